"""The numbers of a family, for sizes and parameters that may be arrays.

Floats come from the ladder of a measure if it has one. All else is asked of the members, one by one.
"""

import contextlib
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from sojourn.algebra.indices import indexed_expression
from sojourn.algebra.term import from_sympy, symbols_in, walk
from sojourn.algebra.text import scientific
from sojourn.errors import SojournError, TooLargeError
from sojourn.formula.cancellation import has_cancelling_sum
from sojourn.formula.families.binding import FamilyBinding
from sojourn.formula.families.points import FamilyPoint
from sojourn.formula.points import Point, read_point
from sojourn.formula.runtime_binding import parameter_errors, run
from sojourn.formula.solved_model import SolvedModel
from sojourn.laws.law import Exponential
from sojourn.levels.ladders import ladders_of
from sojourn.levels.record import Ladders
from sojourn.runtime.inputs import MissingParameterError
from sojourn.runtime.ladder import TooManyLevelsError
from sojourn.runtime.ladder_numbers import Wide, floats, signed
from sojourn.runtime.laws import AccuracyWarning
from sojourn.spec.families.members import member, open_sizes
from sojourn.spec.families.record import FamilySpec
from sojourn.spec.measures import TIME_ONLY, find_measure

#: The solved members that are kept for the next call.
_KEPT_MEMBERS = 64
#: Up to this many states, a member is asked for what floats on a ladder cannot tell.
_MOST_STATES_TO_REDO = 200
#: The same for the digits of a member whose laws are not all exponential.
_MOST_GENERAL_TO_REDO = 30


def _solved_member(family: FamilySpec, *sizes: int) -> SolvedModel:
    return SolvedModel(member(family, dict(zip(family.sizes.names, sizes, strict=True))))


def _warn_of_overflow(name: str, size: str, count: int = 1) -> None:
    where = f" at {count:,} points, up to" if count > 1 else ","
    message = f"{name} is finite but beyond the range of floats{where} about {size}, and is given as inf"
    warnings.warn(message, AccuracyWarning, stacklevel=2)


def _rounded(name: str, value: Wide) -> Any:
    result = floats(value)
    overflows = np.flatnonzero(np.isinf(result) & np.isfinite(signed(value)))
    if len(overflows):
        mantissas, exponents = np.ravel(signed(value)), np.ravel(value.number.exponent)
        largest = overflows[np.argmax(exponents[overflows])]
        _warn_of_overflow(name, scientific(float(mantissas[largest]), int(exponents[largest])), len(overflows))
    return result if result.ndim else float(result)


