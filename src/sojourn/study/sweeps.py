"""Measures of several models over a grid or a list of parameter points."""

import itertools
import math
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sojourn.algebra.steps import fresh_name
from sojourn.errors import SojournError, list_of, located, repeats, table_of, unknown, warn
from sojourn.formula.families.evaluation import FamilyNumbers
from sojourn.laws.reading import as_law
from sojourn.model.family import Family
from sojourn.model.model import Model
from sojourn.runtime.ladder_numbers import Wide, floats, signed, wide
from sojourn.spec.families.record import FamilySpec
from sojourn.spec.reading import by_parameter
from sojourn.study.deciding.best_design import OfFamily, Source, best_designs
from sojourn.study.deciding.scores import COMPLEMENTS, TINY
from sojourn.study.designs import Design, all_sizes, designs_of, share_out, stand_in, with_laws, with_measures
from sojourn.study.ranges import MAX_POINTS, exact, read_range, read_sizes
from sojourn.study.sizing import Bounds, ModelNumbers, admitted, numbers_of
from sojourn.tables.csv_reader import numbers_in, read_sheet
from sojourn.tables.record import SweepColumn
from sojourn.tables.table import Table

Points = str | os.PathLike[str] | Mapping[Any, Any]


class _Member(NamedTuple):
    """One design under one choice of laws, with its own names for the measures and its share of the values."""

    design: Design
    numbers: FamilyNumbers | ModelNumbers
    measures: list[str]
    values: Mapping[str, object]

    def source(self, position: int) -> Source:
        name = self.measures[position]
        if isinstance(self.numbers, FamilyNumbers):
            return OfFamily(self.numbers.family, name), self.values
        return self.numbers.solved[name], self.values


def direction(best: str) -> int:
    """1 if more is better, and -1 if less is."""
    if str(best).lower() not in ("max", "min"):
        raise unknown("choice for best", best, ["max", "min"])
    return 1 if best.lower() == "max" else -1


def _run(name: str, written: object, sizes: Collection[str]) -> Sequence[float]:
    if name in sizes:
        return read_sizes(name, written)
    with located(name):
        return read_range(written)


def _listed_points(points: Points, parameters: set[str], sizes: Collection[str]) -> dict[str, Sequence[float]]:
    if isinstance(points, Mapping):
        columns = {name: _run(name, values, sizes) for name, values in by_parameter("points", points).items()}
        if len(set(map(len, columns.values()))) > 1:
            raise SojournError("the columns of points differ in length")
        return columns
    if not isinstance(points, str | os.PathLike):
        raise SojournError("points must be a CSV file, or a table of columns")
    sheet = read_sheet(Path(points), parameters)
    with located(points):
        read = by_parameter("the header", {name: numbers_in(sheet, i) for i, name in enumerate(sheet.header)})
        return {name: read_sizes(name, column) if name in sizes else column for name, column in read.items()}


def _grid(axes: Sequence[Mapping[str, Sequence[float]]]) -> dict[str, np.ndarray]:
    """Every combination of the axes, of which the first changes slowest. The columns of one axis run together."""
    names = [name for axis in axes for name in axis]
    if twice := repeats(names):
        raise SojournError(f"{twice[0]} is given twice, among the points and the ranges")
    sizes = [len(next(iter(axis.values()))) for axis in axes]
    if math.prod(sizes) > MAX_POINTS:
        raise SojournError(f"the grid has {math.prod(sizes):,} points, which passes the limit of {MAX_POINTS:,}")
    indices = np.indices(sizes).reshape(len(sizes), math.prod(sizes))
    return {name: np.array(run)[index] for axis, index in zip(axes, indices, strict=True) for name, run in axis.items()}


def _within_bounds(
    grid: dict[str, np.ndarray], designs: Sequence[Design], values: Mapping[str, object]
) -> dict[str, np.ndarray]:
    """The rows at which every family has a member."""
    for family in (design for design in designs if isinstance(design, FamilySpec)):
        bounds = Bounds(family, values, grid)
        keys = list(zip(*(grid[name].tolist() for name in bounds.deciding), strict=True)) or [()]
        objections = {}
        for key in dict.fromkeys(keys):
            numbers = [x if isinstance(x, int) else exact(x) for x in key]
            objections[key] = bounds.objection(dict(zip(bounds.deciding, numbers, strict=True)))
        kept = admitted(family.name, [objections[key] for key in keys], "point")
        if not all(kept):
            grid = {name: column[kept] for name, column in grid.items()}
    return grid


def _variants(models: list[Design], laws: Mapping[str, object], cases: Sequence[str | None]) -> dict[str, list[Design]]:
    """The models under each choice of laws, by the words that tell that choice from the others."""
    options = {}
    for clock, choices in table_of("laws", laws).items():
        with located(f"clock {clock!r}"):
            options[clock] = list(map(as_law, choices if isinstance(choices, list | tuple) else [choices]))
            if not options[clock]:
                raise SojournError("the list of laws is empty")
    if not cases:
        raise SojournError("the list of cases is empty")
    variants = {}
    for case, *chosen in itertools.product(cases, *options.values()):
        table = dict(zip(options, chosen, strict=True))
        words = [str(case)] if len(cases) > 1 else []
        words += [f"{clock}={law}" for clock, law in table.items() if len(options[clock]) > 1]
        variants[", ".join(words)] = with_laws(models, table, case)
    return variants


