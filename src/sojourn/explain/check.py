"""Hold each equation of a derivation against the solver's solution.

An equation is evaluated at an admissible rational point, under a gamma law, exactly or in ball arithmetic. It fails
only if the ball of the difference of its sides excludes zero. Where that decides nothing, it is tried as an identity of
rational functions. An equation between functions of time is checked through its Laplace transform.

A point costs far less than an identity, and balls keep rounding from being taken for a fault.
"""

import math
import random
from collections.abc import Callable
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple

import sympy
from flint import acb, acb_mat, arb
from sympy.core.function import AppliedUndef

from sojourn.algebra.balls import balls
from sojourn.algebra.derivative import differentiate
from sojourn.algebra.functions import split_primes
from sojourn.algebra.integrals import is_integral, law_call
from sojourn.algebra.precision import working_precision
from sojourn.algebra.term import ONE, ZERO, Term, call, fold, from_sympy, number, rebuild, to_sympy, total, walk
from sojourn.algebra.text import flatten
from sojourn.errors import SojournError, TooLargeError, UndecidedError, warn
from sojourn.explain.integrals import Integrator, Role
from sojourn.explain.record import REMAINDER, Convolution, DerivationRecord, Equation, side_as_term
from sojourn.explain.writer import small_budget
from sojourn.laws.expectations import specialised
from sojourn.laws.law import Gamma
from sojourn.solve.field import Field
from sojourn.solve.infinities import is_singular
from sojourn.spec.record import ModelSpec
from sojourn.spec.sampling import draw

#: The precisions, in bits, and the number of points, after which an equation is undecided.
_PRECISIONS, _POINTS = (320, 1280, 5120), 3
#: Two sides agree if their difference is known to be zero to this many bits of their size.
_AGREEMENT = 100


class CheckedEquations(NamedTuple):
    confirmed: tuple[Equation, ...]
    wrong: tuple[Equation, ...]


class _Residual(Enum):
    ZERO = auto()
    NONZERO = auto()
    #: The precision does not tell.
    UNKNOWN = auto()


class _Rewriter:
    """Rewrites terms from their leaves up, each node once. `stands_for` gives the term that a node is short for."""

    def __init__(
        self, visit: Callable[[Term, list[Term]], Term], stands_for: Callable[[Term], Term | None] = lambda _: None
    ) -> None:
        self._visit, self._stands_for = visit, stands_for
        self._done: dict[Term, Term] = {}

    def __call__(self, term: Term) -> Term:
        pending = [term]
        while pending:
            node = pending.pop()
            if node in self._done:
                continue
            meant = self._stands_for(node)
            missing = [part for part in (node.args if meant is None else [meant]) if part not in self._done]
            if missing:
                pending += [node, *missing]
            elif meant is None:
                self._done[node] = self._visit(node, [self._done[arg] for arg in node.args])
            else:
                self._done[node] = self._done[meant]
        return self._done[term]


class _Values:
    """Terms at one point and one precision. Each node is worked out once, however many equations hold it."""

    def __init__(self, checker: "_Checker", point: dict[str, Fraction]) -> None:
        self._explicit, self._point = checker.explicit, point
        rates = {name: from_sympy(law.rate) for name, law in checker.laws.items()}
        self._integrate = Integrator(self, checker.roles, rates)
        self._known: dict[Term, arb | acb] = {}

    def __call__(self, term: Term) -> acb:
        term = self._explicit(term)
        nodes = walk([term], lambda node: node in self._known or _is_integral(node))
        known = {node: self._known[node] for node in nodes if node in self._known}
        for node in filter(_is_integral, nodes):
            if node not in known:
                known[node] = self._integrate(node.args[0], node.args[1].value)
        self._known.update(zip(nodes, balls(nodes, self._point, known=known), strict=True))
        return acb(self._known[term])


def _is_integral(node: Term) -> bool:
    return node.op == "call" and node.value == "Integral"


def _with_stand_ins(node: Term, args: list[Term]) -> Term:
    """An integral of named laws is taken for an arbitrary function of its arguments.

    The equations that hold one only rearrange it, and its quadrature to hundreds of bits would take minutes.
    """
    if not is_integral(node):
        return rebuild(node, args)
    rng = random.Random(node.value)
    weights = [number(Fraction(rng.randrange(1000, 2000), 2003)) for _ in range(len(args) + 1)]
    return ONE / total([weights[0], *(weight * arg for weight, arg in zip(weights[1:], args, strict=True))])


