"""The density and tails of the runtime's laws, against the textbook's formulas in mpmath."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from sojourn.runtime import laws


def gamma(a, rate, t):
    return mp.gammainc(a, rate * t, regularized=True)


def inverse_gaussian(mean, shape, t):
    root = mp.sqrt(shape / t)
    return mp.ncdf(root * (1 - t / mean)) - mp.exp(2 * shape / mean) * mp.ncdf(-root * (1 + t / mean))


def two_phases(a, b, t):
    return (a * mp.exp(-b * t) - b * mp.exp(-a * t)) / (a - b)


def coxian(a, b, c, t):
    return (b * mp.exp(-(a + b) * t) + a * two_phases(a + b, c, t)) / (a + b)


def uniform_and_exponential(low, high, rate, t):
    def integral(x):  # Of the exponential survival function, from 0.
        return x if x < 0 else -mp.expm1(-rate * x) / rate

    return (integral(t - low) - integral(t - high)) / (high - low)


#: How to make a law, its survival function, and values of its parameters.
CASES = {
    "gamma": (laws.Gamma, gamma, [(0.3, 2), (1, 3), (400, 0.5)]),
    "weibull": (laws.Weibull, lambda k, c, t: mp.exp(-((t / c) ** k)), [(0.5, 2), (30, 1e3)]),
    "lognormal": (laws.Lognormal, lambda m, s, t: mp.ncdf((m - mp.log(t)) / s), [(-1, 2)]),
    "inverse_gaussian": (laws.InverseGaussian, inverse_gaussian, [(2, 3), (1, 1e-6), (1, 1e3)]),
    "lindley": (laws.Lindley, lambda a, t: (1 + a * t / (1 + a)) * mp.exp(-a * t), [(0.7,)]),
    "phase_type": (
        lambda a, b, c: laws.phase_type([(None, 0), (0, 1), (0, None), (1, None)], 1.0, a, b, c),
        coxian,
        [(1, 2, 0.5)],
    ),
    "two phases": (lambda a, b: laws.Sum(laws.Gamma(1.0, a), laws.Gamma(1.0, b)), two_phases, [(1, 1e3)]),
    "two gammas": (
        lambda a, b, rate: laws.Sum(laws.Gamma(a, rate), laws.Gamma(b, rate)),
        lambda a, b, rate, t: gamma(a + b, rate, t),
        [(0.2, 0.4, 2), (1.5, 300.5, 1)],
    ),
    "uniform and exponential": (
        lambda low, high, rate: laws.Sum(laws.Uniform(low, high), laws.Gamma(1.0, rate)),
        uniform_and_exponential,
        [(1e-9, 2, 3)],
    ),
    "mixture": (
        lambda p, a: laws.Mixture(p, 1 - p, laws.Gamma(1.0, a), laws.Weibull(2.0, 1.0)),
        lambda p, a, t: p * mp.exp(-a * t) + (1 - p) * mp.exp(-t * t),
        [(0.25, 0.1)],
    ),
}


def slope(function, values, k):
    step = values[k] * mp.mpf(10) ** -20
    above, below = (function(*values[:k], values[k] + move, *values[k + 1 :]) for move in (step, -step))
    return (above - below) / (2 * step)


@pytest.mark.parametrize(("name", "values"), [(name, values) for name, case in CASES.items() for values in case[2]])
def test_tails_density_and_their_slopes_keep_their_digits(name, values):
    make, survival, _ = CASES[name]
    values = [np.float64(value) for value in values]
    law = make(*values)
    marks = law.landmarks()
    assert marks == sorted(marks)
    assert law.cdf(marks[0]) < 1e-6
    assert law.sf(marks[-1]) < 1e-10
    for t in (marks[1], marks[len(marks) // 2], marks[-1]):
        with mp.workdps(90):
            point = [*map(mp.mpf, values), mp.mpf(float(t))]
            expected = list(map(float, [1 - survival(*point), survival(*point), -slope(survival, point, len(values))]))
            assert [law.cdf(t), law.sf(t), law.pdf(t)] == pytest.approx(expected, rel=1e-11, abs=0)
            for k in range(len(point)):
                *moved, time = (x * (1 + 1e-25j) if i == k else x for i, x in enumerate([*values, t]))
                change = float(slope(survival, point, k) * point[k])
                found = [-make(*moved).cdf(time).imag * 1e25, make(*moved).sf(time).imag * 1e25]
                assert found[0 if expected[0] < 0.5 else 1] == pytest.approx(
                    change, rel=1e-9, abs=1e-11 * min(expected)
                )
                bend = float(-slope(lambda *x: slope(survival, x, len(values)), point, k) * point[k])
                assert make(*moved).pdf(time).imag * 1e25 == pytest.approx(bend, rel=1e-9, abs=1e-10 * expected[2])


@pytest.mark.parametrize("name", CASES)
def test_times_broadcast_against_parameters(name):
    make, _, (values, *_) = CASES[name]
    factors, times = np.array([1, 1.25, 1.5]), np.array([[-1], [0], [0.7], [3], [1e200], [np.inf]])
    law = make(*(value * factors for value in values))
    with np.errstate(all="raise"):
        together = [law.pdf(times), law.cdf(times), law.sf(times)]
    for k, factor in enumerate(factors):
        one = make(*(value * factor for value in values))
        for found, method in zip(together, (one.pdf, one.cdf, one.sf), strict=True):
            assert found[:, k] == pytest.approx(method(times[:, 0]), rel=1e-11)
    assert together[2][[0, 1, 4, 5], 0] == pytest.approx([1, 1, 0, 0])
    assert together[1][[0, 1, 4, 5], 0] == pytest.approx([0, 0, 1, 1])
    assert together[0][[0, 4, 5], 0] == pytest.approx([0, 0, 0])


def test_atoms_and_corners_add_up():
    choice = laws.Mixture(0.25, 0.75, laws.Deterministic(1.0), laws.Uniform(2.0, 4.0))
    law = laws.Sum(laws.Deterministic(10.0), choice)
    assert law.atoms() == [(11, 0.25)]
    assert sorted(law.corners()) == [11, 12, 14]
    times = np.array([10.5, 11, 13, 14])
    assert law.sf(times) == pytest.approx([1, 0.75, 0.375, 0])
    assert law.pdf(times) == pytest.approx([0, 0, 0.375, 0])
    assert laws.Uniform(2.0, 2.0).atoms() == [(2, 1)]


def test_any_distribution_of_scipy_takes_a_complex_step_in_time():
    law = laws.from_scipy(stats.fisk(3))
    assert law.sf(2 + 1e-25j).imag * 1e25 == pytest.approx(-12 / 81, rel=1e-12)
    assert law.pdf(2 + 1e-25j).imag * 1e25 == pytest.approx(12 / 81 - 288 / 729, rel=1e-10)
    assert laws.from_scipy(stats.triang(0.25, loc=1, scale=4)).corners() == [1, 2, 5]
