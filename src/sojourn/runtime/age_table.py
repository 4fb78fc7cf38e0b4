"""The outcomes of a leg that is entered with one age, interpolated where many ages are asked for.

So a chain of later starts costs the sum of its legs, and not their product. The logarithm of each entry is a Legendre
series in the logarithm of the distance to the nearest wall, which keeps the digits of rare entries. A cell whose
series has not converged is halved, and an age in a cell that is seldom asked for is integrated by itself.
"""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .quadrature import TINY
from .sweep import Integrals
from .timers import gap

_NODES = legendre.leggauss(24)[0]
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1)).T
#: The most that the last coefficients of a series may be.
_TOLERANCE = 1e-10
#: A cell is worth its nodes once it has been asked for so many ages.
_WORTH = 60
#: The ends of the first cells, and the least width of any.
_EDGES = np.array([-1500, -256, -64, -32, -16, -8, -4, 0, 4, 8, 16, 32, 64, 256, 1500.0])
_NARROWEST = 1e-3


class _Cell(NamedTuple):
    wall: int
    #: 1 above the wall and -1 below it.
    side: int
    low: float
    high: float


class _Series(NamedTuple):
    #: The entries that have not underflowed, and by those the coefficients.
    entries: np.ndarray
    coefficients: np.ndarray
    doubt: float


def _fitted(values: np.ndarray, doubt: float) -> _Series | None:
    entries = np.flatnonzero(~(abs(values).max(axis=1) < TINY))
    logarithms = np.log(values[entries])
    coefficients = (logarithms - logarithms[:, :1]) @ _TO_SERIES
    coefficients[:, 0] += logarithms[:, 0]
    return _Series(entries, coefficients, doubt) if np.all(abs(coefficients[:, -2:]) <= _TOLERANCE) else None


class AgeTable:
    def __init__(self, walls: np.ndarray, scale: float, exact: Callable[[np.ndarray, np.ndarray], Integrals]) -> None:
        """`exact` takes both parts of some ages. It is smooth between 0 and the `walls`."""
        walls = np.sort(np.append(walls[walls.real > 0], 0))
        self.walls = walls[np.append(True, gap(walls[1:], walls[:-1]).real > 0)]
        self.scale, self.exact = scale, exact
        self._series: dict[_Cell, _Series | None] = {}
        self._asked: Counter[_Cell] = Counter()

    def _first_cells(self, wall: np.ndarray, side: np.ndarray, level: np.ndarray) -> dict[_Cell, np.ndarray]:
        """With the ages in each. They end halfway to the next wall."""
        halves = np.log(np.diff(self.walls.real, prepend=-np.inf, append=np.inf) / (2 * self.scale)) + 1e-6
        band = np.searchsorted(_EDGES[1:-1], level)
        kind = np.where(side == 0, -1, (2 * wall + (side > 0)) * len(_EDGES) + band)
        order = np.argsort(kind, kind="stable")
        cells = {}
        for members in np.split(order, np.flatnonzero(np.diff(kind[order])) + 1):
            k = members[0]
            if side[k]:
                high = min(_EDGES[band[k] + 1], halves[wall[k] + (side[k] > 0)])
                cells[_Cell(wall[k], side[k], min(_EDGES[band[k]], high - 1), high)] = members
        return cells

    def _fit(self, cells: list[_Cell]) -> None:
        wall, side, low, high = (np.array(part)[:, None] for part in zip(*cells, strict=True))
        offset = side * self.scale * np.exp(low + (high - low) * (_NODES + 1) / 2)
        values, doubt = self.exact(np.repeat(self.walls[wall], len(_NODES)), offset.ravel())
        for k, cell in enumerate(cells):
            nodes = slice(k * len(_NODES), (k + 1) * len(_NODES))
            self._series[cell] = _fitted(values[:, nodes], doubt[nodes].max())

    def fill(self, found: Integrals, anchor: np.ndarray, offset: np.ndarray) -> None:
        """Write the outcomes at these ages into `found`, which is zero."""
        distances = gap(anchor[:, None], self.walls) + offset[:, None]
        wall = abs(distances.real).argmin(axis=1)
        distance = distances[np.arange(len(wall)), wall]
        side = np.sign(distance.real).astype(int)
        level = np.log(distance * side / self.scale)
        left = np.ones(len(wall), bool)
        pending = self._first_cells(wall, side, level.real)
        while pending:
            self._asked.update({cell: len(members) for cell, members in pending.items()})
            if new := [cell for cell in pending if cell not in self._series and self._asked[cell] >= _WORTH]:
                self._fit(new)
            halves = {}
            for cell, members in pending.items():
                middle, series = (cell.low + cell.high) / 2, self._series.get(cell)
                if series:
                    basis = legendre.legvander((level[members] - middle) / (cell.high - middle), len(_NODES) - 1)
                    found.values[np.ix_(series.entries, members)] = np.exp(series.coefficients @ basis.T)
                    found.doubt[members] = series.doubt
                    left[members] = False
                elif cell in self._series and cell.high - cell.low > _NARROWEST:
                    below = level.real[members] < middle
                    halves[cell._replace(high=middle)] = members[below]
                    halves[cell._replace(low=middle)] = members[~below]
            pending = {cell: members for cell, members in halves.items() if len(members)}
        if left.any():
            found.values[:, left], found.doubt[left] = self.exact(anchor[left], offset[left])
