"""`FamilyResults` and `FamilyFormula`, the public faces of a `SolvedFamily` and of a `LevelFormula`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any, NoReturn

import sympy

from sojourn.errors import SojournError, table_of
from sojourn.formula.families import printing, single_values
from sojourn.formula.families.evaluation import FamilyNumbers
from sojourn.formula.families.solved_family import SolvedFamily
from sojourn.formula.families.sympy_form import as_sympy
from sojourn.levels.record import LevelFormula
from sojourn.model.family import Family, family_of, family_spec_of
from sojourn.spec.families.members import open_sizes
from sojourn.spec.families.patterns import Name
from sojourn.spec.families.record import FamilySpec
from sojourn.spec.reading import by_parameter

#: From values and digits to a number.
Evaluation = Callable[[Mapping[Any, Any], int | None], Any]
_INFINITY = ("inf", "infinity", "oo", "∞", "+inf", r"\infty")


def _needs_a_member(what: str, family: FamilySpec) -> NoReturn:
    raise SojournError(f"{what} is for one size at a time: {open_sizes(family)}")


class FamilyFormula:
    """A formula in the sizes and parameters of a family."""

    def __init__(self, formula: LevelFormula, solved: SolvedFamily, evaluation: Evaluation) -> None:
        self._formula, self._solved, self._evaluation = formula, solved, evaluation
        self._family = solved.family
        self.name = formula.name
        self.model = family_of(solved.family)

    @cached_property
    def expr(self) -> sympy.Expr:
        """The formula in SymPy, with Sum, Product and Piecewise. `subs` and `doit` write it out for given sizes."""
        return as_sympy(self._formula, self._family)

    def text(self, form: str | None = None, *, names: tuple[str, str] | None = None) -> str:
        """The formula as text. It has one form, the compact one."""
        self._require_compact(form, names)
        return printing.text(self._formula, self._family)

    def latex(self, form: str | None = None, *, names: tuple[str, str] | None = None) -> str:
        """The formula as LaTeX mathematics."""
        self._require_compact(form, names)
        return printing.latex(self._formula, self._family)

    def _require_compact(self, form: str | None, names: object) -> None:
        if names or str(form or "compact").lower() != "compact":
            _needs_a_member("naming the numerator" if names else f"the form {form!r}", self._family)

    def evaluate(self, values: Mapping[Any, Any] | None = None, /, *, digits: int | None = None, **named: Any) -> Any:
        """As `Formula.evaluate`. The values also give the sizes, and the index of a state."""
        named = {"lambda" if name == "lambda_" else name: value for name, value in named.items()}
        return self._evaluation({**by_parameter("values", values), **named}, digits)

    def limit(self, values: Mapping[Any, Any]) -> FamilyFormula:
        """The limit as a size grows without end, as in {"n": "inf"}."""
        formula = self._formula
        for size, end in by_parameter("values", table_of("values", values)).items():
            if size not in self._family.sizes.names:
                _needs_a_member(f"a limit in {size}", self._family)
            if str(end).strip().lower() not in _INFINITY:
                raise SojournError(f"{size} is a size, so its limit can only be inf; for {size} = {end}, fix it")
            formula = self._solved.limit_of(formula, size)
        if formula is self._formula:
            return self
        return FamilyFormula(formula, self._solved, partial(single_values.of_limit, formula, self._family))

    def derivative(self, parameter: str) -> NoReturn:
        _needs_a_member("a derivative", self._family)

    def elasticity(self, parameter: str) -> NoReturn:
        _needs_a_member("an elasticity", self._family)

    def leading_term(self, *rates: str) -> NoReturn:
        _needs_a_member("a leading term", self._family)

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"<Formula {self.name} of {self.model.name}>"

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self.latex()}$"


class FamilyResults(Mapping[str, FamilyFormula]):
    """A family's measures by name. Asking for one that has no formula in the sizes raises an error that says why."""

    def __init__(self, model: Family) -> None:
        self.model, self._family = model, family_spec_of(model)
        self._solved = SolvedFamily(self._family)
        if not self._solved:
            raise self._solved.refusal(model.name, self._solved.refusals["availability"])
        self._numbers = FamilyNumbers(self._family, self._solved.ladders)

    def __getitem__(self, name: str) -> FamilyFormula:
        formula = self._solved[name]
        return FamilyFormula(formula, self._solved, partial(self._numbers.evaluate, formula.name))

    def __iter__(self) -> Iterator[str]:
        return iter(self._solved)

    def __len__(self) -> int:
        return len(self._solved)

    def _probability(self, name: Name) -> FamilyFormula:
        states = self._solved.states
        return FamilyFormula(
            states.of(name), self._solved, partial(single_values.of_state, name, states.index, self._family)
        )

    def probability(self, state: object) -> FamilyFormula:
        """The long-run probability of a state such as "S0", "S{n + 1}" or "S{i}"."""
        return self._probability(self._solved.states.read(state))

    @property
    def probabilities(self) -> dict[str, FamilyFormula]:
        """That of each kind of state, such as "S{i}"."""
        return {str(name): self._probability(name) for name in self._solved.states.names()}

    def transform(self, measure: str = "availability", *, state: object = None) -> NoReturn:
        _needs_a_member("a transform", self._family)

    def in_time(self, measure: str = "reliability", *, state: object = None) -> NoReturn:
        _needs_a_member("a formula in time", self._family)

    def variance(self, measure: str = "mttf") -> NoReturn:
        _needs_a_member("a variance", self._family)

    def at_time(self, measure: str, time: Any, values: Mapping[Any, Any] | None = None) -> Any:
        """As `Results.at_time`. The values also give the sizes."""
        return self._numbers.at_time(measure, time, values)

    def __repr__(self) -> str:
        return f"<Results of {self.model.name}: {', '.join(self)}>"
