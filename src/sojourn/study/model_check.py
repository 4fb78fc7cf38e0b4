"""Hold a printed formula against one model.

Exact algebra comes first, since only it can prove equality, and sample points then show a reader where two differ.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy

from sojourn.algebra.integrals import settled
from sojourn.algebra.sympy_forms import as_text
from sojourn.algebra.term import Term, to_sympy, walk
from sojourn.errors import SojournError, TooLargeError, UndecidedError
from sojourn.formula.solved_model import SolvedModel
from sojourn.solve.budget import modest
from sojourn.solve.field import Field, Ratio
from sojourn.solve.infinities import is_singular
from sojourn.spec.record import ModelSpec
from sojourn.study.deciding.cut_off import require_valid
from sojourn.study.deciding.signs import has_integrals
from sojourn.study.deciding.trials import described
from sojourn.study.deciding.witnesses import Witness, search
from sojourn.study.designs import fixed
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


def check_model(whole: ModelSpec, name: str, given: Mapping[str, sympy.Expr], theirs: Term) -> FormulaCheck:
    """Whether `theirs` is the measure `name`, once `given` are put into the model as they were into `theirs`."""
    spec = fixed(whole, given)
    derived = SolvedModel(spec)[name]
    require_valid([derived], "set those times")
    [ours] = settled([derived.shortest()])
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
