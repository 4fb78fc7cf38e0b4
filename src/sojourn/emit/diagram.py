"""A model's state diagram, for TikZ and as SVG. An up state is a circle, and a down state a shaded square."""

import html
import re
from collections.abc import Callable
from dataclasses import dataclass

from sojourn.algebra.latex import Typesetter, escape, width
from sojourn.algebra.term import Term
from sojourn.algebra.text import text
from sojourn.algebra.tokens import GREEK
from sojourn.emit.layout import RADIUS, Arrow, Pair, place_states, route
from sojourn.explain.notation import Notation, state_names
from sojourn.model.model import Model

MAX_STATES, MAX_ARROWS = 40, 160
#: Centimetres in an em of a label, and the widest label that is not moved to a legend.
_EM, _WIDEST = 0.27, 2.7
_LETTERS = {name: letter for letter, name in GREEK.items()}


@dataclass(frozen=True)
class Diagram:
    #: Each state's name, whether it is up, and its centre.
    states: list[tuple[str, bool, complex]]
    start: int
    #: Each arrow, its label, and whether a clock drives it.
    arrows: list[tuple[Arrow, str, bool]]
    #: Labels that are too long for the picture, by the short name that stands for them.
    legend: dict[str, str]


def _labels(model: Model, formula: Callable[[Term], str], word: Callable[[str], str]) -> dict[Pair, list[str]]:
    labels: dict[Pair, list[str]] = {}
    for edge in model._edges:
        if edge.clock is None:
            label = formula(edge.term) + word(" (restart)") * edge.restart
        else:
            label = word(edge.clock) if edge.weight == 1 else word(f"{edge.clock}: ") + formula(edge.term)
        labels.setdefault((edge.source, edge.target), []).append(label)
    return labels


def _diagram(model: Model, labels: dict[Pair, str], legend: dict[str, str], em: Callable[[str], float]) -> Diagram:
    widths = {pair: min(_EM * em(label), 2 * _WIDEST) for pair, label in labels.items()}
    places = place_states([state.position for state in model._states], model._start, widths)
    clocked = {(edge.source, edge.target) for edge in model._edges if edge.clock}
    return Diagram(
        [(name, model._states[i].up, places[i]) for i, name in enumerate(state_names(model))],
        model._start,
        [(arrow, labels[pair], pair in clocked) for pair, arrow in route(places, widths).items()],
        legend,
    )


def _is_drawable(model: Model) -> bool:
    return len(model._states) <= MAX_STATES and len({(e.source, e.target) for e in model._edges}) <= MAX_ARROWS


def for_latex(model: Model, typeset: Typesetter, symbols: Notation) -> Diagram | None:
    if not _is_drawable(model):
        return None
    found = _labels(model, lambda term: typeset(term, inline=True), lambda word: f"\\text{{{escape(word)}}}")
    labels = {pair: r";\ ".join(parts) for pair, parts in found.items()}
    long = dict.fromkeys(label for label in labels.values() if _EM * width(label) > _WIDEST)
    short = {label: symbols.numbered(("label", label), "e") for label in long}
    legend = {name: label for label, name in short.items()}
    return _diagram(model, {pair: short.get(label, label) for pair, label in labels.items()}, legend, width)


def _plain(term: Term) -> str:
    return re.sub("[A-Za-z]+", lambda match: _LETTERS.get(match[0], match[0]), text(term)).replace("*", "·")


def svg(model: Model) -> str | None:
    if not _is_drawable(model):
        return None
    labels = {pair: "; ".join(parts) for pair, parts in _labels(model, _plain, str).items()}
    diagram = _diagram(model, labels, {}, lambda label: 0.58 * len(label))
    scale, radius = 44, 44 * RADIUS

    def at(point: complex) -> tuple[float, float]:
        return round(scale * point.real, 1), round(-scale * point.imag, 1)

    def written(label: str, point: complex) -> str:
        x, y = at(point)
        printable = "".join(filter(str.isprintable, label))
        return f'<text x="{x}" y="{y + 4}" fill="black" stroke="none">{html.escape(printable)}</text>'

    shapes = []
    for arrow, label, clocked in diagram.arrows:
        start, *controls = ("{},{}".format(*at(point)) for point in arrow.curve)
        dashes = ' stroke-dasharray="5 3"' * clocked
        shapes += [f'<path d="M{start} C{" ".join(controls)}" marker-end="url(#tip)"{dashes}/>']
        shapes += [written(label, arrow.label)]
    for i, (name, up, centre) in enumerate(diagram.states):
        (x, y), side = at(centre), radius * (2 if up else 1.7)
        box = f'x="{x - side / 2:.1f}" y="{y - side / 2:.1f}" width="{side:.1f}" height="{side:.1f}"'
        look = f'rx="{radius * up:.1f}" fill="{"white" if up else "#ddd"}" stroke-width="{1 + (i == diagram.start)}"'
        tip = html.escape("".join(filter(str.isprintable, model._states[i].label)))
        shapes += [f"<rect {box} {look}><title>{tip}</title></rect>", written(name, centre)]
    points = [centre for *_, centre in diagram.states]
    points += [a.label + side * 0.08 * len(label) for a, label, _ in diagram.arrows for side in (1, -1)]
    xs, ys = zip(*map(at, points), strict=True)
    left, top, wide, high = min(xs) - 30, min(ys) - 30, max(xs) - min(xs) + 60, max(ys) - min(ys) + 60
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{wide:.0f}" viewBox="{left:.0f} {top:.0f} {wide:.0f} '
        f'{high:.0f}" fill="none" stroke="black" font-size="12" text-anchor="middle" style="background:white">'
        '<marker id="tip" markerWidth="8" markerHeight="8" refX="8" refY="4" orient="auto">'
        '<path d="M0,1 L8,4 L0,7 z" fill="black" stroke="none"/></marker>' + "".join(shapes) + "</svg>"
    )
