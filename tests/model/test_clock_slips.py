"""Warnings about paused clocks and states that take no time, and the same parts in `explore`."""

import warnings

import networkx as nx
import pytest
from support import on

import sojourn

CLOCKS = {"repair": "erlang(shape=2, rate=2)"}
RESUMED = [(0, 1, {"rate": 1}), (1, 0, on("repair")), (1, 2, {"rate": 1}), (2, 1, {"rate": 4})]


def said(up, edges, nodes=None, **options):
    graph = nx.MultiDiGraph(edges)
    for state, data in graph.nodes(data=True):
        data.update(up=state in up, **(nodes or {}).get(state, {}))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sojourn.Model(graph, 0, CLOCKS if any("clock" in data for *_, data in edges) else {}, **options)
    return "\n".join(str(warning.message) for warning in caught)


def test_a_pause_that_does_its_work_is_no_slip():
    assert said([0], RESUMED, {2: {"paused": ["repair"]}}) == ""
    through = [*RESUMED[:3], (2, 3, {"rate": 4}), (3, 1, {"prob": 1})]
    assert said([0], through, {2: {"paused": ["repair"]}}) == ""
    arrives_unstarted = [*RESUMED, (0, 3, {"rate": 1}), (3, 1, {"rate": 1})]
    assert said([0], arrives_unstarted, {2: {"paused": ["repair"]}, 3: {"paused": ["repair"]}}) == ""


def test_a_pause_without_effect():
    assert "never has an age" in said([0], RESUMED, {2: {"paused": ["repair"]}}, restart=True)
    forgotten = [*RESUMED[:3], (2, 3, {"rate": 4}), (3, 1, {"rate": 1})]
    assert "paused in state '2', but never resumes" in said([0], forgotten, {2: {"paused": ["repair"]}})
    through = [*RESUMED[:3], (2, 3, {"rate": 4}), (3, 1, {"prob": 1})]
    assert "'paused' has no effect" in said([0], through, {3: {"paused": ["repair"]}})


def test_a_flag_in_place_of_clocks():
    with pytest.raises(sojourn.SojournError, match="paused must list the clocks"):
        said([0], RESUMED, {2: {"paused": True}})
    with pytest.raises(sojourn.SojournError, match="edge 2 -> 1: restart must be true or false, without quotes"):
        said([0], [*RESUMED[:3], (2, 1, {"rate": 4, "restart": "true"})])


def test_a_misspelt_pause():
    assert "did you mean 'paused'" in said([0], RESUMED, {2: {"pause": ["repair"]}})
    assert said([0], RESUMED, {2: {"colour": "red", "used": 1, "phase": 2}}) == ""


def test_a_decision_that_counts_as_a_failure():
    covered = [(0, 1, {"rate": 1}), (1, 0, {"prob": "c"}), (1, 2, {"prob": "1 - c"}), (2, 0, {"rate": 1})]
    assert "list it as up" in said([0], covered)
    assert said([0, 1], covered) == ""
    assert "nothing is earned" in said([0, 1], covered, measures={"cost": {"reward": {1: 5}}})
    tested = [(0, 1, {"rate": 1}), (1, 2, {"rate": 1}), (2, 0, {"prob": "c"}), (2, 1, {"prob": "1 - c"})]
    assert "list it as down" in said([0, 2], tested)
    assert said([0], tested) == ""


def test_explore_takes_pauses_and_immediate_edges():
    rules = {
        "new": [("broken", 1)],
        "broken": [("new", {"clock": "repair"}), ("call", 1)],
        "call": [("away", {"prob": "1/2"}), ("broken", {"prob": "1/2"})],
        "away": [("broken", 4)],
    }
    model = sojourn.explore("new", rules.get, "new".__eq__, CLOCKS, paused={"away": ["repair"]}.get)
    # A repair takes 1 of work, in which the repairman leaves 1/2 times, for 1/4 each.
    assert sojourn.derive(model)["mean_down_time"].evaluate() == pytest.approx(1 + 1 / 8)
