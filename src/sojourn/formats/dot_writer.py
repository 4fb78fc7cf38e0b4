"""Write a model's graph for Graphviz."""

import json

from sojourn.algebra.text import text
from sojourn.display.diagram import label_of_each_edge
from sojourn.formats.losses import annotations_of, warn_of
from sojourn.spec.measures import BUILT_IN
from sojourn.spec.record import ModelSpec


def _quoted(words: str) -> str:
    return json.dumps("".join(filter(str.isprintable, words)).replace("&", "&amp;"), ensure_ascii=False)


def to_dot(model: ModelSpec) -> str:
    lines = [f"digraph {_quoted(model.name)} {{", "  rankdir=LR;"]
    for i, state in enumerate(model.states):
        look = "shape=ellipse" if state.up else "shape=box, style=filled"
        if i == model.start:
            look += ", penwidth=2"
        if state.paused:
            look += f", xlabel={_quoted('paused: ' + ', '.join(sorted(state.paused)))}"
        lines.append(f"  {i} [label={_quoted(state.label)}, {look}];")
    for edge, label in zip(model.edges, label_of_each_edge(model, text, str), strict=True):
        look = "" if edge.is_rate else f", style={'dotted' if edge.immediate else 'dashed'}"
        lines.append(f"  {edge.source} -> {edge.target} [label={_quoted(label)}{look}];")
    losses = {
        "the laws of the clocks": list(model.clocks),
        "the measures": [name for name in model.measures if name not in BUILT_IN],
    }
    warn_of(losses | annotations_of(model), "DOT", model)
    return "\n".join([*lines, "}\n"])
