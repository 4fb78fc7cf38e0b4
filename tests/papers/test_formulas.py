import csv
import re

import pytest
import sympy
from harness import shipped
from operation_counts import operation_counts
from printed import PRINTED
from support import DATA, same

import sojourn

EACH_PRINTED = pytest.mark.parametrize("printed", PRINTED, ids=lambda p: f"{p.model}-{p.measure}")
with (DATA / "reference_values.csv").open() as file:
    ROWS = list(csv.DictReader(file))


def test_there_are_fifteen_systems():
    numbers = {"mixed_standby": "123", "switching_failure": "12", "series_parallel": "2345", "cold_standby": "012"}
    numbers["warm_standby"] = "123"
    assert set(shipped()) == {f"{paper}_{n}" for paper, digits in numbers.items() for n in digits}


@EACH_PRINTED
@pytest.mark.parametrize("form", ["expanded", "compact", "staged"])
def test_each_form_equals_the_printed_formula(printed, form):
    assert same(sojourn.derive(shipped()[printed.model])[printed.measure], printed.formula, form)


@EACH_PRINTED
def test_compact_form_is_about_as_short_as_the_printed_one(printed):
    ours, theirs = operation_counts(printed, shipped()[printed.model])
    assert ours <= 1.2 * theirs


def test_sympy_expression_equals_wang_and_pearns():
    lam, alpha, mu = sympy.symbols("lambda alpha mu")
    formula = sojourn.derive(shipped()["warm_standby_2"])["MTSF"]
    assert sympy.cancel(formula.expr - (4 * lam + alpha + mu) / (2 * lam * (2 * lam + alpha))) == 0
    assert (formula.numerator, formula.denominator) == (4 * lam + alpha + mu, 4 * lam**2 + 2 * alpha * lam)


def test_misprinted_d2_is_not_the_models():
    [mended] = [p for p in PRINTED if p.model == "series_parallel_3"]
    misprinted = mended.formula.replace("alpha_2*alpha_11*beta_1*beta_12", "alpha_1*alpha_11*beta_1*beta_12")
    assert not sojourn.check(shipped()["series_parallel_3"], "availability", misprinted).equal


def test_series_parallel_at_the_papers_values():
    availability = [sojourn.derive(shipped()[f"series_parallel_{n}"])["availability"] for n in (2, 3)]
    assert [formula.evaluate() for formula in availability] == pytest.approx([0.45, 5 / 12], rel=1e-13)
    assert not re.search("_11", availability[1].text("expanded"))


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['model']}-{row['measure']}")
def test_reference_value(row):
    model = shipped()[row["model"]]
    if row["law"]:
        model = model.with_laws(**{clock: row["law"].replace("_j", f"_{clock[-1]}") for clock in model.clocks})
    values = {name: float(value) for name, value in (pair.split("=") for pair in row["parameters"].split())}
    formula, expected = sojourn.derive(model)[row["measure"]], pytest.approx(float(row["value"]), rel=1e-10, abs=0)
    assert formula.evaluate(values) == expected
    assert float(formula.evaluate(values, digits=20)) == expected
