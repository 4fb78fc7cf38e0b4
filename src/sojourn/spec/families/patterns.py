"""Names of states that hold indices, and the ranges and conditions under which an index runs."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal

import sympy
from sympy.logic.boolalg import Boolean

from sojourn.algebra.indices import (
    Wholes,
    compiled,
    condition,
    indexed_expression,
    spelled,
    split_outside_brackets,
    whole,
)
from sojourn.algebra.parser import parameter_name
from sojourn.algebra.tokens import is_plain_name
from sojourn.errors import SojournError, excerpt, list_of, located, unknown

#: The values that the indices of one declaration may run through, counting those that its condition leaves out.
MAX_STEPS = 2_000_000
MAX_INDICES = 8
DOTS = r"\.{2,3}|…"
#: The keys that give a declaration its scope. In Python `for` and `if` are no keywords of a call.
SCOPE_KEYS = ("for", "for_", "if", "if_")
Replacements = Mapping[sympy.Symbol, sympy.Expr]


@dataclass(frozen=True)
class Range:
    """It includes both ends, and is empty if `high` is below `low`."""

    index: sympy.Symbol
    low: sympy.Expr
    high: sympy.Expr


@dataclass(frozen=True)
class Scope:
    """The bounds of a range may name the sizes and the indices before it."""

    ranges: tuple[Range, ...] = ()
    condition: Boolean = sympy.true

    @property
    def indices(self) -> tuple[sympy.Symbol, ...]:
        return tuple(run.index for run in self.ranges)

    def joined(self, other: Scope) -> Scope:
        return Scope(self.ranges + other.ranges, sympy.And(self.condition, other.condition))

    def substitute(self, values: Replacements) -> Scope:
        ranges = tuple(Range(run.index, run.low.xreplace(values), run.high.xreplace(values)) for run in self.ranges)
        return Scope(ranges, sympy.sympify(self.condition.xreplace(values)))

    def points(self, given: Wholes) -> Iterator[Wholes]:
        """`given`, with each choice of the indices that meets the condition."""
        holds, steps = compiled(self.condition), 0
        pending = [iter([given])]
        while pending:
            point = next(pending[-1], None)
            steps += 1
            if steps > MAX_STEPS:
                raise SojournError(f"its indices pass the limit of {MAX_STEPS:,} values")
            if point is None:
                pending.pop()
            elif len(pending) <= len(self.ranges):
                pending.append(_extended(point, self.ranges[len(pending) - 1]))
            elif holds(point):
                yield point


def _extended(point: Wholes, run: Range) -> Iterator[Wholes]:
    return ({**point, run.index.name: value} for value in range(whole(run.low, point), whole(run.high, point) + 1))


@dataclass(frozen=True)
class Name:
    """A state's name: `texts` with the value of one of `slots` between each two."""

    texts: tuple[str, ...]
    slots: tuple[sympy.Expr, ...] = ()

    def substitute(self, values: Replacements) -> Name:
        return Name(self.texts, tuple(slot.xreplace(values) for slot in self.slots))

    def with_numbers_as_text(self) -> Name:
        texts, slots = [self.texts[0]], []
        for slot, text in zip(self.slots, self.texts[1:], strict=True):
            if slot.is_number:
                texts[-1] += f"{slot}{text}"
            else:
                slots.append(slot)
                texts.append(text)
        return Name(tuple(texts), tuple(slots))

    def values(self, point: Wholes) -> tuple[int, ...]:
        return tuple([whole(slot, point) for slot in self.slots])

    def with_values(self, values: tuple[object, ...]) -> str:
        return self.texts[0] + "".join([f"{value}{text}" for value, text in zip(values, self.texts[1:], strict=True)])

    def at(self, point: Wholes) -> str:
        return self.with_values(self.values(point))

    def __str__(self) -> str:
        written = (slot if slot.is_Integer else f"{{{spelled(slot).partition(' #')[0]}}}" for slot in self.slots)
        return self.with_values(tuple(written))


@dataclass(frozen=True)
class States:
    """The states that `name` stands for within `scope`."""

    name: Name
    scope: Scope = Scope()

    def substitute(self, values: Replacements) -> States:
        return States(self.name.substitute(values), self.scope.substitute(values))

    def at(self, given: Wholes) -> Iterator[str]:
        return map(self.name.at, self.scope.points(given))


def read_index_name(text: object) -> sympy.Symbol:
    name = parameter_name(str(text).strip())
    if not is_plain_name(name) or name.lower() in ("min", "max", "in", "and", "or", "not"):
        raise SojournError(f"{excerpt(text)} cannot name a size or an index; use a letter")
    return sympy.Symbol(name)


