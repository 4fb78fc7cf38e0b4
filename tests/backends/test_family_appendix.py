"""The appendix of a family, and `build` with families."""

import re
import shutil
import subprocess
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import sojourn
from sojourn.backends.latex.families.diagram import diagram_of
from sojourn.backends.latex.families.page import Page
from sojourn.levels.ladders import ladders_of
from sojourn.model.family import family_spec_of

ODD = r"R&D_50% #é \undefined{ $^~"
FILES = {
    "queue": f"""
        title = '{ODD}'
        meanings = {{ K = '{ODD}' }}
        sizes = {{ K = "1.." }}
        initial = "a&b 0"
        up = ["a&b {{0..K - 1}}"]
        transitions = [
          {{ for = "i in 0..K - 1", from = "a&b {{i}}", to = "a&b {{i + 1}}", rate = "lambda" }},
          {{ for = "i in 1..K", from = "a&b {{i}}", to = "a&b {{i - 1}}", clock = "the_service" }},
        ]
        clocks = {{ the_service = "general(symbol=G, mean=b)" }}
        cases = {{ exponential = {{ the_service = "exponential(rate=mu)" }} }}
    """,
    "vacation": """
        sizes = { n = "1.." }
        initial = "V0"
        up = ["V{0..n - 1}", "B{1..n - 1}"]
        transitions = [
          { for = "i in 0..n - 1", from = "V{i}", to = "V{i + 1}", rate = "(n - i)*lambda" },
          { for = "i in 1..n - 1", from = "B{i}", to = "B{i + 1}", rate = "(n - i)*lambda" },
          { for = "i in 1..n", from = "V{i}", to = "B{i}", rate = "theta" },
          { for = "i in 2..n", from = "B{i}", to = "B{i - 1}", rate = "mu" },
          { from = "B1", to = "V0", rate = "mu" },
        ]
    """,
    "grid": """
        sizes = { n = "1.." }
        initial = "S0_0"
        up = ["S{0..n - 1}_{0..n}"]
        transitions = [
          { for = "i in 0..n - 1, j in 0..n", from = "S{i}_{j}", to = "S{i + 1}_{j}", rate = "a" },
          { for = "i in 0..n, j in 0..n - 1", from = "S{i}_{j}", to = "S{i}_{j + 1}", rate = "b" },
        ]
    """,
}
PIECEWISE = """
    sizes = { n = "1..", w = "0..n", k = "1..n" }
    initial = "S0"
    up = ["S{0..n - k}"]
    transitions = [
      { for = "i in 0..n - 1", from = "S{i}", to = "S{i + 1}", rate = "lambda" },
      { for = "i in 0..w - 1", from = "S{i}", to = "S{i + 1}", rate = "alpha" },
      { for = "i in 1..n", from = "S{i}", to = "S{i - 1}", rate = "i*mu" },
      { for = "i in 0..n - 1", from = "S{i}", to = "C", rate = "c" },
      { from = "C", to = "S0", rate = "d" },
    ]
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("families")
    for name, text in FILES.items():
        (folder / f"{name}.toml").write_text(text, encoding="utf-8")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sojourn.build(sorted(folder.glob("*.toml")), folder / "out", method="balance")
    return folder / "out", [str(warning.message) for warning in caught]


def equations(built, name):
    """By label, without the family's name and without spaces."""
    source = re.sub(r"\n  ", " ", (built[0] / "latex" / f"{name}.tex").read_text(encoding="utf-8"))
    found = re.findall(rf"^\\sojournequation\{{sojourn:{name}:(.*?)\}}\{{(.*)\}}$", source, re.MULTILINE)
    assert len(dict(found)) == len(found)
    return {label: re.sub(r" |\\sojournbreak", "", latex) for label, latex in found}


def test_a_family_without_a_formula_does_not_stop_the_build(built):
    out, [warning] = built
    assert "grid gets no module" in warning and "two indices" in warning and "fix(" in warning
    assert {path.stem for path in out.glob("*.py")} == {"__init__", "queue", "queue_exponential", "vacation"}
    assert "grid" not in (out / "latex" / "appendix.tex").read_text() + (out / "__init__.py").read_text()


