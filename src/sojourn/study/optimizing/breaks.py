"""Place an optimum that lies at a corner or a jump.

Floats take fixed times that agree to about 12 digits as equal, so a search can end just beyond a jump and still see
the value before it. The point is moved onto the jump if that is a short decimal, and else clear of it.
"""

import contextlib
import math
from collections.abc import Callable, Sequence

import numpy as np

from sojourn.errors import SojournError
from sojourn.study.optimizing.landscape import Landscape, along

#: A search ends within this share of the parameter from a corner or a jump.
_REACH = 1e-7
#: The most digits of a decimal that is taken for the break itself, and the digits of one that is clear of it.
_SHORT, _CLEAR = 8, 11


def _rounded(x: float, digits: int) -> float:
    return float(f"{x:.{digits}g}")


class _Neighbourhood:
    """The values of one parameter near a point."""

    def __init__(self, landscape: Landscape, point: np.ndarray, axis: int, marks: Sequence[float]) -> None:
        self.landscape, self.point, self.axis = landscape, point, axis
        self.range, self.x = landscape.problem.ranges[axis], float(point[axis])
        self.reach = _REACH * self.range.scale(self.x)
        self.marks = self._near(marks)
        self.decimals = self._near([_rounded(self.x, digits) for digits in (_SHORT - 2, _SHORT)])

    def _near(self, values: Sequence[float]) -> list[float]:
        return [x for x in values if abs(x - self.x) <= self.reach and self.range.low <= x <= self.range.high]

    def _points(self, values: Sequence[float] | np.ndarray) -> np.ndarray:
        return along(self.point, self.axis, np.clip(values, self.range.low, self.range.high))

    def has_jump(self) -> bool:
        """Whether a measure of the model changes as much in a step as in a far longer one, or fixed times tie."""
        steps = self.x + self.reach * np.array([0, -1, 1, -100, 100])
        points = self._points([*steps, _rounded(self.x, 10), *self.marks])
        for row in self.landscape.measures_at(points):
            small, large = abs(row[1:3] - row[0]), abs(row[3:5] - row[0])
            is_tied = np.isnan(row[5:]) & self.landscape.admits(points[5:])
            if np.any((small >= large / 2) & (small > 1e-9 * np.fmin(abs(row[0]), abs(row[1:3])))) or is_tied.any():
                return True
            if np.any(np.isinf(row[1:3]) != np.isinf(row[0])):
                return True
        return False

    def _has_corner(self) -> bool:
        """Whether the cost rises in proportion to a step, and not to its square."""
        heights = self.landscape.at(self._points(self.x + self.reach * np.array([0, -10, 10, -1000, 1000])))
        small, large = (heights.cost[k : k + 2].sum() - 2 * heights.cost[0] for k in (1, 3))
        return bool(small > large / 1000 and small > heights.noise[0])

    def on_corner(self) -> np.ndarray:
        """The corner itself, if there is one and it is as good."""
        values = [*self.marks, *self.decimals]
        if not values or self.x in (self.range.low, self.range.high) or not self._has_corner():
            return self.point
        points = self._points([*values, self.x])
        heights = self.landscape.at(points)
        return points[np.argmax(heights.ranked <= heights.ranked[-1] + heights.noise[-1])]

    def by_jump(self, is_confirmed: Callable[[np.ndarray], bool]) -> np.ndarray:
        """The best decimal on the jump or clear of it. One on it wins among equals."""
        centre = _rounded(min(self.marks, key=lambda x: abs(x - self.x), default=self.x), _CLEAR)
        unit = 10.0 ** (math.floor(math.log10(abs(centre) or self.reach)) + 1 - _CLEAR)
        clear = [_rounded(centre + side * unit * 10**k, _CLEAR) for k in range(4) for side in (-1, 1)]
        exact = [*self.decimals, *self._near([self.range.low, self.range.high])]
        exact += [x for x in self.marks if x == _rounded(x, _CLEAR)]
        points = self._points([*exact, *clear])
        heights = self.landscape.at(points)
        costs = heights.ranked - heights.noise * (np.arange(len(points)) < len(exact))
        for k in np.argsort(costs, kind="stable"):
            with contextlib.suppress(SojournError):
                if heights.usable[k] and is_confirmed(points[k]):
                    return points[k]
        return self.point


def placed(
    landscape: Landscape,
    point: np.ndarray,
    landmarks: dict[int, list[float]],
    value_at: Callable[[np.ndarray], float],
) -> tuple[np.ndarray, list[int]]:
    """`point` on any corner and on the good side of any jump, and the parameters in which there is a jump.

    `value_at` gives the value that will be reported, which must be the one that the search sees.
    """
    jumps = []
    for axis in landscape.problem.continuous:
        near = _Neighbourhood(landscape, point, axis, landmarks[axis])
        if landscape.problem.model.has_races and near.has_jump():
            jumps.append(axis)
            point = near.by_jump(lambda there: not landscape.falls_short(value_at(there), there))
        else:
            point = near.on_corner()
    return point, jumps
