"""Hold each equation of a derivation against the solver's solution.

An algebraic equation is checked as an identity of rational functions. One that holds integrals, densities or algebraic
numbers, or is too large for that, is checked at a rational point under a gamma law, in ball arithmetic. An equation
between functions of time is checked through its Laplace transform.
"""

import math
import random
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy
from flint import acb, acb_mat, arb, ctx
from sympy.core.function import AppliedUndef

from sojourn.algebra.derivative import differentiate
from sojourn.algebra.precision import working_precision
from sojourn.algebra.term import ONE, ZERO, Term, call, calls_in, fold, from_sympy, rebuild, symbol, to_sympy, walk
from sojourn.algebra.text import flatten
from sojourn.errors import TooLargeError
from sojourn.explain.record import Convolution, Derivation, Equation
from sojourn.explain.remaining import REMAINDER
from sojourn.explain.writer import small_budget
from sojourn.formula.precise import balls, specialise
from sojourn.model.laws import Gamma
from sojourn.model.model import Model
from sojourn.model.sampling import draw
from sojourn.solve.field import Field
from sojourn.solve.solution import is_singular

_TOLERANCE = 1e-11


def as_term(expr: sympy.Expr) -> Term:
    """`expr` as a term, in which Integral(f, x), from 0 to infinity, and Derivative(f, x) are calls."""
    expr = expr.replace(sympy.Integral, lambda body, limits: sympy.Function("Integral")(body, limits[0]))
    return from_sympy(expr.replace(sympy.Derivative, lambda body, by: sympy.Function("Derivative")(body, by[0])))


