"""Derivatives of measures by a complex step, which involves no difference and so has no step error."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .evaluator import BLOCK, Evaluator, Result
from .inputs import ParameterError, blocks, common_shape


def slope(evaluator: Evaluator, name: str, parameter: str, given: Mapping[str, Any], relative: bool = False) -> Result:
    """The derivative of a measure in a parameter, or if `relative` its elasticity."""
    parameter = "lambda_" if parameter == "lambda" and parameter not in evaluator.domains else parameter
    for kind, word, choices in (("measure", name, evaluator.needs), ("parameter", parameter, evaluator.domains)):
        if word not in choices:
            raise ParameterError(f"unknown {kind} {word!r}; choose from {', '.join(choices)}")
    values = evaluator.read([name], given)
    for law, unspecified in evaluator.laws.items():
        if law in values and parameter in unspecified.names:
            raise ParameterError(f"{parameter} sets the mean of the law {law}; how the law changes with it is unknown")
    shape = common_shape(values)
    result = np.empty(math.prod(shape))
    for points, block in blocks(values, shape, BLOCK):
        evaluator.check(block)
        x = evaluator.complete(block)[parameter]
        step = 1e-25 * np.where(x == 0, 1e-15, abs(x))
        [value] = evaluator.solve([name], block)
        [moved] = evaluator.solve([name], {**block, parameter: x + 1j * step}, complex)
        with np.errstate(all="ignore"):
            # Where a zero rate cuts the graph the measure may jump, and then it has no derivative.
            smooth = np.isfinite(value) & (abs(moved.real - value) <= 1e-6 * abs(value) + 1e-15 * (x == 0))
            derivative = np.where(smooth, moved.imag / step * (parameter in evaluator.needs[name]), np.nan)
            result[points] = derivative * x / value if relative else derivative
    return result.reshape(shape) if shape else float(result[0])
