"""Whether what a run seldom saw, or never saw, could move its result.

A sample cannot tell that, but the graph can. The states that well-travelled arcs lead to are the core. How often a
path leaves the core follows from the time spent there, and what it then earns until it is back follows from the
rates outside. The far tail of a law is judged from the law itself. The method and its thresholds are Sojourn's own.
"""

import warnings
from collections.abc import Collection, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import splu

from sojourn.independent.arrays import Floats, Mask
from sojourn.independent.paths import Tables, Tally
from sojourn.independent.quadrature import Rule, quadrature
from sojourn.independent.samples import Refusal, too_rare

#: An estimate does not rest on fewer events than this.
FEWEST = 100
#: What is seldom seen may shift a sum by this share of its standard deviation,
BIAS = 0.25
#: or else may add this share of the square of its variance to its fourth cumulant, so that it stays nearly normal.
KURTOSIS = 0.1
#: A stay of more steps than this is past the accuracy of the linear algebra, and counts as endless.
_MOST_STEPS = 1e13


class _Stay:
    """A Markov chain with `rates` on the arcs, while it is `inside`. It also ends at the rate `leak`, and by `cuts`.

    Those are the rates of further arcs out of each state. A state with immediate edges has probabilities, and no time.
    One sparse LU factorization serves every reward and moment, and the matrix is diagonally dominant, so its pivots can
    stay on the diagonal.
    """

    def __init__(self, tables: Tables, rates: Floats, inside: Mask, leak: float, cuts: Floats | float = 0) -> None:
        size = len(inside)
        moves = (tables.sources != tables.targets) & inside[tables.sources]
        self.exits = np.bincount(tables.sources[moves], rates[moves], size) + (leak * ~tables.instant + cuts)
        within = moves & inside[tables.targets] & (rates > 0)
        shares = rates[within] / self.exits[tables.sources[within]]
        jumps = sparse.csc_array((shares, (tables.sources[within], tables.targets[within])), (size, size))
        self.inside = inside
        # The slight loss at each step keeps the matrix regular where the chain is trapped.
        system = sparse.csc_array(sparse.identity(size) * (1 + 0.01 / _MOST_STEPS) - jumps)
        self._solver = splu(system, diag_pivot_thresh=0, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})
        trapped = inside & ((self.exits == 0) | (abs(self._solver.solve(inside * 1.0)) > _MOST_STEPS))
        self._hold = np.where(trapped, 1e60, ~tables.instant / np.maximum(self.exits, 1e-60))

    def earned(self, rewards: Floats) -> Floats:
        """The mean until the end, from each state."""
        return self._solver.solve(np.where(self.inside, rewards * self._hold, 0))

    def fourth_moment(self, rewards: Floats) -> Floats:
        moment: Floats = np.ones(len(rewards))
        for order in range(1, 5):
            moment = order * self.earned(rewards * moment)
        return abs(moment)


class _Overrun(NamedTuple):
    """The `time` that a clock should have run past the longest time that its draws show, and the chain meanwhile."""

    clock: int
    time: float
    stay: _Stay


