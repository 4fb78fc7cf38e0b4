"""Special functions of the laws, at arguments whose tiny imaginary part carries a derivative.

SciPy's take no such argument, or lose that part to rounding, so it is added here to the first order.
"""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

from .numeric_types import Numbers, imag, real

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


def quietly(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """For a function that lets far tails underflow, and discards what it computes outside its range."""

    @wraps(function)
    def quiet(*args: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        with np.errstate(all="ignore"):
            return function(*args, **keywords)

    return quiet


def positive(t: Numbers) -> tuple[np.ndarray, np.ndarray]:
    """Where a time is positive, and the time, finite and with 1 in place of the others. NaN stays NaN."""
    started = ~(np.asarray(t).real <= 0)
    return started, np.where(started, np.where(real(t) > 1e300, 1e300, t), 1.0)


def at_zero(t: Numbers, shape: Numbers) -> np.ndarray:
    """At times that are not positive, a density that starts like t^(shape - 1)."""
    return np.where(real(t) == 0, np.float64(0) ** (real(shape) - 1), 0)


def difference(function: Callable[[Numbers], np.ndarray], x: Numbers, step: Numbers) -> np.ndarray:
    """The derivative, by the central difference of order 8."""
    weights = enumerate((4 / 5, -1 / 5, 4 / 105, -1 / 280), 1)
    return np.asarray(sum(w * (function(x + k * step) - function(x - k * step)) for k, w in weights) / step)


def gamma_function(x: Numbers) -> Numbers:
    from scipy.special import gamma

    return gamma(x)


def normal_cdf(z: np.ndarray) -> np.ndarray:
    from scipy.special import ndtr

    value = ndtr(z.real)
    return value + 1j * z.imag * np.exp(-(z.real**2) / 2) / np.sqrt(2 * np.pi) if np.iscomplexobj(z) else value


def erfcx(z: np.ndarray) -> np.ndarray:
    from scipy import special

    value = special.erfcx(z.real)
    return value + 2j * z.imag * (z.real * value - 1 / np.sqrt(np.pi)) if np.iscomplexobj(z) else value


def erfcx_drop(z: np.ndarray, gap: np.ndarray) -> np.ndarray:
    """erfcx(z) - erfcx(z + gap), as the integral of the slope where that difference would cancel."""
    drop = erfcx(z) - erfcx(z + gap)
    near = gap.real < 0.05 * np.maximum(z.real, 1)
    if not near.any():
        return drop
    points = [z + gap * (1 + node) / 2 for node in _NODES]
    slopes = (weight * (1 / np.sqrt(np.pi) - x * erfcx(x)) for weight, x in zip(_WEIGHTS, points, strict=True))
    return np.where(near, gap * sum(slopes), drop)


@quietly
def gamma_density(shape: Numbers, x: Numbers) -> np.ndarray:
    """Of the gamma law with rate 1. A large shape has Stirling's series taken out, which would cancel."""
    from scipy.special import digamma, gammaln

    started, time = positive(x)
    a, load = real(shape), time.real
    logarithm = (a - 1) * np.log(load) - load - gammaln(a)
    if np.any(a > 100):
        excess = (load - a) / a
        deviance = excess - np.where(excess > -0.5, np.log1p(excess), np.log(load / a))
        stirling = (1 / 12 - (1 / 360 - 1 / (1260 * a * a)) / (a * a)) / a
        logarithm = np.where(a > 100, np.log(np.sqrt(a / (2 * np.pi)) / load) - a * deviance - stirling, logarithm)
    density = np.exp(logarithm)
    if np.iscomplexobj(time) or np.iscomplexobj(shape):
        change = time.imag / load * (a - 1 - load) + imag(shape) * (np.log(load) - digamma(a))
        density = density + 1j * density * change
    return density if started.all() else np.where(started, density, at_zero(x, shape))


@quietly
def gamma_tail(shape: Numbers, x: Numbers, upper: bool) -> np.ndarray:
    """The probability above x, or that below it, under the gamma law with rate 1."""
    from scipy.special import gammainc, gammaincc

    a, load = real(shape), np.maximum(real(x), 0)
    if np.ndim(a) == 0 and a == 1:
        value = np.exp(-load) if upper else -np.expm1(-load)
    else:
        value = gammaincc(a, load) if upper else gammainc(a, load)
    if not (np.iscomplexobj(x) or np.iscomplexobj(shape)):
        return np.asarray(value)
    rise = np.where(load > 0, imag(x) * gamma_density(a, load), 0)
    if np.any(imag(shape)):
        late = gammaincc(a, load) < 0.5

        def smaller(moved: Numbers) -> np.ndarray:
            return np.where(late, gammaincc(moved, load), gammainc(moved, load))

        slope = smaller(a) * difference(lambda moved: np.log(smaller(moved)), a, np.minimum(a, np.sqrt(a)) / 64)
        rise = rise + imag(shape) * np.where(np.isfinite(slope), np.where(late, -slope, slope), 0)
    return np.asarray(value - 1j * rise if upper else value + 1j * rise)
