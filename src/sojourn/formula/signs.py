"""Choose signs as an author would: a numerator, a denominator and each factor should be positive quantities."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

from flint import acb

from sojourn.algebra.precision import working_precision
from sojourn.algebra.term import symbols_in
from sojourn.formula import precise
from sojourn.model.laws import Gamma
from sojourn.model.model import Model
from sojourn.solve.field import Field, Polynomial, Ratio

Sign = Callable[[Polynomial], int]


def sign_in(field: Field, model: Model) -> Sign:
    """The sign of a polynomial at one ordinary point. Only looks depend on it, so a guess will often do."""

    @cache
    def atoms() -> list[Any]:
        laws = {law.symbol: Gamma(shape=2, rate=2 / law.parameters.get("mean", 3)) for law in model._general.values()}
        terms = [precise.specialise(atom, laws) for atom in field.atoms]
        point = {name: Fraction(7 + i, 31 + 3 * i) for i, name in enumerate(sorted(symbols_in(terms)))}
        return list(map(acb, precise.balls(terms, point)))

    def sign(polynomial: Polynomial) -> int:
        coefficients = polynomial.coeffs()
        lowest = 1 if coefficients[-1] > 0 else -1  # As in 1 - theta.
        if len(coefficients) > 1000 or all(atom.op == "symbol" for atom in field.atoms):
            return lowest
        try:
            with working_precision(96):
                value = acb(0)
                for powers, coefficient in polynomial.terms():
                    for atom, power in zip(atoms(), powers, strict=True):
                        coefficient = coefficient * atom**power if power else coefficient
                    value += coefficient
        except (ArithmeticError, ValueError, KeyError):
            return lowest
        return 1 if value.real > 0 else -1 if value.real < 0 else lowest

    return sign


def oriented(ratio: Ratio, model: Model) -> Ratio:
    """`ratio` with a positive denominator."""
    below = ratio.denominator
    if len(below) == 1 or all(atom.op == "symbol" for atom in ratio.field.atoms):
        negative = below.coefficient(len(below) - 1) < 0
    else:
        negative = sign_in(ratio.field, model)(below) < 0
    return Ratio(ratio.field, -ratio.numerator, -below) if negative else ratio
