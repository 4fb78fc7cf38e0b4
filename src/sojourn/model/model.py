"""`Model`, the public face of a `ModelSpec`."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import networkx as nx
import sympy

from sojourn.display.svg import svg
from sojourn.errors import SojournError, excerpt, warn
from sojourn.laws.law import Law
from sojourn.spec import variants
from sojourn.spec.lint import slips
from sojourn.spec.reading import Declaration, read_model
from sojourn.spec.record import ModelSpec

#: The attributes of a Model that a program may set, or change in place. Each is a field of the record, which
#: shares its tables with the Model, so that results that are already derived see a new default value.
_SETTABLE = ("graph", "clocks", "parameters", "values", "cases", "title", "method", "notation", "meanings", "fractions")


def warn_of_slips(spec: ModelSpec) -> None:
    for slip in slips(spec):
        warn(f"{spec.given_name}: {slip}" if spec.given_name else slip)


class Model:
    """A repairable system. It is validated on entry, and does not change when `graph` does.

    `clocks` gives each clock's law, `measures` adds to the built-in ones, and `values` are defaults for evaluation.
    `cases` names special cases, each a table of laws that replace the model's. `domains` overrides the values that a
    parameter may take. With `restart`, all clocks start afresh on every edge that does not say otherwise. The rest
    shapes the appendix: `title`, `method`, the LaTeX of symbols and measures (`notation`), their descriptions
    (`meanings`), and names for a measure's numerator and denominator (`fractions`).
    """

    graph: nx.DiGraph
    clocks: dict[str, Law]
    parameters: tuple[str, ...]
    values: dict[str, sympy.Expr]
    cases: dict[str, dict[str, Law]]
    title: str | None
    method: str | None
    notation: dict[str, str]
    meanings: dict[str, str]
    fractions: dict[str, tuple[str, str]]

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
        restart: bool = False,
    ) -> None:
        looks = title, method, notation, meanings, fractions
        given = Declaration(graph, initial, clocks, name, measures, values, cases, domains, *looks, restart)
        self._show(read_model(given))
        warn_of_slips(self._model_spec)

    def _show(self, spec: ModelSpec) -> None:
        self._model_spec = spec
        for name in _SETTABLE:
            setattr(self, name, getattr(spec, name))

    @property
    def name(self) -> str:
        return self._model_spec.name

    @property
    def initial(self) -> Hashable:
        return self._model_spec.states[self._model_spec.start].key

    @property
    def states(self) -> tuple[Hashable, ...]:
        return tuple(state.key for state in self._model_spec.states)

    @property
    def measures(self) -> tuple[str, ...]:
        return tuple(self._model_spec.measures)

    def with_laws(self, /, **laws: Any) -> Model:
        """This model with other laws for some of its clocks."""
        return model_of(variants.with_laws(spec_of(self), laws))

    def case(self, name: str) -> Model:
        """One of the special cases, as a model of its own."""
        return model_of(variants.case(spec_of(self), name))

    def fix(self, values: Mapping[Any, Any]) -> Model:
        """This model with parameters replaced by numbers or expressions, which then enter its closed forms.

        Ties are followed in any order. A parameter may be rescaled, as in {"a": "2*a"}, or swapped with another.
        """
        return model_of(variants.fix(spec_of(self), values))

    def __repr__(self) -> str:
        parameters = ", ".join(self.parameters) or "none"
        return f"<Model {self.name}: {len(self._model_spec.states)} states, parameters {parameters}>"

    def _repr_svg_(self) -> str | None:
        return svg(spec_of(self))


def spec_of(model: Model, caller: str = "this") -> ModelSpec:
    """The record behind what a user passed to the public function `caller`."""
    if not isinstance(model, Model):
        if hasattr(model, "sizes") and hasattr(model, "fix"):
            raise SojournError(f"{caller} takes one model, and {model.name} is a family; first fix its sizes")
        raise SojournError(f"{caller} takes a Model, not {excerpt(model)}; see sojourn.Model and sojourn.load")
    current = {name: getattr(model, name) for name in _SETTABLE}
    if any(value is not getattr(model._model_spec, name) for name, value in current.items()):
        model._model_spec = replace(model._model_spec, **current)
    if model.name != model._model_spec.name:  # A subclass may name itself.
        model._model_spec = replace(model._model_spec, given_name=model.name)
    return model._model_spec


def model_of(spec: ModelSpec) -> Model:
    """A face for `spec`, to hand to a user or to a public function."""
    model = object.__new__(Model)
    model._show(spec)
    return model


def name_if_unnamed(model: Model, name: str) -> None:
    """In place, since a study in the same file may already hold the model."""
    if model._model_spec.given_name is None:
        model._model_spec = replace(model._model_spec, given_name=name)
