"""The time that a clock has left, on a grid, so that any law acts as a chain of phases whose rates have either sign.

The grid has panels, each with the points of Radau's rule. What is expected of the future is a polynomial in each panel,
and the rates are minus its derivative. This is the upwind discontinuous Galerkin method, whose steps are those of Radau
IIA and so damp any fast rate beside them.
"""

import numpy as np
from numpy.polynomial import legendre

from sojourn.independent.arrays import ClockTime, Floats
from sojourn.independent.phase_times import Chain
from sojourn.independent.times import choices_of

_POINTS, _WEIGHTS = legendre.leggauss(24)
#: Two cuts are one if they differ by less than this share.
_CLOSEST = 1e-9


def _cuts(time: ClockTime, order: int) -> Floats:
    """The ends of the panels: each jump of the law, and quantiles that reach further into its tails with `order`."""
    cuts = [np.zeros(1)]
    for _, choice in choices_of(time):
        low, high = (choice, choice) if isinstance(choice, float) else choice.support()
        cuts.append(np.linspace(0, low, order // 2 + 1))
        if isinstance(choice, float):
            continue
        if high < np.inf:
            cuts.append(np.linspace(low, high, order // 2 + 1))
        else:
            cuts.append(choice.ppf(0.5 * np.exp(-(np.arange(order // 2 + 1) ** 1.3) * 2)))
            cuts.append(choice.isf(np.exp(-np.geomspace(2.5, 10 + 3 * order, order // 2 + 2))))
    ends = np.unique(np.concatenate(cuts))
    return ends[np.append(np.diff(ends) > _CLOSEST * ends[1:], True)]


def _lagrange(points: Floats) -> Floats:
    """In each column, the Legendre series of the polynomial that is 1 at one of `points` and 0 at the others."""
    return np.linalg.inv(legendre.legvander(points, len(points) - 1))


def _initial(time: ClockTime, cuts: Floats, points: Floats) -> Floats:
    """The mean over the law of each point's polynomial. By parts, it needs no density, which may be infinite."""
    basis = _lagrange(points)
    # Gauss's points are drawn towards the start of each panel, where the law may not be smooth.
    shares = np.append(0, ((1 + _POINTS) / 2) ** 2)
    slopes = legendre.legval(2 * shares[1:] - 1, legendre.legder(basis)) * _WEIGHTS * (1 + _POINTS)
    factors = np.column_stack([legendre.legval(-1, basis), slopes])
    times = np.column_stack([cuts[:-1, None] + np.diff(cuts)[:, None] * shares, cuts[1:]])
    below = times >= time if isinstance(time, float) else time.cdf(times)
    above = times < time if isinstance(time, float) else time.sf(times)
    tail = np.where(below[:, -1:] < 0.5, -1.0 * below, above)  # Of the two, the one that keeps its digits.
    initial = ((tail[:, :-1] - tail[:, -1:]) @ factors.T).ravel()
    initial[-1] += above[-1, -1]
    return np.asarray(initial / initial.sum())


def ladder(time: ClockTime, order: int) -> Chain:
    """With `order` points in each panel. The last one is its end, through which the next panel is left."""
    points = np.sort(legendre.legroots([0] * (order - 1) + [-1, 1]).real)
    slopes = legendre.legval(points, legendre.legder(_lagrange(np.append(-1, points)))).T
    cuts = _cuts(time, order)
    size = order * (len(cuts) - 1)
    moves = np.zeros((size, 1 + size))
    for first, width in zip(range(0, size, order), np.diff(cuts), strict=True):
        moves[first : first + order, first : first + order + 1] = -2 * slopes / width
    np.fill_diagonal(moves[:, 1:], 0)
    return Chain(_initial(time, cuts, points), moves[:, 1:], moves[:, 0])
