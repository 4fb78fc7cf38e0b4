"""The numbers of a formula.

A measure is solved again at the point, as the elimination never subtracts and sees which rates vanish there. Every
other formula is evaluated as it is printed, in rationals or balls, because its floats may cancel without bound.
"""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from sojourn.algebra.balls import sign_of_constant
from sojourn.algebra.integrals import steps_in
from sojourn.algebra.precision import working_precision
from sojourn.algebra.term import Term, calls_in, from_sympy, substitute, symbols_in
from sojourn.errors import MissingValueError, SojournError, UndecidedError
from sojourn.formula import high_precision
from sojourn.formula.boundary import is_on_edge, with_implied
from sojourn.formula.cancellation import loses_digits
from sojourn.formula.forms import Forms
from sojourn.formula.high_precision import Precise
from sojourn.formula.points import Point, read_point
from sojourn.formula.runtime_binding import evaluator, law_inputs, needs_of, parameter_errors
from sojourn.runtime import complex_step
from sojourn.runtime.evaluator import Evaluator
from sojourn.runtime.inputs import MissingParameterError
from sojourn.runtime.numeric_types import Numbers
from sojourn.solve.infinities import is_singular
from sojourn.spec import variants

MAX_DIGITS = 10_000
#: The share of a parameter by which it is moved off a step, and the share by which that may change a smooth formula.
_NEARBY, _SMOOTH = sympy.Rational(1, 10**40), 1e-15
#: A slope in floats is good to this share of itself, or of the measure over the parameter.
_SAME_SLOPE = 1e-8


def evaluate(formula: Forms, values: Mapping[Any, Any] | None, digits: int | None, named: Mapping[str, object]) -> Any:
    """What `Formula.evaluate` returns, whose type follows those of the values."""
    if digits is not None and not (isinstance(digits, int) and 0 < digits <= MAX_DIGITS):
        raise SojournError(f"digits must be a whole number from 1 to {MAX_DIGITS:,}, not {digits!r}")
    if named:
        named = {"lambda" if name == "lambda_" else name: value for name, value in named.items()}
        values = {**(values or {}), **named}
    point = read_point(formula.model, values, formula.variables)
    if digits is None and not (point.rational and point.is_single and not point.laws):
        return _floats_of_measure(formula, point) if formula.definition.is_measure else _floats(formula, point)
    if not point.is_single:
        raise SojournError("digits needs one finite value for each parameter, not arrays")
    _validate(formula, point)
    result = _precisely(formula, point, digits)
    if digits is None:
        return result if isinstance(result, Fraction) else high_precision.to_float(result)
    with working_precision(64):  # It also keeps threads from sharing mpmath's precision.
        return sympy.Float(sympy.Rational(result) if isinstance(result, Fraction) else result, digits)


def _floats_of_measure(measure: Forms, point: Point) -> Numbers:
    name = measure.name
    with parameter_errors():
        runtime = _evaluator(measure, point)
        if not point.is_single or point.laws:
            return runtime([name], point.numbers | point.laws)[0]
        runtime.read([name], point.numbers)
        # On an edge, the runtime asks for all that may matter there, and only algebra sees what cancels.
        with contextlib.suppress(MissingParameterError):
            [result] = runtime([name], point.numbers) if point.fits_floats else [math.nan]
            if not (math.isnan(result) or loses_digits(measure.solution, name, runtime, point)):
                return result
    return high_precision.to_float(_precisely(measure, point))


def _floats(formula: Forms, point: Point) -> Numbers:
    if point.is_single:
        _validate(formula, point)
        return high_precision.to_float(_precisely(formula, point))

    def single(*numbers: float) -> float:
        if any(map(math.isnan, numbers)):
            return math.nan
        values = dict(zip(point.numbers, numbers, strict=True))
        for name, value in values.items():
            if math.isinf(value):
                raise SojournError(f"{name} must be finite")
        return evaluate(formula, values | point.laws, None, {})

    result = np.vectorize(single, otypes=[float])(*point.numbers.values())
    return result if result.ndim else float(result)


