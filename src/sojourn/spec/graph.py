"""Read and validate the states and edges of a networkx graph."""

import difflib
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import networkx as nx
import sympy

from sojourn.algebra.constants import sign_of
from sojourn.algebra.functions import canonical
from sojourn.algebra.parser import expression
from sojourn.algebra.term import Term, from_sympy
from sojourn.errors import SojournError, excerpt, list_of, located, unknown
from sojourn.laws.law import surely_negative

MAX_STATES = 100_000
EDGE_KEYS = ("rate", "clock", "prob", "restart")


@dataclass(frozen=True)
class State:
    key: Hashable
    label: str
    up: bool
    description: str = ""
    position: tuple[float, float] | None = None
    #: The clocks that keep their age here and do not advance.
    paused: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Edge:
    """A transition between states given by index. `weight` is its rate if it `is_rate`, and else its probability."""

    source: int
    target: int
    weight: sympy.Expr
    term: Term
    clock: str | None = None
    #: The clocks that lose their age on it, whether the edge or the whole model says so.
    restart: frozenset[str] = frozenset()
    #: Whether it is taken at once. Clocks pass through its source with their ages.
    immediate: bool = False

    @property
    def is_rate(self) -> bool:
        return self.clock is None and not self.immediate


def _label(key: Hashable) -> str:
    """A state's name, free of what changes from run to run: the order in a set, and memory addresses."""
    if isinstance(key, frozenset):
        return "{" + ", ".join(sorted(map(_label, key))) + "}"
    if type(key) is tuple:
        return "(" + ", ".join(map(_label, key)) + ")"
    return type(key).__name__ if " at 0x" in str(key) else str(key)


def flag(name: str, value: object) -> bool:
    if isinstance(value, Collection) or value not in (True, False):
        raise SojournError(f"{name} must be true or false, not {excerpt(value)}")
    return bool(value)


