"""The harness's own reader of a printed formula in the sizes. It is exact until a function that is not rational."""

import ast
import itertools
import math
import operator
import re
from fractions import Fraction
from functools import cache, reduce

from flint import acb, acb_mat, ctx

from every_command.expressions import function_value
from every_command.outcomes import Failed, ball, require

_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
_RELATIONS = {ast.Eq: "=", ast.NotEq: "<>", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_AS_PYTHON = {"^": "**", "'": "_prime", " if ": ", ", " otherwise": ", True", " = ": " == "}
_DEFINITION = re.compile(r"(\w+)(?:\(([\w, ]+)\))? = (.+?)(?: for (\w+) in (.+)\.\.(.+))?")
_OF_WHOLE_NUMBERS = {
    "min": min,
    "max": max,
    "factorial": math.factorial,
    "binomial": lambda n, k: math.prod(range(n - k + 1, n + 1)) // math.factorial(k) if k >= 0 else 0,
}


@cache
def _tree(text):
    for old, new in _AS_PYTHON.items():
        text = text.replace(old, new)
    try:
        return ast.parse(re.sub(r"\b\d+\.?\d*(e[-+]?\d+)?", r'"\g<0>"', text), mode="eval").body
    except SyntaxError:
        raise Failed("a formula that cannot be read", text[:300]) from None


def _whole(value):
    require(isinstance(value, Fraction) and value.denominator == 1, "an index that is not whole", value)
    return int(value)


def _combine(operation, first, second):
    if isinstance(first, Fraction | float) and isinstance(second, Fraction | float):  # A float is an infinity.
        return operation(first, second)
    return operation(*(x if isinstance(x, acb_mat) else ball(x) for x in (first, second))).mid()


def _power(base, exponent):
    if isinstance(base, acb_mat):
        require(exponent == -1, "a power of a matrix that cannot be read")
        return base.inv().mid()
    if isinstance(exponent, Fraction) and exponent.denominator == 1:
        return base ** int(exponent)
    return ball(base) ** ball(exponent)


def _order(first, second):
    gap = _combine(operator.sub, first, second)
    gap = gap.real.mid() if isinstance(gap, acb) else gap
    return "<" if gap < 0 else ">" if gap > 0 else "="


class PrintedFormula:
    """A result, and its lines: definitions, which may have indices and use themselves, "if ...:" and "for ..."."""

    def __init__(self, text):
        self.result, *lines = (line.strip().removeprefix("where ") for line in text.strip().splitlines())
        self.special = [line[3:].split(": ") for line in lines if line.startswith("if ")]
        self.conditions = [line[4:] for line in lines if line.startswith("for ")]
        self.definitions = {}
        for line in lines:
            if not line.startswith(("if ", "for ")):
                match = _DEFINITION.fullmatch(line)
                require(match, "a formula that cannot be read", line[:300])
                name, indices, body, *span = match.groups()
                require(name not in self.definitions, "a name with two meanings", name)
                self.definitions[name] = (re.findall(r"\w+", indices or ""), body, span)

    def is_for(self, sizes):
        """Whether it claims to hold at these sizes, and at this index of a state."""
        reading = _Reading({}, sizes, {}, 0)
        return all(reading.of(condition) for condition in self.conditions)

    def value(self, point, transforms, digits):
        """NaN if it divides by zero. `transforms` has a family and its parameters for each unspecified law."""
        require(not point.keys() & self.definitions.keys(), "a name with two meanings", list(self.definitions))
        reading = _Reading(self.definitions, point, transforms, digits)
        with ctx.workdps(24 * digits):  # Each order of a difference takes `digits` of them.
            try:
                return reading.of(next((value for when, value in self.special if reading.of(when)), self.result))
            except ZeroDivisionError:
                return math.nan


class _Reading:
    """The parts of a formula at one point. `bound` holds the indices that are in force."""

    def __init__(self, definitions, point, transforms, digits):
        self.definitions, self.transforms, self.digits = definitions, transforms, digits
        self.point = {"inf": math.inf, "undefined": math.nan} | {name: Fraction(x) for name, x in point.items()}
        self.part = cache(self._part)

    def of(self, text, **bound):
        return self._value(_tree(text), bound)

    def _part(self, name, *arguments):
        indices, body, (index, low, high) = self.definitions[name]
        require(len(indices) == len(arguments), "a part with other indices than it was given", name)
        bound = dict(zip(indices, arguments, strict=True))
        is_inside = not index or self.of(low, **bound) <= bound[index] <= self.of(high, **bound)
        require(is_inside, "a part that is used outside its range", f"{name} at {bound}")
        return self.of(body, **bound)

    def _value(self, node, bound):
        def value(child):
            return self._value(child, bound)

        match node:
            case ast.Constant(constant):
                return Fraction(constant)
            case ast.Name(name) if name in bound or name in self.point:
                return bound[name] if name in bound else self.point[name]
            case ast.Name(name):
                require(name in self.definitions, "a name that has no meaning in the formula", name)
                return self.part(name)
            case ast.UnaryOp(ast.USub(), operand):
                return -value(operand)
            case ast.BinOp(left, ast.Pow(), right):
                return _power(value(left), value(right))
            case ast.BinOp(left, sign, right):
                return _combine(_OPERATORS[type(sign)], value(left), value(right))
            case ast.BoolOp(word, parts):
                return (all if isinstance(word, ast.And) else any)(map(value, parts))
            case ast.Compare(left, signs, others):
                pairs = zip(signs, itertools.pairwise(map(value, [left, *others])), strict=True)
                return all(_order(*sides) in _RELATIONS[type(sign)] for sign, sides in pairs)
            case ast.List(rows):
                return acb_mat([[ball(value(entry)) for entry in row.elts] for row in rows])
            case ast.Call(ast.Name("cases"), parts):
                chosen = next((x for x, when in zip(parts[::2], parts[1::2], strict=True) if value(when)), None)
                require(chosen, "cases of which none holds")
                return value(chosen)
            case ast.Call(ast.Name("sum" | "product" as word), [term, index, low, high]):
                terms = self._over(term, index, low, high, bound)
                operation, empty = (operator.add, 0) if word == "sum" else (operator.mul, 1)
                return reduce(lambda x, y: _combine(operation, x, y), terms, Fraction(empty))
            case ast.Call(ast.Name("derivative_at"), [function, variable, place, order]):
                count = _whole(value(order))
                difference = self._divided(function, variable, [value(place)] * (count + 1), bound)
                return _combine(operator.mul, Fraction(math.factorial(count)), difference)
            case ast.Call(ast.Name("divided"), [function, variable, *places]):
                return self._divided(function, variable, self._over(*places, bound), bound)
            case ast.Call(ast.Name(name), arguments):
                return self._call(name, list(map(value, arguments)))
        raise Failed("a formula that cannot be read", ast.unparse(node)[:300])

    def _over(self, term, index, low, high, bound):
        require(index.id not in bound | self.definitions, "a name with two meanings", index.id)
        first, last = (_whole(self._value(end, bound)) for end in (low, high))
        # Some read a range that runs backwards as empty, and others, such as SymPy, as one with the opposite sign.
        require(last >= first - 1, "a range that runs backwards", f"{index.id} from {first} to {last}")
        return [self._value(term, bound | {index.id: Fraction(k)}) for k in range(first, last + 1)]

    def _divided(self, function, variable, places, bound):
        """By Newton's table, at places that are moved a little apart."""
        places = [place + Fraction(k, 10**self.digits) for k, place in enumerate(places)]
        column = [ball(self._value(function, bound | {variable.id: place})) for place in places]
        for gap in range(1, len(places)):
            pairs = enumerate(itertools.pairwise(column))
            column = [(after - before) / ball(places[k + gap] - places[k]) for k, (before, after) in pairs]
        return column[0].mid()

    def _call(self, name, arguments):
        if name in self.definitions:
            return self.part(name, *arguments)
        if name == "dot":
            [entry] = (arguments[0] * arguments[1]).entries()
            return entry
        if name == "sign":
            return Fraction("<=>".index(_order(arguments[0], Fraction(0))) - 1)
        if name in _OF_WHOLE_NUMBERS:
            return Fraction(_OF_WHOLE_NUMBERS[name](*map(_whole, arguments)))
        return function_value(name.replace("_prime", "'"), list(map(ball, arguments)), self.digits, self.transforms)
