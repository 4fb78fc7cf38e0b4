"""The functions that a formula may hold, beyond arithmetic."""

from typing import Any

import sympy
from flint import acb, arb
from sympy.core.function import AppliedUndef, ArgumentIndexError

from sojourn.algebra.precision import working_precision
from sojourn.algebra.special import IN_BALLS


def canonical(expr: sympy.Expr) -> sympy.Expr:
    """One spelling for equal rates, so that equal arguments of a transform are seen to be equal."""
    expanded = sympy.expand(expr)
    if any(power.exp.is_negative and power.base.is_Add for power in expanded.atoms(sympy.Pow)):
        return sympy.cancel(expanded)
    return expanded


def transform(symbol: str, argument: sympy.Expr, order: int = 0) -> sympy.Expr:
    """The derivative of an unspecified transform. Inside Sojourn each order is a function of its own: B, B', B''."""
    if order == 0 and argument == 0:
        return sympy.S.One
    return sympy.Function(symbol + "'" * order)(argument)


def split_primes(name: str) -> tuple[str, int]:
    symbol = name.rstrip("'")
    return symbol, len(name) - len(symbol)


def with_derivatives(expr: sympy.Expr) -> sympy.Expr:
    """`expr` with B'(a) spelled as SymPy spells it, so that `diff`, `replace` and `doit` work on it."""
    point = sympy.Dummy("s")
    spelled = {}
    for call in expr.atoms(AppliedUndef):
        symbol, order = split_primes(call.name)
        if order:
            spelled[call] = sympy.Function(symbol)(point).diff(point, order).subs(point, call.args[0])
    return expr.xreplace(spelled)


class _Special(sympy.Function):
    """A function that SymPy's `evalf` hands to FLINT."""

    def _eval_evalf(self, prec: int) -> sympy.Expr | None:
        parts = [arg.evalf(prec // 3 + 20).as_real_imag() for arg in self.args]
        if not all(part.is_Number and part.is_finite for pair in parts for part in pair):
            return None
        with working_precision(prec + 64):
            exact = [[arb(r.p) / r.q for r in map(sympy.Rational, pair)] for pair in parts]
            value = IN_BALLS[type(self).__name__](*(acb(*pair) for pair in exact))
            if not value.rel_accuracy_bits() >= prec:
                return None
            real, imaginary = ("0" if x.contains(0) else x.str(prec, radius=False) for x in (value.real, value.imag))
        return sympy.Float(real, precision=prec) + sympy.I * sympy.Float(imaginary, precision=prec)


class weibull_transform(_Special):
    """weibull_transform(s, shape, scale, n, m) is the n-th derivative in s and m-th in shape of E[exp(-s X)]."""

    @classmethod
    def eval(cls, s: Any, shape: Any, scale: Any, n: Any, m: Any) -> sympy.Expr | None:
        return (-scale) ** n * sympy.gamma(1 + n / shape) if s == 0 and m == 0 else None

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        s, shape, scale, n, m = self.args
        if argindex == 1:
            return self.func(s, shape, scale, n + 1, m)
        if argindex == 2:
            return self.func(s, shape, scale, n, m + 1)
        if argindex == 3:
            return (n * self + s * self.fdiff(1)) / scale
        raise ArgumentIndexError(self, argindex)


class lognormal_transform(_Special):
    """lognormal_transform(s, mu, sigma, n) is the n-th derivative in s of E[exp(-s X)]."""

    @classmethod
    def eval(cls, s: Any, mu: Any, sigma: Any, n: Any) -> sympy.Expr | None:
        if sigma == 0:  # A fixed time, which is where a limit in sigma ends.
            return (-1) ** n * sympy.exp(n * mu - s * sympy.exp(mu))
        return (-1) ** n * sympy.exp(n * mu + n**2 * sigma**2 / 2) if s == 0 else None

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        s, mu, sigma, n = self.args
        if argindex == 1:
            return self.func(s, mu, sigma, n + 1)
        if argindex == 2:
            return n * self + s * self.fdiff(1)
        if argindex == 3:  # A normal density obeys the heat equation: d/dsigma = sigma d^2/dmu^2.
            return sigma * (n**2 * self + (2 * n + 1) * s * self.fdiff(1) + s**2 * self.func(s, mu, sigma, n + 2))
        raise ArgumentIndexError(self, argindex)


class root(_Special):
    """root(i, c_1, ..., c_d) is the i-th root of x^d + c_1 x^(d-1) + ... + c_d, by real and then imaginary part."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        coefficients = [1, *self.args[1:]]
        degree = len(coefficients) - 1
        slope = sum((degree - i) * c * self ** (degree - i - 1) for i, c in enumerate(coefficients[:-1]))
        return -(self ** (degree - argindex + 1)) / slope


#: Each function by the name that text gives it.
FUNCTIONS: dict[str, Any] = {
    "exp": sympy.exp,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    "Gamma": sympy.gamma,
    "polygamma": sympy.polygamma,
    "weibull_transform": weibull_transform,
    "lognormal_transform": lognormal_transform,
    "root": root,
}
