"""Sample paths of a numeric model, by the rules that define a model's meaning.

Each clock keeps the time that it has left, which serves any laws in any number (Glynn, "A GSMP formalism for discrete
event systems"), and many paths take each step together, so that NumPy does the looping. A state with immediate edges
is a step of no length in which every clock is paused.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from sojourn.independent.arrays import ClockTime, Floats, Indices, Mask
from sojourn.independent.numeric_model import NumericModel
from sojourn.independent.times import atoms_of

_BATCH = 50_000
#: Clocks of fixed time fire together if they differ by this share of the longer time, which is put down to rounding.
SAME_INSTANT = 1e-12


def _has_memory(time: ClockTime) -> bool:
    if isinstance(time, float):
        return True
    is_exponential = time.dist.name == "expon" or (time.dist.name == "gamma" and time.args[:1] == (1,))
    return not is_exponential or time.support()[0] > 0


class Tables:
    """A numeric model as arrays. Channel 0 is a state's rate edges or immediate edges, and each further one a clock."""

    def __init__(self, numeric: NumericModel, rng: np.random.Generator) -> None:
        self.rng = rng
        self.start = numeric.model.start
        self.labels = [state.label for state in numeric.model.states]
        self.clocks, self.times = list(numeric.times), list(numeric.times.values())
        #: Whether the age of each clock matters.
        self.ages = np.array([_has_memory(time) for time in self.times], bool)
        #: The time of each channel if that is fixed, and otherwise 0.
        self.fixed = np.array([0.0, *(time if isinstance(time, float) else 0.0 for time in self.times)])
        #: The longest fixed time that each channel takes with a positive probability, or 0.
        self.atoms = np.array([0.0, *(max(atoms_of(time), default=0.0) for time in self.times)])
        #: The pairs of clocks that were due at one instant, the one that fired first.
        self.ties: set[tuple[str, str]] = set()
        #: The events of all paths so far.
        self.steps = 0
        self._stock: list[Floats] = [np.empty(0) for _ in self.times]
        channels = {clock: c for c, clock in enumerate([None, *numeric.times])}
        size = len(numeric.arcs)
        self.graph = nx.DiGraph((i, arc.target) for i, arcs in enumerate(numeric.arcs) for arc in arcs)
        self.graph.add_nodes_from(range(size))
        rows = [(i * len(channels) + channels[arc.clock], arc) for i, arcs in enumerate(numeric.arcs) for arc in arcs]
        rows.sort(key=lambda row: row[0])
        groups = np.array([group for group, _ in rows], int)
        weights = np.array([arc.weight for _, arc in rows])
        totals = np.bincount(groups, weights, size * len(channels))
        self.rates = totals[:: len(channels)]
        self.runs = totals.reshape(size, -1)[:, 1:] > 0
        self.may_tie = bool((self.runs[:, self.atoms[1:] > 0].sum(axis=1) > 1).any())
        self.instant = self.mask(numeric.instant)
        #: For each state and clock, whether the clock keeps its age there and does not advance.
        self.paused = self._among([state.paused for state in numeric.model.states]) | self.instant[:, None]
        self.holds = self.runs | self.paused
        self.may_pause = bool(self.paused.any() or self.instant.any())
        #: The state that the likeliest immediate edges lead to from each state, which is itself if it takes time.
        self.landing = np.arange(size)
        for state in numeric.instant:
            self.landing[state] = self.landing[max(numeric.arcs[state], key=lambda arc: arc.weight).target]
        # The arcs of group g share the interval from g to g + 1, so that one search picks an arc for every path.
        shares = np.cumsum(weights / totals[groups])
        self.bounds = groups + shares - np.searchsorted(np.unique(groups), groups)
        self.last = np.searchsorted(groups, np.arange(len(totals)), side="right") - 1
        self.first = np.searchsorted(groups, np.arange(len(totals)))
        # A last arc, of weight 0, stands for staying for ever.
        self.edges = np.array([*(arc.edge for _, arc in rows), -1])
        self.targets = np.array([*(arc.target for _, arc in rows), self.start])
        #: For each arc and clock, whether the arc restarts the clock.
        self.restarts = self._among([*(arc.restart for _, arc in rows), ()])
        self.sources = np.append(groups // len(channels), self.start)
        self.channels = np.append(groups % len(channels), 0)
        self.weights = np.append(weights, 0)

    def _among(self, groups: Sequence[Collection[str]]) -> Mask:
        """For each group and clock, whether the clock is in the group."""
        rows = {group: [clock in group for clock in self.clocks] for group in set(groups)}
        return np.array([rows[group] for group in groups], bool)

    def draw(self, clock: int, count: int) -> Floats | float:
        time = self.times[clock]
        if isinstance(time, float):
            return time
        if len(self._stock[clock]) < count:
            self._stock[clock] = time.rvs(size=count + _BATCH, random_state=self.rng)
        drawn, self._stock[clock] = self._stock[clock][:count], self._stock[clock][count:]
        return drawn

    def mask(self, states: Collection[int]) -> Mask:
        return np.isin(np.arange(len(self.rates)), list(states))

    def closed_classes(self) -> list[list[int]]:
        """Those that the initial state leads to."""
        unreachable = self.unreachable()
        return sorted(sorted(group) for group in nx.attracting_components(self.graph) if not unreachable[min(group)])

    def every_arc_can_fire(self) -> bool:
        """Whether that is certain. A clock with a longest time may always beat another clock."""
        bounded = np.array([isinstance(time, float) or time.support()[1] < np.inf for time in self.times], bool)
        return not ((self.runs & bounded).any(axis=1) & (self.runs.sum(axis=1) > 1)).any()

    def unreachable(self, avoiding: Collection[int] = ()) -> Mask:
        view = nx.restricted_view(self.graph, avoiding, [])
        return ~self.mask([self.start, *nx.descendants(view, self.start)])

    def cut_off_from(self, states: Collection[int]) -> Mask:
        """The states that cannot lead to `states`."""
        layers = nx.bfs_layers(self.graph.reverse(copy=False), list(states))
        return ~self.mask([state for layer in layers for state in layer])


class Step(NamedTuple):
    """For the paths `which`: they were in `state` for the time `wait`, from `start` to `end`, and left by `arc`."""

    which: Indices
    state: Indices
    start: Floats
    end: Floats
    wait: Floats
    arc: Indices
    #: The clocks that they started in that state.
    drawn: Mask

    def only(self, chosen: Mask) -> "Step":
        return self if chosen.all() else Step._make(column[chosen] for column in self)


class Tally:
    """How often a run took each arc and started each clock, and how long it was in each state."""

    def __init__(self, tables: Tables) -> None:
        self.arcs, self.time = np.zeros(len(tables.edges)), np.zeros(len(tables.rates))
        self.draws = np.zeros(len(tables.times))

    def add(self, step: Step) -> None:
        np.add.at(self.arcs, step.arc, 1.0)
        np.add.at(self.time, step.state, step.wait)
        self.draws += np.count_nonzero(step.drawn, axis=0)


class Paths:
    def __init__(self, tables: Tables, count: int) -> None:
        self.tables = tables
        self.which = np.arange(count)
        self.state = np.full(count, tables.start)
        self.now: Floats = np.zeros(count)
        #: The time that each channel has left.
        self.left = np.full((count, 1 + len(tables.times)), np.inf)

    def sample(self, rows: Indices) -> "Paths":
        """New paths that go on from where these rows are."""
        paths = Paths(self.tables, len(rows))
        paths.state, paths.left = self.state[rows], self.left[rows]
        return paths

    def aged(self) -> Mask:
        """For each path and channel, whether it is a clock whose age matters and that has been running."""
        aged = self.left < np.inf
        aged[:, 0] = False
        aged[:, 1:] &= self.tables.holds[self.state] & self.tables.ages
        return aged

    def start_clocks(self, paused_too: bool = False) -> Mask:
        """Cancel the clocks that neither run nor are paused, and draw a time for each new one that runs."""
        holds = self.tables.holds[self.state]
        self.left[:, 1:][~holds] = np.inf
        drawn = (holds if paused_too else self.tables.runs[self.state]) & (self.left[:, 1:] == np.inf)
        for clock in range(len(self.tables.times)):
            fresh = np.flatnonzero(drawn[:, clock])
            self.left[fresh, clock + 1] = self.tables.draw(clock, len(fresh))
        return drawn

    def _restore_ties(self, due: Floats) -> None:
        """Where fixed times end next and only rounding parts them, make them equal in `due`, and note the clocks."""
        tables, first = self.tables, due.argmin(axis=1)
        wait, time = due[np.arange(len(first)), first, None], tables.atoms[first, None]
        tied = (tables.atoms > 0) & (time > 0) & (due - wait <= SAME_INSTANT * np.maximum(tables.atoms, time))
        np.copyto(due, wait, where=tied)
        np.copyto(self.left, wait, where=tied)
        several = tied[tied.sum(axis=1) > 1, 1:]
        winners = several.argmax(axis=1)
        for winner in np.unique(winners):
            others = np.flatnonzero(several[winners == winner].any(axis=0))[1:]
            tables.ties.update((tables.clocks[winner], tables.clocks[other]) for other in others)

    def step(self) -> Step:
        tables, rows = self.tables, np.arange(len(self.which))
        tables.steps += len(rows)
        drawn = self.start_clocks()
        self.left[:, 0] = tables.rng.standard_exponential(len(rows)) / tables.rates[self.state]
        due = self.left
        if tables.may_pause:
            self.left[tables.instant[self.state], 0] = 0
            due = self.left.copy()
            due[:, 1:][tables.paused[self.state]] = np.inf
        if tables.may_tie:
            self._restore_ties(due)
        channel = due.argmin(axis=1)
        wait = due[rows, channel]
        group = self.state * self.left.shape[1] + channel
        arc = np.searchsorted(tables.bounds, group + tables.rng.random(len(rows)))
        arc = np.where(wait < np.inf, np.clip(arc, tables.first[group], tables.last[group]), -1)
        target = np.where(arc < 0, self.state, tables.targets[arc])
        step = Step(self.which, self.state, self.now, self.now + wait, wait, arc, drawn)
        np.subtract(self.left, wait[:, None], out=self.left, where=due < np.inf)
        self.left[rows, channel] = np.inf
        self.left[:, 1:][tables.restarts[arc]] = np.inf
        self.state, self.now = target, step.end
        return step

    def keep(self, chosen: Mask) -> None:
        if not chosen.all():
            self.which, self.state = self.which[chosen], self.state[chosen]
            self.now, self.left = self.now[chosen], self.left[chosen]
