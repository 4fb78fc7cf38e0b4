"""The functions that a formula may hold, beyond arithmetic."""

from collections.abc import Callable
from typing import NamedTuple

import sympy
from flint import acb, acb_poly, arb, ctx
from sympy.core.function import AppliedUndef

from sojourn.algebra.special import SpecialFunction, TransformIntegral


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


class root(SpecialFunction):
    """root(i, c_1, ..., c_d) is the i-th root of x^d + c_1 x^(d-1) + ... + c_d, by real and then imaginary part."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        coefficients = [1, *self.args[1:]]
        degree = len(coefficients) - 1
        derivative = sum((degree - i) * c * self ** (degree - i - 1) for i, c in enumerate(coefficients[:-1]))
        return -(self ** (degree - argindex + 1)) / derivative

    @staticmethod
    def in_balls(index: acb, *coefficients: acb) -> acb:
        polynomial = acb_poly([*reversed(coefficients), 1])
        try:
            roots = polynomial.roots(tol=arb(2) ** (-3 * ctx.prec // 4), maxprec=4 * ctx.prec)
        except ValueError:  # Not yet told apart at this precision.
            return acb("nan")
        return sorted(roots, key=lambda z: (float(z.real), float(z.imag)))[int(index.real.unique_fmpz()) - 1]


class step(sympy.Function):
    """step(x) is 1 for x >= 0, and otherwise 0."""

    nargs = 1

    @classmethod
    def eval(cls, x: sympy.Expr) -> sympy.Expr | None:
        if x.is_extended_nonnegative:
            return sympy.S.One
        return sympy.S.Zero if x.is_extended_negative else None

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        """Away from the jump."""
        return sympy.S.Zero

    @staticmethod
    def in_balls(x: acb) -> acb:
        if x.real >= 0:
            return acb(1)
        return acb(0) if x.real < 0 else acb(arb(0.5, 0.5))


class KnownFunction(NamedTuple):
    in_sympy: Callable[..., sympy.Expr]
    #: At FLINT's current precision.
    in_balls: Callable[..., acb]
    #: The positions of the arguments at whose zero it has no Taylor series. Roots have tests of their own.
    singular_arguments: tuple[int, ...] = ()
    #: Its letter in LaTeX, if it has one, and the word that replaces it where a symbol has that letter.
    letter: str = ""
    word: str = ""


#: Each function by the name that text gives it. Importing any part of `sojourn.laws` adds the transforms of all laws.
FUNCTIONS = {
    "exp": KnownFunction(sympy.exp, acb.exp),
    "log": KnownFunction(sympy.log, acb.log, (0,)),
    "sqrt": KnownFunction(sympy.sqrt, acb.sqrt),
    "Gamma": KnownFunction(sympy.gamma, acb.gamma, (0,), r"\Gamma", "Gamma"),
    "polygamma": KnownFunction(sympy.polygamma, lambda order, x: x.polygamma(order), (1,), r"\psi", "polygamma"),
    "root": KnownFunction(root, root.in_balls),
    "step": KnownFunction(step, step.in_balls, (0,)),
    "erfc": KnownFunction(sympy.erfc, acb.erfc),
    "uppergamma": KnownFunction(sympy.uppergamma, lambda a, x: x.gamma_upper(a), (1,), r"\Gamma", "Gamma"),
}
#: Those of them that take a quadrature.
INTEGRALS: dict[str, type[TransformIntegral]] = {}


def declare(integral: type[TransformIntegral]) -> None:
    """Make a law's transform known to the parser, to terms, to ball arithmetic and to LaTeX."""
    INTEGRALS[integral.__name__] = integral
    FUNCTIONS[integral.__name__] = KnownFunction(
        integral, integral.in_balls, integral.singular_arguments, integral.letter, integral.word
    )
