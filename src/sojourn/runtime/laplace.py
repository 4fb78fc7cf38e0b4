"""Laplace transforms of a system's rewards, at evenly spaced complex arguments and one parameter point.

Discounting at the rate s is one more way to stop, so the elimination that gives mean times also gives transforms.
"""

from collections.abc import Collection, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from .curves import Curve, Demand
from .elimination import until_stop
from .excursions import embed
from .numeric_process import System
from .numeric_types import Numbers
from .phases import erlang_expectations
from .profiles import ClockProfiles, clock_profiles, generator
from .regenerative import Block, Expectations, Matrix
from .stages import Outcome, Race, Stage
from .timed_races import TimedRace, run_race
from .uniformization import start_rows

#: What happens after this many times 1/Re(s) is too faint to matter.
_HORIZON = 25
#: The arguments that are affordable, and those if a race holds transforms, as it is then integrated anew for each.
_MOST, _MOST_ANEW = 1 << 17, 1 << 15


class _Known(NamedTuple):
    generators: Sequence[np.ndarray]
    end: float
    timed: TimedRace


class Transform:
    """That of the mean reward rate up to the first of the states `stop`, to be inverted from the time `earliest` on.

    A race that does not depend on s is integrated once, if the arguments with the least real part come first.
    """

    def __init__(self, system: System[Numbers], reward: str, stop: Collection[int], earliest: float) -> None:
        self.system, self.reward, self.stop, self.earliest = system, reward, stop, earliest
        self.laws = {clock: law.simplest() for clock, law in system.laws.items()}
        #: Where the races that were met so far are not smooth, and an estimate of their error.
        self.corners: set[float] = set()
        self.error = 0.0
        #: How many arguments are affordable.
        self.most = _MOST
        self._races: dict[Hashable, _Known] = {}
        self._clocks: dict[str, tuple[float, ClockProfiles]] = {}

    def __call__(self, s: np.ndarray) -> np.ndarray:
        """Raises NoRegenerationError if there is no transform, and TooDeepError for a race beyond the limits."""
        states = len(self.system.successors(self.stop)) + 1
        most = max(16, 2048 // states) if self.system.paused else max(2, (1 << 22) // states**2)
        return np.concatenate([self._at(piece) for piece in np.array_split(s, -(-len(s) // most))])

    def _at(self, s: np.ndarray) -> np.ndarray:
        def rows(block: Block[Numbers], curve: Curve) -> Matrix[np.ndarray]:
            return start_rows(block, curve.transform(s).reshape(len(block.starts), len(block.states), -1))

        def expect(block: Block[Numbers]) -> Expectations[Numbers]:
            if erlang := self.laws[block.clock].as_erlang():
                return erlang_expectations(block, *erlang)
            [curves] = self._timed([Stage((block.clock,), (), block, [])], s).curves
            return Expectations(rows(block, curves[block.clock]), rows(block, curves[None]))

        def contest(race: Race[Numbers]) -> list[Outcome[Numbers]]:
            outcomes: list[Outcome[Numbers]] = []
            for stage, curves in zip(race, self._timed(race, s).curves, strict=True):
                [start] = stage.block.starts
                found = {clock: rows(stage.block, curve)[start] for clock, curve in curves.items()}
                outcomes.append(Outcome({clock: found[clock] for clock in stage.running}, found[None]))
            return outcomes

        chain = embed(self.system, self.stop, s, expect, contest, [self.reward])
        return until_stop(chain, [self.reward]) + np.zeros_like(s)

    def _timed(self, race: Race[Numbers], s: np.ndarray) -> TimedRace:
        generators = [generator(stage.block, s) for stage in race]
        end = _HORIZON / s[0].real
        links = [link for stage in race for link in stage.links]
        is_steady = not any(np.iscomplexobj(part) for part in [*generators, *(link.weight for link in links)])
        key = (*((stage.running, *stage.block.starts, *stage.block.states) for stage in race), *links)
        known = self._races.get(key) if is_steady else None
        if known and known.end >= end:
            pairs = zip(generators, known.generators, strict=True)
            if all(np.allclose(new, old, rtol=1e-14, atol=1e-14 / end) for new, old in pairs):
                return known.timed
        # An error that differs from one s to the next is no error in time, and the inversion amplifies it.
        demand = Demand(self.earliest, end, 1e-10 if self.system.paused else 2e-8)
        clocks = {clock: self._profiles(clock, demand) for stage in race for clock in stage.running + stage.paused}
        timed = run_race(race, generators, clocks, demand)
        if is_steady:
            self._races[key] = _Known(generators, end, timed)
        else:
            self.most = _MOST_ANEW
        self.corners.update(timed.corners)
        self.error = float(np.maximum(self.error, timed.error))
        return timed

    def _profiles(self, clock: str, demand: Demand) -> ClockProfiles:
        if clock not in self._clocks or self._clocks[clock][0] < demand.end:
            self._clocks[clock] = demand.end, clock_profiles(self.laws[clock], demand)
        return self._clocks[clock][1]
