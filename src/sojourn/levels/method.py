"""What each way to solve a ladder gives."""

from collections.abc import Mapping, Sequence

import sympy

from sojourn.algebra.indices import spelled
from sojourn.errors import NoClosedFormError, UndecidedError
from sojourn.levels import regions
from sojourn.levels.ladders import levels_of
from sojourn.levels.parts import Parts
from sojourn.levels.pieces import where_it_may_vanish
from sojourn.levels.record import Definition, Ladder, MethodName, Piece, Region
from sojourn.levels.sums import Summer

Reward = Mapping[int, Sequence[Piece]]


class SomeSizesError(NoClosedFormError):
    """The method does not fit some sizes, perhaps only the smallest, as when it would divide by a rate that is 0."""


class OtherShapeError(NoClosedFormError):
    """The method is not for this ladder."""


class Method:
    """A proved solution of `ladder` for the sizes in `domain`. A measure is its `total` over the `divisor`."""

    name: MethodName
    #: The fields of a Working.
    solution: tuple[sympy.Expr, ...]
    equations: tuple[Definition, ...] = ()

    def __init__(self, ladder: Ladder, domain: Region, parts: Parts, is_passage: bool) -> None:
        self.ladder, self.domain, self.parts, self.is_passage = ladder, domain, parts, is_passage
        self.level, self.top = ladder.level, ladder.top
        self.context, *others = levels_of(ladder, domain)
        if others:
            raise SomeSizesError(f"its last level is {spelled(ladder.top)}; let the bounds of the sizes settle that")
        #: The levels that have one above them.
        self.below_top = regions.shifted(self.context, self.level, self.level + 1) + (self.level,)

    def total(self, reward: Reward, summer: Summer) -> sympy.Expr:
        raise NotImplementedError

    def divisor(self, summer: Summer) -> sympy.Expr:
        raise NotImplementedError

    def weight(self, phase: int, summer: Summer) -> sympy.Expr:
        """The `total` of one state, in the ladder's level, wherever that state is present."""
        raise NotImplementedError

    def everywhere(self) -> Reward:
        """The reward 1."""
        return {k: [Piece(where, sympy.S.One) for where in phase.present] for k, phase in enumerate(self.ladder.phases)}

    def require_nonzero(self, rate: sympy.Expr, context: Region, what: str) -> None:
        where = where_it_may_vanish(rate, context)
        if where is not None:
            sides = sympy.And.make_args(regions.as_condition(regions.tidy(where, context), self.level))
            place = f" where {' and '.join(sorted(map(spelled, sides)))}" if where else ""
            raise SomeSizesError(f"{what} may be 0{place}, counting the levels {self.level} from 0")

    def require_proved(self, is_proved: bool, phase: int) -> None:
        if not is_proved:
            raise UndecidedError(
                f"its solution was not shown to balance {self.ladder.phases[phase].name} at all levels"
            )
