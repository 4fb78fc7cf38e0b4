"""Reduce a ladder to one chain, of the states of phase 0.

A side state is entered from its own level only. A hub lies at level 0, is entered from other levels, and leads to the
start. Both are censored, which leaves each level four rates: up, down, home and end.
"""

from collections import defaultdict
from functools import cache

import sympy

from sojourn.levels import regions
from sojourn.levels.method import Method, OtherShapeError, Reward
from sojourn.levels.pieces import as_expression, at, resolved, tabulated, value_in
from sojourn.levels.rational import shortest
from sojourn.levels.record import Move, Piece, Region

#: Where a move leads: "up", "down", "home" (to the start), "end", or a phase at the same level or a hub.
#: A phase in a tuple stands for the time in it.
_Way = str | int | tuple[int]


class Censored:
    """The rates of the main chain, and the time in each phase for a unit of time in the main state of a level."""

    def __init__(self, method: Method) -> None:
        self.method, ladder, level = method, method.ladder, method.level
        is_low = [all(regions.surely(method.domain + r, -level) for r in phase.present) for phase in ladder.phases]
        self.hubs = {move.target for move in ladder.moves if move.step != 0 and move.target and is_low[move.target]}
        for _ in ladder.phases:
            self.hubs |= {move.target for move in ladder.moves if move.source in self.hubs and move.target}
        if not all(is_low[hub] for hub in self.hubs):
            raise OtherShapeError("a state at the start leads to a side state")
        #: Each move, with those out of a hub as if every level had a copy of it.
        self.moves = [
            (move.source, self._way(move), self.at_any_level(move.source, move.where, move.rate))
            for move in ladder.moves
        ]
        self.present = [
            [self.at_any_level(k, r, sympy.S.One) for r in phase.present] for k, phase in enumerate(ladder.phases)
        ]
        pieces = [*(piece for *_, piece in self.moves), *(piece for found in self.present[1:] for piece in found)]
        self.slacks = [slack for where, _ in pieces for slack in where]
        self._row = cache(self._censored_row)

    def at_any_level(self, phase: int, where: Region, value: sympy.Expr) -> Piece:
        if phase not in self.hubs:
            return Piece(where, value)
        level = self.method.level
        return Piece(regions.shifted(where, level, sympy.S.Zero), at(value, level, sympy.S.Zero, self.method.domain))

    def _way(self, move: Move) -> _Way:
        if move.target is None:
            return "end"
        if move.target in self.hubs or (move.step == 0 and move.source not in self.hubs):
            return move.target
        if move.target != 0 or (move.source in self.hubs and move.step != 0):
            raise OtherShapeError("a level is entered by more than one state")
        return {1: "up", -1: "down"}.get(move.step or 0, "home")

    def _censored_row(self, cell: Region) -> dict[_Way, sympy.Expr]:
        sides = [k for k in range(1, len(self.present)) if value_in(self.present[k], cell) != 0]
        rows: dict[int, dict[_Way, sympy.Expr]] = {k: defaultdict(lambda: sympy.S.Zero) for k in [0, *sides]}
        for phase, row in rows.items():
            row[phase,] = sympy.S.One
        for source, way, piece in self.moves:
            if source in rows:
                rows[source][way] += value_in([piece], cell)
        for side in sides:
            own = rows.pop(side)
            own.pop(side, None)
            out = shortest(sympy.Add(*(rate for way, rate in own.items() if not isinstance(way, tuple))))
            if any(row[side] != 0 for row in rows.values()):
                self.method.require_nonzero(out, cell, f"the rate out of {self.method.ladder.phases[side].name}")
            for row in rows.values():
                entry = row.pop(side, 0)
                for way, amount in own.items() if entry != 0 else ():
                    row[way] = shortest(row[way] + entry * amount / out)
        return rows[0]

    def pieces(self, ways: tuple[_Way, ...], context: Region) -> list[Piece]:
        def rate(cell: Region) -> sympy.Expr:
            return shortest(resolved(sympy.Add(*(self._row(cell)[way] for way in ways)), context))

        return tabulated(rate, self.slacks, context)

    def rate(self, ways: tuple[_Way, ...], context: Region) -> sympy.Expr:
        return as_expression(self.pieces(ways, context), self.method.level)

    def earned(self, reward: Reward) -> list[Piece]:
        """The reward for a unit of time in the main state."""
        own = {phase: [self.at_any_level(phase, *piece) for piece in pieces] for phase, pieces in reward.items()}
        slacks = [slack for pieces in own.values() for where, _ in pieces for slack in where]
        context = self.method.context

        def amount(cell: Region) -> sympy.Expr:
            parts = (self._row(cell)[phase,] * value_in(pieces, cell) for phase, pieces in own.items())
            return shortest(resolved(sympy.Add(*parts), context))

        return tabulated(amount, slacks if own.keys() <= {0} else self.slacks + slacks, context)
