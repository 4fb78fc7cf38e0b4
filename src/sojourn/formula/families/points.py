"""Read the values at which a family is evaluated, and share them out among its members."""

import numbers
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import sympy

from sojourn.algebra.indices import Extreme, as_replacements, indexed_expression
from sojourn.algebra.term import names_in
from sojourn.errors import located
from sojourn.formula.runtime_binding import parameter_errors
from sojourn.runtime.inputs import as_numbers, common_shape
from sojourn.runtime.ladder_sizes import by_distinct
from sojourn.runtime.laws import arguments_of
from sojourn.spec.families.members import sizes_in
from sojourn.spec.families.record import FamilySpec
from sojourn.spec.reading import by_parameter


class Share(NamedTuple):
    """The points of the flattened result that one member answers for."""

    points: np.ndarray
    sizes: tuple[int, ...]
    values: dict[str, Any]
    time: Any


def _is_law(value: object) -> bool:
    return hasattr(getattr(value, "dist", None), "pdf")


def _is_single(value: object) -> bool:
    if isinstance(value, numbers.Real | Decimal):
        return value == value and value not in (np.inf, -np.inf)
    return isinstance(value, str | sympy.Expr)


class FamilyPoint:
    """A size that is NaN belongs to no member."""

    def __init__(self, family: FamilySpec, values: Mapping[Any, Any] | None, time: Any = None) -> None:
        self.family, self.time = family, time
        self.given = by_parameter("values", values)
        if "lambda_" in self.given and "lambda_" not in family.accepted and "lambda" not in self.given:
            self.given["lambda"] = self.given.pop("lambda_")
        self.ties: dict[str, sympy.Expr] = {}
        self.arrays: dict[str, np.ndarray | np.float64] = {}
        for name, value in self.given.items():
            with located(name), parameter_errors():
                if isinstance(value, str | sympy.Expr):
                    self.ties[name] = indexed_expression(value)
                elif not (_is_single(value) or _is_law(value) or name in family.clocks):
                    self.arrays[name] = as_numbers("the value", value)
        self._varying = [name for name in self._deciding_sizes() if name in self.arrays]

    def _deciding_sizes(self) -> list[str]:
        """The sizes, and the names that they are tied to."""
        ties = {name: tie for name, tie in self.family.values.items() if name not in self.given} | self.ties
        found = list(self.family.sizes.names)
        for name in found:
            found += sorted(names_in([ties[name]]).difference(found)) if name in ties else []
        return found

    @property
    def has_arrays(self) -> bool:
        return bool(self.arrays)

    @property
    def has_varying_sizes(self) -> bool:
        return bool(self._varying)

    @property
    def shape(self) -> tuple[int, ...]:
        arrays: dict[str, Any] = dict(self.arrays)
        for name, law in self.given.items():
            if _is_law(law):
                arrays |= {f"{key} of {name}": value for key, value in arguments_of(law).items()}
        with parameter_errors():
            return common_shape(arrays if self.time is None else {**arrays, "(time)": as_numbers("time", self.time)})

    def at(self, index: int) -> dict[str, Any]:
        """The values at one point of the flattened result."""
        return self._picked(lambda value: np.broadcast_to(value, self.shape).flat[index])

    def _picked(self, pick: Callable[[Any], Any]) -> dict[str, Any]:
        own = self.given | {name: pick(array) for name, array in self.arrays.items()}
        for name, law in self.given.items():
            if _is_law(law) and any(map(np.ndim, arguments_of(law).values())):
                own[name] = law.dist(**{key: pick(value) for key, value in arguments_of(law).items()})
        return own

    def by_sizes(self) -> Iterator[Share]:
        """All sizes are checked before the first is given."""
        if not self._varying:
            sizes = self._sizes({})
            yield Share(np.zeros(0, int), tuple(sizes.values()), self._with_sizes(self.given, sizes), self.time)
            return
        shape = self.shape
        groups = list(by_distinct([self.arrays[name] for name in self._varying], shape))
        checked = [self._sizes(dict(zip(self._varying, values, strict=True))) for values, _ in groups]
        for (_, points), sizes in zip(groups, checked, strict=True):

            def pick(value: Any, points: np.ndarray = points) -> Any:
                return np.broadcast_to(value, shape).flat[points] if np.ndim(value) else value

            own = self._picked(pick)
            yield Share(points, tuple(sizes.values()), self._with_sizes(own, sizes), pick(self.time))

    def _sizes(self, chosen: Mapping[str, float]) -> dict[str, int]:
        sizes = sizes_in(self.family, self.given | dict(chosen))
        self.family.sizes.require(sizes)
        return sizes

    def _with_sizes(self, values: Mapping[str, Any], sizes: Mapping[str, int]) -> dict[str, Any]:
        """A size is a whole number however it was given, so it does not decide the type of the result."""
        own = {**values, **sizes}
        for name, tie in self.ties.items():
            if name not in sizes and tie.has(Extreme):
                own[name] = str(tie.xreplace(as_replacements(sizes)))
        return own
