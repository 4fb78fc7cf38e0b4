"""Choose the members of a family that stand for all, when a formula in the sizes is put to the test."""

import random
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import sympy

from sojourn.algebra.indices import Extreme, Wholes, indexed_expression
from sojourn.algebra.term import names_in
from sojourn.errors import SojournError, located
from sojourn.spec.families import variants
from sojourn.spec.families.record import EdgesMeasure, FamilySpec, Rules, StatesMeasure
from sojourn.spec.families.sizes import Sizes
from sojourn.spec.measures import Combination
from sojourn.spec.ties import follow_ties

#: The values of each size that are all tried, by the number of sizes.
_SPANS = {1: 9, 2: 5, 3: 4, 4: 3, 5: 2, 6: 2}
_UNEVEN, _MOST_BREAKS = 18, 12


@dataclass(frozen=True)
class OpenSizes:
    """What some values leave open of the sizes of a family."""

    family: FamilySpec
    values: Mapping[str, object]
    #: Those of the values that give sizes, and those that these are tied to, each in terms of the open sizes.
    ties: Mapping[str, sympy.Expr]
    #: The family with the ties put in, or None if they leave no size open.
    rest: FamilySpec | None

    @property
    def sizes(self) -> Sizes:
        return self.rest.sizes if self.rest else Sizes((), ())


def open_sizes_of(family: FamilySpec, values: Mapping[str, object]) -> OpenSizes:
    wanted, ties = list(family.sizes.names), {}
    for name in wanted:
        if name not in ties and (name in values or (name in family.values and name not in family.sizes.names)):
            with located(name):
                ties[name] = indexed_expression(values.get(name, family.values.get(name)))
            wanted += names_in([ties[name]])
    followed = follow_ties({sympy.Symbol(name): tie for name, tie in ties.items()}, indexed_expression)
    named = {symbol.name: tie for symbol, tie in followed.items()}
    if named.keys() >= set(family.sizes.names) and all(tie.is_number for tie in named.values()):
        return OpenSizes(family, values, named, None)
    of_sizes = {name: tie for name, tie in named.items() if name in family.sizes.names}
    rest = variants.fix(family, of_sizes) if of_sizes else family
    if not isinstance(rest, FamilySpec):
        raise SojournError("the sizes are tied to each other in a circle")
    return OpenSizes(family, values, named, rest)


def _index_expressions(family: FamilySpec) -> Iterator[sympy.Basic]:
    """All that the rules and the measures say of sizes and indices."""
    rules = family.rules if isinstance(family.rules, Rules) else None
    groups = [rule.states for rule in rules.states] if rules else []
    scopes = [rule.scope for rule in rules.edges] if rules else []
    names = [rules.initial, *(end for rule in rules.edges for end in (rule.source, rule.target))] if rules else []
    weights = [rule.weight for rule in rules.edges] if rules else []
    weights += [expr for law in family.clocks.values() for expr in law.parameters.values()]
    for measure in family.measures.values():
        if isinstance(measure, StatesMeasure):
            groups += [states for states, _ in measure.items]
            weights += [rate for _, rate in measure.items]
        elif isinstance(measure, EdgesMeasure):
            groups += [ends for item in measure.items for ends in (item.sources, item.targets)]
            scopes += [item.scope for item in measure.items]
        elif isinstance(measure, Combination):
            weights.append(measure.expr)
    yield from (rule.up for rule in (rules.states if rules else ()) if rule.up is not None)
    yield from (extreme for weight in weights for extreme in weight.atoms(Extreme))
    yield from (slot for name in [*names, *(states.name for states in groups)] for slot in name.slots)
    for scope in [*scopes, *(states.scope for states in groups)]:
        yield from (scope.condition, *(end for run in scope.ranges for end in (run.low, run.high)))


def breaks_of(family: FamilySpec, others: Iterable[sympy.Basic] = ()) -> list[int]:
    """The sizes at which the family, or one of the `others` that hold indices, may take another turn."""
    numbers = {number for expr in [*_index_expressions(family), *others] for number in expr.atoms(sympy.Rational)}
    return sorted({abs(number.p) for number in numbers} - {0, 1})


def _drawn(sizes: Sizes, rng: random.Random, low: int, high: int, lowest: Wholes) -> Iterator[Wholes]:
    """At most one admissible choice, whose greatest size is at least `low`, and with uneven sizes if there is one."""
    tries = ({name: rng.randint(lowest[name], max(high, lowest[name])) for name in sizes.names} for _ in range(300))
    found = [point for point in tries if sizes.admits(point) and max(point.values()) >= low]
    yield from sorted(found, key=lambda point: -len(set(point.values())))[:1]


def telling_sizes(sizes: Sizes, breaks: list[int]) -> list[Wholes]:
    """All of the smallest, some larger and uneven ones, and some on each side of the `breaks`. Small ones are first."""
    points: list[Wholes] = [*sizes.smallest(_SPANS.get(len(sizes.names), 1))]
    lowest = {name: min(point[name] for point in points) for name in sizes.names}
    reach, rng = max(max(point.values()) for point in points), random.Random(0)
    beyond = [reach + 1, reach + 3] if len(sizes.names) == 1 else [reach + 1 + k // 3 for k in range(_UNEVEN)]
    chosen = sorted({*breaks[: _MOST_BREAKS // 2], *breaks[-_MOST_BREAKS // 2 :]})
    for top in beyond:
        points += _drawn(sizes, rng, top, top, lowest)
    for top in sorted({constant + step for constant in chosen for step in (-1, 0, 1, 2)}):
        points += _drawn(sizes, rng, top, top, lowest)
        points += _drawn(sizes, rng, top, top + len(sizes.names) - 1, dict.fromkeys(lowest, top))
        points += [point for name in sizes.names if sizes.admits(point := {**points[0], name: top})]
    distinct = {tuple(point[name] for name in sizes.names): point for point in points}
    return [distinct[key] for key in sorted(distinct, key=lambda key: (max(key), key))]


def few_sizes(sizes: Sizes, count: int) -> list[Wholes]:
    """The smallest, and then larger and uneven ones."""
    first, rng = sizes.smallest(1)[0], random.Random(0)
    points: list[Wholes] = [first]
    for top in range(max(first.values()) + 1, max(first.values()) + count):
        points += [point for point in _drawn(sizes, rng, top, top, first) if point not in points]
    return points
