"""Zeros, signs and domains in `compare`, `break_even` and `rank`."""

import dataclasses
import math

import pytest
from support import model_of, one_spare

from sojourn import SojournError, break_even, compare, rank
from sojourn.errors import InternalError
from sojourn.study import breakeven, ordering

FIXED = one_spare("deterministic(value=1/nu)", name="fixed")
RANDOM = one_spare("exponential(rate=mu)", name="random")


def failing(rate, name, repair="mu", **options):
    return model_of([0], [(0, 1, rate), (1, 0, repair)], name=name, **options)


def absorbing(name, repair="mu"):
    """Its availability is 0 unless c is 1."""
    return model_of([0], [(0, 1, "c*lambda"), (1, 0, repair), (0, 2, "(1 - c)*lambda")], name=name)


def priced(**options):
    measures = {"gain": "C*availability"}
    return [failing(rate, name, measures=measures, **options) for rate, name in [("lambda", "a"), ("2*lambda", "b")]]


def test_a_small_gap_is_not_discarded():
    values, root = {"lambda": 1e-6, "mu": 1}, pytest.approx(0.7071069681, abs=1e-10)
    assert break_even(FIXED, RANDOM, "1000*availability", "nu", values).values == [root]
    found = rank([FIXED, RANDOM], "1000*availability", {"nu": (0.1, 2)}, best="max", values=values)
    assert found.best == [(0.1, root, "random"), (root, 2, "fixed")]


@pytest.mark.parametrize(
    ("law", "measure", "mu"),
    [
        ("deterministic(value=1/nu)", "availability", 1),
        ("deterministic(value=1/nu)", "1e12 + availability", 1e-8),
        ("weibull(shape=2, scale=1/nu)", "1e9 + 1000*availability", 1),
    ],
)
def test_availabilities_that_are_both_one_in_floats(law, measure, mu):
    # For rare failures the unavailability is lambda^2 E[X^2]/2, and E[X^2] is 1/nu^2 against 2/mu^2.
    found = break_even(one_spare(law), RANDOM, measure, "nu", {"lambda": 1e-12 * mu, "mu": mu})
    assert found.values == pytest.approx([mu / math.sqrt(2)], rel=1e-10)


def test_a_rational_difference_with_a_tiny_irrational_coefficient_is_exact():
    found = break_even(FIXED, RANDOM, "availability", "mu", {"lambda": 1e-40, "nu": 1})
    assert found.exact and found.values == pytest.approx([math.sqrt(2)], rel=1e-14)


def test_a_double_root_with_an_irrational_factor_is_one_root():
    assert break_even(failing("1 + exp(1)*(x - 1)^2", "a"), failing("1", "b"), "mttf", "x").values == [1]


@pytest.mark.parametrize(("second", "roots"), [(7.3001, [7.3, 7.3001]), (7.3, [7.3])])
def test_a_search_follows_a_dip_to_close_or_touching_roots(second, roots):
    designs = failing(f"1 + exp(x/10)*(x - 7.3)*(x - {second})", "a"), failing("1", "b")
    assert break_even(*designs, "mttf", "x", within="1..100").values == pytest.approx(roots, rel=1e-12)


def test_a_pole_is_not_a_root():
    found = break_even(failing("exp(x)", "a"), failing("3", "b"), "1/(mttf - 1/2)", "x")
    assert found.values == pytest.approx([math.log(3)])
    assert [(pytest.approx(high), name) for _, high, name in found.higher[:2]] == [
        (math.log(2), "a"),
        (math.log(3), "b"),
    ]


def test_a_pole_of_both_measures_is_not_a_root():
    assert break_even(failing("x^2 + 1", "a"), failing("2*x", "b"), "mttf/(x - 1)", "x").values == []


def test_what_cannot_be_told_apart_is_undecided():
    # The two rates are equal, by an identity that the algebra does not know.
    designs = failing("Gamma(x + 1)", "a", "x"), failing("x*Gamma(x)", "b", "x")
    found = break_even(*designs, "mttf", "x", within="1.01..1.99")
    assert (found.values, found.higher, found.exact, found.undecided) == ([], [], False, [(1.01, 1.99)])
    assert "undecided" in str(found) and "no break-even" not in str(found)
    assert rank(designs, "mttf", {"x": (1.01, 1.99)}, best="max").undecided == [(1.01, 1.99, "a", "b")]


def test_a_disguised_zero_is_a_zero():
    assert compare(failing("exp(x)*exp(y)", "a"), failing("exp(x + y)", "b"), "mttf").order == "="


def test_conditions_bound_the_break_even_range():
    # The first rate is negative between 1 and 3, and so is the root x = -1.
    designs = failing("(x - 1)*(x - 3)", "a"), failing("8", "b")
    found = break_even(*designs, "mttf", "x")
    assert (found.values, found.higher) == ([5], [(0, 1, "a"), (3, 5, "a"), (5, math.inf, "b")])
    with pytest.raises(SojournError, match="x from 1 to 3 is not admissible"):
        rank(designs, "mttf", {"x": (0.5, 4)}, best="max")


def test_the_domain_of_a_tied_parameter_bounds_the_range():
    # alpha = x - 2 would be negative at the root, x = 1.5.
    assert break_even(failing("alpha + 1", "a"), failing("1/2", "b"), "mttf", "x", {"alpha": "x - 2"}).values == []


