"""Solve a model at given numbers. This path is right at every admissible point, zero rates and extremes included."""

import graphlib
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .arithmetic import Number, Other
from .contest import contest
from .elimination import DOWN, UP, always_stops, cycles, long_run, until_stop
from .endless import require_infinite, require_insensitive
from .excursions import NoRegenerationError, embed
from .extended_range import Extended, extended, rounded
from .insensitive import chain_rows, with_means
from .laws import Law
from .numeric_types import Numbers
from .quadrature import TINY, AccuracyWarning
from .regenerative import Block, Expect, Expectations, Process
from .rows import Rows
from .stages import Contest, Outcome, Race

#: The built-in measures that are a long-run probability over the failure frequency.
PER_FAILURE = {"mean_up_time": UP, "mean_down_time": DOWN}
FAILURES = "failure_frequency"
_Key = TypeVar("_Key")


def _built_in(name: str, values: Mapping[str, Any]) -> Any:
    """A base, or a probability over the failure frequency."""
    if name in PER_FAILURE:
        return rounded(values[PER_FAILURE[name]] * np.float64(1) / values[FAILURES])
    value = rounded(values[name])
    if name in (UP, DOWN) and np.iscomplexobj(value):  # Near 1, only the complement keeps the digits of a derivative.
        return np.where(value.real > 0.5, 1 - rounded(values[DOWN if name == UP else UP]), value)
    return value


def _as_numpy(weight: Any) -> Any:
    return np.asarray(weight, np.result_type(weight, float))[()]


class Integrator(NamedTuple):
    """How the laws of a system enter its embedded chain."""

    #: For a clock that runs alone, and for a race.
    expect: Expect[Any]
    contest: Contest[Any]
    #: Whether its numbers can be compared, so that the conditions for doing without an embedded chain can be checked.
    can_compare: bool = True

    def mean(self, clock: str) -> Any:
        return self.expect(Block(clock, [0], [0], {0: {}}, {})).held[0][0]


