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
from sojourn.independent.quadrature import quadrature
from sojourn.laws.law import Law
from sojourn.laws.reading import as_law
from sojourn.laws.table import LAWS, law_of_twin
from sojourn.model.model import spec_of
from sojourn.runtime import laws as runtime

MEAN, S = sympy.Rational(7, 5), sympy.Rational(3, 4)
x = sympy.Symbol("x", positive=True)


#: The laws whose parameters are a fixed list of numbers.
PLAIN = [name for name, kind in LAWS.items() if hasattr(kind, "domains")]


@pytest.fixture(params=[name for name in LAWS if name != "general"])
def law(request):
    return LAWS[request.param].with_mean(MEAN)


@pytest.fixture(params=[name for name in PLAIN if name != "general"])
def plain(request):
    return LAWS[request.param].with_mean(MEAN)


def twin_of(law):
    twin = law.twin()
    values = [np.float64(to_sympy(term)) for term in twin.arguments]
    return twin.assemble(lambda name, arguments: getattr(runtime, name)(*arguments), values)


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
    if name in PLAIN:
        assert [key for key in inspect.signature(kind).parameters if key != "symbol"] == list(kind.domains)


def test_a_law_is_read_back_and_pickled(law):
    assert as_law(repr(law)) == law == pickle.loads(pickle.dumps(law))


def test_the_density_gives_the_moments(law):
    assert float(law.moment(1)) == pytest.approx(float(MEAN), rel=1e-14)
    for order in range(4):
        assert float(law.moment(order)) == pytest.approx(expectation(law, x**order), rel=1e-10)


def test_the_phases_give_the_transform(law):
    if phases := law.phase_type():
        matrix = sympy.SparseMatrix(phases.count, phases.count, dict(phases.rates))
        initial, exits = (sympy.Matrix([table.get(i, 0) for i in range(phases.count)]) for table in phases[:3:2])
        matrix -= sympy.diag(*(matrix * sympy.ones(phases.count, 1) + exits))
        value = initial.dot((S * sympy.eye(phases.count) - matrix).evalf().solve(exits))
        assert float(value) == pytest.approx(float(law.transform(S)), rel=1e-12)


def test_the_density_gives_the_transform(law):
    for order in range(4):
        expected = expectation(law, (-x) ** order * sympy.exp(-S * x))
        assert float(law.transform(S, order)) == pytest.approx(expected, rel=1e-10)


def test_the_transform_has_the_right_slope_in_each_parameter(plain):
    step = sympy.Float("1e-8", 30)
    for key, value in plain.parameters.items():
        if plain.domains[key] != "count":
            transform = type(plain)(**plain.parameters | {key: "p"}).transform(S, 1)
            above, below = (transform.subs("p", value + move).evalf(30) for move in (step, -step))
            slope = transform.diff(sympy.Symbol("p")).subs("p", value)
            assert float(slope) == pytest.approx(float((above - below) / (2 * step)), rel=1e-10), key


def test_the_transform_is_read_back_and_typeset(plain):
    transform = type(plain)(**{key: f"p_{key}" for key in plain.domains}).transform(sympy.Symbol("s"), 2)
    term = from_sympy(transform)
    read = to_sympy(read_formula(text(term), [symbol.name for symbol in transform.free_symbols]))
    assert sympy.expand(read - transform) == 0
    assert pickle.loads(pickle.dumps(transform)) == transform
    assert plain.integral is None or Typesetter()(term).startswith(plain.integral.letter + r"^{*\prime\prime}(s; ")


def test_the_twin_is_the_same_law(law):
    twin = twin_of(law)
    assert twin.mean() == pytest.approx(float(MEAN), rel=1e-12)
    for time in (MEAN / 5, MEAN * 6 / 5):
        assert twin.sf(float(time)) == pytest.approx(float(law.survival(time)), rel=1e-12)
        assert twin.pdf(float(time)) == pytest.approx(float(law.density(time)), rel=1e-12)
    # An array is evaluated by the runtime, and not from the formula.
    [mttf] = sojourn.derive(race(law))["mttf"].evaluate({"s": np.array([float(S)])})
    wins = float(law.transform(S))
    assert mttf == pytest.approx(1 / float(S) + wins / (1 - wins), rel=1e-10)


def test_the_moments_are_finite_far_from_the_example(plain):
    for other in far_from(plain):
        assert all(other.moment(order).is_positive for order in range(1, 13)), f"{other} lacks a moment"


def test_the_twin_is_the_same_law_far_from_the_example(plain):
    for other in far_from(plain):
        s = S / other.moment(1)
        [mttf] = sojourn.derive(race(other))["mttf"].evaluate({"s": np.array([float(s)])})
        wins = other.transform(s).evalf(40)
        assert mttf == pytest.approx(float(1 / s + wins / (1 - wins)), rel=1e-9), other


@pytest.mark.parametrize("shift", [0, 0.5])
def test_a_distribution_of_scipy_is_recognised_as_itself(plain, shift):
    twin = twin_of(plain)
    if not twin.families:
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
    nodes, weights = quadrature(time, power=3)
    for order in (1, 2, 3):
        assert weights @ nodes**order == pytest.approx(float(law.moment(order)), rel=1e-8)


def test_a_process_that_has_one_law_knows_the_transforms_of_all():
    script = "import sojourn.laws.law, sojourn.algebra.functions as f; print(*f.INTEGRALS)"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert printed.split() == list(INTEGRALS)
    assert set(INTEGRALS) == {law.integral.__name__ for law in LAWS.values() if law.integral}


def test_a_users_subclass_has_the_numbers_of_its_base():
    class Fixed(sojourn.Deterministic):
        name = "fixed"

    wins = np.exp(-2)
    assert sojourn.derive(race(Fixed(value=2)))["mttf"].evaluate(s=1.0) == pytest.approx(1 + wins / (1 - wins))
    assert Fixed.prose_name == "fixed"
