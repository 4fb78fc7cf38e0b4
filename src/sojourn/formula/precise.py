"""Evaluate terms exactly, or to any number of digits in ball arithmetic, which bounds its own rounding errors."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import mpmath
import sympy
from flint import acb, arb, fmpq

from sojourn.algebra.functions import split_primes
from sojourn.algebra.precision import working_precision
from sojourn.algebra.special import IN_BALLS
from sojourn.algebra.term import ARITHMETIC, Term, fold, from_sympy, rebuild, to_sympy, walk
from sojourn.model.laws import Law
from sojourn.solve.solution import is_singular

_MOST_BITS = 1 << 15
#: A ball around zero with a radius below 2 to the minus this is taken as zero.
_ZERO_BITS = 1200


def specialise(term: Term, laws: Mapping[str, Law]) -> Term:
    """`term` with the unspecified transforms that have these symbols replaced by those of the laws."""

    def visit(node: Term, args: list[Term]) -> Term:
        if node.op == "call" and (name := split_primes(node.value))[0] in laws:
            return from_sympy(laws[name[0]].transform(to_sympy(args[0]), name[1]))
        return rebuild(node, args)

    return fold([term], visit)[0] if laws else term


def balls(
    terms: Sequence[Term], point: Mapping[str, Any], exact: bool = False, known: Mapping[Term, Any] | None = None
) -> list[Any]:
    """Each term as a rational or a ball at the current precision. Long rationals become balls unless `exact`."""
    calls: dict[tuple[str, ...], Any] = {}

    def visit(node: Term, args: list[Any]) -> Any:
        if node.op in ("number", "symbol"):
            value = point[node.value] if node.op == "symbol" else node.value
            return fmpq(value.numerator, value.denominator) if isinstance(value, int | Fraction) else value
        if node.op == "call" and node.value == "exp":
            return acb(args[0]).exp()
        if node.op == "call":
            key = (node.value, *(arg.repr() if isinstance(arg, acb) else str(arg) for arg in args))
            if key not in calls:
                calls[key] = IN_BALLS[node.value](*map(acb, args))
            return calls[key]
        if node.op == "pow":
            whole = isinstance(args[1], fmpq) and args[1].q == 1
            small = whole and isinstance(args[0], fmpq) and abs(args[1]) * args[0].height_bits() < 1 << 20
            return args[0] ** int(args[1].p) if small else acb(args[0]) ** (args[1].p if whole else acb(args[1]))
        if node.op == "div" and isinstance(args[1], fmpq) and args[1] == 0:
            raise ZeroDivisionError
        result = ARITHMETIC[node.op](*args)
        return acb(result) if isinstance(result, fmpq) and not exact and result.height_bits() > 4096 else result

    return fold(terms, visit, known)


def _settled(term: Term, point: Mapping[str, Any], digits: int, exact: bool) -> Any:
    wanted = math.ceil(digits * 3.33) + 8
    bits = wanted + 64
    while bits <= _MOST_BITS + 4 * wanted:
        with working_precision(bits):
            [value] = balls([term], point, exact)
            if isinstance(value, fmpq):
                return Fraction(int(value.p), int(value.q))
            if value.is_finite() and not value.imag.contains(0):
                return math.nan
            if value.is_finite() and value.real.rel_accuracy_bits() >= wanted:
                with mpmath.workprec(bits):
                    return mpmath.mpf(tuple(map(int, value.real.mid().man_exp())))
            if value.is_finite() and abs(value) < arb(2) ** -(_ZERO_BITS + wanted):
                return mpmath.mpf(0)
        bits *= 2
    raise ZeroDivisionError


def value(term: Term, point: Mapping[str, Fraction], digits: int = 17, exact: bool = False) -> Any:
    """A Fraction, or an mpf with `digits` right digits. At a removable singularity it is the limit."""
    if is_singular(term):
        return float(to_sympy(term))
    try:
        return _settled(term, point, digits, exact)
    except ZeroDivisionError:
        pass

    def nearby(power: int) -> Any:
        nudges = (Fraction(int(sympy.prime(i + 5)), 10**power) for i in range(len(point)))
        exponents = {node.args[1].value for node in walk([term]) if node.op == "pow"}
        moved = {k: v if k in exponents else v + (v or 1) * next(nudges) for k, v in point.items()}
        found = _settled(term, moved, digits + 5, False)
        return mpmath.mpf(found.numerator) / found.denominator if isinstance(found, Fraction) else found

    with mpmath.workdps(digits + 10):
        try:
            near, nearer = nearby(digits + 40), nearby(digits + 60)
        except ZeroDivisionError:
            return math.nan
        if abs(nearer) < abs(near) / 1e5:
            return mpmath.mpf(0)
        if abs(nearer) > abs(near) * 1e5:
            return math.copysign(math.inf, nearer)
        return nearer if abs(near - nearer) <= abs(near) * mpmath.mpf(10) ** -digits else math.nan
