"""The named laws whose density is smooth at all positive times."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from . import special
from .bounded_laws import Deterministic
from .law import LEVELS, Law
from .numeric_types import Frozen, Numbers, real
from .phases import erlang_expectations
from .quadrature import Grid
from .regenerative import Block, Expectations, Matrix

#: Up to this shape, an Erlang clock is followed phase by phase.
_MOST_PHASES = 200
#: The quantiles of the standard normal law.
_SCORES = [NormalDist().inv_cdf(p) if p < q else -NormalDist().inv_cdf(q) for p, q in LEVELS]


def ends_in_infinity(shapes: Sequence[Numbers]) -> bool:
    return bool(shapes and not np.ndim(shapes[-1]) and shapes[-1] == np.inf)


@dataclass(frozen=True)
class Gamma(Law):
    shape: Numbers
    rate: Numbers
    families = ("expon", "erlang", "gamma")
    has_rational_mean = True

    @classmethod
    def from_family(cls, shapes: Sequence[Numbers], shift: Numbers, scale: Numbers) -> Law | None:
        return None if np.any(shift) else cls(shapes[0] if shapes else np.float64(1), 1 / scale)

    def mean(self) -> Numbers:
        return self.shape / self.rate

    def frozen(self) -> Frozen:
        from scipy import stats

        return stats.gamma(self.shape, scale=1 / self.rate)

    def pdf(self, t: Numbers) -> np.ndarray:
        return self.rate * special.gamma_density(self.shape, self.rate * t)

    def tails(self, t: Numbers) -> tuple[np.ndarray, np.ndarray]:
        return self.cdf(t), self.sf(t)

    def cdf(self, t: Numbers) -> np.ndarray:
        return special.gamma_tail(self.shape, self.rate * t, upper=False)

    def sf(self, t: Numbers) -> np.ndarray:
        return special.gamma_tail(self.shape, self.rate * t, upper=True)

    def landmarks(self) -> list[Numbers]:
        from scipy.special import gammainccinv, gammaincinv

        shape, rate = real(self.shape), real(self.rate)
        return [(gammaincinv(shape, p) if p < q else gammainccinv(shape, q)) / rate for p, q in LEVELS]

    def as_erlang(self) -> tuple[int, Numbers] | None:
        return (int(self.shape), self.rate) if self.shape % 1 == 0 and self.shape < _MOST_PHASES else None

    def expect(self, block: Block[Numbers], strict: bool = True) -> Any:
        if block.is_still or np.iscomplexobj(self.shape):
            return super().expect(block, strict)
        low, high = (
            (self.shape.min(), self.shape.max()) if isinstance(self.shape, np.ndarray) else (self.shape, self.shape)
        )
        if not high <= _MOST_PHASES or np.any(low % 1 if low == high else self.shape % 1):
            return super().expect(block, strict)
        if low == high:
            return erlang_expectations(block, int(low), self.rate)
        fired: Matrix[Numbers] = {i: {} for i in block.starts}
        held: Matrix[Numbers] = {i: {} for i in block.starts}
        for shape in np.unique(self.shape):
            chosen = self.shape == shape
            for whole, part in zip((fired, held), erlang_expectations(block, int(shape), self.rate), strict=True):
                for i, row in part.items():
                    whole[i] = {j: np.where(chosen, value, whole[i].get(j, 0)) for j, value in row.items()}
        return Expectations(fired, held)

    def _width(self) -> Numbers:
        return 1 / np.sqrt(np.maximum(self.shape.real, 1))

    def grid(self) -> Grid:
        shape, width = self.shape.real, self._width()
        return Grid(-np.max(40 + 740 / (shape * width)), 40, np.min(np.minimum(0.5, 0.2 / width)))

    def nodes(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        logarithm = t * self._width()
        return self.mean() * np.exp(logarithm), -self.shape * (np.expm1(logarithm) - logarithm)


@dataclass(frozen=True)
class Weibull(Law):
    shape: Numbers
    scale: Numbers
    families = ("weibull_min", "rayleigh")

    @classmethod
    def from_family(cls, shapes: Sequence[Numbers], shift: Numbers, scale: Numbers) -> Law | None:
        if ends_in_infinity(shapes):
            return Deterministic(shift + scale)
        if np.any(shift):
            return None
        return cls(shapes[0], scale) if shapes else cls(np.float64(2), np.sqrt(2) * scale)

    def mean(self) -> Numbers:
        return self.scale * special.gamma_function(1 + 1 / self.shape)

    def frozen(self) -> Frozen:
        from scipy import stats

        return stats.weibull_min(self.shape, scale=self.scale)

    def _hazard(self, t: Numbers) -> tuple[np.ndarray, np.ndarray]:
        """Whether the time is positive, and there the logarithm of the cumulative hazard, cut off before overflow."""
        started, time = special.positive(t)
        logarithm = self.shape * np.log(time / self.scale)
        return started, np.where(logarithm.real > 8, 8, logarithm)

    @special.quietly
    def pdf(self, t: Numbers) -> np.ndarray:
        started, logarithm = self._hazard(t)
        density = self.shape * np.exp(logarithm - np.exp(logarithm)) / t
        return density if started.all() else np.where(started, density, special.at_zero(t, self.shape) / self.scale)

    @special.quietly
    def tails(self, t: Numbers) -> tuple[np.ndarray, np.ndarray]:
        started, logarithm = self._hazard(t)
        hazard = np.where(started, np.exp(logarithm), 0)
        return -np.expm1(-hazard), np.exp(-hazard)

    @special.quietly
    def landmarks(self) -> list[Numbers]:
        hazards = [-np.log1p(-p) if p < q else -np.log(q) for p, q in LEVELS]
        return [real(self.scale) * hazard ** (1 / real(self.shape)) for hazard in hazards]

    def grid(self) -> Grid:
        return Grid(-740, 6.7, 0.2 * min(np.min(self.shape.real), 1))

    def nodes(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.scale * np.exp(t / self.shape), t - np.exp(t)


@dataclass(frozen=True)
class Lognormal(Law):
    mu: Numbers
    sigma: Numbers
    families = ("lognorm",)

    @classmethod
    def from_family(cls, shapes: Sequence[Numbers], shift: Numbers, scale: Numbers) -> Law | None:
        return None if np.any(shift) else cls(np.log(scale), shapes[0])

    def mean(self) -> Numbers:
        return np.exp(self.mu + self.sigma**2 / 2)

    def frozen(self) -> Frozen:
        from scipy import stats

        return stats.lognorm(self.sigma, scale=np.exp(self.mu))

    @special.quietly
    def pdf(self, t: Numbers) -> np.ndarray:
        started, time = special.positive(t)
        score = (np.log(time) - self.mu) / self.sigma
        return np.where(started, np.exp(-score * score / 2) / (time * self.sigma * np.sqrt(2 * np.pi)), 0)

    @special.quietly
    def tails(self, t: Numbers) -> tuple[np.ndarray, np.ndarray]:
        started, time = special.positive(t)
        score = (np.log(time) - self.mu) / self.sigma
        return np.where(started, special.normal_cdf(score), 0), np.where(started, special.normal_cdf(-score), 1)

    @special.quietly
    def landmarks(self) -> list[Numbers]:
        return [np.exp(real(self.mu + self.sigma * score)) for score in _SCORES]

    def grid(self) -> Grid:
        return Grid(-38.5, 38.5, min(0.4, 0.2 / np.max(self.sigma.real)))

    def nodes(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.exp(self.mu + self.sigma * t), -(t**2) / 2


@dataclass(frozen=True)
class InverseGaussian(Law):
    average: Numbers
    shape: Numbers
    families = ("invgauss", "wald")
    has_rational_mean = True

    @classmethod
    def from_family(cls, shapes: Sequence[Numbers], shift: Numbers, scale: Numbers) -> Law | None:
        return None if np.any(shift) else cls(shapes[0] * scale if shapes else scale, scale)

    def mean(self) -> Numbers:
        return self.average

    def frozen(self) -> Frozen:
        from scipy import stats

        return stats.invgauss(self.average / self.shape, scale=self.shape)

    def _scores(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The a and h with which the survival function is exp(-a^2) (erfcx(a) - erfcx(a + 2h))/2."""
        half = np.sqrt(self.shape / (2 * time))
        return half * (time - self.average) / self.average, half

    @special.quietly
    def pdf(self, t: Numbers) -> np.ndarray:
        started, time = special.positive(t)
        score, half = self._scores(time)
        return np.where(started & (abs(score) < 40), np.exp(-score * score) * half / (np.sqrt(np.pi) * time), 0)

    @special.quietly
    def tails(self, t: Numbers) -> tuple[np.ndarray, np.ndarray]:
        started, time = special.positive(t)
        score, half = self._scores(time)
        early, matters = score.real < -1, started & (abs(score) < 40)
        factor = np.exp(-score * score) / 2
        below = np.where(matters, factor * (special.erfcx(-score) + special.erfcx(score + 2 * half)), 0)
        above = np.where(matters, factor * special.erfcx_drop(score, 2 * half), 0)
        return np.where(early | ~started, below, 1 - above), np.where(early | ~started, 1 - below, above)

    def landmarks(self) -> list[Numbers]:
        mean, spread = real(self.average), np.sqrt(real(self.average / self.shape))
        return [mean * np.exp(2 * np.arcsinh(score * spread / 2)) for score in _SCORES]

    def _width(self) -> Numbers:
        return np.sqrt(np.minimum(real(self.average / self.shape), 1))

    def grid(self) -> Grid:
        reach = np.max(2 * np.arcsinh(np.sqrt(400 * real(self.average / self.shape))) / self._width())
        return Grid(-reach, reach, 0.2)

    def nodes(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        logarithm = t * self._width()
        density = -logarithm / 2 - 2 * self.shape / self.average * np.sinh(logarithm / 2) ** 2
        return self.average * np.exp(logarithm), density
