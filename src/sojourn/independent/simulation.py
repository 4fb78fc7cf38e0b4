"""Estimate measures from independent sample paths, with confidence intervals where there are grounds for them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from sojourn.errors import SojournError, warn
from sojourn.independent.arrays import Floats, Indices, Mask
from sojourn.independent.long_run import long_run
from sojourn.independent.numeric_model import NumericModel
from sojourn.independent.paths import Paths, Tables, Tally
from sojourn.independent.rare_events import FEWEST, KURTOSIS, Doubts, Rates
from sojourn.independent.samples import GROUPS, Refusal, Samples, grouped, is_lopsided, too_rare
from sojourn.spec.measures import Reward, TimeTo

#: An interval is wider by this share of its value, so that it also holds a result that is certain but rounded.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Estimate:
    """`value` lies between `low` and `high` with 95% confidence. If there is a `note`, it says why all are NaN."""

    value: float
    low: float
    high: float
    standard_error: float
    note: str = ""


def _horizon(tables: Tables, steps: int) -> float:
    """About the time that `steps` events take, or long after the last one where the events come to an end."""
    pilot = Paths(tables, 100)
    count, latest = max(steps // 10, 10), 0.0
    for _ in range(count):
        latest = max(latest, np.nan_to_num(pilot.step().end, posinf=0).max())
    going = pilot.now[np.isfinite(pilot.now)]
    if len(going) and np.median(going) > 0:
        return float(np.median(going) * steps / count)
    return 50 * latest if latest else 1.0


def _judged(outcomes: Floats, doubts: Doubts, deviations: Floats) -> Samples:
    """The groups of `outcomes`, one for each path, to which each state adds at the rate of its `deviations`."""
    residuals = outcomes - outcomes.mean()
    spread = float(np.sqrt(residuals @ residuals))
    if refusal := doubts.about_sum(deviations, spread):
        return refusal
    if spread > _ROUNDING * abs(outcomes).sum() and is_lopsided(residuals, KURTOSIS):
        return too_rare("a few paths decide the result")
    return grouped(outcomes)


def _passage(rates: Rates, measure: TimeTo, events: int) -> Samples:
    tables = rates.tables
    ends, lost = tables.mask(measure.states), tables.cut_off_from(measure.states)
    if ends[tables.start]:
        return np.zeros(GROUPS)
    unreachable = tables.unreachable(measure.states)
    if lost[tables.start] or ((lost & ~unreachable).any() and tables.every_arc_can_fire()):
        return np.full(GROUPS, np.inf)
    batches: list[Floats] = []
    count, budget, tally = 10 * GROUPS, events, Tally(tables)
    while count >= GROUPS:
        paths, times, spent = Paths(tables, count), np.zeros(count), 0
        while len(paths.which):  # A batch that is begun is finished, or the long passages would be left out.
            if spent > (10 if batches else 4) * events:
                return too_rare()
            spent += max(len(paths.which), 100)
            step = paths.step()
            tally.add(step)
            times[paths.which] = step.end
            if lost[paths.state].any():
                return np.full(GROUPS, np.inf)
            paths.keep(~ends[paths.state])
        batches.append(times.reshape(GROUPS, -1))
        budget -= spent
        count = min(budget * count // spent, 100_000) // GROUPS * GROUPS if len(batches) < 2 else 0
    return _judged(np.hstack(batches).ravel(), Doubts(rates, tally, [tables.start], ends), np.ones(len(ends)))


def _at_end(worth: Floats, last: Indices, doubts: Doubts, seen: Mask) -> Samples:
    """The mean `worth` of the states in which the paths end. They have been in the states `seen`."""
    if np.ptp(worth[~doubts.tables.unreachable()]) == 0:
        return np.full(GROUPS, worth[last[0]])
    deviations = worth - worth[last].mean()
    scaled = deviations / np.sqrt((deviations[last] ** 2).sum())
    # A state in which no path ended may be the end of about three in another run.
    if not (scaled[last] ** 4).sum() + 3 * (scaled[seen & doubts.core] ** 4).max(initial=0) <= KURTOSIS / 4:
        return too_rare()
    return doubts.about_outcomes(scaled, 1) or grouped(worth[last])


def _at_time(numeric: NumericModel, rates: Rates, names: Sequence[str], time: float, events: int) -> dict[str, Samples]:
    tables, measures = rates.tables, numeric.model.measures
    up = np.array([float(state.up) for state in numeric.model.states])
    worth = {name: numeric.rewards(m) for name, m in measures.items() if name in names and isinstance(m, Reward)}
    found: dict[str, Samples] = dict.fromkeys(names, Refusal("a frequency at one instant cannot be simulated"))
    if time == 0:
        values = {name: numeric.at_start(rewards) for name, rewards in (worth | {"interval_availability": up}).items()}
        values["reliability"] = numeric.at_start(up, up)
        return found | {name: np.full(GROUPS, values[name]) for name in names if name in values}
    count = int(np.clip(events / (1 + 100 * time / _horizon(tables, 100)), 10 * GROUPS, 400_000)) // GROUPS * GROUPS
    paths, tally = Paths(tables, count), Tally(tables)
    last, survived, downtime = np.zeros(count, int), np.ones(count), np.zeros(count)
    for _ in range(100 + events // 20):
        step = paths.step()
        wait = np.minimum(step.wait, time - step.start)
        last[step.which] = step.state
        survived[step.which] *= up[step.state]
        downtime[step.which] += (1 - up[step.state]) * wait
        tally.add(step._replace(wait=wait, arc=np.where(step.end <= time, step.arc, -1)))
        paths.keep(paths.now <= time)
        if not len(paths.which):
            break
    else:
        return dict.fromkeys(names, Refusal("that time is too many events away"))
    doubts = Doubts(rates, tally, [tables.start], horizon=time)
    found |= {name: _at_end(rewards[tables.landing], last, doubts, tally.time > 0) for name, rewards in worth.items()}
    is_certain = np.ptp(up[~tables.unreachable()]) == 0
    if "reliability" in names:
        enough = min(survived.sum(), count - survived.sum()) >= FEWEST // 2
        is_lost = numeric.at_start(up, up) == 0
        found["reliability"] = grouped(survived) if enough or is_certain or is_lost else too_rare()
    if "interval_availability" in names:
        shares = 1 - downtime / time
        is_certain = np.ptp(up[~tables.unreachable() & ~tables.instant]) == 0
        enough = np.count_nonzero(shares != np.median(shares)) >= FEWEST // 2
        found["interval_availability"] = (
            _judged(shares, doubts, (up - shares.mean()) / time) if enough or is_certain else too_rare()
        )
    return found


def _estimate(numeric: NumericModel, name: str, samples: dict[str, Samples]) -> Estimate:
    """By the jackknife, which needs no derivatives of a smooth expression (Miller, "The jackknife: a review")."""
    bases = {}
    for base in numeric.bases(name):
        sample = samples[base]
        if isinstance(sample, Refusal):
            return Estimate(np.nan, np.nan, np.nan, np.nan, sample.note)
        bases[base] = sample
    means = {base: sample.mean() for base, sample in bases.items()}
    value = float(numeric.combine(name, means))
    if not np.isfinite(value):
        return Estimate(value, value, value, 0.0)
    others = ~np.eye(GROUPS, dtype=bool)
    without = numeric.combine(name, {b: np.where(others, s, 0).sum(axis=1) / (GROUPS - 1) for b, s in bases.items()})
    error = float(np.std(without) * np.sqrt(GROUPS - 1))
    rounding = _ROUNDING * abs(value)
    # The jackknife takes the expression as linear. Try that at about two standard errors, the way each group lies.
    stride = 2 / np.sqrt(GROUPS - 1)
    moved = {b: means[b] + stride * np.nan_to_num(s - means[b]) for b, s in bases.items()}
    bends = numeric.combine(name, moved) - value - stride * (GROUPS - 1) * (value - without)
    if not np.sqrt(np.mean(bends**2)) <= 1.2 * error + rounding:
        return Estimate(np.nan, np.nan, np.nan, np.nan, "it is far from linear over the intervals of its measures")
    reach = float(stats.t.ppf(0.975, GROUPS - 1)) * error + rounding
    return Estimate(value, value - reach, value + reach, error)


def estimates(
    numeric: NumericModel, names: Sequence[str], seed: int, events: int, time: float | None = None
) -> dict[str, Estimate]:
    """About `events` events go into the long run, and as many into each first passage."""
    if not 10_000 <= events <= 10**9 or seed < 0:
        raise SojournError("the number of events must be from 10,000 to 1,000,000,000, and the seed 0 or more")
    rates = Rates(Tables(numeric, np.random.default_rng(seed)))
    bases = {base: numeric.model.measures.get(base) for name in names for base in numeric.bases(name)}
    rewards = [base for base, measure in bases.items() if not isinstance(measure, TimeTo)]
    tied = rates.tables.ties
    with np.errstate(all="ignore"):
        samples = {base: _passage(rates, m, events) for base, m in bases.items() if isinstance(m, TimeTo)}
        if rewards and time is None:
            samples |= long_run(numeric, rates, rewards, events)
        elif rewards and time is not None:
            early = Rates(Tables(numeric.until(time), rates.tables.rng))
            samples |= _at_time(numeric, early, rewards, time, events)
            tied = tied | early.tables.ties
        for first, second in sorted(tied):
            warn(
                f"clocks {first!r} and {second!r} were due at the same instant; {first!r} fired first, since the model "
                "lists it first; give them different times if that is not what you mean"
            )
        return {name: _estimate(numeric, name, samples) for name in names}
