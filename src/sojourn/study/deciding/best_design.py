"""The best design at each point of a sweep. Where floats cannot tell two designs apart, their formulas do."""

import itertools
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sojourn.errors import SojournError
from sojourn.formula.closed_form import ClosedForm
from sojourn.spec.families.record import FamilySpec
from sojourn.study.deciding.differences import constant_order, difference
from sojourn.study.deciding.exact_members import ExactSolver
from sojourn.study.designs import Design

#: Values nearer than this share of their size are a close call. A measure is accurate to a tenth of it.
_CLOSE = 1e-9
#: The most close calls of one column that are solved exactly. Later ones are settled only by equal formulas.
_MOST_SOLVED = 200


class OfFamily(NamedTuple):
    """A family's measure, whose formula may be another in each row."""

    model: FamilySpec
    name: str


#: The formula and the values behind a column.
Source = tuple[ClosedForm | OfFamily, Mapping[str, Any]]


def _solved(solver: ExactSolver, source: Source, row: int) -> ClosedForm:
    """The formula from the graph as it is in that row."""
    formula, values = source
    own = {name: float(value[row]) if isinstance(value, np.ndarray) else value for name, value in values.items()}
    return solver(formula.model, own)[formula.name]


def best_designs(
    designs: Sequence[Design],
    columns: Sequence[np.ndarray] | np.ndarray,
    sign: int,
    sources: Sequence[Source] | None,
) -> list[str]:
    """For each row, the name of the best design. Equal ones are joined by "=", and undecided ones by "or".

    Values in time have no `sources`.
    """
    scores = sign * np.array(columns)
    close = np.isclose(scores, scores.max(axis=0), rtol=_CLOSE, atol=0)
    affordable = set(np.flatnonzero(close.sum(axis=0) > 1)[:_MOST_SOLVED])
    solver = ExactSolver()

    @cache
    def solved(design: int, row: int) -> ClosedForm:
        assert sources is not None
        return _solved(solver, sources[design], row)

    @cache
    def are_identical(i: int, j: int) -> bool:
        assert sources is not None
        first, second = sources[i][0], sources[j][0]
        if isinstance(first, OfFamily) or isinstance(second, OfFamily):
            return False
        if any(second.model.values.get(name, value) != value for name, value in first.model.values.items()):
            return False
        gap = difference(first, second)
        return gap is not None and not gap

    def order(i: int, j: int, row: int) -> int | None:
        if row not in affordable:
            return 0 if are_identical(i, j) else None
        try:
            pair = solved(i, row), solved(j, row)
        except (SojournError, ZeroDivisionError):
            return None
        return constant_order(pair[0].trace(), pair[1].trace(), [formula.model for formula in pair])

    names = []
    for row in range(scores.shape[1]):
        leaders, word = [int(i) for i in np.flatnonzero(close[:, row])], " or "
        if len(leaders) > 1 and sources:
            orders = {(i, j): order(i, j, row) for i, j in itertools.combinations(leaders, 2)}
            beaten = {j if found == sign else i for (i, j), found in orders.items() if found}
            leaders = [i for i in leaders if i not in beaten]
            if all(found == 0 for pair, found in orders.items() if beaten.isdisjoint(pair)):
                word = " = "
        names.append(word.join(designs[i].name for i in leaders))
    return names
