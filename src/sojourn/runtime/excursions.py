"""The embedded chain of a process with several clocks.

It regenerates where all its clocks are new. While all clocks that have an age are paused, it is on an excursion. That
takes none of their time, so to them it is a random choice with some mean rewards, and the same reduction finds both.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple

from .arithmetic import Number, add_to, times, total
from .elimination import censor
from .graphs import components, reachable, reverse
from .regenerative import (
    Block,
    Expect,
    Expectations,
    Matrix,
    Process,
    add_weighted,
    lay_out,
    regenerate,
)
from .rows import STOP, Column, Row, Rows, pattern
from .stages import Contest, Link, Outcome, Race, Stage

_NONE: frozenset[str] = frozenset()


class NoRegenerationError(ValueError):
    """The process can go round `cycle` any number of times, and one of `clocks` always has an age."""

    def __init__(self, cycle: Sequence[int], clocks: Sequence[str]) -> None:
        super().__init__(cycle, clocks)
        self.cycle, self.clocks = cycle, clocks

    def __str__(self) -> str:
        return f"the clocks {' and '.join(self.clocks)} can overlap again and again, so the system does not regenerate"


class _EntangledError(Exception):
    """An excursion that need not end, or that can end while a clock of its own has an age."""


class Arrival(NamedTuple):
    """A state, or STOP, and the clocks that enter it with an age."""

    state: int
    kept: frozenset[str]


@dataclass
class Choice(Generic[Number]):
    """Where one firing leads and what it earns, or else the same for the rates out of a state, per unit time."""

    weights: dict[Arrival, Number] = field(default_factory=dict)
    rewards: dict[Column, Number] = field(default_factory=dict)


class _Excursion(NamedTuple, Generic[Number]):
    """The probability of each end, and the mean rewards until then."""

    ends: Mapping[Arrival, Number | int]
    rewards: Mapping[Column, Number]


def _resumable(process: Process[Number], stop: Collection[int]) -> dict[int, frozenset[str]]:
    """The paused clocks of each state that can run again with their age. The age of any other means nothing."""
    found: dict[int, frozenset[str]] = {}
    for clock in {clock for clocks in process.paused.values() for clock in clocks}:
        keeping: dict[int, list[int]] = {}
        for source, target, _, _, kept, _ in process.events:
            if clock in kept and target not in stop:
                keeping.setdefault(target, []).append(source)
        runs = [state for state, clocks in process.running.items() if clock in clocks]
        for state in reachable(keeping, runs):
            if clock in process.paused.get(state, ()):
                found[state] = found.get(state, _NONE) | {clock}
    return found


class Reduction(Generic[Number]):
    """One process up to the first of the states `stop`. The other arguments are those of `embed`."""

    def __init__(
        self,
        process: Process[Number],
        stop: Collection[int],
        discount: Number | None,
        expect: Expect[Number],
        contest: Contest[Number],
        rewards: Collection[str],
    ) -> None:
        self.process, self.expect, self.contest = process, expect, contest
        self.paused = _resumable(process, stop)
        #: By state, and by the clock that fires or None.
        self.choices: dict[int, dict[str | None, Choice[Number]]] = {}
        for state in reachable(process.successors(stop), [0]):
            if state != STOP:
                self.choices[state] = {clock: Choice() for clock in (None, *process.clocks_in(state))}
                per_time = self.choices[state][None]
                if discount is not None and not (state == 0 and process.instant_start):
                    per_time.weights[Arrival(STOP, _NONE)] = discount
                for name in rewards:
                    if state in process.rewards.get(name, ()):
                        per_time.rewards[name] = process.rewards[name][state]
        for source, target, weight, clock, kept, counted in process.events:
            if source in self.choices:
                choice = self.choices[source][clock]
                arrival = Arrival(target, self.present(target).intersection(kept))
                add_to(choice.weights, Arrival(STOP, _NONE) if target in stop else arrival, weight)
                for name in counted:
                    if name in rewards:
                        add_to(choice.rewards, name, weight)
        self.frames: dict[frozenset[str], Frame[Number]] = {}

    def present(self, state: int) -> frozenset[str]:
        return self.paused.get(state, _NONE).union(self.process.clocks_in(state))

    def is_suspension(self, arrival: Arrival) -> bool:
        """Whether some clocks have an age there, and none of those runs."""
        return bool(arrival.kept) and arrival.kept <= self.paused.get(arrival.state, _NONE)

    def frame(self, frozen: frozenset[str] = _NONE) -> "Frame[Number]":
        if frozen not in self.frames:
            self.frames[frozen] = Frame(self, frozen)
        return self.frames[frozen]


class Frame(Generic[Number]):
    """The process for as long as the clocks `frozen` stay paused. It regenerates where all other clocks are new."""

    def __init__(self, reduction: Reduction[Number], frozen: frozenset[str]) -> None:
        self.reduction, self.frozen = reduction, frozen
        #: The target that stands in the rows for each way out of the frame.
        self.exits = {Arrival(STOP, _NONE): STOP}
        self._choices: dict[int, dict[str | None, Choice[Number]]] = {}
        self._rows: dict[int, Row[Number]] = {}
        self.excursions: dict[int, _Excursion[Number] | None] = {}

    def rows(self, start: int) -> Rows[Number]:
        """The embedded chain of the regenerations that can follow one in `start`."""
        rows: dict[int, Row[Number]] = {}
        pending = [start]
        for state in pending:
            if state > STOP and state not in rows:
                if state not in self._rows:
                    self._rows[state] = self._row(state)
                rows[state] = self._rows[state]
                pending += rows[state].transitions
        return dict(sorted(rows.items()))

    def excursion(self, start: int) -> _Excursion[Number] | None:
        """None if it cannot be seen apart from the clocks that wait for it."""
        if start not in self.excursions:
            try:
                self.excursions[start] = self._until_exit(start)
            except _EntangledError:
                self.excursions[start] = None
        return self.excursions[start]

    def _until_exit(self, start: int) -> _Excursion[Number]:
        rows = self.rows(start)
        if not set(reachable(reverse(pattern(rows)), self.exits.values())).issuperset(rows):
            raise _EntangledError
        weights, rewards = censor(rows, start)
        whole = total(weights.values())
        ends: dict[Arrival, Number | int] = {}
        for arrival, target in self.exits.items():
            if target in weights:
                ends[arrival] = 1 if len(weights) == 1 else weights[target] / whole
        return _Excursion(ends, {column: amount / whole for column, amount in rewards.items()})

    def _is_inside(self, arrival: Arrival) -> bool:
        return arrival.state != STOP and self.frozen <= arrival.kept & self.reduction.paused.get(arrival.state, _NONE)

    def _goes_on(self, arrival: Arrival) -> bool:
        """Whether a clock of this frame has an age there, so that the race goes on."""
        return arrival.kept != self.frozen and self._is_inside(arrival)

    def _add(self, choice: Choice[Number], arrival: Arrival, weight: Number) -> None:
        """An arrival that starts an excursion is replaced by its ends."""
        excursion = None
        if self._goes_on(arrival) and self.reduction.is_suspension(arrival):
            excursion = self.reduction.frame(arrival.kept).excursion(arrival.state)
        if excursion is None:
            add_to(choice.weights, arrival, weight)
            return
        for column, amount in excursion.rewards.items():
            add_to(choice.rewards, column, times(weight, amount))
        for end, probability in excursion.ends.items():
            self._add(choice, end, times(probability, weight))

    def choices(self, state: int) -> Mapping[str | None, Choice[Number]]:
        """Those of the reduction, with the excursions taken out."""
        if state not in self._choices:
            found = {}
            for clock, given in self.reduction.choices[state].items():
                found[clock] = Choice({}, dict(given.rewards))
                for arrival, weight in given.weights.items():
                    self._add(found[clock], arrival, weight)
            self._choices[state] = found
        return self._choices[state]

    def _is_within_stage(self, state: int, clock: str | None, arrival: Arrival) -> bool:
        reduction = self.reduction
        if clock is not None or not self._goes_on(arrival):
            return False
        same_run = reduction.process.clocks_in(state) == reduction.process.clocks_in(arrival.state)
        return same_run and arrival.kept == reduction.present(state) == reduction.present(arrival.state)

    def _block(self, start: int) -> Block[Number]:
        rates: Matrix[Number] = {}
        leaks: dict[int, Number] = {}
        pending = [start]
        for state in pending:
            if state not in rates:
                rates[state] = {}
                for arrival, rate in self.choices(state)[None].weights.items():
                    if not self._is_within_stage(state, None, arrival):
                        add_to(leaks, state, rate)
                    elif arrival.state != state:
                        rates[state][arrival.state] = rate
                pending += rates[state]
        ordered = [state for component in components(rates) for state in component]
        return Block("", ordered, [start], rates, leaks)

    def _onward(self, block: Block[Number]) -> Iterator[tuple[int, str | None, Number, Arrival]]:
        """The source, clock, weight and arrival of each way in which the race goes on after `block`."""
        for state in block.states:
            for clock, choice in self.choices(state).items():
                for arrival, weight in choice.weights.items():
                    if self._goes_on(arrival) and not self._is_within_stage(state, clock, arrival):
                        yield state, clock, weight, arrival

    def race(self, start: int) -> Race[Number]:
        blocks: dict[int, Block[Number]] = {}
        following: dict[int, list[int]] = {}
        pending = [start]
        for entry in pending:
            if entry not in blocks:
                blocks[entry] = self._block(entry)
                following[entry] = [arrival.state for *_, arrival in self._onward(blocks[entry])]
                pending += following[entry]
        order = components(following)
        for members in order:
            if len(members) > 1 or members[0] in following[members[0]]:
                raise self._refusal(members[0], blocks)
        index = {entry: k for k, [entry] in enumerate(order)}
        stages = []
        for entry in index:
            links = [
                Link(source, clock, weight, index[arrival.state], arrival.kept - self.frozen)
                for source, clock, weight, arrival in self._onward(blocks[entry])
            ]
            paused = tuple(sorted(self.reduction.paused.get(entry, _NONE) - self.frozen))
            stages.append(Stage(self.reduction.process.clocks_in(entry), paused, blocks[entry], links))
        return stages

    def _refusal(self, entry: int, blocks: Mapping[int, Block[Number]]) -> NoRegenerationError:
        """With a shortest cycle of stages through `entry`."""
        ways: dict[int, list[int]] = {entry: [entry]}
        pending = [entry]
        for current in pending:
            for source, _, _, arrival in self._onward(blocks[current]):
                way = ways[current] + _way(blocks[current].rates, current, source)
                if arrival.state == entry:
                    clocks = _NONE.union(*map(self.reduction.present, way)) - self.frozen
                    return NoRegenerationError(way, sorted(clocks))
                if arrival.state not in ways:
                    ways[arrival.state] = [*way, arrival.state]
                    pending.append(arrival.state)
        raise AssertionError("no cycle leads through this stage")

    def outcomes(self, race: Race[Number]) -> Sequence[Outcome[Number]]:
        first, block = race[0], race[0].block
        if len(race) > 1 or len(first.running) > 1:
            return self.reduction.contest(race)
        [clock], [start] = first.running, block.starts
        fired, held = self.reduction.expect(Block(clock, block.states, block.starts, block.rates, block.leaks))
        return [Outcome({clock: fired[start]}, held[start])]

    def ending(self, state: int, clock: str | None) -> Row[Number]:
        """The rewards of one of the `choices`, and those of its weights that end the race."""
        choice = self.choices(state)[clock]
        transitions: dict[int, Number] = {}
        for arrival, weight in choice.weights.items():
            if self._goes_on(arrival):
                continue
            if self._is_inside(arrival):
                transitions[arrival.state] = weight
            elif arrival.kept <= self.frozen:
                transitions[self.exits.setdefault(arrival, STOP - len(self.exits))] = weight
            else:
                raise _EntangledError
        return Row(transitions, choice.rewards)

    def _row(self, start: int) -> Row[Number]:
        row: Row[Number] = Row({}, {})
        parts: list[tuple[str | None, Mapping[int, Number | int]]] = []
        if self.reduction.process.clocks_in(start):
            for fired, held in self.outcomes(self.race(start)):
                parts += [*fired.items(), (None, held)]
        else:
            parts.append((None, {start: 1}))
        for clock, weights in parts:
            add_weighted(row, start, weights, {state: self.ending(state, clock) for state in weights})
        return row


def _way(graph: Matrix[Number], start: int, end: int) -> list[int]:
    """The states after `start` on a shortest way to `end`."""
    ways: dict[int, list[int]] = {start: []}
    for state in reachable(graph, [start]):
        for following in graph[state]:
            ways.setdefault(following, [*ways[state], following])
    return ways[end]


def embed(
    process: Process[Number],
    stop: Collection[int],
    discount: Number | None,
    expect: Expect[Number],
    contest: Contest[Number],
    rewards: Collection[str],
) -> Rows[Number]:
    """The embedded chain of any process up to the first of the states `stop`, with a column for each of `rewards`.

    `expect` solves a clock that runs alone, and `contest` a race. Raises NoRegenerationError if there is no such chain.
    """
    if not process.has_events:
        return regenerate(process, lay_out(process, stop, discount), expect, rewards)
    return Reduction(process, stop, discount, expect, contest, rewards).frame().rows(0)


def endless_overlap(process: Process[Number], stop: Collection[int] = ()) -> NoRegenerationError | None:
    """What `embed` would raise if every outcome of every race were possible. It takes no law and no integral."""

    def expect(block: Block[float]) -> Expectations[float]:
        possible = {start: dict.fromkeys(block.states, 1.0) for start in block.starts}
        return Expectations(possible, possible)

    def contest(race: Race[float]) -> list[Outcome[float]]:
        possible = [dict.fromkeys(stage.block.states, 1.0) for stage in race]
        return [Outcome(dict.fromkeys(stage.running, row), row) for stage, row in zip(race, possible, strict=True)]

    if not process.has_events or 0 in stop:
        return None
    shape: Process[float] = Process(
        [],
        events=[(i, j, 1.0, clock, kept, ()) for i, j, _, clock, kept, _ in process.events],
        running=process.running,
        paused=process.paused,
        instant_start=process.instant_start,
    )
    try:
        embed(shape, stop, None, expect, contest, [])
    except NoRegenerationError as error:
        return error
    return None
