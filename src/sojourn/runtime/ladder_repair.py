"""Solve a ladder that has one general repair, by the method that suits its law and its height."""

from collections.abc import Mapping, Sequence

import numpy as np

from .arithmetic import add_to
from .elimination import DOWN, UP
from .ladder import MAX_ENTRIES, TooManyLevelsError
from .ladder_ages import times_at_levels
from .ladder_numbers import Amount, Wide, floats, put, rearranged, signed, summed, wide
from .ladder_reduction import END, Earned, Row, Rows, To, long_run, passage
from .laws import Law, PhaseType
from .numeric_process import System
from .numeric_types import Numbers
from .phase_laws import in_phases

#: Up to this many phases, a law is followed phase by phase.
MOST_PHASES = 12
#: Up to the first number of levels a ladder is solved as any model is, and up to the second if its ages are too many.
_LOW, _NOT_HIGH = 10, 200
_RISE = To(1, 0)


def _with_phases(row: Row, levels: int, law: PhaseType) -> Rows:
    """At level 0, where the clock stands still, only phase 0 is used."""
    level = np.arange(levels)[:, None]
    rows: Rows = {phase: {key: row[key] for key in row if key != _RISE} for phase in law.rows()}
    for (phase, later), rate in law.rates.items():
        rows[phase][To(0, later)] = (level > 0) * rate
    for phase, rate in law.exits.items():
        rows[phase][To(-1, 0)] = (level == 1) * rate
        for first, share in law.initial.items():
            add_to(rows[phase], To(-1, first), (level > 1) * rate * share)
    if _RISE in row:
        for phase in rows:
            rows[phase][To(1, phase)] = (level > 0) * row[_RISE]
        for first, share in law.initial.items():
            add_to(rows[0], To(1, first), (level == 0) * share * row[_RISE])
    return rows


def _as_system(rates: np.ndarray, rewards: Sequence[np.ndarray], law: Law, is_passage: bool) -> System[Numbers]:
    """Its measures are named by their places among `rewards`. `rates` lead to the top, or end the passage."""
    levels = range(len(rates) + 1)
    repairing = levels[1:-1] if is_passage else levels[1:]
    earned = {} if is_passage else {str(k): dict(enumerate(reward)) for k, reward in enumerate(rewards)}
    return System(
        moves=[
            (level, level + 1, rate, level in repairing and level + 1 in repairing) for level, rate in enumerate(rates)
        ],
        firings=[(level, level - 1, 1.0) for level in repairing],
        clocks=dict.fromkeys(repairing, "repair"),
        rewards={UP: dict.fromkeys(levels, 1.0), DOWN: {}, **earned},
        targets={"0": {levels[-1]}} if is_passage else {},
        laws={"repair": law},
    )


def _at_one_point(rates: np.ndarray, rewards: Sequence[Amount], law: Law, is_passage: bool) -> list[Wide]:
    try:
        times = times_at_levels(rates[:, 0], law, is_passage)
    except TooManyLevelsError:
        if len(rates) > _NOT_HIGH:
            raise
        system = _as_system(rates, [floats(reward) for reward in rewards], law, is_passage)
        return [wide(value) for value in system.solve([str(k) for k in range(len(rewards))])]
    if is_passage:
        return [summed(times)]
    return [summed(times * reward[:, 0]) / summed(times) for reward in rewards]


def _at_one_height(rates: np.ndarray, rewards: Sequence[Amount], law: Law, is_passage: bool) -> list[Wide]:
    """All `rates`, by level and point, are positive."""
    if not len(rates):
        return [wide(reward[0]) for reward in rewards]
    if len(rates) == 1:
        idle, busy = 1 / wide(rates[0]), law.mean()
        return [idle] if is_passage else [(idle * reward[0] + busy * reward[1]) / (idle + busy) for reward in rewards]
    names, count = [str(k) for k in range(len(rewards))], rates.shape[1]
    if len(rates) <= _LOW and not any(isinstance(reward, Wide) for reward in rewards):
        system = _as_system(rates, [floats(reward) for reward in rewards], law, is_passage)
        try:
            with np.errstate(all="raise"):
                found: Mapping[str, Numbers] = system.solve_bases(names, system.integrator())
            return [wide(found[name]) for name in names]
        except FloatingPointError:
            pass
    results = [wide(np.zeros(count)) for _ in rewards]
    for point in range(count):
        own = law.transformed(lambda value, point=point: value[point] if np.ndim(value) else value).simplest()
        put(
            results,
            np.array([point]),
            _at_one_point(rates[:, [point]], [r[:, [point]] for r in rewards], own, is_passage),
        )
    return results


def solve_repair(
    row: Row, levels: int, count: int, law: Law, names: Sequence[str], is_passage: bool
) -> dict[str, Wide]:
    """The rewards `names` at `count` points. `row` has the failures and the rewards of the only phase."""
    phases = in_phases(law, MOST_PHASES)
    if phases and len(phases.rows()) <= MOST_PHASES and levels * len(phases.rows()) ** 2 <= MAX_ENTRIES:
        rows = _with_phases(row, levels, phases)
        return {names[0]: passage(rows, levels, names[0])} if is_passage else long_run(rows, levels, 0, names)

    def entry(key: To | Earned | str) -> Amount:
        return rearranged(row.get(key, np.zeros((1, 1))), lambda part: np.broadcast_to(part, (levels, count)))

    failures = entry(_RISE) + entry(END)
    rates, rewards = floats(failures), [entry(Earned(name)) for name in names]
    if np.any((signed(failures) > 0) & ~((rates > 1e-300) & (rates < 1e300))):
        raise TooManyLevelsError("under a general repair, a rate that is not 0 must lie between 1e-300 and 1e300")
    # The first level that nothing rises from is the top, whatever lies above it.
    tops = np.argmax(signed(entry(_RISE)) == 0, axis=0)
    is_solved, results = np.ones(count, bool), [wide(np.zeros(count)) for _ in names]
    if is_passage:
        has_begun = signed(rewards[0])[0] != 0
        is_solved = has_begun & (signed(entry(END))[tops, np.arange(count)] > 0)
        results = [wide(np.where(has_begun, np.inf, 0))]
    for top in np.unique(tops[is_solved]):
        points = np.flatnonzero(is_solved & (tops == top))
        own = [reward[: top + 1, points] for reward in rewards]
        parts = _at_one_height(rates[: top + is_passage, points], own, law.at_points((count,), points), is_passage)
        put(results, points, parts)
    return dict(zip(names, results, strict=True))
