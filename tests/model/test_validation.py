import networkx as nx
import pytest
from support import model_of, on, unit

import sojourn
from sojourn import SojournError, SojournWarning

FAIL = (0, 1, "lambda")
CLOCK = {"repair": "deterministic(value=d)"}


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: model_of([0], [FAIL, (1, 0, -2)]), ["1 -> 0", "negative"]),
        (lambda: model_of([0], [FAIL, (1, 0, "-mu")]), ["1 -> 0", "negative"]),
        (lambda: model_of([0], [FAIL, (1, 0, {"rat": 1})]), ["1 -> 0", "'rate'"]),
        (lambda: model_of([0], [FAIL, (1, 0, float("nan"))]), ["1 -> 0"]),
        (lambda: model_of([0], [FAIL, (1, 0, on("repiar"))], CLOCK), ["repiar", "'repair'"]),
        (lambda: model_of([0], [FAIL, (1, 0, on("repair", 0.5))], CLOCK), ["repair", "add up"]),
        (lambda: model_of([0], [FAIL, (1, 0, on("repair") | {"rate": 1})], CLOCK), ["1 -> 0", "clock"]),
        (lambda: model_of([0], [FAIL, (1, 0, on("repair"))], {"repair": "gama(shape=1, rate=1)"}), ["'gamma'"]),
        (lambda: model_of([0], [FAIL, (1, 0, on("repair"))], {"repair": "gamma(shape=1)"}), ["rate"]),
        (lambda: sojourn.Erlang(shape=2.5, rate=1), ["shape"]),
        (lambda: sojourn.Uniform(low=2, high=1), ["high"]),
        (lambda: unit(measures={"x": "2*y", "y": "x + 1"}), ["x", "y", "circle"]),
        (lambda: unit(measures={"x": {"probability": [7]}}), ["x", "7"]),
        (lambda: unit(measures={"x": {"probabilty": [0]}}), ["'probability'"]),
        (lambda: unit(measures={"x": {"frequency": [[0, 0]]}}), ["x", "0"]),
        (lambda: unit(values={"lamda": 1}), ["'lambda'"]),
        (lambda: sojourn.Model(nx.DiGraph([(0, 1, {"rate": 1})]), 0), ["up"]),
        (lambda: sojourn.Model(nx.Graph(), 0), ["DiGraph"]),
        (lambda: sojourn.Model(unit().graph, 5), ["initial", "5"]),
        (lambda: sojourn.derive(unit())["availabilty"], ["'availability'"]),
    ],
)
def test_an_error_names_the_place_and_the_cause(make, words):
    with pytest.raises(SojournError) as caught:
        make()
    assert all(word in str(caught.value) for word in words), caught.value


def test_an_unreachable_state_draws_a_warning():
    with pytest.warns(SojournWarning, match="lost"):
        model_of([0], [FAIL, (1, 0, "mu"), ("lost", 0, "mu")])


def test_parameters_that_differ_in_case_draw_a_warning():
    with pytest.warns(SojournWarning, match="Mu"):
        model_of([0], [(0, 1, "Mu"), (1, 0, "mu")])


def test_a_model_does_not_follow_its_graph():
    graph = nx.DiGraph(unit().graph)
    model = sojourn.Model(graph, 0)
    graph.edges[0, 1]["rate"] = "nu"
    assert sojourn.derive(model)["mttf"].text() == "1/lambda"
