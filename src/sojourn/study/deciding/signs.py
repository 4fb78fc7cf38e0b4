"""Decide the sign of a number: exactly, or in ball arithmetic, or not at all."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import sympy
from flint import acb, arb, fmpq

from sojourn.algebra.balls import balls
from sojourn.algebra.functions import INTEGRALS
from sojourn.algebra.integrals import is_template
from sojourn.algebra.precision import working_precision
from sojourn.algebra.term import GROUP, UNDEFINED, Term, calls_in, to_sympy, walk
from sojourn.formula.solved_model import SolvedModel
from sojourn.solve.infinities import is_singular
from sojourn.spec import variants
from sojourn.spec.record import ModelSpec
from sojourn.spec.sampling import RationalPoint

#: The precisions that are tried in turn, in bits. Integrals cost far more than the other functions.
BITS, _BITS_FOR_INTEGRALS = (128, 512, 4096), (80, 192, 448)
_MOST_EXPANDED = 400


def has_integrals(terms: Sequence[Term]) -> bool:
    return any(name in INTEGRALS or is_template(name) for name in calls_in(terms))


def precisions_for(terms: Sequence[Term]) -> tuple[int, ...]:
    return _BITS_FOR_INTEGRALS if has_integrals(terms) else BITS


def enclosure(term: Term, point: Mapping[str, Fraction | acb], bits: int, exact: bool = False) -> acb:
    """A complex ball that holds the value. It is not finite where the term divides by zero."""
    with working_precision(bits):
        try:
            return acb(balls([term], point, exact)[0])
        except ZeroDivisionError:
            return acb("nan")


def is_disguised_zero(term: Term) -> bool:
    """Whether a short term is 0 by the laws of powers, as exp(x)^2 - exp(2*x) is. Sums over roots would swell."""
    if len(walk([term])) > _MOST_EXPANDED or not calls_in([term]).isdisjoint([GROUP, "root"]):
        return False
    return bool(sympy.expand(to_sympy(term).as_numer_denom()[0]) == 0)


def settled(term: Term, point: RationalPoint, accuracy: int = 1) -> arb | None:
    """A real ball with `accuracy` right bits, which is exactly 0 if the term is. None if no precision gives one."""
    precisions = precisions_for([term])
    for bits in precisions:
        value = enclosure(term, point, bits, exact=bits == precisions[-1] and not calls_in([term]))
        if value.is_finite() and not value.imag.contains(0):
            return None
        if value.is_zero() or (value.is_finite() and value.real.rel_accuracy_bits() > accuracy):
            return value.real
    return None


def sign_of(value: arb | None) -> int | None:
    """Of what `settled` gives."""
    return None if value is None else int(value > 0) - int(value < 0)


def sign_at(term: Term, point: RationalPoint) -> int | None:
    """1, 0 or -1, or None if that is undecided or the term is not a real number there."""
    return sign_of(settled(term, point))


def as_fraction(ball: arb) -> Fraction:
    """The midpoint."""
    mantissa, exponent = ball.mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def as_rational(value: Fraction | float) -> fmpq:
    return fmpq(*value.as_integer_ratio())


def order_of(first: Term, second: Term) -> int | None:
    """The sign of the difference of two constants, which may be infinite."""
    if first is UNDEFINED or second is UNDEFINED:
        return None
    if is_singular(first) or is_singular(second):
        a, b = (float(to_sympy(term)) if is_singular(term) else 0 for term in (first, second))
        return (a > b) - (a < b)
    gap = first - second
    if enclosure(gap, {}, _BITS_FOR_INTEGRALS[0]).contains(0) and is_disguised_zero(gap):
        return 0
    return sign_at(gap, {})


def rationals(point: RationalPoint) -> dict[str, sympy.Expr]:
    return {name: sympy.Rational(value) for name, value in point.items()}


def solved_at(model: ModelSpec, point: RationalPoint) -> SolvedModel:
    """From the graph as it is at `point`, where a rate may vanish and the generic formulas need not hold."""
    own = {name: value for name, value in rationals(point).items() if name in model.parameters}
    return SolvedModel(variants.fix(model, own) if own else model)
