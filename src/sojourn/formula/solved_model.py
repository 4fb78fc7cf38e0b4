"""All that can be asked of a solved model."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from sojourn.errors import NoClosedFormError, SojournError
from sojourn.formula import time_domain
from sojourn.formula.closed_form import ClosedForm
from sojourn.formula.measure import measure_of
from sojourn.formula.points import read_point
from sojourn.formula.runtime_binding import evaluator, needs_in_time, parameter_errors
from sojourn.runtime.elimination import DOWN, UP
from sojourn.runtime.transient import in_time
from sojourn.solve.solution import Solution
from sojourn.spec import variants
from sojourn.spec.measures import TIME_ONLY, Combination, Measure, TimeTo, find_measure, probability
from sojourn.spec.record import ModelSpec


class SolvedModel(Mapping[str, ClosedForm]):
    """Those of a model's measures that have a closed form, by name. `Results` documents the methods."""

    def __init__(self, model: ModelSpec) -> None:
        self.model = model
        self.solution = Solution(model)
        self.solution.refuse_ties()
        #: Why each of the other measures has no closed form.
        self.refusals = {name: reason for name in model.measures if (reason := self.solution.obstacle(name))}
        if len(self.refusals) == len(model.measures):
            raise NoClosedFormError(f"{model.name} has no closed form: {self.refusals[UP]}")
        self._formulas: dict[str, ClosedForm] = {}

    def __getitem__(self, name: str) -> ClosedForm:
        name = find_measure(name, self.model.measures)
        if name in self.refusals:
            raise NoClosedFormError(f"{name} has no closed form: {self.refusals[name]}")
        if name not in self._formulas:
            self._formulas[name] = ClosedForm(measure_of(self.solution, name, self))
        return self._formulas[name]

    def __iter__(self) -> Iterator[str]:
        return (name for name in self.model.measures if name not in self.refusals)

    def __len__(self) -> int:
        return len(self.model.measures) - len(self.refusals)

    def solve_cases(self) -> dict[str, "SolvedModel"]:
        """The model's special cases, by name."""
        return {name: SolvedModel(variants.case(self.model, name)) for name in self.model.cases}

    def _state(self, state: Hashable) -> tuple[str, dict[str, Measure]]:
        """The name of the probability of `state`, and the measures to solve for it."""
        index = self.model.index_of(state)
        name = f"P({self.model.states[index].label})"
        return name, {base: self.model.measures[base] for base in (UP, DOWN)} | {name: probability([index])}

    def probability(self, state: Hashable) -> ClosedForm:
        name, measures = self._state(state)
        if UP in self.refusals:
            raise NoClosedFormError(f"{name} has no closed form: {self.refusals[UP]}")
        return ClosedForm(measure_of(Solution(self.model, measures), name))

    def _require_transform(self, name: str) -> None:
        stop = self.solution.process.targets["mttf"] if name == "reliability" else ()
        if reason := self.solution.overlaps.obstacle(stop, long_run=False):
            raise NoClosedFormError(f"{name} has no transform in closed form: {reason}")

    def transform(self, measure: str = "availability", *, state: Hashable | None = None) -> ClosedForm:
        if state is not None:
            self._require_transform(self._state(state)[0])
            return ClosedForm(time_domain.transform(self.model, *self._state(state)))
        name = find_measure(measure, [*self.model.measures, *TIME_ONLY])
        if name == "interval_availability":
            raise SojournError(f"{name} has no transform in closed form; t times it has that of availability over s")
        if isinstance(self.model.measures.get(name), Combination | TimeTo):
            raise SojournError(f"{name} has no transform; ask for reliability, a probability, a frequency or a reward")
        self._require_transform(name)
        return ClosedForm(time_domain.transform(self.model, name, self.model.measures))

    def in_time(self, measure: str = "reliability", *, state: Hashable | None = None) -> ClosedForm:
        if state is None and find_measure(measure, [*self.model.measures, *TIME_ONLY]) == "interval_availability":
            return time_domain.inverted(self.transform("availability"), averaged=True)
        return time_domain.inverted(self.transform(measure, state=state))

    def variance(self, measure: str = "mttf") -> ClosedForm:
        return ClosedForm(time_domain.variance(self[measure]))

    def at_time(self, measure: str, time: Any, values: Mapping[Any, Any] | None = None) -> Any:
        point = read_point(self.model, values)
        bound = replace(evaluator(self.solution, {}), needs_in_time=needs_in_time(self.solution))
        with parameter_errors():
            return in_time(
                bound, find_measure(measure, [*self.model.measures, *TIME_ONLY]), time, point.numbers | point.laws
            )
