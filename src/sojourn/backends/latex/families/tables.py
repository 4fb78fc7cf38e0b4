"""The tables of a family's fragment: its symbols, sizes, states and transitions, as they were declared."""

from collections.abc import Iterable
from typing import NamedTuple

import sympy

from sojourn.algebra.latex import width
from sojourn.backends.latex.column import breakable
from sojourn.backends.latex.families.page import Page, in_words
from sojourn.backends.latex.fragment import StateRow, SymbolRow, cell
from sojourn.display.meanings import measure_meaning, parameter_meaning
from sojourn.spec.families.patterns import Name, Scope, States
from sojourn.spec.families.record import EdgeRule, EdgesMeasure, FamilySpec, Rules, StatesMeasure

#: The ems of a state's name that fit any cell.
_SHORT = 3.8


class TransitionRow(NamedTuple):
    source: str
    target: str
    cause: str
    where: str


def _is_nameless(index: sympy.Symbol) -> bool:
    """The index of a range within a name, as in S{0..n}."""
    return "#" in index.name


def declared_indices(family: FamilySpec) -> set[str]:
    scopes = []
    if isinstance(family.rules, Rules):
        scopes += [rule.scope for rule in family.rules.edges] + [rule.states.scope for rule in family.rules.states]
    for measure in family.measures.values():
        if isinstance(measure, StatesMeasure):
            scopes += [states.scope for states, _ in measure.items]
        elif isinstance(measure, EdgesMeasure):
            scopes += [item.scope for item in measure.items]
    return {index.name for scope in scopes for index in scope.indices if not _is_nameless(index)}


def _fitted(page: Page, name: Name) -> str:
    latex = page.state_name(name)
    return f"\\sojournstate{{${latex}$}}" if width(latex) > _SHORT else f"${latex}$"


def _name(page: Page, name: Name, scope: Scope) -> str:
    """With both ends of the ranges that it holds."""
    ranges = [run for run in scope.ranges if _is_nameless(run.index) and run.index in name.slots]
    if not ranges:
        return _fitted(page, name)
    first = name.substitute({run.index: run.low for run in ranges})
    last = name.substitute({run.index: run.high for run in ranges})
    return f"{_fitted(page, first)}, \\dots, {_fitted(page, last)}"


def _where(page: Page, scope: Scope) -> str:
    parts = [
        f"${page.of(run.low, True)} \\le {page.of(run.index)} \\le {page.of(run.high, True)}$"
        for run in scope.ranges
        if not _is_nameless(run.index)
    ]
    return ", ".join(parts if scope.condition == sympy.true else [*parts, page.math(scope.condition)])


def _with_scope(page: Page, text: str, scope: Scope) -> str:
    where = _where(page, scope)
    return f"{text} for {where}" if where else text


def _states(page: Page, states: States) -> str:
    return _with_scope(page, _name(page, states.name, states.scope), states.scope)


def _measure_meaning(page: Page, name: str) -> str:
    measure, sample = page.family.measures.get(name), page.family.sample
    if name in sample.meanings or not isinstance(measure, StatesMeasure | EdgesMeasure):
        return breakable(measure_meaning(sample, name))
    if isinstance(measure, EdgesMeasure):
        edges = []
        for item in measure.items:
            clock = f" by {breakable(item.clock[0] or 'a rate')}" if item.clock else ""
            ends = f"from {_states(page, item.sources)} to {_states(page, item.targets)}{clock}"
            edges.append(_with_scope(page, ends, item.scope))
        return "transitions per unit time " + "; ".join(edges)
    if measure.kind == "reward":
        rates = [f"{page.math(rate)} in {_states(page, states)}" for states, rate in measure.items]
        return "long-run mean of the reward rate " + "; ".join(rates)
    kind = "long-run probability of " if measure.kind == "probability" else "mean time to reach "
    return kind + "; ".join(_states(page, states) for states, _ in measure.items)


def _size_meaning(page: Page, size: sympy.Symbol) -> str:
    """Each bound is given with the last size that it names."""
    sizes = page.family.sizes
    later = sizes.symbols[sizes.symbols.index(size) + 1 :]
    slacks = [bound.slack for bound in sizes.bounds if bound.slack.has(size) and not bound.slack.has(*later)]
    meaning = breakable(page.family.sample.meanings.get(size.name, "size"))
    bounds = sympy.And(*(slack >= 0 for slack in slacks))
    return f"{meaning}, a whole number" + (f" with {page.math(bounds)}" if slacks else "")


def notation(page: Page, cases: Iterable[FamilySpec], variable: sympy.Symbol) -> list[SymbolRow]:
    """`variable` is that of transforms."""
    family = page.family
    rows = [(page.of(size), _size_meaning(page, size)) for size in family.sizes.symbols]
    meanings: dict[str, str] = {}
    for each in [family, *cases]:
        meanings = {name: parameter_meaning(each.sample, name) for name in each.parameters} | meanings
    rows += [(page.typeset.name(name), breakable(meaning)) for name, meaning in sorted(meanings.items())]
    for clock, law in family.unspecified.items():
        rows.append((page.of(law.transform(variable)), f"Laplace transform of the time of {breakable(clock)}"))
    rows += [(page.measure(name), _measure_meaning(page, name)) for name in family.sample.measures]
    return [SymbolRow(cell(latex), meaning) for latex, meaning in rows]


def _prose(page: Page, text: Name) -> str:
    slots = [*map(page.math, text.slots), ""]
    return "".join(breakable(words) + slot for words, slot in zip(text.texts, slots, strict=True))


def states(page: Page, rules: Rules) -> list[StateRow]:
    rows = []
    for rule in rules.states:
        system = {None: "", sympy.true: "up", sympy.false: "down"}.get(rule.up)
        if system is None:
            system = f"up if {page.math(rule.up)}, and otherwise down"
        notes = [_prose(page, text) for text in rule.details.values() if isinstance(text, Name)]
        if system or notes:
            rows.append(StateRow(_states(page, rule.states), system, "; ".join(notes)))
    return rows if rules.is_complete else [*rows, StateRow("all others", "down", "")]


def _cause(page: Page, rule: EdgeRule) -> str:
    if "rate" in rule.attributes:
        cause = page.math(rule.weight)
    else:
        cause = breakable(rule.clock or "at once")
        cause += "" if rule.weight == 1 else f", with probability {page.math(rule.weight)}"
    restart = rule.attributes.get("restart")
    if isinstance(restart, str | list | tuple) and restart:
        clocks = [restart] if isinstance(restart, str) else map(str, restart)
        return f"{cause} (restart {breakable(in_words(clocks))})"
    return f"{cause} (restart)" if restart else cause


def transitions(page: Page, rules: Rules) -> list[TransitionRow]:
    return [
        TransitionRow(
            _name(page, rule.source, rule.scope),
            _name(page, rule.target, rule.scope),
            _cause(page, rule),
            _where(page, rule.scope),
        )
        for rule in rules.edges
    ]