def test_the_balance_of_a_general_level_is_as_derived_by_hand(built):
    general = r"\bigl[\theta+(n-i)\lambda\bigr]P(\mathrm{V}_{i})=(n-i+1)\lambdaP(\mathrm{V}_{i-1})"
    assert general + r",\sojourngap1\lei\len-1" in equations(built, "vacation").values()


def test_a_special_case_has_the_loss_of_the_m_m_1_k_queue(built):
    found = equations(built, "queue")
    assert found["exponential:the-service"].startswith(r"G^{*}(s)=\frac{\mu}{s+\mu}")
    assert r"\frac{r^{K}(1-r)}{1-r^{K+1}}" in found["exponential:unavailability"]
    assert r"\frac{1}{K+1}&\text{if}\lambda=\mu" in found["exponential:unavailability"]
    assert r"\lim_{K\to\infty}A" in found["limit:K:availability"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="TeX is not installed")
def test_fragments_fit_two_columns_and_text_stays_text(built, tmp_path):
    body = "".join((built[0] / "latex" / f"{name}.tex").read_text(encoding="utf-8") for name in ("queue", "vacation"))
    preamble = r"\documentclass[twocolumn]{article}\usepackage{amsmath,booktabs,tikz}"
    (tmp_path / "paper.tex").write_text(f"{preamble}\\begin{{document}}\n{body}\\end{{document}}", encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    log = (tmp_path / "paper.log").read_text(errors="replace")
    assert done.returncode == 0, log[-1500:]
    assert "Overfull \\hbox" not in log
    assert body.count(r"R\&D\_50\% \#") == 2


def test_a_family_as_an_object_is_built_alike_and_takes_templates(built, tmp_path):
    family = sojourn.load(built[0].parent / "vacation.toml")
    (tmp_path / "ladder.tex.jinja").write_text("<< diagram.nodes | length >> nodes\n")
    with ThreadPoolExecutor(1) as executor:
        sojourn.build(family, tmp_path / "out", templates=tmp_path, executor=executor)
    assert (tmp_path / "out" / "vacation.py").read_bytes() == (built[0] / "vacation.py").read_bytes()
    assert "17 nodes" in (tmp_path / "out" / "latex" / "vacation.tex").read_text()  # 7 + 6 states, and 4 ellipses.


def test_the_diagram_claims_only_what_holds_for_all_sizes(tmp_path):
    (tmp_path / "piecewise.toml").write_text(PIECEWISE)
    family = family_spec_of(sojourn.load(tmp_path / "piecewise.toml"))
    diagram = diagram_of(Page(family, "key", [], ["i"]), ladders_of(family).long_run)
    names = {node.place: re.sub(r"\\mathrm|[{}_]", "", node.latex) for node in diagram.nodes}
    kinds = {names[node.place]: node.kind for node in diagram.nodes}
    assert [kinds[name] for name in ("S0", "Si", "Sn", "C")] == ["up", "either", "down", "down"]
    labels = {(names[arrow.source], names[arrow.target]): arrow.latex for arrow in diagram.arrows}
    assert labels["Si+1", "Si"] == r"(i + 1) \mu" and labels["Sn", "Sn-1"] == r"n \mu"
    assert labels["Si-1", "Si"] == r"\lambda_{i-1}" and labels["S0", "S1"] == r"\lambda_{0}"
    [legend], [lane] = diagram.legend, diagram.lanes
    assert r"\alpha + \lambda & \text{if } i \le w - 1" in " ".join(legend["latex"].split())
    assert [names[arrow.source] for arrow in lane.risers] == ["Si-1", "Si", "Si+1", "Sn-1"]


def test_a_notebook_says_which_member_it_draws(built):
    assert re.search(r"The member with n = \d", sojourn.load(built[0].parent / "vacation.toml")._repr_svg_())
