"""Invert a Laplace transform by a damped Fourier series with a smooth filter, and estimate the error.

The series samples the transform on a vertical line (Abate and Whitt, "The Fourier-series method for inverting
transforms of probability distributions"). A delay exp(-s*d) is bounded there, but grows on a contour that bends left.

The filtered series converges very fast except near a jump or a corner. The times of those are known, so values near
one are extrapolated from the smooth piece that they belong to.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .features import Features

#: exp(-2 * this) is the share of later periods that folds back into the first.
_DAMPING = 11.5
_GOAL = 2e-7
_MOST_BREAKS, _MOST_SWINGS = 3000, 64
#: Beyond this many samples, more are taken only to come within `TOLERANCE`.
_MANY = 1 << 17
#: An estimated error above this is reported.
TOLERANCE = 1e-6

Transform: TypeAlias = Callable[[np.ndarray], np.ndarray]


class Estimate(NamedTuple):
    """A function at some times."""

    values: np.ndarray
    errors: np.ndarray


def _breaks(delays: Sequence[float], horizon: float) -> np.ndarray:
    """The sums of `delays` up to `horizon`. Sums of many different delays are left out: such corners are faint."""
    if len(delays) == 1:
        return delays[0] * np.arange(int(min(horizon / delays[0] + 1, _MOST_BREAKS)))
    found = newest = np.zeros(1)
    while len(newest) and len(found) < _MOST_BREAKS:
        sums = np.sort(np.add.outer(newest, delays).ravel())
        newest = sums[(np.diff(sums, prepend=0) > 1e-12 * sums) & (sums <= horizon)]
        found = np.append(found, newest)
    found = np.sort(found)
    return found[np.diff(found, prepend=-1) > 1e-12 * found]


def _filter(count: int) -> np.ndarray:
    """Euler summation needs terms that alternate, as they do at one time only. This serves all times in one FFT."""
    from scipy.special import erfc

    return erfc(11 * (np.arange(count) / count - 0.5)) / 2


def _lagrange(grid: np.ndarray, first: np.ndarray, stride: np.ndarray, position: np.ndarray) -> np.ndarray:
    """At `position`, the polynomial through six points of `grid`."""
    x = (position - first) / stride
    bases = (math.prod((x - j) / (i - j) for j in range(6) if j != i) for i in range(6))
    return np.asarray(sum(basis * grid[(first + i * stride) % len(grid)] for i, basis in enumerate(bases)))


class _Sum(NamedTuple):
    """The filtered series at some times."""

    #: Their real parts are the function.
    values: np.ndarray
    #: Whether each time is in a piece that is long enough to keep clear of its ends.
    is_roomy: np.ndarray
    #: What an extrapolation may have leapt over.
    unseen: np.ndarray


def _series(samples: np.ndarray, half_period: float, times: np.ndarray, breaks: np.ndarray, features: Features) -> _Sum:
    count = len(samples)
    size = count * (32 if count <= 4096 else 4)
    step = 2 * half_period / size
    coefficients = samples * _filter(count)
    coefficients[0] /= 2
    grid = np.fft.ifft(coefficients, size) * (size / half_period) * np.exp(_DAMPING * 2 * np.arange(size) / size)
    blur = 36 * half_period / count
    # A clock that starts at a break may be singular just after it, so the piece before is the better one.
    piece = np.searchsorted(breaks, times * (1 - 1e-12 if features.is_continuous else 1 + 1e-12), side="right")
    before, after = breaks[piece - 1], np.append(breaks, np.inf)[piece]
    roomy = (after - before > 4.6 * blur) & (len(breaks) > 1)
    early, late = roomy & (times < before + blur), roomy & (times > after - blur)
    stride = np.where(early | late, round(blur / 2 / step), 1)
    anchor = np.select([early, late], [before + blur, after - blur], times) / step
    first = anchor.astype(int) - np.select([early, late], [0, 5 * stride], 2)
    values = _lagrange(grid, first, stride, times / step)
    # A layer that is thinner than the blur has died out where the extrapolation starts. The blurred values show
    # only its area, which bounds its height.
    blurred = _lagrange(grid, (times / step).astype(int) - 2, np.ones_like(stride), times / step)
    thinnest = np.full(len(times), np.inf)
    for width, reach in features.layers:
        if 2 * width < blur:
            near = (early & (times - before < reach)) | (late & math.isinf(reach))
            thinnest[near] = np.minimum(thinnest[near], max(width, 1e-16 * blur))
    unseen = np.minimum(abs((values - blurred).real) * blur / thinnest, np.maximum(1, abs(values.real)))
    return _Sum(values, roomy, unseen)


def _swings(features: Features, breaks: np.ndarray) -> set[float]:
    """The likeliest lengths of a cycle: the first breaks, and the sums of up to three periods and of all."""
    sums = (sum(some) for count in (1, 2, 3) for some in itertools.combinations(features.periods, count))
    return {*features.periods, *itertools.islice(sums, _MOST_SWINGS), sum(features.periods), *breaks[1:9]} - {0}


def _invert_band(transform: Transform, times: np.ndarray, features: Features, most: int) -> Estimate:
    horizon = times.max()
    breaks = _breaks(features.delays, 2 * horizon)
    half_period = horizon * (2 if len(breaks) > 1 else 1)

    def sample(first: int, last: int) -> np.ndarray:
        return transform((_DAMPING + 1j * np.pi * np.arange(first, last)) / half_period)

    # Oscillations with the length of a clock's time must be inside the band, or their absence goes unnoticed.
    cycles = [2 * half_period / period for period in _swings(features, breaks) if period < half_period]
    resolved = 6 * max(cycles, default=0) <= min(most, _MANY)
    most = most if resolved else min(most, _MANY)
    needed = 6 * max(cycles, default=0) if resolved else 0
    if not resolved and len(features.periods) > 1:  # They can add up to a cycle of any length.
        needed = most
    count = 2 ** math.ceil(math.log2(max(256 * half_period / horizon, needed)))
    samples = sample(0, count)
    while True:
        value, _, unseen = _series(samples, half_period, times, breaks, features)
        rough, trusted, _ = _series(samples[: count * 5 // 8], half_period, times, breaks, features)
        # At a jump the real parts agree on the midpoint, and only the imaginary parts show it.
        error = np.where(trusted, 2 * abs((value - rough).real), abs(value - rough) * (8 if len(breaks) > 1 else 1))
        error = np.maximum(error, unseen)
        goal = _GOAL if count < _MANY else TOLERANCE
        if not error.max() >= goal * max(1, abs(value.real).max()) or 2 * count > most:
            break
        samples, count = np.append(samples, sample(count, 2 * count)), 2 * count
    missed = [cycle for cycle in cycles if not resolved and count / 4 < cycle < 1e12]
    for cycle in missed:
        first = max(0, round(cycle) - 128)
        window = np.concatenate([_filter(128)[::-1], _filter(128)]) * sample(first, first + 256)
        swing = np.exp(np.outer(times / half_period, _DAMPING + 1j * np.pi * np.arange(256))) @ window
        error = np.maximum(error, 4 * abs(swing) / half_period)
    return Estimate(value.real, error)


def in_bands(estimate: Callable[[np.ndarray], Estimate], times: np.ndarray) -> Estimate:
    """`estimate` on each band of times that lie within a factor of 3."""
    values, errors = np.empty(len(times)), np.empty(len(times))
    bands = np.floor(np.log(times.max() / times) / math.log(3))
    for band in np.unique(bands):
        chosen = bands == band
        values[chosen], errors[chosen] = estimate(times[chosen])
    return Estimate(values, errors)


def invert(transform: Transform, times: np.ndarray, features: Features, most: int) -> Estimate:
    """Values and error estimates at positive `times`, from at most `most` samples per band of times."""
    return in_bands(lambda band: _invert_band(transform, band, features, most), times)
