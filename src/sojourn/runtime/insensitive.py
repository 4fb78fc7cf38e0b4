"""The long run of a process whose clocks overlap for ever, where only the means of their laws matter.

Let no clock be cancelled or restarted, and let no event start two. With exponential laws of the same means, let the
flow that starts a clock in a state equal the flow by which it fires there, for each clock and state. Then every law
gives the same long run (the theorem of Matthes; Schassberger, "Insensitivity of steady-state distributions of
generalized semi-Markov processes").
"""

from collections.abc import Callable, Collection, Iterator
from typing import Generic, NamedTuple

from .arithmetic import Number, add_to, total
from .elimination import Censor, censor, cycles
from .graphs import closed_classes, reachable
from .lockstep import in_lockstep
from .regenerative import Process, lay_out, regenerate
from .rows import ExtraColumn, Row, Rows


class Breach(NamedTuple):
    """Why the theorem does not apply. `what` has a {} for each of the `states`."""

    what: str
    states: tuple[int, ...] = ()


class Flows(NamedTuple, Generic[Number]):
    """The source and the rate of each event that starts one clock in one state, and of each by which it fires there."""

    starting: list[tuple[int, Number]]
    firing: list[tuple[int, Number]]


class Balance(NamedTuple, Generic[Number]):
    """Two flows that must be equal, in a common unit."""

    state: int
    clock: str
    starting: Number | int
    firing: Number | int


def _present(process: Process[Number], state: int) -> set[str]:
    return {*process.clocks_in(state), *process.paused.get(state, ())}


def _graph(process: Process[Number]) -> dict[int, list[int]]:
    successors = process.successors()
    return {state: successors.get(state, []) for state in reachable(successors, [0])}


def breach(process: Process[Number], fixed: Collection[str] = ()) -> Breach | None:
    """The first condition that the graph alone breaks. The clocks `fixed` take a fixed time with some probability."""
    graph = _graph(process)
    [lasting, *others] = closed_classes(graph)
    if others:
        return Breach(
            "it can settle in more than one set of states, such as those of {} and {}", (lasting[0], others[0][0])
        )
    for source, target, _, fired, kept, _ in process.events:
        if source not in graph:
            continue
        lost = sorted(_present(process, source) - {fired, *kept})
        if lost:
            return Breach(f"going from {{}} to {{}} cancels or restarts {_quoted(lost)}", (source, target))
        started = sorted(_present(process, target).difference(kept))
        if len(started) > 1 and source in lasting:
            return Breach(f"going from {{}} to {{}} starts {_quoted(started)} together", (source, target))
    locked = in_lockstep(process, lasting, fixed)
    if locked:
        return Breach(f"the fixed times of {_quoted(locked)} may keep in step, and then their phases matter")
    return None


def _quoted(clocks: Collection[str]) -> str:
    *others, last = map(repr, clocks)
    return " and ".join(filter(None, [", ".join(others), last])).replace("{", "{{").replace("}", "}}")


def with_means(process: Process[Number], mean: Callable[[str], Number]) -> Process[Number]:
    """The Markov chain in which each clock is exponential, with its own mean. Its moves are the events, in order."""
    means = {clock: mean(clock) for clock in process.clock_names()}
    rewards = {name: dict(table) for name, table in process.rewards.items()}
    moves = []
    for source, target, weight, clock, _, counted in process.events:
        rate = weight if clock is None else weight / means[clock]
        moves.append((source, target, rate, False))
        for name in counted:
            add_to(rewards[name], source, rate)
    return Process(moves, rewards=rewards, targets=process.targets)


def chain_rows(chain: Process[Number], rewards: Collection[str]) -> Rows[Number]:
    """`regenerate` for a process without clocks."""

    def no_clock(_: object) -> None:
        raise AssertionError("a chain has no blocks")

    return regenerate(chain, lay_out(chain), no_clock, rewards)  # type: ignore[arg-type]


def flows(
    process: Process[Number], chain: Process[Number], states: Collection[int]
) -> dict[tuple[int, str], Flows[Number]]:
    """By state and clock, among the closed class `states` of a process, whose chain `with_means` is given."""
    found: dict[tuple[int, str], Flows[Number]] = {}
    for (source, target, _, fired, kept, _), (_, _, rate, _) in zip(process.events, chain.moves, strict=True):
        if source in states:
            if fired is not None:
                found.setdefault((source, fired), Flows([], [])).firing.append((source, rate))
            for clock in _present(process, target).difference(kept):
                found.setdefault((target, clock), Flows([], [])).starting.append((source, rate))
    return dict(sorted(found.items()))


def balances(
    process: Process[Number], chain: Process[Number], one: Number, reduce: Censor[Number] = censor
) -> Iterator[Balance[Number]]:
    """For a process with no `breach`, and its chain `with_means`."""
    rows = {i: Row(row.transitions, {ExtraColumn("time", i): one}) for i, row in chain_rows(chain, []).items()}
    [(_, earned)] = cycles(rows, reduce)
    shares = {i: earned[ExtraColumn("time", i)] for i in rows if ExtraColumn("time", i) in earned}
    for key, sides in flows(process, chain, shares).items():
        starting, firing = (total(shares[i] * rate for i, rate in side) for side in sides)
        yield Balance(*key, starting, firing)
