"""models/classical.py at its default values, against the hand formulas of the benchmark."""

import inspect

import pytest
from harness import classical
from several_clocks import TASKS, model_for

import sojourn


@pytest.mark.parametrize("task", [task for task in TASKS if task.case], ids=lambda task: task.model)
def test_the_special_cases_meet_the_hand_formulas(task):
    defaults = classical()[task.model].values
    point = {name: float(defaults[name.removesuffix("_")]) for name in inspect.signature(task.peer).parameters}
    assert sojourn.derive(model_for(task))[task.measure].evaluate() == pytest.approx(task.peer(**point), rel=1e-9)
