"""The definition of the formula for one of a model's measures."""

from collections.abc import Mapping
from functools import partial

from flint import fmpq

from sojourn.algebra.balls import Enclosure
from sojourn.algebra.term import Term, calls_in, from_sympy, substitute, walk
from sojourn.formula.forms import Definition, Forms, Recipe
from sojourn.formula.probes import Probe, ProbeRegion
from sojourn.formula.reference import is_solution, solve_exactly
from sojourn.formula.self_check import Verdict, equal
from sojourn.solve.infinities import is_singular
from sojourn.solve.solution import Solution
from sojourn.spec.measures import Combination, Measure
from sojourn.spec.record import ModelSpec


def measure_of(solution: Solution, name: str, others: Mapping[str, Forms] | None = None) -> Definition:
    """`others` are the formulas of all measures of `solution`, whose checks and compact forms a combination reuses."""
    region = ProbeRegion(solution.model, holes=partial(solution.doubtful_regions, name))

    def test(probe: Probe) -> Verdict:
        if isinstance(solution.measures[name], Combination):
            return _is_combination(solution, name, others, region, probe)
        return is_solution(solution, name, region, probe)

    return Definition(
        name=name,
        solution=solution,
        region=region,
        recipe=Recipe(lambda model: measure_of(Solution(model, measures_in(model, solution.measures)), name)),
        trace=partial(solution.trace, name),
        test=test,
        ratio=partial(solution.ratio, name),
        exact_value=partial(_exact_value, solution, name),
        spellings=partial(_spellings, others),
        is_nonnegative=partial(solution.is_nonnegative, name),
        is_measure=True,
    )


def measures_in(model: ModelSpec, measures: Mapping[str, Measure]) -> dict[str, Measure]:
    """`measures` for `model`, a variant of the one that they belong to. A state's probability is the same for both."""
    return {name: model.measures.get(name, own) for name, own in measures.items()}


def _is_combination(
    solution: Solution, name: str, others: Mapping[str, Forms] | None, region: ProbeRegion, probe: Probe
) -> Verdict:
    """Whether the trace of `name` is its expression in the checked traces of its bases."""
    bases = solution.bases(name)
    formulas = others or {base: Forms(measure_of(solution, base)) for base in bases}
    traces = [formulas[base].trace() for base in bases]
    if any(is_singular(solution.trace(used)) for used in solution.used_by(name)):
        return Verdict.RIGHT  # Its bases are checked, and the rest is no arithmetic on numbers.

    def combined() -> Enclosure:
        return _combined(solution, name, probe, dict(zip(bases, probe.all(traces), strict=True)))

    return equal(region, lambda: probe(solution.trace(name)), combined)


def _combined(solution: Solution, name: str, probe: Probe, bases: Mapping[str, Enclosure]) -> Enclosure:
    values = dict(bases)
    for used in solution.used_by(name):
        combination = solution.measures[used]
        if isinstance(combination, Combination):
            with_operands = probe.moved({operand: values[operand] for operand in combination.uses})
            values[used] = with_operands(from_sympy(combination.expr))
    return values[name]


def _exact_value(solution: Solution, name: str, probe: Probe) -> fmpq | None:
    bases = {base: solve_exactly(solution, base, probe) for base in solution.bases(name)}
    if any(value is None for value in bases.values()):
        return None
    try:
        value = _combined(solution, name, probe, bases)
    except ZeroDivisionError:
        return None
    return value if isinstance(value, fmpq) else None


def _spellings(others: Mapping[str, Forms] | None, formula: Forms) -> list[Term]:
    combination = formula.solution.measures[formula.name]
    if isinstance(combination, Combination) and others is not None:
        parts = [others[used] for used in combination.uses]
        if all(part.small_ratio and not is_singular(part.trace()) for part in parts):
            spelled = {part.name: part.compact[0] / part.compact[1] for part in parts}
            return substitute([from_sympy(combination.expr)], spelled)
    # With transform values in it, a formula reads better collected by them than as a trace.
    trace = formula.trace()
    collected = calls_in([trace]) - {"exp", "Gamma"} or any(node.op == "pow" for node in walk([trace]))
    return [] if collected and formula.solution.process.clock_names() else [trace]
