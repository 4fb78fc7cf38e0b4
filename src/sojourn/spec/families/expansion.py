"""Write out the graph and the measures that the rules of a family give for one choice of sizes."""

from collections.abc import Mapping

import networkx as nx
import sympy

from sojourn.algebra.indices import Wholes, as_replacements, compiled, listed
from sojourn.errors import SojournError, TooLargeError, located, unknown
from sojourn.spec.families.patterns import Name
from sojourn.spec.families.record import Counted, EdgeRule, EdgesMeasure, FamilyMeasure, Rules, StatesMeasure
from sojourn.spec.graph import MAX_STATES

MAX_EDGES = 1_000_000


class _Names:
    """Writes the names of states, and sees to it that two states get two names: S{i}{j} at (1, 11) and at (11, 1)."""

    def __init__(self) -> None:
        #: For each name, where the digits of its indices lie.
        self.spans: dict[str, set[tuple[int, int]]] = {}

    def __call__(self, name: Name, point: Wholes) -> str:
        values = name.values(point)
        key, end = name.with_values(values), 0
        spans = self.spans.setdefault(key, set())
        for text, value in zip(name.texts, values, strict=False):
            start = end + len(text)
            end = start + len(str(value))
            if (start, end) not in spans and any(start < last and first < end for first, last in spans):
                raise SojournError(f"two states would be named {key!r}; set the indices apart, as in S{{i}}_{{j}}")
            spans.add((start, end))
        if len(self.spans) > MAX_STATES:
            raise TooLargeError(f"the states pass the limit of {MAX_STATES:,}")
        return key


def _declared_states(rules: Rules, sizes: Wholes, names: _Names) -> dict[str, dict[str, object]]:
    states: dict[str, dict[str, object]] = {}
    for rule in rules.states:
        with located(f"state {str(rule.states.name)!r}"):
            for point in rule.states.scope.points(sizes):
                data = states.setdefault(names(rule.states.name, point), {})
                data |= {key: item.at(point) if isinstance(item, Name) else item for key, item in rule.details.items()}
                up = None if rule.up is None else compiled(rule.up)(point)
                if up is not None and data.setdefault("up", up) != up:
                    raise SojournError(f"{rule.states.name.at(point)!r} is listed as both up and down")
    return states


def _require_within_states(
    rule: EdgeRule, point: Wholes, ends: tuple[str, str], rules: Rules, declared: Mapping[str, Mapping[str, object]]
) -> None:
    for name, key in zip((rule.source, rule.target), ends, strict=True):
        if "up" in declared.get(key, ()):
            continue
        if rules.is_complete or min(name.values(point), default=0) < 0:
            indices = listed({index.name: point[index.name] for index in rule.scope.indices if "#" not in index.name})
            why = "is neither up nor down" if rules.is_complete else "has a negative index, and is not listed"
            raise SojournError(f"{rule} leaves the states{f' at {indices}' if indices else ''}: {key!r} {why}")


def _edges(
    rules: Rules, sizes: Wholes, names: _Names, declared: Mapping[str, Mapping[str, object]]
) -> list[tuple[tuple[str, str], EdgeRule, Wholes]]:
    edges = []
    for rule in rules.edges:
        with located(rule):
            found = [((names(rule.source, p), names(rule.target, p)), rule, p) for p in rule.scope.points(sizes)]
        edges += found
        if len(edges) > MAX_EDGES:
            raise TooLargeError(f"the transitions pass the limit of {MAX_EDGES:,}")
    for ends, rule, point in edges:
        _require_within_states(rule, point, ends, rules, declared)
    return edges


def count_edges(rules: Rules, sizes: Wholes, most: int) -> tuple[int, int]:
    """How many rules give an edge, and how many edges they give, counting up to `most` for each."""
    counts = [len(list(zip(rule.scope.points(sizes), range(most), strict=False))) for rule in rules.edges]
    return sum(map(bool, counts)), sum(counts)


def _value(expr: sympy.Expr, point: Wholes) -> sympy.Expr:
    return expr.xreplace(as_replacements(point))


def graph_at(rules: Rules, sizes: Wholes) -> nx.MultiDiGraph:
    """All names are written before any rate, so that too many states are found quickly."""
    names = _Names()
    declared = _declared_states(rules, sizes, names)
    edges = _edges(rules, sizes, names, declared)
    joined = dict.fromkeys(key for ends, _, _ in edges for key in ends)
    for key in declared if edges and not rules.is_complete else ():
        if key not in joined:
            raise SojournError(f"the listed states leave those of the transitions: {unknown('state', key, joined)}")
    keys = list(joined | dict.fromkeys(declared))
    graph = nx.MultiDiGraph()
    for key in sorted(keys, key=int) if all(key.isascii() and key.isdigit() for key in keys) else keys:
        graph.add_node(key, **({} if rules.is_complete else {"up": False}) | declared.get(key, {}))
    for ends, rule, point in edges:
        weights = {key: _value(rule.weight, point) for key in ("rate", "prob") if key in rule.attributes}
        graph.add_edges_from([(*ends, {**rule.attributes, **weights})])
    return graph


def _counted_edges(item: Counted, graph: nx.MultiDiGraph, point: Wholes) -> list[tuple[object, ...]]:
    sources, targets = list(item.sources.at(point)), list(item.targets.at(point))
    if not (item.sources.scope.ranges or item.targets.scope.ranges):
        return [(sources[0], targets[0], *item.clock)]
    for key in [*sources, *targets] if sources and targets else ():
        if key not in graph:
            raise unknown("state", key, graph)
    wanted = set(targets)
    found = dict.fromkeys(
        (source, target)
        for source, target, clock in graph.out_edges(sources, data="clock")
        if target in wanted and item.clock in ((), (clock,))
    )
    are_ranges = item.sources.scope.ranges and item.targets.scope.ranges
    if are_ranges and len(sources) == len(targets) and not found.keys() <= set(zip(sources, targets, strict=True)):
        raise SojournError(
            f"[{item.sources.name}, {item.targets.name}] could mean the edges pair by pair, or all between the two "
            'ranges; use an index, as in { for = "i in 1..n", frequency = [["S{i}", "S{i - 1}"]] }'
        )
    if not found and len(sources) * len(targets) > 1:
        raise SojournError(f"there is no edge {item.sources.name} -> {item.targets.name}")
    return [(*ends, *item.clock) for ends in found]


def _measure_at(measure: FamilyMeasure, graph: nx.MultiDiGraph, sizes: Wholes) -> object:
    if isinstance(measure, EdgesMeasure):
        scoped = ((item, point) for item in measure.items for point in item.scope.points(sizes))
        return {"frequency": [edge for item, point in scoped for edge in _counted_edges(item, graph, point)]}
    if not isinstance(measure, StatesMeasure):
        return _value(measure.expr, sizes)
    rates: dict[str, sympy.Expr] = {}
    for states, rate in measure.items:
        for point in states.scope.points(sizes):
            key = states.name.at(point)
            if key not in graph:
                raise unknown("state", key, graph)
            if key in rates and measure.kind == "reward":
                raise SojournError(f"state {key!r} is given two rewards")
            rates[key] = _value(rate, point)
    return {measure.kind: rates if measure.kind == "reward" else list(rates)}


def measures_at(measures: Mapping[str, FamilyMeasure], graph: nx.MultiDiGraph, sizes: Wholes) -> dict[str, object]:
    """What would declare the measures in an ordinary model."""
    found = {}
    for name, measure in measures.items():
        with located(f"measure {name!r}"):
            found[name] = _measure_at(measure, graph, sizes)
    return found
