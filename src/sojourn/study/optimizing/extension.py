"""The measures beyond the edge of the admissible values, where a solver that follows that edge must step."""

import numpy as np

from sojourn.study.optimizing.landscape import Landscape
from sojourn.study.optimizing.line_search import scattered

_SHARES = np.linspace(0, 1, 65)[:, None, None]


def _centre(landscape: Landscape, admissible: np.ndarray) -> np.ndarray:
    """The middle of the admissible points in the largest box around `admissible` in which a scan finds several."""
    axes, points = landscape.problem.continuous, np.tile(admissible, (256, 1))
    for reach in 10.0 ** -np.arange(9):
        for axis, shares in zip(axes, scattered(len(axes), len(points)), strict=True):
            part, x = landscape.problem.ranges[axis], admissible[axis]
            width = reach * (part.high - part.low)
            low, high = max(part.low, x - width), min(part.high, x + width)
            points[:, axis] = low + shares * (high - low)
        inside = points[landscape.admits(points)]
        if len(inside) > 8:
            middle = inside.mean(axis=0)
            return middle if landscape.admits(middle[None])[0] else inside[0]
    return admissible


class Extension:
    """Along each ray from a point well inside, the measures go on past the edge as cubics, and far out as lines."""

    def __init__(self, landscape: Landscape, admissible: np.ndarray) -> None:
        self.landscape = landscape
        self._centre = _centre(landscape, admissible) if landscape.conditions else admissible

    def admitted(self, points: np.ndarray) -> np.ndarray:
        """Each point, or the last admissible one on the way there from the centre."""
        outside = ~self.landscape.admits(points)
        if not outside.any():
            return points
        near, far, rays = np.tile(self._centre, (outside.sum(), 1)), points[outside], np.arange(outside.sum())
        for _ in range(9):
            steps = near + _SHARES * (far - near)
            inside = self.landscape.admits(steps[1:-1].reshape(-1, points.shape[1]), 0).reshape(-1, len(rays))
            reached = np.cumprod(inside, axis=0).sum(axis=0)
            near, far = steps[reached, rays], steps[reached + 1, rays]
        points = points.copy()
        points[outside] = near
        return points

    def rows(self, points: np.ndarray) -> np.ndarray:
        """The cost, and below it the margins, with a column for each point."""
        edges = self.admitted(points)
        outside, count = np.any(edges != points, axis=1), len(points)
        beyond, depth = (np.linalg.norm(other - edges, axis=1)[outside] for other in (points, self._centre))
        shares = np.minimum(beyond / depth, 0.25)
        inward = shares[:, None] * (self._centre - edges[outside])
        inside = [edges[outside] + steps * inward for steps in (3, 2, 1)]
        heights = self.landscape.at(np.vstack([edges, *inside, points[outside]]))
        ends = count + len(shares) * np.arange(4)
        rows, *inner, own = np.split(np.vstack([heights.cost, heights.margins]), ends, axis=1)
        slope, bend, twist = (np.diff([*inner, rows[:, outside]], order, axis=0)[-1] for order in (1, 2, 3))
        rows[:, outside] += slope * beyond / (depth * shares) + bend + twist
        conditions = slice(1 + len(self.landscape.problem.constraints), None)
        rows[conditions, outside] = own[conditions]
        return rows
