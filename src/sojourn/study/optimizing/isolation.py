"""All roots of a function of one parameter in an interval, with proof, by interval arithmetic.

A piece of the interval is settled if the function's range there leaves out 0, or if that of its derivative does, so
that the signs at the ends tell of the one root there can be (Moore, "Interval Analysis"). Any other piece is halved.
Ranges are held by their ends, since a ball around exp(-x) on a wide piece would reach below 0.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, TypeAlias

from flint import acb, arb
from mpmath.ctx_iv import MPIntervalContext
from mpmath.libmp import ComplexResult
from scipy.optimize import brentq

from sojourn.algebra.derivative import differentiate
from sojourn.algebra.integrals import is_integral, is_template, parts_of
from sojourn.algebra.term import ARITHMETIC, ONE, Term, calls_in, fold, share, symbol, symbols_in, walk
from sojourn.errors import UndecidedError
from sojourn.study.deciding.signs import enclosure, settled, sign_of
from sojourn.study.optimizing.antiderivative import ELEMENTARY, Antiderivative

#: One of mpmath's intervals, whose class belongs to its context.
Interval: TypeAlias = Any

_BITS = 128
#: The operations on intervals that one proof may take, and what a value of an integral counts for.
_OPERATIONS, _PER_INTEGRAL = 60_000, 200


def root_between(term: Term, free: str, low: float, high: float) -> float:
    """Of a term that has opposite signs at the two ends."""
    unit = settled(term, {free: Fraction(low)})

    def relative(x: float) -> float:
        value = settled(term, {free: Fraction(x)}, accuracy=20)
        if value is None or unit is None or value.is_zero():
            return 0.0
        return (sign_of(value) or 0) * min(max(float(abs(value / unit)), 1e-150), 1e150)

    return float(brentq(relative, low, high, xtol=1e-300, rtol=1e-15, maxiter=2000))


def _middle(low: float, high: float) -> float:
    if low == 0 or high == 0:
        return (low + high) / 256
    if low < 0 < high:
        return 0.0
    return (low + high) / 2 if 0.25 < low / high < 4 else math.copysign(abs(low) ** 0.5 * abs(high) ** 0.5, low)


def _varying(term: Term) -> set[Term]:
    nodes: set[Term] = set()
    for node in walk([term]):
        if node.op == "symbol" or not nodes.isdisjoint(node.args):
            nodes.add(node)
    return nodes


def _has_integral(term: Term) -> bool:
    return any(map(is_template, calls_in([term])))


def _outline(term: Term) -> list[Term]:
    """The nodes, but for those inside a constant that balls can give."""
    varying = _varying(term)
    return walk([term], lambda node: node not in varying and not _has_integral(node))


def _is_elementary(term: Term) -> bool:
    return all(node.op != "call" or node.value in ELEMENTARY for node in _varying(term))


def _has_one_sign(interval: Interval) -> bool:
    return interval is not None and 0 not in interval


class Isolator:
    """For terms in the one symbol `free`. Where it cannot tell, it raises UndecidedError.

    Integrals up to `free` keep their digits down to `least`.
    """

    def __init__(self, free: str, least: float) -> None:
        self.free, self._least = free, least
        #: For an integral: its values past the sliver at 0, that over the sliver, and its upper limit.
        self._antiderivatives: dict[Term, tuple[Antiderivative, Interval, Term]] = {}
        self._context = MPIntervalContext()
        self._context.prec = _BITS
        self._left = _OPERATIONS
        self._constants: dict[Term, Interval] = {}
        self._sizes: dict[Term, int] = {}
        self._slopes: dict[Term, Term] = {}
        self._values: dict[tuple[Term, float], Interval] = {}

    def _charge(self, operations: int) -> None:
        self._left -= operations
        if self._left < 0:
            raise UndecidedError("the proof takes too many operations")

    def _from_ball(self, ball: arb) -> Interval:
        middle, radius = (self._context.ldexp(*map(int, part.man_exp())) for part in (ball.mid(), ball.rad()))
        return middle + radius * self._context.mpf([-1, 1])

    def _ball(self, term: Term, x: float) -> acb:
        ball = enclosure(term, {self.free: Fraction(x)}, _BITS)
        if _has_integral(term) or not (ball.is_finite() and ball.imag.contains(0)):
            raise UndecidedError("a part of the formula has no real value with a bounded error")
        return ball

    def _integral(self, atom: Term, x: float) -> Interval:
        """Of an elementary function from 0. A sliver at 0, where it need not be analytic, is bounded by its range."""
        if atom not in self._antiderivatives:
            body, low, high = parts_of(atom, symbol(self.free))
            is_plain = self.free not in symbols_in(parts_of(atom, ONE)[:1]) and _is_elementary(body)
            end = self._least if high.op == "symbol" else 0.0
            if high.op == "number":
                end = float(high.value)
            if not (is_plain and low.equals(0) and end > 0):
                raise UndecidedError("the error of this integral is only an estimate")
            varying, sliver = _varying(body), end * 2.0**-60
            constants = {node: self._ball(node, 0) for node in _outline(body) if node not in varying}
            first = self.range(body, 0, sliver)
            if first is None:
                raise UndecidedError("an integrand is not bounded")
            self._antiderivatives[atom] = Antiderivative(body, constants, Fraction(sliver)), first * sliver, high
        antiderivative, first, high = self._antiderivatives[atom]
        limit = Fraction(x if high.op == "symbol" else high.value)
        if limit == 0:
            return self._context.mpf(0)
        self._charge(_PER_INTEGRAL)
        rest = antiderivative.at(limit)
        if not rest.is_finite():
            raise UndecidedError("an integral is not finite")
        return first + self._from_ball(rest)

    def _value(self, node: Term, x: float) -> Interval:
        if (node, x) not in self._values:
            found = self._integral(node, x) if is_integral(node) else self._from_ball(self._ball(node, x).real)
            self._values[node, x] = found
        return self._values[node, x]

    def _prepare(self, term: Term) -> None:
        """Enclose the constant parts once, and differentiate the functions that intervals do not know."""
        varying, nodes = _varying(term), _outline(term)
        self._sizes[term] = len(nodes)
        for node in nodes:
            is_special = node.op == "call" and node.value not in ELEMENTARY
            if node not in varying and (is_special or not _has_integral(node)):
                self._constants[node] = self._value(node, 0.0)
            elif is_special:
                slope = self._slopes[node] = differentiate(node, self.free)
                if node.value == "step" or not _is_elementary(slope):
                    raise UndecidedError("a function in the formula jumps, or its derivative is not elementary")

    def _by_its_slope(self, node: Term, low: float, high: float) -> Interval:
        slope, first, last = self.range(self._slopes[node], low, high), self._value(node, low), self._value(node, high)
        if slope is None:
            raise ZeroDivisionError
        if slope.a >= 0 or slope.b <= 0:
            return self._context.mpf([min(first.a, last.a), max(first.b, last.b)])
        return first + slope * (self._context.mpf([low, high]) - low)

    def range(self, term: Term, low: float, high: float) -> Interval:
        """What holds all values between `low` and `high`. None unless each part of `term` is seen to be finite."""
        if term not in self._sizes:
            self._prepare(term)
        self._charge(self._sizes[term])
        context = self._context

        def visit(node: Term, args: list[Interval]) -> Interval:
            if node.op == "symbol":
                return context.mpf([low, high])
            if node in self._slopes:
                return self._by_its_slope(node, low, high)
            if node.op != "call":
                value = ARITHMETIC[node.op](*args)
            else:
                value = args[0] if node.is_group else getattr(context, node.value)(*args)
            if not (isinstance(value, context.mpf) and context.ninf < value.a and value.b < context.inf):
                raise ZeroDivisionError
            return value

        try:
            return fold([term], visit, self._constants)[0]
        except (ZeroDivisionError, ComplexResult):
            return None

    def around(self, term: Term, slope: Term, x: float, reach: float) -> Interval:
        """As `range`, within `reach` of `x`. By the mean value theorem, it is narrow even if the parts cancel."""
        centre, slopes = self.range(term, x, x), self.range(slope, x - reach, x + reach)
        if centre is None or slopes is None:
            return None
        return centre + slopes * self._context.mpf([-reach, reach])

    def _cover(self, low: float, high: float, is_settled: Callable[[float, float], bool]) -> None:
        pending = [(low, high)]
        while pending:
            low, high = pending.pop()
            if not is_settled(low, high):
                middle = _middle(low, high)
                if high - low < max(1e-12 * abs(middle), 1e-100):
                    raise UndecidedError("a root is not simple, or the formula is not finite")
                pending += [(middle, high), (low, middle)]

    def exceeds(self, above: Term, below: Term, x: float, low: float, high: float) -> bool:
        """Whether a fraction is seen to be higher than at `x` from `low` to `high`, wherever it is defined."""
        level = self.range(above / below, x, x)

        def is_higher(a: float, b: float) -> bool:
            top, bottom = self.range(above, a, b), self.range(below, a, b)
            if top is None or bottom is None or bottom.a < 0 < bottom.b:
                return False
            return bool((top - level * bottom).a > 0 if bottom.a >= 0 else (top - level * bottom).b < 0)

        def is_settled(a: float, b: float) -> bool:
            if is_higher(a, b):
                return True
            if not is_higher((a + b) / 2, (a + b) / 2):
                raise UndecidedError("the fraction may be lower")
            return False

        try:
            if level is not None:
                self._cover(low, high, is_settled)
        except UndecidedError:
            return False
        return level is not None

    def require_continuous(self, term: Term, low: float, high: float) -> None:
        self._cover(low, high, lambda a, b: self.range(term, a, b) is not None)

    def sign(self, term: Term, x: float) -> int:
        if _has_integral(term):
            value = self.range(term, x, x)
            sign = (1 if value.a > 0 else -1) if _has_one_sign(value) else None
        else:
            sign = sign_of(settled(term, {self.free: Fraction(x)}))
        if sign is None:
            raise UndecidedError("a sign is undecided")
        return sign

    def roots(self, term: Term, low: float, high: float) -> set[float]:
        term, slope = share([term, differentiate(term, self.free)])
        found: set[float] = set()

        def is_settled(a: float, b: float) -> bool:
            values = self.range(term, a, b)
            if values is None or _has_one_sign(values):
                return values is not None
            slopes = self.range(slope, a, b)
            if _has_one_sign(slopes):
                signs = {x: self.sign(term, x) for x in (a, b)}
                found.update(x for x in signs if signs[x] == 0)
                if signs[a] * signs[b] < 0:
                    found.add(root_between(term, self.free, a, b))
                return True
            middle = (a + b) / 2
            centre = self.range(term, middle, middle)
            if slopes is None or centre is None:
                return False
            return _has_one_sign(centre + slopes * (self._context.mpf([a, b]) - middle))

        self._cover(low, high, is_settled)
        return found
