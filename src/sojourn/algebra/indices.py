"""Expressions and conditions in the whole numbers of a family: its sizes, and the indices that run over its states."""

import math
import operator
import re
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

import sympy
from sympy.logic.boolalg import Boolean

from sojourn.algebra.parser import MAX_EXPRESSION, MAX_NESTING, Parser, expression, parse, within
from sojourn.algebra.tokens import CLOSING
from sojourn.errors import SojournError, excerpt

#: The value of each size or index, by name.
Wholes: TypeAlias = Mapping[str, int]
_MAX_POWER = 64
_COMPARISONS = {"<=": "<=", "≤": "<=", ">=": ">=", "≥": ">=", "!=": "!=", "~=": "!=", "≠": "!=", "==": "==", "=": "=="}
_COMPARISONS |= {"<": "<", ">": ">"}
_OPERATORS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_OPERATORS |= {"==": operator.eq, "!=": operator.ne}


class Extreme(sympy.Function):
    """As SymPy's Min and Max, which take milliseconds to build because they try to compare their arguments."""

    #: 1 if the greatest argument is taken, and -1 if the least is.
    side: int

    @classmethod
    def eval(cls, *args: sympy.Expr) -> sympy.Expr | None:
        constants: dict[sympy.Expr, list[sympy.Expr]] = {}
        for arg in (inner for given in args for inner in (given.args if isinstance(given, cls) else [given])):
            constant, rest = arg.as_coeff_Add()
            constants.setdefault(rest, []).append(constant)
        pick = max if cls.side > 0 else min
        kept = tuple(sympy.ordered(rest + pick(found) for rest, found in constants.items()))
        if len(kept) == 1:
            return kept[0]
        return None if kept == args else cls(*kept)


class minimum(Extreme):
    side = -1


class maximum(Extreme):
    side = 1


def with_sympy_extremes(expr: sympy.Basic) -> sympy.Basic:
    return expr.replace(minimum, sympy.Min).replace(maximum, sympy.Max)


class IndexParser(Parser):
    """It also reads min and max."""

    def named(self, name: str) -> sympy.Expr:
        if name.lower() in ("min", "max") and self.peek(0).is_sign(*CLOSING):
            arguments = self.bracket(commas=True)
            if len(arguments) < 2:
                raise SojournError(f"{name} takes two or more arguments")
            return (minimum if name.lower() == "min" else maximum)(*arguments)
        return super().named(name)


def _parse(text: str) -> sympy.Expr:
    return parse(text, IndexParser)


def indexed_expression(value: object) -> sympy.Expr:
    """As `expression`, with min and max."""
    if isinstance(value, str):
        return _parse(value)
    if not isinstance(value, sympy.Expr):
        return expression(value)
    if isinstance(value, sympy.Min | sympy.Max | Extreme):
        kind = minimum if isinstance(value, sympy.Min | minimum) else maximum
        return kind(*map(indexed_expression, value.args))
    if value.has(sympy.Min, sympy.Max, Extreme) and isinstance(value, sympy.Add | sympy.Mul | sympy.Pow | sympy.exp):
        return value.func(*map(indexed_expression, value.args))
    return expression(value)


def split_outside_brackets(text: str, separator: str) -> list[str]:
    """The parts of `text` and, between them, the matches of the pattern `separator` that lie in no bracket."""
    parts, depth, start = [], 0, 0
    for match in re.finditer(rf"[(\[{{]|[)\]}}]|(?P<separator>{separator})", text):
        if match["separator"] is None:
            depth += 1 if match[0] in CLOSING else -1
        elif depth == 0:
            parts += [text[start : match.start()], match[0]]
            start = match.end()
    return [*parts, text[start:]]


def _condition(text: str, depth: int) -> Boolean:
    if depth > MAX_NESTING:
        raise SojournError(f"nesting passes the limit of {MAX_NESTING} levels")
    text = text.strip()
    for separator, join in ((r"\bor\b|\|\|?", sympy.Or), (r"\band\b|&&?|,", sympy.And)):
        parts = split_outside_brackets(text, separator)[::2]
        if len(parts) > 1:
            return join(*(_condition(part, depth + 1) for part in parts))
    if negated := re.fullmatch(r"(?:not\b|!(?!=))(.*)", text, re.DOTALL):
        return sympy.Not(_condition(negated[1], depth + 1))
    parts = split_outside_brackets(text, "|".join(_COMPARISONS))
    if len(parts) > 1:
        sides = list(map(_parse, parts[::2]))
        signs = [_COMPARISONS[sign] for sign in parts[1::2]]
        return sympy.And(*map(sympy.Rel, sides[:-1], sides[1:], signs))
    if text.startswith("(") and text.endswith(")"):
        return _condition(text[1:-1], depth + 1)
    raise SojournError(f"{excerpt(text)} is no comparison; write one such as i < n, and join several by and, or, not")


