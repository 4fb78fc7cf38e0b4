"""Validate what a user declares, and turn it into the record of a model."""

from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import networkx as nx
import sympy

from sojourn.algebra.constants import Domain
from sojourn.algebra.latex import check_notation
from sojourn.algebra.parser import expression, parameter_name
from sojourn.algebra.term import names_in
from sojourn.errors import SojournError, list_of, located, name_of, table_of, unknown
from sojourn.laws.law import General, Law
from sojourn.laws.reading import as_law
from sojourn.spec.domains import DOMAINS, Inheritance
from sojourn.spec.graph import StateIndex, flag, read_edges, read_states
from sojourn.spec.measures import find_measure, parameters_of, read_measures
from sojourn.spec.record import ModelSpec

METHODS = ("balance", "remaining", "elapsed", "regenerative")


@dataclass(frozen=True)
class Declaration:
    """The arguments of `Model`, as they were given. Nothing about them is known yet."""

    graph: nx.DiGraph
    initial: Hashable
    clocks: object
    name: object
    measures: object
    values: object
    cases: object
    domains: object
    title: object
    method: object
    notation: object
    meanings: object
    fractions: object
    restart: object = False


def find_method(name: object) -> str:
    """The method that `name` means; "remaining-time" and "supplementary_elapsed" will do."""
    found = [method for method in METHODS if method in str(name).lower()]
    if len(found) != 1:
        raise unknown("method", name, METHODS)
    return found[0]


def by_parameter(what: str, table: object) -> dict[str, Any]:
    """A table keyed by parameters, in their standard spelling."""
    named = {}
    for key, value in table_of(what, table if table is not None else {}).items():
        name = parameter_name(key.name if isinstance(key, sympy.Symbol) else str(key))
        if name in named:
            raise SojournError(f"{what}: {name!r} is given twice")
        named[name] = value
    return named


def read_laws(table: object) -> dict[str, Law]:
    laws = {}
    for clock, law in table_of("clocks", table or {}).items():
        with located(f"clock {clock!r}"):
            laws[str(clock)] = as_law(law)
    return laws


def _sympy_inputs(value: object) -> Iterator[sympy.Expr]:
    if isinstance(value, sympy.Expr):
        yield value
    elif isinstance(value, Mapping):
        for item in value.values():
            yield from _sympy_inputs(item)


def _frozen(graph: nx.DiGraph, restart: bool) -> nx.DiGraph:
    """A copy whose edges tell of a model-wide `restart`, so that it means the same in another model."""
    copy = graph.copy()
    if restart:
        for *_, data in copy.edges(data=True):
            data.setdefault("restart", True)
    return nx.freeze(copy)


def _own_symbols(graph: nx.DiGraph, measures: object, clocks: Mapping[str, Law]) -> dict[str, sympy.Symbol]:
    inputs = [expr for *_, data in graph.edges(data=True) for expr in _sympy_inputs(data)]
    inputs += _sympy_inputs(measures)
    symbols = {parameter_name(symbol.name): symbol for expr in set(inputs) for symbol in expr.free_symbols}
    for law in clocks.values():
        symbols = law.symbols | symbols
    return symbols


def _parameters_of_laws(laws: Mapping[str, Law]) -> set[str]:
    return names_in(expr for law in laws.values() for expr in law.parameters.values())


def _read_cases(cases: object, clocks: Mapping[str, Law]) -> dict[str, dict[str, Law]]:
    found = {}
    for name, laws in table_of("cases", cases).items():
        with located(f"case {name!r}"):
            found[str(name)] = read_laws(laws)
            for clock in found[str(name)]:
                if clock not in clocks:
                    raise unknown("clock", clock, clocks)
    return found


def _check_transform_symbols(clocks: Mapping[str, Law], parameters: Collection[str]) -> None:
    seen: dict[str, General] = {}
    for clock, law in clocks.items():
        if not isinstance(law, General):
            continue
        if law.symbol in parameters:
            raise SojournError(f"clock {clock!r}: {law.symbol!r} names both its transform and a parameter")
        if seen.setdefault(law.symbol, law) != law:
            raise SojournError(f"clock {clock!r}: two different laws have the symbol {law.symbol!r}; rename one")


def read_values(values: Mapping[str, object]) -> dict[str, sympy.Expr]:
    exact = {}
    for name, value in values.items():
        with located(f"values: {name}"):
            exact[name] = expression(value)
    return exact


def _read_domains(table: object, accepted: Collection[str]) -> dict[str, Domain]:
    domains = by_parameter("domains", table)
    with located("domains"):
        for name, domain in domains.items():
            if name not in accepted:
                raise unknown("parameter", name, sorted(accepted))
            if domain not in DOMAINS:
                raise unknown("domain", domain, DOMAINS)
    return domains


def _read_notation(table: object) -> dict[str, str]:
    notation = {}
    for name, latex in by_parameter("notation", table).items():
        with located(f"notation of {name!r}"):
            notation[name] = check_notation(str(latex))
    return notation


def _read_fractions(
    table: object, parameters: Collection[str], measures: Collection[str]
) -> dict[str, tuple[str, str]]:
    found = {}
    for measure, pair in table_of("fractions", table).items():
        with located("fractions"):
            names = [parameter_name(str(name)) for name in list_of(measure, pair)]
            if len(set(names)) != 2 or len(names) != 2 or not set(names).isdisjoint(parameters):
                raise SojournError(f"{measure} needs two names that are not parameters, such as ['N', 'D']")
            found[find_measure(measure, measures)] = (names[0], names[1])
    return found


def read_model(given: Declaration, origin: ModelSpec | None = None, accepting: Collection[str] = ()) -> ModelSpec:
    """A variant of `origin` still accepts the parameters that it no longer uses, and so does a family's member."""
    name = name_of("model", given.name)
    method = None if given.method is None else find_method(given.method)
    clocks = read_laws(given.clocks)
    states = read_states(given.graph, clocks)
    with located("initial"):
        start = StateIndex(states)(given.initial)
    restart = flag("restart", given.restart)
    edges = read_edges(given.graph, states, clocks, restart)

    weights = {edge.weight for edge in edges}
    in_graph = names_in(weights) | _parameters_of_laws(clocks)
    values = by_parameter("values", given.values)
    declared = table_of("measures", given.measures or {})
    accepted_before = frozenset(origin.accepted if origin else accepting)
    measures = read_measures(declared, states, edges, in_graph, {*values, *accepted_before})
    parameters = tuple(sorted(in_graph.union(*map(parameters_of, measures.values()))))
    own_symbols = _own_symbols(given.graph, declared, clocks)

    cases = _read_cases(given.cases or {}, clocks)
    _check_transform_symbols(clocks, parameters)
    accepted = accepted_before.union(parameters, *map(_parameters_of_laws, cases.values()))
    return ModelSpec(
        given_name=name,
        graph=_frozen(given.graph, restart),
        states=states,
        start=start,
        edges=edges,
        restart=restart,
        clocks=clocks,
        measures=measures,
        parameters=parameters,
        accepted=accepted,
        own_symbols={**own_symbols, **origin.own_symbols} if origin else own_symbols,
        cases=cases,
        values=read_values(values),
        stated_domains=_read_domains(given.domains, accepted),
        title=None if given.title is None else str(given.title),
        method=method,
        notation=_read_notation(given.notation),
        meanings={key: str(value) for key, value in by_parameter("meanings", given.meanings).items()},
        fractions=_read_fractions(given.fractions or {}, parameters, measures),
        origin=origin,
        inherited=origin.inherited if origin else Inheritance(),
        sizes=origin.sizes if origin else {},
    )
