"""Limits and leading terms, against derivations by hand."""

import math
from fractions import Fraction

import pytest
from support import model_of, on, one_spare, same, unit

import sojourn
from sojourn import SojournError, derive


def proof_test(law="deterministic(value=T)", repairs=("mu",)):
    """One channel. Hidden failures wait for the test, and detected ones are repaired at once, each at its own rate."""
    edges = [(0, "hidden", "lambda"), (0, 0, on("test")), ("hidden", 0, on("test"))]
    for rate in repairs:
        edges += [(0, rate, "lambda"), (rate, 0, rate), (rate, rate, on("test"))]
    return model_of([0], edges, {"test": law})


def coverage(**options):
    """A repair goes wrong with probability 1 - p. The MTTF is (lambda + mu)/(lambda*mu*(1 - p))."""
    return model_of([0, 1], [(0, 1, "lambda"), (1, 0, "p*mu"), (1, 2, "(1 - p)*mu"), (2, 0, "beta")], **options)


@pytest.mark.parametrize("repairs", [["mu"], ["mu", "nu"]])
def test_without_failures_a_system_is_up(repairs):
    results = derive(proof_test(repairs=repairs))
    assert results["availability"].limit({"lambda": 0}).text() == "1"
    assert results["mttf"].limit({"lambda": 0}).text() == "inf"


@pytest.mark.parametrize(
    ("law", "repairs", "expected"),
    [
        ("deterministic(value=T)", ["mu"], "lambda*(T/2 + 1/mu)"),
        ("deterministic(value=T)", ["mu", "nu"], "lambda*(T/2 + 1/mu + 1/nu)"),
        ("uniform(low=0, high=T)", ["mu"], "lambda*(T/3 + 1/mu)"),
        ("gamma(shape=k, rate=r)", ["mu"], "lambda*((k + 1)/(2*r) + 1/mu)"),
        ("general(B, mean=m)", ["mu"], "lambda*(B''(0)/(2*m) + 1/mu)"),
    ],
)
def test_a_rare_failure_waits_for_the_rest_of_the_test_interval(law, repairs, expected):
    assert same(derive(proof_test(law, repairs))["unavailability"].leading_term("lambda"), expected)


def test_a_leading_term_with_numbers():
    model = proof_test().fix({"mu": 1, "T": 10})
    assert derive(model)["unavailability"].leading_term("lambda").text() == "6*lambda"


def test_tests_without_a_pause_leave_the_detected_failures():
    assert same(derive(proof_test())["availability"].limit({"T": 0}), "mu/(lambda + mu)")


def test_poles_that_meet():
    # Two stages of one rate make an Erlang life; so does a cold spare that is never repaired.
    stages = derive(model_of([0, 1], [(0, 1, "a"), (1, 2, "b")])).in_time().limit({"a": "b"})
    assert same(stages, "(1 + b*t)*exp(-b*t)")
    spare = derive(one_spare("exponential(rate=mu)")).in_time()
    for formula in (spare.limit({"mu": 0}), spare.leading_term("mu")):
        assert formula.evaluate({"lambda": 2, "t": 1}) == pytest.approx(3 * math.exp(-2), rel=1e-12)


@pytest.mark.parametrize(
    ("measure", "expected"), [("mttf", "inf"), ("loss", "-inf"), ("kept", "(lambda + mu)/(lambda*mu)")]
)
def test_a_probability_comes_to_one_from_below(measure, expected):
    formula = derive(coverage(measures={"loss": "1 - mttf", "kept": "(1 - p)*mttf"}))[measure].limit({"p": 1})
    assert formula.text() == expected if "inf" in expected else same(formula, expected)


def test_the_sign_of_an_infinite_slope():
    mttf = derive(coverage())["mttf"]
    assert mttf.derivative("lambda").limit({"p": 1}).text() == "-inf"
    assert mttf.derivative("p").limit({"p": 1}).text() == "inf"


def test_a_rate_that_is_a_difference_is_approached_from_inside():
    model = model_of([0], [(0, 1, "a - b"), (1, 0, "mu")], measures={"loss": "-mttf"})
    assert derive(model)["loss"].limit({"b": "a"}).text() == "-inf"
    with pytest.raises(SojournError, match="a cannot go to 0"):
        derive(model)["mttf"].leading_term("a")


