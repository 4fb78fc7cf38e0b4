"""An export means the same model, and names what it leaves out."""

import io
import sys
import tomllib
import warnings
from fractions import Fraction
from pathlib import Path

import pytest
import sympy
from support import model_of, one_spare, unit

import sojourn
from sojourn.cli import run

pytestmark = pytest.mark.filterwarnings("error::sojourn.SojournWarning")


def exported(model, format):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return sojourn.export(model, format), "\n".join(str(warning.message) for warning in caught)


def rich():
    return one_spare(
        "erlang(shape=2, rate=2*R)",
        measures={"calls": {"frequency": [(0, 1)]}, "failed": {"time_to": [1]}, "profit": "3*availability - 2*calls"},
        values={"lambda": 0.5},
        cases={"quick": {"repair": "exponential(rate=9)"}},
        domains={"R": "positive"},
        title="Pumps",
        notation={"calls": "V"},
        meanings={"R": "repair rate"},
        fractions={"mttf": ["N", "D"]},
    )


@pytest.mark.parametrize(("format", "own"), [("prism", ["R as R", "failed (its"]), ("dot", ["calls", "clocks repair"])])
def test_what_is_left_out_is_named(format, own):
    _, said = exported(rich(), format)
    shared = ["profit", "values of lambda", "cases quick", "domains of R", "title", "notation of calls", "fractions"]
    assert [words for words in shared + own if words not in said] == []


@pytest.mark.parametrize("format", ["prism", "dot", "toml"])
def test_a_plain_model_loses_nothing(format):
    assert exported(unit(), format)[1] == ""
    assert "edges' attributes colour" in exported(model_of([0], [(0, 1, {"rate": 1, "colour": "red"})]), format)[1]


@pytest.mark.parametrize("format", ["prism", "toml"])
def test_the_export_reads_back(tmp_path, format):
    if format == "prism":
        pytest.importorskip("stormpy")
    (tmp_path / f"m.{format}").write_text(exported(rich().fix({"R": 1}), format)[0], "utf-8")
    results = sojourn.derive(sojourn.load(tmp_path / f"m.{format}"))
    # With B(1) = 4/9 and mean 1: availability 1/(1 + B), mttf (2 - B)/(1 - B), and calls B/(1 + B).
    found = [results[name].evaluate({"lambda": Fraction(1)}) for name in ("availability", "mttf", "calls")]
    assert found == [Fraction(9, 13), Fraction(14, 5), Fraction(4, 13)]


def test_toml_that_would_mean_another_model_is_not_written():
    model = model_of(["a"], [("a", "b", sympy.Symbol("x")), ("b", "b ", "y"), ("b ", "a", "z")], initial="a")
    with pytest.raises(sojourn.SojournError, match="cannot be written as TOML"):
        sojourn.export(model, "toml")


def test_another_law_leaves_the_cases_out(cli):
    Path("rich.toml").write_text(sojourn.export(rich(), "toml"), "utf-8")
    assert "cases quick" in cli("export", "rich.toml", "--to", "toml", "--law", "repair=exponential(rate=R)").err


def test_standard_output_gets_utf_8(tmp_path, monkeypatch):
    (tmp_path / "m.toml").write_text(sojourn.export(unit(title="Müller’s λ"), "toml"), "utf-8")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert run(["export", str(tmp_path / "m.toml"), "--to", "toml"]) == 0
    assert tomllib.loads(sys.stdout.buffer.getvalue().decode())["title"] == "Müller’s λ"
