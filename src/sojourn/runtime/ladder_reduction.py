"""Solve a Markov chain on levels by removing every other level, again and again (cyclic reduction).

Each entry is an array by level and point, so n levels take log n rounds and work in proportion to n. As in
`elimination`, a pivot is the sum of the outflows that remain, and nothing is subtracted. A state whose pivot is zero is
the last of a closed class. It becomes an exit that pays the means of that class, so rates may vanish anywhere.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from .arithmetic import add_to, total
from .ladder_numbers import Amount, Wide, rearranged, signed, wide


class To(NamedTuple):
    """A phase that lies `step` levels away, or at level 0 if that is None."""

    step: int | None
    phase: int


class Earned(NamedTuple):
    """A reward per unit time. With None it is time itself."""

    name: str | None


class Paid(NamedTuple):
    """The rate into closed classes, each times its mean of a reward."""

    reward: Earned


#: The rates at which a passage ends, and at which a closed class is entered.
END, CLOSED = "end", "closed"
TIME = Earned(None)
Row: TypeAlias = dict[To | Earned | Paid | str, Amount]
#: By phase.
Rows: TypeAlias = dict[int, Row]


def _outflow(row: Row) -> Amount:
    flows = [amount for key, amount in row.items() if isinstance(key, To | str)]
    return total(flows) if flows else np.zeros((1, 1))


def _remove(rows: dict[To, Row], state: To) -> None:
    """All that flows into `state` must be among `rows`."""
    row = rows.pop(state)
    inflows = {source: onward.pop(state) for source, onward in rows.items() if state in onward}
    if not inflows:
        return
    pivot = _outflow(row)
    is_closed = signed(pivot) == 0
    if is_closed.any():
        pivot = pivot + is_closed
        if any((is_closed & (signed(inflow) != 0)).any() for inflow in inflows.values()):
            for reward in [key for key in row if isinstance(key, Earned) and key != TIME and TIME in row]:
                add_to(row, Paid(reward), is_closed * row[reward] / row[TIME])
            add_to(row, CLOSED, 1.0 * is_closed)
    for source, inflow in inflows.items():
        visits = inflow / pivot
        for key, amount in row.items():
            if key != source:
                add_to(rows[source], key, visits * amount)


def _remove_all(rows: dict[To, Row], states: Sequence[To]) -> None:
    """Those first that add the fewest entries, such as side states."""
    left = list(states)
    while left:
        state = min(left, key=lambda state: len(rows[state]) * sum(state in row for row in rows.values()))
        left.remove(state)
        _remove(rows, state)


def _placed(amount: Amount, first: int, count: int) -> Amount:
    """Among `count` levels, from `first` on. What does not fit is dropped."""

    def place(part: np.ndarray) -> np.ndarray:
        if not first and len(part) == count:
            return part
        whole = np.zeros((count, part.shape[1]), part.dtype)
        whole[first : first + len(part)] = part[: count - first]
        return whole

    return rearranged(amount, place)


def _halved(rows: Rows, levels: int) -> Rows:
    """The chain on the even levels. Each odd level is seen with the moves into it from below and from above."""
    odd, even = levels // 2, (levels + 1) // 2
    around: dict[To, Row] = {To(side, phase): {} for phase in rows for side in (-1, 0, 1)}
    kept: Rows = {phase: {} for phase in rows}
    for phase, row in rows.items():
        for key, amount in row.items():
            around[To(0, phase)][key] = amount[1::2]
            if isinstance(key, To) and key.step:
                neighbours = amount[2::2] if key.step < 0 else amount[::2]
                around[To(-key.step, phase)][To(0, key.phase)] = _placed(neighbours, 0, odd)
            else:
                kept[phase][key] = amount[::2]
    _remove_all(around, [To(0, phase) for phase in rows])
    for (side, phase), row in around.items():
        for key, amount in row.items():
            if isinstance(key, To) and key.step:
                key = To(0 if key.step == side else key.step, key.phase)
            add_to(kept[phase], key, _placed(amount, int(side == 1), even))
    return kept


def _alone(rows: Rows, root: int) -> Rows:
    """The phase `root` of the only level, without the others."""
    last: dict[To, Row] = {To(0, phase): {} for phase in rows}
    for phase, row in rows.items():
        for key, amount in row.items():
            if not isinstance(key, To):
                last[To(0, phase)][key] = amount
            elif not key.step and key.phase != phase:
                add_to(last[To(0, phase)], To(0, key.phase), amount)
    _remove_all(last, [state for state in last if state.phase != root])
    return {root: last[To(0, root)]}


def _in_range(step: Callable[[Rows], Rows], rows: Rows) -> Rows:
    """In floats if they will do. The first rounds hold most of the work, and seldom need more."""
    if not any(isinstance(amount, Wide) for row in rows.values() for amount in row.values()):
        try:
            with np.errstate(all="raise"):
                return step(rows)
        except FloatingPointError:
            pass
    with np.errstate(all="ignore"):
        return step({phase: {key: wide(amount) for key, amount in row.items()} for phase, row in rows.items()})


def _reduced(rows: Rows, levels: int, root: int) -> Callable[[Earned | Paid | str], Wide]:
    """The entries, by point, of the phase `root` at level 0, once all other states are removed."""
    rows = {phase: {key: row[key] for key in row if key != To(0, phase)} for phase, row in rows.items()}
    while levels > 1:
        rows, levels = _in_range(partial(_halved, levels=levels), rows), (levels + 1) // 2
    last = _in_range(partial(_alone, root=root), rows)[root]
    return lambda key: wide(last[key][0] if key in last else np.zeros(1))


def long_run(rows: Rows, levels: int, root: int, names: Sequence[str]) -> dict[str, Wide]:
    """The mean of each reward, after a start in the phase `root` at level 0."""
    entry = _reduced({phase: {**row, TIME: np.ones((levels, 1))} for phase, row in rows.items()}, levels, root)
    returns = signed(entry(CLOSED)) == 0
    whole = returns * entry(TIME) + entry(CLOSED)
    return {name: (returns * entry(Earned(name)) + entry(Paid(Earned(name)))) / whole for name in names}


def passage(rows: Rows, levels: int, name: str) -> Wide:
    """The reward until the end, after a start in phase 0 at level 0. It is infinite if there may be no end."""
    entry = _reduced(rows, levels, 0)
    earned, is_sure = entry(Earned(name)), signed(entry(CLOSED)) == 0
    return earned / (is_sure * entry(END) + (signed(earned) == 0))
