import math

import mpmath
import numpy as np
import pytest
import sympy
from harness import shipped
from support import model_of, on, one_spare, same, unit

from sojourn import SojournError, derive


@pytest.mark.parametrize("name", ["cold_standby_2", "mixed_standby_1", "switching_failure_1", "warm_standby_3"])
def test_transforms_end_in_the_long_run_measures(name):
    model = shipped()[name]
    model = model.with_laws(**dict.fromkeys(model.clocks, "gamma(shape=1.5, rate=0.8)"))
    results, s = derive(model), 1e-25
    point = {parameter: f"1/{2 + i}" for i, parameter in enumerate(model.parameters)}
    for measure, long_run, factor in [("availability", "availability", s), ("reliability", "mttf", 1)]:
        near_zero = results.transform(measure).evaluate(point | {"s": s}, digits=15)
        assert float(factor * near_zero) == pytest.approx(float(results[long_run].evaluate(point)), rel=1e-12)


def test_one_unit_in_closed_form():
    results = derive(unit())
    assert same(results.transform("availability"), "(s + mu)/(s*(s + lambda + mu))")
    assert same(results.transform(state=1), "lambda/(s*(s + lambda + mu))")
    assert same(results.variance(), "1/lambda^2")
    expr = results.in_time("availability").expr
    point = {symbol: {"lambda": 1, "mu": 3, "t": 2}[symbol.name] for symbol in expr.free_symbols}
    assert sympy.expand(expr.subs(point)) == (3 + sympy.exp(-8)) / 4


def test_a_cold_spare_in_closed_form():
    # The poles are the roots of s² + (2λ + μ)s + λ², here -1 and -4; and R'(0) = 0.
    results, point = derive(one_spare("exponential(rate=mu)")), {"lambda": 2, "mu": 1}
    assert results.in_time().evaluate(point | {"t": 0.5}) == pytest.approx((4 * math.exp(-0.5) - math.exp(-2)) / 3)
    assert results.variance().evaluate(point) == pytest.approx(1 + 1 / 16)


def test_a_stiff_chain():
    times, rate, repair = [0, 1e-4, 1, 1e9, 1e13, 1e16], 1e-5, 1e3
    with mpmath.workdps(60):
        a, b = mpmath.mpf(rate), mpmath.mpf(repair)
        generator = mpmath.matrix([[-a, a], [b, -a - b]])
        expected = [float(sum(mpmath.expm(generator * t)[0, :])) for t in times]
    found = derive(one_spare("exponential(rate=mu)")).at_time("reliability", times, {"lambda": rate, "mu": repair})
    assert found == pytest.approx(expected, abs=1e-9)


def test_interval_availability():
    found = derive(unit()).at_time("interval_availability", [0, 2], {"lambda": 1, "mu": 3})
    assert found == pytest.approx([1, 0.75 + (1 - math.exp(-8)) / 32], abs=1e-9)


@pytest.mark.filterwarnings("error")
def test_a_fixed_repair_time_has_corners():
    # Up after n repairs means n failures in the running time t - n.
    times = [0.5, 0.999, 1, 1.001, 2, 2.5, 7.3, 40]
    expected = [sum((t - n) ** n * math.exp(n - t) / math.factorial(n) for n in range(int(t) + 1)) for t in times]
    model = model_of([0], [(0, 1, 1), (1, 0, on("repair"))], {"repair": "deterministic(value=1)"})
    assert derive(model).at_time("availability", times) == pytest.approx(expected, abs=1e-6)


@pytest.mark.filterwarnings("error")
def test_a_fixed_life_has_a_jump():
    times = np.array([1, 1.999, 2.001, 5])
    model = model_of([0], [(0, 1, 0.5), (0, 1, on("life")), (1, 0, 1)], {"life": "deterministic(value=2)"})
    assert derive(model).at_time("reliability", times) == pytest.approx(np.exp(-times / 2) * (times < 2), abs=1e-6)


@pytest.mark.parametrize("shape", [0.5, 3])
def test_a_weibull_life(shape):
    times = np.array([1e-3, 0.5, 2, 30])
    model = model_of([0], [(0, 1, on("life")), (1, 0, 1)], {"life": f"weibull(shape={shape}, scale=2)"})
    assert derive(model).at_time("reliability", times) == pytest.approx(np.exp(-((times / 2) ** shape)), abs=1e-6)


def test_what_cannot_be_given_is_refused():
    with pytest.raises(SojournError, match="time"):
        derive(unit()).at_time("reliability", -1, {"lambda": 1, "mu": 1})
    with pytest.raises(SojournError, match="not rational"):
        derive(one_spare()).in_time()
