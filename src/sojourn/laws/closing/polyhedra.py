"""Open polyhedra in the variables of an integral, whose faces may lie at symbolic times.

A region is a set of linear forms, each of which is positive in it. A monomial of the parameters counts as one more
unknown, so the elimination of Fourier and Motzkin both finds limits and decides comparisons.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple

import sympy

from sojourn.algebra.constants import sign_of


class Variable(sympy.Symbol):
    """A variable of integration. By its class it differs from every parameter."""


@cache
def variable(index: int) -> Variable:
    return Variable(f"#x{index:03}")


@lru_cache(maxsize=4096)
def _rank(key: sympy.Expr) -> tuple[bool, bool, bool, str]:
    return not isinstance(key, Variable), key.is_number, key == 1, str(key)


class Linear:
    """A sum of rational multiples of variables, of monomials in the parameters, and of numbers, in that order."""

    __slots__ = ("terms", "variables", "_hash")

    def __init__(self, terms: Mapping[sympy.Expr, Fraction]) -> None:
        self.terms = {key: terms[key] for key in sorted(terms, key=_rank) if terms[key]}
        numbers = [key for key in self.terms if _rank(key)[1]]
        if len(numbers) > 1 and _vanishes(sympy.Add(*(key * self.terms[key] for key in numbers))):
            self.terms = {key: value for key, value in self.terms.items() if key not in numbers}
        self.variables = tuple(key for key in self.terms if isinstance(key, Variable))
        self._hash = hash(tuple((key, value.numerator) for key, value in self.terms.items()))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Linear) and self.terms == other.terms

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __add__(self, other: Linear) -> Linear:
        return Linear({key: self.slope(key) + other.slope(key) for key in self.terms | other.terms})

    def __mul__(self, factor: Fraction | int) -> Linear:
        return self if factor == 1 else Linear({key: value * factor for key, value in self.terms.items()})

    def __neg__(self) -> Linear:
        return self * -1

    def __sub__(self, other: Linear) -> Linear:
        return self + -other

    def slope(self, key: sympy.Expr) -> Fraction:
        return self.terms.get(key, _NONE)

    @property
    def leading(self) -> Fraction:
        return next(iter(self.terms.values()))

    @property
    def constant(self) -> Linear:
        return Linear({key: value for key, value in self.terms.items() if key not in self.variables})

    @property
    def expr(self) -> sympy.Expr:
        return sympy.Add(*(key * sympy.Rational(value) for key, value in self.terms.items()))

    @property
    def order(self) -> list[tuple[object, Fraction]]:
        """A key for sorting."""
        return [(_rank(key), value) for key, value in self.terms.items()]

    def put(self, unknown: sympy.Expr, value: Linear) -> Linear:
        return self + (value - linear(unknown)) * self.slope(unknown) if unknown in self.terms else self

    def solved(self, unknown: sympy.Expr) -> Linear:
        """The value of `unknown` at which this is zero."""
        return linear(unknown) - self * (1 / self.slope(unknown))


_NONE = Fraction(0)
Region = frozenset[Linear]


class Facts(NamedTuple):
    """What is known of the parameters: at all their admissible values, and where the integral at hand counts."""

    everywhere: Region
    here: Region


@lru_cache(maxsize=4096)
def _vanishes(number: sympy.Expr) -> bool:
    return sign_of("a comparison of fixed times", number) == 0


@lru_cache(maxsize=4096)
def linear(expr: sympy.Expr) -> Linear:
    terms: dict[sympy.Expr, Fraction] = {}
    for part in sympy.Add.make_args(sympy.expand(expr)):
        coefficient, key = part.as_coeff_Mul(rational=True)
        terms[key] = terms.get(key, _NONE) + Fraction(coefficient.p, coefficient.q)
    return Linear(terms)


def region_of(forms: Iterable[Linear]) -> Region:
    """Where all `forms` are positive."""
    scaled = (form * (1 / abs(form.leading)) if form else form for form in forms)
    return frozenset(scaled) - {linear(sympy.S.One)}


def variables_of(region: Region) -> list[Variable]:
    return sorted({x for form in region for x in form.variables}, key=_rank)


def _bounds(region: Region, unknown: sympy.Expr) -> tuple[list[Linear], list[Linear], list[Linear]]:
    """The lower and the upper bounds of `unknown`, and the forms that are free of it."""
    lows = [form.solved(unknown) for form in region if form.slope(unknown) > 0]
    highs = [form.solved(unknown) for form in region if form.slope(unknown) < 0]
    return lows, highs, [form for form in region if unknown not in form.terms]


@lru_cache(maxsize=65536)
def is_inhabited(region: Region) -> bool:
    """False only if `region` is empty for all values of the parameters."""
    if any(not form or (form.leading < 0 and set(form.terms) == {sympy.S.One}) for form in region):
        return False
    unknowns = sorted({key for form in region for key in form.terms} - {sympy.S.One}, key=_rank)
    if not unknowns:
        return True
    if unknowns[0].is_number:
        return all(sign_of("a comparison of fixed times", form.expr) > 0 for form in region)
    lows, highs, others = _bounds(region, unknowns[0])
    return is_inhabited(region_of([*others, *(high - low for low in lows for high in highs)]))


class Cell(NamedTuple):
    """The range of one variable over a region of the others. It has no end if `high` is None."""

    low: Linear
    high: Linear | None
    base: Region

    @property
    def is_fixed(self) -> bool:
        return not self.low.variables and (self.high is None or not self.high.variables)


def _distinct(forms: list[Linear]) -> list[Linear]:
    forms = sorted(forms, key=lambda form: form.order)
    return [form for i, form in enumerate(forms) if all(form - earlier for earlier in forms[:i])]


@lru_cache(maxsize=16384)
def cells(region: Region, x: Variable, facts: Region) -> tuple[Cell, ...]:
    """`region` in parts, in each of which `x` has one lower and one upper limit."""
    lows, highs, others = map(_distinct, _bounds(region, x))
    ends: list[Linear | None] = [*highs] or [None]
    found = []
    for low, high in itertools.product(lows, ends):
        forms = [*others, *(low - other for other in lows if other is not low)]
        if high is not None:
            forms += [high - low, *(other - high for other in highs if other is not high)]
        base = region_of(forms)
        if is_inhabited(base | facts):
            found.append(Cell(low, high, undecided(base, facts)))
    return tuple(found)


def undecided(region: Region, facts: Region) -> Region:
    """`region` without the comparisons of parameters that `facts` decide."""
    return frozenset(form for form in region if form.variables or not follows(form, facts))


def follows(form: Linear, facts: Region) -> bool:
    """Whether `form` is positive wherever `facts` are, but for a boundary."""
    return not is_inhabited(facts | region_of([-form]))
