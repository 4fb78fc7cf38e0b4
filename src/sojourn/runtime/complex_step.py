"""Derivatives of measures by a complex step, which involves no difference and so has no step error.

The method is that of Squire and Trapp, "Using complex variables to estimate derivatives of real functions".
"""

import contextlib
import decimal
import math
from collections.abc import Mapping
from decimal import Decimal

import numpy as np

from .dependence import is_regular
from .evaluator import BLOCK, Evaluator, Result
from .inputs import Inputs, ParameterError, blocks, common_shape, point_count, select
from .numeric_process import FAILURES, PER_FAILURE, System
from .numeric_types import Numbers

#: The step, relative to the parameter. On an edge there is no scale to go by, so two far smaller ones must agree.
#: Those are powers of two, so that both round alike.
_STEP, _EDGE_STEPS = 1e-25, (2.0**-200, 2.0**-300)
#: A step whose high powers do not underflow.
_LONG_STEP = 1e-6
#: What is this much smaller at the second of those steps than at the first tends to zero.
_SHRINKS = 1e-6
#: The digits with which a measure on an edge is compared with the measure beside it.
_DIGITS = 400
#: Those in which two integrations of a race agree, as each chooses its own nodes.
_RACE_DIGITS = 10
#: The share by which a fixed time is moved to see a jump, which is as high there as a thousand times further.
_BESIDE = 1e-9


def slope(
    evaluator: Evaluator, name: str, parameter: str, given: Mapping[str, object], relative: bool = False
) -> Result:
    """The derivative of a measure in a parameter, or if `relative` its elasticity.

    On an edge of the domain it is one-sided. It is NaN where the measure jumps, or it or its slope is not finite.
    """
    parameter = "lambda_" if parameter == "lambda" and parameter not in evaluator.domains else parameter
    evaluator.require_closed_form(name)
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
        [value] = evaluator.solve([name], block)
        with np.errstate(all="ignore"):
            if parameter in block:
                derivative = _derivative(evaluator, name, parameter, block, value)
            else:  # The measure was found without it.
                derivative = np.where(np.isfinite(value), 0.0, np.nan)
            result[points] = derivative * block.get(parameter, 1) / value if relative else derivative
    return result.reshape(shape) if shape else float(result[0])


def _stepped(values: Inputs, parameter: str, step: float) -> tuple[Inputs, np.ndarray]:
    """The values after an imaginary step in one of them, and the length of that step."""
    x = values[parameter]
    length = step * np.where(x == 0, 1, abs(x))
    return {**values, parameter: x + 1j * length}, length


def _derivative(evaluator: Evaluator, name: str, parameter: str, block: Inputs, value: np.ndarray) -> np.ndarray:
    result = np.full(len(value), np.nan)
    completed = evaluator.complete(block, [name])
    for points, system in evaluator.groups(completed):
        values, pruned = select(block, points), system.pruned()
        if len(pruned.weights()) == len(system.weights()) and np.all(values[parameter]) and evaluator.check(values):
            moved, length = _stepped(values, parameter, _STEP)
            [found] = evaluator.solve([name], moved, complex)
            derivative = np.where(np.isfinite(found), found.imag / length, np.nan)
        else:
            derivative = _on_an_edge(evaluator, name, parameter, values, value[points])
        if is_regular(system, pruned, name):
            if parameter not in evaluator.needs[name]:
                derivative = np.where(np.isnan(derivative), np.nan, 0)
        else:
            derivative = np.where(_jumps(evaluator, name, parameter, select(completed, points)), np.nan, derivative)
        if system.has_events:
            derivative = np.where(_jumps_in_race(evaluator, name, parameter, values, system), np.nan, derivative)
        result[points] = derivative
    return np.where(np.isfinite(value), result, np.nan)


