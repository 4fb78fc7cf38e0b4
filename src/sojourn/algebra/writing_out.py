"""Write a typed formula in the sizes out for given sizes, as an ordinary term."""

import itertools
from collections.abc import Collection, Mapping
from typing import NamedTuple

import sympy
from sympy.core.function import AppliedUndef

from sojourn.algebra.functions import canonical, split_primes, transform
from sojourn.algebra.indexed_formula import (
    ABS,
    ALL,
    ANY,
    BINOMIAL,
    CASES,
    DERIVATIVE,
    DIVIDED,
    FACTORIAL,
    FLOOR,
    IS_ZERO,
    NOT,
    PART,
    PRODUCT,
    SIGN,
    SUM,
    Clause,
    IndexedFormula,
    part_name,
)
from sojourn.algebra.indices import Extreme, Wholes, as_replacements, spelled
from sojourn.algebra.parser import MAX_DIGITS, bounded_power
from sojourn.algebra.term import Term, from_sympy, substitute
from sojourn.errors import SojournError, TooLargeError

MAX_STEPS = 200_000
MAX_FACTORIAL = 1_000
_MOST_POINTS = 30
#: The nodes from which on the value of a part keeps a name, so that a recurrence does not grow into a tree.
_LONG = 40
_VARIABLE = sympy.Symbol("#s")
_OF_NUMBERS = {FLOOR: sympy.floor, ABS: sympy.Abs, SIGN: sympy.sign}
Scope = Mapping[sympy.Symbol, sympy.Expr]


class Written(NamedTuple):
    term: Term
    #: The expressions in parameters that a condition holds against zero, and that were taken not to be zero.
    assumed: list[sympy.Expr]


def _whole(what: str, value: sympy.Expr) -> int:
    if not value.is_Integer:
        raise SojournError(f"{what} must be a whole number, not {spelled(value)}")
    return int(value)


def _factorial(value: sympy.Expr) -> sympy.Expr:
    if _whole("the argument of a factorial", value) < 0:
        raise SojournError(f"the factorial of {value} is not defined")
    if value > MAX_FACTORIAL:
        raise TooLargeError(f"a factorial passes the limit of {MAX_FACTORIAL:,}")
    return sympy.factorial(value)


def _binomial(above: sympy.Expr, below: sympy.Expr) -> sympy.Expr:
    if _whole("the lower argument of a binomial", below) < 0:
        return sympy.S.Zero
    return 1 / _factorial(below) * sympy.Mul(*(above - step for step in range(below)))


