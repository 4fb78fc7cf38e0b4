"""The times at which a law is not smooth."""

import itertools

import sympy

from sojourn.laws.deterministic import Deterministic
from sojourn.laws.law import Law
from sojourn.laws.uniform import Uniform


def _own(law: Law) -> list[sympy.Expr]:
    return list(law.parameters.values()) if isinstance(law, Deterministic | Uniform) else [sympy.S.Zero]


def corners(law: Law) -> set[sympy.Expr]:
    """Its atoms, and the times other than 0 at which its density starts, ends or bends."""
    choices = (itertools.product(*map(_own, branch.summands)) for branch in law.branches())
    return {sympy.Add(*times) for times in itertools.chain(*choices)} - {sympy.S.Zero}
