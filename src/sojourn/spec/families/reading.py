"""Validate what a user declares of a family, and turn it into its record."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial

import networkx as nx
import sympy

from sojourn.algebra.indices import Wholes, as_replacements, listed
from sojourn.algebra.parser import parameter_name
from sojourn.algebra.term import names_in
from sojourn.errors import SojournError, located, name_of, table_of
from sojourn.laws.law import Law
from sojourn.spec.families.expansion import count_edges, graph_at, measures_at
from sojourn.spec.families.record import FamilyMeasure, FamilySpec, Rules
from sojourn.spec.families.rules import read_measures, read_rules, scoped_weights
from sojourn.spec.families.sizes import Sizes, size_value
from sojourn.spec.measures import Combination, parameters_of
from sojourn.spec.reading import Declaration, by_parameter, read_laws, read_model, read_values
from sojourn.spec.record import ModelSpec
from sojourn.spec.variants import fixed_defaults, fixed_laws

#: The sizes at which a family must fail before it is refused as a whole.
_SAMPLE_TRIES = 4


def parameters_in(
    rules: Rules | str, measures: Mapping[str, FamilyMeasure], clocks: Mapping[str, Law], sizes: Sizes
) -> set[str]:
    found = names_in(expr for law in clocks.values() for expr in law.parameters.values())
    for _, weight, scope in scoped_weights(rules, measures):
        found |= names_in([weight]) - names_in(scope.indices)
    found.update(*(parameters_of(measure) for measure in measures.values() if isinstance(measure, Combination)))
    return found.difference(sizes.names)


def _require_indices_in_scope(rules: Rules, measures: Mapping[str, FamilyMeasure]) -> None:
    """An index that stands outside its `for` would pass for a parameter."""
    weights = list(scoped_weights(rules, measures))
    indices = {index for *_, scope in weights for index in scope.indices}
    for place, weight, scope in weights:
        for stray in sorted(weight.free_symbols & indices - set(scope.indices), key=str):
            raise SojournError(f"{place}: {stray} is an index elsewhere; give it a `for` here, or rename one of them")
        for name in sorted(names_in([weight]) - names_in(scope.indices)):
            if name.rpartition("_")[2] in names_in(scope.indices):
                raise SojournError(
                    f"{place}: {name} would be one parameter, and not one for each {name.rpartition('_')[2]}; "
                    "write it as a function of the index, or rename it"
                )


def _model_at(
    given: Declaration, rules: Rules, measures: Mapping[str, FamilyMeasure], accepting: Collection[str], sizes: Wholes
) -> ModelSpec:
    graph, numbers = graph_at(rules, sizes), as_replacements(sizes)
    cases = {}
    for name, laws in table_of("cases", given.cases or {}).items():
        with located(f"case {name!r}"):
            cases[name] = fixed_laws(read_laws(laws), numbers)
    declaration = replace(
        given,
        graph=graph,
        initial=rules.initial.at(sizes),
        clocks=fixed_laws(read_laws(given.clocks), numbers),
        measures=measures_at(measures, graph, sizes),
        values=fixed_defaults(read_values(by_parameter("values", given.values)), numbers),
        cases=cases,
    )
    return read_model(declaration, accepting=accepting)


def sample_of(
    build: Callable[[Wholes], ModelSpec], rules: Rules | str, sizes: Sizes, usual: Wholes | None = None
) -> ModelSpec:
    """A small member in which as many rules as possible play a part. Without rules, `usual` sizes are tried first."""
    points: Sequence[Wholes] = sizes.smallest(3 if len(sizes.names) < 5 else 2)
    if isinstance(rules, Rules):
        points = sorted(points, key=partial(_fullness, rules), reverse=True)
    elif usual and sizes.admits(first := {name: usual[name] for name in sizes.names}):
        points = [first, *points]
    errors = []
    for point in points[:_SAMPLE_TRIES]:
        try:
            with located(f"at {listed(point)}"):
                return replace(build(point), sizes=point)
        except SojournError as error:
            errors.append(error)
    raise errors[0]


def _fullness(rules: Rules, point: Wholes) -> tuple[int, int]:
    try:
        return count_edges(rules, point, most=3)
    except SojournError:
        return 0, 0


def _own_symbols(graph: nx.DiGraph, clocks: Mapping[str, Law]) -> dict[str, sympy.Symbol]:
    inputs = [item for *_, data in graph.edges(data=True) for item in data.values() if isinstance(item, sympy.Expr)]
    symbols = {parameter_name(symbol.name): symbol for expr in inputs for symbol in expr.free_symbols}
    for law in clocks.values():
        symbols = law.symbols | symbols
    return symbols


def read_family(given: Declaration, sizes: Sizes) -> FamilySpec:
    """The graph and the initial state of `given` hold indices, and its other parts may hold the `sizes`."""
    clocks = read_laws(given.clocks)
    values = read_values(by_parameter("values", given.values))
    for name in sizes.names:
        if name in values and values[name].is_number:
            with located("values"):
                sizes.require({name: size_value(name, values[name])})
    rules = read_rules(given.graph, given.initial, sizes.symbols)
    measures = read_measures(given.measures, sizes.symbols, parameters_in(rules, {}, clocks, sizes), values)
    _require_indices_in_scope(rules, measures)
    for name in set(measures).intersection(sizes.names):
        raise SojournError(f"{name!r} is both a size and a measure; rename one of them")
    parameters = parameters_in(rules, measures, clocks, sizes)
    build = partial(_model_at, replace(given, graph=nx.DiGraph()), rules, measures, {*parameters, *sizes.names})
    sample = sample_of(build, rules, sizes)
    return FamilySpec(
        given_name=name_of("model", given.name),
        sizes=sizes,
        build=build,
        rules=rules,
        measures=measures,
        clocks=clocks,
        cases={str(name): read_laws(laws) for name, laws in table_of("cases", given.cases or {}).items()},
        values=values,
        parameters=tuple(sorted(parameters)),
        sample=sample,
        own_symbols=_own_symbols(given.graph, clocks),
    )


def programmed_family(
    name: str | None, sizes: Sizes, build: Callable[[Wholes], ModelSpec], why: str, usual: Wholes | None = None
) -> FamilySpec:
    """A family whose members `build` makes. `why` says why it has no rules, and so no formula in its sizes."""
    sample = sample_of(build, why, sizes, usual)
    return FamilySpec(
        name, sizes, build, why, {}, sample.clocks, sample.cases, sample.values, sample.parameters, sample, {}
    )
