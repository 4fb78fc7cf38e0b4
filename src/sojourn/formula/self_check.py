"""Hold a formula against a route that did not produce it, before anyone sees it.

The routes meet at a sample point, since unequal formulas almost never agree at one and no algebra need be trusted
(Schwartz, "Fast probabilistic algorithms for verification of polynomial identities").
"""

import enum
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from flint import acb, arb, fmpq

from sojourn.algebra.balls import Enclosure
from sojourn.algebra.precision import working_precision
from sojourn.algebra.term import INFINITY, UNDEFINED, Term
from sojourn.errors import InternalError, UndecidedError, warn
from sojourn.formula.probes import PROBES, Probe, ProbeRegion
from sojourn.solve.cuts import cases


class Verdict(enum.Enum):
    """What a test finds at one point."""

    RIGHT = enum.auto()
    WRONG = enum.auto()
    #: This point cannot tell.
    OPEN = enum.auto()

    @staticmethod
    def of(right: bool) -> "Verdict":
        return Verdict.RIGHT if right else Verdict.WRONG


Test: TypeAlias = Callable[[Probe], Verdict]
Route: TypeAlias = Callable[[], Enclosure]

#: The bits to which two exact routes must agree, and to which a limit and a value near it must.
_EXACT_BITS, _LIMIT_BITS = 50, 24
#: A limit is approached to 2 to the minus each of these in turn.
_DISTANCES = (40, 120, 400)
#: The same three, where values have only the digits of floats.
_FLOAT_BITS, _COARSE_BITS, _COARSE_DISTANCES = 28, 10, (2, 13, 19)
#: What floating point is trusted to: a relative error, and a range.
_FLOAT_ERROR, _FLOAT_RANGE = 1e-7, 1e250


def passes(probe: Probe) -> Verdict:
    """The test of a constant that needs none, such as the limit of 0."""
    return Verdict.RIGHT


def confirm(region: ProbeRegion, subject: str, test: Test) -> None:
    """Raise InternalError unless `test` passes at a point of `region`. Warn if no point can tell."""
    # Where a fixed time may decide a race, a measure can be infinite at most points.
    for probe in region.probes(4 * PROBES if region.model.has_races else PROBES):
        try:
            verdict = test(probe)
        except (ArithmeticError, ValueError):  # A removable singularity, or a function out of its range.
            continue
        if verdict is Verdict.WRONG:
            raise InternalError(f"the {subject} fails its check at {probe}, so it is not shown")
        if verdict is Verdict.RIGHT:
            return
    warn(f"the {subject} could not be checked: no sample point was found at which both routes give a number")


def settled(region: ProbeRegion, route: Route) -> Enclosure:
    """The value with enough right bits for a comparison, or else as the highest precision leaves it."""
    before = 0
    for bits in region.precisions:
        with working_precision(bits):
            value = route()
            if isinstance(value, fmpq):
                break
            accuracy = value.rel_accuracy_bits() if value.is_finite() else 0
        # An iterated integral gains nothing from more precision.
        if accuracy > _EXACT_BITS + 4 or _COARSE_BITS < accuracy <= before + 1:
            break
        before = accuracy
    return value


