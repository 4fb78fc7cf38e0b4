"""Plots of sweeps. Lines differ by dashes and markers, so that they read in grey."""

import io
import itertools
import os
import re
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sojourn.algebra.latex import symbol_latex
from sojourn.algebra.symbols import SymbolTable
from sojourn.errors import SojournError
from sojourn.tables.record import TableData

_DASHES = ["-", "--", "-.", ":"]
_MARKERS = "os^vDxP"
_MOST_LINES = 28
#: Without dates and versions, the same plot is the same file.
_METADATA: dict[str, dict[str, None]] = {
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
    "svg": {"Date": None, "Creator": None},
    "png": {"Software": None},
}
#: matplotlib's settings belong to the whole process, so threads take turns.
_TURN = threading.RLock()


@contextmanager
def stock_style() -> Iterator[None]:
    """Set aside the settings that the running program has made, too."""
    at_start = matplotlib.rcParamsOrig
    with _TURN, matplotlib.rc_context({key: at_start[key] for key in at_start if key != "backend"}):
        yield


@contextmanager
def _style() -> Iterator[None]:
    """matplotlib's defaults, with the settings that the running program has made but none from a matplotlibrc."""
    with _TURN:
        now, at_start = matplotlib.rcParams, matplotlib.rcParamsOrig
        chosen: dict[Any, Any] = {key: now[key] for key in now if key != "backend" and now[key] != at_start[key]}
        with matplotlib.style.context("default"), matplotlib.rc_context(chosen):
            yield


def _words(text: str) -> str:
    return "".join(filter(str.isprintable, text)).replace("$", r"\$")


def _symbol(name: str, table: TableData) -> str:
    """As mathematics, unless it is no symbol, or another input would then look the same."""
    latex = symbol_latex(name)
    distinct = SymbolTable(table.inputs).notation[name] == latex
    return f"${latex}$" if distinct and re.fullmatch("[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)?", name) else _words(name)


def _short(number: np.number) -> str:
    return str(number) if isinstance(number, np.integer) else f"{number:g}"


def _axis_and_groups(table: TableData) -> tuple[str, dict[str, np.ndarray]]:
    """The input with the most values goes across. The other inputs make a line each, unless they move along with it."""
    inputs = {name: table.column(name) for name in table.inputs}
    counts = {name: len(set(column)) for name, column in inputs.items()}
    if not table.series or max(counts.values(), default=0) < 2:
        raise SojournError("a plot needs a sweep with two or more values of a parameter, or of the time")
    across = max(reversed(counts), key=counts.__getitem__)
    others = [name for name in inputs if len(set(zip(inputs[name], inputs[across], strict=True))) > counts[across]]
    symbols = {name: _symbol(name, table) for name in others}
    keys = np.array(
        [", ".join(f"{symbols[n]} = {_short(inputs[n][i])}" for n in others) for i in range(len(table.rows))]
    )
    return across, {str(key): np.flatnonzero(keys == key) for key in dict.fromkeys(keys)}


class _Plot(Figure):
    """A figure that a notebook shows even when pyplot has not been loaded."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png")


@_style()
def figure(table: TableData, logx: bool = False, logy: bool = False, labels: Mapping[str, str] | None = None) -> Figure:
    across, groups = _axis_and_groups(table)
    curves = {column: series for column, series in table.series.items() if series.model}
    measures = list(dict.fromkeys(series.measure for series in curves.values()))
    several = len(table.models) > 1
    if len(groups) * len(curves) > _MOST_LINES * len(measures):
        raise SojournError(f"the plot would have more than {_MOST_LINES} lines; sweep fewer values beside {across}")
    drawing = _Plot(figsize=(4.6, 0.5 + 2.6 * len(measures)), layout="constrained")
    for measure, axes in zip(measures, drawing.subplots(len(measures), squeeze=False)[:, 0], strict=True):
        lines, names = [], []
        own = [column for column, series in curves.items() if series.measure == measure]
        for k, (column, (group, rows)) in enumerate(itertools.product(own, groups.items())):
            rows = rows[np.argsort(table.column(across)[rows])]
            x, y = table.column(across)[rows], table.column(column)[rows]
            _, model, variant = curves[column]
            for name, values, log in ((across, x, logx), (measure, y, logy)):
                if log and not (values > 0).any():
                    raise SojournError(f"{name} has no positive value to put on a log scale")
            style = {"linestyle": _DASHES[k % 4], "marker": _MARKERS[k % 7], "markevery": max(1, len(x) // 10)}
            lines += axes.plot(x, y, color="black", linewidth=1, markersize=4.5, markerfacecolor="white", **style)
            design = (labels or {}).get(model.name, model.name) if model and several else ""
            names.append(", ".join(filter(None, [_words(design), _words(variant), group])))
        axes.set(xlabel=_symbol(across, table), ylabel=_words(measure.replace("_", " ")))
        axes.set(xscale="log" if logx else "linear", yscale="log" if logy else "linear")
        if not logx and np.issubdtype(table.column(across).dtype, np.integer):
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        if not logy:
            axes.ticklabel_format(axis="y", useOffset=False, useMathText=True)
        axes.grid(color="0.88", linewidth=0.5)
        if any(names):
            axes.legend(lines, [f" {name}" for name in names], fontsize="small", handlelength=3)
    return drawing


@_style()
def rendered(drawing: Figure, kind: str) -> bytes:
    written = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "sojourn", "pdf.fonttype": 42}):
        drawing.savefig(written, format=kind, dpi=200, metadata=_METADATA[kind])
    return written.getvalue()


def save(drawing: Figure, path: str | os.PathLike[str]) -> None:
    kind = Path(path).suffix.lower()[1:]
    if kind not in _METADATA:
        raise SojournError(f"{path}: a plot's file ends in .pdf, .svg or .png")
    try:
        Path(path).write_bytes(rendered(drawing, kind))
    except OSError as error:
        raise SojournError(f"cannot write {path}: {error.strerror}") from None
