"""The formulas of families as text and LaTeX, from formulas that are made by hand."""

import networkx as nx
import pytest
import sympy
from sympy import Eq, ImmutableMatrix, Piecewise, Product, Sum, binomial, factorial

import sojourn
from sojourn.algebra.indices import minimum
from sojourn.formula.families.printing import latex, text
from sojourn.levels.record import Definition, LevelFormula
from sojourn.levels.vocabulary import derivative_at, divided, dot
from sojourn.model.family import family_spec_of
from sojourn.spec.families.patterns import Range

n, R, i, j, r, s, lam, mu = sympy.symbols("n R i j r s lambda mu")
w, B = sympy.Function("w"), sympy.Function("B")
M, x = sympy.Function("M", commutative=False), sympy.Symbol("x", commutative=False)
WEIGHT = Definition(w(i), Product((n - j + 1) * lam / (minimum(j, R) * mu), (j, 1, i)), span=Range(i, sympy.S.Zero, n))


def family(**options):
    graph = nx.DiGraph()
    graph.add_node("S{0..n - 1}", up=True)
    graph.add_edge("S{i}", "S{i + 1}", rate="(n - i)*lambda*mu", for_="i in 0..n - 1")
    graph.add_edge("S{i}", "S{i - 1}", clock="repair", for_="i in 1..n")
    sizes = {"n": "1..", "R": "0.."}
    return family_spec_of(sojourn.Family(graph, "S0", {"repair": sojourn.General("B")}, sizes=sizes, **options))


FAMILY = family()
SPELLINGS = [
    (n - i + 1, "n - i + 1", "n - i + 1"),
    ((1 - r ** (n + 1)) / (1 - r), "(1 - r^(n + 1))/(1 - r)", r"\frac{1 - r^{n + 1}}{1 - r}"),
    (lam * (n - i) * w(i - 1), "(n - i)*lambda*w(i - 1)", r"(n - i) \lambda w_{i-1}"),
    (lam**i * mu**-i / factorial(i), "lambda^i/(factorial(i)*mu^i)", r"\frac{\lambda^{i}}{i!\, \mu^{i}}"),
    (binomial(n, i) * factorial(n - i), "binomial(n, i)*factorial(n - i)", r"\binom{n}{i} (n - i)!"),
    (Sum(w(i) + 1, (i, 0, n)), "sum(1 + w(i), i, 0, n)", r"\sum_{i=0}^{n} (1 + w_{i})"),
    (Sum(w(i), (i, 0, n)) - r, "sum(w(i), i, 0, n) - r", r"\biggl(\sum_{i=0}^{n} w_{i}\biggr) - r"),
    (Sum(w(i), (i, 0, n)) ** 2, "sum(w(i), i, 0, n)^2", r"\biggl(\sum_{i=0}^{n} w_{i}\biggr)^{2}"),
    (Sum(w(i), (i, 0, n)) / mu, "sum(w(i), i, 0, n)/mu", r"\frac{1}{\mu} \sum_{i=0}^{n} w_{i}"),
    (
        Sum(w(i), (i, 0, n)) * Product(w(j), (j, 1, R)),
        "product(w(j), j, 1, R)*sum(w(i), i, 0, n)",
        r"\biggl(\prod_{j=1}^{R} w_{j}\biggr) \sum_{i=0}^{n} w_{i}",
    ),
    (
        Piecewise((lam, (i - 1 >= 0) & (R - i > 0)), (mu, True)),
        "cases(lambda if 1 <= i < R, mu otherwise)",
        r"\begin{cases} \lambda & \text{if } 1 \le i < R \\ \mu & \text{otherwise} \end{cases}",
    ),
    (
        x * M(i) ** -1 * M(0) / mu,
        "1/mu*x*M(i)^(-1)*M(0)",
        r"\frac{1}{\mu}\, \mathbf{x}\, \mathbf{M}_{i}^{-1}\, \mathbf{M}_{0}",
    ),
    (dot(x, M(i) + M(0)), "dot(x, M(0) + M(i))", r"\mathbf{x}\,(\mathbf{M}_{0} + \mathbf{M}_{i})"),
    (derivative_at(B(s), s, lam, i), "derivative_at(B(s), s, lambda, i)", r"B^{*(i)}(\lambda)"),
    (divided(B(s), s, j * mu, j, 1, i), "divided(B(s), s, j*mu, j, 1, i)", r"B^{*}[\mu, \dots, i \mu]"),
]


@pytest.mark.parametrize(("expr", "as_text", "as_latex"), SPELLINGS)
def test_an_expression_is_written_as_a_person_would(expr, as_text, as_latex):
    parts = WEIGHT, Definition(x, ImmutableMatrix([[1, 0]])), Definition(M(i), ImmutableMatrix([[i, 0], [mu, 1]]))
    formula = LevelFormula("m", expr, parts)
    assert text(formula, FAMILY).split("\n")[0] == as_text
    assert latex(formula, FAMILY).split("\n")[1] == rf"& {as_latex} \\"


def test_the_result_comes_before_its_parts_and_special_values():
    parts = Definition(r, lam / mu), WEIGHT, Definition(x, ImmutableMatrix([[1, 0], [r, 2]]))
    formula = LevelFormula("m", r * w(n), parts, ((Eq(r, 1), (n + 1) / (n + 2)),), R >= 1)
    assert text(formula, FAMILY).split("\n") == [
        "r*w(n)",
        "  where r = lambda/mu",
        "        w(i) = product((n - j + 1)*lambda/(min(j, R)*mu), j, 1, i) for i in 0..n",
        "        x = [[1, 0], [r, 2]]",
        "  if r = 1: (n + 1)/(n + 2)",
        "  for R >= 1",
    ]


def test_a_part_gives_way_to_the_notation_of_the_model():
    written = latex(LevelFormula("m", lam * w(1), (WEIGHT,)), family(notation={"lambda": "w_1"}))
    assert r"w_1 \tilde{w}_{1}" in written
