"""One family from another. Its rules are changed in symbols, and each member as any model is."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import sympy

from sojourn.algebra.indices import Wholes, as_replacements, indexed_expression, whole
from sojourn.errors import SojournError, located, unknown
from sojourn.laws.law import Law
from sojourn.spec import variants
from sojourn.spec.families.members import member
from sojourn.spec.families.patterns import Name, Replacements, States, require_known
from sojourn.spec.families.reading import parameters_in, sample_of
from sojourn.spec.families.record import FamilyMeasure, FamilySpec, Rules, StatesMeasure
from sojourn.spec.families.rules import read_weight, scoped_weights
from sojourn.spec.families.sizes import size_value
from sojourn.spec.measures import Combination, probability, read_combination
from sojourn.spec.reading import read_laws
from sojourn.spec.record import ModelSpec

Build = Callable[[Wholes], ModelSpec]


def _variant(origin: FamilySpec, **changes: Any) -> FamilySpec:
    family = replace(origin, **changes)
    sample = sample_of(family.build, family.rules, family.sizes, origin.sample.sizes)
    parameters = parameters_in(family.rules, family.measures, family.clocks, family.sizes).union(sample.parameters)
    sample = replace(sample, accepted=sample.accepted | origin.accepted, sizes={**origin.sample.sizes, **sample.sizes})
    return replace(family, sample=sample, parameters=tuple(sorted(parameters)))


def _member_with_laws(origin: FamilySpec, laws: Mapping[str, Law], sizes: Wholes) -> ModelSpec:
    """A member may have numbered copies of a clock of the family, such as repair_1 and repair_2."""
    model = origin.build(sizes)
    named = {clock: clock if clock in origin.clocks else clock.rpartition("_")[0] for clock in model.clocks}
    own = {clock: laws[name] for clock, name in named.items() if name in laws}
    return variants.with_laws(model, variants.fixed_laws(own, as_replacements(sizes)))


def with_laws(family: FamilySpec, laws: Mapping[str, object]) -> FamilySpec:
    for clock in laws:
        if clock not in family.clocks:
            raise unknown("clock", clock, family.clocks)
    read = read_laws(laws)
    build = partial(_member_with_laws, family, read)
    return _variant(family, build=build, clocks={**family.clocks, **read}, cases={})


def case(family: FamilySpec, name: str) -> FamilySpec:
    if not isinstance(name, str) or name not in family.cases:
        raise unknown("case", name, family.cases)
    return replace(with_laws(family, family.cases[name]), given_name=f"{family.name}_{name}")


def _member_with_measures(build: Build, added: Mapping[str, Combination], sizes: Wholes) -> ModelSpec:
    model = build(sizes)
    own = {name: measure.expr.xreplace(as_replacements(sizes)) for name, measure in added.items()}
    return variants.redeclared(model, measures=variants.declared_measures(model) | own)


def with_expressions(family: FamilySpec, texts: Mapping[str, str]) -> FamilySpec:
    """`family` with further measures, each an expression in its measures, parameters and sizes."""
    added = {}
    for name, text in texts.items():
        with located(f"measure {name!r}"):
            expr = read_weight(text, family.sizes.symbols)
            added[name] = read_combination(expr, family.sample.measures, family.sizes.names, family.accepted)
    build = partial(_member_with_measures, family.build, added)
    return _variant(family, build=build, measures={**family.measures, **added})


def _member_with_probability(build: Build, measure: str, state: Name, sizes: Wholes) -> ModelSpec:
    model = build(sizes)
    states = [index for index, own in enumerate(model.states) if own.key == state.at(sizes)]
    return replace(model, measures={**model.measures, measure: probability(states)})


def with_probability(family: FamilySpec, measure: str, state: Name) -> FamilySpec:
    """`family` with the probability of one state as a further measure."""
    added = StatesMeasure("probability", ((States(state), sympy.S.One),))
    sample = replace(family.sample, measures={**family.sample.measures, measure: probability([])})
    build = partial(_member_with_probability, family.build, measure, state)
    return replace(family, build=build, measures={**family.measures, measure: added}, sample=sample)


def _fixed_member(origin: FamilySpec, ties: Replacements, sizes: Wholes) -> ModelSpec:
    every = {size.name: whole(ties.get(size, size), sizes) for size in origin.sizes.symbols}
    model, numbers = member(origin, every), as_replacements(every)
    own = {s: value.xreplace(numbers) for s, value in ties.items() if s not in numbers and s.name in model.accepted}
    return variants.fix(model, own) if own else model


def _fixed_measure(measure: FamilyMeasure, ties: Replacements) -> FamilyMeasure:
    return (
        replace(measure, expr=measure.expr.xreplace(ties))
        if isinstance(measure, Combination)
        else measure.substitute(ties)
    )


def fix(family: FamilySpec, values: object) -> FamilySpec | ModelSpec:
    """`family` with sizes and parameters replaced by numbers or expressions. Once no size is left, it is a model."""
    ties = variants.read_ties(values, family.accepted, indexed_expression)
    of_sizes = {size: ties[size] for size in family.sizes.symbols if size in ties}
    remaining = [size for size in family.sizes.symbols if size not in ties]
    for size, value in of_sizes.items():
        if value.is_number:
            size_value(size.name, value)
        elif not value.free_symbols <= set(remaining):
            raise SojournError(f"{size} is a size, so it can be tied only to other sizes, and not to {value}")
        require_known(value, remaining)
    sizes = family.sizes.substitute(of_sizes)
    build = partial(_fixed_member, family, ties)
    if not remaining:
        return build({})
    indices = {index for *_, scope in scoped_weights(family.rules, family.measures) for index in scope.indices}
    for index in indices & set(ties).union(*(value.free_symbols for value in ties.values())):
        raise SojournError(f"{index} is an index of {family.name}, so it cannot stand in a value; use another name")
    return _variant(
        family,
        sizes=sizes,
        build=build,
        rules=family.rules.substitute(ties) if isinstance(family.rules, Rules) else family.rules,
        measures={name: _fixed_measure(measure, ties) for name, measure in family.measures.items()},
        clocks=variants.fixed_laws(family.clocks, ties),
        cases={name: variants.fixed_laws(laws, ties) for name, laws in family.cases.items()},
        values=variants.fixed_defaults(family.values, ties),
    )
