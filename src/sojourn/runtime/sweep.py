"""The integral of one leg, from the values of its flows at the nodes.

The probability of a still stage at a time is y times the survival of its clocks, where y is the integral so far of
what feeds the stage. So one sweep over the panels, stage after stage, gives every entry as a sum of positive terms. A
sweep backwards gives the share of the entries that rests on each inflow, and that decides which panels are split.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .legs import Leg
from .panels import Panels, Rule
from .quadrature import TINY

#: A panel is resolved if the last coefficients of its series are below this share of every entry. The error of a
#: Gauss rule is then about the square of that, and well below it even where a density has a corner that is not known.
TOLERANCE = 1e-9
#: A panel that touches a cut or reaches infinity may hold a singularity, and its error is then not squared.
_AT_AN_END = 1e-11
#: A panel that misses by more than this is split in four.
_COARSE = 1e-5
_MOST_ROUNDS, _MOST_PANELS = 60, 1500


class Integrals(NamedTuple):
    #: By entry and row.
    values: np.ndarray
    #: By row, the estimated relative error of the worst entry, as far as it is above the tolerance.
    doubt: np.ndarray


class Integrand(NamedTuple):
    #: For each part, by column, panel and node: the flows per unit of its y, times the weight of the node.
    parts: Sequence[np.ndarray]
    #: By panel, the doubt in the inner integrals.
    doubt: np.ndarray


class _Rows:
    """Sums over the panels of each row. None is a difference of running totals, which would lose the rare ones."""

    def __init__(self, row: np.ndarray) -> None:
        begins = np.concatenate([[True], row[1:] != row[:-1]])
        self.starts = np.flatnonzero(begins)
        self.index = np.cumsum(begins) - 1
        self.place = np.arange(len(row)) - self.starts[self.index]
        self.shape = len(self.starts), self.place.max() + 2

    def total(self, amounts: np.ndarray) -> np.ndarray:
        return np.add.reduceat(amounts, self.starts, axis=-1)

    def before(self, amounts: np.ndarray) -> np.ndarray:
        table = np.zeros(self.shape, amounts.dtype)
        table[self.index, self.place + 1] = amounts
        return table.cumsum(axis=1)[self.index, self.place]

    def onwards(self, amounts: np.ndarray) -> np.ndarray:
        table = np.zeros(self.shape)
        table[self.index, -1 - self.place] = amounts
        return table.cumsum(axis=1)[self.index, -1 - self.place]


def _sweep(leg: Leg, rule: Rule, rows: _Rows, parts: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The entries by row; and by panel, its error and what it contributes, both as shares of the entries."""
    values = np.zeros((len(leg.entries), len(rows.starts)), parts[0].dtype)
    inflows: dict[int, np.ndarray] = {}
    summaries = []
    for k, (part, flows) in enumerate(zip(leg.parts, parts, strict=True)):
        if k:
            inflow = inflows.pop(k)
            flows = flows * (rows.before(inflow @ rule.summary[:, 0])[:, None] + inflow @ rule.running)
        summary = (flows.reshape(-1, len(rule.nodes)) @ rule.summary).reshape(len(flows), -1, 3)
        values[part.entries] += rows.total(summary[: len(part.entries), :, 0])
        for later, fed in zip(part.feeds, flows[len(part.entries) :], strict=True):
            inflows[later] = inflows[later] + fed if later in inflows else fed
        summaries.append(abs(summary))

    per_entry = (1 / (abs(values) + TINY))[:, rows.index]
    per_inflow: dict[int, np.ndarray] = {}
    shares = np.zeros((len(rows.index), 3))
    for k, part in reversed(list(enumerate(leg.parts))):
        worth = np.vstack([per_entry[part.entries], *(per_inflow[later] for later in part.feeds)])
        shares += np.einsum("cp,cps->ps", worth, summaries[k])
        if k:
            drawn = np.einsum("cp,cp->p", worth, abs(parts[k] @ rule.summary[:, 0]))
            per_inflow[k] = np.minimum(rows.onwards(drawn), 1e300)
    return values, shares[:, 1] + shares[:, 2], shares[:, 0]


def integrate(
    leg: Leg, rule: Rule, panels: Panels, scale: np.ndarray, integrand: Callable[[Panels], Integrand]
) -> Integrals:
    """Over `panels`, which are split until all are resolved. `scale` is a typical time for each row."""
    parts, inner = integrand(panels)
    found = Integrals(np.zeros((len(leg.entries), len(scale)), parts[0].dtype), np.zeros(len(scale)))
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        rows = _Rows(panels.row)
        values, error, share = _sweep(leg, rule, rows, parts)
        inherited = inner * share
        allowed = np.where((panels.near == 0) | np.isinf(panels.far), _AT_AN_END, TOLERANCE)
        rough = ~(error <= allowed) & (panels.side != 0)
        found.values[:, panels.row[rows.starts]] = values
        found.doubt[panels.row[rows.starts]] = rows.total(np.where(rough, error, 0) + inherited)
        rough &= (error > 10 * inherited) & panels.can_split()
        if not rough.any() or not rounds_left:
            break
        unfinished = np.logical_or.reduceat(rough, rows.starts) & (np.bincount(rows.index) < _MOST_PANELS)
        if not unfinished.any():
            break
        counts = np.where(rough, np.where(error > _COARSE, 4, 2), 1) * unfinished[rows.index]
        panels, parent = panels.split(counts, scale[panels.row])
        fresh = np.flatnonzero(rough[parent])
        new = integrand(panels.take(fresh))
        parts, inner = [flows[:, parent] for flows in parts], inner[parent]
        inner[fresh] = new.doubt
        for flows, new_flows in zip(parts, new.parts, strict=True):
            flows[:, fresh] = new_flows
    return found
