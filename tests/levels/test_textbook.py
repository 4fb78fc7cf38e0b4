"""Formulas in n against those of the textbooks, which are typed here from their usual statements."""

from fractions import Fraction
from math import comb, factorial, prod

import numpy as np
import pytest
import sympy
from scipy.stats import poisson
from small_families import at, family, line

import sojourn

lam, mu, b, n, s = sympy.symbols("lambda mu b n s")
B = sympy.Function("B")


def same(first, second):
    return sympy.cancel(first - second) == 0


@pytest.fixture(scope="module")
def k_out_of_n():
    system = line(
        "(n - i)*lambda", "min(i, R)*mu", sizes='n = "1..", k = "1..n", R = "1.."', top="n - k + 1", up="n - k"
    )
    return sojourn.derive(system)


@pytest.mark.parametrize("units, needed, crew", [(1, 1, 1), (3, 2, 1), (9, 2, 3), (8, 5, 4), (7, 3, 12)])
def test_k_out_of_n_with_several_repairmen(k_out_of_n, units, needed, crew):
    def weight(i):
        waiting = Fraction(factorial(i), factorial(crew) * crew ** (i - crew)) if i > crew else 1
        return comb(units, i) * waiting * (lam / mu) ** i

    weights = [weight(i) for i in range(units - needed + 2)]
    assert k_out_of_n["availability"].expr.has(sympy.Sum)
    assert same(at(k_out_of_n["availability"], n=units, k=needed, R=crew), sum(weights[:-1]) / sum(weights))
    assert same(at(k_out_of_n.probability("S{i}"), n=units, k=needed, R=crew, i=1), weights[1] / sum(weights))


def test_erlangs_loss_formula():
    results = sojourn.derive(line("lambda", "i*mu"))
    i, load = sympy.Symbol("i"), lam / mu
    erlang = load**n / sympy.factorial(n) / sympy.Sum(load**i / sympy.factorial(i), (i, 0, n))
    assert str(results["unavailability"].expr) == str(erlang)
    blocking = 1.0
    for servers in range(1, 2001):
        blocking = 1900 * blocking / (servers + 1900 * blocking)
    assert results["unavailability"].evaluate({"n": 2000, "lambda": 1900, "mu": 1}) == pytest.approx(
        blocking, rel=1e-10
    )
    assert results.probability("S0").limit({"n": "inf"}).expr == sympy.exp(-load)


@pytest.mark.parametrize("machines", [1, 2, 3, 7])
def test_takacs_formula_for_the_idle_repairman(machines):
    rest = 'measures = { idle = { probability = ["S0"] } }'
    idle = sojourn.derive(line("(n - i)*lambda", "clock", rest=rest))["idle"]
    odds = [(1 - B(k * lam)) / B(k * lam) for k in range(1, machines)]
    takacs = 1 / (1 + machines * lam * b * sum(comb(machines - 1, j) * prod(odds[:j]) for j in range(machines)))
    assert idle.expr.has(sympy.Sum, sympy.Product) and "binomial(n - 1, j)" in idle.text()
    assert same(at(idle, n=machines), takacs)


@pytest.fixture(scope="module")
def queue():
    return sojourn.derive(line("lambda", "clock"))


@pytest.mark.parametrize("room", range(1, 9))
def test_m_g_1_k_by_its_embedded_chain(queue, room):
    """With a fixed service time, the arrivals during it are Poisson."""
    arrivals, matrix = poisson(0.7 * 1.5), np.zeros((room, room))
    for left in range(room):
        first = max(left - 1, 0)
        matrix[left, first:] = [*arrivals.pmf(range(room - first - 1)), arrivals.sf(room - first - 2)]
    left_behind = np.linalg.lstsq(np.vstack([matrix.T - np.eye(room), np.ones(room)]), np.eye(room + 1)[room])[0]
    blocking = 1 - 1 / (left_behind[0] + 0.7 * 1.5)
    values = {n: room, lam: sympy.Rational(7, 10), b: sympy.Rational(3, 2)}
    fixed = queue["unavailability"].expr.replace(B, sympy.Lambda(s, sympy.exp(-s * b)))
    assert float(fixed.subs(values).doit()) == pytest.approx(blocking, rel=1e-10)
    member = sojourn.derive(queue.model.fix({"n": room}).with_laws(repair="deterministic(value=b)"))
    assert member["unavailability"].evaluate({"lambda": 0.7, "b": 1.5}) == pytest.approx(blocking, rel=1e-10)


def test_one_cold_spare_with_a_general_repair(queue):
    assert same(at(queue["availability"], n=2), 1 / (lam * b + B(lam)))
    assert same(at(queue["mttf"], n=2), (2 - B(lam)) / (lam * (1 - B(lam))))


