"""Where the difference of two formulas changes sign along one parameter."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpq_poly
from scipy.optimize import brentq

from sojourn.algebra.parser import parameter_name
from sojourn.algebra.precision import working_precision
from sojourn.algebra.term import Term, symbols_in
from sojourn.errors import SojournError, TooLargeError, unknown
from sojourn.formula import precise
from sojourn.formula.formula import Formula
from sojourn.formula.numeric import needs_of
from sojourn.formula.results import derive
from sojourn.model.model import Model
from sojourn.model.sampling import joint_domains
from sojourn.solve.budget import Budget, modest
from sojourn.solve.field import Field, Polynomial, Ratio, by_powers
from sojourn.solve.solution import is_singular
from sojourn.study.designs import fixed, resolved, share_out, unspecified_laws

#: The points at which a difference that is not rational is searched for changes of sign.
GRID = 1500


@dataclass(frozen=True)
class Crossings:
    roots: list[float]
    #: Where the sign may change through an infinity.
    poles: list[float]
    sign: Callable[[float], int]
    #: Whether `roots` are proved to be all.
    exact: bool
    linear: bool = False


class Pinned:
    """Models with every parameter but one put in."""

    def __init__(self, models: Sequence[Model], measures: Sequence[str], free: Any, values: Mapping[Any, Any] | None):
        self.free = parameter_name(str(free))
        unspecified_laws(models)
        shares = share_out(models, values)
        self.values = [resolved(model, own, self.free) for model, own in zip(models, shares, strict=True)]
        self.models = [fixed(model, own) for model, own in zip(models, self.values, strict=True)]
        if not any(self.free in model.parameters for model in self.models):
            raise unknown("parameter", self.free, sorted({name for model in models for name in model.parameters}))
        self.formulas = [derive(model)[name] for model, name in zip(self.models, measures, strict=True)]
        self.domain = joint_domains([*models, *self.models])[self.free]
        if self.domain == "count":
            raise SojournError(f"{self.free} is a whole number, so nothing crosses along it; use sweep with --best")

    def given(self) -> dict[str, Any]:
        """The values that were put in, where the models agree on them."""
        merged = {name: value for values in self.values for name, value in values.items()}
        return {name: v for name, v in sorted(merged.items()) if all(own.get(name, v) == v for own in self.values)}


def difference(first: Formula, second: Formula, budget: Budget, extra: Sequence[Term] = ()) -> Ratio | None:
    """In lowest terms, in a field that also holds `extra`. None if it is too large, or either formula is infinite."""
    if is_singular(first._trace()) or is_singular(second._trace()):
        return None
    try:
        terms = [formula._ratio(budget).term() for formula in (first, second)]
        field = Field([*terms, *extra], budget)
        return field(terms[0]) - field(terms[1])
    except TooLargeError:
        return None


def used_atoms(ratio: Ratio) -> list[Term]:
    degrees = zip(ratio.field.atoms, ratio.numerator.degrees(), ratio.denominator.degrees(), strict=False)
    return [atom for atom, above, below in degrees if max(above, below) > 0]


def coefficients(ratio: Ratio, free: str) -> tuple[list[Polynomial], list[Polynomial]] | None:
    """Of the numerator and the denominator in `free`, if both are polynomials in it."""
    holding = [atom for atom in used_atoms(ratio) if free in symbols_in([atom])]
    if any(atom.op != "symbol" for atom in holding):
        return None
    if not holding:
        return [ratio.numerator] * bool(ratio), [ratio.denominator]
    return by_powers(ratio.numerator, ratio.field.index(free)), by_powers(ratio.denominator, ratio.field.index(free))


def real_roots(polynomial: Any) -> list[float]:
    """Each distinct real root of a rational polynomial. FLINT isolates them with proof."""
    with working_precision(80):
        return sorted(float(root.real.mid()) for root, _ in polynomial.complex_roots() if root.imag.is_zero())


def _rational(term: Term) -> Any:
    value = precise.value(term, {}, digits=60, exact=True)
    if not isinstance(value, Fraction):
        value = int(value.man) * Fraction(2) ** int(value.exp) * (-1 if value < 0 else 1)
    return fmpq(value.numerator, value.denominator)


def _exactly(ratio: Ratio, parts: tuple[list[Polynomial], list[Polynomial]]) -> Crossings:
    above, below = (fmpq_poly([_rational(ratio.field.term(c)) for c in part]) for part in parts)

    def sign(x: float) -> int:
        value = (above * below)(fmpq(*float(x).as_integer_ratio()))
        return (value > 0) - (value < 0)

    return Crossings(real_roots(above), real_roots(below), sign, exact=True, linear=above.degree() == 1)


def _numerically(first: Formula, second: Formula, free: str, low: float, high: float) -> Crossings:
    if first.name == second.name == "availability":  # Its complement keeps the digits of a small difference.
        first, second = (derive(formula.model)["unavailability"] for formula in (second, first))

    def gap(x: Any) -> Any:
        """Relative, so that what is below the accuracy of the values counts as zero."""
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            a, b = (f.evaluate({free: np.atleast_1d(x)} if free in f.model.parameters else {}) for f in (first, second))
            relative = np.where(
                np.isinf(a) | np.isinf(b), np.sign(np.subtract(a, b)), (a - b) / (np.abs(a) + np.abs(b))
            )
        return np.broadcast_to(np.nan_to_num(relative), np.size(x))

    even = np.linspace(low, high, GRID // 3)
    grid = np.unique(np.append(even, np.geomspace(low or high * 1e-9, high, GRID - len(even)) if low >= 0 else []))
    gaps = gap(grid)
    grid, gaps = grid[abs(gaps) > 1e-10], gaps[abs(gaps) > 1e-10]
    changes = np.flatnonzero(gaps[:-1] * gaps[1:] < 0)
    found = [float(brentq(lambda x: gap(x)[0], grid[i], grid[i + 1], xtol=1e-300, rtol=1e-14)) for i in changes]
    roots = [x for x in found if abs(gap(x)[0]) < 1e-6]

    def sign(x: float) -> int:
        piece = np.searchsorted(found, x)
        return int(np.sign(gaps[0]) * (-1) ** piece) if len(gaps) else 0

    return Crossings(roots, [x for x in found if x not in roots], sign, exact=False)


def missing_from(formulas: Sequence[Formula], ratio: Ratio | None, free: str) -> list[str]:
    """What must still be given before the difference is a function of `free` alone."""
    found = set()
    for formula in formulas:
        needs = formula._needs if ratio is None else needs_of(formula.model, used_atoms(ratio))
        found |= {
            f"a law for clock {n!r}" if n in formula.model._general else f"a value for {n}" for n in needs - {free}
        }
    return sorted(found)


def crossings(first: Formula, second: Formula, free: str, searched: tuple[float, float]) -> Crossings:
    """All real crossings if the difference is rational in `free`, and otherwise those found in `searched`."""
    ratio = difference(first, second, modest())
    parts = None if ratio is None else coefficients(ratio, free)
    if missing := missing_from([first, second], ratio if parts else None, free):
        raise SojournError(f"{first.name} needs {' and '.join(missing)}")
    if ratio is not None and parts:
        return _exactly(ratio, parts)
    return _numerically(first, second, free, *searched)


def pieces(low: float, high: float, cuts: Sequence[float]) -> list[tuple[float, float, float]]:
    """The intervals between `cuts`, each with a point inside it."""
    ends = [low, *sorted({cut for cut in cuts if low < cut < high}), high]
    found = []
    for a, b in zip(ends, ends[1:], strict=False):
        finite = [end for end in (a, b) if math.isfinite(end)]
        step = (1 + abs(sum(finite))) * (math.isinf(b) - math.isinf(a))
        found.append((a, b, (a + b) / 2 if len(finite) == 2 else sum(finite) + step))
    return found
