"""Range over the sizes of families: the combinations that their bounds allow, and the numbers there."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import sympy

from sojourn.algebra.indices import Extreme, Wholes, compiled, indexed_expression
from sojourn.algebra.term import names_in
from sojourn.errors import MissingValueError, SojournError, located, warn
from sojourn.formula.families.evaluation import FamilyNumbers
from sojourn.formula.solved_model import SolvedModel
from sojourn.spec.families.members import open_sizes
from sojourn.spec.families.record import FamilySpec
from sojourn.spec.families.sizes import size_value
from sojourn.spec.record import ModelSpec
from sojourn.spec.ties import in_order_of_ties
from sojourn.study.designs import Design, sizes_of, with_phases
from sojourn.study.finding import Piece, assignments
from sojourn.study.ranges import read_sizes


class ModelNumbers:
    """As `FamilyNumbers`, for one model."""

    def __init__(self, model: ModelSpec) -> None:
        self.solved = SolvedModel(model)

    def evaluate(self, name: str, values: Mapping[str, object]) -> Any:
        return self.solved[name].evaluate(values)

    def unrounded(self, names: Sequence[str], values: Mapping[str, object]) -> None:
        """A model gives only floats."""

    def at_time(self, name: str, time: object, values: Mapping[str, object]) -> Any:
        return self.solved.at_time(name, time, values)


def numbers_of(design: Design, values: Mapping[str, object]) -> FamilyNumbers | ModelNumbers:
    phased = with_phases(design, values)
    return FamilyNumbers(phased) if isinstance(phased, FamilySpec) else ModelNumbers(phased)


def followed(design: Design, values: Mapping[str, object], varied: Collection[str]) -> dict[sympy.Symbol, sympy.Expr]:
    """The numbers and ties among `values` and the defaults, in terms of what is `varied` or has no value."""
    ties = {}
    for name, value in {**design.values, **values}.items():
        if name not in varied and isinstance(value, str | Real | Decimal | sympy.Expr):
            with located(name):
                ties[name] = indexed_expression(value)
    done: dict[sympy.Symbol, sympy.Expr] = {}
    for name in in_order_of_ties({name: names_in([expr]) for name, expr in ties.items()}):
        done[sympy.Symbol(name)] = ties[name].xreplace(done)
    return done


def stated(designs: Sequence[Design], values: Mapping[str, object], varied: Collection[str]) -> dict[str, sympy.Expr]:
    """The values of the parameters and sizes that do not vary, where the designs agree on them."""
    found: dict[str, set[sympy.Expr]] = {}
    for design in designs:
        for symbol, value in followed(design, values, varied).items():
            if symbol.name in (*design.parameters, *sizes_of(design)) and not value.has(Extreme):
                found.setdefault(symbol.name, set()).add(value)
    return {name: own.pop() for name, own in sorted(found.items()) if len(own) == 1}


def in_words(points: Sequence[Wholes]) -> list[Piece]:
    """The first few, as in "n = 2, n = 3 and 5 more"."""
    pieces = [piece for point in points[:3] for piece in ("; " if len(point) > 1 else ", ", *assignments(point))]
    return [*pieces[1:], f" and {len(points) - 3:,} more"] if len(points) > 3 else pieces[1:]


class Bounds:
    """The bounds of a family's sizes, as they bear on the names that are `varied`."""

    def __init__(self, family: FamilySpec, values: Mapping[str, object], varied: Collection[str]) -> None:
        ties = followed(family, values, varied)
        self._family = family
        self._sizes = {size.name: ties.get(size, size) for size in family.sizes.symbols}
        used = names_in(self._sizes.values())
        if missing := used.difference(varied):
            error = open_sizes(family, tuple(name for name in family.sizes.names if name in missing))
            raise MissingValueError(f"{error}, or a range")
        #: Those of the varied names that decide a size.
        self.deciding = [name for name in varied if name in used]

    def objection(self, point: Mapping[str, Any]) -> str:
        """The bound that is broken at `point`, if any. A size that is no whole number is an error."""
        sizes = {}
        for name, expr in self._sizes.items():
            value = compiled(expr)(point)
            sizes[name] = size_value(name, value) if value % 1 else int(value)
        try:
            self._family.sizes.require(sizes)
        except SojournError as error:
            return str(error)
        return ""


def admitted(name: str, objections: Sequence[str], what: str = "combination") -> list[bool]:
    """Which have no objection. The others are named in a warning, and it is an error if none is left."""
    broken = list(filter(None, objections))
    if len(broken) == len(objections):
        opening = f"every {what} breaks a bound of the sizes; in the first, " if len(broken) > 1 else ""
        raise SojournError(f"{name}: {opening}{broken[0]}")
    if broken:
        verb = "breaks a bound of the sizes and is left out:"
        if len(broken) > 1:
            verb = "break a bound of the sizes and are left out; in the first,"
        warn(f"{name}: {len(broken):,} of the {len(objections):,} {what}s {verb} {broken[0]}")
    return [not objection for objection in objections]


def size_runs(ranges: Mapping[str, object], sizes: Collection[str]) -> dict[str, list[int]]:
    """The values to try, in rising order, for those of `ranges` that are `sizes`. A pair is the ends of a run."""
    runs = {}
    for name, written in ranges.items():
        if name in sizes:
            run = read_sizes(name, written)
            if isinstance(written, list | tuple) and len(written) == len(run) == 2:
                run = read_sizes(name, f"{run[0]}..{run[1]}")
            runs[name] = sorted(set(run))
    return runs


def combinations(
    design: Design, runs: Mapping[str, Sequence[int]], values: Mapping[str, object], most: int
) -> list[Wholes]:
    """Those of `runs` that the bounds of `design` allow."""
    if both := runs.keys() & values.keys():
        raise SojournError(f"{min(both)} is both varied and set; leave one out")
    count = math.prod(map(len, runs.values()))
    if count > most:
        raise SojournError(f"the {count:,} combinations of sizes pass the limit of {most:,}; narrow a range")
    points: list[Wholes] = [dict(zip(runs, point, strict=True)) for point in itertools.product(*runs.values())]
    if not isinstance(design, FamilySpec):
        return points
    bounds = Bounds(design, values, runs)
    return list(itertools.compress(points, admitted(design.name, list(map(bounds.objection, points)))))
