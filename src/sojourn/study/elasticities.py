"""Which parameter matters most."""

import math
from collections.abc import Mapping
from typing import Any

from sojourn.errors import SojournError, warn
from sojourn.formula.points import read_point
from sojourn.formula.results import derive
from sojourn.model.model import Model
from sojourn.study.designs import with_measures
from sojourn.study.table import Table


def sensitivity(model: Model, measure: str = "availability", values: Mapping[Any, Any] | None = None) -> Table:
    """The partial derivative and elasticity in each parameter, largest elasticity first. Ties do not move along."""
    model, [name] = with_measures(model, [measure])
    formula, point = derive(model)[name], read_point(model, values)
    if not point.is_single:
        raise SojournError("sensitivity needs one finite value for each parameter, not arrays")
    value = float(formula.evaluate(values))
    rows = []
    for parameter in sorted(formula._needs & point.numbers.keys()):
        try:
            derivative = formula.derivative(parameter)
        except SojournError as error:
            warn(f"{parameter} is left out: {error}")
            continue
        at, slope = float(point.numbers[parameter]), float(derivative.evaluate(values))
        rows.append((parameter, at, slope, slope * at / value if value and math.isfinite(value) else math.nan))
    rows.sort(key=lambda row: -float(f"{abs(row[3]):.12g}") if math.isfinite(row[3]) else 0)
    return Table(("parameter", "value", "derivative", "elasticity"), rows)
