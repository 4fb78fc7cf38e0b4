"""The solver behind `verify`, and `verify` itself, where clocks race, start late, pause and restart."""

import math
from fractions import Fraction

import pytest
from clock_models import ERLANGS, RATES, Sketch, any_sketch, sketches
from support import model_of, on

from sojourn import SojournError, verify
from sojourn.errors import TooLargeError
from sojourn.independent import matrices, refinement
from sojourn.independent.numeric_model import instantiate
from sojourn.model.model import spec_of

pytestmark = pytest.mark.filterwarnings("ignore::sojourn.SojournWarning")

QUICK = {"points": 1, "events": 10_000}
PAIRS = [(0, 0), (0, 1), (1, 0), (1, 1)]


def fixed(time):
    return f"deterministic(value={time})"


def gnedenko(life, repair, **options):
    edges = [(0, 1, on("life")), (1, 2, on("life")), (1, 0, on("repair")), (2, 1, on("repair"))]
    return model_of([0, 1], edges, {"life": life, "repair": repair}, **options)


def age_replacement(life, age):
    renewed = {"prob": 1, "restart": True}
    edges = [(0, 1, on("plan")), (0, 2, on("life")), (1, 0, renewed), (2, 0, renewed)]
    measures = {"planned": {"frequency": [(0, 1)]}, "cost": "5*failure_frequency + planned"}
    return model_of([0, 1], edges, {"life": life, "plan": fixed(age)}, measures=measures)


def priority():
    edges = [(0, 1, {"rate": 0.2}), (1, 2, {"rate": 0.3}), (3, 2, {"rate": 0.2})]
    edges += [(1, 0, on("fast")), (2, 3, on("fast")), (3, 0, on("slow"))]
    return Sketch(edges, {2}, {2: ["slow"]}).model({"fast": fixed(1), "slow": fixed(4)})


def series(*laws):
    """Two parts, of which each rests while the other is repaired."""
    edges = [(0, 1, on("F")), (0, 2, on("G")), (1, 0, on("H")), (2, 0, on("K"))]
    return Sketch(edges, {1, 2}, {1: ["G"], 2: ["F"]}).model(dict(zip("FGHK", laws, strict=True)))


def in_parallel(*laws):
    edges = [((i, j), (1 - i, j), on("FG"[i])) for i, j in PAIRS] + [
        ((i, j), (i, 1 - j), on("HK"[j])) for i, j in PAIRS
    ]
    return model_of(PAIRS[:3], edges, dict(zip("FGHK", laws, strict=True)), initial=(0, 0))


def on_grids(model, names):
    return refinement.solve(instantiate(spec_of(model), RATES), names)


def race(first, second):
    """Its MTTF is the mean of the earlier time."""
    return model_of([0], [(0, 1, on("F")), (0, 1, on("G")), (1, 0, 1)], {"F": first, "G": second})


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (
            gnedenko("weibull(shape=2, scale=10)", fixed(3)),
            {"mttf": 111.829520313523, "availability": 0.990209804898099},
        ),
        (
            gnedenko("rayleigh(scale=sqrt(5))", "rayleigh(scale=sqrt(1/2))", restart=True),
            {"mttf": 40.1222780992034, "availability": 0.976803991335692},
        ),
        (priority(), {"availability": 0.952594875723614}),
        (
            series("weibull(shape=2, scale=1/Gamma(3/2))", "uniform(low=1, high=3)", fixed(0.25), "lindley(rate=1)"),
            {"availability": 1 / (1 + 0.25 / 1 + 1.5 / 2)},
        ),
        (
            race("sum(first=deterministic(value=1), second=exponential(rate=1))", fixed(2)),
            {"mttf": 2 - math.exp(-1)},
        ),
        (
            race(
                "mixture(p=0.25, first=deterministic(value=1), second=deterministic(value=3))", "uniform(low=0, high=4)"
            ),
            {"mttf": 0.25 * (1 - 1 / 8) + 0.75 * (3 - 9 / 8)},
        ),
        (
            in_parallel(
                "inverse_gaussian(mean=2, shape=3)", fixed(1), "gamma(shape=1.5, rate=0.5)", "uniform(low=0, high=2)"
            ),
            {"unavailability": 1 / 3 * 1 / 4},
        ),
    ],
)
def test_grids_meet_hand_formulas_within_their_error(model, expected):
    found = on_grids(model, expected)
    for name, value in expected.items():
        assert abs(found[name].value - value) <= found[name].error <= 2.1e-4 * value


def test_grids_meet_the_least_cost_of_age_replacement():
    found = on_grids(
        age_replacement("weibull(shape=2.5, scale=1000)", 493.046957596634), ["failure_frequency", "planned"]
    )
    assert 5 * found["failure_frequency"].value + found["planned"].value == pytest.approx(0.00346204273878927, rel=1e-6)


