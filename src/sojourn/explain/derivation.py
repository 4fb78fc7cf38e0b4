"""`Derivation`, the public face of a `DerivationRecord`. Its lists are the user's own, to read or to change."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import sympy

from sojourn.algebra.steps import Steps
from sojourn.explain import methods
from sojourn.explain.check import check
from sojourn.explain.record import DerivationRecord, Equation, Piece, SectionRecord, StepRecord, Unknowns
from sojourn.explain.typeset import markdown
from sojourn.formula.solved_model import SolvedModel
from sojourn.model.family import Family, one_model
from sojourn.model.model import Model, model_of, spec_of


@dataclass(frozen=True)
class Step:
    prose: tuple[Piece, ...]
    equations: list[Equation]

    @property
    def text(self) -> str:
        return "".join(map(str, self.prose))


@dataclass(frozen=True)
class Section:
    title: str
    #: The model that the equations speak of: the one derived, one with its laws left general, or a special case.
    model: Model
    steps: list[Step]


@dataclass
class Derivation:
    """A model's working by one method: `sections` of `steps` of `equations`, all of them SymPy objects."""

    model: Model
    method: str
    sections: list[Section]
    unknowns: Unknowns = field(repr=False)
    notation: dict[str, str] = field(repr=False)
    variables: dict[str, sympy.Symbol] = field(repr=False)
    staged: list[tuple[Model, list[str], Steps]] = field(repr=False)
    _record: DerivationRecord = field(repr=False, compare=False)

    @property
    def equations(self) -> list[Equation]:
        steps = [step for section in self.sections for step in section.steps]
        return [equation for step in steps for equation in step.equations]

    def check(self) -> list[Equation]:
        """The equations that the solution does not satisfy, which should be none.

        An equation that can be neither confirmed nor refuted is not among them, and brings a warning.
        """
        return list(check(record_of(self)).wrong)

    def __repr__(self) -> str:
        return f"<Derivation of {self.model.name} by the {self.method} method: {len(self.equations)} equations>"

    def _repr_markdown_(self) -> str:
        return markdown(record_of(self))


def _face_of(record: DerivationRecord, model: Model) -> Derivation:
    """A face for `record`, which was derived from the user's `model`."""
    models = {section.model: model_of(section.model) for section in record.sections} | {record.model: model}
    sections = []
    for section in record.sections:
        steps = [Step(step.prose, list(step.equations)) for step in section.steps]
        sections.append(Section(section.title, models[section.model], steps))
    staged = [(models[form.model], list(form.measures), form.steps) for form in record.staged]
    notation, variables = dict(record.notation), record.variables._asdict()
    return Derivation(model, record.method, sections, record.unknowns, notation, variables, staged, record)


def record_of(derivation: Derivation) -> DerivationRecord:
    """The record behind `derivation`, with what the user has changed in its sections, unknowns and notation."""
    sections = []
    for section in derivation.sections:
        steps = tuple(StepRecord(step.prose, tuple(step.equations)) for step in section.steps)
        sections.append(SectionRecord(section.title, spec_of(section.model), steps))
    return replace(
        derivation._record, sections=tuple(sections), unknowns=derivation.unknowns, notation=dict(derivation.notation)
    )


def derivation(model: Model | Family, method: str | None = None, values: Mapping[Any, Any] | None = None) -> Derivation:
    """The working of `model` by `balance`, `remaining`, `elapsed` or `regenerative`; by default the model's own.

    `values` are fixed first. A family needs its sizes among them, or among its defaults.
    """
    model = one_model(model, values, "derivation")
    solved = SolvedModel(spec_of(model))
    return _face_of(methods.record(solved, solved.solve_cases(), method), model)
