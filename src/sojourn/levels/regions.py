"""Sets of whole numbers that linear inequalities bound, and what can be proved of all their points.

`is_empty` errs only by saying no. So whatever is said here to hold for a region does hold.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

import sympy
from sympy.logic.boolalg import Boolean

from sojourn.algebra.indices import Extreme, spelled
from sojourn.errors import NoClosedFormError
from sojourn.levels.record import Region

#: The coefficient of each name, and the constant.
_Row = tuple[frozenset[tuple[str, int]], int]
MAX_REGIONS = 400


@lru_cache(maxsize=65536)
def _row(expr: sympy.Expr) -> _Row:
    parts = dict(sympy.expand(expr).as_coefficients_dict())
    constant = parts.pop(sympy.S.One, sympy.S.Zero)
    if not all(key.is_Symbol and value.is_Integer for key, value in parts.items()) or not constant.is_Integer:
        raise NoClosedFormError(f"{spelled(expr)} is not a sum of whole multiples of the sizes and indices")
    return _reduced({key.name: int(value) for key, value in parts.items()}, int(constant))


def _reduced(coefficients: dict[str, int], constant: int) -> _Row:
    """The constant is rounded down, as only whole numbers count."""
    common = math.gcd(*coefficients.values()) or 1
    return frozenset((name, value // common) for name, value in coefficients.items() if value), constant // common


@lru_cache(maxsize=65536)
def _has_no_point(rows: frozenset[_Row]) -> bool:
    """By Fourier and Motzkin's elimination."""
    tightest: dict[frozenset[tuple[str, int]], int] = {}
    for coefficients, constant in rows:
        tightest[coefficients] = min(constant, tightest.get(coefficients, constant))
    if tightest.pop(frozenset(), 0) < 0:
        return True
    if not tightest:
        return False
    tables = [(dict(coefficients), constant) for coefficients, constant in tightest.items()]
    names = sorted({name for table, _ in tables for name in table})
    name = min(names, key=lambda name: sum(name in table for table, _ in tables))
    rest = {row for row in tightest.items() if name not in dict(row[0])}
    for (low, a), (high, b) in itertools.product(tables, repeat=2):
        if low.get(name, 0) > 0 > high.get(name, 0):
            p, q = -high[name], low[name]
            rest.add(_reduced({key: p * low.get(key, 0) + q * high.get(key, 0) for key in low | high}, p * a + q * b))
    return _has_no_point(frozenset(rest))


def require_linear(expr: sympy.Expr) -> None:
    _row(expr)


def is_empty(region: Region) -> bool:
    return _has_no_point(frozenset(map(_row, region)))


def nonnegative(expr: sympy.Expr) -> list[Region]:
    """Where `expr`, which may hold `minimum` and `maximum`, is not negative. The regions may overlap."""
    expr = sympy.expand(expr, deep=False)
    for part in sympy.Add.make_args(expr):
        coefficient, rest = part.as_coeff_Mul()
        if isinstance(rest, Extreme):
            choices = [nonnegative(expr - part + coefficient * arg) for arg in rest.args]
            return list(itertools.chain(*choices)) if coefficient * rest.side > 0 else intersection(*choices)
    require_linear(expr)
    return [(expr,)]


def intersection(*unions: Sequence[Region]) -> list[Region]:
    found: list[Region] = [()]
    for regions in unions:
        found = [first + second for first in found for second in regions if not is_empty(first + second)]
        if len(found) > MAX_REGIONS:
            raise NoClosedFormError(f"its ranges and conditions pass the limit of {MAX_REGIONS} cases")
    return found


def regions_of(condition: Boolean) -> list[Region]:
    """Where `condition` holds. The regions may overlap."""
    if isinstance(condition, sympy.Not):
        return regions_of(sympy.to_nnf(condition, simplify=False))
    if isinstance(condition, sympy.And):
        return intersection(*map(regions_of, condition.args))
    if isinstance(condition, sympy.Or):
        return [region for part in condition.args for region in regions_of(part)]
    if not isinstance(condition, sympy.Rel):
        return [()] if condition else []
    gap = condition.lhs - condition.rhs
    gap *= math.lcm(*(number.q for number in gap.as_coefficients_dict().values()))  # SymPy writes 3*n > 1 as n > 1/3.
    if condition.rel_op == "==":
        return intersection(nonnegative(gap), nonnegative(-gap))
    slacks = {">=": [gap], ">": [gap - 1], "<=": [-gap], "<": [-gap - 1], "!=": [-gap - 1, gap - 1]}
    return [region for slack in slacks[condition.rel_op] for region in nonnegative(slack)]


def equal(first: sympy.Expr, second: sympy.Expr) -> Region:
    return first - second, second - first


