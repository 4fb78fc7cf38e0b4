"""Solve a model, or a member of a family, exactly at one point."""

from collections.abc import Mapping

from sojourn.errors import TooLargeError
from sojourn.formula.points import read_point
from sojourn.formula.solved_model import SolvedModel
from sojourn.laws.law import Erlang, Exponential
from sojourn.spec import variants
from sojourn.spec.record import ModelSpec
from sojourn.study.designs import Design, member_and_values

#: The weighted states of all the members that one question may solve exactly. That takes some seconds.
MOST_EXACT_STATES = 5_000


def _weighted_states(model: ModelSpec) -> int:
    """Fractions grow longer with the states. Under a general law, the formula grows with their cube."""
    count, laws = len(model.states), model.clocks.values()
    if all(isinstance(law, Exponential) for law in laws):
        return count + count**2 // 400
    return count + (count**2 // 4 if all(isinstance(law, Exponential | Erlang) for law in laws) else count**3 // 40)


class ExactSolver:
    """It serves one question, and raises TooLargeError once that has used up its states."""

    def __init__(self) -> None:
        self._states_left = MOST_EXACT_STATES

    def __call__(self, design: Design, values: Mapping[str, object]) -> SolvedModel:
        if isinstance(design, ModelSpec):
            return _at(design, values)
        if self._states_left > 0:
            model, own = member_and_values(design, values)
            self._states_left -= _weighted_states(model)
            if self._states_left >= 0:
                return _at(model, own)
        raise TooLargeError(f"exact solutions pass the limit of {MOST_EXACT_STATES:,} states")


def _at(model: ModelSpec, values: Mapping[str, object]) -> SolvedModel:
    point = read_point(model, values)
    if point.laws:
        model = variants.with_laws(model, point.named_laws(model))
    exact = {name: value for name, value in point.exact.items() if name in model.parameters}
    return SolvedModel(variants.fix(model, exact))
