"""Laws whose hazard rates are proportional: equal laws, and Weibull laws of one shape."""

from collections import Counter
from collections.abc import Iterable, Sequence

import sympy

from sojourn.laws.closing.pieces import Curve
from sojourn.laws.law import General, Law
from sojourn.laws.rayleigh import Rayleigh
from sojourn.laws.weibull import Weibull


def power_hazard(law: Law) -> tuple[sympy.Expr, sympy.Expr] | None:
    """The k and b of a survival function exp(-b t^k)."""
    if isinstance(law, Rayleigh):
        return sympy.Integer(2), 1 / (2 * law.parameters["scale"] ** 2)
    if isinstance(law, Weibull):
        shape, scale = law.parameters.values()
        return shape, scale**-shape
    return None


def groups(curves: Iterable[Curve]) -> list[list[Curve]]:
    """The curves of one age with proportional hazards, in their order. A group has at most one density.

    Unspecified laws stay apart, since two equal ones may be fixed times, and tie.
    """
    found: dict[object, list[Curve]] = {}
    for i, curve in enumerate(curves):
        hazard = power_hazard(curve.law)
        key = (hazard[0] if hazard else curve.name, curve.age)
        is_apart = isinstance(curve.law, General) or (curve.fires and key in found)
        found.setdefault(i if is_apart else key, []).append(curve)
    return list(found.values())


def _weights(group: Sequence[Curve]) -> list[sympy.Expr]:
    hazards = (power_hazard(curve.law) for curve in group)
    return [hazard[1] if hazard else sympy.S.One for hazard in hazards]


def share(group: Sequence[Curve]) -> sympy.Expr:
    """The part of the group's hazard that is its first curve's."""
    weights = _weights(group)
    return weights[0] / sympy.Add(*weights)


def least(group: Sequence[Curve]) -> Law | None:
    """The law of the least of the group's times, if it has a name."""
    if len(group) == 1:
        return group[0].law
    hazard = power_hazard(group[0].law)
    if hazard is None:
        return None
    laws = [curve.law for curve in group]
    if all(isinstance(law, Rayleigh) for law in laws):
        return Rayleigh(scale=_joint_scale(laws, hazard[0]))
    laws = [law.as_weibull() if isinstance(law, Rayleigh) else law for law in laws]
    return Weibull(shape=hazard[0], scale=_joint_scale(laws, hazard[0]))


def _joint_scale(laws: Sequence[Law], shape: sympy.Expr) -> sympy.Expr:
    """(a^-k + b^-k)^(-1/k), written as a b/(a^k + b^k)^(1/k)."""
    counts = Counter(law.parameters["scale"] for law in laws)
    parts = (count * sympy.Mul(*(b**shape for b in counts if b != a)) for a, count in counts.items())
    return sympy.Mul(*counts) / sympy.Add(*parts) ** (1 / shape)
