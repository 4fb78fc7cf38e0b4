"""Nodes and weights for the mean of a function of a clock's time.

The rule is Gauss-Legendre on adaptive panels in the logarithm of the time, since one such rule serves every entry of a
matrix and follows a density over hundreds of orders of magnitude.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from sojourn.independent.arrays import ClockTime, Distribution, Floats
from sojourn.independent.times import Delayed, Mixed

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_LEVELS = np.array([0.5, 0.3, 0.1, *10.0 ** -np.arange(2, 20, 2), *10.0 ** -np.arange(20, 300, 10)])
#: A panel is halved while that changes a test integral by more than the first share, and is dropped below the second.
_TOLERANCE, _NEGLIGIBLE = 1e-12, 1e-17
_MOST_HALVINGS, _MOST_PANELS = 40, 2000


class Rule(NamedTuple):
    nodes: Floats
    weights: Floats


def _panels(time: Distribution, lows: Floats, highs: Floats) -> Rule:
    """Gauss's rule on each panel in the logarithm of the time."""
    half = np.log1p((highs - lows) / lows)[:, None] / 2
    nodes = lows[:, None] + lows[:, None] * np.expm1(half * (1 + _POINTS))
    return Rule(nodes, half * _WEIGHTS * np.nan_to_num(np.exp(np.log(nodes) + time.logpdf(nodes)), posinf=0))


def quadrature(time: ClockTime, rates: Collection[float] = (), power: int = 1) -> Rule:
    """Good for x^k exp(-s x), with k up to `power` and s either 0 or one of `rates`, however small its mean is."""
    if isinstance(time, float):
        return Rule(np.array([time]), np.ones(1))
    if isinstance(time, Delayed):
        nodes, weights = quadrature(time.time, rates, power)
        return Rule(time.delay + nodes, weights)
    if isinstance(time, Mixed):
        rules = [(share, quadrature(choice, rates, power)) for share, choice in time.choices]
        return Rule(np.concatenate([r.nodes for _, r in rules]), np.concatenate([p * r.weights for p, r in rules]))
    decays = np.array([0.0, *set(rates)])[:, None, None, None]
    powers = np.array([0, 1, power])[:, None, None]

    def integrals(lows: Floats, highs: Floats) -> Floats:
        """The logarithm of each test integral on each panel."""
        nodes, weights = _panels(time, lows, highs)
        terms = np.log(weights) + powers * np.log(nodes) - decays * nodes
        return np.logaddexp.reduce(terms, axis=-1).reshape(-1, len(lows))

    with np.errstate(all="ignore"):
        cuts = np.concatenate([time.ppf(_LEVELS), time.isf(_LEVELS)])
        cuts = np.unique(np.clip(cuts[np.isfinite(cuts)], 1e-290, 1e290))
        if cuts[-1] - cuts[0] < 1e-12 * cuts[0]:
            return Rule(cuts[:1], np.ones(1))
        cuts = np.unique(np.append(cuts, np.exp(np.arange(np.log(cuts[0]) + 1, np.log(cuts[-1]), 1.0))))
        lows, highs = cuts[:-1], cuts[1:]
        for _ in range(_MOST_HALVINGS):
            middles = (lows + highs) / 2
            whole, halved = integrals(lows, highs), np.logaddexp(integrals(lows, middles), integrals(middles, highs))
            totals = np.maximum(np.logaddexp.reduce(halved, axis=1, keepdims=True), np.log(1e-300))
            kept = (np.exp(halved - totals) > _NEGLIGIBLE).any(axis=0)
            rough = kept & (abs(np.exp(whole - totals) - np.exp(halved - totals)) > _TOLERANCE).any(axis=0)
            lows = np.concatenate([lows[kept], middles[rough]])
            highs = np.concatenate([np.where(rough, middles, highs)[kept], highs[rough]])
            if not rough.any() or len(lows) > _MOST_PANELS:
                break
        nodes, weights = _panels(time, lows, highs)
    # A density that is steep at 0 leaves some of its mass below the least float.
    nodes, weights = np.append(nodes, cuts[0]), np.append(weights, time.cdf(cuts[0]))
    return Rule(nodes, weights / weights.sum())
