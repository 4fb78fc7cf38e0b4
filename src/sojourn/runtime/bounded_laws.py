"""The laws of a fixed time, and of a time within a range."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .law import Branch, ByQuantile, Law
from .numeric_types import Frozen, Numbers, real
from .uniformization import Uniformized


@dataclass(frozen=True)
class Deterministic(Law):
    value: Numbers
    is_fixed = has_rational_mean = True
    batch = 2048

    def mean(self) -> Numbers:
        return self.value

    def pdf(self, t: Numbers) -> np.ndarray:
        return np.zeros(np.broadcast(t, self.value).shape)

    def tails(self, t: Numbers) -> tuple[np.ndarray, np.ndarray]:
        fired = np.where(real(t) >= real(self.value), 1.0, 0.0)
        return fired, 1 - fired

    def atoms(self) -> list[tuple[Numbers, Numbers]]:
        return [(self.value, 1.0)]

    def corners(self) -> list[Numbers]:
        return [self.value]

    def landmarks(self) -> list[Numbers]:
        return [self.value.real]

    def branches(self) -> list[Branch]:
        return [Branch(1.0, self.value, ())]

    def integrate(self, chain: Uniformized) -> np.ndarray:
        return chain.mix(np.reshape(self.value, (1, -1)), 1.0)


@dataclass(frozen=True)
class Uniform(ByQuantile):
    low: Numbers
    high: Numbers
    families = ("uniform",)
    has_rational_mean = True

    @classmethod
    def from_family(cls, shapes: Sequence[Numbers], shift: Numbers, scale: Numbers) -> Law | None:
        return cls(shift, shift + scale)

    def mean(self) -> Numbers:
        return (self.low + self.high) / 2

    def frozen(self) -> Frozen:
        from scipy import stats

        return stats.uniform(self.low, self.high - self.low)

    def _width(self) -> tuple[np.ndarray, np.ndarray]:
        """Where the range is a single time, and the width, which is 1 there."""
        is_point = real(self.high) <= real(self.low)
        return np.asarray(is_point), np.where(is_point, 1, self.high - self.low)

    def pdf(self, t: Numbers) -> np.ndarray:
        return np.where((real(t) >= real(self.low)) & (real(t) < real(self.high)), 1 / self._width()[1], 0)

    def tails(self, t: Numbers) -> tuple[np.ndarray, np.ndarray]:
        before, after, width = real(t) < real(self.low), real(t) >= real(self.high), self._width()[1]
        below, above = (t - self.low) / width, (self.high - t) / width
        return np.where(before | after, after, below), np.where(before | after, before, above)

    def atoms(self) -> list[tuple[Numbers, Numbers]]:
        is_point = self._width()[0]
        return [(self.mean(), 1.0 * is_point)] if is_point.any() else []

    def corners(self) -> list[Numbers]:
        return [self.low, self.high]

    def branches(self) -> list[Branch]:
        is_point, width = self._width()
        fixed = [Branch(probability, time, ()) for time, probability in self.atoms()]
        return fixed if is_point.all() else [*fixed, Branch(1.0 - is_point, self.low, (Uniform(0.0, width),))]

    def mirrored(self) -> Law:
        return Uniform(0.0, self.high - self.low)

    def quantile(self, below: np.ndarray, above: np.ndarray) -> np.ndarray:
        return self.low * above + self.high * below

    def simplest(self) -> Law:
        return Deterministic(self.low) if self.low == self.high else self
