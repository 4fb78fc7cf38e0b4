"""From the rules of a family to the ladders of its measures."""

import contextlib
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import sympy

from sojourn.algebra.indices import maximum, minimum
from sojourn.algebra.steps import fresh_name
from sojourn.errors import NoClosedFormError
from sojourn.levels import regions
from sojourn.levels.pieces import resolved
from sojourn.levels.placing import Placer
from sojourn.levels.record import TIME, Ladder, Ladders, Move, Phase, Piece, Region
from sojourn.levels.strands import INDEX, Kind, Ref, StateSet, Strand, Strands, share_a_state
from sojourn.levels.timing import Timing, require_single_failures, timing_of
from sojourn.spec.families.record import EdgesMeasure, FamilySpec, Rules, StatesMeasure
from sojourn.spec.measures import Combination, TimeTo

MAX_PHASES = 16


def domain_of(family: FamilySpec) -> Region:
    """It holds all admissible sizes, and also others if a bound is not linear."""
    domain: Region = family.sizes.symbols
    for bound in family.sizes.bounds:
        with contextlib.suppress(NoClosedFormError):
            found = regions.nonnegative(bound.slack)
            domain += found[0] if len(found) == 1 else ()
    return domain


def taken_names(family: FamilySpec) -> set[str]:
    transforms = [law.symbol for law in family.unspecified.values()]
    return {*family.accepted, *family.values, *family.sample.measures, *family.clocks, *transforms}


def levels_of(ladder: Ladder, domain: Region) -> list[Region]:
    """The sizes of `domain`, with the levels from 0 to the top. A top such as max(n, m) takes several regions."""
    found = regions.union(regions.nonnegative(ladder.top - ladder.level), domain)
    return [(*domain, ladder.level, *region) for region in found]


def _top(present: Iterable[Region], level: sympy.Symbol, domain: Region) -> sympy.Expr:
    """The least of the upper bounds that hold everywhere, or else the greatest of those of the regions."""
    each = [(region, regions.bounds(region, level)[1]) for region in present]
    ends = dict.fromkeys(end for _, highs in each for end in highs)
    common = [end for end in ends if all(regions.surely(domain + region, end - level) for region, _ in each)]
    return resolved(minimum(*common) if common else maximum(*(minimum(*highs) for _, highs in each)), domain)


def _below_any_gap(moves: Sequence[Move], level: sympy.Symbol, domain: Region) -> tuple[list[Move], Region]:
    """Without the levels beyond one at which a passage ends, if no move leads on from there; and those that stay."""
    kept: Region = ()
    for end in [regions.pinned(move.where, level, domain) for move in moves if move.target is None]:
        if end is None or not regions.surely(domain, end):
            continue
        there = domain + regions.equal(level, end)
        if all(move.step != 1 or regions.is_empty(there + move.where) for move in moves):
            kept += (end - level,)
    within = (move for move in moves if not regions.is_empty(domain + kept + move.where))
    return [replace(move, where=regions.tidy(move.where + kept, domain)) for move in within], kept


def restricted(ladder: Ladder, domain: Region, more: Region) -> Ladder:
    """`ladder` for those sizes of `domain` that also lie in `more`. Its states are present for them alone."""
    moves, kept = _below_any_gap(ladder.moves, ladder.level, domain + more)
    phases = tuple(
        replace(phase, present=tuple(regions.union((part + kept + more for part in phase.present), domain)))
        for phase in ladder.phases
    )
    top = _top((region for phase in phases for region in phase.present), ladder.level, domain + more)
    return replace(ladder, moves=tuple(moves), phases=phases, top=top)


