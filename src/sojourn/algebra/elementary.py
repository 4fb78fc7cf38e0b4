"""Iterated integrals of polynomials times exponentials, which are exact and cheap at any depth."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from flint import acb, fmpq

from sojourn.algebra.integrals import VARIABLE, is_integral
from sojourn.algebra.integrand import Shapes, depth_of, explicit, is_infinite, with_arguments
from sojourn.algebra.term import Term, fold

_Number: TypeAlias = fmpq | acb
_Rates: TypeAlias = tuple[_Number, ...]
#: The coefficients by the powers of the variables.
_Polynomial: TypeAlias = dict[tuple[int, ...], _Number]

_HIGHEST_POWER, _MOST_PRODUCTS = 100, 200_000


class _NotElementaryError(Exception):
    """The integrand is of another kind, or too large."""


class _Sum:
    """A sum of polynomials in `size` variables, each times the exponential of a linear form."""

    def __init__(self, size: int, parts: Iterable[tuple[_Rates, _Polynomial]]) -> None:
        self.size = size
        merged: dict[tuple[str, ...], tuple[_Rates, _Polynomial]] = {}
        for rates, polynomial in parts:
            key = tuple(rate.repr() for rate in rates)
            own = merged.setdefault(key, (rates, {}))[1]
            for powers, coefficient in polynomial.items():
                own[powers] = own[powers] + coefficient if powers in own else coefficient
        self.parts = list(merged.values())

    @classmethod
    def monomial(cls, size: int, coefficient: _Number, variable: int | None = None) -> _Sum:
        return cls(size, [((fmpq(0),) * size, {tuple(int(i == variable) for i in range(size)): coefficient})])

    def linear(self) -> tuple[_Number, _Rates]:
        """The constant and the slopes."""
        constant, slopes = fmpq(0), [fmpq(0)] * self.size
        for rates, polynomial in self.parts:
            for powers, coefficient in polynomial.items():
                if sum(powers) > 1 or not all(rate == 0 for rate in rates):
                    raise _NotElementaryError
                if any(powers):
                    slopes[powers.index(1)] += coefficient
                else:
                    constant += coefficient
        return constant, tuple(slopes)

    def constant(self) -> _Number:
        constant, slopes = self.linear()
        if not all(slope == 0 for slope in slopes):
            raise _NotElementaryError
        return constant

    def whole(self) -> int:
        value = self.constant()
        if not (isinstance(value, fmpq) and value.q == 1 and 0 <= value <= _HIGHEST_POWER):
            raise _NotElementaryError
        return int(value.p)

    def __add__(self, other: _Sum) -> _Sum:
        return _Sum(self.size, [*self.parts, *other.parts])

    def scaled(self, factor: _Number) -> _Sum:
        return _Sum(self.size, [(rates, {k: c * factor for k, c in own.items()}) for rates, own in self.parts])

    def __mul__(self, other: _Sum) -> _Sum:
        if math.prod(sum(len(own) for _, own in side.parts) for side in (self, other)) > _MOST_PRODUCTS:
            raise _NotElementaryError
        return _Sum(
            self.size,
            [
                (tuple(map(operator.add, rates, others)), _product(first, second))
                for rates, first in self.parts
                for others, second in other.parts
            ],
        )

    def __pow__(self, exponent: int) -> _Sum:
        return math.prod([self] * exponent, start=_Sum.monomial(self.size, fmpq(1)))

    def exp(self) -> _Sum:
        constant, slopes = self.linear()
        return _Sum(self.size, [(slopes, {(0,) * self.size: fmpq(1) if constant == 0 else acb(constant).exp()})])

    def antiderivative(self, variable: int) -> _Sum:
        parts = []
        for rates, polynomial in self.parts:
            rate = rates[variable]
            if not _is_zero(rate) and acb(rate).contains(0):
                raise _NotElementaryError
            found: _Polynomial = {}
            for powers, coefficient in polynomial.items():
                power = powers[variable]
                if rate == 0:
                    found[_replaced(powers, variable, power + 1)] = coefficient / (power + 1)
                    continue
                for lower in range(power, -1, -1):
                    key, coefficient = _replaced(powers, variable, lower), coefficient / rate
                    found[key] = found.get(key, 0) + coefficient
                    coefficient *= -lower
            parts.append((rates, found))
        return _Sum(self.size, parts)

    def at(self, variable: int, limit: _Sum) -> _Sum:
        """With `limit`, which is linear in the other variables, put in."""
        result = _Sum(self.size, [])
        for rates, polynomial in self.parts:
            others = (*rates[:variable], fmpq(0), *rates[variable + 1 :])
            value = _Sum(self.size, [])
            for power in range(max((powers[variable] for powers in polynomial), default=0), -1, -1):
                own = {_replaced(k, variable, 0): c for k, c in polynomial.items() if k[variable] == power}
                value = value * limit + _Sum(self.size, [(others, own)])
            result += value * limit.scaled(rates[variable]).exp()
        return result


def _is_zero(value: _Number) -> bool:
    """For certain. A ball about zero is neither equal nor unequal to it."""
    return bool(value == 0)


def _replaced(powers: tuple[int, ...], variable: int, power: int) -> tuple[int, ...]:
    return (*powers[:variable], power, *powers[variable + 1 :])


def _product(first: _Polynomial, second: _Polynomial) -> _Polynomial:
    found: _Polynomial = {}
    for powers, a in first.items():
        for others, b in second.items():
            key = tuple(map(operator.add, powers, others))
            found[key] = found[key] + a * b if key in found else a * b
    return {powers: coefficient for powers, coefficient in found.items() if not _is_zero(coefficient)}


def _operation(node: Term, args: list[_Sum]) -> _Sum:
    match node.op, node.value:
        case "add", _:
            return sum(args[1:], args[0])
        case "neg", _:
            return args[0].scaled(fmpq(-1))
        case "mul", _:
            return args[0] * args[1]
        case "div", _:
            return args[0].scaled(1 / args[1].constant())
        case "pow", _:
            return args[0] ** args[1].whole()
        case "call", "exp":
            return args[0].exp()
        case "call", "uppergamma" if args[0].whole():
            shape, x = args[0].whole(), args[1]
            phases = [(x**k).scaled(fmpq(math.factorial(shape - 1), math.factorial(k))) for k in range(shape)]
            return sum(phases[1:], phases[0]) * x.scaled(fmpq(-1)).exp()
    raise _NotElementaryError


def _integral(name: str, values: Mapping[str, _Sum], shapes: Shapes, size: int, variable: int) -> _Sum:
    def visit(node: Term, args: list[_Sum]) -> _Sum:
        if node.op == "number":
            return _Sum.monomial(size, fmpq(node.value.numerator, node.value.denominator))
        if node.op == "symbol":
            return _Sum.monomial(size, fmpq(1), variable) if node.value == VARIABLE else values[node.value]
        if is_integral(node):
            return _integral(node.value, with_arguments(values, args), shapes, size, variable + 1)
        return _operation(node, args)

    parts = explicit(name, shapes)
    body, low = fold([parts.body, parts.low], visit)
    primitive = body.antiderivative(variable)
    below = primitive.at(variable, low).scaled(fmpq(-1))
    if not is_infinite(parts.high):
        return primitive.at(variable, fold([parts.high], visit)[0]) + below
    for rates, polynomial in primitive.parts:
        if not (acb(rates[variable]).real < 0 or all(coefficient == 0 for coefficient in polynomial.values())):
            raise _NotElementaryError
    return below


def exactly(name: str, values: Mapping[str, _Number], shapes: Shapes) -> _Number | None:
    """The integral of the template `name` with `values` for its symbols, or None if it is not of this kind."""
    size = depth_of(name)
    constants = {key: _Sum.monomial(size, value) for key, value in values.items()}
    try:
        return _integral(name, constants, shapes, size, 0).constant()
    except _NotElementaryError:
        return None
