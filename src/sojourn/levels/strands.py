"""The rules of a family with one index at most, which is that of the state that they are about."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import sympy

from sojourn.algebra.indices import Extreme
from sojourn.errors import NoClosedFormError
from sojourn.levels import regions
from sojourn.levels.pieces import resolved, split
from sojourn.levels.record import Region
from sojourn.spec.families.patterns import Name, Scope, States
from sojourn.spec.families.record import Counted, EdgeRule, Rules

#: The index of the state that a strand is about.
INDEX = sympy.Symbol("# index")
#: An index that stays within this distance of 0 for all sizes is written out.
_NARROW = 32
#: The text around the index, or the whole name of a lone state, which has no index.
Kind: TypeAlias = tuple[str, ...]
#: A set of states. The regions of one kind do not overlap.
StateSet: TypeAlias = Mapping[Kind, Sequence[Region]]


class Ref(NamedTuple):
    """A state. The index of a lone state is 0."""

    kind: Kind
    index: sympy.Expr

    @property
    def is_lone(self) -> bool:
        return len(self.kind) == 1

    def name(self) -> Name:
        return Name(self.kind, () if self.is_lone else (self.index,))


@dataclass(frozen=True)
class Strand:
    """The states `refs` and a `weight`, for each point of `where`."""

    refs: tuple[Ref, ...]
    where: Region
    weight: sympy.Expr
    #: The indices that are still free.
    indices: tuple[sympy.Symbol, ...] = ()
    rule: EdgeRule | None = None

    def put(self, index: sympy.Symbol, value: sympy.Expr) -> "Strand":
        refs = tuple(Ref(kind, sympy.expand(own.xreplace({index: value}))) for kind, own in self.refs)
        where, weight = regions.shifted(self.where, index, value), self.weight.xreplace({index: value})
        return replace(
            self, refs=refs, where=where, weight=weight, indices=tuple(i for i in self.indices if i != index)
        )

    def within(self, region: Region) -> "Strand":
        return replace(self, where=self.where + region)

    def matched(self, values: Sequence[sympy.Expr], domain: Region) -> "Strand":
        """The part in which the first of `refs` have these indices. It has no free index left."""
        strand = self
        for position, value in enumerate(values):
            gap = strand.refs[position].index - value
            index = next((index for index in strand.indices if abs(gap.coeff(index)) == 1), None)
            if index is not None:
                strand = strand.put(index, index - gap * gap.coeff(index))
            elif gap.has(*strand.indices):
                raise NoClosedFormError(f"the indices of {self.refs[position].name()} leave gaps")
            else:
                strand = strand.within(regions.equal(gap, sympy.S.Zero))
        for index in strand.indices:
            only = regions.pinned(strand.where, index, domain)
            if only is None:
                names = " -> ".join(str(ref.name()) for ref in self.refs)
                raise NoClosedFormError(f"one state has a growing number of transitions or rewards in {names}")
            strand = strand.put(index, only)
        return strand


def share_a_state(first: Strand, second: Strand, domain: Region) -> bool:
    return first.refs[0].kind == second.refs[0].kind and not regions.is_empty(domain + first.where + second.where)


def _narrow_values(found: Sequence[Region], index: sympy.Symbol) -> list[sympy.Expr]:
    """The values of `index`, or the index itself if they are many."""
    if not all(regions.surely(region, _NARROW - index) and regions.surely(region, _NARROW + index) for region in found):
        return [index]
    values = map(sympy.Integer, range(-_NARROW, _NARROW + 1))
    return [value for value in values if regions.intersection(found, [regions.equal(index, value)])]


def _ref(name: Name) -> Ref:
    plain = name.with_numbers_as_text()
    if len(plain.slots) > 1:
        raise NoClosedFormError(f"{name} has two indices that grow with the sizes, so its levels have no fixed width")
    index = sympy.expand(plain.slots[0]) if plain.slots else sympy.S.Zero
    regions.require_linear(index)
    return Ref(plain.texts, index)


def _spare_widest(choices: list[list[sympy.Expr]], scope: Scope, name: Name) -> None:
    """Let the widest index of `name` run. Beside other slots that takes more than two values, and no size in them."""
    inside = [k for k, index in enumerate(scope.indices) if sympy.Tuple(*name.slots).has(index)]
    if inside:
        widest = max(inside, key=lambda k: len(choices[k]))
        has_size = not sympy.Tuple(*name.slots).free_symbols <= set(scope.indices)
        if len(name.slots) == 1 or (len(choices[widest]) > 2 and not has_size):
            choices[widest] = [scope.indices[widest]]


def _written_out(
    names: Sequence[Name], scope: Scope, weight: sympy.Expr, domain: Region, sparing: bool
) -> Iterator[Strand]:
    """With each narrow index at each of its values, and each min or max in a name decided.

    With `sparing`, the widest index of the first name stays in any case.
    """
    slacks = [slack for run in scope.ranges for slack in (run.index - run.low, run.high - run.index)]
    found = regions.intersection(*map(regions.nonnegative, slacks), regions.regions_of(scope.condition))
    choices = [_narrow_values(found, index) for index in scope.indices]
    if sparing and all(value.is_number for values in choices for value in values):
        _spare_widest(choices, scope, names[0])
    for count, values in enumerate(itertools.product(*choices)):
        if count > regions.MAX_REGIONS:
            raise NoClosedFormError(f"its ranges and conditions pass the limit of {regions.MAX_REGIONS} cases")
        numbers = dict(zip(scope.indices, values, strict=True))
        free = tuple(index for index in scope.indices if numbers[index] == index)
        own = [name.substitute(numbers) for name in names]
        slots = sympy.Tuple(*(slot for name in own for slot in name.slots))
        for region in regions.union((tuple(slack.xreplace(numbers) for slack in r) for r in found), domain):
            for part, _ in split(slots, domain + region, (Extreme,)):
                cell = domain + region + part
                refs = tuple(_ref(Name(name.texts, tuple(resolved(x, cell) for x in name.slots))) for name in own)
                yield Strand(refs, region + part, weight.xreplace(numbers), free)


def index_in(text: str, kind: Kind) -> int | None:
    match = re.fullmatch(f"{re.escape(kind[0])}(0|-?[1-9][0-9]*){re.escape(kind[1])}", text)
    return int(match[1]) if match else None


class Strands:
    """What `rules` say, for all sizes in `domain`. An index of few values is a level if `sparing`, and else a phase."""

    def __init__(self, rules: Rules, domain: Region, sparing: bool) -> None:
        self.domain, self.sparing = domain, sparing
        edges = [
            replace(strand, rule=rule)
            for rule in rules.edges
            for strand in _written_out([rule.source, rule.target], rule.scope, rule.weight, domain, sparing)
        ]
        self.kinds = list(dict.fromkeys(ref.kind for edge in edges for ref in edge.refs if not ref.is_lone))
        self._require_distinct_kinds()
        #: With the index of the source as INDEX.
        self.edges = [self._known(edge).matched([INDEX], domain) for edge in edges]
        self.initial = self.find(rules.initial)
        up = (States(r.states.name, r.states.scope.joined(Scope((), r.up))) for r in rules.states if r.up is not None)
        self.up = self.state_set(up)
        if rules.is_complete:
            self._require_listed_once(rules)

    def _require_listed_once(self, rules: Rules) -> None:
        """The small members need not show it if a state is both up and down, or neither."""
        down = self.state_set(
            States(r.states.name, r.states.scope.joined(Scope((), ~r.up))) for r in rules.states if r.up is not None
        )
        for kind, parts in down.items():
            if regions.intersection([self.domain], parts, self.up.get(kind, ())):
                raise NoClosedFormError(f"for some sizes, a state {'{...}'.join(kind)} is both up and down")
        unlisted = self.complement({kind: [*self.up.get(kind, ()), *down.get(kind, ())] for kind in {*self.up, *down}})
        for edge in self.edges:
            if self.parts(edge, 0, unlisted) or self.parts(edge, 1, unlisted):
                raise NoClosedFormError(f"for some sizes, the {edge.rule} leaves the listed states")

    def _require_distinct_kinds(self) -> None:
        for first, second in itertools.permutations(self.kinds, 2):
            for number in ["0", "1", "10", *re.findall("[0-9]+", " ".join(second))]:
                if index_in(number.join(first), second) is not None:
                    names = " and ".join("{...}".join(kind) for kind in (first, second))
                    raise NoClosedFormError(f"{names} can be one state, so its states fall into no levels")

    def _known_ref(self, ref: Ref) -> Ref:
        """S0 is S{i} at 0."""
        for kind in self.kinds if ref.is_lone else ():
            index = index_in(ref.kind[0], kind)
            if index is not None:
                return Ref(kind, sympy.Integer(index))
        if not ref.is_lone and ref.kind not in self.kinds:
            raise NoClosedFormError(f"{ref.name()} runs across the levels that the transitions have")
        return ref

    def _known(self, strand: Strand) -> Strand:
        return replace(strand, refs=tuple(map(self._known_ref, strand.refs)))

    def find(self, name: Name) -> Ref:
        return self._known_ref(_ref(Name(name.texts, tuple(resolved(slot, self.domain) for slot in name.slots))))

    def weighted(self, states: States, weight: sympy.Expr = sympy.S.One) -> list[Strand]:
        found = _written_out([states.name], states.scope, weight, self.domain, self.sparing)
        return [self._known(strand).matched([INDEX], self.domain) for strand in found]

    def state_set(self, sets: Iterable[States]) -> StateSet:
        found: dict[Kind, list[Region]] = {}
        for strand in (strand for states in sets for strand in self.weighted(states)):
            found.setdefault(strand.refs[0].kind, []).append(strand.where)
        return {kind: regions.union(parts, self.domain) for kind, parts in found.items()}

    def complement(self, states: StateSet) -> StateSet:
        kinds = [self.initial.kind, *(ref.kind for edge in self.edges for ref in edge.refs)]
        return {kind: regions.without([()], states.get(kind, ()), self.domain) for kind in kinds}

    def parts(self, edge: Strand, end: int, states: StateSet) -> list[Strand]:
        """Those of `edge` whose source (`end` 0) or target (1) is among `states`."""
        kind, index = edge.refs[end]
        found = (edge.within(regions.shifted(region, INDEX, index)) for region in states.get(kind, ()))
        return [part for part in found if not regions.is_empty(self.domain + part.where)]

    def counted(self, edge: Strand, items: Iterable[Counted]) -> list[Strand]:
        """The parts of `edge` that one of `items` counts."""
        found = []
        for item in items:
            if edge.rule is None or item.clock not in ((), (edge.rule.clock,)):
                continue
            scope = item.scope.joined(item.sources.scope).joined(item.targets.scope)
            for pair in map(
                self._known,
                _written_out([item.sources.name, item.targets.name], scope, edge.weight, self.domain, self.sparing),
            ):
                if [ref.kind for ref in pair.refs] == [ref.kind for ref in edge.refs]:
                    found.append(edge.where + pair.matched([ref.index for ref in edge.refs], self.domain).where)
        return [replace(edge, where=region) for region in regions.union(found, self.domain)]