class _Builder:
    """Puts the edges of the long run, or those of one passage, on levels."""

    def __init__(self, strands: Strands, timing: Timing, level: sympy.Symbol, is_passage: bool) -> None:
        self.timing, self.level, self.domain, self.initial = timing, level, strands.domain, strands.initial
        self.placer = Placer(timing.edges, strands.initial, self.domain, in_line=timing.repair is not None)
        self.placing = self.placer.placing(from_the_start=is_passage)
        self.phases = list(dict.fromkeys(self.placing.seats[kind].phase for kind in self.placer.kinds))
        if len(self.phases) > MAX_PHASES:
            raise NoClosedFormError(f"a level has {len(self.phases)} kinds of state; the limit is {MAX_PHASES}")

    def phase(self, kind: Kind) -> int:
        return self.phases.index(self.placing.seats[kind].phase)

    def piece(self, kind: Kind, where: Region, value: sympy.Expr) -> Piece:
        """From the index of a state to its level."""
        index = self.placing.index(kind, self.level)
        where = regions.shifted(where, INDEX, index) + (regions.equal(index, sympy.S.Zero) if len(kind) == 1 else ())
        value = resolved(value.xreplace({INDEX: index}), self.domain + where)
        return Piece(regions.tidy(where, self.domain), value)

    def move(self, edge: Strand) -> Move:
        where, rate = self.piece(edge.refs[0].kind, edge.where, edge.weight)
        regions.bounds(where, self.level)  # It refuses an end such as n/2.
        target: int | None = None
        step: int | None = 0
        if len(edge.refs) == 2:
            target, step = self.phase(edge.refs[1].kind), self.placer.step(self.placing, edge)
        return Move(self.phase(edge.refs[0].kind), target, step, where, None if self.timing.ends_repair(edge) else rate)

    def _phase_record(self, phase: int, moves: Sequence[Move]) -> Phase:
        level, kind = self.level, self.phases[phase]
        found = [move.where for move in moves if move.source == phase]
        for move in (move for move in moves if move.target == phase):
            if move.step is None:
                found.append((*regions.shadow(move.where, level), level, -level))
            else:
                found.append(regions.shifted(move.where, level, level - move.step))
        found += [regions.equal(level, self.placing.level(self.initial))] if phase == 0 else []
        lone = [other for other, seat in self.placing.seats.items() if seat.phase == kind != other]
        aliases = {self.placing.level(ref): ref.name() for ref in (Ref(other, sympy.S.Zero) for other in lone)}
        name = Ref(kind, self.placing.index(kind, level)).name()
        return Phase(name, tuple(regions.union(found, self.domain)), aliases)

    def ladder(self, rewards: Mapping[str, Iterable[tuple[Kind, Region, sympy.Expr]]]) -> Ladder:
        moves = _below_any_gap(list(map(self.move, self.placer.edges)), self.level, self.domain)[0]
        phases = tuple(self._phase_record(phase, moves) for phase in range(len(self.phases)))
        top = _top((region for phase in phases for region in phase.present), self.level, self.domain)
        tables = {name: self._reward_table(items, phases) for name, items in rewards.items()}
        moves = [move for move in moves if (move.target, move.step) != (move.source, 0) or move.rate is None]
        start, timing = self.placing.level(self.initial), self.timing
        ladder = Ladder(self.level, top, phases, start, tuple(moves), tables, timing.means, timing.repair)
        for context in levels_of(ladder, self.domain) if ladder.repair else ():
            require_single_failures(ladder, context)
        return ladder

    def _reward_table(
        self, items: Iterable[tuple[Kind, Region, sympy.Expr]], phases: Sequence[Phase]
    ) -> dict[int, tuple[Piece, ...]]:
        table: dict[int, tuple[Piece, ...]] = {}
        for kind, region, rate in items:
            if kind not in self.placing.seats or rate == 0:
                continue
            phase, (where, value) = self.phase(kind), self.piece(kind, region, rate)
            others = [regions.equal(self.level, level) for level in phases[phase].aliases] if len(kind) == 2 else []
            within = regions.without([where + present for present in phases[phase].present], others, self.domain)
            table[phase] = table.get(phase, ()) + tuple(
                Piece(part, value) for part in regions.union(within, self.domain)
            )
        return table


def _as_rewards(states: StateSet) -> list[tuple[Kind, Region, sympy.Expr]]:
    return [(kind, region, sympy.S.One) for kind, parts in states.items() for region in parts]


def _with_repairs_as_failures(ladder: Ladder, name: str, counted: Iterable[Region], domain: Region) -> Ladder:
    """As many repairs lead down from a level as failures lead up to it."""
    pieces = list(ladder.rewards[name].get(0, ()))
    for region, move in itertools.product(counted, ladder.moves):
        where = regions.shifted(region, ladder.level, ladder.level + 1) + move.where
        if move.rate is not None and not regions.is_empty(domain + where):
            pieces.append(Piece(regions.tidy(where, domain), move.rate))
    return replace(ladder, rewards={**ladder.rewards, name: {0: tuple(pieces)}})


