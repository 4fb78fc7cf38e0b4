"""A family's formulas as text and as LaTeX."""

import sympy

from sojourn.algebra.term import Term, fold, product
from sojourn.algebra.text import infix, leaf_text
from sojourn.display.notation import Notation
from sojourn.formula.families.spelling import Speller, expressions_of, indices_in, own, word_of
from sojourn.formula.families.typeset import LevelTypesetter, claim_indices, claim_letter
from sojourn.levels.record import Definition, LevelFormula
from sojourn.spec.families.record import FamilySpec


def _speller(formula: LevelFormula, family: FamilySpec) -> Speller:
    exprs = expressions_of(formula)
    # The index of a state is free in its probability.
    free = {symbol.name for symbol in formula.holds.free_symbols} - family.accepted
    return Speller(family.sizes.names, frozenset(indices_in(exprs, formula.definitions) | free) - family.accepted)


def _leaf(node: Term) -> str:
    return word_of(node) or leaf_text(node)


def _written(node: Term, args: list[Term]) -> Term:
    """What is not spelt as a call becomes a leaf that holds its text."""
    word = word_of(node)
    if node.op == "mul" and args[0].op == "div" and word_of(args[-1]) in ("sum", "product"):
        return product([args[0].args[0], *args[1:]]) / args[0].args[1]
    if word not in ("==", "compare", "and", "or", "row", "matrix", "cases"):
        return Term(node.op, tuple(args), node.value)
    texts = [infix(arg, _leaf) for arg in args]
    if word in ("and", "or"):
        parts = [
            f"({part})" if word_of(arg) in ("and", "or") else part for arg, part in zip(node.args, texts, strict=True)
        ]
        return own(f" {word} ".join(parts))
    if word == "cases":
        pairs = zip(texts[::2], texts[1::2], node.args[1::2], strict=True)
        cases = [f"{value} otherwise" if word_of(raw) == "true" else f"{value} if {when}" for value, when, raw in pairs]
        return own(f"cases({', '.join(cases)})")
    return own({"==": "=", "compare": " ".join(texts)}.get(word, f"[{', '.join(texts)}]"))


def expression_text(expr: sympy.Basic, spell: Speller) -> str:
    return infix(fold([spell(expr)], _written)[0], _leaf)


def text(formula: LevelFormula, family: FamilySpec) -> str:
    """The result, then its named parts, its special values, and what it asks of the sizes."""
    spell = _speller(formula, family)

    def of(expr: sympy.Basic) -> str:
        return expression_text(expr, spell)

    lines = [of(formula.result)]
    for count, part in enumerate(formula.definitions):
        span = f" for {of(part.span.index)} in {of(part.span.low)}..{of(part.span.high)}" if part.span else ""
        lines.append(f"  {'     ' if count else 'where'} {of(part.left)} = {of(part.right)}{span}")
    lines += [f"  if {of(condition)}: {of(value)}" for condition, value in formula.special]
    if formula.holds != sympy.true:
        lines.append(f"  for {of(formula.holds)}")
    return "\n".join(lines)


def span_latex(part: Definition, typeset: LevelTypesetter) -> str:
    """As in 0 <= i <= n, or nothing."""
    if part.span is None:
        return ""
    index, low, high = (typeset.of(side, True) for side in (part.span.index, part.span.low, part.span.high))
    return f"{index} \\ge {low}" if part.span.high == sympy.oo else f"{low} \\le {index} \\le {high}"


def latex(formula: LevelFormula, family: FamilySpec) -> str:
    """Mathematics only. All but a bare result is an `aligned` with a line for each part."""
    symbols = Notation([family.sample], family.accepted)
    table, spell, sample = symbols.table, _speller(formula, family), family.sample
    claim_indices(table, spell.indices)
    letters = {
        part: symbols.measure(sample, part.left.name)
        if part.left.name in sample.measures
        else claim_letter(table, part)
        for part in formula.definitions
    }
    typeset = LevelTypesetter(table.notation, spell=spell).with_parts(letters)
    rows = [typeset.outermost(formula.result)]
    if formula.holds != sympy.true:
        rows[0] += rf" \quad \text{{for }} {typeset.of(formula.holds)}"
    for count, part in enumerate(formula.definitions):
        span = rf", \quad {span_latex(part, typeset)}" if part.span else ""
        lead = r"\phantom{\text{where }}" if count else r"\text{where }"
        rows.append(f"{lead} {typeset.of(part.left)} = {typeset.outermost(part.right)}{span}")
    rows += [rf"\text{{if }} {typeset.of(when)}\colon \quad {typeset.of(value)}" for when, value in formula.special]
    if len(rows) == 1:
        return rows[0]
    return "\\begin{aligned}\n" + " \\\\\n".join(f"& {row}" for row in rows) + "\n\\end{aligned}"
