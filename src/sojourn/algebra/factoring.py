"""Factor polynomials with FLINT."""

import math

from flint import fmpq_mpoly, fmpz_mpoly


def factors(polynomial: fmpz_mpoly) -> tuple[int, list[tuple[fmpz_mpoly, int]]]:
    """The content, and the irreducible factors with their powers, in an order that no version of FLINT changes."""
    try:
        content, found = polynomial.factor()
    except OverflowError:  # python-flint overflows as it sorts integer factors with long coefficients.
        content, rational = fmpq_mpoly(polynomial).factor()
        found = []
        for factor, power in rational:
            scale = math.lcm(*(int(coefficient.q) for coefficient in factor.coeffs()))
            content /= scale**power
            found.append((polynomial.context().from_dict({p: (c * scale).p for p, c in factor.terms()}), power))
    if len(found) > 1:
        found.sort(key=lambda item: (len(item[0]), item[0].monoms(), item[0].coeffs()))
    return int(content), [(factor, int(power)) for factor, power in found]
