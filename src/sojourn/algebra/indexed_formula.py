"""The record of a typed formula in the sizes of a family.

Its own constructs are undefined functions, so that SymPy evaluates none of them before the sizes are known.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import sympy

#: Of (body, index, low, high).
SUM, PRODUCT = sympy.Function("#sum"), sympy.Function("#product")
#: Of values and conditions in turn. The first condition that holds counts.
CASES = sympy.Function("#cases")
FACTORIAL, BINOMIAL = sympy.Function("#factorial"), sympy.Function("#binomial")
FLOOR, ABS, SIGN = sympy.Function("#floor"), sympy.Function("#abs"), sympy.Function("#sign")
#: Of a law's symbol, marked as a part's name is, and (point, order); and of it and (point, index, low, high).
DERIVATIVE, DIVIDED = sympy.Function("#derivative"), sympy.Function("#divided")
#: Conditions. The first two are of a difference, and the others of conditions.
IS_ZERO, IS_NEGATIVE = sympy.Function("#zero"), sympy.Function("#negative")
NOT, ALL, ANY = sympy.Function("#not"), sympy.Function("#all"), sympy.Function("#any")
ALWAYS = ALL()
#: Of the name of a part, as a symbol that ends in " #", and its arguments.
PART = sympy.Function("#part")


def part_name(call: sympy.Expr) -> str:
    return call.args[0].name.removesuffix(" #")


class Clause(NamedTuple):
    """One definition of a part."""

    #: For each argument, its index or None, and what is added to the index or else stands alone.
    arguments: tuple[tuple[sympy.Symbol | None, sympy.Expr], ...]
    body: sympy.Expr
    #: The indices for which it counts.
    holds: sympy.Expr = ALWAYS


@dataclass(frozen=True)
class IndexedFormula:
    """No index has the name of a size or a parameter."""

    result: sympy.Expr
    parts: Mapping[str, tuple[Clause, ...]]
    #: Conditions under which it has another value than `result`, with that value. The first that holds counts.
    special: tuple[tuple[sympy.Expr, sympy.Expr], ...]
    #: The sizes for which it is meant.
    holds: sympy.Expr

    @property
    def expressions(self) -> list[sympy.Expr]:
        found = [self.result, self.holds, *(side for case in self.special for side in case)]
        for clauses in self.parts.values():
            for clause in clauses:
                found += [clause.body, clause.holds, *(offset for _, offset in clause.arguments)]
        return found
