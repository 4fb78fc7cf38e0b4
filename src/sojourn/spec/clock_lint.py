"""Find probable slips in paused clocks and in states that take no time."""

import difflib
from collections.abc import Iterable, Iterator

from sojourn.runtime.graphs import reachable
from sojourn.spec.measures import BUILT_IN, Reward
from sojourn.spec.record import ModelSpec

_MOST_NAMED = 5


def _named(model: ModelSpec, states: Iterable[int]) -> str:
    labels = [repr(model.states[i].label) for i in sorted(states)]
    more = f" and {len(labels) - _MOST_NAMED} more" if len(labels) > _MOST_NAMED else ""
    return f"{'state' if len(labels) == 1 else 'states'} {', '.join(labels[:_MOST_NAMED])}{more}"


def _key_slips(model: ModelSpec) -> Iterator[str]:
    """A networkx graph may carry attributes of its own, so a wrong key is no error there."""
    for key in dict.fromkeys(key for _, data in model.graph.nodes(data=True) for key in data):
        if key == "restart":
            yield "the key 'restart' of a state is ignored; put it on the edges that lead there"
        elif key != "paused" and difflib.get_close_matches(str(key).lower(), ["paused"], cutoff=0.82):
            yield f"the key {key!r} of a state is ignored; did you mean 'paused'?"
    if any("paused" in data for *_, data in model.graph.edges(data=True)):
        yield "the key 'paused' of an edge is ignored; put it on the state in which the clock waits"


def _pause_slips(model: ModelSpec, clock: str) -> Iterator[str]:
    running = {i for i, clocks in enumerate(model.running) if clock in clocks}
    paused = {i for i, state in enumerate(model.states) if clock in state.paused} - model.instant_states
    if not (running and paused):
        return
    holding = running | paused | model.instant_states
    onward: dict[int, list[int]] = {}
    back: dict[int, list[int]] = {}
    for edge in model.edges:
        if edge.clock != clock and clock not in edge.restart and {edge.source, edge.target} <= holding:
            onward.setdefault(edge.source, []).append(edge.target)
            back.setdefault(edge.target, []).append(edge.source)
    aged = paused.intersection(reachable(onward, sorted(running)))
    if not aged:
        yield (
            f"clock {clock!r} is paused in {_named(model, paused)}, but never has an age there: on every way in, it "
            "has fired, is restarted, or was neither running nor paused"
        )
    left = {edge.source for edge in model.edges}
    if lost := (aged & left).difference(reachable(back, sorted(running))):
        yield (
            f"clock {clock!r} is paused in {_named(model, lost)}, but never resumes: every way on restarts it, or "
            "passes a state where it neither runs nor is paused"
        )


def _decision_slips(model: ModelSpec) -> Iterator[str]:
    """A state that only decides between up and down adds failures, unless it is of the kind of the state before it."""
    before: dict[int, set[bool]] = {i: set() for i in model.instant_states}
    after: dict[int, set[bool]] = {i: set() for i in model.instant_states}
    for edge in model.edges:
        if edge.target in before:
            before[edge.target].add(model.states[edge.source].up)
        if edge.immediate:
            after[edge.source].add(model.states[edge.target].up)
    deciding = [i for i in after if len(after[i]) == 2]
    if down := [i for i in deciding if not model.states[i].up and (True in before[i] or i == model.start)]:
        yield (
            f"{_named(model, down)}: it is down and left at once, so each visit counts as a failure, even one that "
            "goes on to an up state; list it as up if it is only a decision"
        )
    if up := [i for i in deciding if model.states[i].up and before[i] == {False} and i != model.start]:
        yield (
            f"{_named(model, up)}: it is up and left at once, so each return from it to a down state counts as a "
            "new failure; list it as down if it is only a decision"
        )


def _reward_slips(model: ModelSpec) -> Iterator[str]:
    for name, measure in model.measures.items():
        if name not in BUILT_IN and isinstance(measure, Reward):
            instant = model.instant_states.intersection(measure.rates)
            if instant and (len(instant) == len(measure.rates) or any(measure.rates[i] not in (0, 1) for i in instant)):
                yield (
                    f"measure {name!r}: no time is spent in {_named(model, instant)}, so nothing is earned there; "
                    "count the visits with a frequency"
                )


def clock_slips(model: ModelSpec) -> Iterator[str]:
    """A sentence for each."""
    yield from _key_slips(model)
    for clock in sorted({clock for state in model.states for clock in state.paused}):
        yield from _pause_slips(model, clock)
    waiting = [i for i, state in enumerate(model.states) if state.paused]
    if waiting and model.instant_states.issuperset(waiting):
        yield f"{_named(model, waiting)}: no time is spent there, so 'paused' has no effect; put it where clocks wait"
    if model.instant_states:
        yield from _decision_slips(model)
        yield from _reward_slips(model)
