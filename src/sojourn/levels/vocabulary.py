"""What a formula in the sizes may hold, beyond SymPy's own functions and the `minimum` and `maximum` of indices."""

import sympy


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
