"""The density and the tails of a sum of two continuous times, by a quadrature of positive terms."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .law import Law
from .numeric_types import Numbers
from .quadrature import TINY, AccuracyWarning
from .special import positive, quietly

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
#: A panel is done once halving it changes the integral by so little. The halves are then far better than that.
_TOLERANCE = 1e-10
#: Where the range is cut in two: near the middle, and at no round number that may be a corner.
_SPLIT = np.sqrt(0.24)
_MOST_HALVINGS = 14
#: The times that are integrated at once.
_BATCH = 1024

_Function = Callable[[Law, np.ndarray], np.ndarray]


def _negligible(t: np.ndarray) -> np.ndarray:
    """A time that leaves t unchanged in their sum."""
    return np.maximum(1e-18 * t.real, 1e-307)


def _pdf(law: Law, t: np.ndarray) -> np.ndarray:
    return law.pdf(t)


@dataclass(frozen=True)
class Convolution(Law):
    """The sum of two continuous times that can both be as short as you like."""

    first: Law
    second: Law

    def parameters(self) -> dict[str, Numbers]:
        parts = {"first": self.first, "second": self.second}
        return {f"{place} {key}": value for place, law in parts.items() for key, value in law.parameters().items()}

    def transformed(self, function: Callable[[Numbers], Numbers]) -> Law:
        return Convolution(self.first.transformed(function), self.second.transformed(function))

    def corners(self) -> list[Numbers]:
        return [a + b for a in self.first.corners() for b in self.second.corners()]

    def landmarks(self) -> list[Numbers]:
        return [a + b for a, b in zip(self.first.landmarks(), self.second.landmarks(), strict=True)]

    def pdf(self, t: Numbers) -> np.ndarray:
        return self._integral(_pdf, t)

    def cdf(self, t: Numbers) -> np.ndarray:
        return self._integral(lambda law, x: law.cdf(x), t)

    def sf(self, t: Numbers) -> np.ndarray:
        return self.first.sf(t) + self._integral(lambda law, x: law.sf(x), t)

    def tails(self, t: Numbers) -> tuple[np.ndarray, np.ndarray]:
        return self.cdf(t), self.sf(t)

    @quietly
    def _integral(self, function: _Function, t: Numbers) -> np.ndarray:
        """The integral over u from 0 to t of the first density at u, times `function` of the second law at t - u."""
        shape = np.broadcast_shapes(np.shape(t), *map(np.shape, self.parameters().values()))
        started, times = (np.broadcast_to(part, shape).ravel() for part in positive(t))
        wanted = np.flatnonzero(started)
        found = np.zeros(len(times), np.result_type(times, *self.parameters().values()))
        for start in range(0, len(wanted), _BATCH):
            points = wanted[start : start + _BATCH]
            first, second = (law.at_points(shape, points) for law in (self.first, self.second))
            time = times[points]
            least = _negligible(time)
            head = first.cdf(least) * function(second, time)
            if function is _pdf:
                head = head + second.cdf(least) * first.pdf(time)
            early = _side(first, _pdf, second, function, time, _SPLIT, abs(head))
            found[points] = head + early + _side(second, function, first, _pdf, time, 1 - _SPLIT, abs(head + early))
        return found.reshape(shape)


def _side(
    near: Law, f: _Function, far: Law, g: _Function, t: np.ndarray, share: float, known: np.ndarray
) -> np.ndarray:
    """The integral of f(near, u) g(far, t - u) from a negligible time to that `share` of t, beside a `known` rest.

    It is taken over log(u), in which a power of u is smooth. The panels' ends move with t and with the corners, so
    that a complex step sees the jumps move.
    """
    least, end = _negligible(t), t * share
    corners = [*near.corners(), *(t - corner for corner in far.corners())]
    marks = [t.real * 1e-9, t.real * 1e-4, t.real * 0.03, *near.landmarks(), *(t.real - x for x in far.landmarks())]
    edges = np.array(np.broadcast_arrays(*marks))
    for corner in corners:  # A mark on a corner must move with it.
        edges = np.where(abs(edges - corner) < 1e-9 * np.abs(corner), corner, edges)
    edges = np.array(np.broadcast_arrays(least, end, *corners, *edges))
    edges = np.where(edges.real <= least, least, np.where(edges.real >= end.real, end, edges))
    edges = np.log(np.sort(edges, axis=0) / t.real)
    rows, points = np.nonzero(edges[1:].real > edges[:-1].real)
    low, high = edges[rows, points], edges[rows + 1, points]

    def panels(low: np.ndarray, high: np.ndarray, points: np.ndarray) -> np.ndarray:
        half = (high - low) / 2
        u = t.real[points] * np.exp(low + half * (1 + _NODES[:, None]))
        values = u * f(near.at_points(t.shape, points), u) * g(far.at_points(t.shape, points), t[points] - u)
        return half * (_WEIGHTS @ values)

    whole = panels(low, high, points)
    result = np.zeros(len(t), whole.dtype)
    for _ in range(_MOST_HALVINGS):
        middle = (low + high) / 2
        left, right = panels(low, middle, points), panels(middle, high, points)
        size = known + abs(result) + np.bincount(points, abs(left + right), len(t)) + TINY
        rough = abs(left + right - whole) > _TOLERANCE * size[points]
        np.add.at(result, points[~rough], (left + right)[~rough])
        low, high = np.append(low[rough], middle[rough]), np.append(middle[rough], high[rough])
        whole, points = np.append(left[rough], right[rough]), np.tile(points[rough], 2)
        if not len(points):
            return result
    warnings.warn("the law of a sum could not be integrated to the usual accuracy", AccuracyWarning, stacklevel=2)
    np.add.at(result, points, whole)
    return result
