"""The solved process, as the methods see it: in the long run, or up to a first passage."""

from collections import Counter
from collections.abc import Collection, Mapping
from functools import cached_property, partial
from typing import NamedTuple

import sympy

from sojourn.algebra.latex import symbol_latex
from sojourn.algebra.term import ONE, Term, as_term, symbol, to_sympy, total
from sojourn.display.notation import state_latex, state_names
from sojourn.explain.record import LawFunctions, Piece
from sojourn.explain.writer import Writer, listed
from sojourn.laws.law import General
from sojourn.runtime.elimination import DOWN, UP, always_stops, censor, cycles, long_run, until_stop
from sojourn.runtime.excursions import Reduction
from sojourn.runtime.graphs import closed_classes, reachable
from sojourn.runtime.regenerative import Block, Expectations, lay_out, regenerate
from sojourn.runtime.rows import STOP, ExtraColumn, Row, Rows, pattern
from sojourn.solve.by_parts import Integrals
from sojourn.solve.partial_fractions import Signal
from sojourn.solve.phase_expansion import Expansion
from sojourn.solve.race_paths import outcomes
from sojourn.solve.solution import block_expectations
from sojourn.solve.spectrum import signals
from sojourn.spec.measures import TimeTo
from sojourn.spec.record import ModelSpec


def phased_clocks(expansion: Expansion) -> list[str]:
    """The clocks that are followed phase by phase."""
    return sorted({clock for origin in expansion.origins for clock, phase in origin.phases if phase})


def weight_of(state: int) -> ExtraColumn:
    """The reward that only the row of `state` earns, at 1, so that its mean is the weight of that row."""
    return ExtraColumn("weight", state)


def with_weights(rows: Rows[Term]) -> Rows[Term]:
    return {state: Row(row.transitions, row.rewards | {weight_of(state): ONE}) for state, row in rows.items()}


class Discounted(NamedTuple):
    """The embedded chain, and the expectations by the state in which a clock starts, as Laplace transforms."""

    rows: Rows[Term]
    expectations: Mapping[int, Expectations[Term]]


def _names(model: ModelSpec, expansion: Expansion) -> dict[int, str]:
    """A prime tells apart what differs only in its past, such as in whether a paused clock has an age."""
    names, phased = state_names(model), phased_clocks(expansion)
    found = {}
    seen: Counter[str] = Counter()
    for i, origin in enumerate(expansion.origins):
        name = ".".join([names[origin.state], *(str(phase + 1) for clock, phase in origin.phases if clock in phased)])
        found[i] = name + "'" * seen[name]
        seen[name] += 1
    return found


class Solved:
    """With `passage`, the name of a first-passage measure, each probability becomes the mean time before it ends."""

    #: The embedded chain.
    rows: Rows[Term]

    def __init__(self, writer: Writer, model: ModelSpec, expansion: Expansion, passage: str | None = None) -> None:
        self.writer, self.model, self.passage = writer, model, passage
        self.process = expansion.process
        self.stop: Collection[int] = self.process.targets[passage] if passage else ()
        self.names, self._origins = _names(model, expansion), expansion.origins

    def _expect(self, block: Block[Term]) -> Expectations[Term]:
        return block_expectations(self.model.clocks[block.clock], block)

    @property
    def absorbed(self) -> str:
        """The LaTeX that stands in a subscript for the end of a passage."""
        return self.writer.symbols.index("absorption", "fFzZ")

    def subscript(self, *states: int) -> str:
        names = [self.absorbed if state == STOP else state_latex(self.names[state]) for state in states]
        return self.separator.join(names)

    @property
    def separator(self) -> str:
        """What stands between two states in a subscript."""
        return "" if all(len(name) == 1 for name in self.names.values()) else ","

    def marked(self, stems: str) -> str:
        """The LaTeX of the first of `stems` that is free. Each passage has letters of its own."""
        mark = r"\tilde" if self.passage else ""
        choices = [f"{mark}{{{symbol_latex(stem)}}}" for stem in stems.split()]
        if mark:
            choices[1:1] = [choices[0].replace(mark, other) for other in (r"\hat", r"\check", r"\breve")]
        return self.writer.symbols.family((stems, self.passage), *choices)

    @property
    def letter(self) -> str:
        """The LaTeX of a state's probability, or of the mean time that belongs to it in this passage."""
        if self.passage:
            return self.writer.letter(("mean time", self.passage), "T tau Theta")
        return self.writer.letter("probability", "P pi Pi")

    def listed(self, states: Collection[int]) -> list[Piece]:
        return ["state " if len(states) == 1 else "states ", *listed(self.names[state] for state in states)]

    def target_names(self) -> list[str]:
        """The states that end the passage. One that takes no time is not a state of the process."""
        measure = self.model.measures[self.passage or ""]
        assert isinstance(measure, TimeTo)
        instant = [state_names(self.model)[i] for i in sorted(self.model.instant_states & {*measure.states})]
        timed = [self.names[i].rstrip("'") for i in sorted(self.stop) if self._origins[i].state in measure.states]
        return list(dict.fromkeys(timed + instant))

    @property
    def is_finite(self) -> bool:
        return self.passage is None or always_stops(self.rows)

    def value(self, name: str) -> Term:
        """A measure, by the solver's own route."""
        return as_term(until_stop(self.rows, [UP, DOWN]) if self.passage else long_run(cycles(self.rows), [name])[name])

    def measure(self, name: str) -> sympy.Symbol:
        return self.writer.constant(f"[{name}]", self.writer.measure(name), self.value(name))

    @cached_property
    def classes(self) -> list[list[int]]:
        """The closed classes of regeneration states."""
        return closed_classes(pattern(self.rows))

    def members(self, closed: list[int]) -> list[int]:
        """All states of a closed class."""
        return sorted(reachable(self.process.successors(), closed))


