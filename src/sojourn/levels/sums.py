"""Sums over the levels, closed where they are geometric or binomial."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import sympy
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from sojourn.algebra.indices import Extreme, maximum, minimum
from sojourn.levels import regions
from sojourn.levels.identities import vanishes, with_common_factorials
from sojourn.levels.parts import Parts
from sojourn.levels.pieces import at, only_within, resolved, split
from sojourn.levels.products import raised
from sojourn.levels.rational import Atoms, factored, shortest, with_plain_signs
from sojourn.levels.record import Definition, Piece, Region
from sojourn.levels.vocabulary import over, with_short_ranges_written_out

#: The most terms that a binomial sum may lack at either end, and the highest power of the index in a closed sum.
_MOST_MISSING, _MOST_DEGREE = 3, 4
#: For a base and the top of a binomial coefficient, or None, the polynomial that multiplies them.
_Terms = dict[tuple[sympy.Expr, sympy.Expr | None], sympy.Expr]


def _by_base(term: sympy.Expr, index: sympy.Symbol) -> _Terms | None:
    """`term` as a sum of polynomial * binomial(m, index) * base^index, if it is one."""
    atoms = Atoms()
    found: _Terms = defaultdict(lambda: sympy.S.Zero)
    polynomial = atoms.hidden(term)
    varying = [symbol for part, symbol in atoms.symbols.items() if part.has(index)]
    for part in sympy.Add.make_args(sympy.expand(polynomial, power_base=False)):
        coefficient, growing = factored(part).as_independent(*varying, as_Add=False)
        base, top = sympy.S.One, None
        for symbol, power in growing.as_powers_dict().items() if growing != 1 else ():
            atom = atoms.shown(symbol)
            if atom.is_Pow and atom.exp == index and not atom.base.has(index):
                base *= atom.base**power
            elif isinstance(atom, sympy.binomial) and atom.args[1] == index and power == 1 and top is None:
                top = atom.args[0]
            else:
                return None
        if not coefficient.is_polynomial(index) or sympy.degree(coefficient, index) > _MOST_DEGREE:
            return None
        found[base, top] += atoms.shown(coefficient)
    return found


def _antidifference(polynomial: sympy.Expr, base: sympy.Expr, index: sympy.Symbol) -> sympy.Expr:
    """G with G(index + 1) - G(index) = polynomial * base^index."""
    found, rest = sympy.S.Zero, sympy.Poly(polynomial, index)
    for degree in range(rest.degree(), -1, -1):
        leading = rest.nth(degree)
        step = leading * index ** (degree + 1) / (degree + 1) if base == 1 else leading * index**degree / (base - 1)
        found += step
        rest -= sympy.Poly(base * step.xreplace({index: index + 1}) - step, index)
    return found * raised(base, index)


def differences(polynomial: sympy.Expr, index: sympy.Symbol) -> Iterator[tuple[int, sympy.Expr]]:
    """Each order k, with the coefficient of binomial(index, k) in `polynomial`."""
    for order in range(sympy.degree(polynomial, index) + 1):
        yield order, polynomial.xreplace({index: 0})
        polynomial = polynomial.xreplace({index: index + 1}) - polynomial


def _binomial_sum(polynomial: sympy.Expr, base: sympy.Expr, top: sympy.Expr, index: sympy.Symbol) -> sympy.Expr:
    """From 0 to `top`, by the binomial theorem and its derivatives."""
    found = sympy.S.Zero
    for order, coefficient in differences(polynomial, index):
        count = sympy.expand_func(sympy.binomial(top, order))
        found += coefficient * count * base**order * (1 + base) ** (top - order)
    return found


def tidied(expr: sympy.Expr) -> sympy.Expr:
    """The shorter of `expr` and its factors, with powers of one base put together."""
    atoms = Atoms()
    hidden = atoms.hidden(expr)
    product = with_plain_signs(factored(hidden))
    if sympy.count_ops(product) > 4 * sympy.count_ops(hidden) + 20:  # Collecting would not make up for it.
        return sympy.powsimp(expr, deep=True, combine="exp")
    powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(product))
    collected = sympy.Mul(
        *(sympy.collect(base, list(atoms.symbols.values()), shortest) ** power for base, power in powers)
    )
    plain, *others = (sympy.powsimp(atoms.shown(each), deep=True, combine="exp") for each in (expr, product, collected))
    best = min(others, key=sympy.count_ops)
    share = 1 if expr.has(sympy.Sum, AppliedUndef) else 0.7  # One fraction is worth a little length.
    return plain if sympy.count_ops(plain) <= share * sympy.count_ops(best) else best


def where_one(ratio: sympy.Expr) -> Boolean:
    """As lambda = mu for lambda/mu, and theta = 0 for lambda/(lambda + theta)."""
    above, below = sympy.fraction(ratio)
    common = sympy.Add(*set(sympy.Add.make_args(above)).intersection(sympy.Add.make_args(below)))
    return sympy.Eq(*sorted((above - common, below - common), key=lambda side: side == 0))


def _is_closed(definition: Definition) -> bool:
    return bool(definition.left.args) and not definition.right.has(sympy.Sum, sympy.Product)


class Summer:
    """A geometric sum divides by `ratio` - 1. So the sums of one formula may close in one ratio only, which is then
    known, and a second Summer that is given it as `unit` finds the formula for the ratio 1."""

    def __init__(self, parts: Parts, unit: sympy.Symbol | None = None, closing: bool = True) -> None:
        self.parts, self.unit, self.closing = parts, unit, closing
        self.ratio: sympy.Symbol | None = unit

    def total(self, pieces: Iterable[Piece], index: sympy.Symbol, context: Region) -> sympy.Expr:
        """The sum of `pieces` over the values that `context` gives `index`."""
        outer = tuple(slack for slack in context if not slack.has(index))
        found = []
        for where, value in pieces:
            for part, term in split(value, context + where, (sympy.Piecewise,), index) if value != 0 else ():
                found.append(self._over_region(term, index, context + where + part, outer))
        return self.parts.with_first_values(with_short_ranges_written_out(sympy.Add(*found)))

    def _over_region(self, term: sympy.Expr, index: sympy.Symbol, region: Region, outer: Region) -> sympy.Expr:
        if term == 0 or regions.is_empty(region):
            return sympy.S.Zero
        only = regions.pinned(region, index, outer)
        if only is not None:
            where = regions.tidy(regions.shifted(region, index, only), outer)
            named = at(term, index, only, outer + where)
            explicit = with_common_factorials(at(self.parts.written_out(term, _is_closed), index, only, outer + where))
            return only_within(where, named if explicit.has(sympy.factorial, Extreme) else explicit)
        lows, highs, rest = regions.bounds(regions.tidy(region, outer), index)
        low = resolved(maximum(*lows), outer + rest)
        high = minimum(*highs)
        if not regions.surely(outer + rest, high - low + 1):
            high = maximum(high, low - 1)
        return only_within(rest, self._sum(term, index, low, resolved(high, outer + rest), region, outer))

    def _sum(
        self, term: sympy.Expr, index: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, region: Region, outer: Region
    ) -> sympy.Expr:
        constant, varying = term.as_independent(index, as_Add=False)
        if not self.closing:
            return constant * over(sympy.Sum, varying, index, low, high)
        explicit = resolved(self.parts.written_out(term, _is_closed), region)
        explicit = explicit if self.unit is None else explicit.xreplace({self.unit: sympy.S.One})
        closed = self._closed(explicit, index, low, high)
        if closed is not None:
            return closed
        parts = list(split(explicit, region, (Extreme,), index)) if not explicit.has(sympy.Product, sympy.Sum) else []
        if 1 < len(parts) <= 3 and all(_by_base(value, index) for _, value in parts):
            return sympy.Add(*(self._over_region(value, index, region + where, outer) for where, value in parts))
        return constant * over(sympy.Sum, varying, index, low, high)

    def _closed(self, term: sympy.Expr, index: sympy.Symbol, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr | None:
        terms = None if term.has(sympy.Product, sympy.Sum) else _by_base(term, index)
        if terms is None:
            return None
        found, ratios = [], {self.ratio} - {None}
        for (base, top), polynomial in terms.items():
            each = polynomial * raised(base, index)
            if top is None:
                ratio, power = base.as_base_exp()
                if not (base.is_Rational or (ratio.is_Symbol and abs(power) == 1)):
                    return None
                ratios |= ratio.free_symbols
                rising = _antidifference(polynomial, base, index)
                if not vanishes(rising.xreplace({index: index + 1}) - rising - each, ()):
                    return None
                found.append(rising.xreplace({index: high + 1}) - rising.xreplace({index: low}))
            elif all(gap.is_Integer and 0 <= gap <= _MOST_MISSING for gap in (low, top - high)):
                ends = [(k, sympy.Integer(k)) for k in range(low)] + [(k, top - k) for k in range(top - high)]
                missing = (sympy.expand_func(sympy.binomial(top, k)) * each.xreplace({index: at}) for k, at in ends)
                found.append(_binomial_sum(polynomial, base, top, index) - sympy.Add(*missing))
            else:
                return None
        if len(ratios) > 1:
            return None
        self.ratio = next(iter(ratios), None)
        return tidied(sympy.Add(*found))
