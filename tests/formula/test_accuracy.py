"""Ten right digits from `evaluate` and from the generated modules, against textbook formulas at 150 digits."""

import functools
from fractions import Fraction

import families
import mpmath
import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st
from support import one_spare, unit

import sojourn

mp = mpmath.mp.clone()
mp.dps = 150
RELATIVE = {"rel": 1e-10, "abs": 0}


def by_quadrature(size, weight, points):
    """B*(s) of X = size(Z). Only its distance from 1 - sE[X] is integrated, and that is positive."""

    def remainder(x):
        return x * x / 2 * (1 - x / 3) if x < 1e-20 else mp.exp(-x) - 1 + x

    @functools.cache
    def transform(s, mean):
        with mp.workdps(55):
            rest = mp.quad(
                lambda z: remainder(s * size(z)) / s**2 * weight(z), points, method="gauss-legendre", maxdegree=4
            )
        return 1 - s * mean + s**2 * rest

    return transform


def weibull(shape):
    mean = mp.gamma(1 + 1 / mp.mpf(shape))
    rule = by_quadrature(
        lambda z: mp.exp(z / shape), lambda z: mp.exp(z - mp.exp(z)), [-120, -80, -50, *range(-30, 7, 2)]
    )
    return lambda s: rule(s, mean), mean


def lognormal(sigma):
    mean = mp.exp(mp.mpf(sigma) ** 2 / 2)
    rule = by_quadrature(lambda z: mp.exp(sigma * z), mp.npdf, list(range(-14, 20)))
    return lambda s: rule(s, mean), mean


LAWS = {
    "exponential(rate=1)": (lambda s: 1 / (1 + s), 1),
    "erlang(shape=3, rate=3)": (lambda s: (3 / (3 + s)) ** 3, 1),
    "gamma(shape=0.5, rate=2)": (lambda s: mp.sqrt(2 / (2 + s)), mp.mpf(1) / 4),
    "deterministic(value=1)": (lambda s: mp.exp(-s), 1),
    "uniform(low=0.5, high=2)": (lambda s: (mp.exp(-s / 2) - mp.exp(-2 * s)) / (1.5 * s), 1.25),
    "weibull(shape=0.5, scale=1)": weibull(0.5),
    "weibull(shape=4, scale=1)": weibull(4),
    "lognormal(mu=0, sigma=2.5)": lognormal(2.5),
    "inverse_gaussian(mean=1, shape=0.125)": (lambda s: mp.exp((1 - mp.sqrt(1 + 16 * s)) / 8), 1),
    "lindley(rate=1)": (lambda s: (s + 2) / (2 * (s + 1) ** 2), 1.5),
    "sum(first=exponential(rate=1), second=mixture(p=0.25, first=deterministic(value=2), second=lindley(rate=1)))": (
        lambda s: (mp.exp(-2 * s) / 4 + 3 * (s + 2) / (8 * (s + 1) ** 2)) / (1 + s),
        2.625,
    ),
}


def warm_spare(transform, mean, rate, spare):
    """By hand: a cycle starts with a repair, and the spare lasts through it with probability B*(λ)."""
    rate, spare = mp.mpf(rate), mp.mpf(spare)
    lasts = transform(rate)
    cycle, down = mean + lasts / (rate + spare), mean - (1 - lasts) / rate
    return {
        "availability": 1 - down / cycle,
        "unavailability": down / cycle,
        "mttf": 1 / rate + 1 / ((rate + spare) * (1 - lasts)),
        "failure_frequency": (1 - lasts) / cycle,
        "mean_up_time": (cycle - down) / (1 - lasts),
        "mean_down_time": down / (1 - lasts),
    }


@pytest.fixture(scope="module")
def both_ways(module_of):
    """For a model's maker and arguments: a check of `evaluate` and of the module against expected values."""

    @functools.cache
    def prepare(make, *arguments):
        results, module = sojourn.derive(model := make(*arguments)), module_of(model)

        def check(expected, **point):
            keywords = {name.replace("lambda", "lambda_"): value for name, value in point.items()}
            together = module.all_measures(**keywords)
            for name, value in expected.items():
                found = [results[name].evaluate(point), getattr(module, name)(**keywords), together[name]]
                assert found == pytest.approx([float(value)] * 3, **RELATIVE), name

        return check

    return prepare


RATIOS = st.floats(-9, 3).map(lambda power: 10**power)
SHARES = st.sampled_from([0, 1e-12, 1e-6, 1]) | st.floats(0.01, 1)


