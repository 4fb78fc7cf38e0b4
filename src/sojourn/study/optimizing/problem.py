"""Read what is to be optimized: a measure, the ranges of some parameters, and constraints."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy

from sojourn.algebra.indices import indexed_expression
from sojourn.algebra.parser import expression
from sojourn.algebra.steps import fresh_name
from sojourn.algebra.term import names_in
from sojourn.errors import SojournError, excerpt, list_of, located, unknown, warn
from sojourn.formula.points import read_point
from sojourn.formula.runtime_binding import law_inputs, unspecified_means
from sojourn.runtime.laws import from_scipy
from sojourn.spec import variants
from sojourn.spec.measures import BUILT_IN, TIME_ONLY, Combination
from sojourn.spec.reading import by_parameter
from sojourn.spec.record import ModelSpec
from sojourn.study.designs import SomeDesign, fixed, resolved, sample_of, share_out, with_expressions, with_measures
from sojourn.study.ranges import read_interval, read_range
from sojourn.study.sweeps import direction

#: The most parameters that vary at once.
MOST_PARAMETERS = 12


class Range(NamedTuple):
    """The interval that was `asked` for, and the part from `low` to `high` that the parameter's domain leaves of it."""

    name: str
    low: float
    high: float
    asked: tuple[float, float]
    is_whole: bool

    def scale(self, x: float) -> float:
        """What a small step from `x` is a share of."""
        width = self.high - self.low
        return min(max(abs(x), 1e-3 * width) if self.low < 0 < self.high else abs(x) or width, width)


class Constraint(NamedTuple):
    """The model's `measure` of this name is not negative, or if `strict` positive, where `text` holds."""

    text: str
    measure: str
    strict: bool


@dataclass(frozen=True)
class Problem:
    #: The model in its symbols, with a measure for the objective and for each constraint.
    design: ModelSpec
    #: The numbers and ties of the parameters that do not vary, and `design` with those put in.
    values: Mapping[str, sympy.Expr]
    model: ModelSpec
    #: The ties alone, with no numbers put into them.
    ties: Mapping[str, sympy.Expr]
    #: Frozen scipy.stats distributions for the unspecified laws.
    laws: Mapping[str, Any]
    measure: str
    #: The measure times this is the cost, which is to be least.
    sign: int
    ranges: Sequence[Range]
    constraints: Sequence[Constraint]

    @property
    def names(self) -> list[str]:
        return [part.name for part in self.ranges]

    @property
    def continuous(self) -> list[int]:
        """The positions of the parameters that are not whole numbers."""
        return [axis for axis, part in enumerate(self.ranges) if not part.is_whole]

    def values_at(self, point: Iterable[float]) -> dict[str, float]:
        return {part.name: int(x) if part.is_whole else float(x) for part, x in zip(self.ranges, point, strict=True)}


def _inequalities(text: object, has_sizes: bool) -> list[tuple[str, sympy.Expr, bool]]:
    """Those of a text such as `0.9 < availability <= 0.99`: each as written, its excess, and whether it is strict."""
    parts = []
    if isinstance(text, str):
        plain = re.sub(r"\\([lg])e(?:q|qslant)?(?![A-Za-z])", lambda sign: "<=" if sign[1] == "l" else ">=", text)
        parts = [part.strip() for part in re.split("(<=?|>=?|≤|≥)", plain)]
    if len(parts) < 3 or not all(parts) or any("=" in side for side in parts[::2]):
        raise SojournError('write an inequality with <, <=, > or >=, such as "availability >= 0.99"')
    read, found = indexed_expression if has_sizes else expression, []
    for left, sign, right in zip(parts[::2], parts[1::2], parts[2::2], strict=False):
        excess = read(left) - read(right)
        found.append((f"{left} {sign} {right}", excess if sign[0] in ">≥" else -excess, sign in ("<", ">")))
    return found


def with_constraints(design: SomeDesign, subject_to: object) -> tuple[SomeDesign, list[Constraint]]:
    """`design` with a measure for each inequality."""
    found = []
    for text in [subject_to] if isinstance(subject_to, str) else list_of("subject_to", subject_to):
        with located(f"the constraint {excerpt(text)}"):
            for written, excess, strict in _inequalities(text, bool(sample_of(design).sizes)):
                name = fresh_name(written, sample_of(design).measures)
                design = with_expressions(design, {name: excess})
                found.append(Constraint(written, name, strict))
    return design, found


def with_objective(design: SomeDesign, measure: str) -> tuple[SomeDesign, str]:
    design, [name] = with_measures(design, [measure], timed=True)
    if name in TIME_ONLY:
        raise SojournError(f"{name} depends on the time, and optimize takes only measures that do not; use sweep")
    return design, name


