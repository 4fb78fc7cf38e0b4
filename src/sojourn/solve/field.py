"""Rational functions on FLINT. Whatever is not a polynomial, such as B(lambda) or exp(x), is one more variable.

Ratios are kept in lowest terms by gcds of the operands, which are smaller than those of the results (Knuth, "The Art
of Computer Programming", section 4.5.1).
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias

from flint import fmpz_mpoly, fmpz_mpoly_ctx

from sojourn.algebra.factoring import factors
from sojourn.algebra.term import ARITHMETIC, Term, number, product, symbol, total, walk
from sojourn.algebra.text import text
from sojourn.solve.budget import Budget, generous

Polynomial: TypeAlias = fmpz_mpoly

#: A gcd takes about as long as this many products of terms, for each degree and each 64 bits of its coefficients.
_PRODUCTS_PER_GCD_STEP = 3
#: The variable of a polynomial whose roots are sought. A Field knows it by identity, so it is no parameter's namesake.
POLE = symbol("pole")


def _integer(term: Term) -> int | None:
    if term.op == "neg":
        value = _integer(term.args[0])
        return None if value is None else -value
    return int(term.value) if term.op == "number" and term.value.denominator == 1 else None


def is_atom(term: Term) -> bool:
    return term.op in ("symbol", "call") or (term.op == "pow" and _integer(term.args[1]) is None)


def _label(atom: Term) -> str:
    """What tells atoms apart and orders them. A lone backquote is no term's text, and sorts before any quoted name."""
    return "`" if atom is POLE else text(atom)


