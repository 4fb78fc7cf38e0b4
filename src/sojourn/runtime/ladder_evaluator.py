"""Evaluate the measures of a family on numbers and arrays, from its ladders."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .evaluator import Evaluator, Result, Unspecified
from .inputs import (
    Condition,
    Inputs,
    ParameterError,
    blocks,
    common_shape,
    point_count,
    select,
)
from .ladder import (
    MAX_ENTRIES,
    MAX_LEVELS,
    Function,
    Ladder,
    Levels,
    TooManyLevelsError,
    call,
    names_of,
)
from .ladder_numbers import Wide, floats, put, rearranged, wide
from .ladder_reduction import long_run, passage
from .ladder_repair import solve_repair
from .laws import Law
from .numeric_process import System

#: The points that are read at a time, and the levels times points that are solved at a time.
_BLOCK, _CELLS = 1 << 15, 1 << 16


class Bound(NamedTuple):
    """`slack`, a function of sizes, must not be negative. `rule` says so in words."""

    rule: str
    slack: Function


class Derived(NamedTuple):
    """A measure that is a function of the measures `uses`, and then of sizes and parameters."""

    uses: Sequence[str]
    function: Function


@dataclass(frozen=True)
class FamilyEvaluator:
    sizes: Sequence[str]
    bounds: Sequence[Bound]
    domains: Mapping[str, str]
    ladders: Sequence[Ladder]
    derived: Mapping[str, Derived] = field(default_factory=dict)
    #: The law of each clock.
    clocks: Mapping[str, Function] = field(default_factory=dict)
    #: The names under which rates take the mean times of clocks.
    means: Mapping[str, str] = field(default_factory=dict)
    conditions: Sequence[Condition] = ()
    laws: Mapping[str, Unspecified] = field(default_factory=dict)
    #: Why each other measure can be found only size by size.
    refusals: Mapping[str, str] = field(default_factory=dict)

    def involved(self, names: Sequence[str]) -> list[str]:
        """`names` and the measures that they rest on, each after those that it uses."""
        found: dict[str, None] = {}

        def visit(name: str) -> None:
            for used in self.derived[name].uses if name in self.derived else ():
                if used not in found:
                    visit(used)
            found[name] = None

        for name in names:
            visit(name)
        return list(found)

    def _inputs(self, ladder: Ladder, names: Collection[str] = ()) -> set[str]:
        """What the caller must give. The stated mean of a law will do, unless it is a general repair."""
        taken = ladder.inputs(names)
        found = taken.difference(self.means)
        for clock in {self.means[name] for name in taken if name in self.means}:
            used = names_of(self.clocks[clock])
            found.update(name for name in used if name not in self.laws or not self.laws[name].mean)
        return found.union(names_of(self.clocks[ladder.repair]) if ladder.repair else ())

    @cached_property
    def needs(self) -> dict[str, set[str]]:
        """The sizes, parameters and laws that each measure needs."""
        found = {name: self._inputs(ladder, [name]) for ladder in self.ladders for name in ladder.rewards}
        for name in self.involved(list(self.derived)):
            if name in self.derived:
                uses, function = self.derived[name]
                found[name] = set(names_of(function)[len(uses) :]).union(*(found[used] for used in uses))
        return found

    @cached_property
    def _reader(self) -> Evaluator:
        """It reads and checks values as for any model, and solves nothing."""
        domains = {**dict.fromkeys(self.sizes, "real"), **self.domains}
        return Evaluator(lambda **_: System([]), 0, domains, self.needs, self.conditions, self.laws)

    def __call__(self, names: Sequence[str], given: Mapping[str, object]) -> list[Result]:
        results = map(floats, self.unrounded(names, given))
        return [result if result.shape else float(result) for result in results]

    def unrounded(self, names: Sequence[str], given: Mapping[str, object]) -> list[Wide]:
        """The measures `names`, also where they are beyond the range of floats."""
        for name in names:
            if name in self.refusals:
                raise ParameterError(f"{name} can be found only size by size: {self.refusals[name]}")
        values = self._reader.read(names, given)
        shape = common_shape(values)
        results = [wide(np.zeros(math.prod(shape))) for _ in names]
        with np.errstate(all="ignore"):
            for points, block in blocks(values, shape, _BLOCK):
                self._check(block)
                found = self._solve(self.involved(names), block)
                put(results, points, [found[name] for name in names])
        return [rearranged(result, lambda part: part.reshape(shape)) for result in results]

    def _check(self, values: Inputs) -> None:
        for name, value in values.items():
            if not isinstance(value, Law) and np.isinf(value).any():
                raise ParameterError(f"{name} must be finite")
            if name in self.sizes and np.any(is_bad := (value < 0) | (value > np.floor(value))):
                shown = f"{np.extract(is_bad, value)[0]:.12g}"
                raise ParameterError(
                    f"{name} is a size, so it must be a whole number that is not negative, not {shown}"
                )
        for rule, slack in self.bounds:
            if values.keys() >= set(names_of(slack)) and np.any(is_broken := call(slack, values) < 0):
                point = select({name: values[name] for name in names_of(slack)}, int(np.argmax(is_broken)))
                listed = ", ".join(f"{name} = {point[name]:.0f}" for name in self.sizes if name in point)
                raise ParameterError(f"{rule}, but {listed}")
        self._reader.check(values)

    def _solve(self, names: Sequence[str], values: Inputs) -> dict[str, Wide]:
        found: dict[str, Wide] = {}
        for ladder in self.ladders:
            own = [name for name in names if name in ladder.rewards]
            if own:
                found |= self._solve_ladder(ladder, own, values)
        for name in names:
            if name in self.derived:
                uses, function = self.derived[name]
                others = [wide(values[other]) for other in names_of(function)[len(uses) :]]
                found[name] = wide(function(*(found[used] for used in uses), *others))
        return found

    def _law(self, clock: str, values: Inputs) -> Law:
        """What may be left out is an unspecified law, or else the parameters of its mean."""
        function = self.clocks[clock]
        return function(
            *(values.get(name, None if name in self.laws else np.float64(1)) for name in names_of(function))
        )

    def _solve_ladder(self, ladder: Ladder, names: Sequence[str], given: Inputs) -> dict[str, Wide]:
        taken = ladder.inputs(names)
        values = {name: given[name] for name in taken if name not in self.means}
        values |= {
            name: self._law(self.means[name], given).mean() * np.float64(1) for name in taken & self.means.keys()
        }
        repair = {"": self._law(ladder.repair, given).transformed(np.float64)} if ladder.repair else {}
        count = point_count(values | repair)
        is_known = np.ones(count, bool)
        for value in [
            *(values[name] for name in ladder.inputs()),
            *(repair[""].parameters().values() if repair else ()),
        ]:
            is_known &= ~np.isnan(value)
        results = {name: wide(np.full(count, np.nan)) for name in names}
        for points, height in _batches(ladder, np.broadcast_to(call(ladder.top, values), count), is_known):
            levels = Levels(ladder, select(values, points), self.sizes, height)
            rows = levels.rows(names)
            if repair:
                parts = solve_repair(rows[0], height, len(points), select(repair, points)[""], names, ladder.is_passage)
            elif ladder.is_passage:
                parts = {names[0]: passage(rows, height, names[0])}
            else:
                rows, root = levels.with_root(rows)
                parts = long_run(rows, height, root, names)
            put(results.values(), points, parts.values())
        return results


def _batches(ladder: Ladder, tops: np.ndarray, is_known: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    """Points that are solved together, and their number of levels. None has less than half of those."""
    points = np.flatnonzero(is_known)
    heights = np.maximum(np.floor(tops[points]), 0) + 1
    limit = min(MAX_LEVELS, MAX_ENTRIES // ladder.phases**2)
    if heights.max(initial=0) > limit:
        raise TooManyLevelsError(f"these sizes give {heights.max():,.12g} levels, which passes the limit of {limit:,}")
    order = np.argsort(-heights, kind="stable")
    points, heights, first = points[order], heights[order], 0
    while first < len(points):
        height = int(heights[first])
        near = heights[first : first + max(1, _CELLS // height)]
        count = int(np.count_nonzero(2 * near >= height))
        yield points[first : first + count], height
        first += count
