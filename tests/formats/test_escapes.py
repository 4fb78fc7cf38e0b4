import pytest
from support import same, unit

import sojourn
from sojourn import SojournError, SojournWarning

UNIT = """initial = 0
up = [0]
transitions = [{{ from = 0, to = 1, rate = {} }}, {{ from = 1, to = 0, rate = {} }}]
"""


def load(tmp_path, content):
    (path := tmp_path / "unit.toml").write_text(content, "utf-8")
    return sojourn.load(path)


@pytest.mark.parametrize("name", ["theta", "tau", "beta", "rho", "upsilon", "epsilon", "xi", "alpha"])
@pytest.mark.parametrize("quotes", ['"{}"', "'{}'", '"""{}"""', "'''{}'''", "“{}”", '"{}”'])
def test_a_greek_letter_in_any_quotes(tmp_path, name, quotes):
    model = load(tmp_path, UNIT.format(quotes.format("\\" + name), r'"\nu"'))
    assert set(model.parameters) == {name, "nu"}


def test_latex_in_every_place(tmp_path):
    model = load(
        tmp_path,
        r'''initial = 0  # it's "\theta
title = "Rates \theta \neq \nu"
up = [0]
transitions = [{ from = 0, to = 1, rate = "\frac{\theta}{2}\times\\rho" }, { from = 1, to = 0, clock = "r" }]
clocks.r = "deterministic(value=\tau)"
measures.gain = "\beta*availability"
values = { "\theta" = "2\nu_1", "\nu_1" = 1, "\u03c1" = 1 }
notation = { theta = '\theta^{c}', "\tau" = "\tilde{\tau}" }
states.0.description = "new\nup\tagain\r\nnow"
states.1.description = """down \
   for \tau
"so" it's"""
''',
    )
    assert same(sojourn.derive(model)["gain"], "2*beta/(2 + theta*rho*tau)")
    assert sojourn.derive(model)["mttf"].evaluate() == 1
    assert model.title == r"Rates \theta \neq \nu"
    assert model.notation == {"theta": r"\theta^{c}", "tau": r"\tilde{\tau}"}
    descriptions = [text for _, text in model.graph.nodes(data="description")]
    assert descriptions == ["new\nup\tagain\r\nnow", 'down for \\tau\n"so" it\'s']


def test_a_real_line_break_before_u(tmp_path):
    assert load(tmp_path, UNIT.format('"""a +\nu"""', 1)).parameters == ("a", "u")


def test_export_keeps_line_breaks_and_backslashes_apart(tmp_path):
    title = "a\nu \\nu \theta \\\theta"
    assert load(tmp_path, sojourn.export(unit(title=title), "toml")).title == title


def test_a_long_row_of_dots_in_a_comment(tmp_path):
    assert load(tmp_path, "# " + "." * 300 + "\n" + UNIT.format('"a"', 1)).parameters == ("a",)


def test_windows_paths_in_a_study(tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "models" / "two.toml").write_text(UNIT.format('"a"', 1))
    (tmp_path / "models" / "new.csv").write_text("a\n4\n")
    study = r"""models = ["models\two.toml"]
tables.lives = { measure = "mttf", points = "models\new.csv", caption = "Against \theta" }"""
    (tmp_path / "plan.toml").write_text(study)
    sojourn.build([tmp_path / "plan.toml"], tmp_path / "out")
    assert float((tmp_path / "out/studies/plan/lives.csv").read_text().split(",")[-1]) == 0.25


@pytest.mark.parametrize(
    "extra",
    [
        "measures.m = { probability = [0], Probability = [1] }",
        'states = { "0" = { label = "a" }, " 0" = { label = "b" } }',
        'states.0.pos = "12"',
    ],
)
def test_no_key_or_value_is_lost(tmp_path, extra):
    with pytest.raises(SojournError):
        load(tmp_path, UNIT.format('"a"', 1) + extra)


def sweep(tmp_path, content):
    (path := tmp_path / "points.csv").write_text(content, "utf-8")
    return list(sojourn.sweep(unit(), "mttf", points=path)["mttf"])


def test_a_comma_before_three_digits_needs_another_cell_to_settle_it(tmp_path):
    with pytest.raises(SojournError, match="line 2.*'1,500'.*thousands"):
        sweep(tmp_path, "lambda;mu\n1,500;2\n")
    assert sweep(tmp_path, "lambda;mu\n1,250;0,5\n") == [0.8]
    assert sweep(tmp_path, "lambda;mu\n1.250;1.000,5\n") == pytest.approx([0.0008])
    assert sweep(tmp_path, "lambda;mu\n1,250;1,000.5\n") == pytest.approx([0.0008])
    with pytest.warns(SojournWarning, match="thousands"):
        assert sweep(tmp_path, "lambda;mu\n1.250;2\n") == [0.8]


@pytest.mark.parametrize("content", ["lambda,λ\n1,2\n", "lambda,mu\n1e-400,1\n", "lambda,mu\n1,1\n2₁,1\n"])
def test_no_cell_is_lost(tmp_path, content):
    with pytest.raises(SojournError):
        sweep(tmp_path, content)
