"""Studies over the sizes of families, against formulas worked by hand."""

import json
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import scipy.stats

import sojourn
from sojourn.errors import SojournError, SojournWarning
from sojourn.study.deciding import exact_members

EVEN = {"lambda": 1, "mu": 1}


def spares(name="spares", repair=None, **options):
    """With r = lambda/mu and cold spares, the unavailability is r^(n + 1)/(1 + r + ... + r^(n + 1))."""
    graph = nx.MultiDiGraph()
    graph.add_node("S{0..n}", up=True)
    graph.add_edge("S{i}", "S{i + 1}", rate="lambda + (n - i)*alpha", for_="i in 0..n")
    graph.add_edge("S{i}", "S{i - 1}", for_="i in 1..n + 1", **repair or {"rate": "mu"})
    return sojourn.Family(graph, "S0", sizes={"n": "0.."}, name=name, values={"alpha": 0}, **options)


def k_out_of_n():
    graph = nx.MultiDiGraph()
    graph.add_node("S{0..n - k}", up=True)
    graph.add_edge("S{i}", "S{i + 1}", rate="(n - i)*lambda", for_="i in 0..n - 1")
    graph.add_edge("S{i}", "S{i - 1}", rate="i*mu", for_="i in 1..n")
    return sojourn.Family(graph, "S0", sizes={"n": "1..", "k": "1..n"}, name="kn")


SPARES, KN = spares(), k_out_of_n()
FASTER = spares("faster", {"rate": "mu*n + mu/2"})
ONE = SPARES.fix({"n": 1})


def test_a_range_of_a_size_has_whole_numbers_in_every_format():
    table = sojourn.sweep([SPARES, ONE], over={"n": "0..2, 10..12 log 9"}, values=EVEN, best="max")
    sizes = [0, 1, 2, 10, 11, 12]
    assert [row[0] for row in table.rows] == sizes and json.dumps(table.rows[1][0]) == "1"
    assert table["spares:availability"] == pytest.approx([(n + 1) / (n + 2) for n in sizes])
    assert list(table["best"][:3]) == ["spares_n1", "spares = spares_n1", "spares"]
    assert "\n$10$ & " in table.latex() and "\n10," in table.csv()
    ticks = sojourn.sweep(SPARES, over={"n": "0..2"}, values=EVEN).plot().axes[0].get_xticks()
    assert all(tick % 1 == 0 for tick in ticks)


def test_ties_and_expressions_may_name_a_size():
    table = sojourn.sweep(SPARES, "availability - n/10", {"n": "1..2"}, values={"lambda": 2, "mu": "2*n"})
    assert table["availability - n/10"] == pytest.approx([2 / 3 - 0.1, 14 / 15 - 0.2])
    assert sojourn.sweep(ONE, "availability - n/10", values={"lambda": 2, "mu": "2*n"}).rows == [
        (pytest.approx(2 / 3 - 0.1),)
    ]


def test_combinations_that_break_a_bound_are_left_out():
    with pytest.warns(SojournWarning, match="1 of the 4 points breaks .* k must be at most n"):
        table = sojourn.sweep(KN, over={"n": "1..2", "k": "1..2"}, values=EVEN)
    assert np.array(table.rows) == pytest.approx(np.array([(1, 1, 1 / 2), (2, 1, 3 / 4), (2, 2, 1 / 4)]))


@pytest.mark.parametrize(
    ("over", "cause"),
    [
        ({"n": "1..2", "k": "3..4"}, "every point breaks a bound"),
        ({"n": "1..2 step 0.5", "k": 1}, "whole number .* not 1.5"),
        ({"n": "1.5..3", "k": 1}, "whole numbers for its ends"),
        ({"n": "1..2"}, "give k a value"),
    ],
)
def test_bad_ranges_of_sizes(over, cause):
    with pytest.raises(SojournError, match=cause):
        sojourn.sweep(KN, over=over, values=EVEN)


def test_designs_are_ranked_along_a_size():
    """The repair rates are 1 and n + 1/2."""
    found = sojourn.rank([SPARES, FASTER, ONE], "availability", {"n": (0, 6)}, best="max", values=EVEN)
    assert found.best == [(0, 0, "spares_n1"), (1, 6, "faster")] and found.exact
    assert "n = 1: faster, spares = spares_n1" in str(found)


def test_the_members_of_one_family_are_ranked():
    found = sojourn.rank(SPARES, "availability - n/15", {"n": "0..3"}, best="max", values=EVEN)
    assert found.intervals == [(0, 3, ("spares_n2", "spares_n1", "spares_n3", "spares_n0"))]


def test_members_are_ranked_along_a_parameter():
    """At lambda = 1, the MTTFs are 1, 2 + mu and 3 + 2*mu + mu^2."""
    found = sojourn.rank(SPARES, "mttf - C*n", {"n": "0..2", "mu": (1, 9)}, best="min", values={"lambda": 1, "C": 7})
    assert found.best == [(1, 2, "spares_n2"), (2, 6, "spares_n1"), (6, 9, "spares_n0")]


