"""Build a model from a rule for its transitions."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

import networkx as nx

from sojourn.errors import SojournError, excerpt
from sojourn.model.model import Model
from sojourn.spec.graph import MAX_STATES

#: A state of the user's own type.
StateT = TypeVar("StateT", bound=Hashable)
Rule = Callable[[StateT], Iterable[tuple[StateT, object]] | None]
_EDGES_PER_STATE = 50


def explore_graph(
    initial: StateT, transitions: Rule[StateT], up: Callable[[StateT], bool], limit: int
) -> nx.MultiDiGraph:
    if not isinstance(limit, int) or not 0 < limit <= MAX_STATES:
        raise SojournError(f"limit must be a whole number from 1 to {MAX_STATES:,}, not {limit!r}")
    order: list[StateT] = []
    seen: set[StateT] = set()
    edges: list[tuple[StateT, StateT, dict[str, object]]] = []

    def reach(state: StateT) -> None:
        try:
            fresh = state not in seen
        except TypeError:
            raise SojournError(f"the state {excerpt(state)} is not hashable; use a tuple in place of a list") from None
        if fresh:
            seen.add(state)
            order.append(state)
        if len(order) > limit or len(edges) > _EDGES_PER_STATE * (limit + 100):
            raise SojournError(
                f"the rule passes the limit of {limit:,} states, or {_EDGES_PER_STATE} transitions for each, at "
                f"{excerpt(state)}; bound what keeps growing, or raise `limit` (to at most {MAX_STATES:,})"
            )

    reach(initial)
    for state in order:
        for item in transitions(state) or ():
            if not isinstance(item, tuple | list) or len(item) != 2:
                raise SojournError(f"state {excerpt(state)}: the rule must yield (target, rate), not {excerpt(item)}")
            target, how = item
            reach(target)
            edges.append((state, target, dict(how) if isinstance(how, Mapping) else {"rate": how}))
    graph = nx.MultiDiGraph()
    graph.add_nodes_from((state, {"up": bool(up(state))}) for state in order)
    graph.add_edges_from(edges)
    return graph


def explore(
    initial: Hashable,
    transitions: Rule[Any],
    up: Callable[[Any], bool],
    clocks: Mapping[str, Any] | None = None,
    *,
    limit: int = 10_000,
    paused: Callable[[Any], Iterable[str] | None] | None = None,
    **options: Any,
) -> Model:
    """The model of all states that `initial` leads to, of which there may be `limit`.

    `transitions(state)` yields (target, rate), or (target, edge attributes) as in {"clock": "repair"}; these may hold
    "restart", and "prob" alone makes an edge that is taken at once. `up(state)` says whether the system works, and
    `paused(state)` names the clocks that keep their age there without advancing. The `options` are those of Model.
    """
    if paused is not None and not callable(paused):
        raise SojournError(f"paused must be a function from a state to its paused clocks, not {excerpt(paused)}")
    graph = explore_graph(initial, transitions, up, limit)
    if paused is not None:
        for state, data in graph.nodes(data=True):
            names = paused(state)
            if names:
                data["paused"] = list(names) if isinstance(names, Iterator) else names
    return Model(graph, initial, clocks, **options)
