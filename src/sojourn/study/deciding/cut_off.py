"""No verdict rests on a formula in a region where fixed times cut states off, since it need not hold there."""

import math
from collections.abc import Iterable, Sequence

import sympy

from sojourn.algebra.term import to_sympy
from sojourn.errors import UndecidedError
from sojourn.formula.closed_form import ClosedForm
from sojourn.laws.closing.polyhedra import is_inhabited, linear, region_of
from sojourn.solve.cuts import in_words


def require_valid(formulas: Iterable[ClosedForm], remedy: str, positive: Sequence[sympy.Expr] = ()) -> None:
    """Raise UndecidedError unless the measures' formulas hold wherever all of `positive` are positive."""
    for formula in formulas:
        unsigned = [sympy.Symbol(name) for name, domain in formula.model.domains.items() if domain != "real"]
        for region in formula.solution.doubtful_regions(formula.name):
            if is_inhabited(region_of(map(linear, [*unsigned, *positive, *map(to_sympy, region)]))):
                raise UndecidedError(
                    f"the formula for the {formula.name} of {formula.model.name} need not hold where "
                    f"{in_words([region])}, as some states are then cut off; {remedy}"
                )


def between(name: str, low: float, high: float) -> list[sympy.Expr]:
    """What is positive for a parameter inside an interval. Its ends are taken as the decimals that they print as."""
    ends = [(1, low), (-1, high)]
    return [side * (sympy.Symbol(name) - sympy.Rational(str(end))) for side, end in ends if math.isfinite(end)]
