"""Evaluate a model's measures on numbers and arrays."""

import contextlib
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .inputs import (
    Condition,
    MissingParameterError,
    ParameterError,
    arrays_in,
    as_numbers,
    blocks,
    common_shape,
    is_interior,
    map_arrays,
)
from .laws import from_scipy
from .system import System

#: Points at a time, so that the temporaries stay in the second-level cache. A kernel has fewer than an elimination.
BLOCK, _KERNEL_BLOCK = 8192, 32_000
#: The value of a parameter that was not given and does not matter.
_STAND_IN = np.float64(0.5)

#: What a generated function takes, what it works on, and what it gives.
Value = ArrayLike | None
Array = Any
Result = Any


class Ratio(NamedTuple):
    """A kernel's last division, which is left to be done straight into the result."""

    numerator: Array
    denominator: Array


def _store(parts: Sequence[Any], results: Sequence[Any], points: slice) -> None:
    for result, part in zip(results, parts, strict=True):
        if type(part) is Ratio and len(result) > 1:
            np.divide(*part, out=result[points])
        else:
            result[points] = part.numerator / part.denominator if type(part) is Ratio else part


class Unspecified(NamedTuple):
    """A clock whose law the caller gives. `mean` is a function of the parameters `names`, if the model states one."""

    names: Sequence[str] = ()
    mean: Callable[..., Any] | None = None
    #: Those of `names` that the model uses nowhere else, so that the law can stand in for them.
    waived: Collection[str] = ()


@dataclass(frozen=True)
class Evaluator:
    #: Builds the model at given values. It takes every parameter and unspecified law by name.
    system: Callable[..., System]
    states: int
    domains: Mapping[str, str]
    #: The parameters and laws that each measure depends on.
    needs: Mapping[str, Collection[str]]
    conditions: Sequence[Condition] = ()
    laws: Mapping[str, Unspecified] = field(default_factory=dict)
    #: As `needs`, for the measures as functions of time.
    needs_in_time: Mapping[str, Collection[str]] = field(default_factory=dict)

    def read(self, names: Sequence[str], given: Mapping[str, Any]) -> dict[str, Any]:
        """The values that were given, as numbers and laws, once nothing that `names` need is missing."""
        values = {}
        waived: list[str] = []
        for name, value in given.items():
            if value is not None and name in self.laws:
                try:
                    values[name] = from_scipy(value)
                except ValueError as error:
                    raise ParameterError(f"the law {name} {error}") from None
                waived += self.laws[name].waived
            elif value is not None and name in self.domains:
                values[name] = as_numbers(name, value)
        missing = {need for name in names for need in self.needs[name] if need not in values and need not in waived}
        if missing:
            listed = [f"the law {need} (a frozen scipy.stats distribution)" for need in missing if need in self.laws]
            listed += missing.difference(self.laws)
            raise MissingParameterError(f"no value for {', '.join(sorted(listed))}, needed by {', '.join(names)}")
        return values

    def check(self, values: Mapping[str, Any]) -> bool:
        """Whether all points are inside their domains and off the edges. Raises ParameterError if one is outside."""
        interior = True
        for name, value in values.items():
            if name in self.domains:
                interior &= is_interior(name, value, self.domains[name])
            elif (law := self.laws[name]).mean and all(used in values for used in law.names):
                with np.errstate(all="ignore"):
                    stated = law.mean(*(values[used] for used in law.names))
                    if np.any(abs(value.mean() / stated - 1) > 1e-9):
                        remedy = f"; leave out {', '.join(law.waived)}" if law.waived else ""
                        raise ParameterError(f"the mean of the law {name} is not the one that the model states{remedy}")
        for what, domain, names, function in self.conditions:
            if all(name in values for name in names):
                with np.errstate(all="ignore"):
                    value = np.asarray(function(*(values[name] for name in names)))
                if np.any(abs(value) == np.inf):
                    raise ParameterError(f"{what} is not finite")
                interior &= is_interior(
                    what, np.where(abs(value) < 1e-15 * (domain == "probability"), 0, value), domain
                )
        return interior

    def complete(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """`values` with stand-ins for what is left out."""
        stand_ins = {name: np.float64(1) if kind == "count" else _STAND_IN for name, kind in self.domains.items()}
        return {**stand_ins, **dict.fromkeys(self.laws), **values}

    def __call__(
        self, names: Sequence[str], given: Mapping[str, Any], kernel: Callable[..., Sequence[Any]] | None = None
    ) -> list[Result]:
        """The measures `names`. `kernel` is their closed form, which is tried first wherever it is known to hold."""
        values = self.read(names, given)
        shape = common_shape(values)
        results = [np.empty(math.prod(shape)) for _ in names]
        defaults = self.complete({})
        with np.errstate(all="raise"):
            for points, block in blocks(values, shape, _KERNEL_BLOCK if kernel else BLOCK):
                if self.check(block) and kernel:
                    with contextlib.suppress(FloatingPointError):
                        _store(kernel(**defaults | block), results, points)
                        continue
                _store(self.solve(names, block), results, points)
        return [result.reshape(shape) if shape else float(result[0]) for result in results]

    def groups(self, values: Mapping[str, Any]) -> Iterator[tuple[Any, System]]:
        """The points of a block, grouped by which edges vanish, each group with its system. NaN points are left out."""
        count = max(map(len, arrays_in(values)), default=1)
        known = np.ones(count, bool)
        for name, value in values.items():
            for part in value.parameters().values() if name in self.laws else [value]:
                known &= ~np.isnan(part)
                if np.any(np.isinf(part)):
                    raise ParameterError(f"{name} must be finite")
        size = max(64, min(BLOCK, (1 << 23) // (self.states * min(self.states, 64))))
        for first in range(0, count, size):
            points = first + np.flatnonzero(known[first : first + size])
            if len(points):
                system = self._system_at(values, points)
                zeros = [weight == 0 for weight in system.weights() if np.ndim(weight) and not weight.all()]
                if all(zero.all() for zero in zeros):
                    yield points, system
                else:
                    kinds = np.unique(zeros, axis=1, return_inverse=True)[1].ravel()
                    for kind in range(kinds.max() + 1):
                        yield points[kinds == kind], self._system_at(values, points[kinds == kind])

    def _system_at(self, values: Mapping[str, Any], points: Any) -> System:
        with np.errstate(all="ignore"):
            return self.system(**self.complete(map_arrays(values, lambda array: array[points])))

    def solve(self, names: Sequence[str], values: Mapping[str, Any], dtype: type = float) -> list[Any]:
        """The measures on one block of checked values, by elimination on the graph as it is at each point."""
        results: Any = np.full((len(names), max(map(len, arrays_in(values)), default=1)), np.nan, dtype)
        for points, system in self.groups(values):
            for result, part in zip(results, system.solve(names), strict=True):
                result[points] = part
        return list(results)
