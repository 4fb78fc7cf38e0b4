"""The numbers of a family, for sizes and parameters that may be arrays."""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np

from sojourn.errors import SojournError
from sojourn.formula.families.points import FamilyPoint
from sojourn.formula.solved_model import SolvedModel
from sojourn.spec.families.members import member
from sojourn.spec.families.record import FamilySpec
from sojourn.spec.measures import TIME_ONLY, find_measure

#: The solved members that are kept for the next call.
_KEPT_MEMBERS = 64


def _solved_member(family: FamilySpec, *sizes: int) -> SolvedModel:
    return SolvedModel(member(family, dict(zip(family.sizes.names, sizes, strict=True))))


class FamilyNumbers:
    """`values` are those of `Formula.evaluate`, and also give the sizes."""

    def __init__(self, family: FamilySpec) -> None:
        self.family = family
        self._member = lru_cache(_KEPT_MEMBERS)(partial(_solved_member, family))

    def evaluate(self, name: str, values: Mapping[Any, Any] | None = None, digits: int | None = None) -> Any:
        name = find_measure(name, self.family.sample.measures)
        point = FamilyPoint(self.family, values)
        if digits is not None and point.has_arrays:
            raise SojournError("digits needs one finite value for each parameter, not arrays")
        return self._by_members(point, lambda solved, own, _: solved[name].evaluate(own, digits=digits))

    def at_time(self, name: str, time: Any, values: Mapping[Any, Any] | None = None) -> Any:
        name = find_measure(name, [*self.family.sample.measures, *TIME_ONLY])
        point = FamilyPoint(self.family, values, time)
        return self._by_members(point, lambda solved, own, times: solved.at_time(name, times, own))

    def _by_members(self, point: FamilyPoint, solve: Callable[[SolvedModel, dict[str, Any], Any], Any]) -> Any:
        if not point.has_varying_sizes:
            [(_, sizes, own, time)] = point.by_sizes()
            return solve(self._member(*sizes), own, time)
        result = np.full(point.shape, np.nan)
        for points, sizes, own, time in point.by_sizes():
            result.flat[points] = solve(self._member(*sizes), own, time)
        return result if result.ndim else float(result)
