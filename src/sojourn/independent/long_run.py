"""Long-run means, from regeneration cycles, or else from paths that pass a test of mixing.

Cycles come first, since they need no warm-up and are exactly independent (Crane and Iglehart, "Simulating stable
stochastic systems, III: Regenerative processes and discrete-event simulations").
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.independent.arrays import Floats, Indices, Mask
from sojourn.independent.numeric_model import NumericModel
from sojourn.independent.paths import Paths, Tables, Tally
from sojourn.independent.periodic import Periodic
from sojourn.independent.rare_events import BIAS, FEWEST, KURTOSIS, Doubts, Rates
from sojourn.independent.samples import GROUPS, Refusal, Samples, grouped, is_lopsided, too_rare
from sojourn.spec.measures import Frequency, Reward

_PATHS = 10 * GROUPS
#: A path that is still in a cycle after this many times its share of the events has not regenerated.
_PATIENCE = 4
#: About this many steps of the pilot are searched for a point of regeneration.
_SEARCHED = 40_000
#: A run that is too short for some clock is made once more, this many times as long.
_LONGER = 4
#: A test of mixing fails at this many standard errors.
_ERRORS = 4
#: The most closed classes that are simulated, and the fewest events for one.
_MOST_CLASSES, _FEWEST_EVENTS = 50, 10_000

_UNSETTLED = Refusal("the long run was not reached")
_UNMIXED = Refusal("the paths neither regenerate often nor forget their start")


def _too_short(cause: str) -> Refusal:
    return Refusal(f"the paths are too short: {cause} for this many events", needs_longer_run=True)


class _Earnings:
    """What each measure earns in a state for each unit of time, and on an arc."""

    def __init__(self, numeric: NumericModel, tables: Tables, names: Sequence[str]) -> None:
        self.per_time = np.zeros((len(numeric.arcs), len(names)))
        self.per_arc = np.zeros((len(tables.edges), len(names)))
        #: As `per_arc`, with the mean of what the immediate edges that follow earn.
        self.onward = np.zeros_like(self.per_arc)
        for k, measure in enumerate(numeric.model.measures[name] for name in names):
            if isinstance(measure, Reward):
                self.per_time[:, k] = numeric.rewards(measure)[tables.landing]
            elif isinstance(measure, Frequency):
                self.per_arc[:, k] = np.isin(tables.edges, list(measure.edges))
                self.onward[:-1, k] = numeric.counts(measure)[tables.edges[:-1]]
        #: The arcs at which a measure counts, or changes its rate.
        self.moves = (self.per_arc > 0) | (self.per_time[tables.sources] != self.per_time[tables.targets])

    def mean_counts(self, rates: Rates, k: int) -> Floats:
        """The rate at which each state that takes time adds to the count of measure `k`, if no clock had a memory."""
        tables = rates.tables
        counts = np.bincount(tables.sources, rates.memoryless * self.onward[:, k], len(tables.rates))
        return counts[tables.landing].astype(float)


@dataclass
class _Run:
    """What each path earned and how long it took, in one closed class."""

    earned: Floats
    time: Floats
    tally: Tally
    #: For each measure, whether the paths are seen to have forgotten their start.
    mixed: Mask
    #: The length of a window. Whole cycles have none.
    window: float = np.inf
    #: What the windows leave of the beats of periodic clocks.
    unevenness: float = 0.0


class _Home(NamedTuple):
    """A point of regeneration: a state, with the periodic clocks at these phases and all others new."""

    state: int
    phases: Floats


def _cycles(paths: Paths, earnings: _Earnings, periodic: Periodic, home: _Home, steps: int) -> _Run | None:
    """Each path from one regeneration in `home` to the first one after `steps`. None if some path does not get there.

    Whole cycles are independent, and by Wald's identity it does no harm that their number is not fixed.
    """
    count, width = len(paths.which), earnings.per_time.shape[1]
    run = _Run(np.zeros((count, width)), np.zeros(count), Tally(paths.tables), np.ones(width, bool))
    started = np.zeros(count, bool)
    for k in range(_PATIENCE * steps + 200):
        regenerates = periodic.align(paths, paths.state == home.state, home.phases)
        if k >= steps or not started.all():
            regenerates = regenerates & periodic.may_regenerate(paths)
            ending = regenerates & started[paths.which] & (k >= steps)
            started[paths.which[regenerates]] = True
            paths.keep(~ending)
            if not len(paths.which):
                return run
        step = paths.step().only(started[paths.which])
        run.earned[step.which] += step.wait[:, None] * earnings.per_time[step.state] + earnings.per_arc[step.arc]
        run.time[step.which] += step.wait
        run.tally.add(step)
    return None


def _forgets(early: Floats, late: Floats) -> Mask:
    """Whether two windows of each path have one mean, for both kinds of start, and are not correlated.

    The paths are many and independent, so plain z-tests across them need no model of the correlation in time.
    """
    noise = 1e-12 * abs(early + late).mean(axis=0)

    def is_centred(values: Floats) -> Mask:
        return abs(values.mean(axis=0)) <= _ERRORS * values.std(axis=0) / np.sqrt(len(values)) + noise

    both = early + late
    products = (early - early.mean(axis=0)) * (late - late.mean(axis=0))
    uncorrelated = products.mean(axis=0) <= _ERRORS * products.std(axis=0) / np.sqrt(len(products)) + noise**2
    return is_centred(early - late) & is_centred(both[::2] - both[1::2]) & uncorrelated


def _windows(paths: Paths, earnings: _Earnings, periodic: Periodic, length: float, steps: int) -> _Run | None:
    """Two windows of each path, each of that `length`, after a warm-up. None if the events run out.

    Every other path starts with clocks of random age. The model may never get there, so those paths serve only the
    test of mixing. The warm-up is random too, so that no period fits the windows.
    """
    count, width = len(paths.which), earnings.per_time.shape[1]
    scattered = np.arange(count) % 2 == 1
    periodic.scatter(paths, scattered)
    paths.now = -length * paths.tables.rng.uniform(0.25, 0.75, count)
    earned, tally = np.zeros((2, count, width)), Tally(paths.tables)
    for _ in range(20 * steps):
        step = paths.step()
        for k, (low, high) in enumerate([(0, length), (length, 2 * length)]):
            span = np.clip(step.end, low, high) - np.clip(step.start, low, high)
            counted = earnings.per_arc[step.arc] * ((low < step.end) & (step.end <= high))[:, None]
            earned[k, step.which] += span[:, None] * earnings.per_time[step.state] + counted
        tally.add(step.only((step.end > 0) & ~scattered[step.which]))
        paths.keep(paths.now < 2 * length)
        if not len(paths.which):
            kept = earned.sum(axis=0)[~scattered]
            unevenness = periodic.unevenness(2 * length, length / 2)
            return _Run(kept, np.full(len(kept), 2 * length), tally, _forgets(*earned / length), length, unevenness)
    return None


def _run(paths: Paths, members: Mask, earnings: _Earnings, events: int) -> _Run | None:
    """A pilot finds the point at which the paths most often regenerate, and how long their events take."""
    steps, periodic = events // _PATHS, Periodic(paths, members)
    pilot, elapsed = max(steps // 10, 20), np.zeros(_PATHS)
    watched = np.arange(_PATHS) < max(_SEARCHED // pilot, 4)
    visits = []
    for _ in range(pilot):
        elapsed += paths.step().wait
        visits.append(np.column_stack([paths.state, periodic.phases(paths)])[watched & periodic.may_regenerate(paths)])
    points = np.vstack(visits)
    _, firsts, returns = np.unique(points.round(9), axis=0, return_index=True, return_counts=True)
    duration = float(np.median(elapsed)) * steps / pilot
    if returns.max(initial=0) * steps >= 5 * watched.sum() * pilot and 5 * periodic.common <= duration:
        point = points[firsts[returns.argmax()]]
        run = _cycles(paths.sample(np.arange(_PATHS)), earnings, periodic, _Home(int(point[0]), point[1:]), steps)
        if run is not None:
            return run
    length = duration / 2.5
    if 0 < periodic.common < 2 * length:
        length = round(length / periodic.common) * periodic.common
    return _windows(paths, earnings, periodic, length, steps)


def _in_class(paths: Paths, members: Mask, earnings: _Earnings, rates: Rates, events: int) -> list[Samples]:
    """Each measure in the closed class `members`, which `paths` are in."""
    tables = paths.tables
    moves = earnings.moves & members[tables.sources, None]
    found: list[Samples] = [np.full(GROUPS, rate) for rate in earnings.per_time[paths.state[0]]]
    if not moves.any():
        return found
    run = _run(paths.sample(np.arange(_PATHS) % len(paths.which)), members, earnings, events)
    if run is None:
        return [_UNSETTLED if varies else sample for varies, sample in zip(moves.any(axis=0), found, strict=True)]
    busiest = tables.sources[run.tally.arcs.argmax()]
    doubts = Doubts(rates, run.tally, [busiest], ends=~members)

    def judged(k: int) -> Samples:
        if run.tally.arcs @ moves[:, k] < FEWEST:
            return too_rare()
        value = run.earned[:, k].sum() / run.time.sum()
        residuals = run.earned[:, k] - value * run.time
        spread = float(np.sqrt(residuals @ residuals))
        deviations = earnings.per_time[:, k] - value
        if earnings.per_arc[:, k].any():
            deviations = deviations + earnings.mean_counts(rates, k)
        if refusal := doubts.about_sum(deviations, spread):
            return refusal
        if clock := doubts.slow_clock(deviations, earnings.onward[:, k], spread, run.window):
            return _too_short(f"clock {clock} is too slow")
        if run.unevenness * (run.tally.time @ abs(deviations)) > BIAS * spread:
            return _too_short("periodic clocks drift too slowly against each other")
        if not run.mixed[k]:
            return _UNMIXED
        if spread > 1e-12 * abs(run.earned[:, k]).sum() and is_lopsided(residuals, KURTOSIS):
            return too_rare("a few paths decide the result")
        return value + grouped(residuals) / run.time.mean()

    return [judged(k) if varies else found[k] for k, varies in enumerate(moves.any(axis=0))]


def _patiently(paths: Paths, members: Mask, earnings: _Earnings, rates: Rates, events: int) -> list[Samples]:
    """As `_in_class`, with a longer run for the measures that need one."""
    found = _in_class(paths, members, earnings, rates, events)
    short = [isinstance(sample, Refusal) and sample.needs_longer_run for sample in found]
    if not any(short):
        return found
    longer = _in_class(paths, members, earnings, rates, _LONGER * events)
    return [second if is_short else first for first, second, is_short in zip(found, longer, short, strict=True)]


def _settled(tables: Tables, count: int, steps: int, lasting: Mask) -> Paths | None:
    """Paths, each as it is when it enters a closed class. None if one takes more than `steps`."""
    paths, settled = Paths(tables, count), Paths(tables, count)
    for _ in range(steps):
        arrived = lasting[paths.state]
        settled.state[paths.which[arrived]] = paths.state[arrived]
        settled.left[paths.which[arrived]] = paths.left[arrived]
        paths.keep(~arrived)
        if not len(paths.which):
            return settled
        paths.step()
    return None


def _weighted(parts: dict[int, Samples], entered: Indices, ranges: list[tuple[float, float]]) -> Samples:
    """The mean over the closed classes, of which each path has `entered` one. Each has a range for its mean."""
    samples = {}
    for label, part in parts.items():
        if isinstance(part, Refusal):
            return part
        samples[label] = part
    counts = np.bincount(entered, minlength=len(ranges))
    if len(ranges) == 1:
        return samples[0]
    means = np.array([samples[label].mean() if label in samples else 0 for label in range(len(ranges))])
    within = sum(counts[label] / len(entered) * (part - part.mean()) for label, part in samples.items())
    result = grouped(means[entered]) + within
    value, spread = result.mean(), len(entered) * result.std() / np.sqrt(GROUPS - 1)
    if len(set(ranges)) == 1 and ranges[0][0] == ranges[0][1]:
        return np.full(GROUPS, ranges[0][0])
    # A class that no path entered may be entered by about three in another run.
    unseen = [abs(end - value) for label, ends in enumerate(ranges) if label not in samples for end in ends]
    fourth = counts @ (means - value) ** 4 + 3 * max(unseen, default=0) ** 4
    if fourth <= KURTOSIS / 4 * spread**4:
        return result
    return too_rare("a seldom entered closed class could change the result")


def long_run(numeric: NumericModel, rates: Rates, names: Sequence[str], events: int) -> dict[str, Samples]:
    """The closed classes are weighted by the paths that enter them, and each has a run of its own."""
    tables = rates.tables
    earnings, classes = _Earnings(numeric, tables, names), tables.closed_classes()
    labels = np.full(len(numeric.arcs), -1)
    for label, members in enumerate(classes):
        labels[members] = label
    paths = _settled(tables, _PATHS, 4 * events // _PATHS, labels >= 0)
    if paths is not None and len(classes) > 1:
        count = int(np.clip(events * _PATHS // max(tables.steps, 1), _PATHS, 400_000)) // GROUPS * GROUPS
        paths = _settled(tables, count, 40 * events // _PATHS, labels >= 0)
    if paths is None:
        return dict.fromkeys(names, _UNSETTLED)
    entered = labels[paths.state]
    varying = set(labels[tables.sources[earnings.moves.any(axis=1)]]) & set(entered)
    if len(varying) > _MOST_CLASSES:
        return dict.fromkeys(names, Refusal(f"the paths enter more than {_MOST_CLASSES} closed classes"))
    share = max(events // max(len(varying), 1), _FEWEST_EVENTS)
    parts = {
        int(label): _patiently(paths.sample(np.flatnonzero(entered == label)), labels == label, earnings, rates, share)
        for label in np.unique(entered)
    }
    found = {}
    for k, name in enumerate(names):
        worth: NDArray[np.number] = earnings.per_time[:, k]
        if len(classes) > 1 and earnings.per_arc[:, k].any():
            worth = earnings.mean_counts(rates, k)
        ranges = [(worth[members].min(), worth[members].max()) for members in classes]
        found[name] = _weighted({label: part[k] for label, part in parts.items()}, entered, ranges)
    return found
