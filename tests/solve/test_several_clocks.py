"""Systems with several general clocks. The formulas are those of the textbooks, and the numbers come from them."""

import warnings
from fractions import Fraction

import pytest
import sympy
from clock_models import ERLANGS, RATES, Sketch, any_sketch, sketches, units_with_crews
from flint import acb
from support import model_of, on, same, solved

import sojourn
from sojourn.algebra.balls import balls
from sojourn.algebra.formula_reader import read_formula
from sojourn.algebra.integrals import is_integral
from sojourn.algebra.precision import working_precision
from sojourn.algebra.term import INFINITY, walk
from sojourn.errors import NoClosedFormError
from sojourn.laws.expectations import specialised

pytestmark = pytest.mark.filterwarnings("ignore::sojourn.SojournWarning")

STANDBY = [(0, 1, on("life")), (1, 2, on("life")), (1, 0, on("repair")), (2, 1, on("repair"))]
OPEN = {"life": "general(F, mean=a)", "repair": "general(G, mean=b)"}
TWO_CREWS = [(0, 1, on("F")), (0, 2, on("H")), (1, 0, on("G")), (2, 0, on("K"))]
TWO_CREWS += [(1, 3, on("H")), (2, 3, on("F")), (3, 2, on("G")), (3, 1, on("K"))]
MEANS = {clock: f"general({clock}, mean={clock.lower()})" for clock in "FGHK"}
#: Closing more integrals than this takes seconds.
MOST_INTEGRALS = 25


def printed_value(formula, **point):
    """The value of the printed text, which does not go through the numerical solver."""
    term = read_formula(formula.text(), formula.model.parameters)
    with working_precision(128):
        return float(acb(balls([term], {name: Fraction(str(value)) for name, value in point.items()})[0]).real)


def both_ways(formula, **point):
    return [printed_value(formula, **point), formula.evaluate(point)]


def test_gnedenkos_standby_for_any_laws():
    results = sojourn.derive(model_of([0, 1], STANDBY, OPEN))
    assert same(results["mttf"], "a*(1 + 1/integral(G_sf(t)*F_pdf(t), t, 0, inf))")
    # E[max] is the sum of the means less E[min].
    assert same(results["availability"], "a/(a + b - integral(F_sf(t)*G_sf(t), t, 0, inf))")


def test_gnedenkos_standby_with_a_weibull_life_and_a_fixed_repair():
    laws = {"life": "weibull(shape=k, scale=c)", "repair": "deterministic(value=d)"}
    results = sojourn.derive(model_of([0, 1], STANDBY, laws))
    assert same(results["mttf"], "c*Gamma(1 + 1/k)*(1 + 1/(1 - exp(-(d/c)^k)))")
    assert both_ways(results["mttf"], k=2, c=10, d=3) == pytest.approx([111.829520313523] * 2, rel=1e-11)
    assert both_ways(results["availability"], k=2, c=10, d=3) == pytest.approx([0.990209804898099] * 2, rel=1e-11)


def test_the_semi_markov_reading_of_the_same_graph():
    laws = {"life": "weibull(shape=2, scale=sqrt(10))", "repair": "rayleigh(scale=sqrt(1/2))"}
    results = sojourn.derive(model_of([0, 1], STANDBY, laws, restart=True))
    assert both_ways(results["mttf"]) == pytest.approx([40.1222780992034] * 2, rel=1e-11)
    assert both_ways(results["availability"]) == pytest.approx([0.976803991335692] * 2, rel=1e-11)
    assert "integral" not in results["mttf"].text()


def age_replacement(life):
    edges = [(0, 0, {"clock": "life", "restart": True}), (0, 0, {"clock": "age", "restart": ["life"]})]
    measures = {"failed": {"frequency": [[0, 0, "life"]]}, "planned": {"frequency": [[0, 0, "age"]]}}
    clocks = {"life": life, "age": "deterministic(value=T)"}
    return model_of([0], edges, clocks, measures=measures | {"cost": "5*failed + planned"})


def test_age_replacement():
    cost = sojourn.derive(age_replacement("general(F)"))["cost"]
    assert same(cost, "(5*(1 - F_sf(T)) + F_sf(T))/integral(F_sf(t), t, 0, T)")
    cost = sojourn.derive(age_replacement("weibull(shape=2.5, scale=1000)"))["cost"]
    assert both_ways(cost, T=493.046957596634) == pytest.approx([0.00346204273878927] * 2, rel=1e-11)


