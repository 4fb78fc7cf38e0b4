"""The nested integrals of a race at given numbers. The integrand of a leg holds the integrals of its exits."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from .age_table import AgeTable
from .cuts import Ages, Cuts
from .graphs import reachable
from .inputs import ParameterError
from .legs import Exit, Flow, Leg
from .numeric_types import Numbers
from .occupancy import Occupancy
from .panels import ONE_NODE, Panels, gauss
from .stages import Race
from .sweep import Integrals, Integrand, integrate
from .timers import Age, Timer, at_panels, gap

#: The most nodes that the integrals of one race may take at one point, which is about a minute's work.
MOST_NODES = 300_000_000
_RULE = gauss(24)
#: Rows are integrated so many at a time that their cuts times their entries come to about this.
_BATCH = 4096


class Nested:
    """With `possible`, it finds numbers that are zero just where the integrals are, whatever underflows."""

    def __init__(
        self, race: Race[Numbers], timers: Mapping[str, Timer], points: int, dtype: np.dtype, possible: bool = False
    ) -> None:
        self.race, self.timers, self.points, self.dtype, self.possible = race, timers, points, dtype, possible
        self.rule = ONE_NODE if possible else _RULE
        marks = [mark for timer in timers.values() for mark in timer.marks]
        self.marks = np.zeros((points, len(marks)), dtype)
        for k, mark in enumerate(marks):
            self.marks[:, k] = mark
        #: By point, the shortest time over which anything changes smoothly.
        self.small = np.min([timer.small for timer in timers.values()], axis=0)
        for stage in race:
            for rate in stage.block.all_rates():
                self.small = np.minimum(self.small, 2 / np.abs(rate))
        self.small = np.where(self.small < np.inf, self.small, abs(self.marks).max(axis=1, initial=1e-300))
        self._occupancies: dict[int, Occupancy] = {}
        self._tables: dict[Leg, AgeTable] | None = None
        self._nodes_left = 0

    def solve(self, leg: Leg) -> Integrals:
        """Of the first leg, by point."""
        tabulated = leg.depth > 2 and not self.possible
        found = self._zeros(leg, self.points)
        step = 1 if tabulated else self.points
        for first in range(0, self.points, step):
            self._tables, self._nodes_left = {} if tabulated else None, MOST_NODES * step
            ages = Ages(np.arange(first, first + step), np.zeros((step, 0)), np.zeros((step, 0)))
            found.values[:, ages.point], found.doubt[ages.point] = self._exact(leg, ages)
        return found

    def _zeros(self, leg: Leg, rows: int) -> Integrals:
        return Integrals(np.zeros((len(leg.entries), rows), self.dtype), np.zeros(rows))

    def later(self, leg: Leg, ages: Ages) -> Integrals:
        if self._tables is None or leg.age_count > 1:
            return self._exact(leg, ages)
        if leg not in self._tables:
            point = ages.point[0]

            def exact(anchor: np.ndarray, offset: np.ndarray) -> Integrals:
                return self._exact(leg, Ages(np.full(len(anchor), point), anchor[:, None], offset[:, None]))

            forms = np.array(leg.walls, float).reshape(-1, 1 + self.marks.shape[1])
            self._tables[leg] = AgeTable(-forms[:, 1:] @ self.marks[point], self.small[point], exact)
        found = self._zeros(leg, len(ages.point))
        self._tables[leg].fill(found, ages.anchor[:, 0], ages.offset[:, 0])
        return found

    def _exact(self, leg: Leg, ages: Ages) -> Integrals:
        found = self._zeros(leg, len(ages.point))
        step = max(4, _BATCH // (len(leg.cuts) * len(leg.entries))) * (16 if self.possible else 1)
        for first in range(0, len(ages.point), step):
            rows = slice(first, first + step)
            found.values[:, rows], found.doubt[rows] = self._batch(leg, ages.take(rows))
        return found

    def _batch(self, leg: Leg, ages: Ages) -> Integrals:
        cuts = Cuts(leg, ages, self.marks, self.timers)
        panels, small = cuts.panels(), self.small[ages.point]
        timers = [self.timers[clock] for clock in leg.running]
        large = np.max([self.small, *(timer.large for timer in timers)], axis=0)[ages.point[panels.row]]
        if self.possible:
            panels = panels._replace(far=np.where(np.isinf(panels.far), large, panels.far))
        elif leg.exits or any(timer.is_narrow for timer in timers):
            panels = panels.graded(small[panels.row], large)
        else:  # Nothing happens just before a cut.
            panels = panels.graded(np.where(panels.side < 0, np.inf, small[panels.row]), large)
        is_small = self.points == 1 and not (leg.exits or leg.ages or any(timer.is_costly for timer in timers))
        if is_small and not self.possible:  # A further round would cost more than many nodes.
            panels = panels.refined(small)
        found = integrate(leg, self.rule, panels, small, partial(self._integrand, ages, cuts))
        return Integrals(found.values != 0, found.doubt) if self.possible else found

    def _integrand(self, ages: Ages, cuts: Cuts, panels: Panels) -> Integrand:
        self._nodes_left -= len(panels.row) * len(self.rule.nodes)
        if self._nodes_left < 0:
            raise ParameterError(
                f"the race of the clocks {', '.join(self.timers)} nests its integrals too deeply: they take more than "
                f"{MOST_NODES:,} nodes; give some of these clocks an Erlang or a phase-type law, or simulate"
            )
        return _Nodes(self, ages, cuts, panels).integrand()

    def where(self, k: int, times: np.ndarray, point: np.ndarray) -> dict[int, np.ndarray]:
        """The probability of each state of a stage at `times` after its start, if no clock were to fire."""
        block = self.race[k].block
        if self.possible:
            later = np.where(times != 0, 1.0, 0.0)
            return dict.fromkeys(reachable(block.rates, block.starts), later) | {block.starts[0]: np.ones(times.shape)}
        if k not in self._occupancies:
            self._occupancies[k] = Occupancy(block, self.points)
        return dict(zip(block.states, self._occupancies[k].at(times, point), strict=True))


class _Nodes:
    """The factors of a leg's integrand, by panel and node."""

    def __init__(self, nested: Nested, ages: Ages, cuts: Cuts, panels: Panels) -> None:
        self.nested, self.cuts, self.panels, self.leg = nested, cuts, panels, cuts.leg
        self.point = ages.point[panels.row]
        since, self.step = panels.nodes(nested.rule)
        if nested.possible:
            self.step = np.where(self.step != 0, 1.0, 0.0)
        anchor, offset = (part[panels.row, panels.cut, None] for part in (cuts.anchor, cuts.offset))
        self.times = anchor + (offset + since)
        self.ages: dict[str, Age] = {}
        self.survival: dict[str, np.ndarray] = {}
        #: The probability that each clock fires at the node, and for None the time that the node stands for.
        self.firing: dict[str | None, np.ndarray] = {None: self.step}
        for clock in self.leg.running + self.leg.paused:
            timer, parts = nested.timers[clock], [np.zeros(anchor.shape)] * 2
            if clock in self.leg.ages:
                parts = [part[panels.row, self.leg.ages[clock], None] for part in (ages.anchor, ages.offset)]
            if clock in self.leg.running:
                age = Age(parts[0] + anchor, (parts[1] + offset) + since, self.point, cuts.passed(clock, panels))
            else:
                passed = np.zeros((len(self.point), len(timer.marks)), bool)
                for k, mark in enumerate(timer.marks):
                    beyond = (gap(parts[0], at_panels(mark, self.point)) + parts[1]).real[:, 0]
                    passed[:, k] = beyond > 0 if k < timer.atom_count else beyond >= 0
                age = Age(parts[0], parts[1], self.point, passed)
            self.ages[clock] = age
            density, self.survival[clock] = timer.at(age, nested.possible)
            if clock in self.leg.running:
                chance = np.where(panels.side[:, None], density * self.step, 0).astype(nested.dtype, copy=False)
                if timer.atom_count:
                    chance[:, :1] += timer.mass(cuts.striking(clock, panels), self.point)
                self.firing[clock] = chance

    def _factor(self, flow: Flow) -> np.ndarray:
        product = self.firing[flow.clock]
        if flow.rival is not None:
            rival = self.nested.timers[flow.rival].mass(self.cuts.coinciding(flow.rival, self.panels), self.point)
            product = product * rival * (self.panels.side == 0)[:, None]
        for clock in flow.surviving:
            product = product * self.survival[clock]
        return product

    def integrand(self) -> Integrand:
        nested, leg = self.nested, self.leg
        first = leg.parts[0].stage
        where = None if nested.race[first].block.is_still else nested.where(first, self.times, self.point)
        parts = []
        leaving: list[list[tuple[np.ndarray, Flow, np.ndarray]]] = [[] for _ in leg.exits]
        for part in leg.parts:
            parts.append(np.zeros((len(part.entries) + len(part.feeds), *self.step.shape), nested.dtype))
            for flow in part.flows:
                if flow.rival is not None and not nested.possible:
                    continue
                amount = self._factor(flow)
                if where and part.stage == first:
                    amount = amount * where[flow.state]
                if flow.link is not None and not nested.possible:
                    amount = amount * at_panels(nested.race[part.stage].links[flow.link].weight, self.point)
                if flow.exit is None:
                    parts[-1][flow.columns] += amount
                else:
                    leaving[flow.exit].append((parts[-1], flow, amount))
        doubt = np.zeros(self.step.shape)
        for way, flows in zip(leg.exits, leaving, strict=True):
            used = np.any([amount for *_, amount in flows], axis=0)
            for clock in way.leg.ages:
                used &= self.survival[clock] != 0
            if used.any():
                later = nested.later(way.leg, self._entering(way, used))
                doubt[used] = np.maximum(doubt[used], later.doubt)
                values = np.zeros((len(later.values), *used.shape), nested.dtype)
                values[:, used] = later.values
                for columns, flow, amount in flows:
                    columns[flow.columns] += values * amount
        return Integrand(parts, doubt.max(axis=1))

    def _entering(self, way: Exit, used: np.ndarray) -> Ages:
        ages = [self.ages[clock] for clock in way.clocks]
        panel = np.nonzero(used)[0]
        anchor = np.column_stack([age.anchor[panel, 0] for age in ages])
        offset = np.column_stack([np.broadcast_to(age.offset, used.shape)[used] for age in ages])
        return Ages(self.point[panel], anchor, offset)
