"""From one point to the bottom of its valley, in several parameters at once.

SLSQP follows constraints, but finds only half of the digits, as any method must that compares values. The rest come
from a root of the gradient of the Lagrangian.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize, root

from sojourn.study.optimizing.extension import Extension
from sojourn.study.optimizing.landscape import Landscape
from sojourn.study.optimizing.line_search import DEPTH, last_usable

#: An inequality that holds by less than this share of its terms is active.
ACTIVE = 1e-9
#: The central difference of fourth order, and its step as a share of the parameter.
_OFFSETS, _WEIGHTS, _STEP = np.array([-2, -1, 1, 2]), np.array([1, -8, 8, -1]) / 12, 2e-4


class _Chart:
    """Coordinates in which a step of 1 is a large one: logarithms where the range is positive and spans decades."""

    def __init__(self, landscape: Landscape, start: np.ndarray) -> None:
        self.start, self.axes = start, landscape.problem.continuous
        ranges = [landscape.problem.ranges[axis] for axis in self.axes]
        self.low, self.high = np.array([(part.low, part.high) for part in ranges]).T
        own = start[self.axes]
        self.is_log = (self.low >= 0) & (self.high > 10 * self.low) & (own > 0)
        self.is_log &= (self.low > 0) | (own < 0.02 * self.high)
        lowest = np.where(self.is_log & (self.low == 0), np.minimum(DEPTH * self.high, own), self.low)
        self.bounds = np.array([self.coordinates(lowest), self.coordinates(self.high)])

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.is_log, np.log(values), (values - self.low) / (self.high - self.low))

    def points(self, coordinates: np.ndarray) -> np.ndarray:
        values = np.where(self.is_log, np.exp(coordinates), self.low + coordinates * (self.high - self.low))
        values = np.where(coordinates < self.bounds[0] + 1e-11, self.low, values)
        points = np.tile(self.start, (len(coordinates), 1))
        points[:, self.axes] = np.where(coordinates > self.bounds[1] - 1e-11, self.high, values)
        return points


def descend(landscape: Landscape, start: np.ndarray) -> np.ndarray:
    """A local optimum. `start` is admissible, but need not meet the constraints."""
    chart, extension = _Chart(landscape, start), Extension(landscape, start)
    count, origin = len(chart.axes), chart.coordinates(start[chart.axes])
    known: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    def rows_and_slopes(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if x.tobytes() not in known:
            ahead, behind = (np.clip(x + step * np.eye(count), *chart.bounds) for step in (1e-6, -1e-6))
            rows = extension.rows(chart.points(np.vstack([x, ahead, behind])))
            slopes = (rows[:, 1 : count + 1] - rows[:, count + 1 :]) / np.diag(ahead - behind)
            known[x.tobytes()] = rows[:, 0], np.where(np.isfinite(slopes), slopes, 0)
        return known[x.tobytes()]

    first, slopes = rows_and_slopes(origin)
    units = np.where(slopes.any(axis=1), abs(slopes).max(axis=1), 1)

    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        rows, slopes = rows_and_slopes(x)
        return np.nan_to_num((rows[0] - first[0]) / units[0], nan=1e6, posinf=1e6, neginf=-1e6), slopes[0] / units[0]

    margins = {
        "type": "ineq",
        "fun": lambda x: np.nan_to_num(rows_and_slopes(x)[0][1:], nan=-1) / units[1:],
        "jac": lambda x: rows_and_slopes(x)[1][1:] / units[1:, None],
    }
    found = minimize(
        cost,
        origin,
        jac=True,
        method="SLSQP",
        bounds=chart.bounds.T,
        constraints=[margins] if len(first) > 1 else [],
        options={"ftol": 1e-10, "maxiter": 80},
    )
    if not np.all(np.isfinite(found.x)):
        return start
    [point] = extension.admitted(chart.points(found.x[None]))
    return _made_usable(landscape, point, start)


def _made_usable(landscape: Landscape, point: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    """A solver may end just outside a constraint. This steps back inside: along an axis, or else towards `fallback`."""
    if landscape.clearly_usable(point)[0]:
        return point
    problem, nearby = landscape.problem, []
    for share in (1e-14, 1e-12, 1e-10, 1e-8):
        for axis in problem.continuous:
            part = problem.ranges[axis]
            step = share * part.scale(point[axis]) * np.eye(len(point))[axis]
            if part.low < point[axis] - step[axis] and point[axis] + step[axis] < part.high:
                nearby += [point - step, point + step]
        nearby.append(point + share * (fallback - point))
    points = np.array([*nearby, fallback])
    usable = points[landscape.clearly_usable(points)]
    return last_usable(landscape, usable[0], point) if len(usable) else point


def _stationary(landscape: Landscape, point: np.ndarray, axes: Sequence[int], active: np.ndarray) -> np.ndarray:
    """Where the Lagrangian is stationary in `axes`, and the margins in the rows `active` are zero."""
    scales = np.array([landscape.problem.ranges[axis].scale(point[axis]) for axis in axes])
    directions = np.eye(len(point))[list(axes)] * scales[:, None]
    stencil = np.vstack([0 * point, *(_STEP * np.outer(_OFFSETS, direction) for direction in directions)])
    low, high = np.array([(part.low, part.high) for part in landscape.problem.ranges]).T
    extension = Extension(landscape, point)

    def margins_and_slopes(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        points = point + shares @ directions + stencil
        if not np.all((low <= points) & (points <= high)):
            raise FloatingPointError
        rows = extension.rows(points)[[0, *active]]
        if not np.all(np.isfinite(rows)):
            raise FloatingPointError
        return rows[1:, 0], rows[:, 1:].reshape(len(rows), len(axes), -1) @ _WEIGHTS / _STEP

    def residual(shares: np.ndarray) -> np.ndarray:
        """The margins, and the slope of the cost in the directions that leave them alone."""
        margins, slopes = margins_and_slopes(shares - 1)
        multipliers = np.linalg.lstsq(slopes[1:].T, slopes[0])[0]
        return np.concatenate([margins, tangents @ (slopes[0] - multipliers @ slopes[1:]) / unit])

    unit = abs(landscape.at(point).cost[0]) or 1.0
    try:
        normals = margins_and_slopes(np.zeros(len(axes)))[1][1:]
        tangents = np.linalg.svd(normals)[2][len(active) :] if len(active) else np.eye(len(axes))
        # MINPACK's steps and tolerance are relative, so the unknowns start at 1.
        found = root(residual, np.ones(len(axes)), options={"eps": 1e-10, "xtol": 1e-12, "maxfev": 8 + 2 * len(axes)})
    except FloatingPointError:
        return point
    return point + (found.x - 1) @ directions


def sharpen(landscape: Landscape, point: np.ndarray) -> np.ndarray:
    """`point`, a local optimum, with more digits. It stays as it is at a kink."""
    problem, before = landscape.problem, landscape.at(point)
    axes = [axis for axis in problem.continuous if problem.ranges[axis].low < point[axis] < problem.ranges[axis].high]
    active = 1 + np.flatnonzero(before.margins[:, 0] < ACTIVE)
    if len(active) >= len(axes):
        return point
    found = _made_usable(landscape, _stationary(landscape, point, axes, active), point)
    allowance = (
        before.noise[0] if len(active) else before.noise[0] / 100
    )  # The rounding of a constraint moves the cost.
    return found if landscape.at(found).ranked[0] <= before.cost[0] + allowance else point