def _evaluator(formula: Forms, point: Point) -> Evaluator:
    """What the formula needs is worked out only if `point` lacks something."""
    model, supplied = formula.model, {*point.numbers, *point.laws}
    everything = len(point.laws) >= len(model.unspecified) and supplied >= {*model.parameters}
    needs = () if everything else formula.needs.difference(formula.variables)
    return evaluator(formula.solution, {formula.name: needs})


def _validate(formula: Forms, point: Point) -> None:
    """Raise unless `point`, a single one, is in the domains and has all that the formula needs."""
    for name in formula.variables:
        if name not in point.numbers:
            raise MissingValueError(f"no value for {name}, needed by {formula.name}")
        if name == formula.region.time and point.numbers[name] < 0:
            raise SojournError(f"the time {name} must not be negative")
    given = {name: value for name, value in point.numbers.items() if name not in formula.variables}
    with parameter_errors():
        runtime = _evaluator(formula, point)
        runtime.check(runtime.read([formula.name], given | point.laws))


def _precisely(formula: Forms, point: Point, digits: int | None = None) -> Precise:
    """The value at a single point. Without `digits`, it is good for a float."""
    if formula.definition.is_measure:
        return _solved_at(formula, point, digits)
    formula = _as_it_is_at(formula, point)
    if _has_no_slope_at(formula, point):
        return math.nan
    slope = _slope_if_cut_off(formula, point)
    if slope is None:
        return _generic_value(formula, point, digits)
    if digits is not None:
        raise UndecidedError(f"fixed times cut states off at these values, so the {formula.name} has only a float")
    return slope


def _slope_if_cut_off(formula: Forms, point: Point) -> float | None:
    """The slope of a measure on the graph as it is, if fixed or bounded times make its formula miss that."""
    definition, original = formula.definition, formula.definition.slope_of
    if original is None or not formula.model.has_races:
        return None
    if not original.definition.is_measure:
        if _slope_if_cut_off(original, point) is not None:
            raise UndecidedError(f"fixed times cut states off at these values, so the {formula.name} is not known")
        return None
    if not original.solution.may_be_cut_off(original.name):
        return None
    name, given = definition.slope_in, point.numbers | point.laws
    runtime = evaluator(original.solution, {original.name: original.needs})
    if any(name in law.names for law in runtime.laws.values()):
        return None
    with parameter_errors():
        [value] = runtime([original.name], given)
        found = float(complex_step.slope(runtime, original.name, name, given, definition.is_elasticity))
    size = 1.0 if definition.is_elasticity else abs(float(value)) / (abs(float(point.numbers.get(name, 1))) or 1)
    generic = high_precision.to_float(_generic_value(formula, point))
    return None if math.isclose(generic, found, rel_tol=_SAME_SLOPE, abs_tol=_SAME_SLOPE * size) else found


def _solved_at(measure: Forms, point: Point, digits: int | None) -> Precise:
    """Solve again with numbers for rates, so that rates that vanish or coincide at this point are seen to."""
    model = measure.model
    if point.laws:
        model = variants.with_laws(model, point.named_laws(model))
    fixed = Forms(measure.definition.recipe.redo(variants.fix(model, with_implied(model, point.exact))))
    term = fixed.definition.trace()
    if needs_of(fixed.model, [term]):  # What has no value must cancel.
        term = fixed.shortest()
    return _value_of(fixed, term, {}, point, digits)


def _as_it_is_at(formula: Forms, point: Point) -> Forms:
    """The formula for the graph as it is at `point`, where the generic one need not hold."""
    model, recipe = formula.model, formula.definition.recipe
    free = set(model.parameters) - recipe.held
    implied = with_implied(model, {name: value for name, value in point.exact.items() if name in free})
    if not implied.keys() <= free:
        # With p = 1, the q of 1 - p - q cannot move. What is taken in q is then the limit from inside.
        return formula
    return Forms(recipe.redo(variants.fix(model, implied))) if is_on_edge(model, implied) else formula


