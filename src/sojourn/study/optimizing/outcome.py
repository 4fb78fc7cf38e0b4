"""Solve a problem, and find out what kind of point its optimum is."""

import contextlib
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sojourn.algebra.text import decimal
from sojourn.errors import SojournError, warn
from sojourn.formula.solved_model import SolvedModel
from sojourn.study.designs import with_phases
from sojourn.study.optimizing.breaks import placed
from sojourn.study.optimizing.descent import ACTIVE
from sojourn.study.optimizing.landscape import Landscape, along
from sojourn.study.optimizing.line_search import DEPTH, grid
from sojourn.study.optimizing.problem import Problem
from sojourn.study.optimizing.proof import Proof, proved
from sojourn.study.optimizing.search import Found, glance, is_flat, search
from sojourn.study.optimizing.section import Section, landmarks
from sojourn.study.optimizing.validity import formulas_hold

#: At an "edge" the admissible values end. With "any", the measure is the same whatever the parameter's value.
Position = Literal["interior", "lower bound", "upper bound", "edge", "jump", "any"]


class InfeasibleError(SojournError):
    """The search found no point that meets the constraints."""

    #: The texts of those that the nearest point misses.
    missed: Sequence[str] = ()


@dataclass(frozen=True)
class Outcome:
    optimum: Mapping[str, float]
    value: float
    positions: Mapping[str, Position]
    #: The texts of the constraints that hold the optimum back.
    active: Sequence[str]
    proof: Proof | None
    #: The parameters that the formula of the measure lacks.
    absent: Sequence[str]
    #: Those that a step of a thousandth moves the measure in by no more than a rounding.
    flat: Sequence[str]
    #: Other whole numbers that are as good, as far as floats can tell.
    rivals: Sequence[Mapping[str, float]]
    #: Whether the model gave a number at every admissible point that was tried.
    is_complete: bool
    #: The parameters in which a jump or a tie is so near that every digit counts.
    delicate: Sequence[str]
    #: Whether the formulas hold in all of the ranges, so that something may be concluded from them.
    formulas_hold: bool


