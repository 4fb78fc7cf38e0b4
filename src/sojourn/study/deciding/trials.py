"""Parameter points and laws at which formulas are tried."""

import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import sympy

from sojourn.algebra.integrals import holds_race, laws_in, steps_in
from sojourn.algebra.term import Term, names_in, symbols_in
from sojourn.algebra.text import decimal
from sojourn.errors import TieError
from sojourn.formula import high_precision
from sojourn.laws.expectations import specialised_at
from sojourn.laws.law import Law
from sojourn.laws.table import ELEMENTARY_FAMILIES, LawOfMean
from sojourn.spec import variants
from sojourn.spec.record import ModelSpec
from sojourn.spec.sampling import RationalPoint, draw
from sojourn.study.deciding.region import Region
from sojourn.study.deciding.signs import enclosure
from sojourn.study.designs import unspecified_laws
from sojourn.study.finding import Piece, assignments

#: The means that unspecified laws take in turn, where their models state none.
_MEANS = (sympy.Rational(4, 5), sympy.Rational(3, 2), sympy.Rational(1, 2))


@lru_cache(maxsize=64)
def _specialised(term: Term, laws: tuple[tuple[str, Law], ...]) -> Term:
    return high_precision.specialise(term, dict(laws))


@dataclass(frozen=True)
class Trial:
    point: RationalPoint
    #: A law for each unspecified one, by its symbol.
    laws: Mapping[str, Law]

    def with_laws(self, term: Term) -> Term:
        return _specialised(term, tuple(self.laws.items()))

    def in_numbers(self, term: Term) -> Term:
        """With the point put in too. Unlike `with_laws`, it is right for any integral that a user may type."""
        return specialised_at(term, self.laws, self.point)

    def is_tie(self, terms: Sequence[Term]) -> bool:
        """Whether two fixed times meet here, so that `terms` need not hold."""
        try:
            steps = steps_in(map(self.with_laws, terms)) if holds_race(terms) else []
        except TieError:
            return True
        return any(enclosure(step.args[0], self.point, 128).contains(0) for step in steps)

    def specified(self, model: ModelSpec) -> ModelSpec:
        """`model` with these laws in place of its unspecified ones."""
        return variants.with_laws(model, {clock: self.laws[law.symbol] for clock, law in model.unspecified.items()})

    def value(self, term: Term) -> float:
        return float(high_precision.value(self.with_laws(term), self.point))

    def shown(self, terms: Sequence[Term]) -> dict[str, float | str]:
        """The values that `terms` depend on, and the laws as text."""
        called = laws_in(terms)
        laws = {name: law for name, law in self.laws.items() if name in called}
        used = symbols_in(terms) | names_in(law.moment(1) for law in laws.values())
        numbers = {name: float(value) for name, value in self.point.items() if name in used}
        return {**numbers, **{name: repr(law) for name, law in laws.items()}}


def described(shown: Mapping[str, float | str]) -> list[Piece]:
    numbers = assignments({name: value for name, value in shown.items() if not isinstance(value, str)})
    # A point is given in full, or it might not be one at which the claim holds.
    numbers = [repr(x) if isinstance(x, float) and float(decimal(x)) != x and len(repr(x)) < 18 else x for x in numbers]
    laws = [f", {name} = {law}" for name, law in shown.items() if isinstance(law, str)]
    return [*(numbers or ["any point"]), *laws]


def trials(
    models: Sequence[ModelSpec],
    decades: Sequence[float],
    *,
    digits: int = 3,
    families: Sequence[LawOfMean] = ELEMENTARY_FAMILIES,
    seed: int = 0,
    region: Region | None = None,
) -> Iterator[Trial]:
    """One admissible trial for each of `decades`, the spread of its values around 1. It lies inside `region`."""
    rng = random.Random(seed)
    general = unspecified_laws(models)
    for k, spread in enumerate(decades):
        if region is None:
            point = draw(models, rng, spread, digits)
        else:
            domains, conditions = dict(region.domains), region.interior()
            point = draw(models, rng, spread, digits, domains=domains, signed=region.signed, conditions=conditions)
        # The step between the laws' families grows with each round, so that the pairs of families vary too.
        step, laws = 1 + k // len(families), {}
        for i, (name, law) in enumerate(general.items()):
            family = families[(k + i * step) % len(families)]
            laws[name] = family(law.parameters.get("mean", _MEANS[i % len(_MEANS)]))
        yield Trial(point, laws)
