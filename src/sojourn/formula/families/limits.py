"""The limit of a formula as a size grows.

The formula is read as a fraction in the size, in powers such as r^n, and in parts that converge. Its limit is that of
the terms that grow fastest, in each of the cases r < 1, r = 1 and r > 1.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import sympy
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from sojourn.algebra.functions import split_primes
from sojourn.algebra.indices import Extreme
from sojourn.errors import NoClosedFormError, SojournError, unknown
from sojourn.levels import regions
from sojourn.levels.ladders import domain_of
from sojourn.levels.parts import without_part
from sojourn.levels.pieces import resolved, verdict_on, where_it_may_vanish
from sojourn.levels.products import RATIO
from sojourn.levels.rational import Atoms, factored, is_zero, shortest
from sojourn.levels.record import LevelFormula, Region
from sojourn.levels.repair import Queue
from sojourn.levels.sums import differences, where_one
from sojourn.levels.unrolling import with_cases
from sojourn.levels.vocabulary import opened
from sojourn.spec.families.patterns import Replacements
from sojourn.spec.families.record import FamilySpec

#: Far enough beyond the other sizes to decide each min and max, if their coefficients are small.
_FAR = 1000


class _NoLimitError(Exception):
    """The formula has a part whose growth is not known."""


class _Case(NamedTuple):
    condition: Boolean
    expr: sympy.Expr
    #: The ratio in a positive symbol, as 1/(1 + t) is for r < 1.
    near: Replacements = {}
    #: The limit of each symbol that stands for a part that converges.
    ends: Replacements = {}
    #: What `condition` makes of a parameter.
    tie: Replacements = {}
    #: Whether it must also hold at the load 1, so that no leading coefficient may vanish there.
    includes_its_edge: bool = False


def _sign(expr: sympy.Expr, family: FamilySpec) -> sympy.Expr:
    """Where the parameters are inside their domains, and no size is 0. It stays open if it depends on them."""
    real = {name for name in family.parameters if family.sample.domains.get(name, "real") == "real"}
    signed = {x: sympy.Dummy(real=True) if x.name in real else sympy.Dummy(positive=True) for x in expr.free_symbols}
    means = (call for call in expr.atoms(AppliedUndef) if split_primes(call.name)[1] == 1)
    own = factored(expr).xreplace(signed | {call: -sympy.Dummy(positive=True) for call in means})
    return sympy.S.One if own.is_positive else -sympy.S.One if own.is_negative else sympy.sign(expr)


class _Growth:
    """The limit in one case. `ratios` define the symbols that stand for ratios of rates, and `far` bounds the sizes."""

    def __init__(self, size: sympy.Symbol, case: _Case, ratios: Replacements, family: FamilySpec, far: Region) -> None:
        self.size, self.case, self.ratios, self.family, self.far = size, case, ratios, family, far

    def _require_nonzero(self, expr: sympy.Expr) -> None:
        """A term that leads for most values of the other sizes may be absent for some."""
        if where_it_may_vanish(expr, self.far) is not None:
            raise _NoLimitError
        if self.case.includes_its_edge and not _sign(expr, self.family).is_Integer:
            raise _NoLimitError

    def sign(self, expr: sympy.Expr) -> sympy.Expr:
        self._require_nonzero(expr)
        factors = sympy.Mul.make_args(factored(expr))
        signs = [_sign(factor.xreplace(self.case.near), self.family) for factor in factors]
        open_factors = (factor for factor, sign in zip(factors, signs, strict=True) if not sign.is_Integer)
        return sympy.Mul(*(sign for sign in signs if sign.is_Integer)) * sympy.sign(sympy.Mul(*open_factors))

    def _converging(self, part: sympy.Expr) -> sympy.Expr:
        """The limit of a series in which the ratio of two terms goes to 0."""
        if not isinstance(part, sympy.Sum):
            raise _NoLimitError
        term, index, low, high = opened(part)
        if term.has(self.size, sympy.Sum, sympy.Product) or low.has(self.size) or not high.coeff(self.size).is_positive:
            raise _NoLimitError
        ratio = sympy.combsimp(sympy.powsimp(term.xreplace({index: index + 1}) / term))
        above, below = sympy.fraction(sympy.together(ratio))
        if not ratio.is_rational_function(index) or sympy.degree(above, index) >= sympy.degree(below, index):
            raise _NoLimitError
        return _exponential_series(term, index, low)

    def limit(self) -> sympy.Expr:
        if self.case.expr.is_number:
            return self.case.expr
        atoms = Atoms()
        hidden = sympy.together(atoms.hidden(self.case.expr))
        bases, ends = {}, dict(self.case.ends)
        for part, symbol in atoms.symbols.items():
            if part.is_Pow and part.exp == self.size and not part.base.has(self.size):
                bases[symbol] = part.base
            elif isinstance(part, sympy.factorial) and part.args[0].coeff(self.size) == 1:
                bases[symbol] = sympy.oo
            else:
                ends[symbol] = self._converging(part) if part.has(self.size) else part
        if list(bases.values()).count(sympy.oo) > 1:
            raise _NoLimitError
        (above, a), (below, b) = (self._fastest(side, bases, ends) for side in sympy.fraction(sympy.cancel(hidden)))
        order = self._compare(a, b, bases)
        if below == 0 or (above == 0 and order > 0):
            raise _NoLimitError
        self._require_nonzero(below)
        quotient = above / below
        if order:
            return sympy.S.Zero if order < 0 else self.sign(quotient) * sympy.oo
        if not quotient.has(sympy.Sum):
            choices = (sympy.combsimp(each) for each in (quotient.xreplace(self.ratios), quotient))
            quotient = min((shortest(sympy.cancel(each)) for each in choices), key=sympy.count_ops)
        return quotient

    def _compare(
        self, first: tuple[int, ...], second: tuple[int, ...], bases: Mapping[sympy.Symbol, sympy.Expr]
    ) -> int:
        """Of two monomials in the size and then in `bases`: 1 if the first grows faster, and -1 if the second does."""
        gaps = [(base, a - b) for base, a, b in zip(bases.values(), first[1:], second[1:], strict=True) if a != b]
        if factorials := [gap for base, gap in gaps if base == sympy.oo]:
            return int(sympy.sign(factorials[0]))
        excess = sympy.cancel(sympy.Mul(*(base**gap for base, gap in gaps)) - 1)
        order = self.sign(excess) if excess != 0 else sympy.sign(first[0] - second[0])
        if not order.is_Integer or (excess == 0 and gaps):
            raise _NoLimitError
        return int(order)

    def _fastest(
        self, polynomial: sympy.Expr, bases: Mapping[sympy.Symbol, sympy.Expr], ends: Mapping[sympy.Symbol, sympy.Expr]
    ) -> tuple[sympy.Expr, tuple[int, ...]]:
        (best, coefficient), *others = sympy.Poly(polynomial, self.size, *bases).terms()
        for monomial, own in others:
            if self._compare(monomial, best, bases) > 0:
                best, coefficient = monomial, own
        value = coefficient.xreplace(ends)
        return sympy.S.Zero if sympy.cancel(value.xreplace(self.ratios)) == 0 else value, best


def _exponential_series(term: sympy.Expr, index: sympy.Symbol, low: sympy.Expr) -> sympy.Expr:
    """The sum of `term` from `low` on: by the exponential series, or else as it stands."""
    atoms = Atoms()
    polynomial = atoms.hidden(term * sympy.factorial(index))
    powers = [(part, symbol) for part, symbol in atoms.symbols.items() if part.has(index)]
    if len(powers) != 1 or not low.is_Integer or powers[0][0].as_base_exp()[1] != index:
        return sympy.Sum(term, (index, low, sympy.oo))
    [(power, symbol)] = powers
    polynomial = sympy.cancel(polynomial / symbol)
    if polynomial.has(symbol) or not polynomial.is_polynomial(index):
        return sympy.Sum(term, (index, low, sympy.oo))
    found = sympy.Add(*(value * power.base**k / sympy.factorial(k) for k, value in differences(polynomial, index)))
    return atoms.shown(found) * sympy.exp(power.base) - sum(
        term.xreplace({index: sympy.Integer(k)}) for k in range(low)
    )


def _tie(condition: sympy.Eq) -> Replacements:
    """One parameter in terms of the others."""
    for name in sympy.ordered(condition.free_symbols):
        found, value = sympy.solve_linear(condition.lhs - condition.rhs, symbols=[name])
        if found == name and not value.has(name):
            return {name: value}
    raise _NoLimitError


def _geometric_cases(expr: sympy.Expr, ratios: Replacements, family: FamilySpec) -> list[_Case]:
    conditions = [each for each in expr.atoms(sympy.Eq) if each.free_symbols]
    if not conditions:
        return [_Case(sympy.true, expr)]
    [condition, *others] = conditions
    named = (r for r, value in ratios.items() if where_one(value) == condition)
    ratio = next(named, condition.lhs if condition.rhs == 1 else sympy.S.One)
    if others or not ratio.is_Symbol:
        raise _NoLimitError
    t, apart = sympy.Dummy(), expr.xreplace({condition: sympy.false})
    below, above = _Case(ratio < 1, apart, {ratio: 1 / (1 + t)}), _Case(sympy.true, apart, {ratio: 1 + t})
    side = _sign(ratio.xreplace(ratios) - 1, family)
    if side.is_Integer:
        return [below if side < 0 else above]
    tie = _tie(condition)
    at_one = expr.xreplace({condition: sympy.true}).xreplace({ratio: sympy.S.One}).xreplace(ratios).xreplace(tie)
    return [below, _Case(condition, at_one, tie=tie), above]


def _queue_cases(expr: sympy.Expr, queue: Queue) -> list[_Case]:
    """A busy spell has 1/(1 - load) repairs on average if the load is below 1, and infinitely many otherwise."""
    rest, at_one = sympy.Dummy(), sympy.Eq(queue.load, 1)
    expr = expr.xreplace({queue.repairs: 1 / rest})
    below = _Case(queue.load < 1, expr, ends={rest: 1 - queue.load})
    above = _Case(sympy.true, expr, ends={rest: sympy.S.Zero})
    if queue.load.is_number and not queue.load.has(AppliedUndef):
        return [below if below.condition else above]
    try:
        tie = _tie(at_one)
    except _NoLimitError:
        return [below, above._replace(includes_its_edge=True)]
    return [below, _Case(at_one, expr.xreplace(tie), ends=above.ends, tie=tie), above]


def _far_out(formula: LevelFormula, size: sympy.Symbol, far: Region, kept: Collection[sympy.Expr]) -> sympy.Expr:
    """The formula without its parts, but for those `kept`, and with all decided that a large `size` decides."""
    expr = with_cases(replace(formula, holds=sympy.true))
    parts = [part for part in formula.definitions if part.left not in kept]
    for part in reversed(parts):
        expr = without_part(expr, part)
    if not {part.left.name for part in parts}.isdisjoint(each.name for each in expr.atoms(sympy.Symbol, AppliedUndef)):
        raise _NoLimitError
    return _decided(expr, size, far).replace(lambda part: isinstance(part, Extreme), lambda part: resolved(part, far))


def _decided(expr: sympy.Basic, size: sympy.Symbol, far: Region) -> sympy.Basic:
    sizes = sympy.Tuple(*far).free_symbols
    verdicts = {x: verdict_on(x, far) for x in expr.atoms(sympy.Rel) if x.has(size) and x.free_symbols <= sizes}
    return expr.xreplace({x: sympy.sympify(verdict) for x, verdict in verdicts.items() if verdict is not None})


def _limit(formula: LevelFormula, size: sympy.Symbol, family: FamilySpec, queue: Queue | None) -> LevelFormula:
    others = {*family.sizes.symbols, *formula.holds.free_symbols} - {size}  # With the index of a state.
    far = (*domain_of(family), size - _FAR * (1 + sum(others)))
    holds = _decided(formula.holds, size, far)
    far += regions.regions_of(holds)[0] if holds.free_symbols and not holds.has(sympy.Or) else ()
    kept = [part for part in formula.definitions if part.meaning == RATIO and not part.right.has(size)]
    ratios = {part.left: part.right for part in kept}
    expr = _far_out(formula, size, far, [*ratios, queue.repairs] if queue else ratios)
    if queue and expr.has(queue.repairs):
        if queue.load.has(size) or not resolved(queue.last, far).coeff(size).is_positive:
            raise _NoLimitError
        cases = _queue_cases(expr, queue)
    else:
        cases = _geometric_cases(expr, ratios, family)
    if holds.has(size) or any(case.condition.has(size) or case.expr.has(sympy.Piecewise) for case in cases):
        raise _NoLimitError
    *values, last = (_Growth(size, case, ratios, family, far).limit() for case in cases)
    general = last.xreplace(ratios)
    special = tuple(
        (case.condition, value)
        for case, value in zip(cases, values, strict=False)
        if not _is_same(value.xreplace(ratios), general.xreplace(case.tie))
    )
    used = tuple(part for part in kept if sympy.Tuple(*special, last).has(part.left))
    return LevelFormula(f"limit of {formula.name}", last, used, special, holds)


def _is_same(first: sympy.Expr, second: sympy.Expr) -> bool:
    return first == second or (not sympy.Tuple(first, second).has(sympy.oo, -sympy.oo) and is_zero(first - second))


def as_size_grows(formula: LevelFormula, name: str, family: FamilySpec, queue: Queue | None = None) -> LevelFormula:
    """The other sizes stay as they are. Parameters are taken to lie inside their domains."""
    if name not in family.sizes.names:
        raise unknown("size", name, family.sizes.names)
    size = sympy.Symbol(name)
    far = {other: 10**9 if other == name else value for other, value in family.sample.sizes.items()}
    if not family.sizes.admits(far):
        raise SojournError(f"{name} has an upper bound, so it cannot grow without end")
    try:
        return _limit(formula, size, family, queue)
    except _NoLimitError:
        raise NoClosedFormError(
            f"no closed form was found for the limit of {formula.name} as {name} grows; evaluate it at a large {name}"
        ) from None
