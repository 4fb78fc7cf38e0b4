"""The compact, expanded and staged forms of a formula, as steps, text, LaTeX and SymPy."""

import re
from collections import Counter

import sympy

from sojourn.algebra.integrals import holds_race, spelled
from sojourn.algebra.latex import Typesetter
from sojourn.algebra.parser import parameter_name
from sojourn.algebra.steps import Steps, name_integrals, name_parts
from sojourn.algebra.symbols import SymbolTable
from sojourn.algebra.sympy_forms import as_sympy
from sojourn.algebra.term import Term, fold, rebuild, share, symbol, total
from sojourn.algebra.text import ATOM, binding, steps_text
from sojourn.algebra.text import text as term_text
from sojourn.errors import SojournError, unknown, warn
from sojourn.formula.compact import named
from sojourn.formula.forms import COMPACT_DIGITS, COMPACT_TERMS, Forms
from sojourn.solve.field import Ratio
from sojourn.solve.infinities import is_singular
from sojourn.spec.record import ModelSpec

FORMS = ("compact", "expanded", "staged")


def text(formula: Forms, form: str | None, names: tuple[str, str] | None) -> str:
    form = _chosen_form(formula, form)
    if form == "expanded":
        return _expanded_text(formula.ratio(), _symbol_table(formula))
    symbols = _symbol_table(formula)
    return steps_text(steps(formula, form, names, symbols).spelled(symbols), result_first=form == "compact")


def latex(formula: Forms, form: str | None, names: tuple[str, str] | None) -> str:
    form, symbols = _chosen_form(formula, form), _symbol_table(formula)
    found = steps(formula, form, names, symbols)
    return Typesetter(symbols.notation).steps(found, result_first=form == "compact")


def in_own_symbols(model: ModelSpec, term: Term) -> sympy.Expr:
    """`term` in SymPy, with the symbols that the user built the model from."""
    own = {sympy.Symbol(name): given for name, given in model.own_symbols.items()}
    return as_sympy(term, [*model.accepted, *model.parameters]).xreplace(own)


def is_short(formula: Forms) -> bool:
    """Whether the formula is fit to show without being asked for."""
    return formula.small_ratio is not None or is_singular(formula.trace())


def steps(formula: Forms, form: str, names: tuple[str, ...] | None, symbols: SymbolTable | None = None) -> Steps:
    """`names` are for the numerator and denominator. The names of the other parts are claimed from `symbols`."""
    if form == "expanded":
        return Steps((), (formula.ratio().term(),))
    symbols = _symbol_table(formula) if symbols is None else symbols
    if form == "staged":
        integrals = name_integrals([_without_opposites(formula.trace())], symbols.numbered)
        found = name_parts(integrals.results, symbols.numbered("x"), longest=12, calls=True).after(integrals)
    else:
        found = _compact_steps(formula, names, symbols)
    if found.definitions or form == "staged":
        formula.check_steps(form, found)
    return found


def _without_opposites(trace: Term) -> Term:
    """`trace` with a for x + a - x. Such sums come of the integration by parts in a race."""

    def visit(node: Term, args: list[Term]) -> Term:
        node = rebuild(node, args)
        if node.op != "add":
            return node
        added, taken = _summands(node)
        if added & taken:
            return total([*(added - taken).elements(), *(-part for part in (taken - added).elements())])
        return total(sorted(node.args, key=lambda part: part.op == "neg"))

    return fold(share([trace]), visit)[0] if holds_race([trace]) else trace


def _summands(term: Term, depth: int = 3) -> tuple[Counter[Term], Counter[Term]]:
    """Those that are added, and those that are taken away."""
    if term.op == "neg":
        return _summands(term.args[0], depth)[::-1]
    if term.op != "add" or not depth:
        return Counter([term]), Counter()
    added, taken = zip(*(_summands(part, depth - 1) for part in term.args), strict=True)
    return sum(added, Counter()), sum(taken, Counter())


def _chosen_form(formula: Forms, asked: str | None) -> str:
    if formula.definition.as_it_stands and not asked:
        return "compact"
    if asked is None:
        if formula.small_ratio is not None:
            return "compact"
        budget = f"{COMPACT_TERMS:,} terms or {COMPACT_DIGITS:,} digits"
        warn(f"{formula.name} of {formula.model.name} passes {budget} as one fraction, so it is staged")
        return "staged"
    if str(asked).lower() not in FORMS:
        raise unknown("form", asked, FORMS)
    return asked.lower()


def _symbol_table(formula: Forms) -> SymbolTable:
    model = formula.model
    transforms = [law.symbol for law in model.unspecified.values()]
    symbols = SymbolTable([*model.parameters, *formula.variables], model.notation, transforms)
    symbols.admit([*model.accepted, *model.values])  # A parameter that was fixed keeps its name.
    return symbols


def _compact_steps(formula: Forms, names: tuple[str, ...] | None, symbols: SymbolTable) -> Steps:
    above, below = formula.compact
    names = _fraction_names(formula, names)
    if not names or below.equals(1):
        return _with_named_parts([above / below], symbols)
    symbols.admit(names)
    parts = _with_named_parts([above, below], symbols)
    definitions = (*parts.definitions, *zip(names, parts.results, strict=True))
    return Steps(definitions, (symbol(names[0]) / symbol(names[1]),))


def _with_named_parts(roots: list[Term], symbols: SymbolTable) -> Steps:
    integrals = name_integrals(roots, symbols.numbered)
    return named(list(integrals.results), names=symbols.numbered("a")).after(integrals)


def _fraction_names(formula: Forms, asked: tuple[str, ...] | None) -> tuple[str, ...] | None:
    model = formula.model
    names = tuple(map(parameter_name, asked)) if asked else model.fractions.get(formula.name)
    taken = {"", *model.parameters, *formula.variables, *(law.symbol for law in model.unspecified.values())}
    if names and (len(names) != 2 or len(set(names) - taken) != 2):
        raise SojournError(f"names must be two that no parameter or transform has, such as N and D, not {names}")
    return names


def _expanded_text(ratio: Ratio, symbols: SymbolTable) -> str:
    """FLINT writes the polynomials, with {0}, {1}, ... for the atoms, since a Term for each monomial would be slow."""
    field = ratio.field
    names = [
        term_text(atom) if binding(atom) == ATOM else f"({term_text(atom)})" for atom in spelled(field.atoms, symbols)
    ]
    above, below = str(ratio.numerator).format(*names), str(ratio.denominator)
    if ratio.denominator.is_one():
        return above
    if not re.fullmatch(r"\{\d+\}|\d+", below):
        below = f"({below})"
    if len(ratio.numerator) > 1:
        above = f"({above})"
    return f"{above}/{below.format(*names)}"
