"""A closed form, which can be printed in three forms and evaluated."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy

from sojourn.algebra.balls import Number
from sojourn.algebra.functions import with_derivatives
from sojourn.algebra.latex import Typesetter
from sojourn.algebra.parser import expression, parameter_name
from sojourn.algebra.precision import working_precision
from sojourn.algebra.steps import Steps, name_parts
from sojourn.algebra.symbols import SymbolTable
from sojourn.algebra.term import Term, from_sympy, substitute, symbol, symbols_in, to_sympy
from sojourn.algebra.text import steps_text, text
from sojourn.errors import MissingValueError, SojournError, TooLargeError, table_of, unknown, warn
from sojourn.formula import calculus, precise
from sojourn.formula.compact import STEPS, compact, named
from sojourn.formula.edges import is_on_edge, keeps_its_classes
from sojourn.formula.numeric import evaluator, law_inputs, needs_of, parameter_errors
from sojourn.formula.points import Point, read_point
from sojourn.formula.printing import expanded_text
from sojourn.formula.region import Probe, Region
from sojourn.formula.self_check import Verdict, confirm, equal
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


class Recipe(NamedTuple):
    """How a formula comes about, so that it can be found again for a model whose graph has lost edges."""

    redo: Callable[[Model], Formula]
    #: The parameters that a derivative or a limit acts on, and that must therefore stay symbols.
    held: frozenset[str] = frozenset()
    #: For a derivative or an elasticity, what it is the slope of.
    slope_of: Formula | None = None


class Formula:
    """A closed form in a model's parameters. Each form is worked out, and checked, when it is first asked for."""

    def __init__(
        self,
        solution: Solution,
        name: str,
        term: Term | None = None,
        variables: tuple[str, ...] = (),
        *,
        recipe: Recipe | None = None,
        region: Region | None = None,
        test: Callable[[Probe], Verdict] | None = None,
    ) -> None:
        self.name = name
        self.model: Model = solution.model
        self._solution = solution
        self._term = term
        #: Symbols that are not parameters of the model, such as the s of a transform.
        self._variables = variables
        self._recipe = recipe
        self._region = region or Region(self.model, variables)
        self._test = test
        self._found: Ratio | None = None
        self._refusals: dict[int, TooLargeError] = {}

    def _unchecked(self) -> Term:
        assert self._term is not None
        return self._term

    def _is_right(self, probe: Probe, term: Term) -> Verdict:
        """Whether the trace `term` agrees at a point with a route that did not produce it."""
        return self._test(probe) if self._test else True

    @cached_property
    def _checked(self) -> Term:
        term = self._unchecked()
        confirm(self._region, f"{self.name} of {self.model.name}", lambda probe: self._is_right(probe, term))
        return term

    def _trace(self) -> Term:
        """The formula as the operations that led to it."""
        return self._checked

    def _exact_value(self, probe: Probe) -> Number | None:
        """The value at a point, where there is a quick way to it that needs no trace."""
        return None

    def _check_form(self, form: str, value: Callable[[Probe], Number], singular: Term | None = None) -> None:
        """Hold a form against what it is a form of. One that is infinite or undefined is given as `singular`."""

        def test(probe: Probe) -> Verdict:
            exact = None if singular else self._exact_value(probe)
            if exact is not None:
                return equal(self._region, lambda: value(probe), lambda: exact)
            trace = self._trace()
            if singular or is_singular(trace):
                return singular is not None and is_singular(trace) and text(singular) == text(trace)
            return equal(self._region, lambda: value(probe), lambda: probe(trace))

        confirm(self._region, f"{form} form of the {self.name} of {self.model.name}", test)

    def _check_steps(self, form: str, steps: Steps) -> None:
        [result] = steps.results
        self._check_form(form, lambda probe: probe.steps(steps), result if is_singular(result) else None)

    @property
    def _is_nonnegative(self) -> bool:
        return False

    def _solve(self, budget: Budget) -> Ratio:
        return Field([self._trace()], budget)(self._trace())

    def _spellings(self) -> list[Term]:
        """Other ways to write the formula, which may be shorter than any that its polynomials suggest."""
        return [self._trace()]

    def _ratio(self, budget: Budget | None = None) -> Ratio:
        budget = budget or generous()
        if self._found is None and budget.terms not in self._refusals:
            try:
                ratio = oriented(self._solve(budget), self.model)
            except TooLargeError as error:
                self._refusals[budget.terms] = error
            else:
                singular = ratio.term() if any(map(is_singular, ratio.field.atoms)) else None
                self._check_form("expanded", lambda probe: probe.ratio(ratio), singular)
                self._found = ratio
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
        above, below = self._layout()
        self._check_steps("compact", Steps((), (above / below,)))
        return above, below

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
        if form == "expanded":
            return Steps((), (self._ratio().term(),))
        symbols = self._symbols() if symbols is None else symbols
        if form == "staged":
            steps = name_parts([self._trace()], symbols.numbered("x"), longest=12, calls=True)
        else:
            steps = self._compact_steps(names, symbols)
        if steps.definitions or form == "staged":
            self._check_steps(form, steps)
        return steps

    def _compact_steps(self, names: tuple[str, ...] | None, symbols: SymbolTable) -> Steps:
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
        result = self._exactly(point, digits)
        if digits is None:
            return result if isinstance(result, Fraction) else float(result)
        with working_precision(64):  # It also keeps threads from sharing mpmath's precision.
            return sympy.Float(sympy.Rational(result) if isinstance(result, Fraction) else result, digits)

    def _evaluator(self, point: Point) -> Any:
        supplied = {*point.numbers, *point.laws}
        everything = len(point.laws) >= len(self.model._general) and supplied >= {*self.model.parameters}
        needs = () if everything else self._needs.difference(self._variables)
        return evaluator(self._solution, {self.name: needs})

    def _validate(self, point: Point) -> None:
        for name in set(self._variables) - point.numbers.keys():
            raise MissingValueError(f"no value for {name}, needed by {self.name}")
        given = {name: np.ravel(value) for name, value in point.numbers.items() if name not in self._variables}
        given = {name: value[0] if point.is_single else value for name, value in given.items() if value.size}
        with parameter_errors():
            checker = self._evaluator(point)
            values = checker.read([self.name], given | point.laws)
            checker.check(values if point.is_single else {})

    def _as_it_is_at(self, point: Point) -> Formula:
        """The formula for the graph as it is at `point`, where the generic one need not hold."""
        values = {name: value for name, value in point.exact.items() if name in self.model.parameters}
        if self._recipe is None:
            return self
        values = {name: value for name, value in values.items() if name not in self._recipe.held}
        return self._recipe.redo(self.model.fix(values)) if is_on_edge(self.model, values) else self

    def _exactly(self, point: Point, digits: int | None = None) -> Any:
        """A Fraction or an mpf at one point. Without `digits`, it is good for a float."""
        formula = self._as_it_is_at(point)
        return math.nan if formula._has_no_slope_at(point) else formula._generic_value(point, digits)

    def _has_no_slope_at(self, point: Point) -> bool:
        """Whether this is the slope of something that jumps at `point`, or is not finite there."""
        original = self._recipe and self._recipe.slope_of
        if not original or not is_on_edge(self.model, point.exact):
            return False
        if original._has_no_slope_at(point):
            return True
        return not precise.same(original._exactly(point), original._generic_value(point))

    def _generic_value(self, point: Point, digits: int | None = None) -> Any:
        laws = point.named_laws(self.model)
        term = precise.specialise(self._shortest(), {self.model._general[c].symbol: law for c, law in laws.items()})
        values = dict(point.exact)
        for clock, law in laws.items():  # A mean that was left out follows from the law.
            stated = self.model.clocks[clock].moment(1)
            if len(free := [s for s in stated.free_symbols if s.name not in values]) == 1:
                values[free[0].name] = sympy.solve(stated - law.moment(1), free[0])[0]
        term = substitute([term], {name: from_sympy(v) for name, v in values.items() if not v.is_Rational})[0]
        rationals = {name: Fraction(v.p, v.q) for name, v in values.items() if v.is_Rational}
        return self._value_of(term, rationals, point, digits)

    def _value_of(self, term: Term, values: Mapping[str, Fraction], point: Point, digits: int | None) -> Any:
        missing = needs_of(self.model, [term]) - values.keys()
        if missing:
            laws = law_inputs(self.model).values()
            listed = sorted(f"the law {name}" if name in laws else name for name in missing)
            raise MissingValueError(f"no value for {', '.join(listed)}, needed by {self.name}")
        return precise.value(term, values, digits or 17, point.rational, for_float=digits is None)

    def _floats(self, point: Point) -> Any:
        if point.is_single:
            self._validate(point)
            return float(self._exactly(point))

        def single(*values: float) -> float:
            if any(map(math.isnan, values)):
                return math.nan
            return self.evaluate(dict(zip(point.numbers, values, strict=True)) | point.laws)

        result = np.vectorize(single, otypes=[float])(*point.numbers.values())
        return result if result.ndim else float(result)

    def _derived(
        self, name: str, found: calculus.Derived, step: Callable[[Formula], Formula], held: Iterable[str], slope: bool
    ) -> Formula:
        """The formula that `step` makes of this one, by acting on the parameters `held`."""
        recipe = self._recipe
        if before := recipe:
            recipe = Recipe(lambda model: step(before.redo(model)), before.held.union(held), self if slope else None)
        return Formula(
            self._solution, name, found.term, self._variables, recipe=recipe, region=found.region, test=found.test
        )

    def _parameter(self, parameter: Any) -> str:
        [name] = by_parameter("parameter", {parameter: None})
        if name not in (*self.model.parameters, *self._variables):
            raise unknown("parameter", name, self.model.parameters)
        calculus.require_free_of_laws(self.model, self._shortest(), name)
        return name

    def derivative(self, parameter: str) -> Formula:
        """The exact derivative in one parameter."""
        return self._slope(self._parameter(parameter), relative=False)

    def elasticity(self, parameter: str) -> Formula:
        """The relative change of the formula for a relative change of one parameter."""
        return self._slope(self._parameter(parameter), relative=True)

    def _slope(self, name: str, relative: bool) -> Formula:
        found = calculus.slope(self._region, self._shortest(), name, relative)
        title = f"{'elasticity' if relative else 'derivative'} of {self.name} in {name}"
        return self._derived(title, found, lambda other: other._slope(name, relative), [name], slope=True)

    def leading_term(self, *rates: str) -> Formula:
        """What the formula is asymptotic to as these parameters go to zero in proportion. B''(0) in it is E[X^2]."""
        if not rates:
            raise SojournError("name at least one parameter that goes to zero")
        return self._leading_term([self._parameter(rate) for rate in rates])

    def _leading_term(self, rates: list[str]) -> Formula:
        found = calculus.leading_term(self._region, self._ratio(), self._shortest(), rates)
        title = f"leading term of {self.name}"
        return self._derived(title, found, lambda other: other._leading_term(rates), rates, slope=False)

    def limit(self, values: Mapping[Any, Any]) -> Formula:
        """The exact limit as each parameter in turn comes to its value, such as {"alpha": 0}.

        It falls to that value, unless only values below are admissible, as for a probability that comes to 1.
        """
        formula = self
        for parameter, value in table_of("values", values).items():
            end = expression(value)
            for other in sorted(symbols_in([from_sympy(end)]).difference(self.model.parameters)):
                raise SojournError(f"the limit of {parameter} holds {other!r}, which is not a parameter")
            formula = formula._limit(formula._parameter(parameter), end, f"limit of {self.name}")
        return formula

    def _limit(self, name: str, end: sympy.Expr, title: str) -> Formula:
        path = calculus.approach(self._region, name, end)
        held = {name, *symbols_in([from_sympy(end)])}
        there = self._if_continuous(name, end) if self._recipe and held.isdisjoint(self._recipe.held) else None
        if there is not None:
            found = calculus.limit_is(self._region, there, self._shortest(), path)
        else:
            found = calculus.limit(self._region, self._ratio(), self._shortest(), path, self._is_nonnegative)
        return self._derived(title, found, lambda other: other._limit(name, end, title), held, slope=False)

    def _if_continuous(self, name: str, end: sympy.Expr) -> Term | None:
        """The formula of the model with `end` put in for `name`, if that is sure to be the limit."""
        if not self._recipe or self._region.paths or name not in self.model.parameters:
            return None
        try:
            model = self.model.fix({name: end})
            term = self._recipe.redo(model)._shortest() if keeps_its_classes(self.model, model) else None
        except SojournError:  # The model cannot take that value itself, as with a fixed time of 0.
            return None
        return None if term is None or is_singular(term) else term

    def __repr__(self) -> str:
        return f"<Formula {self.name} of {self.model.name}>"

    def __str__(self) -> str:
        return self.text()

    def _repr_latex_(self) -> str | None:
        small = self._small_ratio is not None or is_singular(self._trace())
        return f"$\\displaystyle {self.latex()}$" if small else None
