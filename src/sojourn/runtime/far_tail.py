"""The far tail of a law, as the integral of its density. SciPy often takes it as 1 - cdf, which leaves no digits."""

from collections.abc import Callable

import numpy as np

from .numeric_types import Numbers

#: The exp-sinh rule on the positive numbers (Takahasi and Mori).
_STEP = 1 / 16
_GRID = np.arange(-4, 4.5, _STEP)
_NODES = np.exp(np.pi / 2 * np.sinh(_GRID))
_WEIGHTS = _STEP * np.pi / 2 * np.cosh(_GRID) * _NODES


def beyond(pdf: Callable[[np.ndarray], np.ndarray], t: np.ndarray, high: Numbers) -> np.ndarray:
    """The integral from `t` to `high` of a density that is smooth there. Its argument has one more axis, the first."""
    room = np.maximum(high - t, 0)
    here, ahead = pdf(np.array([t, t + 1e-6 * np.minimum(t, room)]))
    decay = np.fmax(np.log(here / ahead), 1e-6)
    scale = 1e-6 * np.minimum(t, room) / decay
    nodes, weights = (np.reshape(part, (-1, *[1] * np.ndim(scale))) for part in (_NODES, _WEIGHTS))
    squeeze = 1 / (1 + scale * nodes / room)
    terms = pdf(t + scale * nodes * squeeze) * squeeze**2 * weights
    return np.where(scale > 0, scale * np.where(np.isfinite(terms), terms, 0).sum(axis=0), 0)