def surely(context: Region, expr: sympy.Expr) -> bool:
    """Whether `expr` is not negative anywhere in `context`."""
    return all(is_empty(context + region) for region in nonnegative(-expr - 1))


def shifted(region: Region, index: sympy.Symbol, value: sympy.Expr) -> Region:
    return tuple(sympy.expand(slack.xreplace({index: value})) for slack in region)


def tidy(region: Region, context: Region) -> Region:
    """`region` without the inequalities that follow from `context` and the others."""
    kept = list(dict.fromkeys(region))
    for slack in sorted(kept, key=lambda slack: (len(slack.free_symbols), sympy.default_sort_key(slack))):
        if surely(context + tuple(other for other in kept if other != slack), slack):
            kept.remove(slack)
    return tuple(kept)


def without(regions: Iterable[Region], others: Iterable[Region], context: Region) -> list[Region]:
    """The part of `regions` outside all `others`."""
    found = [region for region in regions if not is_empty(context + region)]
    for other in others:
        rest = []
        for region in found:
            if is_empty(context + region + other):
                rest.append(region)
            else:
                rest += [region + other[:count] + (-slack - 1,) for count, slack in enumerate(other)]
        found = [region for region in rest if not is_empty(context + region)]
    return found


def joined(first: Region, second: Region, context: Region) -> Region | None:
    """Their union, if it is found to be one region."""
    hull = tuple(x for x in first + second if surely(context + first, x) and surely(context + second, x))
    return None if without([hull], [first, second], context) else tidy(hull, context)


def union(regions: Iterable[Region], context: Region) -> list[Region]:
    """The same points, in few regions that do not overlap."""
    merged: list[Region] = []
    for region in regions:
        if is_empty(context + region):
            continue
        for other in [*merged, *merged]:  # A region that has grown may join one that it did not join before.
            hull = joined(region, other, context) if other in merged else None
            if hull is not None:
                region = hull
                merged.remove(other)
        merged.append(region)
    return [tidy(part, context) for k, region in enumerate(merged) for part in without([region], merged[:k], context)]


def bounds(region: Region, index: sympy.Symbol) -> tuple[list[sympy.Expr], list[sympy.Expr], Region]:
    """The lower bounds of `index`, its upper bounds, and the inequalities that do not hold it."""
    for slack in region:
        if abs(slack.coeff(index)) > 1:
            raise NoClosedFormError(f"a range ends at a fraction of a size, by {spelled(slack)} >= 0")
    lows = [index - slack for slack in region if slack.coeff(index) == 1]
    highs = [slack + index for slack in region if slack.coeff(index) == -1]
    return lows, highs, tuple(slack for slack in region if not slack.has(index))


def shadow(region: Region, index: sympy.Symbol) -> Region:
    """What the other names must satisfy for `region` to have a point."""
    lows, highs, rest = bounds(region, index)
    return rest + tuple(high - low for low in lows for high in highs)


def pinned(region: Region, index: sympy.Symbol, context: Region) -> sympy.Expr | None:
    """The one value that `index` has in `region`, if it has only one."""
    lows, highs, _ = bounds(region + context, index)
    return next((end for end in lows + highs if all(surely(context + region, x) for x in equal(index, end))), None)


def equation_in(region: Region) -> tuple[sympy.Symbol, sympy.Expr] | None:
    """A name, with the value in other names that it has throughout `region`."""
    tight = [slack for slack in region if slack.free_symbols and surely(region, -slack)]
    for name in sorted({name for slack in tight for name in slack.free_symbols}, key=str):
        for slack in sorted(tight, key=lambda slack: len(slack.free_symbols)):
            if abs(slack.coeff(name)) == 1:
                return name, name - slack * slack.coeff(name)
    return None


def thin_side(region: Region) -> sympy.Expr | None:
    """An inequality of `region` that is 0 at some points, and 1 or 2 at the others."""
    return next(
        (
            slack
            for slack in region
            if surely(region, 2 - slack) and not surely(region, -slack) and not surely(region, slack - 1)
        ),
        None,
    )


def as_condition(region: Region, index: sympy.Symbol | None = None) -> Boolean:
    """With `index`, or else a size, alone on the left of each comparison."""
    parts = []
    for slack in region:
        names = sorted(slack.free_symbols, key=lambda name: (name != index, name.name))
        left = names[0] * abs(slack.coeff(names[0])) if names else sympy.S.Zero
        is_lower = not names or slack.coeff(names[0]) > 0
        right = left - slack if is_lower else left + slack
        parts.append(sympy.Rel(left, right, "==" if -slack in region else ">=" if is_lower else "<="))
    return sympy.And(*parts)