class Rates:
    """Two Markov chains that stand in for the clocks. Each errs where the other does not, so the worse counts."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self._rules: dict[int, Rule] = {}

    def rule(self, clock: int) -> Rule:
        if clock not in self._rules:
            totals = self.tables.rates[self.tables.runs[:, clock]]
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self._rules[clock] = quadrature(self.tables.times[clock], {totals.min(), totals.max()})
        return self._rules[clock]

    @cached_property
    def memoryless(self) -> Floats:
        """The rate of each arc if each clock is exponential with its own mean, as when it is old."""
        means = [np.dot(*self.rule(clock)) if runs.any() else 1 for clock, runs in enumerate(self.tables.runs.T)]
        return self.tables.weights / np.array([1, *means])[self.tables.channels]

    @cached_property
    def races(self) -> Floats:
        """For each state, with new clocks: the mean time in it, and then the chance that each clock ends that."""
        tables = self.tables
        found = np.zeros((len(tables.rates), 1 + len(tables.times)))
        known: dict[tuple[float, tuple[int, ...]], Floats] = {}
        for state, (rate, runs) in enumerate(zip(tables.rates, tables.runs, strict=True)):
            key = rate, tuple(np.flatnonzero(runs).tolist())
            if key not in known:
                known[key] = self._race(*key)
            found[state] = known[key]
        return found

    def _race(self, rate: float, clocks: Collection[int]) -> Floats:
        found = np.zeros(1 + len(self.tables.times))
        for clock in clocks:
            nodes, weights = self.rule(clock)
            for other in (self.tables.times[c] for c in clocks if c != clock):
                weights = weights * (nodes <= other if isinstance(other, float) else other.sf(nodes))
            found[0] += weights @ (-np.expm1(-rate * nodes) / rate if rate else nodes)
            found[1 + clock] = weights @ np.exp(-rate * nodes)
        if not found[0]:
            found[0] = 1 / np.float64(rate)
        return found

    @cached_property
    def restarted(self) -> Floats:
        """The rate of each arc if each clock starts again in each state, as when it is new."""
        tables = self.tables
        per_time = self.races[tables.sources, tables.channels] / self.races[tables.sources, 0]
        return tables.weights * np.where(tables.channels == 0, 1, per_time)

    @cached_property
    def is_new(self) -> Mask:
        """For each state and clock, whether the clock is as good as new whenever the state is entered."""
        tables = self.tables
        new, size = np.ones_like(tables.runs), len(tables.rates)
        for clock in np.flatnonzero(tables.ages):
            kept = tables.holds[tables.sources, clock] & ~tables.restarts[:, clock] & (tables.channels != clock + 1)
            kept &= tables.weights > 0
            # One more node stands for all the states in which the clock runs.
            sources = np.where(tables.runs[tables.sources, clock], size, tables.sources)[kept]
            graph = sparse.csr_array((np.ones(len(sources)), (sources, tables.targets[kept])), (size + 1, size + 1))
            new[breadth_first_order(graph, size, return_predecessors=False)[1:], clock] = False
        return new | ~tables.runs

    def stays(self, inside: Mask, leak: float, without: int | None = None) -> list[_Stay]:
        """The chains while they are `inside`. The channel `without` does not fire, and its restart ends the stay."""
        tables = self.tables
        chains = [self.memoryless, self.restarted] if tables.ages.any() else [self.memoryless]
        if without is None:
            return [_Stay(tables, rates, inside, leak) for rates in chains]
        rates, restarts = np.where(tables.channels == without, 0, self.memoryless), tables.restarts[:, without - 1]
        cuts = np.bincount(tables.sources, rates * restarts, len(inside)).astype(float)
        return [_Stay(tables, np.where(restarts, 0, rates), inside, leak, cuts)]


class Doubts:
    """Of one run, whose core is what well-travelled arcs reach from `roots`. A path ends at `ends` or at `horizon`."""

    def __init__(
        self, rates: Rates, tally: Tally, roots: Iterable[int], ends: Mask | None = None, horizon: float = np.inf
    ) -> None:
        self.rates, self.tables, self.tally = rates, rates.tables, tally
        tables, size = self.tables, len(rates.tables.rates)
        self.horizon, self.leak = horizon, 1 / horizon
        self.ends = np.zeros(size, bool) if ends is None else ends
        busy = tally.arcs >= FEWEST
        travelled = sparse.csr_array((np.ones(busy.sum()), (tables.sources[busy], tables.targets[busy])), (size, size))
        self.core = tables.mask(
            [s for r in roots for s in breadth_first_order(travelled, r, return_predecessors=False)]
        )
        self.outside = ~(self.core | self.ends)
        #: The arcs that leave the core.
        self.exits = np.flatnonzero((self.core & ~self.ends)[tables.sources] & self.outside[tables.targets])

    @cached_property
    def flows(self) -> Floats:
        """How often a run like this takes each of `exits`, on average."""
        tables, tally = self.tables, self.tally
        sources, channels = tables.sources[self.exits], tables.channels[self.exits]
        visits = np.bincount(tables.sources, tally.arcs, len(tables.rates))
        chances = np.where(tables.instant, visits, tally.time)[sources]
        timed = np.flatnonzero(channels)
        if len(timed):
            firings = np.zeros((len(tables.rates), 1 + len(tables.times)))
            np.add.at(firings, (tables.sources, tables.channels), tally.arcs)
            place = sources[timed], channels[timed]
            expected = visits[place[0]] * self.rates.races[place]
            # A clock of unknown age that fired n times may do so about n + 3 times in another run.
            is_new = self.rates.is_new[place[0]].all(axis=1)
            chances[timed] = np.where(is_new, expected, firings[place] + 3)
            # No clock fires more often than it is started with a time within the horizon.
            in_time = [t <= self.horizon if isinstance(t, float) else t.cdf(self.horizon) for t in tables.times]
            chances[timed] = np.minimum(chances[timed], ((tally.draws + 3) * in_time)[channels[timed] - 1])
        return chances * tables.weights[self.exits]

    @cached_property
    def _stays(self) -> list[_Stay]:
        return self.rates.stays(self.outside, self.leak)

    def _about_exits(self, shares: Floats) -> Refusal | None:
        """Each of `exits` takes up its share of the error that is allowed."""
        if np.nan_to_num(shares, nan=np.inf).sum() <= 1:
            return None
        state = self.tables.labels[self.tables.targets[self.exits[np.argmax(shares)]]]
        return too_rare(f"state {state} is seldom reached, but could change the result")

    def _excursions(self, deviations: Floats, spread: float) -> Refusal | None:
        if not len(self.exits) or not deviations[self.outside].any():
            return None
        entered, shares = self.tables.targets[self.exits], np.zeros(len(self.exits))
        for stay in self._stays:
            shift = stay.earned(abs(deviations) / spread)[entered] / BIAS
            skew = stay.fourth_moment(deviations / spread)[entered] / KURTOSIS
            shares = np.maximum(shares, np.where(self.flows > 0, self.flows * np.fmin(shift, skew), 0))
        return self._about_exits(shares)

    @cached_property
    def _overruns(self) -> list[_Overrun]:
        found = []
        for clock, (time, draws) in enumerate(zip(self.tables.times, self.tally.draws, strict=True)):
            if draws and self.tables.ages[clock] and not isinstance(time, float):
                running, alive = self.tables.runs[:, clock] & ~self.ends, self.tables.holds[:, clock] & ~self.ends
                [stay] = self.rates.stays(alive, self.leak, without=clock + 1)
                longest = stay.earned(running * 1.0)[running & (self.tally.time > 0)].max(initial=1e-300)
                nodes, weights = self.rates.rule(clock)
                shown = time.isf(1 / (draws + 1))
                beyond = -np.expm1(-np.maximum(nodes - shown, 0) / longest) * longest * np.exp(-shown / longest)
                overrun = draws * (weights @ beyond)
                if overrun > 0:
                    [stay] = self.rates.stays(alive, self.leak + 1 / max(overrun, shown), without=clock + 1)
                    found.append(_Overrun(clock, overrun, stay))
        return found

    def _shift(self, overrun: _Overrun, deviations: Floats) -> float:
        """What an overrun adds to a sum. Other clocks go on meanwhile, so the `deviations` may well cancel."""
        stay, tables = overrun.stay, self.tables
        runs = tables.runs[:, overrun.clock]
        means = stay.earned(deviations) / stay.earned(runs * 1.0)
        mean = abs(means[stay.inside & runs & (self.tally.time > 0)]).max(initial=0)
        # Pauses stretch an overrun, so the deviations alone do not bound what it adds.
        is_stretched = (tables.paused[:, overrun.clock] & ~tables.instant & self.core).any()
        most = np.inf if is_stretched else abs(deviations[runs & self.core]).max(initial=0)
        return float(overrun.time * np.fmin(mean, most))

    def about_sum(self, deviations: Floats, spread: float) -> Refusal | None:
        """Why a sum over the run cannot be trusted, if so. Each state adds to it at the rate of its `deviations`."""
        spread = max(spread, 1e-200)
        for overrun in self._overruns:
            if self._shift(overrun, deviations) > BIAS * spread:
                clock = self.tables.clocks[overrun.clock]
                return Refusal(f"the tail of clock {clock} is too heavy for this many events")
        return self._excursions(deviations, spread)

    def slow_clock(self, deviations: Floats, per_arc: Floats, spread: float, window: float) -> str | None:
        """A clock that outlasts half a `window`, if its firings are so far off their mean rate as to shift the sum."""
        tables, tally = self.tables, self.tally
        is_slow = tables.ages & (tally.time @ tables.holds > window / 2 * (tally.draws + 1))
        for clock in np.flatnonzero(is_slow):
            arcs = np.flatnonzero(tables.channels == clock + 1)
            missing = tally.time[tables.sources[arcs]] * self.rates.memoryless[arcs] - tally.arcs[arcs]
            away = (self.outside | ~tables.runs[:, clock]) & ~self.ends
            for stay in self.rates.stays(away, self.leak):
                effects = stay.earned(abs(deviations))[tables.targets[arcs]] + per_arc[arcs]
                if abs(missing @ effects) > BIAS * spread:
                    return tables.clocks[clock]
        return None

    def about_outcomes(self, deviations: Floats, spread: float) -> Refusal | None:
        """As `about_sum`, for a sum of the `deviations` of the states in which the paths end."""
        if not len(self.exits):
            return None
        entered, shares = self.tables.targets[self.exits], np.zeros(len(self.exits))
        scaled = abs(deviations) / max(spread, 1e-60)
        for stay in self._stays:
            # To end at a random time with the mean `horizon` is at least 1/e as likely as to last until then.
            shift = stay.earned(scaled * stay.exits)[entered] / BIAS
            skew = stay.earned(scaled**4 * stay.exits)[entered] / KURTOSIS
            shares = np.maximum(shares, np.e * self.flows * np.fmin(shift, skew))
        return self._about_exits(shares)
