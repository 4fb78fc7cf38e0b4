"""Ordinary (strong) lumping: merge the states that no measure and no future can tell apart.

Refining a partition until it is stable finds the coarsest such merger, also where the model declares no symmetry
(the condition is that of Kemeny and Snell, "Finite Markov Chains").
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cache
from typing import TypeVar

from sojourn.algebra.term import Term
from sojourn.runtime.arithmetic import add_to
from sojourn.runtime.elimination import DOWN
from sojourn.runtime.regenerative import Process
from sojourn.solve.field import Field
from sojourn.solve.transitions import Effect, Transition, moves_and_firings, transitions_of

_Value = TypeVar("_Value")
#: A lump, and what happens to the clock on the way there. Transitions that agree in both are added up.
_Destination = tuple[int, Effect]


def terms_of(process: Process[Term]) -> list[Term]:
    tables = [*process.rewards.values(), *process.counts.values()]
    return process.weights() + [term for table in tables for term in table.values()]


def _numbered(signatures: Iterable[Hashable]) -> list[int]:
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(signature, len(numbers)) for signature in signatures]


def _distances(process: Process[Term], goals: Iterable[int]) -> dict[int, int]:
    predecessors = defaultdict(list)
    for source, target, _ in process.edges():
        predecessors[target].append(source)
    distances = dict.fromkeys(goals, 0)
    queue = list(distances)
    for state in queue:
        for source in predecessors[state]:
            if source not in distances:
                distances[source] = distances[state] + 1
                queue.append(source)
    return distances


def _flows(
    outgoing: Iterable[Transition], clocks: Mapping[int, str], lumps: list[int]
) -> dict[_Destination, list[Term]]:
    """The weights out of one state into each lump. A move that changes neither lump nor age is no event."""
    flows: dict[_Destination, list[Term]] = {}
    for source, target, weight, effect in outgoing:
        if lumps[target] != lumps[source] or (source in clocks and effect is not Effect.KEEPS_AGE):
            flows.setdefault((lumps[target], effect), []).append(weight)
    return flows


def _refine(lumps: list[int], signature: Callable[[int, list[int]], Hashable]) -> list[int]:
    """The lump of each state, once the states of every lump agree in their signature."""
    while True:
        sizes = Counter(lumps)
        refined = _numbered((k, signature(i, lumps) if sizes[k] > 1 else None) for i, k in enumerate(lumps))
        if refined == lumps or max(refined) + 1 == len(lumps):
            return refined
        lumps = refined


def lump(process: Process[Term], size: int, field: Field) -> tuple[Process[Term], int]:
    """The coarsest process with the same measures, and its number of states."""
    if process.has_events:  # States with clocks of their own are seldom alike.
        return process, size
    # States that can be merged are equally far from a failure, and that alone splits a long chain in one pass.
    distances = _distances(process, process.rewards[DOWN])
    stops = list(process.targets.values())
    lumps = _numbered((distances.get(i), process.clocks.get(i), *(i in stop for stop in stops)) for i in range(size))
    if max(lumps) + 1 == size:
        return process, size

    outgoing: list[list[Transition]] = [[] for _ in range(size)]
    for transition in transitions_of(process):
        outgoing[transition.source].append(transition)

    @cache
    def key(*terms: Term) -> Hashable:
        return sum(map(field, terms[1:]), field(terms[0])).key()

    def signature(state: int, lumps: list[int]) -> Hashable:
        return frozenset([(to, key(*terms)) for to, terms in _flows(outgoing[state], process.clocks, lumps).items()])

    tables = [*process.rewards.values(), *process.counts.values()]
    lumps = _numbered((k, *(key(table[i]) if i in table else None for table in tables)) for i, k in enumerate(lumps))
    lumps = _refine(lumps, signature)
    if max(lumps) + 1 == size:
        return process, size

    leaders = {lumps[state]: state for state in reversed(range(size))}

    def relabelled(table: Mapping[int, _Value]) -> dict[int, _Value]:
        return {lumps[state]: value for state, value in table.items() if leaders[lumps[state]] == state}

    transitions = []
    for source, leader in sorted(leaders.items()):
        merged: dict[_Destination, Term] = {}
        for to, terms in _flows(outgoing[leader], process.clocks, lumps).items():
            for term, count in Counter(terms).items():
                add_to(merged, to, count * term)
        transitions += [Transition(source, target, weight, effect) for (target, effect), weight in merged.items()]
    lumped = Process(
        *moves_and_firings(transitions),
        clocks=relabelled(process.clocks),
        rewards={name: relabelled(table) for name, table in process.rewards.items()},
        counts={name: relabelled(table) for name, table in process.counts.items()},
        targets={name: {lumps[state] for state in states} for name, states in process.targets.items()},
    )
    return lumped, len(leaders)