def test_a_sign_that_depends_on_the_parameters_is_not_guessed():
    results = derive(coverage(measures={"net": "(lambda - mu)*mttf"}))
    with pytest.raises(SojournError, match=r"infinite, with the sign of .*\(lambda - mu\)"):
        results["net"].limit({"p": 1})


@pytest.mark.parametrize("values", [{"p": 2}, {"lambda": -1}])
def test_a_limit_outside_the_domain_is_refused(values):
    with pytest.raises(SojournError, match="outside its domain"):
        derive(coverage())["mttf"].limit(values)


def test_a_limit_is_not_the_value_where_the_measure_jumps():
    # However seldom the second kind of failure comes, it is final.
    model = model_of([0], [(0, 1, "lambda"), (1, 0, "mu"), (0, 2, "nu")])
    assert derive(model)["availability"].limit({"nu": 0}).text() == "0"
    assert derive(model)["availability"].evaluate({"lambda": 1, "mu": 3, "nu": Fraction(0)}) == Fraction(3, 4)


def test_limits_are_taken_in_turn():
    model = model_of([0, 1], [(0, 1, "a"), (0, 2, "b")])  # The availability is a/(a + b).
    availability = derive(model)["availability"]
    assert availability.limit({"a": 0, "b": 0}).text() == "0"
    assert availability.limit({"b": 0, "a": 0}).text() == "1"


def test_a_root_in_the_model_keeps_its_sign():
    model = model_of([0], [(0, 1, "sqrt((a - b)^2 + c)"), (1, 0, 1)])
    limit = derive(model)["mttf"].leading_term("c")
    assert [limit.evaluate({"a": a, "b": 4 - a}) for a in (1, 3)] == [0.5, 0.5]


def test_a_time_that_is_infinite_until_the_limit_stays_so():
    # State 1 is a safe end, which a = 0 cuts off. The MTTF is infinite for every positive a, and 1/b at a = 0.
    results = derive(model_of([0, 1], [(0, 1, "a"), (0, 2, "b")], measures={"rate": "1/mttf"}))
    assert [results[name].limit({"a": 0}).text() for name in ("mttf", "rate")] == ["inf", "0"]


def test_a_root_of_a_square_loses_its_bars_only_where_the_sign_is_free():
    # Without coupling, the two hidden states are left at rates mu and nu, whichever is larger.
    edges = [(0, 1, "c"), (1, 0, "c"), (0, 2, "mu"), (1, 2, "nu"), (2, 0, 1), (0, 0, on("r")), (1, 0, on("r"))]
    mttf = derive(model_of([0, 1], edges, {"r": "deterministic(value=d)"}))["mttf"]
    assert mttf.leading_term("c").text() == "1/mu"
    slope = mttf.derivative("c").limit({"c": 0})
    assert "sqrt" not in slope.text()


def test_a_half_shape_keeps_its_modulus():
    # One cold spare: with b = B(1), Var = (2 - 2 B'(1) - b(2 - b))/(1 - b)^2, and B(s) = sqrt(r/(r + s)).
    variance = derive(one_spare("gamma(shape=0.5, rate=(m - 1/2)^2)")).variance()
    b = math.sqrt(0.16 / 1.16)
    expected = (2 + b / 1.16 - b * (2 - b)) / (1 - b) ** 2
    assert [variance.evaluate({"lambda": 1, "m": m}) for m in (0.1, 0.9)] == pytest.approx([expected] * 2)


def test_a_typed_root_of_a_square_is_a_modulus():
    modulus = "(lambda + mu)/(lambda*mu*sqrt((1 - p)^2))"
    assert sojourn.check(coverage(), "mttf", modulus).equal
    assert not sojourn.check(coverage(), "mttf", f"-{modulus}").equal
    assert not sojourn.check(unit(), "availability", "(lambda + mu - sqrt((lambda - mu)^2))/(2*(lambda + mu))").equal


def test_a_lognormal_time_without_spread_is_fixed():
    availability = derive(one_spare("lognormal(mu=0, sigma=v)"))["availability"]
    assert same(availability.limit({"v": 0}), "1/(lambda + exp(-lambda))")
