"""The types of what NumPy and SciPy hand over. SciPy's are protocols, since it is imported only when needed."""

from typing import Protocol, TypeAlias

import numpy as np

#: A value at each point of a block, or one for all of them. A complex one carries a derivative or is a transform.
Numbers: TypeAlias = np.ndarray | float


def real(x: Numbers) -> np.ndarray:
    return np.asarray(x).real


def imag(x: Numbers) -> np.ndarray:
    return np.asarray(x).imag


class Family(Protocol):
    """A continuous family of scipy.stats, such as scipy.stats.gamma."""

    name: str

    def __call__(self, **arguments: Numbers) -> "Frozen": ...
    def support(self, **arguments: Numbers) -> tuple[np.ndarray, np.ndarray]: ...
    def mean(self, **arguments: Numbers) -> Numbers: ...
    def ppf(self, q: np.ndarray, /, **arguments: Numbers) -> np.ndarray: ...
    def isf(self, q: np.ndarray, /, **arguments: Numbers) -> np.ndarray: ...


class Frozen(Protocol):
    """A Family with its parameters given."""

    def support(self) -> tuple[Numbers, Numbers]: ...
    def std(self) -> Numbers: ...
    def pdf(self, x: Numbers, /) -> np.ndarray: ...
    def cdf(self, x: Numbers, /) -> np.ndarray: ...
    def sf(self, x: Numbers, /) -> np.ndarray: ...
    def ppf(self, q: np.ndarray, /) -> np.ndarray: ...
    def isf(self, q: np.ndarray, /) -> np.ndarray: ...
