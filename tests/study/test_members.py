"""The commands about one model, given a family."""

import json

import pytest
import sympy

import sojourn
from sojourn import SojournError, check, standby
from sojourn.formula.families.evaluation import FamilyNumbers
from sojourn.study import family_routes

COLD = standby(cold="n", name="cold")
K_OF_N = standby("n", required="k", repairmen="R", name="k_of_n")
#: The blocking formula of the M/M/1/K queue, with K = n + 1.
GEOMETRIC = "(1 - r^(n + 1))/(1 - r^(n + 2)), r = lambda/mu"
OF_WEIGHTS = "sum(w(i), i, 0, n - k)/sum(w(i), i, 0, n - k + 1) where r = lambda/mu; w(i) = "
SPARES = """\
sizes = { n = "0.." }
initial = "S0"
up = ["S{0..n}"]
transitions = [
  { for = "i in 0..n", from = "S{i}", to = "S{i + 1}", rate = "lambda" },
  { for = "i in 1..n + 1", from = "S{i}", to = "S{i - 1}", rate = "mu" },
]
values = { lambda = 1, mu = 2 }
"""
n, i, r = *sympy.symbols("n i", integer=True), sympy.Symbol("lambda") / sympy.Symbol("mu")


@pytest.mark.parametrize(
    "formula",
    [
        "mu*(mu^(n + 1) - lambda^(n + 1))/(mu^(n + 2) - lambda^(n + 2))",
        r"\frac{\sum_{i=0}^n (\lambda/\mu)^i}{\sum_{i=1}^{n+2} \prod_{j=2}^{i} (\lambda/\mu)}",
        sympy.Sum(r**i, (i, 0, n)) / sympy.Sum(r**i, (i, 0, n + 1)),
        "cases((n + 1)/(n + 2) if r = 1, x otherwise), x = " + GEOMETRIC,
    ],
    ids=["closed", "latex", "sympy", "cases"],
)
def test_a_formula_is_proved_for_all_sizes(formula):
    found = check(COLD, "availability", formula)
    assert found.equal and found.proved and "for all sizes" in str(found)


def test_the_sympy_form_of_a_derived_formula_is_read():
    family = standby(warm="n", sizes={"n": "0..3"})
    assert check(family, "availability", sojourn.derive(family)["availability"].expr).proved


def test_agreement_at_some_sizes_is_no_proof():
    found = check(COLD, "mttf", "sum(T(i), i, 0, n)\nT(0) = 1/lambda\nT(i + 1) = (1 + mu*T(i))/lambda")
    assert found.equal and not found.proved
    assert "for n = 0 to 9, 11" in str(found) and "no proof" in str(found)


@pytest.mark.parametrize(
    ("formula", "size"),
    [
        ("mu/(lambda + mu)", 1),
        (GEOMETRIC.replace("(n + 1)", "(min(n, 20) + 1)"), 21),
        ("binomial(n, 15) + " + GEOMETRIC, 15),
        (GEOMETRIC + "\nif n = 30: 1", 30),
        (GEOMETRIC + "\nif r = 1: n/(n + 2)", 0),
    ],
)
def test_a_difference_names_the_sizes(formula, size):
    found = check(COLD, "availability", formula)
    assert not found and found.point["n"] == size and f"for n = {size}." in str(found)


def test_a_break_beyond_reach_is_named():
    found = check(COLD, "availability", GEOMETRIC.replace("(n + 1)", "(min(n, 5000) + 1)"))
    assert not found.proved and "not checked for n = 4999 to 5002" in str(found)


def test_several_sizes():
    independent = OF_WEIGHTS + "binomial(n, i)*r^i"
    point = check(K_OF_N, "availability", independent).point
    assert (point["n"], point["k"], point["R"]) == (2, 1, 1)
    assert check(K_OF_N, "availability", independent, {"R": "n", "k": "n - 1"})
    assert "for n = 1 to 3." in str(check(K_OF_N, "availability", independent + "\nfor R >= n", {"k": 1, "R": 3}))
    # Gross and Harris, the machine-repair model.
    textbook = OF_WEIGHTS + "cases(binomial(n, i) r^i if i < R, n!/((n - i)! R! R^(i - R))*r^i otherwise) for i in 0..n"
    found = check(K_OF_N, "availability", textbook, {"n": 7, "k": 2, "R": 3})
    assert found.equal and found.proved and "k_of_n_n7_k2_R3" in str(found)


