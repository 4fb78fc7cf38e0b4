"""The intervals of a parameter on which each design is best."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from sojourn.algebra.parser import expression
from sojourn.algebra.term import symbol
from sojourn.errors import SojournError, located
from sojourn.model.model import Model, by_parameter
from sojourn.study.crossings import GRID, Pinned, crossings, pieces
from sojourn.study.designs import designs_of, with_measure
from sojourn.study.finding import Finding, Line, assignments, joined
from sojourn.study.ranges import read_interval
from sojourn.study.sweeps import direction


class Interval(NamedTuple):
    low: float
    high: float
    #: The names of the designs, best first. Equal ones keep the order in which they were given.
    order: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class Ranking(Finding):
    #: Between the points at which any two designs change places.
    intervals: list[Interval]
    #: (low, high, name), between the points at which the best design changes.
    best: list[tuple[float, float, str]]
    #: Whether the end points are proved to be all, or were found by a search.
    exact: bool


def rank(
    models: Iterable[Model],
    measure: str,
    over: Mapping[Any, Any],
    *,
    best: str,
    values: Mapping[Any, Any] | None = None,
) -> Ranking:
    """Order the designs along one parameter, as in `over={"lambda": (0.1, 1.2)}`. `best` is "max" or "min"."""
    designs, names = with_measure(designs_of(models), measure)
    if len(ranges := by_parameter("over", over)) != 1 or len(designs) < 2:
        raise SojournError("a ranking needs two or more models, and the interval of exactly one parameter")
    [(free, interval)], better = ranges.items(), direction(best)
    with located(free):
        low, high = read_interval(interval)
    pinned = Pinned(designs, names, free, values)
    for model, end in itertools.product([*designs, *pinned.models], (low, high)):
        model._require_admissible({free: expression(end)})
    indices = range(len(designs))
    pairs = {
        (i, j): crossings(pinned.formulas[i], pinned.formulas[j], free, (low, high))
        for i, j in itertools.combinations(indices, 2)
    }

    def places(x: float) -> list[int]:
        """For each design, how many beat it."""
        signs = {pair: better * found.sign(x) for pair, found in pairs.items()}
        return [sum(signs.get((j, i), 0) > 0 or signs.get((i, j), 0) < 0 for j in indices) for i in indices]

    cuts = [cut for found in pairs.values() for cut in found.roots + found.poles]
    lines: list[Line] = [
        (f"Designs by {names[0]}, {'highest' if better > 0 else 'lowest'} first",)
        + ((", at ", *assignments(pinned.given())) if pinned.given() else ())
        + (":",)
    ]
    intervals = []
    for beaten, run in itertools.groupby(pieces(low, high, cuts), key=lambda piece: places(piece[2])):
        members, order = list(run), sorted(indices, key=beaten.__getitem__)
        intervals.append(Interval(members[0][0], members[-1][1], tuple(designs[i].name for i in order)))
        tiers = [joined((designs[i] for i in tier), " = ") for _, tier in itertools.groupby(order, beaten.__getitem__)]
        listed = [piece for tier in tiers for piece in (", ", *tier)][1:]
        lines.append(("  ", symbol(free), " from ", intervals[-1].low, " to ", intervals[-1].high, ": ", *listed))
    runs = [list(run) for _, run in itertools.groupby(intervals, key=lambda interval: interval.order[0])]
    exact = all(found.exact for found in pairs.values())
    if not exact:
        lines.append((f"The end points come from a search of {GRID:,} points, which can miss two close together.",))
    return Ranking(lines, intervals, [(run[0].low, run[-1].high, run[0].order[0]) for run in runs], exact)
