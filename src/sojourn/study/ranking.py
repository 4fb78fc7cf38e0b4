"""The intervals of a parameter on which each design is best."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import sympy

from sojourn.algebra.indices import Wholes
from sojourn.algebra.parser import expression
from sojourn.algebra.term import symbol
from sojourn.algebra.text import decimal
from sojourn.errors import SojournError, located
from sojourn.model.family import Family
from sojourn.model.model import Model
from sojourn.spec.families.record import FamilySpec
from sojourn.spec.reading import by_parameter
from sojourn.spec.record import ModelSpec
from sojourn.study.deciding.crossings import Crossings
from sojourn.study.deciding.differences import constant_order
from sojourn.study.deciding.exact_members import ExactSolver
from sojourn.study.deciding.pinned import Course, Pinned
from sojourn.study.deciding.roots import segments
from sojourn.study.deciding.scores import Score, Scores
from sojourn.study.designs import (
    Design,
    all_sizes,
    designs_of,
    member_name,
    members_and_values,
    share_out,
    sizes_of,
    stand_in,
    with_measure,
)
from sojourn.study.finding import Finding, Line, Piece, assignments
from sojourn.study.optimizing.search import MOST_WHOLE
from sojourn.study.ranges import read_interval
from sojourn.study.sizing import Bounds, combinations, size_runs, stated
from sojourn.study.sweeps import direction

#: The most members that are ranked at one point, and along a parameter.
MOST_MEMBERS, MOST_ALONG = 200, 30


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


def _order(count: int, signs: _Signs, better: int) -> list[int]:
    """The positions of the designs, best first."""
    beaten = [0] * count
    for (i, j), sign in signs.items():
        if sign:
            beaten[j if sign == better else i] += 1
    return sorted(range(count), key=beaten.__getitem__)


def _listed(designs: Sequence[ModelSpec], signs: _Signs, better: int) -> list[Piece]:
    order = _order(len(designs), signs, better)
    words: list[Piece] = [designs[order[0]]]
    for i, j in itertools.pairwise(order):
        words += [{0: " = ", None: " or "}.get(signs[min(i, j), max(i, j)], ", "), designs[j]]
    return words


def _edge_lines(
    pinned: Pinned, course: Course, pairs: dict[tuple[int, int], Crossings], words: Callable[[_Signs], list[Piece]]
) -> Iterator[Line]:
    """The order on each edge where the graph, as it is there, goes against the order beside it."""
    for x in (edge.value for edge in course.edges if edge.is_exact and pinned.admits(edge.value)):
        terms = pinned.solved_at(x)
        signs = {(i, j): constant_order(terms[i], terms[j], pinned.models) for i, j in pairs}
        if any(sign and pairs[pair].signs_beside(float(x)) != {sign} for pair, sign in signs.items()):
            yield ("  ", symbol(pinned.free), " = ", float(x), " itself, where the graph is another: ", *words(signs))


class _Leg(NamedTuple):
    """A part of the range in which no two designs change places."""

    low: float
    high: float
    signs: _Signs


class _Entrant(NamedTuple):
    """A design at some sizes, and the words for it."""

    design: Design
    sizes: Wholes
    words: Sequence[Piece]


def _ranking(lines: list[Line], names: Sequence[str], legs: Sequence[_Leg], better: int, exact: bool) -> Ranking:
    intervals, undecided = [], []
    for low, high, signs in legs:
        intervals.append(Interval(low, high, tuple(names[i] for i in _order(len(names), signs, better))))
        undecided += [(low, high, names[i], names[j]) for i, j in signs if signs[i, j] is None]
    runs = [list(run) for _, run in itertools.groupby(intervals, key=lambda interval: interval.order[0])]
    winners = [(run[0].low, run[-1].high, run[0].order[0]) for run in runs]
    return Ranking(lines, intervals, winners, exact and not undecided, undecided)


def _heading(what: str, measure: str, better: int, given: Mapping[str, sympy.Expr], first: bool = True) -> Line:
    at = [", at ", *assignments(given)] if given else []
    extreme = "highest" if better > 0 else "lowest"
    return (f"{what} by {measure}, {extreme} first" if first else f"{what} with the {extreme} {measure}", *at, ":")


def _doubts(legs: Iterable[_Leg]) -> list[Line]:
    if any(None in leg.signs.values() for leg in legs):
        return [("Between designs joined by 'or' the order is undecided: they are too close, or not defined.",)]
    return []


def _entrants(
    designs: Sequence[Design], runs: Mapping[str, Sequence[int]], values: object, most: int
) -> list[_Entrant]:
    """Each member of each family, and the ordinary models."""
    found = []
    for design, own in zip(designs, share_out(designs, values), strict=True):
        own_runs = {name: run for name, run in runs.items() if name in sizes_of(design)}
        for sizes in combinations(design, own_runs, own, most):
            named: list[Piece] = [stand_in(design), " with "] if len(designs) > 1 else []
            found.append(_Entrant(design, sizes, [*named, *assignments(sizes)] if sizes else [stand_in(design)]))
    if not 2 <= len(found) <= most:
        raise SojournError(f"a ranking takes from 2 to {most} members, not {len(found):,}")
    return found


def _leaders(entrants: Sequence[_Entrant], signs: _Signs, better: int) -> list[Piece]:
    """Those that no other beats."""
    first, *others = _order(len(entrants), signs, better)
    words = list(entrants[first].words)
    for other in others:
        if not (sign := signs[min(first, other), max(first, other)]):
            words += [" or " if sign is None else ", tied with ", *entrants[other].words]
    return words


def _end_lines(
    entrants: Sequence[_Entrant], best: Iterable[int], runs: Mapping[str, Sequence[int]], values: object
) -> Iterator[Line]:
    """A warning for each size of which the largest that was tried is best, though its family goes on."""
    names = set()
    for design, sizes, _ in (entrants[i] for i in best):
        for name, size in sizes.items():
            assert isinstance(design, FamilySpec)
            bounds = Bounds(design, by_parameter("values", values), sizes)
            if size == runs[name][-1] and not bounds.objection({**sizes, name: size + 1}):
                names.add(name)
    for name in sorted(names):
        yield (*assignments({name: runs[name][-1]}), " is the end of its range, so a larger size may be better there.")


def _along_parameter(
    designs: Sequence[Design],
    measure: str,
    free: str,
    interval: object,
    runs: Mapping[str, Sequence[int]],
    better: int,
    values: object,
) -> Ranking:
    """With `runs` of sizes, the members are the designs, and the words name only the best."""
    designs = with_measure(designs, measure)[0]  # It may bring parameters, which must be known first.
    entrants = _entrants(designs, runs, values, MOST_ALONG) if runs else []
    designs, given = [own.design for own in entrants] or designs, by_parameter("values", values)
    models, given = members_and_values(designs, given, [own.sizes for own in entrants])
    models, names = with_measure(models, measure)
    with located(free):
        low, high = read_interval(interval)
    pinned = Pinned(models, names, free, given)
    for model, end in itertools.product([*models, *pinned.models], (low, high)):
        model.require_admissible({free: expression(end)})
    pinned.require_formulas((low, high))
    course = pinned.course((low, high), (low, high))
    _require_admissible(pinned, course, low, high)
    pairs = {(i, j): pinned.crossings(i, j, course) for i, j in itertools.combinations(range(len(models)), 2)}
    points = min((found.points for found in pairs.values() if found.points), default=0)
    legs = []
    for signs, run in itertools.groupby(
        segments(low, high, _cuts(pairs.values(), exact=not points)),
        key=lambda segment: {pair: found.sign(segment.inside) for pair, found in pairs.items()},
    ):
        parts = list(run)
        legs.append(_Leg(parts[0].low, parts[-1].high, signs))

    def words(signs: _Signs) -> list[Piece]:
        return _leaders(entrants, signs, better) if runs else _listed(models, signs, better)

    lines = [_heading("The size" if runs else "Designs", names[0], better, pinned.given(), first=not runs)]
    for said, group in itertools.groupby(legs, key=lambda leg: words(leg.signs)):
        same = list(group)
        for part in [_Leg(same[0].low, same[-1].high, {})] if runs else same:
            lines.append(("  ", symbol(free), " from ", part.low, " to ", part.high, ": ", *said))
    lines += _edge_lines(pinned, course, pairs, words)
    lines += _doubts(legs)
    if runs:
        lines += _end_lines(entrants, {_order(len(models), leg.signs, better)[0] for leg in legs}, runs, values)
    if points:
        lines.append((f"The end points come from a search of {points:,} points, which can miss two close together.",))
    return _ranking(lines, [model.name for model in models], legs, better, not points)


def _signs(scores: Sequence[Score]) -> _Signs:
    return {(i, j): scores[i].order(scores[j]) for i, j in itertools.combinations(range(len(scores)), 2)}


def _along_size(
    designs: Sequence[Design], measure: str, runs: Mapping[str, Sequence[int]], better: int, values: object
) -> Ranking:
    """The order of several designs at each value of one size."""
    designs, names = with_measure(designs, measure)
    [size], given, solver = runs, by_parameter("values", values), ExactSolver()
    allowed = [{point[size] for point in combinations(design, runs, given, MOST_WHOLE)} for design in designs]
    points = [{size: value} for value in sorted(set.intersection(*allowed))]
    if not points:
        raise SojournError(f"no value of {size} in its range meets the bounds of every family")
    columns = []
    for design, name, own in zip(designs, names, share_out(designs, given | {size: 0}), strict=True):
        is_varied = own.pop(size, None) is not None
        with located(design.name):
            scores = Scores(design, own, points if is_varied else [{}], solver)
            columns.append([scores(name, row if is_varied else 0) for row in range(len(points))])
    legs, models = [], list(map(stand_in, designs))
    lines = [_heading("Designs", names[0], better, stated(designs, given, runs))]
    rows = [(point[size], _signs(scores)) for point, *scores in zip(points, *columns, strict=True)]
    for signs, run in itertools.groupby(rows, key=lambda row: row[1]):
        sizes = [value for value, _ in run]
        legs.append(_Leg(sizes[0], sizes[-1], signs))
        span = (" from ", float(sizes[0]), " to ") if len(sizes) > 1 else (" = ",)
        lines.append(("  ", symbol(size), *span, float(sizes[-1]), ": ", *_listed(models, signs, better)))
    lines += _doubts(legs)
    if len(points) <= points[-1][size] - points[0][size]:
        lines.append((f"Only {len(points):,} values of ", symbol(size), " were tried, and not those between them."))
    return _ranking(lines, [design.name for design in designs], legs, better, exact=True)


def _of_members(
    designs: Sequence[Design], measure: str, runs: Mapping[str, Sequence[int]], better: int, values: object
) -> Ranking:
    """The order of the members themselves. Its one interval is the range of the first size."""
    designs, names = with_measure(designs, measure)
    entrants, solver = _entrants(designs, runs, values, MOST_MEMBERS), ExactSolver()
    scores, numbers, titles = [], [], []
    for design, name, own in zip(designs, names, share_out(designs, values), strict=True):
        points = [entrant.sizes for entrant in entrants if entrant.design is design]
        with located(design.name):
            found = Scores(design, own, points, solver)
            scores += [found(name, row) for row in range(len(points))]
            numbers += [found.shown(name, row) for row in range(len(points))]
        titles += [member_name(design, own | dict(point)) for point in points]
    for title, score in zip(titles, scores, strict=True):
        if score.is_undefined:
            raise SojournError(f"{names[0]} is undefined for {title}; leave that out")
    signs = _signs(scores)
    order = _order(len(entrants), signs, better)
    lines = [_heading("Sizes", names[0], better, stated(designs, by_parameter("values", values), runs))]
    for before, i in zip([None, *order], order, strict=False):
        sign = 1 if before is None else signs[min(before, i), max(before, i)]
        remark = {0: ", tied with the one above", None: ", too close to tell from the one above"}.get(sign, "")
        lines.append(("  ", *entrants[i].words, ": ", numbers[i], remark))
    lines += _end_lines(entrants, order[:1], runs, values)
    run = next(iter(runs.values()))
    return _ranking(lines, titles, [_Leg(run[0], run[-1], signs)], better, exact=True)


def rank(
    models: Family | Iterable[Model | Family],
    measure: str,
    over: Mapping[Any, Any],
    *,
    best: str,
    values: Mapping[Any, Any] | None = None,
) -> Ranking:
    """Order the designs along one parameter, as in `over={"lambda": (0.1, 1.2)}`. `best` is "max" or "min".

    `over` may also hold sizes. Several designs are ordered along a size that stands alone. Otherwise the members are
    the designs.
    """
    designs, ranges, better = designs_of(models), by_parameter("over", over), direction(best)
    runs = size_runs(ranges, all_sizes(designs))
    others = {name: interval for name, interval in ranges.items() if name not in runs}
    if runs and not others:
        return (_along_size if len(runs) == 1 < len(designs) else _of_members)(designs, measure, runs, better, values)
    if len(others) != 1 or (len(designs) < 2 and not runs):
        if sizes := all_sizes(designs):
            raise SojournError(f"give a size a range, such as {min(sizes)}=1..5, and at most one parameter an interval")
        raise SojournError("a ranking needs two or more models, and the interval of exactly one parameter")
    [(free, interval)] = others.items()
    return _along_parameter(designs, measure, free, interval, runs, better, values)
