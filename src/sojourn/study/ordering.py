"""Which of two designs has the higher measure, at every admissible point.

A certificate of positivity proves an order and two sample points refute one, which leaves some orders unknown but
avoids the doubly exponential cost of a complete method such as cylindrical algebraic decomposition.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import sympy
from flint import arb, fmpq, fmpq_poly

from sojourn.algebra.balls import balls
from sojourn.algebra.term import Term, from_sympy, names_in, symbol
from sojourn.algebra.text import decimal, text
from sojourn.errors import InternalError, SojournError, TooLargeError, UndecidedError, list_of
from sojourn.formula.closed_form import ClosedForm
from sojourn.formula.runtime_binding import needs_of
from sojourn.formula.solved_model import SolvedModel
from sojourn.model.family import Family
from sojourn.model.model import Model
from sojourn.solve.field import Ratio, by_powers
from sojourn.solve.infinities import is_singular
from sojourn.spec.record import ModelSpec
from sojourn.spec.sampling import short_decimal, value_at
from sojourn.study.deciding.audit import check_proof
from sojourn.study.deciding.boundary_faces import Face, singular_faces
from sojourn.study.deciding.cut_off import require_valid
from sojourn.study.deciding.differences import difference, infinite_order
from sojourn.study.deciding.positivity import prove
from sojourn.study.deciding.region import Region, assuming, region_of
from sojourn.study.deciding.roots import rational_roots, segments
from sojourn.study.deciding.signs import (
    enclosure,
    has_integrals,
    order_of,
    rationals,
    settled,
    sign_at,
    sign_of,
    solved_at,
)
from sojourn.study.deciding.trials import Trial, described, trials
from sojourn.study.designs import fixed, pair_of, resolved, share_out
from sojourn.study.finding import Finding, Line, Piece, assignments, joined

#: The terms of a difference that a search for witnesses may evaluate, summed over its points.
_SAMPLED_TERMS = 60_000
_RELATIONS = {1: ">", 0: "=", -1: "<"}


@dataclass(frozen=True, repr=False)
class Comparison(Finding):
    #: ">", "<" or "=" if that is proved; "depends" if there are `witnesses` for both; or else "unknown".
    order: str
    #: False if the designs may be equal at some points inside the region.
    strict: bool
    #: A point at which the first design is higher, under ">", and one at which it is lower, under "<".
    witnesses: dict[str, dict[str, Any]]


class _Question(NamedTuple):
    """Two designs with the values put in, and the region of what is left."""

    formulas: Sequence[ClosedForm]
    #: Their difference, if it is finite and not too large.
    ratio: Ratio | None
    region: Region
    #: A point of the region.
    trial: Trial

    @property
    def models(self) -> list[ModelSpec]:
        return [formula.model for formula in self.formulas]

    @property
    def traces(self) -> list[Term]:
        return [formula.trace() for formula in self.formulas]

    def sign_at_trial(self) -> int | None:
        first, second = self.traces
        return sign_at(self.trial.with_laws(first - second), self.trial.point)


class _Proved(NamedTuple):
    """The sign of a difference, and whether it is never zero."""

    sign: int
    strict: bool
    certificate: Sequence[Line]


def _shown_size(value: arb) -> float | str:
    """As text if it is too small for a float."""
    return float(value) if float(value) != 0 else value.str(10, radius=False)


@dataclass(frozen=True)
class _Witness:
    """A sample point at which the first measure is higher, or lower if `sign` is negative."""

    sign: int
    trial: Trial
    #: The two measures, as terms that hold at that point.
    terms: Sequence[Term]
    shown: dict[str, float | str]

    def line(self, models: Sequence[ModelSpec]) -> Line:
        first, second = (0, 1) if self.sign > 0 else (1, 0)
        higher, lower = self.terms[first], self.terms[second]
        a, b = self.trial.value(higher), self.trial.value(lower)
        margin: list[Piece] = []
        if decimal(a) == decimal(b) and math.isfinite(a):
            gap = settled(self.trial.with_laws(higher - lower), self.trial.point, accuracy=40)
            if gap is not None:
                margin = [", by ", _shown_size(gap)]
        return (models[first], " is higher at ", *described(self.shown), ": ", a, " against ", b, *margin, ".")


def _along_axes(ratio: Ratio, trial: Trial, region: Region) -> Iterator[Trial]:
    """A point between each two roots on the lines through `trial`, which finds regions that chance would miss."""
    for name in (atom.value for atom in ratio.used_atoms()):
        cuts = []
        for side in (ratio.numerator, ratio.denominator):
            parts = [ratio.field.term(part) for part in by_powers(side, ratio.field.index(name))]
            line = fmpq_poly([fmpq(value) for value in balls(parts, trial.point, exact=True)])
            cuts += [float(root.value) for root in rational_roots(line) if abs(root.value) < 10**300]
        domain = region.domains[name]
        limits = -math.inf if name in region.signed else 0, 1 if domain == "probability" else math.inf
        for low, high, inside in segments(*limits, cuts):
            if domain == "count":
                x = Fraction(math.floor(low) + 1)
            else:
                below = inside - Fraction(low) if low > -math.inf else math.inf
                reach = min(below, high - inside, 10**300)
                x = short_decimal(inside - Fraction(reach), inside + Fraction(reach))
            if region.contains(trial.point | {name: x}):
                yield Trial(trial.point | {name: x}, trial.laws)


def _witnesses(question: _Question) -> tuple[list[_Witness], int]:
    """One for each sign that the difference was seen to take, and the number of points that were drawn."""
    formulas, ratio, region, _ = question
    terms = [formula.shortest() for formula in formulas]
    gap = terms[0] - terms[1] if ratio is None else ratio.term()
    rational = ratio is not None and ratio.is_rational()
    rounds = 8 if ratio is None else 60
    spreads = [0.3, 0.6] * 12 if has_integrals(terms) else [0.5, 1, 1, 2, 3] * rounds
    size = 1 if ratio is None else ratio.size()
    spreads = spreads[: max(5, _SAMPLED_TERMS // size)]
    # A walk along the axes evaluates the difference about four times for each parameter.
    walks = min(20, _SAMPLED_TERMS // (4 * size * len(region.domains) or 1))
    found: dict[int, _Witness] = {}
    for count, drawn in enumerate(trials(question.models, spreads, digits=2, region=region)):
        if drawn.is_tie(terms):
            continue
        nearby = _along_axes(ratio, drawn, region) if ratio and rational and count < walks else ()
        for trial in [drawn, *nearby]:
            sign = sign_at(trial.with_laws(gap), trial.point)
            if not sign or sign in found:
                continue
            measured = sign_at(trial.with_laws(terms[0] - terms[1]), trial.point)
            if measured == sign:
                found[sign] = _Witness(sign, trial, terms, trial.shown(terms))
            elif measured is not None:
                raise InternalError(f"the difference in {formulas[0].name} has the wrong sign at {trial.point}")
        if len(found) == 2:
            break
    return [found[sign] for sign in (1, -1) if sign in found], len(spreads)


def _against_at_zero(question: _Question, sign: int) -> _Witness | None:
    """A point that goes against the order `sign`, where one parameter of the question's trial is moved to 0."""
    formulas, _, region, trial = question
    models = [trial.specified(model) for model in question.models]
    weights = {expr for model in models for expr in model.graph_expressions()}
    for name, domain in region.domains.items():
        point = trial.point | {name: Fraction(0)}
        if domain not in ("probability", "nonnegative"):
            continue
        if all(value_at(weight, point) != 0 for weight in weights if weight.has(sympy.Symbol(name))):
            continue  # The graph is the same, so the measures are their limits from inside.
        if not all(item.holds(point) for item in region.assumptions):
            continue
        try:
            for model in models:
                model.require_admissible(rationals(point))
            terms = [solved_at(model, point)[own.name].trace() for model, own in zip(models, formulas, strict=True)]
        except (SojournError, ZeroDivisionError):
            continue
        if (there := order_of(*terms)) and there != sign:
            moved = Trial(point, trial.laws)
            shown = moved.shown(question.traces) | {key: float(value) for key, value in point.items()}
            return _Witness(there, moved, terms, shown)
    return None


