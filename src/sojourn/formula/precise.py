"""Evaluate terms exactly, or to any number of digits in ball arithmetic, which bounds its own rounding errors."""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import mpmath
import sympy
from flint import acb, acb_poly, arb, ctx, fmpq

from sojourn.algebra.functions import split_primes
from sojourn.algebra.term import ARITHMETIC, Term, fold, from_sympy, rebuild, to_sympy, walk
from sojourn.errors import SojournError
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


def _integral(integrand: Callable[[Any], Any], low: float, high: float) -> Any:
    cuts = [low, *(cut for cut in (-64, -16, -4, 0, 4, 16) if low < cut < high), high]
    rough = sum(abs(integrand(acb(low + (high - low) * k / 400))) for k in range(400)) * (high - low) / 400
    tolerance = (rough * arb(2) ** -(ctx.prec + 8)).upper()
    pieces = zip(cuts, cuts[1:], strict=False)
    return sum(acb.integral(lambda t, _: integrand(t), a, b, abs_tol=tolerance) for a, b in pieces)


def _weibull(s: Any, shape: Any, scale: Any, order: Any, by_shape: Any) -> Any:
    n, m, beta = int(order.real.unique_fmpz()), int(by_shape.real.unique_fmpz()), float(shape.real)
    if m > 1:
        raise SojournError("second derivatives in a Weibull shape cannot be evaluated")

    def integrand(t: Any) -> Any:
        x = scale * (t / shape).exp()
        return (-x) ** n * (t - t.exp() - s * x).exp() * ((1 + t * (1 - t.exp())) / shape if m else 1)

    reach = 0.7 * ctx.prec + 30
    return _integral(integrand, -reach - beta * math.log1p(float(abs(s * scale))), math.log(2 * reach + 10 * n / beta))


def _lognormal(s: Any, mu: Any, sigma: Any, order: Any) -> Any:
    n, spread, load = int(order.real.unique_fmpz()), float(sigma.real), float(abs(s * mu.exp()))

    def integrand(t: Any) -> Any:
        x = (mu + sigma * t).exp()
        return (-x) ** n * (-t * t / 2 - s * x).exp()

    reach = math.sqrt(1.4 * ctx.prec + 60)
    return (
        _integral(integrand, -reach - math.log1p(load * spread**2) / spread, reach + n * spread) / (2 * arb.pi()).sqrt()
    )


def _root(index: Any, *coefficients: Any) -> Any:
    try:
        roots = acb_poly([*reversed(coefficients), 1]).roots(tol=arb(2) ** (-3 * ctx.prec // 4), maxprec=4 * ctx.prec)
    except ValueError:  # Not yet told apart at this precision.
        return acb("nan")
    return sorted(roots, key=lambda z: (float(z.real), float(z.imag)))[int(index.real.unique_fmpz()) - 1]


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "": lambda x: x,
    "log": acb.log,
    "sqrt": acb.sqrt,
    "Gamma": acb.gamma,
    "polygamma": lambda order, x: x.polygamma(order),
    "weibull_transform": _weibull,
    "lognormal_transform": _lognormal,
    "root": _root,
}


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
                calls[key] = _FUNCTIONS[node.value](*map(acb, args))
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
        with ctx.workprec(bits):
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
