"""The outcomes of a race at given numbers, each entry to its own relative accuracy."""

import math
import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from .arithmetic import total
from .endless import tie
from .laws import Law
from .legs import Clock, Entry, Leg, first_leg
from .nested import Nested
from .numeric_types import Numbers
from .quadrature import TINY, AccuracyWarning
from .stages import Outcome, Race
from .timers import Timer

#: A larger estimated error draws a warning.
_PROMISED = 1e-9


class MixedPointsError(Exception):
    """The points of a block differ in what can happen in a race, so each of the `kinds` must be solved by itself."""

    def __init__(self, kinds: np.ndarray) -> None:
        super().__init__()
        self.kinds = kinds


def _numbers_in(race: Race[Numbers], laws: Sequence[Law]) -> list[Numbers]:
    numbers = [value for law in laws for value in law.parameters().values()]
    for stage in race:
        numbers += [*stage.block.all_rates(), *(link.weight for link in stage.links)]
    return numbers


def _possible(leg: Leg, nested: Nested) -> np.ndarray:
    """Which entries are not zero. Raises ParameterError if a tie is among them."""
    possible = nested.solve(leg).values != 0
    for entry, points in zip(leg.entries, possible, strict=True):
        if entry.rival and points.any():
            raise tie(entry.rival, str(entry.clock))
    if np.any(possible != possible[:, :1]):
        raise MixedPointsError(np.unique(possible, axis=1, return_inverse=True)[1].ravel())
    return possible[:, 0]


def _imbalance(race: Race[Numbers], outcomes: Sequence[Outcome[Numbers]]) -> float:
    """The largest share by which what leaves a stage misses what enters it. That shows mass that no node has seen."""
    entering: dict[int, Numbers] = {0: 1.0}
    worst = 0.0
    for k, (stage, (fired, held)) in enumerate(zip(race, outcomes, strict=True)):
        leaving = total(held[state] * rate for state, rate in stage.block.leaks.items() if state in held)
        leaving += total(chance for row in fired.values() for chance in row.values())
        if k in entering:
            worst = max(worst, np.max(np.abs(leaving - entering[k]) / (np.abs(entering[k]) + 1e-270)))
        for link in stage.links:
            amounts = held if link.clock is None else fired[link.clock]
            if link.source in amounts:
                entering[link.stage] = entering.get(link.stage, 0) + amounts[link.source] * link.weight
    return worst


def _outcomes(race: Race[Numbers], entries: Mapping[Entry, Numbers]) -> list[Outcome[Numbers]]:
    rows: list[dict[str | None, dict[int, Numbers]]] = [{c: {} for c in (None, *stage.running)} for stage in race]
    for entry, value in entries.items():
        rows[entry.stage][entry.clock][entry.state] = value
    return [Outcome({c: row[c] for c in stage.running}, row[None]) for stage, row in zip(race, rows, strict=True)]


def contest(laws: Mapping[str, Law], race: Race[Numbers], strict: bool = True) -> list[Outcome[Numbers]]:
    """Numbers are scalars, or arrays over the points of a block. Raises MixedPointsError if their zeros differ.

    If `strict`, an entry that has underflowed raises FloatingPointError.
    """
    names = sorted({clock for stage in race for clock in stage.running + stage.paused})
    numbers = _numbers_in(race, [laws[clock] for clock in names])
    shape = np.broadcast_shapes(*{np.shape(number) for number in numbers})
    dtype = np.dtype(complex if any(map(np.iscomplexobj, numbers)) else float)
    points = math.prod(shape)
    with np.errstate(all="ignore"):
        timers = {clock: Timer(laws[clock], points) for clock in names}
        leg = first_leg(race, [Clock(name, len(t.marks), t.atom_count > 0) for name, t in timers.items()])
        kept = np.array([entry.rival is None for entry in leg.entries])
        may_tie = not kept.all()
        if may_tie:
            kept = _possible(leg, Nested(race, timers, points, dtype, possible=True))
        values, doubt = Nested(race, timers, points, dtype).solve(leg)
        tiny = np.asarray((abs(values) < TINY).any(axis=1))
        if not may_tie and tiny.any():
            kept = _possible(leg, Nested(race, timers, points, dtype, possible=True))
        if strict and tiny[kept].any():
            raise FloatingPointError
        found = _outcomes(race, {leg.entries[k]: values[k].reshape(shape)[()] for k in np.flatnonzero(kept)})
        error = np.maximum(doubt.max(), _imbalance(race, found))
    if not error <= _PROMISED:
        message = f"the race of the clocks {', '.join(names)} could be integrated only to about {error:.0e}"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return found