class _Checker:
    def __init__(self, derivation: Derivation, model: Model) -> None:
        self.unknowns, self.model = derivation.unknowns, model
        self.t, self.s = derivation.variables["time"], derivation.variables["transform"]
        self.variables = [variable.name for variable in derivation.variables.values()]
        self.laws = {
            law.symbol: Gamma(shape=2, rate=2 / law.parameters.get("mean", 1)) for law in model._general.values()
        }
        self.roles = {name: (law, role) for law, names in self.unknowns.laws.items() for role, name in enumerate(names)}
        self.matrices = dict(self.unknowns.matrices)
        self.resolved: dict[Term, Term] = {}
        self.numbers: dict[Term, Any] = {}

    @cached_property
    def point(self) -> dict[str, Any]:
        rng = random.Random(1)
        point = draw([self.model], rng, decades=0.3, digits=6)
        return {
            name: Fraction(rng.randrange(500_000, 900_000), 1_000_003) for name in [*self.variables, "s", "t"]
        } | point

    def resolve(self, term: Term) -> Term:
        """`term` with the solver's value for each unknown."""
        for node in walk([term], self.resolved.__contains__):
            if node in self.resolved:
                continue
            args = [self.resolved[arg] for arg in node.args]
            if node.op == "symbol" and node.value in self.unknowns.constants:
                self.resolved[node] = self.resolve(self.unknowns.constants[node.value])
            elif node.op == "call" and node.value in self.unknowns.functions:
                self.resolved[node] = self.unknowns.functions[node.value](args[0])
            else:
                self.resolved[node] = rebuild(node, args)
        return self.resolved[term]

    def transformed(self, expr: sympy.Expr) -> Term:
        """The Laplace transform of an expression in time."""
        if expr.is_Add:
            return sum(map(self.transformed, expr.args), ZERO)
        factor, rest = expr.as_independent(self.t, as_Add=False)
        if isinstance(rest, sympy.Derivative):
            transform, start = self.unknowns.in_time[rest.expr.name]
            return from_sympy(factor) * (from_sympy(self.s) * transform - start)
        if isinstance(rest, Convolution):
            return from_sympy(factor) * self.transformed(rest.args[0]) * self.transformed(rest.args[1])
        if getattr(rest, "name", None) in self.unknowns.in_time:
            return from_sympy(factor) * self.unknowns.in_time[rest.name][0]
        return self.damped(from_sympy(expr))

    def damped(self, term: Term) -> Term:
        return (
            call("Integral", term * from_sympy(sympy.exp(-self.s * self.t)), from_sympy(self.t))
            if not term.equals(0)
            else ZERO
        )

    def concrete(self, node: Term, args: list[Term]) -> Term:
        """Densities and their kin under the gamma law of shape 2, and derivatives carried out."""
        if node.op == "call" and node.value in self.roles:
            law, role = self.roles[node.value]
            rate = from_sympy(self.laws[law].rate)
            density, survival = rate * rate * args[0], ONE + rate * args[0]
            decay = call("exp", -(rate * args[0]))
            return [density * decay, survival * decay, density / survival][role]
        if node.op == "call" and node.value == REMAINDER:  # The integral over x of x^k exp(-a x) b(x + u) / k!.
            rate, (pole, order, u) = from_sympy(self.laws[args[0].value].rate), args[1:]
            return rate**2 * call("exp", -(rate * u)) * (u + (order + 1) / (pole + rate)) / (pole + rate) ** (order + 1)
        if node.op == "call" and node.value == "Derivative":
            return differentiate(args[0], args[1].value)
        return rebuild(node, args)

    def integrate(self, body: Term, variable: str) -> Any:
        """The trapezoid rule in y, where the variable is exp(y - exp(-y)) times the shortest time scale."""
        varying: set[Term] = set()
        for node in walk([body]):
            if (node.op == "symbol" and node.value == variable) or not varying.isdisjoint(node.args):
                varying.add(node)
        fixed = [node for node in walk([body], lambda node: node not in varying) if node not in varying]
        known = dict(zip(fixed, balls(fixed, self.point), strict=True))
        rates = [edge.term for edge in self.model._edges] + [from_sympy(law.rate) for law in self.laws.values()]
        sizes = [float(abs(acb(value))) for value in balls(rates, self.point)]
        shortest, longest = 1 / (1 + sum(sizes)), 200 / min(1, *filter(None, sizes))
        result = acb(0)
        for k in range(-48, math.ceil(12 * math.log(longest / shortest))):
            y = arb(k) / 12
            time = acb(shortest * (y - (-y).exp()).exp())
            result += balls([body], {variable: time}, known=known)[0] * time * (1 + (-y).exp()) / 12
        return result

    def number(self, term: Term) -> Any:
        known = {}
        for node in walk([term], lambda node: node.value == "Integral"):
            if node.op == "call" and node.value == "Integral":
                if node not in self.numbers:
                    self.numbers[node] = self.integrate(self.explicit(node.args[0]), node.args[1].value)
                known[node] = self.numbers[node]
        named = {node: symbol(f"\0{i}") for i, node in enumerate(known)}
        [outline] = fold([term], lambda node, args: named.get(node) or rebuild(node, args))
        return acb(balls([self.explicit(outline)], self.point | {named[n].value: v for n, v in known.items()})[0])

    def explicit(self, term: Term) -> Term:
        return specialise(fold([term], self.concrete)[0], self.laws)

    def agree(self, left: Term, right: Term) -> bool:
        left, right = self.resolve(left), self.resolve(right)
        if is_singular(left) or is_singular(right):
            return to_sympy(left) is to_sympy(right)
        algebraic = calls_in([left, right]).isdisjoint(
            {"Integral", "Derivative", REMAINDER, "sqrt", "root", *self.roles}
        )
        if algebraic and len(walk([left, right])) < 600:
            try:
                field = Field([left, right], small_budget())
                if not field(left) - field(right):
                    return True
            except (TooLargeError, ZeroDivisionError):
                pass
        parts = [self.number(part) for side in (left, -right) for part in flatten(side, "add")]
        return self.vanishes(sum(parts), sum(map(abs, parts)))

    @staticmethod
    def vanishes(residual: Any, scale: Any) -> bool:
        return bool(
            abs(residual).upper() <= _TOLERANCE * scale.upper() + arb(2) ** (-ctx.prec // 2) and scale.is_finite()
        )

    def matrix(self, expr: Any) -> Any:
        if isinstance(expr, sympy.MatrixSymbol):
            return acb_mat([[self.number(entry) for entry in row] for row in self.matrices[expr.name]])
        if isinstance(expr, sympy.ZeroMatrix):
            return acb_mat(*map(int, expr.shape))
        if isinstance(expr, sympy.Inverse):
            return self.matrix(expr.arg).inv(nonstop=True)
        if isinstance(expr, sympy.MatMul):
            return math.prod(int(factor) if factor.is_Integer else self.matrix(factor) for factor in expr.args)
        return acb_mat([[self.number(self.resolve(from_sympy(expr)))]])

    def holds(self, equation: Equation) -> bool:
        left, right = equation.lhs, equation.rhs
        if isinstance(right, sympy.MatrixBase):  # A definition, which the equations that use the matrix then test.
            self.matrices[left.name] = [list(map(from_sympy, row)) for row in right.tolist()]
            return True
        if isinstance(right, sympy.MatrixExpr):
            values = self.matrix(left)
            return all(self.vanishes(entry, abs(values[0, 0])) for entry in (values - self.matrix(right)).entries())
        printed = [] if equation.spelling is None or to_sympy(equation.spelling) == right else [equation.spelling]
        if any(call.name in self.unknowns.in_time for call in left.atoms(AppliedUndef)):
            sides = [self.transformed(right) if equation.spelling is None else self.damped(from_sympy(right))]
            return all(self.agree(self.transformed(left), side) for side in [*sides, *map(self.damped, printed)])
        return all(self.agree(as_term(left), side) for side in [as_term(right), *printed])


def failures(derivation: Derivation) -> list[Equation]:
    checkers = {section.model: _Checker(derivation, section.model) for section in derivation.sections}
    with working_precision(320):
        return [equation for section, equation in derivation._located() if not checkers[section.model].holds(equation)]
