"""Levels of a fixed width: a recurrence of matrices, from the top level down and then up again.

U(i) and M(i) hold the rates one level up and down, K(i) those to level 0, and A(i) is minus the generator within a
level. A state that a level lacks has a row and a column of the identity there, and so the weight 0.
"""

from collections.abc import Callable, Sequence

import sympy

from sojourn.levels import regions
from sojourn.levels.balances import outflows, steps_into
from sojourn.levels.identities import vanishes
from sojourn.levels.method import Method, Reward
from sojourn.levels.parts import Parts, at_indices
from sojourn.levels.pieces import as_expression, only_within, summed
from sojourn.levels.record import Ladder, Piece, Region
from sojourn.levels.sums import Summer
from sojourn.levels.vocabulary import dot
from sojourn.spec.families.patterns import Range

Indexed = Callable[[sympy.Expr], sympy.Expr]


class Matrices(Method):
    def __init__(self, ladder: Ladder, domain: Region, parts: Parts, is_passage: bool) -> None:
        super().__init__(ladder, domain, parts, is_passage)
        self.name, self.width = "matrices", len(ladder.phases)
        self.span = Range(self.level, sympy.S.Zero, self.top)
        i, above_0 = self.level, (*self.context, self.level - 1)
        self.A = self._matrix("A", "minus the generator within a level", self._within, self.context)
        self.U = self._matrix("U", "the rates one level up", lambda a, b: self._rates(a, b, 1), self.below_top)
        self.M = self._matrix("M", "the rates one level down", lambda a, b: self._rates(a, b, -1), above_0)
        self.C = self._from_the_top(
            "C", "the same as a level sees it, with the levels above it censored", self.A, self._censored
        )
        first = self.C(0)
        if any(move.step is None for move in ladder.moves):
            K = self._matrix("K", "the rates to level 0", lambda a, b: self._rates(a, b, None), self.context)
            meaning = "the rates to level 0 from a level or from those above it"
            first -= self._from_the_top("J", meaning, K, lambda J: K(i) + self.U(i) * self.C(i + 1) ** -1 * J(i + 1))(0)
        row = sympy.ImmutableMatrix([[1] + [0] * (self.width - 1)])
        start = parts.value("e", row, "the row of the first state")
        if not is_passage:
            corner = row.T * row
            rest = parts.value(
                "Z", sympy.ImmutableMatrix.eye(self.width) - corner, "what drops the first state's equation"
            )
            first = first * rest + parts.value("E", corner, "what gives the first state the weight 1")
        self.x = parts.sequence(
            "x",
            (i,),
            lambda x: sympy.Piecewise((start * first**-1, sympy.Eq(i, 0)), (self._raised(x(i - 1), i), True)),
            "the row of the mean times in the states of a level" if is_passage else "the row of the weights of a level",
            self.span,
            of_matrices=True,
        )
        self._prove()
        self.solution = tuple(self.weight(phase, Summer(parts)) for phase in range(self.width))

    def _rates(self, source: int, target: int, step: int | None) -> list[Piece]:
        moves = (move for move in self.ladder.moves if (move.source, move.target, move.step) == (source, target, step))
        return [Piece(move.where, move.rate) for move in moves]

    def _within(self, source: int, target: int) -> list[Piece]:
        if source != target:
            return [Piece(where, -rate) for where, rate in self._rates(source, target, 0)]
        absent = regions.without([()], self.ladder.phases[source].present, self.context)
        return [*outflows(self.ladder, source), *(Piece(where, sympy.S.One) for where in absent)]

    def _entry(self, pieces: Sequence[Piece], context: Region) -> sympy.Expr:
        return as_expression(summed(pieces, context), self.level) if not regions.is_empty(context) else sympy.S.Zero

    def _matrix(self, letter: str, meaning: str, pieces: Callable[[int, int], list[Piece]], context: Region) -> Indexed:
        matrix = sympy.ImmutableMatrix(
            self.width, self.width, lambda a, b: self._entry(pieces(int(a), int(b)), context)
        )
        return self.parts.sequence(letter, (self.level,), matrix, meaning, of_matrices=True)

    def _from_the_top(self, letter: str, meaning: str, last: Indexed, step: Callable[[Indexed], sympy.Expr]) -> Indexed:
        def right(itself: Indexed) -> sympy.Expr:
            return sympy.Piecewise((last(self.level), sympy.Eq(self.level, self.top)), (step(itself), True))

        return self.parts.sequence(letter, (self.level,), right, meaning, self.span, of_matrices=True)

    def _censored(self, C: Indexed) -> sympy.Expr:
        i = self.level
        return self.A(i) - self.U(i) * C(i + 1) ** -1 * self.M(i + 1)

    def _raised(self, row: sympy.Expr, level: sympy.Expr) -> sympy.Expr:
        return row * self.U(level - 1) * self.C(level) ** -1

    def _prove(self) -> None:
        """The matrices give each state's balance equation, and the recurrence solves theirs.

        At level 0 it does so by the definition of x(0), and at the top by that of C.
        """
        i, unknowns = self.level, [sympy.Function(f"# {phase}") for phase in range(self.width)]

        def times(matrix: Indexed, level: sympy.Expr, phase: int, context: Region) -> sympy.Expr:
            entries = at_indices(self.parts.definitions[matrix(i).name], matrix(level))
            terms = (
                only_within(regions.shifted(context + where, i, level), unknown(level) * entries[k, phase])
                for k, unknown in enumerate(unknowns)
                for where in self.ladder.phases[k].present
            )
            return sympy.Add(*terms)

        for phase, unknown in enumerate(unknowns):
            flows = [only_within(where, -rate * unknown(i)) for where, rate in outflows(self.ladder, phase)]
            flows += [
                only_within(where, f.rate * unknowns[f.phase](f.level)) for where, f in steps_into(self.ladder, phase)
            ]
            product = times(self.U, i - 1, phase, ()) - times(self.A, i, phase, ()) + times(self.M, i + 1, phase, ())
            for present in self.ladder.phases[phase].present:
                self.require_proved(vanishes(sympy.Add(*flows) - product, self.domain + present), phase)
        here = self._raised(self.x(i - 1), i)
        residual = self.x(i - 1) * self.U(i - 1) - here * self.A(i) + self._raised(here, i + 1) * self.M(i + 1)
        with_C = residual.xreplace({self.A(i): self.C(i) + self.A(i) - self._censored(self.C)})
        self.require_proved(sympy.expand(with_C) == 0, 0)

    def _column(self, letter: str, entries: Sequence[sympy.Expr], meaning: str) -> sympy.Expr:
        column = sympy.ImmutableMatrix(entries)
        if column.has(self.level):
            return self.parts.sequence(letter, (self.level,), column, meaning, of_matrices=True)(self.level)
        return self.parts.value(letter, column, meaning)

    def total(self, reward: Reward, summer: Summer) -> sympy.Expr:
        entries = []
        for k, phase in enumerate(self.ladder.phases):  # The entry of a state that is absent does not count.
            context = self.context + phase.present[0] if len(phase.present) == 1 else self.context
            entries.append(self._entry(reward.get(k, ()), context))
        if not any(entries):
            return sympy.S.Zero
        is_ones = all(entry == 1 for entry in entries)
        column = (
            self._column("u", entries, "a column of ones")
            if is_ones
            else self._column("c", entries, "the column of a measure's rewards")
        )
        return sympy.Sum(dot(self.x(self.level), column), (self.level, 0, self.top))

    def divisor(self, summer: Summer) -> sympy.Expr:
        return sympy.S.One if self.is_passage else self.total(self.everywhere(), summer)

    def weight(self, phase: int, summer: Summer) -> sympy.Expr:
        entries = [sympy.Integer(int(k == phase)) for k in range(self.width)]
        return dot(
            self.x(self.level), self._column(f"v_{phase + 1}", entries, "the column that picks one state of a level")
        )