def _position(value: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    try:
        x, y = map(float, value)
        if math.isfinite(x + y) and not isinstance(value, str | Mapping):
            return x, y
    except (TypeError, ValueError):
        pass
    raise SojournError(f"pos must be a pair of numbers, not {excerpt(value)}")


def _clock_names(key: str, value: object, clocks: Collection[str]) -> frozenset[str]:
    names = [value] if isinstance(value, str) else list_of(key, value)
    with located(key):
        for name in names:
            if not isinstance(name, str) or name not in clocks:
                raise unknown("clock", name, clocks)
    return frozenset(names)


def _paused(data: Mapping[str, object], clocks: Collection[str]) -> frozenset[str]:
    if isinstance(data.get("paused"), bool):
        raise SojournError('paused must list the clocks that wait there, as in paused = ["repair"]')
    if "paused" in data:
        return _clock_names("paused", data["paused"], clocks)
    return frozenset()


def read_states(graph: nx.DiGraph, clocks: Collection[str]) -> tuple[State, ...]:
    if not isinstance(graph, nx.DiGraph):
        raise SojournError(f"a model needs a networkx DiGraph or MultiDiGraph, not a {type(graph).__name__}")
    if not 0 < len(graph) <= MAX_STATES:
        raise SojournError(f"the graph has {len(graph):,} states; the limit is from 1 to {MAX_STATES:,}")
    states = []
    seen: Counter[str] = Counter()
    for key, data in graph.nodes(data=True):
        label = str(data["label"]) if "label" in data else _label(key)
        with located(f"state {label!r}"):
            if "up" not in data:
                others = [other for other, up in graph.nodes(data="up") if up is not None]
                close = difflib.get_close_matches(str(key), map(str, others), n=1)
                hint = f", or did you mean {close[0]!r}?" if close else ""
                raise SojournError(f"it is neither up nor down; add it with up=True or up=False{hint}")
            seen[label] += 1
            if seen[label] > 1:
                label += f" ({seen[label]})"
            description = str(data.get("description", ""))
            up, position = flag("up", data["up"]), _position(data.get("pos"))
            states.append(State(key, label, up, description, position, _paused(data, clocks)))
    return tuple(states)


class StateIndex:
    """Finds a state's index from the state itself or from how it is written: 0 and "0" find each other."""

    def __init__(self, states: tuple[State, ...]) -> None:
        self.labels = [state.label for state in states]
        self.indices: dict[Hashable, int] = {_label(state.key): i for i, state in enumerate(states)}
        self.indices |= {label: i for i, label in enumerate(self.labels)}
        self.indices |= {state.key: i for i, state in enumerate(states)}

    def __call__(self, key: object) -> int:
        for spelling in (key, str(key)):
            if isinstance(spelling, Hashable) and spelling in self.indices:
                return self.indices[spelling]
        raise unknown("state", key, self.labels)


@lru_cache(maxsize=4096)
def _checked_weight(weight: sympy.Expr, is_probability: bool) -> sympy.Expr:
    if is_probability and (surely_negative(weight) or surely_negative(1 - weight)):
        raise SojournError(f"the probability {weight} is outside [0, 1]")
    if surely_negative(weight):
        raise SojournError(f"the rate {weight} is negative; a rate must be zero or more")
    # A weight that is zero in disguise must not count as a way out of a state.
    if any(factor.is_number and sign_of("it", factor) == 0 for factor in sympy.Mul.make_args(weight)):
        return sympy.S.Zero
    probe = {symbol: sympy.Rational(2 * i + 3, 101) for i, symbol in enumerate(sorted(weight.free_symbols, key=str))}
    suspect = weight.has(sympy.Add) and sympy.expand(weight.xreplace(probe)) == 0
    return sympy.S.Zero if suspect and canonical(weight) == 0 else weight


def _restarted(value: object, clocks: Collection[str]) -> frozenset[str]:
    if isinstance(value, str) and value not in clocks and value.lower() in ("true", "false", "yes", "no", "all"):
        raise SojournError(f"restart must be true or false, without quotes, or a list of clocks, not {value!r}")
    if isinstance(value, Collection):
        return _clock_names("restart", value, clocks)
    if value not in (True, False):
        raise SojournError(f"restart must be true, false or a list of clocks, not {excerpt(value)}")
    return frozenset(clocks if value else ())


def _read_edge(source: int, target: int, data: Mapping[str, object], clocks: Collection[str], restart: bool) -> Edge:
    for key in data:  # A graph may carry attributes of its own, so only a near miss is an error.
        if key in EDGE_KEYS:
            continue
        if key == "probability" or difflib.get_close_matches(str(key).lower(), EDGE_KEYS, cutoff=0.75):
            raise unknown("key", key, EDGE_KEYS)
    if "rate" in data and "clock" in data:
        raise SojournError("give it either a rate or a clock, not both")
    restarted = _restarted(data.get("restart", restart), clocks)
    if "rate" in data:
        if "prob" in data:
            raise SojournError("prob belongs on a clock edge, or stands alone; on a rate edge, multiply the rate by it")
        weight = _checked_weight(expression(data["rate"]), is_probability=False)
        return Edge(source, target, weight, from_sympy(weight), None, restarted)
    if "clock" not in data and "prob" not in data:
        raise SojournError("give it either a rate or a clock, or prob alone if it is taken at once")
    weight = _checked_weight(expression(data.get("prob", 1)), is_probability=True)
    if "clock" not in data:
        return Edge(source, target, weight, from_sympy(weight), None, restarted, immediate=True)
    clock = data["clock"]
    if not isinstance(clock, str) or clock not in clocks:
        raise unknown("clock", clock, clocks)
    return Edge(source, target, weight, from_sympy(weight), clock, restarted)


def _check_branches(states: tuple[State, ...], edges: Sequence[Edge]) -> None:
    branches = defaultdict(list)
    for edge in edges:
        if not edge.is_rate:
            branches[edge.source, edge.clock].append(edge.weight)
    for (i, clock), probabilities in branches.items():
        if clock in states[i].paused:
            raise SojournError(
                f"state {states[i].label!r}: clock {clock!r} is paused there, so it cannot fire an edge out of it"
            )
        total = sympy.Add(*probabilities)
        if total != 1 and canonical(total - 1) != 0:
            whose = "its immediate edges" if clock is None else f"clock {clock!r}"
            raise SojournError(
                f"state {states[i].label!r}: the probabilities of {whose} add up to {total}, not 1; "
                "write the last one as 1 minus the others"
            )


def _check_immediate_edges(states: tuple[State, ...], edges: Sequence[Edge]) -> None:
    graph = nx.DiGraph((edge.source, edge.target) for edge in edges if edge.immediate)
    for edge in edges:
        if not edge.immediate and edge.source in graph and graph.out_degree(edge.source):
            raise SojournError(
                f"state {states[edge.source].label!r}: an edge with prob alone is taken at once, so the state can have "
                "no rate or clock edge; give that edge its clock, or a state of its own"
            )
    if not nx.is_directed_acyclic_graph(graph):
        cycle = [states[source].label for source, _ in nx.find_cycle(graph)]
        raise SojournError(
            f"the edges {' -> '.join([*cycle, cycle[0]])} are all taken at once, so no time would pass; "
            "give one of them a rate or a clock"
        )


def read_edges(
    graph: nx.DiGraph, states: tuple[State, ...], clocks: Collection[str], restart: bool = False
) -> tuple[Edge, ...]:
    """`restart` holds for each edge that does not say otherwise."""
    index = {state.key: i for i, state in enumerate(states)}
    edges = []
    for source, target, data in graph.edges(data=True):
        i, j = index[source], index[target]
        with located(f"edge {states[i].label} -> {states[j].label}"):
            edges.append(_read_edge(i, j, data, clocks, restart))
    if any(edge.immediate for edge in edges):
        _check_immediate_edges(states, edges)
    _check_branches(states, edges)
    return tuple(edges)
