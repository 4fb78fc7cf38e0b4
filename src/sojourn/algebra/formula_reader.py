"""Read a formula with named parts."""

import graphlib
import itertools
import re
from collections.abc import Collection, Iterator, Mapping

import sympy

from sojourn.algebra.statements import Statement, parse_statements
from sojourn.algebra.term import INFINITY, UNDEFINED, Term, from_sympy, substitute
from sojourn.algebra.tokens import is_plain_name
from sojourn.errors import SojournError, unknown

_NOT_FINITE = {"inf": INFINITY, "undefined": UNDEFINED}
#: The name of a bare expression among the parts.
_RESULT = ""
_Parts = Mapping[str, Statement]


def without_heading(text: str, headings: Collection[str], parameters: Collection[str]) -> str:
    """`text` without a heading such as `cost/mttf =`, which could not be read as the name of a part."""
    for heading in headings:
        match = re.match(rf"\s*{re.escape(heading)} *[=:]", text)
        if match and (heading in parameters or not is_plain_name(heading)):
            return "\n" * match[0].count("\n") + text[match.end() :]
    return text


def _parts(statements: list[Statement], parameters: Collection[str]) -> _Parts:
    parts: dict[str, Statement] = {}
    for statement in statements:
        name = statement.name or _RESULT
        if name == _RESULT and name in parts:
            raise SojournError(f"the text holds more than one formula{_hint(statement, statements[0])}")
        if name in parts:
            raise SojournError(f"{name!r} is defined twice")
        if name in parameters:
            raise SojournError(f"{name!r} is a parameter of the model, and cannot name a part of the formula")
        parts[name] = statement
    if not parts:
        raise SojournError("the text holds no formula")
    return parts


def _hint(bare: Statement, other: Statement) -> str:
    if bare.line <= other.line:
        return ""
    return f"; if line {bare.line} goes on from the line before, start it with an operator such as * or +"


def _names(statement: Statement) -> set[str]:
    return {name for piece in statement.pieces for name in piece.names}


def _order(parts: _Parts) -> list[str]:
    """The parts, each after those that it uses. The last is the result, which must use all the others."""
    uses = {name: sorted(used for used in _names(part) if used in parts) for name, part in parts.items()}
    order = list(graphlib.TopologicalSorter(uses).static_order())
    used = set(itertools.chain(*uses.values()))
    unused = [name for name in parts if name not in used and name != _RESULT]
    if _RESULT in parts and unused:
        hint = _hint(parts[_RESULT], parts[unused[0]])
        raise SojournError(f"{unused[0]!r} is defined, but the formula does not use it{hint}")
    if len(unused) > 1:
        raise SojournError(
            f"nothing uses {unused[0]!r} or {unused[1]!r}; the text must hold one formula, and only the parts it uses"
        )
    return order


def _splits(parts: _Parts, circle: list[str]) -> Iterator[dict[str, Statement]]:
    """The readings in which a line that starts with a minus sign is the result, and not more of a definition."""
    for name in dict.fromkeys(circle):
        pieces = parts[name].pieces
        for cut in range(1, len(pieces)):
            result = Statement(None, pieces[cut:], pieces[cut].line)
            reading = {**parts, name: parts[name]._replace(pieces=pieces[:cut]), _RESULT: result}
            try:
                _order(reading)
            except (SojournError, graphlib.CycleError):
                continue
            yield reading


def _reading(parts: _Parts) -> _Parts:
    """A line that starts with a minus sign goes on from the one before, unless a part would then use itself.

    The two cannot both make sense: as the result, the line would have to use the definition before it.
    """
    try:
        _order(parts)
    except graphlib.CycleError as error:
        circle = error.args[1]
    else:
        return parts
    readings = [] if _RESULT in parts else list(itertools.islice(_splits(parts, circle), 2))
    if not readings:
        raise SojournError("named parts refer to each other in a circle: " + " -> ".join(circle))
    if len(readings) > 1:
        first, second = (reading[_RESULT].line for reading in readings)
        raise SojournError(
            f"the result could start on line {first} or on line {second}; end the definition before it with ';'"
        )
    return readings[0]


def read_formula(
    text: str, parameters: Collection[str], transforms: Collection[str] = (), headings: Collection[str] = ()
) -> Term:
    """The formula that `text` states, with its named parts put in. They may be defined in any order.

    The text may open with any name, or one of `headings`, and then `=` or `:`.
    """
    statements = parse_statements(without_heading(text, headings, parameters), parameters, transforms)
    parts = _parts(statements, parameters)
    done = {name: term for name, term in _NOT_FINITE.items() if name not in parts and name not in parameters}
    written = set().union(*map(_names, statements))
    if undefined := written.difference(parameters, parts, done):
        raise unknown("parameter", min(undefined), [*sorted(parameters), *(name for name in parts if name != _RESULT)])
    parts = _reading(parts)
    order = _order(parts)
    exprs = {name: sympy.Add(*(piece.expr for piece in parts[name].pieces)) for name in order}
    for name in sorted(written.intersection(done)):
        if len(written) > 1 or exprs[order[-1]] not in (sympy.Symbol(name), -sympy.Symbol(name)):
            raise SojournError(f"{name} can only be the whole formula")
    for name in order:
        done[name] = substitute([from_sympy(exprs[name])], done)[0]
    return done[order[-1]]
