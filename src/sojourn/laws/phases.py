"""A chain of exponential phases, and the law of the time until it is left."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import sympy

from sojourn.algebra.functions import canonical, root
from sojourn.runtime.graphs import reachable
from sojourn.runtime.phases import Transient


class Phases(NamedTuple):
    """The phases are 0 to `count` - 1. Only entries that are not zero are listed."""

    #: The probability of starting in each phase.
    initial: Mapping[int, sympy.Expr]
    #: From one phase to another.
    rates: Mapping[tuple[int, int], sympy.Expr]
    #: The rate at which the time ends in each phase.
    exits: Mapping[int, sympy.Expr]
    #: It hides the method of tuples.
    count: int  # type: ignore[assignment]


def _after(first: Phases, second: Phases) -> Phases:
    """`second`, numbered to follow `first`."""
    n = first.count
    return Phases(
        {i + n: share for i, share in second.initial.items()},
        {(i + n, j + n): rate for (i, j), rate in second.rates.items()},
        {i + n: rate for i, rate in second.exits.items()},
        n + second.count,
    )


def in_series(first: Phases, second: Phases) -> Phases:
    second = _after(first, second)
    links = {(i, j): rate * share for i, rate in first.exits.items() for j, share in second.initial.items()}
    return Phases(first.initial, {**first.rates, **links, **second.rates}, second.exits, second.count)


def either(p: sympy.Expr, first: Phases, second: Phases) -> Phases:
    second = _after(first, second)
    initial = {i: p * share for i, share in first.initial.items()}
    initial |= {i: (1 - p) * share for i, share in second.initial.items()}
    return Phases(initial, {**first.rates, **second.rates}, {**first.exits, **second.exits}, second.count)


def rows_of(phases: Phases) -> dict[int, dict[int, sympy.Expr]]:
    rows: dict[int, dict[int, sympy.Expr]] = {i: {} for i in range(phases.count)}
    for (i, j), rate in phases.rates.items():
        rows[i][j] = rate
    return rows


def determinant(phases: Phases) -> sympy.Expr:
    """That of minus the subgenerator, which is positive exactly if the time ends from every phase."""
    product = sympy.Mul(*Transient(rows_of(phases), phases.exits).pivots.values())
    return sympy.factor(product) if phases.count < 4 else product


def transform(phases: Phases, s: sympy.Expr, order: int) -> sympy.Expr:
    """The derivative of that order of E[exp(-s X)], as a sign times sums of positive terms."""
    leaks = {i: s + phases.exits.get(i, 0) for i in range(phases.count)}
    chain = Transient(rows_of(phases), {i: leak for i, leak in leaks.items() if leak != 0})
    spent = phases.initial
    for _ in range(order if s == 0 else order + 1):
        spent = chain.times(spent)
    # At s = 0, the last step times the exits is a column of ones.
    ends = spent.values() if s == 0 else [spent[i] * rate for i, rate in phases.exits.items() if i in spent]
    return (-1) ** order * sympy.factorial(order) * sympy.Add(*ends)


def in_time(phases: Phases, weights: Mapping[int, sympy.Expr], x: sympy.Expr) -> sympy.Expr:
    """The sum of each weight times the probability of its phase at time x, from the residues of its transform."""
    s = sympy.Dummy("s")
    rows = rows_of(phases)
    matrix = sympy.zeros(phases.count)
    for i, row in rows.items():
        matrix[i, i] = -sum(row.values()) - phases.exits.get(i, 0)
        for j, rate in row.items():
            matrix[i, j] = rate
    classes = {tuple(sorted(j for j in reachable(rows, [i]) if i in reachable(rows, [j]))) for i in rows}
    poles = [pole for members in sorted(classes) for pole in _eigenvalues(matrix.extract(members, members), s)]
    column = sympy.Matrix([weights.get(i, 0) for i in rows])
    # The adjugate of sI - Q, by Horner's rule on the characteristic polynomial.
    numerator, vector = sympy.S.Zero, sympy.zeros(phases.count, 1)
    for coefficient in matrix.charpoly(s).all_coeffs()[:-1]:
        vector = (matrix * vector + coefficient * column).expand()
        numerator = numerator * s + sympy.expand(sum(share * vector[i] for i, share in phases.initial.items()))
    counts = Counter(poles)
    terms = []
    for pole, count in counts.items():
        rest = numerator / sympy.Mul(*((s - other) ** times for other, times in counts.items() if other != pole))
        powers = []
        for k in range(count):
            value = rest.xreplace({s: pole})
            tidy = sympy.factor(value) if value.is_rational_function() else value
            powers.append(tidy * x ** (count - 1 - k) / (sympy.factorial(k) * sympy.factorial(count - 1 - k)))
            rest = rest.diff(s)
        terms.append(sympy.Add(*powers) * sympy.exp(pole * x))
    return sympy.Add(*terms)


def _eigenvalues(matrix: sympy.Matrix, s: sympy.Symbol) -> list[sympy.Expr]:
    if matrix.rows == 1:
        return [canonical(matrix[0, 0])]
    found = []
    polynomial = sympy.Poly(matrix.charpoly(s).all_coeffs(), s)
    for factor, times in polynomial.factor_list()[1]:
        leading, *others = factor.all_coeffs()
        c = [canonical(coefficient / leading) for coefficient in others]
        if len(c) == 1:
            found += [-c[0]] * times
        elif len(c) == 2:
            found += [(sign * sympy.sqrt(sympy.expand(c[0] ** 2 - 4 * c[1])) - c[0]) / 2 for sign in (-1, 1)] * times
        else:
            found += [root(i + 1, *c) for i in range(len(c))] * times
    return found
