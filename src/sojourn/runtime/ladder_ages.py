"""The time that one general repair spends at each level, for any rates of failure, at one point.

Failures are picked from the ticks of one Poisson process, and the age of a repair is the number of ticks that it has
seen. Level by level, the ages with which the next level is reached follow from those of the last. That eliminates the
chain at the ends of repairs from below, with positive terms only, and costs the levels times the ages that matter.
"""

import warnings
from typing import NamedTuple

import numpy as np

from .ladder import TooManyLevelsError
from .ladder_numbers import Wide, rearranged, wide
from .ladder_ticks import Ticks, log_sum, ticks_within
from .laws import Distribution, Law
from .quadrature import TINY, AccuracyWarning

#: The most ages, and the most for the ages times the levels.
MAX_AGES, MAX_WORK = 1 << 18, 500_000_000
#: The share of the oldest age, which stands for all later ones, may be this much over the number of levels.
_NEGLIGIBLE = 1e-12
#: SciPy's quantiles are followed until about this logarithm of a probability is left.
_KNOWN_TAIL = -600
#: The ages are compared with those this many levels before, to see whether they have settled.
_PERIOD = 12


class _Climb(NamedTuple):
    """By level from 1, and for three ways to be there: a fresh repair, on the way back up, and for the first time."""

    #: The mean time until the level is left, and the probability that the end of the repair does that.
    stay: np.ndarray
    repaired: np.ndarray
    #: The probability of each age on the way back up to the level after these.
    ages: np.ndarray
    #: Whether ages had a share for which the law is not known.
    is_doubtful: bool


def _climb(rates: np.ndarray, ticks: Ticks, tolerance: float, known: int) -> _Climb | None:
    """None if the oldest age has a share above `tolerance`. The first `known` ages can be relied on."""
    from scipy.linalg.lapack import dtbtrs

    fastest, reached = rates.max(), np.append(0.0, ticks.more[:-1])
    lasts, ends = np.exp(ticks.more - reached), np.exp(ticks.exactly - reached)
    # The oldest age goes on for no less long than the law does, so that its share is not underrated.
    ends[-1] = min(ends[-1], np.exp(ticks.more[-1] - ticks.excess[-1]), -np.expm1(-ticks.decay))
    lasts[-1] = 1 - ends[-1]
    outcomes, band = np.array([lasts / fastest, ends]), np.ones((2, len(lasts)), order="F")
    entering = np.zeros((3, len(lasts)))
    entering[:, 0] = 1
    found = np.empty((len(rates), 2, 3))
    changes = np.append(np.flatnonzero(np.diff(rates)) + 1, len(rates))
    level, earlier, is_doubtful = 0, entering.copy(), False
    for change in changes.tolist():
        rate, first = rates[level], level
        np.multiply(lasts, (rate - fastest) / fastest, out=band[1])
        band[0, -1] = ends[-1] + rate * outcomes[0, -1]
        rising = rate * outcomes[0]
        while level < change:
            visits = entering if rate == fastest else dtbtrs(band, entering.T, "L")[0].T
            found[level] = outcomes @ visits.T
            (_, stay, _), (fresh, _, new) = found[level].tolist()
            left = visits * rising
            left[:, -2] += left[:, -1]
            back = left[1, :-1] / (rate * stay)
            if not max(back[-1], left[0, -2], left[2, -2]) <= tolerance:
                return None
            is_doubtful = is_doubtful or (known < len(back) and back[known:].sum() > _NEGLIGIBLE)
            entering[1:, 0] = 0
            entering[1, 1:] = left[0, :-1] + fresh * back
            entering[2, 1:] = left[2, :-1] + new * back
            level += 1
            if (level - first) % _PERIOD == 0:
                if level - first > _PERIOD and np.array_equal(entering, earlier):
                    found[level:change] = found[level - 1]
                    level = change
                earlier = entering.copy()
    return _Climb(found[:, 0], found[:, 1], entering[1], is_doubtful)


