"""Bind the ladders of a family to the NumPy runtime, in memory. A generated module spells out the same binding."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import sympy

from sojourn.algebra.term import Term, from_sympy, names_in, symbols_in
from sojourn.formula.runtime_binding import StatedMean, law_inputs, run, unspecified_means
from sojourn.levels import record
from sojourn.runtime import laws
from sojourn.runtime.evaluator import Unspecified
from sojourn.runtime.inputs import Condition
from sojourn.runtime.ladder import Ladder, Move, Named, Reward
from sojourn.runtime.ladder_evaluator import Bound, Derived, FamilyEvaluator
from sojourn.spec import domains
from sojourn.spec.families.record import FamilySpec
from sojourn.spec.record import ModelSpec


def with_open_sizes(family: FamilySpec) -> ModelSpec:
    """For reading and naming values only: the sample, with the family's laws and defaults, and sizes as parameters."""
    parameters = (*family.sizes.names, *family.parameters)
    changes: dict[str, Any] = {"clocks": family.clocks, "values": family.values, "accepted": family.accepted}
    return replace(family.sample, given_name=family.name, parameters=parameters, sizes={}, **changes)


def _bound(term: Term, first: Sequence[str] = ()) -> tuple[list[str], Callable[..., Any]]:
    """The names that `term` takes, and a function of their values."""
    names = [*first, *sorted(symbols_in([term]).difference(first))]
    return names, lambda *args: run([term], dict(zip(names, args, strict=True)))[0]


def _function(expr: sympy.Expr, first: Sequence[str] = ()) -> Named:
    return Named(*_bound(from_sympy(expr), first))


def _test(region: record.Region) -> Named:
    terms, names = list(map(from_sympy, region)), sorted(names_in(region))

    def holds(*args: Any) -> Any:
        slacks = run(terms, dict(zip(names, args, strict=True)))
        return reduce(operator.and_, (slack >= 0 for slack in slacks), True)

    return Named(names, holds)


class FamilyBinding:
    """What the runtime is told of a family."""

    def __init__(self, family: FamilySpec, ladders: record.Ladders) -> None:
        self.family, self.model = family, with_open_sizes(family)
        self.combinations, self.refusals = ladders.combinations, ladders.refusals
        #: Each ladder, with its rewards by measure, after the name of its passage or else None.
        self.ladders: list[tuple[str | None, record.Ladder]] = [(None, ladders.long_run)] if ladders.long_run else []
        for name, ladder in ladders.passages.items():
            self.ladders.append((name, replace(ladder, rewards={name: ladder.rewards[record.TIME]})))
        self.means = {mean.name: clock for _, ladder in self.ladders for mean, clock in ladder.means.items()}
        repairs = [ladder.repair for _, ladder in self.ladders if ladder.repair]
        #: Those that do not simply give a rate.
        self.clocks = sorted({*self.means.values(), *repairs})
        self.law_inputs = law_inputs(self.model)
        # The conditions of the sample hold for its sizes only. Those of laws are found anew, and rates are checked.
        self.domains, self.conditions = domains.infer_domains(
            self.model.parameters, (), (), family.clocks, self._sample_domains(), domains.Inheritance()
        )

    def _sample_domains(self) -> Mapping[str, Any]:
        return {name: domain for name, domain in self.family.sample.domains.items() if domain != "real"}

    def expressions(self) -> Iterable[sympy.Expr]:
        """The rates of all moves and rewards."""
        for _, ladder in self.ladders:
            yield from (move.rate for move in ladder.moves if move.rate is not None)
            for table in ladder.rewards.values():
                yield from (piece.value for pieces in table.values() for piece in pieces)

    @cached_property
    def stated_means(self) -> dict[str, StatedMean]:
        """By law input."""
        used = names_in([*self.expressions(), *(measure.expr for measure in self.combinations.values())])
        return {
            name: StatedMean(
                mean, [each for each in waived if each not in used and each not in self.family.sizes.names]
            )
            for name, (mean, waived) in unspecified_means(self.model).items()
        }

    def law_names(self, clock: str) -> list[str]:
        """What the law of `clock` takes."""
        given = [self.law_inputs[clock]] if clock in self.law_inputs else []
        return [*given, *sorted(symbols_in(self.family.clocks[clock].twin().arguments))]

    def _law(self, clock: str) -> Named:
        twin, names = self.family.clocks[clock].twin(), self.law_names(clock)

        def law(*args: Any) -> laws.Law:
            given = args[:1] if clock in self.law_inputs else ()
            numbers = run(twin.arguments, dict(zip(names, args, strict=True)))
            return twin.assemble(lambda name, parts: getattr(laws, name)(*parts), [*given, *numbers])

        return Named(names, law)

    @cached_property
    def evaluator(self) -> FamilyEvaluator:
        return FamilyEvaluator(
            sizes=self.family.sizes.names,
            bounds=[Bound(bound.rule, _function(bound.slack)) for bound in self.family.sizes.bounds],
            domains=self.domains,
            ladders=[_ladder(ladder, passage is not None) for passage, ladder in self.ladders],
            derived={name: Derived(c.uses, _function(c.expr, c.uses)) for name, c in self.combinations.items()},
            clocks={clock: self._law(clock) for clock in self.clocks},
            means=self.means,
            conditions=[Condition(c.what, c.domain, *_bound(from_sympy(c.expr))) for c in self.conditions],
            laws={
                name: Unspecified(*_bound(mean), waived) if mean else Unspecified()
                for name, (mean, waived) in self.stated_means.items()
            },
            refusals=self.refusals,
        )


def _ladder(ladder: record.Ladder, is_passage: bool) -> Ladder:
    moves = [
        Move(move.source, move.target, move.step, _test(move.where), _function(move.rate))
        for move in ladder.moves
        if move.rate is not None
    ]
    rewards = {
        name: [Reward(phase, _test(where), _function(value)) for phase in table for where, value in table[phase]]
        for name, table in ladder.rewards.items()
    }
    top, start = _function(ladder.top), _function(ladder.start)
    return Ladder(ladder.level.name, top, moves, rewards, is_passage, start, ladder.repair)
