"""The sizes of a family, and the values that they may take."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import sympy

from sojourn.algebra.indices import Wholes, compiled, listed, spelled, split_outside_brackets
from sojourn.algebra.parser import expression
from sojourn.errors import SojournError, excerpt, located, table_of
from sojourn.spec.families.patterns import DOTS, Replacements, read_index, read_index_name

MAX_SIZES = 8
#: The values that are tried in the search for the smallest sizes.
_MAX_TRIES = 300_000


@dataclass(frozen=True)
class Bound:
    """`slack` must not be negative. `rule` says so in words."""

    rule: str
    slack: sympy.Expr


@dataclass(frozen=True)
class Sizes:
    names: tuple[str, ...]
    #: No size is negative, whatever these say.
    bounds: tuple[Bound, ...]

    @property
    def symbols(self) -> tuple[sympy.Symbol, ...]:
        return tuple(map(sympy.Symbol, self.names))

    def admits(self, sizes: Wholes) -> bool:
        """Whether `sizes`, which may be only some, break no bound."""
        return all(value >= 0 for value in sizes.values()) and not self._broken(sizes)

    def require(self, sizes: Wholes) -> None:
        for bound in self._broken(sizes):
            concerned = {name: sizes[name] for name in self.names if bound.slack.has(sympy.Symbol(name))}
            raise SojournError(f"{bound.rule}, but {listed(concerned)}" if concerned else f"{bound.rule}, but is not")

    def _broken(self, sizes: Wholes) -> list[Bound]:
        settled = (bound for bound in self.bounds if all(each.name in sizes for each in bound.slack.free_symbols))
        return [bound for bound in settled if compiled(bound.slack)(sizes) < 0]

    def substitute(self, values: Replacements) -> Sizes:
        """Those that remain when some are replaced by numbers, or by expressions in the others."""
        names = tuple(symbol.name for symbol in self.symbols if symbol not in values)
        self.require({symbol.name: int(value) for symbol, value in values.items() if value.is_Integer})
        replaced = Sizes(names, tuple(Bound(bound.rule, bound.slack.xreplace(values)) for bound in self.bounds))
        replaced.require({})
        return Sizes(names, tuple(bound for bound in replaced.bounds if bound.slack.free_symbols))

    def smallest(self, span: int) -> list[dict[str, int]]:
        """All choices in which each size has one of its first `span` values, given those before it."""
        tries = iter(range(_MAX_TRIES))

        def completions(start: dict[str, int]) -> Iterator[dict[str, int]]:
            if len(start) == len(self.names):
                yield start
                return
            name, found = self.names[len(start)], 0
            for value, _ in zip(itertools.count(), tries):
                broken = self._broken(start | {name: value})
                if found == span or any(_only_shrinks(bound.slack, name) for bound in broken):
                    return
                rest = [] if broken else list(completions(start | {name: value}))
                found += bool(rest)
                yield from rest

        points = list(completions({}))
        if not points:
            raise SojournError(f"no sizes were found that meet their bounds: {'; '.join(b.rule for b in self.bounds)}")
        return sorted(points, key=lambda point: sum(point.values()))


def _only_shrinks(slack: sympy.Expr, name: str) -> bool:
    symbol = sympy.Symbol(name)
    return bool(slack.coeff(symbol).is_negative) and not (slack - slack.coeff(symbol) * symbol).has(symbol)


def size_value(name: str, value: object) -> int:
    """A number that is given for a size."""
    with located(name):
        exact = expression(value)
    if not exact.is_Integer or exact < 0:
        shown = f"{float(exact):.12g}" if exact.is_Rational and abs(exact) < 1e300 else excerpt(exact)
        raise SojournError(f"{name} is a size, so it must be a whole number that is not negative, not {shown}")
    return int(exact)


def _ends(written: object) -> list[object]:
    if isinstance(written, range) and written.step == 1:
        return [written.start, written.stop - 1]
    if isinstance(written, list | tuple) and len(written) == 2:
        return list(written)
    ends = split_outside_brackets(written, DOTS)[::2] if isinstance(written, str) else []
    if len(ends) != 2 or not ends[0].strip():
        raise SojournError(f'write its range as in "0.." or "1..n", not {excerpt(written)}')
    return [ends[0], None if ends[1].strip() in ("", "inf", "∞") else ends[1]]


def read_sizes(table: object) -> Sizes:
    if isinstance(table, Sizes):
        return table
    symbols: list[sympy.Symbol] = []
    bounds = []
    given: Mapping[object, object] = table_of("sizes", table)
    if not 0 < len(given) <= MAX_SIZES:
        raise SojournError(f'sizes: a family has from 1 to {MAX_SIZES} sizes, as in sizes = {{ n = "0.." }}')
    for key, written in given.items():
        with located(f"sizes: {key}"):
            size = read_index_name(key)
            if size in symbols:
                raise SojournError("it is given twice")
            low, high = (None if end is None else read_index(end, symbols) for end in _ends(written))
            if low is None or any(end is not None and end.is_number and not _is_size(end) for end in (low, high)):
                raise SojournError("its bounds must be whole numbers that are not negative")
            bounds.append(Bound(f"{size} must be at least {spelled(low)}", size - low))
            if not low.is_number:
                bounds.append(Bound(f"{size} must not be negative", size))
            if high is not None:
                bounds.append(Bound(f"{size} must be at most {spelled(high)}", high - size))
            symbols.append(size)
    return Sizes(tuple(symbol.name for symbol in symbols), tuple(bounds))


def _is_size(number: sympy.Expr) -> bool:
    return bool(number.is_Integer and number >= 0)
