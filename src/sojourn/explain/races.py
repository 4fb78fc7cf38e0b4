"""The method of regenerative points, where several clocks have an age at once.

The time between two regenerations then has no simple density. So the working goes straight to the embedded chain: its
probabilities and mean rewards are integrals over the times of the clocks, and the renewal-reward theorem does the rest.
"""

from collections.abc import Iterator, Mapping

import sympy

from sojourn.algebra.term import ZERO, Term, as_term, from_sympy, to_sympy, total
from sojourn.explain.final_steps import absorption
from sojourn.explain.race_integrands import Amounts, Integrands
from sojourn.explain.record import Equation, Piece
from sojourn.explain.solved_process import SolvedRaces, weight_of, with_weights
from sojourn.explain.writer import Unknown, listed, spelled
from sojourn.runtime.elimination import DOWN, UP, censor
from sojourn.runtime.excursions import Frame
from sojourn.runtime.graphs import reachable
from sojourn.runtime.rows import STOP, Column, ExtraColumn, Row, Rows

_TIME = ExtraColumn("time")


def _amount(row: Row[Term], key: int | Column) -> Term | None:
    if key == _TIME:
        parts = [row.rewards[name] for name in (UP, DOWN) if name in row.rewards]
        return total(parts) if parts else None
    return row.transitions.get(key) if isinstance(key, int) else row.rewards.get(key)


