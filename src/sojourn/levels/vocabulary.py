"""What a formula in the sizes may hold, beyond SymPy's own functions and the `minimum` and `maximum` of indices."""

import sympy

_FEW = 3


class dot(sympy.Function):
    """dot(x, y) is the number that a row x times a column y gives."""

    nargs = 2
    is_commutative = True


class derivative_at(sympy.Function):
    """derivative_at(f, s, x, k) is the k-th derivative of f in s, at s = x. It is printed as B^(k)(x)."""

    nargs = 4


class divided(sympy.Function):
    """divided(f, s, x, l, low, high) is the divided difference of f in s, at the points x for l from low to high.

    Where points coincide it is the limit, which takes derivatives. It is printed as B[x(low), ..., x(high)].
    """

    nargs = 6


def opened(node: sympy.Sum | sympy.Product) -> tuple[sympy.Expr, sympy.Symbol, sympy.Expr, sympy.Expr]:
    """The term, index and ends of the outermost range. SymPy makes one node of a sum of sums."""
    *inner, (index, low, high) = node.limits
    return node.func(node.function, *inner) if inner else node.function, index, low, high


def over(kind: type, term: sympy.Expr, index: sympy.Symbol, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    """A Sum or a Product, which is written out if it has a fixed, small number of terms."""
    count = sympy.expand(high - low + 1)
    if not (count.is_Integer and 0 <= count <= _FEW):
        return kind(term, (index, low, high))
    terms = (term.xreplace({index: sympy.expand(low + k)}) for k in range(count))
    return sympy.Add(*terms) if kind is sympy.Sum else sympy.Mul(*terms)


def with_short_ranges_written_out(expr: sympy.Expr, kinds: tuple[type, ...] = (sympy.Sum, sympy.Product)) -> sympy.Expr:
    shorter = expr.replace(lambda part: isinstance(part, kinds), lambda part: over(type(part), *opened(part)))
    return expr if shorter == expr else with_short_ranges_written_out(shorter, kinds)
