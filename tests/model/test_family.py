"""Declaring a family, and its members."""

import networkx as nx
import pytest
import sympy
from small_families import at, family, line

import sojourn

SPARES = """
sizes = { n = "0.." }
initial = "S0"
up = ["S{0..n}"]
transitions = [
  { for = "i in 0..n", from = "S{i}", to = "S{i + 1}", rate = "lambda + (n - i)*alpha" },
  { for = "i in 1..n + 1", from = "S{i}", to = "S{i - 1}", rate = "mu" },
]
"""


def rates(model):
    return {(source, target): str(rate) for source, target, rate in model.graph.edges(data="rate")}


def test_a_member_is_an_ordinary_model():
    member = family(SPARES).fix({"n": 1})
    assert isinstance(member, sojourn.Model)
    assert dict(member.graph.nodes(data="up")) == {"S0": True, "S1": True, "S2": False}
    assert rates(member) == {
        ("S0", "S1"): "alpha + lambda",
        ("S1", "S2"): "lambda",
        ("S1", "S0"): "mu",
        ("S2", "S1"): "mu",
    }


def test_a_member_takes_the_values_of_its_family_but_no_other_size():
    mttf = sojourn.derive(family(SPARES).fix({"n": 0}))["mttf"]
    assert mttf.evaluate({"n": 0, "lambda": 4, "alpha": 1}) == 0.25
    with pytest.raises(sojourn.SojournError, match="has n = 0; for another size"):
        mttf.evaluate({"n": 1, "lambda": 4})


def test_braces_are_text_in_a_file_without_sizes():
    model = family('initial = "S{0}"\nup = ["S{0}"]\ntransitions = [{ from = "S{0}", to = "S{n}", rate = "a" }]')
    assert model.states == ("S{0}", "S{n}")


def test_several_indices_conditions_and_extremes():
    scope = 'for = "i in 0..n, j in 0..min(i, 1)", if = "j = 1 and not i > max(1, n - 1)"'
    more = "{" + scope + ', from = "S{i}", to = "X{i}_{j}", rate = "i*a" }'
    member = line("lambda", "mu", more=more).fix({"n": 3})
    assert {ends: rate for ends, rate in rates(member).items() if "X" in ends[1]} == {
        ("S1", "X1_1"): "a",
        ("S2", "X2_1"): "2*a",
    }


def test_sizes_are_fixed_one_by_one_or_tied():
    voting = line("(n - i)*lambda", "mu", sizes='n = "1..", k = "1..n"', top="n - k + 1", up="n - k")
    assert voting.fix({"k": 2}).sizes == ("n",)
    assert rates(voting.fix({"k": "n - 1", "mu": "n*lambda"}).fix({"n": 3}))["S1", "S0"] == "3*lambda"
    with pytest.raises(sojourn.SojournError, match="k must be at most n, but n = 1"):
        voting.fix({"k": 2}).fix({"n": 1})


def test_a_graph_in_sympy_keeps_its_symbols():
    i, n = sympy.symbols("i n", integer=True)
    rate = sympy.Symbol("a", positive=True)
    graph = nx.DiGraph()
    graph.add_node(i, for_="i in 0..n", up=i < n)
    graph.add_edge(i, i + 1, for_="i in 0..n - 1", rate=sympy.Min(2, n - i) * rate)
    mttf = sojourn.derive(sojourn.Family(graph, 0, sizes={n: "1.."}))["mttf"]
    assert mttf.expr.subs(n, 4).doit() == 5 / (2 * rate)


def test_measures_name_ranges_of_states():
    rest = """
        [measures]
        second = { time_to = ["S{2..n}"] }
        down = { for = "i in 1..n", frequency = [["S{i}", "S{i - 1}"]] }
        home = { frequency = [["S{1..n}", "S0"]] }
        cost = "n*home"
    """
    system = line("1", "2", sizes='n = "2.."', rest=rest)
    expected = {
        "second": 4,
        "down": sympy.Rational(14, 15),
        "home": sympy.Rational(8, 15),
        "cost": sympy.Rational(8, 5),
    }
    assert {name: at(sojourn.derive(system)[name], n=3) for name in expected} == expected
    assert {name: sojourn.derive(system.fix({"n": 3}))[name].expr for name in expected} == expected


@pytest.mark.parametrize(
    "old, new, message",
    [
        (
            "i in 1..n + 1",
            "i in 0..n + 1",
            r"S\{i\} -> S\{i - 1\} leaves the states at i = 0: 'S-1' has a negative index",
        ),
        ("S{0..n}", "S{0..n + 2}", "the listed states leave those of the transitions"),
        ("initial", 'down = ["S{n + 2}"]\ninitial', "leaves the states at i = .*is neither up nor down"),
        ("i in 0..n", "i in 0..m", "unknown size or index 'm'"),
        ("i in 0..n", "i from 0 to n", 'as in "i in 0..n"'),
        ("i in 0..n", "n in 0..3", "n is already a size"),
        ("S{i + 1}", "S{i + 1", "braces must come in pairs"),
        ("S{i + 1}", "S{i + 1/2}", "no whole number"),
        ('"mu"', '"min(mu, i)"', "only sizes and indices, and mu is neither"),
        (
            'for = "i in 1..n + 1", from = "S{i}", to = "S{i - 1}", rate = "mu"',
            'from = "S1", to = "S0", rate = "i*mu"',
            "i is an index elsewhere",
        ),
        ('"0.."', '"0.5.."', "bounds must be whole numbers"),
        ('"0.."', '"3..2"', "no sizes were found"),
        ("initial", 'measures.x = { frequency = [["S{1..n + 1}", "S{0..n}"]] }\ninitial', "pair by pair"),
    ],
)
def test_mistakes_are_named(old, new, message):
    with pytest.raises(sojourn.SojournError, match=message):
        family(SPARES.replace(old, new)).fix({"n": 4})


@pytest.mark.parametrize(
    "size, message",
    [(2.5, "whole number"), (-1, "not negative"), ("mu", "only to other sizes"), (10**12, "limit of 100,000")],
)
def test_a_bad_size_is_named(size, message):
    with pytest.raises(sojourn.SojournError, match=message):
        family(SPARES).fix({"n": size})


def test_two_states_never_share_a_name():
    square = line("lambda", "mu", more='{ for = "i in 0..n, j in 0..n", from = "S{i}", to = "X{i}{j}", rate = "a" }')
    assert len(square.fix({"n": 9}).states) == 110
    with pytest.raises(sojourn.SojournError, match="two states would be named 'X11[01]'"):
        square.fix({"n": 11})