@pytest.mark.parametrize(("constraint", "least"), [("availability >= 0.9", 8), ("availability > 0.9", 9)])
def test_the_least_size_that_meets_a_constraint_exactly(constraint, least):
    found = sojourn.optimize(SPARES, "n", {"n": "0..1000"}, best="min", subject_to=[constraint, "n > 1"], values=EVEN)
    assert (found.optimum, found.active, found.proved) == ({"n": least}, [constraint], True)


@pytest.mark.parametrize(("gap", "best", "tied"), [(0, 1, [{"n": 2}]), (1, 1, []), (-1, 2, [])])
def test_ties_and_near_ties(gap, best, tied):
    """The second spare adds 3/4 - 2/3."""
    values = EVEN | {"C": Fraction(1, 12) + Fraction(gap, 10**25)}
    found = sojourn.optimize(SPARES, "availability - C*n", {"n": (0, 9)}, best="max", values=values)
    assert (found.optimum, found.tied, found.proved) == ({"n": best}, tied, True)


@pytest.mark.parametrize("rate", [1e-6, 1e-30, 1e3])
def test_availabilities_that_floats_cannot_tell_apart(rate):
    found = sojourn.optimize(SPARES, "availability", {"n": (0, 14)}, best="max", values={"lambda": rate, "mu": 1})
    assert (found.optimum, found.position, found.proved) == ({"n": 14}, {"n": "upper bound"}, True)
    assert "may be better" in str(found)


def test_close_calls_beyond_the_limit_are_undecided(monkeypatch):
    monkeypatch.setattr(exact_members, "MOST_EXACT_STATES", 20)
    found = sojourn.optimize(SPARES, "availability", {"n": (0, 14)}, best="max", values={"lambda": 1e3, "mu": 1})
    assert (found.optimum, found.position, found.proved) == ({"n": None}, {"n": "undecided"}, False)
    assert {"n": 14} in found.undecided and str(found).startswith("The best size is undecided: ")


def test_a_large_member_with_a_general_law_is_not_solved_exactly():
    family = spares(repair={"clock": "repair"}, clocks={"repair": "deterministic(value=1)"})
    found = sojourn.optimize(family, "availability", {"n": (58, 60)}, best="max", values={"lambda": 0.5, "alpha": 0.1})
    assert "the sizes from n = 58 to 60 cannot be told apart" in str(found)


#: The unavailability is 0.999e-3(n + 1), and the mttf is 1e3(n + 1)/0.999^2, to many digits once n is large.
RARE = {"lambda": 0.001, "mu": 1}


@pytest.mark.filterwarnings("ignore:.*(beyond the range of floats|cancel)")
@pytest.mark.parametrize(
    ("measure", "best", "value"),
    [
        ("mttf", "max", "1.002003004e+603"),
        ("unavailability", "min", "9.99e-604"),
        ("1 - availability", "min", "9.99e-604"),
        ("log(1 - availability)", "min", "-1388.459812"),
        ("5*availability - 2", "max", "3"),
    ],
)
def test_the_best_size_beyond_the_range_of_floats(measure, best, value):
    found = sojourn.optimize(SPARES, measure, {"n": (0, 200)}, best=best, values=RARE)
    assert (found.optimum, found.position, found.proved) == ({"n": 200}, {"n": "upper bound"}, True)
    assert f" is {value}, at n = 200" in str(found)


@pytest.mark.parametrize("constraint", ["mttf >= 1e500", "availability >= 1 - 1e-500"])
def test_constraints_beyond_the_range_of_floats(constraint, monkeypatch):
    monkeypatch.setattr(exact_members, "MOST_EXACT_STATES", 0)
    found = sojourn.optimize(SPARES, "n", {"n": (0, 200)}, best="min", subject_to=constraint, values=RARE)
    assert (found.optimum, found.proved) == ({"n": 166}, True)


def test_rankings_and_sweeps_beyond_the_range_of_floats(monkeypatch):
    monkeypatch.setattr(exact_members, "MOST_EXACT_STATES", 0)
    ranking = sojourn.rank(SPARES, "availability", {"n": (300, 302)}, best="max", values=RARE)
    assert ranking.intervals[0].order == ("spares_n302", "spares_n301", "spares_n300") and ranking.exact
    with pytest.warns(Warning, match="mttf is finite but beyond the range of floats"):
        table = sojourn.sweep([SPARES, FASTER], ["mttf", "availability"], {"n": "0, 300"}, values=RARE, best="max")
    assert list(table["best:availability"]) == ["spares", "faster"] and table["best:mttf"][1] == "faster"


def test_no_parameter_is_searched_beyond_the_range_of_floats():
    with pytest.raises(SojournError, match="beyond the range of floats, in which mu cannot be searched"):
        sojourn.optimize(SPARES, "mttf", {"n": [120], "mu": (1, 2)}, best="max", values={"lambda": 0.001})


