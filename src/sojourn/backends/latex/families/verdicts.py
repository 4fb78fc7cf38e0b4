"""What holds at a level of a diagram, for all the sizes that the diagram stands for."""

from collections.abc import Iterable, Sequence

import sympy

from sojourn.levels import regions
from sojourn.levels.ladders import domain_of
from sojourn.levels.pieces import resolved, summed
from sojourn.levels.record import Ladder, Piece, Region
from sojourn.spec.families.record import FamilySpec


class Verdicts:
    """`assumed` is what the diagram asks of the sizes and of its general level. It may hold min and max."""

    def __init__(self, family: FamilySpec, ladder: Ladder, assumed: Region) -> None:
        self.level, self.domain = ladder.level, domain_of(family)
        self.contexts = regions.intersection([self.domain], *map(regions.nonnegative, assumed))

    def _at(self, union: Iterable[Region], level: sympy.Expr) -> list[Region]:
        shifted = (regions.shifted(region, self.level, level) for region in union)
        return [part for region in shifted for part in regions.intersection(*map(regions.nonnegative, region))]

    def within(self, union: Iterable[Region], level: sympy.Expr, given: Sequence[Region] = ((),)) -> bool | None:
        """Whether `level` lies in one of the regions wherever it lies in one that is `given`. None if that varies."""
        found, contexts = self._at(union, level), regions.intersection(self.contexts, self._at(given, level))
        if not regions.intersection(contexts, found):
            return False
        return None if regions.without(contexts, found, ()) else True

    def settled(self, rate: sympy.Expr) -> sympy.Expr:
        """Without each min and max that is decided."""
        return resolved(rate, self.contexts[0] if len(self.contexts) == 1 else self.domain)

    def total(self, pieces: Sequence[Piece]) -> sympy.Expr:
        """Their sum at any level, by cases."""
        found = [piece for piece in summed(pieces, (*self.domain, self.level)) if piece.value != 0]
        found.sort(key=lambda piece: sympy.default_sort_key(regions.bounds(piece.where, self.level)[0]))
        return sympy.Piecewise(*((value, regions.as_condition(where, self.level)) for where, value in found), (0, True))
