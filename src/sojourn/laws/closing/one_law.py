"""Integrals of t^power exp(-rate t) times the density or the survival function of one law, which close."""

import math

import sympy

from sojourn.laws.law import Gamma, Law
from sojourn.laws.lognormal import Lognormal


def _moment(law: Law, order: int, rate: sympy.Expr) -> sympy.Expr:
    """E[X^order exp(-rate X)]."""
    return (-1) ** order * law.transform(rate, order)


def over_all_times(law: Law, fires: bool, power: int, rate: sympy.Expr) -> sympy.Expr:
    """With the density if the clock `fires`, and otherwise with the survival function."""
    if fires:
        return _moment(law, power, rate)
    if rate == 0:
        return _moment(law, power + 1, rate) / (power + 1)
    reached = (rate**k * _moment(law, k, rate) / math.factorial(k) for k in range(power + 1))
    return math.factorial(power) * (1 - sympy.Add(*reached)) / rate ** (power + 1)


def _partial_moment(law: Law, order: int, rate: sympy.Expr, end: sympy.Expr) -> sympy.Expr | None:
    """E[X^order exp(-rate X); X < end], where that weight times the density is a density of the same family."""
    is_plainly_positive = all(part.is_Symbol or (part.is_Rational and part >= 0) for part in rate.atoms())
    if isinstance(law, Gamma) and is_plainly_positive:
        whole = sympy.Mul(*(law.shape + i for i in range(order))) * sympy.gamma(law.shape)
        beyond = sympy.uppergamma(law.shape + order, (law.rate + rate) * end) / whole
    elif isinstance(law, Lognormal) and rate == 0:
        mu, sigma = law.parameters.values()
        beyond = Lognormal(mu=mu + order * sigma**2, sigma=sigma).survival(end)
    else:
        return None
    return _moment(law, order, rate) * (1 - beyond)


def up_to(law: Law, power: int, rate: sympy.Expr, end: sympy.Expr) -> sympy.Expr | None:
    """With the survival function, from 0 to `end`, if that is known."""
    partial = []
    for order in [power + 1] if rate == 0 else range(power + 1):
        moment = _partial_moment(law, order, rate, end)
        if moment is None:
            return None
        partial.append(moment)
    if rate == 0:
        return (partial[0] + end ** (power + 1) * law.survival(end)) / (power + 1)
    beyond = sympy.exp(-rate * end) * law.survival(end)
    reached = (rate**k * (moment + end**k * beyond) / math.factorial(k) for k, moment in enumerate(partial))
    return math.factorial(power) * (1 - sympy.Add(*reached)) / rate ** (power + 1)
