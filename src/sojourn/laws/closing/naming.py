"""What is left when no variable can be removed: a transform or a moment, or else an integral in one spelling.

Where a step makes a term zero, its ages may be negative, and a named law has no value there. So the ages are written
in a way that keeps them positive everywhere, and changes nothing where the term counts.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import sympy

from sojourn.algebra.integrals import integral, step
from sojourn.laws.closing.hazards import groups, least, power_hazard, share
from sojourn.laws.closing.one_law import over_all_times, up_to
from sojourn.laws.closing.pieces import Curve, Piece, Pieces, put
from sojourn.laws.closing.polyhedra import Cell, Facts, Linear, Region, Variable, cells, follows, linear, variable
from sojourn.laws.law import General

#: Up to this dimension every order of integration is tried.
_MAX_REORDERED = 3
_integral = lru_cache(maxsize=4096)(integral)


class _Limit(NamedTuple):
    x: Variable
    low: Linear
    high: Linear | None


def _may_be_negative(time: Linear, curve: Curve, facts: Facts) -> bool:
    is_difference = any(slope < 0 for slope in time.terms.values())
    return is_difference and not isinstance(curve.law, General) and not follows(time, facts.everywhere)


def _span(time: Linear, curves: Sequence[Curve], facts: Facts) -> sympy.Expr:
    """A fixed age, or its absolute value if it may be negative."""
    if any(_may_be_negative(time, curve, facts) for curve in curves):
        return sympy.sqrt((time if time.leading > 0 else -time).expr ** 2)
    return time.expr


def _age_within(curve: Curve, limits: Sequence[_Limit], facts: Facts) -> sympy.Expr:
    """The curve's age, plus whatever it falls below zero at a corner of the range."""
    corners = {curve.age}
    for x, low, high in limits:
        corners = {corner.put(x, end) for corner in corners for end in (low, high) if end is not None}
    shortfalls = (
        -corner.expr * (1 - step(corner.expr) if corner.leading > 0 else step(-corner.expr))
        for corner in corners
        if _may_be_negative(corner, curve, facts)
    )
    return sympy.Add(curve.age.expr, *shortfalls)


def value_of(curve: Curve, facts: Facts) -> sympy.Expr:
    """The value of a curve whose age is fixed."""
    return curve.at(_span(curve.age, [curve], facts))


def _named(piece: Piece, body: sympy.Expr, limits: Sequence[tuple[Variable, sympy.Expr, sympy.Expr]]) -> sympy.Expr:
    """The atom for `body` times the piece's powers and exponentials of these variables, with constants outside."""
    names = {x: variable(i) for i, (x, _, _) in enumerate(limits)}
    body *= sympy.Mul(*(x ** piece.power(x) * sympy.exp(-piece.rate(x) * x) for x in names))
    constant, body = body.xreplace(names).as_independent(*names.values(), as_Add=False)
    return constant * _integral(body, *(tuple(part.xreplace(names) for part in limit) for limit in limits))


def _atom(piece: Piece, other: sympy.Expr, limits: Sequence[_Limit], facts: Facts) -> sympy.Expr:
    curves = [curve for curve in piece.curves if any(limit.x in curve.age.variables for limit in limits)]
    body = sympy.Mul(other, *(curve.at(_age_within(curve, limits, facts)) for curve in curves))
    return _named(piece, body, [(x, low.expr, sympy.oo if high is None else high.expr) for x, low, high in limits])


def single(piece: Piece, x: Variable, cell: Cell, facts: Facts) -> Pieces:
    """`piece` after the integral over `x`, which is free of the other variables."""
    piece = replace(piece, region=cell.base)
    if piece.other.has(x):
        constant, other = piece.other.as_independent(x, as_Add=False)
        value = _atom(piece, other, [_Limit(x, cell.low, cell.high)], facts)
        return [(value, replace(piece.without(x), other=constant))]

    def limit(age: Linear) -> _Limit:
        if cell.high is None:
            return _Limit(x, age.put(x, cell.low), None)
        first, last = age.put(x, cell.low), age.put(x, cell.high)
        return _Limit(x, first, last) if age.slope(x) > 0 else _Limit(x, last, first)

    def precedence(curve: Curve) -> tuple[bool, bool, int, bool]:
        leads = [other.age - curve.age for other in piece.curves_in(x)]
        is_least = all(not lead.variables and (not lead or follows(lead, facts.here | cell.base)) for lead in leads)
        return bool(limit(curve.age).low), not is_least, curve.rank, not curve.fires

    # The variable is the age of a curve: of one that starts at zero, or else of the youngest.
    age = min(piece.curves_in(x), key=precedence).age
    if _would_cancel(piece, x):
        age -= limit(age).low
    slope = age.slope(x)
    return [
        (coefficient * _value(new, limit(age), facts) / sympy.Rational(abs(slope)), new.without(x))
        for coefficient, new in put(piece, x, age.solved(x) + linear(x) * (1 / slope))
    ]


