"""Optima whose places are known by hand, or from mpmath on a hand formula."""

import json
import math
from fractions import Fraction

import mpmath
import pytest
import scipy.stats
from support import model_of, on, one_spare, unit

import sojourn
from sojourn import SojournError, SojournWarning

CLASSICAL = "h(T)*integral(R(t), t, 0, T) - F(T) = c_p/(c_f - c_p)"
BRANCHES = [(0, 1, "p"), (0, 2, "q"), (0, 3, "1 - p - q"), (1, 0, "1"), (2, 0, "2"), (3, 0, "1/2")]


def close(value, digits=12):
    return pytest.approx(value, rel=10.0**-digits, abs=0)


def priced_unit():
    """Its cost is least where c (lambda + mu)^2 = d lambda."""
    return unit(measures={"cost": "c*mu + d*unavailability"}, values={"lambda": 0.01, "mu": 1, "c": 2, "d": 500})


def least(measure, subject_to=(), **over):
    return sojourn.optimize(priced_unit(), measure, over, best="min", subject_to=subject_to)


def age_replacement(life):
    measures = {
        "failures": {"frequency": [(0, 0, "life")]},
        "planned": {"frequency": [(0, 0, "age")]},
        "cost": "c_f*failures + c_p*planned",
    }
    edges, clocks = [(0, 0, on("life")), (0, 0, on("age"))], {"life": life, "age": "deterministic(value=T)"}
    return model_of([0], edges, clocks, restart=True, measures=measures, values={"c_f": 5, "c_p": 1})


def best_age(law, high=2000, **values):
    return sojourn.optimize(age_replacement(law), "cost", {"T": (1, high)}, best="min", values=values)


@pytest.mark.parametrize("high", [2000, 1e6])
def test_age_replacement_meets_the_known_values(high):
    found = best_age("weibull(shape=2.5, scale=1000)", high)
    assert (found.optimum["T"], found.value) == (close(493.046957596634, 14), close(0.00346204273878927))
    assert (found.position, found.proved, found.conditions) == ({"T": "interior"}, True, {"T": CLASSICAL})
    assert "the hazard rate" in str(found) and "Weibull with shape 5/2" in str(found)


def test_age_replacement_with_a_distribution_that_is_no_named_law():
    """The log-logistic law with R = 1/(1 + x^2) has the integral atan(x) and the hazard rate 2x/(1 + x^2).

    That rate falls again, so a long range holds a lower cost at its end.
    """
    x = mpmath.findroot(lambda x: (2 * x * mpmath.atan(x) - x**2) / (1 + x**2) - 0.25, 0.6)
    found = best_age("general(B)", 100, life=scipy.stats.fisk(2, scale=100))
    assert (found.optimum["T"], found.proved, found.conditions) == (close(100 * float(x), 8), False, {"T": CLASSICAL})
    found = best_age("general(B)", life=scipy.stats.fisk(2, scale=100))
    assert (found.optimum, found.value) == ({"T": 2000}, close(2001 / 401 / (100 * math.atan(20)), 9))


def test_a_life_without_wear_is_never_replaced():
    found = best_age("exponential(rate=0.01)", 1e6)
    assert (found.optimum, found.value, found.position) == ({"T": 1e6}, close(0.05), {"T": "upper bound"})
    assert found.proved and not found.conditions


def test_an_optimum_is_found_where_floats_see_only_a_flat_tail():
    """With R = exp(-T^2), the condition is T sqrt(pi) erf(T) - F(T) = 20, and at its root R is about 1e-61."""
    found = best_age("weibull(shape=2, scale=1)", c_f=21, c_p=20)
    assert (found.optimum["T"], found.position) == (close(21 / math.sqrt(math.pi)), {"T": "interior"})


def test_a_rational_optimum_is_proved_and_has_its_condition():
    found = least("cost", mu=(0, 100))
    assert (found.optimum["mu"], found.proved) == (close(math.sqrt(2.5) - 0.01, 15), True)
    assert found.conditions == {"mu": "mu*(2*lambda + mu) = lambda*(d - c*lambda)/c"}


def test_a_tie_follows_the_parameter_and_keeps_its_symbols():
    found = sojourn.optimize(priced_unit(), "cost", {"r": "1..2000"}, best="min", values={"mu": "r*lambda"})
    assert found.optimum["r"] == close(math.sqrt(25000) - 1)
    assert found.conditions == {"r": "r*(2 + r) = (d - c*lambda)/(c*lambda)"}


