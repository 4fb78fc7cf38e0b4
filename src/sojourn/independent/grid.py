"""A numeric model on one grid, where each clock is a chain of phases and a state is an array with an axis for each.

The unknowns are the flows into the states. A stay turns them into times, by a Sylvester equation in Schur's form
(Bartels and Stewart, "Solution of the matrix equation AX + XB = C"), and the arcs turn those into flows again. No
matrix of the whole is formed: GMRES finds the flows that repeat. It starts at random, so that whatever it cannot
determine differs from one grid to the next.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.linalg import schur
from scipy.linalg.lapack import ztrsyl
from scipy.sparse.linalg import LinearOperator, gmres

from sojourn.errors import TooLargeError
from sojourn.independent.arrays import Floats
from sojourn.independent.numeric_model import Arc, NumericModel
from sojourn.independent.phase_times import Chain
from sojourn.spec.measures import Frequency, Reward

MAX_STATES, MAX_POINTS = 100, 250_000
_RESIDUAL, _MOST_STEPS = 1e-11, 150

Complexes = NDArray[np.complexfloating]
#: An array for each of some states.
Arrays = dict[int, Floats]


class Reading(NamedTuple):
    """A value on one grid. It means nothing unless the `witness` settles too.

    On a grid, a clock that always loses a race wins it with a tiny chance, and that could decide where a path ends. The
    witness is then the time that this takes, or that chance.
    """

    value: float
    witness: float


def _along(matrix: Complexes, array: Complexes, axis: int) -> Complexes:
    return np.moveaxis(np.tensordot(matrix, array, (1, axis)), 0, axis)


def _substituted(triangles: Sequence[Complexes], shift: complex, right: Complexes) -> Complexes:
    """The array x for which `shift` x, plus each triangle applied along its axis of x, is `right`.

    Any further axes of x are carried along.
    """
    first, *rest = triangles
    shifted = first + shift * np.eye(len(first))
    if not rest:
        return np.linalg.solve(shifted, right.reshape(len(first), -1)).reshape(right.shape)
    if len(rest) == 1 and right.ndim == 2:
        scaled, scale, is_perturbed = ztrsyl(shifted, rest[0].conj(), right, tranb="C")
        return np.asarray(scaled / (math.nan if is_perturbed else scale))
    found = np.zeros_like(right)
    for i in reversed(range(len(first))):
        found[i] = _substituted(rest, shifted[i, i], right[i] - np.tensordot(first[i, i + 1 :], found[i + 1 :], 1))
    return found


class Grid:
    """The model until `stop`, with `chains` for its clocks."""

    def __init__(
        self, numeric: NumericModel, chains: Mapping[str, Chain], stop: Collection[int], rng: np.random.Generator
    ) -> None:
        self.numeric, self.chains, self.stop, self.rng = numeric, chains, stop, rng
        self.starts, self.arcs = numeric.landed(stop)
        graph = nx.DiGraph((i, arc.target) for i, arcs in enumerate(self.arcs) if i not in stop for arc in arcs)
        graph.add_nodes_from(self.starts)
        graph = graph.subgraph(state for layer in nx.bfs_layers(graph, list(self.starts)) for state in layer)
        self.closed = sorted(map(sorted, nx.attracting_components(graph)))
        self.transient = sorted(set(graph).difference(*self.closed))
        #: The clock of each axis of each state. Those that run come first.
        self.axes = {state: [] if state in stop else numeric.present(state) for state in graph}
        self.shapes = {state: tuple(len(chains[c].exits) for c in clocks) for state, clocks in self.axes.items()}
        if len(graph) > MAX_STATES or sum(map(math.prod, self.shapes.values())) > MAX_POINTS:
            raise TooLargeError(f"more than {MAX_STATES} states or {MAX_POINTS:,} points on a grid")
        self._forms = {
            clock: schur(np.diag(rates.sum(axis=1) + exits) - rates.T, "complex")
            for clock, (_, rates, exits) in chains.items()
        }

    def _stay(self, state: int, inflow: Floats) -> Floats:
        """The time spent at each point of `state`."""
        rate = sum(arc.weight for arc in self.arcs[state] if arc.clock is None)
        forms = [self._forms[clock] for clock in self.numeric.running(state)]
        if not forms:
            return inflow / rate
        array = inflow.astype(complex)
        for axis, (_, basis) in enumerate(forms):
            array = _along(basis.conj().T, array, axis)
        array = _substituted([triangle for triangle, _ in forms], rate, array)
        for axis, (_, basis) in enumerate(forms):
            array = _along(basis, array, axis)
        return array.real

    def _taken(self, state: int, arc: Arc, times: Floats) -> tuple[list[str], Floats]:
        """The clocks that keep their time on `arc`, and the flow on it, with an axis for each."""
        kept = [] if arc.target in self.stop else self.numeric.kept(state, arc)
        for axis, clock in reversed(list(enumerate(self.axes[state]))):
            if clock == arc.clock:
                times = np.tensordot(times, self.chains[clock].exits, (axis, 0))
            elif clock not in kept:
                times = times.sum(axis)
        return kept, arc.weight * times

    def _entered(self, state: int, kept: Sequence[str], flow: Floats | float) -> Floats:
        """`flow` as it enters `state`, where the other clocks are new."""
        new = [clock for clock in self.axes[state] if clock not in kept]
        array = reduce(np.multiply.outer, [self.chains[clock].initial for clock in new], np.asarray(flow))
        return array.transpose([[*kept, *new].index(clock) for clock in self.axes[state]])

    def _onward(self, inflows: Arrays) -> Arrays:
        """The flow into each state, one arc later."""
        found: Arrays = {state: np.zeros(shape) for state, shape in self.shapes.items()}
        for state, inflow in inflows.items():
            times = self._stay(state, inflow)
            for arc in self.arcs[state]:
                found[arc.target] += self._entered(arc.target, *self._taken(state, arc, times))
        return found

    def _fresh(self, states: Iterable[int], chances: Iterable[float]) -> Floats:
        pairs = zip(states, chances, strict=True)
        return np.concatenate([self._entered(state, (), chance).ravel() for state, chance in pairs])

    def _inflows(self, states: Sequence[int], supply: Callable[[Floats], Floats]) -> Arrays:
        """Those that come from each other and from the `supply`, which is affine in them. NaN if none are found."""
        ends = np.cumsum([math.prod(self.shapes[state]) for state in states])

        def split(vector: Floats) -> Arrays:
            parts = zip(states, np.split(vector, ends[:-1]), strict=True)
            return {state: part.reshape(self.shapes[state]) for state, part in parts}

        def excess(vector: Floats) -> Floats:
            onward = self._onward(split(vector))
            return vector - np.concatenate([onward[state].ravel() for state in states]) - supply(vector) + right

        right = supply(np.zeros(ends[-1]))
        guess = self._fresh(states, self.rng.random(len(states)))
        operator = LinearOperator((len(right), len(right)), excess, dtype=float)
        found, _ = gmres(operator, right, guess, rtol=_RESIDUAL, restart=_MOST_STEPS, maxiter=1)
        is_solved = np.linalg.norm(excess(found) - right) <= 1000 * _RESIDUAL * np.linalg.norm(right)
        return split(found if is_solved else found * np.nan)

    @cached_property
    def _passage(self) -> tuple[float, list[float]]:
        """The mean time until a closed class is entered, and the chance of each."""
        inflows: Arrays = {}
        if self.transient:
            first = self._fresh(self.transient, [self.starts.get(state, 0.0) for state in self.transient])
            inflows = self._inflows(self.transient, lambda _: first)
        entries = {state: self.starts.get(state, 0.0) + flow.sum() for state, flow in self._onward(inflows).items()}
        time = sum(self._stay(state, inflow).sum() for state, inflow in inflows.items())
        return float(time), [float(sum(entries[state] for state in states)) for states in self.closed]

    @cached_property
    def _probabilities(self) -> Arrays:
        found: Arrays = {}
        for states, chance in zip(self.closed, self._passage[1], strict=True):
            times = self._stationary(states)
            total = sum(time.sum() for time in times.values())
            found |= {state: time * (chance / total) for state, time in times.items()}
        return found

    def _stationary(self, states: Sequence[int]) -> Arrays:
        """The times in a closed class, up to a factor."""
        if not self.arcs[states[0]]:
            return {states[0]: np.ones(1)}
        anywhere = self._fresh(states, self.rng.dirichlet(np.ones(len(states))))
        inflows = self._inflows(states, lambda vector: anywhere * (1 - vector.sum()))
        return {state: self._stay(state, inflow) for state, inflow in inflows.items()}

    def long_run(self, measure: Reward | Frequency) -> Reading:
        shares = self._probabilities.items()
        if isinstance(measure, Reward):
            rewards = self.numeric.rewards(measure)
            value = sum(rewards[state] * share.sum() for state, share in shares)
        else:
            counts = self.numeric.counts(measure)
            value = sum(
                counts[arc.edge] * self._taken(state, arc, share)[1].sum()
                for state, share in shares
                for arc in self.arcs[state]
            )
        return Reading(float(value), self._passage[0])

    def time_to_stop(self) -> Reading:
        time, chances = self._passage
        lost = [chance for states, chance in zip(self.closed, chances, strict=True) if states[0] not in self.stop]
        return Reading(math.inf, sum(lost)) if lost else Reading(time, time)
