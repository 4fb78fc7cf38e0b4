"""Write a formula out for given sizes: each sum, product and recurrence term by term."""

import math
import operator
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import reduce

import sympy
from sympy.core.function import AppliedUndef

from sojourn.errors import SojournError
from sojourn.levels.parts import is_recurrence
from sojourn.levels.record import Definition, LevelFormula
from sojourn.levels.vocabulary import derivative_at, divided, dot, opened

Values = Mapping[sympy.Symbol, sympy.Expr]


def _derivative(function: sympy.Expr, s: sympy.Symbol, point: sympy.Expr, order: int) -> sympy.Expr:
    return function.diff(s, order).subs(s, point)


def _divided_difference(function: sympy.Expr, s: sympy.Symbol, points: list[sympy.Expr]) -> sympy.Expr:
    points = list(Counter(map(sympy.expand, points)).elements())  # Equal points come together.
    row = [function.subs(s, point) for point in points]
    for order in range(1, len(points)):
        row = [
            _derivative(function, s, first, order) / math.factorial(order)
            if first == last
            else (b - a) / (last - first)
            for first, last, a, b in zip(points, points[order:], row, row[1:], strict=False)
        ]
    return row[0]


class Unrolling:
    """`values` must hold the sizes. With `digits`, a constant that is no fraction is rounded, so that none swells."""

    def __init__(self, definitions: Iterable[Definition], values: Values, digits: int | None = None) -> None:
        self.definitions = {definition.left.name: definition for definition in definitions}
        self.values, self.digits = dict(values), digits
        self.known: dict[tuple[str, tuple[sympy.Expr, ...]], sympy.Expr] = {}

    def __call__(self, expr: sympy.Basic, indices: Values | None = None) -> sympy.Expr:
        value = self._value(expr, indices or {})
        is_irrational = isinstance(value, sympy.Expr) and not value.is_Atom and value.is_number
        return value.evalf(self.digits) if self.digits and is_irrational else value

    def _value(self, expr: sympy.Basic, indices: Values) -> sympy.Expr:
        if expr in indices or expr in self.values:
            return indices.get(expr, self.values.get(expr))
        if expr.is_Float and float(expr).is_integer() and abs(expr) < 2**53:  # A size may be given as 3.0.
            return sympy.Integer(expr)
        if isinstance(expr, sympy.Symbol | AppliedUndef) and expr.name in self.definitions:
            return self._part(self.definitions[expr.name], tuple(self(arg, indices) for arg in expr.args))
        if isinstance(expr, sympy.MatrixBase):
            return expr.applyfunc(lambda entry: self(entry, indices))
        if isinstance(expr, sympy.Piecewise):
            return self._branch(expr, indices)
        if isinstance(expr, sympy.Sum | sympy.Product):
            term, index, low, high = opened(expr)
            terms = [self(term, {**indices, index: k}) for k in self._range(low, high, indices)]
            return sympy.Add(*terms) if isinstance(expr, sympy.Sum) else sympy.Mul(*terms)
        if isinstance(expr, derivative_at):
            function, s, point, order = (self(arg, indices) for arg in expr.args)
            return _derivative(function, s, point, int(order))
        if isinstance(expr, divided):
            function, s, point, index, low, high = expr.args
            points = [self(point, {**indices, index: k}) for k in self._range(low, high, indices)]
            return _divided_difference(self(function, indices), s, points)
        if isinstance(expr, sympy.Subs):  # The mean of an unspecified law.
            return expr.doit()
        args = [self(arg, indices) for arg in expr.args]
        if any(isinstance(arg, sympy.MatrixBase) for arg in args):
            return _of_matrices(expr, args)
        return expr.func(*args) if args else expr

    def _range(self, low: sympy.Expr, high: sympy.Expr, indices: Values) -> list[sympy.Integer]:
        low, high = self(low, indices), self(high, indices)
        if not (low.is_Integer and high.is_Integer):
            raise SojournError(f"a range from {low} to {high} cannot be written out; give each size a whole number")
        return list(map(sympy.Integer, range(low, high + 1)))

    def _branch(self, expr: sympy.Piecewise, indices: Values) -> sympy.Expr:
        branches = []
        for value, condition in expr.args:
            verdict = self(condition, indices)
            if verdict != sympy.false:
                branches.append((self(value, indices), verdict))
            if verdict == sympy.true:
                break
        return branches[0][0] if branches and branches[0][1] == sympy.true else sympy.Piecewise(*branches)

    def _part(self, definition: Definition, args: tuple[sympy.Expr, ...]) -> sympy.Expr:
        key = definition.left.name, args
        if key not in self.known:
            for earlier in self._earlier(definition, args):
                self._remember(definition, (earlier,))
        return self._remember(definition, args)

    def _remember(self, definition: Definition, args: tuple[sympy.Expr, ...]) -> sympy.Expr:
        key = definition.left.name, args
        if key not in self.known:
            self.known[key] = self(definition.right, dict(zip(definition.left.args, args, strict=True)))
        return self.known[key]

    def _earlier(self, definition: Definition, args: tuple[sympy.Expr, ...]) -> list[sympy.Integer]:
        """The terms of a recurrence that come first, so that the depth of the calls does not grow with the sizes."""
        if not is_recurrence(definition):
            return []
        if definition.span and definition.right.has(definition.left.func(definition.span.index + 1)):
            return self._range(args[0] + 1, definition.span.high, {})[::-1]
        return self._range(sympy.S.Zero, args[0] - 1, {})


def _of_matrices(expr: sympy.Expr, args: list[sympy.Expr]) -> sympy.Expr:
    if isinstance(expr, dot):
        return (args[0] * args[1])[0, 0]
    if expr.is_Pow:
        if sympy.cancel(args[0].det(method="berkowitz")) == 0:
            raise ZeroDivisionError
        found = args[0].inv(method="LU") ** -args[1]
    else:
        found = reduce(operator.add if expr.is_Add else operator.mul, args)
    return found.applyfunc(sympy.cancel) if found.free_symbols else found


def with_cases(formula: LevelFormula) -> sympy.Expr:
    """Its result and special values as one expression, which is NaN where the formula does not hold."""
    general = sympy.Piecewise((formula.result, formula.holds))
    return sympy.Piecewise(*((value, condition) for condition, value in formula.special), (general, True))


def unrolled(formula: LevelFormula, values: Values, digits: int | None = None) -> sympy.Expr:
    """`formula` at `values`, which hold the sizes and any of the parameters. It is NaN where it divides by 0."""
    try:
        return Unrolling(formula.definitions, values, digits)(with_cases(formula))
    except ZeroDivisionError:
        return sympy.nan
