"""What all methods share: naming unknowns, and adding steps to a record."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import sympy

from sojourn.algebra.latex import escape, symbol_latex
from sojourn.algebra.steps import fresh_name
from sojourn.algebra.term import Term, from_sympy, to_sympy
from sojourn.errors import TooLargeError
from sojourn.explain.record import Derivation, Equation, Section, Step
from sojourn.formula.compact import compact
from sojourn.formula.signs import oriented, sign_in
from sojourn.model.model import Model
from sojourn.solve.budget import Budget
from sojourn.solve.field import Field, Ratio

_MEASURES = {"availability": "A", "unavailability": "U", "failure_frequency": r"\nu"}
_ABBREVIATIONS = {"mttf": r"\mathrm{MTTF}", "mean_up_time": r"\mathrm{MUT}", "mean_down_time": r"\mathrm{MDT}"}
#: An intermediate result with more terms than this is of no use to a reader.
MOST_TERMS = 160


def small_budget() -> Budget:
    return Budget(terms=2_000, products=2_000_000, seconds=20)


def state_names(model: Model) -> list[str]:
    """Subscripts for the states: their own names if all are short, or else their numbers."""
    labels = [state.label for state in model._states]
    short = all(re.fullmatch("[A-Za-z0-9]{1,3}", label) for label in labels)
    return labels if short else [str(i) for i in range(len(labels))]


def measure_latex(model: Model, name: str) -> str:
    if name in model.notation and name not in model.parameters:
        return model.notation[name]
    if name in _MEASURES and _MEASURES[name] not in map(symbol_latex, model.parameters):
        return _MEASURES[name]
    if name in _ABBREVIATIONS:
        return _ABBREVIATIONS[name]
    return symbol_latex(name) if len(name) < 4 or name[1] == "_" else f"\\text{{{escape(name.replace('_', ' '))}}}"


def listed(items: Iterable[Any], word: str = "and") -> list[Any]:
    """Prose for `items`, with commas and a last "and"."""
    items = list(items)
    gaps = ["", *[", "] * (len(items) - 2), f" {word} "]
    return [piece for pair in zip(gaps, items, strict=False) for piece in pair]


def as_expr(value: Term | int) -> sympy.Expr:
    return to_sympy(value) if isinstance(value, Term) else sympy.Integer(value)


class Writer:
    """Unknowns have brackets in their names, such as P[0], so that they cannot be taken for parameters."""

    def __init__(self, model: Model, method: str) -> None:
        self.record = Derivation(model, method, notation=dict(model.notation))
        self.unknowns = self.record.unknowns
        self.taken = {*model._accepted, *(law.symbol for law in model._general.values())}
        for role, letter in (("time", "t"), ("transform", "s"), ("remaining", "u"), ("elapsed", "x")):
            self.record.variables[role] = sympy.Symbol(fresh_name(letter, self.taken))
        self.t, self.s, self.u, self.x = self.record.variables.values()

    def letter(self, *choices: str) -> str:
        """The first of `choices` that no parameter bears with a subscript."""
        stems = {re.split("[_0-9]", name)[0] for name in self.taken if not name.isalpha()}
        return next((choice for choice in choices if choice not in stems), choices[-1])

    def _declare(self, name: str, latex: str) -> str:
        while name in self.record.notation:
            name += "'"
        self.record.notation[name] = latex
        return name

    def mention(self, latex: str) -> sympy.Symbol:
        """A symbol for prose only."""
        return sympy.Symbol(self._declare(f"[{latex}]", latex))

    def constant(self, name: str, latex: str, value: Term) -> sympy.Symbol:
        name = self._declare(name, latex)
        self.unknowns.constants[name] = value
        return sympy.Symbol(name)

    def function(self, name: str, latex: str, value: Callable[[Term], Term]) -> Any:
        name = self._declare(name, latex + "(#)")
        self.unknowns.functions[name] = value
        return sympy.Function(name)

    def in_time(self, name: str, latex: str, transform: Term, start: Term) -> sympy.Expr:
        name = self._declare(name, latex + "(#)")
        self.unknowns.in_time[name] = transform, start
        return sympy.Function(name)(self.t)

    def matrix(self, letter: str, latex: str, rows: int, columns: int, value: list[list[Term]] | None = None) -> Any:
        """Without a `value`, the matrix is the one that an equation gives it."""
        name = self._declare(f"[{letter}]", latex)
        if value is not None:
            self.unknowns.matrices[name] = value
        return sympy.MatrixSymbol(name, rows, columns)

    def section(self, title: str, model: Model) -> None:
        self.record.sections.append(Section(title, model, []))

    def step(self, *prose: Any, equations: Iterable[Equation] = ()) -> None:
        self.record.sections[-1].steps.append(Step(prose, list(equations)))

    def steps_if_any(self, *prose: Any, equations: Iterable[Equation]) -> None:
        if equations := list(equations):
            self.step(*prose, equations=equations)

    def spelled(self, ratio: Ratio) -> Term:
        """The compact spelling of `ratio`. Raises TooLargeError if it is too long to be worth printing."""
        if len(ratio.numerator) + len(ratio.denominator) > MOST_TERMS:
            raise TooLargeError(f"more than {MOST_TERMS} terms")
        model = self.record.sections[-1].model
        above, below = compact(oriented(ratio, model), (), sign_in(ratio.field, model))
        return above / below

    def tidy(self, term: Term) -> Term:
        """`term` in lowest terms, or as it is where that is too long."""
        try:
            return self.spelled(Field([term], small_budget())(term))
        except TooLargeError:
            return term

    def solved(self, prose: Sequence[Any], pairs: Sequence[tuple[sympy.Expr, Term, sympy.Expr]]) -> None:
        """A step with `unknown = value * factor` for each triple, if the values are short enough to print."""
        field = Field([value for _, value, _ in pairs], small_budget())
        try:
            spellings = [self.spelled(field(value)) * from_sympy(factor) for _, value, factor in pairs]
        except TooLargeError:
            self.step("The solution of this linear system is too long to print; the measures below are built on it.")
        else:
            equations = [spelled(unknown, term) for (unknown, _, _), term in zip(pairs, spellings, strict=True)]
            self.steps_if_any(*prose, equations=equations)


def spelled(lhs: sympy.Expr, rhs: Term) -> Equation:
    return Equation(lhs, to_sympy(rhs), rhs)
