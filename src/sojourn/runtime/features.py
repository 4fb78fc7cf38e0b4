"""What is known of a measure in time before it is inverted: where it breaks, how it swings and how fast it moves."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .arithmetic import add_to
from .laws import Law
from .numeric_process import System
from .numeric_types import Numbers

#: An exponential stay is over after so many of its means.
_OVER = 40


class Layer(NamedTuple):
    """A change over about the time `width`, up to `reach` after a break, or anywhere if that is infinite."""

    width: float
    reach: float


class Features(NamedTuple):
    #: It may break at sums of these, where its value is the one just after.
    delays: Sequence[float]
    #: It may swing with these, and with their sums.
    periods: Sequence[float]
    layers: Sequence[Layer]
    #: Whether it is known to have no jumps.
    is_continuous: bool


def _is_sharp(delay: float, landmarks: np.ndarray) -> bool:
    return bool(landmarks[5] - landmarks[3] < 0.72 * (delay + landmarks[4]))


def periods(law: Law) -> Iterator[float]:
    """The times that the law repeats so closely that a measure may swing with them."""
    for _, delay, summands in law.branches():
        landmarks = np.array([part.landmarks() for part in summands]).sum(axis=0) if summands else np.zeros(6)
        if _is_sharp(float(delay), landmarks):
            yield float(delay + landmarks[4])


def layers(system: System[Numbers], states: Collection[int], laws: Sequence[Law]) -> list[Layer]:
    """Those of the rate edges out of `states`, and of each continuous part of `laws`."""
    outflows: dict[int, Numbers] = {}
    for source, rate in [(m[0], m[2]) for m in system.moves] + [(e[0], e[2]) for e in system.events if not e[3]]:
        if source in states and not (source == 0 and system.instant_start):
            add_to(outflows, source, rate)
    found = [Layer(1 / float(rate), _OVER / float(rate)) for rate in outflows.values() if rate]
    for part in (part for law in laws for branch in law.branches() for part in branch.summands):
        landmarks = np.array(part.landmarks(), float)
        width = min(landmarks[5] - landmarks[3], 4 * float(part.shortest_phase()))
        is_peak = _is_sharp(-float(min(part.corners())), landmarks) and len(part.corners()) == 1
        found.append(Layer(width, math.inf if is_peak else min(2 * np.nanmax(landmarks), 1e300)))
    return found


def is_continuous(system: System[Numbers], reward: str, stop: Collection[int]) -> bool:
    """Whether no fixed time changes the rate `reward`, so that its mean has no jump."""
    firings = [(source, target, system.clocks[source]) for source, target, _ in system.firings]
    firings += [(source, target, clock) for source, target, _, clock, _, _ in system.events if clock]
    rates = {state: rate for state, rate in system.rewards[reward].items() if state not in stop}
    fixed = {clock for clock, law in system.laws.items() if law.atoms()}
    return not any(rates.get(i, 0) != rates.get(j, 0) for i, j, clock in firings if clock in fixed and i not in stop)