class _Writer:
    def __init__(self, formula: IndexedFormula, sizes: Wholes, values: Scope, transforms: Collection[str]) -> None:
        self.formula, self.sizes, self.values, self.transforms = formula, as_replacements(sizes), values, transforms
        self.steps = 0
        #: The value of each part at its arguments, or None while it is being worked out.
        self.parts: dict[tuple[object, ...], sympy.Expr | None] = {}
        self.named: dict[sympy.Symbol, sympy.Expr] = {}
        self.assumed: list[sympy.Expr] = []

    def value(self, expr: sympy.Expr, scope: Scope) -> sympy.Expr:
        self.steps += 1
        if self.steps > MAX_STEPS:
            raise TooLargeError(f"writing the formula out passes the limit of {MAX_STEPS:,} steps")
        if expr.is_Atom:
            return scope.get(expr, expr)
        if expr.func in (SUM, PRODUCT, DIVIDED):
            body, index, *ends = expr.args[-4:]
            low, high = (_whole("the end of a range", self.number(end, scope)) for end in ends)
            items = [self.value(body, {**scope, index: sympy.Integer(at)}) for at in range(low, high + 1)]
            if expr.func == DIVIDED:
                return self.divided(part_name(expr), [canonical(item.xreplace(self.values)) for item in items])
            return self.applied(sympy.Add if expr.func == SUM else sympy.Mul, items)
        if expr.func == DERIVATIVE:
            order = self.number(expr.args[2], scope)
            _factorial(order)  # It has the same bounds.
            return self.derivative(part_name(expr), canonical(self.value(expr.args[1], scope)), int(order))
        if expr.func == CASES:
            for value, condition in zip(expr.args[::2], expr.args[1::2], strict=True):
                if self.holds(condition, scope):
                    return self.value(value, scope)
            raise SojournError("none of its cases applies; add one with `otherwise`")
        if expr.func == PART:
            return self.part(part_name(expr), tuple(self.number(argument, scope) for argument in expr.args[1:]))
        takes_numbers = expr.func in (FACTORIAL, BINOMIAL, *_OF_NUMBERS) or isinstance(expr, Extreme)
        return self.applied(expr.func, [(self.number if takes_numbers else self.value)(x, scope) for x in expr.args])

    def derivative(self, law: str, point: sympy.Expr, order: int) -> sympy.Expr:
        """Of the transform of a general law, or of a part that spells a transform out."""
        if law not in self.formula.parts:
            return transform(law, point, order)
        body = self.part(law, (_VARIABLE,))
        for symbol, value in reversed(self.named.items()):
            body = body.xreplace({symbol: value})
        if any(expr.has(_VARIABLE) for expr in (*self.assumed, *body.atoms(AppliedUndef))):
            raise SojournError(f"{law} has derivatives only if it is one formula in elementary functions")
        if order > _MOST_POINTS:
            raise TooLargeError(f"a derivative of {law} passes the limit of order {_MOST_POINTS}")
        found = body.diff(_VARIABLE, order).xreplace({_VARIABLE: point})
        if found.has(sympy.zoo, sympy.nan):
            raise SojournError("the formula divides by zero")
        return self.kept(found)

    def divided(self, law: str, points: list[sympy.Expr]) -> sympy.Expr:
        """The divided difference of a transform, which takes derivatives where points coincide."""
        if not 0 < len(points) <= _MOST_POINTS:
            kind = TooLargeError if points else SojournError
            raise kind(f"a divided difference takes from 1 to {_MOST_POINTS} points, not {len(points)}")
        points = sorted(points, key=points.index)
        row = [self.derivative(law, point, 0) for point in points]
        for order in range(1, len(points)):
            ends = zip(points, points[order:], row, row[1:], strict=False)
            row = [
                self.derivative(law, x, order) / sympy.factorial(order)
                if x == y
                else self.kept((right - left) / (y - x))
                for x, y, left, right in ends
            ]
        return row[0]

    def kept(self, value: sympy.Expr) -> sympy.Expr:
        """`value`, or a name for it if it is long."""
        if len(list(itertools.islice(sympy.preorder_traversal(value), _LONG))) < _LONG:
            return value
        symbol = sympy.Symbol(f"#{len(self.named)}")
        self.named[symbol] = value
        return symbol

    def number(self, expr: sympy.Expr, scope: Scope) -> sympy.Expr:
        """With the values of the parameters put in too."""
        return self.value(expr, scope).xreplace(self.values)

    def applied(self, function: type, args: list[sympy.Expr]) -> sympy.Expr:
        if function is sympy.Pow:
            if args[0] == 0 and args[1].is_negative:
                raise SojournError("the formula divides by zero")
            return bounded_power(*args)
        if function in (FACTORIAL, BINOMIAL):
            return _factorial(*args) if function == FACTORIAL else _binomial(*args)
        if function in _OF_NUMBERS or issubclass(function, Extreme):
            if not all(arg.is_Rational for arg in args):
                raise SojournError("min, max, floor, abs and sign may hold only sizes, indices and numbers")
            return _OF_NUMBERS.get(function, function)(*args)
        symbol, order = split_primes(function.__name__)
        if issubclass(function, AppliedUndef) and symbol in self.transforms:
            return transform(symbol, canonical(args[0]), order)
        digits = (arg.as_coeff_Mul()[0] for arg in args if function is sympy.Mul)
        if sum(max(abs(x.p), x.q).bit_length() for x in digits if x.is_Rational) > 30 * MAX_DIGITS:
            raise TooLargeError("a product passes the limit on its digits")
        found = function(*args)
        if found in (sympy.zoo, sympy.nan):
            raise SojournError(f"{function.__name__} is not finite here")
        return found

    def holds(self, condition: sympy.Expr, scope: Scope) -> bool:
        if condition.func in (ALL, ANY):
            return (all if condition.func == ALL else any)(self.holds(part, scope) for part in condition.args)
        if condition.func == NOT:
            return not self.holds(condition.args[0], scope)
        gap = self.number(condition.args[0], scope)
        gap = gap if gap.is_Rational else sympy.cancel(gap)
        if gap.is_Rational:
            return bool(gap == 0 if condition.func == IS_ZERO else gap < 0)
        if condition.func != IS_ZERO or not gap.free_symbols.isdisjoint(self.named):
            raise SojournError("a condition may order only sizes, indices and numbers; set the parameters in it")
        if gap not in self.assumed:
            self.assumed.append(gap)
        return False

    def matched(self, clause: Clause, arguments: tuple[sympy.Expr, ...]) -> Scope | None:
        scope = dict(self.sizes)
        for (index, offset), argument in zip(clause.arguments, arguments, strict=True):
            rest = argument - self.value(offset, self.sizes)
            if index is not None:
                scope[index] = rest
            elif rest != 0:
                return None
        return scope if self.holds(clause.holds, scope) else None

    def part(self, name: str, arguments: tuple[sympy.Expr, ...]) -> sympy.Expr:
        """Of the definitions that apply, the first with the fewest indices counts."""
        key, call = (name, *arguments), f"{name}({', '.join(map(str, arguments))})".removesuffix("()")
        if key in self.parts:
            if (known := self.parts[key]) is None:
                raise SojournError(f"{call} is defined in terms of itself")
            return known
        self.parts[key], clauses = None, self.formula.parts[name]
        if len(arguments) != len(clauses[0].arguments):
            raise SojournError(f"{name} does not take {len(arguments)} arguments")
        for clause in sorted(clauses, key=lambda clause: sum(index is not None for index, _ in clause.arguments)):
            if (scope := self.matched(clause, arguments)) is not None:
                self.parts[key] = found = self.kept(self.value(clause.body, scope))
                return found
        raise SojournError(f"{call} is used, but no definition of {name} covers it")


def is_meant_for(formula: IndexedFormula, sizes: Wholes) -> bool:
    writer = _Writer(formula, sizes, {}, ())
    holds = writer.holds(formula.holds, writer.sizes)
    if writer.assumed:
        raise SojournError("a line that starts with `for` may compare only sizes and numbers")
    return holds


def written_out(
    formula: IndexedFormula, sizes: Wholes, values: Mapping[str, sympy.Expr], transforms: Collection[str]
) -> Written:
    """The `values` of parameters decide its conditions, and need not be put in."""
    writer = _Writer(formula, sizes, {sympy.Symbol(name): value for name, value in values.items()}, transforms)
    try:
        if not is_meant_for(formula, sizes):
            raise SojournError("the formula says that it is not meant for these sizes")
        special = (value for condition, value in formula.special if writer.holds(condition, writer.sizes))
        result = writer.value(next(special, formula.result), writer.sizes)
    except RecursionError:
        raise SojournError("its parts use each other too deeply; does a recurrence lack its first value?") from None
    done: dict[str, Term] = {}
    for symbol, expr in writer.named.items():
        [done[symbol.name]] = substitute([from_sympy(expr)], done)
    return Written(substitute([from_sympy(result)], done)[0], writer.assumed)
