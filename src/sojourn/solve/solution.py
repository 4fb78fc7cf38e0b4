"""The solution of a model: each measure as a trace of the elimination, or as one ratio in lowest terms."""

import contextlib
import graphlib
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property, partial

import sympy

from sojourn.algebra.balls import sign_of_constant
from sojourn.algebra.integrals import holds_race
from sojourn.algebra.steps import fresh_name
from sojourn.algebra.term import (
    INFINITY,
    ONE,
    ZERO,
    Term,
    as_term,
    fold,
    from_sympy,
    rebuild,
    substitute,
    symbol,
    to_sympy,
    walk,
)
from sojourn.algebra.text import text
from sojourn.errors import NoClosedFormError, SojournError, TooLargeError, warn
from sojourn.laws.law import Gamma, Law
from sojourn.runtime.arithmetic import Number
from sojourn.runtime.elimination import DOWN, UP, Censor, always_stops, censor, cycles, long_run, until_stop
from sojourn.runtime.excursions import embed
from sojourn.runtime.graphs import closed_classes, reachable
from sojourn.runtime.insensitive import chain_rows
from sojourn.runtime.phases import erlang_expectations
from sojourn.runtime.regenerative import Block, Expect, Expectations, standing
from sojourn.runtime.rows import STOP, Row, Rows, pattern
from sojourn.solve import fraction_free
from sojourn.solve.budget import Budget
from sojourn.solve.by_parts import Integrals
from sojourn.solve.cuts import Region, doubtful_regions, in_words, may_fall_apart
from sojourn.solve.field import Field, Ratio, is_atom
from sojourn.solve.infinities import is_singular, with_extremes
from sojourn.solve.lumping import lump, terms_of
from sojourn.solve.overlaps import Overlaps
from sojourn.solve.phase_expansion import expand
from sojourn.solve.race_paths import outcomes
from sojourn.solve.spectrum import expectations, signals
from sojourn.spec.measures import Combination, Measure, Reward
from sojourn.spec.record import ModelSpec

#: Up to this shape an Erlang clock is followed phase by phase; beyond, its transform is written as a power.
_MOST_PHASES = 32


def goes_by_phases(law: Law, block: Block[Term]) -> bool:
    """Whether the expectations come phase by phase, and not from the law's transform."""
    if not (isinstance(law, Gamma) and law.phases):
        return False
    position = {state: i for i, state in enumerate(block.states)}
    return law.phases <= _MOST_PHASES or any(position[j] < position[i] for i, row in block.rates.items() for j in row)


def block_expectations(law: Law, block: Block[Term]) -> Expectations[Term]:
    if block.is_still:
        return standing(block, from_sympy(law.moment(1)), ONE)
    if isinstance(law, Gamma) and goes_by_phases(law, block):
        return erlang_expectations(block, int(law.shape), from_sympy(law.rate))
    return expectations(law, signals(block))


