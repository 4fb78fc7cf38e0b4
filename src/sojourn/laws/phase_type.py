"""Laws that are given as exponential phases: any chain of them, and Lindley's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from sojourn.algebra.constants import sign_of
from sojourn.algebra.parser import expression, parameter_name
from sojourn.algebra.term import from_sympy
from sojourn.algebra.text import text
from sojourn.errors import SojournError, excerpt, located
from sojourn.laws import phases
from sojourn.laws.law import Law, Twin, surely_negative
from sojourn.laws.phases import Phases
from sojourn.laws.reading import as_lists
from sojourn.runtime.graphs import reachable

_MOST_PHASES = 50
#: A sum of numbers that is this near 0 or 1, beside the largest of them, missed it by the rounding of floats.
_ROUNDING = sympy.Rational(1, 10**14)


class Lindley(Law):
    """Lindley's law, with density rate^2 (1 + x) exp(-rate x)/(1 + rate)."""

    name = "lindley"
    prose_name = "Lindley"
    domains = {"rate": "positive"}

    def __init__(self, *, rate: object) -> None:
        super().__init__(rate=rate)

    @classmethod
    def with_mean(cls, mean: sympy.Expr) -> Law:
        return cls(rate=(1 - mean + sympy.sqrt((mean - 1) ** 2 + 8 * mean)) / (2 * mean))

    def density(self, x: sympy.Expr) -> sympy.Expr:
        rate = self.parameters["rate"]
        return rate**2 / (1 + rate) * (1 + x) * sympy.exp(-rate * x)

    def survival(self, x: sympy.Expr) -> sympy.Expr:
        rate = self.parameters["rate"]
        return (1 + rate * x / (1 + rate)) * sympy.exp(-rate * x)

    def phase_type(self) -> Phases:
        rate = self.parameters["rate"]
        return Phases({0: 1 / (1 + rate), 1: rate / (1 + rate)}, {(0, 1): rate}, {1: rate}, 2)

    def moment(self, order: int) -> sympy.Expr:
        rate = self.parameters["rate"]
        return sympy.factorial(order) * (rate + order + 1) / (rate**order * (rate + 1))

    def transform_off_zero(self, s: sympy.Expr, order: int) -> sympy.Expr:
        rate = self.parameters["rate"]
        factor = (-1) ** order * sympy.factorial(order) * rate**2 / (rate + 1)
        return factor * (s + rate + order + 1) / (s + rate) ** (order + 2)


class PhaseType(Law):
    """The time to leave a Markov chain that starts with the probabilities `initial`, and has the subgenerator `matrix`.

    Both are lists, NumPy arrays or SymPy matrices, and their entries may be symbolic.
    """

    name = "phase_type"
    prose_name = "phase-type"

    def __init__(self, initial: object, matrix: object) -> None:
        with located(self.name):
            given = [_as_vector(as_lists(initial, 1)), *_as_rows(as_lists(matrix, 2))]
            self.initial, *self.matrix = [[expression(entry) for entry in row] for row in given]
            self._phases = _read_phases(self.initial, self.matrix)
        chain = self._phases
        shares = {f"initial probability of phase {i + 1}": share for i, share in chain.initial.items()}
        rates = {f"rate from phase {i + 1} to phase {j + 1}": rate for (i, j), rate in chain.rates.items()}
        rates |= {f"exit rate of phase {i + 1}": rate for i, rate in chain.exits.items()}
        self.domains = dict.fromkeys(shares, "probability")
        self.domains |= dict.fromkeys(rates, "nonnegative")
        # A phase that is never left would make the mean infinite.
        rows = phases.rows_of(chain)
        outflows = {i: sympy.Add(*row.values(), chain.exits.get(i, 0)) for i, row in rows.items()}
        totals = {f"total rate of phase {i + 1}": outflow for i, outflow in outflows.items()}
        if any(i in reachable(rows, row) for i, row in rows.items()):
            totals["determinant of the negated matrix"] = phases.determinant(chain)
        self.domains |= dict.fromkeys(totals, "positive")
        super().__init__(**shares, **rates, **totals)
        exprs = [entry for row in given for entry in row if isinstance(entry, sympy.Expr)]
        self.symbols = {parameter_name(symbol.name): symbol for expr in exprs for symbol in expr.free_symbols}

    @classmethod
    def with_mean(cls, mean: sympy.Expr) -> Law:
        return cls([1, 0], [[-3 / mean, 3 / mean], [1 / mean, -3 / mean]])

    def phase_type(self) -> Phases:
        return self._phases

    def density(self, x: sympy.Expr) -> sympy.Expr:
        return phases.in_time(self._phases, self._phases.exits, x)

    def survival(self, x: sympy.Expr) -> sympy.Expr:
        return phases.in_time(self._phases, dict.fromkeys(range(self._phases.count), sympy.S.One), x)

    def moment(self, order: int) -> sympy.Expr:
        return (-1) ** order * phases.transform(self._phases, sympy.S.Zero, order)

    def transform_off_zero(self, s: sympy.Expr, order: int) -> sympy.Expr:
        return phases.transform(self._phases, s, order)

    def twin(self) -> Twin:
        initial, rates, exits, _ = self._phases
        edges = (*((None, j) for j in initial), *rates, *((i, None) for i in exits))
        weights = [*initial.values(), *rates.values(), *exits.values()]
        return Twin("phase_type", list(map(from_sympy, weights)), constants=(edges,))

    def parameters_in_prose(self) -> list[str | sympy.Expr]:
        initial, rates, exits, _ = self._phases
        listed = [(f"starts in phase {i + 1} with probability ", share) for i, share in initial.items()]
        listed += [(f"moves from phase {i + 1} to phase {j + 1} at rate ", rate) for (i, j), rate in rates.items()]
        listed += [(f"ends in phase {i + 1} at rate ", rate) for i, rate in exits.items()]
        prose: list[str | sympy.Expr] = []
        for count, (words, value) in enumerate(listed, 1):
            link = ", and " if count == len(listed) else ", "
            prose += [(" (it " if count == 1 else link) + words, value]
        return [*prose, ")"]

    def substitute(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> Law:
        initial, *matrix = ([entry.xreplace(values) for entry in row] for row in (self.initial, *self.matrix))
        return type(self)(initial, matrix)

    def arguments(self) -> dict[str, str]:
        initial, *rows = (f"[{', '.join(text(from_sympy(x)) for x in row)}]" for row in (self.initial, *self.matrix))
        return {"initial": initial, "matrix": f"[{', '.join(rows)}]"}


def _unpacked(value: object) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | sympy.MatrixBase | sympy.NDimArray) else value


