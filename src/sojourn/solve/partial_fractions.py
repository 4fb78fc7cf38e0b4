"""Partial fractions, where poles may be the roots of a polynomial.

A mode is summed over all roots of one irreducible factor. Its coefficient is then a rational function of the rates,
and the roots themselves appear only in sums such as r1 B(r1) + r2 B(r2), so no polynomial has to be solved.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import sympy

from sojourn.algebra.factoring import factors
from sojourn.algebra.functions import canonical, root
from sojourn.algebra.term import Term, from_sympy, group, number, substitute, to_sympy, total
from sojourn.solve.budget import Budget
from sojourn.solve.field import POLE, Field, Polynomial, Ratio, by_powers

#: A polynomial in the pole, from the constant upwards.
_Coefficients = list[Ratio]


@dataclass(frozen=True)
class Roots:
    """The roots of x^d + c_1 x^(d-1) + ... + c_d, which is irreducible and has d > 1."""

    coefficients: tuple[sympy.Expr, ...]

    def values(self) -> list[sympy.Expr]:
        if len(self.coefficients) == 2:
            linear, constant = self.coefficients
            radical = sympy.sqrt(canonical(linear**2 - 4 * constant))
            return [(-linear - radical) / 2, (-linear + radical) / 2]
        return [root(i + 1, *self.coefficients) for i in range(len(self.coefficients))]

    def _reduced(self, power: int) -> list[sympy.Expr]:
        """x^power as a polynomial of degree below d, from the constant upwards."""
        rising = self.coefficients[::-1]
        result = [sympy.S.One] + [sympy.S.Zero] * (len(rising) - 1)
        for _ in range(power):
            result = [lower - result[-1] * c for lower, c in zip([0, *result], rising, strict=False)]
        for _ in range(-power):
            result = [up - result[0] * c / rising[0] for up, c in zip([*result[1:], 0], [*rising[1:], 1], strict=True)]
        return [sympy.factor(coefficient) for coefficient in result]

    def trace(self, power: int, function: Callable[[sympy.Expr], Term]) -> Term:
        """The sum of x^power function(x) over the roots, through the sums for 0 <= power < d, each of them one atom."""
        sums = (
            group(total(from_sympy(value) ** k * function(value) for value in self.values()))
            for k in range(len(self.coefficients))
        )
        return total(from_sympy(c) * part for c, part in zip(self._reduced(power), sums, strict=True))

    def power_sum(self, power: int) -> Term:
        """The sum of x^power over the roots, by Newton's identities."""
        sums = [sympy.Integer(len(self.coefficients))]
        for k, coefficient in enumerate(self.coefficients[:-1], 1):
            sums.append(-k * coefficient - sum(self.coefficients[i - 1] * sums[k - i] for i in range(1, k)))
        return from_sympy(sympy.factor(sum(c * part for c, part in zip(self._reduced(power), sums, strict=True))))


def _monic(field: Field, factor: Polynomial) -> tuple[sympy.Expr, ...]:
    """The coefficients c_1 to c_d of `factor` as a monic polynomial in the pole."""
    *lower, leading = map(field.whole, by_powers(factor, field.atoms.index(POLE)))
    return tuple(canonical(to_sympy((coefficient / leading).term())) for coefficient in reversed(lower))


