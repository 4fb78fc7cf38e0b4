"""Clocks of fixed time that never stop. Whatever else happens, they keep their phases to each other for ever.

Their periods are compared as fractions, since in floats 0.1 and 0.3 have no common multiple.
"""

import itertools
import math
from fractions import Fraction

import numpy as np

from sojourn.independent.arrays import Floats, Mask
from sojourn.independent.paths import SAME_INSTANT, Paths

#: A ratio of periods is taken as the nearest fraction up to this denominator, which undoes rounding.
_DENOMINATOR = 10**11
#: Beats are looked for up to this multiple of the faster clock's frequency.
_HARMONICS = 1000


def _endless(paths: Paths, members: Mask) -> Mask:
    """The clocks of fixed time that always run in `members`, and that no restart shifts against the others."""
    tables = paths.tables
    endless = tables.runs[members & ~tables.instant].all(axis=0) & (tables.fixed[1:] > 0)
    arcs = members[tables.sources]
    fires = (tables.channels[arcs, None] == np.arange(1, len(tables.fixed)))[:, endless]
    restarts = tables.restarts[arcs][:, endless] & ~fires
    # A restart of them all brings them into step, so they keep their phases only if they begin in step.
    in_step = (restarts | fires)[restarts.any(axis=1)].all() and (paths.left[:, 1:][:, endless] == np.inf).all()
    if not in_step:
        endless[endless] = ~restarts.any(axis=0)
    return np.asarray(endless)


class Periodic:
    """The periodic clocks of the closed class `members`, which `paths` have just entered."""

    def __init__(self, paths: Paths, members: Mask) -> None:
        self.channels = 1 + np.flatnonzero(_endless(paths, members))
        self.periods = paths.tables.fixed[self.channels]
        shortest = Fraction(min(self.periods, default=0))
        self._ratios = [(Fraction(period) / shortest).limit_denominator(_DENOMINATOR) for period in self.periods]
        self._turns = math.lcm(*(ratio.numerator for ratio in self._ratios))
        #: The time after which all phases repeat, or 0 if there are no such clocks.
        self.common = float(min(self._turns * shortest, Fraction(10**300)))

    def phases(self, paths: Paths) -> Floats:
        """For each path, the share of its period that each clock has left."""
        return np.minimum(paths.left[:, self.channels] / self.periods, 1)

    def may_regenerate(self, paths: Paths) -> Mask:
        """Whether the state and the `phases` are all that each path remembers, and one of the periods begins now."""
        aged = paths.aged()
        begins = ~aged[:, self.channels].all(axis=1) if len(self.channels) else True
        aged[:, self.channels] = False
        return np.logical_and(begins, ~aged.any(axis=1))

    def align(self, paths: Paths, chosen: Mask, phases: Floats) -> Mask:
        """Which of the `chosen` paths have these `phases`. They get them exactly, so that rounding does not add up."""
        if len(self.channels) < 2:
            return chosen
        errors = abs(self.phases(paths) - phases) * self.periods
        found = chosen & (errors <= SAME_INSTANT * self.periods.max()).all(axis=1)
        paths.left[np.ix_(found, self.channels)] = np.where(phases < 1, phases * self.periods, np.inf)
        return found

    def scatter(self, paths: Paths, chosen: Mask) -> None:
        """Give the clocks of the `chosen` paths random ages. The periodic ones all advance by one random time."""
        paths.start_clocks(paused_too=True)
        rng, left = paths.tables.rng, paths.left[chosen]
        scattered = left * (1 - rng.random(left.shape))
        advances = [self._turns * Fraction(share) for share in rng.random(len(left))]
        for channel, period, ratio in zip(self.channels, self.periods, self._ratios, strict=True):
            turns = np.array([float(advance / ratio % 1) for advance in advances])
            scattered[:, channel] = (left[:, channel] - turns * period) % period
        paths.left[chosen] = scattered

    def unevenness(self, span: float, jitter: float) -> float:
        """The share of a measure's swing that beats leave in its mean over a `span`, whose start varies by `jitter`.

        Harmonics m and n of two clocks beat at the difference of their frequencies. Their size is taken as 1/(4mn),
        a little more than for two sawtooths.
        """
        total, n = 0.0, np.arange(1, _HARMONICS + 1)
        for short, long in itertools.combinations(sorted(self.periods), 2):
            m = np.round(n * long / short)
            beats = abs(m / long - n / short)
            left = abs(np.sinc(beats * span) * np.sinc(beats * jitter)) / (4 * m * n)
            total += left[beats > SAME_INSTANT * n / short].sum()
        return total
