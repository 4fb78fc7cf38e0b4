"""Which of two designs has the higher measure, at every admissible point."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy
from flint import fmpq, fmpq_poly

from sojourn.algebra.parser import expression
from sojourn.algebra.term import UNDEFINED, Term, from_sympy, to_sympy
from sojourn.errors import SojournError, excerpt, list_of, located, unknown
from sojourn.formula import precise
from sojourn.formula.results import derive
from sojourn.model.model import Model
from sojourn.model.sampling import Point, is_admissible, joint_domains, value_at
from sojourn.solve.budget import modest
from sojourn.solve.field import Ratio, by_powers
from sojourn.solve.solution import is_singular
from sojourn.study.crossings import difference, pieces, real_roots, used_atoms
from sojourn.study.designs import designs_of, fixed, resolved, share_out, with_measure
from sojourn.study.finding import Finding, Line, assignments, joined
from sojourn.study.positivity import prove
from sojourn.study.trials import Trial, described, has_integrals, trials


@dataclass(frozen=True, repr=False)
class Comparison(Finding):
    #: ">", "<" or "=" if that is proved; "depends" if there are `witnesses` for both; or else "unknown".
    order: str
    #: False if the designs may be equal at some points inside the region.
    strict: bool
    #: A point at which the first design is higher, under ">", and one at which it is lower, under "<".
    witnesses: dict[str, dict[str, Any]]


def _positives(assumption: Any) -> list[sympy.Expr]:
    """The expressions that an assumption such as `0.1 < alpha < lambda` says are positive."""
    with located(f"the assumption {excerpt(assumption)}"):
        parts = re.split("(<=?|>=?|≤|≥)", str(assumption))
        if len(parts) < 3:
            raise SojournError("write an inequality, such as alpha < lambda; an equality is a value to set")
        sides = list(map(expression, parts[::2]))
        return [b - a if sign[0] in "<≤" else a - b for a, sign, b in zip(sides, parts[1::2], sides[1:], strict=False)]


def _along_axes(ratio: Ratio, trial: Trial, domains: Mapping[str, str]) -> Iterator[Trial]:
    """A point between each two roots on the lines through `trial`, which finds regions that chance would miss."""
    for atom in used_atoms(ratio):
        if domains[name := atom.value] != "count":
            parts = map(ratio.field.term, by_powers(ratio.numerator, ratio.field.index(name)))
            line = fmpq_poly([fmpq(value) for value in precise.balls(list(parts), trial.point, exact=True)])
            for low, high, inside in pieces(0, 1 if domains[name] == "probability" else math.inf, real_roots(line)):
                short = (Fraction(f"{inside:.{digits}g}") for digits in range(2, 18))
                yield from [Trial(trial.point | {name: x}, trial.laws) for x in short if low < x < high][:1]


def _witnesses(
    models: Sequence[Model], terms: Sequence[Term], ratio: Ratio | None, accept: Callable[[Point], bool]
) -> tuple[dict[int, Trial], int]:
    """A trial for each sign that the difference was seen to take, and the number of trials."""
    gap = terms[0] - terms[1] if ratio is None else ratio.term()
    rational = ratio is not None and all(atom.op == "symbol" for atom in used_atoms(ratio))
    spreads = [0.3, 0.6] * 12 if has_integrals(terms) else [0.5, 1, 1, 2, 3] * (8 if ratio is None else 60)
    found: dict[int, Trial] = {}
    for count, drawn in enumerate(trials(models, spreads, digits=2, accept=accept)):
        nearby = _along_axes(ratio, drawn, joint_domains(models)) if ratio and rational and count < 20 else ()
        for trial in [
            drawn,
            *(other for other in nearby if accept(other.point) and is_admissible(models, other.point)),
        ]:
            if (value := trial.value(gap)) != 0 and not math.isnan(value):
                found.setdefault(1 if value > 0 else -1, trial)
        if len(found) == 2:
            break
    return found, len(spreads)


def compare(
    first: Model,
    second: Model,
    measure: str = "availability",
    *,
    values: Mapping[Any, Any] | None = None,
    assume: str | Iterable[str] = (),
) -> Comparison:
    """Prove the order of two designs for all positive parameters that `values` leaves free and `assume` allows."""
    models, names = with_measure(designs_of([first, second]), measure)
    given = [resolved(m, own, defaults=False) for m, own in zip(models, share_out(models, values), strict=True)]
    stated = joint_domains(models)
    models = [fixed(model, own) for model, own in zip(models, given, strict=True)]
    put, domains = given[0] | given[1], joint_domains(models)
    texts = [assume] if isinstance(assume, str) else list_of("assume", assume)
    replacements = {sympy.Symbol(name): value for name, value in put.items()}
    positives = [expr.xreplace(replacements) for text in texts for expr in _positives(text)]
    for name in sorted({symbol.name for expr in positives for symbol in expr.free_symbols} - domains.keys()):
        raise SojournError(f"assume: {unknown('parameter', name, domains)}")
    positives += [1 - sympy.Symbol(n) for n, domain in domains.items() if stated.get(n) == "probability" != domain]

    def accept(point: Point) -> bool:
        return all(value_at(expr, point).is_positive for expr in positives)

    next(trials(models, [1], accept=accept))  # A claim about no point at all would mislead.
    formulas = [derive(model)[name] for model, name in zip(models, names, strict=True)]
    scope: list[Any] = ["for all positive parameters" + " and probabilities" * ("probability" in stated.values())]
    scope += [" with ", *assignments(put)] if put else []
    scope += [" such that ", *joined(map(str, texts))] if texts else []
    scope += [", and every law"] if any(model._general for model in models) else []

    def proved(sign: int, strict: bool, certificate: list[Line]) -> Comparison:
        order = "=><"[sign]
        claim = (f"{names[0]}: ", models[0], f" {order}{'=' * (not strict)} ", models[1], " ", *scope, ".")
        edge = [("Where a rate is 0, or on another edge of that region, they may be equal.",)] * bool(sign)
        return Comparison([claim, *certificate, *edge], order, strict, {})

    terms = [formula._shortest() for formula in formulas]
    if any(map(is_singular, terms)):
        if UNDEFINED in terms:
            return Comparison([(f"Unknown: {names[0]} is undefined for one of the designs.",)], "unknown", False, {})
        a, b = (float(to_sympy(term)) if is_singular(term) else 0 for term in terms)
        return proved(
            (a > b) - (a < b),
            True,
            [("It is infinite for ", *joined(m for m, x in zip(models, (a, b), strict=True) if x), ".")],
        )
    ratio = difference(formulas[0], formulas[1], modest())
    if ratio is not None and not ratio:
        return proved(0, True, [("The difference is 0 in lowest terms.",)])
    if ratio is not None and (proof := prove(ratio, models, list(map(from_sympy, positives)))):
        return proved(proof.sign, proof.strict, proof.certificate)

    found, count = _witnesses(models, terms, ratio, accept)
    lines: list[Line] = [(f"{names[0]}: the order depends on the parameters.",)]
    if len(found) < 2:
        cause = "The difference is too large to examine" if ratio is None else "No proof was found"
        lines = [(f"{names[0]}: the order is unknown. {cause}, and {count} sample points showed no reversal.",)]
    for sign, trial in sorted(found.items(), reverse=True):
        a, b = (float(trial.value(term)) for term in terms)
        lines.append(
            (
                models[sign < 0],
                " is higher at ",
                *described(trial.shown(terms)),
                ": ",
                *joined((a, b)[::sign], " against "),
                ".",
            )
        )
    witnesses = {"=><"[sign]: trial.shown(terms) for sign, trial in found.items()}
    return Comparison(lines, "depends" if len(found) == 2 else "unknown", False, witnesses)
