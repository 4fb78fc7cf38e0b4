"""Evaluate a model's measures on numbers and arrays."""

import contextlib
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import modular
from .contest import MixedPointsError
from .dependence import MissingLaw, is_regular, missing_for
from .inputs import (
    Condition,
    Inputs,
    MissingParameterError,
    ParameterError,
    arrays_in,
    as_numbers,
    blocks,
    common_shape,
    is_interior,
    point_count,
    select,
)
from .laws import Law, from_scipy
from .numeric_process import System
from .numeric_types import Numbers
from .placeholders import admissible_choice, faults, first_choice
from .rounding import Compensated, careful_value, plain_value, settled

#: Points at a time, so that the temporaries stay in the second-level cache. A kernel has fewer than an elimination.
BLOCK, _KERNEL_BLOCK = 8192, 32_000
#: A probability that misses 0 or 1 by less than this is taken to be on that edge.
_SLACK = 1e-15

#: The annotations of generated modules: what a function takes, what a kernel works on (numbers or a law), and what a
#: function gives (a float or an array, as its arguments decide).
Value = ArrayLike | None
Array = Any
Result = Any


class Ratio(NamedTuple):
    """A kernel's last division, which is left to be done straight into the result."""

    numerator: Array
    denominator: Array


def _store(parts: Sequence[Numbers | Ratio], results: Sequence[np.ndarray], points: slice) -> None:
    for result, part in zip(results, parts, strict=True):
        if not isinstance(part, Ratio):
            result[points] = part
        elif len(result) > 1:
            np.divide(*part, out=result[points])
        else:
            result[points] = part.numerator / part.denominator


class Unspecified(NamedTuple):
    """A clock whose law the caller gives. `mean` is a function of the parameters `names`, if the model states one."""

    names: Sequence[str] = ()
    mean: Callable[..., Numbers] | None = None
    #: Those of `names` that the model uses nowhere else, so that the law can stand in for them.
    waived: Collection[str] = ()


