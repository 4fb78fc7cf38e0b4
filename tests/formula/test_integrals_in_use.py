"""What follows from a formula with integrals. The expected formulas are worked by hand from P(life < repair)."""

import mpmath
import pytest
from scipy import stats
from support import model_of, on, same

import sojourn
from sojourn.errors import UndecidedError

F, G, WEIBULL = "general(F, mean=a)", "general(G, mean=b)", "weibull(shape=k, scale=c)"
FIXED = "deterministic(value=d)"


def standby(life=F, repair=G, **options):
    edges = [(0, 1, on("life")), (1, 2, on("life")), (1, 0, on("repair")), (2, 1, on("repair"))]
    return model_of([0, 1], edges, {"life": life, "repair": repair}, **options)


def mttf_with(chance):
    return f"a*(1 + 1/({chance}))"


@pytest.mark.parametrize(
    "laws", [(F, G), (WEIBULL, FIXED), (F, "uniform(low=l, high=h)"), ("uniform(low=l, high=h)", FIXED)]
)
def test_every_form_reads_back(laws):
    model = standby(*laws)
    formula = sojourn.derive(model)["availability"]
    for written in (*map(formula.text, ("compact", "expanded", "staged")), formula.expr):
        found = sojourn.check(model, "availability", written)
        assert found.equal and found.proved


def test_the_forms_are_an_authors():
    results = sojourn.derive(standby())
    assert results["availability"].text("staged") == "I_1 = integral(F_sf(t)*G_sf(t), t, 0, inf)\na/(a + b - I_1)"
    assert results["mttf"].latex() == (
        r"\frac{a (1 + p_{1})}{p_{1}}, \quad \text{where } p_{1} = \int_{0}^{\infty} \bar{G}(t)\,dF(t)"
    )
    assert sojourn.derive(standby("uniform(low=l, high=h)", FIXED))["availability"].text().startswith("(h - l)*")


def test_a_derivative_in_a_limit_of_integration():
    slope = sojourn.derive(standby(F, FIXED))["availability"].derivative("d")
    assert same(slope, "-a*(1 - F_sf(d))/(a + d - integral(F_sf(t), t, 0, d))^2")


def test_digits_and_derivatives_for_a_weibull_life():
    def exact(k, c, d):
        mean = c * mpmath.gamma(1 + 1 / k)
        return mean / (d + c / k * mpmath.gammainc(1 / k, (d / c) ** k))

    formula, point = sojourn.derive(standby(WEIBULL, FIXED))["availability"], {"k": 0.75, "c": 10, "d": 3}
    with mpmath.workdps(45):
        at = list(map(mpmath.mpf, point.values()))
        assert abs(mpmath.mpf(formula.evaluate(point, digits=30)) / exact(*at) - 1) < 1e-29
        for name in point:
            slope = mpmath.diff(exact, at, [int(name == other) for other in point])
            assert formula.derivative(name).evaluate(point) == pytest.approx(float(slope), rel=1e-9)


def test_digits_for_unspecified_laws():
    # The life is the shorter with the probability (3/4)^2 (1 + 2/4).
    laws = {"life": stats.gamma(2, scale=1), "repair": stats.gamma(2, scale=3)}
    assert abs(sojourn.derive(standby())["mttf"].evaluate(laws, digits=40) * 27 - 118) < 1e-36


@pytest.mark.parametrize(
    ("frozen", "law"),
    [
        (stats.lognorm(0.5, scale=3), "lognormal(mu=log(3), sigma=1/2)"),
        (stats.uniform(0.1, 2.2), "uniform(low=0.1, high=2.3)"),
        (stats.rayleigh(scale=3), "rayleigh(scale=3)"),
        (stats.invgauss(0.7, scale=3), "inverse_gaussian(mean=2.1, shape=3)"),
        (stats.weibull_min(float("inf"), 0.1, 0.2), "deterministic(value=0.3)"),
    ],
)
def test_a_frozen_law_is_not_rounded_on_its_way_to_digits(frozen, law):
    given = sojourn.derive(standby(F, FIXED))["availability"].evaluate(life=frozen, d=1, digits=30)
    assert abs(given - sojourn.derive(standby(law, FIXED))["availability"].evaluate(d=1, digits=30)) < 1e-29


