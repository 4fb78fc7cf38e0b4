"""The arrays of this package, and what it asks of a clock's time."""

from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating]
Indices = NDArray[np.integer]
Mask = NDArray[np.bool_]
FloatOrArray = TypeVar("FloatOrArray", float, Floats)


class Distribution(Protocol):
    """A frozen scipy.stats distribution. `dist` is its family, and `args` begin with its shapes."""

    dist: Any
    args: tuple[float, ...]

    def support(self) -> tuple[float, float]: ...
    def mean(self) -> float: ...
    def pdf(self, x: ArrayLike) -> Any: ...
    def logpdf(self, x: ArrayLike) -> Any: ...
    def cdf(self, x: ArrayLike) -> Any: ...
    def sf(self, x: ArrayLike) -> Any: ...
    def ppf(self, q: ArrayLike) -> Any: ...
    def isf(self, q: ArrayLike) -> Any: ...
    def rvs(self, *, size: int, random_state: np.random.Generator) -> Floats: ...


#: The time from a clock's start until it fires. A float is a fixed time.
ClockTime = Distribution | float