def test_a_long_queue_loses_only_its_overload(queue):
    limit = queue["availability"].limit({"n": "inf"})
    assert limit.evaluate({"lambda": [0.5, 1, 4], "b": 1}).tolist() == [1, 1, 0.25]


def test_geometric_sums_close_and_state_their_special_value():
    rest = 'measures = { length = { for = "i in 0..n", reward = { "S{i}" = "i" } } }'
    results, r = sojourn.derive(line("lambda", "mu", rest=rest)), lam / mu
    assert not any(formula.expr.has(sympy.Sum) for formula in results.values())
    assert "if lambda = mu: n/(n + 1)" in results["availability"].text()
    (at_one, _), (general, _) = at(results["length"], n=11).args
    assert at_one == sympy.Rational(11, 2) and same(general, r / (1 - r) - 12 * r**12 / (1 - r**12))
    assert same(at(results["mttf"], n=9, lam=1, mu=3), sum((9 - k) * 3**k for k in range(9)))
    assert at(results["mttf"], n=9, lam=2, mu=2) == sympy.Rational(45, 2)
    limit = results["length"].limit({"n": sympy.oo})
    assert [at(limit, lam=x, mu=2) for x in (1, 2, 3)] == [1, sympy.oo, sympy.oo]
    assert at(results["mttf"].limit({"n": "inf"}), lam=3, mu=2) == sympy.oo


def test_binomial_sums_close():
    rest = 'measures = { square = { for = "i in 0..n", reward = { "S{i}" = "i^2" } } }'
    results, p = sojourn.derive(line("(n - i)*lambda", "i*mu", rest=rest)), lam / (lam + mu)
    assert not results["square"].expr.has(sympy.Sum)
    assert same(at(results["unavailability"], n=8), p**8)
    assert same(at(results["square"], n=8), 8 * p * (1 - p) + 64 * p**2)


def test_without_repair_the_lives_add_up_and_there_is_no_long_run():
    results = sojourn.derive(line("(n - i)*lambda", "0"))
    assert at(results["mttf"], n=10) == sympy.harmonic(10) / lam
    with pytest.raises(sojourn.SojournError, match="availability has no formula in n: the system may never come back"):
        results["availability"]


def test_an_n_policy_is_a_recurrence_of_matrices():
    """The server starts when N wait. With much room it is busy for the share of the load, and (N - 1)/2 more wait."""
    results = sojourn.derive(
        family("""
        sizes = { N = "1..", K = "N.." }
        initial = "V0"
        up = ["V{0..N - 1}"]
        transitions = [
          { for = "i in 0..N - 2", from = "V{i}", to = "V{i + 1}", rate = "lambda" },
          { from = "V{N - 1}", to = "B{N}", rate = "lambda" },
          { for = "i in 1..K - 1", from = "B{i}", to = "B{i + 1}", rate = "lambda" },
          { for = "i in 2..K", from = "B{i}", to = "B{i - 1}", rate = "mu" },
          { from = "B1", to = "V0", rate = "mu" },
        ]
        [measures]
        away = { for = "i in 0..N - 1", reward = { "V{i}" = "i" } }
        there = { for = "i in 1..K", reward = { "B{i}" = "i" } }
        length = "away + there"
    """)
    )
    values = {"N": 4, "K": 40, "lam": 1, "mu": 4}
    assert float(at(results["availability"], **values)) == pytest.approx(3 / 4, rel=1e-15)
    assert float(at(results["length"], **values)) == pytest.approx(1 / 3 + 3 / 2, rel=1e-15)
    assert at(results["mttf"], **values) == 4


def test_the_smallest_members_are_special_values_or_left_out():
    one = sojourn.derive(line("lambda", "min(i, n)*mu", sizes='n = "0.."', top="n + 1", up="n"))["availability"]
    assert [at(one, n=size, lam=1, mu=1) for size in (0, 1)] == [0, sympy.Rational(2, 3)]
    two = sojourn.derive(line("lambda", "min(i, R)*mu", sizes='n = "1..", R = "0.."'))["availability"]
    assert two.text().endswith("for R >= 1") and at(two, n=2, R=0) is sympy.nan
    assert two.evaluate({"n": 2, "R": 0, "lambda": 1, "mu": 1}) == 0


def test_a_state_at_given_indices():
    probability = sojourn.derive(line("lambda", "mu")).probability("S{i}")
    assert probability.evaluate({"n": 2, "i": [0, 1, 2, 3], "lambda": 1, "mu": 2}) == pytest.approx(
        [4 / 7, 2 / 7, 1 / 7, 0]
    )
    assert probability.evaluate({"n": 2, "i": "n", "lambda": Fraction(1), "mu": 2}) == Fraction(1, 7)
