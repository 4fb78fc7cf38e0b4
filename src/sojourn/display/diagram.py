"""A model's state diagram, in no particular language."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sojourn.algebra.term import Term
from sojourn.display.clocks import pause_notes, restart_notes
from sojourn.display.layout import Arrow, Link, Pair, place_states, route
from sojourn.display.notation import state_names
from sojourn.spec.graph import Edge
from sojourn.spec.record import ModelSpec

MAX_STATES, MAX_ARROWS = 40, 160
#: Centimetres in an em of a label, and the widest label that is not moved to a legend.
EM, WIDEST = 0.27, 2.7


class PlacedState(NamedTuple):
    name: str
    up: bool
    centre: complex


class LabelledArrow(NamedTuple):
    arrow: Arrow
    label: str
    #: Whether a clock drives it.
    clocked: bool


@dataclass(frozen=True)
class Diagram:
    """Users' templates read these fields by name, and unpack the states and the arrows by position."""

    states: Sequence[PlacedState]
    start: int
    arrows: Sequence[LabelledArrow]
    #: Labels that are too long for the picture, by the short name that stands for them.
    legend: Mapping[str, str]
    #: The positions among `arrows` of those that are taken at once.
    immediate: Collection[int] = ()
    #: Sentences of plain text, which say where clocks are paused.
    pauses: Sequence[str] = ()


def _cause(edge: Edge, formula: Callable[[Term], str], word: Callable[[str], str]) -> str:
    if edge.is_rate:
        return formula(edge.term)
    name = "at once" if edge.clock is None else edge.clock
    return word(name) if edge.weight == 1 else word(f"{name}: ") + formula(edge.term)


def label_of_each_edge(model: ModelSpec, formula: Callable[[Term], str], word: Callable[[str], str]) -> list[str]:
    labels = []
    for edge, restarted in zip(model.edges, restart_notes(model), strict=True):
        label = _cause(edge, formula, word)
        if restarted is not None:
            label += word(f" (restart {restarted})" if restarted else " (restart)")
        labels.append(label)
    return labels


def edge_labels(model: ModelSpec, formula: Callable[[Term], str], word: Callable[[str], str]) -> dict[Link, list[str]]:
    """Parallel edges share an arrow, but rates do not share one with clocks."""
    labels: dict[Link, list[str]] = {}
    for edge, label in zip(model.edges, label_of_each_edge(model, formula, word), strict=True):
        labels.setdefault((edge.source, edge.target, bool(edge.clock)), []).append(label)
    return labels


def lay_out(model: ModelSpec, labels: dict[Link, str], legend: dict[str, str], em: Callable[[str], float]) -> Diagram:
    widths = {link: min(EM * em(label), 2 * WIDEST) for link, label in labels.items()}
    widest: dict[Pair, float] = {}
    for (source, target, _), width in widths.items():
        widest[source, target] = max(width, widest.get((source, target), 0))
    places = place_states([state.position for state in model.states], model.start, widest)
    names, arrows = state_names(model), route(places, widths)
    return Diagram(
        [PlacedState(name, model.states[i].up, places[i]) for i, name in enumerate(names)],
        model.start,
        [LabelledArrow(arrow, labels[link], link[2]) for link, arrow in arrows.items()],
        legend,
        [k for k, (source, _, _) in enumerate(arrows) if source in model.instant_states],
        pause_notes(model, names),
    )


def is_drawable(model: ModelSpec) -> bool:
    return len(model.states) <= MAX_STATES and len({(e.source, e.target) for e in model.edges}) <= MAX_ARROWS
