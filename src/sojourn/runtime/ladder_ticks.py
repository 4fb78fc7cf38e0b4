"""How many ticks of a Poisson process fall within a clock's time. All probabilities here are logarithms."""

import math
import warnings
from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from .bounded_laws import Deterministic
from .law import ByQuantile, Law
from .numeric_types import Numbers
from .phase_laws import PhaseType, in_phases
from .phases import Transient
from .quadrature import AccuracyWarning

#: From a column of Poisson means, the logarithms of some functions of each.
Kernel: TypeAlias = Callable[[np.ndarray], np.ndarray]
#: An integrand counts within this of its largest logarithm.
_DEPTH = 45


class Ticks(NamedTuple):
    """For each m up to some last one: P(N = m), P(N > m), and the mean of max(N - m, 0)."""

    exactly: np.ndarray
    more: np.ndarray
    excess: np.ndarray
    #: The least that P(N > m) falls per tick, on average over a long stretch after the last m.
    decay: float


def log_sum(terms: np.ndarray) -> np.ndarray:
    """Over the first axis."""
    highest = np.nan_to_num(terms.max(axis=0), neginf=0)
    return highest + np.log(np.exp(terms - highest).sum(axis=0))


def _poisson(counts: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """With no large terms that cancel (Loader, "Fast and accurate computation of binomial probabilities")."""
    from scipy.special import gammaln

    m = np.maximum(counts, 1.0)
    series = (1 / 12 - (1 / 360 - (1 / 1260 - (1 / 1680 - 1 / 1188 / m**2) / m**2) / m**2) / m**2) / m
    stirling = np.where(m < 16, gammaln(m + 1) - m * np.log(m) + m, series + np.log(2 * np.pi * m) / 2)
    ratio = np.where(mean < m / 2, np.log(mean / m), np.log1p((mean - m) / m))
    return np.where(counts == 0, -mean, m * ratio - (mean - m) - stirling)


def _tails(count: int, mean: np.ndarray) -> np.ndarray:
    """Of a Poisson law: P(N > count), and the mean of max(N - count, 0)."""
    from scipy.special import gammainc, hyp1f1

    following = _poisson(np.array([count + 1]), mean)
    early = following + np.log(hyp1f1(np.array([1.0, 2.0]), count + 2, np.where(mean < count, mean, 0)))
    more = gammainc(count + 1, mean)
    late = np.log(np.hstack([more, (mean - count) * more + (count + 1) * np.exp(following)]))
    return np.where(mean < count, early, late)


def _integral(law: Law, rate: float, kernel: Kernel) -> np.ndarray:
    """Up to the constant of the law's nodes. The range closes in on the integrand, which may lie far out in a tail."""

    def integrand(t: np.ndarray) -> np.ndarray:
        times, density = law.nodes(t[:, None])
        usable = (rate * times < 1e250) & np.isfinite(density)
        return np.where(usable, kernel(np.where(usable, rate * times, 1.0)) + density, -np.inf)

    low, high, _ = law.grid()
    reach = 1 if isinstance(law, ByQuantile) else 30
    t = np.sinh(np.linspace(np.arcsinh(low * reach), np.arcsinh(high * reach), 129))
    for _ in range(20):
        found = integrand(t)
        first, last = np.flatnonzero((found >= found.max(axis=0) - _DEPTH).any(axis=1))[[0, -1]]
        low, high = t[max(first - 1, 0)], t[min(last + 1, len(t) - 1)]
        t = np.linspace(low, high, 65)
        if last - first > 24:
            break
    step = (high - low) / 64
    estimate, change = log_sum(integrand(t)) + np.log(step), np.inf
    for halvings in range(9):
        middles = np.array_split(low + step * (np.arange(64 << halvings) + 0.5), 1 + (1 << halvings) // 8)
        between = log_sum(np.array([log_sum(integrand(part)) for part in middles])) + np.log(step)
        change = np.nanmax(abs(between - estimate) - 1e-14 * abs(estimate), initial=0)
        estimate, step = np.logaddexp(estimate, between) - np.log(2), step / 2
        if change < min(law.tolerance, 1e-9):
            return estimate
    warnings.warn(f"a clock's law could be integrated only to about {change:.0e}", AccuracyWarning, stacklevel=2)
    return estimate


def _of_phases(law: PhaseType, rate: float, last: int) -> Ticks:
    """From the phase at each tick."""
    rows = law.rows()

    def spent(leaks: Mapping[int, Numbers]) -> np.ndarray:
        chain = Transient(rows, leaks)
        return np.array([[times.get(j, 0.0) for j in rows] for times in (chain.times({i: 1.0}) for i in rows)])

    until_tick = spent({i: law.exits.get(i, 0.0) + rate for i in rows})
    ends, onward = until_tick @ [law.exits.get(i, 0.0) for i in rows], rate * until_tick
    outcomes = np.array([ends, onward.sum(axis=1), rate * spent(law.exits).sum(axis=1)])
    where, found = np.array([law.initial.get(i, 0.0) for i in rows]), np.empty((last + 1, 3))
    for m in range(last + 1):
        found[m] = outcomes @ where
        where = where @ onward / found[m, 1]
    exactly, more, excess = np.log(found.T) + np.append(0, np.cumsum(np.log(found[:-1, 1])))
    return Ticks(exactly, more, excess, -np.log(abs(np.linalg.eigvals(onward)).max()))


def _of_plain(law: Law, rate: float, last: int, stretch: int) -> Ticks:
    if phases := in_phases(law, most=0):
        return _of_phases(phases, rate, last)
    whole = 0.0 if law.is_fixed else _integral(law, rate, np.zeros_like)

    def mean_of(kernel: Kernel) -> np.ndarray:
        return kernel(np.full((1, 1), rate * law.mean()))[0] if law.is_fixed else _integral(law, rate, kernel) - whole

    parts, first = [], 0
    while first <= last:
        counts = np.arange(first, min(first + 32 + 4 * math.isqrt(first), last + 1))
        parts.append(mean_of(partial(_poisson, counts)))
        first += len(counts)
    exactly = np.concatenate(parts)
    (more, excess), (far, _) = mean_of(partial(_tails, last)), mean_of(partial(_tails, last + stretch))
    mores = np.logaddexp.accumulate(np.append(exactly[1:], more)[::-1])[::-1]
    excesses = np.logaddexp.accumulate(np.append(mores[:-1], excess)[::-1])[::-1]
    return Ticks(exactly, mores, excesses, (more - far) / stretch)


def _convolved(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.array([log_sum(first[: m + 1] + second[m::-1]) for m in range(len(first))])


def _added(first: Ticks, second: Ticks) -> Ticks:
    """Within the sum of two times."""
    more = np.logaddexp(first.more, _convolved(first.exactly, second.more))
    excess = log_sum(np.array([first.excess, first.more + second.excess[0], _convolved(first.exactly, second.excess)]))
    return Ticks(_convolved(first.exactly, second.exactly), more, excess, min(first.decay, second.decay))


def ticks_within(law: Law, rate: float, last: int, stretch: int) -> Ticks:
    """For a law at one point."""
    weighted, decay = [], np.inf
    for probability, delay, summands in law.branches():
        parts = [*summands, Deterministic(delay)] if delay else summands
        if probability and parts:
            ticks = reduce(_added, (_of_plain(part, rate, last, stretch) for part in parts))
            weighted.append(np.log(probability) + np.array(ticks[:3]))
            decay = min(decay, ticks.decay)
        elif probability:
            weighted.append(np.full((3, last + 1), -np.inf))
            weighted[-1][0, 0] = np.log(probability)
    exactly, more, excess = log_sum(np.array(weighted))
    return Ticks(exactly, more, excess, decay)