@pytest.mark.parametrize(
    ("measure", "ends", "expected", "position", "proved"),
    [
        ("(x - 1)^2*(x - 3)^2 + (x - 3)^2/1000", (0, 5), 3, "interior", True),
        ("(x - 700.3)^2/10^6 + x/1000 - x/1000*exp(-((x - 700.3)*1e6)^2)", (1, 2000), 700.3, "interior", True),
        ("5 + exp(-x)*(100 - x)", (1, 1e6), 101, "interior", True),
        ("x*1e100 + 1e-100/x", (1e-200, 1e100), 1e-100, "interior", True),
        ("x*1e25 + 1e-25/x", (0, 1), 1e-25, "interior", True),
        ("(x + 2)^2 + availability", (-5, 5), -2, "interior", True),
        ("sqrt(x - 2) + x", (0, 5), 2, "edge", False),
        ("sqrt((x - 3.3)^2) + 1", (0.01, 100), 3.3, "interior", False),
    ],
)
def test_awkward_shapes(measure, ends, expected, position, proved):
    found = least(measure, x=ends)
    assert (found.optimum["x"], found.position["x"], found.proved) == (close(expected, 9), position, proved)


@pytest.mark.parametrize(
    ("constraints", "expected", "active"),
    [
        (["availability >= 0.999"], 9.99, ["availability >= 0.999"]),
        (["availability ≥ 1 - 1e-12", "mu > 1"], 1e10 - 0.01, ["availability ≥ 1 - 1e-12"]),
        (["3.00001 <= mu <= 3.00002"], 3.00001, ["3.00001 <= mu"]),
        (["mttf/mean_down_time > 10"], math.sqrt(2.5) - 0.01, []),
    ],
)
def test_constraints(constraints, expected, active):
    found = least("cost", constraints, mu=(0.01, 1e14))
    assert (found.optimum["mu"], found.active, found.proved) == (close(expected), active, True)
    assert bool(found.conditions) == (not active)


def test_several_parameters_under_a_constraint_near_one():
    """lambda/mu is 1e-12, which leaves mu + 1e10/mu."""
    found = least("mu + 0.01/lambda", "availability >= 1 - 1e-12", mu=(0.01, 1e8), **{"lambda": (1e-12, 1)})
    assert (found.optimum, found.proved) == (close({"mu": 1e5, "lambda": 1e-7}, 8), False)


def test_the_deeper_of_two_valleys_in_two_parameters():
    found = least("(x^2 - 1)^2 + 10*(y - x^3)^2 + (x + 1)^2/1000", x=(-2, 3), y=(-3, 2))
    assert found.optimum == close({"x": -1, "y": -1}, 9)


def test_a_monotone_parameter_leaves_a_proof_along_the_other():
    found = least("cost", mu=(0.1, 20), **{"lambda": (0.1, 1)})
    assert (found.optimum, found.proved) == (close({"mu": 4.9, "lambda": 0.1}), True)
    assert found.position == {"mu": "interior", "lambda": "lower bound"}


def test_an_inadmissible_part_of_the_box():
    model, box = model_of([0], BRANCHES), {"p": (0, 1), "q": (0, 1)}
    found = sojourn.optimize(model, "(p - 0.8)^2 + (q - 0.7)^2", box, best="min")
    assert (found.optimum, found.position) == (close({"p": 0.55, "q": 0.45}, 9), {"p": "edge", "q": "edge"})
    with pytest.raises(SojournError, match="no admissible point .* 1 - p - q"):
        sojourn.optimize(model, "availability", {"p": (0.6, 1), "q": (0.6, 1)}, best="max")


def test_a_shape_is_a_whole_number():
    def down(k):
        return 1 - 1 / ((k / (k + 0.1)) ** k + 0.1)

    model = one_spare("erlang(shape=k, rate=k)", values={"lambda": 0.1})
    found = sojourn.optimize(model, "unavailability + k/10000", {"k": "0.5..50"}, best="min")
    assert (found.optimum, found.proved) == ({"k": min(range(1, 51), key=lambda k: down(k) + k / 10000)}, True)
    found = sojourn.optimize(model, "1*k", {"k": (1, 50)}, best="min", subject_to="unavailability < 0.0055")
    assert found.optimum == {"k": min(k for k in range(1, 51) if down(k) < 0.0055)} and found.active


def test_two_fixed_times_that_tie():
    """Whichever comes first renews the unit. Past T = 10 that is the free change, and before it the dear one."""
    edges = [(0, 0, on("free")), (0, 0, on("dear"))]
    clocks = {"free": "deterministic(value=10)", "dear": "deterministic(value=T)"}
    model = model_of([0], edges, clocks, restart=True, measures={"paid": {"frequency": [(0, 0, "dear")]}})
    found = sojourn.optimize(model, "paid + T/1000", {"T": (1, 19)}, best="min")
    assert (found.optimum["T"], found.position, found.proved) == (close(10, 9), {"T": "jump"}, False)
    assert found.optimum["T"] > 10


