"""Real arrays with an unbounded exponent, on which a family's own expressions can be evaluated.

A rate such as lambda*q^i leaves the range of floats at a high level, and so do both parts of a mean down time.
"""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .extended_range import Extended, rounded
from .numeric_types import Numbers

#: Floats of at most this binary exponent have all their digits.
_SAFE = 1000
#: A power with a larger binary exponent is taken to have this one.
_FARTHEST = 2.0**30


class Wide(NDArrayOperatorsMixin):
    """An `Extended` that NumPy's functions accept, and that can be indexed."""

    def __init__(self, number: Extended) -> None:
        self.number = number

    def __array_ufunc__(self, function: np.ufunc, _: str, *operands: "Amount") -> "Wide":
        if function not in _RULES:
            return wide(function(*map(floats, operands)))
        return Wide(_RULES[function](*(wide(operand).number for operand in operands)))

    def __getitem__(self, index: Any) -> "Wide":
        return rearranged(self, lambda part: part[index])


Amount: TypeAlias = Wide | np.ndarray


def wide(value: Amount | float, exponent: np.ndarray | int = 0) -> Wide:
    return value if isinstance(value, Wide) else Wide(Extended(value, exponent))


def floats(value: Amount) -> np.ndarray:
    """What is beyond their range is infinite, or 0."""
    with np.errstate(all="ignore"):
        return np.asarray(rounded(value.number)) if isinstance(value, Wide) else value


def signed(value: Amount) -> np.ndarray:
    """Floats that are negative, zero, infinite or NaN just where `value` is."""
    return np.asarray(value.number.mantissa) if isinstance(value, Wide) else value


def rearranged(value: Any, function: Callable[[np.ndarray], np.ndarray]) -> Any:
    """`function` may move and repeat the entries of an array, and fill in zeros."""
    if not isinstance(value, Wide):
        return function(value)
    return wide(function(signed(value)), function(value.number.exponent))


def put(wholes: Iterable[Wide], points: np.ndarray | slice, parts: Iterable[Wide]) -> None:
    """Set each of `wholes` at some points."""
    for whole, part in zip(wholes, parts, strict=True):
        signed(whole)[points], whole.number.exponent[points] = signed(part), part.number.exponent


def summed(value: Wide) -> Wide:
    """Over the first axis."""
    highest = value.number.exponent.max(axis=0)
    return wide(floats(wide(signed(value), value.number.exponent - highest)).sum(axis=0), highest)


def _negative(number: Extended) -> Extended:
    return Extended(-number.mantissa, number.exponent)


def _where(condition: np.ndarray | bool, first: Extended, second: Extended) -> Extended:
    mantissa = np.where(condition, first.mantissa, second.mantissa)
    return Extended(mantissa, np.where(condition, first.exponent, second.exponent))


def _is_less(first: Extended, second: Extended) -> np.ndarray:
    """A NaN counts as both less and greater, so that it is passed on."""
    return ((first + _negative(second)).mantissa < 0) | np.isnan(first.mantissa)


def _log(number: Extended) -> Numbers:
    beyond = np.log(number.mantissa) + number.exponent * np.log(2)
    return np.where(abs(number.exponent) < _SAFE, np.log(rounded(number)), beyond)


def _exp(logarithm: Numbers) -> Extended:
    binary = np.clip(logarithm / np.log(2), -_FARTHEST, _FARTHEST)
    is_beyond = np.isfinite(logarithm) & (abs(binary) > _SAFE)
    exponent = np.where(is_beyond, np.floor(binary), 0)
    return Extended(np.where(is_beyond, np.exp2(binary - exponent), np.exp(logarithm)), exponent.astype(np.int64))


def _power(base: Extended, exponent: Numbers) -> Extended:
    plain = np.power(rounded(base), exponent)
    fits = (abs(base.exponent) < _SAFE) & (abs(plain) > 2.0**-_SAFE) & (abs(plain) < 2.0**_SAFE)
    size = _exp(exponent * _log(Extended(np.abs(base.mantissa), base.exponent)))
    is_special = (base.mantissa == 0) | (exponent == 0)
    return _where(fits | is_special, Extended(plain), size * np.power(np.sign(base.mantissa), exponent))


_RULES: dict[np.ufunc, Callable[..., Extended]] = {
    np.add: Extended.__add__,
    np.multiply: Extended.__mul__,
    np.divide: Extended.__truediv__,
    np.negative: _negative,
    np.subtract: lambda first, second: first + _negative(second),
    np.minimum: lambda first, second: _where(_is_less(first, second), first, second),
    np.maximum: lambda first, second: _where(_is_less(_negative(first), _negative(second)), first, second),
    np.exp: lambda number: _exp(rounded(number)),
    np.log: lambda number: Extended(_log(number)),
    np.power: lambda base, exponent: _power(base, rounded(exponent)),
    np.sqrt: lambda number: _power(number, 0.5),
}
