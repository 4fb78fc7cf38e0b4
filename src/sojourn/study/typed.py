"""Read a user's formula for a model, or for a member of a family."""

from collections.abc import Collection, Mapping
from contextlib import suppress

import sympy

from sojourn.algebra.formula_reader import read_formula
from sojourn.algebra.indexed_formula import IndexedFormula
from sojourn.algebra.indexed_reader import read_indexed
from sojourn.algebra.sympy_forms import as_text, with_plain_parts
from sojourn.algebra.term import Term, from_sympy, names_in, substitute, walk
from sojourn.algebra.writing_out import Written, is_meant_for, written_out
from sojourn.errors import SojournError, TooLargeError, excerpt
from sojourn.formula.families.printing import expression_text
from sojourn.formula.families.spelling import Speller
from sojourn.formula.series import put
from sojourn.solve.budget import modest
from sojourn.solve.field import Field
from sojourn.spec.record import ModelSpec

Ties = Mapping[str, sympy.Expr]


def _text(model: ModelSpec, formula: object) -> str:
    if isinstance(formula, str):
        return formula
    if not isinstance(formula, sympy.Expr):
        raise SojournError(f"the formula must be text or a SymPy expression, not {excerpt(formula)}")
    if not model.sizes:
        return as_text(formula)
    return expression_text(with_plain_parts(formula), Speller(tuple(model.sizes), frozenset()))


def _transforms(model: ModelSpec) -> list[str]:
    return [law.symbol for law in model.unspecified.values()]


def in_sizes(member: ModelSpec, formula: str | sympy.Expr, names: Collection[str] = ()) -> IndexedFormula:
    """A formula for the whole family of `member`, which may hold further `names`."""
    parameters = member.accepted.union(names).difference(member.sizes)
    return read_indexed(_text(member, formula), member.sizes, parameters, _transforms(member), member.measures)


def is_for(member: ModelSpec, formula: str | sympy.Expr) -> bool:
    """False if the formula says that it is meant for other sizes."""
    with suppress(SojournError):
        return is_meant_for(in_sizes(member, formula), member.sizes)
    return True


def _written(model: ModelSpec, formula: str | sympy.Expr | IndexedFormula, values: Ties) -> Written:
    if not isinstance(formula, IndexedFormula):
        names, text = {*model.parameters, *names_in(values.values())}, _text(model, formula)
        if not model.sizes:
            return Written(read_formula(text, names, _transforms(model), model.measures), [])
        with suppress(SojournError):  # It may be a formula for this member alone, such as a staged form.
            return Written(read_formula(text, names, _transforms(model), model.measures), [])
        formula = in_sizes(model, text, names)
    return written_out(formula, model.sizes, values, _transforms(model))


def typed_formula(model: ModelSpec, formula: str | sympy.Expr | IndexedFormula, values: Ties | None = None) -> Written:
    """A formula in the model's parameters and transforms, with `values` put in."""
    term, assumed = _written(model, formula, values or {})
    term = put(model, term, {})  # B'(0) is now the mean, whose parameters may have values too.
    if values:
        ties = {name: from_sympy(value) for name, value in values.items()}
        _require_divisors(term, ties)
        term = put(model, term, ties)
        if model.unspecified:  # B'(a) at a = 0 brings in the mean once more.
            term = put(model, term, ties)
    return Written(term, assumed)


def _require_divisors(term: Term, ties: Mapping[str, Term]) -> None:
    """Refuse values at which the formula is 0/0, which would otherwise pass for 0 or 1."""
    divisors = substitute([node.args[1] for node in walk([term]) if node.op == "div"], ties)
    try:
        field = Field(divisors, modest())
        vanishes = not all(field(divisor) for divisor in divisors)
    except TooLargeError:
        vanishes = any(divisor.equals(0) for divisor in divisors)
    except ZeroDivisionError:
        vanishes = True
    if vanishes:
        raise SojournError("the formula divides by zero at these values")