def all_roots(coefficients: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """The roots of x^d + c_1 x^(d-1) + ... + c_d, which may have factors, each as often as it is one."""
    polynomial = total(from_sympy(c) * POLE**k for k, c in enumerate([*reversed(coefficients), sympy.S.One]))
    field = Field([polynomial])
    found = []
    for factor, multiplicity in factors(field(polynomial).numerator)[1]:
        monic = _monic(field, factor)
        roots = Roots(monic).values() if len(monic) > 1 else [-c for c in monic]
        found += roots * multiplicity
    return found


def square_root(radicand: Term, real: Collection[str], any_sign: bool = False) -> Term:
    """The root of `radicand` with its squares taken out: those known to be positive, or with `any_sign` all.

    The symbols `real` may be negative.
    """
    field = Field([radicand])
    ratio = field(radicand)
    unsigned = [i for i, atom in enumerate(field.atoms) if atom.op != "symbol" or atom.value in real]
    outside = field.constant(1)
    for side, exponent in ((ratio.numerator, 1), (ratio.denominator, -1)):
        for factor, power in factors(side)[1]:
            positive = min(factor.coeffs()) > 0 and not any(factor.degrees()[i] for i in unsigned)
            if positive or any_sign:
                outside *= field.whole(factor) ** (exponent * (power // 2))
    return outside.term() * from_sympy(sympy.sqrt(to_sympy((ratio / outside**2).term())))


@dataclass(frozen=True)
class Mode:
    """t^order exp(-pole t) / order!, or for Roots the sum of pole^power times that over all of them."""

    pole: sympy.Expr | Roots
    order: int
    power: int = 0

    def poles(self) -> list[sympy.Expr]:
        return self.pole.values() if isinstance(self.pole, Roots) else [self.pole]


#: A function of time, by the coefficient of each mode.
Signal = dict[Mode, Term]


class _Extension:
    """Arithmetic on polynomials in the pole, modulo an irreducible one."""

    def __init__(self, field: Field, factor: Polynomial) -> None:
        self.field = field
        self.variable = field.atoms.index(POLE)
        *lower, leading = map(field.whole, by_powers(factor, self.variable))
        self.modulus = [coefficient / leading for coefficient in lower]
        self.zero = field.constant(0)

    def reduce(self, coefficients: _Coefficients) -> _Coefficients:
        degree = len(self.modulus)
        result = coefficients + [self.zero] * (degree - len(coefficients))
        while len(result) > degree:
            top = result.pop()
            result[-degree:] = [entry - top * c for entry, c in zip(result[-degree:], self.modulus, strict=True)]
        return result

    def multiply(self, first: _Coefficients, second: _Coefficients) -> _Coefficients:
        result = [self.zero] * (len(first) + len(second) - 1)
        for i, left in enumerate(first):
            for j, right in enumerate(second):
                result[i + j] += left * right
        return self.reduce(result)

    def inverse(self, element: _Coefficients) -> _Coefficients:
        """By Gauss-Jordan elimination on the matrix of multiplication by `element`, which needs only the field."""
        degree = len(self.modulus)
        columns = [self.reduce([self.zero] * k + element) for k in range(degree)]
        rows = [[column[i] for column in columns] + [self.zero + int(i == 0)] for i in range(degree)]
        for k in range(degree):
            chosen = next(i for i in range(k, degree) if rows[i][k])
            rows[k], rows[chosen] = rows[chosen], rows[k]
            rows[k] = [entry / rows[k][k] for entry in rows[k]]
            for i, row in enumerate(rows):
                if i != k:
                    rows[i] = [entry - row[k] * pivot for entry, pivot in zip(row, rows[k], strict=True)]
        return [row[-1] for row in rows]

    def taylor(self, polynomial: Polynomial, count: int) -> list[_Coefficients]:
        """The first Taylor coefficients of `polynomial` at the root."""
        found = []
        for k in range(count):
            parts = by_powers(polynomial, self.variable)
            found.append(self.reduce([self.field.whole(part) / math.factorial(k) for part in parts]))
            polynomial = polynomial.derivative(self.variable)
        return found

    def principal_part(self, ratio: Ratio, multiplicity: int) -> list[_Coefficients]:
        """The coefficients of 1/(x - root)^k in `ratio`, for k from 1 upwards."""
        above = self.taylor(ratio.numerator, multiplicity)
        below = self.taylor(ratio.denominator, 2 * multiplicity)[multiplicity:]
        scale = self.inverse(below[0])
        series: list[_Coefficients] = []
        for k, rest in enumerate(above):
            for i, known in enumerate(series):
                rest = [a - b for a, b in zip(rest, self.multiply(known, below[k - i]), strict=True)]
            series.append(self.multiply(rest, scale))
        return series[::-1]


def signal_of(transform: Term, variable: str, budget: Budget) -> Signal:
    """The function of time whose transform is `transform`, a proper rational function of `variable`."""
    [reflected] = substitute([transform], {variable: -POLE})
    field = Field([POLE, reflected], budget)
    ratio = field(reflected)
    found = {}
    for factor, multiplicity in sorted(factors(ratio.denominator)[1], key=lambda item: str(item[0])):
        extension = _Extension(field, factor)
        if not extension.modulus:
            continue
        coefficients = _monic(field, factor)
        pole = Roots(coefficients) if len(coefficients) > 1 else canonical(-coefficients[0])
        for order, element in enumerate(extension.principal_part(ratio, int(multiplicity))):
            for power, coefficient in enumerate(element):
                if coefficient:
                    found[Mode(pole, order, power)] = number((-1) ** (order + 1)) * field.factored(coefficient)
    return found
