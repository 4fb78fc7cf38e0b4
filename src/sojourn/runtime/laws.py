"""Clock laws with numbers or arrays for parameters: all the named ones, and those that a caller gives."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from .bounded_laws import Deterministic, Uniform
from .composite_laws import Mixture, Sum
from .continuous_laws import (
    Gamma,
    InverseGaussian,
    Lognormal,
    Weibull,
    ends_in_infinity,
)
from .far_tail import beyond
from .law import BY_FAMILY, LEVELS, Branch, ByQuantile, Law
from .numeric_types import Family, Frozen, Numbers, imag, real
from .phase_laws import Lindley, PhaseType, phase_type
from .phases import erlang_expectations
from .quadrature import TINY, AccuracyWarning, Grid
from .regenerative import Block, Expectations
from .special import difference, gamma_function, quietly

#: Generated modules, and programs that filter AccuracyWarning, find these here.
__all__ = [
    "TINY",
    "AccuracyWarning",
    "ByQuantile",
    "Deterministic",
    "Distribution",
    "Gamma",
    "Grid",
    "InverseGaussian",
    "Law",
    "Lindley",
    "Lognormal",
    "Mixture",
    "PhaseType",
    "Sum",
    "Uniform",
    "Weibull",
    "from_scipy",
    "gamma_function",
    "phase_type",
    "unspecified",
]

#: Families that SciPy cannot evaluate with an infinite upper bound, and what they then are.
_UNTRUNCATED = {"truncexpon": "expon", "truncpareto": "pareto"}
#: Families whose density bends within the support: at some of their shape parameters, or at the standard time 1.
_BENDS = {"triang": ("c",), "trapezoid": ("c", "d")}
_BENT_AT_ONE = ("loglaplace",)
#: A survival function that is taken as 1 - cdf loses too many digits below this.
_FAR = 1e-3
#: Families that hold their mirror images, and the shape parameters of those.
_MIRRORS: dict[str, Callable[[Mapping[str, Numbers]], dict[str, Numbers]]] = {
    "arcsine": lambda _: {},
    "beta": lambda given: {"a": given["b"], "b": given["a"]},
    "triang": lambda given: {"c": 1 - given["c"]},
    "trapezoid": lambda given: {"c": 1 - given["d"], "d": 1 - given["c"]},
}


@dataclass(frozen=True)
class Distribution(ByQuantile):
    """Any continuous family of scipy.stats."""

    family: Family
    arguments: Mapping[str, Numbers]
    tolerance = 1e-11  # Its density may have corners, where halving the step gains little.

    def kind(self) -> str:
        return self.family.name

    def parameters(self) -> Mapping[str, Numbers]:
        return self.arguments

    def transformed(self, function: Callable[[Any], Any]) -> Law:
        return replace(self, arguments={name: function(value) for name, value in self.arguments.items()})

    def mean(self) -> Numbers:
        with np.errstate(all="ignore"):
            return self.family.mean(**self.arguments)

    def frozen(self) -> Frozen:
        return self.family(**self.arguments)

    def _call(self, method: str, t: Numbers) -> np.ndarray:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", RuntimeWarning)
            return np.asarray(getattr(self.family, method)(t, **self.arguments))

    def _density(self, time: Numbers) -> np.ndarray:
        """SciPy's formula may overflow at a time so extreme that nothing happens there."""
        least = 1e-300 * self.arguments["scale"]
        density = self._call("pdf", np.where(real(time) > 0, np.maximum(time, least), time))
        if np.isfinite(density).all():
            return density
        is_extreme = (self._call("cdf", time) < 1e-25) | (self._call("sf", time) < 1e-25)
        return np.where(is_extreme & ~np.isfinite(density) & (time > self._support[0]), 0, density)

    def _survival(self, time: np.ndarray) -> np.ndarray:
        return self._call("sf", time)

    def pdf(self, t: Numbers) -> np.ndarray:
        time = real(t)
        density = self._density(time)
        if not np.any(imag(t)):
            return density
        marks = self.landmarks()
        room = reduce(np.minimum, [abs(time - corner) for corner in self.corners()], marks[5] - marks[3])
        with np.errstate(all="ignore"):
            slope = difference(lambda x: self._call("pdf", x), time, room / 200)
            return density + 1j * imag(t) * np.where(np.isfinite(slope), slope, 0)

    def tails(self, t: Numbers) -> tuple[np.ndarray, np.ndarray]:
        below, above = self._call("cdf", real(t)), self._survival(real(t))
        if not np.any(imag(t)):
            return below, above
        change = 1j * imag(t) * np.nan_to_num(self._call("pdf", real(t)), posinf=0)
        return below + change, above - change

    def sf(self, t: Numbers) -> np.ndarray:
        return self.tails(t)[1] if np.any(imag(t)) else self._survival(real(t))

    def branches(self) -> list[Branch]:
        """A shift is a delay, which keeps the digits of a time just after it, where the density may be infinite."""
        *shapes, shift, scale = self.arguments.values()
        if not np.any(shift) or np.any(self._support[0] != shift):
            return [Branch(1.0, 0.0, (self._with_sound_tail(),))]
        named = BY_FAMILY[self.kind()].from_family(shapes, 0.0, scale) if self.kind() in BY_FAMILY else None
        unshifted = named or Distribution(self.family, {**self.arguments, "loc": 0.0})._with_sound_tail()
        return [Branch(1.0, shift, (unshifted,))]

    @quietly
    def _with_sound_tail(self) -> Law:
        """With its far tail from its density, if the two agree where that tail begins and then drift apart."""
        if self.kind() in _MIRRORS:
            return self
        start, rare, rarer = self._call("isf", self._by_point([_FAR, 1e-7, 1e-12]))
        times = np.array([start, rare, rarer, rarer + (rarer - start), rarer + 4 * (rarer - start)])
        integrals = beyond(self._density, times, self._support[1])
        misfit = abs(self._call("sf", times) - integrals) / (integrals + TINY)
        if np.all(misfit <= 1e-10):
            return self
        if np.all(misfit[0] <= 1e-9):
            return _ByDensity(self.family, self.arguments)
        message = f"SciPy's density and survival function of {self.kind()} could not be shown to agree in the far tail"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
        return self

    def _by_point(self, levels: Sequence[Any]) -> np.ndarray:
        """With further axes, along which the parameters vary."""
        return np.reshape(levels, (*np.shape(levels), *[1] * max(map(np.ndim, self.arguments.values()))))

    def mirrored(self) -> Law | None:
        if self.kind() not in _MIRRORS:
            return None
        return Distribution(self.family, {**self.arguments, **_MIRRORS[self.kind()](self.arguments), "loc": 0.0})

    @cached_property
    def _support(self) -> tuple[Numbers, Numbers]:
        return self.family.support(**self.arguments)

    def landmarks(self) -> list[Numbers]:
        """In one call of SciPy for each tail, as a call takes far longer than a value."""
        levels = self._by_point(LEVELS)
        early = sum(below < above for below, above in LEVELS)
        return list(np.maximum([*self._call("ppf", levels[:early, 0]), *self._call("isf", levels[early:, 1])], 0))

    def corners(self) -> list[Numbers]:
        low, high = self._support
        shift, scale = self.arguments["loc"], self.arguments["scale"]
        within = [shift + scale * self.arguments[name] for name in _BENDS.get(self.family.name, ())]
        if self.family.name in _BENT_AT_ONE:
            within.append(shift + scale)
        within += [shift + scale * edge for edge in getattr(self.family, "_hbins", ())]  # Of an rv_histogram.
        ends = [np.where(np.isfinite(high), high, low)] if np.isfinite(high).any() else []
        return [np.maximum(corner, 0) for corner in (low, *within, *ends)]

    def quantile(self, below: np.ndarray, above: np.ndarray) -> np.ndarray:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # Far tails may fail; such nodes are dropped.
            early, late = self.family.ppf(below, **self.arguments), self.family.isf(above, **self.arguments)
        return np.maximum(np.where(below < above, early, late), 0)