def condition(value: object) -> Boolean:
    """Comparisons joined by and, or and not.

    >>> condition("0 < i <= n and not i = R")
    (i <= n) & (0 < i) & Ne(i, R)
    """
    if isinstance(value, str):
        return _condition(within(value, MAX_EXPRESSION), 0)
    if isinstance(value, sympy.Rel):
        return value.func(*map(indexed_expression, value.args))
    if isinstance(value, sympy.And | sympy.Or | sympy.Not):
        return value.func(*map(condition, value.args))
    if value is True or value is False or value is sympy.true or value is sympy.false:
        return sympy.sympify(value)
    raise SojournError(f"expected a condition such as i < n, not {excerpt(value)}")


def _quotient_or_power(base: Fraction | int, exponent: Fraction | int) -> Fraction | int:
    if exponent % 1 or abs(int(exponent)) > _MAX_POWER:
        raise SojournError(f"an exponent in an index must be a whole number up to {_MAX_POWER}, not {exponent}")
    if exponent < 0 and base == 0:
        raise SojournError("an index divides by zero")
    return Fraction(base) ** int(exponent)


_FOLDS: dict[type, Callable[[Iterable[Any]], Any]] = {sympy.Add: sum, sympy.Mul: math.prod, minimum: min, maximum: max}
_FOLDS |= {sympy.And: all, sympy.Or: any, sympy.Not: lambda values: not all(values)}
_FOLDS |= {sympy.Pow: lambda values: _quotient_or_power(*values)}


@lru_cache(maxsize=4096)
def compiled(expr: sympy.Basic) -> Callable[[Wholes], Any]:
    """An expression or a condition as a function on Python's numbers, which is a hundred times as fast as SymPy's."""
    if expr.is_Symbol:
        return operator.itemgetter(expr.name)
    if expr.is_Rational or expr in (sympy.true, sympy.false):
        constant = bool(expr) if not expr.is_Rational else int(expr) if expr.is_Integer else Fraction(expr.p, expr.q)
        return lambda _: constant
    parts = [compiled(arg) for arg in expr.args]
    if isinstance(expr, sympy.Rel):
        compare, (left, right) = _OPERATORS[expr.rel_op], parts
        return lambda wholes: compare(left(wholes), right(wholes))
    if type(expr) not in _FOLDS:
        raise SojournError(f"{excerpt(expr)} cannot stand in an index; use + - * / ^, min and max")
    fold = _FOLDS[type(expr)]
    return lambda wholes: fold([part(wholes) for part in parts])


def whole(expr: sympy.Expr, wholes: Wholes) -> int:
    value = compiled(expr)(wholes)
    if value % 1:
        raise SojournError(f"{spelled(expr)} is {value}, which is no whole number")
    return int(value)


def as_replacements(wholes: Wholes) -> dict[sympy.Symbol, sympy.Expr]:
    return {sympy.Symbol(name): sympy.Integer(value) for name, value in wholes.items()}


def spelled(expr: sympy.Basic) -> str:
    """A short expression or condition, for a message or a state's name."""
    if isinstance(expr, sympy.Rel):
        return f"{spelled(expr.lhs)} {expr.rel_op.replace('==', '=')} {spelled(expr.rhs)}"
    positive, negative = sympy.sift(
        sympy.Add.make_args(expr), lambda part: part.could_extract_minus_sign() is False, True
    )
    parts = sorted(positive, key=lambda part: (part.is_number, str(part)))
    taken = sorted((-part for part in negative), key=lambda part: (part.is_number, str(part)))
    text = " + ".join(map(str, parts)) + "".join(f" - {part}" for part in taken)
    return re.sub(r"\b(min|max)imum\(", r"\1(", re.sub("^ - ", "-", text).replace("**", "^"))


def listed(wholes: Wholes) -> str:
    """As in "n = 3, k = 2"."""
    return ", ".join(f"{name} = {value}" for name, value in wholes.items())
