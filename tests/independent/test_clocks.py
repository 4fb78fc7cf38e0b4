"""Periodic, slow and late clocks get a right interval, or a refusal with its true cause."""

import math

import numpy as np
import pytest
from support import model_of, on

from sojourn import simulate

pytestmark = pytest.mark.filterwarnings("ignore:.*due at the same instant")

PAIRS = [(0, 0), (0, 1), (1, 0), (1, 1)]


def estimate(model, measure="availability", events=50_000, **options):
    return simulate(model, {}, measure, events=events, **options)[measure]


def holds(found, value):
    return not found.note and abs(found.value - value) <= 3 * found.standard_error < 0.15 * value


def fixed(time):
    return f"deterministic(value={time})"


def proof_tested(a, b, rate, stagger=None, wear=False):
    """Two channels in parallel, each renewed by its own periodic test. With `wear`, nothing regenerates."""
    edges = [((0, j), (1, j), rate) for j in (0, 1)] + [((i, 0), (i, 1), rate) for i in (0, 1)]
    edges += [((i, j), (0, j), on("a")) for i, j in PAIRS] + [((i, j), (i, 0), on("b")) for i, j in PAIRS]
    clocks, start = {"a": fixed(a), "b": fixed(b)}, (0, 0)
    if wear:
        edges += [(pair, pair, on("w")) for pair in PAIRS]
        clocks["w"] = "weibull(shape=2, scale=300)"
    if stagger:
        start, clocks["s"] = (2, 2), fixed(stagger)
        edges += [(start, start, on("a")), (start, (0, 0), on("s"))]
    return model_of(PAIRS[:3], edges, clocks, initial=start)


def both_down(a, b, rate, common, stagger=0):
    t = (np.arange(120_000) + 0.5) * common / 120_000
    return np.mean(np.expm1(-rate * (t % a)) * np.expm1(-rate * ((t - stagger) % b)))


def in_series(life, repair):
    """A unit that fails often, and an independent one with this life and repair time."""
    edges = [((i, j), (1 - i, j), on("ab"[i])) for i, j in PAIRS] + [
        ((i, j), (i, 1 - j), on("cd"[j])) for i, j in PAIRS
    ]
    clocks = {"a": "weibull(shape=2, scale=100)", "b": fixed(5), "c": life, "d": fixed(repair)}
    return model_of([(0, 0)], edges, clocks, initial=(0, 0))


@pytest.mark.parametrize(
    ("a", "b", "common"), [(100, 100, 100), (100, 300, 300), (100, 250, 500), (100, 1200, 1200), (0.1, 0.3, 0.3)]
)
@pytest.mark.parametrize("wear", [False, True])
def test_periodic_tests_keep_their_phases(a, b, common, wear):
    if wear and a < 1:
        a, b, common = 100.1, 300.3, 300.3
    found = estimate(proof_tested(a, b, 0.5 / a, wear=wear), "unavailability", seed=1)
    assert holds(found, both_down(a, b, 0.5 / a, common))


def test_paths_with_scattered_clocks_do_not_bias_the_estimate():
    model, value = proof_tested(100, 1200, 0.002, wear=True), both_down(100, 1200, 0.002, 1200)
    found = estimate(model, "unavailability", events=600_000)
    assert value == pytest.approx(0.0593153, rel=1e-5) and holds(found, value)


def test_staggered_tests_keep_their_offset():
    found = estimate(proof_tested(100, 100, 0.005, stagger=50), "unavailability")
    assert holds(found, both_down(100, 100, 0.005, 100, stagger=50))


def test_periods_that_never_coincide_are_independent():
    periods = 100, 100 * math.sqrt(2)
    value = math.prod(1 + math.expm1(-0.005 * period) / (0.005 * period) for period in periods)
    assert holds(estimate(proof_tested(*periods, 0.005), "unavailability"), value)


def test_periods_that_nearly_coincide_give_no_interval():
    assert "drift too slowly" in estimate(proof_tested(100, 100.001, 0.005), "unavailability").note


def test_rounding_does_not_decide_the_order_of_clocks():
    # Clock a comes first, so the system is down from each firing of b until the next of a: a third of the time.
    edges = [(0, 0, on("a")), (1, 0, on("a")), (0, 1, on("b")), (1, 1, on("b"))]
    found = estimate(model_of([0], edges, {"a": fixed(0.1), "b": fixed(0.3)}))
    assert found.value == pytest.approx(2 / 3, rel=1e-9)


@pytest.mark.parametrize("late", [fixed(500), "uniform(low=400, high=600)", "weibull(shape=20, scale=500)"])
def test_a_clock_that_fires_after_the_time_raises_no_doubt(late):
    edges = [(0, 1, 0.01), (1, 0, 0.1), (0, 2, on("late")), (2, 0, 1e-3)]
    assert holds(estimate(model_of([0], edges, {"late": late}), time=20), (10 + math.exp(-0.11 * 20)) / 11)


def test_clocks_in_a_row_that_end_after_the_time_leave_a_certain_result():
    model = model_of([0, 1], [(0, 1, on("a")), (1, 2, on("b"))], {"a": fixed(60), "b": fixed(60)})
    assert estimate(model, time=100).value == 1


@pytest.mark.parametrize("scale", [3e4, 1e5, 1e6])
def test_a_slow_unit_of_little_effect_does_no_harm(scale):
    up, slow = 100 * math.gamma(1.5), scale * math.gamma(4 / 3)
    found = estimate(in_series(f"weibull(shape=3, scale={scale})", 1))
    assert holds(found, up / (up + 5) * slow / (slow + 1))


def test_a_slow_unit_that_matters_is_named():
    assert "clock c is too slow" in estimate(in_series("weibull(shape=3, scale=1e5)", 20)).note


def test_a_somewhat_slow_unit_gets_a_longer_run():
    up, slow = 100 * math.gamma(1.5), 2e4 * math.gamma(4 / 3)
    found = estimate(in_series("weibull(shape=3, scale=2e4)", 2000), events=200_000)
    assert holds(found, up / (up + 5) * slow / (slow + 2000))
