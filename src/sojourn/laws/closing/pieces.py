"""The integrands that the rules work on: a monomial, an exponential and smooth curves, over a polyhedron."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TypeVar

import sympy

from sojourn.algebra.functions import canonical, root
from sojourn.algebra.integrals import density, survival
from sojourn.errors import TooLargeError
from sojourn.laws.closing.polyhedra import Linear, Region, Variable, region_of
from sojourn.laws.law import General, Law

#: The most pieces that one integral may be in at a time.
MAX_PIECES = 20_000
Value = TypeVar("Value")


@dataclass(frozen=True)
class Curve:
    """The density or the survival function of a law that is not taken apart, at `age`."""

    #: The law's text, by which curves compare.
    name: str
    fires: bool
    age: Linear
    law: Law = field(compare=False)
    #: The place of the law among the factors.
    rank: int = field(default=0, compare=False)

    def at(self, x: sympy.Expr) -> sympy.Expr:
        if isinstance(self.law, General):
            return (density if self.fires else survival)(self.law.symbol, x)
        if self.fires:
            return self.law.density(x)
        return sympy.S.One if x == 0 else self.law.survival(x)


def in_order(curves: Iterable[Curve]) -> tuple[Curve, ...]:
    """Of equal curves, one whose age is a variable comes first, so that a change of variables is never undone."""

    def key(curve: Curve) -> tuple[object, ...]:
        is_variable = curve.age.variables and list(curve.age.terms.values()) == [1]
        return not curve.fires, curve.rank, not is_variable, curve.age.order

    return tuple(sorted(curves, key=key))


@dataclass(frozen=True)
class Piece:
    """The integral over `region` of exp(exponent) * other * the curves * x^power exp(-rate x) for each variable x."""

    powers: frozenset[tuple[Variable, int]] = frozenset()
    rates: frozenset[tuple[Variable, sympy.Expr]] = frozenset()
    exponent: sympy.Expr = sympy.S.Zero
    curves: tuple[Curve, ...] = ()
    #: A smooth function of the variables, of which nothing more is known.
    other: sympy.Expr = sympy.S.One
    region: Region = frozenset()

    def power(self, x: Variable) -> int:
        return dict(self.powers).get(x, 0)

    def rate(self, x: Variable) -> sympy.Expr:
        return dict(self.rates).get(x, sympy.S.Zero)

    def with_power(self, x: Variable, power: int) -> Piece:
        return replace(self, powers=_frozen({**dict(self.powers), x: power}))

    def curves_in(self, x: Variable) -> list[Curve]:
        return [curve for curve in self.curves if x in curve.age.variables]

    def without(self, x: Variable) -> Piece:
        """The factors that are free of `x`, on which `other` must not depend."""
        curves = tuple(curve for curve in self.curves if x not in curve.age.variables)
        return replace(self.with_power(x, 0), rates=_frozen({**dict(self.rates), x: 0}), curves=curves)


#: Pieces with their coefficients.
Pieces = list[tuple[sympy.Expr, Piece]]


def _frozen(values: Mapping[Variable, Value]) -> frozenset[tuple[Variable, Value]]:
    return frozenset((x, value) for x, value in values.items() if value != 0)


def merged(pieces: Pieces) -> Pieces:
    coefficients: dict[Piece, list[sympy.Expr]] = {}
    for coefficient, piece in pieces:
        coefficients.setdefault(piece, []).append(coefficient)
    require_few(len(coefficients))
    sums = ((sympy.Add(*parts), piece) for piece, parts in coefficients.items())
    return [(coefficient, piece) for coefficient, piece in sums if coefficient != 0]


def require_few(count: int) -> None:
    if count > MAX_PIECES:
        raise TooLargeError(
            f"an integral over the clocks' times falls into more than {MAX_PIECES} pieces; "
            "use laws with fewer phases or parts, or leave some unspecified and give them when you evaluate"
        )


@lru_cache(maxsize=16384)
def _plain(expr: sympy.Expr) -> sympy.Expr:
    """A rate in its one spelling, which is 0 also where only a relation between roots makes it so."""
    expr = canonical(expr)
    if expr.is_Add and (expr.has(root) or any(not power.exp.is_Integer for power in expr.atoms(sympy.Pow))):
        symbols = sorted(expr.free_symbols, key=str)
        if all(_cancels(expr, symbols, sign) for sign in (1, -1)):
            return sympy.S.Zero
    return expr


def _cancels(expr: sympy.Expr, symbols: list[sympy.Symbol], sign: int) -> bool:
    """Whether the terms cancel to 40 digits at a point whose coordinates rise, or fall, with their names."""
    point = {symbol: sympy.Rational(sympy.prime(20 + 7 * i), 61) ** sign for i, symbol in enumerate(symbols)}
    values = [part.xreplace(point).evalf(50) for part in expr.args]
    if not all(value.is_number and value.is_finite for value in values):
        return False
    return bool(abs(sympy.Add(*values)) < sum(map(abs, values)) / 10**40)


def _times(first: Piece, second: Piece) -> Piece:
    powers, rates = dict(first.powers), dict(first.rates)
    for x, power in second.powers:
        powers[x] = powers.get(x, 0) + power
    for x, rate in second.rates:
        rates[x] = _plain(rates[x] + rate) if x in rates else rate
    exponent = first.exponent if second.exponent == 0 else _plain(first.exponent + second.exponent)
    other = first.other * second.other
    return Piece(_frozen(powers), _frozen(rates), exponent, first.curves, other, first.region)


def _product(first: Pieces, second: Pieces) -> Pieces:
    """The curves and regions are those of `first`."""
    require_few(len(first) * len(second) // 10)
    return merged([(a * b, _times(left, right)) for a, left in first for b, right in second])


def variables_in(expr: sympy.Expr) -> list[Variable]:
    return sorted(expr.atoms(Variable), key=lambda x: x.name)


@lru_cache(maxsize=4096)
def pieces_of(expr: sympy.Expr) -> Pieces:
    """`expr` multiplied out in the variables. What is no polynomial or exponential in them goes into `other`."""
    one = sympy.S.One
    if not expr.has(Variable):
        return merged([(expr, Piece())])
    if isinstance(expr, Variable):
        return [(one, Piece().with_power(expr, 1))]
    if expr.is_Add:
        constant, rest = expr.as_independent(*variables_in(expr), as_Add=True)
        return merged([piece for part in (constant, *sympy.Add.make_args(rest)) for piece in pieces_of(part)])
    if expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and expr.exp > 0):
        result = [(one, Piece())]
        for factor in expr.args if expr.is_Mul else [expr.base] * int(expr.exp):
            result = _product(result, pieces_of(factor))
        return result
    if isinstance(expr, sympy.exp):
        piece = Piece()
        for part in sympy.Add.make_args(expr.exp):
            piece = _times(piece, _exponential(part))
        return [(one, piece)]
    return [(one, Piece(other=expr))]


def _exponential(exponent: sympy.Expr) -> Piece:
    rates, constant = {}, sympy.S.Zero
    for coefficient, piece in pieces_of(exponent):
        if piece == Piece():
            constant = _plain(coefficient)
        elif [power for _, power in piece.powers] == [1] and piece == Piece(powers=piece.powers):
            [(x, _)] = piece.powers
            rates[x] = _plain(-coefficient)
        else:
            return Piece(other=sympy.exp(exponent))
    return Piece(rates=_frozen(rates), exponent=constant)


@lru_cache(maxsize=4096)
def _weight_at(value: Linear, power: int, rate: sympy.Expr) -> Pieces:
    """value^power exp(-rate value)."""
    rates = {x: _plain(rate * sympy.Rational(value.slope(x))) for x in value.variables}
    constant = value.constant.expr
    decay = Piece(rates=_frozen(rates), exponent=_plain(-rate * constant))
    moving = sympy.Add(*(x * sympy.Rational(value.slope(x)) for x in value.variables))
    return merged(
        [
            (math.comb(power, k) * constant ** (power - k) * coefficient, _times(decay, piece))
            for k in range(power + 1)
            for coefficient, piece in pieces_of(moving**k)
        ]
    )


def put(piece: Piece, x: Variable, value: Linear) -> Pieces:
    """`piece` with `value` in place of `x`."""
    rest = replace(
        piece.without(x),
        curves=in_order(replace(curve, age=curve.age.put(x, value)) for curve in piece.curves),
        other=piece.other.xreplace({x: value.expr}) if piece.other != 1 else piece.other,
        region=region_of(form.put(x, value) for form in piece.region),
    )
    return [(c, _times(rest, weight)) for c, weight in _weight_at(value, piece.power(x), piece.rate(x))]


def with_coordinate(piece: Piece, x: Variable, age: Linear) -> Pieces:
    """`piece` after the change of variables that calls `age` by the name `x`."""
    slope = age.slope(x)
    old = age.solved(x) + Linear({x: 1 / slope})
    return [(coefficient / sympy.Rational(abs(slope)), new) for coefficient, new in put(piece, x, old)]
