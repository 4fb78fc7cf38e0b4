"""The record of a family."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import sympy
from sympy.logic.boolalg import Boolean

from sojourn.algebra.indices import Wholes
from sojourn.laws.law import General, Law
from sojourn.spec.families.patterns import Name, Replacements, Scope, States
from sojourn.spec.families.sizes import Sizes
from sojourn.spec.measures import Combination
from sojourn.spec.record import ModelSpec


@dataclass(frozen=True)
class StateRule:
    states: States
    #: Which of them are up. It is None in a rule that only gives `details`.
    up: Boolean | None
    #: Attributes of the nodes. A label and a description are each a `Name`.
    details: Mapping[str, object]

    def substitute(self, values: Replacements) -> StateRule:
        up = None if self.up is None else sympy.sympify(self.up.xreplace(values))
        details = {
            key: item.substitute(values) if isinstance(item, Name) else item for key, item in self.details.items()
        }
        return StateRule(self.states.substitute(values), up, details)


@dataclass(frozen=True)
class EdgeRule:
    source: Name
    target: Name
    scope: Scope
    #: The attributes of the edges. `rate` and `prob` are expressions, which may hold the sizes and indices.
    attributes: Mapping[str, object]

    @property
    def weight(self) -> sympy.Expr:
        return self.attributes.get("rate", self.attributes.get("prob", sympy.S.One))

    @property
    def clock(self) -> str | None:
        return str(self.attributes["clock"]) if "clock" in self.attributes else None

    def substitute(self, values: Replacements) -> EdgeRule:
        weights = {key: item.xreplace(values) for key, item in self.attributes.items() if isinstance(item, sympy.Expr)}
        ends = self.source.substitute(values), self.target.substitute(values)
        return EdgeRule(*ends, self.scope.substitute(values), {**self.attributes, **weights})

    def __str__(self) -> str:
        return f"transition {self.source} -> {self.target}"


@dataclass(frozen=True)
class StatesMeasure:
    """`kind` is "probability", "time_to" or "reward". Each set of states has its reward rate, or else 1."""

    kind: str
    items: tuple[tuple[States, sympy.Expr], ...]

    def substitute(self, values: Replacements) -> StatesMeasure:
        return replace(self, items=tuple((states.substitute(values), x.xreplace(values)) for states, x in self.items))


@dataclass(frozen=True)
class Counted:
    """For each point of `scope`, the edges from any of `sources` to any of `targets`."""

    sources: States
    targets: States
    scope: Scope
    #: Empty for all edges, and else the clock of those that count, which is None for a rate.
    clock: tuple[str | None, ...] = ()

    def substitute(self, values: Replacements) -> Counted:
        ends = self.sources.substitute(values), self.targets.substitute(values)
        return Counted(*ends, self.scope.substitute(values), self.clock)


@dataclass(frozen=True)
class EdgesMeasure:
    items: tuple[Counted, ...]

    def substitute(self, values: Replacements) -> EdgesMeasure:
        return EdgesMeasure(tuple(item.substitute(values) for item in self.items))


FamilyMeasure = StatesMeasure | EdgesMeasure | Combination


@dataclass(frozen=True)
class Rules:
    """The states and transitions for all sizes."""

    initial: Name
    states: tuple[StateRule, ...]
    edges: tuple[EdgeRule, ...]
    #: Whether `states` lists the down states too. Otherwise each state that it does not call up is down.
    is_complete: bool

    def substitute(self, values: Replacements) -> Rules:
        states = tuple(rule.substitute(values) for rule in self.states)
        edges = tuple(rule.substitute(values) for rule in self.edges)
        return Rules(self.initial.substitute(values), states, edges, self.is_complete)


@dataclass(frozen=True, eq=False, repr=False)
class FamilySpec:
    """`reading.read_family` makes one, `variants` one from another, and `members.member` the model of given sizes."""

    given_name: str | None
    sizes: Sizes
    #: Makes the model for admissible sizes.
    build: Callable[[Wholes], ModelSpec]
    #: For a family that a program builds, why there are no rules.
    rules: Rules | str
    #: The declared measures, as far as there are rules.
    measures: Mapping[str, FamilyMeasure]
    clocks: Mapping[str, Law]
    cases: Mapping[str, Mapping[str, Law]]
    #: The defaults for evaluation, also of sizes.
    values: Mapping[str, sympy.Expr]
    #: Those of all members, without the sizes.
    parameters: tuple[str, ...]
    #: A small member. It has the names of all measures, the domains, and what shapes the appendix.
    sample: ModelSpec
    #: The caller's own SymPy symbols.
    own_symbols: Mapping[str, sympy.Symbol]

    @property
    def name(self) -> str:
        return self.given_name or "family"

    @property
    def accepted(self) -> frozenset[str]:
        """The names that may be given a value."""
        return self.sample.accepted.union(self.parameters, self.sizes.names)

    @property
    def unspecified(self) -> dict[str, General]:
        return {clock: law for clock, law in self.clocks.items() if isinstance(law, General)}

    def __repr__(self) -> str:
        return f"<FamilySpec {self.name}>"
