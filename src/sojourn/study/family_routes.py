"""The two ways to a family's values that pass no member: its formulas in the sizes, and its numbers on ladders."""

from collections.abc import Collection, Iterator, Mapping

import sympy

from sojourn.algebra.indices import as_replacements
from sojourn.errors import TooLargeError, UndecidedError
from sojourn.formula.boundary import is_on_edge
from sojourn.formula.families.evaluation import FamilyNumbers
from sojourn.formula.families.solved_family import SolvedFamily
from sojourn.levels.unrolling import Unrolling, unrolled
from sojourn.spec.families import variants
from sojourn.spec.families.record import FamilySpec
from sojourn.spec.record import ModelSpec
from sojourn.study.deciding.signs import rationals
from sojourn.study.deciding.trials import Trial
from sojourn.study.typed import typed_formula

#: The value of a parameter that only other members have.
_ANY = sympy.Rational(1, 2)


class FamilyRoutes:
    def __init__(self, family: FamilySpec, names: Collection[str]) -> None:
        self.family, self.solved = family, SolvedFamily(family)
        self.on_ladders = [name for name in names if name not in self.solved.ladders.refusals]

    def values(self, member: ModelSpec, trial: Trial) -> Iterator[tuple[str, str, float | str]]:
        """Each measure with a route, and its value there or a word on why it has none."""
        if not self.on_ladders:
            return
        family, exact = self.family, rationals(trial.point)
        point = dict.fromkeys(family.parameters, _ANY) | exact
        laws = {clock: trial.laws[law.symbol] for clock, law in family.unspecified.items()}
        numbers = FamilyNumbers(variants.with_laws(family, laws) if laws else family)
        floats = {name: float(value) for name, value in point.items()} | dict(member.sizes)
        for name in self.on_ladders:
            if name not in self.solved.refusals:
                route = f"formula in {', '.join(family.sizes.names)}"
                yield (
                    name,
                    route,
                    "on an edge" if is_on_edge(member, exact) else self._value(name, member, trial, point),
                )
            yield name, "numbers", float(numbers.evaluate(name, floats))

    def _value(self, name: str, member: ModelSpec, trial: Trial, point: Mapping[str, sympy.Expr]) -> float | str:
        formula = self.solved[name]
        values = {sympy.Symbol(key): value for key, value in point.items()} | as_replacements(member.sizes)
        if not Unrolling((), values)(formula.holds):
            return "at sizes that it leaves out"
        expr = unrolled(formula, values)
        try:
            return trial.value(typed_formula(member, expr).term)
        except (TooLargeError, UndecidedError):
            return "beyond the formula's precision"
