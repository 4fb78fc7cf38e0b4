"""What follows one regeneration when several clocks have an age: a race, in stages.

The laws enter only through the outcome of each stage, so that one reduction serves every law and every number type.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeAlias

from .arithmetic import Number, Other
from .regenerative import Block


class Link(NamedTuple, Generic[Number]):
    """A way from one stage to a later one."""

    source: int
    #: The clock whose firing it is. Without one the weight is a rate, which is also part of the source's leak.
    clock: str | None
    weight: Number
    #: The index of the later stage, which is entered at its one start.
    stage: int
    #: The clocks that keep their age. The other clocks of the later stage start there.
    kept: frozenset[str]


@dataclass(frozen=True)
class Stage(Generic[Number]):
    """States among which the process moves while the same clocks keep running. Any firing or leak ends the stage."""

    running: tuple[str, ...]
    #: Clocks that have an age and do not advance.
    paused: tuple[str, ...]
    #: It has one start, and no clock of its own.
    block: Block[Number]
    #: Whatever else ends the stage also ends the race.
    links: Sequence[Link[Number]]

    def transformed(self, function: Callable[[Number], Other]) -> "Stage[Other]":
        """The stage with `function` applied to each rate and weight."""
        links = [Link(i, clock, function(weight), k, kept) for i, clock, weight, k, kept in self.links]
        return Stage(self.running, self.paused, self.block.transformed(function), links)


#: The stages, each before those that it leads to. All clocks of the first are new, and none of them is paused.
Race: TypeAlias = Sequence[Stage[Number]]


class Outcome(NamedTuple, Generic[Number]):
    """What a stage comes to, over all ways into it from the start of the race. An entry that is zero is left out."""

    #: For each running clock and each state, the probability that the stage ends by that clock in that state.
    fired: Mapping[str, Mapping[int, Number | int]]
    #: The mean time in each state.
    held: Mapping[int, Number]


#: Gives the outcome of each stage.
Contest: TypeAlias = Callable[[Race[Number]], Sequence[Outcome[Number]]]
