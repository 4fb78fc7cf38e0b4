"""Which parameter matters most."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from sojourn.errors import SojournError, warn
from sojourn.formula.closed_form import ClosedForm
from sojourn.formula.points import Point, read_point
from sojourn.formula.runtime_binding import evaluator, parameter_errors
from sojourn.formula.solved_model import SolvedModel
from sojourn.model.family import Family
from sojourn.model.model import Model
from sojourn.runtime.complex_step import slope
from sojourn.runtime.dependence import is_regular
from sojourn.runtime.inputs import MissingParameterError, ParameterError
from sojourn.study.designs import member_and_values, with_measures, with_phases
from sojourn.tables.table import Table


def sensitivity(model: Model | Family, measure: str = "availability", values: Mapping[Any, Any] | None = None) -> Table:
    """The partial derivative and elasticity in each parameter, largest elasticity first. Ties do not move along.

    On an edge of the domain a derivative is one-sided. Where there is none it is NaN, with a warning.
    """
    spec, values = member_and_values(model, values, "sensitivity")
    spec, [name] = with_measures(with_phases(spec, values), [measure])
    formula, point = SolvedModel(spec)[name], read_point(spec, values)
    if not point.is_single:
        raise SojournError("sensitivity needs one finite value for each parameter, not arrays")
    value = float(formula.evaluate(values))
    with parameter_errors():
        slopes = _slopes(formula, point, values)
    rows = []
    for parameter, found in slopes.items():
        at = float(point.numbers[parameter])
        derivative = found if math.isfinite(value) else math.nan
        if math.isnan(derivative):
            warn(f"{name} has no derivative in {parameter} at these values: it jumps, or it or its slope is not finite")
        rows.append((parameter, at, derivative, derivative * at / value if value else math.nan))
    rows.sort(key=lambda row: -_size(row[-1]))
    return Table(("parameter", "value", "derivative", "elasticity"), rows)


def _size(elasticity: float) -> float:
    """Rounded, so that parameters of equal weight stay in the order of their names."""
    return float(f"{abs(elasticity):.12g}") if math.isfinite(elasticity) else 0


def _slopes(formula: ClosedForm, point: Point, values: Mapping[Any, Any] | None) -> dict[str, float]:
    """From the generic formula where it holds, and otherwise from the graph as it is at the point."""
    name, given = formula.name, point.numbers | point.laws
    bound = evaluator(formula.solution, {name: formula.needs})
    known = bound.read([name], given)
    system = bound.system_at(bound.complete(known))
    if is_regular(system, system.pruned(), name):
        return _generic_slopes(formula, formula.needs & point.numbers.keys(), values)
    slopes = {}
    for parameter in sorted(point.numbers):
        others = {key: value for key, value in known.items() if key != parameter}
        if parameter in formula.needs or parameter in bound.depends_on(name, others, system):
            try:
                slopes[parameter] = slope(bound, name, parameter, given)
            except MissingParameterError:
                raise
            except ParameterError as error:
                warn(f"{parameter} is left out: {error}")
    return slopes


def _generic_slopes(
    formula: ClosedForm, parameters: Iterable[str], values: Mapping[Any, Any] | None
) -> dict[str, float]:
    slopes = {}
    for parameter in sorted(parameters):
        try:
            derivative = formula.derivative(parameter)
        except SojournError as error:
            warn(f"{parameter} is left out: {error}")
            continue
        slopes[parameter] = float(derivative.evaluate(values))
    return slopes
