"""The record of a derivation, which the writer makes, the check confirms, and templates only lay out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import sympy

from sojourn.algebra.steps import Steps
from sojourn.algebra.term import Term, from_sympy
from sojourn.display.caveats import Regions
from sojourn.display.notation import Notation
from sojourn.spec.record import ModelSpec

#: (f * g)(t), the convolution of two functions of time.
Convolution = sympy.Function("Convolution")
#: Stands for the density of what remains of a clock's time. Only the check, under a concrete law, looks inside.
REMAINDER = "Remainder"
#: A piece of prose: words, or mathematics.
Piece: TypeAlias = str | sympy.Basic


def side_as_term(expr: sympy.Expr) -> Term:
    """A side of an equation as a term, in which Integral(f, x), from 0 to infinity, and Derivative(f, x) are calls."""
    expr = expr.replace(sympy.Integral, lambda body, limits: sympy.Function("Integral")(body, limits[0]))
    return from_sympy(expr.replace(sympy.Derivative, lambda body, by: sympy.Function("Derivative")(body, by[0])))


@dataclass(frozen=True)
class Equation:
    lhs: sympy.Basic
    rhs: sympy.Basic
    #: The right side as it is to be printed, where SymPy would rearrange it.
    spelling: Term | None = field(default=None, repr=False, compare=False)

    @property
    def expr(self) -> sympy.Eq:
        return sympy.Eq(self.lhs, self.rhs, evaluate=False)


class StepRecord(NamedTuple):
    prose: tuple[Piece, ...]
    equations: tuple[Equation, ...]


class SectionRecord(NamedTuple):
    title: str
    #: The model that the equations speak of: the one derived, one with its laws left general, or a special case.
    model: ModelSpec
    steps: tuple[StepRecord, ...]


class FunctionOfTime(NamedTuple):
    transform: Term
    #: The value at time zero.
    start: Term


class LawFunctions(NamedTuple):
    """The names of the functions of a general law."""

    density: str
    survival: str
    hazard: str


@dataclass(frozen=True)
class Unknowns:
    """What the solver says each unknown is. Equations are held against this, and it is never read off them."""

    constants: Mapping[str, Term]
    functions: Mapping[str, Callable[[Term], Term]]
    in_time: Mapping[str, FunctionOfTime]
    matrices: Mapping[str, Sequence[Sequence[Term]]]
    #: By the symbol of each law.
    laws: Mapping[str, LawFunctions]


class Variables(NamedTuple):
    time: sympy.Symbol
    transform: sympy.Symbol
    remaining: sympy.Symbol
    elapsed: sympy.Symbol


class StagedForm(NamedTuple):
    """Measures whose steps are too many for a document."""

    model: ModelSpec
    measures: tuple[str, ...]
    steps: Steps
    #: Where the formula of each measure need not hold.
    doubts: Mapping[str, Regions]


@dataclass(frozen=True, eq=False, repr=False)
class DerivationRecord:
    model: ModelSpec
    method: str
    sections: tuple[SectionRecord, ...]
    unknowns: Unknowns
    #: The LaTeX of each symbol; in a function's, # stands for the argument.
    notation: Mapping[str, str]
    #: All that the working has claimed. Whoever needs further symbols claims them from a copy.
    symbols: Notation
    variables: Variables
    staged: tuple[StagedForm, ...]
    #: The equations that are known to hold, and that the check passes over.
    confirmed: tuple[Equation, ...] = ()
