"""The records of a family's levels, and of the formulas that solve them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import sympy
from sympy.logic.boolalg import Boolean

from sojourn.spec.families.patterns import Name, Range
from sojourn.spec.measures import Combination

#: The points at which none of these is negative. Each is linear in the level and the sizes, with whole coefficients.
Region: TypeAlias = tuple[sympy.Expr, ...]
MethodName: TypeAlias = Literal["product", "flux", "renewal", "fraction", "matrices", "repair", "takacs"]
#: The one reward of a passage.
TIME = "time"


class Piece(NamedTuple):
    """`value` within `where`, and 0 elsewhere. The pieces of a list add up."""

    where: Region
    value: sympy.Expr


@dataclass(frozen=True)
class Phase:
    """A kind of state, of which each level has at most one."""

    #: In terms of the level.
    name: Name
    #: The levels that have it. No two of these regions overlap.
    present: tuple[Region, ...]
    #: The levels at which it goes by another name, such as F for the state after S{n}.
    aliases: Mapping[sympy.Expr, Name] = field(default_factory=dict)

    def name_at(self, level: sympy.Symbol, value: sympy.Expr) -> Name:
        return self.aliases.get(value) or self.name.substitute({level: value})


@dataclass(frozen=True)
class Move:
    """From phase `source` at each level within `where`. Parallel moves add up, and one may be a loop."""

    source: int
    #: None if it ends a passage.
    target: int | None
    #: -1, 0 or 1, or None if it leads to level 0 from any level.
    step: int | None
    where: Region
    #: In the parameters, the sizes, the level and the ladder's `means`, perhaps with `minimum` and `maximum`. Outside
    #: `where` it need not be defined. It is None for the end of a general repair.
    rate: sympy.Expr | None


@dataclass(frozen=True)
class Ladder:
    """The states of a family by level, from 0 to `top`. It holds for all admissible sizes.

    In the long run a measure is the mean of its reward rate. In a passage it is the reward `TIME` that is earned until
    a move ends it, and the start is at level 0. A state that the start does not lead to counts for nothing.
    """

    level: sympy.Symbol
    #: In the sizes, perhaps with `minimum` and `maximum`.
    top: sympy.Expr
    phases: tuple[Phase, ...]
    #: The initial state is phase 0 at this level.
    start: sympy.Expr
    moves: tuple[Move, ...]
    #: By measure and phase. A frequency is the reward rate at which its edges fire.
    rewards: Mapping[str, Mapping[int, tuple[Piece, ...]]]
    #: The symbols that stand for the mean times of clocks that nothing can interrupt, each with its clock.
    means: Mapping[sympy.Symbol, str]
    #: The clock of a general repair. There is then one phase, the start is at level 0, and all rates lead one level up
    #: or end the passage from the top. The clock runs at all levels but 0, keeps its age, and leads one level down.
    repair: str | None = None
    #: The sizes for which a passage starts at its goal. It then has one move, which ends it, and no reward.
    ended: tuple[Region, ...] = ()


@dataclass(frozen=True)
class Ladders:
    """Each measure of a family is in one of these tables."""

    #: The measures that are its rewards share one ladder.
    long_run: Ladder | None
    passages: Mapping[str, Ladder]
    #: Those whose parts are all here. They may hold the sizes, with `minimum` and `maximum`.
    combinations: Mapping[str, Combination]
    #: Why each other measure can be found only size by size.
    refusals: Mapping[str, str]


@dataclass(frozen=True)
class Definition:
    """A named part: a symbol, or a function such as w(i) of indices. `right` may use it at other indices.

    A part that does not commute is a matrix, and `right` is an ImmutableMatrix or an expression in such parts.
    """

    left: sympy.Expr
    right: sympy.Expr
    #: A noun phrase without symbols, such as "the weight of a level".
    meaning: str = ""
    #: The values of the first index at which it is used.
    span: Range | None = None


@dataclass(frozen=True)
class LevelFormula:
    """Its expressions may hold Sum, Product, Piecewise, factorial, binomial, and what is in `levels/vocabulary.py`."""

    name: str
    result: sympy.Expr
    #: The parts that it uses, each after those that it uses in turn. All formulas of a family give a part one name.
    definitions: tuple[Definition, ...] = ()
    #: Where `result` does not hold, such as at r = 1, with the value there. The first that applies counts.
    special: tuple[tuple[Boolean, sympy.Expr], ...] = ()
    #: What it asks of the sizes beyond their bounds, and of the index of a state.
    holds: Boolean = sympy.true


class Flow(NamedTuple):
    """The probability of a state times a rate, summed over `span` if there is one."""

    phase: int
    level: sympy.Expr
    rate: sympy.Expr
    span: Range | None = None


@dataclass(frozen=True)
class Balance:
    """What flows out of a state flows into it. In a passage the unknowns are the mean times spent in the states."""

    #: Its level is the ladder's symbol, or else one value.
    out: Flow
    into: tuple[Flow, ...]
    #: Whether the passage starts here, which adds 1 to what flows in.
    is_start: bool
    #: The levels and sizes for which it stands.
    holds: Boolean


@dataclass(frozen=True)
class Working:
    """How the long run or one passage was solved."""

    #: "product": the flows across each cut balance. "flux": one unit flows across each cut. "renewal": no move leads
    #: one level down. "fraction": a continued fraction. "matrices": a recurrence of matrices. "repair": cuts in the
    #: chain at the ends of repairs. "takacs": the same chain, by its binomial moments.
    method: MethodName
    ladder: Ladder
    #: For the general level and each boundary, with the mean times of clocks put in. A general repair has none.
    balances: tuple[Balance, ...]
    #: For a general repair, the equations of the chain at the ends of repairs. `meaning` says what each one is.
    equations: tuple[Definition, ...]
    #: The parts that solve the equations, each after those that it uses.
    definitions: tuple[Definition, ...]
    #: The unknown of each phase, in the ladder's level. In the long run, that is up to a common factor.
    solution: tuple[sympy.Expr, ...]
