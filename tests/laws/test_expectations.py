"""Expectations over several clocks, against hand derivations, quadrature and sampling."""

import operator
import random
from functools import reduce

import numpy as np
import pytest
import sympy
from scipy import special
from scipy.stats import qmc

from sojourn.algebra.integrals import opened
from sojourn.algebra.term import from_sympy, to_sympy
from sojourn.laws.expectations import Factor, expectation, specialised
from sojourn.laws.law import General
from sojourn.laws.reading import as_law

u, v, w = GAPS = sympy.symbols("u v w", cls=sympy.Dummy)
a, b, c, d, k, m, T = sympy.symbols("a b c d k m T")
ONE, oo, exp = sympy.S.One, sympy.oo, sympy.exp
F, G = General("F", "m"), General("G")
POINT = {"d": 0.7, "e": 1.1, "T": 1.6, "k": 1.5, "a": 0.4, "p": 0.3}
#: Each law, and its value at POINT from two uniform numbers.
LAWS = {
    "deterministic(value=d)": lambda x, y: 0.7 + 0 * x,
    "deterministic(value=T)": lambda x, y: 1.6 + 0 * x,
    "deterministic(value=13/10)": lambda x, y: 1.3 + 0 * x,
    "uniform(low=0, high=e)": lambda x, y: 1.1 * x,
    "uniform(low=1/2, high=2)": lambda x, y: 0.5 + 1.5 * x,
    "uniform(low=d, high=T)": lambda x, y: 0.7 + 0.9 * x,
    "erlang(shape=2, rate=3/2)": lambda x, y: -np.log(x * y) / 1.5,
    "exponential(rate=a)": lambda x, y: -np.log(x) / 0.4,
    "gamma(shape=7/3, rate=2)": lambda x, y: special.gammaincinv(7 / 3, x) / 2,
    "weibull(shape=k, scale=e)": lambda x, y: 1.1 * (-np.log(x)) ** (1 / 1.5),
    "weibull(shape=k, scale=2)": lambda x, y: 2 * (-np.log(x)) ** (1 / 1.5),
    "weibull(shape=2, scale=3/2)": lambda x, y: 1.5 * np.sqrt(-np.log(x)),
    "rayleigh(scale=1)": lambda x, y: np.sqrt(-2 * np.log(x)),
    "lognormal(mu=0, sigma=1/2)": lambda x, y: np.exp(special.ndtri(x) / 2),
    "lindley(rate=1)": lambda x, y: np.where(y < 0.5, -np.log(x), -np.log(x * np.abs(2 * y - 1))),
    "mixture(p=p, first=deterministic(value=9/20), second=rayleigh(scale=1))": lambda x, y: np.where(
        y < 0.3, 0.45, np.sqrt(-2 * np.log(x))
    ),
    "sum(first=exponential(rate=2), second=deterministic(value=d))": lambda x, y: 0.7 - np.log(x) / 2,
    "sum(first=uniform(low=0, high=1), second=rayleigh(scale=1/2))": lambda x, y: y + np.sqrt(-np.log(x) / 2),
}
_STEPS = np.linspace(-3, 3, 49)
_NODES = special.expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = np.pi * np.cosh(_STEPS) * _NODES * (1 - _NODES) / 8
_FUNCTIONS = {
    sympy.Add: lambda *args: reduce(operator.add, args),
    sympy.Mul: lambda *args: reduce(operator.mul, args),
    sympy.Pow: np.power,
    sympy.exp: np.exp,
    sympy.log: np.log,
    sympy.erfc: special.erfc,
    sympy.gamma: special.gamma,
    sympy.uppergamma: lambda shape, x: special.gammaincc(shape, x) * special.gamma(shape),
    sympy.Heaviside: np.heaviside,
}