def _climb_with_enough_ages(rates: np.ndarray, law: Law) -> tuple[_Climb, Ticks]:
    fastest = rates.max()
    parts = [part for branch in law.branches() for part in branch.summands]
    is_unbounded = any(isinstance(part, Distribution) and part.frozen().support()[1] == np.inf for part in parts)
    stretch = int(min(np.sum(fastest / rates), 1e9))
    # With one rate, each tick is a failure, and no repair grows older than there are levels.
    enough = len(rates) + 1 if rates.min() == fastest else np.inf
    ages = 48 + 2 * fastest * law.mean()
    while True:
        last = int(min(ages, enough, MAX_AGES + 1))
        if last > MAX_AGES or last * len(rates) > MAX_WORK:
            raise TooManyLevelsError(
                f"this general repair can see more than {min(MAX_AGES, MAX_WORK // len(rates)):,} failures at the "
                f"fastest rate, which is the limit for {len(rates) + 1:,} levels; a law with few phases has none"
            )
        ticks = ticks_within(law, fastest, last, stretch)
        known = np.count_nonzero(ticks.more > _KNOWN_TAIL) if is_unbounded else last
        climb = _climb(rates, ticks, _NEGLIGIBLE / len(rates), int(known))
        if climb:
            return climb, ticks
        ages *= 2


def _from_above(own: Wide, factor: Wide, count: int) -> Wide:
    """The x with x[k] = own[k] + factor[k]*x[k + 1], by doubling the span that each entry has summed."""
    span = 1
    while span < count:

        def later(part: np.ndarray, span: int = span) -> np.ndarray:
            return np.append(part[span:], np.zeros(span, part.dtype))

        own, factor = own + factor * rearranged(own, later), factor * rearranged(factor, later)
        span *= 2
    return own


def times_at_levels(rates: np.ndarray, law: Law, is_passage: bool) -> Wide:
    """`rates` are positive, and lead up from level 0, level 1 and at least so far.

    In a passage the last of them ends it. In the long run it leads to the top, and the times are those between two
    visits to that.
    """
    (stay, repaired, ages, is_doubtful), ticks = _climb_with_enough_ages(rates[1:], law)
    if is_doubtful:
        message = "the rarest levels rest on a tail of the repair's law below 1e-260, where SciPy is not followed"
        warnings.warn(f"{message}; a ratio of their probabilities may be wrong", AccuracyWarning, stacklevel=2)
    fastest, counts = rates[1:].max(), np.arange(len(ages))
    # A repair that ends here is followed by as many returns from below as it takes to get one level higher.
    returns = 1 / (rates[1:] * stay[:, 1])
    logarithms = np.log(repaired[:, 0])
    rare = np.flatnonzero(repaired[:, 0] < TINY)
    for rate in np.unique(rates[1:][rare]):
        unharmed = np.nan_to_num(counts * np.log((fastest - rate) / fastest), nan=0, neginf=-np.inf)
        logarithms[rare[rates[1:][rare] == rate]] = log_sum(ticks.exactly + unharmed)
    is_rare = repaired[:, 0] < TINY
    fresh = wide(np.where(is_rare, 0, repaired[:, 0])) + is_rare * np.exp(wide(logarithms))
    factor = rearranged(fresh * returns, lambda part: np.append(part, np.zeros(1, part.dtype)))
    held = np.append(1 / rates[0], stay[:, 0] + repaired[:, 0] / rates[1:])
    if is_passage:
        climbs = _from_above(wide(np.append(repaired[:, 2] * returns, 0)), factor, len(rates))
        return climbs * held + np.append(1 / rates[0], stay[:, 2] + repaired[:, 2] / rates[1:])
    climbs = _from_above(wide(1.0 * (np.arange(len(rates)) == len(rates) - 1)), factor, len(rates))
    remaining = ages @ np.exp(ticks.excess - np.append(0.0, ticks.more[:-1])) / fastest
    times = rearranged(climbs * held, lambda part: np.append(part, np.zeros(1, part.dtype)))
    return times + np.append(np.zeros(len(rates)), remaining)
