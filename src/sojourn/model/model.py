"""The Model: a validated state graph with its clocks and measures."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property
from typing import Any

import networkx as nx
import sympy

from sojourn.algebra.latex import check_notation
from sojourn.algebra.parser import expression, parameter_name
from sojourn.errors import SojournError, excerpt, list_of, located, table_of, unknown, warn
from sojourn.model.constants import require_within
from sojourn.model.domains import DOMAINS, Condition, Inheritance, infer_domains, inherit
from sojourn.model.graph import StateIndex, read_edges, read_states
from sojourn.model.laws import General, Law, as_law, surely_negative
from sojourn.model.lint import constant_slips, label_slips, parameter_slips, state_slips, superscript_slips, value_slips
from sojourn.model.measures import (
    BUILT_IN,
    TIME_ONLY,
    Combination,
    declaration,
    find_measure,
    parameters_of,
    read_measures,
)
from sojourn.model.ties import follow_ties

METHODS = ("balance", "remaining", "elapsed", "regenerative")


def find_method(name: str) -> str:
    """The method that `name` means; "remaining-time" and "supplementary_elapsed" will do."""
    found = [method for method in METHODS if method in str(name).lower()]
    if len(found) != 1:
        raise unknown("method", name, METHODS)
    return found[0]


def by_parameter(what: str, table: Any) -> dict[str, Any]:
    """A table keyed by parameters, in their standard spelling."""
    named = {}
    for key, value in table_of(what, table if table is not None else {}).items():
        name = parameter_name(key.name if isinstance(key, sympy.Symbol) else str(key))
        if name in named:
            raise SojournError(f"{what}: {name!r} is given twice")
        named[name] = value
    return named


def _read_laws(table: Any) -> dict[str, Law]:
    laws = {}
    for clock, law in table_of("clocks", table or {}).items():
        with located(f"clock {clock!r}"):
            laws[str(clock)] = as_law(law)
    return laws


def _sympy_inputs(value: Any) -> Iterator[sympy.Expr]:
    if isinstance(value, sympy.Expr):
        yield value
    elif isinstance(value, Mapping):
        for item in value.values():
            yield from _sympy_inputs(item)


class Model:
    """A repairable system. It is validated on entry, and does not change when `graph` does.

    `clocks` gives each clock's law, `measures` adds to the built-in ones, and `values` are defaults for evaluation.
    `cases` names special cases, each a table of laws that replace the model's. `domains` overrides the values that a
    parameter may take. The rest shapes the appendix: `title`, `method`, the LaTeX of symbols and measures
    (`notation`), their descriptions (`meanings`), and names for a measure's numerator and denominator (`fractions`).
    """

    def __init__(
        self,
        graph: nx.DiGraph,
        initial: Hashable,
        clocks: Mapping[str, Any] | None = None,
        *,
        name: str | None = None,
        measures: Mapping[str, Any] | None = None,
        values: Mapping[Any, Any] | None = None,
        cases: Mapping[str, Mapping[str, Any]] | None = None,
        domains: Mapping[str, str] | None = None,
        title: str | None = None,
        method: str | None = None,
        notation: Mapping[str, str] | None = None,
        meanings: Mapping[str, str] | None = None,
        fractions: Mapping[str, tuple[str, str]] | None = None,
    ) -> None:
        self._origin: Model | None = getattr(self, "_origin", None)
        self._inherited: Inheritance = self._origin._inherited if self._origin else Inheritance()
        if name is not None and (not isinstance(name, str) or not name.strip()):
            raise SojournError(f"a model's name must be text, not {excerpt(name)}")
        self._name = name
        self.title = None if title is None else str(title)
        self.method = None if method is None else find_method(method)
        self.clocks = _read_laws(clocks)
        self._states = read_states(graph)
        self._index = StateIndex(self._states)
        with located("initial"):
            self._start = self._index(initial)
        self._edges = read_edges(graph, self._states, self.clocks)
        self.graph = nx.freeze(graph.copy())

        used = {edge.weight for edge in self._edges} | {
            e for law in self.clocks.values() for e in law.parameters.values()
        }
        parameters = {symbol.name for expr in used for symbol in expr.free_symbols}
        values = by_parameter("values", values)
        declared = table_of("measures", measures or {})
        valued = {*values, *(self._origin._accepted if self._origin else ())}
        self._measures = read_measures(declared, self._states, self._edges, parameters, valued)
        self.parameters = tuple(sorted(parameters.union(*map(parameters_of, self._measures.values()))))
        # Results use the caller's own SymPy symbols, assumptions and all, so that `subs` finds them.
        inputs = [expr for *_, data in graph.edges(data=True) for expr in _sympy_inputs(data)]
        inputs += _sympy_inputs(declared)
        self._symbols = {parameter_name(symbol.name): symbol for expr in set(inputs) for symbol in expr.free_symbols}
        for law in self.clocks.values():
            self._symbols = law.symbols | self._symbols

        self.cases = self._read_cases(cases or {})
        self._check_transform_symbols()
        self.values = self._read_values(values)
        self._stated_domains = self._read_domains(by_parameter("domains", domains))
        self.notation = self._read_notation(by_parameter("notation", notation))
        self.meanings = {key: str(value) for key, value in by_parameter("meanings", meanings).items()}
        self.fractions = self._read_fractions(table_of("fractions", fractions or {}))
        if self._origin is None:
            self._lint()

    @property
    def name(self) -> str:
        return self._name or "model"

    @property
    def initial(self) -> Hashable:
        return self._states[self._start].key

    @property
    def states(self) -> tuple[Hashable, ...]:
        return tuple(state.key for state in self._states)

    @property
    def measures(self) -> tuple[str, ...]:
        return tuple(self._measures)

    def with_laws(self, /, **laws: Any) -> Model:
        """This model with other laws for some of its clocks."""
        for clock in laws:
            if clock not in self.clocks:
                raise unknown("clock", clock, self.clocks)
        return self._replace(clocks=self.clocks | _read_laws(laws), cases={})

    def case(self, name: str) -> Model:
        """One of the special cases, as a model of its own."""
        if not isinstance(name, str) or name not in self.cases:
            raise unknown("case", name, self.cases)
        return self._replace(clocks=self.clocks | self.cases[name], cases={}, name=f"{self.name}_{name}")

    def fix(self, values: Mapping[Any, Any]) -> Model:
        """This model with parameters replaced by numbers or expressions, which then enter its closed forms.

        Ties are followed in any order. A parameter may be rescaled, as in {"a": "2*a"}, or swapped with another.
        """
        replacements = self._read_ties(values)
        self._require_admissible({symbol.name: value for symbol, value in replacements.items()})

        def replaced(expr: sympy.Expr) -> sympy.Expr:
            return expr.xreplace(replacements)

        graph = nx.MultiDiGraph()
        graph.add_nodes_from(self.graph.nodes(data=True))
        keys = list(self.states)
        weights = {weight: replaced(weight) for weight in {edge.weight for edge in self._edges}}
        for edge in self._edges:
            weight = weights[edge.weight]
            data = {"clock": edge.clock, "prob": weight} if edge.clock else {"rate": weight, "restart": edge.restart}
            graph.add_edge(keys[edge.source], keys[edge.target], **data)

        def laws(table: Mapping[str, Law]) -> dict[str, Law]:
            found = {}
            for clock, law in table.items():
                with located(f"clock {clock!r}"):
                    found[clock] = law.substitute(replacements)
            return found

        defaults = {}
        for name, value in self.values.items():
            symbol, default = sympy.Symbol(name), replaced(value)
            is_circular = default.has(symbol) and not value.has(symbol)  # As a default a = b is, once b is a.
            if symbol not in replacements and not is_circular:
                defaults[name] = default
        model = self._replace(
            graph=graph,
            clocks=laws(self.clocks),
            cases={name: laws(case) for name, case in self.cases.items()},
            measures=self._declared_measures(keys, replaced),
            values=defaults,
            domains={name: d for name, d in self._stated_domains.items() if sympy.Symbol(name) not in replacements},
        )
        model._inherit_domains(self, replacements)
        return model

    def _inherit_domains(self, origin: Model, replacements: Mapping[sympy.Symbol, sympy.Expr]) -> None:
        """Keep the domains of `origin`, of which this model is a copy with `replacements`."""
        # The laws are left out: they can still be replaced, and their demands go with them.
        domains, _ = infer_domains(
            origin.parameters, origin._states, origin._edges, {}, origin._stated_domains, origin._inherited
        )
        self._inherited = inherit(domains, origin._inherited, replacements)
        for name, domain in origin._stated_domains.items():  # A parameter under a new name keeps its stated domain.
            value = replacements.get(sympy.Symbol(name), sympy.S.Zero)
            heirs = value.free_symbols if value.is_Symbol or domain == "real" else ()
            for heir in heirs:
                if heir.name in self.parameters and (heir in replacements or heir.name not in origin.parameters):
                    self._stated_domains.setdefault(heir.name, domain)
        for condition in self._inherited.conditions:
            names = [symbol.name for symbol in condition.expr.free_symbols]
            if surely_negative(condition.expr) and all(self._constraints[0].get(name) != "real" for name in names):
                raise SojournError(f"{condition.what} must not be negative, but would be {condition.expr}")

    def _read_ties(self, values: Mapping[Any, Any]) -> dict[sympy.Symbol, sympy.Expr]:
        ties = {}
        for name, value in by_parameter("values", values).items():
            with located(name):
                ties[sympy.Symbol(name)] = expression(value)
        used = {other for symbol, value in ties.items() for other in value.free_symbols if other != symbol}
        for symbol in ties:
            if symbol not in used:
                self._require_parameter(symbol.name)
        return follow_ties(ties)

    def _declared_measures(self, keys: list[Any], spell: Any) -> dict[str, Any]:
        own = {name: measure for name, measure in self._measures.items() if name not in BUILT_IN}
        return {name: declaration(measure, keys, self._edges, spell) for name, measure in own.items()}

    def _replace(self, **changes: Any) -> Model:
        """A variant of this model. It repeats no warning, and still accepts the parameters that it no longer uses."""
        kept = ("graph", "initial", "clocks", "values", "cases", "title", "method", "notation", "meanings", "fractions")
        arguments: dict[str, Any] = {key: getattr(self, key) for key in kept}
        arguments |= {"name": self._name, "domains": self._stated_domains}
        arguments["measures"] = self._declared_measures(list(self.states), lambda expr: expr)
        model = object.__new__(Model)
        model._origin = self
        Model.__init__(model, **arguments | changes)
        model._symbols |= self._symbols
        return model

    @cached_property
    def _accepted(self) -> frozenset[str]:
        """The names that may be given a value: parameters of this model, its cases, and the model that it varies."""
        laws = [law for case in self.cases.values() for law in case.values()]
        own = {symbol.name for law in laws for expr in law.parameters.values() for symbol in expr.free_symbols}
        return frozenset({*own, *self.parameters, *(self._origin._accepted if self._origin else ())})

    def _require_parameter(self, name: str) -> None:
        if name not in self._accepted:
            raise unknown("parameter", name, sorted(self._accepted))

    def _require_admissible(self, values: Mapping[str, sympy.Expr]) -> None:
        """Hold those of `values` that are numbers against the domains and conditions that they settle."""
        domains, conditions = self._constraints
        numbers = {sympy.Symbol(name): value for name, value in values.items() if value.is_number}
        demands = [(name, sympy.Symbol(name), domain) for name, domain in domains.items()]
        for what, expr, domain in demands + [(c.what, c.expr, c.domain) for c in conditions]:
            if expr.free_symbols <= numbers.keys():
                require_within(what, expr.xreplace(numbers), domain)

    @cached_property
    def _constraints(self) -> tuple[dict[str, str], tuple[Condition, ...]]:
        return infer_domains(
            self.parameters, self._states, self._edges, self.clocks, self._stated_domains, self._inherited
        )

    @property
    def _general(self) -> dict[str, General]:
        return {clock: law for clock, law in self.clocks.items() if isinstance(law, General)}

    def _read_cases(self, cases: Any) -> dict[str, dict[str, Law]]:
        found = {}
        for name, laws in table_of("cases", cases).items():
            with located(f"case {name!r}"):
                found[str(name)] = _read_laws(laws)
                for clock in found[str(name)].keys() - self.clocks.keys():
                    raise unknown("clock", clock, self.clocks)
        return found

    def _check_transform_symbols(self) -> None:
        seen: dict[str, General] = {}
        for clock, law in self._general.items():
            if law.symbol in self.parameters:
                raise SojournError(f"clock {clock!r}: {law.symbol!r} names both its transform and a parameter")
            if seen.setdefault(law.symbol, law) != law:
                raise SojournError(f"clock {clock!r}: two different laws have the symbol {law.symbol!r}; rename one")

    def _read_values(self, values: dict[str, Any]) -> dict[str, sympy.Expr]:
        exact = {}
        for name, value in values.items():
            with located(f"values: {name}"):
                exact[name] = expression(value)
        return exact

    def _read_domains(self, domains: dict[str, Any]) -> dict[str, str]:
        with located("domains"):
            for name, domain in domains.items():
                self._require_parameter(name)
                if domain not in DOMAINS:
                    raise unknown("domain", domain, DOMAINS)
        return domains

    @staticmethod
    def _read_notation(notation: dict[str, Any]) -> dict[str, str]:
        for name, latex in notation.items():
            with located(f"notation of {name!r}"):
                notation[name] = check_notation(str(latex))
        return notation

    def _read_fractions(self, fractions: Mapping[Any, Any]) -> dict[str, tuple[str, str]]:
        found = {}
        with located("fractions"):
            for measure, pair in fractions.items():
                names = [parameter_name(str(name)) for name in list_of(measure, pair)]
                if len(set(names)) != 2 or len(names) != 2 or not set(names).isdisjoint(self.parameters):
                    raise SojournError(f"{measure} needs two names that are not parameters, such as ['N', 'D']")
                found[find_measure(measure, self._measures)] = (names[0], names[1])
        return found

    def _lint(self) -> None:
        slips = [*state_slips(self._states, self._edges, self._start), *parameter_slips(self.parameters)]
        running = {edge.clock for edge in self._edges}
        slips += [f"clock {clock!r} is on no edge" for clock in self.clocks if clock not in running]
        tied = {symbol.name for value in self.values.values() for symbol in value.free_symbols}
        strays = [name for name in self.values if name not in self._accepted and name not in tied]
        slips += value_slips(strays, self.parameters, self.values)
        exprs = {edge.weight for edge in self._edges} | {
            e for law in self.clocks.values() for e in law.parameters.values()
        }
        exprs |= {measure.expr for measure in self._measures.values() if isinstance(measure, Combination)}
        slips += constant_slips(exprs, {*self.values, *self._stated_domains})
        slips += superscript_slips(exprs, {*self.values, *self._stated_domains})
        named = {*self._accepted, *self.values, *tied, *self._measures, *TIME_ONLY, *self.clocks}
        named |= {law.symbol for law in self._general.values()}.union(*self.fractions.values())
        slips += label_slips("notation", self.notation, sorted(named))
        slips += label_slips("meanings", self.meanings, sorted(named))
        for slip in slips:
            warn(f"{self._name}: {slip}" if self._name else slip)

    def __repr__(self) -> str:
        return f"<Model {self.name}: {len(self._states)} states, parameters {', '.join(self.parameters) or 'none'}>"

    def _repr_svg_(self) -> str | None:
        from sojourn.emit.diagram import svg

        return svg(self)