def _is_zero(region: ProbeRegion, value: Enclosure) -> bool:
    """For a `settled` value: whether it is zero, or a ball about zero that shrank with the precision."""
    if isinstance(value, fmpq):
        return value == 0
    return value.is_finite() and value.contains(0) and abs(value) < arb(2) ** -(region.precisions[-1] // 2)


def _excludes_zero(value: Enclosure) -> bool:
    if isinstance(value, fmpq):
        return value != 0
    return value.is_finite() and not value.contains(0)


def vanishes(region: ProbeRegion, route: Callable[[Probe], Enclosure], terms: Sequence[Term]) -> bool:
    """Whether a function of `terms` is zero throughout `region`, in whichever order their fixed times come."""
    undecided = None
    for part in by_order(region, terms):
        try:
            if not vanishes_in(part, route):
                return False
        except UndecidedError as error:
            undecided = error
    if undecided:
        raise undecided
    return True


def by_order(region: ProbeRegion, terms: Sequence[Term]) -> list[ProbeRegion]:
    """One for each order of the fixed times in `terms`, but for those in which no point is found."""
    parts = [replace(region, sides=tuple(sides)) for sides in cases(terms, region.model.clocks.values())]
    return [part for part in parts if any(part.probes())] or [region]


def vanishes_in(region: ProbeRegion, route: Callable[[Probe], Enclosure]) -> bool:
    """For a function that is analytic there. One ball that excludes zero proves that it is not zero."""
    zeros = 0
    for probe in region.probes():
        try:
            value = settled(region, partial(route, probe))
        except ZeroDivisionError:
            continue
        if _excludes_zero(value):
            return False
        if _is_zero(region, value):
            zeros += 1
        if zeros == 2:
            return True
    raise UndecidedError("ball arithmetic cannot tell whether one of its coefficients is zero")


def _within(gap: arb, tolerance: arb) -> Verdict:
    """Balls that overlap are neither smaller nor larger than each other."""
    if gap <= tolerance:
        return Verdict.RIGHT
    return Verdict.WRONG if gap > tolerance else Verdict.OPEN


def _close(region: ProbeRegion, found: Enclosure, expected: Enclosure, bits: int) -> Verdict:
    with working_precision(128):
        if _is_zero(region, found) and _is_zero(region, expected):
            return Verdict.RIGHT
        return _within(abs(acb(found - expected)), abs(acb(expected)) * arb(2) ** -bits)


def equal(region: ProbeRegion, found: Route, expected: Route) -> Verdict:
    first, second = settled(region, found), settled(region, expected)
    if isinstance(first, fmpq) and isinstance(second, fmpq):
        return Verdict.of(first == second)
    verdict = _close(region, first, second, _EXACT_BITS)
    return _close(region, first, second, _FLOAT_BITS) if verdict is Verdict.OPEN else verdict


def equal_to_float(region: ProbeRegion, found: Route, expected: float, scale: float = 0) -> Verdict:
    """`scale` is the size of the terms that `expected` was summed from, if they differ in sign."""
    value = acb(settled(region, found))
    if math.isnan(expected) or not value.is_finite():
        return Verdict.OPEN
    with working_precision(128):
        if abs(expected) > _FLOAT_RANGE:
            return Verdict.of(abs(value) > _FLOAT_RANGE / 2)
        return _within(abs(value - expected), _FLOAT_ERROR * (abs(expected) + scale) + 1 / _FLOAT_RANGE)


def _is_far_smaller(smaller: Enclosure, larger: Enclosure) -> bool:
    with working_precision(128):
        return bool(abs(acb(smaller)) * 1024 < abs(acb(larger)))


def _extrapolated(sequence: Callable[[fmpq], Enclosure], small: fmpq) -> Enclosure:
    """By one step of Richardson's, since values with few digits cannot come near."""
    with working_precision(128):
        return 2 * sequence(small / 2) - sequence(small)


def is_limit(
    region: ProbeRegion, probe: Probe, term: Term, sequence: Callable[[fmpq], Enclosure], coarse: bool = False
) -> Verdict:
    """Whether `sequence(small)` tends to `term` as small falls to zero. If `coarse`, it has the digits of floats."""
    if term is UNDEFINED:
        return Verdict.OPEN
    negated = term.op == "neg" and term.args[0] is INFINITY
    found = None if term is INFINITY or negated else settled(region, lambda: probe(term))
    verdict, before = Verdict.OPEN, None
    for distance in _COARSE_DISTANCES if coarse else _DISTANCES:
        small = fmpq(1, 2) ** distance
        near = _extrapolated(sequence, small) if coarse else settled(region, partial(sequence, small))
        if not acb(near).is_finite():
            return Verdict.OPEN
        if found is None:
            signed = acb(near).real < 0 if negated else acb(near).real > 0
            verdict = Verdict.of(before is not None and signed and _is_far_smaller(before, near))
        elif _is_zero(region, found):
            verdict = Verdict.of(_is_zero(region, near) or (before is not None and _is_far_smaller(near, before)))
        else:
            verdict = _close(region, near, found, _COARSE_BITS if coarse else _LIMIT_BITS)
        if verdict is Verdict.RIGHT:
            break
        before = near
    return verdict
