"""The cost and the margins of the constraints, on arrays of points."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from sojourn.algebra.steps import fresh_name
from sojourn.algebra.term import Term, from_sympy, names_in
from sojourn.errors import MissingValueError, SojournError
from sojourn.formula.runtime_binding import evaluator, parameter_errors, run
from sojourn.formula.solved_model import SolvedModel
from sojourn.runtime.elimination import DOWN, UP
from sojourn.runtime.evaluator import Evaluator
from sojourn.spec import variants
from sojourn.spec.measures import Reward
from sojourn.spec.record import ModelSpec
from sojourn.study.designs import fixed, in_base_measures, needed_shapes
from sojourn.study.optimizing.problem import Problem

#: Costs that differ by less than this share of their terms count as equal.
NOISE = 1e-11
#: A weak inequality holds if it is missed by less than this share of its terms.
ROUNDING = 1e-14
#: A probability above this is replaced by its complement, whose digits still tell one point from another.
_NEAR_ONE = 0.99
#: A difference of this many times the noise is no error of quadrature either.
_FAR = 1e4


class Heights(NamedTuple):
    """Each array has an entry for each point."""

    #: NaN where the point is inadmissible or refused, or the measure is undefined.
    cost: np.ndarray
    #: The difference in cost that rounding could explain.
    noise: np.ndarray
    #: A row for each constraint, and then each condition of the model: by what share of its terms it holds, or NaN.
    margins: np.ndarray
    #: Whether there is a cost, and all constraints hold.
    usable: np.ndarray

    @property
    def shortfall(self) -> np.ndarray:
        """By how much the worst inequality is missed."""
        worst = np.fmin.reduce(self.margins, axis=0, initial=1.0)
        return np.where(np.isnan(self.cost), 2 + np.maximum(-worst, 0), -worst)

    @property
    def ranked(self) -> np.ndarray:
        """The cost, or infinity where the point is not usable."""
        return np.where(self.usable, self.cost, np.inf)


def _terms(expr: sympy.Expr) -> list[Term]:
    return list(map(from_sympy, sympy.Add.make_args(expr)))


def _sum_and_size(terms: Sequence[Term], values: Mapping[str, np.ndarray], count: int) -> tuple[np.ndarray, np.ndarray]:
    with np.errstate(all="ignore"):
        parts = np.array([np.broadcast_to(part, count) for part in run(terms, values)])
        return parts.sum(axis=0), abs(parts).sum(axis=0)


def _margin(terms: Sequence[Term], values: Mapping[str, np.ndarray], count: int) -> np.ndarray:
    total, size = _sum_and_size(terms, values, count)
    with np.errstate(all="ignore"):
        return np.where(np.isinf(total) | (total == 0), np.sign(total), total / size)


def _with_complements(model: ModelSpec, names: Collection[str]) -> tuple[ModelSpec, dict[sympy.Symbol, sympy.Expr]]:
    """`model` with a measure for the complement of each of these probabilities, and those in terms of them."""
    measures, spelled = variants.declared_measures(model), {}
    for name in sorted(names):
        measure, other = model.measures[name], {UP: DOWN, DOWN: UP}.get(name)
        if other is None and isinstance(measure, Reward):
            other = fresh_name(f"1 - {name}", measures)
            measures[other] = {"probability": [s.key for i, s in enumerate(model.states) if i not in measure.rates]}
        spelled[sympy.Symbol(name)] = 1 - sympy.Symbol(other)
    return model if {UP, DOWN}.issuperset(names) else variants.redeclared(model, measures=measures), spelled


class Landscape:
    """A point is a row with a column for each range. The probabilities `near_one` are taken from their complements.

    The cost lacks any constant term, which would only take digits away.
    """

    def __init__(self, problem: Problem, near_one: Collection[str] = ()) -> None:
        self.problem = problem
        self.model, spelled = _with_complements(problem.model, near_one)
        names = [problem.measure, *(constraint.measure for constraint in problem.constraints)]
        exprs = [in_base_measures(problem.model, name).xreplace(spelled) for name in names]
        self._bases = sorted(names_in(exprs) & self.model.measures.keys())
        for name, expr in zip(names, exprs, strict=True):
            if missing := names_in([expr]).difference(self._bases, problem.names):
                raise MissingValueError(f"no value for {', '.join(sorted(missing))}, needed by {name}")
        self._constant, varying = (problem.sign * exprs[0]).as_independent(*exprs[0].free_symbols, as_Add=True)
        self._cost, self._constraints = _terms(varying), list(map(_terms, exprs[1:]))
        #: What the model demands of the parameters that vary.
        self.conditions = [c for c in problem.model.conditions if names_in([c.expr]) <= {*problem.names}]
        self._conditions = [_terms(condition.expr) for condition in self.conditions]
        self._evaluators: dict[tuple[float, ...], Evaluator] = {}
        #: Why the model gave no number at some admissible points, by point.
        self.refusals: dict[tuple[float, ...], str] = {}
        whole = {part.name: int(part.high) for part in problem.ranges if part.is_whole}
        self._shapes = [problem.names.index(name) for name in needed_shapes(self.model, whole)]

    @property
    def solves_each_shape(self) -> bool:
        """Whether the model is solved anew for each value of some whole number."""
        return bool(self._shapes)

    def _columns(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(self.problem.names, np.ascontiguousarray(points.T), strict=True))

    def admits(self, points: np.ndarray, tolerance: float = 2e-16) -> np.ndarray:
        """Whether the model takes each point."""
        columns, admitted = self._columns(points), np.ones(len(points), bool)
        for name, column in columns.items():
            if self.problem.model.domains[name] == "positive":
                admitted &= column > 0
        for condition, terms in zip(self.conditions, self._conditions, strict=True):
            margin = _margin(terms, columns, len(points))
            admitted &= margin > 0 if condition.domain in ("positive", "count") else margin >= -tolerance
        return admitted

    def _evaluator(self, point: np.ndarray) -> Evaluator:
        """A shape that decides the number of phases is put in before the model is solved."""
        key = tuple(point[self._shapes])
        if key not in self._evaluators:
            shapes = {self.problem.names[axis]: sympy.Integer(int(point[axis])) for axis in self._shapes}
            solved = SolvedModel(fixed(self.model, shapes))
            has_all = {*solved.model.parameters} <= {*self.problem.names}
            has_all &= len(self.problem.laws) >= len(solved.model.unspecified)
            needs = {name: () if has_all else solved[name].needs for name in self._bases}
            self._evaluators[key] = evaluator(solved.solution, needs)
        return self._evaluators[key]

    def _solved(self, points: np.ndarray) -> np.ndarray:
        """A row for each base measure. One refused point spoils an array, which is then halved until it is alone."""
        solve = self._evaluator(points[0])
        try:
            with parameter_errors():
                found = solve(self._bases, self._columns(points) | dict(self.problem.laws))
            return np.array([np.broadcast_to(row, len(points)) for row in found])
        except MissingValueError:
            raise
        except SojournError as error:
            if len(points) == 1:
                if self.admits(points, -ROUNDING)[0]:  # Otherwise it is outside an edge by less than a rounding.
                    self.refusals[tuple(points[0])] = str(error)
                return np.full((len(self._bases), 1), np.nan)
        return np.hstack([self._solved(half) for half in np.array_split(points, 2)])

    def _base_values(self, points: np.ndarray, admitted: np.ndarray) -> dict[str, np.ndarray]:
        rows = np.full((len(self._bases), len(points)), np.nan)
        if self._bases:
            for shapes in np.unique(points[admitted][:, self._shapes], axis=0):
                chosen = admitted & np.all(points[:, self._shapes] == shapes, axis=1)
                rows[:, chosen] = self._solved(points[chosen])
        return dict(zip(self._bases, rows, strict=True))

    def at(self, points: np.ndarray) -> Heights:
        points = np.atleast_2d(points)
        count, admitted = len(points), self.admits(points)
        values = self._columns(points) | self._base_values(points, admitted)
        cost, size = _sum_and_size(self._cost, values, count)
        cost = np.where(admitted, cost, np.nan)
        margins = np.array([_margin(terms, values, count) for terms in [*self._constraints, *self._conditions]])
        usable = ~np.isnan(cost)
        for constraint, margin in zip(self.problem.constraints, margins, strict=False):
            usable &= margin > 0 if constraint.strict else margin >= -ROUNDING
        noise = np.where(np.isfinite(size), NOISE * size, 0)
        return Heights(cost, noise, margins.reshape(-1, count), usable)

    def measures_at(self, points: np.ndarray) -> list[np.ndarray]:
        """A row for each of the model's measures that the cost and the constraints rest on."""
        return list(self._base_values(points, self.admits(points)).values())

    def falls_short(self, value: float, point: np.ndarray) -> bool:
        """Whether a value of the measure is worse than the one at `point`, by far more than a rounding."""
        heights, constant = self.at(point), float(self._constant)
        allowance = _FAR * (heights.noise[0] + NOISE * abs(constant))
        return not self.problem.sign * value <= heights.cost[0] + constant + allowance

    def clearly_usable(self, points: np.ndarray) -> np.ndarray:
        """As `Heights.usable`, but with no allowance for rounding."""
        heights = self.at(points)
        return heights.usable & np.all(heights.margins >= 0, axis=0)

    def near_one(self, point: np.ndarray) -> list[str]:
        """The probabilities that have few digits left to differ in at `point`."""
        found = []
        for name, [value] in self._base_values(point[None], self.admits(point[None])).items():
            measure = self.model.measures[name]
            is_probability = isinstance(measure, Reward) and all(rate == 1 for rate in measure.rates.values())
            if is_probability and value > _NEAR_ONE:
                found.append(name)
        return found


def along(point: np.ndarray, axis: int, values: Sequence[float] | np.ndarray) -> np.ndarray:
    """Copies of `point`, each with one of `values` for one parameter."""
    points = np.tile(point, (len(values), 1))
    points[:, axis] = values
    return points
