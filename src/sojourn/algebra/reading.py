"""Read a formula with named parts."""

import graphlib
from collections.abc import Collection

from sojourn.algebra.parser import parse_statements
from sojourn.algebra.term import INFINITY, UNDEFINED, Term, from_sympy, substitute, symbols_in
from sojourn.errors import SojournError, unknown


def read_formula(text: str, parameters: Collection[str], transforms: Collection[str] = ()) -> Term:
    """The formula that `text` states, with its named parts put in. They may be defined in any order."""
    special = {"inf": INFINITY, "undefined": UNDEFINED}
    statements = parse_statements(text, parameters, transforms)
    parts: dict[str | None, Term] = {}
    for name, expr in statements:
        if name in parts:
            raise SojournError(f"{name!r} is defined twice" if name else "the text holds more than one formula")
        if name in parameters:
            raise SojournError(f"{name!r} is a parameter of the model, and cannot name a part of the formula")
        parts[name] = from_sympy(expr)
    uses = {name: symbols_in([term]).difference(parameters) for name, term in parts.items()}
    used = set().union(*uses.values())
    for name in sorted(used - parts.keys() - special.keys()):
        raise unknown("parameter", name, [*parameters, *filter(None, parts)])
    results = [None] if None in parts else [name for name in parts if name not in used]
    if len(results) != 1:
        raise SojournError("the text must hold one formula, with a definition for each of its named parts")
    done = {name: term for name, term in special.items() if name not in parts and name not in parameters}
    try:
        order = list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        raise SojournError("named parts refer to each other in a circle: " + " -> ".join(error.args[1])) from None
    for name in order:
        if name in parts:
            done[name or ""] = substitute([parts[name]], done)[0]
    return done[results[0] or ""]
