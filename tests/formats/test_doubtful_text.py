"""Text in a model that has a second reading, which must not be passed over in silence."""

import pytest
from support import model_of

import sojourn


def load(tmp_path, rate, more=""):
    path = tmp_path / "model.toml"
    edges = f'[{{from = 0, to = 1, rate = "{rate}"}}, {{from = 1, to = 0, rate = 1}}]'
    path.write_text(f"initial = 0\nup = [0]\ntransitions = {edges}\n{more}")
    return sojourn.load(path)


@pytest.mark.parametrize("rate", [r"\tauc + 2\lambda", r"\numunits\lambda", r"2*\tlam", r"\nsub"])
def test_an_unknown_macro_is_no_tab_or_line_break(tmp_path, rate):
    with pytest.raises(sojourn.SojournError, match="no LaTeX command"):
        load(tmp_path, rate)


def test_real_tabs_and_line_breaks_stay(tmp_path):
    model = load(tmp_path, r"a +\tb +\nlambda +\nwear", 'title = "One\\nunit"\nvalues.wear = 1')
    assert (model.parameters, model.title) == (("a", "b", "lambda", "wear"), "One\nunit")


def test_a_superscript_that_may_be_a_label_draws_a_warning(recwarn):
    model_of([0], [(0, 1, "lambda*rho^n"), (1, 0, "n*mu")])
    assert not recwarn
    with pytest.warns(sojourn.SojournWarning, match=r"lambda\^DU is taken as a power"):
        model_of([0], [(0, 1, r"\lambda^{DU}"), (1, 0, "mu")])
