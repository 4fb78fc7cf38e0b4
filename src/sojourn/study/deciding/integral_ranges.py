"""What is certain of the values that a race brings into a formula, from the signs of their factors alone."""

import sympy
from sympy.core.function import AppliedUndef

from sojourn.algebra.functions import step
from sojourn.algebra.integrals import PDF, SF, is_sympy_integral, law_call, sympy_parts


def _kind(expr: sympy.Expr) -> str:
    """PDF or SF for such a value of an unspecified law, and otherwise nothing."""
    if not isinstance(expr, AppliedUndef) or is_sympy_integral(expr) or law_call(expr.name).order:
        return ""
    return law_call(expr.name).kind


def _plain(expr: sympy.Expr) -> sympy.Expr:
    """With its sums factored, so that SymPy sees their signs."""
    return expr.replace(lambda part: part.is_Add and part.is_rational_function(), sympy.factor)


def _factors(atom: sympy.Expr) -> list[sympy.Expr] | None:
    """Of the integrand at any point of its range. None if that range may run backwards."""
    variable, anywhere = sympy.Dummy(), sympy.Dummy(positive=True)
    body, low, high = sympy_parts(atom, variable)
    if high != sympy.oo and not _plain(high - low).is_positive:
        return None
    point = low + anywhere if high == sympy.oo else (low + high * anywhere) / (1 + anywhere)
    return [factor.xreplace({variable: point}) for factor in sympy.Mul.make_args(body)]


def is_positive(expr: sympy.Expr) -> bool:
    """Or zero, where it holds a step or an unspecified law. The symbols of `expr` must carry their signs."""
    if _kind(expr) or isinstance(expr, step):
        return True
    if is_sympy_integral(expr):
        factors = _factors(expr)
        return factors is not None and all(map(is_positive, factors))
    if expr.is_Pow and expr.exp.is_Integer:
        return is_positive(expr.base)
    if isinstance(expr, sympy.erfc):
        return bool(_plain(expr.args[0]).is_real)
    if isinstance(expr, sympy.uppergamma):
        return all(_plain(arg).is_positive for arg in expr.args)
    return bool(_plain(expr).is_positive)


def is_probability(expr: sympy.Expr) -> bool:
    """As `is_positive`, for a value that is at most 1 too, as the mean of a probability is."""
    if _kind(expr) == SF or isinstance(expr, step):
        return True
    if isinstance(expr, sympy.exp):
        return bool(_plain(expr.exp).is_nonpositive)
    factors = _factors(expr) if is_sympy_integral(expr) else None
    if factors is None:
        return False
    variable = sympy.Dummy()
    ages = [f.args[0] for f in sympy.Mul.make_args(sympy_parts(expr, variable)[0]) if _kind(f) == PDF]
    is_mean = len(ages) == 1 and abs(ages[0].diff(variable)) == 1
    return is_mean and all(_kind(factor) == PDF or is_probability(factor) for factor in factors)
