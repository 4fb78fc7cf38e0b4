"""Hold a printed formula against the model.

Exact algebra comes first, since only it can prove equality, and sample points then show a reader where two differ.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy

from sojourn.algebra.formula_reader import read_formula
from sojourn.algebra.integrals import settled
from sojourn.algebra.sympy_forms import as_text
from sojourn.algebra.term import Term, from_sympy, substitute, symbols_in, to_sympy, walk
from sojourn.errors import SojournError, TooLargeError, UndecidedError, excerpt
from sojourn.formula.series import put
from sojourn.formula.solved_model import SolvedModel
from sojourn.model.model import Model, spec_of
from sojourn.solve.budget import modest
from sojourn.solve.field import Field, Ratio
from sojourn.solve.infinities import is_singular
from sojourn.spec.record import ModelSpec
from sojourn.study.deciding.cut_off import require_valid
from sojourn.study.deciding.signs import has_integrals
from sojourn.study.deciding.trials import described
from sojourn.study.deciding.witnesses import Witness, search
from sojourn.study.designs import fixed, resolved, share_out, with_measures
from sojourn.study.finding import Finding, Line


@dataclass(frozen=True, repr=False)
class FormulaCheck(Finding):
    equal: bool
    #: False if equality rests on agreement at sample points, where algebra could not decide.
    proved: bool
    #: Where the formulas differ: the point, the model's value and the given formula's.
    point: dict[str, Any] | None = None
    expected: float | None = None
    found: float | None = None

    def __bool__(self) -> bool:
        return self.equal


def typed_formula(model: ModelSpec, text: str | sympy.Expr, values: Mapping[str, sympy.Expr] | None = None) -> Term:
    """A formula in the model's parameters and transforms, with `values` put in."""
    if isinstance(text, sympy.Expr):
        text = as_text(text)
    if not isinstance(text, str):
        raise SojournError(f"the formula must be text or a SymPy expression, not {excerpt(text)}")
    ties = {name: from_sympy(value) for name, value in (values or {}).items()}
    names = {*model.parameters, *symbols_in(ties.values())}
    term = read_formula(text, names, [law.symbol for law in model.unspecified.values()], model.measures)
    term = put(model, term, {})  # B'(0) is now the mean, whose parameters may have values too.
    if not ties:
        return term
    _require_divisors(term, ties)
    term = put(model, term, ties)
    return put(model, term, ties) if model.unspecified else term  # B'(a) at a = 0 brings in the mean once more.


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


def _exact_difference(ours: Term, theirs: Term) -> Ratio | None:
    try:
        return Field([ours, theirs], modest())(ours - theirs) if len(walk([ours, theirs])) < 200_000 else None
    except TooLargeError:
        return None
    except ZeroDivisionError:
        raise SojournError("the formula divides by zero") from None


def _unequal(model: ModelSpec, name: str, witness: Witness | None) -> FormulaCheck:
    lines: list[Line] = [(f"Not equal: the formula is not the {name} of ", model, ".")]
    if witness is None:
        return FormulaCheck(lines, False, True)
    lines += [("At ", *described(witness.point), ":"), ("  the model gives   ", repr(witness.expected))]
    lines += [("  the formula gives ", repr(witness.found))]
    if witness.expected == witness.found:
        lines += [("  they differ by    ", witness.gap)]
    return FormulaCheck(lines, False, True, witness.point, witness.expected, witness.found)


def check(
    model: Model, measure: str, formula: str | sympy.Expr, values: Mapping[Any, Any] | None = None
) -> FormulaCheck:
    """Whether `formula` is the model's `measure`, once `values` are put into both."""
    spec = spec_of(model, "check")
    whole, [name] = with_measures(spec, [measure])
    given = resolved(whole, share_out([whole], values)[0], defaults=False)
    spec = fixed(whole, given)
    derived = SolvedModel(spec)[name]
    require_valid([derived], "set those times")
    ours, theirs = settled([derived.shortest()])[0], typed_formula(whole, formula, given)
    if is_singular(ours) or is_singular(theirs):
        gap = None
        equal = is_singular(ours) and is_singular(theirs) and to_sympy(ours) is to_sympy(theirs)
        differs = not equal
    else:
        gap = _exact_difference(ours, theirs)
        equal = gap is not None and not gap
        # Function values may be related in ways that algebra does not see, but parameters are not.
        differs = gap is not None and gap.is_rational()
    if equal:
        return FormulaCheck([(f"Equal: the formula is the {name} of ", spec, ", by exact algebra.")], True, True)
    found = search(spec, whole.domains, ours, theirs, None if gap is None else gap.term())
    if differs or found.witness is not None:
        return _unequal(spec, name, found.witness)
    if 2 * found.agreements < found.tried or not found.agreements:
        integrals = ", or hold an integral that diverges, jumps or is deeper than triple"
        hint = integrals if has_integrals([theirs]) else ""
        raise UndecidedError(
            "neither algebra nor evaluation can tell whether the formula is equal: it has a value at only "
            f"{found.agreements} of {found.tried} points; does it divide by zero{hint}?"
        )
    if found.one_sided is not None:
        raise UndecidedError(
            f"neither algebra nor evaluation can tell whether the formula is equal: it agrees at {found.agreements} "
            f"points, but {as_text(to_sympy(found.one_sided))} has one sign at all of them; set values on each side"
        )
    words = f"Equal to {found.digits} digits at {found.agreements} points."
    return FormulaCheck([(f"{words} Algebra alone could not decide, so this is no proof.",)], True, False)
