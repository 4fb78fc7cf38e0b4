"""The intervals of a parameter on which each design is best."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sojourn.algebra.parser import expression
from sojourn.algebra.term import symbol
from sojourn.algebra.text import decimal
from sojourn.errors import SojournError, located
from sojourn.model.model import Model
from sojourn.spec.reading import by_parameter
from sojourn.spec.record import ModelSpec
from sojourn.study.deciding.crossings import Crossings
from sojourn.study.deciding.differences import constant_order
from sojourn.study.deciding.pinned import Course, Pinned
from sojourn.study.deciding.roots import segments
from sojourn.study.designs import designs_of, with_measure
from sojourn.study.finding import Finding, Line, Piece, assignments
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
    #: (low, high, name, name), where the order of two designs could not be decided.
    undecided: list[tuple[float, float, str, str]] = field(default_factory=list)


#: The sign of the difference of each two designs, by their positions, or None where it is undecided.
_Signs = dict[tuple[int, int], int | None]


def _require_admissible(pinned: Pinned, course: Course, low: float, high: float) -> None:
    ends = [low, *itertools.chain(*course.spans), high]
    for start, end in zip(ends[::2], ends[1::2], strict=True):
        if start < end:
            raise SojournError(
                f"{pinned.free} from {decimal(start)} to {decimal(end)} is not admissible: "
                "a rate, a probability or a tied value would leave its domain"
            )


def _cuts(pairs: Iterable[Crossings], exact: bool) -> list[float]:
    """Where some order changes. Searches that meet at one point give it once, though their last digits differ."""
    cuts: list[float] = []
    for cut in sorted({stretch.low for found in pairs for stretch in found.stretches[1:]}):
        if exact or not cuts or not math.isclose(cut, cuts[-1], rel_tol=1e-13):
            cuts.append(cut)
    return cuts


def _listed(designs: Sequence[ModelSpec], signs: _Signs, better: int) -> tuple[list[int], list[Piece]]:
    """The positions of the designs, best first, and the same in words."""
    beaten = [0] * len(designs)
    for (i, j), sign in signs.items():
        if sign:
            beaten[j if sign == better else i] += 1
    order = sorted(range(len(designs)), key=beaten.__getitem__)
    words: list[Piece] = [designs[order[0]]]
    for i, j in itertools.pairwise(order):
        words += [{0: " = ", None: " or "}.get(signs[min(i, j), max(i, j)], ", "), designs[j]]
    return order, words


def _edge_lines(pinned: Pinned, course: Course, pairs: dict[tuple[int, int], Crossings], better: int) -> Iterator[Line]:
    """The order on each edge where the graph, as it is there, goes against the order beside it."""
    for x in (edge.value for edge in course.edges if edge.is_exact and pinned.admits(edge.value)):
        terms = pinned.solved_at(x)
        signs = {(i, j): constant_order(terms[i], terms[j], pinned.models) for i, j in pairs}
        if any(sign and pairs[pair].signs_beside(float(x)) != {sign} for pair, sign in signs.items()):
            words = _listed(pinned.designs, signs, better)[1]
            yield ("  ", symbol(pinned.free), " = ", float(x), " itself, where the graph is another: ", *words)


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
    ranges = by_parameter("over", over)
    if len(ranges) != 1 or len(designs) < 2:
        raise SojournError("a ranking needs two or more models, and the interval of exactly one parameter")
    [(free, interval)], better = ranges.items(), direction(best)
    with located(free):
        low, high = read_interval(interval)
    pinned = Pinned(designs, names, free, values)
    for model, end in itertools.product([*designs, *pinned.models], (low, high)):
        model.require_admissible({free: expression(end)})
    pinned.require_formulas((low, high))
    course = pinned.course((low, high), (low, high))
    _require_admissible(pinned, course, low, high)
    pairs = {(i, j): pinned.crossings(i, j, course) for i, j in itertools.combinations(range(len(designs)), 2)}
    points = min((found.points for found in pairs.values() if found.points), default=0)

    at = [", at ", *assignments(pinned.given())] if pinned.given() else []
    lines: list[Line] = [(f"Designs by {names[0]}, {'highest' if better > 0 else 'lowest'} first", *at, ":")]
    intervals, undecided = [], []
    for signs, run in itertools.groupby(
        segments(low, high, _cuts(pairs.values(), exact=not points)),
        key=lambda segment: {pair: found.sign(segment.inside) for pair, found in pairs.items()},
    ):
        members, (order, words) = list(run), _listed(designs, signs, better)
        start, end = members[0].low, members[-1].high
        intervals.append(Interval(start, end, tuple(designs[i].name for i in order)))
        undecided += [(start, end, designs[i].name, designs[j].name) for i, j in signs if signs[i, j] is None]
        lines.append(("  ", symbol(free), " from ", start, " to ", end, ": ", *words))
    lines += _edge_lines(pinned, course, pairs, better)
    if undecided:
        lines.append(("Between designs joined by 'or' the order is undecided: they are too close, or not defined.",))
    if points:
        lines.append((f"The end points come from a search of {points:,} points, which can miss two close together.",))
    runs = [list(run) for _, run in itertools.groupby(intervals, key=lambda interval: interval.order[0])]
    winners = [(run[0].low, run[-1].high, run[0].order[0]) for run in runs]
    return Ranking(lines, intervals, winners, not points and not undecided, undecided)
