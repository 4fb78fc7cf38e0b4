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
    """`weight` is the rate, or the probability if there is a `clock` or the edge is `immediate`."""

    source: int
    target: int
    weight: str
    clock: str | None = None
    #: True, False or some clocks. With None, the design's own `restart` holds.
    restart: bool | tuple | None = None
    immediate: bool = False

    @property
    def is_rate(self):
        return not (self.clock or self.immediate)


@dataclass(frozen=True)
class Law:
    """An unspecified law has a `symbol`, and the reference takes a hidden gamma law in its place.

    An argument is text, or a law that is a part of this one.
    """

    family: str
    arguments: dict
    symbol: str = ""
    hidden_mean: str = ""
    hidden_shape: str = "2.5"

    def __str__(self):
        return f"{self.family}({', '.join(f'{key}={value}' for key, value in self.table().items())})"

    def table(self):
        return ({"symbol": self.symbol} if self.symbol else {}) | self.arguments

    @property
    def parts(self):
        return {key: value for key, value in self.arguments.items() if isinstance(value, Law)}

    @property
    def texts(self):
        own = [text for key, text in self.arguments.items() if key not in self.parts]
        return own + [text for part in self.parts.values() for text in part.texts]

    @property
    def parameters(self):
        return {name for text in self.texts for name in names_in(text)}

    def at(self, point):
        """The family and its exact parameters. A law that is a gamma law or a mixture of such is given as that."""
        if self.symbol:
            shape = Fraction(self.hidden_shape)
            return "gamma", {"shape": shape, "rate": shape / evaluate(self.hidden_mean, point)}
        values = {key: x.at(point) if key in self.parts else evaluate(x, point) for key, x in self.arguments.items()}
        if self.family in ("exponential", "erlang"):
            return "gamma", {"shape": Fraction(1)} | values
        if self.family == "weibull" and values["shape"] == 1:
            return "gamma", {"shape": Fraction(1), "rate": 1 / values["scale"]}
        if self.family == "lindley":
            first, second = (("gamma", {"shape": Fraction(shape)} | values) for shape in (1, 2))
            return "mixture", {"p": values["rate"] / (1 + values["rate"]), "first": first, "second": second}
        return self.family, values

    def has_phases(self, fixed):
        """Whether the law is written as one of exponential phases, whose number is known once `fixed` is put in."""
        if self.parts:
            return all(part.has_phases(fixed) for part in self.parts.values())
        if self.family not in ("erlang", "gamma"):
            return self.family in ("exponential", "lindley")
        shape = self.arguments["shape"]
        return names_in(shape) <= fixed.keys() and evaluate(shape, fixed).denominator == 1


@dataclass(frozen=True, eq=False)
class Design:
    """States are counted from 0. A measure is a kind and its content."""

    name: str
    labels: tuple
    up: frozenset
    edges: tuple
    clocks: dict = field(default_factory=dict)
    own_measures: dict = field(default_factory=dict)
    values: dict = field(default_factory=dict)
    cases: dict = field(default_factory=dict)
    domains: dict = field(default_factory=dict)
    initial: int = 0
    #: The clocks that are paused, by state.
    paused: dict = field(default_factory=dict)
    restart: bool = False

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

    @property
    def has_races(self):
        return sum(not law.has_phases({}) for law in self.clocks.values()) > 1

    @cached_property
    def instant_states(self):
        return {edge.source for edge in self.edges if edge.immediate}

    def restarted_by(self, edge):
        restart = self.restart if edge.restart is None else edge.restart
        return set(self.clocks if restart is True else restart or ())

    def live_edges(self, point, stop=()):
        """By state that can be reached, the edges that can be taken and their weights. Nothing leaves `stop`."""
        idle = [clock for clock, law in self.clocks.items() if law.at(point)[1].get("rate") == 0]
        weighted = [(e, evaluate(e.weight, point)) for e in self.edges if e.clock not in idle and e.source not in stop]
        live = [(edge, weight) for edge, weight in weighted if weight > 0]
        graph = nx.DiGraph((edge.source, edge.target) for edge, _ in live)
        graph.add_node(self.initial)
        reached = {self.initial, *nx.descendants(graph, self.initial)}
        return {i: [(edge, weight) for edge, weight in live if edge.source == i] for i in reached}

    def running(self, point, stop=()):
        """The clocks that run in each state that can be reached."""
        return {i: {e.clock for e, _ in edges if e.clock} for i, edges in self.live_edges(point, stop).items()}

    def present(self, point, stop=()):
        """The clocks that run or are paused."""
        running = self.running(point, stop)
        used = set().union(*running.values())
        return {i: set() if i in stop else running[i] | used.intersection(self.paused.get(i, ())) for i in running}

    def toml(self):
        lines = [_pair("initial", self.labels[self.initial]), _pair("up", self._listed(self.up))]
        if self.restart:
            lines.append(_pair("restart", True))
        joined = {end for edge in self.edges for end in (edge.source, edge.target)}
        if len(joined) < len(self.labels):
            lines.append(_pair("down", self._listed(set(range(len(self.labels))) - self.up)))
        lines += ["transitions = [", *(f"  {_written(self._transition(edge))}," for edge in self.edges), "]"]
        tables = {
            "states": {self.labels[state]: {"paused": clocks} for state, clocks in self.paused.items()},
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
        if edge.clock:
            table["clock"] = edge.clock
        if not edge.clock or edge.weight != "1":
            table["rate" if edge.is_rate else "prob"] = edge.weight
        return table if edge.restart is None else table | {"restart": edge.restart}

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
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_written, value)) + "]"
    if isinstance(value, str) and re.fullmatch(r"-?\d+(\.\d+)?(e[-+]?\d+)?", value):
        return value
    return json.dumps(value, default=str)
