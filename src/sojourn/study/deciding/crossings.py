"""The roots of a function of one parameter, and its sign between them.

A rational function changes sign only at the roots of its two polynomials, so once those are isolated, one point
between each two proves the sign on the whole interval.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from sojourn.algebra.factoring import factors
from sojourn.algebra.term import symbols_in
from sojourn.solve.field import Polynomial, Ratio, by_powers
from sojourn.study.deciding.differences import MOST_TERMS, coefficients
from sojourn.study.deciding.roots import Root, real_roots, segments
from sojourn.study.deciding.signs import sign_at

Span = tuple[float, float]


class Stretch(NamedTuple):
    low: float
    high: float
    #: None where it is undecided.
    sign: int | None


@dataclass(frozen=True)
class Crossings:
    roots: Sequence[Root]
    #: In rising order, between roots and poles.
    stretches: Sequence[Stretch]
    #: The points of the search, or 0 if `roots` are proved to be all.
    points: int = 0

    def sign(self, x: Fraction) -> int | None:
        return next((sign for low, high, sign in self.stretches if low <= x <= high), None)

    def signs_beside(self, x: float) -> set[int | None]:
        """Of the stretches that hold `x` or end at it."""
        return {sign for low, high, sign in self.stretches if low <= x <= high}


def _roots_of(ratio: Ratio, polynomial: Polynomial, free: str) -> list[Root] | None:
    """In `free`. Functions of constants are factored out first, so that a double root is one root."""
    field = ratio.field
    if free not in symbols_in(field.whole(polynomial).used_atoms()):
        return []
    is_plain = len(field.whole(polynomial).used_atoms()) == 1 or len(polynomial) > MOST_TERMS
    found: dict[float, Root] = {}
    for factor in [polynomial] if is_plain else [factor for factor, _ in factors(polynomial)[1]]:
        parts = by_powers(factor, field.index(free))
        roots = real_roots([field.term(part) for part in parts]) if len(parts) > 1 else []
        if roots is None:
            return None
        if is_plain:
            return roots
        found = {float(root.value): root for root in roots} | found
    return sorted(found.values())


def exact_crossings(ratio: Ratio, free: str, spans: Sequence[Span]) -> Crossings | None:
    """None unless `ratio` is one of polynomials in `free`, whose roots can be told apart."""
    if coefficients(ratio, free) is None:
        return None
    roots, poles = (_roots_of(ratio, side, free) for side in (ratio.numerator, ratio.denominator))
    if roots is None or poles is None:
        return None
    cuts, term = [_nearest_float(root.value) for root in roots + poles], ratio.term()
    stretches = [Stretch(a, b, sign_at(term, {free: x})) for span in spans for a, b, x in segments(*span, cuts)]
    return Crossings([root for root in roots if math.isfinite(_nearest_float(root.value))], stretches)


def _nearest_float(value: Fraction) -> float:
    return float(value) if abs(value) < 10**308 else math.inf
