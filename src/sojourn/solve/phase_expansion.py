"""Turn a model into a process with as few clocks as it can have, by expanding clocks into exponential phases.

An Erlang time is exactly a run of such phases, and a phase-type time a chain of them, so the expansion costs states
and no accuracy.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sympy

from sojourn.algebra.term import ONE, Term, from_sympy
from sojourn.errors import SojournError
from sojourn.laws.law import Law, Phases
from sojourn.runtime.arithmetic import add_to
from sojourn.runtime.graphs import reachable
from sojourn.runtime.regenerative import Event, Process
from sojourn.solve.immediate import Landing, Landings
from sojourn.spec.graph import MAX_STATES
from sojourn.spec.measures import Frequency, Measure, Reward, TimeTo
from sojourn.spec.record import ModelSpec


class Origin(NamedTuple):
    """What a state of the process stands for."""

    #: The model's state.
    state: int
    #: The phase, counted from 0, of each expanded clock that runs or is paused there.
    phases: tuple[tuple[str, int], ...] = ()
    #: The other paused clocks that have an age. One that has not run yet is as good as absent.
    waiting: tuple[str, ...] = ()
    #: The first passages that ended on the way here, in a state that takes no time.
    passed: tuple[str, ...] = ()
    #: Whether it is only the draw among several first states or phases.
    is_draw: bool = False


class _Step(NamedTuple):
    """An `Event` between states that have no numbers yet."""

    source: Origin
    target: Origin
    weight: Term
    clock: str | None
    kept: tuple[str, ...]
    counted: tuple[str, ...]


@dataclass(frozen=True)
class Expansion:
    process: Process[Term]
    #: For each state of the process.
    origins: Sequence[Origin]


def _phase_count(law: Law) -> int | None:
    """It is known before the phases are listed, which may be too many."""
    if law.phases:
        return law.phases
    phases = law.phase_type()
    return None if phases is None else phases.count


class _Explorer:
    """The states that can be reached, and the steps between them."""

    def __init__(self, model: ModelSpec, measures: Mapping[str, Measure], all_phases: bool) -> None:
        self.model = model
        self.landings = Landings(model, measures)
        idle = {clock for clock, law in model.clocks.items() if law.never_fires}
        self.outgoing: dict[int, list[int]] = defaultdict(list)
        for k, edge in enumerate(model.edges):
            if not edge.term.equals(0) and edge.clock not in idle:
                self.outgoing[edge.source].append(k)
        successors = {i: [model.edges[k].target for k in edges] for i, edges in self.outgoing.items()}
        running: dict[int, list[str]] = {}
        for i in reachable(successors, [model.start]):
            edges = [model.edges[k] for k in self.outgoing[i]]
            if not (edges and edges[0].immediate):
                running[i] = sorted({edge.clock for edge in edges if edge.clock is not None})
        used = set().union(*running.values())
        paused = {i: sorted(model.states[i].paused & used) for i in running}
        self.phased = self._expanded(running, paused, all_phases)
        #: By state: the expanded clocks, those of them that advance, and the other clocks that run or are paused.
        self.in_phases = {i: sorted(c for c in running[i] + paused[i] if c in self.phased) for i in running}
        self.advancing = {i: [clock for clock in running[i] if clock in self.phased] for i in running}
        self.running = {i: tuple(clock for clock in running[i] if clock not in self.phased) for i in running}
        self.paused = {i: tuple(clock for clock in paused[i] if clock not in self.phased) for i in running}
        self._plain = {i: [(Origin(i), ONE)] for i in running if not self.in_phases[i] and not self.paused[i]}
        self._onward: dict[tuple[str, int], list[tuple[int, Term]]] = defaultdict(list)
        for clock, phases in self.phased.items():
            for (phase, following), rate in phases.rates.items():
                self._onward[clock, phase].append((following, from_sympy(rate)))

    def _expanded(
        self, running: Mapping[int, list[str]], paused: Mapping[int, list[str]], always: bool
    ) -> dict[str, Phases]:
        """Exponential clocks, and those with phases that are paused or have an age beside another."""
        counts = {clock: _phase_count(self.model.clocks[clock]) for clock in set().union(*running.values())}
        expanded = {clock for clock, count in counts.items() if count == 1 or (count and always)}
        for state, clocks in running.items():
            if not clocks and not paused[state]:
                continue
            aging = [clock for clock in clocks + paused[state] if counts[clock] != 1]
            if len(aging) > 1 or paused[state]:
                expanded.update(clock for clock in (aging if len(aging) > 1 else paused[state]) if counts[clock])
            if math.prod(counts[clock] or 1 for clock in clocks + paused[state] if clock in expanded) > MAX_STATES:
                label = self.model.states[state].label
                raise SojournError(f"state {label!r}: its phases pass the limit of {MAX_STATES:,}")
        return {clock: phases for clock in expanded if (phases := self.model.clocks[clock].phase_type())}

    def _entering(
        self, landing: Landing, phases: Mapping[str, int], kept: tuple[str, ...]
    ) -> list[tuple[Origin, Term]]:
        """With the probability of each. `phases` and `kept` are those of the clocks that keep their age."""
        state = landing.state
        if state in self._plain and not landing.passed:
            return self._plain[state]
        draws: list[tuple[tuple[tuple[str, int], ...], Term]] = [((), ONE)]
        for clock in self.in_phases[state]:
            options = {phases[clock]: ONE} if clock in phases else _terms(self.phased[clock].initial)
            draws = [((*drawn, (clock, k)), p * q) for drawn, p in draws for k, q in options.items()]
        waiting = tuple(clock for clock in self.paused[state] if clock in kept)
        return [(Origin(state, drawn, waiting, tuple(sorted(landing.passed))), p) for drawn, p in draws]

    def _steps_from(self, origin: Origin) -> Iterator[_Step]:
        state, phases = origin.state, dict(origin.phases)
        aged = tuple(sorted(self.running[state] + origin.waiting))
        for clock in self.advancing[state]:
            for following, rate in self._onward[clock, phases[clock]]:
                [(target, _)] = self._entering(Landing(state), phases | {clock: following}, aged)
                yield _Step(origin, target, rate, None, aged, ())
        for k in self.outgoing[state]:
            fired, factor = self.model.edges[k].clock, ONE
            if fired in self.phased:
                if phases[fired] not in self.phased[fired].exits:
                    continue
                factor = from_sympy(self.phased[fired].exits[phases[fired]])
            for landing, weight in self.landings.of_edge(k).items():
                kept, remaining = aged, phases
                if aged or phases:
                    present = self.running[landing.state] + self.paused[landing.state]
                    lost = {fired, *landing.restart}
                    kept = tuple(clock for clock in aged if clock in present and clock not in lost)
                    remaining = {clock: phase for clock, phase in phases.items() if clock not in lost}
                for target, probability in self._entering(landing, remaining, kept):
                    share = weight if factor is probability is ONE else weight * factor * probability
                    yield _Step(origin, target, share, None if fired in self.phased else fired, kept, landing.counted)

    def explore(self) -> tuple[list[Origin], list[_Step]]:
        """The first of the states is initial."""
        first: dict[Origin, Term] = {}
        for landing, weight in self.landings.of_entry(self.model.start).items():
            for origin, probability in self._entering(landing, {}, ()):
                add_to(first, origin, weight * probability)
        origins, seen, steps = list(first), set(first), []
        for origin in origins:
            for step in self._steps_from(origin):
                steps.append(step)
                if step.target not in seen:
                    seen.add(step.target)
                    origins.append(step.target)
            if len(origins) > MAX_STATES:
                raise SojournError(f"the phases of the Erlang clocks pass the limit of {MAX_STATES:,} states")
        if len(first) == 1:
            return origins, steps
        draw = Origin(self.model.start, is_draw=True)
        return [draw, *origins], [*(_Step(draw, origin, p, None, (), ()) for origin, p in first.items()), *steps]


def _terms(table: Mapping[int, sympy.Expr]) -> dict[int, Term]:
    return {key: from_sympy(value) for key, value in table.items()}


def expand(model: ModelSpec, measures: Mapping[str, Measure], all_phases: bool = False) -> Expansion:
    """The part of `model` that can be reached, numbered so that 0 is initial and the rest keep their order."""
    explorer = _Explorer(model, measures, all_phases)
    origins, steps = explorer.explore()
    origins[1:] = sorted(origins[1:])
    index = {origin: i for i, origin in enumerate(origins)}
    timed = {i: origin for i, origin in enumerate(origins) if not origin.is_draw}
    rewards: dict[str, dict[int, Term]] = {}
    targets = {}
    for name, measure in measures.items():
        if isinstance(measure, Reward):
            rates = {i: from_sympy(measure.rates[o.state]) for i, o in timed.items() if o.state in measure.rates}
            rewards[name] = {i: rate for i, rate in rates.items() if not rate.equals(0)}
        elif isinstance(measure, TimeTo):
            targets[name] = {i for i, o in enumerate(origins) if o.state in measure.states or name in o.passed}
        elif isinstance(measure, Frequency):
            rewards[name] = {}
    counts: dict[str, dict[int, Term]] = {}
    for step in steps:
        for name in step.counted:
            add_to((rewards if step.clock is None else counts).setdefault(name, {}), index[step.source], step.weight)

    running = {i: explorer.running[origin.state] for i, origin in timed.items() if explorer.running[origin.state]}
    paused = {i: origin.waiting for i, origin in timed.items() if origin.waiting}
    if paused or origins[0].is_draw or any(len(clocks) > 1 for clocks in running.values()):
        events: list[Event[Term]] = [
            (index[i], index[j], weight, clock, kept, () if clock is None else counted)
            for i, j, weight, clock, kept, counted in steps
        ]
        process = Process([], [], {}, rewards, {}, targets, events, running, paused, origins[0].is_draw)
    else:
        moves = [(index[i], index[j], rate, bool(kept)) for i, j, rate, clock, kept, _ in steps if clock is None]
        firings = [(index[i], index[j], share) for i, j, share, clock, _, _ in steps if clock is not None]
        process = Process(moves, firings, {i: clock for i, (clock,) in running.items()}, rewards, counts, targets)
    return Expansion(process, origins)
