"""The values of a parameter at which two designs are equal.

A difference that is linear in the parameter, as it is in a cost, gives a formula; any other gives numbers alone.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import sympy

from sojourn.algebra.steps import Steps
from sojourn.algebra.term import UNDEFINED, symbol
from sojourn.algebra.text import steps_text
from sojourn.errors import InternalError, SojournError, located
from sojourn.formula.calculus import require_free_of_laws
from sojourn.formula.compact import compact, named
from sojourn.formula.forms import COMPACT_TERMS
from sojourn.formula.signs import oriented, sign_in
from sojourn.formula.solved_model import SolvedModel
from sojourn.model.family import Family
from sojourn.model.model import Model
from sojourn.solve.field import Ratio
from sojourn.solve.infinities import is_singular
from sojourn.spec import variants
from sojourn.spec.record import ModelSpec
from sojourn.study.deciding.audit import check_root
from sojourn.study.deciding.crossings import Crossings, Span, Stretch
from sojourn.study.deciding.differences import coefficients, constant_order, difference, missing_from
from sojourn.study.deciding.pinned import Course, Pinned
from sojourn.study.deciding.positivity import prove
from sojourn.study.deciding.region import Region, region_of
from sojourn.study.deciding.trials import trials
from sojourn.study.designs import needed_shapes, pair_of
from sojourn.study.finding import Displayed, Finding, Line, Piece, assignments, joined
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
    #: (low, high), where it could not be decided which design is higher. `values` may lack some from there.
    undecided: list[tuple[float, float]] = field(default_factory=list)


@dataclass(frozen=True)
class _LinearRoot:
    """The root of a difference that is linear in the free parameter."""

    steps: Steps
    root: Ratio
    #: The difference, divided by the distance from the root.
    slope: Ratio
    models: Sequence[ModelSpec]
    region: Region


def _live_parts(model: ModelSpec) -> tuple[int, int]:
    """How many edges and clocks can fire."""
    return sum(edge.weight != 0 for edge in model.edges), sum(not law.never_fires for law in model.clocks.values())


def _needed_values(pinned: Pinned) -> list[dict[str, sympy.Expr]]:
    """The values that a closed form cannot keep as symbols: ties, phases, edges, and what the designs differ on."""
    if list(map(_live_parts, pinned.designs)) != list(map(_live_parts, pinned.models)):
        return pinned.values
    shared = {name for name, value in pinned.given().items() if not value.has(sympy.Symbol(pinned.free))}
    for design, own in zip(pinned.designs, pinned.values, strict=True):
        shared -= (set(design.parameters) - own.keys()) | needed_shapes(design, own).keys()
    return [{name: value for name, value in own.items() if name not in shared} for own in pinned.values]


def _linear_root(pinned: Pinned) -> _LinearRoot | None:
    values, free = _needed_values(pinned), pinned.free
    models = [variants.fix(model, own) if own else model for model, own in zip(pinned.designs, values, strict=True)]
    first, second = (SolvedModel(model)[name] for model, name in zip(models, pinned.measures, strict=True))
    if any(formula.solution.doubtful_regions(formula.name) for formula in (first, second)):
        return None
    ratio = difference(first, second)
    parts = None if ratio is None else coefficients(ratio, free)
    if ratio is None or parts is None or len(parts) != 2 or len(ratio.numerator) > COMPACT_TERMS:
        return None
    constant, slope = map(ratio.field.whole, parts)
    numerator = ratio.field.term(ratio.numerator)
    for model in models:
        require_free_of_laws(model, numerator, free)
    above, below = compact(oriented(-constant / slope, models[0]), (), sign_in(ratio.field, models[0]))
    steps = named([above / below], {name for model in models for name in model.accepted})
    region = region_of(pinned.designs, values, models).with_signed([free])
    gap = first.trace() - second.trace()
    tried = [trial for trial in trials(models, [0.5] * 4, region=region) if not trial.is_tie([gap])]
    check_root(steps, free, gap, tried, region.contains)
    return _LinearRoot(steps, -constant / slope, slope / ratio.field.whole(ratio.denominator), models, region)


def _in_symbols(linear: _LinearRoot, pinned: Pinned) -> list[Line]:
    """What can be proved about a closed form that has no number."""
    region, free = linear.region, symbol(pinned.free)
    lines: list[Line] = []
    negative = any(value.is_number and value <= 0 for own in pinned.values for value in own.values())
    opening = "With positive costs, " if any(map(region.is_cost, region.domains)) else ""
    if pinned.domain != "real":
        if not linear.root:
            return [("That is the edge of the domain of ", free, ", where the formula need not hold.")]
        proof = prove(linear.root, linear.models, region)
        if proof and proof.sign < 0 and not negative:
            return [(f"{opening}that is not positive, so no positive ".capitalize(), free, " makes them equal.")]
    if pinned.domain != "real" or any(c.expr.has(sympy.Symbol(pinned.free)) for c in region.conditions):
        lines.append(("That holds where it is an admissible value of ", free, ", and no rate is 0."))
    proof = prove(linear.slope, linear.models, region)
    if proof and proof.strict and not negative:
        higher, lower = _higher(pinned, proof.sign), _higher(pinned, -proof.sign)
        lines.append((f"{opening}above it ".capitalize(), higher, " is higher, and below it ", lower, "."))
    return lines


def _searched(pinned: Pinned) -> Span:
    """Where a search looks: six decades each way and three past the models' own rates, but less in a shape."""
    laws = [law for model in pinned.models for law in model.clocks.values()]
    roles = {key for law in laws for key, expr in law.parameters.items() if expr.has(sympy.Symbol(pinned.free))}
    for role, ends in {"sigma": (0.1, 6.0), "shape": (0.2, 50.0), "mu": (-15.0, 15.0)}.items():
        if role in roles and (role == "mu") == (pinned.domain == "real"):
            return ends
    defaults = (model.values.get(pinned.free) for model in pinned.designs)
    usual = next((abs(float(value)) for value in defaults if value and value.is_number), 1.0)
    exprs = {edge.weight for model in pinned.models for edge in model.edges if edge.is_rate}
    exprs |= {expr for law in laws for expr in law.parameters.values()}
    scales = [abs(float(expr)) ** power for expr in exprs if expr.is_number and expr != 0 for power in (1, -1)]
    low, high = min(1e-6 * usual, min(scales, default=1) / 1e3), max(1e6 * usual, max(scales, default=1) * 1e3)
    low, high = float(f"{low:.3g}"), float(f"{high:.3g}")
    return (-high, high) if pinned.domain == "real" else (low, high)


