"""A measure in time as atoms and polynomial pieces, and its Laplace transform.

The pieces follow the measure and not the oscillation of exp(-s*t), against which they are integrated exactly (the idea
of Filon's rule). So one fit serves every s, and its error is one in time, which an inversion does not amplify.

Values have three axes: the time, a column, and the argument s. The last has length 1 if they do not depend on s.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import legendre

Function: TypeAlias = Callable[[np.ndarray], np.ndarray]
#: A time, and its mass by column and argument.
Atom: TypeAlias = tuple[float, np.ndarray]

_ORDER = 16
_NODES = legendre.leggauss(_ORDER)[0]
_TO_COEFFICIENTS = np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1))
#: A piece is integrated by parts once |s| times its half width passes this, and until twice this by a Gauss rule.
_BY_PARTS = 8
_FINE_NODES, _FINE_WEIGHTS = legendre.leggauss(2 * _ORDER)
_TO_FINE = _FINE_WEIGHTS[:, None] * legendre.legvander(_FINE_NODES, _ORDER - 1)
#: By end, order and degree: the derivatives of Legendre's polynomials at -1, and their negatives at 1.
_AT_ENDS = np.array(
    [[-end * legendre.legval(end, legendre.legder(np.eye(_ORDER), k)) for k in range(_ORDER)] for end in (-1, 1)]
)
_MOST_PIECES = 1500


class Demand(NamedTuple):
    """How well a curve must be known."""

    #: The times that matter.
    earliest: float
    end: float
    #: The error in each piece, beside the mass that comes before it.
    tolerance: float
    #: Whether that holds beside the mass that comes after it too, since a rare event may rest on the tail.
    in_tail: bool = False


def _applied(matrix: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    """`matrix` times the second axis of `pieces`."""
    flat = pieces.reshape(*pieces.shape[:2], math.prod(pieces.shape[2:]))
    return np.reshape(matrix @ flat, (len(pieces), len(matrix), *pieces.shape[2:]))


def _sums(times: np.ndarray, amounts: np.ndarray, s: np.ndarray) -> np.ndarray:
    """The sum of amounts*exp(-s*time), by column and argument."""
    # As s is evenly spaced, each run of it differs from the first by one factor, which saves most exponentials.
    run = math.isqrt(len(s))
    within, firsts = np.exp(-np.outer(times, s[:run] - s[0])), np.exp(-np.outer(s[::run], times))
    columns = amounts.shape[1]
    if amounts.shape[-1] == 1 and columns < run:
        return np.array([((firsts * amounts[:, k, 0]) @ within).ravel()[: len(s)] for k in range(columns)])
    decay = (firsts.T[:, :, None] * within[:, None]).reshape(len(times), len(firsts) * run)[:, : len(s)]
    return np.asarray(amounts[..., 0].T @ decay if amounts.shape[-1] == 1 else np.einsum("tcs,ts->cs", amounts, decay))


@dataclass(frozen=True)
class Curve:
    edges: np.ndarray
    #: Legendre's, by piece, degree, column and argument.
    coefficients: np.ndarray
    atoms: Sequence[Atom]
    #: The share of the mass that is in doubt, since the pieces could not be made small enough.
    doubt: float = 0.0

    def __call__(self, times: np.ndarray) -> np.ndarray:
        """The density, at times between the first edge and the last."""
        piece = np.clip(np.searchsorted(self.edges, times) - 1, 0, len(self.edges) - 2)
        low, high = self.edges[piece], self.edges[piece + 1]
        basis = legendre.legvander(2 * (times - low) / (high - low) - 1, _ORDER - 1)
        if self.coefficients[0, 0].size == 1:
            return np.asarray(np.einsum("tn,tncs->tcs", basis, self.coefficients[piece]))
        values = np.empty((len(times), *self.coefficients.shape[2:]), self.coefficients.dtype)
        for k in np.unique(piece):
            values[piece == k] = np.tensordot(basis[piece == k], self.coefficients[k], 1)
        return values

    def mass(self) -> np.ndarray:
        return np.asarray(np.tensordot(np.diff(self.edges), self.coefficients[:, 0], 1) + sum(m for _, m in self.atoms))

    def transform(self, s: np.ndarray) -> np.ndarray:
        """By column and argument. The arguments are evenly spaced, and grow in size."""
        found = np.zeros((self.coefficients.shape[2], len(s)), complex)
        for time, mass in self.atoms:
            found += mass * np.exp(-s * time)
        sizes, first = abs(s), 0
        while first < len(s) and len(self.coefficients):
            octave = slice(first, int(np.searchsorted(sizes, 2 * sizes[first])))
            own = self.coefficients[..., octave] if self.coefficients.shape[-1] > 1 else self.coefficients
            found[:, octave] += self._on_octave(own, s[octave])
            first = octave.stop
        return found

    def _on_octave(self, coefficients: np.ndarray, s: np.ndarray) -> np.ndarray:
        least, half = abs(s[0]), np.diff(self.edges) / 2
        felt = self.edges[:-1] * s[0].real < 45
        short, long = felt & (half * least < _BY_PARTS), felt & (half * least >= _BY_PARTS)
        columns, arguments = coefficients.shape[2:]
        times = self.edges[:-1][short, None] + half[short, None] * (1 + _FINE_NODES)
        amounts = _applied(_TO_FINE, coefficients[short] * half[short, None, None, None])
        found = _sums(times.ravel(), amounts.reshape(-1, columns, arguments), s)
        if long.any():
            scales = (half[long, None] * least) ** -np.arange(_ORDER)
            ends = np.concatenate([_applied(end, coefficients[long]) * scales[..., None, None] for end in _AT_ENDS])
            times = np.append(self.edges[:-1][long], self.edges[1:][long])
            by_order = _sums(times, ends.reshape(len(times), -1, arguments), s).reshape(_ORDER, columns, -1)
            series, ratio = by_order[-1], least / s
            for term in by_order[-2::-1]:
                series = series * ratio + term
            found += series / s
        return found


def _doubts(low: np.ndarray, high: np.ndarray, coefficients: np.ndarray, demand: Demand) -> np.ndarray:
    """The error of each piece, in its worst column. The pieces are in order."""
    widths = (high - low)[:, None, None]
    masses = widths * np.maximum(abs(coefficients[:, 0]), abs(coefficients[:, 1]))
    before = np.cumsum(masses, axis=0)
    first = min(int(np.searchsorted(high, demand.earliest)), len(high) - 1)
    reach = np.maximum(np.arange(len(high)), first)
    scale = before[reach]
    if demand.in_tail:
        scale = np.minimum(scale, np.cumsum(masses[::-1], axis=0)[::-1])
    scale = scale + 1e-3 * before[-1] * (high[reach] / high[-1])[:, None, None] * (1e-2 if demand.in_tail else 1)
    return np.asarray((widths * abs(coefficients[:, -2:]).sum(axis=1) / (scale + 1e-200)).max(axis=(1, 2)))


def fit(density: Function, edges: np.ndarray, corners: np.ndarray, atoms: Sequence[Atom], demand: Demand) -> Curve:
    """Split the pieces between `edges` until they meet the demand. Just after `corners` the density may be singular."""

    def pieces(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        values = density((low[:, None] + (high - low)[:, None] * (1 + _NODES) / 2).ravel())
        return _applied(_TO_COEFFICIENTS, values.reshape(len(low), _ORDER, *values.shape[1:]))

    coefficients = pieces(edges[:-1], edges[1:])
    while True:
        low, high = edges[:-1], edges[1:]
        doubts = _doubts(low, high, coefficients, demand)
        rough = (doubts > demand.tolerance) & (high - low > 1e-12 * high) & (high > 1e-200)
        if not rough.any() or len(edges) > _MOST_PIECES:
            return Curve(edges, coefficients, atoms, float(doubts[~(doubts <= demand.tolerance)].sum()))
        steep = rough & np.isin(low, corners)
        graded = low[steep, None] + (high - low)[steep, None] * [1 / 9, 1 / 3]
        finer = np.unique(np.concatenate([edges, (low + high)[rough & ~steep] / 2, graded.ravel()]))
        parent = np.searchsorted(edges, finer[:-1], side="right") - 1
        coefficients, new = coefficients[parent], rough[parent]
        coefficients[new] = pieces(finer[:-1][new], finer[1:][new])
        edges = finer
