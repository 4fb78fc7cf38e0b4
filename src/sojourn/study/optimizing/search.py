"""Search the whole box: every combination of whole numbers, and for each a scan of the other parameters."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sojourn.errors import SojournError
from sojourn.study.optimizing.descent import descend, sharpen
from sojourn.study.optimizing.landscape import Landscape, along
from sojourn.study.optimizing.line_search import grid, line_search, scattered

#: The most combinations of whole numbers, when only those vary and when other parameters do too.
MOST_WHOLE, MOST_MIXED = 100_000, 200
#: The points of a scan: along the only parameter, along one of several, and in a box.
_LINE, _AXIS, _BOX = 600, 120, 2000
#: The descents in a box, and the most rounds of scans along each axis after them.
_STARTS, _ROUNDS = 6, 4
#: For each parameter by its position, values at which the measure may jump or bend.
Landmarks = Mapping[int, Sequence[float]]


class Found(NamedTuple):
    #: The best point. If none is usable, it is the nearest to that.
    point: np.ndarray
    #: The best points of other combinations of whole numbers, where rounding cannot tell the cost from that at `point`.
    rivals: np.ndarray


def _in_order(landscape: Landscape, points: np.ndarray) -> np.ndarray:
    """The usable points by cost, and then the others by how near they are to that."""
    heights = landscape.at(points)
    return np.lexsort([np.where(heights.usable, heights.cost, heights.shortfall), ~heights.usable])


def _values(landscape: Landscape, axis: int, count: int, landmarks: Landmarks) -> np.ndarray:
    part = landscape.problem.ranges[axis]
    beside = np.outer(landmarks.get(axis, []), [1 - 1e-10, 1, 1 + 1e-10]).ravel()
    return np.append(grid(part, count), beside[(part.low < beside) & (beside < part.high)])


def _starts(landscape: Landscape, corner: np.ndarray) -> np.ndarray:
    """The best points of a scan of the box that have no better one nearby."""
    axes = landscape.problem.continuous
    points = np.tile(corner, (2 * _BOX, 1))
    for axis, column in zip(axes, scattered(len(axes), _BOX), strict=True):
        part = landscape.problem.ranges[axis]
        even = part.low + column * (part.high - part.low)
        points[:, axis] = np.append(even, np.quantile(grid(part, _LINE), column))
    order = _in_order(landscape, points)
    places = np.column_stack([np.searchsorted(np.sort(points[:, axis]), points[order, axis]) for axis in axes])
    reach = 1.5 * len(points) ** (1 - 1 / len(axes))
    starts: list[int] = []
    for k, place in enumerate(places[: len(points) // 2]):
        if len(starts) < _STARTS and not np.any(abs(places[:k] - place).max(axis=1, initial=0) < reach):
            starts.append(order[k])
    return points[starts]


def _box_search(landscape: Landscape, corner: np.ndarray, landmarks: Landmarks) -> np.ndarray:
    """A scan along each axis crosses the plateaus and the jumps at which a descent stops."""
    starts = _starts(landscape, corner)
    tried = np.array([*(descend(landscape, start) for start in starts[landscape.admits(starts)]), *starts])
    point = tried[_in_order(landscape, tried)[0]]
    for _ in range(_ROUNDS):
        before = landscape.at(point)
        if landscape.admits(point[None])[0]:
            tried = np.array([point, descend(landscape, point)])
            point = tried[_in_order(landscape, tried)[0]]
        for axis in landscape.problem.continuous:
            point = line_search(landscape, point, axis, _values(landscape, axis, _AXIS, landmarks))
        if not landscape.at(point).ranked[0] < before.ranked[0] - before.noise[0]:
            break
    return point


def _whole_numbers(landscape: Landscape) -> np.ndarray:
    """A point for each combination, with the other parameters at their upper ends."""
    problem = landscape.problem
    count = math.prod(int(part.high - part.low) + 1 for part in problem.ranges if part.is_whole)
    most = MOST_MIXED if problem.continuous or landscape.solves_each_shape else MOST_WHOLE
    if count > most:
        raise SojournError(f"the {count:,} combinations of whole numbers pass the limit of {most:,}; narrow a range")
    runs = [np.arange(part.low, part.high + 1) if part.is_whole else [part.high] for part in problem.ranges]
    return np.array(list(itertools.product(*runs)))


def _best_with(landscape: Landscape, corner: np.ndarray, landmarks: Landmarks) -> np.ndarray:
    [axis, *others] = landscape.problem.continuous
    if others:
        point = _box_search(landscape, corner, landmarks)
    else:
        point = line_search(landscape, corner, axis, _values(landscape, axis, _LINE, landmarks))
    return sharpen(landscape, point) if landscape.at(point).usable[0] else point


def glance(landscape: Landscape) -> np.ndarray:
    """The best of a few points, with the whole numbers at their upper ends."""
    ranges = landscape.problem.ranges
    points = np.tile([part.high for part in ranges], (64, 1))
    for axis, shares in enumerate(scattered(len(ranges), len(points))):
        if not ranges[axis].is_whole:
            points[:, axis] = np.quantile(grid(ranges[axis], _AXIS), shares)
    return points[_in_order(landscape, points)[0]]


def search(landscape: Landscape, landmarks: Landmarks) -> Found:
    points = _whole_numbers(landscape)
    if landscape.problem.continuous:
        points = np.array([_best_with(landscape, corner, landmarks) for corner in points])
    points = points[_in_order(landscape, points)]
    heights = landscape.at(points)
    is_tied = heights.usable & (heights.cost <= heights.cost[0] + heights.noise[0])
    return Found(points[0], points[1:][is_tied[1:]])


def is_flat(landscape: Landscape, point: np.ndarray, axis: int, values: np.ndarray) -> bool:
    """Whether rounding can explain all change in the cost, as one parameter runs through `values`."""
    here, heights = landscape.at(point), landscape.at(along(point, axis, values))
    costs = heights.cost[~np.isnan(heights.cost)]
    return len(costs) > 1 and bool(np.all((costs == here.cost[0]) | (abs(costs - here.cost[0]) <= here.noise[0])))
