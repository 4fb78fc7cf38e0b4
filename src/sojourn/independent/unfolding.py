"""A numeric model with the phases of its clocks written out, so that at most one clock in a node has an age."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sojourn.errors import TooLargeError
from sojourn.independent.numeric_model import NumericModel
from sojourn.independent.phase_times import Chain, chain_of

MAX_STATES = 1500


@dataclass(frozen=True)
class Event:
    """Between two nodes, each a state with the phases of its clocks. `weight` is a probability if it `fires`."""

    source: int
    target: int
    weight: float
    edge: int | None
    fires: bool
    #: Whether the clock that has no phases goes on aging.
    ages: bool


class Unfolded(NamedTuple):
    """Node 0 is no state: it is never entered, and its events choose the first node."""

    states: list[int]
    #: The clock that ages in each node.
    clocks: list[str | None]
    events: list[Event]


def _chains(numeric: NumericModel) -> dict[str, Chain]:
    """The clocks that are taken phase by phase: exponential ones, and those that are paused or share a state."""
    present = map(numeric.present, range(len(numeric.arcs)))
    needed = {clock for clocks in present if len(clocks) > 1 for clock in clocks}
    needed.update(*(state.paused for state in numeric.model.states))
    chains = {clock: chain_of(time) for clock, time in numeric.times.items()}
    return {clock: chain for clock, chain in chains.items() if chain and (clock in needed or len(chain.exits) == 1)}


class _Nodes:
    def __init__(self, numeric: NumericModel) -> None:
        self.numeric, self.chains = numeric, _chains(numeric)
        self.found: list[tuple[int, dict[str, int]]] = [(numeric.model.start, {})]
        self._numbers: dict[tuple[int, ...], int] = {}

    def aging(self, state: int) -> str | None:
        clocks = [clock for clock in self.numeric.present(state) if clock not in self.chains]
        if len(clocks) > 1 or not self.numeric.model.states[state].paused.isdisjoint(clocks):
            raise TooLargeError("a clock without phases is paused, or runs beside another")
        return clocks[0] if clocks else None

    def entered(self, state: int, kept: Mapping[str, int]) -> Iterator[tuple[int, float]]:
        """The nodes of `state` in which clocks have the phases `kept` or begin, each with its probability."""
        clocks = [clock for clock in self.numeric.present(state) if clock in self.chains]
        choices = [[kept[c]] if c in kept else np.flatnonzero(self.chains[c].initial).tolist() for c in clocks]
        for choice in itertools.product(*choices):
            key, phases = (state, *choice), dict(zip(clocks, choice, strict=True))
            if key not in self._numbers:
                if len(self._numbers) >= MAX_STATES:
                    raise TooLargeError(f"more than {MAX_STATES:,} states")
                self._numbers[key] = len(self.found)
                self.found.append((state, phases))
            yield self._numbers[key], math.prod(self.chains[c].initial[phases[c]] for c in clocks if c not in kept)


def unfold(numeric: NumericModel, stop: Collection[int] = ()) -> Unfolded:
    """Of the states that take no time, only those in `stop` have nodes."""
    starts, arcs = numeric.landed(stop)
    nodes = _Nodes(numeric)
    events = [
        Event(0, node, chance * share, None, False, False)
        for state, chance in starts.items()
        for node, share in nodes.entered(state, {})
    ]
    for i, (state, phases) in itertools.islice(enumerate(nodes.found), 1, None):
        own = nodes.aging(state)
        for name in (name for name in numeric.running(state) if name in phases):
            rates = nodes.chains[name].rates[phases[name]]
            for phase in np.flatnonzero(rates).tolist():
                [(node, _)] = nodes.entered(state, phases | {name: phase})
                events.append(Event(i, node, rates[phase], None, False, bool(own)))
        for edge, target, weight, clock, restart in arcs[state]:
            rate = weight * nodes.chains[clock].exits[phases[clock]] if clock in phases else weight
            if rate > 0:
                fires = own is not None and clock == own
                ages = own is not None and own == nodes.aging(target) and own not in restart and not fires
                kept = {name: phase for name, phase in phases.items() if name != clock and name not in restart}
                events += [Event(i, j, rate * share, edge, fires, ages) for j, share in nodes.entered(target, kept)]
    states = [state for state, _ in nodes.found]
    return Unfolded(states, [None, *map(nodes.aging, states[1:])], events)
