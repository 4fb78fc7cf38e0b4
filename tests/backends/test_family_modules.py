"""The generated modules of families."""

import importlib
import subprocess
import sys
from math import comb
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import ROOT

import sojourn
from sojourn.backends.python.family_module import family_module_source
from sojourn.backends.python.runtime_copy import runtime_files
from sojourn.formula.families.solved_family import SolvedFamily
from sojourn.model.family import family_spec_of

K_OUT_OF_N = """
sizes = { n = "1..", k = "1..n", R = "1.." }
initial = "S0"
up = ["S{0..n-k}"]
transitions = [
  { for = "i in 0..n-1", from = "S{i}", to = "S{i + 1}", rate = "(n - i)*lambda" },
  { for = "i in 1..n", from = "S{i}", to = "S{i - 1}", rate = "min(i, R)*mu" },
]
measures = { cost = "C*max(R, 2) + unavailability" }
"""
AWKWARD = '''
title = 'A """ \\ title'
sizes = { l = "1.." }
initial = "S0"
up = ["S{0..l-1}"]
transitions = [
  { for = "j in 0..l-1", from = "S{j}", to = "S{j + 1}", rate = "np*exp(-i)*Move" },
  { for = "j in 1..l", from = "S{j}", to = "S{j - 1}", clock = "laws" },
]
clocks = { laws = "general(symbol=B, mean=b)" }
measures = { def = { probability = ["S0"] } }
'''
JUMPS = """
sizes = { n = "2.." }
initial = "S0"
up = ["S{0..n-1}"]
transitions = [
  { for = "i in 0..n-1", from = "S{i}", to = "S{i + 1}", rate = "a" },
  { for = "i in n..2*n", from = "S{i}", to = "S{i + 2}", rate = "a" },
  { for = "i in 1..2*n + 2", from = "S{i}", to = "S{i - 1}", rate = "b" },
]
"""


@pytest.fixture(scope="module")
def modules(tmp_path_factory):
    """Without the appendix, which takes most of the time of a build."""
    folder, texts = tmp_path_factory.mktemp("sized"), {"k_out_of_n": K_OUT_OF_N, "awkward": AWKWARD, "jumps": JUMPS}
    (folder / "_runtime").mkdir()
    for name, source in runtime_files([]).items():
        (folder / name).write_text(source, "utf-8")
    for name, text in texts.items():
        (folder / f"{name}.toml").write_text(text)
        solved = SolvedFamily(family_spec_of(sojourn.load(folder / f"{name}.toml")))
        (folder / f"{name}.py").write_text(family_module_source(solved), "utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder.parent)
        return {name: importlib.import_module(f"{folder.name}.{name}") for name in texts}


def test_independent_units_for_arrays_of_sizes(modules):
    k = np.arange(1, 41)
    found = modules["k_out_of_n"].unavailability(n=40, k=k, R=[[40], [1000]], lambda_=1, mu=99)
    expected = [sum(comb(40, up) * 99**up for up in range(least)) / 100**40 for least in k.tolist()]
    np.testing.assert_allclose(found, [expected, expected], rtol=1e-12)


def test_a_hundred_thousand_units(modules):
    n = 100_000
    found = modules["k_out_of_n"].all_measures(n=n, k=89_000, R=n, lambda_=1, mu=9, C=0)
    assert found["unavailability"] == found["cost"] == pytest.approx(stats.binom.sf(11_000, n, 0.1), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"n": 2.5}, "n is a size"),
        ({"k": [1, 4]}, "k must be at most n, but n = 3, k = 4"),
        ({"n": None}, "no value for n"),
        ({"lambda_": -1}, "lambda_ must not be negative"),
    ],
)
def test_bad_values(modules, values, message):
    with pytest.raises(ValueError, match=message):
        modules["k_out_of_n"].mttf(**{"n": 3, "k": 2, "R": 1, "lambda_": 1, "mu": 1} | values)


def test_awkward_names_and_a_law(modules):
    """A server without a queue is idle for 1/(1 + load) of the time, and one with a long queue for 1 - load."""
    found = modules["awkward"].def_(l=[1, 500], np=0.25, i=0, Move=2, laws=stats.uniform(0, 2))
    np.testing.assert_allclose(found, [2 / 3, 1 / 2], rtol=1e-12)


def test_a_measure_without_levels_says_why(modules):
    with pytest.raises(ValueError, match="only size by size: .* jumps by 2 levels"):
        modules["jumps"].availability(n=3, a=1, b=1)
    assert modules["jumps"].all_measures(n=3, a=1, b=0) == {"mttf": 3}


def test_they_are_clean_under_ruff(modules):
    files = [Path(module.__file__) for module in modules.values()]
    command = [sys.executable, "-m", "ruff", "check", "--config", ROOT / "pyproject.toml", "--no-cache", *files]
    assert subprocess.run(command).returncode == 0
