"""Tables for the terminal, CSV, LaTeX and notebooks."""

import csv as csv_module
import io
import math
import re
from collections.abc import Mapping, Sequence
from html import escape as escape_html

from sojourn.algebra.latex import escape
from sojourn.algebra.text import decimal
from sojourn.display.notation import Notation
from sojourn.errors import SojournError
from sojourn.tables.record import Cell, TableData

_MOST_HTML_ROWS = 200


def _require_digits(digits: object) -> None:
    if not isinstance(digits, int) or not 1 <= digits <= 17:
        raise SojournError(f"digits must be a whole number from 1 to 17, not {digits!r}")


def _plain(cell: Cell, digits: int) -> str:
    if isinstance(cell, float):
        return decimal(cell, digits)
    return "".join(c if c.isprintable() else " " for c in str(cell))


def text(table: TableData, digits: int) -> str:
    _require_digits(digits)
    rows = [[_plain(cell, digits) for cell in row] for row in [table.columns, *table.rows]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def csv(table: TableData) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front, whatever it splits cells at."""

    def cell(value: Cell) -> str:
        if isinstance(value, float):
            return repr(value).removesuffix(".0")
        return re.sub(r"(^|;)(?=[\s\"]*[-=+@])", r"\1'", _plain(value, 17))

    written = io.StringIO()
    csv_module.writer(written, lineterminator="\n").writerows(map(cell, row) for row in [table.columns, *table.rows])
    return written.getvalue()


def html(table: TableData) -> str:
    def row(cells: Sequence[Cell], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape_html(_plain(cell, 10))}</{tag}>" for cell in cells) + "</tr>"

    shown = table.rows[:_MOST_HTML_ROWS]
    more = f"<p>The first {len(shown)} of {len(table.rows):,} rows.</p>" if len(shown) < len(table.rows) else ""
    return f"<table>{row(table.columns, 'th')}{''.join(row(cells, 'td') for cells in shown)}</table>{more}"


def number_latex(value: float, digits: int = 10, padded: bool = False) -> str:
    """With `padded`, trailing zeros stay, so that a column shows the same digits throughout."""
    if math.isnan(value):
        return r"\text{undefined}"
    if math.isinf(value):
        return r"-\infty" if value < 0 else r"\infty"
    mantissa, _, exponent = (f"{value:#.{digits}g}" if padded and value else decimal(value, digits)).partition("e")
    return mantissa.rstrip(".") + (f"\\times 10^{{{int(exponent)}}}" if exponent else "")


def _heading(table: TableData, column: str, labels: Mapping[str, str], symbols: Notation) -> str:
    models = table.models
    if not models:
        return escape(column)
    if column not in table.series:
        return f"${symbols.table.notation[column]}$"
    measure, model, variant = table.series[column]
    lines = [f"${symbols.measure(model, measure)}$" if model else "best"]
    if model and len(models) > 1:
        if labels and len({series.measure for series in table.series.values()}) == 1:
            lines = []
        lines.append(escape(labels.get(model.name, model.name)))
    if variant:
        lines.append(escape(variant))
    return "\\shortstack{" + r" \\ ".join(rf"\strut {line}" for line in lines) + "}" if len(lines) > 1 else lines[0]


def latex(
    table: TableData, digits: int, labels: Mapping[str, str] | None = None, symbols: Notation | None = None
) -> str:
    """With `labels` for the models there is a caption, so a single measure need not head each column.

    `symbols` are those of the fragment that the table stands in.
    """
    _require_digits(digits)
    labels = labels or {}
    symbols = symbols or Notation(table.models, table.inputs)

    def is_size(value: Cell) -> bool:
        return bool(table.series) and isinstance(value, int)

    def cell(column: str, value: Cell) -> str:
        if is_size(value):
            return f"${value}$"
        if not isinstance(value, float):
            return escape(labels.get(value) or "".join(labels.get(p, p) for p in re.split("( = | or )", str(value))))
        computed = column in table.series or not table.series
        return f"${number_latex(value, digits if computed else 10, padded=computed)}$"

    alignment = "".join(
        "r" if isinstance(value, float) or is_size(value) else "l" for value in (table.rows or [table.columns])[0]
    )
    head = " & ".join(_heading(table, column, labels, symbols) for column in table.columns)
    body = [" & ".join(map(cell, table.columns, row)) + r" \\" for row in table.rows]
    lines = [f"\\begin{{tabular}}{{{alignment}}}", r"\toprule", head + r" \\", r"\midrule", *body]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])