def _place(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {decimal(x)}" for name, x in values.items())


def _require_usable(landscape: Landscape, point: np.ndarray) -> None:
    problem, heights = landscape.problem, landscape.at(point)
    if heights.usable[0]:
        return
    if math.isnan(heights.cost[0]):
        if landscape.refusals:
            raise SojournError(next(iter(landscape.refusals.values())))
        if landscape.admits(point[None])[0]:
            raise SojournError(f"{problem.measure} is undefined throughout the range")
        broken = landscape.conditions[int(np.argmin(np.nan_to_num(heights.margins[len(problem.constraints) :, 0])))]
        raise SojournError(f"no admissible point was found in the range: {broken.what} must be {broken.domain}")
    missed = [c for c, [margin] in zip(problem.constraints, heights.margins, strict=False) if not margin > 0]
    values = problem.values_at(point)
    gaps = [f"{c.text} is missed by {decimal(-value_at(problem, c.measure, values), 3)}" for c in missed]
    error = InfeasibleError(
        f"no point was found in the range that meets the constraints: at the nearest, {_place(values)}, "
        f"{' and '.join(gaps)}; widen a range or loosen a constraint"
    )
    error.missed = [constraint.text for constraint in missed]
    raise error


def value_at(problem: Problem, measure: str, values: Mapping[str, float]) -> float:
    """As `eval` gives it."""
    return float(SolvedModel(with_phases(problem.model, values))[measure].evaluate({**values, **problem.laws}))


def _searched(problem: Problem) -> tuple[Landscape, Found]:
    """A glance tells which probabilities are near 1. If it was wrong about the optimum, the search is repeated."""
    plain, marks = Landscape(problem), landmarks(problem)
    near_one = plain.near_one(glance(plain))
    landscape = Landscape(problem, near_one) if near_one else plain
    found = search(landscape, marks)
    if plain.near_one(found.point) != near_one:
        landscape = Landscape(problem, plain.near_one(found.point))
        found = search(landscape, marks)
    return landscape, found


def _settled(landscape: Landscape, point: np.ndarray) -> np.ndarray:
    for axis in landscape.problem.continuous:
        with contextlib.suppress(SojournError):
            point = Section(landscape.problem, point, axis).settled(landscape)
    return point


def _rounded(landscape: Landscape, point: np.ndarray) -> np.ndarray:
    """A short decimal in place of a value that agrees with it to 12 digits, if that is no worse."""
    problem, before = landscape.problem, landscape.at(point)
    short = np.array([float(f"{x:.6g}") for x in point])
    is_inside = [part.low <= x <= part.high for part, x in zip(problem.ranges, short, strict=True)]
    short = np.where(np.isclose(short, point, rtol=1e-12, atol=0) & is_inside, short, point)
    return short if landscape.at(short).ranked[0] <= before.cost[0] + before.noise[0] / 100 else point


def _beside(landscape: Landscape, point: np.ndarray, axis: int, share: float) -> np.ndarray:
    """The points a step to each side, as far as they are in the range."""
    part, x = landscape.problem.ranges[axis], point[axis]
    values = x + (1 if part.is_whole else share * part.scale(x)) * np.array([-1, 1])
    return along(point, axis, values[(part.low <= values) & (values <= part.high)])


def _jumps(landscape: Landscape, point: np.ndarray, axis: int) -> bool:
    """Whether a step changes the cost by as much as one that is a hundred times as long. A pole is refused."""
    here, problem = landscape.at(point), landscape.problem
    near, far = (_beside(landscape, point, axis, share) for share in (1e-7, 1e-5))
    if len(near) != len(far) or not math.isfinite(here.cost[0]):
        return False
    costs = landscape.at(near).cost, landscape.at(far).cost
    if np.all(abs(costs[1]) * 1000 < -here.cost[0]) and np.all(abs(costs[1]) * 5 < abs(costs[0])):
        raise SojournError(
            f"{problem.measure} has no best value: it passes all bounds near {_place(problem.values_at(point))}; "
            "leave that point out of the range"
        )
    small, large = (abs(cost - here.cost[0]) for cost in costs)
    return bool(np.any((small > large / 2) & (small > 1000 * here.noise[0])))


def _has_slope(problem: Problem, point: np.ndarray, axis: int) -> bool:
    """Whether the formula shows a change that floats do not."""
    with contextlib.suppress(SojournError):
        return axis in problem.continuous and Section(problem, point, axis).slope_sign(point[axis]) != 0
    return False


def _position(landscape: Landscape, point: np.ndarray, axis: int, is_continuous: bool) -> Position:
    problem, part, x = landscape.problem, landscape.problem.ranges[axis], point[axis]
    everywhere = np.unique(np.round(grid(part, 30))) if part.is_whole else grid(part, 120)
    if is_flat(landscape, point, axis, everywhere) and not _has_slope(problem, point, axis):
        return "any"
    if part.low <= 0 < x < 2 * DEPTH * part.high and _leads_to_zero(landscape, point, axis):
        raise SojournError(
            f"{problem.measure} has no best value: it improves as {part.name} comes to 0, which is "
            "not admissible or gives another value; give the range a positive lower end"
        )
    if x in (part.low, part.high):
        if not part.is_whole and x not in part.asked:
            return "edge"
        return "lower bound" if x == part.low else "upper bound"
    if not (part.is_whole or is_continuous) and _jumps(landscape, point, axis):
        return "jump"
    return "edge" if np.any(np.isnan(landscape.at(_beside(landscape, point, axis, 3e-8)).cost)) else "interior"


def _leads_to_zero(landscape: Landscape, point: np.ndarray, axis: int) -> bool:
    here, nearer = landscape.at(point), landscape.at(along(point, axis, [point[axis] / 100]))
    return bool(nearer.ranked[0] <= here.cost[0] + here.noise[0])


def _active(landscape: Landscape, point: np.ndarray) -> list[str]:
    """The constraints that hold with equality, or that a better neighbour breaks."""
    problem, here = landscape.problem, landscape.at(point)
    is_active = here.margins[:, 0] < ACTIVE
    for axis, part in enumerate(problem.ranges):
        if part.low < part.high:
            beside = landscape.at(_beside(landscape, point, axis, ACTIVE))
            is_active |= np.any((beside.margins <= 0) & (beside.cost < here.cost[0]) & ~beside.usable, axis=1)
    return [constraint.text for constraint, active in zip(problem.constraints, is_active, strict=False) if active]


def _absent(problem: Problem, positions: Mapping[str, Position]) -> list[str]:
    idle = [name for name in positions if positions[name] == "any"]
    with contextlib.suppress(SojournError):
        return sorted(set(idle) - SolvedModel(problem.model)[problem.measure].needs) if idle else []
    return []


def _warn_of_refusals(landscape: Landscape) -> None:
    """A few refused points are ties of fixed times, beside which the search has looked. More are a gap in it."""
    if len({tuple(f"{x:.6g}" for x in point) for point in landscape.refusals}) > 4:
        point, cause = next(iter(landscape.refusals.items()))
        place = _place(landscape.problem.values_at(point))
        warn(f"the search leaves out {len(landscape.refusals):,} points that have no value, such as {place}: {cause}")


def _warn_of_shortfall(landscape: Landscape, value: float, seen: np.ndarray) -> None:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        is_short = landscape.falls_short(value, seen)
    if is_short:
        place = _place(landscape.problem.values_at(seen))
        warn(f"the search saw a better value where fixed times coincide, near {place}, but at no decimal that it tried")


def solve(problem: Problem) -> Outcome:
    def reported(point: np.ndarray) -> float:
        return value_at(problem, problem.measure, problem.values_at(point))

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # They concern points far from the optimum, which is evaluated again below.
        landscape, (point, rivals) = _searched(problem)
        holds = formulas_hold(problem)
        point, proof = proved(landscape, point) if holds else (point, None)
        _require_usable(landscape, point)
        seen = _rounded(landscape, point if proof else _settled(landscape, point))
        point, jumps = (seen, []) if proof else placed(landscape, seen, landmarks(problem), reported)
        positions = {name: _position(landscape, point, k, proof is not None) for k, name in enumerate(problem.names)}
        beside = {axis: _beside(landscape, point, axis, 1e-3)[:, axis] for axis in problem.continuous}
        flat = [problem.names[k] for k in beside if is_flat(landscape, point, k, np.append(beside[k], point[k]))]
        active, absent = _active(landscape, point), _absent(problem, positions) if holds else []
    _warn_of_refusals(landscape)
    optimum, value = problem.values_at(point), reported(point)
    if jumps:
        _warn_of_shortfall(landscape, value, seen)
    others, delicate = list(map(problem.values_at, rivals)), [problem.names[axis] for axis in jumps]
    positions |= {name: "jump" for name in delicate if positions[name] == "interior" and not active}
    is_complete = not landscape.refusals
    return Outcome(optimum, value, positions, active, proof, absent, flat, others, is_complete, delicate, holds)
