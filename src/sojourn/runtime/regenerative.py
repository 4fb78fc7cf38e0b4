"""A Markov regenerative process, and its reduction to the states in which it regenerates.

A law enters only through two matrices for each block, so that one reduction serves every law and every number type.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Generic, NamedTuple, Self, TypeAlias, TypeVar

from .arithmetic import Number, Other, add_to, times, total
from .graphs import components, reachable
from .rows import STOP, Row, Rows

_Entry = TypeVar("_Entry")
#: A sparse matrix, by row and then by column.
Matrix: TypeAlias = dict[int, dict[int, _Entry]]
#: Source, target, rate, and whether the running clock keeps its age. Generated modules write these as plain tuples.
Move: TypeAlias = tuple[int, int, Number, bool]
#: Source, target and probability, when the clock of the source fires.
Firing: TypeAlias = tuple[int, int, Number]
#: Source, target, rate or probability, the clock that fires if one does, the clocks that keep their age, and the
#: measures that count this firing.
Event: TypeAlias = tuple[int, int, Number, str | None, tuple[str, ...], tuple[str, ...]]


@dataclass(frozen=True)
class Process(Generic[Number]):
    """A graph with its rewards, in any number type. State 0 is initial.

    If at most one clock has an age in any state, its edges are `moves` and `firings`. Otherwise they are all `events`.
    It knows its clocks by name only, so whoever solves it brings their laws. `System` is a Process that has them.
    """

    moves: list[Move[Number]]
    firings: list[Firing[Number]] = field(default_factory=list)
    #: The clock that runs in each state that has one.
    clocks: dict[int, str] = field(default_factory=dict)
    #: For each long-run measure, what each state earns per unit time, and what it earns when its clock fires.
    rewards: dict[str, dict[int, Number]] = field(default_factory=dict)
    counts: dict[str, dict[int, Number]] = field(default_factory=dict)
    #: For each first-passage measure, the states that end it.
    targets: dict[str, set[int]] = field(default_factory=dict)
    events: list[Event[Number]] = field(default_factory=list)
    #: With `events`: the clocks that run in each state, and those that have an age there and do not advance.
    running: dict[int, tuple[str, ...]] = field(default_factory=dict)
    paused: dict[int, tuple[str, ...]] = field(default_factory=dict)
    #: Whether state 0 is left at once and for good. The weights of its events are then probabilities.
    instant_start: bool = False

    def edges(self) -> list[tuple[int, int, Number]]:
        """The source, target and weight of each move, then of each firing, and then of each event."""
        return [*(move[:3] for move in self.moves), *self.firings, *(event[:3] for event in self.events)]

    def weights(self) -> list[Number]:
        return [move[2] for move in self.moves] + [edge[2] for edge in self.firings] + [e[2] for e in self.events]

    def with_weights(self, weights: Iterable[Any]) -> Self:
        """With other weights, in the order of `edges`. An edge whose weight is None is left out."""
        given = iter(weights)
        moves = [(i, j, next(given), keeps) for i, j, _, keeps in self.moves]
        firings = [(i, j, next(given)) for i, j, _ in self.firings]
        events = [(i, j, next(given), clock, kept, counted) for i, j, _, clock, kept, counted in self.events]
        return replace(
            self,
            moves=[move for move in moves if move[2] is not None],
            firings=[firing for firing in firings if firing[2] is not None],
            events=[event for event in events if event[2] is not None],
        )

    @property
    def has_events(self) -> bool:
        """Whether it is written in `events`, even if all of them have been left out."""
        return bool(self.running or self.instant_start)

    def clocks_in(self, state: int) -> tuple[str, ...]:
        """The clocks that run in `state`."""
        return (self.clocks[state],) if state in self.clocks else self.running.get(state, ())

    def clock_names(self) -> list[str]:
        return sorted({*self.clocks.values()}.union(*self.running.values()))

    def successors(self, stop: Collection[int] = ()) -> dict[int, list[int]]:
        """Each of the states `stop` appears among them as STOP."""
        graph: dict[int, list[int]] = {}
        for source, target, _ in self.edges():
            graph.setdefault(source, []).append(STOP if target in stop else target)
        return graph


@dataclass(frozen=True)
class Block(Generic[Number]):
    """States among which the process moves while one clock keeps its age."""

    clock: str
    #: In an order in which `rates` lead forwards, apart from cycles.
    states: list[int]
    #: Those of them in which the clock can start afresh.
    starts: list[int]
    rates: Matrix[Number]
    #: The total rate at which each state interrupts the clock.
    leaks: dict[int, Number]

    @property
    def is_still(self) -> bool:
        """Whether nothing can happen until the clock fires."""
        return not self.leaks and not any(self.rates.values())

    def transformed(self, function: Callable[[Number], Other]) -> "Block[Other]":
        """The block with `function` applied to each rate."""
        rates = {i: {j: function(rate) for j, rate in row.items()} for i, row in self.rates.items()}
        return Block(self.clock, self.states, self.starts, rates, {i: function(r) for i, r in self.leaks.items()})

    def all_rates(self) -> list[Number]:
        return [*self.leaks.values(), *(rate for row in self.rates.values() for rate in row.values())]


class Expectations(NamedTuple, Generic[Number]):
    """The start rows of two matrices, for a block with rate matrix Q and a clock with time X."""

    #: E[exp(QX)]: where the process is when the clock fires. An entry that is certain may be the int 1.
    fired: Mapping[int, Mapping[int, Number | int]]
    #: E[integral of exp(Qt) from 0 to X]: how long it spends in each state.
    held: Mapping[int, Mapping[int, Number]]


Expect: TypeAlias = Callable[[Block[Number]], Expectations[Number]]


def standing(block: Block[Number], mean: Number, one: Number | int = 1) -> Expectations[Number]:
    """The expectations of a block in which nothing happens until the clock fires."""
    return Expectations({i: {i: one} for i in block.starts}, {i: {i: mean} for i in block.starts})


@dataclass(frozen=True)
class Layout(Generic[Number]):
    """The transitions of the states that are reached before a stop, sorted by what they do to the clock."""

    #: Rates after which the process regenerates, rates that keep a clock's age, and the branches of a firing.
    leaving: Matrix[Number]
    keeping: Matrix[Number]
    branches: Matrix[Number]
    regenerating: list[int]
    blocks: list[Block[Number]]


def lay_out(process: Process[Number], stop: Collection[int] = (), discount: Number | None = None) -> Layout[Number]:
    """`discount` is a rate at which the process is stopped wherever it is, which turns means into transforms."""
    states = sorted(set(reachable(process.successors(stop), [0])) - {STOP})
    leaving: Matrix[Number] = {state: {} if discount is None else {STOP: discount} for state in states}
    keeping: Matrix[Number] = {state: {} for state in states if state in process.clocks}
    branches: Matrix[Number] = {state: {} for state in keeping}
    for source, target, rate, keeps in process.moves:
        if source in leaving and not (keeps and source == target):
            table = keeping if keeps and target not in stop else leaving
            add_to(table[source], STOP if target in stop else target, rate)
    for source, target, probability in process.firings:
        if source in branches:
            add_to(branches[source], STOP if target in stop else target, probability)
    fresh = {0}.union(*leaving.values(), *branches.values()) - {STOP}

    neighbours = {state: list(row) for state, row in keeping.items()}
    for state, row in keeping.items():
        for target in row:
            neighbours[target].append(state)
    blocks = []
    for members in sorted(components(neighbours)):
        rates = {state: keeping[state] for state in members}
        ordered = [state for component in components(rates) for state in component]
        leaks = {state: total(leaving[state].values()) for state in members if leaving[state]}
        blocks.append(Block(process.clocks[members[0]], ordered, [i for i in ordered if i in fresh], rates, leaks))
    return Layout(leaving, keeping, branches, sorted(fresh), blocks)


def regenerate(
    process: Process[Number], layout: Layout[Number], expect: Expect[Number], rewards: Iterable[str]
) -> Rows[Number]:
    """The embedded chain, with a column for each of `rewards`."""
    per_time = {state: Row(dict(row), {}) for state, row in layout.leaving.items()}
    per_firing = {state: Row(dict(row), {}) for state, row in layout.branches.items()}
    for name in rewards:
        for table, amounts in ((per_time, process.rewards), (per_firing, process.counts)):
            for state, amount in amounts.get(name, {}).items():
                if state in table:
                    table[state].rewards[name] = amount
    rows = {state: Row({}, {}) if state in process.clocks else per_time[state] for state in layout.regenerating}
    for block in layout.blocks:
        fired, held = expect(block)
        for start in block.starts:
            add_weighted(rows[start], start, fired[start], per_firing)
            add_weighted(rows[start], start, held[start], per_time)
    for state, row in rows.items():
        row.transitions.pop(state, None)  # A return to the same state changes no ratio of rewards.
    return rows


def add_weighted(row: Row[Number], start: int, weights: Mapping[int, Number | int], rows: Rows[Number]) -> None:
    """Add `rows`, each times its weight, to the row of `start`."""
    for state, weight in weights.items():
        transitions, rewards = rows[state]
        for target, amount in transitions.items():
            if target != start:
                add_to(row.transitions, target, times(weight, amount))
        for column, amount in rewards.items():
            add_to(row.rewards, column, times(weight, amount))
