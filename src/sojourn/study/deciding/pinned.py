"""Designs with every parameter but one put in: the values that it may take, and where the designs cross along it."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import sympy

from sojourn.algebra.parser import parameter_name
from sojourn.algebra.term import UNDEFINED, Term, from_sympy
from sojourn.errors import InternalError, SojournError, unknown
from sojourn.formula.closed_form import ClosedForm
from sojourn.formula.runtime_binding import needs_of
from sojourn.formula.solved_model import SolvedModel
from sojourn.solve.field import Field
from sojourn.solve.infinities import is_singular
from sojourn.spec.record import ModelSpec
from sojourn.study.deciding.crossings import Crossings, Span, Stretch, exact_crossings
from sojourn.study.deciding.cut_off import between, require_valid
from sojourn.study.deciding.differences import MOST_TERMS, difference, infinite_order, missing_from
from sojourn.study.deciding.float_guide import likely_gaps
from sojourn.study.deciding.region import region_of
from sojourn.study.deciding.roots import Root, segments
from sojourn.study.deciding.sign_changes import search
from sojourn.study.deciding.signs import enclosure, solved_at
from sojourn.study.designs import fixed, resolved, share_out, unspecified_laws


def _within(spans: Sequence[Span], low: float, high: float) -> list[Span]:
    return [(max(a, low), min(b, high)) for a, b in spans if max(a, low) < min(b, high)]


@dataclass(frozen=True)
class Course:
    """The admissible values of the free parameter."""

    #: The intervals inside which every rate is positive.
    spans: Sequence[Span]
    #: Where a rate or a probability vanishes, or the domain ends. The generic formula need not hold there.
    edges: Sequence[Root]
    #: The finite interval that a search covers.
    searched: Span
    #: Whether `spans` are proved, or were found by a search.
    exact: bool


class Pinned:
    """`models` are the `designs` with their `values` put in, which leaves `free` and whatever has no value."""

    def __init__(
        self, models: Sequence[ModelSpec], measures: Sequence[str], free: object, values: Mapping[Any, Any] | None
    ):
        self.free = parameter_name(str(free))
        self.designs, self.measures = models, measures
        unspecified_laws(models)  # It refuses one symbol for two laws.
        shares = share_out(models, values)
        self.values = [resolved(model, own, self.free) for model, own in zip(models, shares, strict=True)]
        self.models = [fixed(model, own) for model, own in zip(models, self.values, strict=True)]
        if not any(self.free in model.parameters for model in self.models):
            raise unknown("parameter", self.free, sorted({name for model in models for name in model.parameters}))
        self.formulas = [SolvedModel(model)[name] for model, name in zip(self.models, measures, strict=True)]
        self.region = region_of(models, self.values, self.models)
        self.domain = self.region.domains[self.free]
        self._conditions = [c for c in self.region.conditions if c.expr.free_symbols == {sympy.Symbol(self.free)}]
        if "count" in (self.domain, *(condition.domain for condition in self._conditions)):
            raise SojournError(f"{self.free} is a whole number, so nothing crosses along it; use sweep with --best")

    def given(self) -> dict[str, sympy.Expr]:
        """The values that were put in, where the models agree on them."""
        merged = {name: value for values in self.values for name, value in values.items()}
        return {name: v for name, v in sorted(merged.items()) if all(own.get(name, v) == v for own in self.values)}

    def require_formulas(self, limits: Span) -> None:
        """Raise UndecidedError unless the formulas hold within `limits`."""
        remedy = "take a range that leaves this out, or sweep, which solves each point as it is"
        require_valid(self.formulas, remedy, between(self.free, *limits))

    def course(self, limits: Span, searched: Span) -> Course:
        """The admissible values within `limits`. A condition that is not rational is examined in `searched` only."""
        ends = {"real": [], "probability": [0, 1]}.get(self.domain, [0])
        edges = [Root(Fraction(end), True) for end in ends]
        spans = _within([(0.0 if ends else -math.inf, 1.0 if 1 in ends else math.inf)], *limits)
        exact = True
        for expr in dict.fromkeys(condition.expr for condition in self._conditions):
            term = from_sympy(expr)
            found = exact_crossings(Field([term])(term), self.free, spans)
            if found is None:
                open_ends = {float(edge.value) for edge in edges}
                found, exact = search(term, self.free, _within(spans, *searched), open_ends, None), False
            edges += found.roots
            known = {float(edge.value) for edge in edges}
            inner = {end for a, b, _ in found.stretches for end in (a, b)} - {*itertools.chain(*spans), *searched}
            edges += [Root(Fraction(pole), False) for pole in inner - known]
            spans = [(a, b) for a, b, sign in found.stretches if sign is not None and sign >= 0]
        reached = {
            float(edge.value): edge for edge in reversed(edges) if any(a <= float(edge.value) <= b for a, b in spans)
        }
        return Course(spans, sorted(reached.values()), searched, exact)

    def admits(self, x: Fraction) -> bool:
        """Whether every design takes this value, which may be on an edge."""
        value = {self.free: sympy.Rational(x)}
        try:
            for design, own, model in zip(self.designs, self.values, self.models, strict=True):
                ties = {name: tie.xreplace({sympy.Symbol(self.free): sympy.Rational(x)}) for name, tie in own.items()}
                design.require_admissible(ties | value)
                model.require_admissible(value)
        except SojournError:
            return False
        return True

    def solved_at(self, x: Fraction) -> list[Term]:
        """Each measure from the graph as it is at `x`. It is undefined if it divides by zero there."""
        terms = []
        for model, measure in zip(self.models, self.measures, strict=True):
            try:
                term = solved_at(model, {self.free: x})[measure].trace()
            except (SojournError, ZeroDivisionError):
                term = UNDEFINED
            terms.append(term)
        return terms

    def crossings(self, first: int, second: int, course: Course) -> Crossings:
        """Of two designs: all if their difference is rational in the free parameter, or else those of a search."""
        formulas, free = [self.formulas[first], self.formulas[second]], self.free
        if any(is_singular(formula.trace()) for formula in formulas):
            region = self.region.with_signed([free]) if course.spans[0][0] < 0 else self.region
            return Crossings([], [Stretch(a, b, infinite_order(formulas, region)) for a, b in course.spans])
        ratio = difference(formulas[0], formulas[1])
        if missing := missing_from(formulas, ratio, free):
            raise SojournError(f"{formulas[0].name} needs {' and '.join(missing)}")
        traced = formulas[0].trace() - formulas[1].trace()
        found = None if ratio is None else exact_crossings(ratio, free, course.spans)
        if found is not None:
            self._check(found, traced, formulas)
            return found
        is_short = ratio is not None and ratio.size() < MOST_TERMS
        has_all_values = not missing_from(formulas, None, free) and not needs_of(formulas[0].model, [traced]) - {free}
        term = ratio.term() if ratio is not None and (is_short or not has_all_values) else traced
        if not (spans := _within(course.spans, *course.searched)):
            raise SojournError(f"no admissible value of {free} lies where a search looks; give an interval (--within)")
        edges = {float(edge.value) for edge in course.edges}
        return search(term, free, spans, edges, partial(likely_gaps, formulas, free))

    def _check(self, found: Crossings, traced: Term, formulas: Sequence[ClosedForm]) -> None:
        """Hold the signs from the polynomials against the eliminations themselves, where those need no other value."""
        if any(needs_of(formula.model, [traced]) - {self.free} for formula in formulas):
            return
        for low, high, sign in found.stretches:
            [segment] = segments(low, high, [])
            gap = enclosure(traced, {self.free: segment.inside}, 128).real
            if sign is not None and ((gap > 0 and sign != 1) or (gap < 0 and sign != -1)):
                place = f"{self.free} = {float(segment.inside)}"
                raise InternalError(f"the sign found for the difference in {formulas[0].name} is wrong at {place}")
