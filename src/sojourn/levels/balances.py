"""The balance equations of a ladder, at a general level and at each boundary."""

import itertools
from collections.abc import Iterator

import sympy

from sojourn.algebra.indices import maximum, minimum
from sojourn.levels import regions
from sojourn.levels.pieces import at, cells, resolved
from sojourn.levels.record import Balance, Flow, Ladder, Move, Piece, Region
from sojourn.spec.families.patterns import Range


def outflows(ladder: Ladder, phase: int) -> list[Piece]:
    return [Piece(move.where, move.rate) for move in ladder.moves if move.source == phase]


def steps_into(ladder: Ladder, phase: int) -> Iterator[tuple[Region, Flow]]:
    """Each flow into `phase` but the jumps, with the levels that receive it."""
    level = ladder.level
    for move in ladder.moves:
        if move.target == phase and move.step is not None and move.rate is not None:
            source = level - move.step
            yield (
                regions.shifted(move.where, level, source),
                Flow(move.source, source, move.rate.xreplace({level: source})),
            )


def jumps_into(ladder: Ladder, phase: int) -> list[Move]:
    return [move for move in ladder.moves if move.target == phase and move.step is None]


def _jump(move: Move, level: sympy.Symbol, index: sympy.Symbol, domain: Region) -> tuple[Region, Flow]:
    assert move.rate is not None
    only, bottom = regions.pinned(move.where, level, domain), regions.equal(level, sympy.S.Zero)
    where = regions.shadow(move.where, level)
    if only is not None:
        return bottom + where, Flow(move.source, only, at(move.rate, level, only, domain))
    lows, highs, rest = regions.bounds(move.where, level)
    span = Range(index, resolved(maximum(*lows), domain), resolved(minimum(*highs), domain))
    return bottom + rest, Flow(move.source, index, move.rate.xreplace({level: index}), span)


def _collected(flows: list[Flow]) -> tuple[Flow, ...]:
    rates: dict[tuple[int, sympy.Expr, Range | None], sympy.Expr] = {}
    for phase, level, rate, span in flows:
        rates[phase, level, span] = rates.get((phase, level, span), 0) + rate
    return tuple(Flow(phase, level, rate, span) for (phase, level, span), rate in rates.items() if rate != 0)


def _joined(cases: list[tuple[Region, tuple[Flow, ...]]], context: Region) -> list[tuple[Region, tuple[Flow, ...]]]:
    found: dict[tuple[Flow, ...], list[Region]] = {}
    for region, flows in cases:
        found.setdefault(flows, []).append(region)
    return [(region, flows) for flows, parts in found.items() for region in regions.union(parts, context)]


def _with_level(flow: Flow, level: sympy.Symbol, value: sympy.Expr, context: Region) -> Flow:
    return flow._replace(
        level=sympy.expand(flow.level.xreplace({level: value})), rate=at(flow.rate, level, value, context)
    )


def _balances_of(
    ladder: Ladder, phase: int, domain: Region, index: sympy.Symbol, is_passage: bool
) -> Iterator[Balance]:
    level = ladder.level
    leaving = [(where, Flow(phase, level, rate)) for where, rate in outflows(ladder, phase)]
    entering = [*steps_into(ladder, phase), *(_jump(move, level, index, domain) for move in jumps_into(ladder, phase))]
    slacks = [level - 1, *(slack for where, _ in leaving + entering for slack in where)]
    cases: dict[bool, list[tuple[Region, tuple[Flow, ...]]]] = {True: [], False: []}
    for present in ladder.phases[phase].present:
        for cell in (present + cell for cell in cells(slacks, domain + present)):
            out, into = (
                [f for where, f in flows if not regions.is_empty(domain + cell + where)]
                for flows in (leaving, entering)
            )
            total = Flow(phase, level, sympy.Add(*(flow.rate for flow in out)))
            is_start = is_passage and phase == 0 and regions.surely(domain + cell, -level)
            cases[is_start].append((cell, (total, *_collected(into))))
    for is_start, found in cases.items():
        for region, flows in _joined(found, domain):
            only = regions.pinned(region, level, domain)
            if only is not None:
                region = regions.shifted(region, level, only)
            value = level if only is None else only
            own, *others = (_with_level(flow, level, value, domain + region) for flow in flows)
            yield Balance(own, tuple(others), is_start, regions.as_condition(regions.tidy(region, domain), level))


def balances(ladder: Ladder, domain: Region, index: sympy.Symbol, is_passage: bool) -> tuple[Balance, ...]:
    """By phase: those of the first levels, of the general ones, and of the last. `index` is for sums."""
    found = itertools.chain(*(_balances_of(ladder, k, domain, index, is_passage) for k in range(len(ladder.phases))))

    def order(balance: Balance) -> tuple[object, ...]:
        offset, rest = balance.out.level.as_coeff_Add()
        return balance.out.phase, rest != 0, rest != ladder.level, offset

    return tuple(sorted(found, key=order))
