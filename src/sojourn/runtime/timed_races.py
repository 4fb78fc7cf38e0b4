"""The outcomes of a race, as measures of the time since its start.

A way through the stages weighs the product of the moves within each stage, the density of each clock that fires and the
survival function of each other. Ways into a stage whose clocks are all as old as the race differ only in that time, so
they are merged into one measure of it. Other ways are kept apart, and make nested integrals.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .curves import Curve, Demand
from .endless import tie
from .numeric_types import Numbers
from .profiles import ClockProfiles, moves_profile, weighted
from .slices import Factor, Product, Profile, TooDeepError, total_time
from .stages import Race, Stage

#: The most ways through a race that are kept apart.
MOST_WAYS = 400


class _Way(NamedTuple):
    """A way into a stage."""

    product: Product
    #: For each clock that has an age, the lengths during which it ran. Its factor is not yet in the product.
    ages: Mapping[str, frozenset[int]]


class TimedRace(NamedTuple):
    #: By stage, and by the clock that fires or None for the time spent. There is a column for each start and state.
    curves: Sequence[Mapping[str | None, Curve]]
    #: The times at which they are not smooth.
    corners: Sequence[float]
    #: An estimate of their error.
    error: float


def _onward_weights(stage: Stage[Numbers]) -> dict[tuple[str | None, int, frozenset[str]], np.ndarray]:
    """By the clock, the later stage and the clocks that are kept: the weight from each state, for each argument."""
    found: dict[tuple[str | None, int, frozenset[str]], np.ndarray] = {}
    for link in stage.links:
        key = link.clock, link.stage, link.kept
        from_source = np.equal(stage.block.states, link.source)[:, None]
        found[key] = found.get(key, 0) + from_source * link.weight
    return found


class _Runner:
    def __init__(self, clocks: Mapping[str, ClockProfiles], demand: Demand) -> None:
        self.clocks, self.demand = clocks, demand
        self.corners: list[float] = []
        self.doubt = 0.0

    def through(self, way: _Way, stage: Stage[Numbers], moves: Profile) -> _Way:
        """`way` with the stage as one more length."""
        weight, factors, size = way.product
        own = frozenset([size])
        ages = {clock: way.ages.get(clock, frozenset()) for clock in (*stage.paused, *stage.running)}
        ages |= {clock: ages[clock] | own for clock in stage.running}
        return _Way(Product(weight, [*factors, Factor(own, moves)], size + 1), ages)

    def ended(self, way: _Way, chosen: Mapping[str | None, Profile], kept: Iterable[str] = ()) -> _Way:
        """With the factors of the clocks that are not `kept`. Those not `chosen` have survived."""
        factors = [
            Factor(age, chosen.get(clock) or self.clocks[clock].survival)
            for clock, age in way.ages.items()
            if age and clock not in kept
        ]
        product = way.product._replace(factors=[*way.product.factors, *factors])
        return _Way(product, {clock: way.ages[clock] for clock in kept})

    def firing(self, clock: str | None) -> dict[str | None, Profile]:
        return {} if clock is None else {clock: self.clocks[clock].firing}

    def total(self, ways: Iterable[_Way], demand: Demand) -> tuple[Curve, Profile]:
        curve, profile = total_time([way.product for way in ways], demand)
        self.doubt = max(self.doubt, curve.doubt)
        self.corners += [*profile.corners, *(time for time, _ in curve.atoms)]
        return curve, profile

    def merged(self, ways: Sequence[_Way]) -> Iterator[_Way]:
        alike: dict[frozenset[str], list[_Way]] = {}
        for way in ways:
            if all(len(age) == way.product.size for age in way.ages.values()):
                alike.setdefault(frozenset(way.ages), []).append(way)
            else:
                yield way
        for kept, group in alike.items():
            if len(group) == 1 and group[0].product.size <= 1:
                yield group[0]
                continue
            end = min(self.demand.end, *(self.clocks[clock].survival.high for clock in kept))
            _, profile = self.total(group, self.demand._replace(end=end, in_tail=True))
            whole = frozenset([0])
            yield _Way(Product(np.ones((1, 1)), [Factor(whole, profile)], 1), dict.fromkeys(kept, whole))

    def refuse_ties(self, ways: Sequence[_Way], running: Sequence[str]) -> None:
        for first, second in itertools.combinations([c for c in running if self.clocks[c].firing.atoms], 2):
            firing = self.clocks[first].firing
            chosen: dict[str | None, Profile] = {
                first: replace(firing, low=firing.high, high=firing.high),
                second: self.clocks[second].exactly,
            }
            curve, _ = total_time([self.ended(way, chosen).product for way in ways], self.demand._replace(tolerance=1))
            if abs(curve.mass()).max() > 1e-9:
                raise tie(first, second)


def _unaccounted(
    race: Race[Numbers], generators: Sequence[np.ndarray], curves: Sequence[Mapping[str | None, Curve]], end: float
) -> float:
    """How far the probabilities of having ended, and of still going on at the `end`, are from adding up to 1."""
    found: Numbers = 0.0
    for stage, matrix, own in zip(race, generators, curves, strict=True):
        shape = len(stage.block.starts), len(stage.block.states), -1
        masses = {clock: curve.mass().reshape(shape) for clock, curve in own.items()}
        ended = sum((masses[clock] for clock in stage.running), -masses[None] * matrix.sum(axis=-1).T)
        if own[None].edges[-1] >= end * (1 - 1e-9):
            ended = ended + own[None](np.array([end])).reshape(shape)
        for (clock, _, _), weights in _onward_weights(stage).items():
            ended = ended - masses[clock] * weights
        found = found + ended.sum(axis=1)
    return float(np.max(np.abs(found - 1)))


def run_race(
    race: Race[Numbers], generators: Sequence[np.ndarray], clocks: Mapping[str, ClockProfiles], demand: Demand
) -> TimedRace:
    """`generators` stand for the blocks of the stages. A race of one stage may have several starts."""
    runner = _Runner(clocks, demand)
    entries: list[list[_Way]] = [[] for _ in race]
    entries[0].append(_Way(Product(np.ones((1, 1)), [], 0), {}))
    curves: list[dict[str | None, Curve]] = []
    count = 0
    for stage, matrix, arriving in zip(race, generators, entries, strict=True):
        ways = list(runner.merged(arriving))
        count += len(ways) - 1
        if count > MOST_WAYS:
            raise TooDeepError(f"its clocks can overlap in more than {MOST_WAYS} orders, which is the limit")
        moves = moves_profile(matrix, [stage.block.states.index(start) for start in stage.block.starts], demand.end)
        inside = [runner.through(way, stage, moves) for way in ways]
        runner.refuse_ties(inside, stage.running)
        curves.append({})
        for clock in (None, *stage.running):
            curves[-1][clock], _ = runner.total([runner.ended(way, runner.firing(clock)) for way in inside], demand)
        for (clock, later, kept), weights in _onward_weights(stage).items():
            # With one state the weight stays outside the integrals, which then need not depend on s.
            leaving, weight = (moves, weights) if len(weights) == 1 else (weighted(moves, weights), np.ones((1, 1)))
            for way in ways:
                product, ages = runner.ended(runner.through(way, stage, leaving), runner.firing(clock), kept)
                entries[later].append(_Way(product._replace(weight=product.weight * weight), ages))
    return TimedRace(curves, runner.corners, max(runner.doubt, _unaccounted(race, generators, curves, demand.end)))
