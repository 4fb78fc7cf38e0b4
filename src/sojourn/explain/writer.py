"""What all methods share: naming unknowns, and collecting steps for a record."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

import sympy

from sojourn.algebra.latex import symbol_latex
from sojourn.algebra.steps import operations
from sojourn.algebra.term import Term, from_sympy, to_sympy, total
from sojourn.algebra.text import flatten
from sojourn.display.notation import Notation
from sojourn.errors import TooLargeError
from sojourn.explain.record import (
    DerivationRecord,
    Equation,
    FunctionOfTime,
    LawFunctions,
    Piece,
    SectionRecord,
    StagedForm,
    StepRecord,
    Unknowns,
    Variables,
)
from sojourn.formula.compact import compact
from sojourn.formula.signs import oriented, sign_in
from sojourn.solve.budget import Budget
from sojourn.solve.field import Field, Ratio
from sojourn.spec.record import ModelSpec

#: An intermediate result with more terms than this is of no use to a reader.
MOST_TERMS = 160
#: The operations that the expressions in the working of one section may have together, and their terms when expanded.
MOST_OPERATIONS, MOST_EXPANDED = 20_000, 5_000
#: The steps of the search for a short spelling, and the terms in one section after which it is not tried.
_SEARCH_STEPS, _MOST_SEARCHED = 15_000, 1_500


class Unknown(NamedTuple):
    symbol: sympy.Expr
    value: Term


def small_budget() -> Budget:
    return Budget(terms=2_000, products=2_000_000, seconds=math.inf)


def listed(items: Iterable[Piece]) -> list[Piece]:
    """Prose for `items`, with commas and a last "and"."""
    items = list(items)
    prose: list[Piece] = []
    for count, item in enumerate(items, 1):
        link = ", " if count < len(items) else " and "
        prose += [link if prose else "", item]
    return prose


def with_fewer_signs(above: Term, below: Term) -> tuple[Term, Term]:
    """a/(b + c) for -a/(-b - c), which comes of means that are written as -F'(0)."""
    sums = [flatten(side, "add") for side in (above, below)]
    if all(part.op == "neg" for part in sums[1]) and any(part.op == "neg" for part in sums[0]):
        above, below = (total(sorted((-part for part in parts), key=lambda part: part.op == "neg")) for parts in sums)
    return above, below


def refusal(model: ModelSpec, reason: str) -> str:
    """Why there is no closed form, as prose: without the remedy, and without the marks of a terminal."""
    reason = reason.partition(";")[0].replace(" -> ", " → ")
    for clock in model.clocks:
        reason = reason.replace(repr(clock), f"“{clock}”")
    return reason


