"""What the module of a family says about it and its measures, in lines that are safe inside a docstring."""

import sympy

from sojourn.algebra.indices import spelled
from sojourn.backends.python.docstrings import ModuleDocstring
from sojourn.backends.python.names import Names
from sojourn.backends.python.source import paragraph
from sojourn.display.meanings import measure_meaning, parameter_meaning
from sojourn.formula.families import printing
from sojourn.formula.families.binding import FamilyBinding
from sojourn.formula.families.solved_family import SolvedFamily
from sojourn.spec.families.record import EdgeRule, EdgesMeasure, FamilySpec, Rules, StatesMeasure

_MOST_FORMULA_LINES, _MOST_TRANSITIONS = 60, 60
#: The words for a measure of any size, where those of a model would list its states.
_KINDS = {
    "probability": "long-run probability of its states",
    "time_to": "mean time to reach its states",
    "reward": "long-run mean reward rate",
}


def _transition(rule: EdgeRule) -> str:
    parts = [f"rate {spelled(rule.weight)}"]
    if "rate" not in rule.attributes:
        parts = [f"clock {rule.clock}" if rule.clock else "at once"]
        parts += [f"probability {spelled(rule.weight)}"] if rule.weight != 1 else []
    parts += [f"for {run.index} in {spelled(run.low)}..{spelled(run.high)}" for run in rule.scope.ranges]
    parts += [f"if {spelled(rule.scope.condition)}"] if rule.scope.condition != sympy.true else []
    return f"{rule.source} -> {rule.target}: {', '.join(parts)}"


def module_docstring(binding: FamilyBinding, names: Names) -> ModuleDocstring:
    family, rules = binding.family, binding.family.rules
    transitions, summary = [], f"A model for each {' and '.join(family.sizes.names)}"
    if isinstance(rules, Rules):
        summary += f", starting in {rules.initial}"
        transitions = list(map(_transition, rules.edges)) if len(rules.edges) <= _MOST_TRANSITIONS else []
    transitions += [f"clock {clock}: {law}" for clock, law in family.clocks.items()]
    meanings = {}
    for size in family.sizes.names:
        own = [bound.rule for bound in family.sizes.bounds if bound.rule.startswith(f"{size} must be")]
        meanings[size] = "; ".join([family.sample.meanings.get(size, "a size"), *own])
    meanings |= {name: parameter_meaning(family.sample, name) for name in family.parameters}
    for clock, name in binding.law_inputs.items():
        meanings[name] = f"the law {family.unspecified[clock].symbol}, as a frozen scipy.stats distribution"
    title = f"{family.sample.title} ({family.name})." if family.sample.title else f"The family {family.name}."
    return ModuleDocstring(
        title=paragraph(title, hang=0),
        summary=paragraph(f"{summary}.", hang=0),
        transitions=[line for transition in transitions for line in paragraph(transition, 4)],
        parameters=[line for key in meanings for line in paragraph(f"{names.parameters[key]}: {meanings[key]}", 4)],
    )


def summary_lines(family: FamilySpec, name: str) -> list[str]:
    measure, meaning = family.measures.get(name), measure_meaning(family.sample, name)
    if name not in family.sample.meanings and isinstance(measure, StatesMeasure | EdgesMeasure):
        meaning = (
            _KINDS[measure.kind] if isinstance(measure, StatesMeasure) else "long-run frequency of its transitions"
        )
    return paragraph(f"{meaning[:1].upper()}{meaning[1:]}.", hang=0)


def formula_lines(solved: SolvedFamily, name: str) -> list[str]:
    """No lines for a formula that is too long to read there."""
    if name in solved.refusals:
        return paragraph(f"It has numbers, but no formula in the sizes: {solved.refusals[name]}.", hang=0)
    lines = []
    for line in printing.text(solved[name], solved.family).split("\n"):
        lines += paragraph(line.strip(), 4 + len(line) - len(line.lstrip()))
    return lines if len(lines) <= _MOST_FORMULA_LINES else []


def needs_lines(binding: FamilyBinding, name: str, names: Names) -> list[str]:
    if name in binding.refusals:
        reason = binding.refusals[name]
        return paragraph(f"Raises ValueError, since it can be found only size by size: {reason}.", hang=0)
    needed = binding.evaluator.needs[name]
    waived = {each for law, stated in binding.stated_means.items() if law in needed for each in stated.waived}
    needs = ", ".join(sorted(names.parameters[need] for need in needed - waived))
    return paragraph(f"Needs {needs or 'no parameter'}.", hang=0)
