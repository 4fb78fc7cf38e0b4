"""What the clocks of a family come to: rates, mean times, or one general repair."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy

from sojourn.errors import NoClosedFormError
from sojourn.laws.law import Gamma
from sojourn.levels import regions
from sojourn.levels.identities import vanishes
from sojourn.levels.pieces import cells, value_in
from sojourn.levels.record import Ladder, Piece, Region
from sojourn.levels.strands import Strand, share_a_state
from sojourn.spec.families.record import FamilySpec, Rules

_ONLY_SINGLE_FAILURES = "a general repair is solved only where each failure leads one level up, and the repair one down"


@dataclass(frozen=True)
class Timing:
    #: The weight of each is a rate, but for those of the `repair`, where it stays a probability.
    edges: Sequence[Strand]
    means: dict[sympy.Symbol, str]
    repair: str | None

    def ends_repair(self, edge: Strand) -> bool:
        return self.repair is not None and _clock(edge) == self.repair


def _clock(edge: Strand) -> str | None:
    return edge.rule.clock if edge.rule else None


def _names_clock(value: object, clock: str) -> bool:
    """Whether the value of `restart` or `paused` concerns `clock`."""
    return clock in value if isinstance(value, list | tuple | set | frozenset) else value in (True, clock)


def _require_plain_repair(family: FamilySpec, edges: Sequence[Strand], repair: str, domain: Region) -> None:
    for own, other in itertools.product(edges, repeat=2):
        is_meanwhile = _clock(own) == repair != _clock(other) and share_a_state(own, other, domain)
        if (
            is_meanwhile
            and other.rule
            and _names_clock(other.rule.attributes.get("restart", family.sample.restart), repair)
        ):
            raise NoClosedFormError(f"the {other.rule} restarts the clock {repair!r}")


def _require_whole_probabilities(edges: Sequence[Strand], domain: Region) -> None:
    """The small members need not show it if the ranges of a clock's edges overlap."""
    branches = defaultdict(list)
    for edge in edges:
        if _clock(edge) is not None:
            branches[_clock(edge), edge.refs[0].kind].append(Piece(edge.where, edge.weight))
    for (clock, _), pieces in branches.items():
        for cell in cells((slack for where, _ in pieces for slack in where), domain):
            total = value_in(pieces, domain + cell)
            if total != 0 and not vanishes(total - 1, domain + cell):
                raise NoClosedFormError(f"for some sizes, the probabilities of clock {clock!r} do not add up to 1")


def timing_of(family: FamilySpec, rules: Rules, edges: Sequence[Strand], domain: Region) -> Timing:
    """A clock that shares no state with another edge counts by its mean alone."""
    for rule in rules.edges:
        if "rate" not in rule.attributes and rule.clock is None:
            raise NoClosedFormError(f"the {rule} is taken at once")
    _require_whole_probabilities(edges, domain)
    rates = {name: law.rate for name, law in family.clocks.items() if isinstance(law, Gamma) and law.phases == 1}
    used = [clock for clock in dict.fromkeys(map(_clock, edges)) if clock is not None and clock not in rates]
    for clock, state in itertools.product(used, rules.states):
        if _names_clock(state.details.get("paused"), clock):
            raise NoClosedFormError(f"the clock {clock!r} is paused in {state.states.name}")
    pairs = [(own, other) for own, other in itertools.permutations(edges, 2) if _clock(own) != _clock(other)]
    repairs = [c for c in used if any(_clock(own) == c and share_a_state(own, other, domain) for own, other in pairs)]
    if repairs and len(used) > 1:
        raise NoClosedFormError(f"it has the general clocks {' and '.join(map(repr, used))}; {_ONLY_SINGLE_FAILURES}")
    for repair in repairs:
        _require_plain_repair(family, edges, repair, domain)
    means = {sympy.Symbol(f"mean of {clock}"): clock for clock in used if clock not in repairs}
    rates |= {clock: 1 / mean for mean, clock in means.items()}
    timed = [replace(edge, weight=edge.weight * rates.get(_clock(edge) or "", 1)) for edge in edges]
    return Timing([edge for edge in timed if edge.weight != 0], means, next(iter(repairs), None))


def require_single_failures(ladder: Ladder, context: Region) -> None:
    """That a ladder with a general repair has the shape that its record promises. `context` holds all its levels."""
    level, repairs = ladder.level, [move for move in ladder.moves if move.rate is None]
    is_plain = len(ladder.phases) == 1 and ladder.start == 0 and all(move.step == -1 for move in repairs)
    for move in ladder.moves:
        if move.target is None:
            is_plain &= move.rate is not None and regions.surely(context + move.where, level - ladder.top)
        elif move.rate is not None:
            is_plain &= move.step == 1
    if not is_plain or regions.without([(level - 1,)], [move.where for move in repairs], context):
        raise NoClosedFormError(f"other transitions can happen while {ladder.repair!r} runs; {_ONLY_SINGLE_FAILURES}")