class Solution:
    """`measures` replace the model's own, and must include availability and unavailability.

    With a `discount` s, each measure is the Laplace transform of its value in time; a first passage then stands for
    the probability that it has not yet ended. `expect` replaces the exact expectations under the clocks.
    """

    def __init__(
        self,
        model: ModelSpec,
        measures: Mapping[str, Measure] | None = None,
        discount: str | None = None,
        expect: Expect[Term] | None = None,
    ) -> None:
        self.model = model
        self.measures = measures or model.measures
        self.discount = None if discount is None else symbol(discount)
        expansion = expand(model, self.measures)
        #: The process before lumping, and its number of states.
        self.unlumped = expansion.process, len(expansion.origins)
        self._rates = Field(terms_of(expansion.process))
        self.process, self.size = lump(*self.unlumped, self._rates)
        self._expect = expect or (lambda block: block_expectations(model.clocks[block.clock], block))
        self.overlaps = Overlaps(model, expansion)
        self._contest = partial(outcomes, Integrals(model.clocks))
        self._rows: dict[frozenset[int], Rows[Term]] = {}
        self._refusals: dict[frozenset[int], str] = {}
        self._doubtful: dict[frozenset[int], list[Region]] = {}
        self._fragile: set[frozenset[int]] = set()
        self._traces: dict[str, Term] = {}

    def rows(self, stop: Collection[int] = ()) -> Rows[Term]:
        """The embedded chain up to the first of the states `stop`."""
        key = frozenset(stop)
        if key not in self._rows and key not in self._refusals:
            try:
                self._rows[key] = self._embed(key)
            except TooLargeError as error:
                self._refusals[key] = str(error)
        if key in self._refusals:
            what = "the roots of a cycle of rates under a clock"
            if self.process.has_events:
                what = "the integrals of the races between its clocks"
            raise TooLargeError(
                f"{what} are too large to write down: {self._refusals[key]}; fix some of its rates to numbers "
                "(--set, or Model.fix), or give the clock an Erlang law"
            )
        return self._rows[key]

    def _embed(self, stop: frozenset[int]) -> Rows[Term]:
        rewards = [UP, DOWN] if stop else list(self.process.rewards)
        if reason := self._obstacle(stop):
            raise NoClosedFormError(f"there is no closed form: {reason}")
        if self.overlaps.endless(stop):
            return chain_rows(self.overlaps.with_means(), rewards)
        rows = embed(self.process, stop, self.discount, self._expect, self._contest, rewards)
        if self.process.has_events and self.discount is None:
            regions = doubtful_regions(rows, bool(stop), self.model.clocks.values())
            self._doubtful[stop] = regions
            if regions or (self.model.unspecified and not stop and may_fall_apart(rows, False, holds_race)):
                self._fragile.add(stop)
            if regions:
                warn(
                    f"the formulas for {'a first passage' if stop else 'the long run'} of {self.model.name} need not "
                    f"hold where {in_words(regions)}, as some states are then cut off; fix those times to numbers to "
                    "get the formula there"
                )
        return rows

    def doubtful_regions(self, name: str) -> list[Region]:
        """Where the formula of a measure need not hold, as fixed or bounded times cut some states off."""
        return [region for stop in self._stops_of_races(name) for region in self._doubtful.get(stop, [])]

    def may_be_cut_off(self, name: str) -> bool:
        """Whether a measure has such a region, or may have one if an unspecified law turns out to be bounded."""
        return not self._fragile.isdisjoint(self._stops_of_races(name))

    def _stops_of_races(self, name: str) -> list[frozenset[int]]:
        """The keys of a measure's embedded chains, which are worked out here. There are none without events."""
        if not self.process.has_events:
            return []
        self.trace(name)
        return list(dict.fromkeys(frozenset(self.process.targets.get(base, ())) for base in self.bases(name)))

    def _obstacle(self, stop: Collection[int]) -> str | None:
        return self.overlaps.obstacle(stop, long_run=not stop and self.discount is None)

    def _is_out_of_reach(self, stop: Collection[int]) -> bool:
        """Whether a passage is infinite whatever the clocks do, so that it needs no embedded chain."""
        if not self.process.has_events or self.discount is not None or 0 in stop:
            return False
        return STOP not in reachable(self.process.successors(stop), [0])

    def _ends(self, stop: Collection[int]) -> bool:
        return not self._is_out_of_reach(stop) and always_stops(self.rows(stop))

    def obstacle(self, name: str) -> str | None:
        """Why the measure has no closed form, if it has none."""
        for base in self.bases(name) if self.process.has_events else ():
            stop = self.process.targets.get(base)
            if (stop is None or not self._is_out_of_reach(stop)) and (reason := self._obstacle(stop or ())):
                return reason
        return None

    def refuse_ties(self) -> None:
        """Raise TieError if two clocks would fire at the same instant. It shows as their race is worked out."""
        if sum(self.model.clocks[clock].has_atoms for clock in self.process.clock_names()) > 1 and self.process.events:
            for stop in [(), *self.process.targets.values()]:
                if 0 not in stop and not self._obstacle(stop):
                    with contextlib.suppress(TooLargeError):
                        self.rows(stop)
                        if not self.overlaps.endless(stop) and not stop:
                            return

    def used_by(self, name: str) -> list[str]:
        """The measures that `name` rests on, each after those that it uses, and last `name` itself."""
        uses: dict[str, tuple[str, ...]] = {}
        pending = [name]
        for current in pending:
            if current not in uses:
                measure = self.measures[current]
                uses[current] = measure.uses if isinstance(measure, Combination) else ()
                pending += uses[current]
        return list(graphlib.TopologicalSorter(uses).static_order()) if len(uses) > 1 else [name]

    def bases(self, name: str) -> list[str]:
        """The rewards and first passages that a measure rests on."""
        return [used for used in self.used_by(name) if not isinstance(self.measures[used], Combination)]

    def is_nonnegative(self, name: str) -> bool:
        """Whether the measure is never negative by its nature. Parameters of no stated domain count as positive."""
        signs: dict[str, int | None] = {}
        for used in self.used_by(name):
            measure = self.measures[used]
            parts = set()
            if isinstance(measure, Reward):
                parts = set(measure.rates.values())
            elif isinstance(measure, Combination):
                parts = {measure.expr}
            signs[used] = 1 if all(self._sign_by_form(part, signs) in (0, 1) for part in parts) else None
        return signs[name] == 1

    def _sign_by_form(self, expr: sympy.Expr, signs: Mapping[str, int | None]) -> int | None:
        """`signs` are those of the measures in `expr`."""
        unsigned = {name for name, domain in self.model.stated_domains.items() if domain == "real"}
        unsigned |= {name for name, sign in signs.items() if sign is None}
        positive = {symbol: sympy.Dummy(positive=True) for symbol in expr.free_symbols if symbol.name not in unsigned}
        expr = expr.xreplace(positive)
        if expr == 0:
            return 0
        if expr.is_positive:
            return 1
        return -1 if expr.is_negative else None

    def _columns(
        self, stop: Collection[int], names: Collection[str], convert: Callable[[Term], Number]
    ) -> Rows[Number]:
        """The embedded chain with only the rewards `names`."""
        rows = {}
        for state, (transitions, rewards) in self.rows(stop).items():
            weights = {target: convert(weight) for target, weight in transitions.items()}
            rows[state] = Row(weights, {key: convert(amount) for key, amount in rewards.items() if key in names})
        return rows

    def _solve(
        self, names: Sequence[str], convert: Callable[[Term], Number], reduce: Censor[Number]
    ) -> dict[str, Number | int]:
        """Base measures in the number type that `convert` gives. An infinite one is left out."""
        targets = self.process.targets
        values: dict[str, Number | int] = {}
        rewards = [name for name in names if name not in targets]
        if self.discount is not None:
            values = {name: until_stop(self._columns((), [name], convert), [name], reduce) for name in rewards}
        elif rewards:
            values = long_run(cycles(self._columns((), {UP, DOWN, *rewards}, convert), reduce), rewards)
        for name in names:
            if name in targets and 0 in targets[name]:
                values[name] = 0
            elif name in targets and self._ends(targets[name]):
                values[name] = until_stop(self._columns(targets[name], (UP, DOWN), convert), [UP, DOWN], reduce)
        return values

    def trace(self, name: str) -> Term:
        """The measure as the operations that solve it. Their number is polynomial in the states."""
        if name in self._traces:
            return self._traces[name]
        for used in self.used_by(name):
            if used in self._traces:
                continue
            if isinstance(self.measures[used], Combination):
                self._traces[used] = self.combined(used, self._traces.__getitem__)
            else:
                # All long-run measures come from one elimination, so that they share their steps.
                together = used in self.process.rewards and self.discount is None
                names = list(self.process.rewards) if together else [used]
                values = self._solve(names, lambda term: term, censor)
                self._traces |= {base: as_term(values.get(base, INFINITY)) for base in names}
        return self._traces[name]

    def combined(self, name: str, value_of: Callable[[str], Term]) -> Term:
        """A measure that is an expression, with `value_of` for each measure in it."""
        measure = self.measures[name]
        assert isinstance(measure, Combination)
        values = {used: value_of(used) for used in measure.uses}
        constants = {used: v for used, v in values.items() if v.op == "number" or is_singular(v)}

        def sign_of(factor: Term) -> int | None:
            signs = {used: 1 if self.is_nonnegative(used) else None for used in measure.uses}
            sign = self._sign_by_form(to_sympy(factor), signs)
            if sign is None:
                [value] = substitute([factor], {used: self.trace(used) for used in measure.uses})
                sign = sign_of_constant(value)
            if sign is None:
                warn(f"{name} is infinite with the sign of {text(factor)}, which is not decided, so it is undefined")
            return sign

        return substitute([with_extremes(from_sympy(measure.expr), constants, sign_of)], values)[0]

    def _outline(self, name: str) -> tuple[Term, dict[Term, str]]:
        """The measure with a fresh symbol for each base that is neither zero nor infinite, and the base of each."""
        outlines: dict[str, Term] = {}
        bases: dict[Term, str] = {}
        for used in self.used_by(name):
            if isinstance(self.measures[used], Combination):
                outlines[used] = self.combined(used, outlines.__getitem__)
            elif extreme := self._extreme(used):
                outlines[used] = extreme
            else:
                outlines[used] = symbol(fresh_name(used, self.model.parameters))
                bases[outlines[used]] = used
        return outlines[name], {node: bases[node] for node in walk([outlines[name]]) if node in bases}

    def _extreme(self, base: str) -> Term | None:
        """Zero or infinity, if the graph alone shows that a base has that value."""
        if base not in self.process.targets:
            return None if any(base in row.rewards for row in self._lasting_rows) else ZERO
        stop = self.process.targets[base]
        if 0 in stop:
            return ZERO
        return None if self._ends(stop) else INFINITY

    @cached_property
    def _lasting_rows(self) -> list[Row[Term]]:
        rows = self.rows()
        if self.discount is not None:
            return list(rows.values())
        return [rows[state] for members in closed_classes(pattern(rows)) for state in members]

    def _field(self, names: Sequence[str], extra: Sequence[Term], budget: Budget) -> Field:
        if not (self.process.clocks or self.process.has_events or self.discount or extra):
            self._rates.budget = budget
            return self._rates
        targets = self.process.targets
        names = [name for name in names if not (name in targets and self._is_out_of_reach(targets[name]))]
        stops = {frozenset(targets.get(name, ())) for name in names}
        rows = [row for stop in stops if 0 not in stop for row in self.rows(stop).values()]
        return Field([*extra, *(entry for row in rows for entry in row.entries())], budget)

    def _ratios(self, names: Sequence[str], field: Field) -> dict[str, Ratio]:
        values = self._solve(names, field, partial(fraction_free.censor, field))
        return {name: value if isinstance(value, Ratio) else field.constant(value) for name, value in values.items()}

    def ratio(self, name: str, budget: Budget) -> Ratio:
        """The measure in lowest terms. An infinite or undefined one is a ratio whose only atom says so."""
        if not isinstance(self.measures[name], Combination):
            found = self._ratios([name], self._field([name], [], budget))
            return found[name] if found else Field([INFINITY])(INFINITY)
        outline, holes = self._outline(name)
        names = list(holes.values())
        atoms = [node for node in walk([outline], is_atom) if is_atom(node) and node not in holes]
        field = self._field(names, atoms, budget)
        ratios = self._ratios(names, field)
        try:
            if holes.keys().isdisjoint(walk(atoms)):
                return field(outline, {node: ratios[base] for node, base in holes.items()})
            # A measure stands inside exp, log or a power, so the atoms are known only now.
            [term] = fold([outline], rebuild, {node: ratios[base].term() for node, base in holes.items()})
            return Field([term], budget)(term)
        except ZeroDivisionError:  # A divisor such as 1 - availability, in a system that never fails.
            extreme = self.trace(name)
            if is_singular(extreme):
                return Field([extreme])(extreme)
            raise SojournError(f"measure {name!r} divides by zero") from None