def _inhabited(models: Sequence[ModelSpec], region: Region) -> tuple[Region, Trial]:
    """The region and a point in it, since a claim about no point at all would mislead.

    If the assumptions leave none with positive costs, then the costs that they name may be negative.
    """
    try:
        return region, next(trials(models, [0.5], region=region))
    except SojournError as error:
        wider = region.with_signed(names_in(item.expr for item in region.assumptions))
        if wider == region:
            raise SojournError(
                f"{error}, inside the domains; a value on an edge, such as c = 1, is one to set"
            ) from None
        return wider, next(trials(models, [0.5], region=wider))


def _scope(
    models: Sequence[ModelSpec], region: Region, put: Mapping[str, sympy.Expr], texts: Sequence[object]
) -> list[Piece]:
    kinds = (
        "positive parameters and probabilities" if "probability" in region.domains.values() else "positive parameters"
    )
    scope: list[Piece] = [f"for all {kinds}"]
    if region.signed:
        scope = ["for all real ", *joined(map(symbol, sorted(region.signed)), ", "), f" and otherwise {kinds}"]
    if region.conditions:
        scope.append(" that the models admit")
    if put:
        scope += [" with ", *assignments(put)]
    if texts:
        scope += [" such that ", *joined(map(str, texts))]
    if any(model.unspecified for model in models):
        scope.append(", and every law")
    return scope