def priority(fast, slow):
    edges = [("a", "b", "0.2"), ("b", "c", "0.3"), ("b", "a", on("fast")), ("c", "d", on("fast"))]
    model = model_of("abd", [*edges, ("d", "a", on("slow")), ("d", "c", "0.2")], {"fast": fast, "slow": slow}, "a")
    graph = model.graph.copy()
    graph.nodes["c"]["paused"] = ["slow"]
    return sojourn.Model(graph, "a", model.clocks)


def test_a_priority_repair_that_resumes():
    availability = sojourn.derive(priority("deterministic(value=1)", "deterministic(value=4)"))["availability"]
    assert both_ways(availability) == pytest.approx([0.952594875723614] * 2, rel=1e-11)


def test_a_resumed_repair_nests_the_transforms():
    # The time to finish a job B that breaks off at rate lambda for times G (Gaver's completion time).
    edges = [(0, 2, on("B")), (0, 1, {"rate": "lambda"}), (1, 0, on("G"))]
    model = Sketch(edges, {2}, {1: ["B"]}).model({"B": "general(B, mean=b)", "G": "general(G, mean=g)"})
    results = sojourn.derive(model)
    assert same(results["mttf"], "b*(1 + lambda*g)")
    assert same(results.transform("reliability"), "(1 - B(s + lambda - lambda*G(s)))/s")


@pytest.mark.parametrize("parts", [2, 3, 4])
def test_a_series_system_whose_other_parts_rest(parts):
    lives, repairs = ([f"{letter}{i}" for i in range(1, parts + 1)] for letter in "LR")
    edges = [(0, i, on(life)) for i, life in enumerate(lives, 1)] + [(i, 0, on(r)) for i, r in enumerate(repairs, 1)]
    laws = {clock: f"general({clock}, mean={clock.lower()})" for clock in lives + repairs}
    model = Sketch(edges, set(range(1, parts + 1)), dict.fromkeys(range(1, parts + 1), lives)).model(laws)
    shares = " + ".join(f"r{i}/l{i}" for i in range(1, parts + 1))
    results = sojourn.derive(model)
    assert same(results["availability"], f"1/(1 + {shares})")
    assert same(results["mttf"], f"integral({'*'.join(f'{life}_sf(t)' for life in lives)}, t, 0, inf)")


def test_two_crews_have_a_long_run_and_no_mttf():
    results = sojourn.derive(model_of([0, 1, 2], TWO_CREWS, MEANS))
    assert same(results["unavailability"], "g/(f + g)*k/(h + k)")
    assert "mttf" not in results and "mean_up_time" in results
    with pytest.raises(sojourn.SojournError, match=r"mttf has no closed form: the cycle . -> . -> .*simulate"):
        results["mttf"]
    with pytest.raises(sojourn.SojournError, match="availability has no transform"):
        results.transform("availability")


def two_repairs(second_failure):
    """Each unit has a crew. The second fails at the rate b, and at `second_failure` while the first is down."""
    failures = [(0, 1, "a"), (2, 3, "a"), (0, 2, "b"), (1, 3, second_failure)]
    repairs = [(1, 0, on("G")), (3, 2, on("G")), (2, 0, on("K")), (3, 1, on("K"))]
    return Sketch([(i, j, {"rate": rate}) for i, j, rate in failures] + repairs, {3})


