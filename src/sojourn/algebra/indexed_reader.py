"""Read a formula in the sizes of a family: with sums, products, cases, and parts that take indices."""

import itertools
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import sympy

from sojourn.algebra.characters import spell
from sojourn.algebra.formula_reader import without_heading
from sojourn.algebra.indexed_formula import (
    ABS,
    ALL,
    ALWAYS,
    ANY,
    BINOMIAL,
    CASES,
    DERIVATIVE,
    DIVIDED,
    FACTORIAL,
    FLOOR,
    IS_NEGATIVE,
    IS_ZERO,
    NOT,
    PART,
    PRODUCT,
    SIGN,
    SUM,
    Clause,
    IndexedFormula,
    part_name,
)
from sojourn.algebra.indices import Extreme, IndexParser
from sojourn.algebra.parser import checked, within
from sojourn.algebra.tokens import CLOSING, Token, tokenize
from sojourn.errors import SojournError, excerpt, located, unknown

MAX_INDEXED_FORMULA = 100_000
_LARGE = {"sum": SUM, "product": PRODUCT, "prod": PRODUCT, r"\sum": SUM, r"\prod": PRODUCT}
#: With the number of its arguments.
_FUNCTIONS = {"factorial": (FACTORIAL, 1), "binomial": (BINOMIAL, 2), "binom": (BINOMIAL, 2)}
_FUNCTIONS |= {"floor": (FLOOR, 1), "abs": (ABS, 1), "sign": (SIGN, 1)}
_KEYWORDS = ("if", "else", "otherwise", "for", "in", "and", "or", "not")
_COMPARISONS = ("<", "<=", ">", ">=", "=", "!=")
_SEPARATORS = ("\n", ";", ",")


class _Left(NamedTuple):
    """The left side of a definition."""

    name: str
    #: The tokens in its brackets.
    inside: list[Token]


def _depths(tokens: list[Token]) -> list[int]:
    """The brackets that are open after each token."""
    return list(itertools.accumulate(token.is_sign(*CLOSING) - token.is_sign(*CLOSING.values()) for token in tokens))


def _left_sides(tokens: list[Token], depths: list[int]) -> Iterator[tuple[int, _Left]]:
    for start, token in enumerate(tokens):
        is_first = start == 0 or tokens[start - 1].is_sign(*_SEPARATORS, ":") or tokens[start - 1].is_name("where")
        if token.kind == "name" and is_first and depths[start] == 0 and token.text not in ("if", "for"):
            has_brackets = tokens[start + 1].is_sign("(") and 0 in depths[start + 1 :]
            end = depths.index(0, start + 1) if has_brackets else start
            if tokens[end + 1].is_sign("="):
                yield start, _Left(token.text, tokens[start + 2 : end])


def _compared(left: sympy.Expr, sign: str, right: sympy.Expr) -> sympy.Expr:
    if sign in ("=", "!="):
        return IS_ZERO(left - right) if sign == "=" else NOT(IS_ZERO(left - right))
    strict = IS_NEGATIVE(left - right if sign in ("<", ">=") else right - left)
    return strict if sign in ("<", ">") else NOT(strict)


