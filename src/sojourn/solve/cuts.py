"""Where fixed or bounded times decide a race, a transition can vanish on a whole region of the parameters.

A formula is derived for the graph with all its transitions. It still holds in such a region unless the graph then
falls apart, and that is looked for here.
"""

import itertools
from collections.abc import Mapping

from sojourn.algebra.term import ONE, ZERO, Term, fold, rebuild, walk
from sojourn.algebra.text import text
from sojourn.runtime.elimination import always_stops
from sojourn.runtime.graphs import Graph, closed_classes, reachable, reverse
from sojourn.runtime.rows import STOP, Rows, pattern
from sojourn.solve.race_paths import tidied

#: With more comparisons than this, the regions are not looked at one by one.
_MOST_STEPS = 8


def _graph_where(rows: Rows[Term], steps: Mapping[Term, Term]) -> Graph:
    def is_possible(weight: Term) -> bool:
        [there] = fold([weight], rebuild, steps)
        try:
            return there is weight or not tidied(there).equals(0)
        except ZeroDivisionError:
            return False

    return {state: [j for j, weight in row.transitions.items() if is_possible(weight)] for state, row in rows.items()}


def _falls_apart(rows: Rows[Term], graph: Graph, passage: bool) -> bool:
    if not passage:
        return len(closed_classes(graph)) > len(closed_classes(pattern(rows)))
    # Where the passage may never end, a finite formula divides by zero, and so is right.
    trapped = set(rows).difference(reachable(reverse(graph), [STOP]))
    return trapped.isdisjoint(reachable(graph, [0])) and (bool(trapped) or not always_stops(rows))


def doubtful_region(rows: Rows[Term], passage: bool) -> str | None:
    """In words, a region in which the solution of `rows` need not hold."""
    weights = [weight for row in rows.values() for weight in row.transitions.values()]
    steps: dict[str, list[Term]] = {}
    for node in walk(weights):
        if node.op == "call" and node.value == "step":
            steps.setdefault(text(node.args[0]), []).append(node)
    if not steps:
        return None
    if len(steps) > _MOST_STEPS:
        return "its fixed and bounded times rule out some transitions"
    for signs in itertools.product((True, False), repeat=len(steps)):
        chosen = dict(zip(sorted(steps), signs, strict=True))
        values = {node: ONE if chosen[argument] else ZERO for argument, nodes in steps.items() for node in nodes}
        if _falls_apart(rows, _graph_where(rows, values), passage):
            return " and ".join(f"{argument} {'>=' if sign else '<'} 0" for argument, sign in chosen.items())
    return None