def _without_idle_expressions(model: ModelSpec, needed: Iterable[str], varied: Iterable[str]) -> ModelSpec:
    """An expression that the problem does not use may be undefined at the optimum, and must not get in its way."""
    kept = list(needed)
    for name in kept:
        measure = model.measures[name]
        if isinstance(measure, Combination):
            kept += sorted(names_in([measure.expr]).intersection(model.measures).difference(kept))
    idle = {name for name, own in model.measures.items() if isinstance(own, Combination)}.difference(kept, BUILT_IN)
    if not idle:
        return model
    measures = {name: own for name, own in variants.declared_measures(model).items() if name not in idle}
    lean = variants.redeclared(model, measures=measures, notation={}, meanings={}, fractions={})
    return lean if {*varied} <= {*lean.parameters} else model


def _is_whole(model: ModelSpec, name: str) -> bool:
    counts = names_in(condition.expr for condition in model.conditions if condition.domain == "count")
    return model.domains[name] == "count" or name in counts


def _range(model: ModelSpec, name: str, interval: object) -> Range:
    asked, listed = read_interval(interval), read_range(interval)
    domain, is_whole = model.domains[name], _is_whole(model, name)
    low = asked[0] if domain == "real" else max(asked[0], 1.0 if domain == "count" else 0.0)
    high = min(asked[1], 1.0) if domain == "probability" else asked[1]
    if is_whole:
        low, high = float(math.ceil(low)), float(math.floor(high))
    if low > high or (low == high and not is_whole):
        raise SojournError(f"the range from {asked[0]:g} to {asked[1]:g} is outside its domain ({domain})")
    is_plain = isinstance(interval, str) and not re.search("[,;]|step|points|log ", interval)
    if len(listed) > 2 and not is_plain and not (is_whole and len(set(listed)) == high - low + 1):
        warn(f"{name} takes every value from {asked[0]:g} to {asked[1]:g}; to try only some, use sweep")
    return Range(name, low, high, asked, is_whole)


def _require_single_law(name: str, distribution: Any) -> None:
    try:
        law = from_scipy(distribution)
    except ValueError as error:
        raise SojournError(f"the law {name} {error}") from None
    if np.ndim(law.mean()):
        raise SojournError(f"the law {name} must have one value for each of its parameters, not arrays")


def _split_values(design: ModelSpec, values: object, varied: Iterable[str]) -> tuple[dict[str, object], dict[str, Any]]:
    """The numbers and ties, with the defaults that still count, and the distributions."""
    [given] = share_out([design], values)
    law_names = {*design.unspecified, *(law.symbol for law in design.unspecified.values())} - {*design.parameters}
    laws = read_point(design, {name: given.pop(name) for name in law_names & given.keys()}).laws
    for name, distribution in laws.items():
        _require_single_law(name, distribution)
    dropped = set(varied)
    if both := dropped & given.keys():
        raise SojournError(f"{min(both)} is both varied and set; leave one out")
    for name, stated in unspecified_means(design).items():
        dropped.update(stated.waived if name in laws else ())
    return {name: value for name, value in design.values.items() if name not in dropped} | given, laws


def _require_fixed_means(model: ModelSpec, laws: Mapping[str, Any], varied: Iterable[str]) -> None:
    for clock, name in law_inputs(model).items():
        moved = names_in(model.clocks[clock].parameters.values()).intersection(varied)
        if moved and name in laws:
            raise SojournError(
                f"{min(moved)} sets the mean of the unspecified law of clock {clock!r}, and how the given distribution "
                "changes with it is unknown; choose a law first (--law, or Model.with_laws)"
            )


def read_problem(
    design: ModelSpec, measure: str, over: object, best: str, subject_to: object, values: object, lenient: bool = False
) -> Problem:
    """If `lenient`, a parameter that does not occur gets no range, and is no error."""
    sign, intervals = -direction(best), by_parameter("over", over)
    if not 1 <= len(intervals) <= MOST_PARAMETERS:
        raise SojournError(f"give the interval of at least one parameter, and of at most {MOST_PARAMETERS}")
    design, name = with_objective(design, measure)
    design, constraints = with_constraints(design, subject_to)
    given, laws = _split_values(design, values, intervals)
    design = _without_idle_expressions(design, [name, *(own.measure for own in constraints)], intervals)
    known = resolved(design, given, defaults=False)
    model = fixed(design, known)
    ranges = []
    for parameter, interval in intervals.items():
        if parameter not in model.parameters:
            if lenient:
                continue
            if parameter in design.accepted:
                raise SojournError(
                    f"{parameter} no longer occurs in the model, with the values and laws that are put in"
                )
            raise unknown("parameter", parameter, design.parameters)
        with located(parameter):
            ranges.append(_range(model, parameter, interval))
    _require_fixed_means(model, laws, intervals)
    ties = resolved(design, {key: value for key, value in given.items() if not expression(value).is_number}, "", False)
    return Problem(design, known, model, ties, laws, name, sign, ranges, constraints)
