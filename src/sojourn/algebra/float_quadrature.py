"""Iterated integrals in floats, by the rule of `quadrature` on arrays, since balls would take minutes.

An inner integral is a row of an array for each node of the outer ones. Every value carries an estimate of its error,
from rounding and from the last halving of the step, and that of the result becomes the radius of a ball.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from flint import acb, arb
from scipy import special

from sojourn.algebra.integrals import is_integral
from sojourn.algebra.integrand import (
    AFFINE,
    Integrand,
    Shapes,
    depth_of,
    explicit,
    integrands,
    is_infinite,
    with_arguments,
)
from sojourn.algebra.term import Term, fold

#: The deepest integral that is tried, and the values of integrands that it may take.
DEEPEST, _MOST_NODES = 3, 40_000_000
#: The relative error that is aimed at, by depth, and that of the inner integrals in a scan.
_TOLERANCES, _ROUGH = {2: 1e-13, 3: 1e-11}, 1.0
_EPSILON, _NEGLIGIBLE = 2.0**-52, 1e-18
_SCAN = np.arange(-30.0, 31.0, 3.0)
#: The first nodes, and the most halvings of their step.
_POSITIONS, _MOST_HALVINGS = np.arange(-6, 6.1, 0.5), 7
#: The rows that are integrated at once, so that the arrays stay in the cache.
_ROWS = 400


class _Value(NamedTuple):
    value: Any
    error: Any


class _ExhaustedError(Exception):
    """The integral takes too many nodes, or holds a function that floats lack."""


def _rounded(value: Any, error: Any) -> _Value:
    return _Value(value, error + _EPSILON * abs(value))


def _function(name: str, args: list[_Value]) -> _Value:
    x, error = args[-1]
    if name == "exp":
        value = np.exp(x)
        return _Value(value, np.where(value == 0, 0, abs(value) * (error + _EPSILON)))
    if name == "log":
        return _rounded(np.log(x), error / abs(x))
    if name == "sqrt":
        return _operation("pow", [args[0], _Value(0.5, 0.0)])
    if name == "step":
        return _Value(np.where(x.real >= 0, 1.0, 0.0), 0.0)
    if name == "erfc":
        value = special.erfc(x)
        return _Value(value, 2 * abs(np.exp(-x * x)) * error + 64 * _EPSILON * abs(value))
    if name == "uppergamma" and np.isrealobj(x) and np.isrealobj(args[0].value):
        shape = args[0].value
        value = special.gammaincc(shape, x) * special.gamma(shape)
        return _Value(value, np.exp((shape - 1) * np.log(x) - x) * error + 64 * _EPSILON * (1 + shape) * value)
    raise _ExhaustedError


def _without_underflow(name: str, args: list[_Value]) -> _Value:
    """As `_function`, but a far tail falls slowly. A scan is then led to a hump that lies between its points."""
    value, error = _function(name, args)
    if name not in ("exp", "erfc"):
        return _Value(value, error)
    x = args[0].value.real
    depth = -x if name == "exp" else x * abs(x)
    return _Value(np.where(depth > 100, np.exp(-100) * (100 / depth) ** 4, value), error)


def _operation(op: str, args: list[_Value]) -> _Value:
    if op == "add":
        return _rounded(sum(arg.value for arg in args), sum(arg.error for arg in args))
    if op == "neg":
        return _Value(-args[0].value, args[0].error)
    (a, a_error), (b, b_error) = args
    if op == "mul":
        return _rounded(a * b, abs(a) * b_error + abs(b) * a_error)
    if op == "div":
        quotient = a / b
        return _rounded(quotient, (a_error + abs(quotient) * b_error) / abs(b))
    power, size = np.power(a, b), abs(a) + 1e-300
    return _Value(power, abs(power) * (abs(b) * a_error / size + abs(np.log(size)) * b_error + _EPSILON))


def _affine(constant: _Value, slope: _Value, anchor: _Value, offset: _Value) -> _Value:
    start = _operation("add", [constant, _operation("mul", [slope, anchor])])
    is_zero = abs(start.value) <= start.error
    snapped = _Value(np.where(is_zero, 0, start.value), np.where(is_zero, 0, start.error))
    return _operation("add", [snapped, _operation("mul", [slope, offset])])


def _taken(value: _Value, rows: Any) -> _Value:
    return _Value(*(part[rows] if np.ndim(part) else part for part in value))


def _sizes(values: Any) -> Any:
    return np.where(np.isfinite(values), abs(values), 0)


#: An integrand on the real line: of the rows, their points, and the tolerance of the integrals inside it.
_OnLine = Callable[[Any, Any, float], _Value]


def _humps(function: _OnLine, count: int) -> tuple[Any, Any]:
    """The centre and the width in each row."""
    rows = np.arange(count)
    sizes = _sizes(function(rows, np.tile(_SCAN, (count, 1)), _ROUGH).value)
    centres, tops, widths = _SCAN[sizes.argmax(axis=1)], sizes.max(axis=1), np.full(count, 3.0)
    for _ in range(12):
        widths[rows] /= 2
        points = centres[rows, None] + widths[rows, None] * np.array([0, -1, 1])
        sizes = np.column_stack([tops[rows], _sizes(function(rows, points[:, 1:], _ROUGH).value)])
        centres[rows], tops[rows] = points[np.arange(len(rows)), sizes.argmax(axis=1)], sizes.max(axis=1)
        rows = rows[8 * sizes.min(axis=1) < tops[rows]]
        if not len(rows):
            break
    return centres[:, None], 2 * widths[:, None]


def _over_line(function: _OnLine, count: int, tolerance: float) -> _Value:
    centres, widths = _humps(function, count)

    def nodes(rows: Any, positions: Any) -> _Value:
        weights = widths[rows] * np.cosh(positions)
        value, error = function(rows, centres[rows] + widths[rows] * np.sinh(positions), tolerance)
        return _Value(value * weights, error * weights)

    rows, step = np.arange(count), _POSITIONS[1] - _POSITIONS[0]
    values, errors = nodes(rows, _POSITIONS)
    sizes = _sizes(values)
    counts = sizes > _NEGLIGIBLE * sizes.max(axis=1, keepdims=True)
    # What overflows beyond these ends is left out, as an infinite power times a vanished exponential must be.
    lows = np.where(counts, _POSITIONS, np.inf).min(axis=1, keepdims=True) - step
    highs = np.where(counts, _POSITIONS, -np.inf).max(axis=1, keepdims=True) + step

    def total(rows: Any, positions: Any, found: Any) -> Any:
        return np.where((lows[rows] < positions) & (positions < highs[rows]), found, 0).sum(axis=1)

    result, rounding = (total(rows, _POSITIONS, found) * step for found in (values, errors))
    result[~np.isfinite(values).any(axis=1)] = np.nan
    size, change = sizes.sum(axis=1) * step, sizes.sum(axis=1) * step
    rows = rows[size > 0] if tolerance < _ROUGH else rows[:0]
    for halvings in range(1, _MOST_HALVINGS + 1):
        if not len(rows):
            break
        step /= 2
        positions = np.arange(lows[rows].min() + step, highs[rows].max(), 2 * step)
        values, errors = nodes(rows, positions)
        finer = result[rows] / 2 + total(rows, positions, values) * step
        change[rows], result[rows] = abs(finer - result[rows]), finer
        rounding[rows] = rounding[rows] / 2 + total(rows, positions, errors) * step
        if halvings > 1:
            rows = rows[change[rows] > tolerance * size[rows] + rounding[rows]]
    return _Value(result, change + rounding + 4 * _EPSILON * size + 100 * (sizes[:, 0] + sizes[:, -1]))


class _Quadrature:
    def __init__(self, shapes: Shapes) -> None:
        self.shapes = shapes
        self.nodes_left = _MOST_NODES

    def visitor(self, values: Mapping[str, _Value], tolerance: float) -> Callable[[Term, list[_Value]], _Value]:
        def visit(node: Term, args: list[_Value]) -> _Value:
            if node.op == "number":
                return _rounded(np.float64(node.value), 0.0)
            if node.op == "symbol":
                return values[node.value]
            if node.op != "call":
                return _operation(node.op, args)
            if is_integral(node):
                return self.integral(node.value, with_arguments(values, args), tolerance)
            if node.value == AFFINE:
                return _affine(*args)
            return (_without_underflow if tolerance == _ROUGH else _function)(node.value, args)

        return visit

    def integral(self, name: str, values: Mapping[str, _Value], tolerance: float) -> _Value:
        """For each element of the arrays among `values`."""
        shape = np.broadcast_shapes(*(np.shape(value.value) for value in values.values()))
        columns = {
            key: _Value(*(np.broadcast_to(part, shape).reshape(-1, 1) if np.ndim(part) else part for part in value))
            for key, value in values.items()
        }
        count, found = int(np.prod(shape)), []
        for start in range(0, count, _ROWS):
            own = {key: _taken(value, slice(start, start + _ROWS)) for key, value in columns.items()}
            functions = [self.on_line(name, part, own) for part in integrands(name, self.shapes, True)]
            found.append(_operation("add", [_over_line(f, min(_ROWS, count - start), tolerance) for f in functions]))
        return _Value(*(np.concatenate(part).reshape(shape) for part in zip(*found, strict=True)))

    def on_line(self, name: str, integrand: Integrand, values: Mapping[str, _Value]) -> _OnLine:
        parts = explicit(name, self.shapes)

        def function(rows: Any, x: Any, tolerance: float) -> _Value:
            self.nodes_left -= x.size
            if self.nodes_left < 0:
                raise _ExhaustedError
            used = {key: _taken(value, rows) for key, value in values.items()}
            visit = self.visitor(used, tolerance)
            [anchor] = fold([parts.low], visit)
            if is_infinite(parts.high):
                offset = weight = _rounded(np.exp(x), 0.0)
            else:
                [high] = fold([parts.high], visit)
                odds, length = np.exp(-abs(x)), _operation("add", [high, _operation("neg", [anchor])])
                share = odds / (1 + odds)
                offset = _operation("mul", [length, _rounded(np.where(x < 0, share, -share), 0.0)])
                weight = _operation("mul", [length, _rounded(share / (1 + odds), 0.0)])
                anchor = _Value(*(np.where(x < 0, *pair) for pair in zip(anchor, high, strict=True)))
            return _operation("mul", [integrand.bound(visit, used)(anchor, offset), weight])

        return function


def in_floats(name: str, values: Mapping[str, acb], shapes: Shapes) -> acb:
    """As `quadrature.in_balls`, for an iterated integral, to 13 digits at best."""
    if depth_of(name) > DEEPEST:
        return acb("nan")
    floats = {}
    for key, ball in values.items():
        value = np.float64(float(ball.real)) if ball.imag.contains(0) else np.complex128(complex(ball))
        if not (ball.contains(0) or 1e-290 < abs(value) < 1e290):
            return acb("nan")
        floats[key] = _rounded(value, float(ball.rad()))
    try:
        with np.errstate(all="ignore"):
            value, error = _Quadrature(shapes).integral(name, floats, _TOLERANCES[depth_of(name)])
    except _ExhaustedError:
        return acb("nan")
    if not (abs(value) > 1e-250 and np.isfinite(error)):  # All may have underflowed.
        return acb("nan")
    return acb(arb(float(value.real), float(error)), arb(float(value.imag), float(error)) if value.imag else 0)
