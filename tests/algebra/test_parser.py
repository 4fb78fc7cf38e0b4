import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn import SojournError
from sojourn.algebra.parser import expression
from sojourn.algebra.term import from_sympy
from sojourn.algebra.text import text

lam, mu, theta, a, b, lam1 = sympy.symbols("lambda mu theta a b lambda_1")


def names(expr):
    """The expression in plain symbols, whatever is assumed of its own."""
    return expr.xreplace({symbol: sympy.Symbol(symbol.name) for symbol in expr.free_symbols})


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("0.1", sympy.Rational(1, 10)),
        ("1E-3", sympy.Rational(1, 1000)),
        ("-a^2", -(a**2)),
        ("2^3^2", 512),
        ("a**-1", 1 / a),
        ("a/b/2", a / (2 * b)),
        ("exp(-a) + log(b) + sqrt(a)", sympy.exp(-a) + sympy.log(b) + sympy.sqrt(a)),
        ("E*I + N*S + gamma*beta", sum(sympy.prod(sympy.symbols(pair)) for pair in ("E I", "N S", "gamma beta"))),
        ("λ", lam),
        ("\u00b5 + \u03bc", 2 * mu),
        ("λ₁", lam1),
        ("λ²", lam**2),
        ("a·b × 2 − 1", 2 * a * b - 1),
        ("a\u00a0+\u00a0b", a + b),
        ("2[a + b]", 2 * (a + b)),
        ("2λ", 2 * lam),
        ("2 lambda", 2 * lam),
        ("(1-θ)λ", (1 - theta) * lam),
        (r"\lambda + \mu", lam + mu),
    ],
)
def test_reads(source, expected):
    assert sympy.expand(names(expression(source)) - expected) == 0


@pytest.mark.parametrize(
    "source",
    [
        "",
        "kμ",
        "a +",
        "(a",
        "a]",
        "1/0",
        "1,5",
        "__import__('os').getcwd()",
        "a.b",
        "9^9^9^9",
        "1e999999999",
        "(" * 50_000 + "a" + ")" * 50_000,
        "(" * 5_000 + "a" + ")" * 5_000,
        "-" * 15_000,
    ],
    ids=lambda source: source[:20],
)
def test_refuses(source):
    with pytest.raises(SojournError):
        expression(source)


PIECES = [*"+-*/^()[]'.,_ \\e0129λµ²₁·−=;", "**", "exp", "log", "sqrt", "lambda", "a", "1e9"]


@settings(max_examples=1500)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=8))
def test_any_text_is_refused_or_prints_back(source):
    try:
        expr = expression(source)
    except SojournError:
        return
    assert sympy.expand(expression(text(from_sympy(expr))) - expr) == 0


TREES = st.recursive(
    st.sampled_from(["a", "b", "2", "3"]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*/"), inner)
        | st.builds("({})".format, inner)
        | st.builds("-({})**2".format, inner)
    ),
    max_leaves=8,
)


@settings(max_examples=300)
@given(TREES)
def test_precedence_is_pythons(source):
    point = {"a": 1.37, "b": 0.59}
    try:
        expected, expr = eval(source, dict(point)), expression(source)
    except (ZeroDivisionError, SojournError):
        assert "/" in source
        return
    assert float(names(expr).subs(point)) == pytest.approx(expected, abs=1e-9)
