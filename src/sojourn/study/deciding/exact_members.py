"""Solve a model, or a member of a family, exactly at one point."""

from collections.abc import Mapping

from sojourn.errors import TooLargeError
from sojourn.formula.points import read_point
from sojourn.formula.solved_model import SolvedModel
from sojourn.laws.law import Exponential
from sojourn.spec import variants
from sojourn.spec.record import ModelSpec
from sojourn.study.designs import Design, member_and_values

#: The states of all the members that one question may solve exactly.
MOST_EXACT_STATES = 20_000


class ExactSolver:
    """It serves one question, and raises TooLargeError once that has used up its states."""

    def __init__(self) -> None:
        self._states_left = MOST_EXACT_STATES

    def __call__(self, design: Design, values: Mapping[str, object]) -> SolvedModel:
        if isinstance(design, ModelSpec):
            return _at(design, values)
        if self._states_left > 0:
            model, own = member_and_values(design, values)
            count = len(model.states)
            is_markov = all(isinstance(law, Exponential) for law in model.clocks.values())
            self._states_left -= count if is_markov else count + count**2 // 4
            if self._states_left >= 0:
                return _at(model, own)
        raise TooLargeError(f"exact solutions pass the limit of {MOST_EXACT_STATES:,} states")


def _at(model: ModelSpec, values: Mapping[str, object]) -> SolvedModel:
    point = read_point(model, values)
    if point.laws:
        model = variants.with_laws(model, point.named_laws(model))
    exact = {name: value for name, value in point.exact.items() if name in model.parameters}
    return SolvedModel(variants.fix(model, exact))
