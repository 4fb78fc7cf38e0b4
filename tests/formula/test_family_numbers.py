"""The numbers of families, against textbook formulas at large sizes and against members at small ones."""

from fractions import Fraction

import mpmath
import networkx as nx
import numpy as np
import pytest
from scipy import stats

import sojourn
from sojourn.errors import MissingValueError, TooLargeError
from sojourn.formula.families.evaluation import FamilyNumbers
from sojourn.model.family import family_spec_of
from sojourn.runtime.laws import AccuracyWarning

NAMES = ("availability", "unavailability", "mttf", "mean_down_time")


def family(edges, up="S{0..n-1}", initial="S0", clocks=None, sizes=None, **options):
    graph = nx.MultiDiGraph()
    for states in [up] if isinstance(up, str) else up:
        graph.add_node(states, up=True)
    for span, source, target, data in edges:
        graph.add_edge(source, target, for_=f"i in {span}", **(data if isinstance(data, dict) else {"rate": data}))
    return sojourn.Family(graph, initial, clocks, sizes=sizes or {"n": "1.."}, **options)


def chain(birth, death, **options):
    """Levels 0 to n, of which the last is down."""
    return family([("0..n-1", "S{i}", "S{i+1}", birth), ("1..n", "S{i}", "S{i-1}", death)], **options)


def repaired(birth, law="general(B)"):
    measures = {"idle": {"probability": ["S0"]}, "queue": {"for": "i in 0..n", "reward": {"S{i}": "i"}}}
    return chain(birth, {"clock": "repair"}, clocks={"repair": law}, measures=measures)


def numbers(declared):
    return FamilyNumbers(family_spec_of(declared))


def close(expected):
    return pytest.approx(float(expected), rel=1e-10, abs=0)


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(40):
        yield


@pytest.fixture(scope="module")
def queue():
    return numbers(chain("lambda", "mu", measures={"loss": "1 - availability", "cost": "C*n + unavailability"}))


@pytest.mark.parametrize("rate", [2.999, 2.99997, 3.001])
def test_a_long_queue(queue, rate):
    n, load = 100_000, mpmath.mpf(rate) / 3
    values = {"n": n, "lambda_": rate, "mu": 3}
    assert queue.evaluate("unavailability", values) == close(load**n * (1 - load) / (1 - load ** (n + 1)))
    assert queue.evaluate("mttf", values) == close(((load**-n - 1) / (1 - load) - n) / (3 - mpmath.mpf(rate)))


@pytest.mark.filterwarnings("ignore:mttf is finite but beyond")
def test_nothing_overflows_on_the_way(queue):
    values = {"n": 100_000, "lambda": 1e-3, "mu": 4}
    assert [queue.evaluate(name, values) for name in NAMES] == [1, 0, np.inf, close(0.25)]


def test_erlangs_loss_formula_for_an_array_of_sizes():
    expected = [mpmath.mpf(1)]
    for servers in range(1, 1501):
        expected.append(900 * expected[-1] / (servers + 900 * expected[-1]))
    sizes = np.arange(1500, 0, -7)
    found = numbers(chain("a", "i")).evaluate("unavailability", {"n": sizes * 1.0, "a": 900})
    np.testing.assert_allclose(found, [float(expected[n]) for n in sizes], rtol=1e-10)


def test_rates_beyond_the_range_of_floats():
    """The weight of level i is a^i."""
    values = {"n": 2000, "a": 0.9, "q": 0.5}
    found = numbers(chain("a*q^(i + 1)", "q^i")).evaluate("unavailability", values)
    assert found == close(mpmath.mpf(0.9) ** 2000 * (1 - mpmath.mpf(0.9)))


def test_returns_to_the_start():
    """A passage is a run of n successes, and each trial takes a time of 1/(a + b)."""
    runs = numbers(family([("0..n-1", "S{i}", "S{i+1}", "a"), ("1..n", "S{i}", "S0", "b")]))
    n, b = 100_000, mpmath.mpf(1e-3)
    assert runs.evaluate("mttf", {"n": n, "a": 1, "b": 1e-3}) == close(((1 + b) ** n - 1) / b)


def test_vanishing_rates_give_what_members_give():
    edges = [("1..n", "S{i}", "S{i-1}", "c*i*a"), ("1..n", "S{i}", "R{i-1}", "(1 - c)*i*a")]
    edges += [("0..n-1", "R{i}", "S{i}", "b"), ("0..n-1", "S{i}", "S{i+1}", "min(n - i, 2)*mu")]
    covered = family(edges, up="S{1..n}", initial="S{n}")
    grid = np.meshgrid([0, 0.3], [0, 2], [0, 0.9, 1], [0, 1.5, np.nan])
    values = dict(zip(["a", "b", "c", "mu"], grid, strict=True))
    found, sizes = numbers(covered), np.reshape([1, 4], (2, 1, 1, 1, 1))
    members = [sojourn.derive(covered.fix({"n": n})) for n in (1, 4)]
    known = ~np.isnan(values["mu"])
    for name in NAMES:
        result = found.evaluate(name, {**values, "n": sizes})
        np.testing.assert_allclose(result[:, known], [m[name].evaluate(values)[known] for m in members], rtol=1e-12)
        assert np.isnan(result[:, ~known]).all()


