"""Solve a numeric model with any clocks, by putting the time that each has left on finer and finer grids.

Nothing needs to regenerate. The error is estimated from three grids in a row. It is not proved, and a value that does
not settle is left out.
"""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import networkx as nx
import numpy as np

from sojourn.errors import TooLargeError
from sojourn.independent.arrays import ClockTime
from sojourn.independent.grid import Grid, Reading
from sojourn.independent.ladders import ladder
from sojourn.independent.numeric_model import NumericModel
from sojourn.independent.phase_times import Chain, chain_of
from sojourn.spec.measures import Frequency, Reward, TimeTo

#: The relative error at which the grids are fine enough, and the largest at which a value is still given.
_AIM, MOST_ERROR = 1e-5, 2e-4
#: The relative error that is always allowed for.
_ROUNDING = 1e-7
_ORDERS = range(3, 11)
#: A law of up to this many phases is taken as it is.
_MOST_PHASES = 20


class Bounded(NamedTuple):
    value: float
    #: Its absolute error is taken to be no more.
    error: float


def _chain(time: ClockTime, order: int) -> Chain:
    exact = chain_of(time)
    return exact if exact and len(exact.exits) <= _MOST_PHASES else ladder(time, order)


def _may_keep_in_step(numeric: NumericModel) -> bool:
    """Whether fixed times may follow each other for ever with one offset. A grid would blur it away."""
    fixed = [{c for c in numeric.present(state) if numeric.has_atoms(c)} for state in range(len(numeric.arcs))]
    graph, firings = nx.DiGraph(), []
    for state, arcs in enumerate(numeric.landed(())[1]):
        for arc in arcs:
            kept = fixed[state].intersection(numeric.kept(state, arc))
            if kept and min(len(fixed[state]), len(fixed[arc.target])) > 1:
                graph.add_edge(state, arc.target)
                if arc.clock in fixed[state]:
                    firings.append((state, arc.target))
    return any(nx.has_path(graph, target, state) for state, target in firings)


def _error(values: Iterable[float]) -> float:
    """Of the last of three values on finer and finer grids."""
    coarse, middle, fine = values
    if coarse == middle == fine:
        return 0.0
    return float(np.maximum(5 * abs(fine - middle), abs(fine - coarse)))


def _settled(readings: list[Reading], share: float) -> Bounded | None:
    """The last value, if its relative error is at most `share`."""
    values, witnesses = zip(*readings[-3:], strict=True)
    error = _error(values)
    if error <= share * abs(values[-1]) and _error(witnesses) <= 0.1 * abs(witnesses[-1]):
        return Bounded(values[-1], error + _ROUNDING * abs(values[-1]))
    return None


def solve(numeric: NumericModel, names: Iterable[str]) -> dict[str, Bounded]:
    """Those of the base measures `names` that settle. It is too large if there is no room for three grids."""
    rng = np.random.default_rng(0)
    chains = cache(lambda order: {clock: _chain(time, order) for clock, time in numeric.times.items()})
    grid = cache(lambda order, stop: Grid(numeric, chains(order), stop, rng))

    def reading(name: str, order: int) -> Reading:
        measure = numeric.model.measures[name]
        if isinstance(measure, TimeTo):
            return grid(order, frozenset(measure.states)).time_to_stop()
        assert isinstance(measure, Reward | Frequency)
        return grid(order, frozenset()).long_run(measure)

    def refined(name: str) -> Bounded | None:
        readings = [reading(name, order) for order in reversed(_ORDERS[:3])][::-1]  # The finest may be too large.
        with suppress(TooLargeError):
            for order in _ORDERS[3:]:
                if _settled(readings, _AIM) or np.isnan(readings[-1]).any():
                    break
                readings.append(reading(name, order))
        return _settled(readings, MOST_ERROR)

    if _may_keep_in_step(numeric):
        return {}
    with np.errstate(all="ignore"):
        return {name: value for name in names if (value := refined(name))}