class _Reader(IndexParser):
    def __init__(
        self, tokens: list[Token], sizes: Collection[str], known: Collection[str], transforms: Collection[str]
    ) -> None:
        super().__init__(tokens, known, transforms)
        self.sizes, self.given = sizes, known
        self.depths = _depths(self.tokens)
        self.lefts = dict(_left_sides(self.tokens, self.depths))
        self.takes_indices = {left.name: bool(left.inside) for left in self.lefts.values()}
        self.known = {*known, *self.takes_indices}
        #: The indices in reach, innermost last.
        self.indices: list[tuple[str, sympy.Symbol]] = []
        self.last_factor: sympy.Expr = sympy.S.One

    def at_word(self, *words: str) -> bool:
        return self.next.kind == "name" and self.next.text in words and self.next.text not in self.given

    def at_factor(self) -> bool:
        return (super().at_factor() and not self.at_word(*_KEYWORDS)) or self.at(r"\sum", r"\prod", r"\binom")

    def skip(self, sign: str, form: str) -> None:
        if self.next.text != sign:
            raise SojournError(f"{sign!r} is missing; write it as in {form}")
        self.take()

    def bind(self, name: str) -> sympy.Symbol:
        self.indices.append((name, sympy.Symbol(f"{name} #{len(self.indices)}")))
        return self.indices[-1][1]

    def power(self) -> sympy.Expr:
        self.last_factor = super().power()
        for call in self.last_factor.atoms(sympy.Function) if self.variables else ():
            is_own = call.func.__name__.startswith("#") or isinstance(call, Extreme)
            if is_own and call.has(*map(sympy.Symbol, self.variables)):
                raise SojournError("the variable of an integral cannot stand in a sum, a product, a part or a case")
        return self.last_factor

    def atom(self) -> sympy.Expr:
        if self.at(r"\sum", r"\prod"):
            return self.in_latex()
        if self.at(r"\binom"):
            self.take()
            return BINOMIAL(*self.bracket(), *self.bracket())
        found = super().atom()
        if self.at("!"):
            self.take()
            return FACTORIAL(found)
        return found

    def named(self, name: str) -> sympy.Expr:
        if name in self.variables:
            return super().named(name)
        if name in dict(self.indices):
            return dict(self.indices)[name]
        if name in self.takes_indices:
            if self.takes_indices[name] and not self.at("("):
                raise SojournError(f"{name} is defined with an index, so it needs one, as in {name}(0)")
            return PART(sympy.Symbol(f"{name} #"), *(self.bracket(commas=True) if self.takes_indices[name] else ()))
        word = name.lower() if self.at(*CLOSING) and name not in self.given else ""
        if word in _LARGE:
            return self.large(word)
        if word == "cases":
            return self.cases()
        if word in ("derivative_at", "divided"):
            return self.of_transform(word)
        if word in _FUNCTIONS:
            (function, count), arguments = _FUNCTIONS[word], self.bracket(commas=True)
            if len(arguments) != count:
                raise SojournError(f"{name} does not take {len(arguments)} arguments")
            return function(*arguments)
        found = super().named(name)
        if found.is_Symbol and name not in self.given:
            error = unknown("parameter", name, sorted(self.known or ()))
            raise SojournError(f"{error} (an index has a value only in its sum or product, or in a part such as w(i))")
        return found

    def large(self, word: str) -> sympy.Expr:
        form = f"{word}(x, i, 0, n)"
        return _LARGE[word](*self.ranged(form))

    def of_transform(self, word: str) -> sympy.Expr:
        """A derivative of a transform, or its divided difference, as Sojourn prints them."""
        form = "derivative_at(B(s), s, x, k)" if word == "derivative_at" else "divided(B(s), s, x, l, low, high)"
        law, variable = self.peek(1).text, self.peek(3).text
        written = [self.peek(offset).text for offset in range(8)]
        is_known = law in self.transforms or self.takes_indices.get(law)
        if not is_known or written != ["(", law, "(", variable, ")", ",", variable, ","]:
            raise SojournError(f"write it as in {form}, with a general law's transform or a part such as B(s)")
        for _ in range(7):
            self.take()
        self.next = self.tokens[self.position] = self.next._replace(text="(")  # The rest is read as a call of its own.
        if word == "divided":
            return DIVIDED(sympy.Symbol(f"{law} #"), *self.ranged(form))
        if len(arguments := self.bracket(commas=True)) != 2:
            raise SojournError(f"write it as in {form}")
        return DERIVATIVE(sympy.Symbol(f"{law} #"), *arguments)

    def ranged(self, form: str) -> list[sympy.Expr]:
        """The brackets that open here hold an expression, its index, and the ends of its range."""
        name = self.variable_ahead()
        if name is None:
            raise SojournError(f"write it as in {form}")
        self.descend()
        closing, index = CLOSING[self.take().text], self.bind(name)
        body = self.sum()
        self.indices.pop()
        self.skip(",", form)
        self.take()
        ends = []
        for _ in range(2):
            self.skip(",", form)
            ends.append(self.sum())
        self.skip(closing, form)
        self.depth -= 1
        return [body, index, *ends]

    def in_latex(self) -> sympy.Expr:
        """It reaches to the end of its term. That is refused where a shorter reach would give another value."""
        is_inner, sign = self.peek(-1).is_sign("/", "^", "**"), self.take().text
        form = f"{sign}_{{i=0}}^{{n}}"
        self.descend()
        self.skip("{", form)
        name = self.take().text
        self.skip("=", form)
        low = self.sum()
        self.skip("}", form)
        self.skip("^", form)
        high = self.bracket()[0] if self.at(*CLOSING) else self.lone_end(form)
        index = self.bind(name)
        body = self.product()
        self.indices.pop()
        self.depth -= 1
        ends_plainly = body == self.last_factor or self.last_factor.has(index)
        if not ends_plainly and (is_inner or sign == r"\prod"):
            raise SojournError(f"it is not clear how far {sign} reaches; put all that it takes in one pair of brackets")
        return _LARGE[sign](body, index, low, high)

    def lone_end(self, form: str) -> sympy.Expr:
        token = self.take()
        if token.kind == "number" and token.text in "0123456789" and len(token.text) == 1:
            return sympy.Integer(token.text)
        if token.kind != "name" or token.text not in (*self.sizes, *dict(self.indices)):
            raise SojournError(f"put the upper end in braces, as in {form}")
        return dict(self.indices).get(token.text, sympy.Symbol(token.text))

    def cases(self) -> sympy.Expr:
        form = "cases(x if i < R, y otherwise)"
        self.descend()
        closing, found = CLOSING[self.take().text], []
        while True:
            found.append(self.sum())
            if self.at_word("otherwise", "else"):
                self.take()
                found.append(ALWAYS)
                break
            self.skip("if", form)
            found.append(self.condition())
            if not self.at(",", ";"):
                break
            self.take()
        self.skip(closing, form)
        self.depth -= 1
        return CASES(*found)

    def condition(self, word: str = "or") -> sympy.Expr:
        found: list[sympy.Expr] = []
        while not found or self.at_word(word):
            if found:
                self.take()
            found.append(self.condition("and") if word == "or" else self.comparison())
        return found[0] if len(found) == 1 else (ANY if word == "or" else ALL)(*found)

    def at_bracketed_condition(self) -> bool:
        if not self.at("(") or self.depths[self.position] - 1 not in self.depths[self.position :]:
            return False
        inside = self.tokens[self.position : self.depths.index(self.depths[self.position] - 1, self.position)]
        return any(token.is_sign(*_COMPARISONS) for token in inside) and not any(t.is_name("if") for t in inside)

    def comparison(self) -> sympy.Expr:
        if self.at_word("not") or self.at_bracketed_condition():
            self.descend()
            if self.take().is_name("not"):
                inner = NOT(self.comparison())
            else:
                inner = self.condition()
                self.skip(")", "(i < n)")
            self.depth -= 1
            return inner
        left, found = self.sum(), []
        if self.at_word("in"):
            self.take()
            found.append(_compared(left, ">=", self.sum()))
            self.skip("..", "i in 0..n")
            if self.at_word("inf"):
                self.take()
            elif not self.at(*_SEPARATORS) and self.next.kind != "end":
                found.append(_compared(left, "<=", self.sum()))
        while self.at(*_COMPARISONS):
            sign, right = self.take().text, self.sum()
            found.append(_compared(left, sign, right))
            left = right
        if not found:
            raise SojournError("a comparison is missing; write one such as i < n, or a range such as i in 0..n")
        return found[0] if len(found) == 1 else ALL(*found)

    def value(self) -> sympy.Expr:
        """It goes on in a line that starts with a minus sign."""
        if self.at_word("inf") and (self.peek(1).is_sign(*_SEPARATORS) or self.peek(1).kind == "end"):
            self.take()
            return sympy.oo
        terms = [self.sum()]
        while self.at("\n") and self.peek(1).is_sign("-"):
            self.take()
            terms.append(self.sum())
        return checked(sympy.Add(*terms), real=False)

    def indices_of(self, left: _Left) -> list[str]:
        """A size on the left is an index too, unless another definition of the part has a true one."""

        def names(side: _Left) -> list[str]:
            return [token.text for token in side.inside if token.kind == "name" and token.text not in ("min", "max")]

        others = [name for side in self.lefts.values() if side.name == left.name for name in names(side)]
        are_sizes_fixed = not set(others) <= set(self.sizes)
        return [name for name in dict.fromkeys(names(left)) if not (are_sizes_fixed and name in self.sizes)]

    def clause(self, left: _Left) -> Clause:
        if left.name in self.given or left.name in self.transforms:
            raise SojournError(f"{left.name!r} is a name of the model, and cannot name a part of the formula")
        self.take()
        own = set(map(self.bind, self.indices_of(left)))
        arguments = []
        for argument in self.bracket(commas=True) if left.inside else ():
            index = next(iter(argument.free_symbols & own), None)
            own.discard(index)
            arguments.append((index, argument - (index or 0)))
            if arguments[-1][1].has(*(symbol for _, symbol in self.indices)):
                raise SojournError(f"each argument of {left.name} needs an index of its own, as in i or i + 1")
        self.skip("=", "w(i) = r^i")
        body, holds = self.value(), ALWAYS
        if left.inside and self.at(",") and self.peek(1).is_name("for"):
            self.take()
        if left.inside and self.at_word("for", "if"):
            self.take()
            holds = self.condition()
        self.indices.clear()
        return Clause(tuple(arguments), body, holds)

    def formula(self) -> IndexedFormula:
        results, special, holds = [], [], []
        parts: dict[str, tuple[Clause, ...]] = {}
        if self.next.kind == "name" and self.peek(1).is_sign(":"):  # A heading.
            self.take()
        while self.next.kind != "end":
            if self.at(*_SEPARATORS, ":") or self.at_where():
                self.take()
                continue
            if left := self.lefts.get(self.position):
                parts[left.name] = (*parts.get(left.name, ()), self.clause(left))
            elif self.at_word("for"):
                self.take()
                holds.append(self.condition())
            elif self.at_word("if"):
                self.take()
                when = self.condition()
                self.skip(":", "if r = 1: n + 1")
                special.append((when, self.value()))
            else:
                results.append(self.value())
            in_number = self.at(",") and self.peek(-1).kind == self.peek(1).kind == "number" and not self.peek(1).gap
            if in_number or not (self.at(*_SEPARATORS) or self.at_word("where", "for") or self.peek(0).kind == "end"):
                raise self.unexpected()
        return _assembled(results, parts, tuple(special), ALL(*holds))


