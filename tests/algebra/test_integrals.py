"""Named integrals as atoms: their text, LaTeX and SymPy, their derivatives and their digits."""

from fractions import Fraction

import mpmath
import pytest
import sympy

from sojourn.algebra.derivative import differentiate
from sojourn.algebra.formula_reader import read_formula
from sojourn.algebra.integrals import spelled
from sojourn.algebra.latex import Typesetter
from sojourn.algebra.sympy_forms import as_sympy, as_text
from sojourn.algebra.term import to_sympy
from sojourn.algebra.text import text
from sojourn.errors import SojournError, TooLargeError
from sojourn.formula import high_precision
from sojourn.laws.expectations import specialised, specialised_at
from sojourn.laws.reading import as_law

TRIPLE = "integral(F_pdf(t)*integral(F_pdf(u)*integral(F_pdf(v)*G_sf(t + u + v), v, 0, inf), u, 0, inf), t, 0, inf)"


def read(source, names="abkT"):
    return read_formula(source, list(names), ["F", "G"])


def value(term, digits=17, **point):
    return high_precision.value(term, {name: Fraction(x) for name, x in point.items()}, digits, for_float=False)


@pytest.mark.parametrize(
    "source",
    [
        "integral(F_pdf(t)*G_sf(t)*exp(-(a + b)*t), t, 0, inf)",
        "integral(exp(-(t/a)^k), t, 0, T)/(1 - F_sf(T))",
        "integral(F_sf(t)*integral(G_pdf(u)*G_sf(t - u), u, 0, t), t, a, inf)",
        "step(T - a)*integral(t*F_pdf'(t + a), t, 0, T - a)",
        "integral(F_sf(t), t, 0, integral(G_sf(t), t, 0, T))",
        TRIPLE,
    ],
)
def test_text_and_sympy_read_back(source):
    term = read(source)
    for written in (text(spelled([term])[0]), as_text(as_sympy(term, ()))):
        assert to_sympy(read(written)) == to_sympy(term)


def test_an_integral_is_one_atom_whatever_its_variable_and_order():
    first, second = "integral(exp(-a*x)*F_sf(x)*exp(-b*x), x, 0, T)", "integral(F_sf(y)*exp(-y*(b + a)), y, 0, T)"
    assert to_sympy(read(first)) == to_sympy(read(second))


def test_the_variable_is_no_parameter():
    assert text(spelled([read("integral(F_sf(x), x, 0, t)", "t")])[0]) == "integral(F_sf(u), u, 0, t)"


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("integral(F_pdf(t)*G_sf(t), t, 0, inf)", r"\int_{0}^{\infty} \bar{G}(t)\,dF(t)"),
        ("integral(exp(-(t/a)^k), t, 0, T)", r"\int_{0}^{T} e^{-(t/a)^{k}}\,dt"),
        (
            "integral(F_sf(t)*integral(G_pdf(u)*G_sf(t - u), u, 0, t), t, 0, inf)",
            r"\int_{0}^{\infty} \bar{F}(t) \int_{0}^{t} \bar{G}(t - u)\,dG(u)\,dt",
        ),
    ],
)
def test_latex(source, expected):
    assert Typesetter({})(read(source)) == expected


@pytest.mark.parametrize(
    ("source", "name", "expected"),
    [
        ("integral(F_sf(t), t, 0, T)", "T", "F_sf(T)"),
        ("integral(F_sf(t), t, T, 2*T)", "T", "2*F_sf(2*T) - F_sf(T)"),
        ("integral(F_sf(t)*exp(-a*t), t, 0, inf)", "a", "-integral(t*F_sf(t)*exp(-a*t), t, 0, inf)"),
        ("integral(F_sf(t + a)*G_sf(t), t, 0, inf)", "a", "-integral(F_pdf(t + a)*G_sf(t), t, 0, inf)"),
    ],
)
def test_leibnizs_rule(source, name, expected):
    assert to_sympy(differentiate(read(source), name)) == to_sympy(read(expected))


def test_a_limit_may_move_where_the_integrand_is_infinite():
    # The integral is 4 T^(3/2)/3.
    slope = differentiate(read("integral(t/sqrt(T - t), t, 0, T)"), "T")
    assert float(value(slope, T=9)) == pytest.approx(6, rel=1e-15)


def test_many_digits_and_a_derivative_in_a_shape():
    term = read("integral(exp(-(t/a)^k), t, 0, T)")
    with mpmath.workdps(60):

        def exact(k):
            return 2 / k * mpmath.gammainc(1 / k, 0, mpmath.mpf(1.5) ** k)

        k, point = mpmath.mpf(3) / 5, {"a": 2, "k": "3/5", "T": 3}
        assert abs(value(term, 40, **point) / exact(k) - 1) < 1e-40
        assert abs(value(differentiate(term, "k"), 30, **point) / mpmath.diff(exact, k) - 1) < 1e-30


def test_digits_that_a_double_integral_lacks_are_refused():
    with pytest.raises(TooLargeError, match="do not give 40 digits"):
        value(read("integral(integral(exp(-t^2 - u^2), u, 0, t), t, 0, 1)"), 40)


def test_a_deep_integral_is_exact_under_erlang_laws():
    """Three phases at the rate a end before two at the rate b."""
    laws = {"F": as_law("exponential(rate=a)"), "G": as_law("erlang(shape=2, rate=b)")}
    p = Fraction(2, 7)
    for term in (high_precision.specialise(read(TRIPLE), laws), specialised(read(TRIPLE), laws)):
        assert value(term, 50, a=2, b=5) == p**3 * (1 + 3 * (1 - p))


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("integral(F_sf(t), t, 3, 1)", sympy.Rational(-1, 4)),
        ("integral(F_sf(t - 3), t, 0, inf)", 4),
        ("integral(F_pdf(t - 3), t, 0, 4)", sympy.S.Half),
        ("integral(F_pdf(t)*integral(F_pdf(u), u, t, 1), t, 0, inf)", 0),
        ("integral(1 - F_cdf(t)^2, t, 0, inf)", sympy.Rational(4, 3)),
    ],
)
def test_typed_integrals_under_a_uniform_law(source, expected):
    term = specialised_at(read(source), {"F": as_law("uniform(low=0, high=a)")}, {"a": Fraction(2)})
    assert to_sympy(term) == expected


@pytest.mark.parametrize("source", ["integral(F_cdf(t), t, 0, inf)", "integral(exp(2*t)*F_sf(t), t, 0, inf)"])
def test_a_divergent_integral_gets_no_value(source):
    with pytest.raises(SojournError, match="diverges"):
        specialised_at(read(source), {"F": as_law("exponential(rate=1)")}, {})
