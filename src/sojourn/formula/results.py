"""`derive`, and `Results`, the public face of a `SolvedModel`."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, overload

from sojourn.formula.formula import Formula
from sojourn.formula.solved_model import SolvedModel
from sojourn.model.family import Family
from sojourn.model.model import Model, spec_of

if TYPE_CHECKING:
    from sojourn.formula.families.faces import FamilyResults


class Results(Mapping[str, Formula]):
    """A model's measures by name. Each is derived when it is first asked for.

    One that has no closed form is not listed, and asking for it raises a SojournError that says why.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self._found = SolvedModel(spec_of(model, "derive"))
        self._formulas: dict[str, Formula] = {}

    @property
    def _solved(self) -> SolvedModel:
        """It is solved again if the program has since set an attribute of the model, such as its default values."""
        spec = spec_of(self.model)
        if spec is not self._found.model:
            self._found = SolvedModel(spec)
        return self._found

    def __getitem__(self, name: str) -> Formula:
        found = self._solved[name]
        if found.name not in self._formulas:
            self._formulas[found.name] = Formula(found, self.model)
        return self._formulas[found.name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._found)

    def __len__(self) -> int:
        return len(self._found)

    def probability(self, state: Hashable) -> Formula:
        """The long-run probability of one state."""
        return Formula(self._solved.probability(state), self.model)

    @property
    def probabilities(self) -> dict[Hashable, Formula]:
        """The long-run probability of every state."""
        return {state: self.probability(state) for state in self.model.states}

    def transform(self, measure: str = "availability", *, state: Hashable | None = None) -> Formula:
        """The Laplace transform, in s, of `reliability`, of a measure's value in time, or of a state's probability."""
        return Formula(self._solved.transform(measure, state=state), self.model)

    def in_time(self, measure: str = "reliability", *, state: Hashable | None = None) -> Formula:
        """As `transform`, or `interval_availability`, as a closed form in t. The transform must be rational in s."""
        return Formula(self._solved.in_time(measure, state=state), self.model)

    def variance(self, measure: str = "mttf") -> Formula:
        """The variance of the time to failure, or of another first-passage time."""
        return Formula(self._solved.variance(measure), self.model)

    def at_time(self, measure: str, time: Any, values: Mapping[Any, Any] | None = None) -> Any:
        """Numbers for `reliability`, `interval_availability` or any measure at `time`, which may be an array.

        An estimated error above 1e-6 is reported in a warning.
        """
        return self._solved.at_time(measure, time, values)

    def __repr__(self) -> str:
        return f"<Results of {self.model.name}: {', '.join(self)}>"


@overload
def derive(model: Model) -> Results: ...
@overload
def derive(model: Family) -> FamilyResults: ...
def derive(model: Model | Family) -> Results | FamilyResults:
    """Solve `model`. The result maps each measure's name to its Formula, which for a Family is in its sizes."""
    if isinstance(model, Family):
        from sojourn.formula.families.faces import FamilyResults  # An ordinary model need not wait for it.

        return FamilyResults(model)
    return Results(model)
