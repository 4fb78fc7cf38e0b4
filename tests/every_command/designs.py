"""The harness's own description of a model, and the TOML that says the same."""

import json
import re
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import networkx as nx

from every_command.expressions import evaluate, names_in

#: The built-in measures that are expressions in others.
RATIOS = {"mean_up_time": "availability/failure_frequency", "mean_down_time": "unavailability/failure_frequency"}
BUILT_IN = ("availability", "unavailability", "mttf", "failure_frequency", *RATIOS)


@dataclass(frozen=True)
class Edge:
    """`weight` is the rate, or the probability if there is a `clock`."""

    source: int
    target: int
    weight: str
    clock: str | None = None
    restart: bool = False


@dataclass(frozen=True)
class Law:
    """An unspecified law has a `symbol`, and the reference takes a gamma law with `hidden_mean` in its place."""

    family: str
    arguments: dict
    symbol: str = ""
    hidden_mean: str = ""

    def __str__(self):
        return f"{self.family}({', '.join(f'{key}={value}' for key, value in self.table().items())})"

    def table(self):
        return ({"symbol": self.symbol} if self.symbol else {}) | self.arguments

    @property
    def parameters(self):
        return {name for text in self.arguments.values() for name in names_in(text)}

    def at(self, point):
        """The family and its exact parameters. Exponential and Erlang laws are gamma laws here."""
        if self.symbol:
            return "gamma", {"shape": Fraction(5, 2), "rate": Fraction(5, 2) / evaluate(self.hidden_mean, point)}
        values = {key: evaluate(text, point) for key, text in self.arguments.items()}
        if self.family in ("exponential", "erlang"):
            return "gamma", {"shape": Fraction(1)} | values
        return self.family, values

    def has_phases(self, fixed):
        """Whether the law is exponential, or has a shape that is a whole number once `fixed` is put in."""
        if self.family not in ("erlang", "gamma"):
            return self.family == "exponential"
        shape = self.arguments["shape"]
        return names_in(shape) <= fixed.keys() and evaluate(shape, fixed).denominator == 1


@dataclass(frozen=True, eq=False)
class Design:
    """States are counted from 0, which is the initial one. A measure is a kind and its content."""

    name: str
    labels: tuple
    up: frozenset
    edges: tuple
    clocks: dict = field(default_factory=dict)
    own_measures: dict = field(default_factory=dict)
    values: dict = field(default_factory=dict)
    cases: dict = field(default_factory=dict)
    domains: dict = field(default_factory=dict)

    @cached_property
    def measures(self):
        down = frozenset(range(len(self.labels))) - self.up
        built_in = {
            "availability": ("probability", self.up),
            "unavailability": ("probability", down),
            "mttf": ("time_to", down),
            "failure_frequency": ("frequency", {(i, j) for i in self.up for j in down}),
        }
        return built_in | {name: ("expression", text) for name, text in RATIOS.items()} | self.own_measures

    def measure(self, name):
        """`name` may also be P(state), or an expression in measures."""
        for state, label in enumerate(self.labels):
            if name == f"P({label})":
                return "probability", {state}
        return self.measures.get(name, ("expression", name))

    def measures_of(self, *kinds):
        return [name for name, (kind, _) in self.measures.items() if kind in kinds]

    @cached_property
    def graph_parameters(self):
        on_edges = {name for edge in self.edges for name in names_in(edge.weight)}
        return sorted(on_edges.union(*(law.parameters for law in self.clocks.values())))

    @cached_property
    def parameters(self):
        texts = [content for kind, content in self.own_measures.values() if kind == "expression"]
        texts += [rate for kind, content in self.own_measures.values() if kind == "reward" for rate in content.values()]
        return sorted(set(self.graph_parameters).union(*map(names_in, texts)) - self.measures.keys())

    @property
    def unspecified(self):
        return {clock: law for clock, law in self.clocks.items() if law.symbol}

    def with_laws(self, laws):
        return replace(self, clocks=self.clocks | laws) if laws else self

    def transforms(self, point):
        return {law.symbol: law.at(point) for law in self.unspecified.values()}

    def admits(self, point):
        return all(evaluate(edge.weight, point) >= 0 for edge in self.edges)

    def running(self, point):
        """The clocks that run in each state that can be reached."""
        live = [edge for edge in self.edges if evaluate(edge.weight, point) > 0]
        live = [edge for edge in live if not edge.clock or self.clocks[edge.clock].at(point)[1].get("rate") != 0]
        graph = nx.DiGraph((edge.source, edge.target) for edge in live)
        graph.add_node(0)
        return {i: {e.clock for e in live if e.source == i and e.clock} for i in {0, *nx.descendants(graph, 0)}}

    def toml(self):
        lines = [_pair("initial", self.labels[0]), _pair("up", self._listed(self.up))]
        joined = {end for edge in self.edges for end in (edge.source, edge.target)}
        if len(joined) < len(self.labels):
            lines.append(_pair("down", self._listed(set(range(len(self.labels))) - self.up)))
        lines += ["transitions = [", *(f"  {_written(self._transition(edge))}," for edge in self.edges), "]"]
        tables = {
            "clocks": {clock: {"law": law.family} | law.table() for clock, law in self.clocks.items()},
            "measures": {name: self._declaration(*measure) for name, measure in self.own_measures.items()},
            "values": self.values,
            "cases": {name: {clock: str(law) for clock, law in laws.items()} for name, laws in self.cases.items()},
            "domains": self.domains,
        }
        for title, table in tables.items():
            if table:
                lines += [f"[{title}]", *(_pair(key, value) for key, value in table.items())]
        return "\n".join(lines) + "\n"

    def _listed(self, states):
        return [self.labels[state] for state in sorted(states)]

    def _transition(self, edge):
        table = {"from": self.labels[edge.source], "to": self.labels[edge.target]}
        if not edge.clock:
            return table | {"rate": edge.weight} | ({"restart": True} if edge.restart else {})
        return table | {"clock": edge.clock} | ({} if edge.weight == "1" else {"prob": edge.weight})

    def _declaration(self, kind, content):
        if kind == "expression":
            return content
        if kind == "reward":
            return {kind: {self.labels[state]: rate for state, rate in content.items()}}
        if kind == "frequency":
            return {kind: [[self.labels[i], self.labels[j]] for i, j in sorted(content)]}
        return {kind: self._listed(content)}


def _pair(key, value):
    return f"{key} = {_written(value)}"


def _written(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(_pair(*item) for item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_written, value)) + "]"
    if isinstance(value, str) and re.fullmatch(r"-?\d+(\.\d+)?(e[-+]?\d+)?", value):
        return value
    return json.dumps(value)
