"""Which measures have a closed form when clocks overlap, by which mechanism, and why the others have none."""

import itertools
import random
from collections.abc import Collection, Sequence

import networkx as nx
import sympy
from flint import nmod

from sojourn.algebra.term import ARITHMETIC, Term, from_sympy, walk
from sojourn.algebra.text import text
from sojourn.errors import TieError
from sojourn.laws.law import Law
from sojourn.runtime.excursions import NoRegenerationError, endless_overlap
from sojourn.runtime.insensitive import Breach, balances, breach, with_means
from sojourn.runtime.regenerative import Process
from sojourn.solve.field import is_atom
from sojourn.solve.phase_expansion import Expansion
from sojourn.spec.record import ModelSpec

_PRIME = 2**61 - 1
#: Stands for the state that a step leaves, which may also be the one that it enters.
_LEAVING = -1


def _residues(terms: Sequence[Term]) -> list[nmod]:
    """At a point that is drawn from the names of the atoms."""
    values: dict[Term, nmod] = {}
    for node in walk(terms, is_atom):
        if is_atom(node):
            values[node] = nmod(random.Random(text(node)).randrange(1, _PRIME), _PRIME)
        elif node.op == "number":
            values[node] = nmod(node.value.numerator, _PRIME) / nmod(node.value.denominator, _PRIME)
        elif node.op == "pow":
            exponent = node.args[1]
            power = -exponent.args[0].value if exponent.op == "neg" else exponent.value
            values[node] = values[node.args[0]] ** int(power)
        else:
            values[node] = ARITHMETIC[node.op](*(values[arg] for arg in node.args))
    return [values[term] for term in terms]


def _fixed_times(law: Law) -> set[sympy.Expr]:
    """The times that have a positive probability."""
    fixed = [summands for _, summands in law.branches() if all(part.has_atoms for part in summands)]
    return {sympy.expand(sum(part.moment(1) for part in summands)) for summands in fixed}


class Overlaps:
    """For a model and its expansion. A process without events always regenerates."""

    def __init__(self, model: ModelSpec, expansion: Expansion) -> None:
        self._model, self._process = model, expansion.process
        self._origins = expansion.origins
        self._endless: dict[frozenset[int], NoRegenerationError | None] = {}
        self._breaches: list[Breach | None] = []

    def endless(self, stop: Collection[int] = ()) -> NoRegenerationError | None:
        """A cycle without regeneration before the first of the states `stop`."""
        key = frozenset(stop)
        if key not in self._endless:
            self._endless[key] = endless_overlap(self._process, key)
        return self._endless[key]

    def with_means(self) -> Process[Term]:
        return with_means(self._process, lambda clock: from_sympy(self._model.clocks[clock].moment(1)))

    def sensitivity(self) -> Breach | None:
        """Why the long run may depend on more than the means of the laws, or None if it does not."""
        if not self._breaches:
            self._refuse_tie_at_start()
            fixed = [clock for clock in self._process.clock_names() if self._model.clocks[clock].has_atoms]
            self._breaches.append(breach(self._process, fixed) or self._imbalance())
        return self._breaches[0]

    def _refuse_tie_at_start(self) -> None:
        process, laws = self._process, self._model.clocks
        for state in process.successors()[0] if process.instant_start else [0]:
            for first, second in itertools.combinations(process.clocks_in(state), 2):
                if _fixed_times(laws[first]) & _fixed_times(laws[second]):
                    raise TieError(
                        f"the clocks {first!r} and {second!r} start together and would fire at the same instant; "
                        "give them different times"
                    )

    def _imbalance(self) -> Breach | None:
        """The flows are rational functions of the rates and means, and are compared modulo a large prime.

        Unequal ones agree at a random point with a chance of their degree in 10^18 (Schwartz, "Fast probabilistic
        algorithms for verification of polynomial identities").
        """
        chain = self.with_means()
        chain = chain.with_weights(_residues(chain.weights()))
        for state, clock, starting, firing in balances(self._process, chain, nmod(1, _PRIME)):
            if starting != firing:
                name = repr(clock).replace("{", "{{").replace("}", "}}")
                return Breach(f"in state {{}} the flow that starts {name} is not the flow by which it fires", (state,))
        return None

    def _label(self, state: int) -> str:
        return self._model.states[self._origins[state].state].label

    def _as_drawn(self, endless: NoRegenerationError, stop: Collection[int]) -> list[str]:
        """The labels along a cycle of the process, without its phases, and with its pauses and immediate states."""
        model = self._model
        states = [state for state, _ in itertools.groupby(self._origins[i].state for i in endless.cycle)]
        if len(states) == 1 or states[-1] != states[0]:
            states.append(states[0])
        way = states[:1]
        ends = {self._origins[i].state for i in stop if not self._origins[i].passed}
        edges = [e for e in model.edges if e.target not in ends and not e.restart.issuperset(endless.clocks)]
        hidden = [(e.source, e.target) for e in edges if e.immediate or model.states[e.source].paused]
        for source, target in itertools.pairwise(states):
            graph = nx.DiGraph((_LEAVING, edge.target) for edge in edges if edge.source == source)
            graph.add_edges_from(hidden)
            is_drawn = {_LEAVING, target} <= set(graph) and nx.has_path(graph, _LEAVING, target)
            way += nx.shortest_path(graph, _LEAVING, target)[1:] if is_drawn else [target]
        return [model.states[state].label for state in way]

    def obstacle(self, stop: Collection[int], long_run: bool) -> str | None:
        """Why there is no embedded chain up to `stop`. In the `long_run`, insensitivity may stand in for one."""
        endless = self.endless(stop)
        if endless is None or (long_run and self.sensitivity() is None):
            return None
        labels = self._as_drawn(endless, stop)
        *others, last = map(repr, endless.clocks)
        reason = (
            f"the cycle {' -> '.join(labels)} never regenerates, as one of the clocks {', '.join(others)} and {last} "
            "always has an age on it"
        )
        if long_run and (found := self.sensitivity()):
            reason += f", and the test of insensitivity fails: {found.what.format(*map(self._label, found.states))}"
        return (
            f"{reason}; make all but one of those clocks exponential or Erlang with a numeric shape, restart them on "
            "an edge of the cycle if that is what happens, or use simulate"
        )
