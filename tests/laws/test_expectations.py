"""Expectations over several clocks, against hand derivations, quadrature and sampling."""

import operator
import random
from functools import reduce

import numpy as np
import pytest
import sympy
from scipy import special, stats
from scipy.stats import qmc

from sojourn.algebra.functions import root
from sojourn.algebra.integrals import density, integral, opened, step, survival
from sojourn.algebra.term import from_sympy, to_sympy
from sojourn.errors import SojournError, TieError, TooLargeError
from sojourn.laws.expectations import Factor, expectation, specialised
from sojourn.laws.law import General
from sojourn.laws.reading import as_law

u, v, w = GAPS = sympy.symbols("u v w", cls=sympy.Dummy)
a, b, c, d, k, m, T = sympy.symbols("a b c d k m T")
ONE, oo, exp = sympy.S.One, sympy.oo, sympy.exp
F, G = General("F", "m"), General("G")
WEIBULL = "weibull(shape=k, scale=c)"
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


def fixed(time):
    return f"deterministic(value={time})"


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


def test_a_race_of_erlang_times_is_a_binomial_sum():
    """Of the first four phases to end, at least two are those of the faster clock."""
    result = expectation([u], ONE, [fires("erlang(shape=2, rate=a)", u), lasts("erlang(shape=3, rate=b)", u)])
    p = a / (a + b)
    assert same(result, sum(sympy.binomial(4, i) * p**i * (1 - p) ** (4 - i) for i in (2, 3, 4)))


def test_three_unspecified_laws_take_erlang_laws_afterwards():
    """The phases of the two repairs, in a row, race with the two of the life."""
    factors = [fires(F, u), fires(G, v), lasts(General("H"), u + v)]
    laws = {"F": "exponential(rate=a)", "G": "erlang(shape=2, rate=a)", "H": "erlang(shape=2, rate=b)"}
    term = specialised(from_sympy(expectation([u, v], ONE, factors)), {key: as_law(law) for key, law in laws.items()})
    p = a / (a + b)
    assert same(to_sympy(term), p**3 * (1 + 3 * (1 - p)))


@pytest.mark.parametrize(
    ("weight", "factors", "expected"),
    [
        (ONE, [lasts(F, u)], m),
        (exp(-a * u), [lasts(F, u)], (1 - sympy.Function("F")(a)) / a),
        (ONE, [fires(F, u), lasts("exponential(rate=a)", u)], sympy.Function("F")(a)),
        (ONE, [fires(F, u), lasts(fixed(T), u)], 1 - survival("F", T)),
        (ONE, [lasts(F, u), lasts(fixed(T), u)], integral(survival("F", u), (u, 0, T))),
        (ONE, [fires(F, u), lasts(G, u)], integral(density("F", u) * survival("G", u), (u, 0, oo))),
        (ONE, [lasts(F, u), fires(G, u)], 1 - integral(density("F", u) * survival("G", u), (u, 0, oo))),
        (ONE, [fires(WEIBULL, u), lasts(fixed(d), u)], 1 - exp(-((d / c) ** k))),
        (ONE, [lasts(WEIBULL, u), lasts(fixed(T), u)], integral(exp(-((u / c) ** k)), (u, 0, T))),
        (ONE, [fires(WEIBULL, u), lasts("weibull(shape=k, scale=b)", u)], b**k / (b**k + c**k)),
        (ONE, [fires("lognormal(mu=a, sigma=b)", u), lasts("lognormal(mu=a, sigma=b)", u)], ONE / 2),
        (ONE, [fires(fixed(d), u), lasts(fixed(T), u)], step(T - d)),
        (ONE, [fires(fixed(T), u), lasts(fixed(d), u)], 1 - step(T - d)),
        (ONE, [fires(fixed(d), u), lasts(fixed(2 * d), u)], ONE),
        (ONE, [fires(fixed("sqrt(2)"), u), lasts(fixed("7/5"), u)], 0),
        (ONE, [fires(fixed(d), u), lasts("uniform(low=d, high=T)", u)], ONE),
        (ONE, [fires(fixed(d), u), lasts(f"sum(first={fixed(d)}, second=exponential(rate=a))", u)], ONE),
    ],
)
def test_what_an_author_writes(weight, factors, expected):
    assert same(expectation([u], weight, factors), expected)


