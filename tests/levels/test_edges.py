"""Families one step off the textbooks: rates that vanish, breaks at constants, and limits with a catch."""

import pytest
import sympy
from small_families import at, family, line

import sojourn
from sojourn.formula.families.solved_family import SolvedFamily
from sojourn.model.family import family_spec_of

HALF = sympy.Rational(1, 2)


def test_a_return_that_starts_at_a_high_level():
    """Below level 20 it is a fair walk. At n = 21 the one level that can return has the weight 1/2."""
    results = sojourn.derive(line("1", "1", more='{ for = "i in 21..n", from = "S{i}", to = "S0", rate = "1" }'))
    assert at(results["unavailability"], n=20) == sympy.Rational(1, 21)
    assert at(results["unavailability"], n=21) == sympy.Rational(1, 1 + sum(range(2, 23)))


def test_one_size_is_fixed_and_the_other_stays_open():
    crews = sojourn.derive(line("lambda", "min(i, R)*mu", sizes='n = "1..", R = "1.."').fix({"n": 20}))
    assert len(crews["availability"].text()) < 200
    assert at(crews["unavailability"], R=1, lam=1, mu=1) == sympy.Rational(1, 21)
    assert at(crews["unavailability"], R=2, lam=2, mu=1) == sympy.Rational(2, 41)


def test_failures_that_stop_at_some_level():
    results = sojourn.derive(line("max(8 - i, 0)*lambda", "i*mu"))
    assert [at(results["unavailability"], n=size, lam=1, mu=1) for size in (8, 9)] == [HALF**8, 0]
    with pytest.raises(sojourn.SojournError, match="may never get past a level"):
        results["mttf"]
    assert sojourn.derive(line("lambda", "mu").fix({"lambda": 0}))["availability"].expr == 1


def test_a_rate_with_no_whole_root_never_vanishes():
    assert at(sojourn.derive(line("1 + (i - 1)^2", "0"))["mttf"], n=4) == HALF + 1 + HALF + sympy.Rational(1, 5)


def test_a_ratio_that_cannot_reach_1_has_one_limit():
    """Each stage of wear ends in maintenance or in the next stage, so the last is reached with the chance r^n."""
    more = '{ for = "i in 0..n - 1", from = "S{i}", to = "F", rate = "delta" }'
    mttf = sojourn.derive(line("lambda", "0", more=more))["mttf"]
    assert "if delta = 0: n/lambda" in mttf.text()
    assert mttf.limit({"n": "inf"}).expr == 1 / sympy.Symbol("delta")


def test_no_limit_is_given_that_another_size_could_undo():
    rest = 'measures = { length = { for = "i in 0..n", reward = { "S{i}" = "i" } }, cost = "k*length" }'
    with pytest.raises(sojourn.SojournError, match="no closed form was found for the limit"):
        sojourn.derive(line("2", "1", sizes='n = "1..", k = "0.."', rest=rest))["cost"].limit({"n": "inf"})
    assert (
        sojourn.derive(line("2", "1", sizes='n = "1..", k = "1.."', rest=rest))["cost"].limit({"n": "inf"}).expr
        == sympy.oo
    )


def test_a_queue_at_the_load_1_has_a_limit_of_its_own():
    """Both ends are then equally likely, whatever the room."""
    rest = 'measures = { idle = { probability = ["S0"] }, share = "unavailability/(unavailability + idle)" }'
    limit = sojourn.derive(line("lambda", "clock", rest=rest))["share"].limit({"n": "inf"})
    assert limit.evaluate({"lambda": [0.25, 0.5, 1], "b": 2}).tolist() == [0, 0.5, 1]


@pytest.mark.parametrize("law", ["lognormal(mu=0, sigma=sqrt(2*log(d)))", "weibull(shape=1, scale=d^3)"])
def test_a_load_that_is_linear_in_no_parameter(law):
    limit = sojourn.derive(line("1", "clock").with_laws(repair=law))["availability"].limit({"n": "inf"})
    assert limit.evaluate({"d": 2}) == pytest.approx(1 / 8 if "weibull" in law else 1 / 2)


def test_a_constant_beyond_floats_is_named():
    with pytest.raises(sojourn.SojournError, match="a constant is outside the range"):
        sojourn.sweep(line("1", "2"), "mttf/1e330", {"n": "1..3"})


