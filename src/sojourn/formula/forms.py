"""How a formula comes about: its `Definition`, and the `Forms` that are worked out from that, and checked, on demand.

Each kind of formula is one function that returns a Definition; see `measure`, `time_domain` and `derived`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from sojourn.algebra.balls import Enclosure
from sojourn.algebra.steps import Steps
from sojourn.algebra.term import ONE, Term, calls_in, symbols_in, walk
from sojourn.algebra.text import text
from sojourn.errors import SojournError, TooLargeError
from sojourn.formula.compact import STEPS, compact, familiar_sums
from sojourn.formula.probes import Probe, ProbeRegion
from sojourn.formula.runtime_binding import needs_in_time, needs_of
from sojourn.formula.self_check import Test, Verdict, confirm, equal, passes
from sojourn.formula.signs import oriented, sign_in
from sojourn.solve.budget import Budget, generous, modest
from sojourn.solve.field import Field, Ratio
from sojourn.solve.infinities import is_singular
from sojourn.solve.solution import Solution
from sojourn.spec.record import ModelSpec

#: The most terms that the compact form takes on by default, and when it is asked for.
COMPACT_TERMS, MOST_COMPACT_TERMS = 1_000, 20_000
#: The most digits in all coefficients of a form that is compact by default.
COMPACT_DIGITS = 10_000


class Recipe(NamedTuple):
    """How a formula is found again for a variant of its model, such as one whose graph has lost edges."""

    redo: Callable[[ModelSpec], Definition]
    #: The parameters that a derivative or a limit acts on, and that must therefore stay symbols.
    held: frozenset[str] = frozenset()


@dataclass(frozen=True, kw_only=True)
class Definition:
    """All that sets one formula apart from another. Its functions are called only when their result is needed."""

    name: str
    solution: Solution
    #: Where the formula is meant to hold.
    region: ProbeRegion
    recipe: Recipe
    #: The formula as the operations that lead to it, not yet checked.
    trace: Callable[[], Term]
    #: Holds the trace against a route that did not produce it.
    test: Test = passes

    #: Finds the lowest terms within a budget, if there is a better way than to multiply the trace out.
    ratio: Callable[[Budget], Ratio] | None = None
    #: The value at a probe, where there is a quick way to it, so that a form can be checked without the trace.
    exact_value: Callable[[Probe], Enclosure | None] = lambda probe: None
    #: Ways to write the formula that may be shorter than any that its polynomials suggest.
    spellings: Callable[[Forms], list[Term]] = lambda forms: [forms.trace()]
    #: Whether it is never negative by its nature, which settles the sign of an infinite limit.
    is_nonnegative: Callable[[], bool] = lambda: False
    #: Whether the trace is itself the compact form, as a sum of exponentials is.
    as_it_stands: bool = False
    #: Whether it is the measure `name` of `solution`, so that its numbers can come from the elimination.
    is_measure: bool = False
    #: For a derivative or an elasticity, what it is the slope of, in which parameter, and which of the two it is.
    slope_of: Forms | None = None
    slope_in: str = ""
    is_elasticity: bool = False
    #: For a Laplace transform, the name of the function of time.
    transform_of: str | None = None


class Forms:
    """The trace, the ratio and the compact form of a formula. Each is checked before it is given out, and then kept."""

    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self.name = definition.name
        self.solution = definition.solution
        self.model = definition.solution.model
        self.region = definition.region
        #: Symbols that are not parameters of the model, such as the s of a transform.
        self.variables = definition.region.variables
        self._ratio: Ratio | None = None
        #: Why the ratio was not found, by the terms that the budget allowed.
        self._refusals: dict[int, str] = {}

    def trace(self) -> Term:
        """The formula as the operations that led to it."""
        return self._checked_trace

    @cached_property
    def _checked_trace(self) -> Term:
        trace = self.definition.trace()
        confirm(self.region, f"{self.name} of {self.model.name}", self.definition.test)
        return trace

    def ratio(self, budget: Budget | None = None) -> Ratio:
        """The formula in lowest terms, with a positive denominator."""
        budget = budget or generous()
        if self._ratio is None and budget.terms not in self._refusals:
            try:
                ratio = oriented(self._lowest_terms(budget), self.model)
            except TooLargeError as error:
                self._refusals[budget.terms] = str(error)
            else:
                singular = ratio.term() if any(map(is_singular, ratio.field.atoms)) else None
                self._check_form("expanded", lambda probe: probe.ratio(ratio), singular)
                self._ratio = ratio
        if self._ratio is None:
            raise self._too_large(self._refusals[budget.terms])
        return self._ratio

    def _lowest_terms(self, budget: Budget) -> Ratio:
        try:
            if self.definition.ratio:
                return self.definition.ratio(budget)
            return Field([self.trace()], budget)(self.trace())
        except ZeroDivisionError:
            if any(self.region.probes()):
                raise
            raise SojournError(
                f"{self.name} of {self.model.name} divides by zero, and no values were found that make every rate and "
                "probability positive; look for two that cancel, such as a - b and b - a"
            ) from None

    @cached_property
    def compact(self) -> tuple[Term, Term]:
        """The numerator and denominator of the compact form."""
        above, below = (self.trace(), ONE) if self.definition.as_it_stands else self._search_compact()
        self.check_steps("compact", Steps((), (above / below,)))
        return above, below

    def _search_compact(self) -> tuple[Term, Term]:
        ratio = self.ratio()
        if ratio.size() > MOST_COMPACT_TERMS:
            raise self._too_large(f"the compact form has a budget of {MOST_COMPACT_TERMS:,} terms")
        steps = STEPS if ratio.size() <= COMPACT_TERMS else 20 * STEPS
        sums, sign = familiar_sums(self.solution, ratio.field), sign_in(ratio.field, self.model)
        return compact(ratio, sums, sign, self.definition.spellings(self), steps)

    def _too_large(self, cause: str) -> TooLargeError:
        return TooLargeError(
            f"{self.name} of {self.model.name} is too large as one fraction: {cause}; ask for the staged form, "
            "or fix some parameters to numbers first (--set, or Model.fix)"
        )

    @cached_property
    def _few_terms(self) -> Ratio | None:
        """The formula in lowest terms, if that is within the default budget of work and terms."""
        try:
            ratio = self.ratio(modest())
        except TooLargeError:
            return None
        return ratio if ratio.size() <= COMPACT_TERMS else None

    @cached_property
    def small_ratio(self) -> Ratio | None:
        """The formula in lowest terms, if that is short enough to print by default."""
        if (ratio := self._few_terms) is None:
            return None
        coefficients = [*ratio.numerator.coeffs(), *ratio.denominator.coeffs()]
        digits = sum(coefficient.bit_length() for coefficient in coefficients) * math.log10(2)
        return ratio if digits <= COMPACT_DIGITS or len(coefficients) <= 2 else None

    def shortest(self) -> Term:
        """A term for the formula that is cheap to get."""
        if self.definition.as_it_stands or self._few_terms is None:
            return self.trace()
        return self._few_terms.term()

    def handiest(self) -> Term:
        """As `shortest`, but the trace where that is far shorter, as 1/(1 + a/b + c/d + ...) is."""
        shortest, trace = self.shortest(), self.trace()
        if 4 * len(walk([trace])) > len(walk([shortest])):
            return shortest
        same_atoms = symbols_in([trace]) == symbols_in([shortest]) and not calls_in([trace])
        return trace if same_atoms else shortest

    @cached_property
    def needs(self) -> set[str]:
        """The parameters, variables and law inputs that do not cancel. Where states are cut off, any may matter."""
        found = needs_of(self.model, [self.shortest()])
        if self.definition.is_measure and self.solution.may_be_cut_off(self.name):
            found |= needs_in_time(self.solution)[self.name]
        return found

    def check_steps(self, form: str, steps: Steps) -> None:
        """Raise InternalError unless `steps`, which are called the `form` form, come to this formula."""
        [result] = steps.results
        self._check_form(form, lambda probe: probe.steps(steps), result if is_singular(result) else None)

    def _check_form(self, form: str, value: Callable[[Probe], Enclosure], singular: Term | None) -> None:
        """Hold a form against what it is a form of. One that is infinite or undefined is given as `singular`."""

        def test(probe: Probe) -> Verdict:
            exact = None if singular else self.definition.exact_value(probe)
            if exact is not None:
                return equal(self.region, lambda: value(probe), lambda: exact)
            trace = self.trace()
            if singular or is_singular(trace):
                return Verdict.of(singular is not None and is_singular(trace) and text(singular) == text(trace))
            return equal(self.region, lambda: value(probe), lambda: probe(trace))

        confirm(self.region, f"{form} form of the {self.name} of {self.model.name}", test)
