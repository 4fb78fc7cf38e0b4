import pytest
from harness import shipped
from support import ONE_SPARE, random_model, same

import sojourn
from sojourn import SojournError

POINT = {"lambda": 1, "mu": 1, "k": 2}
#: 1/(λ/μ + B*(λ)) with B*(1) = 4/9.
AVAILABILITY = 9 / 13
COMMENTED = "# Pompe à eau\n" + ONE_SPARE


def load(tmp_path, content, name="spare.toml"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return sojourn.load(tmp_path / name)


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize(
    "content",
    [
        *(COMMENTED.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        ONE_SPARE.replace("k*mu", "k·µ").encode("cp1252"),
        ONE_SPARE.replace("\n", "\r\n"),
        ONE_SPARE.replace('"0"', "0").replace('"1"', "1"),
        ONE_SPARE.replace("erlang", "ERLANG").replace("initial", "Initial"),
        ONE_SPARE.replace('"lambda"', '"λ"'),
        ONE_SPARE.replace('"lambda"', r'"\lambda"'),
        ONE_SPARE.replace("0.01", "1E-2"),
        ONE_SPARE.replace(" = ", "\u00a0=\u00a0"),
    ],
    ids=range(13),
)
def test_a_file_as_people_save_it(tmp_path, content):
    model = load(tmp_path, content)
    assert model.name == "spare"
    assert sojourn.derive(model)["Availability"].evaluate(POINT) == pytest.approx(AVAILABILITY, rel=1e-12)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (ONE_SPARE.replace("transitions", "transitons"), "'transitions'"),
        (ONE_SPARE.replace('rate = "lambda"', 'rate = "-1"', 1), "0 -> 1"),
        (ONE_SPARE.replace('rate = "k*mu"', 'rate = "kμ"'), "k*mu"),
        (ONE_SPARE.replace('up = ["0", "1"]', 'up = ["0", "l"]'), "'l'"),
        (ONE_SPARE[:60], "TOML"),
        ("format = 2\n" + ONE_SPARE, "format"),
        ("a = " + "[" * 50_000, "limit"),
        ("", "'initial' is missing"),
    ],
    ids=range(8),
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, content, words):
    with pytest.raises(SojournError, match="spare.toml") as caught:
        load(tmp_path, content)
    assert words in str(caught.value)


def test_an_exception_in_a_python_model_shows_its_line(tmp_path):
    with pytest.raises(SojournError, match=r"(?s)(?=.*mine\.py)(?=.*line 2)(?=.*rate = 1 / 0)"):
        load(tmp_path, "import sojourn\nrate = 1 / 0\n", "mine.py")


@pytest.mark.parametrize("name", ["mixed_standby_1", "switching_failure_2", "series_parallel_3", "cold_standby_2"])
def test_toml_export_reads_back(tmp_path, name):
    model = shipped()[name]
    again = load(tmp_path, sojourn.export(model, "toml"))
    assert (again.name, again.measures, list(again.cases)) == (name, model.measures, list(model.cases))
    for measure in model.measures:
        assert same(sojourn.derive(again)[measure], sojourn.derive(model)[measure].text("expanded"))


@pytest.mark.filterwarnings("ignore::sojourn.SojournWarning")
@pytest.mark.parametrize("seed", range(10))
def test_toml_export_keeps_branches_and_restarts(tmp_path, seed):
    model, point = random_model(seed)
    again = load(tmp_path, sojourn.export(model, "toml"))
    point = {name: float(value) for name, value in point.items()}
    for measure in ("availability", "gain", "moves"):
        assert sojourn.derive(again)[measure].evaluate(point) == pytest.approx(
            sojourn.derive(model)[measure].evaluate(point)
        )


def test_dot_export_has_every_edge():
    dot = sojourn.export(shipped()["series_parallel_2"], "dot")
    assert dot.startswith("digraph")
    assert sum("->" in line and "label" in line for line in dot.splitlines()) == 12
