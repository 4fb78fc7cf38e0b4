"""The expanded form, written straight from FLINT's polynomials."""

import re

from sojourn.algebra.text import ATOM, binding
from sojourn.solve.field import Polynomial, Ratio

_VARIABLE = re.compile(r"x(\d+)")


def expanded_text(ratio: Ratio) -> str:
    field = ratio.field
    names = [
        name if binding(atom) == ATOM else f"({name})" for name, atom in zip(field.names, field.atoms, strict=True)
    ]

    def write(polynomial: Polynomial) -> str:
        return _VARIABLE.sub(lambda match: names[int(match[1])], str(polynomial))

    above = write(ratio.numerator)
    if ratio.denominator.is_one():
        return above
    bare = re.fullmatch(r"x?\d+", str(ratio.denominator)) if len(ratio.denominator) == 1 else None
    below = write(ratio.denominator) if bare else f"({write(ratio.denominator)})"
    return f"({above})/{below}" if len(ratio.numerator) > 1 else f"{above}/{below}"
