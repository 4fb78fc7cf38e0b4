"""Choose the method for a ladder, and put its formulas together."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import sympy
from sympy.logic.boolalg import Boolean

from sojourn.errors import NoClosedFormError
from sojourn.levels import regions
from sojourn.levels.balances import balances
from sojourn.levels.chain import Chain
from sojourn.levels.ladders import domain_of, restricted
from sojourn.levels.matrices import Matrices
from sojourn.levels.method import Method, OtherShapeError, SomeSizesError
from sojourn.levels.parts import Parts
from sojourn.levels.record import Ladder, LevelFormula, Piece, Region, Working
from sojourn.levels.repair import Repair
from sojourn.levels.sums import Summer, tidied, where_one
from sojourn.spec.families.record import FamilySpec

Attempt = Callable[[Ladder, Region, Parts, bool], Method]


def _with_means(ladder: Ladder, family: FamilySpec) -> Ladder:
    means = {symbol: family.clocks[clock].moment(1) for symbol, clock in ladder.means.items()}
    moves = tuple(move if move.rate is None else replace(move, rate=move.rate.xreplace(means)) for move in ladder.moves)
    rewards = {
        name: {phase: tuple(Piece(where, x.xreplace(means)) for where, x in pieces) for phase, pieces in table.items()}
        for name, table in ladder.rewards.items()
    }
    return replace(ladder, moves=moves, rewards=rewards, means={})


def _restrictions(family: FamilySpec) -> Iterator[Region]:
    """None, and then ever more of the smallest sizes left out."""
    smallest = family.sizes.smallest(2)
    slacks = [size - min(point[size.name] for point in smallest) for size in family.sizes.symbols]
    yield ()
    for count in (1, 2):
        yield from ((slack - count,) for slack in slacks)
        if len(slacks) > 1:
            yield tuple(slack - count for slack in slacks)


def live_sizes(ladder: Ladder, family: FamilySpec) -> list[Region]:
    """Those for which a passage does not start at its goal."""
    domain = domain_of(family)
    return regions.union(regions.without([()], ladder.ended, domain), domain)


def _first_that_fits(attempt: Attempt, ladder: Ladder, family: FamilySpec, parts: Parts, is_passage: bool) -> Method:
    domain, errors = domain_of(family), []
    live, *others = live_sizes(ladder, family)
    if others:
        raise NoClosedFormError("it starts at its goal for some sizes, which lie between others")
    for more in (live + restriction for restriction in _restrictions(family)):
        try:
            if not regions.is_empty(domain + more):
                return attempt(restricted(ladder, domain, more), domain + more, parts.copy(), is_passage)
        except SomeSizesError as error:
            errors.append(error)
    raise errors[-1]


def solve(ladder: Ladder, family: FamilySpec, parts: Parts, is_passage: bool) -> Method:
    """The method has a copy of `parts`, with its own added."""
    ladder = _with_means(ladder, family)
    if ladder.repair is not None:
        return _first_that_fits(partial(Repair, law=family.clocks[ladder.repair]), ladder, family, parts, is_passage)
    try:
        return _first_that_fits(Chain, ladder, family, parts, is_passage)
    except OtherShapeError:
        return _first_that_fits(Matrices, ladder, family, parts, is_passage)
    except SomeSizesError:
        if not is_passage and all(move.step is not None for move in ladder.moves):
            raise
    return _first_that_fits(partial(Chain, fraction=True), ladder, family, parts, is_passage)


def _quotient(method: Method, total: Callable[[Summer], sympy.Expr], summer: Summer) -> sympy.Expr:
    above, below = total(summer), method.divisor(summer)
    if summer.unit is not None:
        above, below = (part.xreplace({summer.unit: sympy.S.One}) for part in (above, below))
    if summer.ratio is None and below.has(sympy.Sum) and above != 0:
        meaning = "the sum of all weights" if not method.is_passage else "the flow to the end of the passage"
        named = method.parts.value("D", below, meaning)
        return sympy.S.One if above == below else tidied(above) / named
    whole = above.coeff(below) if below.is_Symbol else 0
    return whole + tidied((above - whole * below) / below)


def formula_of(method: Method, name: str, total: Callable[[Summer], sympy.Expr], family: FamilySpec) -> LevelFormula:
    """`total` over the method's divisor, with its value where a geometric sum has the ratio 1."""
    parts, summer = method.parts, Summer(method.parts)
    result = _quotient(method, total, summer)
    special: tuple[tuple[Boolean, sympy.Expr], ...] = ()
    is_one = sympy.false if summer.ratio is None else where_one(parts.written_out(summer.ratio))
    if is_one != sympy.false:
        value = _quotient(method, total, Summer(parts, summer.ratio))
        simpler = value.xreplace({is_one.lhs: is_one.rhs}) if is_one.lhs.is_Symbol and is_one.rhs == 0 else value
        special = ((is_one, value if simpler.has(sympy.zoo, sympy.nan) else simpler),)
    special = (*((regions.as_condition(region), sympy.S.Zero) for region in method.ladder.ended), *special)
    holds = regions.as_condition(regions.tidy(method.domain, domain_of(family) + live_sizes(method.ladder, family)[0]))
    definitions = parts.used_by([result, *(value for _, value in special)])
    return LevelFormula(name, result, definitions, special, holds)


def working_of(method: Method, family: FamilySpec) -> Working:
    ladder, parts = method.ladder, method.parts
    found = () if ladder.repair else balances(ladder, domain_of(family), parts.second, method.is_passage)
    used = [*method.solution, *(side for equation in method.equations for side in (equation.left, equation.right))]
    return Working(method.name, ladder, found, method.equations, parts.used_by(used), method.solution)
