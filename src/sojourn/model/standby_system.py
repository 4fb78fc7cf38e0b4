"""The transitions of a standby system, whose numbers of units are whole numbers or expressions in sizes."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import networkx as nx
import sympy

from sojourn.algebra.indices import maximum, minimum
from sojourn.laws.law import Law
from sojourn.model.explorer import explore_graph
from sojourn.spec.graph import MAX_STATES

Count: TypeAlias = int | sympy.Expr
#: How long something takes: a rate, or the law of a clock.
Duration: TypeAlias = sympy.Expr | Law
#: A transition's rate, or the attributes of its edge.
How: TypeAlias = sympy.Expr | dict[str, str]


class State(NamedTuple):
    failed: Count = 0
    #: The repairmen at work, where each has a clock of his own.
    busy: tuple[int, ...] = ()
    #: What the system is down and waiting for, other than a repair.
    waits: str = ""

    def key(self) -> Hashable:
        if self.waits:
            return f"{self.waits} {self.failed}" if self.waits == "reboot" else self.waits
        return (self.failed, self.busy) if self.busy else self.failed


@dataclass(frozen=True)
class System:
    operating: Count
    warm: Count
    cold: Count
    required: Count
    repairmen: Count
    numbers: dict[str, sympy.Expr]
    #: One rate, or one for each number of failed units.
    common_cause: sympy.Expr | list[sympy.Expr]
    durations: dict[str, Duration]
    #: Expressions in the sizes that are never negative.
    slacks: tuple[sympy.Expr, ...] = ()

    @property
    def spares(self) -> Count:
        return self.warm + self.cold

    @property
    def tolerated(self) -> Count:
        """The most failed units that leave the system up."""
        return self.operating + self.spares - self.required

    @property
    def has_crew_clocks(self) -> bool:
        alone = self.surely(1 - self.repairmen) or self.tolerated == 0
        return not alone and isinstance(self.durations["repair"], Law)

    def surely(self, count: Count) -> bool:
        """Whether `count` is plainly not negative, whatever the sizes."""
        if isinstance(count, int):
            return count >= 0
        return any((count - slack).is_number and count - slack >= 0 for slack in (0, *self.slacks))

    def after(self, name: str, clock: str = "", times: Count = 1) -> How:
        duration = self.durations[name]
        return {"clock": clock or name} if isinstance(duration, Law) else times * duration

    def staffed(self, failed: Count, busy: Sequence[int] = ()) -> State:
        """With `failed` units, and idle repairmen set to work on them in turn."""
        if "overhaul" in self.durations and self.surely(failed - self.tolerated - 1):
            return State(waits="overhaul")
        if not self.has_crew_clocks:
            return State(failed)
        idle = [man for man in range(1, min(self.repairmen, failed) + 1) if man not in busy]
        return State(failed, tuple(sorted([*busy, *idle[: failed - len(busy)]])))

    def _at_risk(self, failed: Count, low: Count, high: Count) -> tuple[Count, Count]:
        """The numbers of operating and of warm units."""
        left = self.spares - failed
        if self.surely(low - self.spares):
            return self.operating + left, 0
        if self.surely(self.spares - high):
            operating, spares = self.operating, left
        else:
            operating, spares = minimum(self.operating, self.operating + left), maximum(left, 0)
        if self.warm == 0 or self.surely(self.cold - high):
            return operating, self.warm
        return operating, spares if self.surely(low - self.cold) else minimum(self.warm, spares)

    def failures(self, state: State, low: Count, high: Count) -> list[tuple[State, sympy.Expr]]:
        """From a state that is up, and has from `low` to `high` failed units. No break lies between them."""
        failed = state.failed
        operating, warm = self._at_risk(failed, low, high)
        active, standing = operating * self.numbers["failure"], warm * self.numbers["warm_failure"]
        following, rebooting = self.staffed(failed + 1, state.busy), State(failed + 1, waits="reboot")
        not_switched = State(waits="overhaul") if "overhaul" in self.durations else rebooting
        # The failure that brings the system down leaves nothing to cover or to switch.
        covered = 1 if self.surely(low - self.tolerated) else self.numbers["coverage"]
        stuck = 0 if self.surely(low - self.spares) else self.numbers["switching_failure"]
        rates = [
            (following, covered * ((1 - stuck) * active + standing)),
            (not_switched, covered * stuck * active),
            (rebooting, (1 - covered) * (active + standing)),
            (State(waits="common cause"), self.common_cause[low] if self.lists_shocks else self.common_cause),
        ]
        return [(target, rate) for target, rate in rates if rate != 0]

    @property
    def lists_shocks(self) -> bool:
        return isinstance(self.common_cause, list)

    def breaks(self) -> list[Count]:
        """The numbers of failed units, in order, from which on `failures` has other edges."""
        if self.lists_shocks:
            return list(range(self.tolerated + 1))
        found: list[Count] = [0]
        if self.numbers["switching_failure"] != 0:
            found.append(self.spares)
        if self.numbers["coverage"] != 1 or "overhaul" in self.durations:
            found.append(self.tolerated)
        return found

    def repairs(self, state: State, high: Count) -> Iterator[tuple[State, How]]:
        """From a state with at least one failed unit, and at most `high`."""
        for man in state.busy:
            others = [other for other in state.busy if other != man]
            yield self.staffed(state.failed - 1, others), self.after("repair", f"repair_{man}")
        if self.repairmen != 0 and not state.busy:
            if self.surely(self.repairmen - high):
                at_work = state.failed
            else:
                at_work = 1 if self.repairmen == 1 else minimum(state.failed, self.repairmen)
            yield State(state.failed - 1), self.after("repair", times=at_work)

    def recovery(self, state: State) -> tuple[State, How]:
        """From a state that waits."""
        name = "common_cause_repair" if state.waits == "common cause" else state.waits
        return self.staffed(state.failed), self.after(name)

    def _transitions(self, state: State) -> Iterator[tuple[State, How]]:
        if state.waits:
            yield self.recovery(state)
            return
        if state.failed <= self.tolerated:
            yield from self.failures(state, state.failed, state.failed)
        if state.failed:
            yield from self.repairs(state, state.failed)

    def graph(self) -> nx.MultiDiGraph:
        """For whole numbers of units. Its nodes are States."""
        graph = explore_graph(
            State(), self._transitions, lambda s: not s.waits and s.failed <= self.tolerated, MAX_STATES
        )
        for state, data in graph.nodes(data=True):
            data["description"] = state.waits or f"{state.failed} of {self.operating + self.spares} units failed"
        return graph


def laws_on(graph: nx.MultiDiGraph, durations: Mapping[str, Duration]) -> dict[str, Duration]:
    """Of the clocks on its edges, as far as `durations` has them. Each repairman's clock has the law of a repair."""
    used = dict.fromkeys(clock for *_, clock in graph.edges(data="clock") if clock)
    named = {clock: "repair" if clock.startswith("repair_") else clock for clock in used}
    return {clock: durations[name] for clock, name in named.items() if name in durations}
