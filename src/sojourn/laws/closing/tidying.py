"""Put a sum of closed forms and integrals into lowest terms, on FLINT's polynomials."""

import itertools
from functools import cache, reduce
from typing import TypeAlias

import sympy
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from sojourn.algebra.functions import root

Ratio: TypeAlias = tuple[fmpq_mpoly, fmpq_mpoly]
_Terms: TypeAlias = dict[sympy.Expr, sympy.Expr]
#: The most terms that are tried over one denominator.
_MAX_JOINED = 6


def _as_power(expr: sympy.Expr) -> tuple[sympy.Expr, int] | None:
    """`expr` as a whole power of something simpler."""
    if expr.is_Pow and expr.exp.is_Integer:
        return expr.base, int(expr.exp)
    if expr.is_Pow and expr.exp.could_extract_minus_sign():
        inverse = expr.base**-expr.exp
        return (inverse, -1) if inverse.is_Pow and not inverse.exp.could_extract_minus_sign() else None
    return None


def _leaves(exprs: list[sympy.Expr]) -> list[sympy.Expr]:
    """The parts of `exprs` in which they are rational functions."""
    seen, leaves, stack = set(), [], list(exprs)
    while stack:
        part = stack.pop()
        if part in seen or part.is_Rational:
            continue
        seen.add(part)
        power = _as_power(part)
        if part.is_Add or part.is_Mul:
            stack += part.args
        elif power:
            stack.append(power[0])
        else:
            leaves.append(part)
    return sorted(leaves, key=sympy.default_sort_key)


def _lowest(above: fmpq_mpoly, below: fmpq_mpoly) -> Ratio:
    common = above.gcd(below)
    return above / common, below / common


def _sum(first: Ratio, second: Ratio) -> Ratio:
    left, right = _lowest(first[1], second[1])
    return _lowest(first[0] * right + second[0] * left, first[1] * right)


def _size(expr: sympy.Expr) -> int:
    return sum(map(_size, expr.args)) if expr.is_Add or expr.is_Mul or expr.is_Pow else 1


class _Field:
    """The rational functions in some leaves."""

    def __init__(self, leaves: list[sympy.Expr]) -> None:
        self.leaves = leaves
        self.context = fmpq_mpoly_ctx.get(("x", len(leaves)), "lex")
        self.one = self.context.constant(1)
        self.generators = dict(zip(leaves, self.context.gens(), strict=True))
        self.ratio = cache(self._ratio)

    def _ratio(self, expr: sympy.Expr) -> Ratio:
        if expr.is_Rational:
            return self.one * fmpq(expr.p, expr.q), self.one
        if expr in self.generators:
            return self.generators[expr], self.one
        power = _as_power(expr)
        if power:
            above, below = self.ratio(power[0])
            return (above ** power[1], below ** power[1]) if power[1] > 0 else (below ** -power[1], above ** -power[1])
        result, *parts = map(self.ratio, expr.args)
        for part in parts:
            result = _sum(result, part) if expr.is_Add else _lowest(result[0] * part[0], result[1] * part[1])
        return result

    def written(self, polynomial: fmpq_mpoly) -> sympy.Expr:
        terms = []
        for powers, coefficient in polynomial.terms():
            factors = (leaf ** int(power) for leaf, power in zip(self.leaves, powers, strict=True) if power)
            terms.append(sympy.Mul(sympy.Rational(int(coefficient.p), int(coefficient.q)), *factors))
        return sympy.Add(*terms)

    def factored(self, ratio: Ratio) -> sympy.Expr:
        content, factors = sympy.S.One, []
        for side, sign in zip(ratio, (1, -1), strict=True):
            number, found = side.factor()
            content *= sympy.Rational(int(number.p), int(number.q)) ** sign
            factors += [(factor, sign * int(power)) for factor, power in sorted(found, key=str)]
        for i, (factor, power) in enumerate(factors):
            if content < 0 and power % 2 and any(coefficient < 0 for coefficient in factor.coeffs()):
                content, factors[i] = -content, (-factor, power)
        return sympy.Mul(content, *(self.written(factor) ** power for factor, power in factors))


def _is_transcendental(leaf: sympy.Expr) -> bool:
    return not (leaf.is_Atom or leaf.is_Pow or isinstance(leaf, root | sympy.gamma))


def _collected(expr: sympy.Expr, known: dict[sympy.Expr, _Terms]) -> _Terms:
    """The coefficient of each product of transcendental parts."""
    if expr not in known:
        if expr.is_Add:
            pairs = [pair for part in expr.args for pair in _collected(part, known).items()]
        elif expr.is_Mul:
            choices = itertools.product(*(_collected(part, known).items() for part in expr.args))
            pairs = [(sympy.Mul(*(a for a, _ in chosen)), sympy.Mul(*(c for _, c in chosen))) for chosen in choices]
        else:
            pairs = [(expr, sympy.S.One) if _is_transcendental(expr) else (sympy.S.One, expr)]
        sums: dict[sympy.Expr, list[sympy.Expr]] = {}
        for atom, coefficient in pairs:
            sums.setdefault(atom, []).append(coefficient)
        known[expr] = {atom: sympy.Add(*parts) for atom, parts in sums.items()}
    return known[expr]


def tidy(expr: sympy.Expr) -> sympy.Expr:
    """`expr` as a sum over its transcendental parts with factored coefficients, or as a fraction if that is shorter."""
    terms = _collected(expr, {})
    field = _Field(_leaves([*terms, *terms.values()]))
    ratios = {atom: field.ratio(coefficient) for atom, coefficient in terms.items()}
    ratios = {atom: ratio for atom, ratio in ratios.items() if ratio[0] != 0}
    spread = sympy.Add(*(atom * field.factored(ratio) for atom, ratio in ratios.items()))
    if not 1 < len(ratios) <= _MAX_JOINED:
        return spread
    whole = reduce(
        _sum, ((above * field.ratio(atom)[0], below * field.ratio(atom)[1]) for atom, (above, below) in ratios.items())
    )
    return min(spread, field.factored(whole), key=_size) if len(whole[0]) <= _size(spread) else spread
