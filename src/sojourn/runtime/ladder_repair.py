"""Solve a ladder that has one general repair, by the method that suits its law and its height."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from .arithmetic import add_to
from .elimination import DOWN, UP
from .inputs import select
from .ladder import MAX_ENTRIES, TooManyLevelsError
from .ladder_ages import times_at_levels
from .ladder_numbers import Amount, Wide, floats, put, rearranged, signed, summed, wide
from .ladder_reduction import END, Earned, Row, Rows, To, long_run, passage
from .laws import Law, Mixture, PhaseType, Sum
from .numeric_process import System
from .numeric_types import Numbers
from .phase_laws import in_phases

#: Up to this many phases, a law is followed phase by phase.
MOST_PHASES = 12
#: Up to the first number of levels a ladder is solved as any model is, and up to the second if its ages are too many.
_LOW, _NOT_HIGH = 10, 200
#: The levels of the first try to do without the others, and the share of a result that those at the cut may have.
_FEWEST_KEPT, _NOTHING = 128, 1e-20
_RISE = To(1, 0)


def _phases_of(law: Law) -> PhaseType | None:
    """Also of a mixture or a sum."""
    if not isinstance(law, Mixture | Sum):
        return in_phases(law, MOST_PHASES)
    first, second = _phases_of(law.first), _phases_of(law.second)
    if not (first and second):
        return None
    if isinstance(law, Sum):
        return first.then(second)
    n = len(first.rows())
    return PhaseType(
        {i: law.p * p for i, p in first.initial.items()} | {i + n: law.q * p for i, p in second.initial.items()},
        {**first.rates, **{(i + n, j + n): rate for (i, j), rate in second.rates.items()}},
        {**first.exits, **{i + n: rate for i, rate in second.exits.items()}},
    )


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


def _means(times: Wide, rewards: Sequence[Amount]) -> list[Wide]:
    return [summed(times * reward[:, 0]) / summed(times) for reward in rewards]


def _windows(rates: np.ndarray, mean: Numbers) -> Iterator[tuple[slice, slice, slice]]:
    """Ever more levels at one end, with those of them that lie at the cut, and with all levels from there outwards.

    Beyond a cut, failures must steadily outrun repairs or lag behind them, so that little probability is left there.
    """
    kept = _FEWEST_KEPT
    while 2 * kept < len(rates):
        cut = len(rates) - kept
        if rates[: cut + 1].min() * mean > 1.1:
            yield slice(cut, None), slice(3), slice(cut + 3)
        elif rates[kept - 1 :].max() * mean < 0.9:
            yield slice(kept + 1), slice(-3, None), slice(kept - 2, None)
        kept *= 2


def _from_one_end(rates: np.ndarray, rewards: Sequence[Amount], law: Law) -> list[Wide] | None:
    """The long run from some of the levels, if the others add nothing to any reward."""
    plain = [reward for reward in rewards if not isinstance(reward, Wide)]
    for levels, edge, beyond in _windows(rates, law.mean()) if len(plain) == len(rewards) else ():
        if any(reward.any() and not reward[levels].any() for reward in plain):
            continue
        times = times_at_levels(np.append(rates, 0)[levels][:-1], law, is_passage=False)
        means, share = _means(times, [reward[levels] for reward in plain]), summed(times[edge]) / summed(times)
        left_out = [share * abs(reward[beyond]).max() for reward in plain]
        ratios = [share, *(part / mean for part, mean in zip(left_out, means, strict=True) if signed(part))]
        if all(abs(floats(ratio)) < _NOTHING for ratio in ratios):
            return means
    return None


def _at_one_point(rates: np.ndarray, rewards: Sequence[Amount], law: Law, is_passage: bool) -> list[Wide]:
    if not is_passage and (means := _from_one_end(rates[:, 0], rewards, law)):
        return means
    try:
        times = times_at_levels(rates[:, 0], law, is_passage)
    except TooManyLevelsError:
        if len(rates) > _NOT_HIGH:
            raise
        system = _as_system(rates, [floats(reward) for reward in rewards], law, is_passage)
        return [wide(value) for value in system.solve([str(k) for k in range(len(rewards))])]
    return [summed(times)] if is_passage else _means(times, rewards)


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
        own = select({"law": law}, point)["law"].simplest()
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
    phases = _phases_of(law)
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