class _Chain:
    """The embedded chain of one frame. `number` tells an excursion's symbols from those of the system, which has 0."""

    def __init__(self, solved: SolvedRaces, frame: Frame[Term], rows: Rows[Term], number: int) -> None:
        self.solved, self.writer, self.frame, self.rows, self.number = solved, solved.writer, frame, rows, number
        self.exits = {target: arrival for arrival, target in frame.exits.items()}
        names = [] if solved.passage else [name for name in solved.process.rewards if name != DOWN]
        self.columns: list[Column] = [_TIME, *names]
        #: By state: the symbols of its transition probabilities and mean rewards, and their values.
        self.symbols: dict[int, Row[sympy.Expr]] = {}
        self.values: dict[int, Row[Term]] = {}

    def subscript(self, *states: int) -> str:
        """A way out of an excursion is a state with a bar, and with primes if it is one of several into that state."""
        names = []
        for state in states:
            if state >= STOP:
                names.append(self.solved.subscript(state))
            else:
                end = self.exits[state].state
                others = sum(arrival.state == end for target, arrival in self.exits.items() if state < target < STOP)
                names.append(f"\\bar{{{self.solved.subscript(end)}}}" + "'" * others)
        return self.solved.separator.join(names)

    def head(self, stems: str, subscript: str, script: str = "") -> str:
        scripts = ",".join(filter(None, [script, f"({self.number})" if self.number else ""]))
        return f"{self.solved.marked(stems)}_{{{subscript}}}" + (f"^{{{scripts}}}" if scripts else "")

    def constant(self, stems: str, subscript: str, value: Term, script: str = "") -> sympy.Symbol:
        return self.writer.constant(f"{stems[0]}[{subscript}]", self.head(stems, subscript, script), value)

    def mention(self, stems: str, subscript: str = "", script: str = "") -> sympy.Symbol:
        return self.writer.mention(self.head(stems, subscript or self.writer.i, script))

    def reward_head(self, column: Column) -> tuple[str, str]:
        """The letters and the superscript of what is earned until the next regeneration."""
        return ("M W Y", self.writer.measure(column)) if isinstance(column, str) else ("m kappa", "")

    def _row(self, start: int) -> tuple[Row[Term], Integrands | None]:
        """With the return to `start`, which the solver leaves out."""
        frame = self.frame
        if not self.solved.process.clocks_in(start):
            ending = frame.ending(start, None)
            rate = total(ending.transitions.values())
            return (ending.transformed(lambda amount: amount / rate) if ending.transitions else Row({}, {})), None
        race = frame.race(start)
        parts: list[tuple[Term, Row[Term]]] = []
        for fired, held in frame.outcomes(race):
            for clock, weights in (*fired.items(), (None, held)):
                parts += [(as_term(weight), frame.ending(state, clock)) for state, weight in weights.items()]
        row: Row[Term] = Row({}, {})
        for weight, ending in parts:
            for target, amount in ending.transitions.items():
                row.transitions[target] = row.transitions.get(target, ZERO) + weight * amount
            for column, amount in ending.rewards.items():
                row.rewards[column] = row.rewards.get(column, ZERO) + weight * amount
        return row, Integrands(race, self.solved.model.unspecified, self.writer.tidy)

    def _amounts(self, key: int | Column) -> Amounts:
        return lambda state, clock: _amount(self.frame.ending(state, clock), key)

    def kernel(self) -> None:
        writer = self.writer
        #: The equations as first written down, and as they reduce; for probabilities, and for rewards.
        first: dict[bool, list[Equation]] = {True: [], False: []}
        reduced: dict[bool, list[Equation]] = {True: [], False: []}
        for start in self.rows:
            row, integrands = self._row(start)
            self.symbols[start], self.values[start] = Row({}, {}), Row({}, {})
            keys: list[int | Column] = [*sorted(row.transitions, key=lambda j: (j < 0, abs(j))), *self.columns]
            for key in keys:
                value = _amount(row, key)
                if value is None:
                    continue
                if isinstance(key, int):
                    unknown = self.constant("p rho", self.subscript(start, key), value)
                    self.symbols[start].transitions[key], self.values[start].transitions[key] = unknown, value
                else:
                    stems, script = self.reward_head(key)
                    unknown = self.constant(stems, self.subscript(start), value, script)
                    self.symbols[start].rewards[key], self.values[start].rewards[key] = unknown, value
                short = writer.tidy(value)
                long = writer.counted(integrands.mean(self._amounts(key))) if integrands else short
                first[isinstance(key, int)].append(spelled(unknown, long))
                if to_sympy(long) != to_sympy(short):
                    reduced[isinstance(key, int)].append(spelled(unknown, short))
        end = writer.symbols.index("next state", "jlrn")
        pair = writer.i + end if writer.i.isalpha() else f"{writer.i} {end}"
        prose: list[Piece] = ["Let ", self.mention("p rho", pair), " be the probability that a regeneration in "]
        prose += [writer.mention(writer.i), " is followed by one in ", writer.mention(end), "."]
        if self.solved.passage:
            prose += [" The index ", writer.mention(self.solved.absorbed), " stands for absorption."]
        prose += [" Each way there gives an integral, with a variable for each time between two clock events:"]
        writer.steps_if_any(*prose, equations=first[True])
        writer.steps_if_any("By integration, these come to", equations=reduced[True])
        prose = ["The mean time ", self.mention("m kappa"), " until the next regeneration"]
        if len(self.columns) > 1:
            prose += [
                ", and the mean amount ",
                self.mention("M W Y"),
                " that the measure in the superscript gains by then,",
            ]
        writer.steps_if_any(*prose, " are" if len(self.columns) > 1 else " is", equations=first[False])
        writer.steps_if_any("that is,", equations=reduced[False])

    def _until_exit(self, key: int | Column, rows: Rows[Term], start: int) -> Term:
        last = censor(_without_returns(rows), start)
        amount = last.transitions.get(key) if isinstance(key, int) else last.rewards.get(key)
        return (amount or ZERO) / total(last.transitions.values())

    def first_steps(self, key: int | Column, stems: str, script: str) -> tuple[dict[int, sympy.Symbol], list[Equation]]:
        """From each state: the probability of the exit `key`, or the mean of the reward `key` until any exit."""
        unknowns = {
            i: self.constant(stems, self.subscript(i), self._until_exit(key, self.values, i), script) for i in self.rows
        }
        equations = []
        for i, (probabilities, rewards) in self.symbols.items():
            direct = probabilities.get(key, 0) if isinstance(key, int) else rewards.get(key, 0)
            onward = [p * unknowns[j] for j, p in probabilities.items() if j in unknowns]
            equations.append(Equation(unknowns[i], direct + sympy.Add(*onward)))
        return unknowns, equations

    def in_symbols(self) -> Rows[Term]:
        return {i: row.transformed(from_sympy) for i, row in self.symbols.items()}

    def excursions(self, starts: list[int]) -> None:
        writer = self.writer
        ends = sorted({j for row in self.values.values() for j in row.transitions if j < 0}, reverse=True)
        heads: list[tuple[int | Column, str, str]] = [(j, "r varrho", self.subscript(j)) for j in ends if len(ends) > 1]
        heads += [(column, "E Z Xi", self.reward_head(column)[1]) for column in self.columns]
        equations, solutions = [], []
        symbols: dict[int | Column, dict[int, sympy.Symbol]] = {}
        for key, stems, script in heads:
            if any(key in (row.transitions if isinstance(key, int) else row.rewards) for row in self.values.values()):
                unknowns, found = self.first_steps(key, stems, script)
                equations += found
                symbols[key] = unknowns
                solutions += [Unknown(unknowns[i], self._until_exit(key, self.values, i)) for i in starts]
        prose: list[Piece] = ["From a regeneration in ", writer.mention(writer.i), ", let ", self.mention("E Z Xi")]
        prose += [" be the mean time until the excursion ends"]
        if len(self.columns) > 1:
            prose += [", or with a measure in the superscript the mean amount that it gains"]
        if len(ends) > 1:
            prose += [". Let ", self.mention("r varrho"), " be the probability of the end in the superscript"]
        writer.steps_if_any(*prose, ". Then", equations=equations)
        writer.solution(["so that"], solutions)
        self._shortcuts(starts, ends, symbols)

    def _entries(self, starts: list[int]) -> Iterator[tuple[int, str | None, int, Term]]:
        """The source, clock, target and weight of each transition that starts this excursion."""
        reduction, frozen = self.solved.reduction, self.frame.frozen
        for source in sorted(reachable(self.solved.process.successors(self.solved.stop), [0])):
            if source not in (STOP, *self.solved.stop) and not frozen <= reduction.paused.get(source, frozenset()):
                for clock, choice in reduction.choices[source].items():
                    for arrival, weight in choice.weights.items():
                        if arrival.state in starts and arrival.kept == frozen:
                            yield source, clock, arrival.state, as_term(weight)

    def _shortcuts(
        self, starts: list[int], ends: list[int], symbols: Mapping[int | Column, Mapping[int, sympy.Symbol]]
    ) -> None:
        """What takes the place of each transition into the excursion."""
        names, prose = self.solved.names, list[Piece]()
        for source, clock, start, term in self._entries(starts):
            weight, kind = to_sympy(term), "probability" if clock else "rate"
            cause = f" by {clock}" if clock else ""
            prose += [f"The transition from {names[source]} to {names[start]}{cause} is thus replaced by "]
            for count, end in enumerate(ends):
                prose += [" and " if count else "", "one to ", self.writer.mention(self.subscript(end))]
                prose += [f" with {kind} ", weight * symbols[end][start] if end in symbols else weight]
            gains = [weight * symbols[column][start] for column in self.columns if column in symbols]
            if gains:
                prose += [", and adds ", *listed(gains), f" for each firing of {clock}" if clock else " per unit time"]
                prose += [f" in {names[source]}"]
            prose += [". "]
        self.writer.step(*prose, "Below, the values of these symbols are put in.")

    def passage(self) -> None:
        writer, name = self.writer, self.solved.passage
        assert name
        unknowns, equations = self.first_steps(_TIME, "T tau Theta", "")
        prose: list[Piece] = ["The mean time ", self.mention("T tau Theta"), " to absorption from a regeneration in "]
        writer.step(*prose, writer.mention(writer.i), " satisfies", equations=equations)
        writer.step(
            "The system starts in ",
            *self.solved.listed([0]),
            ", so",
            equations=[Equation(self.solved.measure(name), unknowns[0])],
        )
        writer.solution(["where"], [Unknown(unknowns[0], self._until_exit(_TIME, self.in_symbols(), 0))])

    def _visits(self, closed: list[int], rows: Rows[Term]) -> Mapping[int, Term]:
        """The mean visits to each state of a closed class for one visit to its first."""
        last = censor(with_weights(_without_returns({i: rows[i] for i in closed})), closed[0])
        return {i: last.rewards[weight_of(i)] for i in closed}

    def _class_means(self, closed: list[int]) -> dict[Column, sympy.Expr]:
        writer, first = self.writer, closed[0]
        if not self.symbols[first].transitions:
            rewards = self.frame.ending(first, None).rewards
            return {column: to_sympy(rewards.get(column, ZERO)) for column in self.columns}
        visits: dict[int, sympy.Expr] = {first: sympy.S.One}
        if len(closed) > 1:
            values = self._visits(closed, self.values)
            visits |= {i: self.constant("v pi", self.subscript(i), values[i]) for i in closed[1:]}
            inflows = {j: [visits[i] * self.symbols[i].transitions.get(j, 0) for i in closed] for j in closed[1:]}
            prose: list[Piece] = ["For each regeneration in ", *self.solved.listed([first]), ", the mean number "]
            prose += [self.mention("v pi"), " of those in ", writer.mention(writer.i), " satisfies"]
            writer.step(*prose, equations=[Equation(visits[j], sympy.Add(*flows)) for j, flows in inflows.items()])
            solved = self._visits(closed, self.in_symbols())
            writer.solution(["so that"], [Unknown(visits[i], solved[i]) for i in closed[1:]])
        sums = {c: sympy.Add(*(visits[i] * self.symbols[i].rewards.get(c, 0) for i in closed)) for c in self.columns}
        return {column: amount / sums[_TIME] for column, amount in sums.items()}

    def long_run(self) -> None:
        solved = self.solved
        values = {name: sympy.S.Zero for name in self.columns if isinstance(name, str)}
        for closed, share in zip(solved.classes, absorption(solved), strict=True):
            means = self._class_means(closed)
            values = {name: value + share * means[name] for name, value in values.items()}
        self.writer.step(
            "By the renewal-reward theorem, each long-run value is the mean gain in a cycle over its mean length:",
            equations=[Equation(solved.measure(name), value) for name, value in values.items()],
        )