def _members(
    variants: Mapping[str, list[Design]], asked: Sequence[str], given: Mapping[str, object], timed: bool
) -> dict[str, list[_Member]]:
    prepared = [(words, *with_measures(model, asked, timed)) for words in variants for model in variants[words]]
    shares = share_out([model for _, model, _ in prepared], given)
    members: dict[str, list[_Member]] = {words: [] for words in variants}
    for (words, model, names), values in zip(prepared, shares, strict=True):
        members[words].append(_Member(model, numbers_of(model, values), names, values))
    return members


def _in_range(columns: Sequence[np.ndarray], names: Sequence[str], members: Sequence[_Member], sign: int) -> np.ndarray:
    """Each row whose values are all known is scaled, so that its best lies within the range of floats."""
    table = np.array(columns)
    is_known = (abs(table) > TINY) & np.isfinite(table)
    if len(members) == 1 or is_known.all():
        return table
    values: list[Wide] = list(map(wide, table))
    for i, member in enumerate(members):
        if not is_known[i].all() and (found := member.numbers.unrounded([names[i]], member.values)):
            values[i] = found[0]
            is_known[i] = (signed(found[0]) != 0) & np.isfinite(signed(found[0]))
    better: Any = np.maximum if sign > 0 else np.minimum
    with np.errstate(all="ignore"):
        scale = reduce(better, values).number.exponent
    scaled = [_column(floats(wide(signed(own), own.number.exponent - scale)), table.shape[1]) for own in values]
    return np.where(is_known.all(axis=0), scaled, table)


def _telling(
    columns: Sequence[np.ndarray], names: Sequence[str], members: Sequence[_Member], sign: int
) -> list[np.ndarray]:
    """Numbers with the same best in each row. Probabilities near 1 round alike, so their complements stand in."""
    table = _in_range(columns, names, members, sign)
    if names[-1] not in COMPLEMENTS:
        return list(table)
    other = COMPLEMENTS[names[-1]]
    rests = [_column(member.numbers.evaluate(other, member.values), len(columns[0])) for member in members]
    return list(np.where(np.min(columns, axis=0) > 0.5, -_in_range(rests, [other] * len(rests), members, -sign), table))


def _column(value: object, count: int) -> np.ndarray:
    return np.broadcast_to(np.asarray(value, float), count)


def sweep(
    models: Model | Family | Iterable[Model | Family],
    measures: str | Iterable[str] = "availability",
    over: Mapping[Any, Any] | None = None,
    *,
    values: Mapping[Any, Any] | None = None,
    points: Points | None = None,
    time: Any = None,
    laws: Mapping[str, Any] | None = None,
    cases: str | Iterable[str] | None = None,
    best: str | None = None,
) -> Table:
    """A row for each point, and a column for each measure, model and choice of laws.

    The points are all combinations of the rows of `points`, the ranges in `over`, and `time`. `values` holds fixed
    numbers and ties such as "0.2*lambda". A clock in `laws` may have a list of laws. `best` is "max" or "min".
    The sizes of families are swept and set as parameters are.
    """
    designs = designs_of(models)
    asked = [measures] if isinstance(measures, str) else list_of("measures", measures)
    sign = 0 if best is None else direction(best)
    parameters = {name for model in designs for name in model.accepted}
    sizes = all_sizes(designs)
    axes = [] if points is None else [_listed_points(points, parameters, sizes)]
    time_column = fresh_name("time", parameters)
    for name, run in (by_parameter("over", over) | ({} if time is None else {time_column: time})).items():
        axes.append({name: _run(name, run, sizes)})
    grid = _grid([axis for axis in axes if axis])
    given = by_parameter("values", values)
    if both := given.keys() & grid.keys():
        raise SojournError(f"{next(iter(both))} is both swept and set; leave one out")
    grid = _within_bounds(grid, designs, given)
    if sign and len(designs) == 1 and not sizes.isdisjoint(grid):
        warn("best compares designs at each point, and there is only one; rank and optimize find the best size")
    given |= {name: column for name, column in grid.items() if name != time_column}
    count = len(next(iter(grid.values()), [0]))
    chosen_cases = [cases] if cases is None or isinstance(cases, str) else list_of("cases", cases)

    timed = time_column in grid
    variants = _members(_variants(designs, laws or {}, chosen_cases), asked, given, timed)

    columns, series = dict(grid), {}
    first = list(variants.values())[0][0]
    for position, (variant, members) in itertools.product(range(len(first.measures)), variants.items()):
        suffix = f" [{variant}]" if variant else ""
        found = []
        for design, numbers, names, own in members:
            name, model = names[position], stand_in(design)
            with located(model.name):
                value = numbers.at_time(name, grid[time_column], own) if timed else numbers.evaluate(name, own)
            title = fresh_name(f"{model.name}:{name}{suffix}" if len(designs) > 1 else name + suffix, columns)
            columns[title] = _column(value, count)
            series[title] = SweepColumn(name, model, variant)
            found.append(columns[title])
        if sign:
            names = members[-1].measures
            name = names[position]
            if not timed:
                found = _telling(found, [member.measures[position] for member in members], members, sign)
            sources = None if timed else [member.source(position) for member in members]
            title = fresh_name(f"best:{name}{suffix}" if len(names) > 1 else f"best{suffix}", columns)
            columns[title] = np.array(best_designs(designs, found, sign, sources))
            series[title] = SweepColumn(name, None, variant)
    return Table(tuple(columns), list(zip(*(column.tolist() for column in columns.values()), strict=True)), series)