def _assembled(
    results: list[sympy.Expr],
    parts: dict[str, tuple[Clause, ...]],
    special: tuple[tuple[sympy.Expr, sympy.Expr], ...],
    holds: sympy.Expr,
) -> IndexedFormula:
    """The result is the one bare expression, or else the one part that nothing uses."""
    for name, clauses in parts.items():
        if len({len(clause.arguments) for clause in clauses}) > 1 or (len(clauses) > 1 and not clauses[0].arguments):
            raise SojournError(f"{name!r} is defined twice")
    written = IndexedFormula(sympy.Tuple(*results), parts, special, holds).expressions
    used = {part_name(call) for expr in written for call in expr.atoms(PART, DERIVATIVE, DIVIDED)}
    unused = [name for name in parts if name not in used]
    if not results and len(unused) == 1 and not parts[unused[0]][0].arguments:
        results = [parts.pop(unused.pop())[0].body]
    if len(results) > 1:
        raise SojournError("the text holds more than one formula")
    if results and unused:
        raise SojournError(f"{unused[0]!r} is defined, but the formula does not use it")
    if not results:
        raise SojournError("the text must hold one formula, and only the parts it uses")
    return IndexedFormula(results[0], parts, special, holds)


def read_indexed(
    text: str,
    sizes: Collection[str],
    parameters: Collection[str],
    transforms: Collection[str] = (),
    headings: Collection[str] = (),
) -> IndexedFormula:
    """As `read_formula`, for a formula that may hold `sizes`."""
    known = {*sizes, *parameters}
    with located(f"in {excerpt(text)}"):
        text = without_heading(within(text, MAX_INDEXED_FORMULA), headings, known)
        words = {spell(word) for word in re.findall(r"(?<!\w)(\w+) *=", text)}
        reader = _Reader(tokenize(text, {*known, *transforms, *words}, indexed=True), sizes, known, transforms)
        try:
            return reader.formula()
        except SojournError as error:
            if "\n" not in text.strip() or reader.next.kind == "end":
                raise
            raise SojournError(f"line {reader.next.line}: {error}") from None
