"""The law of the total time of some stages, whose joint weight is a product of functions of sums of their lengths.

Its density at t is an integral over the slice where the lengths add up to t. Each function is smooth but for known
times, which are planes in the space of lengths. The integral is iterated, and each level is cut where it meets a plane
or where the planes of deeper levels meet each other. Between cuts, the tanh-sinh rule copes with singular ends.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .curves import Atom, Curve, Demand, Function, fit

#: The most integrals that are nested in a density. If a function in them depends on s, it is one less.
MOST_NESTED = 2
#: Times that differ by less than this share are one instant.
INSTANT = 1e-12
#: The most numbers that one working array may hold.
_WORKSPACE = 1 << 17
_HALVINGS = 6


class TooDeepError(ValueError):
    """The integrals of a race would take too long."""


@dataclass(frozen=True)
class Profile:
    """A measure or a function of one time. Its function gives the three axes that `curves` describes."""

    #: None stands for 1.
    function: Function | None
    #: It is negligible outside these bounds. If they are equal, it has nothing but its atoms.
    low: float
    high: float
    #: Where it is not smooth, the parts of its narrow peaks, and where its scale changes.
    corners: Sequence[float] = (0.0,)
    peaks: Sequence[float] = ()
    marks: Sequence[float] = ()
    #: The shortest time in which it changes much.
    finest: float = math.inf
    atoms: Sequence[Atom] = ()
    #: Whether a share that matters lies within 1e-20 of its scale from zero.
    is_steep: bool = False
    #: The lengths of the last two axes of its values.
    shape: tuple[int, int] = (1, 1)


class Factor(NamedTuple):
    #: The indices of the lengths whose sum is its argument.
    lengths: frozenset[int]
    profile: Profile


class Product(NamedTuple):
    #: For each argument s, or one for all.
    weight: np.ndarray
    factors: Sequence[Factor]
    #: The number of lengths.
    size: int


def _distinct(planes: np.ndarray) -> np.ndarray:
    """Rows that differ by rounding alone count as one."""
    fraction, exponent = np.frexp(planes)
    return planes[np.unique(np.ldexp(np.round(fraction, 13), exponent) + 0.0, axis=0, return_index=True)[1]]


def _differences(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    found = first[:, None] - second
    found[abs(found) <= INSTANT * abs(second)] = 0
    return np.reshape(found, (-1, first.shape[1]))


def _solved(planes: np.ndarray) -> np.ndarray:
    """Of the planes that the last coordinate crosses, where it does so, as a linear form in the others."""
    crossed = planes[planes[:, -1] != 0]
    return _distinct(-crossed[:, :-1] / crossed[:, -1:])


def _projected(planes: np.ndarray) -> np.ndarray:
    """The planes on which the integral over the last coordinate is not smooth."""
    cuts = _solved(planes)
    return np.concatenate([planes[planes[:, -1] == 0, :-1], _differences(cuts, cuts)])


class _Level(NamedTuple):
    """One coordinate. Its bounds and cuts are linear forms in 1 and the coordinates before it."""

    lows: np.ndarray
    highs: np.ndarray
    corners: np.ndarray
    peaks: np.ndarray
    marks: np.ndarray
    #: The factors whose argument is known once this coordinate is, each as such a form with one more entry.
    factors: Sequence[tuple[np.ndarray, Function]]


def _coordinates(known: Sequence[np.ndarray], factors: Sequence[Factor], forms: np.ndarray) -> np.ndarray:
    """`known` completed to a basis, so that few functions are evaluated in the innermost integral."""
    size = forms.shape[1]
    costs = np.array([0 if profile.function is None else math.prod(profile.shape) for _, profile in factors])
    choices = itertools.permutations(np.unique(forms, axis=0), size - len(known))
    bases = [basis for choice in choices if abs(np.linalg.det(basis := np.array([*known, *choice]))) > 0.5]
    return min(bases, key=lambda basis: float(costs @ (abs(forms @ np.linalg.inv(basis)[:, -1]) > 1e-9)))


class _Slice:
    """A product in which the factors `pinned` stand at one of their atoms, and the rest are functions."""

    def __init__(self, product: Product, pinned: dict[int, Atom], demand: Demand) -> None:
        def form(lengths: frozenset[int]) -> np.ndarray:
            return np.array([float(k in lengths) for k in range(product.size)])

        factors = [factor for k, factor in enumerate(product.factors) if k not in pinned]
        self.profiles = [profile for _, profile in factors]
        known, whole = [form(product.factors[k].lengths) for k in pinned], np.ones(product.size)
        #: Whether the total time is fixed. Otherwise it is the first coordinate.
        self.is_atom = bool(np.linalg.matrix_rank(np.array([*known, whole])) == len(known))
        forms = np.array([*(form(lengths) for lengths, _ in factors), whole])
        basis = _coordinates(known if self.is_atom else [*known, whole], factors, forms[:-1])
        forms = np.round(forms @ np.linalg.inv(basis), 14)
        times = np.array([time for time, _ in pinned.values()])
        offsets = forms[:, : len(times)] @ times
        offsets[abs(offsets) <= INSTANT * (abs(forms[:, : len(times)]) @ times)] = 0
        forms = np.column_stack([offsets, forms[:, len(times) :]])
        self.time, self.forms = float(forms[-1, 0]), forms[:-1]
        self.weight = math.prod((mass for _, mass in pinned.values()), start=product.weight / abs(np.linalg.det(basis)))
        self.shape = np.broadcast_shapes(*(profile.shape for profile in self.profiles))
        self.reach = 5.0 if any(profile.is_steep for profile in self.profiles) else 3.5
        #: A change this small in halving the step leaves the demanded error, since the rule nearly squares it.
        self.change = demand.tolerance**0.7
        self.levels: list[_Level] = []
        self.is_empty = not self._lay_out(self._planes([[demand.end]], -forms[-1:], -1))

    @staticmethod
    def _planes(times: Sequence[Sequence[float]], forms: np.ndarray, sign: int = 1) -> np.ndarray:
        """For each form and each of its times, the form less `sign` times that time."""
        pairs = [(form, time) for form, own in zip(forms, times, strict=True) for time in own if time < math.inf]
        planes = np.array([form for form, _ in pairs]).reshape(-1, forms.shape[1])
        shifts = sign * np.array([time for _, time in pairs])
        planes[:, 0] = np.where(abs(planes[:, 0] - shifts) <= INSTANT * abs(shifts), 0, planes[:, 0] - shifts)
        return planes

    def _lay_out(self, horizon: np.ndarray) -> bool:
        """The levels, from the innermost outwards (Fourier and Motzkin's elimination). False if no point is left."""
        profiles, forms = self.profiles, self.forms
        lows, highs = [[profile.low] for profile in profiles], [[profile.high] for profile in profiles]
        bounds = np.concatenate([self._planes(lows, forms), self._planes(highs, -forms, -1), horizon])
        corners = self._planes([profile.corners for profile in profiles], forms)
        peaks = self._planes([[*profile.corners, *profile.peaks] for profile in profiles], forms)
        marks = self._planes([profile.marks for profile in profiles], forms)
        factors = [(form, profile.function) for form, profile in zip(forms, profiles, strict=True) if profile.function]
        for _ in range(forms.shape[1] - 1):
            above, below = _solved(bounds[bounds[:, -1] > 0]), _solved(bounds[bounds[:, -1] < 0])
            own = [(form, function) for form, function in factors if form[-1]]
            self.levels.insert(0, _Level(above, below, _solved(corners), _solved(peaks), _solved(marks), own))
            bounds = np.concatenate([bounds[bounds[:, -1] == 0, :-1], _differences(below, above)])
            corners, peaks, marks = _projected(corners), _projected(peaks), marks[marks[:, -1] == 0, :-1]
            factors = [(form[:-1], function) for form, function in factors if not form[-1]]
        if (bounds < 0).any() or (self.levels and self.levels[0].lows.max() >= self.levels[0].highs.min()):
            return False
        for form, function in factors:
            self.weight = self.weight * function(form)[0]
        if len(self.levels) - (not self.is_atom) > MOST_NESTED - (self.shape[1] > 1) and self.weight.any():
            raise TooDeepError(
                f"its clocks overlap through so many stages that more than {MOST_NESTED} integrals are nested "
                f"({MOST_NESTED - 1} if pauses interrupt them), which is the limit"
            )
        return bool(self.weight.any())

    def mass(self) -> np.ndarray:
        return np.asarray(self.weight * self._inner(0, np.ones((1, 1)), np.ones((1, 1, 1)), np.zeros(1, int))[0])

    def density(self, times: np.ndarray) -> np.ndarray:
        level = self.levels[0]
        inside = (times > level.lows.max()) & (times < level.highs.min())
        points = np.column_stack([np.ones(inside.sum()), times[inside]])
        weights = np.ones((len(points), 1, 1))
        for form, function in level.factors:
            weights = weights * function(points @ form)
        values = self.weight * self._inner(1, points, weights, np.arange(len(points)))
        found = np.zeros((len(times), *values.shape[1:]), values.dtype)
        found[inside] = values
        return found

    def _inner(self, depth: int, points: np.ndarray, weights: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """`weights` times the integral over the coordinates from `depth` on. Points of one owner will be summed."""
        if depth == len(self.levels):
            return weights
        if not len(points):
            return np.zeros((0, *self.shape))
        batch = max(1, _WORKSPACE // (32 * math.prod(self.shape)))
        parts = [slice(first, first + batch) for first in range(0, len(points), batch)]
        return np.concatenate([self._integral(depth, points[part], weights[part], owners[part]) for part in parts])

    def _integral(self, depth: int, points: np.ndarray, weights: np.ndarray, owners: np.ndarray) -> np.ndarray:
        level = self.levels[depth]
        low = (points @ level.lows.T).max(axis=1, keepdims=True)
        high = np.maximum(low, (points @ level.highs.T).min(axis=1, keepdims=True))
        cuts = np.clip(points @ np.concatenate([level.peaks, level.marks]).T, low, high)
        cuts = np.sort(np.hstack([low, cuts, high]), axis=1)
        row, column = np.nonzero((np.diff(cuts) > 1e-15 * abs(cuts[:, 1:])) & weights.any(axis=(1, 2)).reshape(-1, 1))
        ends = [np.column_stack([points[row], cuts[row, column + k]]) for k in (0, 1)]
        weights, owners = weights[row] * (ends[1] - ends[0])[:, -1, None, None], owners[row]
        # An argument is taken between its values at the ends, so that it keeps its digits as it goes to zero.
        ranges = [[_snapped(end, form) for end in ends] for form, _ in level.factors]
        sums = np.zeros((len(row), *self.shape), complex if self.shape[1] > 1 else float)
        active = np.arange(len(row))
        for halving, (before, after, shares) in enumerate(_tanh_sinh(self.reach)):
            if not len(active):
                break
            values = (weights[active, None] * shares[:, None, None]).reshape(-1, *weights.shape[1:])
            for (_, function), (first, last) in zip(level.factors, ranges, strict=True):
                values = values * function((first[active, None] * after + last[active, None] * before).ravel())
            if depth + 1 < len(self.levels):
                nodes = ends[0][active, None] * after[:, None] + ends[1][active, None] * before[:, None]
                values = self._inner(
                    depth + 1, nodes.reshape(len(values), -1), values, owners[active].repeat(len(after))
                )
            added = values.reshape(len(active), len(shares), *values.shape[1:]).sum(axis=1)
            change = abs(added - sums[active] / 2)
            sums[active] = sums[active] / 2 + added
            if halving:
                starts = np.diff(owners, prepend=-1) > 0
                totals = np.add.reduceat(abs(sums), np.flatnonzero(starts))[np.cumsum(starts)[active] - 1]
                active = active[(change > self.change * totals + 1e-200).any(axis=(1, 2))]
        found = np.zeros((len(points), *self.shape), sums.dtype)
        np.add.at(found, row, sums)
        return found


def _snapped(points: np.ndarray, form: np.ndarray) -> np.ndarray:
    values = points @ form
    return np.where(values > 1e-15 * (abs(points) @ abs(form)), values, 0)


def _tanh_sinh(reach: float) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each halving of the step, the new nodes in the unit interval, their distances to 1, and their weights."""
    for halving in range(_HALVINGS):
        step = 0.5 ** (halving + 1)
        t = np.arange(step - reach, reach, 2 * step) if halving else np.arange(-reach, reach + step, step)
        before, after = 1 / (1 + np.exp(-np.pi * np.sinh(t))), 1 / (1 + np.exp(np.pi * np.sinh(t)))
        yield before, after, step * np.pi * np.cosh(t) * before * after


def _slices(product: Product, demand: Demand) -> Iterator[_Slice]:
    options: list[list[Atom | None]] = [
        [*profile.atoms, None] if profile.low < profile.high else [*profile.atoms] for _, profile in product.factors
    ]
    for choice in itertools.product(*options):
        found = _Slice(product, {k: atom for k, atom in enumerate(choice) if atom}, demand)
        if not found.is_empty:
            yield found


def apart(times: Sequence[float] | np.ndarray) -> np.ndarray:
    """In order, with one time for each instant."""
    ordered = np.sort(times)
    return ordered[np.diff(ordered, prepend=-np.inf) > INSTANT * abs(ordered)]


def ladder(first: float, last: float, ratio: float) -> np.ndarray:
    """Times that grow by `ratio` from `first`, and stay below `last`."""
    return first * ratio ** np.arange(math.log(last / first, ratio)) if first < last else np.zeros(0)


def _edges(corners: np.ndarray, others: Sequence[float], finest: float) -> np.ndarray:
    """A function changes fastest beside a corner, so the first pieces grow from each towards the next."""
    low, high = min(others), max(others)
    found = [corners, np.array(others)]
    for before, after in itertools.pairwise(corners):
        steps = ladder(2 * finest, (after - before) / 3, 3)
        found += [before + steps, after - steps]
    for corner in corners[-1:]:
        found.append(corner + ladder(2 * finest, (high - corner) / 1.5, 3))
    return apart(np.clip(np.concatenate(found), low, high))


def total_time(products: Sequence[Product], demand: Demand) -> tuple[Curve, Profile]:
    """The sum of `products`, as a measure of the total time up to the end of the demand."""
    slices = [found for product in products for found in _slices(product, demand)]
    shapes = [profile.shape for product in products for _, profile in product.factors]
    columns, arguments = np.broadcast_shapes(*shapes, *(product.weight.shape for product in products))
    masses: dict[float, np.ndarray] = {}
    for piece in slices:
        if piece.is_atom:
            time = next((time for time in masses if abs(time - piece.time) <= INSTANT * time), piece.time)
            masses[time] = masses.get(time, np.zeros((columns, arguments))) + piece.mass()
    atoms = [(time, mass) for time, mass in masses.items() if mass.any()]
    spread = [piece for piece in slices if not piece.is_atom]
    if not spread:
        empty = Curve(np.zeros(1), np.zeros((0, 1, columns, arguments)), atoms)
        return empty, Profile(None, 0, 0, (), atoms=atoms, shape=(columns, arguments))
    corners: list[float] = []
    peaks: list[float] = []
    ends: list[float] = []
    for piece in spread:
        level = piece.levels[0]
        low, high = level.lows.max(), level.highs.min()
        own = apart(level.corners[level.corners <= high * (1 + INSTANT)])
        corners += list(own[max(0, int(np.searchsorted(own, low * (1 + INSTANT), side="right")) - 1) :])
        peaks += list(level.peaks[(low < level.peaks) & (level.peaks < high)])
        ends += [low, high]
    finest = min(profile.finest for piece in spread for profile in piece.profiles)
    edges = _edges(apart(corners), ends + peaks, finest)

    def density(times: np.ndarray) -> np.ndarray:
        zero = np.zeros((len(times), columns, arguments), complex if arguments > 1 else float)
        return sum((piece.density(times) for piece in spread), zero)

    nearest = abs(edges[:, None] - [edges[0], *corners]).min(axis=1)
    curve = fit(density, edges, edges[nearest <= INSTANT * edges], atoms, demand)
    marks = list(ladder(2 * finest, edges[-1], 16))
    is_steep = any(piece.reach > 4 for piece in spread)
    shape = columns, arguments
    return curve, Profile(
        curve, edges[0], edges[-1], list(apart(corners)), peaks, marks, finest, atoms, is_steep, shape
    )
