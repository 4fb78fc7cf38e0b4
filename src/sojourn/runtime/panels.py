"""Adaptive Gauss-Legendre quadrature of many integrals at once, each over panels of its own.

A panel is a range of distances from a cut. It is linear if it touches the cut, reciprocal if it reaches infinity, and
logarithmic otherwise. So a singular end, a heavy tail and a wide range of scales each take few panels.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

#: The first panels span at most this much in the logarithm of the distance.
_WIDTH = 2.5
#: How far the pieces of a first panel that touches the cut, or reaches infinity, lie from its other end, in logarithms.
_INWARDS, _OUTWARDS = np.array([np.inf, 28, 10, 3, 0]), np.array([0, 1.5, 5, 14, np.inf])
#: No panel is split beyond this distance, or within its reciprocal.
_FARTHEST = 1e290


class Rule(NamedTuple):
    """A rule on [0, 1]. Its matrices act on the values times their weights."""

    nodes: np.ndarray
    weights: np.ndarray
    #: Gives the integral, and the two last coefficients of the Legendre series, which show whether it is resolved.
    summary: np.ndarray
    #: Gives the integral from 0 to each node.
    running: np.ndarray


def gauss(count: int) -> Rule:
    nodes, weights = legendre.leggauss(count)
    values = legendre.legvander(nodes, count - 1)
    norms = 2 * np.arange(count) + 1
    summary = np.column_stack([np.ones(count), (values * np.sqrt(norms))[:, -2:]])
    running = (values * norms) @ legendre.legval(nodes, legendre.legint(np.eye(count), lbnd=-1, scl=0.5))
    return Rule((nodes + 1) / 2, weights / 2, summary, running)


#: For an integrand that is constant between cuts. Its node is at no simple fraction, so it meets nothing by chance.
ONE_NODE = Rule(np.array([0.7390851332151607]), np.ones(1), np.array([[1.0, 0, 0]]), np.ones((1, 1)))


class Panels(NamedTuple):
    """In the order of their integrals, and within each in the order of time."""

    #: The integral that each belongs to, and the cut that its distances are measured from.
    row: np.ndarray
    cut: np.ndarray
    #: 1 after that cut, -1 before it, and 0 for the instant of the cut itself.
    side: np.ndarray
    near: np.ndarray
    far: np.ndarray

    def take(self, chosen: np.ndarray) -> "Panels":
        return Panels(*(part[chosen] for part in self))

    def nodes(self, rule: Rule) -> tuple[np.ndarray, np.ndarray]:
        """By panel and node: the time since the cut, and its weight."""
        side, near, far = self.side[:, None], self.near[:, None], self.far[:, None]
        share = np.where(side < 0, rule.nodes[::-1], rule.nodes)
        width = np.log(far / near)
        distance = near * np.exp(width * share)
        slope = distance * width
        first, last = np.flatnonzero(self.near == 0), np.flatnonzero(np.isinf(self.far))
        distance[first], slope[first] = far[first] * share[first], far[first]
        distance[last], slope[last] = near[last] / (1 - rule.nodes), near[last] / (1 - rule.nodes) ** 2
        return side * distance, slope * rule.weights

    def can_split(self) -> np.ndarray:
        near, far = self.near.real, self.far.real
        return (far > 1 / _FARTHEST) & (near < _FARTHEST) & (far > near * (1 + 1e-13))

    def _pieces(self, counts: np.ndarray) -> tuple["Panels", np.ndarray, np.ndarray]:
        """Each panel `counts` times, with the panel that each copy is of, and its place from the cut outwards."""
        parent = np.repeat(np.arange(len(counts)), counts)
        place = np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]
        copies = self.take(parent)
        return copies, parent, np.where(copies.side < 0, counts[parent] - 1 - place, place)

    def _between(self, edges: np.ndarray, place: np.ndarray, counts: np.ndarray) -> "Panels":
        """With new ends, except for the outer ones, which may carry a derivative."""
        near = np.where(place == 0, self.near, edges[0])
        return self._replace(near=near, far=np.where(place == counts - 1, self.far, edges[1]))

    def graded(self, small: np.ndarray, large: np.ndarray) -> "Panels":
        """Panels that start at their cuts, in pieces that show every scale from `small` to `large`."""
        endless = np.isinf(self.far)
        top = np.where(endless, large, self.far.real)
        span = np.log(np.maximum(top / small, 1))
        steps = np.ceil(span / _WIDTH - 0.3).astype(int)
        counts = 1 + steps + endless
        copies, parent, place = self._pieces(counts)
        below = (steps[parent] - place + [[1], [0]]) * (span / np.maximum(steps, 1))[parent]
        return copies._between(top[parent] * np.exp(-below), place, counts[parent])

    def split(self, counts: np.ndarray, scale: np.ndarray) -> tuple["Panels", np.ndarray]:
        """Each in `counts` pieces, and the panel that each piece is of. Far from `scale`, an end recedes faster."""
        counts = np.where((counts > 1) & ((self.near == 0) | np.isinf(self.far)), len(_INWARDS) - 1, counts)
        copies, parent, place = self._pieces(counts)
        near, far, ends = copies.near.real, copies.far.real, place + np.array([[0], [1]])
        touches = near == 0
        end = np.where(touches, far, near)
        room = np.log(_FARTHEST * 10) + np.where(touches, 1, -1) * np.log(end)
        pace = np.minimum(np.maximum(np.where(touches, -1, 1) * np.log(end / scale[parent]) / 12, 1), room / 28)
        edges = np.where(np.isinf(far), _OUTWARDS[ends] * pace, np.log(far / near) * ends / counts[parent])
        edges = end * np.exp(np.where(touches, -_INWARDS[ends] * pace, edges))
        return copies._between(edges, place, counts[parent]), parent

    def refined(self, scale: np.ndarray) -> "Panels":
        """Split as most integrands would have them after two rounds. `scale` is by row."""
        first = (self.near == 0) & (self.side > 0) & self.can_split()
        panels = self.split(np.where(first, 2, 1), scale[self.row])[0]
        return panels.split(np.where((panels.near != 0) & np.isfinite(panels.far), 3, 1), scale[panels.row])[0]
