"""Which parameter matters most."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from sojourn.errors import SojournError, warn
from sojourn.formula.formula import Formula
from sojourn.formula.numeric import evaluator, parameter_errors
from sojourn.formula.points import Point, read_point
from sojourn.formula.results import derive
from sojourn.model.model import Model
from sojourn.runtime.dependence import is_regular
from sojourn.runtime.inputs import MissingParameterError, ParameterError
from sojourn.runtime.slopes import slope
from sojourn.study.designs import with_measures, with_phases
from sojourn.study.table import Table


def sensitivity(model: Model, measure: str = "availability", values: Mapping[Any, Any] | None = None) -> Table:
    """The partial derivative and elasticity in each parameter, largest elasticity first. Ties do not move along.

    On an edge of the domain a derivative is one-sided. Where there is none it is NaN, with a warning.
    """
    model, [name] = with_measures(with_phases(model, values), [measure])
    formula, point = derive(model)[name], read_point(model, values)
    if not point.is_single:
        raise SojournError("sensitivity needs one finite value for each parameter, not arrays")
    value = float(formula.evaluate(values))
    with parameter_errors():
        slopes = _slopes(formula, point, values)
    rows = []
    for parameter, found in slopes.items():
        at, derivative = float(point.numbers[parameter]), found if math.isfinite(value) else math.nan
        if math.isnan(derivative):
            warn(f"{name} has no derivative in {parameter} at these values: it jumps, or it or its slope is not finite")
        rows.append((parameter, at, derivative, derivative * at / value if value else math.nan))
    rows.sort(key=lambda row: -float(f"{abs(row[3]):.12g}") if math.isfinite(row[3]) else 0)
    return Table(("parameter", "value", "derivative", "elasticity"), rows)


def _slopes(formula: Formula, point: Point, values: Mapping[Any, Any] | None) -> dict[str, float]:
    """From the generic formula where it holds, and otherwise from the graph as it is at the point."""
    name, given = formula.name, point.numbers | point.laws
    bound = evaluator(formula._solution, {name: formula._needs})
    known = bound.read([name], given)
    system = bound.system_at(bound.complete(known))
    if is_regular(system, system.pruned(), name):
        return _generic_slopes(formula, formula._needs & point.numbers.keys(), values)
    slopes = {}
    for parameter in sorted(point.numbers):
        others = {key: value for key, value in known.items() if key != parameter}
        if parameter in formula._needs or parameter in bound.depends_on(name, others, system):
            try:
                slopes[parameter] = slope(bound, name, parameter, given)
            except MissingParameterError:
                raise
            except ParameterError as error:
                warn(f"{parameter} is left out: {error}")
    return slopes


def _generic_slopes(formula: Formula, parameters: Iterable[str], values: Mapping[Any, Any] | None) -> dict[str, float]:
    slopes = {}
    for parameter in sorted(parameters):
        try:
            derivative = formula.derivative(parameter)
        except SojournError as error:
            warn(f"{parameter} is left out: {error}")
            continue
        slopes[parameter] = float(derivative.evaluate(values))
    return slopes
