"""The sections that state a family's results: its measures, their limits, and its special cases."""

from collections.abc import Iterable, Mapping

import sympy

from sojourn.algebra.latex import starred
from sojourn.backends.latex.column import breakable
from sojourn.backends.latex.families.page import GAP, Page, in_words
from sojourn.backends.latex.fragment import Display
from sojourn.display.meanings import measure_meaning
from sojourn.explain.writer import refusal
from sojourn.formula.families.solved_family import SolvedFamily
from sojourn.laws.law import General, Law
from sojourn.laws.table import LAWS
from sojourn.levels.record import Definition, LevelFormula
from sojourn.spec.families.record import FamilySpec
from sojourn.spec.measures import BUILT_IN, Combination


def _combination(family: FamilySpec, name: str) -> Combination | None:
    measure = family.measures.get(name, family.sample.measures[name])
    return measure if isinstance(measure, Combination) else None


def _stated(page: Page, left: str, formula: LevelFormula, *place: str) -> list[Display]:
    """The result, and then each special value."""
    holds = "" if formula.holds == sympy.true else page.of(formula.holds)
    displays = [page.equation(page.label(*place, formula.name), left, formula.result, holds)]
    for count, (condition, value) in enumerate(formula.special):
        when = rf"\text{{{'or else' if count else 'but'} }} "
        label = page.label(*place, formula.name, "special")
        displays.append(page.equation(label, when + left, value, rf"\text{{if }} {page.of(condition)}"))
    return displays


def _define(page: Page, definitions: Iterable[Definition], *place: str) -> None:
    parts = page.undefined(dict.fromkeys(definitions))
    if parts:
        meanings = page.meanings([part for part in parts if part.left.name not in page.defined])
        page.say(f"where {meanings}:" if meanings else "where", [page.definition(part, *place) for part in parts])


def _formula(page: Page, formula: LevelFormula, *place: str) -> None:
    sample, name = page.family.sample, formula.name
    has_words = name in BUILT_IN or name in sample.meanings
    subject = f"the {breakable(measure_meaning(sample, name))}" if has_words else f"${page.measure(name)}$"
    page.say(f"For {subject},", _stated(page, page.measure(name), formula, *place))
    _define(page, formula.definitions, *place)


def _refusals(page: Page, solved: SolvedFamily, known: Mapping[str, str]) -> None:
    alike: dict[str, list[str]] = {}
    for name, reason in solved.refusals.items():
        if known.get(name) != reason:
            alike.setdefault(refusal(solved.family.sample, reason), []).append(f"${page.measure(name)}$")
    for reason, measures in alike.items():
        page.say(f"There is no formula in the sizes for {in_words(measures)}: {breakable(reason.rstrip('.'))}.")


def measures(page: Page, solved: SolvedFamily, before: SolvedFamily | None = None, *place: str) -> None:
    """A formula that is as in `before` is left out."""
    combined = []
    for name, formula in solved.items():
        combination = _combination(solved.family, name)
        is_singular = any(solved[used].result.is_number for used in combination.uses) if combination else False
        if combination and not is_singular:
            if before is None or name not in before:
                operands = {sympy.Symbol(used): page.unknown(page.measure(used)) for used in combination.uses}
                expr = combination.expr.xreplace(operands)
                combined.append(page.equation(page.label(*place, name), page.measure(name), expr))
        elif before is None or before.get(name) != formula:
            _formula(page, formula, *place)
    if combined:
        page.say("The other measures follow from these:", combined)
    _refusals(page, solved, before.refusals if before is not None else {})


def limits(page: Page, size: str, formulas: Iterable[LevelFormula]) -> None:
    letter = page.typeset.name(size)
    page.section(f"The limit of large ${letter}$")
    displays, definitions = [], []
    for formula in formulas:
        displays += _stated(page, f"\\lim_{{{letter} \\to \\infty}} {page.measure(formula.name)}", formula, "limit")
        definitions += formula.definitions
    page.say(f"As ${letter}$ grows and all else stays fixed,", displays)
    _define(page, definitions, "limit")


def law(page: Page, clock: str, law: Law, variable: sympy.Symbol, *place: str) -> None:
    """With its transform and mean, where the family left them open."""
    if isinstance(law, General):
        return
    pieces = law.parameters_in_prose()
    words = "".join(breakable(piece) if isinstance(piece, str) else page.math(piece) for piece in pieces)
    words = f"The time of {breakable(clock)} is {law.prose_name}{words}"
    general = page.family.unspecified
    if clock not in general or list(general.values()).count(general[clock]) > 1:
        page.say(f"{words}.")
        return
    transform = f"{starred(page.typeset.name(general[clock].symbol))}({page.of(variable)})"
    latex = f"{transform} = {page.of(law.transform(variable))}{GAP}\\text{{with mean }} {page.of(law.moment(1))}"
    page.say(f"{words}, so that", [page.display(page.label(*place, clock), latex)])


def case(page: Page, name: str, solved: SolvedFamily, general: SolvedFamily, variable: sympy.Symbol) -> None:
    title = LAWS[name].prose_name.removeprefix("the ") if name in LAWS else name
    page.section(f"Special case: {breakable(title)}")
    for clock, given in page.family.cases[name].items():
        law(page, clock, given, variable, name)
    measures(page, solved, general, name)
    page.say("The other measures are as before.")