def _without_returns(rows: Rows[Term]) -> Rows[Term]:
    return {i: Row({j: p for j, p in row.transitions.items() if j != i}, row.rewards) for i, row in rows.items()}


def _system(solved: SolvedRaces) -> _Chain:
    """Writes the excursions, the innermost first, and then the kernel of the system itself."""
    writer, reduction = solved.writer, solved.reduction
    number = 0
    for frozen in sorted(reduction.frames, key=lambda frozen: (-len(frozen), sorted(frozen))):
        frame = reduction.frames[frozen]
        starts = sorted(start for start, excursion in frame.excursions.items() if excursion)
        if not starts:
            continue
        number += 1
        rows = dict(sorted({i: row for start in starts for i, row in frame.rows(start).items()}.items()))
        several = len(frozen) > 1
        writer.step(
            *[f"Excursion {number} lasts while ", *listed(sorted(frozen)), " are" if several else " is", " paused. "],
            *[
                "It starts in ",
                *solved.listed(starts),
                ", and regenerates in ",
                *solved.listed(list(rows)),
                ". It takes ",
            ],
            f"none of {'their' if several else 'its'} time, so what follows sees only how it ends and what it gains. ",
            "A bar marks the state in which it ends.",
        )
        chain = _Chain(solved, frame, rows, number)
        chain.kernel()
        chain.excursions(starts)
    prose = ["The system regenerates on entering ", *solved.listed(list(solved.rows)), " with all its clocks new."]
    writer.step(*prose)
    chain = _Chain(solved, reduction.frame(), solved.rows, 0)
    chain.kernel()
    return chain


def long_run(solved: SolvedRaces) -> None:
    _system(solved).long_run()


def passage(solved: SolvedRaces) -> None:
    _system(solved).passage()
