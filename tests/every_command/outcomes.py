"""How a trial ends, and how an answer is held against the reference."""

import math
from fractions import Fraction

from flint import acb, arb, ctx, fmpq

RIGHT, REFUSED, UNJUDGED, FAILED = OUTCOMES = ("right", "refused", "unjudged", "failed")
#: The levels of accuracy. Approximations err by about 10^-digits, and the arithmetic has eight times as many digits.
LEVELS = (40, 100, 250)


class Failed(Exception):
    """`kind` is the same for failures that probably have one cause."""

    def __init__(self, kind, detail=""):
        super().__init__(kind, detail)
        self.kind, self.detail = kind, detail


class Refused(Exception):
    """The command refused, for a cause that is true."""


class Unjudged(Exception):
    """The harness cannot tell whether the outcome is right."""


class Inapplicable(Exception):
    """The trial has nothing to ask of this model."""


def require(condition, kind, detail=""):
    if not condition:
        raise Failed(kind, str(detail))


def ball(value):
    """Any number as a complex ball, except that infinities and NaN stay floats."""
    if isinstance(value, Fraction):
        return acb(fmpq(value.numerator, value.denominator))
    return value if is_special(value) else acb(value)


def is_special(value):
    return isinstance(value, float) and not math.isfinite(value)


def size(value):
    return abs(ball(value).mid()).mid()


def as_float(value):
    return value if is_special(value) else float(value.real.mid())


def shown(value):
    return str(value) if is_special(value) else value.mid().str(17, radius=False)


def _at_level(quantity, digits):
    """`quantity` is a number, or a function of the digits. None if this level cannot give it."""
    with ctx.workdps(8 * digits):
        try:
            value = ball(quantity(digits) if callable(quantity) else quantity)
        except ZeroDivisionError:
            return None
    return value if is_special(value) or value.is_finite() else None


def _close(first, second, relative, absolute):
    if first is None or second is None:
        return False
    if is_special(first) or is_special(second):
        return str(first) == str(second)
    with ctx.workdps(8 * LEVELS[0]):
        return bool(size(first - second) <= relative * size(second) + absolute)


def _trend(coarse, fine, relative, absolute):
    """What the values at two levels tend to: the finer one, 0 or an infinity. None if they show nothing."""
    if _close(coarse, fine, relative / 10, absolute / 10):
        return fine
    if coarse is None or fine is None or is_special(coarse) or is_special(fine):
        return None
    if size(fine) < 1e-10 * size(coarse):
        return acb(0)
    if size(fine) > 1e10 * size(coarse) > 0 and coarse.real.mid() * fine.real.mid() > 0:
        return math.inf if fine.real.mid() > 0 else -math.inf
    return None


def settled(quantity, relative=1e-12):
    """The value that `quantity` tends to as the digits grow."""
    coarse = _at_level(quantity, LEVELS[0])
    if _close(_at_level(quantity, LEVELS[0] - 12), coarse, relative / 10, 0):  # Far cheaper than the next level.
        return coarse
    for digits in LEVELS[1:]:
        fine = _at_level(quantity, digits)
        value = _trend(coarse, fine, relative, 0)
        if value is not None:
            return value
        coarse = fine
    raise Unjudged("the reference does not settle")


def hold(what, found, expected, relative=1e-12, absolute=0):
    """Return if `found` is `expected`. It is wrong only if both have settled, and apart, at the finest level."""
    founds, expecteds = [], []
    for digits in LEVELS:
        founds.append(_at_level(found, digits))
        expecteds.append(_at_level(expected, digits))
        if _close(founds[-1], expecteds[-1], relative, absolute):
            return
        if len(founds) > 1:
            given, right = (_trend(*values[-2:], relative, absolute) for values in (founds, expecteds))
            if _close(given, right, relative, absolute):
                return
    if right is None:
        raise Unjudged("the reference does not settle")
    if given is None:
        raise Unjudged("the value of the printed formula does not settle")
    if _is_out_of_reach(founds[-1], expecteds[-1], right, callable(found)):
        raise Unjudged("the value is too large or too small to judge")
    raise Failed("a wrong value", f"{what} is {shown(given)}, and should be {shown(right)}")


def _is_out_of_reach(found, expected, trend, is_formula):
    """Whether the two may differ only because floats overflow, or because one is lost in the other's rounding."""
    if is_special(expected):
        return False
    if is_special(found):
        return not is_formula and not is_special(trend) and bool(size(expected) > arb("1e300"))
    if is_special(trend):
        return bool(size(found) > size(expected))
    return bool(size(found - expected) <= found.rad() or (trend == 0 and size(found) < size(expected)))


def hold_all(checks):
    """Call each of `checks`, so that one which cannot be judged does not hide a later one that fails."""
    undecided = []
    for check in checks:
        try:
            check()
        except Unjudged as error:
            undecided.append(error)
    if undecided:
        raise undecided[0]
