import pytest
from harness import shipped

import sojourn

WARM = [shipped()[f"warm_standby_{n}"] for n in (1, 2, 3)]
SETTINGS = {
    "C_0": {"lambda": 0.03, "beta": 0.07, "C_1": 1000, "C_2": 1000, "IC_0": 2000},
    "IC_0": {"lambda": 0.2, "beta": 0.5, "C_0": 1000, "C_1": 900, "C_2": 1000},
    "C_2": {"lambda": 0.2, "beta": 0.3, "C_0": 5000, "C_1": 2000, "IC_0": 700},
}
BREAK_EVEN = {
    "C_0": [11206.8707, 30144.3505, 16240.8844],
    "IC_0": [80.5860806, 27.7883037, 54.1871921],
    "C_2": [-138.888889, -21689.8148, -6944.44444],
}


@pytest.mark.parametrize("parameter", SETTINGS)
@pytest.mark.parametrize(("column", "spares"), list(enumerate([(1, 0), (2, 1), (2, 0)])))
def test_break_even_between_numbers_of_spares(parameter, column, spares):
    more, fewer = (shipped()[f"cold_standby_{n}"].case("exponential") for n in spares)
    found = sojourn.break_even(more, fewer, "profit", parameter, SETTINGS[parameter])
    assert found.values == pytest.approx([BREAK_EVEN[parameter][column]], rel=1e-8)
    assert found.exact
    assert ("no admissible" in str(found)) == (parameter == "C_2")
    assert found.higher[-1][2] == (more if parameter == "C_0" else fewer).name


@pytest.mark.parametrize("measure", ["mttf", "availability"])
@pytest.mark.parametrize(("higher", "lower"), [(0, 2), (2, 1)])
def test_wang_and_pearns_orderings_are_proved(measure, higher, lower):
    found = sojourn.compare(WARM[higher], WARM[lower], measure)
    assert found.order == ">"
    assert "all coefficients are positive" in str(found)
    assert sojourn.compare(WARM[lower], WARM[higher], measure).order == "<"


def test_crossing_in_the_failure_rate():
    found = sojourn.rank(WARM, "cost_per_availability", {"lambda": (0.1, 1.2)}, best="min")
    crossing = pytest.approx(0.672871621, abs=1e-9)
    assert found.best == [(0.1, crossing, "warm_standby_2"), (crossing, 1.2, "warm_standby_3")]


def test_crossing_in_the_repair_rate():
    found = sojourn.rank(WARM, "cost_per_availability", {"mu": (0.1, 1.2)}, best="min")
    assert [name[-1] for *_, name in found.best] == ["1", "3", "2"]
    assert 0.3 < found.best[1][0] < 0.5
    assert found.best[2][0] == pytest.approx(0.891025992, abs=1e-9)
