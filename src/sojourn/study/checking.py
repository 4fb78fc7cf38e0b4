"""Hold a printed formula or a printed table against the model."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import mpmath

from sojourn.algebra.parser import parameter_name
from sojourn.algebra.reading import read_formula
from sojourn.algebra.term import Term, from_sympy, to_sympy, walk
from sojourn.errors import SojournError, TooLargeError, UnknownNameError, excerpt, located, unknown
from sojourn.formats.csv import Sheet, is_verdict, numbers_in, read_sheet
from sojourn.formula.calculus import put
from sojourn.formula.results import derive
from sojourn.model.measures import TIME_ONLY, find_measure
from sojourn.model.model import Model, by_parameter
from sojourn.solve.budget import modest
from sojourn.solve.field import Field, Ratio
from sojourn.solve.solution import is_singular
from sojourn.study.crossings import used_atoms
from sojourn.study.designs import designs_of, fixed, resolved, share_out, with_measures
from sojourn.study.finding import Finding, Line, assignments
from sojourn.study.sweeps import sweep
from sojourn.study.trials import described, has_integrals, trials

_DIGITS = 40


@dataclass(frozen=True, repr=False)
class FormulaCheck(Finding):
    equal: bool
    #: False if equality rests on agreement at sample points, where algebra could not decide.
    proved: bool
    #: Where the formulas differ: the point, the model's value and the given formula's.
    point: dict[str, Any] | None = None
    expected: float | None = None
    found: float | None = None

    def __bool__(self) -> bool:
        return self.equal


def typed_formula(model: Model, text: str, values: Mapping[str, Any] | None = None) -> Term:
    """A formula in the model's parameters and transforms, with `values` put in."""
    if not isinstance(text, str):
        raise SojournError(f"the formula must be text, not {excerpt(text)}")
    term = read_formula(text, model.parameters, [law.symbol for law in model._general.values()])
    return put(model, term, {name: from_sympy(value) for name, value in (values or {}).items()})


def _exact_difference(ours: Term, theirs: Term) -> Ratio | None:
    try:
        return Field([ours, theirs], modest())(ours - theirs) if len(walk([ours, theirs])) < 200_000 else None
    except TooLargeError:
        return None
    except ZeroDivisionError:
        raise SojournError("the formula divides by zero") from None


def check(model: Model, measure: str, formula: str, values: Mapping[Any, Any] | None = None) -> FormulaCheck:
    """Whether `formula` is the model's `measure`, once `values` are put into both."""
    model, [name] = with_measures(model, [measure])
    given = resolved(model, share_out([model], values)[0], defaults=False)
    theirs, model = typed_formula(model, formula, given), fixed(model, given)
    ours = derive(model)[name]._shortest()
    singular = is_singular(ours) or is_singular(theirs)
    gap = None if singular else _exact_difference(ours, theirs)
    if (gap is not None and not gap) or (
        is_singular(ours) and is_singular(theirs) and to_sympy(ours) is to_sympy(theirs)
    ):
        return FormulaCheck([(f"Equal: the formula is the {name} of ", model, ", by exact algebra.")], True, True)
    # Short decimals make a witness easy to try by hand, and long ones make an accident impossible.
    spreads = [0.3, 0.5] * 2 if has_integrals([ours, theirs]) else [0.5, 1, 2] * 4
    tried = [*trials([model], spreads, digits=2), *trials([model], spreads, digits=9, seed=1)]
    differs = gap is not None and all(atom.op == "symbol" for atom in used_atoms(gap))
    for trial in tried:
        with mpmath.workdps(2 * _DIGITS):
            expected, found = (mpmath.mpmathify(trial.value(term, _DIGITS)) for term in (ours, theirs))
            agree = mpmath.almosteq(expected, found, mpmath.mpf(10) ** (3 - _DIGITS), 0) and not singular
        if not agree or (differs and gap is not None and trial.value(gap.term()) != 0):
            point, values_there = trial.shown([ours, theirs]), (float(expected), float(found))
            lines: list[Line] = [(f"Not equal: the formula is not the {name} of ", model, ".")]
            lines += [("At ", *described(point), ":"), ("  the model gives   ", repr(values_there[0]))]
            lines += [("  the formula gives ", repr(values_there[1]))]
            return FormulaCheck(lines, False, True, point, *values_there)
    words = (
        f"Equal to {_DIGITS - 3} digits at {len(tried)} points. Algebra alone could not decide, so this is no proof."
    )
    return FormulaCheck([(words,)], True, False)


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


