"""Where fixed or bounded times decide a race, a transition can vanish on a whole region of the parameters.

A formula is derived for the graph with all its transitions. It still holds in such a region unless the graph then
falls apart, and that is looked for here.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias

import sympy

from sojourn.algebra.term import ONE, ZERO, Term, fold, from_sympy, rebuild, to_sympy, walk
from sojourn.algebra.text import text
from sojourn.laws.closing.polyhedra import Linear, is_inhabited, linear, region_of
from sojourn.laws.law import Law
from sojourn.runtime.elimination import always_stops
from sojourn.runtime.graphs import Graph, closed_classes, reachable, reverse
from sojourn.runtime.rows import STOP, Rows, pattern
from sojourn.solve.race_paths import tidied

#: The parameters at which all these terms are positive.
Region: TypeAlias = Sequence[Term]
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


def _admissible(laws: Iterable[Law]) -> list[Linear]:
    """Forms that the laws demand to be positive."""
    parts = [part for law in laws for part in law.plain_parts()]
    positive = [expr for part in parts for key, expr in part.parameters.items() if part.domains[key] != "real"]
    positive += [expr for part in parts for expr in part.conditions().values()]
    return [linear(expr) for expr in positive if expr.free_symbols]


def _steps(terms: Iterable[Term]) -> list[Term]:
    return [node for node in walk(list(terms)) if node.op == "call" and node.value == "step"]


def cases(terms: Iterable[Term], laws: Iterable[Law]) -> Iterator[Region]:
    """Each way in which the comparisons of times in `terms` may come out. Without any, there is no case."""
    gaps, facts = sorted((step.args[0] for step in _steps(terms)), key=text), _admissible(laws)

    def following(sides: list[Term]) -> Iterator[Region]:
        if not is_inhabited(region_of([*facts, *(linear(to_sympy(side)) for side in sides)])):
            return
        if len(sides) == len(gaps):
            yield sides
            return
        yield from following([*sides, gaps[len(sides)]])
        yield from following([*sides, -gaps[len(sides)]])

    return following([]) if gaps else iter(())


def _holds_step(weight: Term) -> bool:
    return bool(_steps([weight]))


def may_fall_apart(rows: Rows[Term], passage: bool, may_vanish: Callable[[Term], bool] = _holds_step) -> bool:
    """Judged by the least graph, which has none of the transitions that `may_vanish`."""
    least = {i: [j for j, weight in row.transitions.items() if not may_vanish(weight)] for i, row in rows.items()}
    if passage:
        return not set(reachable(reverse(least), [STOP])).issuperset(rows)
    return len(closed_classes(least)) > len(closed_classes(pattern(rows)))


def doubtful_regions(rows: Rows[Term], passage: bool, laws: Iterable[Law]) -> list[Region]:
    """Where the solution of `rows` need not hold. With too many comparisons to tell, it is a region without sides."""
    steps = _steps(weight for row in rows.values() for weight in row.transitions.values())
    if len(steps) > _MOST_STEPS:
        return [[]] if may_fall_apart(rows, passage) else []
    if not steps:
        return []
    steps.sort(key=text)
    facts = _admissible(laws)

    def is_possible(sides: Iterable[sympy.Expr]) -> bool:
        return is_inhabited(region_of([*facts, *map(linear, sides)]))

    found: list[Region] = []
    for values in itertools.product((ONE, ZERO), repeat=len(steps)):
        chosen = dict(zip(steps, values, strict=True))
        sides = [to_sympy(node.args[0]) * (1 if value is ONE else -1) for node, value in chosen.items()]
        if is_possible(sides) and _falls_apart(rows, _graph_where(rows, chosen), passage):
            for side in list(sides):
                others = [other for other in sides if other is not side]
                if not is_possible([*others, -side]):
                    sides = others
            found.append([from_sympy(side) for side in sides])
    return found


def in_words(regions: Sequence[Region]) -> str:
    if not all(regions):
        return "its fixed and bounded times rule out some transitions"
    return ", or where ".join(" and ".join(f"{text(side)} > 0" for side in region) for region in regions)
