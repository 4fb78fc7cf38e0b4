"""Read a model from TOML, which is data only."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import networkx as nx

from sojourn.errors import SojournError, excerpt, list_of, located, table_of, unknown
from sojourn.formats.toml_source import mended, require_no_lost_command
from sojourn.model.family import Family
from sojourn.model.model import Model
from sojourn.spec.graph import EDGE_KEYS
from sojourn.text_files import read_text

FORMAT = 1
_EXPRESSION_KEYS = ("rate", "prob", "clocks", "cases", "laws", "measure", "measures", "values")
_WITH_EXPRESSIONS = ("clocks", "measures", "values", "cases")
_STATE_KEYS = ("label", "description", "pos", "paused")
_SCOPE_KEYS = ("for", "if")
_OPTIONS = ("name", "title", "method", *_WITH_EXPRESSIONS, "domains", "notation", "meanings", "fractions", "restart")


def _expressions(data: Mapping[str, object]) -> Iterator[str]:
    """The strings that are expressions, as opposed to names of states and prose."""
    pending: list[tuple[object, bool]] = [(data, False)]
    while pending:
        value, is_expression = pending.pop()
        if isinstance(value, Mapping):
            inside = {key: is_expression or key.lower() in _EXPRESSION_KEYS for key in value}
            pending += [(item, inside[key]) for key, item in value.items()]
        elif isinstance(value, list):
            pending += [(item, False) for item in value]
        elif is_expression and isinstance(value, str):
            yield value


def read_toml(path: Path) -> dict[str, Any]:
    source = read_text(path)
    try:
        try:
            data = tomllib.loads(mended(source), parse_float=Decimal)
        except tomllib.TOMLDecodeError:
            data = tomllib.loads(mended(source, mixed_quotes=True), parse_float=Decimal)
    except SojournError:
        raise
    except RecursionError:
        raise SojournError("the nesting of lists or tables passes the limit") from None
    except ValueError as error:
        raise SojournError(f"not valid TOML: {str(error)[:200]}") from None
    data = _lowered(data)
    require_no_lost_command(source, _expressions(data))
    version = data.pop("format", FORMAT)
    if version != FORMAT:
        raise SojournError(f"format {excerpt(version)} is not known to this version of Sojourn, which reads {FORMAT}")
    return data


def _lowered(table: Mapping[str, Any]) -> dict[str, Any]:
    """A table of fixed keys, which may be written in any letter case."""
    result = {key.strip().lower(): value for key, value in table.items()}
    if len(result) < len(table):
        raise SojournError("a key is given twice, in different letter cases")
    return result


def require(table: Mapping[str, object], *keys: str) -> None:
    for key in keys:
        if key not in table:
            raise SojournError(f"the key {key!r} is missing")


def _state(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | Decimal):
        raise SojournError(f"a state is a number or a string, not {excerpt(value)}")
    return str(value).strip()


def _states(key: str, value: object) -> list[str]:
    with located(key):
        return list(map(_state, value if isinstance(value, list) else [value]))


def _indented(value: object) -> object:
    """Expressions whose line breaks are real, as those from TOML are, and cannot be taken for the rest of a \\nu."""
    if isinstance(value, dict):
        return {key: _indented(item) for key, item in value.items()}
    return value.replace("\nu", "\n u") if isinstance(value, str) else value


def _only_pauses(details: object) -> bool:
    return isinstance(details, dict) and [key.strip().lower() for key in details] == ["paused"]


def _edges(data: dict[str, Any], scope_keys: tuple[str, ...] = ()) -> list[tuple[str, str, dict[str, Any]]]:
    edges = []
    for count, item in enumerate(list_of("transitions", data["transitions"]), 1):
        with located(f"transition {count}"):
            edge = _lowered(table_of("it", item))
        ends = f" ({edge['from']} -> {edge['to']})" if {"from", "to"} <= edge.keys() else ""
        with located(f"transition {count}{ends[:80]}"):
            if not scope_keys and not edge.keys().isdisjoint(_SCOPE_KEYS):
                raise SojournError('`for` and `if` need sizes in the file, as in sizes = { n = "0.." }')
            require(table_of("it", edge, ("from", "to", *EDGE_KEYS, *scope_keys)), "from", "to")
            edge |= {key: _indented(edge[key]) for key in ("rate", "prob") if key in edge}
            edges.append((_state(edge.pop("from")), _state(edge.pop("to")), edge))
    return edges


def _listed_states(data: dict[str, Any]) -> tuple[list[str], list[str], dict[str, Any]]:
    """Those under `up` and under `down`, and the table `states`."""
    up, down = _states("up", data["up"]), _states("down", data.get("down", []))
    details = {_state(key): value for key, value in table_of("states", data.get("states", {})).items()}
    if len(details) < len(data.get("states", {})):
        raise SojournError("states: a state is given twice, with different spaces around it")
    if both := set(up) & set(down):
        raise SojournError(f"state {next(iter(both))!r} is listed as both up and down")
    return up, down, details


def _indexed_graph(data: dict[str, Any]) -> nx.MultiDiGraph:
    """The graph of a family, whose nodes stand for sets of states."""
    graph = nx.MultiDiGraph()
    edges, (up, down, details) = _edges(data, _SCOPE_KEYS), _listed_states(data)
    graph.add_nodes_from(up, up=True)
    graph.add_nodes_from(down, up=False)
    for state, keys in details.items():
        with located(f"states: {state}"):
            extra = table_of("it", _lowered(table_of("it", keys)), (*_STATE_KEYS, *_SCOPE_KEYS))
        graph.add_node(state, **extra)
    graph.add_edges_from(edges)
    return graph


def _graph(data: dict[str, Any]) -> nx.MultiDiGraph:
    edges, (up, down, details) = _edges(data), _listed_states(data)
    joined = dict.fromkeys(state for edge in edges for state in edge[:2])
    declared = dict.fromkeys([*details, *up, *down])
    if "down" in data:  # The lists are then complete, and a transition may not invent a state.
        if invented := joined.keys() - {*up, *down}:
            raise SojournError(f"transitions: {unknown('state', next(iter(invented)), [*up, *down])}")
    elif edges:
        for state in declared:
            if state not in joined:
                raise SojournError(f"{'up' if state in up else 'states'}: {unknown('state', state, joined)}")
    graph = nx.MultiDiGraph()
    # The table of states sets their order, but an entry that only pauses a clock is not meant to put its state first.
    is_partial = not details.keys() >= {*joined, *declared}
    first = [state for state, keys in details.items() if not (is_partial and _only_pauses(keys))]
    states = list({**dict.fromkeys(first), **joined, **declared})
    numbered = all(re.fullmatch("[0-9]{1,9}", state) for state in states)
    working = set(up)
    for state in sorted(states, key=int) if numbered and len(details) < len(states) else states:
        with located(f"states: {state}"):
            extra = table_of("it", _lowered(table_of("it", details.get(state, {}))), _STATE_KEYS)
        graph.add_node(state, up=state in working, **extra)
    graph.add_edges_from(edges)
    return graph


def model_from_toml(data: dict[str, Any], stem: str) -> Model | Family:
    table_of("the file", data, ("initial", "up", "down", "states", "transitions", "sizes", *_OPTIONS))
    require(data, "initial", "up", "transitions")
    options: dict[str, Any] = {"name": stem} | {key: data[key] for key in _OPTIONS if key in data}
    options |= {key: _indented(data[key]) for key in _WITH_EXPRESSIONS if key in data}
    with located("initial"):
        initial = _state(data["initial"])
    if "sizes" in data:
        return Family(_indexed_graph(data), initial, sizes=data["sizes"], **options)
    return Model(_graph(data), initial, **options)


def read_model(path: Path) -> Model | Family:
    return model_from_toml(read_toml(path), path.stem)
