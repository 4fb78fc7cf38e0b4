"""Prove an optimum global.

Along one parameter, every root of the derivative and of each constraint is isolated. Between them the cost is monotone
and no constraint changes, which leaves a few points to compare. Further parameters must be ones in which the cost is
monotone throughout the box, so that each is best on a bound.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy
from flint import fmpq_poly

from sojourn.algebra.factoring import factors
from sojourn.algebra.parser import expression
from sojourn.algebra.term import Term, calls_in, from_sympy, symbols_in
from sojourn.errors import SojournError, UndecidedError
from sojourn.formula.compact import compact
from sojourn.formula.solved_model import SolvedModel
from sojourn.solve.budget import modest
from sojourn.solve.field import Field, Polynomial, Ratio, by_powers
from sojourn.study.deciding.crossings import Span
from sojourn.study.deciding.differences import MOST_TERMS
from sojourn.study.deciding.positivity import prove
from sojourn.study.deciding.region import Inequality, region_of
from sojourn.study.deciding.roots import rational_roots
from sojourn.study.optimizing.isolation import Isolator
from sojourn.study.optimizing.landscape import Landscape, along
from sojourn.study.optimizing.section import Section, explicit, named_model, slope_ratio


class Proof(NamedTuple):
    #: The parameters in which the measure is monotone throughout the box.
    monotone: Sequence[str]
    #: The one other parameter, if there is one, and how many roots the derivative in it has.
    isolated: str | None = None
    roots: int = 0
    #: The part of its range that those roots were counted in, if the measure is proved worse in the rest.
    within: Span | None = None


class _Course:
    """The roots and signs of ratios along a section."""

    def __init__(self, free: str, span: Span) -> None:
        self.free, (self.low, self.high) = free, span
        self.isolator = Isolator(free, self.low)
        self._roots: dict[str, set[float]] = {}

    def roots(self, field: Field, polynomial: Polynomial) -> set[float]:
        found: set[float] = set()
        for factor, _ in factors(polynomial)[1] if polynomial else []:
            atoms = field.whole(factor).used_atoms()
            key = str(factor).format(*field.names)
            if not symbols_in(atoms) or (len(factor) == 1 and atoms[0].value == "exp"):
                continue
            if key not in self._roots and all(atom.op == "symbol" for atom in atoms):
                single = fmpq_poly([sum(part.coeffs()) for part in by_powers(factor, field.index(self.free))])
                self._roots[key] = {float(r.value) for r in rational_roots(single) if self.low <= r.value <= self.high}
            elif key not in self._roots:
                bracketed = compact(field.whole(factor), (), lambda _: 1)[0]  # Fewer repeats make narrower ranges.
                self._roots[key] = self.isolator.roots(bracketed, self.low, self.high)
            found |= self._roots[key]
        return found

    def continuous(self, term: Term) -> Ratio:
        """`term` in lowest terms, once it is known to be continuous between the ends of the range."""
        ratio = Field([term], modest())(term)
        if ratio.size() > MOST_TERMS:
            raise UndecidedError("the formula is too long")
        for atom in ratio.used_atoms():
            self.isolator.require_continuous(atom, self.low, self.high)
        if self.roots(ratio.field, ratio.denominator) - {self.low, self.high}:
            raise UndecidedError("the formula may have a pole")
        return ratio

    def cuts(self, ratio: Ratio) -> set[float]:
        """Where a ratio that is continuous may change its sign."""
        return self.roots(ratio.field, ratio.numerator)


def _is_better(landscape: Landscape, first: np.ndarray, second: np.ndarray) -> bool:
    heights = landscape.at(np.array([first, second]))
    return bool(heights.ranked[0] + heights.noise[0] < heights.ranked[1])


def _usable_near(landscape: Landscape, section: Section, x: float) -> np.ndarray | None:
    """The root of a constraint is rounded, perhaps to the wrong side."""
    nearby = np.clip(x * (1 + np.array([0, -1e-15, 1e-15, -1e-13, 1e-13])), section.range.low, section.range.high)
    points = along(section.point, section.axis, nearby)
    usable = [*points[landscape.clearly_usable(points)], *points[landscape.at(points).usable]]
    return usable[0] if usable else None


def _least(course: _Course, section: Section, candidates: Sequence[float]) -> float | None:
    """None if two are too close in value. Each stands for a root within a few roundings of it."""
    if len(candidates) == 1:
        return candidates[0]
    costs = {x: course.isolator.around(section.cost, section.slope, x, 8 * math.ulp(x)) for x in candidates}
    for x, own in costs.items():
        if own is not None and all(other is not None and own.b < other.a for y, other in costs.items() if y != x):
            return x
    return None


def _along(
    landscape: Landscape, section: Section, constraints: Sequence[str], span: Span
) -> tuple[np.ndarray, int | None]:
    """The best point of `span` under these constraints. If it is proved, also how many roots the derivative has."""
    course, slope = _Course(section.free, span), section.slope_ratio
    if not slope or "step" in calls_in([section.cost]):
        raise UndecidedError("the derivative is too long, or it is zero, or the formula jumps")
    course.continuous(section.cost)
    stationary = course.cuts(course.continuous(slope.term()))
    limits = [*map(section.formula, constraints), *(from_sympy(condition.expr) for condition in landscape.conditions)]
    edges = set().union(*(course.cuts(course.continuous(limit)) for limit in limits))
    cuts = sorted({course.low, course.high, *stationary, *edges})

    # On each stretch between cuts, the sign of the slope, or 0 where a constraint fails.
    signs = [0]
    for middle in ((low + high) / 2 for low, high in itertools.pairwise(cuts)):
        is_usable = all(course.isolator.sign(limit, middle) >= 0 for limit in limits)
        signs.append(course.isolator.sign(section.slope, middle) if is_usable else 0)
    points = {x: _usable_near(landscape, section, x) for x in cuts}
    sides = zip(cuts, itertools.pairwise([*signs, 0]), strict=True)
    lows = [x for x, (left, right) in sides if left <= 0 <= right and (left or right or points[x] is not None)]
    best = _least(course, section, lows)

    # Where a rate is 0 the formula need not hold, so the model's own numbers must bear it out.
    tried = np.array([section.point, *(point for point in points.values() if point is not None)])
    lowest = tried[np.argmin(landscape.at(tried).ranked)]
    point = None if best is None else points[best]
    if point is None or _is_better(landscape, lowest, point):
        return lowest, None
    return point, len(stationary - {course.low, course.high})


def _trimmed(section: Section) -> Span:
    """The range without the far parts where the cost is proved higher than at the section's point.

    A tail in which every term of the derivative vanishes is hard to isolate, but easy to bound.
    """
    x, (low, high) = float(section.point[section.axis]), section.span
    ratio = Field([section.cost], modest())(section.cost)
    sides = ratio.field.term(ratio.numerator), ratio.field.term(ratio.denominator)
    near, far = float(f"{x / 2:.2g}"), float(f"{2 * x:.2g}")
    if low < near < x and Isolator(section.free, low or near * 1e-6).exceeds(*sides, x, low, near):
        low = near
    if x < far < high and Isolator(section.free, x).exceeds(*sides, x, far, high):
        high = far
    return low, high


def _isolated(
    landscape: Landscape, section: Section, constraints: Sequence[str]
) -> tuple[np.ndarray, int | None, Span | None]:
    """As `_along`, for the whole range, or else for the part that a bound on the cost leaves."""
    try:
        return *_along(landscape, section, constraints, section.span), None
    except UndecidedError:
        span = _trimmed(section) if landscape.at(section.point).usable[0] else section.span
        if span == section.span:
            raise
    return *_along(landscape, section, constraints, span), span


def _monotone(landscape: Landscape, point: np.ndarray) -> list[int]:
    """The parameters that are on the bound to which the cost falls, wherever in the box the others are."""
    problem = landscape.problem
    model, bounds = named_model(problem, {}), []
    for part in problem.ranges:
        domain, free = problem.model.domains[part.name], sympy.Symbol(part.name)
        if (domain != "real" and part.low == 0) or (domain == "probability" and part.high == 1) or landscape.conditions:
            return []  # On an edge the graph is another, of which the formula says nothing.
        bounds += [Inequality(free - expression(part.low)), Inequality(expression(part.high) - free)]
    solved = SolvedModel(model)
    cost = explicit(solved, problem.measure, {*problem.names}) * problem.sign
    if not solved[problem.measure].small_ratio or "step" in calls_in([cost]):
        return []
    region = region_of([model], [{}], [model]).with_signed(part.name for part in problem.ranges if part.low <= 0)
    region = replace(region, assumptions=tuple(bounds))
    ratio = solved[problem.measure].ratio()
    finite = prove(ratio.field.whole(ratio.denominator), [model], region)
    found = []
    for axis, part in enumerate(problem.ranges):
        if part.name not in symbols_in([cost]):
            found.append(axis)
        elif finite and finite.strict and point[axis] in (part.low, part.high):
            slope = slope_ratio(cost, part.name)
            proof = prove(slope, [model], region) if slope else None
            if proof and proof.strict and proof.sign == (1 if point[axis] == part.low else -1):
                found.append(axis)
    return found


def proved(landscape: Landscape, point: np.ndarray) -> tuple[np.ndarray, Proof | None]:
    """The optimum and its proof. `point` is what a search found, and even a proof that fails may find a better one."""
    problem = landscape.problem
    if len(problem.continuous) < len(point):
        return point, None
    try:
        pinned = _monotone(landscape, point) if len(point) > 1 else []
        others = [axis for axis in range(len(point)) if axis not in pinned]
        monotone = [problem.names[axis] for axis in pinned]
        if len(others) != 1:
            return point, Proof(monotone) if not others and landscape.at(point).usable[0] else None
        # What is best without the constraints is best with them if it meets them.
        constraints = [] if pinned else [constraint.measure for constraint in problem.constraints]
        best, roots, within = _isolated(landscape, Section(problem, point, others[0]), constraints)
    except SojournError:
        return point, None
    if roots is None:
        return best if _is_better(landscape, best, point) else point, None
    return best, Proof(monotone, problem.names[others[0]], roots, within)