def test_a_passage_that_starts_at_its_goal_for_the_first_sizes():
    system = line("1", "2", rest='measures.climb = { time_to = ["S{max(n - 9, 0)}"] }')
    assert [at(sojourn.derive(system)["climb"], n=size) for size in (1, 9, 10, 12)] == [0, 0, 1, 1 + 3 + 7]
    balances = SolvedFamily(family_spec_of(system)).workings()["climb"].balances
    assert not any(balance.holds.subs({"n": 9, "i": 0}) for balance in balances)


def test_a_passage_that_never_ends_for_large_sizes_is_refused():
    more = '{ for = "i in 1..n - 1", from = "S{i}", to = "S0", rate = "a" }'
    with pytest.raises(sojourn.SojournError, match="may never get past a level"):
        sojourn.derive(line("max(8 - i, 0)*lambda", "mu", more=more))["mttf"]


def test_a_level_with_a_rate_of_its_own_that_some_members_lack():
    more = '{ for = "i in 0..n - 1", if = "i < m", from = "S{i}", to = "S{i + 1}", rate = "2" }'
    down = sojourn.derive(line("1", "1", more=more, sizes='n = "1..", m = "0..1"'))["unavailability"]
    assert [at(down, n=9, m=first) for first in (0, 1)] == [sympy.Rational(1, 10), sympy.Rational(3, 28)]
    assert float(at(down, n=9.0, m=1.0)) == pytest.approx(3 / 28)


def test_a_last_rate_that_is_0():
    assert at(sojourn.derive(line("(n - 1 - i)*lambda", "mu"))["unavailability"], n=5) == 0


def test_the_limit_of_a_state_is_geometric():
    limit = sojourn.derive(line("lambda", "mu")).probability("S{i}").limit({"n": "inf"})
    assert limit.evaluate({"i": 2, "lambda": [1, 3], "mu": 2}).tolist() == [1 / 8, 0]


def test_the_sympy_form_survives_what_users_do_to_it():
    expr = sojourn.derive(line("lambda", "mu + (i - 1)*xi"))["unavailability"].expr
    n, i, lam, mu, xi = sympy.symbols("n i lambda mu xi")
    values, expected = {lam: 1, mu: 1, xi: 1}, sympy.Rational(1, 16)  # Erlang's loss with 3 servers.
    assert expr.doit().subs({n: 3, **values}).doit() == expected
    assert expr.subs(n, i).subs({i: 3, **values}).doit() == expected
    assert sympy.lambdify([n, mu, xi], expr.subs(lam, 1))(3, 1.0, 1.0) == pytest.approx(1 / 16)
    assert expr.diff(lam).subs({n: 1, **values}).doit() == sympy.Rational(1, 4)
    assert expr.evalf().subs({n: 3.0, **values}).evalf() == pytest.approx(1 / 16)
    queue = sojourn.derive(line("1", "clock").with_laws(repair="erlang(shape=2, rate=2)"))["availability"].expr
    assert queue.subs(n, i).subs(i, 2).doit() == sympy.Rational(9, 13)


@pytest.mark.parametrize(
    "more, rest, cause",
    [
        ('{ for = "i in 9..n", from = "S{i}", to = "S{i - 1}", clock = "repair" }', "", "do not add up to 1"),
        ("", 'down = ["S{n}", "S{9..n}"]', "both up and down"),
        (
            '{ for = "i in 9..n", from = "S{i}", to = "X{i}", rate = "1" }',
            'down = ["S{n}"]',
            "leaves the listed states",
        ),
        ("", 'measures.x = { reward = { "S{0..n}" = "1", "S{9..n}" = "2" } }', "two rewards"),
    ],
)
def test_a_mistake_that_only_large_members_show(more, rest, cause):
    with pytest.raises(sojourn.SojournError, match=f"for some sizes, .*{cause}"):
        sojourn.derive(line("lambda", "clock", more=more, rest=rest))["x" if "measures" in rest else "availability"]


def test_likely_slips_are_named():
    with pytest.raises(sojourn.SojournError, match="lambda_i would be one parameter"):
        line("lambda_i", "mu")
    with pytest.warns(sojourn.SojournWarning, match="'N' is taken as a parameter, and not as the size 'n'"):
        line("(N - i)*lambda", "mu")
    with pytest.raises(sojourn.SojournError, match="need sizes in the file"):
        family('initial = 0\nup = [0]\ntransitions = [{ for = "i in 0..2", from = 0, to = 1, rate = "a" }]')


def test_a_state_that_all_levels_lead_to_is_built(tmp_path):
    sojourn.build(sojourn.standby(1, cold="n", common_cause="gamma", name="shocks"), tmp_path)
    assert r"\sum_{i=0}^{n}" in (tmp_path / "latex" / "shocks.tex").read_text().replace(" ", "")
