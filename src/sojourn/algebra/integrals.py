"""Integrals as atoms of formulas, and the densities and survival functions of unspecified laws.

An integral is a call whose name is a template of its integrand and limits, and whose arguments are the parts of them
that are free of its variable. So no bound variable stands in a term, and whatever walks or rewrites terms stays right.
An iterated integral is one whose integrand holds another.
"""

import itertools
import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import sympy
from sympy.core.function import AppliedUndef

from sojourn.algebra.functions import FUNCTIONS, canonical, split_primes
from sojourn.algebra.functions import step as step
from sojourn.algebra.term import (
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

_MARK = "∫"
#: The variable of a template. Its free parts are #0, #1, ...
VARIABLE = "#t"
#: The call that `spelled` makes, whose arguments are an integrand, its variable and two limits.
SPELLED = "integral"
PDF, SF = "pdf", "sf"
#: The distribution function is in no formula, but is printed in the differential of an integral.
CDF = "cdf"


class Parts(NamedTuple):
    """An integrand, and its limits."""

    body: Term
    low: Term
    high: Term


def density(law: str, x: sympy.Expr, order: int = 0) -> sympy.Expr:
    """The density of the unspecified law whose transform has the symbol `law`, or a derivative of it."""
    return sympy.Function(f"{law}.{PDF}" + "'" * order)(x)


def survival(law: str, x: sympy.Expr) -> sympy.Expr:
    """The probability that a time of that law exceeds `x`, which is not negative."""
    if x == 0:
        return sympy.S.One
    return sympy.S.Zero if x == sympy.oo else sympy.Function(f"{law}.{SF}")(x)


class LawCall(NamedTuple):
    """What the name of a call says of an unspecified law."""

    law: str
    #: PDF, SF, or nothing for the transform.
    kind: str
    #: The order of the derivative.
    order: int


def law_call(name: str) -> LawCall:
    head, order = split_primes(name)
    law, _, kind = head.partition(".")
    return LawCall(law, kind, order)


def public_name(name: str) -> str:
    """F_pdf for F.pdf. The point keeps it apart from the transform of a law that a user has named F_pdf."""
    return name if name.startswith(_MARK) else name.replace(".", "_")


def is_template(name: object) -> bool:
    return isinstance(name, str) and name.startswith(_MARK)


def is_of_a_race(name: str) -> bool:
    """Whether a call is an integral, a step, or the density or the survival function of an unspecified law."""
    return is_template(name) or name == "step" or bool(law_call(name).kind)


def holds_race(terms: Iterable[Term]) -> bool:
    return any(map(is_of_a_race, calls_in(terms)))


def steps_in(terms: Iterable[Term]) -> list[Term]:
    """The comparisons of fixed times."""
    return [node for node in walk(terms) if node.op == "call" and node.value == "step"]


def is_integral(term: Term) -> bool:
    return term.op == "call" and is_template(term.value)


def _encoded(node: Term, args: list[Any]) -> list[Any]:
    return [node.op, str(node.value) if node.op == "number" else node.value, *args]


def _decoded(item: list[Any]) -> Term:
    op, value, *args = item
    if op == "number":
        value = Fraction(value) if "/" in value else int(value)
    return Term(op, tuple(map(_decoded, args)), value)


@lru_cache(maxsize=4096)
def template(name: str) -> Parts:
    return Parts(*map(_decoded, json.loads(name.removeprefix(_MARK))))


def template_name(parts: Sequence[Term]) -> str:
    return _MARK + json.dumps(fold(parts, _encoded), separators=(",", ":"), ensure_ascii=False)


def parts_of(atom: Term, variable: Term) -> Parts:
    """The integrand of `atom` at `variable`, and its limits."""
    values = {f"#{i}": arg for i, arg in enumerate(atom.args)}
    return Parts(*substitute(template(atom.value), {**values, VARIABLE: variable}))


def is_sympy_integral(expr: sympy.Basic) -> bool:
    return isinstance(expr, AppliedUndef) and is_template(expr.name)


def sympy_parts(atom: sympy.Expr, variable: sympy.Symbol) -> list[sympy.Expr]:
    """As `parts_of`, for an atom that `integral` gave."""
    values = {sympy.Symbol(f"#{i}"): arg for i, arg in enumerate(atom.args)}
    values[sympy.Symbol(VARIABLE)] = variable
    return [to_sympy(part).xreplace(values) for part in template(atom.name)]


def _one_exponential(body: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    """`body` with exp(-a t) exp(-b t) as exp(-(a + b) t)."""
    coefficients: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    others = []
    for factor in sympy.Mul.make_args(body):
        if not (isinstance(factor, sympy.exp) and factor.has(variable)):
            others.append(factor)
            continue
        for part in sympy.Add.make_args(factor.exp):
            coefficient, rest = part.as_independent(variable, as_Add=False)
            coefficients[rest] += coefficient
    return sympy.Mul(*others, sympy.exp(sympy.Add(*(canonical(c) * rest for rest, c in coefficients.items()))))


def _with_factors_out(factor: sympy.Expr, outer: sympy.Symbol) -> sympy.Expr:
    """An inner integral with whatever is free of its own variable before it."""
    if not (is_sympy_integral(factor) and factor.has(outer)):
        return factor
    variable = sympy.Dummy()
    body, low, high = sympy_parts(factor, variable)
    free, bound = body.as_independent(variable, as_Add=False)
    return free * _single(bound, variable, low, high)


def _abstracted(expr: sympy.Expr, variable: sympy.Symbol, free: list[sympy.Expr]) -> sympy.Expr:
    """`expr` with a placeholder for each largest part that is free of `variable`. Those are added to `free`."""
    if expr.is_Rational or expr == sympy.oo:
        return expr
    if not expr.has(variable):
        if expr.could_extract_minus_sign():
            return -_abstracted(-expr, variable, free)
        if expr not in free:
            free.append(expr)
        return sympy.Symbol(f"#{free.index(expr)}")
    if expr == variable:
        return expr
    if not (expr.is_Add or expr.is_Mul):
        return expr.func(*(_abstracted(arg, variable, free) for arg in expr.args))
    constant, rest = expr.as_independent(variable, as_Add=expr.is_Add)
    bound = [_abstracted(arg, variable, free) for arg in sympy.ordered(expr.func.make_args(rest))]
    if expr.is_Add:
        return sympy.Add(_abstracted(constant, variable, free), *bound)
    coefficient, constant = constant.as_coeff_Mul(rational=True)
    factors = sympy.Mul.make_args(constant)
    below = 1 / sympy.Mul(*(factor for factor in factors if factor.is_Pow and factor.exp.is_negative))
    above = constant * below  # Apart, so that t/a is printed as that.
    return sympy.Mul(coefficient, _abstracted(above, variable, free), 1 / _abstracted(below, variable, free), *bound)


def _single(body: sympy.Expr, variable: sympy.Symbol, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    if body == 0 or low == high:
        return sympy.S.Zero
    body = sympy.Mul(*(_with_factors_out(factor, variable) for factor in sympy.Mul.make_args(body)))
    bound = sympy.Symbol(VARIABLE)
    body = _one_exponential(body.xreplace({variable: bound}), bound)
    if not body.has(bound) and high != sympy.oo:
        return body * (high - low)
    free = [low]  # A call without arguments would be taken for a constant.
    pieces = [_abstracted(piece, bound, free) for piece in (body, low, high)]
    return sympy.Function(template_name([from_sympy(piece) for piece in pieces]))(*free)


def integral(body: sympy.Expr, *limits: tuple[sympy.Symbol, sympy.Expr | int, sympy.Expr | int]) -> sympy.Expr:
    """The integral of `body` as an atom. Each limit is (variable, low, high), innermost first, and high may be oo.

    >>> t, u = sympy.symbols("t u")
    >>> integral(survival("F", t), (t, 0, 1)) == integral(survival("F", u), (u, 0, 1))
    True
    """
    body = sympy.S(body)
    for variable, low, high in limits:
        body = _single(body, variable, sympy.S(low), sympy.S(high))
    return body


def has_density(atom: Term) -> bool:
    """Whether the integrand holds the density of an unspecified law."""
    return any(law_call(name).kind == PDF for name in calls_in(template(atom.value)) if not is_template(name))


def variable_names(taken: Collection[str]) -> Iterator[str]:
    names = itertools.chain("tuvwxyz", (f"t_{i}" for i in itertools.count(1)))
    return (name for name in names if name not in taken)


def opened(expr: sympy.Expr, taken: Collection[str] = ()) -> sympy.Expr:
    """`expr` with SymPy's own integrals and steps, and with functions F_pdf and F_sf. No variable is among `taken`."""
    taken = {*taken, *(free.name for free in expr.free_symbols)}
    written = {}
    for atom in expr.atoms(AppliedUndef, step):
        if is_sympy_integral(atom):
            variable = sympy.Symbol(next(variable_names(taken)))
            body, low, high = (opened(part, {*taken, variable.name}) for part in sympy_parts(atom, variable))
            written[atom] = sympy.Integral(body, (variable, low, high))
        elif isinstance(atom, step):
            written[atom] = sympy.Heaviside(opened(atom.args[0], taken), 1)
        elif law_call(atom.name).kind:
            written[atom] = sympy.Function(public_name(atom.name))(opened(atom.args[0], taken))
    return expr.xreplace(written)


def spelled(terms: Sequence[Term], taken: Collection[str] = ()) -> list[Term]:
    """`terms` for printing only: each integral is a call with its variable in sight, which is not among `taken`."""
    if not any(map(is_template, calls_in(terms))):
        return list(terms)
    variable = symbol(next(variable_names({*taken, *symbols_in(terms)})))
    names = {*taken, variable.value, *symbols_in(terms)}

    def visit(node: Term, args: list[Term]) -> Term:
        if not is_integral(node):
            return rebuild(node, args)
        body, low, high = spelled(parts_of(node, variable), names)
        return call(SPELLED, body, variable, low, high)

    return fold(terms, visit)


def settled(terms: Sequence[Term]) -> list[Term]:
    """`terms` with equal integrals as equal atoms again, after something has been put into their arguments."""

    def visit(node: Term, args: list[Term]) -> Term:
        node = rebuild(node, args)
        if is_integral(node):
            return from_sympy(_resettled(to_sympy(node)))
        if node.op == "call" and law_call(node.value).kind == SF:
            return from_sympy(survival(law_call(node.value).law, to_sympy(args[0])))
        return from_sympy(to_sympy(node)) if node.op == "call" and node.value == "step" else node

    return fold(terms, visit) if holds_race(terms) else list(terms)


@lru_cache(maxsize=4096)
def _resettled(atom: sympy.Expr) -> sympy.Expr:
    variable = sympy.Dummy()
    body, low, high = sympy_parts(atom, variable)
    inner = {
        part: _resettled(part) for part in body.atoms(AppliedUndef) if is_sympy_integral(part) and part.has(variable)
    }
    return _single(body.xreplace(inner), variable, low, high)


def all_calls_in(terms: Iterable[Term]) -> set[str]:
    """As `calls_in`, with those inside integrals."""
    names = calls_in(terms)
    return names.union(*(all_calls_in(template(name)) for name in names if is_template(name)))


def laws_in(terms: Iterable[Term]) -> set[str]:
    """The symbols of the unspecified laws that `terms` need, by their transforms, densities or survival functions."""
    names = (name for name in all_calls_in(terms) if name and name not in FUNCTIONS and not is_template(name))
    return {law_call(name).law for name in names} - {"inf", "undefined"}