def _has_no_slope_at(formula: Forms, point: Point) -> bool:
    """Whether `formula` is the slope of something that jumps at `point`, or is not finite there."""
    original = formula.definition.slope_of
    if original is not None and _is_on_a_step(original, point) and not _is_smooth(original, formula, point):
        return True
    if original is not None and _is_ruled_out(original, point):
        return True
    if original is None or not is_on_edge(formula.model, point.exact):
        return False
    if _has_no_slope_at(original, point):
        return True
    return not high_precision.same(_precisely(original, point), _generic_value(original, point))


def _is_ruled_out(formula: Forms, point: Point) -> bool:
    """Whether fixed or bounded times leave a measure without a finite value, as when they prevent every failure."""
    if not (formula.definition.is_measure and formula.model.has_races):
        return False
    traces = map(formula.solution.trace, formula.solution.bases(formula.name))
    return bool(point.laws or steps_in(traces)) and not np.isfinite(_floats_of_measure(formula, point))


def _is_on_a_step(formula: Forms, point: Point) -> bool:
    arguments = [step.args[0] for step in steps_in([formula.trace()])]
    values = {name: from_sympy(value) for name, value in point.exact.items()} if arguments else {}
    return any(sign_of_constant(argument) == 0 for argument in substitute(arguments, values))


def _is_smooth(original: Forms, slope: Forms, point: Point) -> bool:
    """Whether a formula and its slope are the same just before and after `point`, where two fixed times meet."""
    name = slope.definition.slope_in
    x = point.exact.get(name)
    if not x:
        return False
    nearby = [replace(point, exact=point.exact | {name: x * (1 + side * _NEARBY)}) for side in (-1, 1)]
    try:
        value = high_precision.to_float(_precisely(original, point))
        values = [value, *(high_precision.to_float(_generic_value(original, other)) for other in nearby)]
        slopes = [high_precision.to_float(_generic_value(slope, other)) for other in [point, *nearby]]
    except (SojournError, ZeroDivisionError):
        return False
    flat = abs(value / float(x)) * _SMOOTH
    return np.allclose(values, value, _SMOOTH, 0) and np.allclose(slopes, slopes[0], _SMOOTH, flat)


def _generic_value(formula: Forms, point: Point, digits: int | None = None) -> Precise:
    """The formula as it is printed, at `point`. On an edge, that is the limit from inside."""
    model = formula.model
    laws = point.named_laws(model)
    by_symbol = {model.unspecified[clock].symbol: law for clock, law in laws.items()}
    term = high_precision.specialise(_term_for(formula, point), by_symbol)
    values = dict(point.exact)
    for clock, law in laws.items():  # A mean that was left out follows from the law.
        stated = model.clocks[clock].moment(1)
        free = [parameter for parameter in stated.free_symbols if parameter.name not in values]
        if len(free) == 1:
            values[free[0].name] = sympy.solve(stated - law.moment(1), free[0])[0]
    [term] = substitute([term], {name: from_sympy(value) for name, value in values.items() if not value.is_Rational})
    rationals = {name: Fraction(value.p, value.q) for name, value in values.items() if value.is_Rational}
    return _value_of(formula, term, rationals, point, digits)


def _term_for(formula: Forms, point: Point) -> Term:
    """Lowest terms are worth finding only where the trace lacks a value, or divides by zero."""
    trace = formula.trace()
    if is_singular(trace) or calls_in([trace]) or not symbols_in([trace]) <= point.exact.keys():
        return formula.shortest()
    return trace if high_precision.is_defined(trace, point.exact) else formula.shortest()


def _value_of(formula: Forms, term: Term, values: Mapping[str, Fraction], point: Point, digits: int | None) -> Precise:
    missing = needs_of(formula.model, [term]) - values.keys()
    if missing:
        laws = law_inputs(formula.model).values()
        listed = sorted(f"the law {name}" if name in laws else name for name in missing)
        raise MissingValueError(f"no value for {', '.join(listed)}, needed by {formula.name}")
    return high_precision.value(term, values, digits or 17, point.rational, for_float=digits is None)
