"""Parse expressions into SymPy objects. Text never reaches `eval` or `sympify`."""

import math
import numbers
import re
from collections.abc import Collection
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

import sympy

from sojourn.algebra.characters import GREEK_NAMES
from sojourn.algebra.functions import FUNCTIONS, canonical, transform
from sojourn.algebra.integrals import SPELLED, density, integral, survival
from sojourn.algebra.line_breaks import joined_lines
from sojourn.algebra.tokens import CLOSING, Token, factors_of, tokenize
from sojourn.errors import SojournError, excerpt, located, unknown

MAX_EXPRESSION = 20_000
MAX_NESTING = 100
MAX_EXPONENT = 10_000
MAX_DIGITS = 4_000
MAX_INTEGRALS = 8

_ELEMENTARY = {"exp": "exp", "log": "log", "ln": "log", "sqrt": "sqrt"}
#: Names that are no factor when they stand before another, as in `ln x`.
_APPLIED = re.compile(r"exp|log_?[0-9]*|ln|lg|sqrt|sinh?|cosh?|tanh?", re.IGNORECASE)
_AN_INTEGRAL = "integral(integrand, variable, low, high), such as integral(exp(-t), t, 0, inf)"
_RADICALS = ("√", r"\sqrt")


def _number(text: str) -> sympy.Rational:
    if "/" in text:  # Such as 2½.
        return sympy.Rational(Fraction(text))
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


def _finite(expr: sympy.Expr) -> sympy.Expr:
    """`expr`, which is tested at once since an infinity would vanish in a denominator."""
    if expr.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
        raise SojournError("the value is not finite")
    return expr


def bounded_power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    if _exponent_size(exponent) * _digits(base.as_coeff_Mul()[0] if base.free_symbols else base) > MAX_DIGITS:
        raise SojournError(f"a power passes the limit of {MAX_DIGITS} digits")
    result = _finite(base**exponent)
    for factor in sympy.Mul.make_args(result):
        if not isinstance(factor, sympy.exp):
            _exponent_size(factor.as_base_exp()[1])
    return result


