"""Hold the formulas of a family against the ordinary solver, at small sizes."""

import math
import random
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import sympy

from sojourn.algebra.indices import Wholes, as_replacements, compiled, listed
from sojourn.errors import InternalError, NoClosedFormError, located
from sojourn.formula.solved_model import SolvedModel
from sojourn.laws.law import Erlang, General
from sojourn.levels.record import Definition, Ladder, LevelFormula
from sojourn.levels.repair import TRANSFORM
from sojourn.levels.unrolling import unrolled
from sojourn.spec import variants
from sojourn.spec.families.members import member
from sojourn.spec.families.record import FamilySpec
from sojourn.spec.sampling import draw

#: How many of the smallest members are compared, and how many of the next.
_SMALLEST, _LARGER = 3, 3
_MOST_LEVELS, _MOST_LEVELS_WITH_REPAIR = 60, 20
_DIGITS, _TOLERANCE = 50, 1e-8


def _small_sizes(family: FamilySpec) -> list[Wholes]:
    points = family.sizes.smallest(6 if len(family.sizes.names) < 4 else 3)
    later = points[_SMALLEST:]
    return [*points[:_SMALLEST], *random.Random(0).sample(later, min(_LARGER, len(later)))]


def trials_of(family: FamilySpec, ladders: Collection[Ladder]) -> "list[Trial]":
    """A mistake in the family that shows in one of these members is raised here."""
    repairs = [ladder.repair for ladder in ladders if ladder.repair]
    most = _MOST_LEVELS_WITH_REPAIR if repairs else _MOST_LEVELS
    small = (sizes for sizes in _small_sizes(family) if all(compiled(ladder.top)(sizes) < most for ladder in ladders))
    return [Trial(family, sizes, repairs) for sizes in small]


class Trial:
    """A member at one point of its parameters. An Erlang law of the same mean stands in for each general one."""

    def __init__(self, family: FamilySpec, sizes: Wholes, repairs: Iterable[str]) -> None:
        self.family, self.sizes, self.repairs = family, sizes, set(repairs)
        self.model = member(family, sizes)
        with located(f"at {listed(sizes)}"):
            point = dict.fromkeys(family.parameters, Fraction(1, 3)) | draw([self.model], random.Random(1), digits=2)
        self.values = {sympy.Symbol(name): sympy.Rational(x) for name, x in point.items()} | as_replacements(sizes)

    @cached_property
    def laws(self) -> dict[str, Erlang]:
        found = {}
        for clock, law in self.model.clocks.items():
            if isinstance(law, General) and not law.parameters:
                found[clock] = Erlang(shape=2, rate=sympy.Rational(3 + sum(map(ord, law.symbol)) % 17, 7))
            elif isinstance(law, General) or clock in self.repairs:
                found[clock] = Erlang(shape=2, rate=2 / law.moment(1).xreplace(self.values))
        return found

    @cached_property
    def solved(self) -> SolvedModel:
        numbers = {symbol.name: x for symbol, x in self.values.items() if symbol.name in self.model.parameters}
        return SolvedModel(variants.fix(variants.with_laws(self.model, self.laws), numbers))

    def _transforms(self, formula: LevelFormula) -> Iterator[Definition]:
        s = sympy.Dummy("s")
        for clock, law in self.laws.items():
            given = self.model.clocks[clock]
            if isinstance(given, General):
                yield Definition(sympy.Function(given.symbol)(s), law.transform(s))
                yield Definition(sympy.Function(given.symbol + "'")(s), law.transform(s, 1))
            else:
                own = (part.left for part in formula.definitions if part.meaning == TRANSFORM)
                yield from (Definition(left.func(s), law.transform(s)) for left in own)

    def value(self, formula: LevelFormula, more: Mapping[sympy.Symbol, sympy.Expr] | None = None) -> sympy.Expr:
        with_laws = replace(formula, definitions=(*formula.definitions, *self._transforms(formula)))
        return unrolled(with_laws, {**self.values, **(more or {})}, _DIGITS)

    def require_same(self, name: str, found: sympy.Expr, expected: float) -> None:
        if found.has(sympy.zoo, sympy.nan):
            raise NoClosedFormError(
                f"its formula would divide by 0 at {listed(self.sizes)}, where a state is never left or reached"
            )
        if not math.isclose(float(found), expected, rel_tol=_TOLERANCE, abs_tol=1e-40):
            raise InternalError(
                f"{name} of {self.model.name} is {expected}, but its formula in the sizes gives {float(found)}"
            )

    def covers(self, formula: LevelFormula) -> bool:
        return bool(compiled(formula.holds)(self.sizes))

    def compare(self, formula: LevelFormula) -> None:
        if self.covers(formula):
            self.require_same(formula.name, self.value(formula), float(self.solved[formula.name].evaluate()))