def _long_run(family: FamilySpec, rules: Rules, strands: Strands, level: sympy.Symbol) -> tuple[Ladder, dict[str, str]]:
    """With the reason for each declared measure that it has no reward for."""
    timing = timing_of(family, rules, strands.edges, strands.domain)
    builder, down = _Builder(strands, timing, level, is_passage=False), strands.complement(strands.up)
    leaving = [part for edge in builder.placer.edges for part in strands.parts(edge, 0, strands.up)]
    counted = {"failure_frequency": [part for edge in leaving for part in strands.parts(edge, 1, down)]}
    rewards = {"availability": _as_rewards(strands.up), "unavailability": _as_rewards(down)}
    refusals = {}
    for name, measure in family.measures.items():
        try:
            if isinstance(measure, EdgesMeasure):
                counted[name] = [part for edge in builder.placer.edges for part in strands.counted(edge, measure.items)]
            elif isinstance(measure, StatesMeasure) and measure.kind == "probability":
                rewards[name] = _as_rewards(strands.state_set(states for states, _ in measure.items))
            elif isinstance(measure, StatesMeasure) and measure.kind == "reward":
                found = [strand for item in measure.items for strand in strands.weighted(*item)]
                if any(
                    share_a_state(first, second, strands.domain) for first, second in itertools.combinations(found, 2)
                ):
                    raise NoClosedFormError("for some sizes, a state is given two rewards")
                rewards[name] = [(strand.refs[0].kind, strand.where, strand.weight) for strand in found]
        except NoClosedFormError as error:
            refusals[name] = str(error)
    for name, edges in counted.items():
        rewards[name] = [(edge.refs[0].kind, edge.where, edge.weight) for edge in edges if not timing.ends_repair(edge)]
    ladder = builder.ladder(rewards)
    for name, edges in counted.items() if timing.repair else ():
        repairs = regions.union(
            (builder.move(edge).where for edge in edges if timing.ends_repair(edge)), strands.domain
        )
        ladder = _with_repairs_as_failures(ladder, name, repairs, strands.domain)
    return ladder, refusals


def _passage(family: FamilySpec, rules: Rules, strands: Strands, level: sympy.Symbol, goal: StateSet) -> Ladder:
    others, initial = strands.complement(goal), strands.initial
    edges = []
    for edge in (part for whole in strands.edges for part in strands.parts(whole, 0, others)):
        edges += strands.parts(edge, 1, others)
        edges += [replace(part, refs=part.refs[:1]) for part in strands.parts(edge, 1, goal)]
    timing = timing_of(family, rules, edges, strands.domain)
    # For sizes at which it starts at its goal, it ends after a stay that earns no time.
    start = Strand((Ref(initial.kind, INDEX),), regions.equal(INDEX, initial.index), sympy.S.One)
    at_goal = strands.parts(start, 0, goal)
    builder = _Builder(strands, replace(timing, edges=[*timing.edges, *at_goal]), level, is_passage=True)
    ended = regions.union((regions.shifted(part.where, INDEX, initial.index) for part in at_goal), strands.domain)
    return replace(builder.ladder({TIME: _as_rewards(others)}), ended=tuple(ended))


def _goal(family: FamilySpec, strands: Strands, name: str) -> StateSet:
    measure = family.measures.get(name)
    if isinstance(measure, StatesMeasure):
        return strands.state_set(states for states, _ in measure.items)
    return strands.complement(strands.up)


def combinations_of(family: FamilySpec) -> dict[str, Combination]:
    measures = {name: family.measures.get(name, own) for name, own in family.sample.measures.items()}
    return {name: measure for name, measure in measures.items() if isinstance(measure, Combination)}


def with_their_users(refusals: Mapping[str, str], combinations: Mapping[str, Combination]) -> dict[str, str]:
    """`refusals`, and the same reasons for the combinations that use those measures."""
    found = dict(refusals)
    refused = list(found)
    for name in refused:
        users = [user for user, measure in combinations.items() if name in measure.uses and user not in found]
        found |= dict.fromkeys(users, found[name])
        refused += users
    return found


def _ladders(family: FamilySpec, sparing: bool) -> Ladders:
    rules, names, combinations = family.rules, family.sample.measures, combinations_of(family)
    level = sympy.Symbol(fresh_name("i", taken_names(family)))
    try:
        if isinstance(rules, str):
            raise NoClosedFormError(rules)
        strands = Strands(rules, domain_of(family), sparing)
    except NoClosedFormError as error:
        return Ladders(None, {}, {}, dict.fromkeys(names, str(error)))
    goals = [name for name in names if isinstance(names[name], TimeTo)]
    long_run, passages = None, {}
    try:
        long_run, refusals = _long_run(family, rules, strands, level)
    except NoClosedFormError as error:
        refusals = {name: str(error) for name in names if name not in goals and name not in combinations}
    for name in goals:
        try:
            passages[name] = _passage(family, rules, strands, level, _goal(family, strands, name))
        except NoClosedFormError as error:
            refusals[name] = str(error)
    refusals = with_their_users(refusals, combinations)
    return Ladders(long_run, passages, {n: m for n, m in combinations.items() if n not in refusals}, refusals)


def ladders_of(family: FamilySpec) -> Ladders:
    found = _ladders(family, sparing=True)
    return min(found, _ladders(family, sparing=False), key=lambda each: len(each.refusals)) if found.refusals else found
