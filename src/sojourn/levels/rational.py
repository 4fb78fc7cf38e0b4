"""Zeros and factors of rational expressions, by FLINT. SymPy's own take seconds where these take milliseconds."""

import sympy
from flint import fmpz_mpoly, fmpz_mpoly_ctx

from sojourn.algebra.factoring import factors

_Fraction = tuple[fmpz_mpoly, fmpz_mpoly]


class Atoms:
    """Stands a symbol in for each part of an expression that is not rational, such as r^n or a Sum."""

    def __init__(self) -> None:
        self.symbols: dict[sympy.Expr, sympy.Dummy] = {}

    def _symbol(self, part: sympy.Expr) -> sympy.Expr:
        return self.symbols.setdefault(part, sympy.Dummy())

    def hidden(self, expr: sympy.Expr) -> sympy.Expr:
        if expr.is_Symbol or expr.is_Rational:
            return expr
        if expr.is_Add or expr.is_Mul:
            return expr.func(*map(self.hidden, expr.args))
        if not (expr.is_Pow or isinstance(expr, sympy.exp)):
            return self._symbol(expr)
        base, exponent = expr.as_base_exp()
        factors = []
        for rest, count in sympy.expand(exponent).as_coefficients_dict().items():
            if not count.is_Integer:
                rest, count = rest / count.q, sympy.Integer(count.p)
            factors.append((self.hidden(base) if rest == 1 else self._symbol(base**rest)) ** count)
        return sympy.Mul(*factors)

    def shown(self, expr: sympy.Expr) -> sympy.Expr:
        return expr.xreplace({symbol: part for part, symbol in self.symbols.items()})


class _Polynomials:
    """`expr` in lowest terms. It raises ZeroDivisionError if a denominator is 0."""

    def __init__(self, expr: sympy.Expr) -> None:
        if expr.has(sympy.zoo, sympy.nan):
            raise ZeroDivisionError
        self.atoms = Atoms()
        hidden = self.atoms.hidden(expr)
        self.symbols = sorted(hidden.free_symbols, key=lambda name: sympy.default_sort_key(self.atoms.shown(name)))
        self.ring = fmpz_mpoly_ctx.get(("x", len(self.symbols)))
        self.above, self.below = self._fraction(hidden)

    def _fraction(self, expr: sympy.Expr) -> _Fraction:
        if expr.is_Symbol:
            return self.ring.gen(self.symbols.index(expr)), self.ring.constant(1)
        if expr.is_Rational:
            return self.ring.constant(expr.p), self.ring.constant(expr.q)
        if expr.is_Pow:
            above, below = self._fraction(expr.base)[:: 1 if expr.exp > 0 else -1]
            if below == 0:
                raise ZeroDivisionError
            return above ** abs(int(expr.exp)), below ** abs(int(expr.exp))
        (above, below), *others = map(self._fraction, expr.args)
        for a, b in others:
            above, below = above * b + a * below if expr.is_Add else above * a, below * b
            common = above.gcd(below)
            above, below = above / common, below / common
        return above, below

    def written(self, polynomial: fmpz_mpoly) -> sympy.Expr:
        terms = (
            sympy.Mul(
                int(number),
                *(symbol ** int(power) for symbol, power in zip(self.symbols, powers, strict=True) if power),
            )
            for powers, number in polynomial.terms()
        )
        return self.atoms.shown(sympy.Add(*terms))


def is_zero(expr: sympy.Expr) -> bool:
    try:
        return bool(_Polynomials(expr).above == 0)
    except ZeroDivisionError:
        return False


def numerator(expr: sympy.Expr) -> sympy.Expr:
    """Multiplied out."""
    found = _Polynomials(expr)
    return found.written(found.above)


def factored(expr: sympy.Expr) -> sympy.Expr:
    try:
        found = _Polynomials(expr)
    except ZeroDivisionError:
        return expr
    number, powers = sympy.S.One, []
    for polynomial, sign in ((found.above, 1), (found.below, -1)):
        content, parts = factors(polynomial)
        number *= sympy.Integer(content) ** sign
        powers += [found.written(part) ** (sign * power) for part, power in parts]
    return sympy.Mul(*powers, number)


def with_plain_signs(expr: sympy.Expr) -> sympy.Expr:
    """With 1 - r for r - 1, and n - i for i - n, where that does away with a minus in front."""
    parts = list(sympy.Mul.make_args(expr))
    for k, factor in enumerate(parts):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer and base.as_coeff_Add()[0] < 0 and len(base.args) == 2:
            parts[k] = (-base) ** power
            parts.append(sympy.S.NegativeOne**power)
    if sympy.Mul(*parts).could_extract_minus_sign():
        for k, factor in enumerate(parts):
            base, power = factor.as_base_exp()
            if base.is_Add and power.is_odd and any(part.could_extract_minus_sign() for part in base.args):
                return sympy.Mul(-1, *parts[:k], *parts[k + 1 :]) * (-base) ** power
    return sympy.Mul(*parts)


def shortest(expr: sympy.Expr) -> sympy.Expr:
    """A small rational expression, as it is or in factors."""
    if expr.has(sympy.Piecewise):
        return expr
    return min(expr, with_plain_signs(factored(expr)), key=sympy.count_ops)
