"""Floating-point arrays whose exponent cannot overflow.

The exponent is a separate array of integers, so sums keep the digits that logarithms would lose.
"""

import numpy as np

from .numeric_types import Numbers

_ZERO_EXPONENT = -(1 << 56)


def _scaled(mantissa: Numbers, exponent: np.ndarray) -> Numbers:
    exponent = np.minimum(np.maximum(exponent, -4000), 4000).astype(np.int32)
    if np.iscomplexobj(mantissa):
        return np.ldexp(mantissa.real, exponent) + 1j * np.ldexp(mantissa.imag, exponent)
    return np.ldexp(mantissa, exponent)


class Extended:
    """mantissa * 2**exponent."""

    __slots__ = ("exponent", "mantissa")
    __array_ufunc__ = None  # So that an array on the left of an operator defers to this class.

    def __init__(self, mantissa: Numbers, exponent: np.ndarray | int = 0) -> None:
        mantissa = mantissa * np.float64(1)
        if np.iscomplexobj(mantissa):
            shift = np.frexp(np.abs(mantissa))[1]
            self.mantissa = _scaled(mantissa, -shift)
        else:
            self.mantissa, shift = np.frexp(mantissa)
        self.exponent = np.where(mantissa == 0, _ZERO_EXPONENT, exponent + shift.astype(np.int64))

    def __add__(self, other: "Extended | Numbers") -> "Extended":
        other = extended(other)
        top = np.maximum(self.exponent, other.exponent)
        return Extended(
            _scaled(self.mantissa, self.exponent - top) + _scaled(other.mantissa, other.exponent - top), top
        )

    def __mul__(self, other: "Extended | Numbers") -> "Extended":
        other = extended(other)
        return Extended(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __truediv__(self, other: "Extended | Numbers") -> "Extended":
        other = extended(other)
        return Extended(self.mantissa / other.mantissa, self.exponent - other.exponent)

    def __rtruediv__(self, other: "Extended | Numbers") -> "Extended":
        return extended(other) / self

    __radd__ = __add__
    __rmul__ = __mul__


def extended(value: Extended | Numbers) -> Extended:
    return value if isinstance(value, Extended) else Extended(value)


def rounded(value: Extended | Numbers) -> Numbers:
    return _scaled(value.mantissa, value.exponent) if isinstance(value, Extended) else value * np.float64(1)