def test_an_edge_is_solved_as_it_is():
    values = {"lambda": 1, "mu": 1}
    assert break_even(absorbing("a"), failing("1", "b"), "availability", "c", values).values == [1]
    # The generic difference vanishes at c = 1, but there the availabilities are 1/2 and 0.
    other = failing("2", "b", "(1 - c)*mu")
    assert break_even(absorbing("a"), other, "availability", "c", values).values == []
    found = rank([absorbing("a"), failing("3", "b")], "availability", {"c": (0, 1)}, best="max", values=values)
    assert found.best == [(0, 1, "b")] and "c = 1 itself, where the graph is another: a, b" in str(found)


def test_a_closed_form_respects_an_edge_and_different_defaults():
    assert break_even(absorbing("a"), failing("2", "b"), "availability", "lambda", {"c": 1, "mu": 1}).formula == "2"
    found = break_even(failing("x*mu", "a", values={"mu": 1}), failing("mu", "b", values={"mu": 2}), "mttf", "x")
    assert (found.formula, found.values) == ("2", [2])


def test_a_negative_root_is_dismissed_only_for_a_cost():
    for options, dismissed in [({}, True), ({"domains": {"C": "real"}}, False)]:
        found = break_even(*priced(**options), "gain + availability", "C", {"lambda": 1, "mu": 1})
        assert found.values == [-1] and ("no admissible" in str(found)) == dismissed


def test_a_real_parameter_takes_both_signs():
    found = compare(*priced(domains={"C": "real"}), "gain")
    assert found.order == "depends" and found.witnesses[">"]["C"] > 0 > found.witnesses["<"]["C"]
    assert compare(failing("exp(x)", "a"), failing("1", "b"), "mttf").order == "depends"


@pytest.mark.parametrize("options", [{}, {"domains": {"C": "real"}}])
@pytest.mark.parametrize(
    ("assume", "order", "strict"),
    [("C<0", "<", True), ("C <= 0", "<", False), ("-2 <= C <= -1", "<", True), ("C > -1", "depends", False)],
)
def test_assumptions_may_make_a_parameter_negative(options, assume, order, strict):
    found = compare(*priced(**options), "gain", assume=assume)
    assert (found.order, found.strict) == (order, strict)


def test_a_cost_without_a_domain_is_positive():
    assert str(compare(*priced(), "gain")).startswith("gain: a > b for all positive parameters.")


@pytest.mark.parametrize(("measure", "strict"), [("C^2*availability", False), ("(1 + C^2)*availability", True)])
def test_even_powers_of_a_real_parameter(measure, strict):
    found = compare(*priced(domains={"C": "real"}), measure)
    assert (found.order, found.strict) == (">", strict)


@pytest.mark.parametrize(("rate", "strict"), [("lambda", False), ("2*lambda", True)])
def test_a_weak_assumption_includes_its_boundary(rate, strict):
    found = compare(failing("alpha", "a"), failing(rate, "b"), assume="alpha <= lambda")
    assert (found.order, found.strict) == (">", strict)


@pytest.mark.parametrize(("rate", "order", "strict"), [("1/2", "<", True), ("1", "<", False), ("50", "depends", False)])
def test_a_count_is_at_least_one(rate, order, strict):
    found = compare(failing("k", "a", domains={"k": "count"}), failing(rate, "b"), "mttf")
    assert (found.order, found.strict) == (order, strict)


def test_a_narrow_assumption_is_not_refused():
    assert compare(failing("1 - p", "a"), failing("0.001", "b"), assume="0.9991 < p < 0.9992").order == ">"


def test_a_probability_of_one_can_reverse_an_order():
    found = compare(absorbing("a"), failing("3*lambda", "b"))
    assert found.order == "depends" and found.witnesses[">"]["c"] == 1
    assert compare(absorbing("a"), absorbing("b", "2*mu")).order == "unknown"


def test_two_numbers_are_ordered_however_close():
    orders = [compare(FIXED, RANDOM, values={"lambda": 1e-12, "mu": 1, "nu": nu}).order for nu in (0.7071, 0.7072)]
    assert orders == ["<", ">"]


def test_the_sign_of_an_infinity_is_not_guessed():
    options = {"measures": {"gain": "C*mttf"}, "domains": {"C": "real"}}
    designs = failing("x", "a", **options), failing("1", "b", **options)
    assert compare(*designs, "gain", values={"x": 0}).order == "unknown"


def test_a_certificate_shows_the_coefficients_that_it_speaks_of():
    assert "N = x^3 + 1\n" in str(compare(failing("1", "a"), failing("x^3 + 2", "b"), "mttf"))


def test_a_wrong_certificate_is_an_internal_fault(monkeypatch):
    prove = ordering.prove

    def doubled(*arguments):
        proof = prove(*arguments)
        return dataclasses.replace(proof, quotient=proof.quotient * 2)

    monkeypatch.setattr(ordering, "prove", doubled)
    with pytest.raises(InternalError):
        compare(*priced())


def test_a_wrong_closed_form_is_an_internal_fault(monkeypatch):
    compact = breakeven.compact
    monkeypatch.setattr(breakeven, "compact", lambda *arguments: compact(*arguments)[::-1])
    with pytest.raises(InternalError):
        break_even(failing("x", "a"), failing("2*lambda", "b"), "mttf", "x")


def test_long_coefficients_are_factored():
    designs = failing("(x + 1.2345e-16)*(x + 3.21e-18)", "a", "1.23e-8"), failing("x^2", "b", "1.23e-8")
    assert compare(*designs).order == "<"
