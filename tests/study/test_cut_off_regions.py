"""A unit that is renewed at the age T and never repaired. It lasts for ever if T <= L, and is otherwise lost."""

import math

import pytest
from scipy.stats import uniform
from support import model_of, on, unit

import sojourn
from sojourn import SojournError

pytestmark = pytest.mark.filterwarnings("ignore::sojourn.SojournWarning")

HALF = {"lambda": 1, "mu": 1, "L": 10}


def renewed():
    edges = [(0, 0, on("renewal") | {"restart": True}), (0, 1, on("life"))]
    return model_of([0], edges, {"renewal": "deterministic(value=T)", "life": "uniform(low=L, high=2*L)"}, name="aged")


@pytest.mark.parametrize(("assume", "order"), [([], "unknown"), ("T < L", "unknown"), ("T > L", "<"), ("T > 3*L", "<")])
def test_an_order_is_proved_only_outside_the_region(assume, order):
    assert sojourn.compare(renewed(), unit(), assume=assume).order == order


def test_a_ranking_is_given_only_outside_the_region():
    with pytest.raises(SojournError, match="need not hold where"):
        sojourn.rank([renewed(), unit()], "availability", {"T": (1, 30)}, best="max", values=HALF)
    found = sojourn.rank([unit(), renewed()], "availability", {"T": (11, 30)}, best="min", values=HALF)
    assert str(found).endswith("aged, model")


def test_break_even_and_check_do_not_decide():
    with pytest.raises(SojournError, match="need not hold where"):
        sojourn.break_even(renewed(), unit(), "availability", "T", HALF)
    with pytest.raises(SojournError, match="need not hold where"):
        sojourn.check(renewed(), "availability", "0")
    assert sojourn.check(renewed(), "availability", "1", {"T": 1, "L": 2})


def test_a_slope_exists_where_fixed_times_meet_unless_there_is_a_corner():
    """The mean of min(d, U) for U uniform on (1, 3) is d up to 1, and then d - (d - 1)^2/4. That of min(d, e) bends."""
    edges = [(0, 1, on("X")), (0, 1, on("Y"))]
    laws = {"X": "deterministic(value=d)", "Y": "mixture(p=p, first=uniform(low=1, high=3), second=lindley(rate=1))"}
    mttf = sojourn.derive(model_of([0], edges, laws))["mttf"]
    assert mttf.derivative("d").evaluate(d=1, p=0.5) == pytest.approx(0.5 + 0.5 * 1.5 / math.e)
    assert mttf.derivative("p").evaluate(d=1, p=0.5) == pytest.approx(1 - (1.5 - 2 / math.e))
    bent = sojourn.derive(model_of([0], edges, laws | {"Y": "deterministic(value=e)"}))["mttf"]
    assert math.isnan(bent.derivative("d").evaluate(d=1, e=1))


def test_check_tries_every_order_of_four_fixed_times():
    model = model_of([0], [(0, 1, on(c)) for c in "ABCE"], {c: f"deterministic(value={c.lower()})" for c in "ABCE"})
    least = " + ".join("*".join([x, *(f"step({y} - {x})" for y in "abce" if y != x)]) for x in "abce")
    assert sojourn.check(model, "mttf", least)
    assert not sojourn.check(model, "mttf", least + " + step(a - e)*step(c - a)*step(b - c)")


def test_a_limit_at_the_jump_is_the_one_from_above():
    edges = [(0, 1, on("renewal")), (1, 0, "mu"), (0, 2, on("life"))]
    model = model_of([0, 1], edges, renewed().clocks)
    assert sojourn.derive(model)["unavailability"].limit({"T": "2*L"}).text() == "1"
    assert sojourn.derive(model)["availability"].limit({"T": "L"}).text() == "0"


def test_a_limit_settles_which_fixed_time_is_longer():
    edges = [(0, 1, "a"), (1, 0, on("X")), (1, 2, on("Y"))]
    model = model_of([0, 1], edges, {"X": "uniform(low=d, high=2*d)", "Y": "deterministic(value=T)"})
    assert sojourn.derive(model)["mttf"].limit({"T": 0}).text() == "1/a"


def test_a_number_needs_the_times_that_the_formula_has_lost():
    with pytest.raises(SojournError, match="no value for .*L"):
        sojourn.derive(renewed())["availability"].evaluate()


