"""A study as files: a CSV file for each table, a PDF for each figure, and a fragment that holds them all."""

import copy
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from sojourn.algebra.integrals import all_calls_in
from sojourn.algebra.latex import symbol_latex
from sojourn.algebra.parser import expression
from sojourn.algebra.term import Term, call, fold, rebuild, symbol, walk
from sojourn.backends.files import Drawn, Files
from sojourn.backends.identifiers import file_names
from sojourn.backends.latex.column import COLUMN, breakable, folded
from sojourn.backends.latex.glossary import Entry, law_functions, special_functions
from sojourn.backends.templating import render
from sojourn.display.notation import Notation
from sojourn.errors import SojournError, located
from sojourn.explain.typeset import Mathematics
from sojourn.laws.law import General
from sojourn.spec.record import ModelSpec
from sojourn.study.designs import stand_in
from sojourn.study.finding import Displayed, Finding, LawFunction, Line, Piece, assignments, digits_of, lines_of
from sojourn.study.items import findings_for, item_values, pick, table_for
from sojourn.study.optimum import Optimum
from sojourn.study.record import FigureItem, FindingItem, Item, StudySpec, SweepItem, TableItem
from sojourn.tables import writers
from sojourn.tables.record import TableData

_ROWS, _COLUMNS = 42, 9


def _draw(table: TableData, logx: bool, logy: bool, labels: Mapping[str, str]) -> bytes:
    from sojourn.tables import plots  # matplotlib is slow to import.

    return plots.rendered(plots.figure(table, logx, logy, labels), "pdf")


def _rounded(table: TableData) -> TableData:
    """To the digits that every machine agrees on, so that a build is repeatable."""
    rows = [tuple(float(f"{cell:.10g}") if isinstance(cell, float) else cell for cell in row) for row in table.rows]
    return replace(table, rows=rows)


def _pages(table: TableData) -> Iterator[TableData]:
    """Parts that fit a page, each with the columns of the parameters."""
    inputs = [i for i, column in enumerate(table.columns) if column not in table.series]
    outputs = [i for i in range(len(table.columns)) if i not in inputs]
    for left, top in itertools.product(range(0, len(outputs), _COLUMNS), range(0, len(table.rows), _ROWS)):
        chosen = inputs + outputs[left : left + _COLUMNS]
        rows = [tuple(row[i] for i in chosen) for row in table.rows[top : top + _ROWS]]
        yield replace(table, columns=tuple(table.columns[i] for i in chosen), rows=rows)


@dataclass(frozen=True)
class _Outcome:
    """What an item of a study comes to: a table or findings, under the values that it was given."""

    item: Item
    table: TableData | None
    findings: Sequence[Finding]
    values: Mapping[str, object]


def _work_out(study: StudySpec, item: Item) -> _Outcome:
    with located(item.place):
        table = _rounded(table_for(study, item)) if isinstance(item, SweepItem) else None
        findings = findings_for(study, item) if isinstance(item, FindingItem) else []
        return _Outcome(item, table, findings, item_values(study, item))


def _pieces(finding: Finding) -> Iterator[Piece]:
    for line in lines_of(finding):
        yield from (line.name, line.value) if isinstance(line, Displayed) else line


def _names_in(value: object) -> list[str]:
    """The names that a value is tied to. A law, or what is wrong and was not used, is tied to none."""
    try:
        return [free.name for free in expression(value).free_symbols]
    except SojournError:
        return []


def _notation(study: StudySpec, outcomes: list[_Outcome]) -> Notation:
    """The symbols of the whole study. An item's own laws, measures and values may bring names of their own."""
    models = list(map(stand_in, study.models))
    names: list[str] = []
    values: list[Mapping[str, object]] = [model.values for model in study.models]
    for outcome in outcomes:
        values.append(outcome.values)
        models += [piece for finding in outcome.findings for piece in _pieces(finding) if isinstance(piece, ModelSpec)]
        if outcome.table is not None:
            models += outcome.table.models
            names += outcome.table.inputs
    for given in values:
        for name, value in given.items():
            names += [name, *_names_in(value)]
    return Notation(list(dict.fromkeys(models)), names)