def _as_vector(value: object) -> list[object]:
    """A list, or a matrix of one row or one column."""
    entries = _unpacked(value)
    if not isinstance(entries, list | tuple) or not entries:
        raise SojournError(f"initial must be a list of probabilities, such as [1, 0], not {excerpt(value)}")
    if all(isinstance(row, list | tuple) and (len(entries) == 1 or len(row) == 1) for row in entries):
        return [entry for row in entries for entry in row]
    return list(entries)


def _as_rows(value: object) -> list[list[object]]:
    rows = _unpacked(value)
    if not isinstance(rows, list | tuple) or not all(isinstance(_unpacked(row), list | tuple) for row in rows):
        raise SojournError(f"matrix must be a list of rows, such as [[-2, 2], [0, -3]], not {excerpt(value)}")
    return [list(_unpacked(row)) for row in rows]


def _sum(entries: list[sympy.Expr]) -> sympy.Expr:
    """Exactly zero if it is so for all parameters, or but for rounding."""
    total = sympy.Add(*entries)
    if all(entry.is_Rational for entry in entries):
        is_rounded = any(abs(entry.p) > 10**12 and entry.q > 1 for entry in entries)
        return sympy.S.Zero if is_rounded and abs(total) <= _ROUNDING * max(map(abs, entries)) else total
    if total.is_number:
        return total if sign_of("a sum", total) else sympy.S.Zero
    tidy = sympy.factor(total)
    return tidy if sympy.count_ops(tidy) < sympy.count_ops(total) else total


def _read_phases(initial: list[sympy.Expr], matrix: list[list[sympy.Expr]]) -> Phases:
    """Without the phases that are never reached."""
    size = len(initial)
    if size > _MOST_PHASES:
        raise SojournError(f"there are {size} phases, and the limit is {_MOST_PHASES}")
    if len(matrix) != size or any(len(row) != size for row in matrix):
        raise SojournError(f"initial has {size} entries, so matrix must have {size} rows of {size} entries")
    for i, share in enumerate(initial, 1):
        if surely_negative(share):
            raise SojournError(f"the initial probability of phase {i} must not be negative, but is {share}")
    if _sum([*initial, sympy.S.NegativeOne]) != 0:
        remedy = "" if sympy.Add(*initial).is_number else "; write the last as 1 less the others"
        raise SojournError(f"the initial probabilities must add up to 1, not {sympy.Add(*initial)}{remedy}")
    total = sympy.Add(*initial) if all(share.is_Rational for share in initial) else 1
    rows = {i: {j: rate for j, rate in enumerate(row) if j != i and rate != 0} for i, row in enumerate(matrix)}
    exits = {i: _sum([-entry for entry in row]) for i, row in enumerate(matrix)}
    for i, row in rows.items():
        for j, rate in row.items():
            if surely_negative(rate):
                raise SojournError(f"the rate from phase {i + 1} to phase {j + 1} must not be negative, but is {rate}")
        if surely_negative(exits[i]):
            raise SojournError(
                f"row {i + 1} of matrix adds up to {-exits[i]}, which is positive; "
                "its diagonal entry is minus the total rate out of that phase"
            )
    kept = sorted(reachable(rows, [i for i, share in enumerate(initial) if share != 0]))
    for i in kept:
        if all(exits[j] == 0 for j in reachable(rows, [i])):
            raise SojournError(
                f"the time never ends once it is in phase {i + 1}; leave the absorbing state out of matrix, "
                "so that a row from which the time can end adds up to less than 0"
            )
    number = {i: n for n, i in enumerate(kept)}
    return Phases(
        {number[i]: initial[i] / total for i in kept if initial[i] != 0},
        {(number[i], number[j]): rate for i in kept for j, rate in rows[i].items()},
        {number[i]: exits[i] for i in kept if exits[i] != 0},
        len(kept),
    )
