"""The laws that scipy.stats lacks, with the methods of its frozen distributions."""

from collections.abc import Sequence
from functools import cached_property
from types import SimpleNamespace

import numpy as np
from numpy.typing import ArrayLike

from sojourn.independent.arrays import ClockTime, Distribution, Floats

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_LEVELS = np.array([0.5, 0.2, 0.05, 1e-2, 1e-3, 1e-5, 1e-8, 1e-12, 1e-17, 1e-30, 1e-60])


class Time:
    """A subclass writes `mean`, `pdf`, `cdf`, `sf` and `rvs`. The density leaves out the atoms."""

    dist = SimpleNamespace(name="")
    args: tuple[float, ...] = ()

    def mean(self) -> float:
        raise NotImplementedError

    def pdf(self, x: ArrayLike) -> Floats:
        raise NotImplementedError

    def cdf(self, x: ArrayLike) -> Floats:
        raise NotImplementedError

    def sf(self, x: ArrayLike) -> Floats:
        raise NotImplementedError

    def rvs(self, *, size: int, random_state: np.random.Generator) -> Floats:
        raise NotImplementedError

    def support(self) -> tuple[float, float]:
        return 0.0, np.inf

    def logpdf(self, x: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.pdf(x))

    def ppf(self, q: ArrayLike) -> Floats:
        return self._quantile(np.asarray(q), False)

    def isf(self, q: ArrayLike) -> Floats:
        return self._quantile(np.asarray(q), True)

    def _quantile(self, q: Floats, upper: bool) -> Floats:
        """By bisection in the logarithm of the time."""
        least, most = self.support()
        low, high = np.full(q.shape, max(least, 1e-100 * self.mean())), np.full(q.shape, min(most, 1e50 * self.mean()))
        with np.errstate(all="ignore"):
            for _ in range(60):
                middle = np.sqrt(low) * np.sqrt(high)
                early = self.sf(middle) > q if upper else ~(self.cdf(middle) >= q)
                low, high = np.where(early, middle, low), np.where(early, high, middle)
        return high[()]


class Delayed(Time):
    """A continuous time after a fixed one."""

    def __init__(self, delay: float, time: Distribution) -> None:
        self.delay, self.time = delay, time

    def support(self) -> tuple[float, float]:
        low, high = self.time.support()
        return self.delay + low, self.delay + high

    def mean(self) -> float:
        return self.delay + self.time.mean()

    def pdf(self, x: ArrayLike) -> Floats:
        return self.time.pdf(np.subtract(x, self.delay))

    def cdf(self, x: ArrayLike) -> Floats:
        return self.time.cdf(np.subtract(x, self.delay))

    def sf(self, x: ArrayLike) -> Floats:
        return self.time.sf(np.subtract(x, self.delay))

    def rvs(self, *, size: int, random_state: np.random.Generator) -> Floats:
        return self.delay + self.time.rvs(size=size, random_state=random_state)

    def _quantile(self, q: Floats, upper: bool) -> Floats:
        return self.delay + (self.time.isf(q) if upper else self.time.ppf(q))


