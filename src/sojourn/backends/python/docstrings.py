"""What a generated module says about its model and its measures, in lines that are safe inside a docstring."""

from collections.abc import Sequence
from typing import TypedDict

from sojourn.backends.python.names import Names
from sojourn.backends.python.source import paragraph
from sojourn.display.caveats import Regions, caveat_text
from sojourn.display.clocks import restart_notes
from sojourn.display.meanings import measure_meaning, parameter_meaning
from sojourn.formula.closed_form import ClosedForm
from sojourn.formula.runtime_binding import law_inputs
from sojourn.formula.solved_model import SolvedModel
from sojourn.spec.graph import Edge
from sojourn.spec.record import ModelSpec

_MOST_FORMULA_LINES, _MOST_TRANSITIONS, _MOST_DOWN_STATES = 40, 60, 20


class ModuleDocstring(TypedDict):
    title: Sequence[str]
    summary: Sequence[str]
    transitions: Sequence[str]
    parameters: Sequence[str]


def _transition(model: ModelSpec, edge: Edge, restarted: str | None) -> str:
    if edge.is_rate:
        cause = f"rate {edge.weight}"
    else:
        cause = "at once" if edge.immediate else f"clock {edge.clock}"
        if edge.weight != 1:
            cause += f", probability {edge.weight}"
    if restarted is not None:
        cause += f", restarting {restarted or 'the clocks'}"
    return f"{model.states[edge.source].label} -> {model.states[edge.target].label}: {cause}"


def _graph_lines(model: ModelSpec) -> list[str]:
    if len(model.edges) > _MOST_TRANSITIONS:
        return []
    lines = [_transition(model, edge, note) for edge, note in zip(model.edges, restart_notes(model), strict=True)]
    return lines + [f"paused in {s.label}: {', '.join(sorted(s.paused))}" for s in model.states if s.paused]


def module_docstring(results: SolvedModel, names: Names) -> ModuleDocstring:
    model = results.model
    down = [state.label for state in model.states if not state.up]
    if len(down) > _MOST_DOWN_STATES:
        down[_MOST_DOWN_STATES:] = ["..."]
    start = model.states[model.start].label
    transitions = _graph_lines(model) + [f"clock {clock}: {law}" for clock, law in model.clocks.items()]
    meanings = [(name, parameter_meaning(model, name)) for name in model.parameters]
    for name, clock in {name: clock for clock, name in law_inputs(model).items()}.items():
        symbol = model.unspecified[clock].symbol
        meaning = f"the law {symbol}, as a frozen scipy.stats distribution"
        if results.solution.process.has_events:
            meaning += f"; {symbol}_pdf is its density, and {symbol}_sf its survival function"
        meanings.append((name, meaning))
    entries = [f"{names.parameters[name]}: {meaning}" for name, meaning in meanings]
    summary = f"{len(model.states)} states, starting in {start}; down: {', '.join(down) or 'none'}."
    title = f"{model.title} ({model.name})." if model.title else f"The model {model.name}."
    return ModuleDocstring(
        title=paragraph(title, hang=0),
        summary=paragraph(summary, hang=0),
        transitions=[line for transition in transitions for line in paragraph(transition, 4)],
        parameters=[line for entry in entries for line in paragraph(entry, 4)],
    )


def summary_lines(model: ModelSpec, measure: str) -> list[str]:
    meaning = measure_meaning(model, measure)
    return paragraph(f"{meaning[:1].upper()}{meaning[1:]}.", hang=0)


def formula_lines(formula: ClosedForm, doubts: Regions) -> list[str]:
    """No lines for a formula that is too long to read there."""
    if formula.small_ratio is None:
        return []
    lines = []
    for line in formula.text().split("\n"):
        indent = 4
        if line.startswith(" "):
            indent = 12 if line.startswith("   ") else 6
        lines += paragraph(line.strip(), indent)
    if len(lines) > _MOST_FORMULA_LINES:
        return []
    if doubts:
        lines += paragraph(f"This formula{caveat_text(doubts)} The function is right there too.", hang=0)
    return lines


def needs_lines(formula: ClosedForm, names: Names) -> list[str]:
    needs = ", ".join(sorted(names.parameters[name] for name in formula.needs))
    return paragraph(f"Needs {needs or 'no parameter'}.", hang=0)


def refusal_lines(reason: str) -> list[str]:
    return paragraph(f"Raises ValueError, since it has no closed form: {reason}.", hang=0)
