"""Parse expressions into SymPy objects. Text never reaches `eval` or `sympify`."""

import math
import numbers
import re
from collections.abc import Collection
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

import sympy

from sojourn.algebra.functions import FUNCTIONS, canonical, transform
from sojourn.algebra.tokens import GREEK_NAMES, Token, factors_of, spell, tokenize
from sojourn.errors import SojournError, excerpt, located, unknown

MAX_EXPRESSION = 20_000
MAX_FORMULA = 20_000_000
MAX_NESTING = 100
MAX_EXPONENT = 10_000
MAX_DIGITS = 4_000

_CLOSING = {"(": ")", "[": "]", "{": "}"}
_ELEMENTARY = {"exp": "exp", "log": "log", "ln": "log", "sqrt": "sqrt"}


def _number(text: str) -> sympy.Rational:
    mantissa, _, exponent = text.lower().partition("e")
    if len(exponent) > 8 or len(mantissa) + abs(int(exponent or 0)) > MAX_DIGITS:
        raise SojournError(f"the number {excerpt(text)} passes the limit of {MAX_DIGITS} digits")
    return sympy.Rational(*Decimal(text).as_integer_ratio())


def _digits(expr: sympy.Expr) -> float:
    return max((math.log10(max(abs(number.p), number.q)) for number in expr.atoms(sympy.Rational)), default=0)


def _exponent_size(exponent: sympy.Expr) -> float:
    """The size of the constant part of an exponent, which SymPy may multiply out."""
    size = sum(abs(complex(part)) for part in sympy.Add.make_args(exponent) if part.is_number and part.is_finite)
    if not size <= MAX_EXPONENT:
        raise SojournError(f"an exponent passes the limit of {MAX_EXPONENT}")
    return size


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    if _exponent_size(exponent) * _digits(base.as_coeff_Mul()[0] if base.free_symbols else base) > MAX_DIGITS:
        raise SojournError(f"a power passes the limit of {MAX_DIGITS} digits")
    result = base**exponent
    for factor in sympy.Mul.make_args(result):
        _exponent_size(factor.as_base_exp()[1])
    return result


class _Parser:
    """Recursive descent. `known` holds the names that may appear; None lets any name be a parameter."""

    def __init__(self, text: str, known: Collection[str] | None = None, transforms: Collection[str] = ()) -> None:
        self.known = known
        self.transforms = transforms
        self.tokens = tokenize(text, {*(known or ()), *transforms})
        self.depth = 0  # Open brackets, inside which a line break does not end a statement.
        self.towers = 0  # Open exponents.
        self.next = Token("sign", "")
        self.take()

    def take(self) -> Token:
        token = self.next
        if token.kind != "end":
            self.next = next(self.tokens)
            while self.at("\n") and (self.depth or self.known is None or token.text in "+-*/=^"):
                self.next = next(self.tokens)
        return token

    def at(self, *signs: str) -> bool:
        return self.next.kind == "sign" and self.next.text in signs

    def at_where(self) -> bool:
        return self.known is not None and self.next == ("name", "where") and "where" not in self.known

    def unexpected(self) -> SojournError:
        if self.next.kind == "end":
            return SojournError("the expression ends too early")
        hint = "; write decimals with a point" if self.at(",") else ""
        return SojournError(f"unexpected {excerpt(self.next.text)}{hint}")

    def sum(self) -> sympy.Expr:
        terms = [self.product()]
        while self.at("+", "-"):
            terms.append(self.product())
        return sympy.Add(*terms)

    def product(self) -> sympy.Expr:
        factors = [self.signed()]
        divided = False
        while True:
            if self.at("*", "/"):
                divided = self.take().text == "/"
                factor = self.signed()
                if divided and factor == 0:
                    raise SojournError("division by zero")
                factors.append(1 / factor if divided else factor)
            elif (self.next.kind == "name" and not self.at_where()) or self.at(*_CLOSING, r"\frac"):
                if divided:
                    raise SojournError("a product without * after / is ambiguous; write a/(b*c) or (a/b)*c")
                factors.append(self.power())
            else:
                if sum(_digits(factor) for factor in factors if factor.is_Rational) > 2 * MAX_DIGITS:
                    raise SojournError(f"a product passes the limit of {MAX_DIGITS} digits")
                return sympy.Mul(*factors)

    def signed(self) -> sympy.Expr:
        negative = False
        while self.at("+", "-"):
            negative ^= self.take().text == "-"
        return -self.power() if negative else self.power()

    def check_nesting(self) -> None:
        if self.depth + self.towers >= MAX_NESTING:
            raise SojournError(f"nesting passes the limit of {MAX_NESTING} levels")

    def power(self) -> sympy.Expr:
        base = self.atom()
        if not self.at("^", "**"):
            return base
        self.take()
        self.check_nesting()
        self.towers += 1
        exponent = self.signed()
        self.towers -= 1
        return _power(base, exponent)

    def bracket(self, commas: bool = False) -> list[sympy.Expr]:
        if not self.at(*_CLOSING):
            raise self.unexpected()
        self.check_nesting()
        self.depth += 1
        closing = _CLOSING[self.take().text]
        items = [self.sum()]
        while commas and self.at(","):
            self.take()
            items.append(self.sum())
        if not self.at(closing):
            raise SojournError(f"a closing {closing!r} is missing") if self.next.kind == "end" else self.unexpected()
        self.depth -= 1
        self.take()
        return items

    def atom(self) -> sympy.Expr:
        if self.next.kind == "number":
            return _number(self.take().text)
        if self.next.kind == "name":
            return self.named(self.take().text)
        if self.at(r"\frac"):
            self.take()
            return self.bracket()[0] / self.bracket()[0]
        return self.bracket()[0]

    def named(self, name: str) -> sympy.Expr:
        if name in self.transforms:
            return self.transform(name)
        is_known = self.known is not None and name in self.known
        if self.at(*_CLOSING):
            if name.lower() in _ELEMENTARY:
                argument = self.bracket()[0]
                if name.lower() == "exp":
                    _exponent_size(argument)
                return FUNCTIONS[_ELEMENTARY[name.lower()]](argument)
            if name in FUNCTIONS and (self.known is not None or name == "Gamma"):
                return self.special(name)
            stem = re.split("[_0-9]", name)[0]
            if not is_known and (stem not in GREEK_NAMES or name == "gamma"):
                error = unknown("function", name, ["exp", "log", "sqrt", *self.transforms])
                raise SojournError(f"{error} (for a product, write {name}*(...))")
        elif name in ("exp", "log", "sqrt") and self.next.kind in ("name", "number") and not self.at_where():
            raise SojournError(f"{name} needs its argument in parentheses")
        if self.known is not None and not is_known and (factors := factors_of(name, self.known)):
            raise SojournError(f"unknown parameter {name!r}; for a product, write {'*'.join(factors)}")
        return sympy.Symbol(name)

    def special(self, name: str) -> sympy.Expr:
        arguments = self.bracket(commas=True)
        if name in ("Gamma", "polygamma") and any(a.is_number and abs(complex(a)) > 1000 for a in arguments):
            raise SojournError(f"the argument of {name} passes the limit of 1000")
        try:
            return FUNCTIONS[name](*arguments)
        except TypeError:
            raise SojournError(f"{name} does not take {len(arguments)} arguments") from None

    def transform(self, symbol: str) -> sympy.Expr:
        order = 0
        while self.at("*") or (self.next.kind == "sign" and self.next.text.startswith("'")):
            order += self.take().text.count("'")
        if not self.at(*_CLOSING):
            raise SojournError(f"{symbol} is a transform and needs an argument, as in {symbol}(lambda)")
        return transform(symbol, canonical(self.bracket()[0]), order)

    def statements(self) -> list[tuple[str | None, sympy.Expr]]:
        found: list[tuple[str | None, sympy.Expr]] = []
        while self.next.kind != "end":
            if self.at("\n", ";", ",") or self.at_where():
                self.take()
                continue
            value = self.sum()
            name = None
            if self.at("=") and value.is_Symbol:
                self.take()
                name, value = value.name, self.sum()
            if not (self.at("\n", ";", ",") or self.at_where() or self.next.kind == "end"):
                raise self.unexpected()
            found.append((name, value))
        return found


