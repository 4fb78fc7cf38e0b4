"""Where the range of a leg's integral is cut, for many sets of ages at once.

A time is kept in two parts: an anchor, which is a sum of marks, and an offset. So the distance to a mark keeps its
digits however small it is, and fixed times that are meant to be equal are seen to be.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .legs import Leg
from .panels import Panels
from .timers import SAME, Timer


class Ages(NamedTuple):
    """The rows of a leg's integral: for each a parameter point, and both parts of each age."""

    point: np.ndarray
    anchor: np.ndarray
    offset: np.ndarray

    def take(self, chosen: np.ndarray | slice) -> "Ages":
        return Ages(*(part[chosen] for part in self))


def _snapped(anchor: np.ndarray, size: np.ndarray) -> np.ndarray:
    """With one real part for the anchors of a row that are the same."""
    real = anchor.real
    same = abs(real[:, :, None] - real[:, None]) <= SAME * (size[:, :, None] + size[:, None])
    snapped = np.take_along_axis(real, same.argmax(axis=2), 1)
    return snapped + 1j * anchor.imag if np.iscomplexobj(anchor) else snapped


class Cuts:
    """By row, in the order of time. At one instant the atoms come last, and a complex step decides among the rest."""

    def __init__(self, leg: Leg, ages: Ages, marks: np.ndarray, timers: Mapping[str, Timer]) -> None:
        """`marks` is by point and mark."""
        self.leg, self.timers, self.point = leg, timers, ages.point
        count = ages.anchor.shape[1]
        terms = np.concatenate([ages.anchor, marks[ages.point]], axis=1)
        anchor = _snapped(terms @ leg.cuts.T, abs(terms) @ abs(leg.cuts.T))
        offset = ages.offset @ leg.cuts[:, :count].T
        self.is_atom = np.zeros(len(leg.cuts), bool)
        for clock, own in leg.own.items():
            self.is_atom[own.start : own.start + timers[clock].atom_count] = True
        time = anchor + offset
        rounding = (anchor.real - time.real) + offset.real
        #: Which of the leg's cuts stands at each place, and the place of each of those.
        self.order = np.lexsort((np.broadcast_to(self.is_atom, time.shape), time.imag, rounding, time.real))
        self.place = np.argsort(self.order)
        rows = np.arange(len(time))[:, None]
        self.anchor, self.offset = anchor[rows, self.order], offset[rows, self.order]

    def passed(self, clock: str, panels: Panels) -> np.ndarray:
        """By panel and by mark of a running clock, whether the mark lies behind."""
        return self.place[panels.row, self.leg.own[clock]] < (panels.cut + (panels.side > 0))[:, None]

    def striking(self, clock: str, panels: Panels) -> np.ndarray:
        """By panel and by atom of a running clock, whether the panel is the instant of the atom."""
        return (self._atoms(clock, panels) == panels.cut[:, None]) & (panels.side == 0)[:, None]

    def coinciding(self, clock: str, panels: Panels) -> np.ndarray:
        """As `striking`, for an atom that follows the panel's cut after no time."""
        row, cut, place = panels.row[:, None], panels.cut[:, None], self._atoms(clock, panels)
        anchor, offset = self.anchor.real, self.offset.real
        close = abs(offset[row, place] - offset[row, cut]) <= SAME * abs(offset[row, cut])
        return (place > cut) & (anchor[row, place] == anchor[row, cut]) & close

    def _atoms(self, clock: str, panels: Panels) -> np.ndarray:
        return self.place[panels.row, self.leg.own[clock]][:, : self.timers[clock].atom_count]

    def _horizon(self) -> np.ndarray:
        """By row, the place of the cut after which no stage of the leg can be under way."""
        endless = np.full(len(self.point), len(self.leg.cuts))
        ends = {}
        for clock, own in self.leg.own.items():
            last = self.place[:, own].max(axis=1, initial=0)
            ends[clock] = np.where(self.timers[clock].is_bounded[self.point], last, endless)
        stages = [np.min([endless, *(ends[clock] for clock in part.running)], axis=0) for part in self.leg.parts]
        return np.max(stages, axis=0)

    def panels(self) -> Panels:
        """The instant of each atom, both halves of each range between two cuts, and what follows the last cut."""
        rows, count = self.anchor.shape
        half = (np.diff(self.anchor) + np.diff(self.offset)) / 2
        far = np.zeros((rows, count, 3), half.dtype)
        far[:, :-1, 1] = far[:, :-1, 2] = half
        far[:, -1, 1] = np.inf
        used = far != 0
        used[:, :, 0] = self.is_atom[self.order]
        slot = np.arange(3 * count).reshape(count, 3)
        used &= (slot >= 3 * self.place[:, :1, None]) & (slot <= 3 * self._horizon()[:, None, None])
        used[~used.any(axis=(1, 2)), 0, 0] = True  # So that every row has a sum.
        row, cut, kind = np.nonzero(used)
        return Panels(row, cut + (kind == 2), np.array([0, 1, -1])[kind], np.zeros(len(row)), far[used])
