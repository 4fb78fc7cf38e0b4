"""What is left when no variable can be removed: a transform or a moment, or else an integral in one spelling."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy

from sojourn.algebra.integrals import integral
from sojourn.laws.closing.hazards import groups, least, power_hazard, share
from sojourn.laws.closing.pieces import Curve, Piece, Pieces, put
from sojourn.laws.closing.polyhedra import Cell, Linear, Region, Variable, cells, follows, linear, variable
from sojourn.laws.law import General, Law

_ZERO = Linear({})
#: Up to this dimension every order of integration is tried.
_MAX_REORDERED = 3


def over_all_times(law: Law, fires: bool, power: int, rate: sympy.Expr) -> sympy.Expr:
    """The integral of t^power exp(-rate t), times the density of `law` or its survival function."""

    def moment(order: int) -> sympy.Expr:
        return (-1) ** order * law.transform(rate, order)

    if fires:
        return moment(power)
    if rate == 0:
        return moment(power + 1) / (power + 1)
    reached = (rate**k * moment(k) / math.factorial(k) for k in range(power + 1))
    return math.factorial(power) * (1 - sympy.Add(*reached)) / rate ** (power + 1)


def _span(time: Linear, curves: Sequence[Curve], facts: Region) -> sympy.Expr:
    """A time that is not negative where it counts.

    Elsewhere a step makes its term zero, but the term must still have a value. A named law has none at a negative
    time, so a difference of unknown sign is written as its absolute value.
    """
    is_difference = any(slope < 0 for slope in time.terms.values())
    is_named = not all(isinstance(curve.law, General) for curve in curves)
    if is_difference and is_named and not follows(time, facts):
        return sympy.sqrt((time if time.leading > 0 else -time).expr ** 2)
    return time.expr


def value_of(curve: Curve, facts: Region) -> sympy.Expr:
    """The value of a curve whose age is fixed."""
    return curve.at(_span(curve.age, [curve], facts))


def _weight(piece: Piece, x: Variable) -> sympy.Expr:
    return x ** piece.power(x) * sympy.exp(-piece.rate(x) * x)


def single(piece: Piece, x: Variable, cell: Cell, facts: Region) -> Pieces:
    """`piece` after the integral over `x`, which is free of the other variables."""
    piece = replace(piece, region=cell.base)
    if piece.other.has(x):
        constant, other = piece.other.as_independent(x, as_Add=False)
        value = _atom(piece, x, other, cell.low, cell.high, facts)
        return [(value, replace(piece.without(x), other=constant))]

    def ends(age: Linear) -> tuple[Linear, Linear | None]:
        if cell.high is None:
            return age.put(x, cell.low), None
        first, last = age.put(x, cell.low), age.put(x, cell.high)
        return (first, last) if age.slope(x) > 0 else (last, first)

    # The variable is the age of a curve, and of one that starts at zero if there is any.
    age = min(piece.curves_in(x), key=lambda curve: (bool(ends(curve.age)[0]), curve.rank, not curve.fires)).age
    slope = age.slope(x)
    return [
        (coefficient * _value(new, x, *ends(age), facts) / sympy.Rational(abs(slope)), new.without(x))
        for coefficient, new in put(piece, x, age.solved(x) + linear(x) * (1 / slope))
    ]


def _value(piece: Piece, x: Variable, low: Linear, high: Linear | None, facts: Region) -> sympy.Expr:
    """Ranges start at zero where they can, so that those of different pieces meet in the same atoms."""
    curves = piece.curves_in(x)
    first, *others = groups(curves)
    law = None if others else least(first)
    if law is not None and high is None:
        fires = first[0].fires
        upto = over_all_times(law, fires, piece.power(x), piece.rate(x)) * (share(first) if fires else 1)
    elif high is not None and all(curve.age == linear(x) for curve in curves):
        upto = _from_zero(piece, x, high, facts)
    else:
        return _atom(piece, x, sympy.S.One, low, high, facts)
    return upto - _from_zero(piece, x, low, facts) if low else upto


def _from_zero(piece: Piece, x: Variable, high: Linear, facts: Region) -> sympy.Expr:
    curves = piece.curves_in(x)
    hazards = [power_hazard(curve.law) for curve in curves]
    shape = piece.power(x) + 1
    weights = [hazard[1] for hazard in hazards if hazard and hazard[0] == shape]
    if len(weights) == len(curves) and piece.rate(x) == 0 and not any(curve.fires for curve in curves):
        survival = sympy.Mul(*(value_of(replace(curve, age=high), facts) for curve in curves))
        return (1 - survival) / (shape * sympy.Add(*weights))
    return _atom(piece, x, sympy.S.One, _ZERO, high, facts)


def _atom(piece: Piece, x: Variable, other: sympy.Expr, low: Linear, high: Linear | None, facts: Region) -> sympy.Expr:
    curves = piece.curves_in(x)
    body = other * _weight(piece, x)
    for curve in curves:
        shift = curve.age.constant
        body *= curve.at(curve.age.expr if low else (curve.age - shift).expr + _span(shift, curves, facts))
    constant, body = body.as_independent(x, as_Add=False)
    end = sympy.oo if high is None else _span(high, curves, facts)
    return constant * integral(body, (x, _span(low, curves, facts), end))


def _nested(region: Region, order: Sequence[Variable], facts: Region) -> Iterator[list[Cell]]:
    """The cells of `region` for the variables in `order`, innermost first."""
    if not order:
        yield []
        return
    for cell in cells(region, order[0], facts):
        for outer in _nested(cell.base, order[1:], facts):
            yield [cell, *outer]


def iterated(piece: Piece, variables: Sequence[Variable], facts: Region) -> Pieces:
    """`piece` as iterated integrals, in the order that needs fewest, and then has most ranges that start at zero."""
    backwards = tuple(reversed(variables))
    orders = itertools.permutations(backwards) if len(variables) <= _MAX_REORDERED else [backwards]
    order, nests = min(
        ((order, list(_nested(piece.region, order, facts))) for order in orders),
        key=lambda found: (len(found[1]), sum(bool(cell.low) for nest in found[1] for cell in nest)),
    )
    curves = [curve for curve in piece.curves if curve.age.variables]
    weights = (_weight(piece, x) for x in order)
    body = sympy.Mul(piece.other, *weights, *(curve.at(curve.age.expr) for curve in curves))
    names = {x: variable(i) for i, x in enumerate(order)}
    constant, body = body.xreplace(names).as_independent(*names.values(), as_Add=False)

    def limit(end: Linear | None) -> sympy.Expr:
        if end is None:
            return sympy.oo
        return end.expr.xreplace(names) if end.variables else _span(end, curves, facts)

    fixed = tuple(curve for curve in piece.curves if not curve.age.variables)
    pieces = []
    for nest in nests:
        limits = [(names[x], limit(cell.low), limit(cell.high)) for x, cell in zip(order, nest, strict=True)]
        rest = Piece(exponent=piece.exponent, curves=fixed, region=nest[-1].base)
        pieces.append((constant * integral(body, *limits), rest))
    return pieces