def _would_cancel(piece: Piece, x: Variable) -> bool:
    """Whether the exponential grows towards age zero, so that a difference of integrals from there loses digits."""
    grows = any(slope > 0 for slope in linear(piece.exponent).terms.values())
    first, *others = piece.curves_in(x)
    return grows and piece.rate(x) != 0 and bool(others or up_to(first.law, 0, piece.rate(x), x) is None)


def _value(piece: Piece, limit: _Limit, facts: Facts) -> sympy.Expr:
    """Ranges start at zero where they can, so that those of different pieces meet in the same atoms."""
    x, low, high = limit
    curves = piece.curves_in(x)
    first, *others = groups(curves)
    law = None if others or first[0].age != linear(x) else least(first)
    holding = facts.here | piece.region
    if law is not None and high is None:
        fires = first[0].fires
        whole = over_all_times(law, fires, piece.power(x), piece.rate(x)) * (share(first) if fires else 1)
    elif not low and high is None:
        return _from_zero(piece, x, None, facts)
    elif high is not None and all(_starts_positive(curve.age, x, holding) for curve in curves):
        whole = _from_zero(piece, x, high, facts)
    else:
        return _atom(piece, sympy.S.One, [limit], facts)
    return whole - _from_zero(piece, x, low, facts) if low else whole


def _starts_positive(age: Linear, x: Variable, facts: Region) -> bool:
    return age.slope(x) > 0 and (not age.constant or follows(age.constant, facts))


def _from_zero(piece: Piece, x: Variable, high: Linear | None, facts: Facts) -> sympy.Expr:
    """The ages rise with `x`."""
    curves = piece.curves_in(x)
    end = sympy.oo if high is None else _span(high, curves, facts)
    if high is not None and all(not curve.fires and curve.age == linear(x) for curve in curves):
        shape = piece.power(x) + 1
        hazards = [power_hazard(curve.law) for curve in curves]
        weights = [hazard[1] for hazard in hazards if hazard and hazard[0] == shape]
        if len(weights) == len(curves) and piece.rate(x) == 0:
            return (1 - sympy.Mul(*(curve.at(end) for curve in curves))) / (shape * sympy.Add(*weights))
        closed = up_to(curves[0].law, piece.power(x), piece.rate(x), end) if len(curves) == 1 else None
        if closed is not None:
            return closed
    ages = [x * sympy.Rational(curve.age.slope(x)) + _span(curve.age.constant, [curve], facts) for curve in curves]
    return _named(piece, sympy.Mul(*map(Curve.at, curves, ages)), [(x, sympy.S.Zero, end)])


def _nested(region: Region, order: Sequence[Variable], facts: Region) -> Iterator[list[Cell]]:
    """The cells of `region` for the variables in `order`, innermost first."""
    if not order:
        yield []
        return
    for cell in cells(region, order[0], facts):
        for outer in _nested(cell.base, order[1:], facts):
            yield [cell, *outer]


def iterated(piece: Piece, variables: Sequence[Variable], facts: Facts) -> Pieces:
    """`piece` as iterated integrals, in the order that needs fewest, and then has most ranges that start at zero."""
    backwards = tuple(reversed(variables))
    orders = itertools.permutations(backwards) if len(variables) <= _MAX_REORDERED else [backwards]
    order, nests = min(
        ((order, list(_nested(piece.region, order, facts.here))) for order in orders),
        key=lambda found: (len(found[1]), sum(bool(cell.low) for nest in found[1] for cell in nest)),
    )
    fixed = tuple(curve for curve in piece.curves if not curve.age.variables)
    pieces = []
    for nest in nests:
        limits = [_Limit(x, cell.low, cell.high) for x, cell in zip(order, nest, strict=True)]
        rest = Piece(exponent=piece.exponent, curves=fixed, region=nest[-1].base)
        pieces.append((_atom(piece, piece.other, limits, facts), rest))
    return pieces