def test_a_measure_that_does_not_depend_on_the_parameter():
    with pytest.warns(SojournWarning, match="mttf does not depend on mu"):
        found = least("mttf", mu=(1, 2))
    assert (found.value, found.position) == (close(100), {"mu": "any"})


@pytest.mark.parametrize(
    ("measure", "over", "constraints", "message"),
    [
        ("cost", {"mu": (1, 2)}, "availability >= 0.999", "at the nearest, mu = 2, .* is missed by 0.00398"),
        ("cost", {"mu": (1, 2)}, "availability = 0.999", "write an inequality"),
        ("cost", {"mu": (1, 2)}, "availabilty > 0.9", "did you mean 'availability'"),
        ("cost", {"mu": (1, 2)}, "cost < budget", "no value for budget"),
        ("cost", {"m": (1, 2)}, (), "unknown parameter 'm'"),
        ("cost", {"mu": (-2, -1)}, (), "outside its domain"),
        ("cost", {}, (), "at least one parameter"),
        ("1/(x - 2)", {"x": (0, 5)}, (), "passes all bounds near x = 2"),
        ("mu*mean_down_time + mu", {"mu": (0, 5)}, (), "improves as mu comes to 0"),
    ],
)
def test_refusals(measure, over, constraints, message):
    with pytest.raises(SojournError, match=message):
        least(measure, constraints, **over)


def test_the_command_and_the_study_item(cli, tmp_path):
    (tmp_path / "age.toml").write_text(sojourn.export(age_replacement("weibull(shape=k, scale=s)"), "toml"))
    options = ["-m", "cost", "--over", "T=1..2000", "--best", "min", "--set", "k=2.5,s=1000", "--format", "json"]
    found = json.loads(cli("optimize", "age.toml", *options, "--subject-to", "planned <= 0.001")[1])
    assert found["active"] == ["planned <= 0.001"] and found["optimum"]["T"] > 493.05

    item = 'age = { measure = "cost", over = { T = "1..2000" }, best = "min" }'
    (tmp_path / "policy.toml").write_text(
        f'models = ["age.toml"]\nvalues = {{ k = 2.5, s = 1000 }}\n[optima]\n{item}\n'
    )
    assert cli("build", "policy.toml")[0] == 0
    written = " ".join(
        (tmp_path / "generated/latex/studies/policy.tex").read_text().replace(r"\sojournbreak", "").split()
    )
    assert "T = 493.0469576" in written
    assert r"h(T) \int_{0}^{T} R(t)\,\mathrm{d}t - F(T) = \frac{c_{p}}{c_{f} - c_{p}}" in written


def test_a_measure_that_is_not_asked_for_may_be_undefined_at_the_optimum():
    measures = {"cost": "(mu - 2)^2", "twice": "2*cost", "other": "c/(mu - 2)"}
    model = unit(measures=measures, values={"c": 1}, domains={"c": "positive"}, notation={"other": "O"})
    found = sojourn.optimize(model, "twice", {"mu": (1, 3)}, best="min", values={"c": 3})
    assert (found.optimum, found.value, found.proved) == ({"mu": 2}, 0, True)


def test_a_constraint_that_is_one_product_is_seen_to_be_active():
    """The cost falls up to mu = sqrt(2.5) - 0.01, and the constraint ends at sqrt(2)."""
    found = least("cost", "(2 - mu^2)*availability >= 0", mu=(0.1, 10))
    assert (found.optimum["mu"], len(found.active), found.conditions) == (close(math.sqrt(2)), 1, {})


def test_a_strict_constraint_is_only_approached():
    assert "the optimum is a limit" in str(least("cost", "mu > 2", mu=(0.1, 10)))
    assert "limit" not in str(least("cost", "mu >= 2", mu=(0.1, 10)))


def test_a_constraint_may_be_pasted_from_latex():
    assert least("cost", r"2 \leq \mu \le 3", mu=(0.1, 10)).optimum == {"mu": 2}
    assert least("cost", r"\mu\geqslant\left(1 + 2\right)", mu=(0.1, 10)).optimum == {"mu": 3}


def test_a_measure_in_time_is_not_optimized():
    with pytest.raises(SojournError, match="reliability depends on the time, and optimize takes only"):
        least("reliability", mu=(0.1, 10))


def test_an_optimum_at_a_corner_has_no_first_order_condition():
    """No unit fails before 20, and then the hazard rate jumps to 1/20, which is more than a planned change is worth."""
    found = best_age("uniform(low=20, high=40)", 100)
    assert (found.optimum["T"], found.value, found.conditions) == (20, close(1 / 20), {})


