"""`optimize`: the best values of some parameters, and the words for them."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sojourn.algebra.indices import Wholes
from sojourn.algebra.term import symbol
from sojourn.algebra.text import text
from sojourn.errors import SojournError, warn
from sojourn.model.family import Family
from sojourn.model.model import Model
from sojourn.spec.families.record import FamilySpec
from sojourn.spec.reading import by_parameter
from sojourn.spec.record import ModelSpec
from sojourn.study.designs import design_of, member_and_values, stand_in
from sojourn.study.finding import Finding, InFull, Line, Piece, assignments, joined
from sojourn.study.optimizing.best_sizes import SizedOutcome, best_sizes
from sojourn.study.optimizing.condition import Condition, condition_for
from sojourn.study.optimizing.outcome import Outcome, solve
from sojourn.study.optimizing.problem import Constraint, Problem, read_problem, with_objective
from sojourn.study.sizing import in_words, stated
from sojourn.study.sweeps import direction

_POSITIONS = {
    "interior": " is in the interior of",
    "lower bound": " is on the lower bound of",
    "upper bound": " is on the upper bound of",
    "edge": " is on the edge of the admissible values in",
    "jump": " is at a jump of the measure, or as near to it as the search came, in",
}


@dataclass(frozen=True, repr=False)
class Optimum(Finding):
    #: The best value of each parameter, and the measure there. While the best sizes are undecided, each is None, and
    #: `value` is the best that is sure to be reached.
    optimum: dict[str, Any]
    value: float
    #: By parameter: "interior", "lower bound", "upper bound", "edge" (of the admissible values), "jump", or "any" if
    #: the measure does not change with it, or "undecided".
    position: dict[str, str]
    #: The constraints that hold the optimum back.
    active: list[str]
    #: Whether the optimum is proved to be global, or was found by a search.
    proved: bool
    #: The first-order condition as text, for each parameter in the interior that has a short one.
    conditions: dict[str, str]
    #: Other sizes of a family that are exactly as good. If the best are undecided, all that may be the best.
    tied: list[dict[str, int]] = field(default_factory=list)
    undecided: list[dict[str, int]] = field(default_factory=list)


def _idle_line(problem: Problem, outcome: Outcome, name: str) -> tuple[Piece, ...]:
    if name in outcome.absent:
        return (f"The {problem.measure} does not depend on ", symbol(name), ".")
    return (f"The {problem.measure} does not depend on ", symbol(name), " here, as far as 11 digits show.")


def _position_lines(problem: Problem, outcome: Outcome) -> Iterator[Line]:
    for part in problem.ranges:
        position = outcome.positions[part.name]
        if position == "any":
            yield _idle_line(problem, outcome, part.name)
            continue
        kind = " the whole numbers" if part.is_whole else " its range,"
        yield (symbol(part.name), _POSITIONS[position], kind, " from ", part.asked[0], " to ", part.asked[1], ".")
        if part.name in outcome.flat:
            yield (f"The {problem.measure} is flat there: values of ", symbol(part.name), " nearby agree to 11 digits.")


def _constraint_lines(constraints: Iterable[Constraint], active: Sequence[str], is_continuous: bool) -> Iterator[Line]:
    for constraint in constraints:
        state = "active" if constraint.text in active else "not active"
        yield (f"The constraint {constraint.text} is {state}.",)
        if state == "active" and constraint.strict and is_continuous:
            yield ("It is strict, so the optimum is a limit, and the point is just inside it.",)


def _is_proved(problem: Problem, outcome: Outcome) -> bool:
    if len(outcome.absent) == len(problem.ranges):
        return True
    return outcome.proof is not None if problem.continuous else not outcome.rivals and outcome.is_complete


def _grounds(problem: Problem, outcome: Outcome) -> Iterator[Line]:
    proof = outcome.proof
    if len(outcome.absent) == len(problem.ranges):
        yield ("So every admissible point that meets the constraints is as good.",)
    elif proof is not None:
        reasons: list[Piece] = []
        if proof.monotone:
            reasons += [f"the {problem.measure} is monotone in ", *joined(map(symbol, proof.monotone))]
        if proof.isolated:
            roots = {0: "no root", 1: "just one root"}.get(proof.roots, f"just {proof.roots} roots")
            reasons += [", and then " if reasons else "", "the derivative in ", symbol(proof.isolated)]
            if proof.within:
                reasons += [f" has {roots} between ", proof.within[0], " and ", proof.within[1]]
                reasons.append(f", and in the rest of the range the {problem.measure} is worse")
            else:
                reasons.append(f" has {roots} inside the range")
            reasons.append(", and every root of a constraint is known" if outcome.active else "")
        yield ("The optimum is proved global: ", *reasons, ".")
    elif _is_proved(problem, outcome):
        yield ("The optimum is proved global: every whole number in the range was tried.",)
    else:
        yield ("The optimum was found by search, and is not proved global.",)
    if outcome.rivals and "any" not in outcome.positions.values():
        more = f", and at {len(outcome.rivals) - 1:,} more" if len(outcome.rivals) > 1 else ""
        yield ("The value is the same to 11 digits at ", *assignments(outcome.rivals[0]), more, ".")


def _conditions(problem: Problem, outcome: Outcome) -> dict[str, Condition]:
    """Where a constraint or an edge holds the optimum back, the derivative need not vanish."""
    if outcome.active or not outcome.formulas_hold:
        return {}
    found = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name in (problem.names[axis] for axis in problem.continuous):
            if outcome.positions[name] == "interior" and name not in outcome.delicate:
                found[name] = condition_for(problem, outcome.optimum, name)
    return {name: condition for name, condition in found.items() if condition}


def _condition_lines(conditions: Mapping[str, Condition]) -> Iterator[Line]:
    for name, condition in conditions.items():
        yield from [("The first-order condition in ", symbol(name), " is"), condition.equation, *condition.legend]


def _written(conditions: Mapping[str, Condition]) -> dict[str, str]:
    return {name: f"{text(c.equation.name)} = {text(c.equation.value)}" for name, c in conditions.items()}


def _opening(given: Mapping[str, Any]) -> list[Piece]:
    return ["With ", *assignments(dict(sorted(given.items()))), ", the "] if given else ["The "]


def _extreme(best: str, measure: str) -> str:
    return f"{'highest' if direction(best) > 0 else 'lowest'} {measure}"


def _headline(
    given: Mapping[str, Any],
    best: str,
    measure: str,
    design: ModelSpec,
    outcome: Outcome | SizedOutcome,
    delicate: Sequence[str],
) -> Line:
    point = {name: InFull(x) if name in delicate else x for name, x in outcome.optimum.items()}
    value = outcome.shown if isinstance(outcome, SizedOutcome) else outcome.value
    return (
        *_opening(given),
        f"{_extreme(best, measure)} of ",
        design,
        " is ",
        value,
        ", at ",
        *assignments(point),
        ".",
    )


def _size_lines(found: SizedOutcome) -> Iterator[Line]:
    for name, run in found.runs.items():
        if found.positions[name] == "any":
            yield (f"The {found.measure} does not depend on ", symbol(name), " here.")
            continue
        kind = "the whole numbers" if len(run) == run[-1] - run[0] + 1 else f"the {len(run):,} sizes that were tried,"
        beyond = " A size beyond that may be better." if name in found.open_ended else ""
        ends = float(run[0]), " to ", float(run[-1])
        yield (symbol(name), _POSITIONS[found.positions[name]], f" {kind} from ", *ends, f".{beyond}")


def _left_out(found: SizedOutcome) -> Iterator[Line]:
    if found.undefined:
        yield (f"The {found.measure} or a constraint is undefined at ", *in_words(found.undefined), ".")
    if found.unmet:
        yield ("A search found no point that meets the constraints at ", *in_words(found.unmet), ".")


def _grounds_for_sizes(found: SizedOutcome, proved: bool) -> Iterator[Line]:
    yield from _left_out(found)
    if found.tied:
        yield ("It is a tie: the value is exactly the same at ", *in_words(found.tied), ".")
    if not proved:
        yield ("Every size was tried, but a search found the other parameters, so the optimum is not proved global.",)
    else:
        others = ", and the optimum of each is proved" if found.inners else ""
        yield (f"The optimum is proved within the range: every size was tried{others}.",)


def _rivals_in_words(rivals: Sequence[Wholes], runs: Mapping[str, Sequence[int]]) -> list[Piece]:
    if len(runs) == 1 and len(rivals) > 2:
        [(name, run)] = runs.items()
        first, last = rivals[0][name], rivals[-1][name]
        count = "" if run.index(last) - run.index(first) == len(rivals) - 1 else f"{len(rivals):,} of "
        return [f"{count}the sizes from ", *assignments(rivals[0]), " to ", float(last)]
    return in_words(rivals)


def _undecided_sizes(found: SizedOutcome, best: str) -> Optimum:
    """No size is given as the optimum."""
    sure = {name: int(found.optimum[name]) for name in found.runs}
    rivals = sorted([sure, *found.tied, *found.undecided], key=lambda sizes: tuple(sizes.values()))
    opening, extreme = _opening(stated([found.family], found.values, found.optimum)), _extreme(best, found.measure)
    doubt = " cannot be told apart" + (", or are too close to a constraint." if found.constraints else ".")
    bound = "least" if direction(best) > 0 else "most"
    lines: list[Line] = [
        ("The best size is undecided: ", *_rivals_in_words(rivals, found.runs), doubt),
        (
            *(*opening, f"{extreme} of ", stand_in(found.family), f" is at {bound} ", found.shown),
            *(", which is the value at ", *assignments(found.optimum), "."),
        ),
    ]
    lines += [("A size beyond the range of ", symbol(name), " may be better.") for name in found.open_ended]
    lines += [*_constraint_lines(found.constraints, found.active, is_continuous=False), *_left_out(found)]
    unknown, positions = dict.fromkeys(found.optimum), dict.fromkeys(found.optimum, "undecided")
    return Optimum(lines, unknown, found.value, positions, [*found.active], False, {}, [], list(map(dict, rivals)))


def _optimum_of_sizes(found: SizedOutcome, best: str) -> Optimum:
    given, inner = stated([found.family], found.values, found.optimum), found.inner
    lines = [
        _headline(given, best, found.measure, stand_in(found.family), found, inner.outcome.delicate if inner else ())
    ]
    lines += _size_lines(found)
    positions = dict.fromkeys(found.optimum, "any") | {**found.positions, **(inner.outcome.positions if inner else {})}
    if inner:
        lines += _position_lines(*inner)
    for name in found.optimum:
        if name not in found.runs and not (inner and name in inner.problem.names):
            lines.append(("At that size, ", symbol(name), " does not occur in the model."))
    lines += _constraint_lines(found.constraints, found.active, is_continuous=False)
    proved = not found.unmet and all(_is_proved(*own) for own in found.inners)
    conditions = _conditions(*inner) if inner else {}
    lines += [*_grounds_for_sizes(found, proved), *_condition_lines(conditions)]
    tied = list(map(dict, found.tied))
    return Optimum(
        lines, {**found.optimum}, found.value, positions, [*found.active], proved, _written(conditions), tied
    )


def optimize(
    model: Model | Family,
    measure: str,
    over: Mapping[Any, Any],
    *,
    best: str,
    subject_to: str | Iterable[str] = (),
    values: Mapping[Any, Any] | None = None,
) -> Optimum:
    """The best values of some parameters, as in `over={"T": (1, 2000)}`. `best` is "max" or "min".

    `subject_to` holds inequalities in measures and parameters, such as "availability >= 0.99". `values` holds numbers,
    ties, and a frozen scipy.stats distribution for each unspecified law. Each size of a family in `over` is tried.
    """
    design, ranges = design_of(model, "optimize"), by_parameter("over", over)
    if isinstance(design, FamilySpec) and not ranges.keys().isdisjoint(design.sizes.names):
        found = best_sizes(design, measure, ranges, best, subject_to, values)
        return _undecided_sizes(found, best) if found.undecided else _optimum_of_sizes(found, best)
    design, name = with_objective(design, measure)
    design, own = member_and_values(design, values)
    for size in sorted(ranges.keys() & design.sizes.keys()):
        raise SojournError(f"{design.name} has {size} = {design.sizes[size]}; to vary it, start from its family")
    problem = read_problem(design, name, over, best, subject_to, own)
    outcome = solve(problem)
    if set(outcome.positions.values()) == {"any"}:
        warn(f"{problem.measure} does not depend on {' or '.join(problem.names)}, so no value is better than another")
    conditions = _conditions(problem, outcome)
    lines = [
        _headline(problem.values, best, problem.measure, problem.design, outcome, outcome.delicate),
        *_position_lines(problem, outcome),
        *_constraint_lines(problem.constraints, outcome.active, len(problem.continuous) == len(problem.ranges)),
        *_grounds(problem, outcome),
        *_condition_lines(conditions),
    ]
    proved, written = _is_proved(problem, outcome), _written(conditions)
    return Optimum(lines, {**outcome.optimum}, outcome.value, {**outcome.positions}, [*outcome.active], proved, written)
