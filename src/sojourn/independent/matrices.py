"""Solve a numeric model with dense matrices: matrix exponentials, integrated over each law by Gauss's rule.

This takes no transform and no eigenvalue, so it is unlikely to share a fault with the symbolic solver that it checks.
"""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, connected_components

from sojourn.errors import TooLargeError
from sojourn.independent.arrays import ClockTime, Floats, Indices
from sojourn.independent.numeric_model import NumericModel
from sojourn.independent.quadrature import quadrature
from sojourn.independent.unfolding import Event, Unfolded, unfold
from sojourn.spec.measures import Frequency, Reward, TimeTo

MAX_CLOCKED_STATES = 120


class _Embedded(NamedTuple):
    """From a fresh start in each node: where the clock fires, the time in each node, and the next fresh start."""

    fired: Floats
    held: Floats
    jumps: Floats


def _mean_exponential(rates: Floats, leaving: Floats, time: ClockTime) -> tuple[Floats, Floats]:
    """The means of exp(Qt) and of its integral over the law `time`, for a chain that also has rates of `leaving`.

    A shift makes Q nonnegative, so its Taylor series and the squarings keep the digits of tiny entries (Xue and Ye,
    "Computing exponentials of essentially non-negative matrices entrywise to high relative accuracy"). The integral is
    a block of a larger exponential (Van Loan, "Computing integrals involving the matrix exponential"). One more state
    takes what leaves, so that each row can be scaled back to its known sum. Otherwise each squaring would double the
    rounding in that sum, and bury a slow rate beside a fast one.
    """
    count = len(rates) + 1
    moves = np.zeros((count, count))
    moves[:-1, :-1], moves[:-1, -1] = rates, leaving
    np.fill_diagonal(moves, 0)
    exits = moves.sum(axis=1)
    shift = exits.max()
    shifted = np.block([[moves - np.diag(exits), np.eye(count)], [np.zeros((count, 2 * count))]])
    shifted += shift * np.eye(2 * count)
    times, weights = quadrature(time, [*exits[:-1], *leaving], power=min(count, 20))
    halvings = np.ceil(np.log2(np.maximum(2 * shift * times, count))).astype(int)
    mean = np.zeros((count, 2 * count))
    for level in np.unique(halvings):
        for chosen in np.array_split(np.flatnonzero(halvings == level), 1 + len(times) * count**2 // 10**6):
            steps = (times[chosen] / 2.0**level)[:, None, None]
            top = term = np.eye(count, 2 * count) * np.exp(-shift * steps)
            for k in range(1, 20):
                term = term @ shifted * (steps / k)
                top = top + term
            for _ in range(level):
                held = top[:, :, count:]
                top = top[:, :, :count] @ top
                top[:, :, count:] += held
                top[:, :, :count] /= top[:, :, :count].sum(axis=2, keepdims=True)
            mean += np.tensordot(weights[chosen], top, 1)
    return mean[:-1, : count - 1], mean[:-1, count:-1]


def _embed(numeric: NumericModel, clocks: list[str | None], events: list[Event], stop: Collection[int]) -> _Embedded:
    size = len(clocks)
    aging, leaving, branching = np.zeros((3, size, size))
    for event in events:
        if event.source in stop:
            continue
        if event.fires:
            branching[event.source, event.target] += event.weight
        elif event.ages and event.target not in stop:
            aging[event.source, event.target] += event.weight
        else:
            leaving[event.source, event.target] += event.weight
    exits = aging.sum(axis=1) + leaving.sum(axis=1)
    fired, held = np.zeros((size, size)), np.diag(1 / np.where(exits > 0, exits, 1))
    for clock in set(clocks) - {None}:
        members = [i for i in range(size) if clocks[i] == clock and i not in stop]
        if len(members) > MAX_CLOCKED_STATES:
            raise TooLargeError(f"more than {MAX_CLOCKED_STATES} states under one clock")
        where = np.ix_(members, members)
        if members:
            time = numeric.times[str(clock)]
            fired[where], held[where] = _mean_exponential(aging[where], leaving[members].sum(axis=1), time)
    within = np.eye(size, dtype=bool)  # Rounding must not open a path that the graph does not have.
    for i in np.flatnonzero(aging.any(axis=1)):
        within[i, breadth_first_order(aging > 0, i, return_predecessors=False)] = True
    fired, held = np.where(within, np.maximum(fired, 1e-300), 0), np.where(within, np.maximum(held, 1e-300), 0)
    return _Embedded(fired, held, fired @ branching + held @ leaving)


def _stationary(jumps: Floats) -> Floats:
    """Of an irreducible chain, up to a factor.

    Pivots are sums, so small probabilities keep their digits (Grassmann, Taksar and Heyman, "Regenerative analysis and
    steady state distributions for Markov chains").
    """
    jumps = jumps.copy()
    for k in range(len(jumps) - 1, 0, -1):
        jumps[:k, k] /= jumps[k, :k].sum()
        jumps[:k, :k] += np.outer(jumps[:k, k], jumps[k, :k])
    weights = np.ones(len(jumps))
    for k in range(1, len(jumps)):
        weights[k] = weights[:k] @ jumps[:k, k]
        weights[: k + 1] /= weights[: k + 1].max()
    return weights


def _classes(jumps: Floats) -> tuple[list[int], list[Indices]]:
    """The transient nodes that node 0 leads to, and the closed classes that it leads to."""
    reached = np.sort(breadth_first_order(jumps > 0, 0, return_predecessors=False))
    labels = connected_components(jumps > 0, connection="strong")[1]
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels[reached])]
    closed: list[Indices] = [group for group in groups if not np.delete(jumps[group], group, axis=1).any()]
    lasting = {int(node) for group in closed for node in group}
    return [int(node) for node in reached if node not in lasting], closed


