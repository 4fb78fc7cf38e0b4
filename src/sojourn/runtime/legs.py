"""A race as nested integrals: which stages share one variable of integration, and where its integrand has corners.

A leg is a stage together with the still stages that follow it while no clock starts, pauses or resumes. All its
running clocks advance by the same time, so it takes one integral, whatever the order in which they fire. Any other
link is an exit: to a later leg, whose outcomes are functions of the ages that it is entered with.

Nothing here depends on a number, so one plan serves all points.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from .inputs import ParameterError
from .numeric_types import Numbers
from .stages import Race

#: The most times at which the range of one integral is cut.
MOST_CUTS = 400

#: A linear form: a coefficient for each age of a leg, and then for each mark of the race's clocks.
_Form: TypeAlias = tuple[Fraction, ...]
#: The clocks of each age.
_Cohorts: TypeAlias = tuple[frozenset[str], ...]


class Entry(NamedTuple):
    """A number of an Outcome: the chance that `clock` fires in the state, or without a clock the time spent there."""

    stage: int
    state: int
    clock: str | None
    #: With a rival, it is the chance that both fire at the same instant.
    rival: str | None = None


class Clock(NamedTuple):
    """What a plan must know of a law."""

    name: str
    #: The number of ages at which it is not smooth.
    marks: int
    has_atoms: bool


class _Link(NamedTuple):
    source: int
    clock: str | None
    stage: int
    kept: frozenset[str]


class _Stage(NamedTuple):
    running: tuple[str, ...]
    paused: tuple[str, ...]
    states: tuple[int, ...]
    is_still: bool
    links: tuple[_Link, ...]


class Exit(NamedTuple):
    leg: "Leg"
    #: For each age of that leg, one of the clocks that have it.
    clocks: tuple[str, ...]


class Flow(NamedTuple):
    """A product of a state's probability, of a density or a rate, and of survival functions."""

    state: int
    clock: str | None
    surviving: tuple[str, ...]
    #: Which columns of its part it adds to: one for each entry of the exit's leg, or else just one.
    columns: int | np.ndarray
    #: The link whose weight it carries, and the exit that this is.
    link: int | None = None
    exit: int | None = None
    rival: str | None = None


class Part(NamedTuple):
    """A stage within a leg."""

    stage: int
    running: tuple[str, ...]
    flows: Sequence[Flow]
    #: The entry of the leg that each of its first columns adds to, and the later part that each of the others feeds.
    entries: np.ndarray
    feeds: Sequence[int]


@dataclass(eq=False)
class Leg:
    #: The index of the age of each clock that has one on entry.
    ages: Mapping[str, int]
    running: tuple[str, ...]
    paused: tuple[str, ...]
    parts: list[Part] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    exits: list[Exit] = field(default_factory=list)
    #: The times at which its integrand is not smooth, as forms. First comes 0, and then the marks of running clocks.
    cuts: np.ndarray = field(init=False)
    #: Where those of each running clock stand among them.
    own: dict[str, slice] = field(default_factory=dict)
    #: Forms that vanish where its outcomes are not smooth in its ages.
    walls: list[_Form] = field(default_factory=list)

    @property
    def age_count(self) -> int:
        return len(set(self.ages.values()))

    @property
    def depth(self) -> int:
        """The number of integrals that are nested."""
        return 1 + max((leg.depth for leg, _ in self.exits), default=0)


