"""Functions of the level that have a formula for each of several regions."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import sympy

from sojourn.algebra.indices import Extreme
from sojourn.errors import NoClosedFormError
from sojourn.levels import regions
from sojourn.levels.rational import factored, is_zero
from sojourn.levels.record import Piece, Region


def verdict_on(condition: sympy.Basic, context: Region) -> bool | None:
    """True or False if `condition` is so throughout `context`."""
    found = regions.regions_of(condition)
    if all(regions.is_empty(context + region) for region in found):
        return False
    return None if regions.without([()], found, context) else True


def _open_part(condition: sympy.Basic, context: Region) -> sympy.Basic:
    verdicts = {part: verdict_on(part, context) for part in condition.atoms(sympy.Rel)}
    return condition.xreplace({part: sympy.sympify(known) for part, known in verdicts.items() if known is not None})


def _resolved_extreme(extreme: Extreme, context: Region) -> sympy.Expr:
    kept = list(extreme.args)
    try:
        for arg in extreme.args:
            if any(other != arg and regions.surely(context, extreme.side * (other - arg)) for other in kept):
                kept.remove(arg)
    except NoClosedFormError:  # It is not linear, which a rate need not be.
        return extreme
    return extreme.func(*kept)


def resolved(expr: sympy.Expr, context: Region) -> sympy.Expr:
    """`expr` with each Piecewise, minimum and maximum decided as far as `context` decides it."""
    if not expr.has(sympy.Piecewise, Extreme):
        return expr
    if isinstance(expr, sympy.Piecewise):
        branches = []
        for value, condition in expr.args:
            verdict = verdict_on(condition, context)
            if verdict is not False:
                branches.append((resolved(value, context), verdict or _open_part(condition, context)))
            if verdict:
                break
        return sympy.Piecewise(*branches)
    expr = expr.func(*(resolved(arg, context) for arg in expr.args))
    return _resolved_extreme(expr, context) if isinstance(expr, Extreme) else expr


def _with_index(expr: sympy.Basic, index: sympy.Symbol, value: sympy.Expr) -> sympy.Basic:
    if expr == index:
        return value
    if not expr.has(sympy.Sum, sympy.Product):
        return expr.xreplace({index: value})
    if index not in expr.free_symbols:
        return expr
    return expr.func(*(_with_index(arg, index, value) for arg in expr.args))


def at(expr: sympy.Expr, index: sympy.Symbol, value: sympy.Expr, context: Region) -> sympy.Expr:
    """Ranges that run over `index` are left as they are."""
    return resolved(_with_index(expr, index, value), context)


def _questions(expr: sympy.Basic, kinds: tuple[type, ...], bound: frozenset[sympy.Symbol]) -> Iterator[sympy.Expr]:
    if isinstance(expr, sympy.Sum | sympy.Product):
        bound |= set(expr.variables)
    try:
        if isinstance(expr, sympy.Piecewise) and sympy.Piecewise in kinds:
            found = [region for _, condition in expr.args for region in regions.regions_of(condition)]
        elif isinstance(expr, Extreme) and Extreme in kinds:
            found = regions.nonnegative(expr.args[0] - expr.args[1])
        else:
            found = []
    except NoClosedFormError:
        found = []
    yield from (slack for region in found for slack in region if slack.free_symbols.isdisjoint(bound))
    for arg in expr.args:
        yield from _questions(arg, kinds, bound)


def open_question(
    expr: sympy.Expr, context: Region, kinds: tuple[type, ...], index: sympy.Symbol | None = None
) -> sympy.Expr | None:
    """An inequality that a part of one of the `kinds` asks, and that `context` leaves open. It must hold `index`."""
    for slack in _questions(expr, kinds, frozenset()):
        if (index is None or slack.has(index)) and _is_open(slack, context):
            return slack
    return None


def _is_open(slack: sympy.Expr, context: Region) -> bool:
    return not regions.is_empty((*context, slack)) and not regions.is_empty((*context, -slack - 1))


def cells(slacks: Iterable[sympy.Expr], context: Region) -> list[Region]:
    """`context`, cut up until each of `slacks` has one sign in each part."""
    found: list[Region] = [()]
    for slack in dict.fromkeys(slacks):
        sides = [[(slack,), (-slack - 1,)] if _is_open(slack, context + cell) else [()] for cell in found]
        found = [cell + side for cell, choices in zip(found, sides, strict=True) for side in choices]
        if len(found) > regions.MAX_REGIONS:
            raise NoClosedFormError(f"its ranges and conditions pass the limit of {regions.MAX_REGIONS} cases")
    return found


def split(
    expr: sympy.Expr, context: Region, kinds: tuple[type, ...], index: sympy.Symbol | None = None
) -> Iterator[Piece]:
    """`expr` in parts of `context`, in each of which it has no `open_question`."""
    expr = resolved(expr, context)
    slack = open_question(expr, context, kinds, index)
    if slack is None:
        yield Piece((), expr)
        return
    for side in (slack, -slack - 1):
        yield from (Piece((side, *where), value) for where, value in split(expr, (*context, side), kinds, index))


def with_equations(expr: sympy.Expr, region: Region) -> sympy.Expr:
    """`expr` without the names that `region` ties to the others."""
    while equation := regions.equation_in(region):
        expr, region = expr.xreplace(dict([equation])), regions.shifted(region, *equation)
    return resolved(expr, region)


def _agree(first: sympy.Expr, second: sympy.Expr, region: Region) -> bool:
    if first == second:
        return True
    gap = with_equations(sympy.Tuple(first, second), region)
    return is_zero(gap[0] - gap[1])


def merged(pieces: Iterable[Piece], context: Region) -> list[Piece]:
    """Pieces that do not overlap, in as few as are found. A piece may take its neighbour's formula if that fits."""
    found = list(pieces)
    for k, first in enumerate(found):
        for second in found[:k] + found[k + 1 :]:
            hull = regions.joined(first.where, second.where, context)
            if hull is not None and _agree(first.value, second.value, context + second.where):
                rest = [piece for piece in found if piece is not first and piece is not second]
                return merged([*rest[:k], Piece(hull, first.value), *rest[k:]], context)
    return [Piece(regions.tidy(where, context), value) for where, value in found]


