import pytest
import sympy

from sojourn import SojournError
from sojourn.algebra.parser import expression, parameter_name

lam, mu, a, b, x, t, lam1, lam_alpha = sympy.symbols("lambda mu a b x t lambda_1 lambda_alpha")


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        *((source, lam1) for source in (r"\lambda _{1}", r"{\lambda}_{1}", r"{{\lambda }_{ 1 }}", "λ$_1$", "λ _1")),
        *((source, lam_alpha) for source in (r"\lambda_{\alpha}", r"\lambda_\alpha", "λ_α", "λ_{α}", r"λ_\alpha")),
        (r"\lambda_{C_{0}}", sympy.Symbol("lambda_C0")),
        ("λ_12", sympy.Symbol("lambda_12")),
        ("λ₁t", lam1 * t),
        ("λ₁²", lam1**2),
        ("2½*λ", 5 * lam / 2),
        ("λ/½", 2 * lam),
        (r"\sqrt[3]{x}", sympy.cbrt(x)),
        ("sqrt[a + b]", sympy.sqrt(a + b)),
        ("√2", sympy.sqrt(2)),
        ("2√x/3", 2 * sympy.sqrt(x) / 3),
        ("x^2a", x**2 * a),
        (r"\lambda^{12} + \mu^12", lam**12 + mu**12),
        ("1e3λ + 1e−3", 1000 * lam + sympy.Rational(1, 1000)),
        ("1.5×10⁻³", sympy.Rational(3, 2000)),
        ("a--b", a + b),
        ("a*-b", -a * b),
        ("a\u2062b", a * b),
        ("𝜆 + lam\u00adbda", 2 * lam),
        (r"$\frac{a}{b}\left(1 + \[Mu]\right)$", a / b * (1 + mu)),
        ("a\r\n + b", a + b),
        ("K_г", sympy.Symbol("K_г")),
    ],
)
def test_reads(source, expected):
    assert expression(source) == expected


@pytest.mark.parametrize(
    ("source", "piece"),
    [
        (r"\lambda^* + \mu", "'^*'"),
        (r"\lambda^{\ast}\mu", "'^*'"),
        ("λ* + μ", "star"),
        ("λ* - μ", "star"),
        (r"\lambda^+ + \mu", "'^+'"),
        (r"\lambda^{(1)}", "label"),
        (r"\lambda_{i+1}", "subscript"),
        (r"\lambda_(1)", "subscript"),
        (r"\lambda^2_1", "'_1'"),
        (r"\lambda^{c}_{1}", "subscript"),
        (r"\lambda^c_1", "subscript"),
        (r"\frac{a}{b}_{1}", "subscript"),
        (r"\lambda_1t", "braces"),
        ("λ²₁", "SUBSCRIPT ONE"),
        ("λ[2]", "index"),
        ("λ(t)", "argument"),
        ("xⁿ", "superscript"),
        ("x²^3", "power of a power"),
        ("x^λμ", "exponent"),
        ("√2λ", "how far"),
        (r"\sqrt[3]x", "braces"),
        (r"\frac12", "braces"),
        (r"2\frac{1}{2}", "mixed number"),
        (r"\log_2 x", "parentheses"),
        ("ln x", "parentheses"),
        (r"e^{-\lambda}", "exp("),
        ("1 000", "'000'"),
        ("1_000", "'_000'"),
        ("1.5 e-3", "1e-3"),
        ("1e⁻³", "1e-3"),
        ("1d-3", "1e-3"),
        ("1.5x10^-3", "times"),
        ("0·5", "point"),
        ("①", "CIRCLED"),
        ("٣", "DIGIT"),
        ("a$b", "'$'"),
        ("l\u0430mbda", "CYRILLIC"),
        (r"\phi + \varphi", "two shapes"),
        ("1/log(0)", "finite"),
        ("\theta", r"\theta"),
        ("2\nu", r"\nu"),
        ("a + \rho", r"\rho"),
        ("\beta", r"\beta"),
        ("\alpha", r"\alpha"),
        ("\varphi", r"\varphi"),
        ("a\times b", r"\times"),
        ("\frac{a}{b}", r"\frac"),
    ],
)
def test_a_refusal_names_the_piece(source, piece):
    with pytest.raises(SojournError) as caught:
        expression(source)
    assert piece in str(caught.value).split(": ", 1)[1]


def test_a_name_is_spelled_as_in_an_expression():
    assert {parameter_name(name) for name in (r"{\lambda}_{1}", "λ₁", " lambda_1 ")} == {"lambda_1"}
    assert parameter_name("λ^*") == "λ^*"