@pytest.mark.parametrize("law", LAWS)
@settings(max_examples=15)
@given(rate=RATIOS | st.sampled_from([1e-9, 1e3]), share=SHARES)
def test_one_warm_spare(both_ways, law, rate, share):
    expected = warm_spare(*LAWS[law], rate, share * rate)
    both_ways(one_spare, law, "alpha")(expected, **{"lambda": rate, "alpha": share * rate})


def several_spares(transform, mean, rates):
    """The chain at the ends of repairs, from divided differences of B*. The rates must differ."""
    size = len(rates)

    def ends(first, last):
        if last == size:
            return 1 - sum(ends(first, other) for other in range(first, size))
        span = rates[first : last + 1]
        return mp.fprod(span[:-1]) * sum(transform(a) / mp.fprod(b - a for b in span if b != a) for a in span)

    left = [mp.mpf(1)]
    for level in range(1, size):
        upward = sum(p * ends(max(i, 1), j) for i, p in enumerate(left) for j in range(level + 1, size + 1))
        left.append(upward / ends(level, level))
    # Each level is crossed as often upward as downward, so its time per repair is left/rate.
    cycle = mean * sum(left) + 1 / rates[0]
    available = sum(p / rate for p, rate in zip(left, rates, strict=True)) / cycle
    return {"availability": available, "unavailability": 1 - available, "failure_frequency": left[-1] / cycle}


@pytest.mark.parametrize("law", list(LAWS)[:5])
@given(rate=st.floats(-9, 2).map(lambda power: 10**power), share=SHARES)
def test_three_spares_whose_rates_nearly_meet(both_ways, law, rate, share):
    spare = mp.mpf(share * rate) or rate * mp.mpf(10) ** -20
    expected = several_spares(*LAWS[law], [rate + n * spare for n in (3, 2, 1, 0)])
    both_ways(families.spares, 3, law)(expected, **{"lambda": rate, "alpha": share * rate})


def test_an_unavailability_below_1e_30(both_ways):
    rates = [mp.mpf(1e-9) + n * mp.mpf(2e-10) for n in (3, 2, 1, 0)]
    expected = several_spares(*LAWS["deterministic(value=1)"], rates)
    assert expected["unavailability"] < 1e-30
    both_ways(families.spares, 3, "deterministic(value=1)")(expected, **{"lambda": 1e-9, "alpha": 2e-10})


@pytest.mark.filterwarnings("ignore::sojourn.SojournWarning")
@pytest.mark.parametrize("rate", [0.7, 1000])
def test_a_thousand_states_do_not_overflow(both_ways, rate):
    weights = [mp.mpf(rate) ** n for n in range(1000)]
    expected = {"unavailability": weights[-1] / sum(weights), "availability": sum(weights[:-1]) / sum(weights)}
    both_ways(families.spares, 998)(expected, **{"lambda": rate, "alpha": 0, "mu": 1})


@pytest.mark.parametrize(
    ("frozen", "law"),
    [
        (scipy.stats.weibull_min(0.5), "weibull(shape=0.5, scale=1)"),
        (scipy.stats.lognorm(2.5), "lognormal(mu=0, sigma=2.5)"),
        (scipy.stats.uniform(0.5, 1.5), "uniform(low=0.5, high=2)"),
        (scipy.stats.chi2(1, scale=0.25), "gamma(shape=0.5, rate=2)"),
    ],
)
@pytest.mark.parametrize("rate", [1e-9, 0.3, 1e3])
def test_an_unspecified_law_from_scipy(both_ways, frozen, law, rate):
    both_ways(one_spare)(warm_spare(*LAWS[law], rate, 0), **{"lambda": rate, "repair": frozen})


def test_arrays_fractions_and_digits():
    formula = sojourn.derive(unit())["availability"]
    assert formula.evaluate({"lambda": [[1], [3]], "mu": [1, 2]}) == pytest.approx(
        np.array([[1 / 2, 2 / 3], [1 / 4, 2 / 5]])
    )
    assert formula.evaluate({"lambda": Fraction(1, 3), "mu": Fraction(2)}) == Fraction(6, 7)
    fixed = sojourn.derive(one_spare("deterministic(value=1)"))["unavailability"]
    expected = warm_spare(*LAWS["deterministic(value=1)"], mp.mpf(10) ** -20, 0)["unavailability"]
    assert abs(mp.mpf(str(fixed.evaluate({"lambda": "1e-20"}, digits=50))) / expected - 1) < 1e-49
