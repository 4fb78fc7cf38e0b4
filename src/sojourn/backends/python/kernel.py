"""Kernels: the terms of straight-line code for measures, in the cheapest form that adds no subtraction.

What the runtime computes is a call whose value is a GivenLaw, a Mean, a Request or an Entry, in place of a name.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from sojourn.algebra.term import Term, calls_in, fold, rebuild, share, symbol, symbols_in, walk
from sojourn.formula.closed_form import ClosedForm
from sojourn.formula.runtime_binding import in_order_of_use, law_inputs, unspecified_means
from sojourn.formula.solved_model import SolvedModel
from sojourn.runtime.graphs import reachable
from sojourn.runtime.regenerative import Block, Expectations, standing
from sojourn.solve.infinities import is_singular
from sojourn.solve.solution import Solution, block_expectations
from sojourn.spec.measures import Combination

#: Beyond this many operations a module solves the graph at run time, at much the same cost and in far less text.
MAX_OPERATIONS = 1500
#: An Erlang clock with at most this many phases is written out.
_INLINE_PHASES = 6


@dataclass(frozen=True)
class GivenLaw:
    """An unspecified law. The arguments are the caller's distribution and the law's parameters."""


@dataclass(frozen=True)
class Mean:
    """The mean of its argument, which is a law."""


@dataclass(frozen=True, eq=False)
class Request:
    """The expectations of `block`. The arguments are its rates row by row, its leaks, and those of its clock's law."""

    block: Block[Term]


@dataclass(frozen=True)
class Entry:
    """One of the expectations of its argument, which is a request. `matrix` is a field of Expectations."""

    matrix: str
    row: int
    column: int


def _multiplied_out(node: Term, args: list[Term]) -> Term:
    """A whole power by repeated squaring, since NumPy's general power is many times slower than a few products."""
    if node.op == "pow" and args[1].op == "number" and args[1].value in range(2, 65):
        result = args[0]
        for bit in bin(int(args[1].value))[3:]:
            result = result * result * args[0] if bit == "1" else result * result
        return result
    return rebuild(node, args)


def _cost(terms: Sequence[Term]) -> float:
    weights = {"div": 1.5, "call": 10, "pow": 20}
    nodes = walk(share(fold(terms, _multiplied_out)))
    return sum(max(len(node.args) - 1, 1) * weights.get(node.op, 1) for node in nodes if node.args)


class KernelTerms:
    """Neither the elimination nor the closed form is always the cheaper, so their operations are counted."""

    def __init__(self, results: SolvedModel) -> None:
        self.results = results
        self.model = results.model
        self.inputs = law_inputs(self.model)
        self.cheapest: dict[str, Term] = {}

    @cached_property
    def solution(self) -> Solution:
        return Solution(self.model, expect=self._expect)

    def _expect(self, block: Block[Term]) -> Expectations[Term]:
        law = self.model.clocks[block.clock]
        if block.clock not in self.inputs and (block.is_still or 0 < (law.phases or 0) <= _INLINE_PHASES):
            return block_expectations(law, block)
        given = [symbol(self.inputs[block.clock])] if block.clock in self.inputs else []
        arguments = (*given, *law.twin().arguments)
        if block.is_still:
            return standing(block, Term("call", (Term("call", arguments, GivenLaw()),), Mean()))
        rates = [rate for row in block.rates.values() for rate in row.values()]
        request = Term("call", (*rates, *block.leaks.values(), *arguments), Request(block))

        def row(matrix: str, i: int) -> dict[int, Term]:
            return {j: Term("call", (request,), Entry(matrix, i, j)) for j in reachable(block.rates, [i])}

        return Expectations({i: row("fired", i) for i in block.starts}, {i: row("held", i) for i in block.starts})

    def _closed_form(self, formula: ClosedForm) -> Term | None:
        """The compact form, if it is a sum of positive terms that NumPy can take as it stands."""
        if isinstance(self.model.measures[formula.name], Combination) or formula.small_ratio is None:
            return None
        term = formula.compact[0] / formula.compact[1]
        means = [mean for mean, _ in unspecified_means(self.model).values() if mean]
        plain = calls_in([term]) <= {"exp", "Gamma"} and not (means and symbols_in(means) & symbols_in([term]))
        signless = all(n.op != "neg" and (n.op != "pow" or n.args[1].op == "number") for n in walk([term]))
        return term if plain and signless else None

    def _cheapest(self, names: Sequence[str]) -> list[Term]:
        for name in in_order_of_use(self.solution, names):
            if name not in self.cheapest:
                options = [self.solution.trace(name), self._closed_form(self.results[name])]
                if isinstance(self.model.measures[name], Combination):
                    options.append(self.solution.combined(name, self.cheapest.__getitem__))
                self.cheapest[name] = min((option for option in options if option), key=lambda term: _cost([term]))
        return [self.cheapest[name] for name in names]

    def roots(self, names: Sequence[str]) -> list[Term] | None:
        """A term for each of these measures.

        None if one is infinite or undefined, if they are too long, or if several clocks have an age at once.
        """
        process = self.results.solution.process
        if process.has_events or len(process.moves) > MAX_OPERATIONS:
            return None
        traces = [self.solution.trace(name) for name in names]
        if any(map(is_singular, traces)) or len(walk(traces)) > 2 * MAX_OPERATIONS:
            return None
        roots = share(fold(min([traces, self._cheapest(names)], key=_cost), _multiplied_out))
        return roots if len(walk(roots)) <= MAX_OPERATIONS else None
