"""The simulator follows restarts, paused clocks and immediate edges. Expected values are derived by hand."""

import math

import networkx as nx
import pytest
from support import on

import sojourn
from sojourn import simulate


def system(up, edges, clocks=None, paused=None, initial=0, **options):
    """As `model_of`, with the clocks that are `paused` in each state."""
    graph = nx.MultiDiGraph()
    for state in dict.fromkeys([initial, *(state for edge in edges for state in edge[:2])]):
        graph.add_node(state, up=state in up, paused=(paused or {}).get(state, []))
    for source, target, data in edges:
        graph.add_edge(source, target, **(data if isinstance(data, dict) else {"rate": data}))
    return sojourn.Model(graph, initial, clocks, **options)


def at_once(prob=1, **more):
    return {"prob": prob, **more}


def fixed(time):
    return f"deterministic(value={time})"


def run(model, *measures, **options):
    return simulate(model, {}, measures, events=40_000, **options)


def holds(found, value):
    return not found.note and abs(found.value - value) <= 3.5 * found.standard_error + 1e-9 < 0.15 * value


def priority(fast, slow):
    edges = [(0, 1, 0.2), (1, 2, 0.3), (1, 0, on("fast")), (2, 3, on("fast")), (3, 0, on("slow")), (3, 2, 0.2)]
    return system([0, 1, 3], edges, {"fast": fast, "slow": slow}, {2: ["slow"]})


def standby(life, repair, **options):
    edges = [(0, 1, on("life")), (1, 2, on("life")), (1, 0, on("repair")), (2, 1, on("repair"))]
    return system([0, 1], edges, {"life": life, "repair": repair}, **options)


def test_a_paused_clock_resumes():
    assert holds(run(priority(fixed(1), fixed(4)), "unavailability")["unavailability"], 1 - 0.952594875723614)


def test_a_model_may_restart_every_clock():
    model = standby("weibull(shape=2, scale=sqrt(10))", "weibull(shape=2, scale=1)", restart=True)
    found = run(model, "mttf", "unavailability")
    assert holds(found["mttf"], 40.1222780992034) and holds(found["unavailability"], 1 - 0.976803991335692)


def test_a_restart_spares_the_clocks_that_it_does_not_name():
    # Clock a ends the up time after 1, however often b is restarted.
    edges = [(0, 0, {"rate": 3, "restart": ["b"]}), (0, 1, on("a")), (0, 0, on("b")), (1, 0, 1)]
    assert holds(run(system([0], edges, {"a": fixed(1), "b": fixed(0.3)}), "availability")["availability"], 1 / 2)


def test_a_periodic_clock_may_restart_another():
    # Clock b fires twice in each period of a.
    edges = [(0, 0, on("a") | {"restart": ["b"]}), (0, 0, on("b"))]
    clocks = {"a": fixed(1), "b": fixed(0.35)}
    model = system([0], edges, clocks, measures={"b": {"frequency": [(0, 0, "b")]}})
    assert holds(run(model, "b")["b"], 2)


def test_a_clock_that_fires_is_new_where_it_is_paused():
    # Each run of the clock lasts 3, and brings 3 pauses on average and one at its end.
    model = system([0], [(0, 1, on("a")), (0, 1, 1), (1, 0, 1)], {"a": fixed(3)}, {1: ["a"]})
    assert holds(run(model, "availability")["availability"], 3 / 7)


def test_parts_that_rest_during_a_repair():
    clocks = {"a": "weibull(shape=3, scale=2)", "b": "uniform(low=2, high=4)", "r": fixed(0.5)}
    edges = [(0, 1, on("a")), (0, 2, on("b")), (1, 0, on("r")), (2, 0, on("r"))]
    found = run(system([0], edges, clocks, {1: ["b"], 2: ["a"]}), "availability")["availability"]
    assert holds(found, 1 / (1 + 0.5 / (2 * math.gamma(4 / 3)) + 0.5 / 3))


@pytest.mark.parametrize(("restart", "up_time"), [(False, 1), (True, math.expm1(2) / 2)])
def test_clocks_pass_through_a_state_of_no_time(restart, up_time):
    edges = [(0, 2, 2), (2, 3, at_once(restart=restart)), (3, 0, at_once()), (0, 1, on("a")), (1, 0, 1)]
    found = run(system([0, 2, 3], edges, {"a": fixed(1)}), "availability", "mttf")
    assert holds(found["mttf"], up_time) and holds(found["availability"], up_time / (1 + up_time))


def test_a_down_state_of_no_time_is_a_failure():
    model = system([0, 1], [(0, 1, 2), (1, 0, at_once(0.75)), (1, 2, at_once(0.25)), (2, 0, at_once())])
    found = run(model, "availability", "mttf", "failure_frequency")
    assert found["availability"].value == 1 and holds(found["mttf"], 2) and holds(found["failure_frequency"], 0.5)
    found = run(model, "availability", "reliability", "interval_availability", time=1)
    assert found["availability"].value == found["interval_availability"].value == 1
    assert holds(found["reliability"], math.exp(-0.5))


def test_the_initial_state_may_take_no_time():
    model = system([0, 1], [(0, 1, at_once(0.7)), (0, 2, at_once(0.3)), (1, 2, 1), (2, 1, 1)])
    assert holds(run(model, "mttf")["mttf"], 0.7)
    assert [found.value for found in run(model, "availability", "reliability", time=0).values()] == [0.7, 0.7]
    assert holds(run(model, "availability", time=0.5)["availability"], 0.5 + 0.2 / math.e)


def test_a_rare_immediate_branch_that_matters_gives_no_interval():
    edges = [(0, 1, 1), (1, 2, at_once("1 - 1e-7")), (1, 3, at_once(1e-7)), (2, 0, 5), (3, 0, 1e-7)]
    assert "state 3 is seldom reached" in run(system([0], edges), "availability")["availability"].note


def test_a_pause_does_not_cut_a_heavy_tail_short():
    edges = [(0, 1, 1), (1, 0, on("r")), (1, 2, 1), (2, 1, 1)]
    model = system([0], edges, {"r": "lognormal(mu=-3, sigma=4)"}, {2: ["r"]})
    assert run(model, "availability")["availability"].note


def test_a_tie_is_named_when_it_happens(recwarn):
    edges = [(0, 1, on("b")), (0, 2, on("a")), (1, 0, 1), (2, 0, 1)]
    run(system([0, 2], edges, {"a": fixed(1), "b": fixed(2)}), "availability")
    assert not recwarn
    with pytest.warns(sojourn.SojournWarning, match="'a' and 'b' were due at the same instant; 'a' fired first"):
        found = run(system([0, 2], edges, {"a": fixed(1), "b": fixed(1)}), "availability", time=1.5)
    assert found["availability"].note or found["availability"].value == 1
