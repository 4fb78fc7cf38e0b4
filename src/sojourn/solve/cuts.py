"""Where fixed or bounded times decide a race, a transition can vanish on a whole region of the parameters.

A formula is derived for the graph with all its transitions. It still holds in such a region unless the graph then
falls apart, and that is looked for here.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeAlias

from sojourn.algebra.integrals import steps_in
from sojourn.algebra.term import ONE, ZERO, Term, fold, from_sympy, rebuild, to_sympy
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


def _is_possible(sides: Iterable[Term], facts: Sequence[Linear]) -> bool:
    return is_inhabited(region_of([*facts, *(linear(to_sympy(side)) for side in sides)]))


def _outcomes(steps: Sequence[Term], facts: Sequence[Linear]) -> list[dict[Term, Term]]:
    """Each choice of 1 or 0 for the `steps` that the `facts` allow."""
    found: list[dict[Term, Term]] = [{}]
    for step in sorted(steps, key=text):
        longer = (chosen | {step: value} for chosen in found for value in (ONE, ZERO))
        found = [chosen for chosen in longer if _is_possible(_sides(chosen), facts)]
    return found


def _sides(chosen: Mapping[Term, Term]) -> list[Term]:
    return [from_sympy(to_sympy(step.args[0]) * (1 if value is ONE else -1)) for step, value in chosen.items()]


def cases(terms: Iterable[Term], laws: Iterable[Law]) -> list[Region]:
    """Each way in which the comparisons of times in `terms` may come out. Without any, there is no case."""
    steps = steps_in(terms)
    return list(map(_sides, _outcomes(steps, _admissible(laws)))) if steps else []


def may_fall_apart(rows: Rows[Term], passage: bool, may_vanish: Callable[[list[Term]], object]) -> bool:
    """Judged by the least graph, which has none of the transitions whose weights `may_vanish`."""
    least = {i: [j for j, weight in row.transitions.items() if not may_vanish([weight])] for i, row in rows.items()}
    if passage:
        return not set(reachable(reverse(least), [STOP])).issuperset(rows)
    return len(closed_classes(least)) > len(closed_classes(pattern(rows)))


def doubtful_regions(rows: Rows[Term], passage: bool, laws: Iterable[Law]) -> list[Region]:
    """Where the solution of `rows` need not hold. With too many comparisons to tell, it is a region without sides."""
    steps = steps_in([weight for row in rows.values() for weight in row.transitions.values()])
    if len(steps) > _MOST_STEPS:
        return [[]] if may_fall_apart(rows, passage, steps_in) else []
    if not steps:
        return []
    facts = _admissible(laws)
    found: list[Region] = []
    for chosen in _outcomes(steps, facts):
        if _falls_apart(rows, _graph_where(rows, chosen), passage):
            sides = _sides(chosen)
            for side in list(sides):
                others = [other for other in sides if other is not side]
                if not _is_possible([*others, -side], facts):
                    sides = others
            found.append(sides)
    return found


def in_words(regions: Sequence[Region]) -> str:
    if not all(regions):
        return "its fixed and bounded times rule out some transitions"
    return ", or where ".join(" and ".join(f"{text(side)} > 0" for side in region) for region in regions)
