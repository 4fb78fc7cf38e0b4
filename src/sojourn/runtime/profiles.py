"""The functions of one time from which a race is built: densities, survival functions and the moves of a block."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .composite_laws import Composite
from .curves import Demand, Function
from .laws import Distribution, Law, PhaseType
from .numeric_types import Numbers, real
from .regenerative import Block
from .slices import INSTANT, Factor, Product, Profile, apart, ladder, total_time

#: A tail below this is left out.
_NEGLIGIBLE = 1e-30


class ClockProfiles(NamedTuple):
    firing: Profile
    survival: Profile
    #: The probability that the time is exactly the argument.
    exactly: Profile


def _scalar(function: Function) -> Function:
    """A singular point, on which a node may fall by rounding, has no weight."""

    def values(times: np.ndarray) -> np.ndarray:
        found = function(times)
        return np.where(np.isfinite(found), found, 0)[:, None, None]

    return values


def _tabulated(profile: Profile, demand: Demand) -> Profile:
    """With polynomials in place of a function that is slow."""
    alone = Product(np.ones((1, 1)), [Factor(frozenset([0]), replace(profile, atoms=()))], 1)
    curve, found = total_time([alone], demand._replace(tolerance=demand.tolerance / 30, in_tail=True))
    return replace(profile, function=curve) if found.function else profile


def _is_narrow(landmarks: np.ndarray) -> bool:
    return bool(landmarks[6] - landmarks[2] < 0.8 * landmarks[4])


def clock_profiles(law: Law, demand: Demand) -> ClockProfiles:
    atoms = [(float(time), np.full((1, 1), share)) for time, share in law.atoms() if share > 0]
    corners = list(apart(np.array(law.corners(), float)))
    peaks: list[float] = []
    marks: list[float] = []
    starts, ends, finest = [], list(corners), math.inf
    for share, delay, summands in law.branches():
        if share > 0 and summands:
            parts = np.array([part.landmarks() for part in summands], float)
            whole = parts.sum(axis=0)
            for landmarks in filter(_is_narrow, [*parts, whole]):
                peaks += list(delay + landmarks[[0, 4, 8]])
            far = np.nanmax(whole[np.isfinite(whole)])
            marks += list(delay + ladder(whole[6], far, 32))
            starts.append(delay + sum(float(min(part.corners())) for part in summands))
            ends += list(delay + whole[4] + ladder(far - whole[4], demand.end, 1.5)[:40])
            finest = min(finest, *(parts[:, 5] - parts[:, 3]), *parts[:, 4])
    high = float(np.min(ends, where=~(law.sf(np.array(ends)) > _NEGLIGIBLE), initial=math.inf))
    marks = [mark for mark in marks if mark < high / 2]
    shared = Profile(None, 0.0, high, corners, list(apart(peaks)), marks, finest)
    firing, survival = replace(shared, low=high, atoms=atoms), shared
    if starts:
        is_steep = bool(law.cdf(1e-20 * finest) > 1e-12)
        firing = replace(shared, function=_scalar(law.pdf), low=float(min(starts)), atoms=atoms, is_steep=is_steep)
    if not law.is_fixed:
        survival = replace(shared, function=_scalar(law.sf))
    if starts and isinstance(law, Composite | PhaseType | Distribution):
        firing, survival = _tabulated(firing, demand), _tabulated(survival, demand)

    def exactly(times: np.ndarray) -> np.ndarray:
        return np.asarray(sum(share * (abs(times - time) <= INSTANT * time)[:, None, None] for time, share in atoms))

    return ClockProfiles(firing, survival, Profile(exactly, 0.0, math.inf))


def generator(block: Block[Numbers], s: np.ndarray) -> np.ndarray:
    """The rate matrix of a block that is discounted at the rates `s`, without the discount, by argument.

    Unless it holds transforms, which it does if it can be paused, it is real and one serves all arguments.
    """
    index = {state: i for i, state in enumerate(block.states)}
    leaks = [block.leaks[state] for state in block.states]
    rates = [(index[i], index[j], rate) for i, row in block.rates.items() for j, rate in row.items()]
    is_steady = not any(np.ndim(rate) for *_, rate in rates) and all(
        np.all(np.imag(leak) == s.imag) and not np.ptp(real(leak)) for leak in leaks
    )
    matrix = np.zeros((1 if is_steady else len(s), len(index), len(index)), float if is_steady else complex)
    for i, leak in enumerate(leaks):
        matrix[:, i, i] = -(leak - s)[0].real if is_steady else s - leak
    for i, j, rate in rates:
        matrix[:, i, j] += rate
        matrix[:, i, i] -= rate
    return matrix


class _Moves:
    """Rows of exp(Qt): a uniformized series for the fraction of a step, and squarings for the whole steps."""

    def __init__(self, matrix: np.ndarray, starts: list[int]) -> None:
        size = matrix.shape[-1]
        self.rate = float(abs(matrix).sum(axis=-1).max())
        jump = np.eye(size) + matrix / self.rate
        terms, term, step = [], np.broadcast_to(np.eye(size), matrix.shape), np.zeros_like(matrix)
        for count in range(1, 23 + min(size, 20)):
            terms.append(term[:, starts])
            term, step = term @ jump / count, step + term
        #: By power of the fraction, argument, start and state.
        self.terms = np.array(terms)
        self.steps = [step / math.e]

    def __call__(self, times: np.ndarray) -> np.ndarray:
        fraction, whole = np.modf(times * self.rate)
        count = len(self.terms) if fraction.max(initial=0) > 0.1 else len(self.terms) - 10
        powers = np.empty((count, len(times)))
        powers[0] = np.exp(-fraction)
        for k in range(1, count):
            np.multiply(powers[k - 1], fraction, out=powers[k])
        arguments, starts, size = self.terms.shape[1:]
        rows = powers.T @ self.terms[:count].reshape(count, arguments, -1).swapaxes(0, 1)
        for level in range(math.frexp(whole.max(initial=0))[1]):
            if level == len(self.steps):
                self.steps.append(self.steps[-1] @ self.steps[-1])
            half = np.floor(whole / 2)
            odd = (whole > 2 * half)[:, None]
            rows = np.where(odd, (rows.reshape(arguments, -1, size) @ self.steps[level]).reshape(rows.shape), rows)
            whole = half
        return np.asarray(np.moveaxis(rows.reshape(arguments, len(times), starts * size), 0, -1))


def moves_profile(matrix: np.ndarray, starts: list[int], end: float) -> Profile:
    """Where a block with this generator is after a time. It has a column for each start and state."""
    fastest, size = float(abs(matrix).max()), matrix.shape[-1]
    if not fastest:
        return Profile(None, 0.0, math.inf)

    def decay(times: np.ndarray) -> np.ndarray:
        return np.exp(times[:, None, None] * matrix[:, 0, 0])

    function = decay if size == 1 else _Moves(matrix, starts)
    marks = list(ladder(8 / fastest, end, 32))
    return Profile(function, 0.0, math.inf, marks=marks, finest=1 / fastest, shape=(len(starts) * size, len(matrix)))


def weighted(profile: Profile, weights: np.ndarray) -> Profile:
    """The sum of the columns, with `weights` by column and argument."""

    def function(times: np.ndarray) -> np.ndarray:
        values = profile.function(times) if profile.function else np.ones((len(times), 1, 1))
        if values.shape[-1] == weights.shape[-1] == 1:
            return np.asarray(values[:, :, 0] @ weights)[:, None]
        return np.asarray((values * weights).sum(axis=1, keepdims=True))

    return replace(profile, function=function, shape=(1, max(profile.shape[1], weights.shape[1])))
