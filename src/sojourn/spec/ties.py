"""Follow ties between parameters, such as alpha = lambda/5 with lambda = 1/10."""

import graphlib
from collections.abc import Callable, Collection, Mapping

import networkx as nx
import sympy

from sojourn.algebra.parser import expression
from sojourn.errors import SojournError, located


def in_order_of_ties(uses: Mapping[str, Collection[str]]) -> list[str]:
    """The names that have a tie, each after those that its tie uses."""
    try:
        return [name for name in graphlib.TopologicalSorter(uses).static_order() if name in uses]
    except graphlib.CycleError as error:
        raise SojournError("values refer to each other in a circle: " + " -> ".join(error.args[1])) from None


def follow_ties(
    ties: Mapping[sympy.Symbol, sympy.Expr], checked: Callable[[object], sympy.Expr] = expression
) -> dict[sympy.Symbol, sympy.Expr]:
    """Replacements to be made all at once, with each tie put into those that use it, in whatever order they come.

    A name that is rescaled (a = 2*a), or swapped with others, is still a parameter afterwards, and so it is left
    standing wherever it is used. Any other circle is an error.
    """
    uses = nx.DiGraph()
    uses.add_nodes_from(ties)
    for symbol, value in ties.items():
        uses.add_edges_from((symbol, used) for used in sorted(value.free_symbols, key=str) if used in ties)
    staying = set(nx.nodes_with_selfloops(uses))
    for group in nx.strongly_connected_components(uses):
        if len(group) > 1:
            if not all(ties[symbol].is_Symbol for symbol in group):
                circle = ", ".join(sorted(symbol.name for symbol in group))
                raise SojournError(f"values refer to each other in a circle: {circle}; give one without the rest")
            staying |= group
    uses.remove_edges_from(list(uses.in_edges(staying)))
    followed: dict[sympy.Symbol, sympy.Expr] = {}
    for symbol in reversed(list(nx.topological_sort(uses))):
        with located(symbol.name):
            followed[symbol] = checked(ties[symbol].xreplace({used: followed[used] for used in uses[symbol]}))
    return followed