def cut_off(low=10):
    """It is always renewed in time, and so always up, if T <= L. Otherwise it fails at last, and for good."""
    edges = [(0, 2, on("life")), (0, 1, on("plan")), (1, 0, "mu"), (2, 3, "1"), (3, 2, "1")]
    clocks = {"life": "uniform(low=L, high=2*L)", "plan": "deterministic(value=T)"}
    return model_of([0, 1], edges, clocks, values={"L": low, "mu": 1})


def printed(found, name="T"):
    return str(found).splitlines()[0].removesuffix(".").partition(f" at {name} = ")[2].partition(",")[0]


def test_the_value_at_a_jump_is_that_of_the_good_side():
    found = sojourn.optimize(cut_off(), "availability-(T-15)^2/25.001", {"T": (1, 3000)}, best="max")
    assert (found.optimum, found.value, found.proved) == ({"T": 10}, close(1 - 25 / 25.001, 9), False)


@pytest.mark.parametrize(("measure", "limits"), [("availability + T/100", ()), ("1 + T/100", "availability >= 1/2")])
def test_a_jump_at_no_decimal_is_printed_on_its_good_side(measure, limits):
    found = sojourn.optimize(cut_off("20/3"), measure, {"T": (1, 30)}, best="max", subject_to=limits)
    assert 0 < Fraction(20, 3) - Fraction(printed(found)) < 1e-9 and float(printed(found)) == found.optimum["T"]
    assert found.value == close(16 / 15, 10)


def test_the_point_beside_a_tie_is_no_tie():
    found = best_age("deterministic(value=40)", 40)
    assert found.position == {"T": "jump"}
    assert (printed(found), found.optimum, found.value) == ("39.999999999", {"T": 39.999999999}, close(1 / 40, 10))


@pytest.mark.parametrize(
    ("law", "values", "corner"),
    [
        ("sum(first=deterministic(value=100/3), second=exponential(rate=1/20))", {}, 100 / 3),
        ("general(symbol=F)", {"F": scipy.stats.expon(30, 20)}, 30),
    ],
)
def test_an_optimum_at_a_corner_is_the_corner(law, values, corner):
    found = best_age(law, 500, **values)
    assert (found.optimum, found.value, found.conditions) == ({"T": corner}, close(1 / corner, 10), {})


@pytest.mark.parametrize(("low", "holds"), [(10, False), (11, True)])
def test_nothing_is_concluded_from_a_formula_that_fails_in_a_part_of_the_range(low, holds):
    found = sojourn.optimize(cut_off(), "availability - (T - 15)^2", {"T": (low, 30)}, best="max")
    assert (found.optimum["T"], found.proved, bool(found.conditions)) == (close(15, 7), holds, holds)


def test_floats_do_not_judge_times_that_nearly_coincide():
    with pytest.warns(SojournWarning, match="could not be checked"):
        assert str(sojourn.derive(cut_off().fix({"T": "10.000000000000002", "L": 10}))["availability"]) == "0"


def test_a_minus_needs_no_spaces():
    for measure in ("cost-0.5", "cost-availability", "cost-c", "-cost"):
        assert least(measure, mu=(1, 2)).value == least(measure.replace("-", " - "), mu=(1, 2)).value
    with pytest.raises(SojournError, match="unknown measure 'point-availability'"):
        least("point-availability", mu=(1, 2))


def test_a_study_names_the_laws_of_each_optimum_and_keeps_its_letters(cli, tmp_path):
    case = '[cases.worn]\nlife = "weibull(shape=2, scale=100)"\n'
    (tmp_path / "age.toml").write_text(sojourn.export(age_replacement("general(symbol=F)"), "toml") + case)
    item = 'measure = "cost"\nover = { T = "1..200" }\nbest = "min"\n'
    items = f'[optima.a]\n{item}case = "worn"\n[optima.b]\n{item}laws = {{ life = "weibull(shape=3, scale=90)" }}\n'
    (tmp_path / "policy.toml").write_text(f'models = ["age.toml"]\n{items}')
    assert cli("build", "policy.toml")[0] == 0
    written = (tmp_path / "generated/latex/studies/policy.tex").read_text().replace(r"\sojournbreak", "")
    written = " ".join(written.split())
    assert "In the case worn of" in written and "the time of life is Weibull with shape $3$ and scale $90$." in written
    assert written.count(r"h(T) \int_{0}^{T} R(t)\,\mathrm{d}t - F(T) =") == 2


@pytest.mark.parametrize("law", [3, scipy.stats.norm(), scipy.stats.gamma([2, 3])])
def test_what_is_not_one_law_of_a_time_is_refused(law):
    with pytest.raises(SojournError, match="the law life must"):
        best_age("general(symbol=F)", F=law)