def _residual(parts: list[acb], bits: int) -> _Residual:
    """What `parts` add up to."""
    residual, size = sum(parts, acb(0)), sum(map(abs, parts), arb(0))
    if not residual.is_finite():
        return _Residual.UNKNOWN
    if not residual.contains(0):
        return _Residual.NONZERO
    if abs(residual).upper() <= size.lower() / 2**_AGREEMENT or residual.is_zero():
        return _Residual.ZERO
    # Sides that are themselves zero in disguise have no size to compare with.
    if bits == _PRECISIONS[-1] and size.contains(0) and abs(residual) < arb(2) ** (-bits // 2):
        return _Residual.ZERO
    return _Residual.UNKNOWN


class _Checker:
    def __init__(self, record: DerivationRecord, model: ModelSpec) -> None:
        self.unknowns, self.model = record.unknowns, model
        self.t, self.s = record.variables.time, record.variables.transform
        #: Names that the model leaves free: the variables, and parameters that only other sections use.
        self.others = sorted({*(v.name for v in record.variables), *record.model.accepted})
        self.laws = {
            law.symbol: Gamma(shape=2, rate=2 / law.parameters.get("mean", sympy.S.One))
            for law in model.unspecified.values()
        }
        self.roles = {names[role]: (law, role) for law, names in self.unknowns.laws.items() for role in Role}
        self.matrices = dict(self.unknowns.matrices)
        #: A term with the solver's value for each unknown, and a term under the gamma laws.
        self.resolve = _Rewriter(self.solved, self.constant)
        self.explicit = _Rewriter(self.concrete)
        self._points: dict[int, dict[str, Fraction] | None] = {}
        self._values: dict[tuple[int, int], _Values] = {}

    def point(self, attempt: int) -> dict[str, Fraction]:
        if attempt not in self._points:
            rng = random.Random(attempt + 1)
            try:
                drawn = draw([self.model], rng, decades=0.3, digits=6)
            except SojournError:
                self._points[attempt] = None
            else:
                free = {name: Fraction(rng.randrange(500_000, 900_000), 1_000_003) for name in self.others}
                self._points[attempt] = free | drawn
        point = self._points[attempt]
        if point is None:
            raise UndecidedError("no admissible point was found at which to evaluate them")
        return point

    def decide(self, parts: Callable[[_Values], list[acb]]) -> bool:
        """Whether `parts` add up to zero. A point at which they are singular is passed over."""
        for attempt in range(_POINTS):
            for bits in _PRECISIONS:
                if (attempt, bits) not in self._values:
                    self._values[attempt, bits] = _Values(self, self.point(attempt))
                with working_precision(bits):
                    try:
                        residual = _residual(parts(self._values[attempt, bits]), bits)
                    except ZeroDivisionError:
                        break
                if residual is not _Residual.UNKNOWN:
                    return residual is _Residual.ZERO
        raise UndecidedError(f"{_PRECISIONS[-1]:,} bits do not decide them at any of {_POINTS} points")

    def constant(self, node: Term) -> Term | None:
        return self.unknowns.constants.get(node.value) if node.op == "symbol" else None

    def solved(self, node: Term, args: list[Term]) -> Term:
        if node.op == "call" and node.value in self.unknowns.functions:
            return self.unknowns.functions[node.value](args[0])
        return rebuild(node, args)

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
            return from_sympy(factor) * self.unknowns.in_time[rest.name].transform
        return self.damped(from_sympy(expr))

    def damped(self, term: Term) -> Term:
        if term.equals(0):
            return ZERO
        return call("Integral", term * from_sympy(sympy.exp(-self.s * self.t)), from_sympy(self.t))

    def concrete(self, node: Term, args: list[Term]) -> Term:
        """Densities and their kin under the gamma law of shape 2, and derivatives carried out.

        An integral stays as it is, for the Integrator.
        """
        if _is_integral(node):
            return node
        if is_integral(node) or (node.op == "call" and law_call(node.value).kind):
            [term] = fold([specialised(rebuild(node, args), self.laws)], _with_stand_ins)
            return term
        if node.op == "call" and split_primes(node.value)[0] in self.laws:
            name, order = split_primes(node.value)
            rate = from_sympy(self.laws[name].rate)
            return (-1) ** order * math.factorial(order + 1) * rate**2 / (rate + args[0]) ** (order + 2)
        if node.op == "call" and node.value in self.roles:
            law, role = self.roles[node.value]
            rate = from_sympy(self.laws[law].rate)
            density, survival = rate * rate * args[0], ONE + rate * args[0]
            decay = call("exp", -(rate * args[0]))
            if role is Role.HAZARD:
                return density / survival
            return (density if role is Role.DENSITY else survival) * decay
        if node.op == "call" and node.value == REMAINDER:  # The integral over x of x^k exp(-a x) b(x + u) / k!.
            rate, (pole, power, u) = from_sympy(self.laws[args[0].value].rate), args[1:]
            return rate**2 * call("exp", -(rate * u)) * (u + (power + 1) / (pole + rate)) / (pole + rate) ** (power + 1)
        if node.op == "call" and node.value == "Derivative":
            return differentiate(args[0], args[1].value)
        return rebuild(node, args)

    def is_identity(self, left: Term, right: Term) -> bool:
        """Whether the sides are seen to be one rational function of their parameters and function values."""
        analytic = {"Integral", "Derivative", REMAINDER, "sqrt", "root", *self.roles}
        if any(node.op == "call" and node.value in analytic for node in walk([left, right])):
            return False
        try:
            field = Field([left, right], small_budget())
            return not field(left) - field(right)
        except (TooLargeError, ZeroDivisionError):
            return False

    def agree(self, left: Term, right: Term) -> bool:
        left, right = self.resolve(left), self.resolve(right)
        if is_singular(left) and is_singular(right):
            return to_sympy(left) is to_sympy(right)
        if is_singular(left) or is_singular(right):
            return False
        if left is right:
            return True
        terms = [*flatten(left, "add"), *(-part for part in flatten(right, "add"))]
        try:
            return self.decide(lambda values: list(map(values, terms)))
        except UndecidedError:
            if self.is_identity(left, right):
                return True
            raise

    def matrix(self, expr: sympy.MatrixExpr, values: _Values) -> acb_mat:
        if isinstance(expr, sympy.MatrixSymbol):
            return acb_mat([list(map(values, row)) for row in self.matrices[expr.name]])
        if isinstance(expr, sympy.Inverse):
            return self.matrix(expr.arg, values).inv(nonstop=True)
        return math.prod(int(factor) if factor.is_Integer else self.matrix(factor, values) for factor in expr.args)

    def holds(self, equation: Equation) -> bool:
        left, right = equation.lhs, equation.rhs
        if isinstance(right, sympy.ZeroMatrix):
            [vector], matrix = (self.matrices[factor.name] for factor in left.args)
            columns = zip(*matrix, strict=True)
            return all(self.agree(total(p * q for p, q in zip(vector, c, strict=True)), ZERO) for c in columns)
        if isinstance(right, sympy.MatrixExpr):
            scalar = self.resolve(from_sympy(left))
            return self.decide(lambda values: [values(scalar), -self.matrix(right, values)[0, 0]])
        printed = [] if equation.spelling is None else [equation.spelling]
        if any(call.name in self.unknowns.in_time for call in left.atoms(AppliedUndef)):
            sides = [self.transformed(right) if equation.spelling is None else self.damped(from_sympy(right))]
            return all(self.agree(self.transformed(left), side) for side in [*sides, *map(self.damped, printed)])
        return all(self.agree(side_as_term(left), side) for side in [side_as_term(right), *printed])


def check(record: DerivationRecord) -> CheckedEquations:
    """An equation that can be neither confirmed nor refuted brings a warning."""
    checkers = {section.model: _Checker(record, section.model) for section in record.sections}
    known = set(map(id, record.confirmed))  # Equality would overlook another spelling.
    confirmed, wrong, undecided = [], [], []
    for section in record.sections:
        checker = checkers[section.model]
        for equation in (equation for step in section.steps for equation in step.equations):
            if isinstance(equation.rhs, sympy.MatrixBase):  # A definition, which the equations that use it test.
                checker.matrices[equation.lhs.name] = [list(map(from_sympy, row)) for row in equation.rhs.tolist()]
                continue
            # An equation of matrices rests on such a definition, which may have been replaced.
            is_known = id(equation) in known and not isinstance(equation.rhs, sympy.MatrixExpr)
            try:
                if is_known or checker.holds(equation):
                    confirmed.append(equation)
                else:
                    wrong.append(equation)
            except UndecidedError as error:
                undecided.append(error)
    if undecided:
        warn(f"{record.model.name}: {len(undecided)} equations of the derivation are unchecked: {undecided[0]}")
    return CheckedEquations(tuple(confirmed), tuple(wrong))
