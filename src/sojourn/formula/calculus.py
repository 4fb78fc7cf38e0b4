"""Derivatives, limits and leading terms: each as a term, with the test that holds it against values of the original."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy
from flint import acb, fmpq

from sojourn.algebra.balls import Enclosure, has_iterated
from sojourn.algebra.derivative import differentiate
from sojourn.algebra.integrals import is_integral, laws_in
from sojourn.algebra.precision import working_precision
from sojourn.algebra.steps import fresh_name
from sojourn.algebra.term import INFINITY, ONE, UNDEFINED, ZERO, Term, calls_in, from_sympy, symbol, symbols_in, walk
from sojourn.algebra.text import text
from sojourn.errors import SojournError, UndecidedError
from sojourn.formula import series
from sojourn.formula.probes import Path, Probe, ProbeRegion
from sojourn.formula.self_check import Test, Verdict, is_limit, passes, vanishes
from sojourn.formula.signs import proved_sign
from sojourn.solve.field import Ratio
from sojourn.solve.infinities import is_singular
from sojourn.spec.record import ModelSpec

#: An exponential beyond this many bits outweighs any step that a check can take towards a limit.
_STEEPEST = 200


class Derived(NamedTuple):
    """A term that follows from a formula."""

    term: Term
    #: Where it is meant to hold.
    region: ProbeRegion
    test: Test = passes


def require_free_of_laws(model: ModelSpec, term: Term, name: str) -> None:
    """A parameter in the mean of an unspecified law also moves its transform, in a way that nobody has stated."""
    transforms = laws_in([term])
    for clock, law in model.unspecified.items():
        if law.symbol in transforms and sympy.Symbol(name) in law.moment(1).free_symbols:
            raise SojournError(
                f"{name} sets the mean of the unspecified law of clock {clock!r}, and how {law.symbol} changes with it "
                "is unknown; choose a law first (--law, or Model.with_laws)"
            )


def _is_steep(probe: Probe, original: Term) -> bool:
    with working_precision(64):
        exponents = probe.all([node.args[0] for node in walk([original]) if node.value == "exp" and node.args])
        return any(abs(acb(exponent).real) > _STEEPEST * 0.7 for exponent in exponents)


def _is_coarse(probe: Probe, original: Term) -> bool:
    """Whether an iterated integral in `original` has only the digits of floats."""
    iterated = [node for node in walk([original], is_integral) if is_integral(node) and has_iterated([node])]
    with working_precision(256):
        return any(acb(value).rel_accuracy_bits() < 64 for value in probe.all(iterated))


def as_limit(region: ProbeRegion, term: Term, original: Term, near: Callable[[Probe, fmpq], Enclosure]) -> Derived:
    """`term`, which should be what `near(probe, small)`, a function of the values of `original`, tends to."""

    def test(probe: Probe) -> Verdict:
        coarse = _is_coarse(probe, original)
        verdict = is_limit(region, probe, term, lambda small: near(probe, small), coarse)
        return Verdict.OPEN if verdict is Verdict.WRONG and (coarse or _is_steep(probe, original)) else verdict

    return Derived(term, region, test)


def _is_zero(region: ProbeRegion, original: Term) -> bool:
    if original.equals(0) or not calls_in([original]):
        return original.equals(0)
    return vanishes(region, lambda probe: probe(original), [original])


def slope(region: ProbeRegion, original: Term, name: str, relative: bool) -> Derived:
    """The derivative, or if `relative` the elasticity."""
    if is_singular(original) or (relative and _is_zero(region, original)):
        return Derived(UNDEFINED, region)
    if name not in symbols_in([original]):
        return Derived(ZERO, region)
    term = differentiate(original, name)
    if relative:
        term = symbol(name) * term / original

    def quotient(probe: Probe, small: fmpq) -> Enclosure:
        x = probe.point[name]
        change = (probe.moved({name: x * (1 + small)})(original) - probe(original)) / small
        return change / probe(original) if relative else change / x

    return as_limit(region, term, original, quotient)


def _small(region: ProbeRegion) -> str:
    return fresh_name("epsilon", [*region.model.parameters, *region.variables])


def _is_constant(region: ProbeRegion, original: Term) -> bool:
    return is_singular(original) or _is_zero(region, original)


def leading_term(region: ProbeRegion, ratio: Ratio, original: Term, rates: Sequence[str]) -> Derived:
    """`ratio` and `original` are two spellings of one formula."""
    small = _small(region)
    path = Path(small, {name: symbol(small) * symbol(name) for name in rates})
    if not any(region.towards(path).probes()):
        raise SojournError(f"{', '.join(rates)} cannot go to 0 while every rate, probability and time stays positive")
    if _is_constant(region, original):
        return Derived(original if is_singular(original) else ZERO, region)
    order, coefficient, path = series.leading_in_rates(region, ratio, path)
    term = coefficient.term()

    def quotient(probe: Probe, small: fmpq) -> Enclosure:
        return probe.along(path, small)(original) / (probe(term) * small**order)

    return as_limit(region.towards(path), ONE, original, quotient)._replace(term=term)


def approach(region: ProbeRegion, name: str, value: sympy.Expr) -> Path:
    """The path on which `name` comes to `value` from inside its domain: from above, if that is inside."""
    end, small = from_sympy(value), _small(region)
    if name in symbols_in([end]):
        raise SojournError(f"the limit of {name} holds {name} itself")
    domain = region.model.domains.get(name, "nonnegative")
    if (domain != "real" and value.is_negative) or (domain == "probability" and (value - 1).is_positive):
        raise SojournError(f"{name} cannot come to {text(end)}, which is outside its domain ({domain})")
    sides = [end + symbol(small), end - symbol(small)]
    if domain == "probability" and value == 1:
        sides = sides[1:]
    elif domain != "real" and value == 0:
        sides = sides[:1]
    for side in sides:
        path = Path(small, {name: side})
        if any(region.towards(path).probes()):
            return path
    raise SojournError(f"{name} cannot come to {text(end)} while every rate, probability and time stays positive")


def limit_is(region: ProbeRegion, term: Term, original: Term, path: Path) -> Derived:
    """`term`, as the limit of `original` along `path`."""
    return as_limit(region.towards(path), term, original, lambda probe, small: probe.along(path, small)(original))


def limit(region: ProbeRegion, ratio: Ratio, original: Term, path: Path, nonnegative: bool) -> Derived:
    """`ratio` and `original` are two spellings of one formula, which may be known to be `nonnegative`."""
    if _is_constant(region, original):
        return Derived(original if is_singular(original) else ZERO, region.towards(path))
    order, coefficient, path = series.leading(region, ratio, path, for_limit=True)
    if order >= 0:
        return limit_is(region, ZERO if order else coefficient.term(), original, path)
    domains = region.model.domains
    signed = any(domains.get(name) == "real" for name in symbols_in([coefficient.term()]))
    sign = 1 if nonnegative and not signed else proved_sign(coefficient, region.model)
    if sign is None:
        raise UndecidedError(f"the limit is infinite, with the sign of {text(coefficient.field.factored(coefficient))}")
    return limit_is(region, INFINITY if sign > 0 else -INFINITY, original, path)
