"""Order the values of a measure at several sizes: by floats with their error bounds, and in a close call exactly."""

import math
import warnings
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import sympy
from flint import acb, arb

from sojourn.algebra.indices import Extreme, Wholes, as_replacements
from sojourn.algebra.precision import working_precision
from sojourn.algebra.term import UNDEFINED, ZERO, Term, from_sympy, names_in
from sojourn.algebra.text import scientific
from sojourn.errors import MissingValueError, SojournError
from sojourn.formula.runtime_binding import needs_of
from sojourn.runtime.elimination import DOWN, UP
from sojourn.runtime.ladder_numbers import Wide, floats, signed, wide
from sojourn.solve.infinities import is_singular
from sojourn.spec.families.record import FamilySpec
from sojourn.spec.measures import BUILT_IN, Combination, Reward
from sojourn.study.deciding.exact_members import ExactSolver
from sojourn.study.deciding.signs import enclosure, order_of, precisions_for
from sojourn.study.designs import Design, in_base_measures, member_and_values, sample_of
from sojourn.study.sizing import followed, numbers_of

COMPLEMENTS = {UP: DOWN, DOWN: UP}
#: Ten times the relative error of a measure in floats.
_ERROR = 1e-9
#: Below this, and above its inverse, a float may have lost any number of digits.
TINY = 1e-290
#: Enough to take the least float from 1.
_BITS = 1200


def _ends(ball: acb) -> tuple[arb, arb]:
    if not (ball.is_finite() and ball.imag.contains(0)):
        return arb("-inf"), arb("inf")
    with working_precision(max(_BITS, ball.real.bits())):
        return ball.real.lower(), ball.real.upper()


class _Split(NamedTuple):
    """A number as an exact part, which is the same for equal keys, and a rest from `low` to `high`."""

    key: Hashable
    low: arb
    high: arb


class _Estimate(NamedTuple):
    """A base measure at one point."""

    rounded: float
    ball: arb


class Score:
    """A number from `low` to `high`. If that does not tell, `solve` gives it exactly, or None if it cannot."""

    def __init__(self, low: arb, high: arb, solve: Callable[[], Term | None], split: _Split | None = None) -> None:
        self.low, self.high, self.split = low, high, split
        self._solve, self._is_solved = solve, False
        self._term: Term | None = None

    def exact(self) -> Term | None:
        """It also narrows the bounds."""
        if not self._is_solved:
            self._is_solved, self._term = True, self._solve()
            if self._term is not None and not is_singular(self._term):
                low, high = _ends(enclosure(self._term, {}, precisions_for([self._term])[1]))
                is_apart = low > self.high or high < self.low
                self.low, self.high = (low, high) if is_apart else (max(low, self.low), min(high, self.high))
        return self._term

    @property
    def is_undefined(self) -> bool:
        return not (self.low.is_finite() or self.high.is_finite()) and self.exact() is UNDEFINED

    def rough_order(self, other: "Score") -> int | None:
        """As far as the bounds tell."""
        if self.low > other.high or self.high < other.low:
            return 1 if self.low > other.high else -1
        first, second = self.split, other.split
        if first and second and first.key == second.key and (first.low > second.high or first.high < second.low):
            return 1 if first.low > second.high else -1
        return 0 if self.low == self.high == other.low == other.high else None

    def order(self, other: "Score") -> int | None:
        """The sign of this less `other`, or None if that is undecided."""
        if (sign := self.rough_order(other)) is not None:
            return sign
        first, second = self.exact(), other.exact()
        if (sign := self.rough_order(other)) is not None or first is None or second is None:
            return sign
        return order_of(first, second)

    def hope(self, better: int) -> tuple[arb, ...]:
        """A key that sorts by the best that it may be. `better` is 1 if more is better."""
        parts: list[Score | _Split] = [self, self.split] if self.split else [self]
        return tuple(part.high if better > 0 else part.low.neg(exact=True) for part in parts)

    def middle(self) -> arb | None:
        """None unless the bounds agree to several digits."""
        with working_precision(_BITS):
            middle = (self.low + self.high) / 2
            return middle if middle.is_finite() and self.high - self.low < abs(middle) / 1e6 else None

    def beyond_floats(self) -> str | None:
        """Its digits, if they are known and no float holds them."""
        middle = self.middle()
        if middle is None or TINY < abs(middle) < 1 / TINY:
            return None
        mantissa, exponent = middle.mid().man_exp()
        return scientific(int(mantissa), int(exponent))

    def sign(self) -> int | None:
        return self.order(Score(arb(0), arb(0), lambda: ZERO))