def _subject(heading: str, models: Sequence[Model], measure: str | None) -> tuple[Model, str] | None:
    """The model and measure of a column headed `measure`, `model` or `model:measure`."""
    for model in models:
        if heading == model.name and measure:
            return model, measure
        if heading.startswith(f"{model.name}:") or len(models) == 1:
            try:
                return model, find_measure(heading.removeprefix(f"{model.name}:"), [*model.measures, *TIME_ONLY])
            except UnknownNameError:
                pass
    return None


def _columns(sheet: Sheet, models: Sequence[Model], measure: str | None, parameters: set[str]) -> tuple[dict, dict]:
    """The parameter of each input column, and the subject of each column to check."""
    inputs = {i: name for i, heading in enumerate(sheet.header) if (name := parameter_name(heading)) in parameters}
    others = [i for i, heading in enumerate(sheet.header) if i not in inputs and not is_verdict(heading)]
    subjects = {i: _subject(sheet.header[i], models, measure) for i in others}
    if measure and len(others) == len(models) and not any(subjects.values()):  # Headed as in a paper, such as Av1, Av2.
        subjects = {i: (model, measure) for i, model in zip(others, models, strict=True)}
    for i in [i for i, subject in subjects.items() if subject is None]:
        prefixes = [f"{model.name}:" * (len(models) > 1) for model in models]
        known = [prefix + name for prefix, model in zip(prefixes, models, strict=True) for name in model.measures]
        error = unknown("column", sheet.header[i], [*sorted(parameters), *known])
        raise SojournError(f"{error} (with -m, one column for each model in turn may have any heading)")
    if not subjects:
        raise SojournError("no column holds a measure, so there is nothing to check")
    return inputs, subjects


def _difference(line: int, column: str, printed: Decimal, correct: float) -> Cell | None:
    if not (printed.is_finite() and math.isfinite(correct)):
        return None if float(printed) == correct else Cell(line, column, str(printed), correct, False)
    unit, slack = 10.0 ** int(printed.as_tuple().exponent), 1e-11 * abs(correct)
    if abs(float(printed) - correct) <= unit / 2 + slack:
        return None
    truncated = 0 < (correct - float(printed)) * math.copysign(1, correct) < unit
    return Cell(line, column, str(printed), correct, truncated)


def check_table(
    models: Model | Iterable[Model],
    path: str | os.PathLike[str],
    measure: str | None = None,
    values: Mapping[Any, Any] | None = None,
) -> TableCheck:
    """Check each cell of a CSV file to the digits that it shows. Columns named as parameters give the points."""
    designs, given = designs_of(models), by_parameter("values", values)
    tied = {s.name for model in designs for expr in resolved(model, given).values() for s in expr.free_symbols}
    parameters = {"time", *tied, *(name for model in designs for name in [*model._accepted, *model.values])}
    sheet, count, wrong = read_sheet(Path(path), parameters), 0, []
    with located(path):
        inputs, subjects = _columns(sheet, designs, measure, parameters)
        points = {name: numbers_in(sheet, i) for i, name in inputs.items()}
        shares = dict(zip(designs, share_out(designs, given | {n: 1 for n in points if n != "time"}), strict=True))
        for i, (model, name) in subjects.items():
            own = {key: column for key, column in points.items() if key in shares[model] or key == "time"}
            table = sweep(model, name, points=own, values={k: v for k, v in given.items() if k in shares[model]})
            for k, (line, row) in enumerate(sheet.rows):
                if isinstance(printed := row[i], Decimal):
                    count += 1
                    cell = _difference(line, sheet.header[i], printed, table.rows[k if own else 0][-1])
                    wrong += [(cell, {key: column[k] for key, column in points.items()})] if cell else []
                elif printed.strip("-–—"):
                    raise SojournError(
                        f"line {line}, column {excerpt(sheet.header[i])}: {excerpt(printed)} is not a number"
                    )
        if not count:
            raise SojournError("every cell under a measure is empty, so there is nothing to check")
    wrong.sort(key=lambda item: item[0].line)
    lines: list[Line] = [(f"{count - len(wrong)} of {count} cells are right to their printed digits.",)]
    for cell, point in wrong:
        place = (f"  line {cell.line}, {cell.column} (", *assignments(point), f"): printed {cell.printed}, correct ")
        lines.append((*place, cell.correct, " (truncated, not rounded)" * cell.truncated))
    return TableCheck(lines, count, [cell for cell, _ in wrong])
