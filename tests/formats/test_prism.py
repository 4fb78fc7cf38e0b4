import pytest
from harness import shipped
from support import one_spare, same

import sojourn

stormpy = pytest.importorskip("stormpy")

PAIR = """\
ctmc
const double lambda;
const double mu;
const int n = 2;
module pair
  failed : [0..n] init 0;
  [] failed < n -> (n - failed)*lambda : (failed' = failed + 1);
  [fix] failed > 0 -> mu : (failed' = failed - 1);
endmodule
label "up" = failed < n;
label "whole" = failed = 0;
rewards "queue"  true : failed;  endrewards
rewards "fixes"  [fix] true : 1;  endrewards
"""
TOTAL = "(mu^2 + 2*lambda*mu + 2*lambda^2)"


def test_constants_labels_and_rewards(tmp_path):
    (path := tmp_path / "pair.prism").write_text(PAIR)
    results = sojourn.derive(sojourn.load(path))
    assert same(results["unavailability"], f"2*lambda^2/{TOTAL}")
    assert same(results["queue"], f"(2*lambda*mu + 4*lambda^2)/{TOTAL}")
    assert same(results["fixes"], f"mu*(2*lambda*mu + 2*lambda^2)/{TOTAL}")
    assert same(sojourn.derive(sojourn.load(f"{path}:whole"))["availability"], f"mu^2/{TOTAL}")


def test_an_undefined_int_is_a_size(tmp_path):
    # With two units failed at the start, there is no member for n below 2.
    source = PAIR.replace(" = 2;", ";").replace("[0..n] init 0", "[0..n] init 2")
    (path := tmp_path / "pair.prism").write_text(source)
    family = sojourn.load(path)
    assert (family.sizes, family.parameters) == (("n",), ("lambda", "mu"))
    assert same(sojourn.derive(family.fix({"n": 2}))["unavailability"], f"2*lambda^2/{TOTAL}")
    with pytest.raises(sojourn.SojournError, match=r"at n = 0: failed starts at 2, outside its range \[0..0\]"):
        family.fix({"n": 0})


def test_an_int_in_rates_alone_is_a_parameter(tmp_path):
    (path := tmp_path / "pair.prism").write_text(PAIR.replace("double mu", "int mu"))
    model = sojourn.load(path)
    assert isinstance(model, sojourn.Model) and model.parameters == ("lambda", "mu")


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (PAIR.replace('"up"', '"fine"'), "FILE:LABEL"),
        (PAIR.replace("endmodule", ""), "pair.prism"),
        (PAIR.replace("failed > 0", "failed > mu"), "undefined constant"),
    ],
    ids=range(3),
)
def test_a_bad_file(tmp_path, source, words):
    (path := tmp_path / "pair.prism").write_text(source)
    with pytest.raises(sojourn.SojournError, match=words):
        sojourn.load(path)


@pytest.mark.parametrize(
    "model",
    [shipped()["warm_standby_3"], shipped()["series_parallel_4"], one_spare("erlang(shape=3, rate=mu)", "alpha")],
    ids=["warm", "tree", "erlang"],
)
def test_storm_gives_our_numbers(tmp_path, model):
    point = {name: 3 + i for i, name in enumerate(model.parameters)}
    (path := tmp_path / "model.prism").write_text(sojourn.export(model.fix(point), "prism"))
    program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
    properties = stormpy.parse_properties('LRA=? ["up"]; T=? [F "down"]', program)
    chain = stormpy.build_model[stormpy.Rational](program, properties)
    for measure, query in zip(("availability", "mttf"), properties, strict=True):
        theirs = float(stormpy.model_checking(chain, query).get_value(chain.initial_states[0]))
        assert sojourn.derive(model)[measure].evaluate(point) == pytest.approx(theirs, rel=1e-10)


def test_a_general_law_cannot_be_exported():
    with pytest.raises(sojourn.SojournError, match="repair"):
        sojourn.export(one_spare(), "prism")
