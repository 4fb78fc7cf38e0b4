"""Prove that an expression in sums, products and factorials is 0 for all levels and sizes of a region."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce

import sympy
from sympy.core.function import AppliedUndef

from sojourn.algebra.indices import Extreme
from sojourn.levels import regions
from sojourn.levels.parts import at_indices
from sojourn.levels.pieces import open_question, resolved, with_equations
from sojourn.levels.rational import Atoms, is_zero, numerator
from sojourn.levels.record import Definition, Region
from sojourn.levels.vocabulary import opened, with_short_ranges_written_out

_RANGES = (sympy.Sum, sympy.Product)


def _outermost(expr: sympy.Basic, kinds: tuple[type, ...]) -> Iterator[sympy.Expr]:
    if isinstance(expr, kinds):
        yield expr
    elif not isinstance(expr, _RANGES):
        for arg in expr.args:
            yield from _outermost(arg, kinds)


def _with_common_ranges(expr: sympy.Expr) -> sympy.Expr:
    """Ranges whose ends differ by constants give up their extra terms, until they are the same."""
    groups = defaultdict(set)
    for node in _outermost(expr, _RANGES):
        _, _, low, high = opened(node)
        groups[type(node), low.as_coeff_Add()[1], high.as_coeff_Add()[1]].add(node)
    shorter = {}
    for (kind, low_rest, high_rest), nodes in groups.items():
        first = low_rest + max(opened(node)[2] - low_rest for node in nodes)
        last = high_rest + min(opened(node)[3] - high_rest for node in nodes)
        for node in nodes:
            term, index, low, high = opened(node)
            if (low, high) != (first, last):
                extra = [*(low + k for k in range(first - low)), *(last + 1 + k for k in range(high - last))]
                parts = [kind(term, (index, first, last)), *(term.xreplace({index: value}) for value in extra)]
                shorter[node] = sympy.Add(*parts) if kind is sympy.Sum else sympy.Mul(*parts)
    shortened = expr.xreplace(shorter) if shorter else with_short_ranges_written_out(expr, (sympy.Sum,))
    # Products go last, since the terms of a sum may hold more of them.
    return with_short_ranges_written_out(expr) if shortened == expr else _with_common_ranges(shortened)


def with_common_factorials(expr: sympy.Expr) -> sympy.Expr:
    """With (n + 1) n! for (n + 1)! if n! also occurs, and with factorials for binomial coefficients."""

    def quotient(node: sympy.Expr) -> sympy.Expr:
        above, below = node.args
        return sympy.factorial(above) / (sympy.factorial(below) * sympy.factorial(above - below))

    expr = expr.xreplace({node: quotient(node) for node in _outermost(expr, (sympy.binomial,))})
    offsets = defaultdict(set)
    for node in _outermost(expr, (sympy.factorial,)):
        offset, rest = node.args[0].as_coeff_Add()
        offsets[rest].add(offset)
    return expr.xreplace(
        {
            sympy.factorial(rest + offset): sympy.factorial(rest + min(found))
            * sympy.Mul(*(rest + k + 1 for k in range(min(found), offset)))
            for rest, found in offsets.items()
            for offset in found
        }
    )


def _cancels(expr: sympy.Expr) -> bool:
    """Sums over one range may also cancel term by term."""
    if expr.has(sympy.zoo, sympy.nan):
        return False
    atoms = Atoms()
    hidden = atoms.hidden(with_common_factorials(expr))
    if is_zero(hidden):
        return True
    if not expr.has(sympy.Sum):
        return False
    above = numerator(hidden)
    sums = {symbol: part for part, symbol in atoms.symbols.items() if isinstance(part, sympy.Sum) and above.has(symbol)}
    if not sums or above.xreplace(dict.fromkeys(sums, 0)) != 0 or sympy.Poly(above, *sums).total_degree() > 1:
        return False
    common, terms = sympy.Dummy(), defaultdict(list)
    for symbol, node in sums.items():
        term, index, low, high = opened(node)
        terms[low, high].append(atoms.shown(above.coeff(symbol)) * term.xreplace({index: common}))
    return all(_cancels(_with_common_ranges(sympy.Add(*found))) for found in terms.values())


def _with_definition(expr: sympy.Expr, definition: Definition) -> sympy.Expr:
    """For each call outside all ranges. The lowest goes first, as a recurrence gives a term by the one after it."""
    calls = {call for call in _outermost(expr, (AppliedUndef,)) if call.name == definition.left.name}
    for call in sorted(calls, key=lambda call: call.args[0].as_coeff_Add()[0]):
        expr = expr.xreplace({call: at_indices(definition, call)})
    return expr


def _with_last_factors_apart(expr: sympy.Expr, region: Region) -> sympy.Expr:
    """The last may be 0."""
    apart = {}
    for node in _outermost(expr, (sympy.Product,)):
        term, index, low, high = opened(node)
        if regions.surely(region, high - low):
            apart[node] = sympy.Product(term, (index, low, high - 1)) * term.xreplace({index: high})
    return expr.xreplace(apart)


def vanishes(expr: sympy.Expr, region: Region, definitions: Sequence[Definition] = (), peel: bool = False) -> bool:
    """Whether `expr` is shown to be 0 throughout `region`, which is cut up wherever the formula changes.

    With `peel`, once the ranges are the same, each product gives up its last factor and the `definitions` are put in.
    """
    expr = resolved(expr, region)
    slack = open_question(expr, region, (sympy.Piecewise,))
    if slack is None:
        expr = resolved(_with_common_ranges(with_equations(expr, region)), region)
        slack = open_question(expr, region, (sympy.Piecewise,))
    if slack is None and peel:
        return vanishes(reduce(_with_definition, definitions, _with_last_factors_apart(expr, region)), region)
    if slack is None:
        if _cancels(expr):
            return True
        slack = open_question(expr, region, (Extreme,))
    if slack is None and (thin := regions.thin_side(region)) is not None:
        slack = -thin
    return slack is not None and all(vanishes(expr, (*region, side), definitions, peel) for side in (slack, -slack - 1))
