import families
import pytest
from support import one_spare, same, unit

import sojourn
from sojourn import SojournError, derive


def test_derivative_and_elasticity():
    formula = derive(unit())["availability"]
    assert same(formula.derivative("lambda"), "-mu/(lambda + mu)^2")
    assert same(formula.elasticity("mu"), "lambda/(lambda + mu)")
    with pytest.raises(SojournError, match="'lambda'"):
        formula.derivative("lamda")


def test_a_derivative_reaches_into_the_transform():
    formula = derive(one_spare("general(B, mean=m)"))["availability"]
    assert same(formula.derivative("lambda"), "-(m + B'(lambda))/(lambda*m + B(lambda))^2")


@pytest.mark.parametrize("law", ["weibull(shape=c, scale=2)", "lognormal(mu=0, sigma=c)", "gamma(shape=c, rate=2)"])
@pytest.mark.parametrize("parameter", ["c", "lambda"])
def test_derivatives_agree_with_differences(module_of, law, parameter):
    model, point, step = one_spare(law), {"c": 1.3, "lambda": 0.4}, 1e-5
    formula = derive(model)["mttf"]
    above, below = (formula.evaluate(point | {parameter: point[parameter] + h}) for h in (step, -step))
    generated = module_of(model).derivative(measure="mttf", parameter=parameter, c=1.3, lambda_=0.4)
    found = [formula.derivative(parameter).evaluate(point), generated]
    assert found == pytest.approx([(above - below) / (2 * step)] * 2, rel=1e-7)


def test_sensitivities_are_ranked():
    table = sojourn.sensitivity(one_spare("exponential(rate=mu)"), "mttf", {"lambda": 1, "mu": 2})
    assert list(table["parameter"]) == ["lambda", "mu"]
    assert list(table["elasticity"]) == pytest.approx([-1.5, 0.5])


def test_rare_failures():
    results = derive(one_spare())
    assert same(results["unavailability"].leading_term("lambda"), "lambda^2*B''(0)/2")
    assert same(results["mttf"].leading_term("lambda"), "-1/(lambda^2*B'(0))")
    fixed = derive(one_spare("deterministic(value=d)", "alpha"))["unavailability"]
    assert same(fixed.leading_term("lambda", "alpha"), "lambda*(lambda + alpha)*d^2/2")


def test_warm_spares_become_cold_ones():
    warm = derive(families.spares(2, "general(B, mean=m)"))["availability"]
    cold = derive(sojourn.standby(cold=2, repair=sojourn.General("B", mean="m")))["availability"]
    assert same(warm.limit({"alpha": 0}), cold.text("expanded"))


def test_a_formula_past_its_budget():
    formula = derive(families.priority(6))["availability"]
    with pytest.warns(sojourn.SojournWarning, match="staged"):
        assert formula.text() == formula.text("staged")
