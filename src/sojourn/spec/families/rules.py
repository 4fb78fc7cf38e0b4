"""Read the rules of a family from a graph whose nodes and edges carry indices, and from the table of its measures."""

from collections.abc import Collection, Hashable, Iterator, Mapping
from typing import Any

import networkx as nx
import sympy

from sojourn.algebra.indices import Extreme, indexed_expression, spelled
from sojourn.errors import SojournError, excerpt, list_of, located, table_of
from sojourn.spec.families.patterns import (
    SCOPE_KEYS,
    Scope,
    name_text,
    read_condition,
    read_prose,
    read_scope,
    read_states,
    read_states_within,
)
from sojourn.spec.families.record import (
    Counted,
    EdgeRule,
    EdgesMeasure,
    FamilyMeasure,
    Rules,
    StateRule,
    StatesMeasure,
)
from sojourn.spec.graph import flag
from sojourn.spec.measures import BUILT_IN, kind_of, read_combination

Symbols = Collection[sympy.Symbol]


def read_weight(value: object, known: Symbols) -> sympy.Expr:
    """An expression in parameters and in the sizes and indices that are `known`."""
    expr = indexed_expression(value)
    for extreme in expr.atoms(Extreme):
        if others := sorted(extreme.free_symbols - set(known), key=str):
            raise SojournError(f"{spelled(extreme)} may compare only sizes and indices, and {others[0]} is neither")
    return expr


def _state_rule(key: Hashable, data: Mapping[str, Any], sizes: Symbols) -> StateRule:
    with located(f"state {excerpt(name_text(key))}"):
        scope = read_scope(data, sizes)
        known, up = [*sizes, *scope.indices], data.get("up")
        if up is not None:
            up = read_condition(up if isinstance(up, str | sympy.Basic) else flag("up", up), known)
        details = {name: value for name, value in data.items() if name not in (*SCOPE_KEYS, "up")}
        details |= {name: read_prose(details[name], known) for name in ("label", "description") if name in details}
    return StateRule(read_states_within(key, scope, sizes), up, details)


def _edge_rule(source: Hashable, target: Hashable, data: Mapping[str, Any], sizes: Symbols) -> EdgeRule:
    with located(f"transition {name_text(source)} -> {name_text(target)}"):
        scope = read_scope(data, sizes)
        known = [*sizes, *scope.indices]
        sources, targets = read_states(source, known), read_states(target, known)
        if sources.scope.ranges and targets.scope.ranges:
            raise SojournError('with a range at both ends it has two readings; use an index, as in for = "i in 0..n"')
        attributes = {key: value for key, value in data.items() if key not in SCOPE_KEYS}
        attributes |= {key: read_weight(data[key], known) for key in ("rate", "prob") if key in data}
        return EdgeRule(sources.name, targets.name, scope.joined(sources.scope).joined(targets.scope), attributes)


def read_rules(graph: nx.DiGraph, initial: object, sizes: Symbols) -> Rules:
    """A node without attributes is only the end of an edge."""
    if not isinstance(graph, nx.DiGraph):
        raise SojournError(f"a family needs a networkx DiGraph or MultiDiGraph, not a {type(graph).__name__}")
    states = tuple(_state_rule(key, data, sizes) for key, data in graph.nodes(data=True) if data)
    edges = tuple(_edge_rule(source, target, data, sizes) for source, target, data in graph.edges(data=True))
    with located("initial"):
        start = read_states(initial, sizes)
        if start.scope.ranges:
            raise SojournError("it must be one state, not a range")
    if all(rule.up is None for rule in states):
        raise SojournError('no state is up; add them as in graph.add_node("S{0..n}", up=True)')
    return Rules(start.name, states, edges, is_complete=any(rule.up not in (None, sympy.true) for rule in states))


def _counted(item: object, scope: Scope, sizes: Symbols) -> Counted:
    if not isinstance(item, list | tuple) or len(item) not in (2, 3):
        raise SojournError(f"frequency takes a list of [from, to] or [from, to, clock], not {excerpt(item)}")
    sources = read_states(item[0], [*sizes, *scope.indices])
    targets = read_states(item[1], [*sizes, *scope.indices, *sources.scope.indices])
    return Counted(sources, targets, scope, tuple(str(clock) if clock else None for clock in item[2:]))


def _declared(table: Mapping[Any, Any], sizes: Symbols) -> FamilyMeasure:
    lowered = {str(key).lower(): value for key, value in table.items()}
    scope = read_scope(lowered, sizes)
    kind, value = kind_of({key: value for key, value in table.items() if str(key).lower() not in SCOPE_KEYS})
    if kind == "frequency":
        return EdgesMeasure(tuple(_counted(item, scope, sizes) for item in list_of(kind, value)))
    if kind == "reward":
        rates = [(key, read_weight(x, [*sizes, *scope.indices])) for key, x in table_of(kind, value).items()]
    else:
        keys = [value] if isinstance(value, str | int | sympy.Expr) else list_of(kind, value)
        rates = [(key, sympy.S.One) for key in keys]
    return StatesMeasure(kind, tuple((read_states_within(key, scope, sizes), rate) for key, rate in rates))


def read_measures(
    table: object, sizes: Symbols, parameters: Collection[str], valued: Collection[str]
) -> dict[str, FamilyMeasure]:
    """The declared ones. `parameters` are the names in the graph, and `valued` those that have a default."""
    declared = table_of("measures", table or {})
    names = [*BUILT_IN, *map(str, declared)]
    known = {*parameters, *(size.name for size in sizes)}
    measures: dict[str, FamilyMeasure] = {}
    for name, value in declared.items():
        with located(f"measure {name!r}"):
            if isinstance(value, Mapping):
                measures[name] = _declared(value, sizes)
            else:
                measures[name] = read_combination(read_weight(value, sizes), names, known, valued)
    return measures


def scoped_weights(
    rules: Rules | str, measures: Mapping[str, FamilyMeasure]
) -> Iterator[tuple[str, sympy.Expr, Scope]]:
    """Each rate, probability and reward rate, after its place and before the scope of its indices."""
    for rule in rules.edges if isinstance(rules, Rules) else ():
        yield str(rule), rule.weight, rule.scope
    for name, measure in measures.items():
        for states, rate in measure.items if isinstance(measure, StatesMeasure) else ():
            yield f"measure {name!r}", rate, states.scope
