"""`optimize`: the best values of some parameters, and the words for them."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from sojourn.algebra.term import symbol
from sojourn.algebra.text import text
from sojourn.errors import warn
from sojourn.model.model import Model, spec_of
from sojourn.study.finding import Finding, InFull, Line, Piece, assignments, joined
from sojourn.study.optimizing.condition import Condition, condition_for
from sojourn.study.optimizing.outcome import Outcome, solve
from sojourn.study.optimizing.problem import Problem, read_problem

_POSITIONS = {
    "interior": " is in the interior of",
    "lower bound": " is on the lower bound of",
    "upper bound": " is on the upper bound of",
    "edge": " is on the edge of the admissible values in",
    "jump": " is at a jump of the measure, or as near to it as the search came, in",
}


@dataclass(frozen=True, repr=False)
class Optimum(Finding):
    #: The best value of each parameter, and the measure there.
    optimum: dict[str, float]
    value: float
    #: By parameter: "interior", "lower bound", "upper bound", "edge" (of the admissible values), "jump", or "any" if
    #: the measure does not change with it.
    position: dict[str, str]
    #: The constraints that hold the optimum back.
    active: list[str]
    #: Whether the optimum is proved to be global, or was found by a search.
    proved: bool
    #: The first-order condition as text, for each parameter in the interior that has a short one.
    conditions: dict[str, str]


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
    for constraint in problem.constraints:
        state = "active" if constraint.text in outcome.active else "not active"
        yield (f"The constraint {constraint.text} is {state}.",)
        if state == "active" and constraint.strict and len(problem.continuous) == len(problem.ranges):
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


def optimize(
    model: Model,
    measure: str,
    over: Mapping[Any, Any],
    *,
    best: str,
    subject_to: str | Iterable[str] = (),
    values: Mapping[Any, Any] | None = None,
) -> Optimum:
    """The best values of some parameters, as in `over={"T": (1, 2000)}`. `best` is "max" or "min".

    `subject_to` holds inequalities in measures and parameters, such as "availability >= 0.99". `values` holds numbers,
    ties, and a frozen scipy.stats distribution for each unspecified law.
    """
    problem = read_problem(spec_of(model, "optimize"), measure, over, best, subject_to, values)
    outcome = solve(problem)
    if set(outcome.positions.values()) == {"any"}:
        warn(f"{problem.measure} does not depend on {' or '.join(problem.names)}, so no value is better than another")
    given = dict(sorted(problem.values.items()))
    opening = ["With ", *assignments(given), ", the "] if given else ["The "]
    words = f"{'lowest' if problem.sign > 0 else 'highest'} {problem.measure} of "
    point = {name: InFull(x) if name in outcome.delicate else x for name, x in outcome.optimum.items()}
    lines: list[Line] = [
        (*opening, words, problem.design, " is ", outcome.value, ", at ", *assignments(point), "."),
        *_position_lines(problem, outcome),
        *_grounds(problem, outcome),
    ]
    conditions = _conditions(problem, outcome)
    for name, condition in conditions.items():
        lines += [("The first-order condition in ", symbol(name), " is"), condition.equation, *condition.legend]
    written = {name: f"{text(c.equation.name)} = {text(c.equation.value)}" for name, c in conditions.items()}
    proved = _is_proved(problem, outcome)
    return Optimum(lines, {**outcome.optimum}, outcome.value, {**outcome.positions}, [*outcome.active], proved, written)
