"""When an integral has a series in some of its free parts at zero, though they may be all that makes it converge."""

from collections.abc import Collection

import sympy

from sojourn.algebra.integrals import integral, is_sympy_integral, sympy_parts
from sojourn.algebra.term import Term, call, from_sympy, symbol, to_sympy


class _SingularError(Exception):
    """A vanishing part stands where the integrand need not be smooth in it."""


def _without_shifts(expr: sympy.Expr, small: Collection[sympy.Symbol]) -> sympy.Expr:
    def shifted(part: sympy.Expr) -> sympy.Expr:
        return sympy.Add(*(term for term in part.args if term.as_coeff_Mul()[1] not in small))

    return expr.replace(lambda part: part.is_Add, shifted)


def _envelope(expr: sympy.Expr, small: Collection[sympy.Symbol], smooth: bool) -> sympy.Expr:
    at_zero = dict.fromkeys(small, sympy.S.Zero)
    if not expr.has(*small):
        return expr
    if expr in small:
        return sympy.S.One
    if isinstance(expr, sympy.exp) and expr.exp.is_polynomial(*small):
        return expr.xreplace(at_zero)
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and expr.exp > 0):
        return expr.func(*(_envelope(arg, small, smooth) for arg in expr.args))
    if is_sympy_integral(expr):
        variable = sympy.Dummy()
        body, low, high = sympy_parts(expr, variable)
        if not smooth:
            body, low, high = _without_shifts(body, small), low.xreplace(at_zero), high.xreplace(at_zero)
        if not (low.has(*small) or high.has(*small)):
            return integral(_envelope(body, small, smooth), (variable, low, high))
    raise _SingularError


def envelope(atom: Term, vanishing: Collection[int], smooth: bool) -> Term | None:
    """An integral that is finite if `atom` is `smooth`, or else continuous, as its arguments at `vanishing` leave zero.

    It has those at 0 as rates of decay and at 1 as factors. All laws have every moment, so the powers of time that
    derivatives bring do no harm. For mere continuity they may also move a limit or an age. Otherwise it is None.
    """
    small = {position: symbol(f"#small {position}") for position in vanishing}
    expr = to_sympy(call(atom.value, *(small.get(position, arg) for position, arg in enumerate(atom.args))))
    try:
        return from_sympy(_envelope(expr, list(map(to_sympy, small.values())), smooth))
    except _SingularError:
        return None
