"""A state diagram as SVG, for notebooks. An up state is a circle, and a down state a shaded square."""

import html
import re

from sojourn.algebra.characters import GREEK
from sojourn.algebra.term import Term
from sojourn.algebra.text import text
from sojourn.display.diagram import edge_labels, is_drawable, lay_out
from sojourn.display.layout import RADIUS
from sojourn.spec.record import ModelSpec

_LETTERS = {name: letter for letter, name in GREEK.items()}
#: Pixels in a centimetre.
_SCALE = 44


def _plain(term: Term) -> str:
    return re.sub("[A-Za-z]+", lambda match: _LETTERS.get(match[0], match[0]), text(term)).replace("*", "·")


def _printable(label: str) -> str:
    return html.escape("".join(filter(str.isprintable, label)))


def _pixels(point: complex) -> tuple[float, float]:
    return round(_SCALE * point.real, 1), round(-_SCALE * point.imag, 1)


def _written(label: str, point: complex) -> str:
    x, y = _pixels(point)
    return f'<text x="{x}" y="{y + 4}" fill="black" stroke="none">{_printable(label)}</text>'


def svg(model: ModelSpec, *notes: str) -> str | None:
    if not is_drawable(model):
        return None
    labels = {link: "; ".join(parts) for link, parts in edge_labels(model, _plain, str).items()}
    diagram = lay_out(model, labels, {}, lambda label: 0.58 * len(label))
    radius = _SCALE * RADIUS
    shapes = []
    points = [state.centre for state in diagram.states]
    for k, (arrow, label, clocked) in enumerate(diagram.arrows):
        start, *controls = ("{},{}".format(*_pixels(point)) for point in arrow.curve)
        dashes = ' stroke-dasharray="5 3"' if clocked else ""
        if k in diagram.immediate:
            dashes = ' stroke-dasharray="1 3"'
        shapes += [f'<path d="M{start} C{" ".join(controls)}" marker-end="url(#tip)"{dashes}/>']
        shapes += [_written(label, arrow.label)]
        points += [arrow.label + 0.08 * len(label), arrow.label - 0.08 * len(label)]
    for i, (name, up, centre) in enumerate(diagram.states):
        x, y = _pixels(centre)
        side, rounding, fill = (2 * radius, radius, "white") if up else (1.7 * radius, 0, "#ddd")
        box = f'x="{x - side / 2:.1f}" y="{y - side / 2:.1f}" width="{side:.1f}" height="{side:.1f}"'
        look = f'rx="{rounding:.1f}" fill="{fill}" stroke-width="{2 if i == diagram.start else 1}"'
        shapes += [f"<rect {box} {look}><title>{_printable(model.states[i].label)}</title></rect>"]
        shapes += [_written(name, centre)]
    middle = (min(point.real for point in points) + max(point.real for point in points)) / 2
    bottom = min(point.imag for point in points)
    for line, note in enumerate([*diagram.pauses, *notes]):
        place = complex(middle, bottom - 0.9 - 0.4 * line)
        shapes += [_written(note, place)]
        points += [place + 0.08 * len(note), place - 0.08 * len(note)]
    xs, ys = zip(*map(_pixels, points), strict=True)
    left, top, wide, high = min(xs) - 30, min(ys) - 30, max(xs) - min(xs) + 60, max(ys) - min(ys) + 60
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{wide:.0f}" viewBox="{left:.0f} {top:.0f} {wide:.0f} '
        f'{high:.0f}" fill="none" stroke="black" font-size="12" text-anchor="middle" style="background:white">'
        '<marker id="tip" markerWidth="8" markerHeight="8" refX="8" refY="4" orient="auto">'
        '<path d="M0,1 L8,4 L0,7 z" fill="black" stroke="none"/></marker>' + "".join(shapes) + "</svg>"
    )
