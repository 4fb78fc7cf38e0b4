"""Find levels for the states, such that each transition leads at most one level up or down, or to level 0."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sympy

from sojourn.algebra.indices import spelled
from sojourn.errors import NoClosedFormError
from sojourn.levels import regions
from sojourn.levels.record import Region
from sojourn.levels.strands import INDEX, Kind, Ref, Strand

#: The position of level 0, before it is chosen.
_BASE = sympy.Symbol("# base")
_MAX_TRIES = 200


class Seat(NamedTuple):
    """The states of a kind are those of the phase of kind `phase`, at the position `offset` + their index."""

    phase: Kind
    offset: sympy.Expr


@dataclass(frozen=True)
class Placing:
    seats: Mapping[Kind, Seat]
    #: 1 if the level rises with the indices, and -1 if it falls.
    direction: int
    base: sympy.Expr

    def level(self, ref: Ref) -> sympy.Expr:
        position = (self.seats[ref.kind].offset + ref.index).xreplace({_BASE: self.base})
        return sympy.expand(self.direction * (position - self.base))

    def index(self, kind: Kind, level: sympy.Expr) -> sympy.Expr:
        return sympy.expand(self.direction * (level - self.level(Ref(kind, sympy.S.Zero))))


class Placer:
    """`edges` have one ref if they end a passage. With `in_line`, a lone state may go on from the end of a kind."""

    def __init__(self, edges: Sequence[Strand], initial: Ref, domain: Region, in_line: bool) -> None:
        self.initial, self.domain, self.in_line = initial, domain, in_line
        #: In the order in which the initial state leads to them.
        self.kinds = [initial.kind]
        for kind in self.kinds:
            targets = (ref.kind for edge in edges if edge.refs[0].kind == kind for ref in edge.refs[1:])
            self.kinds += [target for target in dict.fromkeys(targets) if target not in self.kinds]
        self.edges = [edge for edge in edges if edge.refs[0].kind in self.kinds]
        self.links = [self._with_pinned_index(edge) for edge in self.edges if len(edge.refs) == 2]

    def _with_pinned_index(self, edge: Strand) -> Strand:
        only = regions.pinned(edge.where, INDEX, self.domain)
        return edge if only is None else edge.put(INDEX, only)

    def _aligned_seats(self, indexed: Sequence[Kind]) -> dict[Kind, Seat]:
        """A kind that has no transitions of its own is put beside the states that it is entered from."""
        seats: dict[Kind, Seat] = {}
        for kind in indexed:
            entries = [link.refs for link in self.links if link.refs[1].kind == kind]
            gaps = {seats[a.kind].offset + a.index - b.index for a, b in entries if a.kind in seats}
            is_side = len(gaps) == 1 and all(source.kind != kind for source, _ in entries)
            gap = gaps.pop() if is_side else sympy.S.Zero
            seats[kind] = Seat(kind, sympy.S.Zero if gap.has(INDEX) else gap)
        return seats

    def _is_vacant(self, seat: Seat, seats: Mapping[Kind, Seat]) -> bool:
        if seat.offset.has(_BASE) or any(len(kind) == 1 and other == seat for kind, other in seats.items()):
            return False
        index = seat.offset - seats[seat.phase].offset
        ends = ((edge, ref) for edge in self.edges for ref in edge.refs if ref.kind == seat.phase)
        return all(regions.is_empty(self.domain + edge.where + regions.equal(ref.index, index)) for edge, ref in ends)

    def _lone_seats(self, lone: Kind, seats: Mapping[Kind, Seat], direction: int) -> Iterator[Seat]:
        before = [link.refs[0] for link in self.links if link.refs[1].kind == lone and link.refs[0].kind in seats]
        after = [link.refs[1] for link in self.links if link.refs[0].kind == lone and link.refs[1].kind in seats]
        if any(ref.index.has(INDEX) for ref in before):
            yield Seat(lone, _BASE)
            return
        is_initial = lone == self.initial.kind
        neighbours = after if is_initial else [ref for ref in before if ref in after and self.in_line]
        for ref in neighbours:
            phase, offset = seats[ref.kind]
            seat = Seat(phase, offset + ref.index + (-direction if is_initial else direction))
            if len(phase) == 2 and self._is_vacant(seat, seats):
                yield seat
        positions = dict.fromkeys(seats[ref.kind].offset + ref.index for ref in before)
        if len(positions) == 1 and not is_initial:
            yield Seat(lone, *positions)
        yield Seat(lone, _BASE)
        yield from (Seat(lone, position) for position in positions)

    def _with_lone_states(self, seats: dict[Kind, Seat], direction: int) -> Iterator[dict[Kind, Seat]]:
        lone = next((kind for kind in self.kinds if kind not in seats), None)
        if lone is None:
            yield seats
            return
        for seat in dict.fromkeys(self._lone_seats(lone, seats, direction)):
            yield from self._with_lone_states(seats | {lone: seat}, direction)

    def _bases(self, seats: Mapping[Kind, Seat], direction: int) -> list[sympy.Expr]:
        """The position of the initial state, and then those at which the states of a kind begin."""
        found = [seats[self.initial.kind].offset + self.initial.index]
        for edge in self.edges:
            lows, highs, _ = regions.bounds(edge.where, INDEX)
            for ref, end in itertools.product(edge.refs, lows if direction > 0 else highs):
                found.append(seats[ref.kind].offset + ref.index.xreplace({INDEX: end}))
        return [base for base in dict.fromkeys(found) if not base.has(_BASE)] or [sympy.S.Zero]

    def _placings(self) -> Iterator[Placing]:
        indexed = [kind for kind in self.kinds if len(kind) == 2]
        choices: list[dict[Kind, Seat]] = [
            self._aligned_seats(indexed),
            {kind: Seat(kind, sympy.S.Zero) for kind in indexed},
        ]
        for given in choices if choices[0] != choices[1] else choices[:1]:
            for direction in (1, -1):
                for seats in itertools.islice(self._with_lone_states(given, direction), _MAX_TRIES // 4):
                    yield from (Placing(seats, direction, base) for base in self._bases(seats, direction))

    def step(self, placing: Placing, edge: Strand) -> int | None:
        """As that of a Move."""
        source, target = map(placing.level, self._with_pinned_index(edge).refs)
        if target - source in (-1, 0, 1):
            return int(target - source)
        if target == 0:
            return None
        change = target - source
        how = f"by {spelled(abs(change))} levels" if change.is_number else "to a level that is not the lowest"
        raise NoClosedFormError(
            f"the {edge.rule} jumps {how}; only steps of one level and returns to the start are solved"
        )

    def _require_fit(self, placing: Placing) -> None:
        for edge in self.edges:
            if not all(regions.surely(self.domain + edge.where, placing.level(ref)) for ref in edge.refs):
                raise _BelowError("its states have no lowest level that is the same for all sizes")
        if not regions.surely(self.domain, placing.level(self.initial)):
            raise _BelowError("its initial state lies below all levels")
        for link in self.edges:
            if len(link.refs) == 2:
                self.step(placing, link)

    def placing(self, from_the_start: bool) -> Placing:
        """One with the initial state at level 0 is preferred, and with `from_the_start` it is required."""
        placings = list(itertools.islice(self._placings(), 10 * _MAX_TRIES))
        placings.sort(key=lambda placing: placing.level(self.initial) != 0)
        errors: list[NoClosedFormError] = []
        for placing in placings[:_MAX_TRIES]:
            try:
                self._require_fit(placing)
            except NoClosedFormError as error:
                errors.append(error)
                continue
            if from_the_start and placing.level(self.initial) != 0:
                errors.append(
                    NoClosedFormError("the initial state is not at the end of the levels that a passage runs from")
                )
                break
            return placing
        raise next((error for error in errors if not isinstance(error, _BelowError)), errors[0])


class _BelowError(NoClosedFormError):
    """The wrong end or direction was tried, which says little about the family."""