@pytest.mark.parametrize(
    ("life", "given"), [("uniform(low=2, high=b)", {"b": 3}), ("general(F)", {"life": uniform(2, 1)})]
)
def test_slopes_are_those_of_the_graph_as_it_is(life, given):
    """Only a failure changes the mode. With T = 1 there is none, so the availability is T/(T + 1/mu)."""
    edges = [(0, 2, on("plan")), (2, 0, "mu"), (0, 1, on("life")), (1, 3, on("plan")), (3, 1, "nu"), (1, 0, on("life"))]
    model = model_of([0, 1], edges, {"life": life, "plan": "deterministic(value=T)"}, restart=True)
    point, expected = {"T": 1, "mu": 1, "nu": 0.5, **given}, {"T": 0.25, "mu": 0.25, "nu": 0}
    found = {row[0]: row[2] for row in sojourn.sensitivity(model, "availability", point).rows}
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    availability = sojourn.derive(model)["availability"]
    assert {name: availability.derivative(name).evaluate(point) for name in expected} == pytest.approx(expected)
    assert availability.elasticity("mu").evaluate(point) == pytest.approx(0.5)
    with pytest.raises(SojournError, match="cut states off"):
        availability.derivative("mu").derivative("mu").evaluate(point)


def test_what_is_zero_for_short_times_only_is_not_taken_for_zero():
    """For T > 40 the unit always fails, after a life with the mean 30 and the variance 100/3."""
    edges = [(0, 1, on("plan")), (1, 0, "mu"), (0, 2, on("life")), (2, 0, "nu")]
    model = model_of([0, 1], edges, {"life": "uniform(low=20, high=40)", "plan": "deterministic(value=T)"})
    results = sojourn.derive(model)
    assert results.variance().evaluate(T=50, mu=1) == pytest.approx(100 / 3)
    with pytest.raises(SojournError, match="which of the fixed times is longer"):
        results["unavailability"].limit({"nu": 0})
    assert results["unavailability"].elasticity("nu").evaluate(T=50, mu=1, nu=1) == pytest.approx(-30 / 31)


def test_a_limit_at_the_jump_is_right_with_too_many_times_to_name_the_region():
    """The life is never below L. For any longer T the unit is lost in the end."""
    life = "uniform(low=L, high=2*L)"
    for k in range(3, 11, 2):
        life = f"mixture(p=1/2, first={life}, second=uniform(low={k}*L, high={k + 1}*L))"
    edges = [(0, 1, on("renewal")), (1, 0, "mu"), (0, 2, on("life"))]
    model = model_of([0, 1], edges, {"renewal": "deterministic(value=T)", "life": life})
    assert sojourn.derive(model)["availability"].limit({"T": "L"}).text() == "0"


def test_a_leading_term_whose_order_depends_on_the_longer_time_is_refused():
    """If the repair d outlasts the tolerance T the system fails anyway. Otherwise it fails only at the rate c."""
    edges = [(0, 1, "a"), (1, 0, on("repair")), (1, 2, on("tolerance")), (1, 2, "c"), (2, 0, "mu")]
    model = model_of([0, 1], edges, {"repair": "deterministic(value=d)", "tolerance": "deterministic(value=T)"})
    for name in ("unavailability", "mttf"):
        with pytest.raises(SojournError, match="which of the fixed times is longer"):
            sojourn.derive(model)[name].leading_term("c")
    in_time = sojourn.derive(model.fix({"d": 2, "T": 3}))["mttf"].leading_term("c")
    assert in_time.evaluate(a=1, c=1) == pytest.approx((1 + 2) / 2)


@pytest.mark.parametrize(("life", "given"), [("uniform(low=2, high=4)", {}), ("general(F)", {"life": uniform(2, 2)})])
def test_there_is_no_slope_where_the_measure_jumps_or_is_infinite(life, given):
    """Up to T = 2 the unit never fails, and its availability is T/(T + 1/mu). Beyond that it is lost in the end."""
    edges = [(0, 1, on("plan")), (1, 0, "mu"), (0, 2, on("life"))]
    laws = {"life": life, "plan": "deterministic(value=T)"}
    availability = sojourn.derive(model_of([0], edges, laws))["availability"]
    assert math.isnan(availability.derivative("T").evaluate(given, T=2.0, mu=1.0))
    assert availability.derivative("T").evaluate(given, T=1.0, mu=1.0) == pytest.approx(1 / 4)
    repaired = sojourn.derive(model_of([0, 1], [*edges, (2, 0, "nu")], laws))
    assert math.isnan(repaired["mttf"].elasticity("T").evaluate(given, T=1.0, mu=1.0, nu=1.0))
    assert math.isnan(repaired["mean_down_time"].derivative("nu").evaluate(given, T=1.0, mu=1.0, nu=1.0))
