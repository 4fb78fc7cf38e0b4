"""A user's SymPy expression as the text of a formula, so that one reader holds both to the same rules."""

import sympy
from sympy.core.function import AppliedUndef

from sojourn.algebra.functions import FUNCTIONS, step
from sojourn.algebra.integrals import integral
from sojourn.algebra.parser import parameter_name
from sojourn.algebra.term import from_sympy
from sojourn.algebra.text import text
from sojourn.errors import SojournError, excerpt

_CONSTANTS = (sympy.E, sympy.pi, sympy.I, sympy.EulerGamma, sympy.oo, -sympy.oo, sympy.nan)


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


def as_text(expr: sympy.Expr) -> str:
    """The text that `read_formula` reads as `expr`.

    >>> t = sympy.Symbol("t")
    >>> as_text(sympy.Integral(sympy.Function("F_sf")(t), (t, 0, sympy.oo)) / 2)
    'integral(F_sf(t), t, 0, inf)/2'
    """
    return text(from_sympy(_plain(expr)))
