"""Restarts, paused clocks and immediate edges in exports and diagrams."""

from fractions import Fraction

import pytest
from support import model_of, on

import sojourn
from sojourn.model.model import spec_of

pytestmark = pytest.mark.filterwarnings("ignore:.*export leaves out:sojourn.SojournWarning")

EVERY_KEY = """\
initial = "a"
up = ["a", "b", "d", "test"]
restart = true
states.c.paused = ["slow"]
transitions = [
  { from = "a", to = "test", rate = "lambda" },
  { from = "test", to = "b", prob = "p" },
  { from = "test", to = "d", prob = "1 - p" },
  { from = "b", to = "a", clock = "fast" },
  { from = "b", to = "c", rate = "nu" },
  { from = "c", to = "d", clock = "fast", restart = false },
  { from = "d", to = "c", rate = "lambda", restart = ["fast"] },
  { from = "d", to = "a", clock = "slow" },
]

[clocks]
fast = "exponential(rate=mu)"
slow = "erlang(shape=2, rate=r)"
"""


@pytest.fixture
def every_key(tmp_path):
    (tmp_path / "given.toml").write_text(EVERY_KEY)
    return sojourn.load(tmp_path / "given.toml")


def read_back(model, format, folder):
    (folder / f"back.{format}").write_text(sojourn.export(model, format), "utf-8")
    return sojourn.load(folder / f"back.{format}")


@pytest.mark.parametrize("values", [{}, {"p": "1/3"}])
def test_toml_keeps_every_key(every_key, tmp_path, values):
    back = spec_of(read_back(every_key.fix(values), "toml", tmp_path))
    labels = [state.label for state in back.states]
    edges = {(labels[edge.source], labels[edge.target]): edge for edge in back.edges}
    assert back.restart
    assert [edges[i, j].restart for i, j in ("bc", "cd", "dc")] == [{"fast", "slow"}, set(), {"fast"}]
    assert {ends for ends, edge in edges.items() if edge.immediate} == {("test", "b"), ("test", "d")}
    assert {state.label: state.paused for state in back.states if state.paused} == {"c": {"slow"}}


def test_a_sure_immediate_edge_keeps_its_probability_in_toml():
    model = model_of([0], [(0, 1, "a"), (1, 2, {"prob": 1}), (2, 0, "b")])
    assert '{ from = "1", to = "2", prob = "1" }' in sojourn.export(model, "toml")


def test_prism_folds_immediate_edges_and_paused_phases(every_key, tmp_path):
    pytest.importorskip("stormpy")
    point = {"lambda": 1, "p": Fraction(1, 2), "nu": 3, "mu": 2, "r": 4}
    found = sojourn.derive(read_back(every_key, "prism", tmp_path))["unavailability"].evaluate(point)
    # For each visit to a: 1 in a, 1/10 in b, and 3/10 visits from b to c. With chance 4/5 the slow repair follows. It
    # is at work for 1/2, and so is interrupted 1/2 times. Each visit to c takes 1/2.
    down = (0.3 + 0.8 * 0.5) / 2
    assert float(found) == pytest.approx(down / (1 + 0.1 + 0.8 * 0.5 + down))


def test_prism_refuses_a_drawn_start_and_racing_clocks():
    drawn = model_of([0, 1], [(0, 1, {"prob": "p"}), (0, 2, {"prob": "1 - p"}), (1, 2, "a"), (2, 1, "b")])
    with pytest.raises(sojourn.SojournError, match="starts in one state"):
        sojourn.export(drawn, "prism")
    clocks = {"life": "general(F)", "plan": "deterministic(value=T)"}
    with pytest.raises(sojourn.SojournError, match="Markov chains only"):
        sojourn.export(model_of([0], [(0, 1, on("life")), (0, 0, on("plan")), (1, 0, "b")], clocks), "prism")


def test_prism_tells_a_failure_of_no_length_from_a_down_state():
    model = model_of([0], [(0, 1, "a"), (1, 0, {"prob": 1})])
    with pytest.warns(sojourn.SojournWarning, match="miss the failures"):
        text = sojourn.export(model, "prism")
    assert 'label "down" = false;' in text
    assert 'label "mttf" = state=1;' in text


def test_dot_and_svg_mark_what_happens_to_clocks(every_key):
    dot, svg = sojourn.export(every_key, "dot"), every_key._repr_svg_()
    assert '[label="at once: p", style=dotted]' in dot
    assert 'xlabel="paused: slow"' in dot
    # The model's own restart is marked only from b to c, where it costs a clock its age.
    marked = sorted(line.split('"')[1] for line in dot.split("\n") if "restart" in line)
    assert marked == ["lambda (restart fast)", "nu (restart)"]
    assert svg.count('stroke-dasharray="1 3"') == 2
    assert "The clock slow is paused in state 4." in svg
