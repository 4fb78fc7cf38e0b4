"""What a measure depends on at a point where some weights vanish, so that its generic formula may not hold."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .graphs import closed_classes, reachable, reverse
from .laws import Law
from .modular import Residue, is_zero, names_in, opaque, residue
from .numeric_process import FAILURES, PER_FAILURE, Integrator, System
from .numeric_types import Numbers
from .regenerative import Block, Expectations, Matrix, standing
from .rows import STOP
from .stages import Outcome, Race


def is_regular(whole: System[Numbers], part: System[Numbers], name: str) -> bool:
    """Whether a measure of `part`, which lacks some edges of `whole`, is surely the limit as their weights vanish.

    The equations keep their rank if no closed class is added among the states of `whole`, and if a passage ends from
    all of them. Their solution is then analytic in the weights.
    """
    if len(whole.weights()) == len(part.weights()):
        return True
    bases = whole.bases([name])
    for stop in {frozenset(whole.targets[base]) for base in bases if base in whole.targets}:
        if 0 not in stop:
            states = reachable(whole.successors(stop), [0])
            if not set(reachable(reverse(part.successors(stop)), [STOP])).issuperset(states):
                return False
    if all(base in whole.targets for base in bases):
        return True
    before, after = whole.successors(), part.successors()
    states = reachable(before, [0])
    counts = [len(closed_classes({state: graph.get(state, []) for state in states})) for graph in (before, after)]
    return counts[0] == counts[1]


@dataclass(frozen=True)
class MissingLaw(Law):
    """A law that was left out. The model may state its mean."""

    average: Numbers
    form: Residue
    has_rational_mean = True

    def mean(self) -> Numbers:
        return self.average


def missing_for(name: str, traced: System[Residue], numeric: System[Numbers]) -> set[str]:
    """The missing parameters and laws that can change a measure, found by an elimination on residues.

    `traced` is the model on residues, and `numeric` is the same on numbers and placeholders, which gives the graph.
    """
    weights = zip(traced.weights(), numeric.weights(), strict=True)
    system = traced.with_weights(weight if np.any(number) else None for weight, number in weights).transformed(residue)
    bases = system.bases([name])

    # Where a placeholder leaves an edge out, another value might not.
    pairs = zip(traced.edges(), numeric.weights(), strict=True)
    dropped = [edge for edge, weight in pairs if not np.any(weight)]
    found = set()
    for stop in {frozenset(system.targets.get(base, ())) for base in bases}:
        live = set(reachable(system.successors(stop), [0])) if 0 not in stop else set()
        found |= names_in(weight for source, _, weight in dropped if source in live)

    integrator = Integrator(
        lambda block: _expectations(system.laws[block.clock], block), partial(_outcomes, system.laws), can_compare=False
    )
    values: dict[str, Residue | float] = system.solve_bases([name], integrator)
    if name in PER_FAILURE and is_zero(values[FAILURES]):  # It is infinite or undefined.
        return found
    return found | names_in([system.combine(name, values)])


def _expectations(law: Law, block: Block[Any]) -> Expectations[Any]:
    """On residues: each entry is an unknown function of the law's parameters and of all rates."""
    arguments = list(law.parameters().values())
    if block.is_still:
        return standing(block, law.mean() if law.has_rational_mean else opaque(law.kind(), arguments))
    whole = opaque((law.kind(), block.states, list(block.leaks)), [*arguments, *block.all_rates()])

    def matrix(part: str) -> Matrix[Residue]:
        return {i: {j: opaque((part, i, j), [whole]) for j in reachable(block.rates, [i])} for i in block.starts}

    return Expectations(matrix("fired"), matrix("held"))


def _outcomes(laws: Mapping[str, Law], race: Race[Any]) -> list[Outcome[Any]]:
    """On residues: each entry is an unknown function of the laws and rates of its stage, and of the ways into it."""
    entering: dict[int, list[Residue]] = {}
    found = []
    for k, stage in enumerate(race):
        clocks, block = stage.running + stage.paused, stage.block
        arguments = [value for clock in clocks for value in laws[clock].parameters().values()]
        label = [laws[clock].kind() for clock in clocks], stage.running, block.states, list(block.leaks)
        whole = opaque(label, [*arguments, *block.all_rates(), *entering.get(k, ())])
        rows = {clock: {i: opaque((clock, i), [whole]) for i in block.states} for clock in (None, *stage.running)}
        found.append(Outcome({clock: rows[clock] for clock in stage.running}, rows[None]))
        for link in stage.links:
            entering.setdefault(link.stage, []).append(rows[link.clock][link.source] * link.weight)
    return found