class Parser:
    """Recursive descent, in which a rule can look around itself and refuse an ambiguous spelling with its remedy.

    `known` holds the names that may appear; None lets any name be a parameter.
    """

    def __init__(
        self, tokens: list[Token], known: Collection[str] | None = None, transforms: Collection[str] = ()
    ) -> None:
        self.known = known
        self.transforms = transforms
        self.tokens = joined_lines(tokens, known)
        self.position = 0
        self.next = self.tokens[0]
        self.depth = 0  # Open brackets and exponents.
        self.names: set[str] = set()
        self.variables: list[str] = []  # Of the open integrals.

    def peek(self, offset: int) -> Token:
        return self.tokens[max(0, min(self.position + offset, len(self.tokens) - 1))]

    def take(self) -> Token:
        token, self.next = self.next, self.peek(1)
        self.position += 1
        return token

    def at(self, *signs: str) -> bool:
        return self.next.kind == "sign" and self.next.text in signs

    def at_definition(self, offset: int = 0) -> bool:
        return self.peek(offset).kind == "name" and self.peek(offset + 1).is_sign("=")

    def at_where(self) -> bool:
        if self.known is None or not self.next.is_name("where"):
            return False
        return "where" not in self.known or self.at_definition(1)

    def at_factor(self) -> bool:
        """Whether a factor starts here, without a * before it."""
        return (self.next.kind == "name" and not self.at_where()) or self.at(*CLOSING, r"\frac", *_RADICALS)

    def lone_item(self, offset: int = 0) -> Token | None:
        """The one token in the brackets that open here, if they hold no more."""
        if self.peek(offset).is_sign(*CLOSING) and self.peek(offset + 2).is_sign(*CLOSING.values()):
            return self.peek(offset + 1)
        return None

    def is_lone_integer(self, offset: int = 0) -> bool:
        item = self.lone_item(offset)
        return item is not None and item.kind == "number" and item.text.isdigit()

    def unexpected(self) -> SojournError:
        if self.next.kind == "end":
            return SojournError("the expression ends too early")
        hint = ""
        if self.at(","):
            hint = "; write decimals with a point"
        elif self.next.kind == "number":
            hint = f" after {excerpt(self.peek(-1).text)}; write * for a product, and a number without spaces"
        elif self.next.kind == "sign" and re.fullmatch(r"\^[*']+|'+", self.next.text):
            hint = f" after {excerpt(self.peek(-1).text)}; only a transform takes a star or a prime, so use a subscript"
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
                self.check_star()
                divided = self.take().text == "/"
                factor = self.signed()
                if divided and factor == 0:
                    raise SojournError("division by zero")
                factors.append(1 / factor if divided else factor)
            elif self.at_factor():
                self.check_juxtaposition()
                if divided:
                    raise SojournError("a product without * after / is ambiguous; write a/(b*c) or (a/b)*c")
                factors.append(self.power())
            else:
                if sum(_digits(factor) for factor in factors if factor.is_Rational) > 2 * MAX_DIGITS:
                    raise SojournError(f"a product passes the limit of {MAX_DIGITS} digits")
                return sympy.Mul(*factors)

    def check_star(self) -> None:
        """In `λ* + μ` the star marks a name, and is not a product with +μ."""
        name, sign = self.peek(-1), self.peek(1)
        marked = self.at("*") and name.kind == "name" and not self.next.gap
        if marked and (sign.is_sign("+") or (sign.is_sign("-") and self.peek(2).gap)):
            raise SojournError(
                f"in '{name.text}* {sign.text}' the star could be part of the name; use a subscript, "
                "or put the signed factor in parentheses"
            )

    def check_juxtaposition(self) -> None:
        """Refuse what stands side by side as factors do, but may well mean something else."""
        before = self.peek(-1)
        if self.at_definition() and self.known is not None:
            raise SojournError(f"put ';' or a line break before the definition of {excerpt(self.next.text)}")
        after_number = before.kind == "number" and not self.peek(-2).is_sign("^", "**")
        if after_number and self.at(r"\frac") and self.is_lone_integer(1) and self.is_lone_integer(4):
            raise SojournError(f"{before.text}\\frac could be a mixed number or a product; write + or * in it")
        item = self.lone_item()
        if item is None:
            return
        piece = f"{self.next.text}{item.text}{self.peek(2).text}"
        ends_line = self.peek(3).kind == "end" or self.peek(3).is_sign("\n", ",", ";")
        if item.kind == "number" and ends_line and self.at("(") and self.next.gap and self.known is not None:
            raise SojournError(f"{piece} could be the number of an equation; remove it, or write * before it")
        is_time = item.text == "t" and self.at("(") and self.known is None
        if before.kind == "name" and not self.next.gap and (is_time or self.is_lone_integer()):
            raise SojournError(
                f"{before.text}{piece} could be an index, an argument or a factor; "
                f"write {before.text}_{item.text} or {before.text}*{item.text}"
            )

    def signed(self) -> sympy.Expr:
        negative = False
        while self.at("+", "-"):
            negative ^= self.take().text == "-"
        return -self.power() if negative else self.power()

    def descend(self) -> None:
        if self.depth >= MAX_NESTING:
            raise SojournError(f"nesting passes the limit of {MAX_NESTING} levels")
        self.depth += 1

    def power(self) -> sympy.Expr:
        is_e = self.next.is_name("e")
        base = self.atom()
        if not self.at("^", "**"):
            return base
        self.take()
        following = self.peek(1)
        stands_alone = self.at("+") or (self.at("-") and (following.gap or following.is_sign("+", "-")))
        if stands_alone and following.kind != "number":
            raise SojournError(
                f"'^{self.next.text}' could mark a name or start an exponent; use a subscript, or write a^(-b)"
            )
        if is_e and self.known is None and self.at("{") and not self.is_lone_integer():
            raise SojournError("e^{...} has two readings; write exp(...), or e^(...) if e is a parameter")
        self.descend()
        exponent = self.signed()
        self.depth -= 1
        return bounded_power(base, exponent)

    def bracket(self, commas: bool = False) -> list[sympy.Expr]:
        if not self.at(*CLOSING):
            raise self.unexpected()
        self.descend()
        closing = CLOSING[self.take().text]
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
            return self.fraction()
        if self.at(*_RADICALS):
            return self.radical(self.take().text)
        return self.bracket()[0]

    def fraction(self) -> sympy.Expr:
        self.take()
        parts = []
        for _ in range(2):
            if not self.at(*CLOSING):
                raise SojournError(r"\frac needs both its parts in braces, as in \frac{1}{2}")
            parts += self.bracket()
        if parts[1] == 0:
            raise SojournError("division by zero")
        return parts[0] / parts[1]

    def radical(self, sign: str) -> sympy.Expr:
        r"""What follows √, \sqrt or sqrt: a bracket, an index and a bracket, or one number or name."""
        if self.at(*CLOSING):
            may_be_index = self.at("[")
            [first] = self.bracket()
            if may_be_index and self.at("{"):
                return bounded_power(self.bracket()[0], _finite(1 / first))
            if may_be_index and sign == r"\sqrt" and self.at_factor():
                raise SojournError(r"\sqrt[n] needs its argument in braces, as in \sqrt[3]{x}")
            return sympy.sqrt(first)
        if self.next.kind not in ("number", "name"):
            raise self.unexpected()
        takes_one_digit = sign == r"\sqrt" and self.next.kind == "number" and len(self.next.text) > 1
        operand = self.atom()
        if takes_one_digit or self.at("^", "**") or (self.at_factor() and not self.at(*_RADICALS)):
            raise SojournError(f"it is not clear how far {sign} reaches; write sqrt(...)")
        return sympy.sqrt(operand)

    def named(self, name: str) -> sympy.Expr:
        if name in self.variables:
            return sympy.Symbol(name)
        if name in self.transforms:
            return self.transform(name)
        is_known = self.known is not None and name in self.known
        law, _, kind = name.rpartition("_")
        if law in self.transforms and kind in ("pdf", "sf", "cdf") and (not is_known or self.at("(")):
            return self.of_law(law, kind)
        if self.at(*CLOSING):
            if name == SPELLED and self.known is not None and (variable := self.variable_ahead()):
                return self.integral(variable)
            if name == SPELLED and self.known is not None and not is_known:
                raise SojournError(f"write an integral as {_AN_INTEGRAL}")
            if name.lower() in _ELEMENTARY:
                return self.elementary(_ELEMENTARY[name.lower()])
            if name in FUNCTIONS and (self.known is not None or name == "Gamma"):
                return self.special(name)
            stem = re.split("[_0-9]", name)[0]
            if not is_known and (stem not in GREEK_NAMES or name == "gamma"):
                error = unknown("function", name, ["exp", "log", "sqrt", *self.transforms])
                raise SojournError(f"{error} (for a product, write {name}*(...))")
        has_operand = self.next.kind == "number" or self.at_factor() or (name == "exp" and self.at("^"))
        if has_operand and not is_known and _APPLIED.fullmatch(name):
            raise SojournError(f"{name} needs its argument in parentheses; the functions are exp, log and sqrt")
        if self.known is not None and not is_known:
            if name == "e" and self.at("^", "**"):  # A formula can bring no new parameter, so this is Euler's number.
                return sympy.E
            if factors := factors_of(name, self.known):
                raise SojournError(f"unknown parameter {name!r}; for a product, write {'*'.join(factors)}")
        self.names.add(name)
        return sympy.Symbol(name)

    def elementary(self, name: str) -> sympy.Expr:
        if name == "sqrt":
            return self.radical(name)
        [argument] = self.bracket()
        # SymPy multiplies exp(n*log(x)) out. Any other exponential in a formula may be as steep as its rates make it.
        if name == "exp" and (self.known is None or argument.has(sympy.log)):
            _exponent_size(argument)
        return _finite(FUNCTIONS[name].in_sympy(argument))

    def special(self, name: str) -> sympy.Expr:
        arguments = self.bracket(commas=True)
        bounded = arguments[:1] if name == "uppergamma" else arguments
        if name.lower().endswith("gamma") and any(a.is_number and abs(complex(a)) > 1000 for a in bounded):
            raise SojournError(f"the argument of {name} passes the limit of 1000")
        try:
            value = FUNCTIONS[name].in_sympy(*arguments)
        except TypeError:
            raise SojournError(f"{name} does not take {len(arguments)} arguments") from None
        return _finite(value)

    def variable_ahead(self) -> str | None:
        """The name between the first two commas of the brackets that open here."""
        depth = 0
        for offset in range(len(self.tokens) - self.position):
            token = self.peek(offset)
            depth += token.is_sign(*CLOSING) - token.is_sign(*CLOSING.values())
            if depth == 0 or (depth == 1 and token.is_sign(",")):
                name = self.peek(offset + 1)
                return name.text if depth and name.kind == "name" and self.peek(offset + 2).is_sign(",") else None
        return None

    def integral(self, variable: str) -> sympy.Expr:
        if len(self.variables) >= MAX_INTEGRALS:
            raise SojournError(f"integrals pass the limit of {MAX_INTEGRALS} inside each other")
        self.descend()
        closing = CLOSING[self.take().text]
        self.variables.append(variable)
        body = self.sum()
        self.variables.pop()
        self.expect(",")
        self.take()
        self.expect(",")
        low = self.sum()
        self.expect(",")
        if self.next.is_name("inf") and self.peek(1).is_sign(closing):
            self.take()
            high = sympy.oo
        else:
            high = self.sum()
        self.expect(closing)
        self.depth -= 1
        return integral(body, (sympy.Symbol(variable), low, high))

    def expect(self, sign: str) -> None:
        if not self.at(sign):
            raise SojournError(f"{sign!r} is missing; write {_AN_INTEGRAL}")
        self.take()

    def of_law(self, law: str, kind: str) -> sympy.Expr:
        """F_pdf(x), F_sf(x) or F_cdf(x). A density may have primes."""
        order = len(self.take().text) if kind == "pdf" and self.next.kind == "sign" and "'" in self.next.text[:1] else 0
        if not self.at(*CLOSING):
            raise SojournError(f"{law}_{kind} is a function of time and needs an argument, as in {law}_{kind}(t)")
        [x] = self.bracket()
        if kind == "pdf":
            return density(law, x, order)
        return survival(law, x) if kind == "sf" else 1 - survival(law, x)

    def transform(self, symbol: str) -> sympy.Expr:
        marks = ""
        while self.next.kind == "sign" and re.fullmatch(r"\^?[*']+", self.next.text):
            marks += self.take().text
        if not self.at(*CLOSING) or marks.count("*") > 1:
            raise SojournError(f"{symbol} is a transform and needs an argument, as in {symbol}(lambda)")
        return transform(symbol, canonical(self.bracket()[0]), marks.count("'"))


