"""A clock's law as a race sees it: its atoms, its continuous pieces, and the marks at which it is not smooth.

Which side of a mark a time is on is never read from the time, which may round, but from the order of the cuts.
"""

from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from .laws import Law, Sum, Uniform
from .numeric_types import Numbers, real

#: Two anchors are the same if they differ by less than this share of the sum of the terms of both.
SAME = 5e-13
#: A law whose middle 60% span less than this share of its median gets a mark there, so that no peak is overlooked.
_NARROW = 0.12


class Age(NamedTuple):
    """A clock's age at the nodes of some panels. It is the sum of the first two, which are columns or matrices."""

    anchor: np.ndarray
    offset: np.ndarray
    #: By panel: the parameter point, and whether each mark lies behind.
    point: np.ndarray
    passed: np.ndarray

    def since(self, mark: Numbers) -> np.ndarray:
        return gap(self.anchor, mark) + self.offset


def gap(later: Numbers, earlier: Numbers) -> np.ndarray:
    """The difference of two anchors, whose real part is 0 if they are the same."""
    difference = np.subtract(later, earlier)
    return difference - difference.real * (abs(difference.real) <= SAME * (np.abs(later) + np.abs(earlier)))


def at_panels(value: Numbers, point: np.ndarray) -> Numbers:
    """A column with the value at each of the parameter points, unless all have the same."""
    if not isinstance(value, np.ndarray) or not value.ndim:
        return value
    return value[point, None] if len(value) > 1 else value[0]


def _clipped(time: np.ndarray, low: Numbers, high: Numbers) -> np.ndarray:
    real = np.minimum(np.maximum(time.real, low), high)
    return real + 1j * time.imag if np.iscomplexobj(time) else real


@dataclass(frozen=True)
class _Piece:
    """With the probability `share`, the time is `delay` and then one of the continuous `law`."""

    share: Numbers
    delay: Numbers
    law: Law
    #: The marks at which its density starts and ends, if it has them, and the points at which that end is one.
    start: int | None
    end: int | None
    is_bounded: np.ndarray
    #: Times just inside the support of `law`.
    low: Numbers
    high: Numbers


def _is_bounded(law: Law) -> np.ndarray:
    corners = law.corners()
    if len(corners) == 1:
        return np.array(False)
    return law.sf(np.real(reduce(np.maximum, corners)) * (1 + 1e-9)) == 0


class Timer:
    def __init__(self, law: Law, points: int) -> None:
        branches = [branch for branch in law.branches() if np.any(branch.probability)]
        #: The times of the atoms come first.
        self.marks = [delay for _, delay, summands in branches if not summands]
        self.masses = [share for share, _, summands in branches if not summands]
        self.atom_count = len(self.masses)
        #: By point: whether no time exceeds the last mark, and the least and the greatest scale of a density.
        self.is_bounded = np.ones(points, bool)
        self.small, self.large = np.full(points, np.inf), np.zeros(points)
        self.is_narrow = False
        #: Whether each value of its density takes a quadrature.
        self.is_costly = any(len(summands) > 1 for *_, summands in branches)
        self._pieces = [self._piece(share, delay, summands) for share, delay, summands in branches if summands]

    def _mark(self, time: Numbers) -> int:
        for k in range(self.atom_count, len(self.marks)):
            if np.all(self.marks[k] == time):
                return k
        self.marks.append(time)
        return len(self.marks) - 1

    def _piece(self, share: Numbers, delay: Numbers, summands: tuple[Law, ...]) -> _Piece:
        law = reduce(Sum, summands)
        corners = law.corners()
        low, high = reduce(np.minimum, corners), reduce(np.maximum, corners)
        is_bounded = reduce(np.logical_and, map(_is_bounded, summands))
        start = self._mark(delay + low) if np.any(delay + low) else None
        end = self._mark(delay + high) if is_bounded.any() else None
        for corner in corners:
            if np.any(corner != low):
                self._mark(delay + corner)
        *_, early, median, late, rare, _, last = law.landmarks()
        if np.any(late - early < _NARROW * (median - real(low))):
            self.is_narrow = True
            self._mark(delay + median)
        self.is_bounded &= is_bounded | (share == 0)
        widths = [4 * summand.shortest_phase() for summand in summands]
        if len(summands) > 1:  # A short summand rounds each corner of the others off, in a layer as thin as itself.
            widths += [
                np.maximum(marks[5] - marks[3], 1e-14 * median) for marks in (part.landmarks() for part in summands)
            ]
        self.small = reduce(np.fmin, widths, np.fmin(self.small, np.maximum(late - early, 1e-14 * median)))
        self.large = np.fmax(self.large, np.where(last < 1e12 * rare, last, 1e3 * rare))
        inside = np.nextafter(real(low) + 1e-305, np.inf), np.nextafter(np.real(high), 0)
        return _Piece(share, delay, law, start, end, is_bounded, inside[0], np.where(is_bounded, inside[1], np.inf))

    def mass(self, chosen: np.ndarray, point: np.ndarray) -> np.ndarray:
        """A column with the probability of the atoms that are `chosen`, by panel and atom."""
        masses = (chosen[:, k, None] * at_panels(mass, point) for k, mass in enumerate(self.masses))
        return sum(masses, np.zeros((len(point), 1)))

    def at(self, age: Age, possible: bool) -> tuple[np.ndarray, np.ndarray]:
        """The density and the survival function, or if `possible` numbers that are zero just where those are."""
        density, survival = np.zeros((len(age.point), 1)), self.mass(~age.passed, age.point)
        for piece in self._pieces:
            share = at_panels(piece.share, age.point)
            pdf, sf = (1.0, 1.0) if possible else self._within(piece, age)
            if possible:
                share = np.not_equal(share, 0)
            if piece.start is not None:
                started = age.passed[:, piece.start, None]
                pdf, sf = np.where(started, pdf, 0), np.where(started, sf, 1)
            if piece.end is not None:
                ended = age.passed[:, piece.end, None] & at_panels(piece.is_bounded, age.point)
                pdf, sf = np.where(ended, 0, pdf), np.where(ended, 0, sf)
            density, survival = density + share * pdf, survival + share * sf
        return density, survival

    def _within(self, piece: _Piece, age: Age) -> tuple[Numbers, Numbers]:
        def pick(value: Numbers) -> Numbers:
            return at_panels(value, age.point)

        law = piece.law.transformed(pick)
        if isinstance(law, Uniform) and piece.end is not None:
            width = law.high - law.low
            return 1 / width, -age.since(pick(self.marks[piece.end])) / width
        time = _clipped(age.since(pick(piece.delay)), pick(piece.low), pick(piece.high))
        mirrored = law.mirrored()
        if mirrored is None or piece.end is None:
            return law.pdf(time), law.sf(time)
        left = _clipped(-age.since(pick(self.marks[piece.end])), 1e-305, np.inf)
        late = left.real < time.real
        nearer = np.where(late, left, time)
        density = np.where(late, mirrored.pdf(nearer), law.pdf(nearer))
        return density, np.where(late, mirrored.cdf(nearer), law.sf(nearer))
