"""Each law of the table against itself, its twin in the runtime, and its line in the independent solver."""

import contextlib
import inspect
import pickle
import subprocess
import sys

import mpmath
import numpy as np
import pytest
import sympy
from support import model_of, on

import sojourn
from sojourn.algebra.formula_reader import read_formula
from sojourn.algebra.functions import INTEGRALS
from sojourn.algebra.latex import Typesetter
from sojourn.algebra.term import from_sympy, to_sympy
from sojourn.algebra.text import text
from sojourn.independent.numeric_model import instantiate
from sojourn.laws.law import Law
from sojourn.laws.reading import as_law
from sojourn.laws.table import LAWS, law_of_twin
from sojourn.model.model import spec_of
from sojourn.runtime import laws as runtime

MEAN, S = sympy.Rational(7, 5), sympy.Rational(3, 4)
x = sympy.Symbol("x", positive=True)


@pytest.fixture(params=[name for name in LAWS if name != "general"])
def law(request):
    return LAWS[request.param].with_mean(MEAN)


def far_from(law):
    """`law` with each parameter in turn a few times and many times smaller and larger, where that is admissible."""
    for key, value in law.parameters.items():
        for factor in map(sympy.Rational, ("1/20", "1/3", 3, 20)):
            with contextlib.suppress(sojourn.SojournError):
                yield type(law)(**law.parameters | {key: value * factor})


def race(law):
    """The clock races a failure of rate s, and wins with probability E[exp(-s X)]."""
    return model_of([0, 1], [(0, 2, "s"), (0, 1, on("clock")), (1, 0, 1)], {"clock": law})


def expectation(law, function):
    """E[function] from the density alone."""
    density = law.density(x)
    if density.has(sympy.DiracDelta):
        return float(sympy.integrate(function * density, (x, 0, sympy.oo)))
    jumps = [sympy.solve(step.args[0], x)[0] for step in density.atoms(sympy.Heaviside)]
    points = [*sorted([0, MEAN, *jumps]), mpmath.inf]
    return float(mpmath.quad(sympy.lambdify(x, function * density, "mpmath"), points))


@pytest.mark.parametrize("name", LAWS)
def test_a_law_is_exported_and_takes_its_parameters_by_name(name):
    kind = LAWS[name]
    assert getattr(sojourn, kind.__name__, None) is kind, f"export {kind.__name__} in src/sojourn/__init__.pyi"
    assert [key for key in inspect.signature(kind).parameters if key != "symbol"] == list(kind.domains)


def test_a_law_is_read_back_and_pickled(law):
    assert as_law(repr(law)) == law == pickle.loads(pickle.dumps(law))


def test_the_density_gives_the_moments(law):
    assert float(law.moment(1)) == pytest.approx(float(MEAN), rel=1e-14)
    for order in range(4):
        assert float(law.moment(order)) == pytest.approx(expectation(law, x**order), rel=1e-10)


def test_the_density_gives_the_transform(law):
    for order in range(4):
        expected = expectation(law, (-x) ** order * sympy.exp(-S * x))
        assert float(law.transform(S, order)) == pytest.approx(expected, rel=1e-10)


def test_the_transform_has_the_right_slope_in_each_parameter(law):
    step = sympy.Float("1e-8", 30)
    for key, value in law.parameters.items():
        if law.domains[key] != "count":
            transform = type(law)(**law.parameters | {key: "p"}).transform(S, 1)
            above, below = (transform.subs("p", value + move).evalf(30) for move in (step, -step))
            slope = transform.diff(sympy.Symbol("p")).subs("p", value)
            assert float(slope) == pytest.approx(float((above - below) / (2 * step)), rel=1e-10), key


def test_the_transform_is_read_back_and_typeset(law):
    transform = type(law)(**{key: f"p_{key}" for key in law.domains}).transform(sympy.Symbol("s"), 2)
    term = from_sympy(transform)
    read = to_sympy(read_formula(text(term), [symbol.name for symbol in transform.free_symbols]))
    assert sympy.expand(read - transform) == 0
    assert pickle.loads(pickle.dumps(transform)) == transform
    assert law.integral is None or Typesetter()(term).startswith(law.integral.letter + r"^{*\prime\prime}(s; p_")