def test_ties_fractions_digits_and_times(queue):
    values = {"n": 2.0, "lambda": Fraction(1), "mu": "max(n, 1)"}
    assert queue.evaluate("unavailability", values) == Fraction(1, 7)
    assert str(queue.evaluate("unavailability", values, digits=20)) == "0.14285714285714285714"
    found = queue.evaluate("unavailability", {"n": [1, 2, np.nan], "lambda": 1, "mu": "min(2*n, 3)"})
    np.testing.assert_allclose(found, [1 / 3, 1 / 13, np.nan])
    found = queue.at_time("reliability", [[1], [2]], {"n": [1, 2], "lambda": 1, "mu": 0})
    np.testing.assert_allclose(found, np.exp([[-1], [-2]]) * [[1, 2], [1, 3]], rtol=1e-6)


def test_only_what_is_used_needs_a_value(queue):
    assert queue.evaluate("mttf", {"n": 1, "lambda": 0.25}) == 4
    with pytest.raises(MissingValueError, match="no value for C, needed by cost"):
        queue.evaluate("cost", {"n": 1000, "lambda": 1, "mu": 1})


def test_a_difference_keeps_its_digits_or_says_that_it_does_not(queue):
    assert queue.evaluate("loss", {"n": 20, "lambda": 1, "mu": 10}) == close(Fraction(9, 10**21 - 1))
    with pytest.warns(AccuracyWarning, match="cancel"):
        queue.evaluate("loss", {"n": 1000, "lambda": 1, "mu": 10})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"n": [2, 2.5]}, "n is a size, so it must be a whole number that is not negative, not 2.5"),
        ({"n": [2, 0]}, "n must be at least 1, but n = 0"),
        ({}, "give n a value"),
        ({"n": 10**7}, "10,000,001 levels, which passes the limit of 1,048,576"),
        ({"n": 5, "mu": -1}, "mu must not be negative"),
        ({"n": 5000}, "a rate out of level 1001, in d, mu, must not be negative"),
        ({"n": 5, "nu": 1}, "unknown parameter"),
    ],
)
def test_bad_values(values, message):
    with pytest.raises(sojourn.SojournError, match=message):
        numbers(chain("1", "mu - i*d")).evaluate("availability", {"mu": 1, "d": 0.001} | values)


@pytest.mark.parametrize(
    ("law", "transform"),
    [
        ("deterministic(value=1)", lambda s: mpmath.exp(-s)),
        ("erlang(shape=3, rate=3)", lambda s: (1 + s / 3) ** -3),
        ("gamma(shape=2.5, rate=2.5)", lambda s: (1 + s / 2.5) ** -2.5),
        ("uniform(low=0, high=2)", lambda s: -mpmath.expm1(-2 * s) / (2 * s)),
    ],
)
def test_takacs_sum(law, transform):
    n, rate, found = 2000, 6e-4, numbers(repaired("(n - i)*lambda", law))
    term = whole = mpmath.mpf(1)
    for k in range(1, n):
        term *= (1 / transform(k * mpmath.mpf(rate)) - 1) * (n - k) / k
        whole += term
    idle = 1 / (1 + n * rate * whole)
    assert found.evaluate("idle", {"n": n, "lambda": rate}) == close(idle)
    assert found.evaluate("queue", {"n": n, "lambda": rate}) == close(n - (1 - idle) / rate)


def test_pollaczek_and_khinchine_with_a_heavy_tail():
    law, rate = stats.lognorm(0.5), 0.5
    load = rate * law.mean()
    found = numbers(repaired("lambda")).evaluate("queue", {"n": 100_000, "lambda": rate, "repair": law})
    assert found == close(load + rate**2 * law.moment(2) / (2 * (1 - load)))


def test_a_tiny_loss_with_a_fixed_service():
    """The weights of M/D/1 alternate, which many digits allow (Brun and Garcia)."""
    n, found = 150, numbers(repaired("lambda", "deterministic(value=1)"))
    with mpmath.workdps(400):
        load = mpmath.mpf(1) / 4
        weight = sum((-k * load) ** (n - 1 - k) / mpmath.factorial(n - 1 - k) * mpmath.exp(k * load) for k in range(n))
        loss = 1 - weight / (1 + load * weight)
    assert loss < 1e-100
    assert found.evaluate("unavailability", {"n": n, "lambda": 0.25}) == close(loss)


@pytest.mark.parametrize(
    "law",
    [
        "weibull(shape=0.8, scale=1)",
        "mixture(p=0.3, first=lindley(rate=2), second=sum(first=exponential(rate=3), second=exponential(rate=1)))",
        "mixture(p=0.3, first=lindley(rate=2), second=sum(first=deterministic(value=1), second=exponential(rate=1)))",
    ],
)
def test_a_general_repair_against_a_member(law):
    declared, n = repaired("lambda + max(n - 2*i, 0)*alpha", law), 12
    found, member = numbers(declared), sojourn.derive(declared.fix({"n": n}))
    values = {"lambda": np.array([1e-3, 2, 0, 0]), "alpha": np.array([0.01, 0, 0.1, 0])}
    for name in ("unavailability", "mttf", "queue"):
        np.testing.assert_allclose(found.evaluate(name, values | {"n": n}), member[name].evaluate(values), rtol=1e-10)


def test_the_limit_of_a_general_repair_is_stated():
    with pytest.raises(TooLargeError, match="limit for 100,000 levels"):
        numbers(repaired("(n - i)*lambda", "deterministic(value=1)")).evaluate("mttf", {"n": 100_000, "lambda": 1})
