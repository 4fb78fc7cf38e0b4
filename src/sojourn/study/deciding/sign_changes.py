"""Search a function of one parameter for changes of sign. Floats may give the signs on the grid; balls confirm them
beside each change, or at one point if there is none.

Nothing isolates every root of a transcendental difference, so a grid brackets them, and Brent's methods, which need no
derivative and never leave a bracket, refine them (Brent, "Algorithms for Minimization without Derivatives").
"""

import itertools
from collections.abc import Callable, Collection, Sequence
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import acb, arb
from scipy.optimize import brentq, minimize_scalar

from sojourn.algebra.integrals import steps_in
from sojourn.algebra.precision import working_precision
from sojourn.algebra.term import Term, number, substitute, walk
from sojourn.study.deciding.crossings import Crossings, Span, Stretch
from sojourn.study.deciding.roots import Root
from sojourn.study.deciding.signs import as_rational, enclosure, has_integrals, is_disguised_zero, settled, sign_of

#: The points of a search.
_GRID = 1500
#: Of the points that floats cannot tell, balls take this many operations' worth, and never fewer points than this.
_OPERATIONS, _FEWEST_IN_BALLS = 300_000, 24
#: The most dips of the function towards zero that are followed to their bottom, in balls.
_MOST_DIPS = 4
#: The likely value at each of some points, on any scale, or 0 where its sign is not known.
Guide = Callable[[np.ndarray], np.ndarray]


class _Sample(NamedTuple):
    x: float
    sign: int | None


class _Change(Enum):
    """How a function gets from one sign to the other."""

    ROOT = auto()
    POLE_OR_JUMP = auto()
    UNDECIDED = auto()


