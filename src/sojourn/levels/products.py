"""Close a product over the levels into powers, factorials and binomial coefficients."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy

from sojourn.algebra.indices import Extreme, maximum, minimum
from sojourn.errors import NoClosedFormError
from sojourn.levels import regions
from sojourn.levels.identities import with_common_factorials
from sojourn.levels.parts import Parts
from sojourn.levels.pieces import merged, resolved, split
from sojourn.levels.rational import factored, is_zero, shortest
from sojourn.levels.record import Piece, Region

#: The meaning of the part that is the base of a power.
RATIO = "the ratio of the rates"
_Powers = dict[sympy.Expr, sympy.Expr]


class _Closed(NamedTuple):
    """`base` to the power of the number of factors, times `rest`."""

    base: sympy.Expr
    rest: sympy.Expr


class _Run(NamedTuple):
    """Factors from `low` to `high`, in `context`. There may be none."""

    index: sympy.Symbol
    low: sympy.Expr
    high: sympy.Expr
    context: Region


def raised(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """r^(-n), where SymPy would keep (1/r)^n."""
    return sympy.Mul(*(part ** (power * exponent) for part, power in base.as_powers_dict().items()))


def _powers(expr: sympy.Expr) -> _Powers:
    return dict(factored(expr).as_powers_dict())


def _with_factorials(powers: _Powers, run: _Run, domain: Region) -> _Closed:
    base, rest = sympy.S.One, sympy.S.One
    for factor, power in powers.items():
        if not (factor**power).has(run.index):
            base *= factor**power
            continue
        if not power.is_Integer or abs(factor.coeff(run.index)) != 1:
            raise NoClosedFormError("a factor is no whole number")
        if not regions.surely(run.context, factor - 1):
            base, factor = base * (-1) ** power, -factor
        first, last = (factor.xreplace({run.index: end}) for end in (run.low, run.high))
        above, below = (last, first - 1) if factor.coeff(run.index) > 0 else (first, last - 1)
        fixed = below if factor.coeff(run.index) > 0 else above
        if not regions.surely(run.context, factor - 1) or not regions.surely(domain, fixed):
            raise NoClosedFormError("a factor may be 0")
        if above.is_Integer and above > 6:  # Its factorial would be printed in full.
            rest *= (sympy.binomial(above, above - below) * sympy.factorial(above - below)) ** power
        else:
            rest *= (sympy.factorial(above) / sympy.factorial(below)) ** power
    return _Closed(base, rest)


def _break_between(lower: Piece, upper: Piece, index: sympy.Symbol) -> sympy.Expr:
    """The last index of the lower formula. If both formulas fit at a neighbouring one, the simpler is taken."""
    [end] = regions.bounds(lower.where, index)[1]
    gap = lower.value - upper.value
    choices = [other for other, at in ((end - 1, end), (end + 1, end + 1)) if is_zero(gap.subs(index, at))]
    return min([end, *choices], key=sympy.count_ops)


def _with_one_exception(usual: sympy.Expr, odd: Piece, level: sympy.Expr, run: _Run, domain: Region) -> _Closed:
    """`odd` holds at `level` at most."""
    base, rest = _with_factorials(_powers(usual), run, domain)
    where = regions.tidy(
        (run.high - level, level - 1, *regions.shifted(odd.where, run.index, level)), (*domain, run.high)
    )
    correction = shortest((odd.value / usual).xreplace({run.index: level}))
    return _Closed(base, rest * sympy.Piecewise((correction, regions.as_condition(where, run.high)), (1, True)))


def _closed_factor(factor: sympy.Expr, run: _Run, domain: Region) -> _Closed:
    """It may have one formula up to some index, and another from there."""
    index, context = run.index, run.context
    pieces = merged(split(factor, context, (sympy.Piecewise, Extreme), index), context)
    if any(value == 0 for _, value in pieces):
        raise NoClosedFormError("a factor is 0")
    if len(pieces) == 1:
        return _with_factorials(_powers(pieces[0].value), run, domain)
    if len(pieces) > 2 or any(len(where) != 1 or abs(where[0].coeff(index)) != 1 for where, _ in pieces):
        raise NoClosedFormError("a factor has too many cases")
    lower, upper = sorted(pieces, key=lambda piece: piece.where[0].coeff(index))
    for odd, usual in ((upper, lower), (lower, upper)):
        only = regions.pinned(odd.where, index, context)
        if only is not None:
            return _with_one_exception(usual.value, odd, only, run, domain)
    end = resolved(maximum(0, _break_between(lower, upper, index)), domain)
    if end.has(Extreme):
        raise NoClosedFormError("a case may lie below the first level")
    powers = _powers(lower.value), _powers(upper.value)
    common = {part: power for part, power in powers[0].items() if powers[1].get(part) == power}
    runs = (
        _Run(index, run.low, minimum(run.high, end), (*context, end - index)),
        _Run(index, end + 1, maximum(run.high, end), (*context, index - end - 1)),
    )
    own = [{part: power for part, power in each.items() if part not in common} for each in powers]
    shared = _with_factorials(common, run, domain)
    first, second = (_with_factorials(each, part, domain) for each, part in zip(own, runs, strict=True))
    # The base of the run that goes on for longer is that of the whole.
    main, other, short = first, second, runs[1]
    if end.is_number and second.rest == first.rest == 1:
        main, other, short = second, first, runs[0]
    correction = raised(other.base / main.base, short.high - short.low + 1)
    return _Closed(shared.base * main.base, shared.rest * first.rest * second.rest * correction)


def _with_binomials(expr: sympy.Expr, count: sympy.Symbol) -> sympy.Expr:
    powers = expr.as_powers_dict()
    for part, power in list(powers.items()):
        if isinstance(part, sympy.factorial) and power > 0 and not part.has(count):
            below = sympy.factorial(count), sympy.factorial(part.args[0] - count)
            if all(powers[each] < 0 for each in below):
                return expr / part * below[0] * below[1] * sympy.binomial(part.args[0], count)
    return expr


def closed_product(
    factors: Sequence[sympy.Expr], index: sympy.Symbol, count: sympy.Symbol, context: Region, parts: Parts
) -> sympy.Expr | None:
    """The product of `factors` for `index` from 1 to `count`, if it closes. `context` bounds `index` in that way."""
    domain = tuple(slack for slack in context if not slack.has(index))
    run = _Run(index, sympy.S.One, count, context)
    try:
        closed = [_closed_factor(part, run, domain) for factor in factors for part in sympy.Mul.make_args(factor)]
    except NoClosedFormError:
        return None
    base = factored(sympy.Mul(*(each.base for each in closed)))
    if not base.is_Atom:
        base = parts.value("r", shortest(base), RATIO)
    rest = sympy.Mul(*(each.rest for each in closed))
    return base**count * _with_binomials(min(rest, with_common_factorials(rest), key=sympy.count_ops), count)
