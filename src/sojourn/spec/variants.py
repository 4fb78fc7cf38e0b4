"""One model from another: with other laws, or with parameters fixed. Each is validated like a new one."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import networkx as nx
import sympy

from sojourn.algebra.indices import as_replacements
from sojourn.algebra.parser import expression
from sojourn.errors import SojournError, located, unknown
from sojourn.laws.law import Law, surely_negative
from sojourn.spec.domains import infer_domains, inherit
from sojourn.spec.measures import BUILT_IN, declaration
from sojourn.spec.reading import Declaration, by_parameter, read_laws, read_model
from sojourn.spec.record import ModelSpec
from sojourn.spec.ties import follow_ties

Replacements = Mapping[sympy.Symbol, sympy.Expr]


def declared_measures(
    model: ModelSpec, keys: Sequence[Hashable] = (), spell: Callable[[sympy.Expr], sympy.Expr] = lambda expr: expr
) -> dict[str, object]:
    """What would declare the model's own measures, with other `keys` for the states and `spell` on each expression."""
    keys = keys or [state.key for state in model.states]
    own = {name: measure for name, measure in model.measures.items() if name not in BUILT_IN}
    return {name: declaration(measure, keys, model.edges, spell) for name, measure in own.items()}


def redeclared(model: ModelSpec, **changes: Any) -> ModelSpec:
    """`model` with other arguments, which are named as in `Declaration`."""
    same = Declaration(
        graph=model.graph,
        initial=model.states[model.start].key,
        clocks=model.clocks,
        name=model.given_name,
        measures=declared_measures(model),
        values=model.values,
        cases=model.cases,
        domains=model.stated_domains,
        title=model.title,
        method=model.method,
        notation=model.notation,
        meanings=model.meanings,
        fractions=model.fractions,
        restart=model.restart,
    )
    return read_model(replace(same, **changes), origin=model)


def with_laws(model: ModelSpec, laws: Mapping[str, object]) -> ModelSpec:
    for clock in laws:
        if clock not in model.clocks:
            raise unknown("clock", clock, model.clocks)
    return redeclared(model, clocks={**model.clocks, **read_laws(laws)}, cases={})


def case(model: ModelSpec, name: str) -> ModelSpec:
    if not isinstance(name, str) or name not in model.cases:
        raise unknown("case", name, model.cases)
    return redeclared(model, clocks={**model.clocks, **model.cases[name]}, cases={}, name=f"{model.name}_{name}")


def read_ties(values: object, accepted: Collection[str], read: Callable[[object], sympy.Expr]) -> Replacements:
    """Each name must be `accepted`, or be used by another of the `values`."""
    ties = {}
    for name, value in by_parameter("values", values).items():
        with located(name):
            ties[sympy.Symbol(name)] = read(value)
    used = {other for symbol, value in ties.items() for other in value.free_symbols if other != symbol}
    for symbol in ties:
        if symbol not in used and symbol.name not in accepted:
            raise unknown("parameter", symbol.name, sorted(accepted))
    return follow_ties(ties, read)


def _fixed_graph(model: ModelSpec, replacements: Replacements) -> nx.MultiDiGraph:
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(model.graph.nodes(data=True))
    weights = {weight: weight.xreplace(replacements) for weight in {edge.weight for edge in model.edges}}
    for edge in model.edges:
        data: dict[str, object] = {} if edge.clock is None else {"clock": edge.clock}
        data["rate" if edge.is_rate else "prob"] = weights[edge.weight]
        data["restart"] = bool(edge.restart) if len(edge.restart) in (0, len(model.clocks)) else sorted(edge.restart)
        graph.add_edge(model.states[edge.source].key, model.states[edge.target].key, **data)
    return graph


def fixed_laws(laws: Mapping[str, Law], replacements: Replacements) -> dict[str, Law]:
    found = {}
    for clock, law in laws.items():
        with located(f"clock {clock!r}"):
            found[clock] = law.substitute(replacements)
    return found


def fixed_defaults(values: Mapping[str, sympy.Expr], replacements: Replacements) -> dict[str, sympy.Expr]:
    defaults = {}
    for name, value in values.items():
        symbol, default = sympy.Symbol(name), value.xreplace(replacements)
        is_circular = default.has(symbol) and not value.has(symbol)  # As a default a = b is, once b is a.
        if symbol not in replacements and not is_circular:
            defaults[name] = default
    return defaults


def _with_domains_of(origin: ModelSpec, model: ModelSpec, replacements: Replacements) -> ModelSpec:
    """`model`, which is `origin` after `replacements`, with all that `origin` demanded of its parameters."""
    # The laws are left out: they can still be replaced, and their demands go with them.
    domains, _ = infer_domains(
        origin.parameters, origin.states, origin.edges, {}, origin.stated_domains, origin.inherited
    )
    stated = dict(model.stated_domains)
    for name, domain in origin.stated_domains.items():  # A parameter under a new name keeps its stated domain.
        value = replacements.get(sympy.Symbol(name), sympy.S.Zero)
        heirs = value.free_symbols if value.is_Symbol or domain == "real" else ()
        for heir in heirs:
            if heir.name in model.parameters and (heir in replacements or heir.name not in origin.parameters):
                stated.setdefault(heir.name, domain)
    model = replace(model, stated_domains=stated, inherited=inherit(domains, origin.inherited, replacements))
    for condition in model.inherited.conditions:
        names = [symbol.name for symbol in condition.expr.free_symbols]
        if surely_negative(condition.expr) and all(model.domains.get(name) != "real" for name in names):
            raise SojournError(f"{condition.what} must not be negative, but would be {condition.expr}")
    return model


def fix(model: ModelSpec, values: object) -> ModelSpec:
    """`model` with parameters replaced by numbers or expressions."""
    sizes = as_replacements(model.sizes)
    replacements = read_ties(values, model.accepted, lambda value: expression(value).xreplace(sizes))
    model.require_admissible({symbol.name: value for symbol, value in replacements.items()})
    fixed = redeclared(
        model,
        graph=_fixed_graph(model, replacements),
        clocks=fixed_laws(model.clocks, replacements),
        cases={name: fixed_laws(laws, replacements) for name, laws in model.cases.items()},
        measures=declared_measures(model, spell=lambda expr: expr.xreplace(replacements)),
        values=fixed_defaults(model.values, replacements),
        domains={name: d for name, d in model.stated_domains.items() if sympy.Symbol(name) not in replacements},
    )
    return _with_domains_of(model, fixed, replacements)