class _Planner:
    def __init__(self, stages: Sequence[_Stage], clocks: Sequence[Clock]) -> None:
        self.stages = stages
        self.with_atoms = {clock.name for clock in clocks if clock.has_atoms}
        self.marks: dict[str, range] = {}
        self.mark_count = 0
        for clock in clocks:
            self.marks[clock.name] = range(self.mark_count, self.mark_count + clock.marks)
            self.mark_count += clock.marks
        self._legs: dict[tuple[int, _Cohorts], Leg] = {}

    def leg(self, first: int, cohorts: _Cohorts) -> Leg:
        if (first, cohorts) not in self._legs:
            ages = {clock: k for k, cohort in enumerate(cohorts) for clock in cohort}
            leg = Leg(ages, self.stages[first].running, self.stages[first].paused)
            members = {first}
            for k in range(first, len(self.stages)):
                if k in members:
                    members.update(link.stage for link in self.stages[k].links if self._stays(leg, link))
            order = sorted(members)
            entries: dict[Entry, int] = {}
            leg.parts += [self._part(leg, k, order, entries) for k in order]
            leg.entries += entries
            self._cut(leg)
            self._legs[first, cohorts] = leg
        return self._legs[first, cohorts]

    def _stays(self, leg: Leg, link: _Link) -> bool:
        stage = self.stages[link.stage]
        runs_on = link.kept.intersection(leg.running).issuperset(stage.running)
        return stage.is_still and runs_on and link.kept.intersection(leg.paused).issuperset(stage.paused)

    def _exit(self, leg: Leg, link: _Link) -> int:
        groups: dict[tuple[int | None, bool], list[str]] = {}
        for clock in sorted(link.kept):
            groups.setdefault((leg.ages.get(clock), clock in leg.running), []).append(clock)
        later = self.leg(link.stage, tuple(map(frozenset, groups.values())))
        found = Exit(later, tuple(group[0] for group in groups.values()))
        if found not in leg.exits:
            leg.exits.append(found)
        return leg.exits.index(found)

    def _part(self, leg: Leg, k: int, order: Sequence[int], entries: dict[Entry, int]) -> Part:
        stage = self.stages[k]
        columns: dict[Entry, int] = {}

        def column(entry: Entry) -> int:
            return columns.setdefault(entry, len(columns))

        def others(*gone: str | None) -> tuple[str, ...]:
            return tuple(clock for clock in stage.running + stage.paused if clock not in gone)

        flows = []
        for state in stage.states:
            for clock in (None, *stage.running):
                flows.append(Flow(state, clock, others(clock), column(Entry(k, state, clock))))
                if clock in self.with_atoms:
                    for rival in sorted(self.with_atoms.intersection(stage.running) - {clock}):
                        tie = column(Entry(k, state, clock, rival))
                        flows.append(Flow(state, clock, others(clock, rival), tie, rival=rival))
        for j, link in enumerate(stage.links):
            if not self._stays(leg, link):
                way = self._exit(leg, link)
                later = np.array([column(entry) for entry in leg.exits[way].leg.entries])
                flows.append(Flow(link.source, link.clock, others(link.clock, *link.kept), later, j, way))
        feeds = sorted({order.index(link.stage) for link in stage.links if self._stays(leg, link)})
        for j, link in enumerate(stage.links):
            if self._stays(leg, link):
                fed = len(columns) + feeds.index(order.index(link.stage))
                flows.append(Flow(link.source, link.clock, others(link.clock, *link.kept), fed, j))
        places = np.array([entries.setdefault(entry, len(entries)) for entry in columns])
        return Part(k, stage.running, flows, places, feeds)

    def _cut(self, leg: Leg) -> None:
        """Two cuts that meet make a wall, and so does a later wall that the time does not move."""
        count = leg.age_count
        zero = [Fraction(0)] * (count + self.mark_count)
        cuts = [tuple(zero)]
        for clock in leg.running:
            leg.own[clock] = slice(len(cuts), len(cuts) + len(self.marks[clock]))
            for mark in self.marks[clock]:
                form = list(zero)
                form[count + mark] += 1
                if clock in leg.ages:
                    form[leg.ages[clock]] -= 1
                cuts.append(tuple(form))
        walls = []
        for clock in set(leg.paused).intersection(leg.ages):
            for mark in self.marks[clock]:
                form = list(zero)
                form[count + mark] += 1
                form[leg.ages[clock]] -= 1
                walls.append(tuple(form))
        for later, clocks in leg.exits:
            for wall in later.walls:
                form, speed = [*zero[:count], *wall[len(clocks) :]], Fraction(0)
                for clock, coefficient in zip(clocks, wall, strict=False):
                    if clock in leg.ages:
                        form[leg.ages[clock]] += coefficient
                    if clock in leg.running:
                        speed += coefficient
                if not speed:
                    walls.append(tuple(form))
                    continue
                cut = tuple(-coefficient / speed for coefficient in form)
                if max(cut) > 0 and cut not in cuts:
                    cuts.append(cut)
        if len(cuts) > MOST_CUTS:
            raise ParameterError(f"the corners of the laws cut one integral of a race more than {MOST_CUTS} times")
        if count:
            walls += [tuple(a - b for a, b in zip(*pair, strict=True)) for pair in combinations(cuts, 2)]
        leg.cuts = np.array(cuts, float).reshape(len(cuts), -1)
        # Ages and marks are not negative, so a form with one sign vanishes only where the ages do.
        leg.walls += dict.fromkeys(_monic(wall) for wall in walls if any(wall[:count]) and min(wall) < 0 < max(wall))


def _monic(form: _Form) -> _Form:
    leading = next(coefficient for coefficient in form if coefficient)
    return tuple(coefficient / leading for coefficient in form)


@lru_cache(maxsize=256)
def _planned(stages: tuple[_Stage, ...], clocks: tuple[Clock, ...]) -> Leg:
    return _Planner(stages, clocks).leg(0, ())


def first_leg(race: Race[Numbers], clocks: Sequence[Clock]) -> Leg:
    """The marks stand in its forms in the order of `clocks`."""
    stages = []
    for stage in race:
        links = tuple(_Link(link.source, link.clock, link.stage, link.kept) for link in stage.links)
        stages.append(_Stage(stage.running, stage.paused, tuple(stage.block.states), stage.block.is_still, links))
    return _planned(tuple(stages), tuple(clocks))