def checked(expr: sympy.Expr, real: bool = True) -> sympy.Expr:
    """A part of a formula need not be `real`: complex poles come in pairs."""
    _finite(expr)
    if real and (expr.has(sympy.I) or any(p.base.is_negative and not p.exp.is_integer for p in expr.atoms(sympy.Pow))):
        raise SojournError("the value is not a real number")
    return expr


def within(text: str, limit: int) -> str:
    if len(text) > limit:
        raise SojournError(f"the text passes the limit of {limit:,} characters")
    return text


@lru_cache(maxsize=4096)
def parse(text: str, kind: type[Parser] = Parser) -> sympy.Expr:
    """One expression, in which every name is a parameter.

    >>> parse("2λ(1 − θ) + 0.1")
    2*lambda*(1 - theta) + 1/10
    """
    with located(f"in {excerpt(text)}"):
        parser = kind(tokenize(within(text, MAX_EXPRESSION)))
        expr = parser.sum()
        if parser.next.kind != "end":
            raise parser.unexpected()
        return checked(expr)


@lru_cache(maxsize=4096)
def parameter_name(text: str) -> str:
    """The standard spelling of a name: λ₁ and \\lambda_1 are lambda_1. What is no plain name stays as it is."""
    try:
        tokens = tokenize(text[:200])
    except SojournError:
        return text
    return tokens[0].text if len(tokens) == 2 and tokens[0].kind == "name" and len(text) <= 200 else text


def expression(value: object) -> sympy.Expr:
    """A string, a number or a SymPy expression, as an exact expression in plain symbols."""
    if isinstance(value, str):
        return parse(value)
    if isinstance(value, sympy.Expr):
        exact = {number: sympy.Rational(str(number)) for number in value.atoms(sympy.Float)}
        plain = {symbol: sympy.Symbol(parameter_name(symbol.name)) for symbol in value.atoms(sympy.Symbol)}
        allowed = (sympy.Add, sympy.Mul, sympy.Pow, sympy.Symbol, sympy.Number, sympy.exp, sympy.log, sympy.gamma)
        for part in sympy.preorder_traversal(checked(value)):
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
