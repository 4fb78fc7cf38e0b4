"""Estimate measures from independent sample paths, with confidence intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats

from sojourn.errors import SojournError
from sojourn.independent.instance import Instance
from sojourn.independent.paths import Paths, Tables
from sojourn.model.measures import Frequency, Reward, TimeTo

#: Paths are averaged in this many groups, whose spread gives the interval.
GROUPS = 40
_LONG_PATHS = 400
#: An estimate that rests on fewer events than this is not given.
_FEWEST = 100
_WARM_UP = 0.2
RARE = "too rare to simulate"
UNSETTLED = "the long run was not reached"


@dataclass(frozen=True)
class Estimate:
    """`value` lies between `low` and `high` with 95% confidence. If there is a `note`, it says why all are NaN."""

    value: float
    low: float
    high: float
    standard_error: float
    note: str = ""


#: The mean of each group of paths, or why there is none.
_Samples = Any | str


def _grouped(values: Any) -> Any:
    return values.reshape(GROUPS, -1).mean(axis=1)


def _horizon(tables: Tables, steps: int) -> float:
    """About the time that `steps` events take, or long after the last one where the events come to an end."""
    pilot = Paths(tables, 100)
    latest = 0.0
    for _ in range(count := max(steps // 10, 10)):
        latest = max(latest, np.max(np.nan_to_num(pilot.step().end, posinf=0)))
    going = pilot.now[np.isfinite(pilot.now)]
    return float(np.median(going) * steps / count) if len(going) else 50 * latest or 1.0


def _long_run(instance: Instance, tables: Tables, names: Sequence[str], events: int) -> dict[str, _Samples]:
    measures = [instance.model._measures[name] for name in names]
    size, edges = len(instance.arcs), len(instance.model._edges)
    per_time = np.array([instance.rewards(m) if isinstance(m, Reward) else np.zeros(size) for m in measures]).T
    per_edge = np.array([[isinstance(m, Frequency) and k in m.edges for m in measures] for k in range(edges + 1)])
    steps = events // _LONG_PATHS
    horizon = _horizon(tables, steps)
    paths, transient = Paths(tables, _LONG_PATHS), tables.transient()
    earned, changes = np.zeros((_LONG_PATHS, len(names))), np.zeros(len(names))
    lasting, visited, unsettled = _WARM_UP * horizon, np.zeros(size, bool), 0
    for _ in range(20 * steps):
        step = paths.step()
        inside = (step.end > lasting) & (step.end <= horizon)
        span = np.clip(step.end, lasting, horizon) - np.clip(step.start, lasting, horizon)
        counted, rates = per_edge[step.edge] & inside[:, None], per_time[step.state]
        earned[step.which] += span[:, None] * rates + counted
        changes += (counted | ((rates != per_time[step.target]) & inside[:, None])).sum(axis=0)
        visited[step.state[span > 0]] = True
        unsettled += int(np.count_nonzero(transient[step.state] & (span > 0)))
        paths.keep(paths.now < horizon)
        if not len(paths.which):
            break
    if unsettled or len(paths.which):
        return dict.fromkeys(names, UNSETTLED)
    possible = np.flatnonzero(~transient & ~tables.unreachable())
    arcs = [(i, arc) for i in possible for arc in instance.arcs[i]]
    found: dict[str, _Samples] = {}
    for k, name in enumerate(names):
        # A measure that never changes in the long run needs no events, but each value that it can keep must be seen.
        moves = any(per_edge[arc.edge, k] or per_time[i, k] != per_time[arc.target, k] for i, arc in arcs)
        enough = changes[k] >= _FEWEST if moves else set(per_time[possible, k]) == set(per_time[visited, k])
        found[name] = _grouped(earned[:, k]) / (horizon - lasting) if enough else RARE
    return found


def _passage(tables: Tables, measure: TimeTo, events: int) -> _Samples:
    ends, lost = tables.mask(measure.states), tables.cut_off_from(measure.states)
    if ends[tables.start]:
        return np.zeros(GROUPS)
    if (lost & ~tables.unreachable(measure.states)).any():
        return np.full(GROUPS, np.inf)
    batches: list[Any] = []
    count, budget = 10 * GROUPS, events
    while count >= GROUPS:
        paths, times, spent = Paths(tables, count), np.zeros(count), 0
        while len(paths.which):  # A batch that is begun is finished, or the long passages would be left out.
            if not batches and spent > 4 * events:
                return RARE
            spent += max(len(paths.which), 100)
            times[paths.which] = paths.step().end
            paths.keep(~ends[paths.state])
        batches.append(times.reshape(GROUPS, -1))
        budget -= spent
        count = min(budget * count // spent, 100_000) // GROUPS * GROUPS if len(batches) < 2 else 0
    return np.hstack(batches).mean(axis=1)


def _at_time(instance: Instance, tables: Tables, names: Sequence[str], time: float, events: int) -> dict[str, _Samples]:
    count = int(np.clip(events / (1 + 100 * time / _horizon(tables, 100)), 10 * GROUPS, 400_000)) // GROUPS * GROUPS
    up = np.array([state.up for state in instance.model._states])
    paths = Paths(tables, count)
    last, survived, uptime = np.zeros(count, int), np.ones(count, bool), np.zeros(count)
    for _ in range(100 + events // 20):
        step = paths.step()
        last[step.which] = step.state
        survived[step.which] &= up[step.state]
        uptime[step.which] += up[step.state] * (np.minimum(step.end, time) - step.start)
        paths.keep(paths.now <= time)
        if not len(paths.which):
            break
    else:
        return dict.fromkeys(names, "that time is too many events away")
    outcomes = {"reliability": survived * 1.0, "interval_availability": uptime / time if time else survived * 1.0}
    measures = instance.model._measures
    outcomes |= {
        name: instance.rewards(m)[last] for name, m in measures.items() if name in names and isinstance(m, Reward)
    }
    found: dict[str, _Samples] = dict.fromkeys(names, "a frequency at one instant cannot be simulated")
    for name in outcomes.keys() & found.keys():
        unusual = np.count_nonzero(outcomes[name] != np.median(outcomes[name]))
        found[name] = _grouped(outcomes[name]) if unusual >= _FEWEST // 2 or time == 0 else RARE
    return found


def _estimate(instance: Instance, name: str, samples: dict[str, _Samples]) -> Estimate:
    """By the jackknife, which serves any expression in the measures."""
    bases = {base: samples[base] for base in instance.bases(name)}
    for note in (sample for sample in bases.values() if isinstance(sample, str)):
        return Estimate(np.nan, np.nan, np.nan, np.nan, note)
    value = float(instance.combine(name, {base: np.asarray(sample).mean() for base, sample in bases.items()}))
    exact = Estimate(value, value, value, 0.0)
    if not np.isfinite(value):
        return exact
    others = ~np.eye(GROUPS, dtype=bool)
    without = instance.combine(name, {b: np.where(others, s, 0).sum(axis=1) / (GROUPS - 1) for b, s in bases.items()})
    error = float(np.std(without) * np.sqrt(GROUPS - 1))
    reach = float(stats.t.ppf(0.975, GROUPS - 1)) * error
    return replace(exact, low=value - reach, high=value + reach, standard_error=error)


def estimates(
    instance: Instance, names: Sequence[str], seed: int, events: int, time: float | None = None
) -> dict[str, Estimate]:
    """About `events` events go into the long run, and as many into each first passage."""
    if not 10_000 <= events <= 10**9 or seed < 0:
        raise SojournError("the number of events must be from 10,000 to 1,000,000,000, and the seed 0 or more")
    tables = Tables(instance, np.random.default_rng(seed))
    bases = {base: instance.model._measures.get(base) for name in names for base in instance.bases(name)}
    rewards = [base for base, measure in bases.items() if not isinstance(measure, TimeTo)]
    with np.errstate(all="ignore"):
        samples = {base: _passage(tables, m, events) for base, m in bases.items() if isinstance(m, TimeTo)}
        if rewards and time is None:
            samples |= _long_run(instance, tables, rewards, events)
        elif rewards and time is not None:
            samples |= _at_time(instance, tables, rewards, time, events)
        return {name: _estimate(instance, name, samples) for name in names}
