"""Expected formulas here are derived by hand, from renewal arguments."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
import scipy.linalg
import scipy.stats
import sympy
from families import pools, priority, spares
from support import model_of, on, one_spare, same, unit

import sojourn
from sojourn.model.model import spec_of
from sojourn.solve.budget import Budget
from sojourn.solve.solution import Solution


def test_single_unit_has_every_built_in_measure():
    results = sojourn.derive(unit())
    expected = {"availability": "mu/(lambda + mu)", "unavailability": "lambda/(lambda + mu)", "mttf": "1/lambda"}
    expected |= {"failure_frequency": "lambda*mu/(lambda + mu)", "mean_up_time": "1/lambda", "mean_down_time": "1/mu"}
    assert set(results) == set(expected)
    assert all(same(results[name], formula) for name, formula in expected.items())
    assert "mtsf" in results
    assert "speed" not in results


def test_own_measures_of_one_cold_spare():
    measures = {"busy": {"probability": [1, 2]}, "repairs": {"frequency": [(1, 0), (2, 1)]}}
    measures |= {"waiting": {"reward": {2: "w"}}, "first": {"time_to": [1]}, "profit": "C*availability - repairs"}
    results = sojourn.derive(one_spare("general(B, mean=m)", measures=measures))
    cycle = "(m + B(lambda)/lambda)"  # From the start of one repair to the next.
    assert same(results["busy"], f"m/{cycle}")
    assert same(results["repairs"], f"1/{cycle}")
    assert same(results["waiting"], f"w*(m - (1 - B(lambda))/lambda)/{cycle}")
    assert same(results["first"], "1/lambda")
    assert same(results["profit"], f"(C/lambda - 1)/{cycle}")
    assert same(results.probability(0), f"B(lambda)/lambda/{cycle}")
    assert sympy.cancel(sum(formula.expr for formula in results.probabilities.values())) == 1


@pytest.mark.parametrize(
    ("law", "transform"),
    [
        ("exponential(rate=r)", "r/(r + lambda)"),
        ("erlang(shape=k, rate=r)", "(r/(r + lambda))^k"),
        ("gamma(shape=k, rate=r)", "(r/(r + lambda))^k"),
        ("deterministic(value=d)", "exp(-lambda*d)"),
        ("uniform(low=a, high=b)", "(exp(-lambda*a) - exp(-lambda*b))/(lambda*(b - a))"),
    ],
)
def test_named_laws_with_symbolic_parameters(law, transform):
    assert sojourn.check(one_spare(law), "mttf", f"1/lambda + 1/(lambda*(1 - {transform}))").equal


@pytest.mark.parametrize(
    ("law", "frozen"),
    [
        ("weibull(shape=k, scale=2)", scipy.stats.weibull_min(0.7, scale=2)),
        ("lognormal(mu=0, sigma=k)", scipy.stats.lognorm(0.7)),
    ],
)
def test_sympy_can_evaluate_transforms_that_are_integrals(law, frozen):
    expr = sojourn.derive(one_spare(law))["mttf"].expr.subs({"lambda": 1, "k": 0.7})
    assert float(expr) == pytest.approx(1 + 1 / (1 - frozen.expect(lambda x: math.exp(-x))), rel=1e-8)


def test_restarting_a_clock_loses_its_age():
    def shocked(restart):
        edges = [(0, 0, {"rate": "a", "restart": restart}), (0, 1, on("wear")), (1, 0, "mu")]
        return sojourn.derive(model_of([0], edges, {"wear": "general(B, mean=m)"}))["mttf"]

    assert same(shocked(False), "m")
    assert same(shocked(True), "(1 - B(a))/(a*B(a))")


def test_branching_clock_with_a_self_loop():
    edges = [(0, 1, "lambda"), (1, 0, on("repair", "p")), (1, 1, on("repair", "1 - p"))]
    assert same(sojourn.derive(model_of([0], edges, {"repair": "general(B, mean=m)"}))["mean_down_time"], "m/p")


def test_parallel_rate_edges_add_up():
    assert same(sojourn.derive(model_of([0], [(0, 1, "a"), (0, 1, "b"), (1, 0, "mu")]))["mttf"], "1/(a + b)")


def test_closed_classes_are_weighted_by_the_chance_to_reach_them():
    results = sojourn.derive(model_of([0, 1, 3], [(0, 1, "a"), (0, 3, "b"), (1, 2, "c"), (2, 1, "d")]))
    assert same(results["availability"], "(a*d/(c + d) + b)/(a + b)")
    assert results["mttf"].expr == sympy.oo
    assert results["mttf"].evaluate(a=1, b=1, c=1, d=1) == math.inf


def test_a_rate_of_zero_can_make_a_mean_time_infinite():
    assert sojourn.derive(unit())["mttf"].evaluate({"lambda": 0}) == math.inf


def test_any_hashable_is_a_state():
    good, bad = frozenset("ok"), ("bad", 1.5)
    results = sojourn.derive(model_of([good], [(good, bad, "a"), (bad, good, "b")], initial=good))
    assert same(results.probability(bad), "a/(a + b)")


def test_an_erlang_clock_may_run_beside_a_general_one():
    edges = [(0, 1, on("wear")), (0, 2, on("service")), (1, 0, "mu"), (2, 0, "mu")]
    model = model_of([0], edges, {"wear": "erlang(shape=2, rate=r)", "service": "general(B)"})
    # The integral of exp(-rt)(1 + rt) P(X > t).
    assert same(sojourn.derive(model)["mttf"], "2*(1 - B(r))/r + B'(r)")


@pytest.mark.parametrize("length", [2, 3, 4])
def test_a_cycle_under_a_clock_matches_the_matrix_exponential(length):
    edges = [(i, (i + 1) % length, f"{i + 1}*w") for i in range(length)] + [(0, "down", "lambda"), ("down", 0, 1)]
    edges += [(i, 0, on("service")) for i in range(length)]
    formula = sojourn.derive(model_of(range(length), edges, {"service": "deterministic(value=T)"}))["mttf"]
    generator = np.zeros((length + 1, length + 1))
    for i in range(length):
        generator[i, [i, (i + 1) % length, length]] = -0.7 * (i + 1) - 0.3 * (i == 0), 0.7 * (i + 1), 1
    row = scipy.linalg.expm(2 * generator)[0]
    expected, values = row[-1] / (1 - row[:-1].sum()), {"w": 0.7, "lambda": 0.3, "T": 2}
    assert formula.evaluate(values) == pytest.approx(expected, rel=1e-11)
    assert complex(formula.expr.subs(values).evalf(30)) == pytest.approx(expected, rel=1e-11)


def test_identical_units_are_lumped():
    graph = nx.DiGraph()
    for failed in itertools.product((0, 1), repeat=8):
        graph.add_node(failed, up=not all(failed))
        for i in range(8):
            graph.add_edge(failed, (*failed[:i], 1 - failed[i], *failed[i + 1 :]), rate="mu" if failed[i] else "lambda")
    results = sojourn.derive(sojourn.Model(graph, (0,) * 8))
    assert Solution(spec_of(results.model)).size == 9
    assert same(results["unavailability"], "(lambda/(lambda + mu))^8")
    assert same(results.probability((1,) + (0,) * 7), "lambda*mu^7/(lambda + mu)^8")


@pytest.mark.parametrize("model", [spares(6), priority(3), pools(3)], ids=lambda model: model.name)
def test_lowest_terms_agree_with_an_exact_linear_solve(model):
    point = {sympy.Symbol(name): sympy.Rational(3 * i + 2, 7) for i, name in enumerate(model.parameters)}
    states = list(model.graph)
    generator = sympy.zeros(len(states))
    for source, target, rate in model.graph.edges(data="rate"):
        value = sympy.sympify(rate.replace("lambda", "L"), {s.name.replace("lambda", "L"): v for s, v in point.items()})
        generator[states.index(source), states.index(target)] += value
        generator[states.index(source), states.index(source)] -= value
    [weights] = generator.T.nullspace()
    up = [i for i, state in enumerate(states) if model.graph.nodes[state]["up"]]
    results = sojourn.derive(model)
    assert results["availability"].expr.xreplace(point) == sum(weights[i] for i in up) / sum(weights)
    assert results["mttf"].expr.xreplace(point) == generator[up, up].solve(-sympy.ones(len(up), 1))[0]
    assert sympy.gcd(results["mttf"].numerator, results["mttf"].denominator) == 1


def test_a_formula_past_the_budget_falls_back_to_staged_and_says_so():
    model = priority(6)
    formula = sojourn.derive(model)["availability"]
    with pytest.warns(sojourn.SojournWarning, match="staged"):
        text = formula.text()
    assert text == formula.text("staged")
    assert "-" not in text
    fixed = model.fix(dict.fromkeys(model.parameters, 1))
    # With equal rates, the number of failed units is a birth-death chain.
    assert same(sojourn.derive(fixed)["unavailability"], f"720/{sum(math.perm(6, n) for n in range(7))}")


def test_an_explicit_request_past_the_budget_is_refused_with_a_remedy(monkeypatch):
    monkeypatch.setattr("sojourn.formula.forms.generous", lambda: Budget(terms=100, products=10**6, seconds=30))
    with pytest.raises(sojourn.TooLargeError, match="budget of 100 terms.*staged"):
        sojourn.derive(priority(4))["availability"].text("expanded")