class Field:
    """The rational functions in the atoms of some terms. Their order decides how a ratio is printed."""

    def __init__(self, terms: Iterable[Term], budget: Budget | None = None) -> None:
        self.budget = budget or generous()
        self._labels = {node: _label(node) for node in walk(terms, is_atom) if is_atom(node)}
        atoms = {name: node for node, name in self._labels.items()}
        self.names = sorted(atoms, key=lambda name: (atoms[name].op != "symbol", name))
        self.atoms = [atoms[name] for name in self.names]
        # A polynomial then prints as a format string for the names of the atoms.
        self.context = fmpz_mpoly_ctx.get(tuple(f"{{{i}}}" for i in range(max(len(atoms), 1))), "lex")
        self.one = self.context.constant(1)
        self._generators = dict(zip(self.names, self.context.gens(), strict=False))
        self._values: dict[Term, Ratio] = {}

    def multiply(self, first: Polynomial, second: Polynomial) -> Polynomial:
        products = len(first) * len(second)
        if products < 64:
            return first * second
        if products > 20 * self.budget.terms:  # Refuse in advance what could fill the memory in one step.
            dense = math.prod(int(a + b + 1) for a, b in zip(first.degrees(), second.degrees(), strict=True))
            self.budget.charge(0, min(products // 200, dense))
        self.budget.charge(products, 0)
        result = first * second
        self.budget.charge(0, len(result))
        return result

    def gcd(self, first: Polynomial, second: Polynomial) -> Polynomial:
        terms = len(first) + len(second)
        if terms > 64 and min(len(first), len(second)) > 1:
            words = 1 + max(side.coefficient(len(side) // 2).bit_length() for side in (first, second)) // 64
            degree = min(first.total_degree(), second.total_degree())
            self.budget.charge(_PRODUCTS_PER_GCD_STEP * terms * words * int(degree), 0)
        return first.gcd(second)

    def power(self, base: Polynomial, exponent: int) -> Polynomial:
        if len(base) <= 1:
            return base**exponent
        result = self.one
        for bit in bin(exponent)[2:]:
            result = self.multiply(result, result)
            if bit == "1":
                result = self.multiply(result, base)
        return result

    def constant(self, value: int | Fraction) -> Ratio:
        return Ratio(self, self.one * value.numerator, self.one * value.denominator)

    def whole(self, polynomial: Polynomial) -> Ratio:
        return Ratio(self, polynomial, self.one)

    def __call__(self, term: Term, known: Mapping[Term, Ratio] | None = None) -> Ratio:
        """`term` as a ratio in lowest terms, where some nodes may be `known`."""
        values = dict(known) if known else self._values
        if term not in values:
            for node in walk([term], lambda node: node in values or is_atom(node)):
                if node in values:
                    continue
                if node.op == "number":
                    values[node] = self.constant(node.value)
                elif is_atom(node):
                    values[node] = self.whole(self._generators[self._labels.get(node) or _label(node)])
                elif node.op == "pow":
                    values[node] = values[node.args[0]] ** int(_integer(node.args[1]) or 0)
                elif node.op == "add" and len(node.args) > 16:
                    values[node] = _sum_in_pairs([values[arg] for arg in node.args])
                else:
                    values[node] = ARITHMETIC[node.op](*(values[arg] for arg in node.args))
        return values[term]

    def holds(self, term: Term) -> bool:
        return all(_label(node) in self._generators for node in walk([term], is_atom) if is_atom(node))

    def index(self, name: str) -> int:
        return self.names.index(text(symbol(name)))

    def monomial(self, exponents: Sequence[int]) -> Term:
        return product(atom ** int(power) for atom, power in zip(self.atoms, exponents, strict=False) if power)

    def term(self, polynomial: Polynomial) -> Term:
        """`polynomial` written out."""
        return total(number(int(coefficient)) * self.monomial(powers) for powers, coefficient in polynomial.terms())

    def factored(self, ratio: Ratio) -> Term:
        def side(polynomial: Polynomial) -> Term:
            content, found = factors(polynomial)
            ordered = sorted(found, key=lambda item: (len(item[0]), str(item[0])))
            return number(content) * product(self.term(factor) ** power for factor, power in ordered)

        return side(ratio.numerator) / side(ratio.denominator)


def _sum_in_pairs(parts: list[Ratio]) -> Ratio:
    """Added one by one, n terms would be copied n times."""
    while len(parts) > 1:
        odd = parts[-1:] if len(parts) % 2 else []
        parts = [first + second for first, second in zip(parts[::2], parts[1::2], strict=False)] + odd
    return parts[0]


def by_powers(polynomial: Polynomial, variable: int) -> list[Polynomial]:
    """The coefficients of `polynomial` in one variable, from the constant upwards."""
    generator = polynomial.context().gen(variable)
    coefficients = []
    while not polynomial.is_zero():
        polynomial, rest = divmod(polynomial, generator)
        coefficients.append(rest)
    return coefficients


class Ratio:
    """Two polynomials without a common factor. Arithmetic keeps the denominator's leading coefficient positive."""

    __slots__ = ("field", "numerator", "denominator")

    def __init__(self, field: Field, numerator: Polynomial, denominator: Polynomial) -> None:
        self.field = field
        self.numerator = numerator
        self.denominator = denominator

    def _coerce(self, other: Ratio | Fraction | int) -> Ratio:
        return other if isinstance(other, Ratio) else self.field.constant(other)

    def __bool__(self) -> bool:
        return not self.numerator.is_zero()

    def __add__(self, other: Ratio | Fraction | int) -> Ratio:
        other = self._coerce(other)
        if self.denominator.is_one() and other.denominator.is_one():
            return Ratio(self.field, self.numerator + other.numerator, self.denominator)
        multiply = self.field.multiply
        common = self.field.gcd(self.denominator, other.denominator)
        mine, theirs = self.denominator / common, other.denominator / common
        numerator = multiply(self.numerator, theirs) + multiply(other.numerator, mine)
        if numerator.is_zero():
            return self.field.whole(numerator)
        shared = self.field.gcd(numerator, common)
        return Ratio(self.field, numerator / shared, multiply(mine, other.denominator / shared))

    def __mul__(self, other: Ratio | Fraction | int) -> Ratio:
        other = self._coerce(other)
        multiply = self.field.multiply
        if self.denominator.is_one() and other.denominator.is_one():
            return Ratio(self.field, multiply(self.numerator, other.numerator), self.denominator)
        first = self.field.gcd(self.numerator, other.denominator)
        second = self.field.gcd(other.numerator, self.denominator)
        numerator = multiply(self.numerator / first, other.numerator / second)
        return Ratio(self.field, numerator, multiply(self.denominator / second, other.denominator / first))

    def inverse(self) -> Ratio:
        if not self:
            raise ZeroDivisionError
        if self.numerator.leading_coefficient() < 0:
            return Ratio(self.field, -self.denominator, -self.numerator)
        return Ratio(self.field, self.denominator, self.numerator)

    def __truediv__(self, other: Ratio | Fraction | int) -> Ratio:
        return self * self._coerce(other).inverse()

    def __rtruediv__(self, other: Ratio | Fraction | int) -> Ratio:
        return self.inverse() * other

    def __neg__(self) -> Ratio:
        return Ratio(self.field, -self.numerator, self.denominator)

    def __sub__(self, other: Ratio | Fraction | int) -> Ratio:
        return self + -other

    def __pow__(self, exponent: int) -> Ratio:
        base = self if exponent >= 0 else self.inverse()
        power = self.field.power
        return Ratio(self.field, power(base.numerator, abs(exponent)), power(base.denominator, abs(exponent)))

    __radd__ = __add__
    __rmul__ = __mul__

    def size(self) -> int:
        """The terms of both polynomials."""
        return len(self.numerator) + len(self.denominator)

    def used_atoms(self) -> list[Term]:
        degrees = zip(self.field.atoms, self.numerator.degrees(), self.denominator.degrees(), strict=False)
        return [atom for atom, above, below in degrees if max(above, below) > 0]

    def is_rational(self) -> bool:
        """Whether it holds symbols only, and no value of a function."""
        return all(atom.op == "symbol" for atom in self.used_atoms())

    def key(self) -> tuple[str, str]:
        return str(self.numerator), str(self.denominator)

    def term(self) -> Term:
        return self.field.term(self.numerator) / self.field.term(self.denominator)
