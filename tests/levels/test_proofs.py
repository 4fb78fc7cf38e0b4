"""The proofs can fail, what cannot be solved is refused with its cause, and the reasoning about ranges is sound."""

import itertools
import random

import pytest
import sympy
from small_families import family, line

import sojourn
from sojourn.algebra.indices import maximum, minimum
from sojourn.levels import chain, regions, repair, sums
from sojourn.levels.identities import vanishes
from sojourn.levels.matrices import Matrices
from sojourn.levels.rational import factored

i, j, n, m, r = sympy.symbols("i j n m r")
f = sympy.Function("f")


def test_regions_agree_with_their_points():
    rng, box = random.Random(0), (i + 4, 4 - i, n + 4, 4 - n)
    points = [{i: sympy.Integer(a), n: sympy.Integer(b)} for a, b in itertools.product(range(-4, 5), repeat=2)]

    def linear():
        return rng.randint(-2, 2) * i + rng.randint(-2, 2) * n + rng.randint(-3, 3) + sympy.S.Zero

    def inside(region, point):
        return all(slack.xreplace(point) >= 0 for slack in region)

    for _ in range(25):
        slack = linear() + rng.choice([-1, 2]) * rng.choice([minimum, maximum])(linear(), linear())
        parts = regions.union(regions.nonnegative(slack), box)
        for point in points:
            assert sum(inside(part, point) for part in parts) == bool(slack.xreplace(point) >= 0)


def test_factors_with_long_coefficients():
    product = (n + 10**30 * m + 1) * (n + 3 * 10**30 * m + 1)
    assert factored(sympy.expand(product)) == product


def test_an_identity_is_proved_only_where_it_holds():
    assert vanishes(sympy.Sum(f(j), (j, 0, i + 1)) - sympy.Sum(f(j), (j, 0, i)) - f(i + 1), (i,))
    assert not vanishes(sympy.Sum(f(j), (j, 0, i + 1)) - sympy.Sum(f(j), (j, 0, i)) - f(i), (i,))
    assert vanishes(sympy.factorial(i + 1) * r**i - (i + 1) * r * sympy.factorial(i) * r ** (i - 1), (i,))
    assert vanishes(minimum(i, 1000) - i, (i, 1000 - i))
    assert not vanishes(minimum(i, 1000) - i, (i, 1001 - i))


def test_weights_that_are_wrong_only_at_high_levels_are_not_proved(monkeypatch):
    monkeypatch.setattr(
        chain, "closed_product", lambda factors, index, count, *_: sympy.Mul(*factors) ** minimum(count, 500)
    )
    with pytest.raises(sojourn.SojournError, match="not shown to balance S"):
        sojourn.derive(line("lambda", "mu"))


def test_wrong_matrices_are_not_proved(monkeypatch):
    true_rates = Matrices._rates
    monkeypatch.setattr(
        Matrices, "_rates", lambda *args: [x._replace(where=(*x.where, 500 - i)) for x in true_rates(*args)]
    )
    more = """{ for = "i in 0..n", from = "S{i}", to = "V{i}", rate = "a" },
              { for = "i in 1..n", from = "V{i}", to = "V{i - 1}", rate = "c" },
              { from = "V0", to = "S0", rate = "c" }"""
    with pytest.raises(sojourn.SojournError, match="not shown to balance"):
        sojourn.derive(line("lambda", "mu", more=more))["availability"]


def test_a_wrong_recurrence_for_a_general_repair_is_not_proved(monkeypatch):
    true_chances = repair.Repair._chances

    def shifted(self):
        a, t = true_chances(self)
        return a, lambda start, end: t(start, end + 1)

    monkeypatch.setattr(repair.Repair, "_chances", shifted)
    with pytest.raises(sojourn.SojournError, match="not shown to balance"):
        sojourn.derive(line("lambda", "clock"))


def test_a_wrong_sum_fails_the_comparison(monkeypatch):
    true_sum = sums._binomial_sum
    monkeypatch.setattr(sums, "_binomial_sum", lambda *args: true_sum(*args) + 1)
    with pytest.raises(sojourn.InternalError, match="its formula in the sizes gives"):
        sojourn.derive(line("(n - i)*lambda", "i*mu"))


@pytest.mark.parametrize(
    "repair, more, rest, cause",
    [
        ("mu", '{ for = "i in 0..n - 2", from = "S{i}", to = "S{i + 2}", rate = "a" }', "", "jumps by 2 levels"),
        ("mu", '{ for = "i in 1..n", from = "S0", to = "S{i}", rate = "a" }', "", "a growing number of transitions"),
        ("mu", '{ for = "i in 0..n", if = "2*i < n", from = "S{i}", to = "S0", rate = "a" }', "", "fraction of a size"),
        ("clock", '{ for = "i in 2..n", from = "S{i}", to = "S0", rate = "a" }', "", "other transitions can happen"),
        ("clock", "", "restart = true", "restarts the clock 'repair'"),
    ],
)
def test_other_families_are_refused_with_the_cause(repair, more, rest, cause):
    refused = line("lambda", repair, more=more, rest=rest)
    with pytest.raises(sojourn.SojournError, match=f"no formula in n: .*{cause}.* size by size"):
        sojourn.derive(refused)["availability"]
    assert "availability" in sojourn.derive(refused.fix({"n": 3}))


def test_two_growing_indices_are_refused():
    grid = family("""
        sizes = { n = "1.." }
        initial = "S0_0"
        up = ["S{0..n - 1}_{0..n}"]
        transitions = [
          { for = "i in 0..n - 1, j in 0..n", from = "S{i}_{j}", to = "S{i + 1}_{j}", rate = "a" },
          { for = "i in 0..n, j in 0..n - 1", from = "S{i}_{j}", to = "S{i}_{j + 1}", rate = "b" },
        ]
    """)
    with pytest.raises(sojourn.SojournError, match="two indices that grow"):
        sojourn.derive(grid)
    assert sojourn.derive(grid.fix({"n": 3}))["mttf"].expr == 3 / sympy.Symbol("a")