@dataclass(frozen=True)
class Evaluator:
    #: Builds the model at values of any number type. It takes every parameter and unspecified law by name.
    system: Callable[..., System[Any]]
    states: int
    domains: Mapping[str, str]
    #: The parameters and laws in each measure's generic formula.
    needs: Mapping[str, Collection[str]]
    conditions: Sequence[Condition] = ()
    laws: Mapping[str, Unspecified] = field(default_factory=dict)
    #: As `needs`, for the measures as functions of time.
    needs_in_time: Mapping[str, Collection[str]] = field(default_factory=dict)
    #: Why each measure that is not among `needs` has no closed form.
    refusals: Mapping[str, str] = field(default_factory=dict)

    def require_closed_form(self, name: str) -> None:
        if name in self.refusals:
            raise ParameterError(f"{name} has no closed form: {self.refusals[name]}")

    def read(self, names: Sequence[str], given: Mapping[str, object]) -> dict[str, Any]:
        """The values that were given, as numbers and laws, once nothing that `names` need is missing."""
        values: dict[str, Law | Numbers] = {}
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
            raise self._asking_for(missing, ", ".join(names))
        return values

    def _asking_for(self, missing: Collection[str], user: str) -> MissingParameterError:
        listed = [f"the law {n} (a frozen scipy.stats distribution)" if n in self.laws else n for n in missing]
        return MissingParameterError(f"no value for {', '.join(sorted(listed))}, needed by {user}")

    def check(self, values: Inputs) -> bool:
        """Whether all points are inside their domains and off the edges. Raises ParameterError if one is outside."""
        interior = True
        for name, value in values.items():
            if name in self.domains:
                interior &= is_interior(name, value, self.domains[name])
                continue
            law = self.laws[name]
            if law.mean and all(used in values for used in law.names):
                with np.errstate(all="ignore"):
                    stated = law.mean(*(values[used] for used in law.names))
                    if np.any(abs(value.mean() / stated - 1) > 1e-9):
                        remedy = f"; leave out {', '.join(law.waived)}" if law.waived else ""
                        raise ParameterError(f"the mean of the law {name} is not the one that the model states{remedy}")
        for condition in self.conditions:
            if all(name in values for name in condition.names):
                interior &= _holds_clearly(condition, values)
        return interior

    @cached_property
    def placeholders(self) -> Inputs:
        """A first choice for every parameter and law."""
        return {**first_choice(self.domains), **dict.fromkeys(self.laws)}

    @cached_property
    def _conditions_of(self) -> dict[str, list[Condition]]:
        """For each measure, the conditions that may concern the part of the graph that it rests on."""
        found = {}
        for name, used in self.needs_in_time.items():
            means = [self.laws[law].names for law in self.laws if law in used]
            within = set(used).union(*means)
            found[name] = [condition for condition in self.conditions if within.issuperset(condition.names)]
        return found

    def _open_conditions(self, values: Inputs, names: Sequence[str]) -> list[Condition]:
        """The conditions that placeholders must meet, for the sake of the measures `names` or else of all."""
        if not self.conditions:
            return []
        concerned = self._conditions_of.get(names[0], self.conditions) if len(names) == 1 else self.conditions
        return [condition for condition in concerned if not all(name in values for name in condition.names)]

    def complete(self, values: Inputs, names: Sequence[str] = ()) -> dict[str, Any]:
        """`values` with placeholders for what is left out, which meet the model's conditions if any are found to."""
        completed = {**self.placeholders, **values}
        conditions = self._open_conditions(values, names)
        if not conditions:
            return completed
        missing = {name: domain for name, domain in self.domains.items() if name not in values}
        return dict(admissible_choice(completed, missing, conditions))

    def kernel_arguments(self, values: Inputs, names: Sequence[str] = ()) -> Inputs | None:
        """`values` with placeholders, or None if they are not known to keep every weight clear of zero."""
        completed: Inputs = {**self.placeholders, **values}
        if self.laws and self._loose_laws(values):
            return None
        conditions = self._open_conditions(values, names)
        if not conditions or all(_is_clear(condition, completed) for condition in conditions):
            return completed
        completed = self.complete(values, names)
        return completed if all(_is_clear(condition, completed) for condition in conditions) else None

    def _loose_laws(self, values: Inputs) -> list[str]:
        """The given laws whose stated mean holds a missing parameter that the model also uses elsewhere."""
        return [
            name
            for name, law in self.laws.items()
            if name in values and any(used not in values and used not in law.waived for used in law.names)
        ]

    def __call__(
        self,
        names: Sequence[str],
        given: Mapping[str, object],
        kernel: Callable[..., Sequence[Numbers | Ratio]] | None = None,
    ) -> list[Result]:
        """The measures `names`. `kernel` is their closed form, which is tried first wherever it is known to hold."""
        for name in names:
            self.require_closed_form(name)
        values = self.read(names, given)
        shape = common_shape(values)
        results = [np.empty(math.prod(shape)) for _ in names]
        with np.errstate(all="raise"):
            for points, block in blocks(values, shape, _KERNEL_BLOCK if kernel else BLOCK):
                arguments = self.kernel_arguments(block, names) if self.check(block) and kernel else None
                if kernel and arguments is not None:
                    with contextlib.suppress(FloatingPointError):
                        _store(kernel(**arguments), results, points)
                        continue
                _store(self.solve(names, block), results, points)
        return [result.reshape(shape) if shape else float(result[0]) for result in results]

    def groups(self, values: Inputs) -> Iterator[tuple[np.ndarray, System[Numbers]]]:
        """The points of a completed block, grouped by which edges vanish, each group with its system.

        NaN points are left out.
        """
        count = point_count(values)
        known = np.ones(count, bool)
        for name, value in values.items():
            if name in self.domains:
                known &= ~np.isnan(value)
                if np.any(np.isinf(value)):
                    raise ParameterError(f"{name} must be finite")
        size = max(64, min(BLOCK, (1 << 23) // (self.states * min(self.states, 64))))
        for first in range(0, count, size):
            points = first + np.flatnonzero(known[first : first + size])
            if len(points):
                system = self.system_at(select(values, points))
                arrays = [weight for weight in system.weights() if isinstance(weight, np.ndarray) and weight.ndim]
                zeros = [weight == 0 for weight in arrays if not weight.all()]
                if all(zero.all() for zero in zeros):
                    yield points, system
                else:
                    kinds = np.unique(zeros, axis=1, return_inverse=True)[1].ravel()
                    for kind in range(kinds.max() + 1):
                        yield points[kinds == kind], self.system_at(select(values, points[kinds == kind]))

    def system_at(self, values: Inputs) -> System[Any]:
        """The model at completed values. A weight that differs from zero by rounding alone is zero."""
        with np.errstate(all="ignore"):
            system = self.system(**values)
            if all(_is_clear(condition, values) for condition in self.conditions):
                return system
            precise = {name: Compensated.given(name, values[name]) for name in self.domains}
            careful = self.system(**{**values, **precise}).transformed(settled)
        return replace(careful.with_weights(map(_not_negative, careful.weights())), combinations=system.combinations)

    def depends_on(self, name: str, values: Inputs, system: System[Numbers]) -> set[str]:
        """What is not among `values` and can change a measure, on the graph of `system`."""
        traced: dict[str, Any] = {
            key: modular.residue(values[key]) if key in values else modular.missing(key) for key in self.domains
        }
        with np.errstate(all="ignore"):
            for key, law in self.laws.items():
                form = modular.missing(key)
                mean: Any = law.mean(*(traced[used] for used in law.names)) if law.mean else form
                traced[key] = values[key] if key in values else MissingLaw(mean, form)
            return missing_for(name, self.system(**traced), system)

    def solve(self, names: Sequence[str], values: Inputs, dtype: type = float) -> list[np.ndarray]:
        """The measures on one block of checked values, by elimination on the graph as it is at each point.

        Raises MissingParameterError if one of them may depend there on something that its generic formula lacks.
        """
        results: np.ndarray = np.full((len(names), point_count(values)), np.nan, dtype)
        values = self._without_idle_laws(names, values)
        completed = self.complete(values, names)
        for points, system in self.groups(completed):
            if len(values) < len(completed):
                generic = self._placeholders_fit(names, values, select(completed, points))
                pruned = system.pruned()
                doubted = [name for name in names if not (generic and is_regular(system, pruned, name))]
                self._require(doubted, select(values, points), system)
            try:
                parts = system.solve(names)
            except MixedPointsError as mixed:
                for kind in range(mixed.kinds.max() + 1):
                    alike = points[mixed.kinds == kind]
                    results[:, alike] = self.solve(names, select(values, alike), dtype)
                continue
            for name, result, part in zip(names, results, parts, strict=True):
                result[points] = part
                # An infinite formula has lost its parameters, but they still decide its sign.
                if len(values) < len(completed) and name in system.combinations and not np.all(np.isfinite(part)):
                    self._require([name], select(values, points), system)
        return list(results)

    def _without_idle_laws(self, names: Sequence[str], values: Inputs) -> Inputs:
        """Leaves out a law that `names` do not need, if a placeholder would contradict its mean."""
        if not all(name in self.needs for name in names):
            return values
        needed = {need for name in names for need in self.needs[name]}
        lacking = needed.difference(values)
        loose = self._loose_laws(values)
        idle = [law for law in loose if law not in needed and lacking.isdisjoint(self.laws[law].names)]
        shaped = [law for law in idle if arrays_in({law: values[law]})]  # These may give the block its length.
        return {name: value for name, value in values.items() if name not in idle or name in shaped}

    def _placeholders_fit(self, names: Sequence[str], values: Inputs, completed: Inputs) -> bool:
        """Whether `completed` is a point of the model, so that what cancels from a formula cancels there."""
        with np.errstate(all="ignore"):
            broken = faults(self._open_conditions(values, names), completed) >= 1
        return not (broken.any() or self._loose_laws(values))

    def _require(self, names: Sequence[str], values: Inputs, system: System[Numbers]) -> None:
        missing = {name: self.depends_on(name, values, system) for name in names}
        users = [name for name in names if missing[name]]
        if users:
            user = f"{', '.join(users)} at these values, where the generic formula does not hold"
            raise self._asking_for(set().union(*missing.values()), user)


def _not_negative(weight: Numbers) -> Numbers:
    return weight if np.iscomplexobj(weight) else np.maximum(weight, 0)


def _is_clear(condition: Condition, values: Inputs) -> bool:
    """Whether a condition holds at every point, off its edges and with no digits lost to cancellation."""
    with np.errstate(all="ignore"):
        value = plain_value(condition.function, [values[name].real for name in condition.names])
        if value is None or (condition.domain == "count" and np.any(value % 1)):
            return False
    low, high = (value.min(), value.max()) if value.ndim else (value, value)
    return bool(low > 0 and high < (1 if condition.domain == "probability" else np.inf))


def _holds_clearly(condition: Condition, values: Inputs) -> bool:
    """As `_is_clear`, but raises ParameterError if the condition is broken by more than a rounding."""
    if _is_clear(condition, values):
        return True
    with np.errstate(all="ignore"):
        value = np.asarray(careful_value(condition.function, [values[name] for name in condition.names]))
    if np.any(abs(value) == np.inf):
        raise ParameterError(f"{condition.what} is not finite")
    if condition.domain == "probability":
        value = np.where(abs(value - 0.5) < 0.5 + _SLACK, np.clip(value, 0, 1), value)
    is_interior(condition.what, value, condition.domain)
    return False
