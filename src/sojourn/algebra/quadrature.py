"""Named integrals in ball arithmetic, by the double exponential rule (Takahasi and Mori).

The range is mapped onto the real line by a logarithm, where every scale of time is alike and a singular end is one more
tail. The nodes gather at the hump that a scan finds there. The rule doubles its right digits with each halving of the
step, so the change in the last halving, which is added to the radius, is a generous estimate. It is not a proved bound.
"""

import math
from collections.abc import Callable, Mapping

from flint import acb, arb, ctx, fmpq

from sojourn.algebra.functions import FUNCTIONS
from sojourn.algebra.integrals import is_integral
from sojourn.algebra.integrand import AFFINE, Shapes, explicit, integrands, is_infinite, with_arguments
from sojourn.algebra.term import ARITHMETIC, Term, fold

#: The values of an integrand that one integral may take, with those of the integrals inside it.
MOST_NODES = 400_000
#: The logarithms of time that are scanned at first, and the furthest that is ever reached.
_SCAN, _FURTHEST = range(-30, 31, 3), 1e7
#: The first step, and the fewest and most halvings of it beyond the one for each doubling of the precision.
_STEP, _FEWEST_HALVINGS, _MOST_HALVINGS = 0.25, 1, 6
#: The bits of the precision that are left to rounding.
_GUARD = 20

_OnLine = Callable[[arb], acb]


class _ExhaustedError(Exception):
    """The integral takes more than `MOST_NODES`."""


def _level(value: acb) -> float:
    """The logarithm of what the size certainly is, so that noise counts as nothing."""
    size = value.abs_lower()
    return float(size.log()) if value.is_finite() and size > 0 else -math.inf


def _scan(function: _OnLine) -> dict[float, float]:
    """Levels on a grid, which grows while the highest is at its end."""
    levels: dict[float, float] = {x: _level(function(arb(x))) for x in _SCAN}
    while max(levels) - min(levels) < _FURTHEST:
        highest = max(levels.values())
        ends = [end for end in (min(levels), max(levels)) if levels[end] == highest]
        if not ends:
            break
        levels |= {end * 1.25: _level(function(arb(end * 1.25))) for end in ends}
    return levels


def _hump(function: _OnLine, levels: Mapping[float, float]) -> tuple[float, float]:
    """Its centre and its width."""
    centre = max(levels, key=levels.__getitem__)
    top, width = levels[centre], max(_SCAN.step, abs(centre) / 4)
    while width > 1e-12:
        width /= 2
        around = {x: _level(function(arb(x))) for x in (centre - width, centre + width)} | {centre: top}
        centre = max(around, key=around.__getitem__)
        top = around[centre]
        if top - min(around.values()) < 2:
            break
    return centre, 2 * width


def _over_line(function: _OnLine) -> acb:
    levels = _scan(function)
    if max(levels.values()) == -math.inf:
        return acb(0) if all(function(arb(x)).is_zero() for x in _SCAN) else acb("nan")
    centre, width = _hump(function, levels)
    floor = _level(function(arb(centre))) - (ctx.prec - _GUARD // 2) * math.log(2)
    seen = [math.asinh((x - centre) / width) / _STEP for x, level in levels.items() if level > floor]

    def node(position: float) -> acb:
        sinh, cosh = arb(position).sinh_cosh()
        return function(centre + width * sinh) * cosh

    values, ends = [node(0)], []
    for direction in (-1, 1):
        k, negligible = 0, 0
        while negligible < 2 or any(direction * position > k for position in seen):
            k += 1
            values.append(node(direction * k * _STEP))
            if not values[-1].is_finite() or width * math.sinh(k * _STEP) > _FURTHEST:
                return acb("nan")
            negligible = negligible + 1 if _level(values[-1]) < floor else 0
        ends.append(direction * (k - 1))
    size = sum(value.abs_upper() for value in values) * _STEP
    tolerance = size * arb(2) ** (_GUARD - ctx.prec)
    result = sum(values, acb(0)) * _STEP
    for halvings in range(1, _MOST_HALVINGS + (ctx.prec // 64).bit_length() + 1):
        count, step = 2**halvings, _STEP / 2**halvings
        finer = result / 2 + sum(node(k * step) for k in range(ends[0] * count + 1, ends[1] * count, 2)) * step
        change, result = abs(finer.mid() - result.mid()), finer
        if not result.is_finite() or (halvings > _FEWEST_HALVINGS and change < tolerance + 4 * result.rad()):
            break
    error = arb(0, (change + tolerance).upper())
    return (result + acb(error, 0 if result.imag.is_zero() else error)) * width


class _Quadrature:
    def __init__(self, shapes: Shapes) -> None:
        self.shapes = shapes
        self.nodes_left = MOST_NODES

    def integral(self, name: str, values: Mapping[str, acb]) -> acb:
        def visit(node: Term, args: list[acb]) -> acb:
            if node.op == "number":
                return acb(fmpq(node.value.numerator, node.value.denominator))
            if node.op == "symbol":
                return values[node.value]
            if node.op != "call":
                return ARITHMETIC[node.op](*args)
            if node.value == AFFINE:
                constant, slope, anchor, offset = args
                start = constant + slope * anchor
                return slope * offset if start.contains(0) else start + slope * offset
            if is_integral(node):
                return self.integral(node.value, with_arguments(values, args))
            return FUNCTIONS[node.value].in_balls(*args)

        parts = explicit(name, self.shapes)
        [low] = fold([parts.low], visit)
        high = None if is_infinite(parts.high) else fold([parts.high], visit)[0]
        for apart in (True, False):  # Summands may diverge where their sum does not.
            summands = integrands(name, self.shapes, apart)
            result = sum((_over_line(self.on_line(part.bound(visit, values), low, high)) for part in summands), acb(0))
            if result.is_finite() or len(summands) == 1:
                break
        return result

    def on_line(self, integrand: Callable[[acb, acb], acb], low: acb, high: acb | None) -> _OnLine:
        def function(x: arb) -> acb:
            self.nodes_left -= 1
            if self.nodes_left < 0:
                raise _ExhaustedError
            if high is None:
                offset = acb(x.exp())
                return integrand(low, offset) * offset
            odds = (-abs(x)).exp()
            offset = (high - low) * odds / (1 + odds)
            return (integrand(low, offset) if x < 0 else integrand(high, -offset)) * offset / (1 + odds)

        return function


def in_balls(name: str, values: Mapping[str, acb], shapes: Shapes) -> acb:
    """The integral of the template `name` with `values` for its symbols. It is not finite if it is out of reach."""
    try:
        return _Quadrature(shapes).integral(name, values)
    except _ExhaustedError:
        return acb("nan")