@pytest.mark.parametrize(
    "family",
    [
        standby(warm="n", coverage="c", sizes={"n": "0..4"}),
        standby("n", required=1, repair="general(B)", sizes={"n": "1..4"}),
    ],
)
def test_what_derive_prints_is_read_back(family):
    assert check(family, "mttf", "mttf = " + sojourn.derive(family)["mttf"].text()).proved


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("1/n", "at n = 0: the formula divides by zero"),
        ("sum(w, i, 0, n), w = mu^i", "unknown parameter 'i'"),
        ("sum(1, i, 0, lambda)", "must be a whole number, not lambda"),
        ("T(n), T(i) = 1 + T(i - 1)", "lack its first value"),
        ("w(n + 1) where w(i) = i for i in 0..n", r"w\(1\) is used, but no definition of w covers it"),
        ("(n - 1)!", "factorial of -1"),
        ("factorial(10^9)", "limit of 1,000"),
        (r"\prod_{j=1}^n j \lambda", "not clear how far"),
        ("cases(1 if lambda < mu, 2 otherwise)", "may order only sizes"),
        ("integral(sum(t^i, i, 0, n), t, 0, 1)", "variable of an integral"),
    ],
)
def test_a_bad_formula(formula, words):
    with pytest.raises(SojournError, match=words):
        check(COLD, "mttf", formula)


def test_an_ordinary_model_has_no_sums():
    with pytest.raises(SojournError, match="unknown function 'sum'"):
        check(standby(), "mttf", "sum(1/lambda, i, 1, 1)")


def test_default_sizes():
    family = standby(cold="n", values={"n": 1, "lambda": 1, "mu": 2})
    assert "family_n1" in str(check(family, "mttf", "(2*lambda + mu)/lambda^2"))
    assert not check(family, "mttf", "(2*lambda + n*mu)/lambda^2")
    assert {row[0]: row[2] for row in sojourn.sensitivity(family, "mttf").rows} == {"lambda": -6, "mu": 1}
    assert len(sojourn.derivation(family).model.states) == 3
    assert 'up = ["0", "1", "2"]' in sojourn.export(family, "toml", {"n": 2})
    estimate = sojourn.simulate(family, None, "availability", events=10_000)["availability"]
    assert estimate.value == pytest.approx(6 / 7, abs=0.03)


@pytest.mark.parametrize("command", [["eval"], ["sensitivity"], ["simulate"], ["export", "--to", "dot"]])
def test_a_command_asks_for_the_sizes(cli, tmp_path, command):
    (tmp_path / "spares.toml").write_text(SPARES)
    status, _, err = cli(*command, "spares.toml")
    assert status == 2 and "give n a value" in err


def test_eval_and_a_table(cli, tmp_path):
    (tmp_path / "spares.toml").write_text(SPARES)
    out = cli("eval", "spares.toml", "--set", "n=200000,mu=1", "-m", "mttf", "--format", "json").out
    assert json.loads(out)["mttf"] == pytest.approx(200_001 * 200_002 / 2, rel=1e-10)
    (tmp_path / "table.csv").write_text("n,availability\n0,0.667\n1,0.857\n2,0.943\n")
    status, out, _ = cli("check", "spares.toml", "--table", "table.csv")
    assert status == 1 and "2 of 3" in out and "(n = 2): printed 0.943, correct 0.9333" in out


def test_verify_tries_each_route(monkeypatch):
    def verdicts():
        found = sojourn.verify(COLD, "availability", points=1, events=10_000)
        return {name: solver for name, solver, _ in found.table.rows}

    rows = ["availability", "availability (formula in n)", "availability (numbers)"]
    assert verdicts() == dict.fromkeys(rows, "4 agree")
    monkeypatch.setattr(family_routes, "unrolled", lambda *_: sympy.S.One)
    monkeypatch.setattr(FamilyNumbers, "evaluate", lambda *_: 1.0)
    assert verdicts() == dict(zip(rows, ["4 agree", "4 DISAGREE", "4 DISAGREE"], strict=True))


def test_verify_takes_a_formula_in_the_sizes():
    effort = {"points": 1, "events": 10_000}
    assert sojourn.verify(COLD, formulas={"availability": GEOMETRIC}, **effort)
    wrong = sojourn.verify(COLD, formulas={"availability": "mu/(lambda + mu)"}, values={"n": 2}, **effort)
    assert not wrong and "at n = 2" in str(wrong)