def _visits(jumps: Floats, transient: list[int]) -> Floats:
    """The mean visits to each transient node, from a chain that is sent back to node 0 whenever it leaves them."""
    inner, out = jumps[np.ix_(transient, transient)], np.delete(jumps[transient], transient, axis=1).sum(axis=1)
    inner[:, 0] += out
    weights = _stationary(inner)
    return weights / (weights @ out)


def _long_run(chain: _Embedded) -> tuple[Floats, Floats]:
    """The probability of each node, and how often the aging clock fires there."""
    fired, held, jumps = chain
    transient, closed = _classes(jumps)
    entries = _visits(jumps, transient) @ jumps[transient]
    probabilities, firings = np.zeros((2, len(jumps)))
    for group in closed:
        weights = _stationary(jumps[np.ix_(group, group)])
        weights *= entries[group].sum() / (weights @ held[group].sum(axis=1))
        probabilities += weights @ held[group]
        firings += weights @ fired[group]
    return probabilities, firings


def _time_to(numeric: NumericModel, unfolded: Unfolded, targets: Collection[int]) -> float:
    states, clocks, events = unfolded
    stop = {node for node, state in enumerate(states) if node and state in targets}
    _, held, jumps = _embed(numeric, clocks, events, stop)
    transient, closed = _classes(jumps)
    if any(group[0] not in stop for group in closed):
        return np.inf
    return float(_visits(jumps, transient) @ held[transient, 1:].sum(axis=1))


def solve(numeric: NumericModel, names: Iterable[str]) -> dict[str, float]:
    """The measures `names`. It is too large if a clock without phases is paused, or runs beside another such."""
    states, clocks, events = unfolded = unfold(numeric)
    probabilities, firings = _long_run(_embed(numeric, clocks, events, ()))

    def base(name: str) -> float:
        measure = numeric.model.measures[name]
        if isinstance(measure, Reward):
            return float(probabilities @ numeric.rewards(measure)[states])
        if isinstance(measure, Frequency):
            counts, taken = numeric.counts(measure), {True: firings, False: probabilities}
            return sum(counts[e.edge] * e.weight * taken[e.fires][e.source] for e in events if e.edge is not None)
        assert isinstance(measure, TimeTo)
        passed = measure.states.intersection(numeric.instant)
        return _time_to(numeric, unfold(numeric, passed) if passed else unfolded, measure.states)

    names = list(names)
    needed = {used for name in names for used in numeric.bases(name)}
    bases = {used: base(used) for used in needed}
    return {name: float(numeric.combine(name, bases)) for name in names}
