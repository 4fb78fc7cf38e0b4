import csv

import pytest
from harness import shipped
from support import DATA

import sojourn

MIXED = [shipped()[f"mixed_standby_{n}"].case("erlang") for n in (1, 2, 3)]


def measure_in(table):
    return "availability" if table < 9 else "cost_per_availability"


def phases_in(table):
    return (table - (3 if table < 9 else 10)) % 3 + 1


def wrong_cells(found):
    return [(cell.line, cell.column) for cell in found.differences]


@pytest.mark.parametrize("table", [6, 7, 8, 13, 14, 15])
def test_mixed_standby_by_repair_rate(table):
    found = sojourn.check_table(
        MIXED, DATA / f"printed/mixed_standby_{table}.csv", measure_in(table), {"k": phases_in(table)}
    )
    assert (found.cells, wrong_cells(found)) == (33, [])


@pytest.mark.parametrize("table", [3, 4, 5, 10, 11, 12])
def test_mixed_standby_by_failure_rate_needs_the_previous_rows_alpha(table, tmp_path):
    path, values = DATA / f"printed/mixed_standby_{table}.csv", {"k": phases_in(table)}
    assert len(sojourn.check_table(MIXED, path, measure_in(table), values).differences) > 20

    header, *rows = csv.reader(path.read_text().splitlines())
    lagged = [[f"{0.2 * float(before[0]):.4f}", *row] for before, row in zip([rows[0], *rows], rows, strict=False)]
    (tmp_path / "lagged.csv").write_text("\n".join(map(",".join, [["alpha", *header], *lagged])))
    found = sojourn.check_table(MIXED, tmp_path / "lagged.csv", measure_in(table), values)
    assert (found.cells, wrong_cells(found)) == (57, [(3, "b2")] if table == 10 else [])


def switching(weibull_shape):
    cases = [shipped()[f"switching_failure_{m}"].case(c) for m in (1, 2) for c in ("gamma", "weibull", "lognormal")]
    return [case.fix({"beta": weibull_shape}) if "weibull" in case.name else case for case in cases]


@pytest.mark.parametrize("table", range(3, 15))
def test_switching_failure_with_a_weibull_shape_of_one_half(table):
    found = sojourn.check_table(switching(0.5), DATA / f"printed/switching_failure_{table}.csv", measure_in(table))
    assert found.cells >= 87
    if table == 8:
        assert {(cell.column, cell.truncated) for cell in found.differences} == {
            ("switching_failure_2_lognormal", True)
        }
    elif table == 13:
        [misprint] = found.differences
        assert misprint.column == "switching_failure_2_lognormal"
        assert misprint.correct == pytest.approx(1.81160e9, abs=5e3)
    else:
        assert wrong_cells(found) == []


def test_switching_failure_with_the_stated_weibull_shape():
    found = sojourn.check_table(switching(3.2), DATA / "printed/switching_failure_3.csv", "availability")
    assert len(found.differences) == 30
    assert all("weibull" in cell.column for cell in found.differences)
    assert (found.differences[0].printed, round(found.differences[0].correct, 6)) == ("0.366038", 0.563184)
