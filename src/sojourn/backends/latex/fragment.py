"""A derivation record as a LaTeX fragment. Users' templates read these tuples and dictionaries, so they stay such."""

import copy
import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypedDict

import sympy

from sojourn.algebra.integrals import all_calls_in
from sojourn.algebra.latex import Typesetter, escape, width
from sojourn.algebra.steps import Steps
from sojourn.algebra.text import steps_text, text
from sojourn.backends.latex.column import COLUMN, breakable, folded
from sojourn.backends.latex.glossary import special_functions
from sojourn.backends.templating import banner, render
from sojourn.display.caveats import caveat_text
from sojourn.display.diagram import EM, WIDEST, Diagram, edge_labels, is_drawable, lay_out
from sojourn.display.meanings import measure_meaning, parameter_meaning
from sojourn.display.notation import Notation, state_names
from sojourn.explain.record import DerivationRecord, Equation
from sojourn.explain.typeset import Mathematics
from sojourn.spec import variants
from sojourn.spec.record import ModelSpec

_MOST_TABLE_STATES = 200
#: amsmath sets at most ten columns, and no page is wider than this many ems.
_MOST_COLUMNS, _PAGE = 10, 48
#: The ems that short equations fill before they start a new line.
_LINE = 38.0


class SymbolRow(NamedTuple):
    symbol: str
    meaning: str


class StateRow(NamedTuple):
    name: str
    #: "up" or "down".
    system: str
    remarks: str


class Display(TypedDict):
    """One numbered line of equations. A matrix has a `fallback`, its list of entries, for a line that is too narrow."""

    label: str
    latex: str
    fallback: str


class Paragraph(TypedDict):
    prose: str
    equations: Sequence[Display]


class Subsection(TypedDict):
    title: str
    steps: Sequence[Paragraph]


def _notation(record: DerivationRecord, mathematics: Mathematics) -> list[SymbolRow]:
    model = record.model
    meanings = {name: parameter_meaning(model, name) for name in model.parameters}
    for case in (variants.case(model, name) for name in model.cases):
        meanings = {name: parameter_meaning(case, name) for name in case.parameters} | meanings
    rows = [(mathematics.name(name), meaning) for name, meaning in sorted(meanings.items())]
    for clock, law in model.unspecified.items():
        transform = mathematics.of(law.transform(record.variables.transform))
        rows.append((transform, f"Laplace transform of the time of {clock}"))
    rows += [(record.symbols.measure(model, name), measure_meaning(model, name)) for name in model.measures]
    steps = [step for section in record.sections for step in section.steps]
    calls = all_calls_in([e.spelling for step in steps for e in step.equations if e.spelling is not None])
    special = special_functions(calls, mathematics, copy.deepcopy(record.symbols.table))
    return [
        *(SymbolRow(cell(latex), breakable(meaning)) for latex, meaning in rows),
        *(SymbolRow(cell(latex), meaning) for latex, meaning in special),
    ]


def cell(latex: str) -> str:
    """A measure that is printed as its own words is set as text, so that it may take several lines of the table."""
    if latex.startswith(r"\text{") and latex.count("{") == 1 and latex.endswith("}"):
        return latex.removeprefix(r"\text{").removesuffix("}")
    return f"${latex}$"


def _states(model: ModelSpec) -> list[StateRow]:
    rows = []
    for i, (name, state) in enumerate(zip(state_names(model), model.states, strict=True)):
        notes = [state.description] if state.label == name else [state.label, state.description]
        if i == model.start:
            notes.append("initial")
        notes += [f"{clock} runs" for clock in sorted(model.running[i])]
        notes += [f"{clock} is paused" for clock in sorted(state.paused)]
        if i in model.instant_states:
            notes.append("left at once")
        rows.append(StateRow(name, "up" if state.up else "down", breakable("; ".join(filter(None, notes)))))
    return rows


def _matrix_width(mathematics: Mathematics, matrix: sympy.MatrixBase) -> float:
    columns = (max(width(mathematics.of(entry, True)) for entry in column) for column in matrix.T.tolist())
    return 3 + sum(1 + column for column in columns)