class SolvedRaces(Solved):
    """A process with events."""

    def __init__(self, writer: Writer, model: ModelSpec, expansion: Expansion, passage: str | None = None) -> None:
        super().__init__(writer, model, expansion, passage)
        contest, rewards = partial(outcomes, Integrals(model.clocks)), [UP, DOWN] if passage else self.process.rewards
        self.reduction = Reduction(self.process, self.stop, None, self._expect, contest, rewards)
        self.rows = self.reduction.frame().rows(0)


class SolvedProcess(Solved):
    """A process with at most one clock in a state."""

    def __init__(self, writer: Writer, model: ModelSpec, expansion: Expansion, passage: str | None = None) -> None:
        super().__init__(writer, model, expansion, passage)
        self.layout = lay_out(self.process, self.stop)
        self.states = list(self.layout.leaving)
        self.expectations = {block.states[0]: self._expect(block) for block in self.layout.blocks}
        self.fired = {i: row for pair in self.expectations.values() for i, row in pair.fired.items()}
        self.held = {i: row for pair in self.expectations.values() for i, row in pair.held.items()}
        self.rows = regenerate(
            self.process, self.layout, lambda b: self.expectations[b.states[0]], self.process.rewards
        )

    @cached_property
    def signals(self) -> dict[int, dict[int, Signal]]:
        """exp(Qt) under each clock."""
        return {start: row for block in self.layout.blocks for start, row in signals(block).items()}

    @cached_property
    def weights(self) -> dict[int, Term]:
        """The probability of each regeneration state without a clock, and the rate of fresh starts in each with one."""
        rows = with_weights(self.rows)
        if self.passage:
            last = censor(rows, 0)
            return {state: last.rewards[weight_of(state)] / last.transitions[STOP] for state in rows}
        means = long_run(cycles(rows), [weight_of(state) for state in rows])
        return {state: as_term(means[weight_of(state)]) for state in rows}

    def spread(self, matrix: Mapping[int, Mapping[int, Term | int]], state: int) -> Term:
        return total(self.weights[start] * row[state] for start, row in matrix.items() if state in row)

    def probability(self, state: int) -> Term:
        return self.spread(self.held, state) if state in self.process.clocks else self.weights[state]

    def law(self, state: int) -> General:
        """The law of the clock that runs in `state`."""
        return self.model.unspecified[self.process.clocks[state]]

    def law_functions(self, state: int) -> LawFunctions:
        return self.writer.laws[self.law(state).symbol]

    def exit_rate(self, state: int) -> sympy.Expr:
        """Of a state without a clock, apart from returns to itself; of one with a clock, every event but the firing."""
        rates = [*self.layout.keeping.get(state, {}).values()]
        rates += [rate for j, rate in self.layout.leaving[state].items() if j != state or state in self.process.clocks]
        return sympy.Add(*map(to_sympy, rates))

    @cached_property
    def discounted(self) -> Discounted:
        layout = lay_out(self.process, self.stop, symbol(self.writer.s.name))
        known = {block.states[0]: self._expect(block) for block in layout.blocks}
        rows = regenerate(self.process, layout, lambda block: known[block.states[0]], self.process.rewards)
        return Discounted(rows, {start: known[block.states[0]] for block in layout.blocks for start in block.starts})
