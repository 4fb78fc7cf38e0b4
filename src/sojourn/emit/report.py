"""A study as files: a CSV file for each table, a PDF for each figure, and a fragment that holds them all."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sojourn.algebra.parser import expression
from sojourn.algebra.term import Term
from sojourn.emit import tables
from sojourn.emit.output import Drawn
from sojourn.emit.render import render
from sojourn.emit.source import file_names
from sojourn.emit.typeset import breakable, folded, for_print
from sojourn.errors import located
from sojourn.model.model import Model
from sojourn.study.declaration import Study
from sojourn.study.finding import Definition, Line, assignments
from sojourn.study.running import findings_for, item_values, table_for
from sojourn.study.table import Table

_ROWS, _COLUMNS = 42, 9


def _draw(table: Table, logx: bool, logy: bool, labels: Mapping[str, str]) -> bytes:
    from sojourn.emit import plots

    return plots.rendered(plots.figure(table, logx, logy, labels), "pdf")


def _rounded(table: Table) -> Table:
    """To the digits that every machine agrees on, so that a build is repeatable."""
    rows = [tuple(float(f"{cell:.10g}") if isinstance(cell, float) else cell for cell in row) for row in table.rows]
    return replace(table, rows=rows)


def _pages(table: Table) -> Iterator[Table]:
    """Parts that fit a page, each with the columns of the parameters."""
    inputs = [i for i, column in enumerate(table.columns) if column not in table._series]
    outputs = [i for i in range(len(table.columns)) if i not in inputs]
    for left, top in itertools.product(range(0, len(outputs), _COLUMNS), range(0, len(table), _ROWS)):
        chosen = inputs + outputs[left : left + _COLUMNS]
        rows = [tuple(row[i] for i in chosen) for row in table.rows[top : top + _ROWS]]
        yield replace(table, columns=tuple(table.columns[i] for i in chosen), rows=rows)


class _Report:
    def __init__(self, study: Study, key: str) -> None:
        self.study, self.key = study, key
        self.labels = {model.name: model.name for model in study._pick([])} | study._labels
        self.mathematics = for_print({name: latex for m in study.models for name, latex in m.notation.items()})
        self.numbers = itertools.count(1)
        self.files: dict[str, str | Drawn] = {}

    def piece(self, piece: Any) -> str:
        if isinstance(piece, Term | float):
            return (
                f"${self.mathematics(piece, inline=True) if isinstance(piece, Term) else tables.number_latex(piece)}$"
            )
        return breakable(self.labels.get(piece.name, piece.name) if isinstance(piece, Model) else piece)

    def line(self, line: Line) -> dict[str, str]:
        if isinstance(line, Definition):
            latex = f"{self.mathematics(line.name)} = {self.mathematics(line.value)}"
            return {"label": f"sojourn:study:{self.key}:{next(self.numbers)}", "latex": folded(latex)}
        return {"label": "", "latex": folded("".join(map(self.piece, line)).replace("$ = $", " = "))}

    def item(self, kind: str, name: str, stem: str, item: Mapping[str, Any]) -> dict[str, Any]:
        block: dict[str, Any] = {"kind": kind, "caption": breakable(str(item.get("caption", name)))}
        if kind not in ("tables", "figures"):
            findings = findings_for(self.study, kind, item)
            return block | {"findings": [list(map(self.line, finding._lines)) for finding in findings]}
        table = _rounded(table_for(self.study, item))
        values = {name: expression(value) for name, value in item_values(self.study, item).items()}
        block["values"] = self.line(tuple(assignments(values)))["latex"]
        path = f"studies/{self.key}/{stem}"
        self.files[f"{path}.csv"] = table.csv()
        if kind == "tables":
            return block | {"pages": [tables.latex(page, item.get("digits", 6), self.labels) for page in _pages(table)]}
        options = bool(item.get("logx")), bool(item.get("logy")), self.labels
        self.files[f"latex/{path}.pdf"] = Drawn(table.csv() + repr(options), partial(_draw, table, *options))
        return block | {"file": f"{path}.pdf"}


def study_files(study: Study, key: str, templates: Path | None = None) -> dict[str, str | Drawn]:
    report = _Report(study, key)
    study._pick(study._labels)
    names = [name for _, name, _ in study._items]
    stems = file_names([name + "_" * names[:i].count(name) for i, name in enumerate(names)])
    blocks = []
    for (kind, name, item), stem in zip(study._items, stems.values(), strict=False):
        with located(f"{kind}: {name}"):
            blocks.append(report.item(kind, name, stem, item))
    designs = [(breakable(report.labels[m.name]), breakable(m.title or m.name)) for m in study._pick([])]
    title = breakable(study.title or study.name)
    fragment = render("study.tex.jinja", templates, key=key, title=title, designs=designs, blocks=blocks)
    return report.files | {f"latex/studies/{key}.tex": fragment}
