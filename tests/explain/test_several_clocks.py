"""The working of races, excursions and insensitive long runs."""

import pytest
import sympy
from clock_models import any_sketch, sketches
from harness import classical

import sojourn
from sojourn.explain.record import Equation

pytestmark = pytest.mark.filterwarnings("ignore::sojourn.SojournWarning")


@pytest.mark.parametrize("name", ["gnedenko", "age_replacement", "priority_repair", "two_crews"])
def test_every_corrupted_equation_is_caught(name):
    record = sojourn.derivation(classical()[name])
    corrupted = []
    for step in (step for section in record.sections[:2] for step in section.steps):
        for i, equation in enumerate(step.equations):
            if 0 not in equation.expr.args:
                step.equations[i] = Equation(equation.lhs, equation.rhs * sympy.Rational(1001, 1000))
                corrupted.append(step.equations[i])
    assert len(corrupted) >= 10
    assert record.check() == corrupted


def test_a_failure_that_takes_no_time_adds_no_state_to_the_long_run():
    sections = sojourn.derivation(classical()["age_replacement"]).sections
    prose = " ".join(step.text for section in sections for step in section.steps)
    assert "Here state 2 is made absorbing" in prose
    assert "0'" not in prose


def test_derivations_of_random_models_hold():
    derived = 0
    for sketch in sketches(any_sketch, 13, 11):
        try:
            results = sojourn.derive(sketch.model())
        except sojourn.SojournError:
            continue
        assert sojourn.derivation(results.model).check() == []
        derived += 1
    assert derived >= 8


def test_the_other_methods_say_that_they_do_not_fit():
    with pytest.raises(sojourn.SojournError, match="remaining method does not fit: clocks overlap"):
        sojourn.derivation(classical()["gnedenko"], "remaining")
