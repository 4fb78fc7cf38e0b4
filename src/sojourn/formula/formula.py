"""A closed form, which can be printed in three forms and evaluated."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from sojourn.algebra.derivative import differentiate
from sojourn.algebra.functions import with_derivatives
from sojourn.algebra.latex import Typesetter
from sojourn.algebra.parser import expression, parameter_name
from sojourn.algebra.steps import Steps, name_parts
from sojourn.algebra.symbols import SymbolTable
from sojourn.algebra.term import UNDEFINED, Term, from_sympy, substitute, symbol, symbols_in, to_sympy
from sojourn.algebra.text import steps_text
from sojourn.errors import SojournError, TooLargeError, table_of, unknown, warn
from sojourn.formula import calculus, precise
from sojourn.formula.compact import STEPS, compact, named
from sojourn.formula.numeric import evaluator, needs_of, parameter_errors
from sojourn.formula.points import Point, read_point
from sojourn.formula.printing import expanded_text
from sojourn.formula.signs import oriented, sign_in
from sojourn.model.model import Model, by_parameter
from sojourn.solve.budget import Budget, generous, modest
from sojourn.solve.field import Field, Polynomial, Ratio, factors
from sojourn.solve.solution import Solution, is_singular

FORMS = ("compact", "expanded", "staged")
#: The most terms that the compact form takes on by default, and when it is asked for.
COMPACT_TERMS, MOST_COMPACT_TERMS = 1_000, 20_000
#: The most digits in all coefficients of a form that is compact by default.
COMPACT_DIGITS = 10_000
MAX_DIGITS = 10_000


class Formula:
    """A closed form in a model's parameters. Each form is worked out when it is first asked for."""

    def __init__(
        self, solution: Solution, name: str, term: Term | None = None, variables: tuple[str, ...] = ()
    ) -> None:
        self.name = name
        self.model: Model = solution.model
        self._solution = solution
        self._term = term
        #: Symbols that are not parameters of the model, such as the s of a transform.
        self._variables = variables
        self._found: Ratio | None = None
        self._refusals: dict[int, TooLargeError] = {}

    def _trace(self) -> Term:
        assert self._term is not None
        return self._term

    def _solve(self, budget: Budget) -> Ratio:
        return Field([self._trace()], budget)(self._trace())

    def _spellings(self) -> list[Term]:
        """Other ways to write the formula, which may be shorter than any that its polynomials suggest."""
        return [self._trace()]

    def _ratio(self, budget: Budget | None = None) -> Ratio:
        budget = budget or generous()
        if self._found is None and budget.terms not in self._refusals:
            try:
                self._found = oriented(self._solve(budget), self.model)
            except TooLargeError as error:
                self._refusals[budget.terms] = error
        if self._found is None:
            raise self._refusal(str(self._refusals[budget.terms]))
        return self._found

    def _refusal(self, cause: str) -> TooLargeError:
        return TooLargeError(
            f"{self.name} of {self.model.name} is too large as one fraction: {cause}; ask for the staged form, "
            "or fix some parameters to numbers first (--set, or Model.fix)"
        )

    @cached_property
    def _few_terms(self) -> Ratio | None:
        """The formula in lowest terms, if that is within the default budget of work and terms."""
        try:
            ratio = self._ratio(modest())
        except TooLargeError:
            return None
        return ratio if len(ratio.numerator) + len(ratio.denominator) <= COMPACT_TERMS else None

    @cached_property
    def _small_ratio(self) -> Ratio | None:
        """The formula in lowest terms, if that is short enough to print by default."""
        if (ratio := self._few_terms) is None:
            return None
        coefficients = [*ratio.numerator.coeffs(), *ratio.denominator.coeffs()]
        digits = sum(coefficient.bit_length() for coefficient in coefficients) * math.log10(2)
        return ratio if digits <= COMPACT_DIGITS or len(coefficients) <= 2 else None

    def _shortest(self) -> Term:
        """A term for the formula that is cheap to get."""
        return self._few_terms.term() if self._few_terms is not None else self._trace()

    @cached_property
    def _compact(self) -> tuple[Term, Term]:
        return self._layout()

    def _layout(self) -> tuple[Term, Term]:
        """The numerator and denominator of the compact form."""
        ratio = self._ratio()
        if len(ratio.numerator) + len(ratio.denominator) > MOST_COMPACT_TERMS:
            raise self._refusal(f"the compact form has a budget of {MOST_COMPACT_TERMS:,} terms")
        steps = STEPS if len(ratio.numerator) + len(ratio.denominator) <= COMPACT_TERMS else 20 * STEPS
        sums, sign = self._familiar_sums(ratio.field), sign_in(ratio.field, self.model)
        return compact(ratio, sums, sign, self._spellings(), steps)

    def _familiar_sums(self, field: Field) -> list[Polynomial]:
        """The model's own rates and exit rates, which a reader will recognise in a formula."""
        exits: dict[int, Term] = {}
        moves = self._solution.process.moves[:200]
        for source, _, rate, _ in moves:
            exits[source] = exits[source] + rate if source in exits else rate
        rates = [rate for rate in [*(move[2] for move in moves), *exits.values()] if field.holds(rate)]
        return [factor for rate in rates for factor, _ in factors(field(rate).numerator)[1]]

    def _symbols(self) -> SymbolTable:
        transforms = [law.symbol for law in self.model._general.values()]
        return SymbolTable([*self.model.parameters, *self._variables], self.model.notation, transforms)

    def _steps(self, form: str, names: tuple[str, ...] | None = None, symbols: SymbolTable | None = None) -> Steps:
        """The names of the parts are claimed from `symbols`."""
        symbols = self._symbols() if symbols is None else symbols
        if form == "staged":
            return name_parts([self._trace()], symbols.numbered("x"), longest=12, calls=True)
        if form == "expanded":
            return Steps((), (self._ratio().term(),))
        above, below = self._compact
        names = self._fraction_names(names)
        if not names or below.equals(1):
            return named([above / below], names=symbols.numbered("a"))
        symbols.admit(names)
        parts = named([above, below], names=symbols.numbered("a"))
        definitions = (*parts.definitions, *zip(names, parts.results, strict=True))
        return Steps(definitions, (symbol(names[0]) / symbol(names[1]),))

    def _fraction_names(self, asked: tuple[str, ...] | None) -> tuple[str, ...] | None:
        names = (*map(parameter_name, asked),) if asked else self.model.fractions.get(self.name)
        taken = {"", *self.model.parameters, *self._variables, *(law.symbol for law in self.model._general.values())}
        if names and (len(names) != 2 or len(set(names) - taken) != 2):
            raise SojournError(f"names must be two that no parameter or transform has, such as N and D, not {names}")
        return names

    def _form(self, form: str | None) -> str:
        if form is None:
            if self._small_ratio is not None:
                return "compact"
            budget = f"{COMPACT_TERMS:,} terms or {COMPACT_DIGITS:,} digits"
            warn(f"{self.name} of {self.model.name} passes {budget} as one fraction, so it is staged")
            return "staged"
        if str(form).lower() not in FORMS:
            raise unknown("form", form, FORMS)
        return form.lower()

    def text(self, form: str | None = None, *, names: tuple[str, str] | None = None) -> str:
        """The formula as text that parses back: `compact`, `expanded` or `staged`.

        The default is compact, or staged, with a warning, if the formula is too large for that. `names` are for the
        numerator and denominator of the compact form.
        """
        form = self._form(form)
        if form == "expanded":
            return expanded_text(self._ratio())
        return steps_text(self._steps(form, names), result_first=form == "compact")

    def latex(self, form: str | None = None, *, names: tuple[str, str] | None = None) -> str:
        """The formula as LaTeX mathematics. The arguments are those of `text`."""
        form, symbols = self._form(form), self._symbols()
        steps = self._steps(form, names, symbols)
        return Typesetter(symbols.notation).steps(steps, result_first=form == "compact")

    def _sympy(self, term: Term) -> sympy.Expr:
        own = {sympy.Symbol(name): given for name, given in self.model._symbols.items()}
        return with_derivatives(to_sympy(term).xreplace(own))

    @cached_property
    def numerator(self) -> sympy.Expr:
        """The numerator of the expanded form."""
        return self._sympy(self._ratio().field.term(self._ratio().numerator))

    @cached_property
    def denominator(self) -> sympy.Expr:
        """The denominator of the expanded form."""
        return self._sympy(self._ratio().field.term(self._ratio().denominator))

    @cached_property
    def expr(self) -> sympy.Expr:
        """The expanded form as a SymPy expression."""
        return self.numerator / self.denominator

    @cached_property
    def _needs(self) -> set[str]:
        return needs_of(self.model, [self._shortest()])

    def evaluate(self, values: Mapping[Any, Any] | None = None, /, *, digits: int | None = None, **named: Any) -> Any:
        """The value, to a relative 1e-10: a float, or an array if any of `values` is one.

        If the values are fractions, a rational result is a Fraction. With `digits`, the result is a SymPy Float with
        that many right digits. An unspecified law is given as a frozen scipy.stats distribution under its clock's name.
        """
        if digits is not None and not (isinstance(digits, int) and 0 < digits <= MAX_DIGITS):
            raise SojournError(f"digits must be a whole number from 1 to {MAX_DIGITS:,}, not {digits!r}")
        named = {"lambda" if name == "lambda_" else name: value for name, value in named.items()}
        point = read_point(self.model, {**(values or {}), **named} if named else values, self._variables)
        if digits is None and not (point.rational and point.is_single and not point.laws):
            return self._floats(point)
        if not point.is_single:
            raise SojournError("digits needs one finite value for each parameter, not arrays")
        self._validate(point)
        result = self._exactly(point, digits or 17)
        if digits is None:
            return result if isinstance(result, Fraction) else float(result)
        return sympy.Float(sympy.Rational(result) if isinstance(result, Fraction) else result, digits)

    def _evaluator(self, point: Point) -> Any:
        supplied = {*point.numbers, *point.laws}
        everything = len(point.laws) >= len(self.model._general) and supplied >= {*self.model.parameters}
        needs = () if everything else self._needs.difference(self._variables)
        return evaluator(self._solution, {self.name: needs})

    def _validate(self, point: Point) -> None:
        for name in set(self._variables) - point.numbers.keys():
            raise SojournError(f"no value for {name}, needed by {self.name}")
        given = {name: np.ravel(value) for name, value in point.numbers.items() if name not in self._variables}
        given = {name: value[0] if point.is_single else value for name, value in given.items() if value.size}
        with parameter_errors():
            checker = self._evaluator(point)
            values = checker.read([self.name], given | point.laws)
            checker.check(values if point.is_single else {})

    def _exactly(self, point: Point, digits: int) -> Any:
        laws = point.named_laws(self.model)
        term = precise.specialise(self._shortest(), {self.model._general[c].symbol: law for c, law in laws.items()})
        values = dict(point.exact)
        for clock, law in laws.items():  # A mean that was left out follows from the law.
            stated = self.model.clocks[clock].moment(1)
            if len(free := [s for s in stated.free_symbols if s.name not in values]) == 1:
                values[free[0].name] = sympy.solve(stated - law.moment(1), free[0])[0]
        term = substitute([term], {name: from_sympy(v) for name, v in values.items() if not v.is_Rational})[0]
        rationals = {name: Fraction(v.p, v.q) for name, v in values.items() if v.is_Rational}
        for name in sorted(symbols_in([term]) - rationals.keys()):
            raise SojournError(f"no value for {name}, needed by {self.name}")
        return precise.value(term, rationals, digits, point.rational)

    def _floats(self, point: Point) -> Any:
        if point.is_single:
            self._validate(point)
            return float(self._exactly(point, 17))

        def single(*values: float) -> float:
            if any(map(math.isnan, values)):
                return math.nan
            return self.evaluate(dict(zip(point.numbers, values, strict=True)) | point.laws)

        result = np.vectorize(single, otypes=[float])(*point.numbers.values())
        return result if result.ndim else float(result)

    def _derived(self, name: str, term: Term) -> Formula:
        return Formula(self._solution, name, term, self._variables)

    def _parameter(self, parameter: Any) -> str:
        [name] = by_parameter("parameter", {parameter: None})
        if name not in (*self.model.parameters, *self._variables):
            raise unknown("parameter", name, self.model.parameters)
        calculus.require_free_of_laws(self.model, self._shortest(), name)
        return name

    def derivative(self, parameter: str) -> Formula:
        """The exact derivative in one parameter."""
        name = self._parameter(parameter)
        return self._derived(f"derivative of {self.name} in {name}", differentiate(self._shortest(), name))

    def elasticity(self, parameter: str) -> Formula:
        """The relative change of the formula for a relative change of one parameter."""
        name, term = self._parameter(parameter), self._shortest()
        elasticity = (
            UNDEFINED if term.equals(0) or is_singular(term) else symbol(name) * differentiate(term, name) / term
        )
        return self._derived(f"elasticity of {self.name} in {name}", elasticity)

    def leading_term(self, *rates: str) -> Formula:
        """What the formula is asymptotic to as these parameters go to zero in proportion. B''(0) in it is E[X^2]."""
        if not rates:
            raise SojournError("name at least one parameter that goes to zero")
        term = calculus.leading_term(self.model, self._ratio(), [self._parameter(rate) for rate in rates])
        return self._derived(f"leading term of {self.name}", term)

    def limit(self, values: Mapping[Any, Any]) -> Formula:
        """The exact limit as each parameter in turn falls to its value, such as {"alpha": 0}."""
        formula = self
        for parameter, value in table_of("values", values).items():
            term = calculus.limit(self.model, formula._ratio(), self._parameter(parameter), expression(value))
            formula = self._derived(f"limit of {self.name}", term)
        return formula

    def __repr__(self) -> str:
        return f"<Formula {self.name} of {self.model.name}>"

    def __str__(self) -> str:
        return self.text()

    def _repr_latex_(self) -> str | None:
        small = self._small_ratio is not None or is_singular(self._trace())
        return f"$\\displaystyle {self.latex()}$" if small else None