def _jumps_in_race(
    evaluator: Evaluator, name: str, parameter: str, values: Inputs, system: System[Numbers]
) -> np.ndarray:
    """At each point, whether the measure jumps as the parameter moves a fixed time past a corner of another law."""

    def moved(share: float) -> Inputs:
        return {**values, parameter: values[parameter] * (1 + share)}

    def corners(other: System[Numbers]) -> list[Numbers]:
        return [corner for law in other.laws.values() for corner in law.corners()]

    jumps = np.array(False)
    if sum(any(map(np.any, law.corners())) for law in system.laws.values()) < 2:
        return jumps
    beside = evaluator.system_at(evaluator.complete(moved(_BESIDE), [name]))
    if all(map(np.array_equal, corners(system), corners(beside))):
        return jumps
    [value] = evaluator.solve([name], values)
    for side in (-_BESIDE, _BESIDE):
        with contextlib.suppress(ParameterError):  # That side is outside the domain.
            evaluator.check(moved(1000 * side))
            near, far = (abs(evaluator.solve([name], moved(k * side))[0] - value) for k in (1, 1000))
            jumps = jumps | ((near > far / 2) & (near > _SHRINKS * abs(value)))
    return jumps


def _on_an_edge(evaluator: Evaluator, name: str, parameter: str, values: Inputs, value: np.ndarray) -> np.ndarray:
    """The limit of the complex step's quotient, or NaN if it has none, as for sqrt(x) at 0."""
    slopes, gaps = [], []
    for step in _EDGE_STEPS:
        moved, length = _stepped(values, parameter, step)
        [found] = evaluator.solve([name], moved, complex)
        slopes.append(found.imag / length)
        gaps.append(abs(found.real - value))
    continuous = gaps[1] <= 1e-6 * abs(value) + _SHRINKS * gaps[0]
    settled = np.isclose(slopes[0], slopes[1], rtol=1e-6, atol=0)
    vanishing = abs(slopes[1]) < _SHRINKS * abs(slopes[0])
    return np.select([~continuous, settled, vanishing], [np.nan, slopes[1], 0], np.nan)


def _jumps(evaluator: Evaluator, name: str, parameter: str, completed: Inputs) -> np.ndarray:
    """At each point of a group, whether the measure may jump as the parameter brings back edges that vanished."""

    def opened(values: Inputs, step: float) -> System[Numbers]:
        """The system with only its vanished weights moved."""
        here, moved = evaluator.system_at(values), evaluator.system_at(_stepped(values, parameter, step)[0])

        def weight(old: Numbers, new: Numbers) -> Numbers:
            return np.where(old == 0, np.abs(new), old)

        return here.with_weights(map(weight, here.weights(), moved.weights())).pruned()

    beside, here = opened(completed, _LONG_STEP), evaluator.system_at(completed).pruned()
    count = point_count(completed)
    if is_regular(beside, here, name) and all(np.all(weight) for weight in beside.weights()):
        return np.zeros(count, bool)
    found = []
    for point in range(count):
        values = select(completed, point)
        systems = [evaluator.system_at(values).pruned(), *(opened(values, step) for step in _EDGE_STEPS)]
        underflows = len(systems[-1].weights()) < len(opened(values, _LONG_STEP).weights())
        found.append(underflows or _differ(name, systems))
    return np.array(found)


def _differ(name: str, systems: list[System[Numbers]]) -> bool:
    """Whether a base of the measure in the first system is not the limit of that in the next two."""
    digits = _RACE_DIGITS if systems[0].has_events else _DIGITS - 50
    with decimal.localcontext(decimal.Context(prec=_DIGITS, traps=[])):
        at, near, nearer = (_precise_bases(name, system) for system in systems)
        for base, value in at.items():
            if value.is_infinite():  # Beside an edge where a mean time is infinite, it grows without bound.
                continue
            allowed = abs(near[base] - value) * Decimal(_SHRINKS) + abs(value).scaleb(-digits)
            if not (nearer[base].is_finite() and abs(nearer[base] - value) <= allowed):
                return True
    return False


def _precise_bases(name: str, system: System[Numbers]) -> dict[str, Decimal]:
    found = system.solve_bases([name], system.integrator(strict=False), lambda x: Decimal(float(x)))
    if name in PER_FAILURE:
        return {name: Decimal(found[PER_FAILURE[name]]) / Decimal(found[FAILURES])}
    return {base: Decimal(found[base]) for base in system.bases([name])}
