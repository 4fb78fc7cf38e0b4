"""Whether fixed times may keep in step for ever, so that the long run depends on how they began.

A random stay shifts the remaining times of all running clocks alike. The shifts so far span a space, and if that is the
whole space of the fixed clocks' remaining times, chance has separated them. A pairwise test would not do: with pauses,
x - y + z can stay as it is while each difference varies. The spaces are taken modulo 2, where they are few, and where
their rank is never overstated.

Which clock fires first may depend on the very phases in question, so the worst order is assumed. All that is known
is that each rate edge is taken in the end, and each branch of a firing, and that a clock which goes on running fires.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from .arithmetic import Number
from .graphs import components
from .regenerative import Process

#: A space by its reduced basis. Each vector has a bit for each fixed clock.
_Space: TypeAlias = tuple[int, ...]
#: For each node, the nodes that follow each clock's firing, and under None those that follow the rate edges.
_Choices: TypeAlias = dict[int, dict[str | None, set[int]]]
#: The node of all those in which the clocks are separated.
_APART = -1


class _Node(NamedTuple):
    state: int
    shifts: _Space


def _span(vectors: Iterable[int]) -> _Space:
    basis: list[int] = []
    for vector in vectors:
        for other in basis:
            vector = min(vector, vector ^ other)
        if vector:
            basis = [*(min(other, other ^ vector) for other in basis), vector]
    return tuple(sorted(basis))


def _explore(process: Process[Number], states: Collection[int], fixed: Sequence[str]) -> tuple[list[_Node], _Choices]:
    """From each of `states` with no shift so far, until the clocks are separated."""

    def bits(clocks: Iterable[str | None]) -> int:
        return sum(1 << fixed.index(clock) for clock in clocks if clock in fixed)

    running = {state: bits(process.clocks_in(state)) for state in states}
    counts = {state: (running[state] | bits(process.paused.get(state, ()))).bit_count() for state in states}
    outgoing: dict[int, list[tuple[int, str | None, int]]] = {state: [] for state in states}
    for source, target, _, fired, kept, _ in process.events:
        if source in outgoing:
            outgoing[source].append((target, fired, bits(kept)))
    nodes: list[_Node] = []
    numbers: dict[_Node, int] = {}

    def entered(state: int, shifts: Iterable[int]) -> int:
        node = _Node(state, _span([*shifts, running[state]]))
        if len(node.shifts) == counts[state]:
            return _APART
        if node not in numbers:
            numbers[node] = len(nodes)
            nodes.append(node)
        return numbers[node]

    for state in states:
        entered(state, ())
    choices: _Choices = {}
    for k, (state, shifts) in enumerate(nodes):
        choices[k] = {}
        for target, fired, kept_bits in outgoing[state]:
            # A shift of the clock that fires moves the instant of the firing, and so shifts the running ones back.
            moved = [shift ^ running[state] if shift & bits([fired]) else shift for shift in shifts]
            choices[k].setdefault(fired, set()).add(entered(target, (shift & kept_bits for shift in moved)))
    return nodes, choices


def _traps(choices: _Choices, running: Mapping[int, Collection[str]]) -> Iterator[Collection[int]]:
    """The sets of nodes that some order of the firings never leaves."""
    pending = [set(choices)]
    while pending:
        members = pending.pop()
        staying = {k: {by: ends for by, ends in choices[k].items() if ends <= members} for k in members}
        fired = {by for own in staying.values() for by in own}
        lasting = {
            k
            for k, own in staying.items()
            if own and (None in own) == (None in choices[k]) and fired.issuperset(running[k])
        }
        parts = components(
            {k: [end for ends in staying[k].values() for end in ends if end in lasting] for k in lasting}
        )
        if lasting == members and len(parts) == 1:
            yield members
        else:
            pending += map(set, parts)


def in_lockstep(process: Process[Number], states: Collection[int], fixed: Collection[str]) -> list[str]:
    """Those of the clocks `fixed` that may keep in step in the closed class `states`, where no clock is cancelled."""
    if len(fixed) < 2:
        return []
    nodes, choices = _explore(process, states, sorted(fixed))
    for trap in _traps(choices, {k: process.clocks_in(node.state) for k, node in enumerate(nodes)}):
        there = {nodes[k].state for k in trap}
        present = {clock for state in there for clock in (*process.clocks_in(state), *process.paused.get(state, ()))}
        return sorted(present.intersection(fixed))
    return []
