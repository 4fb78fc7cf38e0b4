"""Sample paths of an instance, many at a time, by the rules that define a model's meaning."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from sojourn.independent.instance import Instance

_BATCH = 50_000


class Tables:
    """An instance as arrays. Channel 0 stands for all rate edges of a state, and each further one for a clock."""

    def __init__(self, instance: Instance, rng: np.random.Generator) -> None:
        self.rng = rng
        self.start = instance.model._start
        self.times = list(instance.times.values())
        self._stock = [np.empty(0) for _ in self.times]
        channels = {clock: c for c, clock in enumerate([None, *instance.times])}
        size = len(instance.arcs)
        self.graph = nx.DiGraph((i, arc.target) for i, arcs in enumerate(instance.arcs) for arc in arcs)
        self.graph.add_nodes_from(range(size))
        rows = [(i * len(channels) + channels[arc.clock], arc) for i, arcs in enumerate(instance.arcs) for arc in arcs]
        rows.sort(key=lambda row: row[0])
        groups = np.array([group for group, _ in rows], int)
        weights = np.array([arc.weight for _, arc in rows])
        totals = np.bincount(groups, weights, size * len(channels))
        self.rates = totals[:: len(channels)]
        self.runs = totals.reshape(size, -1)[:, 1:] > 0
        # The arcs of group g share the interval from g to g + 1, so that one search picks an arc for every path.
        shares = np.cumsum(weights / totals[groups])
        self.bounds = groups + shares - np.searchsorted(np.unique(groups), groups)
        self.last = np.searchsorted(groups, np.arange(len(totals)), side="right") - 1
        self.first = np.searchsorted(groups, np.arange(len(totals)))
        self.edges = np.array([*(arc.edge for _, arc in rows), -1])
        self.targets = np.array([*(arc.target for _, arc in rows), 0])
        self.restarts = np.array([*(arc.restart for _, arc in rows), False])

    def draw(self, clock: int, count: int) -> Any:
        time = self.times[clock]
        if isinstance(time, float):
            return time
        if len(self._stock[clock]) < count:
            self._stock[clock] = time.rvs(size=count + _BATCH, random_state=self.rng)
        drawn, self._stock[clock] = self._stock[clock][:count], self._stock[clock][count:]
        return drawn

    def mask(self, states: Collection[int]) -> Any:
        return np.isin(np.arange(len(self.rates)), list(states))

    def transient(self) -> Any:
        return ~self.mask([state for group in nx.attracting_components(self.graph) for state in group])

    def unreachable(self, avoiding: Collection[int] = ()) -> Any:
        view = nx.restricted_view(self.graph, avoiding, [])
        return ~self.mask([self.start, *nx.descendants(view, self.start)])

    def cut_off_from(self, states: Collection[int]) -> Any:
        """The states that cannot lead to `states`."""
        layers = nx.bfs_layers(self.graph.reverse(copy=False), list(states))
        return ~self.mask([state for layer in layers for state in layer])


@dataclass
class Step:
    """For the paths `which`: they were in `state` from `start` to `end`, and left by `edge`."""

    which: Any
    state: Any
    start: Any
    end: Any
    edge: Any
    target: Any


class Paths:
    def __init__(self, tables: Tables, count: int) -> None:
        self.tables = tables
        self.which = np.arange(count)
        self.state = np.full(count, tables.start)
        self.now = np.zeros(count)
        #: The time that each channel has left.
        self.left = np.full((count, 1 + len(tables.times)), np.inf)

    def step(self) -> Step:
        tables, rows = self.tables, np.arange(len(self.which))
        for clock in range(len(tables.times)):
            left, runs = self.left[:, clock + 1], tables.runs[self.state, clock]
            left[~runs] = np.inf
            fresh = np.flatnonzero(runs & (left == np.inf))
            left[fresh] = tables.draw(clock, len(fresh))
        self.left[:, 0] = tables.rng.standard_exponential(len(rows)) / tables.rates[self.state]
        channel = self.left.argmin(axis=1)
        wait = self.left[rows, channel]
        group = self.state * self.left.shape[1] + channel
        arc = np.searchsorted(tables.bounds, group + tables.rng.random(len(rows)))
        arc = np.where(wait < np.inf, np.clip(arc, tables.first[group], tables.last[group]), -1)
        target = np.where(arc < 0, self.state, tables.targets[arc])
        step = Step(self.which, self.state, self.now, self.now + wait, tables.edges[arc], target)
        self.left -= np.where(arc < 0, 0, wait)[:, None]
        self.left[rows, channel] = np.inf
        self.left[tables.restarts[arc]] = np.inf
        self.state, self.now = target, step.end
        return step

    def keep(self, chosen: Any) -> None:
        if not chosen.all():
            self.which, self.state, self.now, self.left = (
                a[chosen] for a in (self.which, self.state, self.now, self.left)
            )