def test_a_fixed_delay_shifts_the_range_and_leaves_one_exponential():
    factors = [fires(fixed(d), u), fires(fixed(T), u + v, "z"), lasts(G, v)]
    assert expectation([u, v], exp(-a * u) * exp(-a * v), factors) == step(T - d) * survival("G", T - d) * exp(-a * T)


@pytest.mark.parametrize(
    ("law", "frozen"),
    [
        ("gamma(shape=k, rate=2)", stats.gamma(1.5, scale=0.5)),
        ("lognormal(mu=a, sigma=d)", stats.lognorm(0.7, scale=np.exp(0.4))),
        ("rayleigh(scale=d)", stats.rayleigh(scale=0.7)),
        ("inverse_gaussian(mean=1, shape=2)", stats.invgauss(0.5, scale=2)),
    ],
)
@pytest.mark.parametrize("weight", [ONE, u, u**2 * exp(-a * u)])
def test_a_finite_range_agrees_with_quadrature(law, frozen, weight):
    for ends, function in ((True, frozen.pdf), (False, frozen.sf)):
        result = expectation([u], weight, [Factor("x", as_law(law), ends, u), lasts(fixed(T), u)])
        times = 1.6 * _NODES
        weights = _WEIGHTS * _number(weight, POINT | {"u": times})
        assert value(result) == pytest.approx(1.6 * weights @ function(times), rel=1e-7)


def test_complex_poles_are_told_apart_only_where_they_differ():
    """The three roots of x^3 - 6x^2 + 12x - 9 add up to 6, so the weight is constant along u + v = 1."""
    poles = sum(root(i, -6, 12, -9) for i in (1, 2, 3))
    result = expectation([u, v], exp(-poles * u) * exp(-6 * v), [fires(fixed(1), u + v)])
    assert complex(result.evalf(15)) == pytest.approx(np.exp(-6))


def test_a_term_that_a_step_removes_still_has_a_value():
    for law in (fixed(d), "uniform(low=d, high=e)"):
        factors = [fires(law, u), fires(fixed(T), u + v, "z"), lasts("lognormal(mu=0, sigma=1)", v)]
        assert value(expectation([u, v], exp(-v), factors), T=0.5) == 0


@pytest.mark.parametrize(
    ("gaps", "factors"),
    [
        ([u], [fires(fixed(d), u), lasts(fixed(d), u)]),
        ([u], [fires(fixed("log(4)"), u), lasts(fixed("2*log(2)"), u)]),
        ([u], [fires(fixed(d), u), lasts(f"mixture(p=p, first={fixed(d)}, second={WEIBULL})", u)]),
        ([u], [fires(fixed(3), u), lasts(f"sum(first={fixed(1)}, second={fixed(2)})", u)]),
        ([u, v], [fires(fixed(1), u), fires(fixed(2), v), lasts(fixed(3), u + v)]),
        ([u, v], [fires(F, u, "z"), fires(fixed(d), v), lasts(fixed(d), v)]),
    ],
)
def test_a_tie_is_refused_with_both_clocks(gaps, factors):
    with pytest.raises(TieError, match="clocks x and y would fire at the same instant"):
        expectation(gaps, ONE, factors)


def test_a_tie_that_cannot_be_reached_is_none():
    assert expectation([u], ONE, [fires(fixed(2), u), lasts(fixed(2), u), lasts(fixed(1), u, "z")]) == 0


@pytest.mark.parametrize("other", [G, General("F"), fixed(d)])
def test_laws_that_are_put_in_later_may_not_tie(other):
    term = from_sympy(expectation([u], ONE, [fires(General("F"), u), lasts(other, u)]))
    with pytest.raises(TieError, match="F"):
        specialised(term, {"F": as_law(fixed(d)), "G": as_law(fixed(d))})


def test_derivatives_of_a_density_need_a_smooth_law():
    term = from_sympy(sympy.Function("F.pdf'")(T))
    assert to_sympy(specialised(term, {"F": as_law("exponential(rate=a)")})) == -(a**2) * exp(-a * T)
    with pytest.raises(SojournError, match="is not smooth"):
        specialised(term, {"F": as_law("uniform(low=0, high=1)")})


def test_too_many_pieces_are_refused():
    factors = [lasts(f"uniform(low={i}, high=99)", u, f"c{i}") for i in range(16)]
    with pytest.raises(TooLargeError, match="more than 20000 pieces"):
        expectation([u], ONE, factors)