def _expression(design: Design, name: str) -> sympy.Expr | None:
    """As `in_base_measures`, for all sizes. None if a program builds the members, which alone know it."""
    if not isinstance(design, FamilySpec):
        return in_base_measures(design, name)
    if name not in design.measures and isinstance(design.sample.measures[name], Combination):
        return in_base_measures(design.sample, name) if name in BUILT_IN else None
    measure = design.measures.get(name)
    if not isinstance(measure, Combination):
        return sympy.Symbol(name)
    used = names_in([measure.expr]).intersection(design.sample.measures)
    parts = {sympy.Symbol(other): _expression(design, other) for other in used}
    return None if None in parts.values() else measure.expr.xreplace(parts)


@lru_cache(maxsize=64)
def _term_and_names(expr: sympy.Expr) -> tuple[Term, set[str]]:
    return UNDEFINED if expr.has(sympy.zoo, sympy.nan) else from_sympy(expr), names_in([expr])


@lru_cache(maxsize=64)
def _by_complement(expr: sympy.Expr, base: str, sizes: tuple[str, ...]) -> tuple[sympy.Expr, sympy.Expr]:
    """`expr` with 1 less its complement for `base`, as the terms that hold no measure, and the others."""
    expr = sympy.expand_mul(expr.xreplace({sympy.Symbol(base): 1 - sympy.Symbol(COMPLEMENTS[base])}))
    measures = map(sympy.Symbol, names_in([expr]).difference(sizes))
    exact, rest = expr.as_independent(*measures, sympy.Symbol(COMPLEMENTS[base]), as_Add=True)
    return exact, rest


def _at_sizes(expr: sympy.Expr, sizes: Wholes) -> Term:
    return _term_and_names(expr.xreplace(as_replacements(sizes)))[0]


