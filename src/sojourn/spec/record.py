"""The record of a model: validated, and with states and edges by index."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import networkx as nx
import numpy as np
import sympy

from sojourn.algebra.constants import Domain, require_within
from sojourn.errors import SojournError, unknown
from sojourn.laws.law import General, Law
from sojourn.spec.domains import Condition, Inheritance, infer_domains
from sojourn.spec.graph import Edge, State, StateIndex
from sojourn.spec.measures import Measure


@dataclass(frozen=True, eq=False, repr=False)
class ModelSpec:
    """`reading.read_model` makes one, and `variants` makes one from another. Records compare by identity."""

    given_name: str | None
    #: A frozen copy of the user's graph. Only `variants` and the exports look at it.
    graph: nx.DiGraph
    states: tuple[State, ...]
    #: The index of the initial state.
    start: int
    edges: tuple[Edge, ...]
    #: Whether the model as a whole asked for `restart`. The edges already say so.
    restart: bool
    clocks: Mapping[str, Law]
    #: The built-in measures, and then the declared ones.
    measures: Mapping[str, Measure]
    parameters: tuple[str, ...]
    #: The names that may be given a value: parameters of this model, of its cases, and of its origin.
    accepted: frozenset[str]
    #: The caller's own SymPy symbols, assumptions and all. Results use them, so that `subs` finds them.
    own_symbols: Mapping[str, sympy.Symbol]
    cases: Mapping[str, Mapping[str, Law]]
    #: The defaults for evaluation.
    values: Mapping[str, sympy.Expr]
    stated_domains: Mapping[str, Domain]
    title: str | None
    method: str | None
    notation: Mapping[str, str]
    meanings: Mapping[str, str]
    fractions: Mapping[str, tuple[str, str]]
    #: The model that this one is a variant of, and what its graph demanded of the parameters.
    origin: ModelSpec | None
    inherited: Inheritance
    #: For a member of a family, the sizes that made it.
    sizes: Mapping[str, int] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.given_name or "model"

    @property
    def unspecified(self) -> dict[str, General]:
        """The clocks whose law is left open."""
        return {clock: law for clock, law in self.clocks.items() if isinstance(law, General)}

    @cached_property
    def index_of(self) -> StateIndex:
        return StateIndex(self.states)

    @cached_property
    def running(self) -> tuple[frozenset[str], ...]:
        """For each state, the clocks that have an edge out of it."""
        found: list[set[str]] = [set() for _ in self.states]
        for edge in self.edges:
            if edge.clock is not None:
                found[edge.source].add(edge.clock)
        return tuple(map(frozenset, found))

    @cached_property
    def has_races(self) -> bool:
        """Whether two clocks that have no phases run or are paused in one state."""
        if len(self.clocks) < 2:
            return False
        # The phases of an Erlang law may be too many to list.
        general = {clock for clock, law in self.clocks.items() if not law.phases and law.phase_type() is None}
        pairs = zip(self.running, self.states, strict=True)
        return any(len(general & (running | state.paused)) > 1 for running, state in pairs)

    @cached_property
    def instant_states(self) -> frozenset[int]:
        """The states that are left at once."""
        return frozenset(edge.source for edge in self.edges if edge.immediate)

    @cached_property
    def _inferred(self) -> tuple[dict[str, Domain], tuple[Condition, ...]]:
        return infer_domains(self.parameters, self.states, self.edges, self.clocks, self.stated_domains, self.inherited)

    @property
    def domains(self) -> Mapping[str, Domain]:
        """The values that each parameter may take."""
        return self._inferred[0]

    @property
    def conditions(self) -> tuple[Condition, ...]:
        """What the parameters must satisfy together, beyond their `domains`."""
        return self._inferred[1]

    def graph_expressions(self) -> set[sympy.Expr]:
        """The weights of the edges, and the parameters of the laws."""
        weights = {edge.weight for edge in self.edges}
        return weights | {expr for law in self.clocks.values() for expr in law.parameters.values()}

    def require_parameter(self, name: str) -> None:
        if name not in self.accepted:
            raise unknown("parameter", name, sorted(self.accepted))

    def require_own_sizes(self, values: Mapping[str, object]) -> None:
        for name, size in self.sizes.items():
            if name in values and np.any(values[name] != size):
                raise SojournError(f"{self.name} has {name} = {size}; for another size, start from its family")

    def require_admissible(self, values: Mapping[str, sympy.Expr]) -> None:
        """Hold those of `values` that are numbers against the domains and conditions that they settle."""
        self.require_own_sizes(values)
        numbers = {sympy.Symbol(name): value for name, value in values.items() if value.is_number}
        own = [Condition(name, sympy.Symbol(name), domain) for name, domain in self.domains.items()]
        for condition in [*own, *self.conditions]:
            if condition.expr.free_symbols <= numbers.keys():
                require_within(condition.what, condition.expr.xreplace(numbers), condition.domain)

    def __repr__(self) -> str:
        return f"<ModelSpec {self.name}>"
