"""Formulas in SymPy's own integrals, steps and derivatives, as users give and get them."""

from collections.abc import Collection

import sympy
from flint import acb
from sympy.core.function import AppliedUndef

from sojourn.algebra.balls import balls
from sojourn.algebra.functions import FUNCTIONS, step, with_derivatives
from sojourn.algebra.integrals import integral, opened
from sojourn.algebra.parser import parameter_name
from sojourn.algebra.precision import working_precision
from sojourn.algebra.term import Term, from_sympy, to_sympy
from sojourn.algebra.text import text
from sojourn.errors import SojournError, excerpt

_CONSTANTS = (sympy.E, sympy.pi, sympy.I, sympy.EulerGamma, sympy.oo, -sympy.oo, sympy.nan)
#: The working precision that `evalf` stays below at its default of 15 digits, and the bits that must then be right.
_DEFAULT_BITS, _RIGHT_BITS = 90, 35


def _derivative(expr: sympy.Derivative, point: sympy.Expr) -> sympy.Expr:
    function = expr.expr
    if not (isinstance(function, AppliedUndef) and len(function.args) == 1 and {*expr.variables} == {*function.args}):
        raise SojournError(f"{excerpt(expr)} is not supported; work the derivative out with doit()")
    return sympy.Function(function.name + "'" * expr.derivative_count)(_plain(point))


def _plain(expr: sympy.Expr) -> sympy.Expr:
    """`expr` in what a term can hold."""
    if expr.is_Rational or expr in _CONSTANTS:
        return expr
    if expr.is_Float:
        return sympy.Rational(str(expr))
    if expr.is_Symbol:
        return sympy.Symbol(f"_{expr.dummy_index}" if expr.is_Dummy else parameter_name(expr.name))
    if isinstance(expr, sympy.Integral) and all(len(limit) == 3 and -sympy.oo not in limit for limit in expr.limits):
        return integral(_plain(expr.function), *((_plain(x), _plain(a), _plain(b)) for x, a, b in expr.limits))
    if isinstance(expr, sympy.Heaviside):
        return step(_plain(expr.args[0]))
    if isinstance(expr, sympy.Derivative):
        return _derivative(expr, expr.variables[0])
    if isinstance(expr, sympy.Subs) and isinstance(expr.expr, sympy.Derivative) and len(expr.point) == 1:
        return _derivative(expr.expr, expr.point[0])
    is_known = any(expr.func is function.in_sympy for function in FUNCTIONS.values())
    if is_known or isinstance(expr, sympy.Add | sympy.Mul | sympy.Pow | AppliedUndef):
        return expr.func(*map(_plain, expr.args))
    raise SojournError(f"{excerpt(expr)} is not supported in a formula")


def with_plain_parts(expr: sympy.Basic) -> sympy.Basic:
    """`expr` with its sums, products and cases as they are, and all that a term can hold in the spelling of terms."""
    kinds = (sympy.AtomicExpr, sympy.Indexed, sympy.Integral, sympy.Heaviside, sympy.Derivative, sympy.Subs)
    return expr.xreplace({part: _plain(part) for part in expr.atoms(*kinds)})


def as_text(expr: sympy.Expr) -> str:
    """The text that `read_formula` reads as `expr`, so that one reader holds both to the same rules.

    >>> t = sympy.Symbol("t")
    >>> as_text(sympy.Integral(sympy.Function("F_sf")(t), (t, 0, sympy.oo)) / 2)
    'integral(F_sf(t), t, 0, inf)/2'
    """
    return text(from_sympy(_plain(expr)))


class Integral(sympy.Integral):
    """An iterated integral, which SymPy's own `evalf` would leave as it is. Ten digits or more are right."""

    def _eval_evalf(self, prec: int) -> sympy.Expr | None:
        if self.free_symbols or self.has(AppliedUndef) or prec > _DEFAULT_BITS:
            return None
        with working_precision(128):
            value = acb(balls([from_sympy(_plain(self))], {})[0])
            if value.rel_accuracy_bits() < _RIGHT_BITS:
                return None
            real, imaginary = (sympy.Float(x.mid().str(40, radius=False), 40) for x in (value.real, value.imag))
        return real + sympy.I * imaginary


def as_sympy(term: Term, taken: Collection[str]) -> sympy.Expr:
    """`term` in what SymPy can work on. No variable of an integral is among `taken`."""
    expr = with_derivatives(opened(to_sympy(term), taken))
    iterated = [
        part for part in expr.atoms(sympy.Integral) if len(part.limits) > 1 or part.function.has(sympy.Integral)
    ]
    return expr.xreplace({part: Integral(*part.args) for part in iterated})