class Scores:
    """The measures of one design at `points`, which give sizes. They are worked out as they are asked for.

    The parameters that are `free` have no value, not even a default.
    """

    def __init__(
        self,
        design: Design,
        values: Mapping[str, Any],
        points: Sequence[Wholes],
        solver: ExactSolver,
        free: Collection[str] = (),
    ) -> None:
        self._design, self._values, self._points, self._solver = design, values, points, solver
        for name, value in values.items():
            if np.ndim(value.mean() if hasattr(value, "dist") else value):
                raise SojournError(f"{name} must have one value here, not several; sweep takes arrays")
        self._numbers = numbers_of(design, values)
        self._ties = followed(design, values, {*points[0], *free})
        self._bases = {name: m for name, m in sample_of(design).measures.items() if not isinstance(m, Combination)}
        self._general: dict[str, sympy.Expr | None] = {}
        self._blocks: dict[tuple[str, int], list[_Estimate]] = {}
        self._scores: dict[tuple[str, int], Score] = {}
        self._floors: dict[str, float] = {}

    def value(self, name: str, row: int) -> float:
        """As `eval` gives it, unless that has lost its digits, as log(1 - availability) may."""
        value = float(self._numbers.evaluate(name, {**self._values, **self._points[row]}))
        middle = self(name, row).middle()
        return value if middle is None or math.isclose(value, float(middle), rel_tol=1e-6) else float(middle)

    def shown(self, name: str, row: int) -> float | str:
        return self(name, row).beyond_floats() or self.value(name, row)

    def __call__(self, name: str, row: int) -> Score:
        if (name, row) not in self._scores:
            self._scores[name, row] = self._score(name, row)
        return self._scores[name, row]

    def needs_solution(self, name: str) -> bool:
        """Whether more than the sizes and the given values decide this measure."""
        expr = _expression(self._design, name)
        return expr is None or not names_in([expr.xreplace(self._ties)]) <= self._points[0].keys()

    def _score(self, name: str, row: int) -> Score:
        expr = self._expression(name, row)
        term, used = _term_and_names(expr)
        used = used.intersection(self._bases)
        sizes = self._points[row]
        found = self._estimates(used, row)
        solve = partial(self._exact, name, row) if used else partial(_at_sizes, expr, sizes)
        if used and term.op == "symbol" and found[term.value].rounded > 1 and not found[term.value].ball.is_finite():
            return Score(arb(1 / TINY / 2), arb("inf"), solve)
        point = {size: acb(value) for size, value in sizes.items()} | {base: acb(found[base].ball) for base in found}
        for base in used.intersection(COMPLEMENTS):
            if found[base].rounded > 0.99:
                complement = self._estimates([COMPLEMENTS[base]], row)[COMPLEMENTS[base]]
                with working_precision(_BITS):
                    point |= {base: acb(1 - complement.ball), COMPLEMENTS[base]: acb(complement.ball)}
                if complement.rounded < TINY:  # No fixed precision could take it from 1.
                    exact, rest = map(_term_and_names, _by_complement(expr, base, tuple(sizes)))
                    key = exact[0], *(sizes[size] for size in sorted(exact[1]))
                    split = _Split(key, *_ends(enclosure(rest[0], point, _BITS)))
                    return Score(*_ends(enclosure(exact[0] + rest[0], point, _BITS)), solve, split)
        return Score(*_ends(enclosure(term, point, _BITS)), solve)

    def _expression_at(self, name: str, row: int) -> sympy.Expr:
        """In base measures alone."""
        model, _ = member_and_values(self._design, {**self._values, **self._points[row]})
        expr = in_base_measures(model, name).xreplace(self._ties)
        expr = expr.xreplace(as_replacements({**self._points[row], **model.sizes}))
        if missing := names_in([expr]) - self._bases.keys():
            raise MissingValueError(f"no value for {', '.join(sorted(missing))}, needed by {name}")
        return expr

    def _expression(self, name: str, row: int) -> sympy.Expr:
        """In base measures and sizes. As far as possible it is the same in each row."""
        if name not in self._general:
            expr = _expression(self._design, name)
            expr = None if expr is None else expr.xreplace(self._ties)
            is_complete = (
                expr is not None and names_in([expr]) <= {*self._bases, *self._points[0]} and not expr.has(Extreme)
            )
            self._general[name] = expr if is_complete else None
        expr = self._general[name]
        return self._expression_at(name, row) if expr is None else expr

    def _estimates(self, bases: Collection[str], row: int) -> dict[str, _Estimate]:
        """Blocks double in length, so that an answer among the first rows costs little."""
        number = max(row.bit_length(), 3)
        start = 2 ** (number - 1) if number > 3 else 0
        if missing := sorted(base for base in bases if (base, number) not in self._blocks):
            for base, block in self._block(missing, self._points[start : 2**number]).items():
                self._blocks[base, number] = block
        return {base: self._blocks[base, number][row - start] for base in bases}

    def _block(self, bases: Sequence[str], points: Sequence[Wholes]) -> dict[str, list[_Estimate]]:
        """A ladder gives several measures, and so the complements, for little more than the cost of one."""
        values = {**self._values, **{name: np.array([point[name] for point in points]) for name in points[0]}}
        names = sorted({*bases, *(COMPLEMENTS[base] for base in bases if base in COMPLEMENTS)})
        if found := self._numbers.unrounded(names, values):
            return {name: self._balls(name, own, len(points), 0) for name, own in zip(names, found, strict=True)}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*beyond the range of floats")
            plain = {base: wide(np.asarray(self._numbers.evaluate(base, values), float)) for base in bases}
        return {base: self._balls(base, own, len(points), TINY) for base, own in plain.items()}

    def _balls(self, base: str, values: Wide, count: int, least: float) -> list[_Estimate]:
        """`least` is what may have been lost to underflow. That may always be so for a 0."""
        parts = floats(values), signed(values), values.number.exponent
        found = []
        for rounded, mantissa, exponent in zip(*(np.broadcast_to(x, count).tolist() for x in parts), strict=True):
            if not math.isfinite(mantissa):
                ball = arb("nan")
            elif mantissa:
                error = _ERROR + 1e-14 * abs(exponent)  # A high power magnifies the rounding of its base.
                ball = arb(mantissa, error * abs(mantissa)) * arb((1, exponent)) + arb(0, least + self._floor(base))
            else:
                ball = arb(0, TINY + self._floor(base))
            found.append(_Estimate(rounded, ball))
        return found

    def _floor(self, base: str) -> float:
        """The absolute error. Rewards may have both signs, and cancel."""
        if base not in self._floors:
            measure = self._bases[base]
            rates = set(measure.rates.values()) if isinstance(measure, Reward) else set()
            numbers = as_replacements(self._points[-1])
            known = [rate.xreplace(self._ties).xreplace(numbers) for rate in rates if rates != {1}]
            largest = max((abs(float(rate)) for rate in known if rate.is_number), default=0)
            self._floors[base] = 1e-12 * largest
        return self._floors[base]

    def _exact(self, name: str, row: int) -> Term | None:
        if _at_sizes(self._expression(name, row), self._points[row]) is UNDEFINED:  # As cost/n is at n = 0.
            return UNDEFINED
        try:
            formula = self._solver(self._design, {**self._values, **self._points[row]})[name]
            term = formula.shortest() if needs_of(formula.model, [formula.trace()]) else formula.trace()
        except ZeroDivisionError:
            return UNDEFINED
        except SojournError:
            return None
        return None if needs_of(formula.model, [term]) else term