class FamilyNumbers:
    """`values` are those of `Formula.evaluate`, and also give the sizes. `ladders` need not be known yet."""

    def __init__(self, family: FamilySpec, ladders: Ladders | None = None) -> None:
        self.family, self._ladders = family, ladders
        self._member = lru_cache(_KEPT_MEMBERS)(partial(_solved_member, family))

    @cached_property
    def _binding(self) -> FamilyBinding:
        return FamilyBinding(self.family, self._ladders or ladders_of(self.family))

    def evaluate(self, name: str, values: Mapping[Any, Any] | None = None, digits: int | None = None) -> Any:
        name = find_measure(name, self.family.sample.measures)
        point = FamilyPoint(self.family, values)
        if digits is not None and point.has_arrays:
            raise SojournError("digits needs one finite value for each parameter, not arrays")
        if digits is None and name not in self._binding.refusals:
            result = self._by_ladder(name, point)
            if result is not None:
                return result
        result = self._by_members(point, lambda solved, own, _: solved[name].evaluate(own, digits=digits))
        if isinstance(result, float | np.ndarray) and np.isinf(result).any():
            self._explain_infinity(name, point.at(int(np.flatnonzero(np.isinf(result))[0])))
        return result

    def _explain_infinity(self, name: str, values: Mapping[str, Any]) -> None:
        """The floats of a member do not tell an overflow from infinity, but its digits do."""
        [(_, sizes, own, _)] = FamilyPoint(self.family, values).by_sizes()
        formula, value = self._member(*sizes)[name], None
        is_markov = all(isinstance(law, Exponential) for law in formula.model.clocks.values())
        if len(formula.model.states) <= (_MOST_STATES_TO_REDO if is_markov else _MOST_GENERAL_TO_REDO):
            with contextlib.suppress(SojournError):
                value = formula.evaluate(own, digits=15)
        if value is None:
            message = (
                f"{name} is given as inf, but may be finite and beyond the range of floats; ask for digits to tell"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=3)
        elif value.is_finite:
            _warn_of_overflow(name, scientific(value, 0))

    def unrounded(self, names: Sequence[str], values: Mapping[Any, Any]) -> list[Wide] | None:
        """Several measures at once, with exponents of any size. None if the ladders do not give them all accurately."""
        if any(name in self._binding.refusals for name in names):
            return None
        with warnings.catch_warnings(), contextlib.suppress(AccuracyWarning):
            warnings.simplefilter("error", AccuracyWarning)
            return self._solve(names, self._read(FamilyPoint(self.family, values)))
        return None

    def at_time(self, name: str, time: Any, values: Mapping[Any, Any] | None = None) -> Any:
        name = find_measure(name, [*self.family.sample.measures, *TIME_ONLY])
        point = FamilyPoint(self.family, values, time)
        return self._by_members(point, lambda solved, own, times: solved.at_time(name, times, own))

    def _by_members(self, point: FamilyPoint, solve: Callable[[SolvedModel, dict[str, Any], Any], Any]) -> Any:
        if not point.has_varying_sizes:
            [(_, sizes, own, time)] = point.by_sizes()
            return solve(self._member(*sizes), own, time)
        result = np.full(point.shape, np.nan)
        for points, sizes, own, time in point.by_sizes():
            result.flat[points] = solve(self._member(*sizes), own, time)
        return result if result.ndim else float(result)

    def _read(self, given: FamilyPoint) -> Point:
        values = given.given if given.has_varying_sizes else next(given.by_sizes()).values
        point = read_point(self._binding.model, values, read=indexed_expression)
        if missing := tuple(size for size in self.family.sizes.names if size not in point.numbers):
            raise open_sizes(self.family, missing)
        return point

    def _solve(self, names: Sequence[str], point: Point) -> list[Wide] | None:
        """None if a value is missing, which may cancel in a member."""
        with parameter_errors():
            try:
                return self._binding.evaluator.unrounded(names, point.numbers | point.laws)
            except MissingParameterError:
                if self._is_small(point):
                    return None
                raise
            except TooManyLevelsError as error:
                raise TooLargeError(str(error)) from None

    def _by_ladder(self, name: str, given: FamilyPoint) -> Any:
        """None if members can tell more: a fraction, that a missing value cancels, or the digits of a difference."""
        point = self._read(given)
        is_single = point.is_single and not point.laws
        found = None if is_single and point.rational else self._solve([name], point)
        if found is None:
            return None
        result = _rounded(name, found[0])
        if not is_single:
            return result
        with parameter_errors():
            cancels = self._combination_cancels(name, point)
        is_doubtful = cancels or math.isnan(result) or not point.fits_floats or self._rate_cancels(point)
        if is_doubtful and self._is_small(point):
            return None
        if not point.fits_floats:
            raise SojournError("at these sizes, each value must be 0 or between 1e-300 and 1e300 in size")
        if cancels:
            message = f"the terms of {name} cancel, so it may have fewer than ten right digits at these sizes"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return result

    def _is_small(self, point: Point) -> bool:
        return all(
            np.all((run([from_sympy(ladder.top)], point.numbers)[0] + 1) * len(ladder.phases) <= _MOST_STATES_TO_REDO)
            for _, ladder in self._binding.ladders
        )

    def _rate_cancels(self, point: Point) -> bool:
        """As 1 - p does at p = 0.999999, which has no exact float."""
        nodes = walk(map(from_sympy, self._binding.expressions()))
        known = [node for node in nodes if node.op in ("add", "call") and symbols_in([node]) <= point.numbers.keys()]
        return has_cancelling_sum(known, point.numbers, 1e-5)

    def _combination_cancels(self, name: str, point: Point) -> bool:
        """As 1 - availability does."""
        evaluator, combinations = self._binding.evaluator, self._binding.combinations
        for measure in (combinations[used] for used in evaluator.involved([name]) if used in combinations):
            nodes = walk([from_sympy(measure.expr)])
            if any(node.op in ("add", "call") for node in nodes):
                operands = dict(zip(measure.uses, map(np.float64, evaluator(measure.uses, point.numbers)), strict=True))
                if has_cancelling_sum(nodes, point.numbers | operands, 1e-5):
                    return True
        return False