def _entries(mathematics: Mathematics, equation: Equation) -> str:
    """A matrix as the list of its entries that are not zero."""
    letter = mathematics.of(equation.lhs)
    listed = [
        f"{letter}_{{{i},{j}}} = {mathematics.of(entry, True)}"
        for i, row in enumerate(equation.rhs.tolist(), 1)
        for j, entry in enumerate(row, 1)
        if entry != 0
    ]
    rest = [r"\text{all other entries } 0", r"\text{counting rows and columns from } 1"]
    return r",\sojourngap ".join([*listed, *rest] if listed else [r"\text{all entries } 0"])


def _displays(equations: Sequence[Equation], mathematics: Mathematics, labels: Iterator[str]) -> list[Display]:
    """Short equations share a line."""
    lines: list[tuple[list[str], str]] = []
    room = 0.0
    for equation in equations:
        latex, fallback = mathematics.equation(equation), ""
        if isinstance(equation.rhs, sympy.MatrixBase):
            fallback = _entries(mathematics, equation)
            if equation.rhs.cols > _MOST_COLUMNS or _matrix_width(mathematics, equation.rhs) > _PAGE:
                latex, fallback = fallback, ""
        wide = width(latex)
        needed = wide + 2 if wide < COLUMN and not fallback else math.inf
        if needed > room:
            lines.append(([], fallback))
            room = _LINE
        lines[-1][0].append(latex)
        room -= needed
    return [
        Display(label=next(labels), latex=folded(r",\sojourngap ".join(parts)), fallback=folded(fallback))
        for parts, fallback in lines
    ]


def _diagram(model: ModelSpec, typeset: Typesetter, symbols: Notation) -> Diagram | None:
    if not is_drawable(model):
        return None
    found = edge_labels(model, lambda term: typeset(term, inline=True), lambda word: f"\\text{{{escape(word)}}}")
    labels = {link: r";\ ".join(parts) for link, parts in found.items()}
    long = dict.fromkeys(label for label in labels.values() if EM * width(label) > WIDEST)
    short = {label: symbols.numbered(("label", label), "e") for label in long}
    legend = {name: label for label, name in short.items()}
    return lay_out(model, {link: short.get(label, label) for link, label in labels.items()}, legend, width)


def fragment_source(record: DerivationRecord, key: str, templates: Path | None = None) -> str:
    """`key` names the model in labels and files."""
    model, mathematics = record.model, Mathematics(record.notation, COLUMN)
    labels = (f"sojourn:{key}:{i}" for i in itertools.count(1))
    sections = []
    for section in record.sections:
        paragraphs = []
        for step in section.steps:
            prose = folded(mathematics.prose(step.prose, breakable))
            paragraphs.append(Paragraph(prose=prose, equations=_displays(step.equations, mathematics, labels)))
        sections.append(Subsection(title=breakable(section.title), steps=paragraphs))
    states = _states(model)
    return render(
        "fragment.tex.jinja",
        templates,
        key=key,
        title=breakable(model.title or model.name),
        notation=_notation(record, mathematics),
        states=states[:_MOST_TABLE_STATES],
        state_count=len(states),
        diagram=_diagram(model, mathematics, copy.deepcopy(record.symbols)),
        sections=sections,
        staged=bool(record.staged),
    )


def staged_source(record: DerivationRecord) -> str:
    """The staged forms that are too long for the document, as text that `check` reads."""
    blocks = []
    for model, names, steps, doubts in record.staged:
        lines = steps_text(Steps(steps.definitions, steps.results[:1]), result_first=False).split("\n")[:-1]
        lines += [f"{name!r} = {text(result)}" for name, result in zip(names, steps.results, strict=True)]
        notes = [f"# The formula for {name!r}{caveat_text(regions)}" for name, regions in doubts.items() if regions]
        blocks.append("\n".join([f"# {model.name!r}", *notes, *lines, ""]))
    return banner("#") + "\n".join(blocks)
