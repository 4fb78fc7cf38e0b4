"""Signs: proved where a result rests on them, and else chosen as an author would, so that each factor is positive."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache

from flint import acb

from sojourn.algebra.balls import balls, sign_of_constant
from sojourn.algebra.constants import Domain
from sojourn.algebra.factoring import factors
from sojourn.algebra.integrals import holds_race
from sojourn.algebra.precision import working_precision
from sojourn.algebra.term import calls_in, from_sympy, substitute, symbol, symbols_in
from sojourn.formula import high_precision
from sojourn.formula.probes import ProbeRegion, polynomial_in_balls
from sojourn.laws.law import Gamma
from sojourn.solve.field import Field, Polynomial, Ratio
from sojourn.spec.record import ModelSpec

Sign = Callable[[Polynomial], int]


def sign_in(field: Field, model: ModelSpec) -> Sign:
    """The sign of a polynomial at one ordinary point. Only looks depend on it, so a guess will often do."""

    @cache
    def atoms() -> list[acb]:
        if holds_race(field.atoms):  # Their signs may rest on conditions, as low < high.
            others = sorted(symbols_in(field.atoms) - set(model.parameters))
            if probe := next(ProbeRegion(model, tuple(others)).probes(), None):
                return list(map(acb, probe.all(field.atoms)))
        laws = {law.symbol: Gamma.with_mean(law.parameters.get("mean", 3)) for law in model.unspecified.values()}
        terms = [high_precision.specialise(atom, laws) for atom in field.atoms]
        point = {name: Fraction(7 + i, 31 + 3 * i) for i, name in enumerate(sorted(symbols_in(terms)))}
        return list(map(acb, balls(terms, point)))

    def sign(polynomial: Polynomial) -> int:
        coefficients = polynomial.coeffs()
        lowest = 1 if coefficients[-1] > 0 else -1  # As in 1 - theta.
        if len(coefficients) > 1000 or all(atom.op == "symbol" for atom in field.atoms):
            return lowest
        try:
            with working_precision(96):
                value = polynomial_in_balls(polynomial, atoms())
        except (ArithmeticError, ValueError, KeyError):
            return lowest
        if value.real > 0:
            return 1
        return -1 if value.real < 0 else lowest

    return sign


def oriented(ratio: Ratio, model: ModelSpec) -> Ratio:
    """`ratio` with a positive denominator."""
    below = ratio.denominator
    if len(below) == 1 or all(atom.op == "symbol" for atom in ratio.field.atoms):
        negative = below.coefficient(len(below) - 1) < 0
    else:
        negative = sign_in(ratio.field, model)(below) < 0
    return Ratio(ratio.field, -ratio.numerator, -below) if negative else ratio


def _sign_of_factor(field: Field, factor: Polynomial, domains: Mapping[str, Domain]) -> int | None:
    """Coefficients of one sign in positive atoms are a proof that costs nothing, and most factors have them."""
    term = field.term(factor)
    if not symbols_in([term]):
        return sign_of_constant(term)
    # A probability is 1/(1 + u) for some positive u.
    probabilities = {name: 1 / (symbol(name) + 1) for name, domain in domains.items() if domain == "probability"}
    [mapped] = substitute([term], probabilities)
    ratio = Field([mapped])(mapped)
    for atom, degree in zip(ratio.field.atoms, ratio.numerator.degrees(), strict=True):
        positive = domains.get(atom.value) != "real" if atom.op == "symbol" else atom.value == "exp"
        if degree > 0 and not (positive and "root" not in calls_in([atom]) and "sqrt" not in calls_in([atom])):
            return None
    signs = {1 if coefficient > 0 else -1 for coefficient in ratio.numerator.coeffs()}
    return signs.pop() if len(signs) == 1 else None


def proved_sign(ratio: Ratio, model: ModelSpec) -> int | None:
    """The sign of `ratio` throughout the inside of the model's domains, or None if that is not evident."""
    domains, conditions = model.domains, model.conditions
    field = ratio.field
    positive = [field(term) for term in (from_sympy(c.expr) for c in conditions) if field.holds(term)]
    known: dict[str, int] = {}
    for condition in positive:
        if condition.denominator.is_constant():
            known |= {str(condition.numerator): 1, str(-condition.numerator): -1}
    result = 1
    for side in (ratio.numerator, ratio.denominator):
        content, found = factors(side)
        result *= 1 if content > 0 else -1
        for factor, power in found:
            if power % 2 == 0:
                continue
            sign = known.get(str(factor)) or _sign_of_factor(field, factor, domains)
            if not sign:
                return None
            result *= sign
    return result
