"""A new law is one class: the rest of the runtime asks it, and does not know it by name."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

from sojourn.runtime import laws
from sojourn.runtime.complex_step import slope
from sojourn.runtime.evaluator import Evaluator, Unspecified
from sojourn.runtime.law import BY_FAMILY
from sojourn.runtime.numeric_process import System
from sojourn.runtime.transient import in_time


@pytest.fixture
def rayleigh(monkeypatch):
    monkeypatch.setitem(BY_FAMILY, "rayleigh", BY_FAMILY["rayleigh"])

    @dataclass(frozen=True)
    class Rayleigh(laws.ByQuantile):
        sigma: float
        families = ("rayleigh",)

        @classmethod
        def from_family(cls, shapes, shift, scale):
            return None if np.any(shift) else cls(scale)

        def mean(self):
            return self.sigma * np.sqrt(np.pi / 2)

        def frozen(self):
            return stats.rayleigh(scale=self.sigma)

        def pdf(self, t):
            return self.frozen().pdf(t)

        def tails(self, t):
            return self.frozen().cdf(t), self.frozen().sf(t)

        def quantile(self, below, above):
            return self.sigma * np.sqrt(-2 * np.where(below < above, np.log1p(-below), np.log(above)))

    return Rayleigh


def one_spare(rate, repair):
    return System(
        moves=[(0, 1, rate, False), (1, 2, rate, True)],
        firings=[(1, 0, 1.0), (2, 1, 1.0)],
        clocks={1: "repair", 2: "repair"},
        rewards={"availability": {0: 1.0, 1: 1.0}, "unavailability": {2: 1.0}},
        targets={"mttf": {2}},
        laws={"repair": laws.unspecified(repair)},
    )


NEEDS = dict.fromkeys(["availability", "mttf"], {"rate", "repair"})
MODEL = Evaluator(one_spare, 3, {"rate": "nonnegative"}, NEEDS, laws={"repair": Unspecified()}, needs_in_time=NEEDS)


def test_a_new_law_is_recognised(rayleigh):
    assert laws.from_scipy(stats.rayleigh(scale=2)) == rayleigh(2)
    assert isinstance(laws.from_scipy(stats.rayleigh(loc=1)), laws.Distribution)


@pytest.mark.parametrize(
    "ask",
    [
        lambda given: MODEL(["availability", "mttf"], given),
        lambda given: in_time(MODEL, "availability", 3.0, given),
        lambda given: slope(MODEL, "mttf", "rate", given),
    ],
)
def test_a_new_law_agrees_with_the_weibull_law_that_it_equals(rayleigh, ask):
    weibull = stats.weibull_min(2, scale=2 * np.sqrt(2))
    assert ask({"rate": 0.3, "repair": stats.rayleigh(scale=2)}) == pytest.approx(ask({"rate": 0.3, "repair": weibull}))
