"""Evaluate terms in rationals, or in ball arithmetic.

Balls bound their own rounding errors, so a sign or a digit that they show is certain (Johansson, "Arb: efficient
arbitrary-precision midpoint-radius interval arithmetic"). Only the far tails of a transform are cut off with no bound,
and the error of a named integral that takes a quadrature is an estimate.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias, TypeVar

from flint import acb, ctx, fmpq

from sojourn.algebra.elementary import exactly
from sojourn.algebra.float_quadrature import in_floats
from sojourn.algebra.functions import FUNCTIONS
from sojourn.algebra.integrals import is_integral, is_template, law_call, laws_in
from sojourn.algebra.integrand import Shapes, depth_of, of_erlang, rate_name, with_arguments
from sojourn.algebra.precision import working_precision
from sojourn.algebra.quadrature import in_balls
from sojourn.algebra.term import ARITHMETIC, GROUP, Term, calls_in, fold, symbol, symbols_in

T = TypeVar("T")
Enclosure: TypeAlias = fmpq | acb
#: The shape and the rate of the Erlang law that stands for the unspecified law with a given symbol.
Erlang: TypeAlias = Callable[[str], tuple[int, Enclosure]]

#: The values of functions, by name, precision and arguments. Some are integrals, which several formulas share.
_CALLS: dict[tuple[Hashable, ...], Any] = {}
_MOST_CALLS = 10_000
#: The highest precision of a quadrature in balls. Each takes some seconds there.
_MOST_BITS_OF_SINGLE, _MOST_BITS_OF_DOUBLE = 2200, 150


def _remembered(what: Hashable, args: Iterable[Enclosure], find: Callable[[], T]) -> T:
    key = (what, ctx.prec, *(arg.repr() if isinstance(arg, acb) else str(arg) for arg in args))
    if key not in _CALLS:
        if len(_CALLS) >= _MOST_CALLS:
            _CALLS.clear()
        value = _CALLS[key] = find()
        return value
    return _CALLS[key]


def _function(name: str, args: list[Enclosure]) -> acb:
    return _remembered(name, args, lambda: FUNCTIONS[name].in_balls(*map(acb, args)))


def _integral(node: Term, args: list[Enclosure], erlang: Erlang | None, thorough: bool) -> Enclosure:
    name = node.value
    laws = {law: erlang(law) for law in sorted(laws_in([Term("call", (), name)]))} if erlang else {}
    shapes = tuple((law, shape) for law, (shape, _) in laws.items())
    values = with_arguments({rate_name(law): rate for law, (_, rate) in laws.items()}, args)
    exact = _remembered((name, shapes), values.values(), lambda: exactly(name, values, shapes))
    if exact is not None:
        return exact

    def by(rule: Callable[[str, Mapping[str, acb], Shapes], acb], bits: int) -> acb:
        with working_precision(bits):
            rounded = {key: +acb(value) for key, value in values.items()}
            return _remembered((name, shapes, rule), rounded.values(), lambda: rule(name, rounded, shapes))

    if depth_of(name) == 1:
        return by(in_balls, min(ctx.prec, _MOST_BITS_OF_SINGLE))
    if thorough and depth_of(name) == 2:
        return by(in_balls, min(ctx.prec, _MOST_BITS_OF_DOUBLE))
    return by(in_floats, 60)


def _of_law(name: str, x: Enclosure, erlang: Erlang) -> Enclosure:
    law = law_call(name).law
    shape, rate = erlang(law)
    return balls([of_erlang(name, symbol("x"), shape)], {"x": x, rate_name(law): rate}, exact=True)[0]


def has_iterated(terms: Iterable[Term]) -> bool:
    """Whether `terms` hold an iterated integral, of which more precision may give no more digits."""
    return any(is_template(name) and depth_of(name) > 1 for name in calls_in(terms))


def _power(base: Enclosure, exponent: Enclosure) -> Enclosure:
    if not (isinstance(exponent, fmpq) and exponent.q == 1):
        return acb(base) ** acb(exponent)
    if isinstance(base, fmpq) and abs(exponent) * base.height_bits() < 1 << 20:
        return base ** int(exponent.p)
    return acb(base) ** exponent.p


def balls(
    terms: Sequence[Term],
    point: Mapping[str, Enclosure | Fraction | int],
    exact: bool = False,
    known: Mapping[Term, Enclosure] | None = None,
    transform: Callable[[str, Enclosure], Enclosure] | None = None,
    longest: int = 4096,
    erlang: Erlang | None = None,
    thorough: bool = False,
) -> list[Enclosure]:
    """Each term as a rational or a ball at the current precision. An exact zero as a divisor is a ZeroDivisionError.

    Rationals of more than `longest` bits become balls unless `exact`. `transform` gives the unspecified transforms, and
    `erlang` the rest of those laws. An iterated integral that is not elementary has the digits of floats at any
    precision, unless it is a double one and `thorough` is set, which takes seconds.
    """

    def visit(node: Term, args: list[Enclosure]) -> Enclosure:
        op = node.op
        if not args and op != "call":
            value = point[node.value] if op == "symbol" else node.value
            return fmpq(value.numerator, value.denominator) if type(value) in (int, Fraction) else value
        if op == "call":
            if node.value == GROUP:
                return args[0]
            if node.value == "exp":  # It costs less than a look-up.
                return acb(args[0]).exp()
            if is_integral(node):
                return _integral(node, args, erlang, thorough)
            if erlang and law_call(node.value).kind:
                return _of_law(node.value, args[0], erlang)
            if transform and node.value not in FUNCTIONS:
                return transform(node.value, *args)
            return _function(node.value, args)
        if op == "pow":
            return _power(*args)
        if op == "div" and args[1] == 0:
            raise ZeroDivisionError
        result = ARITHMETIC[op](*args)
        return acb(result) if type(result) is fmpq and not exact and result.height_bits() > longest else result

    return fold(terms, visit, known)


def sign_of_constant(term: Term) -> int | None:
    """1, 0 or -1 where that is certain. None if `term` is no real constant, or no ball tells it from zero."""
    if symbols_in([term]) or laws_in([term]) or calls_in([term]) & {"inf", "undefined"}:
        return None
    for bits in (96, 256, 1024):
        with working_precision(bits):
            try:
                [value] = balls([term], {}, exact=True)
            except ZeroDivisionError:
                return None
            if value == 0:
                return 0
            value = acb(value)
            if value.imag.contains(0) and (value.real > 0 or value.real < 0):
                return 1 if value.real > 0 else -1
    return None