def test_the_twin_is_the_same_law(law):
    name, arguments, *_ = law.twin()
    assert hasattr(runtime, name), f"the {law.name} law needs a class {name} in src/sojourn/runtime/laws.py"
    twin = getattr(runtime, name)(*(np.float64(to_sympy(term)) for term in arguments))
    assert twin.mean() == pytest.approx(float(MEAN), rel=1e-12)
    if law.moment(2) != MEAN**2:
        assert twin.frozen().moment(2) == pytest.approx(float(law.moment(2)), rel=1e-8)
    # An array is evaluated by the runtime, and not from the formula.
    [mttf] = sojourn.derive(race(law))["mttf"].evaluate({"s": np.array([float(S)])})
    wins = float(law.transform(S))
    assert mttf == pytest.approx(1 / float(S) + wins / (1 - wins), rel=1e-10)


def test_the_moments_are_finite_far_from_the_example(law):
    for other in far_from(law):
        assert all(other.moment(order).is_positive for order in range(1, 13)), f"{other} lacks a moment"


def test_the_twin_is_the_same_law_far_from_the_example(law):
    for other in far_from(law):
        s = S / other.moment(1)
        [mttf] = sojourn.derive(race(other))["mttf"].evaluate({"s": np.array([float(s)])})
        wins = other.transform(s).evalf(40)
        assert mttf == pytest.approx(float(1 / s + wins / (1 - wins)), rel=1e-9), other


@pytest.mark.parametrize("shift", [0, 0.5])
def test_a_distribution_of_scipy_is_recognised_as_itself(law, shift):
    name, arguments, *_ = law.twin()
    twin = getattr(runtime, name)(*(np.float64(to_sympy(term)) for term in arguments))
    if twin.is_fixed:
        return
    family = twin.frozen().dist
    shapes = twin.frozen().args[: family.numargs]
    given = family(*shapes, loc=shift, scale=1.7)
    found = runtime.from_scipy(given)
    assert found.frozen().ppf([0.1, 0.5, 0.9]) == pytest.approx(given.ppf([0.1, 0.5, 0.9]), rel=1e-10)
    if not isinstance(found, runtime.Distribution):
        symbolic = law_of_twin(type(found).__name__, found.parameters())
        assert float(symbolic.moment(2)) == pytest.approx(given.moment(2), rel=1e-8)


def test_constants_are_held_against_the_conditions_of_a_law():
    class Narrow(Law):
        name, domains = "narrow", {"shape": "positive"}

        def conditions(self):
            return {"shape less one": self.parameters["shape"] - 1}

    assert Narrow(shape="k").substitute({sympy.Symbol("k"): sympy.Integer(2)}) == Narrow(shape=2)
    with pytest.raises(sojourn.SojournError, match="the shape less one must not be negative, but is -1/2"):
        Narrow(shape="1/2")


def test_the_independent_solver_has_the_same_law(law):
    try:
        time = instantiate(spec_of(race(law)), {"s": 1}).times["clock"]
    except sojourn.SojournError:
        pytest.fail(f"the {law.name} law needs a line in src/sojourn/independent/numeric_model.py")
    for order in (1, 2, 3):
        moment = time**order if isinstance(time, float) else time.moment(order)
        assert moment == pytest.approx(float(law.moment(order)), rel=1e-8)


def test_a_process_that_has_one_law_knows_the_transforms_of_all():
    script = "import sojourn.laws.law, sojourn.algebra.functions as f; print(*f.INTEGRALS)"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert printed.split() == list(INTEGRALS) == [law.integral.__name__ for law in LAWS.values() if law.integral]


def test_a_users_subclass_has_the_numbers_of_its_base():
    class Fixed(sojourn.Deterministic):
        name = "fixed"

    wins = np.exp(-2)
    assert sojourn.derive(race(Fixed(value=2)))["mttf"].evaluate(s=1.0) == pytest.approx(1 + wins / (1 - wins))
    assert Fixed.prose_name == "fixed"