class Writer:
    """Unknowns have brackets in their names, such as P[0], so that they cannot be taken for parameters."""

    def __init__(self, model: ModelSpec) -> None:
        self.model = model
        self.symbols = Notation([model])
        self.table = self.symbols.table
        self.notation = self.table.notation
        self.t, self.s, self.u, self.x = (sympy.Symbol(self.table.fresh(letter)) for letter in "tsux")
        self.laws: dict[str, LawFunctions] = {}
        self.staged: list[StagedForm] = []
        self._constants: dict[str, Term] = {}
        self._functions: dict[str, Callable[[Term], Term]] = {}
        self._in_time: dict[str, FunctionOfTime] = {}
        self._matrices: dict[str, list[list[Term]]] = {}
        self._sections: list[SectionRecord] = []
        self._operations = self._searched = 0

    def record(self, method: str) -> DerivationRecord:
        """All that was written. The writer is not to be used after this."""
        return DerivationRecord(
            model=self.model,
            method=method,
            sections=tuple(self._sections),
            unknowns=Unknowns(self._constants, self._functions, self._in_time, self._matrices, self.laws),
            notation=self.notation,
            symbols=self.symbols,
            variables=Variables(time=self.t, transform=self.s, remaining=self.u, elapsed=self.x),
            staged=tuple(self.staged),
        )

    def latex(self, variable: sympy.Symbol) -> str:
        return self.notation[variable.name]

    def letter(self, meaning: object, choices: str) -> str:
        """The LaTeX of a letter that bears states as subscripts: the first of the names `choices` that is free."""
        return self.symbols.family(meaning, *map(symbol_latex, choices.split()))

    @property
    def i(self) -> str:
        """The LaTeX for any state."""
        return self.symbols.index("any state", "inlr")

    def measure(self, name: str) -> str:
        return self.symbols.measure(self.model, name)

    def declare(self, name: str, latex: str) -> str:
        """A name of its own in the record for `latex`, which must have been claimed from the table."""
        wanted, number = name, 1
        while name in self.notation:
            number += 1
            name = f"{wanted}[{number}]"
        self.notation[name] = latex
        return name

    def mention(self, latex: str) -> sympy.Symbol:
        """A symbol for prose only."""
        name = f"[{latex}]"
        return sympy.Symbol(name if self.notation.get(name) == latex else self.declare(name, latex))

    def constant(self, name: str, latex: str, value: Term) -> sympy.Symbol:
        name = self.declare(name, latex)
        self._constants[name] = value
        return sympy.Symbol(name)

    def function(self, name: str, latex: str, value: Callable[[Term], Term]) -> sympy.FunctionClass:
        name = self.declare(name, latex + "(#)")
        self._functions[name] = value
        return sympy.Function(name)

    def in_time(self, name: str, latex: str, transform: Term, start: Term) -> sympy.Expr:
        name = self.declare(name, latex + "(#)")
        self._in_time[name] = FunctionOfTime(transform, start)
        return sympy.Function(name)(self.t)

    def matrix(
        self, letter: str, latex: str, rows: int, columns: int, value: list[list[Term]] | None = None
    ) -> sympy.MatrixSymbol:
        """Without a `value`, the matrix is the one that an equation gives it."""
        name = self.declare(f"[{letter}]", latex)
        if value is not None:
            self._matrices[name] = value
        return sympy.MatrixSymbol(name, rows, columns)

    def section(self, title: str, model: ModelSpec) -> None:
        self._sections.append(SectionRecord(title, model, ()))
        self._operations = self._searched = 0

    @contextmanager
    def unless_too_long(self) -> Iterator[None]:
        """Working that passes a budget is replaced by a sentence that says so. The results do not rest on it."""
        before = self._sections[-1]
        try:
            yield
        except TooLargeError as error:
            self._sections[-1] = before
            self.step(f"The working is too long to print: {error}.")

    def counted(self, term: Term) -> Term:
        """`term`, which is to be printed. Raises TooLargeError once the section's working is too long to read."""
        self._operations += operations(term)
        if self._operations > MOST_OPERATIONS:
            raise TooLargeError(f"its expressions pass the limit of {MOST_OPERATIONS:,} operations")
        if self._searched > MOST_EXPANDED:
            raise TooLargeError(f"its expressions pass the limit of {MOST_EXPANDED:,} terms")
        return term

    def step(self, *prose: Piece, equations: Iterable[Equation] = ()) -> None:
        step, section = StepRecord(prose, tuple(equations)), self._sections[-1]
        self._sections[-1] = section._replace(steps=(*section.steps, step))

    def steps_if_any(self, *prose: Piece, equations: Sequence[Equation]) -> None:
        if equations:
            self.step(*prose, equations=equations)

    def compacted(self, ratio: Ratio) -> Term:
        """The compact spelling of `ratio`. Raises TooLargeError if it is too long to be worth printing."""
        if ratio.size() > MOST_TERMS:
            raise TooLargeError(f"more than {MOST_TERMS} terms")
        model = self._sections[-1].model
        self._searched += ratio.size()
        steps = _SEARCH_STEPS if self._searched <= _MOST_SEARCHED else 0
        above, below = with_fewer_signs(*compact(oriented(ratio, model), (), sign_in(ratio.field, model), steps=steps))
        return above / below

    def tidy(self, term: Term) -> Term:
        """`term` in lowest terms, or as it is where that is too long."""
        with suppress(TooLargeError):
            term = self.compacted(Field([term], small_budget())(term))
        return self.counted(term)

    def solution(self, prose: Sequence[Piece], values: Sequence[Unknown], factor: sympy.Expr = sympy.S.One) -> None:
        """A step that gives each unknown as its value times `factor`, if the values are short enough to print."""
        try:
            field = Field([value for _, value in values], small_budget())
            spellings = [self.counted(self.compacted(field(value))) * from_sympy(factor) for _, value in values]
        except TooLargeError:
            self.step("The solution of this linear system is too long to print; the measures below are built on it.")
        else:
            equations = [spelled(unknown, term) for (unknown, _), term in zip(values, spellings, strict=True)]
            self.steps_if_any(*prose, equations=equations)


def spelled(lhs: sympy.Expr, rhs: Term) -> Equation:
    return Equation(lhs, to_sympy(rhs), rhs)
