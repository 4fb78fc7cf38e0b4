"""The rules that remove the variables of a piece, one at a time."""

import math
from collections.abc import Sequence
from dataclasses import replace

import sympy

from sojourn.algebra.functions import canonical
from sojourn.errors import InternalError
from sojourn.laws.closing.cases import by_cases
from sojourn.laws.closing.hazards import groups, share
from sojourn.laws.closing.naming import iterated, single, value_of
from sojourn.laws.closing.pieces import Curve, Piece, Pieces, in_order, merged, put, variables_in, with_coordinate
from sojourn.laws.closing.polyhedra import Cell, Facts, Linear, Region, Variable, cells, linear, variables_of


class DivergenceError(InternalError):
    """An integral is infinite, which only one that a user has typed can be."""


def integrated(pieces: Pieces, facts: Facts, times: Sequence[sympy.Expr]) -> sympy.Expr:
    """The sum of `pieces`, where `facts` hold. `times` are the fixed times of the laws, as they are written."""
    values: dict[Region, list[sympy.Expr]] = {}
    while pieces:
        # Those with most variables go first, so that what they leave is merged with the others.
        most = max(len(variables_of(piece.region)) for _, piece in pieces)
        following: Pieces = []
        for coefficient, piece in pieces:
            if most == 0:
                curves = (value_of(curve, facts) for curve in piece.curves)
                value = sympy.Mul(coefficient, _exponential(piece.exponent, times), piece.other, *curves)
                values.setdefault(piece.region, []).append(value)
            elif len(variables_of(piece.region)) < most:
                following.append((coefficient, piece))
            else:
                following += [(coefficient * c, new) for c, new in _advanced(piece, facts)]
        pieces = merged(following)
    return by_cases({region: sympy.Add(*parts) for region, parts in values.items()}, facts.here)


def _exponential(exponent: sympy.Expr, times: Sequence[sympy.Expr]) -> sympy.Expr:
    """It is spelled as the transform of a fixed time, if it is one."""
    symbolic = [time for time in times if time.free_symbols & exponent.free_symbols]
    for time in symbolic:
        rate = canonical(-exponent / time)
        if not rate.free_symbols & time.free_symbols:
            return sympy.exp(-rate * time)
    return sympy.exp(sympy.factor_terms(exponent) if symbolic else exponent)


def _advanced(piece: Piece, facts: Facts) -> Pieces:
    """`piece` after the first rule that fits.

    The ages of the curves become the variables, as far as they are independent. No curve depends on those that remain.
    """
    coordinates = variables_in(piece.other)
    for curve in piece.curves:
        free = [x for x in curve.age.variables if x not in coordinates]
        if free and curve.age != linear(free[-1]):
            return with_coordinate(piece, free[-1], curve.age)
        coordinates += free
    unseen = [x for x in variables_of(piece.region) if x not in coordinates]
    if unseen:
        x = min(reversed(unseen), key=lambda x: len(cells(piece.region, x, facts.here)))
        return [new for cell in cells(piece.region, x, facts.here) for new in _elementary(piece, x, cell)]
    for x in coordinates:
        if _stands_alone(piece, x, facts):
            return [
                new for cell in cells(piece.region, x, facts.here) for new in _over_fixed_range(piece, x, cell, facts)
            ]
    for x in coordinates:
        found = groups(piece.curves_in(x))
        if len(found) == 1 and found[0][0].fires and not piece.other.has(x):
            return [new for cell in cells(piece.region, x, facts.here) for new in _by_parts(piece, x, cell, found[0])]
    return iterated(piece, coordinates, facts)


def _at_limits(antiderivative: Pieces, x: Variable, cell: Cell) -> Pieces:
    """The difference of its values at the limits. It vanishes at infinity."""
    ends = [(-1, cell.low)] if cell.high is None else [(-1, cell.low), (1, cell.high)]
    return [
        (sign * coefficient * c, new)
        for sign, end in ends
        for coefficient, piece in antiderivative
        for c, new in put(replace(piece, region=cell.base), x, end)
    ]


def _elementary(piece: Piece, x: Variable, cell: Cell) -> Pieces:
    """Integrate x^n exp(-a x)."""
    n, a = piece.power(x), piece.rate(x)
    if cell.high is None and a.is_nonpositive:
        raise DivergenceError("an expectation has a time that nothing ends")
    if a != 0:
        return _at_limits(
            [(-math.perm(n, k) / a ** (k + 1), piece.with_power(x, n - k)) for k in range(n + 1)], x, cell
        )
    return _at_limits([(sympy.Rational(1, n + 1), piece.with_power(x, n + 1))], x, cell)


def _stands_alone(piece: Piece, x: Variable, facts: Facts) -> bool:
    """Whether the integral over `x` is a factor that is free of the other variables."""
    if piece.other.has(x) and variables_in(piece.other) != [x]:
        return False
    if any(curve.age.variables != (x,) for curve in piece.curves_in(x)):
        return False
    return all(cell.is_fixed for cell in cells(piece.region, x, facts.here))


def _over_fixed_range(piece: Piece, x: Variable, cell: Cell, facts: Facts) -> Pieces:
    """Integration by parts relates the densities of the curves to each other, so that of the last is removed."""
    found = groups(piece.curves_in(x))
    if found and not piece.other.has(x) and sum(curve.fires for curve in piece.curves_in(x)) == 1:
        *earlier, last = sorted(found, key=lambda group: min(curve.rank for curve in group))
        is_weighted = piece.power(x) or piece.rate(x) != 0
        is_transform = is_weighted and not earlier and not cell.low and cell.high is None
        is_distinct = all(curve.name != last[0].name for group in earlier for curve in group)
        if last[0].fires and is_distinct and not is_transform:
            return _by_parts(piece, x, cell, last)
    return single(piece, x, cell, facts)


def _by_parts(piece: Piece, x: Variable, cell: Cell, group: Sequence[Curve]) -> Pieces:
    """Remove the density that leads `group`. The group is a multiple of the derivative of its survival functions."""
    density = group[0]
    scale = -share(group) / sympy.Rational(density.age.slope(x))
    others = list(piece.curves)
    for curve in group:
        others.remove(curve)
    survivals = [replace(curve, fires=False) for curve in group]
    limits: list[Linear] = [linear(x) - cell.low] + ([] if cell.high is None else [cell.high - linear(x)])
    whole = replace(piece, curves=in_order([*others, *survivals]), region=cell.base.union(limits))
    n = piece.power(x)
    derivative = [(-piece.rate(x), whole)]
    if n:
        derivative.append((sympy.Integer(n), whole.with_power(x, n - 1)))
    for i, curve in enumerate(others):
        if curve.age.slope(x):
            curves = in_order([*others[:i], replace(curve, fires=True), *others[i + 1 :], *survivals])
            derivative.append((-sympy.Rational(curve.age.slope(x)), replace(whole, curves=curves)))
    return _at_limits([(scale, whole)], x, cell) + [(-scale * c, new) for c, new in derivative]
