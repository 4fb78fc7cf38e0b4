"""An answer in words and formulas, which prints as text and goes into the appendix as LaTeX."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import sympy

from sojourn.algebra.term import Term, from_sympy, symbol
from sojourn.algebra.text import decimal, text
from sojourn.spec.record import ModelSpec


class InFull(float):
    """A number that is not rounded for print."""


def digits_of(number: float) -> int:
    """How many are printed."""
    if not isinstance(number, InFull):
        return 10
    return next((digits for digits in range(10, 17) if float(decimal(number, digits)) == number), 17)


class LawFunction(NamedTuple):
    """A function of the law of a clock, such as its hazard rate."""

    name: str
    clock: str
    is_distribution: bool


@dataclass(frozen=True)
class Displayed:
    """An equation on a line of its own."""

    name: Term
    value: Term
    #: The functions in it that the finding names itself, and that are no transforms.
    functions: tuple[LawFunction, ...] = ()


#: Words, a number, mathematics, or a model, which goes by its name or its label.
Piece = str | float | Term | ModelSpec
#: Pieces in a row, or a displayed equation.
Line = tuple[Piece, ...] | Displayed


def _plain(piece: Piece) -> str:
    if isinstance(piece, ModelSpec):
        return piece.name
    if isinstance(piece, Term):
        return text(piece)
    return decimal(piece, digits_of(piece)) if isinstance(piece, float) else str(piece)


def assignments(values: Mapping[str, float | sympy.Expr]) -> list[Piece]:
    """Prose for `a = 1, b = 2`."""
    pieces: list[Piece] = []
    for name, value in values.items():
        if isinstance(value, sympy.Expr) and not value.is_number:
            pieces += [", ", symbol(name), " = ", from_sympy(value)]
        else:
            pieces += [", ", symbol(name), " = ", value if isinstance(value, InFull) else float(value)]
    return pieces[1:]


def joined(items: Iterable[Piece], word: str = " and ") -> list[Piece]:
    return [piece for item in items for piece in (word, item)][1:]


@dataclass(frozen=True, repr=False)
class Finding:
    _lines: list[Line] = field(compare=False)

    def __repr__(self) -> str:
        return "\n".join(
            f"  {text(line.name)} = {text(line.value)}" if isinstance(line, Displayed) else "".join(map(_plain, line))
            for line in self._lines
        )


def lines_of(finding: Finding) -> Sequence[Line]:
    return finding._lines


def prefaced(finding: Finding, lines: Iterable[Line]) -> Finding:
    return replace(finding, _lines=[*lines, *finding._lines])
