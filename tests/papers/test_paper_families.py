"""Batra and Taneja's three models, and Wang and Pearn's three, as members of one family each."""

import csv

import networkx as nx
import pytest
from harness import ROOT
from support import DATA

import sojourn

COLD = sojourn.load(ROOT / "models" / "cold_spares.toml")
#: The operating and the warm units of each configuration.
CONFIGURATIONS = {"warm_standby_1": (1, 2), "warm_standby_2": (2, 1), "warm_standby_3": (2, 2)}


def warm_standby():
    graph = nx.MultiDiGraph()
    graph.add_node("{0..w}", up=True)
    graph.add_edge("{i}", "{i + 1}", rate="m*lambda + (w - i)*alpha", for_="i in 0..w")
    graph.add_edge("{i}", "{i - 1}", rate="i*mu", for_="i in 1..w + 1")
    measures = {"cost": "(10e6 - 5e6*(m - 1))*m + (6e6 - 3e6*(m - 1))*w"}
    return sojourn.Family(graph, "0", sizes={"m": "1..2", "w": "0.."}, measures=measures, name="warm")


WARM = warm_standby()


def references(prefix):
    with (DATA / "reference_values.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["model"].startswith(prefix)]
    assert rows
    for row in rows:
        yield row, dict(pair.split("=") for pair in row["parameters"].split())


def test_cold_spares_against_the_reference_values():
    for row, values in references("cold_standby"):
        sizes, laws = {"n": int(row["model"][-1])}, {"repair": row["law"]}
        table = sojourn.sweep(COLD, row["measure"], sizes, values=values, laws=laws)
        assert table[row["measure"]] == pytest.approx(float(row["value"]), rel=1e-10)


def test_a_member_has_the_papers_formula():
    assert sojourn.check(COLD.fix({"n": 1}), "mttf", "p = g*(λ); [2 − p]/[λ(1 − p)]")


@pytest.mark.parametrize(
    ("over", "values", "ends"),
    [
        ({"C_0": (1, 1e5)}, {"lambda": 0.03, "beta": 0.07, "C_1": 1000, "IC_0": 2000}, [11206.8707, 30144.3505]),
        ({"IC_0": (1, 100)}, {"lambda": 0.2, "beta": 0.5, "C_0": 1000, "C_1": 900}, [27.7883037, 80.5860806]),
    ],
)
def test_the_break_even_values_are_where_the_best_size_changes(over, values, ends):
    family, values = COLD.case("exponential"), values | {"C_2": 1000}
    found = sojourn.rank(family, "profit", over | {"n": "0..2"}, best="max", values=values)
    assert [low for low, _, _ in found.best[1:]] == pytest.approx(ends, rel=1e-8)


def test_the_most_profitable_number_of_spares():
    """Repairs end at the rate lambda*A, and busy = lambda*A/beta. So the profit is 440*A - 20*n, with A = 195/203."""
    values = {"lambda": 0.2, "beta": 0.5, "C_0": 1000, "C_1": 900, "C_2": 1000, "IC_0": 20}
    found = sojourn.optimize(COLD.case("exponential"), "profit", {"n": "0..20"}, best="max", values=values)
    assert (found.optimum, found.value) == ({"n": 2}, pytest.approx(440 * 195 / 203 - 40))


def test_warm_standby_against_the_reference_values():
    for row, values in references("warm_standby"):
        sizes = dict(zip("mw", CONFIGURATIONS[row["model"]], strict=True))
        formula = sojourn.derive(WARM.fix(sizes))[row["measure"]]
        [in_family] = sojourn.sweep(WARM, row["measure"], sizes, values=values)[row["measure"]]
        assert [float(formula.evaluate(values)), in_family] == pytest.approx([float(row["value"])] * 2, rel=1e-10)


def test_the_costs_and_the_choice_of_a_warm_configuration():
    costs = sojourn.sweep(WARM, "cost", points={"m": [1, 2, 2], "w": [2, 1, 2]})["cost"]
    assert list(costs) == [22e6, 13e6, 16e6]
    over, values = {"w": "1..2", "lambda": (0.1, 1.2)}, {"m": 2, "alpha": 0.05, "mu": 1}
    first, second = sojourn.rank(WARM, "cost/availability", over, best="min", values=values).best
    assert (first[2], second[2], first[1]) == ("warm_m2_w1", "warm_m2_w2", pytest.approx(0.672871621))