def _proved(question: _Question) -> _Proved | None:
    formulas, ratio, region, trial = question
    if infinite := [formula.model for formula in formulas if is_singular(formula.trace())]:
        return _Proved(infinite_order(formulas, region), True, [("It is infinite for ", *joined(infinite), ".")])
    traced = formulas[0].trace() - formulas[1].trace()
    if ratio is not None and not ratio:
        if not enclosure(trial.with_laws(traced), trial.point, 80).contains(0):
            raise InternalError(f"the difference in {formulas[0].name} came out as 0, but is not at {trial.point}")
        return _Proved(0, True, [("The difference is 0 in lowest terms.",)])
    if ratio is not None and (proof := prove(ratio, question.models, region)):
        check_proof(proof, traced, trial)
        return _Proved(proof.sign, proof.strict, proof.certificate)
    gap = traced if ratio is None else ratio.term()
    is_constant = not any(needs_of(model, [gap]) for model in question.models)
    value = settled(gap, {}, accuracy=40) if is_constant else None
    if value is None:
        return None
    return _Proved(sign_of(value) or 0, True, [("The difference is ", _shown_size(value), ", in ball arithmetic.")])


def _sampled(opening: str, witnesses: Sequence[_Witness], models: Sequence[ModelSpec], order: str) -> Comparison:
    lines: list[Line] = [(opening,), *(witness.line(models) for witness in witnesses)]
    return Comparison(lines, order, False, {_RELATIONS[witness.sign]: witness.shown for witness in witnesses})


def _question(
    designs: Sequence[ModelSpec],
    names: Sequence[str],
    given: Sequence[Mapping[str, sympy.Expr]],
    texts: Sequence[object],
) -> _Question:
    models = [fixed(model, own) for model, own in zip(designs, given, strict=True)]
    region, trial = _inhabited(models, assuming(region_of(designs, given, models), texts, {**given[0], **given[1]}))
    formulas = [SolvedModel(model)[name] for model, name in zip(models, names, strict=True)]
    traces = [formula.trace() for formula in formulas]
    if trial.is_tie(traces):
        trial = next((other for other in trials(models, [0.5] * 12, region=region) if not other.is_tie(traces)), trial)
    return _Question(formulas, difference(*formulas), region, trial)


