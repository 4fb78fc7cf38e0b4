"""`derive`, and all that can be asked of a solved model."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from sojourn.errors import SojournError, excerpt
from sojourn.formula import time_domain
from sojourn.formula.formula import Formula
from sojourn.formula.measure import MeasureFormula
from sojourn.formula.numeric import evaluator, needs_in_time, parameter_errors
from sojourn.formula.points import read_point
from sojourn.model.measures import TIME_ONLY, Combination, Measure, TimeTo, find_measure, probability
from sojourn.model.model import Model
from sojourn.runtime.elimination import DOWN, UP
from sojourn.runtime.transient import in_time
from sojourn.solve.solution import Solution


class Results(Mapping[str, Formula]):
    """A model's measures by name. Each is derived when it is first asked for."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._solution = Solution(model)
        self._formulas: dict[str, Formula] = {}

    def __getitem__(self, name: str) -> Formula:
        name = find_measure(name, self.model._measures)
        if name not in self._formulas:
            self._formulas[name] = MeasureFormula(self._solution, name, self)
        return self._formulas[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.model._measures)

    def __len__(self) -> int:
        return len(self.model._measures)

    def _state(self, state: Hashable) -> tuple[str, dict[str, Measure]]:
        index = self.model._index(state)
        name = f"P({self.model._states[index].label})"
        return name, {base: self.model._measures[base] for base in (UP, DOWN)} | {name: probability([index])}

    def probability(self, state: Hashable) -> Formula:
        """The long-run probability of one state."""
        name, measures = self._state(state)
        return MeasureFormula(Solution(self.model, measures), name)

    @property
    def probabilities(self) -> dict[Hashable, Formula]:
        """The long-run probability of every state."""
        return {state: self.probability(state) for state in self.model.states}

    def transform(self, measure: str = "availability", *, state: Hashable | None = None) -> Formula:
        """The Laplace transform, in s, of `reliability`, of a measure's value in time, or of a state's probability."""
        if state is not None:
            return time_domain.Transform(self.model, *self._state(state))
        name = find_measure(measure, [*self, *TIME_ONLY])
        if name == "interval_availability":
            raise SojournError(f"{name} has no transform in closed form; t times it has that of availability over s")
        if isinstance(self.model._measures.get(name), Combination | TimeTo):
            raise SojournError(f"{name} has no transform; ask for reliability, a probability, a frequency or a reward")
        return time_domain.Transform(self.model, name, self.model._measures)

    def in_time(self, measure: str = "reliability", *, state: Hashable | None = None) -> Formula:
        """As `transform`, or `interval_availability`, as a closed form in t. The transform must be rational in s."""
        if state is None and find_measure(measure, [*self, *TIME_ONLY]) == "interval_availability":
            return time_domain.inverted(self.transform("availability"), averaged=True)
        return time_domain.inverted(self.transform(measure, state=state))

    def variance(self, measure: str = "mttf") -> Formula:
        """The variance of the time to failure, or of another first-passage time."""
        return time_domain.variance(self[measure])

    def at_time(self, measure: str, time: Any, values: Mapping[Any, Any] | None = None) -> Any:
        """Numbers for `reliability`, `interval_availability` or any measure at `time`, which may be an array.

        An estimated error above 1e-6 is reported in a warning.
        """
        point = read_point(self.model, values)
        bound = replace(evaluator(self._solution, {}), needs_in_time=needs_in_time(self._solution))
        with parameter_errors():
            return in_time(bound, find_measure(measure, [*self, *TIME_ONLY]), time, point.numbers | point.laws)

    def __repr__(self) -> str:
        return f"<Results of {self.model.name}: {', '.join(self)}>"


def derive(model: Model) -> Results:
    """Solve `model`. The result maps each measure's name to its Formula."""
    if not isinstance(model, Model):
        raise SojournError(f"derive takes a Model, not {excerpt(model)}; see sojourn.Model and sojourn.load")
    return Results(model)