def _higher(pinned: Pinned, sign: int) -> ModelSpec:
    return pinned.designs[0 if sign > 0 else 1]


def _inner_roots(pinned: Pinned, course: Course, found: Crossings) -> list[float]:
    """The roots off the edges. A rational one is tried in the graphs, since both measures may have a pole there."""
    edges, roots = {float(edge.value) for edge in course.edges}, []
    for root in found.roots:
        x = float(root.value)
        if x in edges or not any(low <= x <= high for low, high in course.spans):
            continue
        if root.is_exact:
            terms = pinned.solved_at(root.value)
            if any(map(is_singular, terms)):
                continue
            if constant_order(terms[0], terms[1], pinned.models):
                raise InternalError(f"the designs are not equal at the break-even {pinned.free} = {root.value}")
        roots.append(x)
    return roots


class _OnEdges(NamedTuple):
    """The edges where the designs are equal, those where that is undecided, and words for those that are exceptions."""

    roots: Sequence[float]
    undecided: Sequence[Span]
    exceptions: Sequence[Line]


def _on_edges(pinned: Pinned, course: Course, found: Crossings) -> _OnEdges:
    roots, undecided = [], []
    lines: list[Line] = []
    for edge in course.edges:
        x = float(edge.value)
        if edge.is_exact and not pinned.admits(edge.value):
            continue
        is_root = any(math.isclose(root.value, x, rel_tol=1e-14) for root in found.roots)
        if not edge.is_exact:
            if is_root:
                undecided.append((x, x))
            continue
        terms = pinned.solved_at(edge.value)
        sign, beside = constant_order(terms[0], terms[1], pinned.models), found.signs_beside(x)
        counts = x != 0 or pinned.domain in ("real", "probability")
        if sign == 0 and counts and beside != {0}:
            roots.append(x)
        elif sign is None and counts and is_root and UNDEFINED not in terms:
            undecided.append((x, x))
        elif sign and beside and beside != {sign}:
            place = ("At ", symbol(pinned.free), " = ", x, " itself the graph is another, and ")
            lines.append((*place, _higher(pinned, sign), f" has the higher {pinned.measures[0]}."))
    return _OnEdges(roots, undecided, lines)


def _sides(found: Crossings) -> list[Stretch]:
    """The longest intervals with one sign."""
    sides: list[Stretch] = []
    for low, high, sign in found.stretches:
        if sides and sides[-1].high == low and sides[-1].sign == sign:
            low = sides.pop().low
        sides.append(Stretch(low, high, sign))
    return sides


def _side(low: float, high: float, free: str, limits: Span) -> list[Piece]:
    if (low, high) == limits:
        return ["for every such ", symbol(free)]
    if low == high:
        return ["at ", symbol(free), " = ", low]
    if low == limits[0]:
        return ["for ", symbol(free), " below ", high]
    if high == limits[1]:
        return ["for ", symbol(free), " above ", low]
    return ["for ", symbol(free), " between ", low, " and ", high]