def test_a_sensitive_model_is_not_taken_for_an_insensitive_one():
    # No clock is cancelled and no edge starts two, so only the flows tell the two models apart.
    means = {clock: f"exponential(rate={ERLANGS[clock][1] / ERLANGS[clock][0]})" for clock in "GK"}

    def error_of_the_means(sketch):
        return abs(sojourn.derive(sketch.model(means))["availability"].evaluate(rates) - sketch.solve()["availability"])

    rates = {name: RATES[name] for name in "ab"}
    assert error_of_the_means(two_repairs("b")) == 0
    assert "availability" in sojourn.derive(two_repairs("b").model())
    assert error_of_the_means(two_repairs("a")) > 1e-4
    with pytest.raises(sojourn.SojournError, match=r"never regenerates.*the flow that starts '.' is not"):
        sojourn.derive(two_repairs("a").model())["availability"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"restart": ["H"]}, "going from 0 to 1 cancels or restarts 'H'"),
        ({"F": "7", "G": "1", "H": "5", "K": "3"}, "keep in step"),
        ({"F": "7", "H": "7"}, "'F' and 'H' start together and would fire at the same instant"),
    ],
)
def test_what_breaks_insensitivity_is_named(change, cause):
    edges = [(0, 1, on("F") | {"restart": change.get("restart", False)}), *TWO_CREWS[1:]]
    laws = MEANS | {clock: f"deterministic(value={time})" for clock, time in change.items() if clock in MEANS}
    with pytest.raises(sojourn.SojournError, match=cause):
        sojourn.derive(model_of([0, 1, 2], edges, laws))["availability"]


def test_fixed_repairs_with_random_lives_are_insensitive():
    laws = MEANS | {"G": "deterministic(value=g)", "K": "deterministic(value=g)"}
    assert same(sojourn.derive(model_of([0, 1, 2], TWO_CREWS, laws))["unavailability"], "g^2/((f + g)*(h + g))")


def test_a_service_that_leaves_the_wear_alone_is_refused_with_its_cycle():
    edges = [("run", "off", on("wear")), ("run", "run", on("service")), ("off", "run", "mu")]
    model = model_of(["run"], edges, {"wear": "general(F)", "service": "deterministic(value=T)"}, initial="run")
    with pytest.raises(sojourn.SojournError, match="the cycle run -> run never.*'service' and 'wear'.*simulate"):
        sojourn.derive(model)


@pytest.mark.parametrize(("delay", "limit"), [("1", "3"), ("d", "d + 2")])
def test_fixed_times_that_add_up_to_a_tie_are_refused(delay, limit):
    edges = [(0, 1, on("delay")), (1, 0, on("work") | {"restart": True}), (0, 2, on("limit")), (1, 2, on("limit"))]
    times = {"delay": delay, "work": 2, "limit": limit}
    laws = {clock: f"deterministic(value={time})" for clock, time in times.items()}
    with pytest.raises(sojourn.SojournError, match="limit and work would fire at the same instant"):
        sojourn.derive(model_of([0, 1], [*edges, (2, 0, "mu")], laws))


def test_a_transition_that_fixed_times_rule_out_is_gone():
    laws = {"life": "uniform(low=4, high=6)", "repair": "deterministic(value=3)"}
    results = sojourn.derive(model_of([0, 1], STANDBY, laws))
    assert (results["mttf"].expr, results["availability"].expr) == (sympy.oo, 1)


def test_a_region_in_which_the_graph_falls_apart_is_named():
    edges = [(0, 0, on("renewal") | {"restart": True}), (0, 1, on("life"))]
    model = model_of([0], edges, {"renewal": "deterministic(value=T)", "life": "uniform(low=a, high=2*a)"})
    with pytest.warns(sojourn.SojournWarning, match=r"long run of model need not hold where (a - T|-T \+ a) > 0, as"):
        assert sojourn.derive(model)["availability"].text() == "0"
    assert sojourn.derive(model)["availability"].evaluate(T=1, a=2) == 1
    assert sojourn.derive(model)["availability"].evaluate(T=3, a=2) == 0


def test_immediate_edges_split_the_rate_before_them():
    edges = [(0, "switch", "lambda"), ("switch", 1, {"prob": "c"}), ("switch", 2, {"prob": "1 - c"}), (1, 2, "lambda")]
    results = sojourn.derive(model_of([0, 1, "switch"], edges, measures={"asked": {"time_to": ["switch"]}}))
    assert same(results["mttf"], "(1 + c)/lambda")
    assert same(results["asked"], "1/lambda")


def test_a_down_state_that_takes_no_time_is_a_failure():
    results = sojourn.derive(model_of([0], [(0, 1, on("life")), (1, 0, {"prob": 1})], {"life": "general(F, mean=m)"}))
    assert [results[name].text() for name in ("mttf", "availability", "failure_frequency")] == ["m", "1", "1/m"]