def _checked(expr: sympy.Expr) -> sympy.Expr:
    if expr.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
        raise SojournError("the value is not finite")
    if expr.has(sympy.I) or any(p.base.is_negative and not p.exp.is_integer for p in expr.atoms(sympy.Pow)):
        raise SojournError("the value is not a real number")
    return expr


def _within(text: str, limit: int) -> str:
    if len(text) > limit:
        raise SojournError(f"the text passes the limit of {limit:,} characters")
    return text


@lru_cache(maxsize=4096)
def parse(text: str) -> sympy.Expr:
    """One expression, in which every name is a parameter.

    >>> parse("2λ(1 − θ) + 0.1")
    2*lambda*(1 - theta) + 1/10
    """
    with located(f"in {excerpt(text)}"):
        parser = _Parser(_within(text, MAX_EXPRESSION))
        expr = parser.sum()
        if parser.next.kind != "end":
            raise parser.unexpected()
        return _checked(expr)


def parse_statements(
    text: str, known: Collection[str], transforms: Collection[str]
) -> list[tuple[str | None, sympy.Expr]]:
    """A formula with named parts: expressions and `name = expression`, apart by lines, `;`, `,` or `where`."""
    with located(f"in {excerpt(text)}"):
        defined = {spell(name) for name in re.findall(r"(?<!\w)(\w+) *=", _within(text, MAX_FORMULA))}
        return [(name, _checked(expr)) for name, expr in _Parser(text, {*known, *defined}, transforms).statements()]


@lru_cache(maxsize=4096)
def parameter_name(text: str) -> str:
    """The standard spelling of a name: λ₁ and \\lambda_1 are lambda_1. What is no plain name stays as it is."""
    try:
        tokens = list(tokenize(text[:200]))
    except SojournError:
        return text
    return tokens[0].text if len(tokens) == 2 and tokens[0].kind == "name" and len(text) <= 200 else text


def expression(value: Any) -> sympy.Expr:
    """A string, a number or a SymPy expression, as an exact expression in plain symbols."""
    if isinstance(value, str):
        return parse(value)
    if isinstance(value, sympy.Expr):
        exact = {number: sympy.Rational(str(number)) for number in value.atoms(sympy.Float)}
        plain = {symbol: sympy.Symbol(parameter_name(symbol.name)) for symbol in value.atoms(sympy.Symbol)}
        allowed = (sympy.Add, sympy.Mul, sympy.Pow, sympy.Symbol, sympy.Number, sympy.exp, sympy.log, sympy.gamma)
        for part in sympy.preorder_traversal(_checked(value)):
            if not isinstance(part, allowed) and part not in (sympy.E, sympy.pi):
                raise SojournError(f"{excerpt(part)} is not supported; use + - * / ^, exp, log and sqrt")
        return value.xreplace(exact | plain)
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return sympy.Rational(Fraction(int(value.numerator), int(value.denominator)))
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        if not math.isfinite(value):
            raise SojournError(f"{value} is not a finite number")
        return parse(str(value))
    raise SojournError(f"expected a number or an expression, not {excerpt(value)}")