def _against_on(face: Face, there: _Question, sign: int) -> _Witness | None:
    """A point of the face that goes against the order `sign`. None if that order is proved on the face too."""
    place = ", ".join(f"{name} = {text(from_sympy(value))}" for name, value in face.items())
    proved = _proved(there)
    if proved is not None and proved.sign in (0, sign):
        return None
    if proved is None:
        found = [witness for witness in _witnesses(there)[0] if witness.sign != sign]
    elif proved.strict or there.sign_at_trial():
        found = [_Witness(proved.sign, there.trial, there.traces, there.trial.shown(there.traces))]
    else:
        found = []
    if not found:
        raise UndecidedError(f"the order holds inside the region, but no proof was found at {place}")
    point = found[0].trial.point
    shown = {name: float(value) for name, value in point.items()} | found[0].shown
    return replace(found[0], shown=shown | {name: float(value_at(value, point)) for name, value in face.items()})


def _against_on_faces(inside: _Question, sign: int, ask: Callable[[Face], _Question]) -> _Witness | None:
    """A point that goes against the order `sign`, where probabilities come to 1 and the graph is another."""
    for face in singular_faces(inside.models, inside.region):
        try:
            there = ask(face)
        except TooLargeError:
            raise
        except SojournError:  # The assumptions leave no point there.
            continue
        if against := _against_on(face, there, sign):
            return against
    return None


def compare(
    first: Model | Family,
    second: Model | Family,
    measure: str = "availability",
    *,
    values: Mapping[Any, Any] | None = None,
    assume: str | Iterable[str] = (),
) -> Comparison:
    """Prove the order of two designs for all parameters that `values` leaves free and their domains and `assume` allow.

    A parameter that only measures use, and that has no stated domain, is a cost, and counts as positive.
    """
    designs, names, values = pair_of(first, second, measure, values)
    given = [resolved(m, own, defaults=False) for m, own in zip(designs, share_out(designs, values), strict=True)]
    put = given[0] | given[1]
    texts = [assume] if isinstance(assume, str) else list_of("assume", assume)
    inside = _question(designs, names, given, texts)
    models, region, trial = inside.models, inside.region, inside.trial

    def on_face(face: Face) -> _Question:
        ties = [resolved(design, put | face, defaults=False) for design in designs]
        return _question(designs, names, ties, texts)

    depends = f"{names[0]}: the order depends on the parameters."
    assumed = [item.expr for item in region.assumptions if not item.weak]
    try:
        require_valid(inside.formulas, "set those times, or assume a strict inequality that leaves this out", assumed)
        proved = _proved(inside)
        against = None if proved is None else _against_on_faces(inside, proved.sign, on_face)
    except UndecidedError as error:
        return Comparison([(f"Unknown: {error}.",)], "unknown", False, {})
    if proved is None:
        found, count = _witnesses(inside)
        if len(found) == 2:
            return _sampled(depends, found, models, "depends")
        cause = "The difference is too large to examine" if inside.ratio is None else "No proof was found"
        opening = f"{names[0]}: the order is unknown. {cause}, and {count} sample points showed no reversal."
        return _sampled(opening, found, models, "unknown")

    sign, strict, certificate = proved
    if against:
        if sign and (strict or inside.sign_at_trial() == sign):
            shown = {name: float(value) for name, value in trial.point.items()} | trial.shown(inside.traces)
            usual = _Witness(sign, trial, inside.traces, shown)
            return _sampled(depends, [usual, against] if sign > 0 else [against, usual], models, "depends")
        opening = f"{names[0]}: the order is unknown. What holds for probabilities below 1 does not hold at 1."
        return _sampled(opening, [against], models, "unknown")
    order = _RELATIONS[sign]
    relation = order if strict else order + "="
    lines: list[Line] = [
        (f"{names[0]}: ", models[0], f" {relation} ", models[1], " ", *_scope(models, region, put, texts), ".")
    ]
    lines += certificate
    if against := _against_at_zero(inside, sign):
        lines += [
            ("That does not extend to the edges of the region, where the graph is another:",),
            against.line(models),
        ]
    elif sign:
        lines.append(("Where a rate is 0, or on another edge of that region, they may be equal.",))
    return Comparison(lines, order, strict, {})