@pytest.mark.parametrize("sketch", [s for s in sketches(any_sketch, 1, 30) if len(s.clocks) == 2][:5])
def test_both_routes_meet_exact_phases(sketch, monkeypatch):
    model = sketch.model({clock: "erlang(shape={}, rate={})".format(*ERLANGS[clock]) for clock in sketch.clocks})
    expected = {name: math.inf if value is None else float(value) for name, value in sketch.solve().items()}
    assert matrices.solve(instantiate(spec_of(model), RATES), expected) == pytest.approx(expected, rel=1e-10)
    monkeypatch.setattr(refinement, "chain_of", lambda time: None)
    assert {name: x.value for name, x in on_grids(model, expected).items()} == pytest.approx(expected, rel=1e-5)


def test_grids_give_nothing_for_clocks_that_keep_in_step():
    assert on_grids(in_parallel(fixed(2), fixed(1), fixed(1), fixed(2)), ["availability"]) == {}


def test_grids_give_no_time_to_a_failure_that_cannot_happen():
    assert on_grids(gnedenko("uniform(low=2, high=3)", "uniform(low=0, high=1)"), ["mttf", "unavailability"]) == {}


def test_the_size_of_a_grid_is_limited():
    clocks = dict.fromkeys("FGHK", "weibull(shape=2, scale=1)")
    with pytest.raises(TooLargeError, match="250,000 points"):
        on_grids(model_of([0], [(0, 1, on(clock)) for clock in clocks], clocks), ["mttf"])


def test_a_clock_is_dropped_only_if_it_never_fires():
    def clocks(model):
        return set(instantiate(spec_of(model), {}).without_losers().times)

    assert clocks(age_replacement("uniform(low=0, high=1)", 2)) == {"life"}
    ticking = model_of([0], [(0, 0, on("tick")), (0, 1, on("end"))], {"tick": fixed(1), "end": fixed(2.5)})
    assert clocks(ticking) == {"tick", "end"}


def test_immediate_edges_after_a_race_verify():
    found = verify(age_replacement("general(F)", "T"), "cost", points=2, events=10_000)
    assert list(found.table.rows[0]) == ["cost", "2 agree", "2 agree"]


@pytest.mark.parametrize(("factor", "word"), [("1", "1 agree"), ("1.001", "1 DISAGREE")])
def test_the_solver_catches_what_the_simulation_cannot(factor, word):
    model = gnedenko("weibull(shape=2, scale=a)", fixed("d"))
    found = verify(model, formulas={"mttf": f"{factor}*a*Gamma(3/2)*(1 + 1/(1 - exp(-(d/a)^2)))"}, **QUICK)
    assert list(found.table.rows[0]) == ["mttf", word, "1 agree"]
    assert found.agrees == (factor == "1") and "used grids" in str(found)


def test_a_formula_that_forgets_a_pause_is_caught():
    model = series("weibull(shape=2, scale=1/Gamma(3/2))", "uniform(low=0, high=2)", fixed("r"), fixed("q"))
    assert verify(model, formulas={"availability": "1/(1 + r + q)"}, **QUICK).agrees
    found = verify(model, formulas={"availability": "1/((1 + r)*(1 + q))"}, **QUICK)
    assert list(found.table.rows[0]) == ["availability", "1 DISAGREE", "1 DISAGREE"]


def test_a_measure_without_a_closed_form_is_named_and_can_take_a_formula():
    model = in_parallel("uniform(low=0, high=2)", "uniform(low=0, high=1)", "uniform(low=1, high=2)", fixed(1))
    found = verify(model, **QUICK)
    rows = {name: words for name, *words in found.table.rows}
    assert found.agrees and rows["availability"] == ["1 agree"] * 2 and rows["mttf"] == ["no closed form"] * 2
    with pytest.raises(SojournError, match="mttf has no closed form"):
        verify(model, "mttf", **QUICK)
    assert not verify(model, formulas={"mttf": "1"}, **QUICK).agrees


def test_a_value_out_of_reach_is_not_passed_as_agreeing():
    found = verify(gnedenko("weibull(shape=2, scale=1e12)", "uniform(low=0, high=1)"), "mttf", **QUICK)
    assert found.table.rows[0][1] == "1 unsettled on grids" and "not every check could be made" in str(found)


def test_a_tie_is_not_checked():
    model = age_replacement("mixture(p=1/2, first=deterministic(value=a), second=lindley(rate=1))", "T")
    found = verify(model, "planned", values={"a": Fraction(1, 2), "T": Fraction(1, 2)}, **QUICK)
    assert found.agrees and found.table.rows[0][1] == "1 where fixed times tie"


def test_a_unit_that_is_always_replaced_in_time_raises_no_alarm():
    found = verify(
        age_replacement(fixed("a"), "T"), ["mttf", "mean_down_time", "cost"], values={"a": 2, "T": 1}, **QUICK
    )
    assert found.agrees
    assert [row[1] for row in found.table.rows] == [*["1 where fixed times cut states off"] * 2, "1 agree"]


def test_a_finite_time_to_a_failure_that_cannot_happen_is_caught():
    assert not verify(age_replacement(fixed("a"), "T"), formulas={"mttf": "a"}, values={"a": 2, "T": 1}, **QUICK)


def test_every_point_has_the_phases_that_the_formula_was_derived_for():
    model = gnedenko("general(F)", "erlang(shape=n, rate=mu)", values={"n": 7, "mu": 9})
    assert verify(model, "availability", points=2, events=10_000).agrees