class Bisected(Time):
    """A distribution whose own quantiles fail in the far tails, as those of SciPy's inverse Gaussian do."""

    def __init__(self, time: Distribution) -> None:
        self.time = time

    def support(self) -> tuple[float, float]:
        return self.time.support()

    def mean(self) -> float:
        return self.time.mean()

    def pdf(self, x: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            return np.exp(self.time.logpdf(x))

    def cdf(self, x: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(np.isnan(found := self.time.cdf(x)), np.greater(x, self.mean()), found)

    def sf(self, x: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(np.isnan(found := self.time.sf(x)), np.less(x, self.mean()), found)

    def rvs(self, *, size: int, random_state: np.random.Generator) -> Floats:
        return self.time.rvs(size=size, random_state=random_state)


class Mixed(Time):
    """One of several times, each with its probability. None is mixed, so the floats among them are the atoms."""

    def __init__(self, choices: Sequence[tuple[float, ClockTime]]) -> None:
        self.choices = choices

    def support(self) -> tuple[float, float]:
        ends = [(time, time) if isinstance(time, float) else time.support() for _, time in self.choices]
        return min(low for low, _ in ends), max(high for _, high in ends)

    def mean(self) -> float:
        return sum(p * (time if isinstance(time, float) else time.mean()) for p, time in self.choices)

    def pdf(self, x: ArrayLike) -> Floats:
        return np.sum([p * (np.zeros(np.shape(x)) if isinstance(t, float) else t.pdf(x)) for p, t in self.choices], 0)

    def cdf(self, x: ArrayLike) -> Floats:
        return np.sum([p * (np.less_equal(t, x) if isinstance(t, float) else t.cdf(x)) for p, t in self.choices], 0)

    def sf(self, x: ArrayLike) -> Floats:
        return np.sum([p * (np.greater(t, x) if isinstance(t, float) else t.sf(x)) for p, t in self.choices], 0)

    def rvs(self, *, size: int, random_state: np.random.Generator) -> Floats:
        picks = random_state.choice(len(self.choices), size, p=[p for p, _ in self.choices])
        drawn = np.empty(size)
        for k, (_, time) in enumerate(self.choices):
            count = int(np.count_nonzero(picks == k))
            drawn[picks == k] = time if isinstance(time, float) else time.rvs(size=count, random_state=random_state)
        return drawn


class Added(Time):
    """The sum of two continuous times. Its quantiles are rough: they are read from a table."""

    def __init__(self, first: Distribution, second: Distribution) -> None:
        self.first, self.second = first, second

    def support(self) -> tuple[float, float]:
        (a, b), (c, d) = self.first.support(), self.second.support()
        return a + c, b + d

    def mean(self) -> float:
        return self.first.mean() + self.second.mean()

    def rvs(self, *, size: int, random_state: np.random.Generator) -> Floats:
        first = self.first.rvs(size=size, random_state=random_state)
        return first + self.second.rvs(size=size, random_state=random_state)

    def pdf(self, x: ArrayLike) -> Floats:
        return self._convolved("pdf", x)

    def cdf(self, x: ArrayLike) -> Floats:
        return self._convolved("cdf", x)

    def sf(self, x: ArrayLike) -> Floats:
        return self.first.sf(x) + self._convolved("sf", x)

    @cached_property
    def _cuts(self) -> tuple[Floats, Floats]:
        """Rising quantiles of each part."""
        first, second = (np.append(t.ppf(_LEVELS[::-1]), t.isf(_LEVELS[1:])) for t in (self.first, self.second))
        return first, second

    def _convolved(self, method: str, x: ArrayLike) -> Floats:
        """The mean of that method of the second time at x less the first, by Gauss's rule from each end to x/2."""
        later = getattr(self.second, method)
        times = np.clip(np.ravel(x), 1e-280, 1e280)[:, None]
        least = 1e-16 * times
        with np.errstate(all="ignore"):
            found = self.first.cdf(least) * later(times)
            if method == "pdf":
                found += self.second.cdf(least) * self.first.pdf(times)
            total = found[:, 0]
            sides = [(self.first.pdf, later, *self._cuts), (later, self.first.pdf, *self._cuts[::-1])]
            for near, far, own, other in sides:
                marks = [times * 10.0 ** -np.arange(17), own + 0 * times, times - other, times / 4]
                edges = np.log(np.sort(np.clip(np.hstack(marks), least, times / 2)))
                rows, panels = np.nonzero(np.diff(edges) > 0)
                half = np.diff(edges)[rows, panels, None] / 2
                u = np.exp(edges[rows, panels, None] + half * (1 + _POINTS))
                total += np.bincount(rows, (half * u * near(u) * far(times[rows] - u)) @ _WEIGHTS, len(times))
        return np.where(np.greater(x, 0), total.reshape(np.shape(x)), 0)

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats]:
        """The logarithms of some times, and of the probabilities below and above them."""
        marks = np.log(np.maximum(np.add(*self._cuts), 1e-280))
        times = np.interp(np.arange(3, len(marks) - 0.99, 0.25), np.arange(len(marks)), marks)
        below, above = (np.log(np.maximum(tail(np.exp(times)), 1e-300)) for tail in (self.cdf, self.sf))
        return np.append(times, marks[-1]), np.append(below, 0), np.append(above, -700)

    def _quantile(self, q: Floats, upper: bool) -> Floats:
        times, below, above = self._table
        return np.exp(np.interp(-np.log(q), -above, times) if upper else np.interp(np.log(q), below, times))


def choices_of(time: ClockTime) -> Sequence[tuple[float, ClockTime]]:
    return time.choices if isinstance(time, Mixed) else [(1.0, time)]


def atoms_of(time: ClockTime) -> list[float]:
    """The fixed times that have a positive probability."""
    return [choice for _, choice in choices_of(time) if isinstance(choice, float)]


def mixed(choices: Sequence[tuple[float, ClockTime]]) -> ClockTime:
    flat = [(p * q, inner) for p, time in choices for q, inner in choices_of(time) if p * q > 0]
    is_one = all(time == flat[0][1] for _, time in flat)
    return flat[0][1] if is_one else Mixed(flat)


def added(first: ClockTime, second: ClockTime) -> ClockTime:
    return mixed([(p * q, _added(a, b)) for p, a in choices_of(first) for q, b in choices_of(second)])


def _added(*times: ClockTime) -> ClockTime:
    delay = sum(time if isinstance(time, float) else getattr(time, "delay", 0.0) for time in times)
    rest = [time.time if isinstance(time, Delayed) else time for time in times if not isinstance(time, float)]
    if not rest:
        return delay
    varying = Added(*rest) if len(rest) == 2 else rest[0]
    return Delayed(delay, varying) if delay else varying
