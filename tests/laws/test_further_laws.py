"""Laws with parts or phases: how they are read and refused, and their way through the commands."""

import importlib

import mpmath as mp
import numpy as np
import pytest
import sympy
from scipy import stats
from support import model_of, on

import sojourn
from sojourn import Deterministic, Exponential, Mixture, PhaseType, SojournError, Sum
from sojourn.laws.reading import as_law

DELAYED = "sum(first=deterministic(value=d), second=exponential(rate=mu))"
NESTED = f"mixture(p=p, first=weibull(shape=1, scale=d), second={DELAYED})"
CYCLIC = PhaseType(["p", "1 - p"], [["-mu - d", "d"], ["mu", "-mu"]])
POINT = {"s": 0.5, "p": 0.25, "d": 2, "mu": 3}


def nested(s, p, d, mu):
    return p / (1 + s * d) + (1 - p) * mp.exp(-s * d) * mu / (mu + s)


def cyclic(s, p, d, mu):
    first = mu / (s + mu + d - d * mu / (s + mu))
    return p * first + (1 - p) * mu / (s + mu) * first


def race(law):
    """The mean time to failure is 1/s + w/(1 - w), where w is the law's transform at s."""
    return model_of([0, 1], [(0, 2, "s"), (0, 1, on("clock")), (1, 0, 1), (2, 0, 1)], {"clock": law})


def test_text_tables_and_classes_are_one_law():
    table = {"law": "sum", "first": {"law": "deterministic", "value": "d"}, "second": "exponential(rate=mu)"}
    assert as_law(DELAYED) == as_law(table) == Sum(first=Deterministic(value="d"), second="exponential(rate=mu)")
    assert repr(as_law(NESTED)) == NESTED
    p, d, mu = sympy.symbols("p d mu", positive=True)
    assert PhaseType(sympy.Matrix([p, 1 - p]), sympy.Matrix([[-mu - d, d], [mu, -mu]])) == CYCLIC


def test_rounding_in_a_matrix_of_floats_opens_no_exit():
    law = PhaseType(np.ones(3) / 3, np.array([[-(0.1 + 0.2), 0.1, 0.2], [0, -1 / 3, 1 / 3], [0, 0, -1]]))
    assert law.phase_type().exits == {2: 1}
    assert sum(law.phase_type().initial.values()) == 1


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ("sum(first=general(B), second=lindley(rate=1))", "sum first: a part cannot be unspecified"),
        ("sum(first=lindley(rate=1), second=weibull(shape=2))", "sum second: the weibull law needs scale"),
        ("sum(first=lindley(rate=1, second=lindley(rate=1))", "brackets .* do not match"),
        ("mixture(p=2, first=lindley(rate=1), second=lindley(rate=2))", r"must be in \[0, 1\]"),
        ("sum(first=exponential(rate=0), second=lindley(rate=1))", "rate of the first part: must be positive"),
        ("sum(first=" * 16 + "lindley(rate=1)" + ", second=lindley(rate=1))" * 16, "at most 16"),
        ("phase_type(initial=[1, 0], matrix=[[-1, 2], [0, -1]])", "row 1 of matrix adds up to 1"),
        ("phase_type(initial=[1, 0], matrix=[[-1, 1], [0, 0]])", "never ends"),
        ("phase_type(initial=[p, q], matrix=[[-1, 1], [0, -1]])", "must add up to 1"),
        ("phase_type(initial=[1, 0], matrix=[[-1, 1]])", "2 rows of 2 entries"),
        ("phase_type(initial=[1, 0], matrix=[[-1, -1], [0, -1]])", "from phase 1 to phase 2 must not be negative"),
    ],
)
def test_what_is_no_law_is_refused(law, message):
    with pytest.raises(SojournError, match=message):
        as_law(law)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (Mixture(p="a/2", first=Exponential(rate=1), second=Deterministic(value=1)), "probability 1 - p of clock"),
        ("sum(first=uniform(low=a, high=2), second=lindley(rate=1))", "range of the first part"),
        (PhaseType([1, 0], [[-2, "a"], [0, -1]]), "exit rate of phase 1"),
    ],
)
def test_values_are_held_against_the_conditions_of_the_parts(law, message):
    with pytest.raises(SojournError, match=message):
        sojourn.derive(race(law))["mttf"].evaluate(s=1, a=3)


@pytest.mark.parametrize(("law", "transform"), [(NESTED, nested), (CYCLIC, cyclic)])
def test_a_law_goes_through_a_file_into_a_module(law, transform, tmp_path, monkeypatch):
    def mttf(**changed):
        point = POINT | changed
        return 1 / point["s"] + 1 / (1 / transform(**point) - 1)

    file, package = tmp_path / "model.toml", f"built_{transform.__name__}"
    file.write_text(sojourn.export(race(law), "toml"))
    model = sojourn.load(file)
    assert sojourn.derive(model.fix({"d": 2}))["mttf"].evaluate(POINT, digits=20) == pytest.approx(mttf(), rel=1e-14)
    assert sojourn.verify(model, "mttf", points=1, events=10_000).agrees
    sojourn.build([file], tmp_path / package)
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module(f"{package}.model")
    shares = [0, 0.25, 1]
    assert module.mttf(**POINT | {"p": np.array(shares)}) == pytest.approx([mttf(p=p) for p in shares], rel=1e-12)
    for name, value in POINT.items():
        expected = mp.diff(lambda x, name=name: mttf(**{name: x}), value, h=1e-6)
        assert module.derivative(measure="mttf", parameter=name, **POINT) == pytest.approx(expected, rel=1e-7)


def test_prism_takes_a_law_of_phases(tmp_path):
    file = tmp_path / "model.prism"
    model = model_of([0], [(0, 1, "s"), (1, 0, on("clock"))], {"clock": "lindley(rate=2)"})
    file.write_text(sojourn.export(model, "prism"))
    assert sojourn.derive(sojourn.load(file))["availability"].evaluate(s=1) == pytest.approx(1 / (1 + 2 / 3))


@pytest.mark.parametrize(
    ("frozen", "wins"),
    [
        (stats.rayleigh(scale=1), 1 - mp.sqrt(mp.pi / 2 * mp.e) * mp.erfc(mp.sqrt(0.5))),
        (stats.invgauss(0.5, scale=4), mp.exp(2 - 2 * mp.sqrt(3))),
    ],
)
def test_distributions_of_scipy_have_their_closed_forms(frozen, wins):
    mttf = sojourn.derive(race("general(B)"))["mttf"]
    for digits in (None, 20):
        assert mttf.evaluate({"s": 1, "B": frozen}, digits=digits) == pytest.approx(1 / (1 - wins), rel=1e-12)


def test_a_standby_system_takes_a_law_with_two_words():
    model = sojourn.standby(operating=1, cold=1, failure=1, repair="inverse_gaussian(mean=2, shape=4)")
    wins = mp.exp(2 - 2 * mp.sqrt(3))
    assert sojourn.derive(model)["mttf"].evaluate() == pytest.approx(1 + 1 / (1 - wins), rel=1e-12)


def test_a_sum_without_phases_has_an_integral_for_its_survival():
    law = as_law("sum(first=gamma(shape=3/2, rate=1), second=gamma(shape=5/2, rate=1))")
    assert float(law.survival(sympy.Integer(2)).evalf(8)) == pytest.approx(stats.gamma(4).sf(2), rel=1e-7)