class _Report:
    """Sets out the items in turn, as the dictionaries that the template takes, and gathers their files."""

    def __init__(self, study: StudySpec, key: str, symbols: Notation) -> None:
        self.key = key
        self.labels = {design.name: design.name for design in pick(study)} | dict(study.labels)
        self.symbols, self.users_names = symbols, set(symbols.table)
        self.mathematics = Mathematics(symbols.table.notation, COLUMN)
        self.numbers = itertools.count(1)
        self.explained: set[Entry] = set()
        self.files: dict[str, str | Drawn] = {}
        #: Each optimum explains its functions and binds its variables, so all can use the same ones.
        self.functions: dict[str, str] = {}
        self.variables: dict[str, Term] = {}
        tables = [laws for model in study.models for laws in (model.clocks, *model.cases.values())]
        #: The symbol of each unspecified law, with a clock that has it.
        self.laws = {(law.symbol, clock) for laws in tables for clock, law in laws.items() if isinstance(law, General)}

    def piece(self, piece: Piece) -> str:
        if isinstance(piece, Term):
            return f"${self.mathematics(piece, inline=True)}$"
        if isinstance(piece, ModelSpec):
            return breakable(self.labels.get(piece.name, piece.name))
        return breakable(piece) if isinstance(piece, str) else f"${writers.number_latex(piece, digits_of(piece))}$"

    def line(self, line: Line) -> dict[str, str]:
        if isinstance(line, Displayed):
            latex = f"{self.mathematics(line.name)} = {self.mathematics(line.value)}"
            return {"label": f"sojourn:study:{self.key}:{next(self.numbers)}", "latex": folded(latex)}
        return {"label": "", "latex": folded("".join(map(self.piece, line)).replace("$ = $", " = "))}

    def function(self, wanted: LawFunction) -> str:
        """The name of a function that is typeset as wanted if that look is free, or is the letter of this very law."""
        table, letter = self.symbols.table, wanted.name
        if wanted.is_distribution and (letter, wanted.clock) in self.laws and letter in self.symbols.unstarred:
            latex = table.notation[letter]
        elif letter in self.functions:
            latex = self.functions[letter]
        else:
            latex = self.functions[letter] = table.claim(symbol_latex(letter))
        name = f"{letter} {len(table)}"
        table.notation[name] = latex + "(#)"
        return name

    def finding(self, finding: Finding) -> list[dict[str, str]]:
        """A finding names its own parts, so each gets a name that the study has not yet used."""
        nodes = walk(piece for piece in _pieces(finding) if isinstance(piece, Term))
        renamed = self.variables if isinstance(finding, Optimum) else {}
        for name in dict.fromkeys(node.value for node in nodes if node.op == "symbol"):
            if name not in self.users_names and name not in renamed:
                stem = re.sub("_[0-9]+$", "", name)
                table = self.symbols.table
                renamed[name] = symbol(table.fresh(name) if stem == name else next(table.numbered(stem)))
        own = [part for line in lines_of(finding) if isinstance(line, Displayed) for part in line.functions]
        functions = {part.name: self.function(part) for part in dict.fromkeys(own)}

        def visit(node: Term, args: list[Term]) -> Term:
            if node.op == "call" and node.value in functions:
                return call(functions[node.value], *args)
            return renamed.get(node.value, node) if node.op == "symbol" else rebuild(node, args)

        lines: list[Line] = []
        for line in lines_of(finding):
            if isinstance(line, Displayed):
                left, right = fold([line.name, line.value], visit)
                lines.append(Displayed(left, right))
            else:
                lines.append(tuple(fold([p], visit)[0] if isinstance(p, Term) else p for p in line))
        return [*map(self.line, lines), *self.glossary(finding)]

    def glossary(self, finding: Finding) -> list[dict[str, str]]:
        """A line on the functions in `finding` that the study has not yet explained, if there are any."""
        calls = all_calls_in([piece for piece in _pieces(finding) if isinstance(piece, Term)])
        entries = [*law_functions(calls, self.mathematics)]
        entries += special_functions(calls, self.mathematics, copy.deepcopy(self.symbols.table))
        new = [f"${entry.symbol}$: {entry.meaning}" for entry in entries if entry not in self.explained]
        self.explained.update(entries)
        return [{"label": "", "latex": folded(f"Notation. {'; '.join(new)}.")}] if new else []

    def block(self, outcome: _Outcome, stem: str) -> dict[str, object]:
        item, table = outcome.item, outcome.table
        caption = str(item.caption) if "caption" in item.written_keys else item.name
        block: dict[str, object] = {"kind": item.kind, "caption": breakable(caption)}
        if table is None:
            return block | {"findings": list(map(self.finding, outcome.findings))}
        values = {name: expression(value) for name, value in outcome.values.items()}
        block["values"] = self.line(tuple(assignments(values)))["latex"]
        path, csv = f"studies/{self.key}/{stem}", writers.csv(table)
        self.files[f"{path}.csv"] = csv
        if isinstance(item, TableItem):
            block["pages"] = [writers.latex(page, item.digits, self.labels, self.symbols) for page in _pages(table)]
        if isinstance(item, FigureItem):
            options = bool(item.logx), bool(item.logy), self.labels
            self.files[f"latex/{path}.pdf"] = Drawn(csv + repr(options), partial(_draw, table, *options))
            block["file"] = f"{path}.pdf"
        return block


def study_files(study: StudySpec, key: str, templates: Path | None = None) -> Files:
    pick(study, study.labels)  # A label for no model is an error.
    outcomes = [_work_out(study, item) for item in study.items]
    report = _Report(study, key, _notation(study, outcomes))
    names = [item.name for item in study.items]
    stems = file_names([name + "_" * names[:i].count(name) for i, name in enumerate(names)])
    blocks = []
    for outcome, stem in zip(outcomes, stems.values(), strict=False):
        with located(outcome.item.place):
            blocks.append(report.block(outcome, stem))
    designs = [(breakable(report.labels[m.name]), breakable(stand_in(m).title or m.name)) for m in pick(study)]
    title = breakable(study.title or study.name)
    fragment = render("study.tex.jinja", templates, key=key, title=title, designs=designs, blocks=blocks)
    return report.files | {f"latex/studies/{key}.tex": fragment}
