"""Fold the edges that are taken at once into the edges before them."""

import graphlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sojourn.algebra.term import ONE, Term
from sojourn.errors import SojournError
from sojourn.runtime.arithmetic import add_to
from sojourn.spec.measures import Frequency, Measure, TimeTo
from sojourn.spec.record import ModelSpec

#: The ways from one state through immediate edges that differ in their end, or in what they count or restart.
MAX_LANDINGS = 10_000


class Landing(NamedTuple):
    """Where an edge leaves the system, and what has happened on the way."""

    #: A state that takes time.
    state: int
    restart: frozenset[str] = frozenset()
    #: The frequencies that count, each as often as it does.
    counted: tuple[str, ...] = ()
    #: The first passages that ended in a state that takes no time.
    passed: frozenset[str] = frozenset()


class Landings:
    """The landings of a model's edges, with their probabilities."""

    def __init__(self, model: ModelSpec, measures: Mapping[str, Measure]) -> None:
        self._edges = model.edges
        self._counted: dict[int, tuple[str, ...]] = {}
        for name, measure in measures.items():
            if isinstance(measure, Frequency):
                for k in measure.edges:
                    self._counted[k] = (*self._counted.get(k, ()), name)
        self._targets = {name: measure.states for name, measure in measures.items() if isinstance(measure, TimeTo)}
        immediate: dict[int, list[int]] = {}
        for k, edge in enumerate(model.edges):
            if edge.immediate and not edge.term.equals(0):
                immediate.setdefault(edge.source, []).append(k)
        self._through: dict[int, dict[Landing, Term]] = {}
        after = {state: [model.edges[k].target for k in edges] for state, edges in immediate.items()}
        for state in graphlib.TopologicalSorter(after).static_order():
            if state in immediate:
                self._through[state] = self._out_of(state, immediate[state])
                if len(self._through[state]) > MAX_LANDINGS:
                    raise SojournError(
                        f"state {model.states[state].label!r}: the ways through its immediate edges pass the limit of "
                        f"{MAX_LANDINGS:,}"
                    )

    def _out_of(self, state: int, edges: Sequence[int]) -> dict[Landing, Term]:
        ended = {name for name, states in self._targets.items() if state in states}
        found: dict[Landing, Term] = {}
        for k in edges:
            for landing, weight in self.of_edge(k).items():
                passed = landing.passed.union(name for name in ended if landing.state not in self._targets[name])
                add_to(found, landing._replace(passed=passed), weight)
        return found

    def of_entry(self, state: int) -> Mapping[Landing, Term]:
        return self._through.get(state) or {Landing(state): ONE}

    def of_edge(self, k: int) -> Mapping[Landing, Term]:
        """Each with its share of the edge's rate or probability."""
        edge, counted = self._edges[k], self._counted.get(k, ())
        if edge.target not in self._through:
            return {Landing(edge.target, edge.restart, counted): edge.term}
        found: dict[Landing, Term] = {}
        for later, probability in self._through[edge.target].items():
            landing = Landing(later.state, later.restart | edge.restart, (*counted, *later.counted), later.passed)
            add_to(found, landing._replace(counted=tuple(sorted(landing.counted))), edge.term * probability)
        return found
