"""The formulas along one parameter, with the others put in. They tell what floats cannot, as in a flat tail."""

import contextlib
import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property

import numpy as np
import sympy

from sojourn.algebra.derivative import differentiate
from sojourn.algebra.functions import INTEGRALS
from sojourn.algebra.integrals import is_template, laws_in
from sojourn.algebra.parser import expression
from sojourn.algebra.term import Term, calls_in, symbols_in
from sojourn.errors import SojournError, TooLargeError, UndecidedError
from sojourn.formula.points import Point
from sojourn.formula.solved_model import SolvedModel
from sojourn.laws.corners import corners
from sojourn.runtime.laws import from_scipy
from sojourn.solve.budget import modest
from sojourn.solve.field import Field, Ratio
from sojourn.solve.infinities import is_singular
from sojourn.spec import variants
from sojourn.spec.record import ModelSpec
from sojourn.study.deciding.differences import MOST_TERMS
from sojourn.study.deciding.signs import sign_at
from sojourn.study.designs import fixed
from sojourn.study.optimizing.isolation import root_between
from sojourn.study.optimizing.landscape import Landscape, along
from sojourn.study.optimizing.line_search import DEPTH, last_usable
from sojourn.study.optimizing.problem import Problem

#: The formulas of a model with more states than this are not derived.
MOST_STATES = 60


def named_model(problem: Problem, values: Mapping[str, float]) -> ModelSpec:
    """With `values` put in, and with each distribution that is one of the named laws as that law."""
    model = problem.model
    for name, distribution in problem.laws.items():
        with contextlib.suppress(SojournError):
            model = variants.with_laws(model, Point({}, {}, {name: distribution}, False, False).named_laws(model))
    return fixed(model, {name: expression(value) for name, value in values.items() if name in model.parameters})


def slope_ratio(term: Term, name: str) -> Ratio | None:
    """The derivative in lowest terms, if that is short enough to factor."""
    slope = differentiate(term, name)
    try:
        ratio = Field([slope], modest())(slope)
    except TooLargeError:
        return None
    return ratio if ratio.size() <= MOST_TERMS else None


def explicit(solved: SolvedModel, measure: str, names: set[str]) -> Term:
    """The formula of a measure, if it is finite and holds no other unknowns than `names`."""
    if solved.solution.size > MOST_STATES:
        raise TooLargeError("the model has too many states")
    term = solved[measure].shortest()
    if is_singular(term) or laws_in([term]) or not symbols_in([term]) <= names:
        raise UndecidedError(f"{measure} has no explicit formula")
    return term


class Section:
    """Whatever it cannot give is a SojournError."""

    def __init__(self, problem: Problem, point: np.ndarray, axis: int) -> None:
        self.problem, self.point, self.axis = problem, point, axis
        self.range = problem.ranges[axis]
        self.free, self.span = self.range.name, (self.range.low, self.range.high)

    @cached_property
    def solved(self) -> SolvedModel:
        others = {name: x for name, x in self.problem.values_at(self.point).items() if name != self.free}
        return SolvedModel(named_model(self.problem, others))

    def formula(self, measure: str) -> Term:
        return explicit(self.solved, measure, {self.free})

    @cached_property
    def cost(self) -> Term:
        return self.formula(self.problem.measure) * self.problem.sign

    @cached_property
    def slope_ratio(self) -> Ratio | None:
        return slope_ratio(self.cost, self.free) if self.solved[self.problem.measure].small_ratio else None

    @cached_property
    def slope(self) -> Term:
        """In factors where it can be had, since a survival function that all terms share then cannot cancel."""
        ratio = self.slope_ratio
        return differentiate(self.cost, self.free) if ratio is None else ratio.field.factored(ratio)

    def slope_sign(self, x: float) -> int:
        sign = sign_at(self.slope, {self.free: Fraction(x)})
        if sign is None:
            raise UndecidedError("the sign of the derivative is undecided")
        return sign

    def _downhill(self) -> float:
        """Where the cost stops falling, on the way down from the point."""
        part, x = self.range, float(self.point[self.axis])
        uphill = self.slope_sign(x)
        end = part.low if uphill > 0 else part.high
        step = 1e-9 * part.scale(x)
        while uphill and x != end:
            ahead = x - uphill * step if step < abs(end - x) else end
            if x > 0 and end >= 0 and ahead < x / 4 and x > DEPTH * part.high:
                ahead = x / 4
            if self.slope_sign(ahead) != uphill:
                return root_between(self.slope, self.free, x, ahead)
            x, step = ahead, 4 * step
        return x

    def settled(self, landscape: Landscape) -> np.ndarray:
        """The point, moved to the root of the exact derivative or to the end that it leads to."""
        before, x = landscape.at(self.point), self.point[self.axis]
        beside = np.clip(x + 1e-3 * self.range.scale(x) * np.array([-1, 1]), self.range.low, self.range.high)
        rise = np.nan_to_num(landscape.at(along(self.point, self.axis, beside)).cost - before.cost[0]).max()
        is_flat = rise < 100 * before.noise[0]
        if not math.isfinite(before.cost[0]) or not (is_flat or self._is_cheap()):
            return self.point
        [point] = along(self.point, self.axis, [self._downhill()])
        if not landscape.at(point).usable[0]:
            if not is_flat or point[self.axis] == 0:
                return self.point
            point = last_usable(landscape, self.point, point)
        return point if landscape.at(point).ranked[0] <= before.cost[0] + before.noise[0] else self.point

    def _is_cheap(self) -> bool:
        return not any(name in (*INTEGRALS, "step") or is_template(name) for name in calls_in([self.cost]))


def landmarks(problem: Problem) -> dict[int, list[float]]:
    """Where a fixed time that varies meets another one, or a corner of a law."""
    times = [time for law in problem.model.clocks.values() for time in corners(law)]
    for distribution in problem.laws.values():
        times += [expression(float(x)) for x in np.hstack(from_scipy(distribution).corners()) if 0 < x < math.inf]
    gaps = {first - second for first in times for second in times}
    found: dict[int, list[float]] = {}
    for axis in problem.continuous:
        free = sympy.Symbol(problem.ranges[axis].name)
        linear = [gap for gap in gaps if gap.free_symbols == {free} and gap.diff(free).is_number]
        found[axis] = sorted({float(-gap.subs(free, 0) / gap.diff(free)) for gap in linear if gap.diff(free)})
    return found
