"""A solved family as a LaTeX fragment."""

import copy
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import sympy

from sojourn.algebra.term import calls_in
from sojourn.backends.latex.column import breakable
from sojourn.backends.latex.families import results, tables, working
from sojourn.backends.latex.families.diagram import diagram_of
from sojourn.backends.latex.families.page import Page
from sojourn.backends.latex.fragment import SymbolRow
from sojourn.backends.latex.glossary import special_functions
from sojourn.backends.templating import render
from sojourn.errors import InternalError, SojournError
from sojourn.formula.families.solved_family import SolvedFamily
from sojourn.formula.families.spelling import OWN, expressions_of, indices_in
from sojourn.formula.families.typeset import claim_indices
from sojourn.levels.record import Definition, LevelFormula, Working
from sojourn.levels.repair import TRANSFORM
from sojourn.spec.families.record import Rules

_DIVIDED = "after a transform, its divided difference at these points, taken as a limit where they coincide"


def _limits(solved: SolvedFamily, size: str) -> dict[str, LevelFormula]:
    found = {}
    for name in solved:
        with suppress(SojournError):
            found[name] = solved.limit(name, size)
    return found


def _parts(formulas: Iterable[LevelFormula | Working]) -> list[Definition]:
    return [part for formula in formulas for part in formula.definitions]


def _indices(formulas: list[LevelFormula], workings: list[Working]) -> set[str]:
    exprs = [expr for formula in formulas for expr in expressions_of(formula)]
    equations = [equation for each in workings for equation in each.equations]
    exprs += [part.right for part in [*_parts(workings), *equations]]
    exprs += [value for each in workings for value in each.solution]
    flows = [flow for each in workings for balance in each.balances for flow in balance.into]
    spans = [*(flow.span for flow in flows), *(equation.span for equation in equations)]
    found = indices_in(exprs, _parts([*formulas, *workings]))
    return found | {span.index.name for span in spans if span} | {each.ladder.level.name for each in workings}


def _variable(page: Page, formulas: list[LevelFormula]) -> sympy.Symbol:
    """That of transforms, which the formulas may have named already."""
    named = [part.left.args[0] for part in _parts(formulas) if part.meaning == TRANSFORM]
    if not named:
        return page.unknown(page.table.claim("s", "z"))
    claim_indices(page.table, [variable.name for variable in named])
    return named[0]


def _glossary(page: Page, formulas: list[LevelFormula]) -> list[SymbolRow]:
    calls = calls_in(page.typeset.spell(expr) for formula in formulas for expr in expressions_of(formula))
    displays = [display for section in page.sections for step in section["steps"] for display in step["equations"]]
    if any(r"\mathbf{1}\{" in display["latex"] for display in displays):
        calls.add("step")
    entries = special_functions(calls, page.typeset, copy.deepcopy(page.table))
    rows = [SymbolRow(f"${latex}$", meaning) for latex, meaning in entries]
    return [*rows, SymbolRow(r"$[\cdot, \dots, \cdot]$", _DIVIDED)] if OWN + "divided" in calls else rows


def family_fragment_source(
    solved: SolvedFamily, cases: Mapping[str, SolvedFamily], key: str, templates: Path | None = None
) -> str:
    """`key` names the family in labels. The template's variables keep their names and types."""
    family, rules = solved.family, solved.family.rules
    if not isinstance(rules, Rules):
        raise InternalError(f"{family.name} has no rules to write down")
    workings = solved.workings()
    limits = {size: found for size in family.sizes.names if (found := _limits(solved, size))}
    formulas = [formula for each in [solved, *cases.values()] for formula in each.values()]
    formulas += [formula for found in limits.values() for formula in found.values()]
    ladder = solved.ladders.long_run or next(iter(solved.ladders.passages.values()), None)
    indices = _indices(formulas, list(workings.values())) | tables.declared_indices(family)
    parameters = [name for case in cases.values() for name in case.family.parameters]
    page = Page(family, key, parameters, indices | ({ladder.level.name} if ladder else set()))
    parts = _parts([*workings.values(), *solved.values()])
    page.name_parts(parts)
    variable = _variable(page, formulas)
    if laws := {clock: law for clock, law in family.clocks.items() if clock not in family.unspecified}:
        page.section("Clocks")
        for clock, law in laws.items():
            results.law(page, clock, law, variable)
    for passage, each in workings.items():
        working.write(page, each, passage)
    page.section("Measures")
    results.measures(page, solved)
    results.refusals(page, solved, {})
    for size, found in limits.items():
        page.name_parts([*parts, *_parts(found.values())])
        results.limits(page, size, found)
    general = dict(page.stated)
    for name, case in cases.items():
        page.stated = dict(general)
        results.case(page, name, case, solved, variable)
    page.name_parts(())
    return render(
        "family.tex.jinja",
        templates,
        key=key,
        title=breakable(family.sample.title or family.name),
        notation=[
            *tables.notation(page, [case.family for case in cases.values()], variable),
            *_glossary(page, formulas),
        ],
        states=tables.states(page, rules),
        initial=page.state_name(rules.initial),
        transitions=tables.transitions(page, rules),
        diagram=diagram_of(page, ladder) if ladder else None,
        sections=page.sections,
    )
