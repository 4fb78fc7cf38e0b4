"""`Family`, the public face of a `FamilySpec`."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import networkx as nx
import sympy

from sojourn.algebra.indices import listed
from sojourn.display.svg import svg
from sojourn.errors import SojournError, excerpt, warn
from sojourn.laws.law import Law
from sojourn.model.model import Model, model_of, spec_of, warn_of_slips
from sojourn.spec.families import variants
from sojourn.spec.families.members import member, sizes_in
from sojourn.spec.families.reading import read_family
from sojourn.spec.families.record import FamilySpec
from sojourn.spec.families.sizes import read_sizes
from sojourn.spec.reading import Declaration
from sojourn.spec.record import ModelSpec


class Family:
    """A model for each choice of the whole numbers in `sizes`, such as {"n": "1..", "k": "1..n"}.

    Braces in the name of a node hold an index or a range, as in "S{i + 1}" or "S{0..n}". An edge, a node or a measure
    may have `for_="i in 0..n"` and `if_="i < R"`. A node with `up` declares states, and `up` may be a condition. If no
    node says that a state is down, all that are not up are down. The other arguments are those of `Model`.
    """

    def __init__(
        self,
        graph: nx.DiGraph,
        initial: Hashable,
        clocks: Mapping[str, Any] | None = None,
        *,
        sizes: Mapping[Any, Any],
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
        self._family_spec = read_family(given, read_sizes(sizes))
        warn_of_slips(self._family_spec.sample)
        for size, parameter in itertools.product(self.sizes, self.parameters):
            if size.lower() == parameter.lower():
                warn(f"{self.name}: {parameter!r} is taken as a parameter, and not as the size {size!r}")

    @property
    def name(self) -> str:
        return self._family_spec.name

    @property
    def sizes(self) -> tuple[str, ...]:
        return self._family_spec.sizes.names

    @property
    def parameters(self) -> tuple[str, ...]:
        return self._family_spec.parameters

    @property
    def measures(self) -> tuple[str, ...]:
        return tuple(self._family_spec.sample.measures)

    @property
    def clocks(self) -> dict[str, Law]:
        return dict(self._family_spec.clocks)

    @property
    def cases(self) -> dict[str, dict[str, Law]]:
        return {name: dict(laws) for name, laws in self._family_spec.cases.items()}

    @property
    def values(self) -> dict[str, sympy.Expr]:
        return dict(self._family_spec.values)

    def with_laws(self, /, **laws: Any) -> Family:
        """This family with other laws for some of its clocks."""
        return family_of(variants.with_laws(self._family_spec, laws))

    def case(self, name: str) -> Family:
        """One of the special cases, as a family of its own."""
        return family_of(variants.case(self._family_spec, name))

    def fix(self, values: Mapping[Any, Any]) -> Any:
        """As `Model.fix`, also for sizes. It gives a Model once every size has a value, and until then a Family."""
        return face_of(variants.fix(self._family_spec, values))

    def __repr__(self) -> str:
        parameters = ", ".join(self.parameters) or "none"
        return f"<Family {self.name}: sizes {', '.join(self.sizes)}, parameters {parameters}>"

    def _repr_svg_(self) -> str | None:
        sample = self._family_spec.sample
        return svg(sample, f"The member with {listed(sample.sizes)}")


def family_spec_of(family: Family) -> FamilySpec:
    if not isinstance(family, Family):
        raise SojournError(f"this takes a Family, not {excerpt(family)}")
    return family._family_spec


def family_of(spec: FamilySpec) -> Family:
    """A face for `spec`, to hand to a user or to a public function."""
    family = object.__new__(Family)
    family._family_spec = spec
    return family


def face_of(spec: ModelSpec | FamilySpec) -> Model | Family:
    return family_of(spec) if isinstance(spec, FamilySpec) else model_of(spec)


def one_model(model: Model | Family, values: Mapping[Any, Any] | None, caller: str) -> Model:
    """With `values` fixed. The sizes of a family that they leave open take their defaults."""
    if not isinstance(model, Family):
        spec_of(model, caller)
    fixed = model.fix(values) if values else model
    if not isinstance(fixed, Family):
        return fixed
    family = family_spec_of(fixed)
    return model_of(member(family, sizes_in(family, {})))


def name_family_if_unnamed(family: Family, name: str) -> None:
    """In place, since a study in the same file may already hold the family."""
    if family._family_spec.given_name is None:
        family._family_spec = replace(family._family_spec, given_name=name)
