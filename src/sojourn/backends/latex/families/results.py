"""The sections that state a family's results: its measures, their limits, and its special cases."""

from collections.abc import Mapping

import sympy

from sojourn.backends.latex.column import breakable
from sojourn.backends.latex.families.page import Page, in_words
from sojourn.backends.latex.fragment import Display
from sojourn.display.meanings import measure_meaning
from sojourn.explain.writer import refusal
from sojourn.formula.families.solved_family import SolvedFamily
from sojourn.laws.law import General, Law
from sojourn.laws.table import LAWS
from sojourn.levels.record import LevelFormula
from sojourn.spec.measures import BUILT_IN


def _stated(page: Page, left: str, formula: LevelFormula, *place: str) -> list[Display]:
    """With its special values as cases."""
    holds = "" if formula.holds == sympy.true else rf"\text{{for }} {page.of(formula.holds)}"
    special = [(value, condition) for condition, value in formula.special]
    return page.state_once(left, sympy.Piecewise(*special, (formula.result, True)), holds, *place)


def _subject(page: Page, name: str) -> str:
    sample = page.family.sample
    has_words = name in BUILT_IN or name in sample.meanings
    return f"the {breakable(measure_meaning(sample, name))}" if has_words else f"${page.measure(name)}$"


def refusals(page: Page, solved: SolvedFamily, known: Mapping[str, str]) -> None:
    alike: dict[str, list[str]] = {}
    for name, reason in solved.refusals.items():
        if known.get(name) != reason:
            alike.setdefault(refusal(solved.family.sample, reason), []).append(f"${page.measure(name)}$")
    for reason, measures in alike.items():
        page.say(f"There is no formula in the sizes for {in_words(measures)}: {breakable(reason.rstrip('.'))}.")


def measures(page: Page, solved: SolvedFamily, *place: str) -> None:
    """What has been stated as it is, is left out."""
    combined, kept = [], []
    for name, formula in solved.items():
        combination, left = solved.ladders.combinations.get(name), page.measure(name)
        if combination and not any(solved[used].result.is_number for used in combination.uses):
            operands = {sympy.Symbol(used): page.unknown(page.measure(used)) for used in combination.uses}
            combined += page.state_once(left, combination.expr.xreplace(operands), "", *place, name)
            continue
        parts = [part for part in formula.definitions if part.left.name not in solved]
        if displays := _stated(page, left, formula, *place, name):
            page.say(f"For {_subject(page, name)},", displays)
            page.define(parts, *place)
        else:
            kept += parts
    page.define(kept, *place, lead="In the formulas above, now")
    if combined:
        page.say("The other measures follow from these:", combined)


def limits(page: Page, size: str, formulas: Mapping[str, LevelFormula]) -> None:
    letter = page.typeset.name(size)
    page.section(f"The limit of large ${letter}$")
    displays = []
    for name, formula in formulas.items():
        displays += _stated(page, f"\\lim_{{{letter} \\to \\infty}} {page.measure(name)}", formula, "limit", size, name)
    page.say(f"As ${letter}$ grows and all else stays fixed,", displays)
    page.define((part for formula in formulas.values() for part in formula.definitions), "limit", size)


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
    transform = page.of(general[clock].transform(variable))
    mean = rf"\text{{with mean }} {page.of(law.moment(1))}"
    page.say(f"{words}, so that", [page.equation(page.label(*place, clock), transform, law.transform(variable), mean)])
    page.stated[transform] = page.of(law.transform(variable))


def case(page: Page, name: str, solved: SolvedFamily, general: SolvedFamily, variable: sympy.Symbol) -> None:
    title = LAWS[name].prose_name.removeprefix("the ") if name in LAWS else name
    page.section(f"Special case: {breakable(title)}")
    parts = [part for formula in solved.values() for part in formula.definitions]
    ladders = [solved.ladders.long_run, *solved.ladders.passages.values()]
    repairs = {ladder.repair for ladder in ladders if ladder and ladder.repair}
    stated = [law.symbol for clock, law in page.family.unspecified.items() if {clock} == repairs]
    page.name_parts(parts, *stated)
    for clock, given in page.family.cases[name].items():
        law(page, clock, given, variable, name)
    measures(page, solved, name)
    refusals(page, solved, general.refusals)
    page.say("The other measures are as before.")
