"""Choose a method that fits a model, and write the derivation."""

from collections.abc import Mapping
from dataclasses import replace

from sojourn.errors import InternalError, SojournError, excerpt
from sojourn.explain import balance, closed_forms, elapsed, regenerative, remaining, supplementary, working
from sojourn.explain.check import check
from sojourn.explain.general_laws import running_clocks
from sojourn.explain.record import DerivationRecord
from sojourn.explain.working import Method
from sojourn.explain.writer import Writer
from sojourn.formula.solved_model import SolvedModel
from sojourn.spec.reading import find_method

#: A row for each name in `spec.reading.METHODS`.
BY_NAME = {
    "balance": Method("balance equations", balance.long_run, balance.passage, balance.obstacle, all_phases=True),
    "remaining": Method(
        "supplementary variable (remaining time)",
        remaining.write,
        remaining.write,
        supplementary.obstacle,
        uses_state_densities=True,
    ),
    "elapsed": Method(
        "supplementary variable (elapsed time)",
        elapsed.write,
        elapsed.write,
        supplementary.obstacle,
        uses_state_densities=True,
        uses_hazard_rates=True,
    ),
    "regenerative": Method("regenerative points", regenerative.long_run, regenerative.passage),
}


def _choose(results: SolvedModel, asked: str | None) -> str:
    model = results.model
    if results.solution.process.has_events:
        if asked not in (None, "regenerative"):
            raise SojournError(
                f"the {asked} method does not fit: clocks overlap or are paused, or the start is left to chance; "
                "the methods that fit are regenerative"
            )
        return "regenerative"
    laws = {clock: model.clocks[clock] for clock in running_clocks(model)}
    if asked is None:
        return "regenerative" if any(law.phases != 1 for law in laws.values()) else "balance"
    obstacle = BY_NAME[asked].obstacle(laws)
    if obstacle:
        fitting = ", ".join(name for name, method in BY_NAME.items() if not method.obstacle(laws))
        raise SojournError(f"the {asked} method does not fit: {obstacle}; the methods that fit are {fitting}")
    return asked


def record(results: SolvedModel, cases: Mapping[str, SolvedModel], method: str | None = None) -> DerivationRecord:
    """The working and the results, once every equation has been held against the solution."""
    model = results.model
    name = _choose(results, find_method(method) if method else model.method)
    writer = Writer(model)
    races_in_cases = any(case.solution.process.has_events for case in cases.values())
    general = working.write(writer, BY_NAME[name], results, races_in_cases)
    closed_forms.write(writer, results, general, cases, after_densities=BY_NAME[name].uses_state_densities)
    written = writer.record(name)
    checked = check(written)
    if checked.wrong:
        raise InternalError(
            f"the derivation of {model.name} fails its own check: the solution does not satisfy the equation for "
            f"{excerpt(str(checked.wrong[0].lhs))}"
        )
    return replace(written, confirmed=checked.confirmed)
