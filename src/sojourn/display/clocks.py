"""Words for what the states and edges of a model do to its clocks."""

from collections.abc import Sequence

from sojourn.spec.record import ModelSpec


def restart_notes(model: ModelSpec) -> list[str | None]:
    """For each edge: None if it needs no note, else the clocks that it restarts, which is empty text for all of them.

    A restart that the whole model asks for is noted only where a clock would otherwise keep its age.
    """
    present = [running | state.paused for running, state in zip(model.running, model.states, strict=True)]
    for state in model.instant_states:
        present[state] = frozenset(model.clocks)
    entered_with_ages = {edge.target for edge in model.edges if len(edge.restart) < len(model.clocks)}
    notes: list[str | None] = []
    for edge in model.edges:
        is_total = len(edge.restart) == len(model.clocks)
        kept = (present[edge.source] & present[edge.target]) - {edge.clock}
        is_idle = not kept or (edge.immediate and edge.source not in entered_with_ages)
        if not edge.restart or (model.restart and is_total and is_idle):
            notes.append(None)
        else:
            notes.append("" if is_total else ", ".join(sorted(edge.restart)))
    return notes


def pause_notes(model: ModelSpec, names: Sequence[str]) -> list[str]:
    """A sentence for each clock that is paused somewhere. `names` are those of the states."""
    notes = []
    for clock in model.clocks:
        places = [name for name, state in zip(names, model.states, strict=True) if clock in state.paused]
        if places:
            noun = "state" if len(places) == 1 else "states"
            notes.append(f"The clock {clock} is paused in {noun} {', '.join(places)}.")
    return notes
