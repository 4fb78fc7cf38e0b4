import re
import shutil
import subprocess

import pytest
from support import ROOT, model_of, one_spare, unit

import sojourn
from sojourn.algebra.latex import symbol_latex

needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="TeX is not installed")


def compile_fragments(folder, paths, options):
    """The log of a document that inputs the fragments."""
    body = "".join(rf"\input{{{path}}}" for path in paths)
    preamble = rf"\documentclass[{options}]{{article}}\usepackage{{amsmath,booktabs,tikz}}"
    (folder / "paper.tex").write_text(rf"{preamble}\begin{{document}}{body}\end{{document}}")
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper"], cwd=folder, capture_output=True
    )
    log = (folder / "paper.log").read_text(errors="replace")
    assert done.returncode == 0, log[-1500:]
    return log


@pytest.mark.parametrize(
    ("name", "latex"), [("lambda_C0", r"\lambda_{C_{0}}"), ("beta_11", r"\beta_{11}"), ("IC_0", r"\mathit{IC}_{0}")]
)
def test_symbols(name, latex):
    assert symbol_latex(name) == latex


def test_notation_is_the_users_but_is_not_a_program():
    assert sojourn.derive(unit(notation={"lambda": r"\hat{\nu}"}))["mttf"].latex() == r"\frac{1}{\hat{\nu}}"
    with pytest.raises(sojourn.SojournError, match="input"):
        unit(notation={"lambda": r"\input{secret}"})


def test_labels_are_unique_across_models():
    source = "".join(path.read_text() for path in ROOT.glob("generated/latex/**/*.tex"))
    labels = re.findall(r"\\label\{([^#]*?)\}", source)
    assert len(labels) == len(set(labels)) == 28
    equations = re.findall(r"\\sojournequation\{(.*?)\}", source)
    assert equations and len({*labels, *equations}) == len(labels) + len(equations)


@needs_tex
def test_fragments_fit_two_columns(tmp_path):
    shutil.copytree(ROOT / "generated" / "latex", tmp_path, dirs_exist_ok=True)
    names = ["mixed_standby_3", "switching_failure_2", "series_parallel_5", "cold_standby_2", "warm_standby_1"]
    log = compile_fragments(tmp_path, names, "twocolumn")
    assert [size for size in re.findall(r"Overfull \\hbox \(([\d.]+)pt", log) if float(size) > 5] == []


@needs_tex
def test_names_stay_text(tmp_path):
    odd = r"R&D_50% #é \undefined{ $^~ 泵"
    model = model_of([0], [(0, odd, "lambda"), (odd, 0, "mu")], name="odd", title=odd, meanings={"mu": odd})
    sojourn.build(model, tmp_path)
    compile_fragments(tmp_path / "latex", ["odd"], "a4paper")
    assert r"R\&D\_50\% \#" in (tmp_path / "latex" / "odd.tex").read_text()


def test_notebook_displays():
    from xml.etree import ElementTree

    model = one_spare("exponential(rate=mu)")
    assert "λ" in "".join(ElementTree.fromstring(model._repr_svg_()).itertext())
    assert r"\frac" in sojourn.derive(model)["mttf"]._repr_latex_()
    assert "$$" in sojourn.derivation(model)._repr_markdown_()
    assert "<table" in sojourn.sweep(model, over={"lambda": [1], "mu": [2]})._repr_html_()