def _number(expr, point):
    """The value of a formula, with the tanh-sinh rule along a new first axis for each integral."""
    if expr.is_Symbol:
        return point[expr.name]
    if expr.is_Atom:
        return float(expr)
    if isinstance(expr, sympy.Integral):
        *inner, (x, low, high) = expr.limits
        shape = (-1, *[1] * max(map(np.ndim, point.values())))
        nodes, weights, start = _NODES.reshape(shape), _WEIGHTS.reshape(shape), _number(low, point)
        if high == oo:
            times, scale = start - 2 * np.log(nodes), 2 / nodes
        else:
            scale = _number(high, point) - start
            times = start + scale * nodes
        body = sympy.Integral(expr.function, *inner) if inner else expr.function
        values = _number(body, point | {x.name: times})
        # Rounding puts some outermost nodes just beyond the end of their range.
        return np.sum(np.where((weights < 1e-8) & ~np.isfinite(values), 0, values) * weights * scale, axis=0)
    args = [_number(arg, point) for arg in expr.args]
    return _FUNCTIONS[expr.func](*args) if expr.func in _FUNCTIONS else float(expr.func(*args).evalf(10))


def value(expr, **point):
    with np.errstate(all="ignore"):
        return float(_number(opened(expr, POINT), POINT | point))


def fires(law, age, clock="x"):
    return Factor(clock, as_law(law), True, age)


def lasts(law, age, clock="y"):
    return Factor(clock, as_law(law), False, age)


def same(first, second):
    return sympy.cancel(sympy.together(first - second)) == 0


def random_case(seed, count):
    """Rates and powers of the gaps, and for each clock its law, whether it fires, and the gaps in its age."""
    draw = random.Random(seed)
    clocks = []
    for gap in range(count):
        earlier = [i for i in range(draw.randint(0, gap), gap) if draw.random() < 0.85]
        if draw.random() < 0.7:
            clocks.append((draw.choice(list(LAWS)), True, [*earlier, gap]))
        if not any(gap in gaps for _, _, gaps in clocks) or draw.random() < 0.7:
            clocks.append((draw.choice(list(LAWS)), False, [*range(draw.randint(0, gap), gap + 1)]))
    rates = [draw.choice([0, 0, a, sympy.Rational(1, 2)]) for _ in range(count)]
    return rates, [draw.choice([0, 0, 0, 1]) for _ in range(count)], clocks


def sampled(rates, powers, clocks, bits=14):
    """Draw the clocks' times, and each gap that no clock ends, from Sobol's points."""
    columns = iter(qmc.Sobol(2 * len(clocks) + len(rates), seed=1).random_base2(bits).T + 2.0**-32)
    times = [LAWS[law](next(columns), next(columns)) for law, _, _ in clocks]
    gaps, weight = [], 1.0
    for i, (rate, power) in enumerate(zip(rates, powers, strict=True)):
        ending = [(time, ages) for time, (_, ends, ages) in zip(times, clocks, strict=True) if ends and ages[-1] == i]
        if ending:
            gap = ending[0][0] - sum(gaps[j] for j in ending[0][1][:-1])
        else:
            gap = -1.5 * np.log(next(columns))
            weight = weight * 1.5 * np.exp(gap / 1.5)
        gaps.append(gap)
        weight = weight * (gap > 0) * gap**power * np.exp(-value(sympy.S(rate)) * gap)
    for time, (_, ends, ages) in zip(times, clocks, strict=True):
        weight = weight * (ends or time > sum(gaps[j] for j in ages))
    return pytest.approx(weight.mean(), abs=3 * weight.std() / 2 ** (bits / 2) + 2.0**-bits)


def both_ways(rates, powers, clocks):
    """The expectation under the named laws, and with every other law put in only afterwards."""
    gaps = GAPS[: len(rates)]
    weight = sympy.Mul(*(x**power * exp(-rate * x) for x, rate, power in zip(gaps, rates, powers, strict=True)))
    named = [
        Factor(f"c{i}", as_law(law), ends, sum(gaps[j] for j in ages)) for i, (law, ends, ages) in enumerate(clocks)
    ]
    later = {f"F{i}": factor.law for i, factor in enumerate(named) if i % 2 == 0 or len(named) == 2}
    unspecified = [it._replace(law=General(f"F{i}")) if f"F{i}" in later else it for i, it in enumerate(named)]
    direct = expectation(gaps, weight, named)
    return direct, to_sympy(specialised(from_sympy(expectation(gaps, weight, unspecified)), later))


@pytest.mark.parametrize(("seed", "count"), [(seed, 1 + seed % 3) for seed in range(24) if seed != 8])
def test_random_expectations_agree_with_sampling(seed, count):
    case = random_case(seed, count)
    direct, later = map(value, both_ways(*case))
    assert direct == sampled(*case)
    assert later == pytest.approx(direct, rel=1e-4, abs=1e-7)