def value_in(pieces: Iterable[Piece], cell: Region) -> sympy.Expr:
    """The sum of the pieces in a region that lies inside or outside each."""
    return sympy.Add(*(value for where, value in pieces if not regions.is_empty(cell + where)))


def tabulated(function: Callable[[Region], sympy.Expr], slacks: Iterable[sympy.Expr], context: Region) -> list[Piece]:
    """`function` in each of the `cells`, which it is given with their `context`."""
    return merged((Piece(cell, function(context + cell)) for cell in cells(slacks, context)), context)


def summed(pieces: Sequence[Piece], context: Region) -> list[Piece]:
    """Pieces that may overlap, as pieces that cover `context` once."""
    slacks = (slack for piece in pieces for slack in piece.where)
    return tabulated(lambda cell: resolved(value_in(pieces, cell), context), slacks, context)


def as_expression(pieces: Sequence[Piece], index: sympy.Symbol) -> sympy.Expr:
    """Pieces that cover their context once. Those of single levels come first, and the last needs no condition."""
    if not pieces:
        return sympy.S.Zero
    *first, last = sorted(pieces, key=lambda piece: (piece.value.has(index), piece.value == 0, -len(piece.where)))
    branches = [(value, regions.as_condition(where, index)) for where, value in first]
    return sympy.Piecewise(*branches, (last.value, True))


def only_within(where: Region, value: sympy.Expr, index: sympy.Symbol | None = None) -> sympy.Expr:
    return sympy.Piecewise((value, regions.as_condition(where, index)), (0, True))


def _whole_may_vanish(expr: sympy.Expr, context: Region) -> bool:
    for factor, _ in sympy.factor_list(expr)[1]:
        try:
            if not (regions.surely(context, factor - 1) or regions.surely(context, -factor - 1)):
                return True
        except NoClosedFormError:  # It is not linear. No size or level is negative.
            terms = factor.as_coefficients_dict()
            has_no_rational_root = len(factor.free_symbols) == 1
            if not has_no_rational_root and (terms[sympy.S.One] <= 0 or min(terms.values()) < 0):
                return True
    return bool(expr == 0)


def _factor_may_vanish(factor: sympy.Expr, wholes: set[sympy.Symbol], context: Region) -> bool:
    if factor.is_Pow:
        return _factor_may_vanish(factor.base, wholes, context)
    if factor.free_symbols.isdisjoint(wholes) or not factor.is_polynomial(*wholes):
        return bool(factor == 0)
    coefficients: dict[sympy.Expr, sympy.Expr] = {}
    for term in sympy.Add.make_args(sympy.expand(factor)):
        number, rest = term.as_coeff_Mul()
        monomial, counted = rest.as_independent(*wholes, as_Add=False)
        coefficients[monomial] = coefficients.get(monomial, 0) + number * counted
    return all(_whole_may_vanish(each, context) for each in [*coefficients.values(), sum(coefficients.values())])


def where_it_may_vanish(expr: sympy.Expr, context: Region) -> Region | None:
    """A part of `context` in which `expr` may be 0 for all values of the parameters, unless there is none.

    A factor with an index in an exponent or under a function is taken at its word, since it never cancels.
    """
    wholes = {name for slack in context for name in slack.free_symbols}
    for factor in () if regions.is_empty(context) else sympy.Mul.make_args(expr):
        for where, value in split(factor, context, (sympy.Piecewise, Extreme)):
            above = sympy.Mul.make_args(sympy.fraction(factored(value))[0])
            if any(_factor_may_vanish(each, wholes, context + where) for each in above):
                return where
    return None