def _grid(low: float, high: float, open_ends: Collection[float]) -> np.ndarray:
    """Even in the parameter and in its logarithm. An end among `open_ends` is approached, but left out."""
    parts = [np.linspace(low, high, _GRID // 3 + 2)]
    sides = [(sign, near, far) for sign, near, far in ((1, low, high), (-1, -high, -low)) if far > 0]
    for sign, near, far in sides:
        parts.append(sign * np.geomspace(near if near > 0 else far * 1e-18, far, 2 * _GRID // 3 // len(sides)))
    steps = (high - low) * 10.0 ** -np.arange(3, 14)
    if low < 0 < high:
        parts.append(np.zeros(1))
    if low != 0 and low in open_ends:
        parts.append(low + steps)
    if high != 0 and high in open_ends:
        parts.append(high - steps)
    points = np.unique(np.concatenate(parts))
    return points[((points > low) | (low not in open_ends)) & ((points < high) | (high not in open_ends))]


class _Function:
    def __init__(self, term: Term, free: str) -> None:
        self.term, self.free = term, free
        self._values: dict[float | Fraction, arb | None] = {}

    def value(self, x: float | Fraction) -> arb | None:
        """A float stands for its shortest decimal, so that a root at 0.1 is seen to be one."""
        if x not in self._values:
            exact = x if isinstance(x, Fraction) else Fraction(repr(float(x)))
            value = settled(self.term, {self.free: exact}, accuracy=20)
            if value is None and enclosure(self.term, {self.free: exact}, 80).is_finite():
                [constant] = substitute([self.term], {self.free: number(exact)})
                value = arb(0) if is_disguised_zero(constant) else None
            self._values[x] = value
        return self._values[x]

    def sign(self, x: float | Fraction) -> int | None:
        return sign_of(self.value(x))

    def decided(self, x: float | Fraction) -> arb:
        """The value at a point where the sign is known."""
        value = self.value(x)
        assert value is not None
        return value

    def relative(self, x: float, other: float) -> float:
        """The value at `x` in units of that at `other`, within the range of floats."""
        if not (sign := self.sign(x)):
            return 0.0
        size = min(max(float(abs(self.decided(x) / self.decided(other))), 1e-150), 1e150)
        return size if sign == self.sign(other) else -size

    def change(self, low: float, high: float) -> float:
        """Where the sign changes between two points of opposite sign."""
        return float(brentq(self.relative, low, high, args=(low,), xtol=1e-300, rtol=1e-15, maxiter=2000))

    def bottom(self, low: float, high: float) -> float:
        """Where a dip between two points is deepest. A short decimal nearby is preferred, if it is a root."""
        options = {"xatol": 1e-9 * (high - low), "maxiter": 40}
        x = float(minimize_scalar(self.relative, bounds=(low, high), args=(low,), options=options).x)
        short = float(f"{x:.6g}")
        return short if low < short < high and self.sign(short) == 0 else x

    def kind_of_change(self, x: float) -> _Change:
        """It is a root if the function is bounded around `x`, or else shrinks as the bracket narrows."""
        reach = Fraction(abs(x) or 1e-290) / 10**14
        low, high = Fraction(x) - reach, Fraction(x) + reach
        if {self.sign(low), self.sign(high)} != {1, -1}:
            return _Change.UNDECIDED
        with working_precision(192):
            between = acb(arb(as_rational(x), as_rational(reach)))
        steps = steps_in([self.term])
        if not all(enclosure(step, {self.free: between}, 192).is_exact() for step in steps):
            return self.kind_at_step(Fraction(x), reach)
        if enclosure(self.term, {self.free: between}, 80 if has_integrals([self.term]) else 192).is_finite():
            return _Change.ROOT
        before = abs(self.decided(low)) + abs(self.decided(high))
        for _ in range(60):
            middle = (4 * low + 5 * high) / 9  # Off centre, where a formula that reads 0/0 at a round number does not.
            if self.sign(middle) is None:
                return _Change.UNDECIDED
            low, high = (middle, high) if self.sign(middle) == self.sign(low) else (low, middle)
        after = abs(self.decided(low)) + abs(self.decided(high))
        return _Change.ROOT if 1000 * after < before else _Change.POLE_OR_JUMP

    def kind_at_step(self, x: Fraction, reach: Fraction) -> _Change:
        """Where two fixed times meet, it is a root if the function shrinks from both sides."""
        near, far = ([x - distance, x + distance] for distance in (reach, reach * 10**6))
        if not all(self.sign(point) for point in far):
            return _Change.UNDECIDED
        shrinks = all(1000 * abs(self.decided(a)) < abs(self.decided(b)) for a, b in zip(near, far, strict=True))
        return _Change.ROOT if shrinks else _Change.POLE_OR_JUMP


def _spread(items: np.ndarray, count: int) -> np.ndarray:
    """At most `count` of `items`, evenly."""
    return items[np.linspace(0, len(items) - 1, min(count, len(items))).round().astype(int)]


def _samples(function: _Function, points: np.ndarray, hints: np.ndarray) -> list[_Sample]:
    """At the points that have a hint, and in balls at as many of the others as the budget allows."""
    unknown = np.flatnonzero(hints == 0)
    affordable = 0 if has_integrals([function.term]) else _OPERATIONS // len(walk([function.term]))
    coarse = _spread(unknown, _FEWEST_IN_BALLS)
    chosen = set(coarse)
    for before, after in itertools.pairwise(coarse):
        # An undecided point has cost every precision, and its neighbours would do the same.
        if function.sign(points[before]) is not None or function.sign(points[after]) is not None:
            chosen.update(_spread(unknown[(before < unknown) & (unknown < after)], affordable // len(coarse)))
    return [
        _Sample(float(x), int(np.sign(hint)) if hint else function.sign(x))
        for k, (x, hint) in enumerate(zip(points, hints, strict=True))
        if hint or k in chosen
    ]


def _dips(function: _Function, points: np.ndarray, hints: np.ndarray) -> list[_Sample]:
    """The signs at the bottom of the deepest dips, where two close roots may lie between neighbouring points."""
    before, middle, after = hints[:-2], hints[1:-1], hints[2:]
    one_sign = (np.sign(before) * np.sign(middle) > 0) & (np.sign(after) * np.sign(middle) > 0)
    lowest = abs(middle) <= np.minimum(abs(before), abs(after))
    dips = np.flatnonzero(one_sign & lowest & (1.01 * abs(middle) < np.maximum(abs(before), abs(after))))
    deepest = sorted(dips, key=lambda k: abs(middle[k]))[:_MOST_DIPS]
    bottoms = [function.bottom(float(points[k]), float(points[k + 2])) for k in deepest if function.sign(points[k])]
    return [_Sample(x, function.sign(x)) for x in bottoms]


def _is_confirmed(function: _Function, samples: Sequence[_Sample]) -> bool:
    """Whether balls agree on both sides of each change, or in the middle if there is none."""
    sides = [side for pair in itertools.pairwise(samples) if pair[0].sign != pair[1].sign for side in pair]
    return all(function.sign(x) == sign for x, sign in sides or [samples[len(samples) // 2]])


def _refined(function: _Function, samples: Sequence[_Sample], low: float, high: float) -> Crossings:
    """Stretches that cover the interval, from the runs of `samples` that have one sign."""
    # One point on its own is a root, or a place where the formula reads 0/0. Neither starts a stretch.
    runs, roots, stretches = [], [], []
    for sign, group in itertools.groupby(samples, key=lambda sample: sample.sign):
        run = [sample.x for sample in group]
        if sign or len(run) > 1 or len(samples) == 1:
            runs.append(Stretch(run[0], run[-1], sign or None))
        elif sign == 0:
            roots.append(Root(Fraction(repr(run[0])), True))
    start = low
    for (_, last, sign), (first, _, following) in itertools.pairwise(runs):
        met = [float(root.value) for root in roots if last < root.value < first]
        if sign is None or following is None:
            cut = first if sign is None else last
        elif met or sign == following:
            cut = met[0] if met else last
        else:
            cut = function.change(last, first)
            kind = function.kind_of_change(cut)
            if kind is _Change.ROOT:
                roots.append(Root(Fraction(cut), False))
            elif kind is _Change.UNDECIDED:
                stretches.append(Stretch(start, last, sign))
                start, cut, sign = last, first, None
        stretches.append(Stretch(start, cut, sign))
        start = cut
    stretches.append(Stretch(start, high, runs[-1].sign if runs else None))
    return Crossings(sorted(roots), stretches)


def search(
    term: Term, free: str, spans: Sequence[Span], open_ends: Collection[float], guide: Guide | None
) -> Crossings:
    """The roots and signs of `term` that a grid on each span shows. It can miss two roots between neighbours."""
    roots: list[Root] = []
    stretches: list[Stretch] = []
    count = 0
    for low, high in spans:
        function, points = _Function(term, free), _grid(low, high, open_ends)
        hints = guide(points) if guide else np.zeros(len(points))
        on_grid = _samples(function, points, hints)
        signs = dict(on_grid) | dict(_dips(function, points, hints))
        samples = [_Sample(x, signs[x]) for x in sorted(signs)]
        if not _is_confirmed(function, samples):
            samples = on_grid = _samples(function, points, np.zeros(len(points)))
        found = _refined(function, samples, low, high)
        roots += found.roots
        stretches += found.stretches
        count += len(on_grid)
    return Crossings(roots, stretches, count)
