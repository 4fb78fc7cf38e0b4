"""The edges of the domain: values at which a rate or a probability vanishes, so that the graph is another."""

from collections.abc import Mapping

import networkx as nx
import sympy

from sojourn.algebra.functions import canonical
from sojourn.model.laws import Exponential
from sojourn.model.measures import TimeTo
from sojourn.model.model import Model


def is_on_edge(model: Model, values: Mapping[str, sympy.Expr]) -> bool:
    weights = {edge.weight for edge in model._edges}
    weights |= {law.rate for law in model.clocks.values() if isinstance(law, Exponential)}
    put = {sympy.Symbol(name): value for name, value in values.items()}
    return any(weight != 0 and canonical(weight.xreplace(put)) == 0 for weight in weights)


def _transitions(model: Model) -> nx.DiGraph:
    idle = {clock for clock, law in model.clocks.items() if isinstance(law, Exponential) and law.rate == 0}
    graph = nx.DiGraph((e.source, e.target) for e in model._edges if e.weight != 0 and e.clock not in idle)
    graph.add_nodes_from(range(len(model.states)))
    return graph


def _leading_to(graph: nx.DiGraph, states: frozenset[int]) -> set[int]:
    return {state for layer in nx.bfs_layers(graph.reverse(copy=False), list(states)) for state in layer}


def keeps_its_classes(model: Model, fixed: Model) -> bool:
    """Whether `fixed`, which is `model` with some values put in, has as many closed classes and no new dead end.

    The perturbation is then regular, so the long-run means and the mean passage times are continuous at those values.
    """
    generic, there = _transitions(model), _transitions(fixed)
    if nx.number_attracting_components(generic) != nx.number_attracting_components(there):
        return False
    targets = {measure.states for measure in model._measures.values() if isinstance(measure, TimeTo)}
    return all(_leading_to(generic, states) == _leading_to(there, states) for states in targets)
