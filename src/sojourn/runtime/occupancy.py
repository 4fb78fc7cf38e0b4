"""Where a block is at very many times: the row of exp(Qt) for its one start, as a sum of positive terms.

A time is a whole number of mean jumps of the uniformized chain and a fraction of one. The fraction takes a short
series, and the whole number one product with a stored matrix for each of its binary digits.
"""

import numpy as np

from .numeric_types import Numbers
from .regenerative import Block
from .uniformization import Uniformized

#: The terms of the series beyond the longest path.
_TERMS = 19


class Occupancy:
    def __init__(self, block: Block[Numbers], points: int) -> None:
        self.size = len(block.states)
        if self.size == 1:
            self.rate = np.zeros(points) + sum(block.leaks.values())
            return
        chain = Uniformized(block, points)
        self.rate = chain.rate
        jump = np.zeros((points, chain.size, chain.size), chain.dtype)
        for shift, diagonal in chain.diagonals.items():
            rows = np.arange(max(0, -shift), min(chain.size, chain.size - shift))
            jump[:, rows, rows + shift] = diagonal[rows].T
        term = np.broadcast_to(np.eye(chain.size), jump.shape)
        whole, series = term, [term[:, chain.starts[0]]]
        for count in range(1, self.size + _TERMS):
            term = term @ jump / count
            whole = whole + term
            series.append(term[:, chain.starts[0]])
        #: By point, power of the fraction, and state.
        self._series = np.stack(series, axis=1)[:, :, :-1]
        self._steps = [whole / whole.sum(axis=-1, keepdims=True)]

    def _step(self, digit: int) -> np.ndarray:
        """By point, exp(Qt) for 2**digit mean jumps."""
        while len(self._steps) <= digit:
            step = self._steps[-1] @ self._steps[-1]
            self._steps.append(step / step.sum(axis=-1, keepdims=True))  # Or rounding would double each time.
        return self._steps[digit][:, :-1, :-1]

    def at(self, times: np.ndarray, point: np.ndarray) -> np.ndarray:
        """By state, panel and node, for `times` by panel and node, and the parameter `point` of each panel."""
        jumps = times * self.rate[point, None]
        if self.size == 1:
            return np.exp(-jumps)[None]
        jumps = np.where(jumps.real < 1e300, jumps, 1e300)
        whole = np.floor(np.maximum(jumps.real, 0))
        fraction = jumps - whole
        powers = np.empty((self._series.shape[1], *times.shape), jumps.dtype)
        powers[0] = np.exp(-fraction)
        for k in range(1, len(powers)):
            np.multiply(powers[k - 1], fraction, out=powers[k])
        shared = len(self.rate) == 1
        rows = powers.transpose(1, 2, 0) @ self._series[0 if shared else point]
        digits = np.frexp(whole.max(axis=1))[1]
        for digit in range(digits.max()):
            long, step = np.flatnonzero(digits > digit), self._step(digit)
            if not step.any():
                rows[whole >= 2.0**digit] = 0
                break
            shifted = np.floor(whole[long] / 2.0**digit)
            odd = shifted > 2 * np.floor(shifted / 2)
            before = rows[long]
            rows[long] = np.where(odd[:, :, None], before @ step[0 if shared else point[long]], before)
        return rows.transpose(2, 0, 1)
