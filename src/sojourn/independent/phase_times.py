"""Times that are made of exponential phases."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from sojourn.independent.arrays import ClockTime, Floats
from sojourn.independent.times import Added, Mixed, Time

#: An Erlang law with more is not listed phase by phase.
_MOST_PHASES = 1500


class Chain(NamedTuple):
    initial: Floats
    #: From phase to phase, with zeros on the diagonal.
    rates: Floats
    exits: Floats


class PhaseTime(Time):
    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.moves = np.vstack([np.column_stack([chain.rates, chain.exits]), np.zeros(len(chain.exits) + 1)])
        self.totals = self.moves.sum(axis=1)

    def mean(self) -> float:
        matrix = np.diag(self.totals[:-1]) - self.chain.rates
        return float(self.chain.initial @ np.linalg.solve(matrix, np.ones(len(matrix))))

    def _where(self, x: ArrayLike) -> Floats:
        """On the last axis, the probability of each phase, and then that of having ended: a series, and squarings."""
        size, fastest = len(self.totals), self.totals.max()
        jumps = self.moves / fastest + np.diag(1 - self.totals / fastest)
        powers = np.array([np.linalg.matrix_power(jumps, k) for k in range(size + 18)])
        loads = np.clip(np.ravel(x), 0, 1e60 / fastest) * fastest
        levels = np.maximum(np.frexp(loads)[1], 0)
        found = np.empty((len(loads), size))
        for level in np.unique(levels):
            steps = np.ldexp(loads[levels == level], -level)[:, None]
            terms = np.cumprod(np.hstack([np.exp(-steps), steps / np.arange(1, len(powers))]), axis=1)
            step = np.tensordot(terms, powers, 1)
            for _ in range(level):
                step = step @ step
                step /= step.sum(axis=2, keepdims=True)
            found[levels == level] = self.chain.initial @ step[:, :-1]
        return found.reshape(*np.shape(x), size)

    def pdf(self, x: ArrayLike) -> Floats:
        return np.where(np.less(x, 0), 0, self._where(x)[..., :-1] @ self.chain.exits)

    def cdf(self, x: ArrayLike) -> Floats:
        return self._where(x)[..., -1]

    def sf(self, x: ArrayLike) -> Floats:
        return self._where(x)[..., :-1].sum(axis=-1)

    def rvs(self, *, size: int, random_state: np.random.Generator) -> Floats:
        """By walking through the phases."""
        ended = len(self.chain.initial)
        bounds = np.cumsum(self.moves[:-1, :-1] / self.totals[:-1, None], axis=1)
        drawn, walking = np.zeros(size), np.arange(size)
        phase = random_state.choice(ended, size, p=self.chain.initial)
        while len(walking):
            drawn[walking] += random_state.exponential(1 / self.totals[phase])
            phase = (random_state.random((len(phase), 1)) >= bounds[phase]).sum(axis=1)
            walking, phase = walking[phase < ended], phase[phase < ended]
        return drawn


def chain_of(time: ClockTime) -> Chain | None:
    """The phases of a time, if it is made of them."""
    if isinstance(time, PhaseTime):
        return time.chain
    if isinstance(time, Mixed):
        parts = [(p, chain) for p, choice in time.choices if (chain := chain_of(choice))]
        if len(parts) < len(time.choices):
            return None
        initial = np.concatenate([p * chain.initial for p, chain in parts])
        return Chain(initial, block_diag(*(c.rates for _, c in parts)), np.concatenate([c.exits for _, c in parts]))
    if isinstance(time, Added):
        first, second = chain_of(time.first), chain_of(time.second)
        if not (first and second):
            return None
        rates = block_diag(first.rates, second.rates)
        rates[: len(first.exits), len(first.exits) :] = np.outer(first.exits, second.initial)
        return Chain(np.append(first.initial, 0 * second.initial), rates, np.append(0 * first.exits, second.exits))
    if isinstance(time, float) or time.dist.name != "gamma" or not time.args or time.support()[0] != 0:
        return None
    if time.args[0] % 1 or time.args[0] > _MOST_PHASES:
        return None
    count = int(time.args[0])
    rate = count / time.mean()
    return Chain(np.eye(count)[0], rate * np.eye(count, k=1), rate * np.eye(count)[-1])