def require_known(expr: sympy.Basic, known: Collection[sympy.Symbol]) -> None:
    """`expr` may name only the sizes and indices that are `known`, and may hold only what `compiled` takes."""
    for symbol in sorted(expr.free_symbols - set(known), key=str):
        error = unknown("size or index", symbol.name, [each.name for each in known if "#" not in each.name])
        raise SojournError(f'{error} (a size is listed under sizes, and an index as in for = "{symbol} in 0..n")')
    compiled(expr)


def read_index(value: object, known: Collection[sympy.Symbol]) -> sympy.Expr:
    expr = indexed_expression(value)
    require_known(expr, known)
    return expr


def read_condition(value: object, known: Collection[sympy.Symbol]) -> Boolean:
    found = condition(value)
    require_known(found, known)
    return found


def _read_range(index: sympy.Symbol, text: str, known: Collection[sympy.Symbol]) -> Range:
    ends = split_outside_brackets(text, DOTS)[::2]
    if len(ends) != 2 or not all(end.strip() for end in ends):
        raise SojournError(f"{excerpt(text.strip())} is no range; give both ends, as in 0..n")
    return Range(index, *(read_index(end, known) for end in ends))


def _one_of(table: Mapping[str, object], key: str) -> object:
    if key in table and f"{key}_" in table:
        raise SojournError(f"{key} and {key}_ are one key; give it once")
    return table.get(key, table.get(f"{key}_"))


def read_scope(table: Mapping[str, object], sizes: Collection[sympy.Symbol]) -> Scope:
    """From the keys `for` and `if` of `table`."""
    written, known, ranges = _one_of(table, "for"), list(sizes), []
    with located("for"):
        texts = [] if written is None else [written] if isinstance(written, str) else list_of("it", written)
        for part in (part for text in texts for part in split_outside_brackets(str(text), "[,;]")[::2]):
            match = re.fullmatch(r"\s*(\S+?)(?:\s+in\b|\s*[∈=])(.*)", part, re.DOTALL)
            if not match:
                raise SojournError(f'write {excerpt(part.strip())} as in "i in 0..n"')
            index = read_index_name(match[1])
            if index in known:
                raise SojournError(f"{index} is already a size or an index; use another letter")
            ranges.append(_read_range(index, match[2], known))
            known.append(index)
        if len(ranges) > MAX_INDICES:
            raise SojournError(f"the indices pass the limit of {MAX_INDICES}")
    with located("if"):
        guard = _one_of(table, "if")
        return Scope(tuple(ranges), sympy.true if guard is None else read_condition(guard, known))


def name_text(key: object) -> str:
    """What stands for a state, as text. In Python an index may also be a SymPy expression, alone or in a tuple."""
    if isinstance(key, sympy.Expr):
        return f"{{{spelled(indexed_expression(key))}}}"
    if type(key) is tuple:
        return "(" + ", ".join(map(name_text, key)) + ")"
    if isinstance(key, bool) or not isinstance(key, str | int | Decimal):
        raise SojournError(f'a state of a family is a number or a string such as "S{{i}}", not {excerpt(key)}')
    return str(key).strip()


def read_states(key: object, known: Collection[sympy.Symbol]) -> States:
    """A name such as S{i + 1} or S{0..n}. Each range in it gets an index, named so that no user's is the same."""
    text = name_text(key)
    with located(f"state {excerpt(text)}"):
        parts = re.split(r"\{([^{}]*)\}", text)
        if any(brace in part for part in parts[::2] for brace in "{}"):
            raise SojournError("its braces must come in pairs, and not inside each other")
        slots = []
        ranges: list[Range] = []
        for part in parts[1::2]:
            if re.search(DOTS, part):
                ranges.append(_read_range(sympy.Symbol(f"{part.strip()} #{len(known) + len(ranges)}"), part, known))
                slots.append(ranges[-1].index)
            else:
                slots.append(read_index(part, known))
    return States(Name(tuple(parts[::2]), tuple(slots)), Scope(tuple(ranges)))


def read_states_within(key: object, scope: Scope, sizes: Collection[sympy.Symbol]) -> States:
    states = read_states(key, [*sizes, *scope.indices])
    return States(states.name, scope.joined(states.scope))


def read_prose(text: object, known: Collection[sympy.Symbol]) -> Name:
    """A label or a description, in which only braces around sizes and indices are filled in."""
    texts, slots = [""], []
    for count, part in enumerate(re.split(r"(\{[^{}]*\})", str(text))):
        try:
            slot = read_index(part[1:-1], known) if count % 2 else sympy.S.Zero
        except SojournError:
            slot = sympy.S.Zero
        if slot.free_symbols:
            slots.append(slot)
            texts.append("")
        else:
            texts[-1] += part
    return Name(tuple(texts), tuple(slots))
