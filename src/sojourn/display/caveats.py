"""Words for where a formula need not hold, as fixed or bounded times cut some states off."""

from collections.abc import Sequence

import sympy

from sojourn.algebra.term import Term, from_sympy, to_sympy
from sojourn.algebra.text import text

#: Each is the parameters at which all its terms are positive. One without terms is somewhere that is not known.
Regions = Sequence[Sequence[Term]]


def _inequality(side: Term) -> sympy.Basic:
    parts = sympy.Add.make_args(to_sympy(side))
    smaller = [part for part in parts if part.could_extract_minus_sign()]
    larger = [part for part in parts if part not in smaller]
    return sympy.StrictGreaterThan(sympy.Add(*larger), -sympy.Add(*smaller), evaluate=False)


def caveat(regions: Regions) -> list[str | sympy.Basic]:
    """The rest of a sentence whose subject is one or more formulas."""
    if not all(regions):
        return [
            " need not hold for all values of the parameters: fixed or bounded times may cut some states off, and "
            "there are too many comparisons of times to say where."
        ]
    prose: list[str | sympy.Basic] = []
    for region in dict.fromkeys(tuple(map(_inequality, region)) for region in regions):
        prose.append(", or where " if prose else " need not hold where ")
        prose += [piece for inequality in region for piece in (" and ", inequality)][1:]
    return [*prose, ", as fixed or bounded times then cut some states off."]


def caveat_text(regions: Regions) -> str:
    return "".join(
        piece if isinstance(piece, str) else " > ".join(text(from_sympy(side)) for side in piece.args)
        for piece in caveat(regions)
    )
