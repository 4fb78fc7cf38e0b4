"""Evaluate terms exactly, or to any number of digits in ball arithmetic.

A ball bounds its own rounding errors, so the precision can be doubled until the digits are sure, however much cancels.
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import TypeAlias

import mpmath
import sympy
from flint import acb, arb, fmpq

from sojourn.algebra.balls import balls, has_iterated
from sojourn.algebra.functions import INTEGRALS
from sojourn.algebra.integrals import is_integral, is_template, laws_in, template
from sojourn.algebra.integrand import depth_of, erlang_template, is_elementary
from sojourn.algebra.precision import working_precision
from sojourn.algebra.term import Term, call, calls_in, fold, from_sympy, number, rebuild, substitute, to_sympy, walk
from sojourn.errors import TooLargeError, UndecidedError
from sojourn.laws.expectations import specialised
from sojourn.laws.law import Gamma, Law
from sojourn.solve.field import Field
from sojourn.solve.infinities import is_singular

#: A rational value, one with as many digits as were asked for, or a float that is infinite or NaN.
Precise: TypeAlias = Fraction | mpmath.mpf | float

_MOST_BITS = 1 << 15
#: A ball around zero with a radius below 2 to the minus this holds only numbers that a float shows as zero.
_ZERO_BITS = 1200
#: The right bits that do for a float where iterated integrals give no more: a relative 3e-11.
_FLOAT_BITS = 35
#: Up to this many right bits, a double integral is worth taking in balls.
_MOST_THOROUGH_BITS = 92
#: Under Erlang laws a deeper integral stays one. Its closed form is long, and `balls` takes it exactly at any point.
_DEEPEST_CLOSED = 2


def specialise(term: Term, laws: Mapping[str, Law]) -> Term:
    """`term` with these laws in place of the unspecified ones that have their symbols, to be evaluated."""
    return specialised(_deep_under_erlang(term, laws), laws)


def _deep_under_erlang(term: Term, laws: Mapping[str, Law]) -> Term:
    erlangs = {name: law for name, law in sorted(laws.items()) if isinstance(law, Gamma) and law.phases}
    shapes = tuple((name, int(law.shape)) for name, law in erlangs.items())
    rates = [from_sympy(law.rate) for law in erlangs.values()]

    def visit(node: Term, args: list[Term]) -> Term:
        is_deep = is_integral(node) and depth_of(node.value) > _DEEPEST_CLOSED
        if is_deep and laws_in(template(node.value)) <= erlangs.keys() and is_elementary(node.value):
            return call(erlang_template(node.value, len(args), shapes), *args, *rates)
        return rebuild(node, args)

    return fold([term], visit)[0] if erlangs else term


def _midpoint(ball: acb, bits: int) -> mpmath.mpf:
    with mpmath.workprec(bits):
        return mpmath.mpf(tuple(map(int, ball.real.mid().man_exp())))


def _in_floats(term: Term, point: Mapping[str, Fraction], wanted: int) -> mpmath.mpf | None:
    """With its iterated integrals in floats, if that gives the `wanted` bits."""
    with working_precision(128):
        [value] = balls([term], point)
        is_enough = isinstance(value, acb) and value.imag.contains(0) and value.real.rel_accuracy_bits() >= wanted
        return _midpoint(value, 128) if is_enough else None


def _radii(term: Term, point: Mapping[str, Fraction], thorough: bool) -> dict[Term, arb]:
    """Of the named integrals in `term` whose arguments are finite. That of one without a value is infinite."""
    found = {}
    for atom in filter(is_integral, walk([term], is_integral)):
        *args, value = map(acb, balls([*atom.args, atom], point, thorough=thorough))
        if all(arg.is_finite() for arg in args) and not value.is_exact():
            found[atom] = value.rad() if value.is_finite() else arb("inf")
    return found


def _out_of_reach(digits: int) -> TooLargeError:
    return TooLargeError(
        f"the integrals of the formula do not give {digits} digits here. A single integral has at most 600, a "
        "double one about 20, a triple one 10 and a deeper one none, less those that cancel; ask for fewer digits, or "
        "give the clocks Erlang laws, whose integrals are exact"
    )


def _settled(term: Term, point: Mapping[str, Fraction], digits: int, exact: bool, for_float: bool = True) -> Precise:
    """Raises ZeroDivisionError if no precision gives a finite ball that is narrow enough."""
    wanted = math.ceil(digits * 3.33) + 8
    bits, enough = wanted + 64, _FLOAT_BITS if for_float and digits <= 17 else wanted
    if has_iterated([term]):
        if (quick := _in_floats(term, point, enough)) is not None:
            return quick
        bits = wanted + 40
    # An integral at tens of thousands of bits would take hours.
    is_costly = any(name in INTEGRALS or is_template(name) for name in calls_in([term]))
    most = _MOST_BITS // 8 if is_costly else _MOST_BITS
    tiny, thorough, radii = False, wanted <= _MOST_THOROUGH_BITS, dict[Term, arb]()
    while bits <= most + 4 * wanted:
        with working_precision(bits):
            [value] = balls([term], point, exact, thorough=thorough)
            if isinstance(value, fmpq):
                return Fraction(int(value.p), int(value.q))
            if value.is_finite() and not value.imag.contains(0):
                return math.nan
            before, radii = radii, _radii(term, point, thorough) if is_costly else {}
            has_stalled = any(atom in before and not 1024 * radius < before[atom] for atom, radius in radii.items())
            has_stalled |= has_iterated(atom for atom, radius in radii.items() if not radius.is_finite())
            if value.is_finite() and value.real.rel_accuracy_bits() >= (enough if has_stalled else wanted):
                return _midpoint(value, bits)
            tiny = value.is_finite() and abs(value) < arb(2) ** -(_ZERO_BITS + wanted)
            if tiny and for_float:
                return mpmath.mpf(0)
        if has_stalled and not tiny:
            raise _out_of_reach(10 if enough < wanted else digits)
        bits *= 2
    if tiny:
        raise UndecidedError("the value is zero or below 1e-360, and ball arithmetic cannot tell which")
    raise ZeroDivisionError


def to_float(result: Precise) -> float:
    """A result of `value` as a float, which is infinite beyond the range of floats."""
    try:
        return float(result)
    except OverflowError:
        return math.inf if result > 0 else -math.inf


def is_defined(term: Term, point: Mapping[str, sympy.Expr]) -> bool:
    """Whether a term without functions is seen to divide by no zero at `point`."""
    with working_precision(256):
        values = dict(zip(point, balls([from_sympy(value) for value in point.values()], {}), strict=True))
        try:
            return bool(acb(balls([term], values)[0]).is_finite())
        except ZeroDivisionError:
            return False


def same(first: Precise, second: Precise) -> bool:
    """Whether two results of `value` are one finite number: exactly if both are fractions, and else to 15 digits."""
    if isinstance(first, Fraction) and isinstance(second, Fraction):
        return first == second
    with working_precision(128), mpmath.workprec(128):
        first, second = _as_mpf(first), _as_mpf(second)
        return bool(mpmath.isfinite(first) and abs(first - second) <= 1e-15 * abs(first))


def _as_mpf(number: Precise) -> mpmath.mpf:
    return mpmath.mpf(number.numerator) / number.denominator if isinstance(number, Fraction) else mpmath.mpf(number)


def value(
    term: Term, point: Mapping[str, Fraction], digits: int = 17, exact: bool = False, for_float: bool = True
) -> Precise:
    """A Fraction, or an mpf with `digits` right digits. At a removable singularity it is the limit.

    With `for_float`, what is too small for a float may be given as zero.
    """
    if is_singular(term):
        return float(to_sympy(term))
    try:
        return _settled(term, point, digits, exact, for_float)
    except UndecidedError:
        numbers = {name: number(value) for name, value in point.items()}
        [constant] = substitute([term], numbers)
        if Field([constant])(constant):
            raise
        return Fraction(0)
    except ZeroDivisionError:
        return _limit_at(term, point, digits)


def _limit_at(term: Term, point: Mapping[str, Fraction], digits: int) -> Precise:
    """From two points very near `point`, which takes no algebra. It is NaN if they show no limit."""
    exponents = {node.args[1].value for node in walk([term]) if node.op == "pow"}

    def nearby(power: int) -> mpmath.mpf:
        """Each parameter moves by a prime of its own, so that equal ones part."""
        moved = dict(point)
        for i, name in enumerate(name for name in point if name not in exponents):
            moved[name] += (point[name] or 1) * Fraction(int(sympy.prime(i + 5)), 10**power)
        return _as_mpf(_settled(term, moved, digits + 5, False))

    with working_precision(64), mpmath.workdps(digits + 10):
        try:
            near, nearer = nearby(digits + 40), nearby(digits + 60)
        except ZeroDivisionError:
            return math.nan
        if abs(nearer) < abs(near) / 1e5:
            return mpmath.mpf(0)
        if abs(nearer) > abs(near) * 1e5:
            return math.copysign(math.inf, nearer)
        return nearer if abs(near - nearer) <= abs(near) * mpmath.mpf(10) ** -digits else math.nan
