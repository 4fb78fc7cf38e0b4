"""The best value of one parameter, with the others held.

A grid shows the valleys and the ends of the usable stretches. Each valley is followed to its bottom by Brent's method,
which needs no derivative and never leaves its bracket, so that a kink or a jump does not mislead it.
"""

from collections.abc import Callable, Iterable

import numpy as np
import sympy
from scipy.optimize import minimize_scalar

from sojourn.study.optimizing.landscape import Heights, Landscape, along
from sojourn.study.optimizing.problem import Range

#: How far below its other end a range that reaches 0 is searched.
DEPTH = 1e-18
#: The most valleys that are followed, and the most ends of usable stretches that are narrowed down.
_VALLEYS, _ENDS = 6, 8
#: Shares of the way to the next point, at which a valley close to an end would show.
_BESIDE = 10.0 ** -np.arange(0.5, 10, 0.5)


def grid(part: Range, count: int) -> np.ndarray:
    """About `count` values, even in the parameter and, where it spans decades, in its logarithm."""
    sides = [(1, part.low, part.high), (-1, -part.high, -part.low)]
    sides = [(sign, near, far) for sign, near, far in sides if far > max(10 * near, 0)]
    parts = [np.linspace(part.low, part.high, max(count // 3 if sides else count, 2))]
    for sign, near, far in sides:
        parts.append(sign * np.geomspace(near if near > 0 else far * DEPTH, far, 2 * count // 3 // len(sides)))
    if part.low < 0 < part.high:
        parts.append(np.zeros(1))
    return np.unique(np.concatenate(parts))


def scattered(dimensions: int, count: int) -> np.ndarray:
    """A row of shares for each axis, which fill a cube evenly: the fractions of multiples of roots of primes."""
    return np.outer(np.sqrt([float(sympy.prime(k + 1)) for k in range(dimensions)]), np.arange(1, count + 1)) % 1


def last_usable(landscape: Landscape, inside: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """How far the usable stretch reaches on the way from one point to another, to the last digit."""
    for _ in range(12):
        points = np.linspace(inside, outside, 33)
        reached = int(np.cumprod(landscape.clearly_usable(points[1:-1])).sum())
        inside, outside = points[reached], points[reached + 1]
        if np.all(np.nextafter(inside, outside) == outside):
            break
    return inside


def _valleys(values: np.ndarray, noise: np.ndarray) -> list[int]:
    """The inner positions with no lower neighbour and a clearly higher one, lowest first."""
    before, middle, after = values[:-2], values[1:-1], values[2:]
    is_valley = (middle <= np.minimum(before, after)) & (middle + noise[1:-1] < np.maximum(before, after))
    is_valley &= np.isfinite(before) & np.isfinite(middle) & np.isfinite(after)
    return sorted(map(int, np.flatnonzero(is_valley) + 1), key=lambda k: values[k])[:_VALLEYS]


class _Line:
    """The values that were tried, in rising order, and their heights."""

    def __init__(self, landscape: Landscape, point: np.ndarray, axis: int, values: np.ndarray) -> None:
        self.landscape, self.point, self.axis = landscape, point, axis
        self.values = np.unique(values)
        self.heights = landscape.at(self.points(self.values))

    def points(self, values: np.ndarray) -> np.ndarray:
        return along(self.point, self.axis, values)

    def add(self, values: Iterable[float]) -> None:
        new = np.setdiff1d(list(values), self.values)
        if len(new):
            self.values, order = np.unique(np.concatenate([self.values, new]), return_index=True)
            pairs = zip(self.heights, self.landscape.at(self.points(new)), strict=True)
            self.heights = Heights(*(np.concatenate(pair, axis=-1)[..., order] for pair in pairs))

    def bottom(self, k: int, height: Callable[[Heights], np.ndarray]) -> float:
        """Of the valley at position `k`. Brent's tolerance is relative, so it gets the distance from there."""
        low, middle, high = self.values[k - 1 : k + 2]
        floor, rim = height(self.heights)[k], height(self.heights)[k - 1 : k + 2].max()

        def depth(share: float) -> float:
            [found] = height(self.landscape.at(self.points(np.array([middle + share * (high - low)]))))
            return float(np.clip((found - floor) / (rim - floor), -1e100, 2))

        bounds = (low - middle) / (high - low), (high - middle) / (high - low)
        found = minimize_scalar(depth, bounds=bounds, method="bounded", options={"xatol": 1e-8, "maxiter": 60})
        return float(middle + found.x * (high - low))

    def find_windows(self) -> None:
        """A usable stretch may lie between two neighbours, where the constraints are nearest to holding."""
        shortfall = self.heights.shortfall
        valleys = _valleys(shortfall, np.full(len(shortfall), 1e-13))
        closed = [k for k in valleys if not self.heights.usable[k] and len(self.heights.margins)]
        self.add([self.bottom(k, lambda heights: heights.shortfall) for k in closed])

    def narrow_ends(self) -> None:
        usable, ranked = self.heights.usable, self.heights.ranked
        changes = np.flatnonzero(usable[:-1] != usable[1:])
        pairs = [(k, k + 1) if usable[k] else (k + 1, k) for k in changes]
        pairs = [pair for pair in sorted(pairs, key=lambda pair: ranked[pair[0]]) if self.values[pair[1]] != 0]
        ends = [last_usable(self.landscape, *self.points(self.values[list(pair)])) for pair in pairs[:_ENDS]]
        self.add(end[self.axis] for end in ends)

    def ends(self) -> np.ndarray:
        """The positions of the ends of the usable stretches."""
        usable = np.pad(self.heights.usable, 1)
        return np.flatnonzero(usable[1:-1] & ~(usable[:-2] & usable[2:]))

    def look_beside_ends(self) -> None:
        ranked, added = self.heights.ranked, []
        for k in sorted(self.ends(), key=lambda k: ranked[k])[:_ENDS]:
            for other in (k - 1, k + 1):
                if 0 <= other < len(ranked) and self.heights.usable[other] and self.values[k] != 0:
                    added += list(self.values[k] + _BESIDE * (self.values[other] - self.values[k]))
        self.add(added)

    def best(self) -> float:
        """Among costs that rounding cannot tell apart, that at an end is taken: a flat tail leads there."""
        heights = self.heights
        if not heights.usable.any():
            return float(self.values[np.argmin(heights.shortfall)])
        least = min(np.flatnonzero(heights.usable), key=lambda k: heights.cost[k])
        tied = [k for k in self.ends() if heights.cost[k] <= heights.cost[least] + heights.noise[least]]
        bounds = [k for k in tied if k in (0, len(self.values) - 1)]
        return float(self.values[min(bounds or tied, key=lambda k: heights.cost[k], default=least)])


def line_search(landscape: Landscape, point: np.ndarray, axis: int, values: np.ndarray) -> np.ndarray:
    """`point` with the best value of one parameter, from a scan of `values`. If none is usable, it is the nearest."""
    line = _Line(landscape, point, axis, np.append(values, point[axis]))
    line.find_windows()
    line.narrow_ends()
    line.look_beside_ends()
    valleys = _valleys(line.heights.ranked, line.heights.noise)
    line.add([line.bottom(k, lambda heights: heights.ranked) for k in valleys])
    return along(point, axis, [line.best()])[0]
