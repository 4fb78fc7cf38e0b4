"""Build the model of a standby system from its numbers of units."""

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import networkx as nx
import sympy

from sojourn.algebra.parser import expression
from sojourn.errors import SojournError, excerpt, located
from sojourn.laws.law import Law
from sojourn.laws.reading import as_law, law_named
from sojourn.model.explorer import explore_graph
from sojourn.model.model import Model
from sojourn.spec.graph import MAX_STATES

#: How long something takes: a rate, or the law of a clock.
Duration: TypeAlias = sympy.Expr | Law
#: A transition's rate, or the attributes of its edge.
_How: TypeAlias = sympy.Expr | dict[str, str]


class _State(NamedTuple):
    failed: int = 0
    #: The repairmen at work, where each has a clock of his own.
    busy: tuple[int, ...] = ()
    #: What the system is down and waiting for, other than a repair.
    waits: str = ""

    def key(self) -> Hashable:
        if self.waits:
            return f"{self.waits} {self.failed}" if self.waits == "reboot" else self.waits
        return (self.failed, self.busy) if self.busy else self.failed


def _duration(name: str, value: object) -> Duration:
    with located(name):
        called = re.match(r"\s*([A-Za-z][A-Za-z_]*)\s*\(", value) if isinstance(value, str) else None
        if isinstance(value, Law | dict) or (called and law_named(called[1])):
            return as_law(value)
        return expression(value)


@dataclass(frozen=True)
class _System:
    operating: int
    warm: int
    cold: int
    repairmen: int
    #: The most failed units that leave the system up.
    tolerated: int
    numbers: dict[str, sympy.Expr]
    common_cause: list[sympy.Expr]
    durations: dict[str, Duration]

    @property
    def has_crew_clocks(self) -> bool:
        return self.repairmen > 1 and isinstance(self.durations["repair"], Law)

    def after(self, name: str, clock: str = "", times: int = 1) -> _How:
        duration = self.durations[name]
        return {"clock": clock or name} if isinstance(duration, Law) else times * duration

    def staffed(self, failed: int, busy: Sequence[int] = ()) -> _State:
        """With `failed` units, and idle repairmen set to work on them in turn."""
        if failed > self.tolerated and "overhaul" in self.durations:
            return _State(waits="overhaul")
        idle = [man for man in range(1, self.repairmen + 1) if man not in busy and self.has_crew_clocks]
        return _State(failed, tuple(sorted([*busy, *idle[: failed - len(busy)]])))

    def failures(self, state: _State) -> Iterator[tuple[_State, sympy.Expr]]:
        spares = max(self.warm + self.cold - state.failed, 0)
        active = min(self.operating, self.operating + self.warm + self.cold - state.failed) * self.numbers["failure"]
        standing = min(self.warm, spares) * self.numbers["warm_failure"]
        following, rebooting = self.staffed(state.failed + 1, state.busy), _State(state.failed + 1, waits="reboot")
        not_switched = _State(waits="overhaul") if "overhaul" in self.durations else rebooting
        # The failure that brings the system down leaves nothing to cover or to switch.
        covered = self.numbers["coverage"] if state.failed < self.tolerated else 1
        stuck = self.numbers["switching_failure"] if spares else 0
        yield following, covered * ((1 - stuck) * active + standing)
        yield not_switched, covered * stuck * active
        yield rebooting, (1 - covered) * (active + standing)
        yield _State(waits="common cause"), self.common_cause[state.failed]

    def transitions(self, state: _State) -> Iterator[tuple[_State, _How]]:
        if state.waits:
            key = "common_cause_repair" if state.waits == "common cause" else state.waits
            yield self.staffed(state.failed), self.after(key)
            return
        if state.failed <= self.tolerated:
            yield from ((target, rate) for target, rate in self.failures(state) if rate != 0)
        for man in state.busy:
            others = [other for other in state.busy if other != man]
            yield self.staffed(state.failed - 1, others), self.after("repair", f"repair_{man}")
        if state.failed and self.repairmen and not state.busy:
            yield _State(state.failed - 1), self.after("repair", times=min(state.failed, self.repairmen))


def standby(
    operating: int = 1,
    *,
    warm: int = 0,
    cold: int = 0,
    required: int | None = None,
    repairmen: int = 1,
    failure: Any = "lambda",
    warm_failure: Any = "alpha",
    repair: Any = "mu",
    switching_failure: Any = 0,
    coverage: Any = 1,
    reboot: Any = "beta",
    overhaul: Any = None,
    common_cause: Any = 0,
    common_cause_repair: Any = "mu_C",
    **options: Any,
) -> Model:
    """Identical units, of which `required` must work; by default all `operating` ones. A state counts failed units.

    A warm spare replaces a failed operating unit, and a cold spare a warm one. No unit fails while the system is down.
    `repair`, `reboot`, `overhaul` and `common_cause_repair` are each a rate or a law. The `options` are those of Model.

    With probability 1 - `coverage` a failure stops the system, and its repairs, until a reboot. So does a switch to a
    spare, with probability `switching_failure`. If there is an `overhaul`, it follows a failed switch or the last
    failure instead, and makes all units new. `common_cause` is a rate, or a list of rates by failed units.
    """
    required = operating if required is None else required
    counts = {"operating": operating, "warm": warm, "cold": cold, "required": required, "repairmen": repairmen}
    for name, count in counts.items():
        least = 1 if name in ("operating", "required") else 0
        most = operating if name == "required" else MAX_STATES
        if not hasattr(count, "__index__") or not least <= count <= most:
            raise SojournError(f"{name} must be a whole number from {least} to {most:,}, not {excerpt(count)}")
    given = {"failure": failure, "warm_failure": warm_failure, "switching_failure": switching_failure}
    numbers = {}
    for name, value in (given | {"coverage": coverage}).items():
        with located(name):
            numbers[name] = expr = expression(value)
            if name in ("switching_failure", "coverage") and expr.is_number and not 0 <= expr <= 1:
                raise SojournError(f"a probability must be in [0, 1], not {value}")
    tolerated = operating + warm + cold - required
    with located("common_cause"):
        shocks = common_cause if isinstance(common_cause, list | tuple) else [common_cause] * (tolerated + 1)
        if len(shocks) != tolerated + 1:
            raise SojournError(f"give one rate, or one for each number of failed units from 0 to {tolerated}")
        shocks = list(map(expression, shocks))
    times = {"repair": repair, "reboot": reboot, "overhaul": overhaul, "common_cause_repair": common_cause_repair}
    durations = {
        name: _duration(name, value) for name, value in times.items() if name != "overhaul" or value is not None
    }
    system = _System(operating, warm, cold, min(repairmen, tolerated + 1), tolerated, numbers, shocks, durations)

    graph = explore_graph(_State(), system.transitions, lambda s: not s.waits and s.failed <= tolerated, MAX_STATES)
    for state, data in graph.nodes(data=True):
        data["description"] = state.waits or f"{state.failed} of {operating + warm + cold} units failed"
    used = dict.fromkeys(clock for *_, clock in graph.edges(data="clock") if clock)
    clocks = {clock: durations[clock if clock in durations else "repair"] for clock in used}
    return Model(nx.relabel_nodes(graph, _State.key), 0, clocks, **options)
