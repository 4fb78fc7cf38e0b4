"""The integrals of a race as they are first written down: one for each way through its stages, and none reduced."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import sympy

from sojourn.algebra.integrals import density, integral, survival
from sojourn.algebra.term import Term, from_sympy, symbol, to_sympy, total
from sojourn.errors import TooLargeError
from sojourn.laws.law import General
from sojourn.runtime.stages import Race
from sojourn.solve.spectrum import in_time, signals

#: The most ways through one race that the working lists.
MOST_WAYS = 40
#: What a state earns by the firing of a clock, or with None per unit time.
Amounts = Callable[[int, str | None], Term | None]


class _Way(NamedTuple):
    """Into a stage. Each earlier stage has a variable, which is the time spent in it."""

    stage: int
    integrand: sympy.Expr
    variables: tuple[sympy.Symbol, ...]
    ages: Mapping[str, sympy.Expr]


class Integrands:
    """`tidy` spells the part of an integrand that comes from the rates."""

    def __init__(self, race: Race[Term], laws: Mapping[str, General], tidy: Callable[[Term], Term]) -> None:
        self._race, self._laws, self._tidy = race, laws, tidy
        self._signals = [signals(stage.block)[stage.block.starts[0]] for stage in race]
        self._ways = [_Way(0, sympy.S.One, (), {})]
        for way in self._ways:
            self._ways += self._following(way)
            if len(self._ways) > MOST_WAYS:
                raise TooLargeError(f"a race passes the limit of {MOST_WAYS} ways")

    def _through(self, way: _Way, amounts: Mapping[int, Term], fired: str | None, kept: frozenset[str]) -> _Way:
        """`way` to the end of its stage, in the states of `amounts`."""
        time = sympy.Symbol(f"[time {len(way.variables)}]")
        chances = (amount * in_time(self._signals[way.stage][i], symbol(time.name)) for i, amount in amounts.items())
        integrand = way.integrand * to_sympy(self._tidy(total(chances)))
        ages = dict(way.ages)
        for clock in self._race[way.stage].running:
            ages[clock] = ages.get(clock, 0) + time
        for clock in ages.keys() - kept:
            integrand *= (density if clock == fired else survival)(self._laws[clock].symbol, ages[clock])
        return _Way(way.stage, integrand, (*way.variables, time), {clock: ages[clock] for clock in kept})

    def _following(self, way: _Way) -> Iterator[_Way]:
        alike: dict[tuple[int, str | None, frozenset[str]], dict[int, Term]] = {}
        for link in self._race[way.stage].links:
            alike.setdefault((link.stage, link.clock, link.kept), {})[link.source] = link.weight
        for (stage, clock, kept), weights in alike.items():
            yield self._through(way, weights, clock, kept)._replace(stage=stage)

    def mean(self, amounts: Amounts) -> Term:
        """The mean of all that is earned in the race."""
        parts = []
        for way in self._ways:
            stage = self._race[way.stage]
            for clock in (*stage.running, None):
                earned = {i: amount for i in stage.block.states if (amount := amounts(i, clock))}
                if earned:
                    _, integrand, variables, _ = self._through(way, earned, clock, frozenset())
                    factor, integrand = integrand.as_independent(*variables, as_Add=False)
                    limits = [(variable, 0, sympy.oo) for variable in reversed(variables)]
                    parts.append(from_sympy(factor) * from_sympy(integral(integrand, *limits)))
        return total(parts)
