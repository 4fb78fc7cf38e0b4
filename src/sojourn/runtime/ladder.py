"""The states of a family by level, and their rates and rewards as arrays by level and point."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .arithmetic import add_to
from .inputs import Inputs, ParameterError
from .ladder_numbers import Amount, floats, rearranged, signed, wide
from .ladder_reduction import END, Earned, Rows, To
from .rounding import careful_value, plain_value

#: The most levels, and the most for the levels times the square of the phases, which decides the memory.
MAX_LEVELS, MAX_ENTRIES = 1 << 20, 20_000_000
#: The names of its parameters say which sizes, parameters and laws it takes.
Function: TypeAlias = Callable[..., Any]


class TooManyLevelsError(ParameterError):
    """The sizes pass a limit of the method."""


@dataclass(frozen=True)
class Named:
    """A Function whose parameters have names that Python would not allow."""

    names: Sequence[str]
    function: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def names_of(function: Function) -> Sequence[str]:
    if isinstance(function, Named):
        return function.names
    return function.__code__.co_varnames[: function.__code__.co_argcount]


def call(function: Function, values: Inputs) -> Any:
    return function(*(values[name] for name in names_of(function)))


class Move(NamedTuple):
    """From the phase `source`, at each level at which `where` holds."""

    source: int
    #: None if it ends a passage.
    target: int | None
    #: -1, 0 or 1, or None if it leads to level 0.
    step: int | None
    where: Function
    rate: Function


class Reward(NamedTuple):
    phase: int
    where: Function
    rate: Function


@dataclass(frozen=True)
class Ladder:
    """Levels from 0 to `top`. The start is phase 0 at the level `start`."""

    #: The name under which the functions of moves and rewards take the level.
    level: str
    top: Function
    moves: Sequence[Move]
    #: By measure. A passage has one, which is earned until a move ends it.
    rewards: Mapping[str, Sequence[Reward]]
    is_passage: bool = False
    start: Function | None = None
    #: The clock of a general repair. It runs at all levels but 0, and leads one level down. All moves then lead up.
    repair: str | None = None

    @property
    def phases(self) -> int:
        return 1 + max((max(move.source, move.target or 0) for move in self.moves), default=0)

    def inputs(self, names: Collection[str] = ()) -> set[str]:
        """What its moves and the rewards `names` take."""
        pieces: list[Move | Reward] = [*self.moves, *(piece for name in names for piece in self.rewards[name])]
        functions = [self.top, self.start, *(part for piece in pieces for part in (piece.where, piece.rate))]
        return {name for function in functions if function for name in names_of(function)} - {self.level}


def _accurately(function: Function, values: Inputs, wholes: Collection[str]) -> Amount:
    """With the digits that a difference such as 1 - p - q would lose, and beyond the range of floats."""
    names = names_of(function)
    inexact = [name for name in names if name not in wholes]

    def of_inexact(*arguments: Any) -> Any:
        return call(function, {**values, **dict(zip(inexact, arguments, strict=True))})

    try:
        with np.errstate(all="ignore", over="raise", under="raise"):
            value = plain_value(of_inexact, [values[name] for name in inexact])
    except FloatingPointError:
        return wide(function(*(wide(values[name]) for name in names)))
    return np.asarray(careful_value(function, [values[name] for name in names]) if value is None else value, float)


@dataclass(frozen=True)
class Levels:
    """A ladder at some points, whose sizes may differ. Levels above the top of a point have no moves there."""

    ladder: Ladder
    values: Inputs
    sizes: Collection[str]
    count: int

    def _filled(self, piece: Move | Reward) -> Amount | None:
        """Its rate is evaluated only where it holds. None if that is nowhere."""
        level, levels = self.ladder.level, np.arange(self.count, dtype=float)[:, None]
        own = {name: self.values[name] for name in names_of(piece.rate) if name != level}
        within = call(piece.where, {**self.values, level: levels}) & (levels <= call(self.ladder.top, self.values))
        if not within.any():
            return None
        if level not in names_of(piece.rate) and not any(map(np.ndim, own.values())):
            return rearranged(_accurately(piece.rate, own, self.sizes), lambda part: np.where(within, part, 0))
        if within.shape[1] == 1:
            first, last = np.flatnonzero(within)[[0, -1]]
            places: Any = slice(first, last + 1)
            own[level] = levels[places]
        else:
            places = np.nonzero(within)
            own = {name: value[places[1]] if np.ndim(value) else value for name, value in own.items()}
            own[level] = levels[places[0], 0]

        def spread(part: np.ndarray) -> np.ndarray:
            width = within.shape[1] if within.shape[1] > 1 or not np.ndim(part) else part.shape[-1]
            whole = np.zeros((self.count, width), part.dtype)
            whole[places] = part
            return whole

        return rearranged(_accurately(piece.rate, own, [level, *self.sizes]), spread)

    def _rate(self, move: Move) -> Amount | None:
        rate = self._filled(move)
        if rate is not None and not 0 <= signed(rate).min() <= signed(rate).max() < np.inf:
            level, point = np.argwhere(~np.isfinite(signed(rate)) | (signed(rate) < 0))[0]
            used = ", ".join(name for name in names_of(move.rate) if name != self.ladder.level)
            what, value = f"a rate out of level {level}{f', in {used},' if used else ''}", floats(rate)[level, point]
            fault = f"must not be negative, but is {value:.12g}" if np.isfinite(value) else "is not finite"
            raise ParameterError(f"{what} {fault}")
        return rate

    def rows(self, names: Sequence[str]) -> Rows:
        """With the rewards `names`."""
        rows: Rows = {phase: {} for phase in range(self.ladder.phases)}
        for move in self.ladder.moves:
            rate = self._rate(move)
            if rate is not None:
                add_to(rows[move.source], END if move.target is None else To(move.step, move.target), rate)
        for name in names:
            for reward in self.ladder.rewards[name]:
                amount = self._filled(reward)
                if amount is not None and reward.phase in rows:
                    if np.isinf(signed(amount)).any():
                        raise ParameterError(f"a reward of {name} is not finite")
                    add_to(rows[reward.phase], Earned(name), amount)
        return rows

    def with_root(self, rows: Rows) -> tuple[Rows, int]:
        """And the phase at level 0 that leads to the start. If need be it is a new one, which climbs to that level."""
        start = call(self.ladder.start, self.values) if self.ladder.start else 0
        if not np.any(start):
            return rows, 0
        levels, root = np.arange(self.count)[:, None], len(rows)
        return {**rows, root: {To(1, root): 1.0 * (levels < start), To(0, 0): 1.0 * (levels == start)}}, root
