"""The values of a parameter at which two designs are equal."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy

from sojourn.algebra.steps import Steps
from sojourn.algebra.term import symbol
from sojourn.algebra.text import steps_text
from sojourn.errors import SojournError, located
from sojourn.formula.compact import compact, named
from sojourn.formula.formula import COMPACT_TERMS
from sojourn.formula.results import derive
from sojourn.formula.signs import oriented, sign_in
from sojourn.model.model import Model
from sojourn.model.sampling import value_at
from sojourn.solve.budget import modest
from sojourn.solve.field import Ratio
from sojourn.study.crossings import GRID, Pinned, coefficients, crossings, difference, missing_from, pieces
from sojourn.study.designs import designs_of, with_measure
from sojourn.study.finding import Definition, Finding, Line, assignments, joined
from sojourn.study.positivity import prove
from sojourn.study.ranges import read_interval


@dataclass(frozen=True, repr=False)
class BreakEven(Finding):
    #: In rising order. None if values or laws are missing, so that there is only a formula.
    values: list[float] | None
    #: The closed form as text, where the parameter enters linearly.
    formula: str | None
    #: (low, high, name of the design with the higher measure, or None where they are equal).
    higher: list[tuple[float, float, str | None]]
    #: Whether `values` are proved to be all, or were found by a search.
    exact: bool


def _closed_form(models: Sequence[Model], names: Sequence[str], free: str) -> tuple[Steps, Ratio] | None:
    """The root of a difference that is linear in `free`, and its slope."""
    first, second = (derive(model)[name] for model, name in zip(models, names, strict=True))
    ratio = difference(first, second, modest())
    parts = None if ratio is None else coefficients(ratio, free)
    if ratio is None or not parts or len(parts[0]) != 2 or len(ratio.numerator) > COMPACT_TERMS:
        return None
    field, (constant, slope) = ratio.field, map(ratio.field.whole, parts[0])
    above, below = compact(oriented(-constant / slope, models[0]), (), sign_in(field, models[0]))
    taken = {name for model in models for name in model._accepted}
    return named([above / below], taken), slope / field.whole(ratio.denominator)


def _admissible(pinned: Pinned) -> tuple[float, float]:
    """The widest interval around the admissible values, as far as the domain and linear conditions bound it."""
    low, high = -math.inf if pinned.domain == "real" else 0.0, 1.0 if pinned.domain == "probability" else math.inf
    free = sympy.Symbol(pinned.free)
    for expr in _conditions(pinned):
        if (slope := sympy.expand(expr.diff(free))).is_number and slope != 0:
            end = float(-expr.subs(free, 0) / slope)
            low, high = (max(low, end), high) if slope > 0 else (low, min(high, end))
    return low, high


def _conditions(pinned: Pinned) -> list[sympy.Expr]:
    exprs = (condition.expr for model in pinned.models for condition in model._constraints[1])
    return [expr for expr in exprs if expr.free_symbols == {sympy.Symbol(pinned.free)}]


def _searched(pinned: Pinned, models: Sequence[Model], low: float, high: float) -> tuple[float, float]:
    """A finite interval for a search: six decades each way, but less for what shapes a law."""
    laws = [law for model in pinned.models for law in model.clocks.values()]
    roles = {key for law in laws for key, expr in law.parameters.items() if expr.has(sympy.Symbol(pinned.free))}
    usual = next((abs(float(v)) for m in models if (v := m.values.get(pinned.free)) and v.is_number), 1.0)
    wide = (-1e6 * usual, 1e6 * usual) if pinned.domain == "real" else (1e-6 * usual, 1e6 * usual)
    ends = (
        (0.1, 6.0)
        if "sigma" in roles
        else (0.2, 50.0)
        if "shape" in roles
        else (-15.0, 15.0)
        if "mu" in roles
        else wide
    )
    return max(low, ends[0]), min(high, ends[1])


def _side(low: float, high: float, free: str, limits: tuple[float, float]) -> list[Any]:
    if (low, high) == limits:
        return ["for every such ", symbol(free)]
    if low == limits[0] or high == limits[1]:
        return ["for ", symbol(free), *((" below ", high) if low == limits[0] else (" above ", low))]
    return ["for ", symbol(free), " between ", low, " and ", high]


def break_even(
    first: Model,
    second: Model,
    measure: str,
    parameter: str,
    values: Mapping[Any, Any] | None = None,
    *,
    within: Any = None,
) -> BreakEven:
    """Where `measure` is the same for both designs as `parameter` runs through its values, or through `within`."""
    models, names = with_measure(designs_of([first, second]), measure)
    pinned = Pinned(models, names, parameter, values)
    free, measure = pinned.free, names[0]
    ties = [{name: v for name, v in own.items() if v.has(sympy.Symbol(free))} for own in pinned.values]
    closed = _closed_form(
        [model.fix(own) if own else model for model, own in zip(models, ties, strict=True)], names, free
    )
    lines: list[Line] = []
    formula = None
    if closed:
        steps, formula = closed[0], steps_text(closed[0], result_first=True)
        lines += [(*joined(models), f" have the same {measure} at"), Definition(symbol(free), steps.results[0])]
        lines += [Definition(symbol(name), term) for name, term in steps.definitions]
        if missing := missing_from(
            pinned.formulas, difference(pinned.formulas[0], pinned.formulas[1], budget=modest()), free
        ):
            if (proof := prove(closed[1], models)) and proof.strict:
                lines.append(
                    ("Above it ", models[proof.sign < 0], " is higher, and below it ", models[proof.sign > 0], ".")
                )
            return BreakEven([*lines, (f"For a number, give {' and '.join(missing)}.",)], None, formula, [], True)

    limits = _admissible(pinned)
    if within is not None:
        with located("within"):
            low, high = read_interval(within)
        limits = max(low, limits[0]), min(high, limits[1])
    searched = limits if within is not None else _searched(pinned, models, *limits)
    if limits[0] >= limits[1]:
        raise SojournError(f"no value of {free} in that interval is admissible")
    found = crossings(pinned.formulas[0], pinned.formulas[1], free, searched)
    limits = limits if found.exact else searched

    def allowed(x: float) -> bool:
        inside = limits[0] <= x <= limits[1] and (x != 0 or pinned.domain in ("real", "probability"))
        return inside and all(value_at(expr, {free: Fraction(x)}) >= 0 for expr in _conditions(pinned))

    roots = [root for root in found.roots if allowed(root)]
    sides = []
    for sign, run in itertools.groupby(pieces(*limits, roots + found.poles), key=lambda piece: found.sign(piece[2])):
        members = list(run)
        sides.append((members[0][0], members[-1][1], models[sign < 0] if sign else None))
    at = ["At ", *assignments(pinned.given()), ", "] if pinned.given() else ["Here "]
    scope = ["admissible value"] if found.exact and within is None else ["value from ", limits[0], " to ", limits[1]]
    if sides[0][2] is None:
        lines.append((*at, *joined(models), f" have the same {measure} at every ", *scope, " of ", symbol(free), "."))
    elif roots:
        lines.append((*at, f"the {measure} breaks even at ", symbol(free), " = ", *joined(roots), "."))
    else:
        lines.append((*at, "there is no break-even: no ", *scope, " of ", symbol(free), " makes the designs equal."))
    for low, high, model in sides:
        lines += [(model, f" has the higher {measure} ", *_side(low, high, free, limits), ".")] if model else []
    if roots and max(roots) < 0 and sides[-1][2] is not None:
        lines.append(("That is negative, so as a cost or price no admissible ", symbol(free), " changes the choice."))
    if not found.exact:
        lines.append((f"This is a search of {GRID:,} points from ", limits[0], " to ", limits[1], ", and not a proof."))
    return BreakEven(
        lines, roots, formula, [(a, b, model.name if model else None) for a, b, model in sides], found.exact
    )