def test_a_start_that_is_left_to_chance():
    edges = [(0, 1, {"prob": "p"}), (0, 2, {"prob": "1 - p"}), (1, 3, "a"), (2, 3, "b")]
    results = sojourn.derive(model_of([0, 1, 2], edges))
    assert same(results["mttf"], "p/a + (1 - p)/b")
    assert same(results.transform("reliability"), "p/(s + a) + (1 - p)/(s + b)")


@pytest.mark.parametrize(
    ("edges", "paused", "cause"),
    [
        ([(0, 1, {"prob": 1}), (1, 0, {"prob": 1})], {}, "0 -> 1 -> 0 are all taken at once"),
        ([(0, 1, {"prob": 1}), (0, 1, {"rate": "a"})], {}, "state '0'.*no rate or clock edge"),
        ([(0, 1, {"prob": "p"})], {}, "immediate edges add up to p"),
        ([(0, 1, on("F"))], {0: ["F"]}, "state '0': clock 'F' is paused there"),
        ([(0, 1, on("F") | {"restart": ["G"]})], {}, "edge 0 -> 1: restart: unknown clock 'G'"),
        ([(0, 1, on("F") | {"restart": 2})], {}, "restart must be true, false or a list of clocks"),
    ],
)
def test_contradictions_in_the_graph_are_refused(edges, paused, cause):
    with pytest.raises(sojourn.SojournError, match=cause):
        Sketch(edges, {1}, paused).model({"F": "general(F)"})


def kind_of(solution, name):
    process = solution.process
    if not process.has_events:
        return "one clock"
    if solution.overlaps.endless(process.targets.get(name, ())):
        return "insensitive"
    return "paused" if process.paused else "race"


@pytest.mark.parametrize(
    ("make", "count", "least"),
    [(any_sketch, 120, {"race": 40, "paused": 25, "one clock": 10}), (units_with_crews, 8, {"insensitive": 8})],
)
def test_random_models_against_phase_expansion(make, count, least):
    """The laws are unspecified during the derivation, and Erlang laws go into its result."""
    laws = {clock: sojourn.Erlang(shape=shape, rate=rate) for clock, (shape, rate) in ERLANGS.items()}
    kinds = []
    for sketch in sketches(make, 13, count):
        try:
            results = solved(sketch.model())
        except sojourn.SojournError as error:
            assert isinstance(error, NoClosedFormError) or "taken at once" in str(error)
            continue
        for name, expected in sketch.solve().items():
            if name not in results:
                continue
            term = results.solution.trace(name)
            if sum(map(is_integral, walk([term]))) <= MOST_INTEGRALS:
                kinds.append(kind_of(results.solution, name))
                if expected is None:
                    assert term is INFINITY, sketch
                    continue
                with working_precision(200):
                    found = complex(acb(balls([specialised(term, laws)], RATES)[0]))
                assert found == pytest.approx(float(expected), rel=1e-13, abs=1e-40), (name, sketch)
    assert all(kinds.count(kind) >= wanted for kind, wanted in least.items())


def test_the_graph_of_a_model_that_restarts_means_the_same_in_another():
    model = model_of(
        [0, 1], STANDBY, {"life": "rayleigh(scale=sqrt(5))", "repair": "rayleigh(scale=sqrt(1/2))"}, restart=True
    )
    again = sojourn.Model(model.graph, model.initial, model.clocks)
    assert sojourn.derive(again)["mttf"].evaluate() == pytest.approx(40.1222780992034, rel=1e-12)


def test_a_refused_cycle_names_the_states_that_take_no_time():
    edges = [(0, 1, on("F")), (1, 0, {"prob": 1}), (0, 2, on("G")), (2, 0, 1)]
    with pytest.raises(NoClosedFormError, match="the cycle 0 -> 1 -> 0 never"):
        sojourn.derive(model_of([0, 1], edges, {"F": "general(F)", "G": "general(G)"}))["mttf"].text()


def test_a_formula_is_checked_though_it_is_infinite_for_all_short_times():
    edges = [(0, 0, on("renewal") | {"restart": True}), (0, 1, on("life")), (1, 0, 1)]
    model = model_of([0], edges, {"renewal": "deterministic(value=T)", "life": "uniform(low=200, high=400)"})
    with warnings.catch_warnings(action="error"):
        assert printed_value(sojourn.derive(model)["mttf"], T=500) == 300
