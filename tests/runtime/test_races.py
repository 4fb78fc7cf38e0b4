"""Numbers of races and pauses, against hand formulas in mpmath and against chains of Erlang phases."""

import importlib
import warnings

import mpmath as mp
import numpy as np
import pytest
from clock_models import ERLANGS, RATES, any_sketch, sketches, units_with_crews
from phases_in_time import values_in_time
from scipy import stats
from support import model_of, on

import sojourn

pytestmark = pytest.mark.filterwarnings("error::sojourn.runtime.quadrature.AccuracyWarning")

STANDBY = [(0, 1, on("life")), (1, 2, on("life")), (1, 0, on("repair")), (2, 1, on("repair"))]
TIMES = np.array([0.4, 2.5, 9.0])


def standby(life="general(F)", repair="general(G)"):
    return model_of([0, 1], STANDBY, {"life": life, "repair": repair})


def close(expected):
    return pytest.approx(np.asarray(expected, float), rel=1e-9, abs=0)


@pytest.fixture(scope="module")
def module(tmp_path_factory):
    folder = tmp_path_factory.mktemp("races")
    sojourn.build(
        [model_of([0, 1], STANDBY, {"life": "general(F)", "repair": "general(G)"}, name="spare")], folder / "raced"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        return importlib.import_module("raced.spare")


#: A frozen law, its survival function, and the times between which that is smooth and not 0.
REPAIRS = [
    (stats.lognorm(1.5), lambda t: mp.erfc(mp.log(t) / mp.sqrt(4.5)) / 2, [0, 1, 1e2, 1e4, 1e6, 1e9, mp.inf]),
    (stats.weibull_min(0.4), lambda t: mp.exp(-(t**0.4)), [0, 1, 1e2, 1e4, mp.inf]),
    (stats.gamma(0.5, loc=2), lambda t: mp.erfc(mp.sqrt(t - 2)) if t > 2 else 1, [0, 2, 3, 20, mp.inf]),
    (stats.triang(0.25, scale=4), lambda t: 1 - t**2 / 4 if t < 1 else (4 - t) ** 2 / 12, [0, 1, 4]),
    (stats.arcsine(), lambda t: 2 * mp.acos(mp.sqrt(t)) / mp.pi, [0, 0.5, 1]),
    (stats.fisk(2.5), lambda t: 1 / (1 + t**2.5), [0, *(10**k for k in range(0, 12, 2)), mp.inf]),
]


@pytest.mark.parametrize(("repair", "survival", "cuts"), REPAIRS, ids=[law.dist.name for law, *_ in REPAIRS])
def test_rare_failures_keep_their_digits(module, repair, survival, cuts):
    """The down time of a cycle is E[(repair - life)+], and a cycle fails with the chance P(life < repair)."""
    scales, mttf, unavailability = np.array([1.0, 1e3, 1e7]), [], []
    with mp.workdps(20):
        for c in map(mp.mpf, scales):
            mean = c * mp.sqrt(mp.pi) / 2
            fails = mp.quad(lambda t, c=c: 2 * t * mp.exp(-((t / c) ** 2)) * survival(t), cuts) / c**2
            down = mp.quad(lambda t, c=c: -mp.expm1(-((t / c) ** 2)) * c**2 * survival(t), cuts) / c**2
            mttf.append(mean * (1 + 1 / fails))
            unavailability.append(down / (mean + down))
    laws = {"life": stats.weibull_min(2, scale=scales), "repair": repair}
    assert module.mttf(**laws) == close(mttf)
    assert module.unavailability(**laws) == close(unavailability)


def test_an_array_may_cross_the_regions_that_fixed_times_make():
    d = np.array([0.5, 1.0, 1.5, 3.0, 4.0])
    results = sojourn.derive(standby("uniform(low=1, high=3)", "deterministic(value=d)"))
    assert results["availability"].evaluate(d=d) == close([1, 1, 2 / (2 + 1 / 16), 2 / 3, 2 / 4])
    assert results["mttf"].evaluate(d=d) == close([np.inf, np.inf, 2 * (1 + 4), 4, 4])


def test_a_rare_fast_phase_is_not_missed():
    life = sojourn.PhaseType(["p", "1 - p"], [[-(10**6), 0], [0, "-1/c"]])
    fails = 1e-7 - (1 - 1e-7) * np.expm1(-1e-7)
    mean = 1e-13 + (1 - 1e-7) * 1e7
    repair = "weibull(shape=k, scale=1)"  # So steep that it is the fixed time 1, to ten digits of the result.
    found = sojourn.derive(standby(life, repair))["mttf"].evaluate(p=1e-7, c=1e7, k=1e12)
    assert found == close(mean * (1 + 1 / fails))


def erlangs(sketch):
    laws = {clock: stats.gamma(shape, scale=float(1 / rate)) for clock, (shape, rate) in ERLANGS.items()}
    return {clock: laws[clock] for clock in sketch.clocks}


def derived(sketch):
    """The results and a point for them, or None if the sketch is refused."""
    try:
        results = sojourn.derive(model := sketch.model())
        list(results)
    except sojourn.SojournError:
        return None
    return results, {name: float(RATES[name]) for name in model.parameters} | erlangs(sketch)


@pytest.mark.filterwarnings("ignore::sojourn.SojournWarning")
def test_random_models_against_phase_expansion():
    count = 0
    for sketch in [*sketches(any_sketch, 2, 30), *sketches(units_with_crews, 2, 2)]:
        results, point = derived(sketch) or ({}, {})
        for name, expected in sketch.solve().items():
            if name in results:
                count += 1
                assert results[name].evaluate(point) == close(np.inf if expected is None else expected), sketch
    assert count >= 50


@pytest.mark.filterwarnings("ignore::sojourn.SojournWarning")
def test_random_models_in_time_against_matrix_exponentials():
    count = 0
    for sketch in (sketch for sketch in sketches(any_sketch, 2, 16) if len(sketch.clocks) == 2):
        results, point = derived(sketch) or (None, {})
        for name, expected in values_in_time(sketch, TIMES).items() if results else ():
            try:
                found = results.at_time(name, TIMES, point)
            except sojourn.SojournError as error:
                assert "simulate" in str(error)
                continue
            count += 1
            assert found == pytest.approx(expected, abs=1e-6), (name, sketch)
    assert count >= 12


def test_the_reliability_of_a_standby_whose_repair_always_comes_too_late():
    """It is the chance that two lives last longer."""
    results = sojourn.derive(standby("uniform(low=0, high=2)", "deterministic(value=3)"))
    assert results.at_time("reliability", [1, 2.5], {}) == pytest.approx([1 - 1 / 8, 1.5**2 / 8], abs=1e-6)


def test_an_insensitive_model_has_no_values_in_time():
    sketch = sketches(units_with_crews, 2, 1)[0]
    results, point = derived(sketch)
    with pytest.raises(sojourn.SojournError, match="simulate"):
        results.at_time("availability", 1, point)


def test_a_short_summand_is_seen_at_the_corners_of_a_long_one():
    """With p the transform of the sum at 100, a cycle is down for p, and up for 1 + (1 - p)/100."""
    edges = [(0, 1, 1), (1, 2, on("X")), (1, 0, on("Y")), (2, 0, 1)]
    laws = {"X": "sum(first=uniform(low=1, high=2), second=exponential(rate=r))", "Y": "weibull(shape=k, scale=1/100)"}
    p = (np.exp(-100) - np.exp(-200)) / 100 * 1e6 / (1e6 + 100)
    found = sojourn.derive(model_of([0, 1], edges, laws))["unavailability"].evaluate(r=1e6, k=1)
    assert found == close(p / (1 + (1 - p) / 100 + p))


def after_a_delay(delay, second):
    laws = {"X": f"deterministic(value={delay})", "Y": second}
    return sojourn.derive(model_of([0, 1], [(0, 1, on("X")), (1, 2, on("Y"))], laws))


def test_a_quick_change_after_a_fixed_delay_is_seen():
    found = after_a_delay(1000, "exponential(rate=1)").at_time("reliability", 1001, {})
    assert found == pytest.approx(np.exp(-1), abs=1e-6)


@pytest.mark.parametrize(
    ("delay", "second", "time"), [(10**6, "exponential(rate=1)", 1e6 + 1), (1, "lognormal(mu=0, sigma=1e-5)", 2)]
)
def test_a_change_that_is_too_quick_to_see_draws_a_warning(delay, second, time):
    with pytest.warns(Warning, match="estimated error of up to .*e.00"):
        after_a_delay(delay, second).at_time("reliability", time, {})


def test_two_fixed_times_in_turn_still_swing_after_a_thousand_cycles():
    laws = {"X": "deterministic(value=1)", "Y": "deterministic(value=1/10)"}
    results = sojourn.derive(model_of([0], [(0, 1, on("X")), (1, 0, on("Y"))], laws))
    with warnings.catch_warnings(action="ignore"):
        assert results.at_time("availability", [1099.95, 1100.5], {}) == pytest.approx([0, 1], abs=1e-3)
