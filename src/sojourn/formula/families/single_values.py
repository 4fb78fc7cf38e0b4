"""The numbers of those formulas of a family that are no measures: the probability of a state, and a limit."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from sojourn.algebra.indices import indexed_expression
from sojourn.algebra.term import names_in
from sojourn.errors import MissingValueError, SojournError
from sojourn.formula.families.binding import with_open_sizes
from sojourn.formula.families.evaluation import FamilyNumbers
from sojourn.formula.families.sympy_form import as_sympy
from sojourn.formula.points import read_point
from sojourn.formula.runtime_binding import parameter_errors
from sojourn.levels.record import LevelFormula
from sojourn.runtime.inputs import as_numbers
from sojourn.spec.families import variants
from sojourn.spec.families.patterns import Name, read_index
from sojourn.spec.families.record import FamilySpec


def of_state(name: Name, index: sympy.Symbol, family: FamilySpec, values: Mapping[str, Any], digits: int | None) -> Any:
    """It is 0 for a member that has no such state."""
    others = {key: value for key, value in values.items() if key != index.name}

    def at(value: object) -> Any:
        own = read_index(value, family.sizes.symbols)
        if own.is_number and not own.is_Integer:
            raise SojournError(f"{index} is an index, so it must be a whole number, not {value}")
        measure = f"P({name})"
        with_state = variants.with_probability(family, measure, name.substitute({index: own}))
        return FamilyNumbers(with_state).evaluate(measure, others, digits)

    if not any(slot.has(index) for slot in name.slots):
        return at(0)
    if index.name not in values:
        raise MissingValueError(f"no value for {index}, needed by P({name})")
    if not np.ndim(values[index.name]):
        return at(values[index.name])
    with parameter_errors():
        indices = as_numbers(index.name, values[index.name])
    return sum(
        (np.where(indices == value, at(value.item()), 0.0) for value in np.unique(indices)), np.zeros(indices.shape)
    )


def of_limit(formula: LevelFormula, family: FamilySpec, values: Mapping[str, Any], digits: int | None) -> Any:
    model, expr = with_open_sizes(family), as_sympy(formula, replace(family, own_symbols={}))
    point = read_point(model, values, tuple(names_in([formula.holds]) - set(model.parameters)), indexed_expression)
    missing = sorted(symbol.name for symbol in expr.free_symbols if symbol.name not in point.numbers)
    if missing or expr.has(sympy.Subs):
        wanted = ", ".join(missing) or "the mean of a law; give the law itself, as with with_laws"
        raise MissingValueError(f"no value for {wanted}, needed by the {formula.name}")

    def at(numbers: Mapping[str, sympy.Expr]) -> sympy.Expr:
        family.sample.require_admissible({name: x for name, x in numbers.items() if name in family.parameters})
        return expr.subs({sympy.Symbol(name): value for name, value in numbers.items()})

    if point.is_single:
        value = at(point.exact)
        if digits is None and point.rational and value.is_Rational:
            return Fraction(value.p, value.q)
        return value.evalf(digits) if digits else float(value)

    def as_float(*numbers: float) -> float:
        if not np.isfinite(numbers).all():
            return np.nan
        return float(at({name: indexed_expression(x) for name, x in zip(point.numbers, numbers, strict=True)}))

    return np.vectorize(as_float, otypes=[float])(*point.numbers.values())