def _in_numbers(pinned: Pinned, within: Span | None, lines: list[Line], formula: str | None) -> BreakEven:
    free, measure, models = pinned.free, pinned.measures[0], pinned.designs
    course = pinned.course(within or (-math.inf, math.inf), within or _searched(pinned))
    if not course.spans:
        raise SojournError(f"no value of {free} {'in that interval ' if within else ''}is admissible")
    found = pinned.crossings(0, 1, course)
    on_edges = _on_edges(pinned, course, found)
    roots, sides = sorted([*_inner_roots(pinned, course, found), *on_edges.roots]), _sides(found)
    undecided = sorted([*on_edges.undecided, *((low, high) for low, high, sign in sides if sign is None)])
    limits, complete = (sides[0].low, sides[-1].high), course.exact and not found.points

    at = ["At ", *assignments(pinned.given()), ", "] if pinned.given() else ["Here "]
    value = "positive value" if pinned.domain == "nonnegative" and limits[0] == 0 else "admissible value"
    scope: list[Piece] = [value, " of ", symbol(free)]
    if within or not complete:
        scope += [" from ", limits[0], " to ", limits[1]]
    if all(side.sign == 0 for side in sides):
        ending = ", but for an edge." if on_edges.exceptions else "."
        lines.append((*at, *joined(models), f" have the same {measure} at every ", *scope, ending))
    elif roots:
        lines.append((*at, f"the {measure} breaks even at ", symbol(free), " = ", *joined(roots), "."))
    elif undecided:
        lines.append((*at, "it is undecided whether any ", *scope, " makes the designs equal."))
    elif not complete:
        lines.append((*at, "no break-even was found at any ", *scope, "."))
    else:
        lines.append((*at, "there is no break-even: no ", *scope, " makes the designs equal."))
    lines += on_edges.exceptions
    for low, high, sign in sides:
        if sign:
            others = any(low < root < high for root in roots) or (roots and len(sides) == 1) or on_edges.exceptions
            subject = ("Otherwise ", _higher(pinned, sign)) if others else (_higher(pinned, sign),)
            lines.append((*subject, f" has the higher {measure} ", *_side(low, high, free, limits), "."))
    usual_limits = {-math.inf, 0, 1 if pinned.domain == "probability" else math.inf}
    if complete and not within and not usual_limits.issuperset(limits):
        lines.append(("The admissible values of ", symbol(free), " run from ", limits[0], " to ", limits[1], "."))
    for left, right in itertools.pairwise(sides):
        if left.high < right.low:
            lines.append(("No ", symbol(free), " between ", left.high, " and ", right.low, " is admissible."))
    for low, high in undecided:
        cause = ": the measures are too close to tell apart, or not defined."
        lines.append(("The order is undecided ", *_side(low, high, free, limits), cause))
    if roots and max(roots) < 0 and pinned.region.is_cost(free) and sides[-1].low < 0 and complete and not within:
        lines.append(("That is negative, so as a cost or price no admissible ", symbol(free), " changes the choice."))
    if not complete:
        size = f" of {found.points:,} points" if found.points else ""
        lines.append((f"This is a search{size} from ", limits[0], " to ", limits[1], ", and not a proof."))
    higher = [(a, b, _higher(pinned, sign).name if sign else None) for a, b, sign in sides if sign is not None]
    return BreakEven(lines, roots, formula, higher, complete and not undecided, undecided)


def break_even(
    first: Model | Family,
    second: Model | Family,
    measure: str,
    parameter: str,
    values: Mapping[Any, Any] | None = None,
    *,
    within: Any = None,
) -> BreakEven:
    """Where `measure` is the same for both designs as `parameter` runs through its values, or through `within`."""
    models, names, values = pair_of(first, second, measure, values, parameter)
    pinned = Pinned(models, names, parameter, values)
    with located("within"):
        limits = None if within is None else read_interval(within)
    pinned.require_formulas(limits or (-math.inf, math.inf))
    linear = _linear_root(pinned)
    if linear is None:
        return _in_numbers(pinned, limits, [], None)
    steps, formula = linear.steps, steps_text(linear.steps, result_first=True)
    lines: list[Line] = [(*joined(models), f" have the same {names[0]} at")]
    lines.append(Displayed(symbol(pinned.free), steps.results[0]))
    lines += [Displayed(symbol(name), term) for name, term in steps.definitions]
    if missing := missing_from(pinned.formulas, difference(*pinned.formulas), pinned.free):
        lines += [*_in_symbols(linear, pinned), (f"For a number, give {' and '.join(missing)}.",)]
        return BreakEven(lines, None, formula, [], True)
    return _in_numbers(pinned, limits, lines, formula)
