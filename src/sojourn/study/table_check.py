"""Hold a printed table against the model, each cell to the digits that it shows."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from sojourn.algebra.indices import indexed_expression
from sojourn.algebra.parser import parameter_name
from sojourn.algebra.term import names_in
from sojourn.errors import SojournError, UnknownNameError, excerpt, located, unknown
from sojourn.model.family import Family, face_of
from sojourn.model.model import Model
from sojourn.spec.measures import TIME_ONLY, find_measure
from sojourn.spec.reading import by_parameter
from sojourn.spec.record import ModelSpec
from sojourn.study.designs import Design, designs_of, resolved, sample_of, share_out
from sojourn.study.finding import Finding, Line, assignments
from sojourn.study.sweeps import sweep
from sojourn.tables.csv_reader import Sheet, is_verdict, numbers_in, read_sheet

#: A table's cells are held against floats, which are trusted to this many digits.
_TABLE_DIGITS = 11


class Cell(NamedTuple):
    line: int
    column: str
    printed: str
    correct: float
    #: Whether the printed digits are the right ones cut off, rather than rounded.
    truncated: bool


@dataclass(frozen=True, repr=False)
class TableCheck(Finding):
    #: The number of cells that were checked, and those that are wrong.
    cells: int
    differences: list[Cell]

    def __bool__(self) -> bool:
        return not self.differences


class _Subject(NamedTuple):
    model: Design
    measure: str


def _subject(heading: str, models: Sequence[Design], measure: str | None) -> _Subject | None:
    """The model and measure of a column headed `measure`, `model` or `model:measure`."""
    for model in models:
        if heading == model.name and measure:
            return _Subject(model, measure)
        if heading.startswith(f"{model.name}:") or len(models) == 1:
            try:
                name = find_measure(heading.removeprefix(f"{model.name}:"), [*sample_of(model).measures, *TIME_ONLY])
            except UnknownNameError:
                continue
            return _Subject(model, name)
    return None


def _subjects(sheet: Sheet, models: Sequence[Design], measure: str | None, parameters: set[str]) -> dict[int, _Subject]:
    """Of each column to check, by its position."""
    subjects, strangers = {}, []
    for i, heading in enumerate(sheet.header):
        if parameter_name(heading) in parameters:
            continue
        if subject := _subject(heading, models, measure):
            subjects[i] = subject
        elif not is_verdict(heading):
            strangers.append(i)
    if measure and len(strangers) == len(models) and not subjects:  # Headed as in a paper, such as Av1, Av2.
        return {i: _Subject(model, measure) for i, model in zip(strangers, models, strict=True)}
    if strangers:
        pairs = [(model.name, name) for model in models for name in sample_of(model).measures]
        known = [":".join(pair) if len(models) > 1 else pair[1] for pair in pairs]
        error = unknown("column", sheet.header[strangers[0]], [*sorted(parameters), *known])
        raise SojournError(f"{error} (with -m, one column for each model in turn may have any heading)")
    if not subjects:
        raise SojournError("no column holds a measure, so there is nothing to check")
    return subjects


def _tied(model: Design, given: Mapping[str, object]) -> set[str]:
    """The names that the values of the parameters and sizes are given in."""
    if isinstance(model, ModelSpec):
        return names_in(resolved(model, given).values())
    return names_in(map(indexed_expression, {**model.values, **given}.values()))


def _difference(line: int, column: str, printed: Decimal, correct: float) -> Cell | None:
    if not (printed.is_finite() and math.isfinite(correct)):
        return None if float(printed) == correct else Cell(line, column, str(printed), correct, False)
    unit, slack = Fraction(10) ** int(printed.as_tuple().exponent), abs(Fraction(correct)) / 10**_TABLE_DIGITS
    shortfall = Fraction(correct) - Fraction(printed)
    if abs(shortfall) <= unit / 2 + slack:
        return None
    truncated = 0 < (shortfall if correct >= 0 else -shortfall) < unit
    return Cell(line, column, str(printed), correct, truncated)


def check_table(
    models: Model | Family | Iterable[Model | Family],
    path: str | os.PathLike[str],
    measure: str | None = None,
    values: Mapping[Any, Any] | None = None,
) -> TableCheck:
    """Check each cell of a CSV file to the digits that it shows. Columns of parameters or sizes give the points."""
    designs, given = designs_of(models), by_parameter("values", values)
    parameters = {"time"}
    for model in designs:
        parameters |= {*_tied(model, given), *model.accepted, *model.values}
    sheet, count, wrong = read_sheet(Path(path), parameters), 0, []
    with located(path):
        subjects = _subjects(sheet, designs, measure, parameters)
        headings = map(parameter_name, sheet.header)
        points = {name: numbers_in(sheet, i) for i, name in enumerate(headings) if name in parameters}
        shares = dict(zip(designs, share_out(designs, given | {n: 1 for n in points if n != "time"}), strict=True))
        for i, (model, name) in subjects.items():
            own = {key: column for key, column in points.items() if key in shares[model] or key == "time"}
            table = sweep(
                face_of(model), name, points=own, values={k: v for k, v in given.items() if k in shares[model]}
            )
            for k, (line, row) in enumerate(sheet.rows):
                if isinstance(printed := row[i], Decimal):
                    count += 1
                    if cell := _difference(line, sheet.header[i], printed, table.rows[k if own else 0][-1]):
                        wrong.append((cell, {key: column[k] for key, column in points.items()}))
                elif printed.strip("-–—"):
                    raise SojournError(
                        f"line {line}, column {excerpt(sheet.header[i])}: {excerpt(printed)} is not a number"
                    )
        if not count:
            raise SojournError("every cell under a measure is empty, so there is nothing to check")
    wrong.sort(key=lambda item: item[0].line)
    lines: list[Line] = [(f"{count - len(wrong)} of {count} cells are right to their printed digits.",)]
    cells = [row[i] for _, row in sheet.rows for i in subjects]
    if any(isinstance(cell, Decimal) and len(cell.as_tuple().digits) > _TABLE_DIGITS for cell in cells):
        lines.append((f"Digits after the first {_TABLE_DIGITS} of a cell are not checked.",))
    for cell, point in wrong:
        place = (f"  line {cell.line}, {cell.column} (", *assignments(point), f"): printed {cell.printed}, correct ")
        lines.append((*place, cell.correct, " (truncated, not rounded)" if cell.truncated else ""))
    return TableCheck(lines, count, [cell for cell, _ in wrong])
