"""What a measure depends on at a point where some weights vanish, so that its generic formula may not hold."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .elimination import DOWN, UP, cycles
from .graphs import closed_classes, reachable, reverse
from .laws import Law
from .process import STOP, Block, Expectations, Process, lay_out, regenerate, standing
from .rounding import settled
from .system import FAILURES, PER_FAILURE, System


def _successors(process: Process, stop: Collection[int]) -> dict[int, list[int]]:
    graph: dict[int, list[int]] = {}
    for source, target, *_ in [*process.moves, *process.firings]:
        graph.setdefault(source, []).append(STOP if target in stop else target)
    return graph


def is_regular(whole: System, part: System, name: str) -> bool:
    """Whether a measure of `part`, which lacks some edges of `whole`, is surely the limit as their weights vanish.

    The equations keep their rank if no closed class is added among the states of `whole`, and if a passage ends from
    all of them. Their solution is then analytic in the weights.
    """
    if len(whole.weights()) == len(part.weights()):
        return True
    bases = whole.bases([name])
    for stop in {frozenset(whole.targets[base]) for base in bases if base in whole.targets}:
        if 0 not in stop:
            states = reachable(_successors(whole, stop), [0])
            if not set(reachable(reverse(_successors(part, stop)), [STOP])).issuperset(states):
                return False
    if all(base in whole.targets for base in bases):
        return True
    before, after = _successors(whole, ()), _successors(part, ())
    states = reachable(before, [0])
    counts = [len(closed_classes({state: graph.get(state, []) for state in states})) for graph in (before, after)]
    return counts[0] == counts[1]


class Unknown(NDArrayOperatorsMixin):
    """A finite number of which nothing is known but the missing parameters and laws that went into it."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self.names = frozenset(names)

    def __array_ufunc__(self, function: np.ufunc, _: str, *operands: Any) -> Any:
        first, last = settled(operands[0]), settled(operands[-1])
        if function is np.multiply and (_is_zero(first) or _is_zero(last)):
            return 0
        if function is np.divide and (_is_zero(first) or _is_infinite(last)):
            return 0
        if (function is np.divide and first is last) or (function is np.power and _is_zero(last)):
            return 1
        if function in (np.add, np.subtract) and (_is_infinite(first) or _is_infinite(last)):
            return np.inf
        return Unknown(_names_in(operands))


def _is_zero(value: Any) -> bool:
    return not isinstance(value, Unknown) and not np.any(settled(value))


def _is_infinite(value: Any) -> bool:
    return not isinstance(value, Unknown) and bool(np.all(np.isinf(value)))


def _names_in(values: Iterable[Any]) -> set[str]:
    return {name for value in values if isinstance(value, Unknown) for name in value.names}


def _unknown(value: Any) -> Any:
    return value if isinstance(value, Unknown) else 0 if _is_zero(value) else Unknown()


@dataclass(frozen=True)
class UnknownLaw(Law):
    """A law that was left out. The model may state its mean."""

    average: Any
    form: Unknown

    def mean(self) -> Any:
        return self.average


def missing_for(name: str, traced: System, numeric: System) -> set[str]:
    """The missing parameters and laws that can change a measure, found by an elimination on Unknown numbers.

    `traced` is the model with those for what is missing, and `numeric` is the same with placeholders.
    """
    moves, firings = (
        [edge for edge, twin in zip(edges, twins, strict=True) if np.any(twin[2])]
        for edges, twins in ((traced.moves, numeric.moves), (traced.firings, numeric.firings))
    )
    system = replace(traced, moves=moves, firings=firings).transformed(_unknown)
    # Where a placeholder leaves an edge out, another value might not.
    pairs = zip([*traced.moves, *traced.firings], numeric.weights(), strict=True)
    doubtful = [edge for edge, weight in pairs if not np.any(weight)]

    def expect(block: Block) -> Expectations:
        law = system.laws[block.clock]
        if block.is_still:
            return standing(block, law.average if isinstance(law, UnknownLaw) else Unknown(_law_names(law)))
        rates = [*block.leaks.values(), *(rate for row in block.rates.values() for rate in row.values())]
        entry = Unknown(_law_names(law) | _names_in(rates))
        matrix = {start: dict.fromkeys(reachable(block.rates, [start]), entry) for start in block.starts}
        return Expectations(matrix, matrix)

    found = set()
    bases = system.bases([name])
    for stop in {frozenset(system.targets.get(base, ())) for base in bases}:
        live = set(reachable(_successors(system, stop), [0])) if 0 not in stop else set()
        found |= _names_in(edge[2] for edge in doubtful if edge[0] in live)
    if name in PER_FAILURE:
        solved = cycles(regenerate(system, lay_out(system), expect, [UP, DOWN, FAILURES]))
        if any(all(_is_zero(earned.get(base, 0)) for _, earned in solved) for base in bases):
            return found  # It is 0, infinite or undefined.
        if len(solved) == 1:  # The length of the cycle cancels.
            return found | _names_in(solved[0][1][base] for base in bases)
    values = system.solve_bases([name], expect)
    for base, complement in ((UP, DOWN), (DOWN, UP)):
        if complement in values and _is_zero(values[complement]):
            values[base] = 1
    return found | _names_in([system.combine(name, values)])


def _law_names(law: Law) -> set[str]:
    return _names_in(law.parameters().values())
