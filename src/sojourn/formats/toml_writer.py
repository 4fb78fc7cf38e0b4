"""Write a model as TOML, and check that it reads back as the same model."""

import json
import re
import tomllib
import warnings
from collections import Counter
from collections.abc import Mapping
from decimal import Decimal
from typing import cast

import sympy

from sojourn.algebra.term import from_sympy, names_in
from sojourn.algebra.text import text
from sojourn.errors import SojournError, SojournWarning, located
from sojourn.formats.losses import warn_of
from sojourn.formats.toml_reader import FORMAT, model_from_toml
from sojourn.laws.law import Law
from sojourn.model.model import Model, spec_of
from sojourn.spec import variants
from sojourn.spec.graph import Edge, State
from sojourn.spec.record import ModelSpec

_LONG_ESCAPES = {r"\b": r"\u0008", r"\f": r"\u000c", r"\n": r"\u000a", r"\r": r"\u000d", r"\t": r"\u0009"}


def _written(value: object) -> str:
    if isinstance(value, Law):
        value = {"law": value.name, **value.arguments()}
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_pair(*item) for item in value.items()) + " }" if value else "{}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_written, value)) + "]"
    if isinstance(value, sympy.Expr):
        value = text(from_sympy(value))
    written = json.dumps("" if value is None else value, ensure_ascii=False).replace("\x7f", "\\u007f")
    # Before a letter, a short escape could be read back as the start of a LaTeX command.
    return re.sub(r"\\\\|\\[bfnrt](?=[A-Za-z])", lambda match: _LONG_ESCAPES.get(match[0], match[0]), written)


def _pair(key: str, value: object) -> str:
    return f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else _written(key)} = {_written(value)}"


def _transition(model: ModelSpec, edge: Edge) -> dict[str, object]:
    data: dict[str, object] = {"from": model.states[edge.source].label, "to": model.states[edge.target].label}
    if edge.clock is not None:
        data["clock"] = edge.clock
    if edge.clock is None or edge.weight != 1:
        data["rate" if edge.is_rate else "prob"] = edge.weight
    if len(edge.restart) != (len(model.clocks) if model.restart else 0):
        data["restart"] = sorted(edge.restart) if 0 < len(edge.restart) < len(model.clocks) else bool(edge.restart)
    return data


def _details(state: State) -> dict[str, object]:
    given = {"description": state.description, "pos": state.position, "paused": sorted(state.paused)}
    return {key: value for key, value in given.items() if value}


def _document(model: ModelSpec) -> str:
    labels = [state.label for state in model.states]
    head = {"format": FORMAT, "name": model.name, "title": model.title, "method": model.method}
    head |= {"initial": labels[model.start], "up": [state.label for state in model.states if state.up]}
    head["down"] = [state.label for state in model.states if not state.up]
    head["restart"] = model.restart or None
    lines = [_pair(key, value) for key, value in head.items() if value is not None] + ["transitions = ["]
    lines += [f"  {_written(_transition(model, edge))}," for edge in model.edges]
    lines.append("]")
    details = {state.label: _details(state) for state in model.states}
    tables: dict[str, Mapping[str, object]] = {
        "states": details if any(details.values()) else {},
        "clocks": model.clocks,
        "measures": variants.declared_measures(model, labels),
        "domains": model.stated_domains,
    }
    tables |= {key: getattr(model, key) for key in ("values", "cases", "notation", "meanings", "fractions")}
    for name, table in tables.items():
        if table:
            lines += ["", f"[{name}]", *(_pair(*item) for item in table.items())]
    return "\n".join(lines) + "\n"


def _meaning(model: ModelSpec) -> dict[str, object]:
    """All that the results depend on, with states by their labels and in no order."""
    labels = [state.label.strip() for state in model.states]
    measures = variants.declared_measures(model, labels)
    for name, measure in measures.items():
        if isinstance(measure, dict):
            [(kind, items)] = measure.items()
            measures[name] = kind, items if kind == "reward" else sorted(map(str, items))
    edges = [(labels[e.source], labels[e.target], e.weight, e.clock, e.restart, e.immediate) for e in model.edges]
    return {
        "states": (labels[model.start], sorted(zip(labels, (state.up for state in model.states), strict=True))),
        "transitions": Counter(edges),
        "paused clocks": {label: state.paused for label, state in zip(labels, model.states, strict=True)},
        "clocks": model.clocks,
        "measures": measures,
        "values": model.values,
        "cases": model.cases,
    }


def to_toml(model: ModelSpec) -> str:
    """The model as TOML, once that has been read back as the same model."""
    # Fixing parameters or replacing a law leaves entries behind that no file may have.
    laws = [law for case in model.cases.values() for law in case.values()]
    used = {*model.parameters, *names_in(expr for law in laws for expr in law.parameters.values())}
    idle_domains = [name for name in model.stated_domains if name not in used]
    used |= names_in(model.values.values())
    idle_values = [name for name in model.values if name not in used]
    kept = model
    if idle_domains or idle_values:
        kept = variants.redeclared(
            model,
            domains={name: domain for name, domain in model.stated_domains.items() if name not in idle_domains},
            values={name: value for name, value in model.values.items() if name not in idle_values},
        )
    written = _document(kept)
    with located("the model cannot be written as TOML"), warnings.catch_warnings():
        warnings.simplefilter("ignore", SojournWarning)  # They were given when the model was made.
        data = tomllib.loads(written, parse_float=Decimal)
        del data["format"]
        ours, theirs = _meaning(kept), _meaning(spec_of(cast(Model, model_from_toml(data, model.name))))
        for part in ours:
            if ours[part] != theirs[part]:
                raise SojournError(f"its {part} would be read back as others; give parameters and states plain names")
    warn_of({"the unused domains of": idle_domains, "the unused values of": idle_values}, "TOML", model)
    return written