@dataclass(frozen=True)
class _ByDensity(Distribution):
    """A family whose survival function in SciPy is lost to rounding in the far tail."""

    @quietly
    def _survival(self, time: np.ndarray) -> np.ndarray:
        survival = np.array(super()._survival(time))
        times, far = np.broadcast_to(time, survival.shape), np.flatnonzero(~(survival > _FAR))
        for points in np.array_split(far, 1 + len(far) // 2048):
            law: Any = self.at_points(survival.shape, points)
            survival.flat[points] = beyond(law._density, times.flat[points], law._support[1])
        return survival


def arguments_of(frozen: Any) -> dict[str, Numbers]:
    """The shapes of a frozen scipy.stats distribution, and then `loc` and `scale`."""
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    return {name: np.asarray(given[name], float)[()] for name in names}


def from_scipy(frozen: Any) -> Law:
    """A frozen scipy.stats distribution as a Law. Raises ValueError if it cannot be a clock's law."""
    family = getattr(frozen, "dist", None)
    if family is None or not hasattr(family, "pdf"):
        raise ValueError("must be a frozen continuous scipy.stats distribution, such as scipy.stats.gamma(2, scale=5)")
    arguments = arguments_of(frozen)
    # A law that is cut off at zero, such as truncnorm(-m/s, inf, loc=m, scale=s), may miss zero by a rounding.
    if not np.all(frozen.support()[0] >= -1e-15 * np.abs(arguments["loc"])):
        raise ValueError("must have valid parameters and give no negative times")
    *shapes, shift, scale = arguments.values()
    if family.name in _UNTRUNCATED and ends_in_infinity(shapes):
        from scipy import stats

        return from_scipy(getattr(stats, _UNTRUNCATED[family.name])(*shapes[:-1], loc=shift, scale=scale))
    general = Distribution(family, arguments)
    named = BY_FAMILY[family.name].from_family(shapes, shift, scale) if family.name in BY_FAMILY else None
    if named and named.is_fixed:
        return named
    with np.errstate(all="ignore"):
        mean = (named or general).mean()
    if not np.all(np.isfinite(mean)):
        raise ValueError("has no finite mean" if np.any(np.isinf(mean)) else "has no mean that SciPy can compute")
    return named or general


@dataclass(frozen=True)
class _StandIn(Law):
    """For measures that depend on a law through its mean alone."""

    average: Numbers

    def mean(self) -> Numbers:
        return self.average

    def pdf(self, t: Numbers) -> np.ndarray:
        return Gamma(1.0, 1 / self.average).pdf(t)

    def tails(self, t: Numbers) -> tuple[np.ndarray, np.ndarray]:
        return Gamma(1.0, 1 / self.average).tails(t)

    def landmarks(self) -> list[Numbers]:
        return Gamma(1.0, 1 / self.average).landmarks()

    def expect(self, block: Block[Numbers], strict: bool = True) -> Expectations[Numbers]:
        return super().expect(block) if block.is_still else erlang_expectations(block, 1, 1 / self.average)


def unspecified(law: Law | None, mean: Numbers = 1.0) -> Law:
    """The law that the caller gave, or else a stand-in."""
    return law or _StandIn(mean)
