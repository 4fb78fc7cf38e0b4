import json
import math
import subprocess
import sys
from pathlib import Path

import pytest
from support import ONE_SPARE

POINT = ("--set", "lambda=1", "--set", "mu=1", "--set", "k=2")
UNIT = 'initial = 0\nup = [0]\ntransitions = [{from = 0, to = 1, rate = "lambda"}, {from = 1, to = 0, rate = "mu"}]\n'


@pytest.fixture
def answer(cli):
    Path("unit.toml").write_text(UNIT)

    def run(*arguments, status=0):
        outcome = cli(*arguments, "--format", "json")
        assert outcome.status == status, outcome.err
        return json.loads(outcome.out)

    return run


def test_derive(answer):
    assert answer("derive", "unit.toml", "-m", "mttf") == {"mttf": {"text": "1/lambda", "latex": r"\frac{1}{\lambda}"}}
    assert {"availability", "mean_down_time", "profit"} <= answer("derive", "spare.toml").keys()


def test_eval(answer):
    found = answer("eval", "spare.toml", "-m", "availability", "-m", "mtsf", *POINT)
    assert found == pytest.approx({"availability": 9 / 13, "mttf": 14 / 5})
    assert answer("eval", "unit.toml", "-m", "mttf", "--set", "λ=0") == {"mttf": "inf"}


def test_eval_with_another_law(answer):
    found = answer("eval", "spare.toml", "-m", "availability", "--law", "repair=Deterministic(value=8)")
    assert found == pytest.approx({"availability": 1 / (0.08 + math.exp(-0.08))})


def test_eval_in_time(answer):
    found = answer("eval", "unit.toml", "--set", "lambda=1", "--set", "mu=3", "--time", "0.5")
    assert found["availability"] == pytest.approx(0.75 + 0.25 * math.exp(-2))
    assert found["reliability"] == pytest.approx(math.exp(-0.5))


def test_check(answer):
    assert answer("check", "unit.toml", "-m", "availability", "--formula", "µ/[λ + µ]")["equal"] is True
    assert answer("check", "unit.toml", "-m", "availability", "--formula", "λ/(λ + µ)", status=1)["equal"] is False


def test_compare(answer):
    assert answer("compare", "spare.toml", "unit.toml", "-m", "mttf")["order"] == ">"
    assert answer("compare", "unit.toml", "unit.toml", "-m", "mttf")["order"] == "="


def test_break_even(answer):
    Path("other.toml").write_text(UNIT.replace('"lambda"', '"2"'))
    found = answer(
        "compare", "unit.toml", "other.toml", "-m", "availability", "--break-even", "lambda", "--set", "mu=1"
    )
    assert found["break_even"] == [2]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("derive missing.toml", "missing.toml"),
        ("derive spare.toml -m proft", "'profit'"),
        ("derive spare.toml --derivative lamda", "'lambda'"),
        ("derive spare.toml --law repiar=exponential(rate=1)", "'repair'"),
        ("eval spare.toml -m availability", "mu"),
        ("eval spare.toml --set lamda=1", "'lambda'"),
        ("eval spare.toml --set mu", "lambda=0.01"),
        ("eval spare.toml -m mttf --set k=2 --set mu=-1", "mu"),
        ("eval spare.toml -m mttf --set k=1.5 --set mu=1", "k"),
        ("eval spare.toml -m availability --set k=2 --set mu=1 --time -1", "time"),
        ("sweep spare.toml --over mu=1.. --set k=2", "mu"),
        ("check spare.toml --formula 9^9^9^9", "limit"),
        ("build spare.toml --method balance", "regenerative"),
        ("build", "models"),
        ("init spare.toml", "spare.toml"),
        ("frobnicate", "frobnicate"),
    ],
)
def test_bad_input_exits_with_2(cli, command, words):
    status, out, err = cli(*command.split())
    assert (status, out) == (2, "")
    assert words in err and "Traceback" not in err
    assert Path("spare.toml").read_text() == ONE_SPARE


@pytest.mark.parametrize("name", ["start.toml", "start.py"])
def test_the_starter_model_works(cli, answer, name):
    assert cli("init", name).status == 0
    assert answer("eval", name, "-m", "availability", *POINT[:4]) == pytest.approx({"availability": 9 / 13})


def test_build_check_sees_a_stale_folder(cli):
    assert [cli("build", "spare.toml", *flags).status for flags in (["--check"], [], ["--check"])] == [1, 0, 0]
    Path("spare.toml").write_text(ONE_SPARE.replace("C_2", "C_3"))
    assert cli("build", "spare.toml", "--check").status == 1


def test_pdf_says_what_to_install(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    status, _, err = cli("build", "spare.toml", "--pdf")
    assert status == 2 and "latexmk" in err and "texlive" in err


def test_help_loads_no_heavy_library():
    code = "import sys; from sojourn.cli import run; run(['--help']); assert not {'sympy', 'numpy'} & {*sys.modules}"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0