def test_an_overflow_is_told_from_infinity(recwarn):
    """The second family has no levels. Its jump is too rare to matter."""
    graph = nx.MultiDiGraph()
    graph.add_node("S{0..n}", up=True)
    graph.add_edge("S{i}", "S{i + 1}", rate="lambda", for_="i in 0..n")
    graph.add_edge("S{i}", "S{i - 1}", rate="mu", for_="i in 1..n + 1")
    graph.add_edge("S{i}", "S{i - 2}", rate="mu/10^30", for_="i in 2..n")
    for family in (SPARES, sojourn.Family(graph, "S0", sizes={"n": "0.."})):
        assert sojourn.sweep(family, "mttf", {"n": [3]}, values=RARE | {"lambda": 0})["mttf"][0] == np.inf
        assert not recwarn
        with pytest.warns(Warning, match=r"finite but beyond the range of floats, about 1.002003004e\+333"):
            assert sojourn.sweep(family, "mttf", {"n": [3, 110]}, values=RARE)["mttf"][1] == np.inf


def test_a_size_at_which_the_measure_is_undefined_is_left_out():
    found = sojourn.optimize(SPARES, "mttf/n", {"n": (0, 4)}, best="min", values=EVEN)
    assert (found.optimum, found.tied, found.value) == ({"n": 1}, [{"n": 2}], pytest.approx(3))
    assert "undefined at n = 0" in str(found)


def test_several_sizes():
    """With fair coins, at least 2 of 3 are up half of the time, 2 of 4 for 11/16 of it, and 3 of 4 for 5/16."""
    with pytest.warns(SojournWarning, match="left out"):
        found = sojourn.optimize(
            KN, "k - n/10", {"n": (1, 4), "k": (1, 4)}, best="max", subject_to="availability >= 0.5", values=EVEN
        )
    assert found.optimum == {"n": 3, "k": 2}


def test_a_size_together_with_a_parameter():
    """With n = 0 the least cost is 11 at mu = 5. With n = 1 it is 36/(1 + mu + mu^2) + mu + 7, at least 12."""
    over = {"n": (0, 1), "mu": (0.5, 20), "alpha": (0, 1)}
    found = sojourn.optimize(SPARES, "36*unavailability + mu + 7*n", over, best="min", values={"lambda": 1})
    assert (found.optimum["n"], found.optimum["mu"], found.value) == (0, pytest.approx(5), pytest.approx(11))
    assert found.position == {"n": "lower bound", "mu": "interior", "alpha": "any"}


def test_an_unspecified_law_takes_a_distribution():
    family = spares(repair={"clock": "repair"}, clocks={"repair": sojourn.General("g")})
    values = {"lambda": 1, "g": scipy.stats.expon()}
    assert sojourn.optimize(family, "availability - n/15", {"n": (0, 4)}, best="max", values=values).optimum == {"n": 2}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"subject_to": "availability > 0.9"}, "at the nearest, n = 2, availability > 0.9 is missed by 0.15"),
        ({"values": EVEN | {"n": 1}}, "both varied and set"),
        ({"values": EVEN | {"mu": [1, 2, 3]}}, "one value"),
        ({"over": {"n": (0, 200_000)}}, "limit of 100,000"),
        ({"model": ONE}, "start from its family"),
    ],
)
def test_optima_that_are_refused(options, cause):
    with pytest.raises(SojournError, match=cause):
        sojourn.optimize(
            **{"model": SPARES, "measure": "n", "over": {"n": (0, 2)}, "values": EVEN} | options, best="min"
        )


def test_families_are_compared_at_one_size():
    assert sojourn.compare(FASTER, SPARES, "mttf", values={"n": 1}).order == ">"
    even = sojourn.break_even(SPARES, ONE, "mttf - C*n", "mu", {"n": 2, "lambda": 1, "C": 7})
    assert even.values == pytest.approx([2])
    with pytest.raises(SojournError, match="give n a value.* rank ranges over sizes"):
        sojourn.compare(FASTER, SPARES)
    with pytest.raises(SojournError, match="n is a size"):
        sojourn.break_even(FASTER, SPARES, "mttf", "n")


def test_a_study_takes_families_and_their_members(tmp_path):
    pair = {"measure": "mttf - 7*n", "models": ["spares_n2", "spares_n1"]}
    study = sojourn.Study(
        [SPARES, FASTER],
        name="sizes",
        labels={"spares_n1": "one spare"},
        values=EVEN | {"n": 3},
        tables={"all": {"over": {"n": "0..1"}, "best": "max"}},
        rankings={"which": {"measure": "mttf", "over": {"n": "1..3"}, "best": "max"}},
        comparisons={"order": pair | {"measure": "mttf"}},
        break_evens={"even": pair | {"parameter": "mu"}},
        optima={"rate": {"measure": "availability", "over": {"mu": "1..2"}, "best": "max", "models": ["spares"]}},
    )
    sojourn.build(study, tmp_path)
    text = " ".join((tmp_path / "latex/studies/sizes.tex").read_text().split())
    assert "$n$ from $1$ to $3$: faster, spares" in text and r"breaks even at $\mu = 2$" in text
    assert "one spare" in text and "$0.9677419355$" in text  # It is 30/31.
