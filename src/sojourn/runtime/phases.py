"""The expectations of a block under an Erlang clock, phase by phase and without a subtraction.

Every phase solves the same linear system, so it is factored once, with pivots that are sums as in `elimination`.
"""

from collections.abc import Mapping
from typing import Generic

from .arithmetic import Number, add_to, times, total
from .regenerative import Block, Expectations, Matrix


def _factor(block: Block[Number], rate: Number) -> tuple[dict[int, Number | int], Matrix[Number], Matrix[Number]]:
    """Triangular factors of rate / (rate I - Q), which carries the process through one phase."""
    rates = {state: dict(block.rates[state]) for state in block.states}
    leaks = dict(block.leaks)
    stay: dict[int, Number | int] = {}
    from_earlier: Matrix[Number] = {state: {} for state in block.states}
    from_later: Matrix[Number] = {state: {} for state in block.states}
    for state in block.states:
        row = rates.pop(state)
        lost = leaks.get(state)
        outflows = [*row.values()] if lost is None else [*row.values(), lost]
        pivot = total([rate, *outflows])
        stay[state] = rate / pivot if outflows else 1
        for source in from_earlier[state]:
            from_earlier[state][source] = from_earlier[state][source] / pivot
        for target, amount in row.items():
            from_earlier[target][state] = amount
        for source, other in rates.items():
            if state in other:
                from_later[state][source] = visits = other.pop(state) / pivot
                add_to(leaks, source, visits * (rate if lost is None else rate + lost))
                for target, amount in row.items():
                    if target != source:
                        add_to(other, target, visits * amount)
    return stay, from_earlier, from_later


def erlang_expectations(block: Block[Number], shape: int, rate: Number) -> Expectations[Number]:
    stay, from_earlier, from_later = _factor(block, rate)
    sweeps = [(state, from_earlier[state]) for state in block.states if from_earlier[state]]
    sweeps += [(state, from_later[state]) for state in reversed(block.states) if from_later[state]]
    fired: Matrix[Number | int] = {}
    held: Matrix[Number] = {}
    for start in block.starts:
        where: dict[int, Number | int] = {start: 1}
        visited: dict[int, Number | int] = {}
        for _ in range(shape):
            where = {state: times(weight, stay[state]) for state, weight in where.items()}
            for state, inflows in sweeps:
                for source, share in inflows.items():
                    if source in where:
                        add_to(where, state, times(where[source], share))
            for state, weight in where.items():
                add_to(visited, state, weight)
        fired[start] = where
        held[start] = {state: weight / rate for state, weight in visited.items()}
    return Expectations(fired, held)


class Transient(Generic[Number]):
    """A chain that leaks from every class of its states, factored so as to give the mean times spent in them."""

    def __init__(self, rates: Matrix[Number], leaks: Mapping[int, Number]) -> None:
        rows, lost = {state: dict(row) for state, row in rates.items()}, dict(leaks)
        self.pivots: dict[int, Number] = {}
        self.onward: Matrix[Number] = {}
        self.from_later: Matrix[Number] = {state: {} for state in rates}
        for state in rates:
            row = rows.pop(state)
            self.pivots[state] = pivot = total([*row.values(), lost[state]] if state in lost else [*row.values()])
            self.onward[state] = row
            for source, other in rows.items():
                if state in other:
                    self.from_later[state][source] = visits = other.pop(state) / pivot
                    if state in lost:
                        add_to(lost, source, visits * lost[state])
                    for target, rate in row.items():
                        if target != source:
                            add_to(other, target, visits * rate)

    def times(self, initial: Mapping[int, Number]) -> dict[int, Number]:
        """The row `initial` times the inverse of -Q, without the states that it does not reach."""
        spent = dict(initial)
        for state, row in self.onward.items():
            if state in spent:
                spent[state] = spent[state] / self.pivots[state]
                for target, rate in row.items():
                    add_to(spent, target, spent[state] * rate)
        for state in reversed(self.onward):
            for source, visits in self.from_later[state].items():
                if source in spent:
                    add_to(spent, state, spent[source] * visits)
        return spent