def test_fast_repair():
    # The down time of a cycle is the integral of P(life < t) = (t/c)^2 + ... up to d.
    results = sojourn.derive(standby("weibull(shape=2, scale=c)", FIXED))
    assert same(results["unavailability"].leading_term("d"), "2*d^3/(3*c^3*Gamma(1/2))")
    assert sojourn.derive(standby(WEIBULL, FIXED))["availability"].limit({"d": 0}).text() == "1"
    with pytest.raises(sojourn.SojournError, match="no power series"):
        sojourn.derive(standby(F, FIXED))["unavailability"].leading_term("d")


def test_a_uniform_repair_narrows_to_a_fixed_one():
    limit = sojourn.derive(standby(F, "uniform(low=l, high=h)"))["mttf"].limit({"l": "h"})
    assert same(limit, mttf_with("1 - F_sf(h)"))


@pytest.mark.parametrize(
    "chance",
    [
        "1 - integral(G_pdf(x)*F_sf(x), x, 0, inf)",
        "integral(G_pdf(y)*integral(F_pdf(x), x, 0, y), y, 0, inf)",
        "-integral(G_pdf(y)*integral(F_pdf(x), x, y, 0), y, 0, inf)",
        "integral(integral(F_pdf(y - x)*G_pdf(y), y, 0, inf), x, 0, inf)",
    ],
)
def test_a_right_formula_in_another_shape_is_accepted(chance):
    assert sojourn.check(standby(), "mttf", mttf_with(chance))


@pytest.mark.parametrize(
    "chance",
    [
        "integral(F_pdf(x)*G_cdf(x), x, 0, inf)",
        "integral(F_pdf(x)*G_sf(x), x, 0, 1000)",
        "integral(F_pdf(x)*G_sf(x), x, 1/10^6, inf)",
        "integral(F_pdf(x)*G_sf(x), x, 0, inf) + step(a - 500)",
        "b/(a + b)",
        "1 - F(1/b)",
    ],
)
def test_a_wrong_formula_is_refuted(chance):
    found = sojourn.check(standby(), "mttf", mttf_with(chance))
    assert not found and found.proved


@pytest.mark.parametrize(
    ("chance", "cause"),
    [
        ("integral(2*x*F_pdf(x^2)*G_sf(x^2), x, 0, inf)", "otherwise than as a factor"),
        ("integral(F_cdf(x), x, 0, inf)", "diverges"),
        ("integral(F_pdf(x)*G_sf(x), x, 0, inf) + step(a - 10^12)", "has one sign at all of them"),
    ],
)
def test_what_cannot_be_tried_is_undecided(chance, cause):
    with pytest.raises(UndecidedError, match=cause):
        sojourn.check(standby(), "mttf", mttf_with(chance))


def test_a_typed_formula_for_a_named_law():
    model, mean = standby(WEIBULL, FIXED), "c*Gamma(1 + 1/k)"
    assert sojourn.check(model, "availability", f"{mean}/(d + integral(exp(-(t/c)^k), t, d, inf))")
    assert not sojourn.check(model, "availability", f"{mean}/(d + integral(exp(-(t/c)^k), t, d, 10^5))")


def test_comparisons():
    alone = model_of([0], [(0, 1, on("life")), (1, 0, on("repair"))], {"life": F, "repair": G})
    assert "model (1) >= model (2) for all positive parameters, and every law" in str(
        sojourn.compare(standby(), alone, "mttf")
    )
    assert "depends on the parameters" in str(sojourn.compare(standby(), standby(restart=True), "mttf"))


def test_a_ranking_turns_where_the_mean_cycles_are_equal():
    # Under a life that is uniform on (0, 4), a repair that takes r adds r^2/8 to a cycle. The second has E[r^2] = 3.
    designs = [standby("uniform(low=0, high=4)", repair) for repair in (FIXED, "uniform(low=0, high=3)")]
    first, _ = sojourn.rank(designs, "availability", {"d": (0.5, 5)}, best="max").intervals
    assert first.high == pytest.approx(3**0.5, rel=1e-9)
