"""Limits and leading terms, by power series whose coefficients are exact."""

import math
from collections.abc import Mapping, Sequence
from functools import cache

import sympy

from sojourn.algebra.derivative import differentiate
from sojourn.algebra.functions import canonical, split_primes
from sojourn.algebra.term import (
    INFINITY,
    ZERO,
    Term,
    call,
    calls_in,
    fold,
    from_sympy,
    rebuild,
    substitute,
    symbol,
    symbols_in,
    to_sympy,
    walk,
)
from sojourn.algebra.text import text
from sojourn.errors import SojournError, TooLargeError
from sojourn.formula.signs import sign_in
from sojourn.model.model import Model
from sojourn.solve.budget import Budget, generous
from sojourn.solve.field import Field, Polynomial, Ratio, is_atom
from sojourn.solve.solution import is_singular

_SMALL = "\0small"
_MOST_ORDERS = 64


def require_free_of_laws(model: Model, term: Term, name: str) -> None:
    """A parameter in the mean of an unspecified law also moves its transform, in a way that nobody has stated."""
    transforms = {split_primes(function)[0] for function in calls_in([term])}
    for clock, law in model._general.items():
        if law.symbol in transforms and sympy.Symbol(name) in law.moment(1).free_symbols:
            raise SojournError(
                f"{name} sets the mean of the unspecified law of clock {clock!r}, and how {law.symbol} changes with it "
                "is unknown; choose a law first (--law, or Model.with_laws)"
            )


def put(model: Model, term: Term, values: Mapping[str, Term]) -> Term:
    """`term` with `values` put in, and its function values spelled in the standard way again."""
    laws = {law.symbol: law for law in model._general.values()}

    def visit(node: Term, args: list[Term]) -> Term:
        node = rebuild(node, args)
        if not (node.args and is_atom(node)) or node.value == "":
            return node
        arguments = [canonical(to_sympy(arg)) for arg in node.args]
        if node.op == "call" and (name := split_primes(node.value))[0] in laws:
            return from_sympy(laws[name[0]].transform(arguments[0], name[1]))
        return from_sympy(to_sympy(call(node.value, *map(from_sympy, arguments)) if node.op == "call" else node))

    return fold(substitute([term], values), visit)[0]


def _taylor(model: Model, atom: Term, count: int) -> list[Term]:
    coefficients = []
    for order in range(count):
        coefficients.append(put(model, atom, {_SMALL: ZERO}) / math.factorial(order))
        atom = differentiate(atom, _SMALL)
        if atom.equals(0):
            break
        if len(walk([atom])) > 40:
            atom = Field([atom])(atom).term()
    return coefficients


def _lowest(polynomial: Polynomial, series: list[list[Ratio]], field: Field, count: int) -> tuple[int, Ratio] | None:
    """The first order below `count` at which `polynomial` of the `series` is not zero, and its coefficient."""

    def multiply(first: list[Ratio], second: list[Ratio]) -> list[Ratio]:
        field.budget.charge(2000 * len(first) * len(second), 0)
        result = [field.constant(0)] * min(count, len(first) + len(second) - 1)
        for i, left in enumerate(first):
            for j, right in enumerate(second[: count - i] if left else ()):
                result[i + j] += left * right
        return result

    @cache
    def power(variable: int, exponent: int) -> list[Ratio]:
        if exponent == 1:
            return series[variable]
        return multiply(power(variable, exponent // 2), power(variable, exponent - exponent // 2))

    sums = [field.constant(0)] * count
    for exponents, coefficient in polynomial.terms():
        value = [field.constant(int(coefficient))]
        for variable, exponent in enumerate(exponents):
            value = multiply(value, power(variable, int(exponent))) if exponent else value
        for order, part in enumerate(value):
            sums[order] += part
    return next(((order, part) for order, part in enumerate(sums) if part), None)


def _expand(model: Model, ratio: Ratio, path: Mapping[str, Term], budget: Budget) -> tuple[int, Ratio]:
    """The order and coefficient of the leading term along `path`, which gives parameters in terms of _SMALL."""
    atoms = substitute(ratio.field.atoms, path)
    count = 2
    while count <= _MOST_ORDERS or not calls_in(atoms):
        try:
            expansions = [_taylor(model, atom, count) for atom in atoms]
            terms = [term for expansion in expansions for term in expansion]
            if any(map(is_singular, walk(terms))):
                raise ZeroDivisionError
            field = Field(terms, budget)
            series = [list(map(field, expansion)) for expansion in expansions]
        except (ZeroDivisionError, KeyError):
            raise SojournError(
                "the formula has no power series there; give the clocks exponential or Erlang laws, or use Model.fix"
            ) from None
        below = _lowest(ratio.denominator, series, field, count)
        if below and (above := _lowest(ratio.numerator, series, field, count)):
            return above[0] - below[0], above[1] / below[1]
        count += max(2, count // 2)
    raise TooLargeError(f"the leading term lies beyond order {_MOST_ORDERS}")


def _is_constant(ratio: Ratio) -> bool:
    return not ratio or any(map(is_singular, ratio.field.atoms))


def leading_term(model: Model, ratio: Ratio, rates: Sequence[str]) -> Term:
    if _is_constant(ratio):
        return ratio.term()
    return _expand(model, ratio, {name: symbol(_SMALL) * symbol(name) for name in rates}, generous())[1].term()


def limit(model: Model, ratio: Ratio, name: str, value: sympy.Expr) -> Term:
    """The limit from above."""
    for other in symbols_in([from_sympy(value)]).difference(model.parameters):
        raise SojournError(f"the limit of {name} holds {other!r}, which is not a parameter")
    if _is_constant(ratio):
        return ratio.term()
    order, coefficient = _expand(model, ratio, {name: from_sympy(value) + symbol(_SMALL)}, generous())
    if order >= 0:
        return ZERO if order else coefficient.term()
    domains = model._constraints[0]
    if any(domains.get(used) == "real" for used in symbols_in([coefficient.term()])):
        raise SojournError(f"the limit is infinite, with the sign of {text(coefficient.term())}")
    sign = sign_in(coefficient.field, model)
    return INFINITY if sign(coefficient.numerator) == sign(coefficient.denominator) else -INFINITY