@dataclass(frozen=True)
class System(Process[Number]):
    """A Process together with all else that solving it takes: the laws of its clocks and the derived measures.

    Its numbers are NumPy's, or those of `modular` and `rounding`, which pass through the same functions.
    """

    laws: dict[str, Law] = field(default_factory=dict)
    #: Measures that are expressions: the measures that each uses, and a function of their values.
    combinations: dict[str, tuple[Sequence[str], Callable[..., Any]]] = field(default_factory=dict)

    def pruned(self) -> "System[Number]":
        """Without the edges whose weight is zero at every point, and with NumPy's numbers, which report overflow."""
        moves = [(i, j, _as_numpy(rate), keeps) for i, j, rate, keeps in self.moves]
        firings = [(i, j, _as_numpy(probability)) for i, j, probability in self.firings]
        moves = [(i, j, rate, keeps) for i, j, rate, keeps in moves if rate.any()]
        firings = [(i, j, probability) for i, j, probability in firings if probability.any()]
        events = [(i, j, _as_numpy(weight), c, kept, counted) for i, j, weight, c, kept, counted in self.events]
        return replace(self, moves=moves, firings=firings, events=[event for event in events if event[2].any()])

    def transformed(self, function: Callable[[Number], Other]) -> "System[Other]":
        """The system with `function` applied to each weight, reward and parameter of a law."""

        def tables(amounts: dict[str, dict[int, Number]]) -> dict[str, dict[int, Other]]:
            return {name: {i: function(amount) for i, amount in table.items()} for name, table in amounts.items()}

        return System(
            moves=[(i, j, function(rate), keeps) for i, j, rate, keeps in self.moves],
            firings=[(i, j, function(probability)) for i, j, probability in self.firings],
            clocks=self.clocks,
            rewards=tables(self.rewards),
            counts=tables(self.counts),
            targets=self.targets,
            events=[(i, j, function(weight), c, kept, counted) for i, j, weight, c, kept, counted in self.events],
            running=self.running,
            paused=self.paused,
            instant_start=self.instant_start,
            laws={clock: law.transformed(function) for clock, law in self.laws.items()},
            combinations=self.combinations,
        )

    def _uses(self, name: str) -> Sequence[str]:
        if name in PER_FAILURE:
            return [PER_FAILURE[name], FAILURES]
        return self.combinations[name][0] if name in self.combinations else []

    def _involved(self, names: Iterable[str]) -> dict[str, Sequence[str]]:
        """`names` and the measures that they rest on, each with those that it uses."""
        found = {name: self._uses(name) for name in names}
        queue = list(found)
        for name in queue:
            for used in found[name]:
                if used not in found:
                    found[used] = self._uses(used)
                    queue.append(used)
        return found

    def bases(self, names: Iterable[str]) -> list[str]:
        """The rewards and first passages that `names` rest on."""
        return [name for name in self._involved(names) if name not in PER_FAILURE and name not in self.combinations]

    def combine(self, name: str, values: Mapping[str, Number | Extended | float]) -> Number:
        """A measure, from the values of its bases."""
        if name not in self.combinations:
            return _built_in(name, values)
        known: dict[str, Number] = {}
        for part in graphlib.TopologicalSorter(self._involved([name])).static_order():
            if part in self.combinations:
                uses, function = self.combinations[part]
                known[part] = function(*(known[used] for used in uses))
            else:
                known[part] = _built_in(part, values)
        return known[name]

    def integrator(self, strict: bool = True) -> Integrator:
        """On NumPy's numbers. If `strict`, an entry that has underflowed raises FloatingPointError."""
        return Integrator(
            lambda block: self.laws[block.clock].expect(block, strict), lambda race: contest(self.laws, race, strict)
        )

    def solve(self: "System[Numbers]", names: Sequence[str]) -> list[Numbers]:
        """The measures, where no edge's weight is zero at only some of the points.

        Raises MixedPointsError if the points differ in what can happen in a race.
        """
        system = self.pruned()
        try:
            with np.errstate(all="raise"):
                values: Mapping[str, Numbers] = system.solve_bases(names, system.integrator())
        except FloatingPointError:
            with np.errstate(all="ignore"):
                return system._solve_extended(names)
        with np.errstate(all="ignore"):
            return [system.combine(name, values) for name in names]

    def solve_bases(
        self, names: Sequence[str], integrator: Integrator, convert: Callable[[Any], Other] | None = None
    ) -> dict[str, Other | float]:
        """The bases of `names` on the graph as it stands. `convert` is for the entries of the embedded chain."""
        bases = self.bases(names)

        def converted(found: Rows[Any]) -> Rows[Other]:
            return found if convert is None else {i: row.transformed(convert) for i, row in found.items()}

        values: dict[str, Other | float] = {}
        rewards = [name for name in bases if name not in self.targets]
        if rewards:
            rewards = list(dict.fromkeys([UP, DOWN, *rewards]))
            solved = cycles(converted(self._long_run_rows(integrator, rewards)))
            values.update(long_run(solved, rewards))
        for name in self.targets.keys() & bases:
            if 0 in self.targets[name]:
                values[name] = 0
            else:
                passage = self._passage_rows(integrator, self.targets[name])
                values[name] = until_stop(converted(passage), [UP, DOWN]) if passage else np.inf
        return values

    def _long_run_rows(self, integrator: Integrator, rewards: Collection[str]) -> Rows[Any]:
        try:
            return embed(self, (), None, integrator.expect, integrator.contest, rewards)
        except NoRegenerationError as error:
            endless = error
        chain = with_means(self, integrator.mean)
        if integrator.can_compare:
            require_insensitive(self, self.laws, chain, endless)
        return chain_rows(chain, rewards)

    def _passage_rows(self, integrator: Integrator, stop: Collection[int]) -> Rows[Any] | None:
        """None if the passage may never end."""
        try:
            rows = embed(self, stop, None, integrator.expect, integrator.contest, [UP, DOWN])
            return rows if always_stops(rows) else None
        except NoRegenerationError as error:
            endless = error
        require_infinite(self, self.laws if integrator.can_compare else None, stop, endless)
        return None

    def _solve_extended(self: "System[Numbers]", names: Sequence[str]) -> list[Numbers]:
        """With an unbounded exponent. Entries that underflowed are guessed twice, to see whether they matter."""
        known: dict[tuple[tuple[int, ...], tuple[int, ...]], Expectations[Numbers]] = {}
        lost = []
        # An excursion is eliminated before the rows are converted, and its ends become the rates of a block.
        wide = self.with_weights(map(extended, self.weights())) if self.has_events else self

        def guessed(
            matrix: Mapping[_Key, Mapping[int, Numbers]], spread: int, offset: int
        ) -> dict[_Key, dict[int, Extended]]:
            """With a power of two for each entry that underflowed. `spread` makes those differ from each other."""
            found: dict[_Key, dict[int, Extended]] = {i: {} for i in matrix}
            for i, row in matrix.items():
                for j, value in row.items():
                    tiny = np.abs(value) < TINY
                    lost.append(np.any(tiny))
                    exponent = -963 - spread * (offset + j % 7 + (sum(lost) if self.has_events else 0))
                    found[i][j] = Extended(np.where(tiny, 1, value), np.where(tiny, exponent, 0))
            return found

        def attempt(spread: int) -> list[Numbers]:
            def expect(block: Block[Numbers]) -> Expectations[Extended]:
                key = tuple(block.states), tuple(block.starts)
                if self.has_events:
                    known[key] = self.laws[block.clock].expect(block.transformed(rounded), strict=False)
                elif key not in known:
                    known[key] = self.laws[block.clock].expect(block, strict=False)
                return Expectations(guessed(known[key].fired, spread, 3), guessed(known[key].held, spread, 4))

            def outcomes(race: Race[Numbers]) -> list[Outcome[Extended]]:
                found = contest(self.laws, [stage.transformed(rounded) for stage in race], strict=False)
                return [Outcome(guessed(fired, spread, 3), guessed({0: held}, spread, 4)[0]) for fired, held in found]

            values = wide.solve_bases(names, Integrator(expect, outcomes), extended)
            return [self.combine(name, values) for name in names]

        high = attempt(0)
        if not any(lost):
            return high
        results: list[Numbers] = []
        for name, first, second in zip(names, high, attempt(1000), strict=True):
            sizes = np.abs(first), np.abs(second)
            extreme = (np.maximum(*sizes) < 1e-250) | (np.minimum(*sizes) > 1e250)
            sure = extreme | np.isclose(first, second, rtol=1e-12, atol=0, equal_nan=True)
            if not np.all(sure):
                message = f"{name} rests on probabilities below {TINY:.0e} at some points, and is NaN there"
                warnings.warn(message, AccuracyWarning, stacklevel=2)
            results.append(np.where(sure, second, np.nan))
        return results
