"""Whether a problem's formulas hold in all of its ranges. Fixed or bounded times can cut states off in a part."""

import math
from collections.abc import Sequence
from typing import Any

import sympy

from sojourn.algebra.term import Term, to_sympy
from sojourn.errors import SojournError
from sojourn.formula.runtime_binding import law_inputs
from sojourn.laws.composite import Sum
from sojourn.laws.corners import corners
from sojourn.laws.deterministic import Deterministic
from sojourn.laws.law import Exponential, Law
from sojourn.laws.uniform import Uniform
from sojourn.solve.solution import Solution
from sojourn.spec import variants
from sojourn.spec.record import ModelSpec
from sojourn.study.optimizing.problem import Problem, Range
from sojourn.study.optimizing.section import MOST_STATES, named_model


def _stand_in(distribution: Any) -> Law | None:
    """A law with the same support, unless that is all times, as an unspecified law is taken to have."""
    low, high = map(float, distribution.support())
    if math.isfinite(high):
        return Uniform(low=max(low, 0), high=high)
    return Sum(first=Deterministic(value=low), second=Exponential(rate=1)) if low > 0 else None


def _with_supports(problem: Problem) -> ModelSpec:
    model = named_model(problem, {})
    given = {clock: name for clock, name in law_inputs(problem.model).items() if name in problem.laws}
    laws = {clock: _stand_in(problem.laws[name]) for clock, name in given.items() if clock in model.unspecified}
    bounded = {clock: law for clock, law in laws.items() if law is not None}
    return variants.with_laws(model, bounded) if bounded else model


def _is_negative(side: Term, ranges: Sequence[Range]) -> bool:
    """Whether `side` is linear, and negative even at its highest corner of the box."""
    expr = to_sympy(side)
    ends = {part.name: part for part in ranges}
    corner = {}
    for free in expr.free_symbols:
        slope = expr.diff(free)
        if free.name not in ends or not slope.is_number:
            return False
        corner[free] = sympy.Rational(repr(float(ends[free.name].high if slope > 0 else ends[free.name].low)))
    return bool(expr.xreplace(corner).is_negative)


def formulas_hold(problem: Problem) -> bool:
    """For the measure and the constraints; False if that cannot be told. A doubtful region includes its border."""
    if not problem.model.has_races:
        return True
    try:
        model = _with_supports(problem)
        if sum(bool(corners(law)) for law in model.clocks.values()) < 2:
            return True
        solution = Solution(model)
        if solution.size > MOST_STATES:
            return False
        names = [problem.measure, *(constraint.measure for constraint in problem.constraints)]
        regions = [region for name in names for region in solution.doubtful_regions(name)]
    except SojournError:
        return False
    return all(any(_is_negative(side, problem.ranges) for side in region) for region in regions)
