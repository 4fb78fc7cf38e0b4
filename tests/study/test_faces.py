"""Orders that hold inside a region and fail on its faces, and designs that floats cannot tell apart."""

import pytest
from support import model_of, one_spare, unit

import sojourn

#: Each ends in state 2 unless it is on a face, where it is one unit with the repair rate given last.
FINAL = {
    "one probability": [(0, 1, "c*lambda"), (0, 2, "(1 - c)*lambda"), (1, 0, "nu")],
    "a corner": [(0, 3, "c*lambda"), (0, 2, "(1 - c)*lambda"), (3, 1, "4*d*mu"), (3, 2, "(1 - d)*mu"), (1, 0, "4*mu")],
    "a sum": [(0, 1, "(c + d)*lambda"), (0, 2, "(1 - c - d)*lambda"), (1, 0, "2*mu")],
}


@pytest.mark.parametrize("kind", FINAL)
def test_a_reversal_on_a_face_is_found(kind):
    rival = model_of([0], FINAL[kind], name="rival")
    found = sojourn.compare(unit(name="unit"), rival)
    assert found.order == "depends"
    point = found.witnesses["<"]
    mine = point["mu"] / (point["lambda"] + point["mu"])
    assert sojourn.derive(rival)["availability"].evaluate({name: point[name] for name in rival.parameters}) > mine


def test_an_order_that_holds_on_the_face_or_excludes_it_stays():
    slower = model_of([0], [(0, 1, "c*lambda"), (0, 2, "(1 - c)*lambda"), (1, 0, "mu/2")], name="slower")
    assert sojourn.compare(unit(), slower).order == ">"
    assert sojourn.compare(unit(), model_of([0], FINAL["one probability"]), assume="c < 1").order == ">"


def test_a_weak_assumption_includes_its_edge():
    lighter = model_of([0], [(0, 1, "lambda - b"), (1, 0, "mu")], name="lighter")
    assert sojourn.compare(unit(), lighter, "mttf").strict
    assert not sojourn.compare(unit(), lighter, "mttf", assume="b >= 0").strict


def test_the_best_availability_is_exact_at_both_ends():
    # Of two repair times with one mean, the fixed one is better: exp(-x) < 1/(1 + x).
    fixed, random = one_spare("deterministic(value=1)"), one_spare("exponential(rate=1)")
    table = sojourn.sweep([fixed, random], "availability", {"lambda": [1e-12, 1e8]}, best="max")
    assert list(table["best"]) == ["model (1)"] * 2


def test_verify_tries_a_real_parameter_on_both_sides():
    model = unit(measures={"gain": "C*availability"}, domains={"C": "real"})
    assert not sojourn.verify(model, formulas={"gain": "sqrt(C^2)*mu/(lambda + mu)"}, points=8, events=10_000).agrees
