"""Families of models that grow with one number."""

import itertools
from typing import Any

import networkx as nx

import sojourn


def spares(n: int, law: Any = None) -> sojourn.Model:
    """One operating unit, n warm spares and one repairman, whose time is exponential unless `law` is given."""
    graph = nx.MultiDiGraph()
    for failed in range(n + 2):
        graph.add_node(failed, up=failed <= n)
    for failed in range(n + 1):
        graph.add_edge(failed, failed + 1, rate=f"lambda + {n - failed}*alpha")
        graph.add_edge(failed + 1, failed, **({"clock": "repair"} if law else {"rate": "mu"}))
    return sojourn.Model(graph, 0, {"repair": law} if law else {}, name=f"spares_{n}")


def series_parallel(n: int) -> sojourn.Model:
    """The tree of Aliyu, Yusuf and Ali, with 4n - 2 states."""
    graph = nx.MultiDiGraph()
    graph.add_node(0, up=True)

    def fail(state: int, unit: str, up: bool) -> int:
        graph.add_node(failed := len(graph), up=up)
        graph.add_edge(state, failed, rate=f"beta_{unit}")
        graph.add_edge(failed, state, rate=f"alpha_{unit}")
        return failed

    fail(0, "2", up=False)
    for first in (1, 2):
        state = 0
        for w in range(first, n):
            state = fail(state, f"1{w}", up=True)
            fail(state, "2", up=False)
        fail(state, "1", up=False)
    return sojourn.Model(graph, 0, name=f"series_parallel_{n}")


def priority(k: int) -> sojourn.Model:
    """k parallel units, and one repairman who always serves the lowest failed one."""
    graph = nx.MultiDiGraph()
    for failed in itertools.product((0, 1), repeat=k):
        graph.add_node(failed, up=not all(failed))
    for failed in list(graph):
        for i in range(k):
            flipped = (*failed[:i], 1 - failed[i], *failed[i + 1 :])
            if not failed[i]:
                graph.add_edge(failed, flipped, rate=f"lambda_{i + 1}")
            elif i == failed.index(1):
                graph.add_edge(failed, flipped, rate=f"mu_{i + 1}")
    return sojourn.Model(graph, (0,) * k, name=f"priority_{k}")


def pools(n: int) -> sojourn.Model:
    """Two pools of n active units, and one repairman who serves the first pool first. An empty pool is a failure."""
    graph = nx.MultiDiGraph()
    for first, second in itertools.product(range(n + 1), repeat=2):
        graph.add_node((first, second), up=first < n and second < n)
    for first, second in list(graph):
        if first < n:
            graph.add_edge((first, second), (first + 1, second), rate=f"{n - first}*lambda")
        if second < n:
            graph.add_edge((first, second), (first, second + 1), rate=f"{n - second}*alpha")
        if first or second:
            graph.add_edge((first, second), (first - 1, second) if first else (0, second - 1), rate="mu")
    return sojourn.Model(graph, (0, 0), name=f"pools_{n}")
