"""Show that two formulas in the sizes are equal for all sizes, wherever both have a value.

Both become rational functions of parameters, sizes, and atoms: sums, products, powers and cases, each in one spelling.
Equal rational functions prove equality. Unequal ones prove nothing.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import sympy
from sympy.core.function import AppliedUndef

from sojourn.algebra.indexed_formula import (
    ALL,
    ALWAYS,
    CASES,
    DERIVATIVE,
    DIVIDED,
    IS_ZERO,
    PART,
    PRODUCT,
    SUM,
    IndexedFormula,
    part_name,
)
from sojourn.algebra.indices import Extreme

#: Of a base and an exponent that is a whole number.
_POWER = sympy.Function("#power")
_MOST_STEPS, _MOST_TERMS = 3_000, 2_000
Scope = Mapping[sympy.Symbol, sympy.Expr]


class _TooHard(Exception):
    pass


def _terms(expr: sympy.Expr) -> float:
    """A bound on the terms of its numerator and denominator, once they are multiplied out."""
    if expr.is_Pow and expr.exp.is_Integer:
        return min(_terms(expr.base), 1e6) ** min(abs(int(expr.exp)), 30)
    if not (expr.is_Add or expr.is_Mul):
        return 1
    counts = [min(_terms(arg), 1e6) for arg in expr.args]
    return float(sum(counts) if expr.is_Add else sympy.prod(counts))


def _factored(expr: sympy.Expr) -> sympy.Expr:
    """With each function's value taken as one symbol, so that its arguments keep their spelling."""
    if _terms(expr) > _MOST_TERMS:
        raise _TooHard
    symbols = {atom: sympy.Symbol(f"#{atom}") for atom in expr.atoms(sympy.Function)}
    return sympy.factor(sympy.cancel(expr.xreplace(symbols))).xreplace({v: k for k, v in symbols.items()})


class _Normaliser:
    """Each index is shifted to start at 0, and is named by its depth."""

    def __init__(self, formula: IndexedFormula, values: Scope, sizes: Collection[str], slacks: Sequence[sympy.Expr]):
        self.formula, self.values, self.sizes, self.slacks = formula, values, set(sizes), slacks
        self.steps = 0
        #: Whether cases for special values of the parameters are left out.
        self.skips_exceptions = False

    def is_count(self, symbol: sympy.Symbol) -> bool:
        return symbol.name in self.sizes or symbol.name.startswith("#index")

    def is_whole(self, expr: sympy.Expr) -> bool:
        if expr.is_Add or expr.is_Mul or isinstance(expr, Extreme) or (expr.is_Pow and expr.exp.is_positive):
            return all(map(self.is_whole, expr.args))
        return bool(expr.is_Integer or (expr.is_Symbol and self.is_count(expr)))

    def is_natural(self, count: sympy.Expr) -> bool:
        gaps = (sympy.expand(count - slack) for slack in (0, *self.slacks))
        is_plain = self.is_whole(count) and not count.has(Extreme)
        return is_plain and any(min(gap.as_coefficients_dict().values()) >= 0 for gap in gaps)

    def power(self, base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
        exponent = sympy.expand(exponent)
        if exponent.is_Integer:
            return base**exponent
        base = _factored(base)
        if not self.is_whole(exponent) or base == 0:
            return _POWER(base, exponent)
        coefficient, rest = base.as_coeff_Mul()
        factors = [*sympy.factorrat(coefficient, limit=1000).items(), *rest.as_powers_dict().items()]
        found = []
        for factor, times in factors:
            for term, multiple in (exponent.as_coefficients_dict() if factor != 1 else {}).items():
                found.append((sympy.S(factor) if term == 1 else _POWER(factor, term)) ** (times * multiple))
        return sympy.Mul(*found)

    def large(self, expr: sympy.Expr, scope: Scope, depth: int) -> sympy.Expr:
        body, own, *ends = expr.args
        low, high = (self.of(end, scope, depth) for end in ends)
        index, count = sympy.Symbol(f"#index{depth}"), sympy.expand(high - low + 1)
        body = _factored(self.of(body, {**scope, own: low + index}, depth + 1))
        constant, rest = body.as_independent(index, as_Add=False)
        if any(map(self.is_count, sympy.denom(constant).free_symbols)) and not self.is_natural(count - 1):
            constant, rest = sympy.S.One, body  # It may be infinite just where the range is empty.
        is_plain = self.is_natural(count)
        if expr.func == PRODUCT:
            if not is_plain:
                return self.atom(PRODUCT, body, index, count)
            return self.power(constant, count) * (1 if rest == 1 else self.atom(PRODUCT, rest, index, count))
        if is_plain and rest == 1:
            return constant * count
        ratio = rest.replace(_POWER, lambda base, exponent: base if exponent == index else _POWER(base, exponent))
        powers = all(base.func == _POWER and base.args[1] == index for base in rest.as_powers_dict())
        if is_plain and powers and not any(map(self.is_count, ratio.free_symbols)) and _factored(ratio - 1) != 0:
            return constant * (1 - self.power(ratio, count)) / (1 - ratio)
        return constant * self.atom(SUM, rest, index, count)

    @staticmethod
    def atom(kind: type, body: sympy.Expr, index: sympy.Symbol, count: sympy.Expr) -> sympy.Expr:
        """Its index is now named by the sums and products within it, wherever it stands."""
        inner = [int(large.args[1].name.removeprefix("#bound")) for large in body.atoms(SUM, PRODUCT)]
        bound = sympy.Symbol(f"#bound{max(inner, default=0) + 1}")
        return kind(body.xreplace({index: bound}), bound, count)

    def part(self, call: sympy.Expr, scope: Scope, depth: int) -> sympy.Expr:
        """A recurrence runs into the limit on steps."""
        clause, *others = self.formula.parts[part_name(call)]
        if others or len(clause.arguments) != len(call.args) - 1 or not all(index for index, _ in clause.arguments):
            raise _TooHard
        inner = dict(self.values)
        for (index, offset), argument in zip(clause.arguments, call.args[1:], strict=True):
            inner[index] = self.of(argument, scope, depth) - self.of(offset, self.values, depth)
        return self.of(clause.body, inner, depth)

    def of(self, expr: sympy.Expr, scope: Scope, depth: int = 0) -> sympy.Expr:
        self.steps += 1
        is_of_a_part = expr.func == DERIVATIVE and part_name(expr) in self.formula.parts
        if self.steps > _MOST_STEPS or expr.func == DIVIDED or is_of_a_part:
            raise _TooHard
        if expr.is_Atom:
            return scope.get(expr, expr)
        if expr.func in (SUM, PRODUCT):
            return self.large(expr, scope, depth)
        if expr.func == PART:
            return self.part(expr, scope, depth)
        if expr.func == CASES and self.skips_exceptions:
            value, condition, *rest = expr.args
            if condition == ALWAYS:
                return self.of(value, scope, depth)
            if rest and self.is_exception(self.of(condition, scope, depth)):
                return self.of(CASES(*rest), scope, depth)
        args = [self.of(arg, scope, depth) for arg in expr.args]
        if expr.is_Pow:
            return self.power(*args)
        if expr.func == IS_ZERO:  # So that lambda/mu = 1 is mu = lambda.
            gap = sympy.numer(_factored(args[0]))
            return IS_ZERO(gap if gap.is_number else gap.as_coeff_Mul()[1])
        if isinstance(expr, Extreme):
            return expr.func(*map(sympy.expand, args))
        return expr.func(*(map(_factored, args) if isinstance(expr, sympy.Function) else args))

    def whole(self, expr: sympy.Expr) -> sympy.Expr:
        return self.of(expr, self.values)

    def is_exception(self, condition: sympy.Expr) -> bool:
        """Whether a normal condition holds only for special values of the parameters, whatever the sizes."""
        if condition.func != IS_ZERO:
            return False
        [gap] = condition.args
        return gap != 0 and not gap.has(AppliedUndef) and not any(map(self.is_count, gap.free_symbols))


def _conjuncts(condition: sympy.Expr) -> set[sympy.Expr]:
    return set().union(*map(_conjuncts, condition.args)) if condition.func == ALL else {condition}


def _with_outer_cases(formula: IndexedFormula) -> IndexedFormula:
    """The cases that make up the whole result are special cases."""
    args = formula.result.args
    if formula.result.func != CASES or args[-1] != ALWAYS:
        return formula
    return replace(formula, result=args[-2], special=(*formula.special, *zip(args[1:-2:2], args[:-2:2], strict=True)))


def _are_equal(proved: _Normaliser, typed: _Normaliser) -> bool:
    if not _conjuncts(proved.whole(proved.formula.holds)) <= _conjuncts(typed.whole(typed.formula.holds)):
        return False
    pairs = [(proved.formula.result, typed.formula.result)]
    ours, theirs = proved.formula.special, typed.formula.special
    if theirs or not all(proved.is_exception(proved.whole(condition)) for condition, _ in ours):
        if [proved.whole(condition) for condition, _ in ours] != [typed.whole(condition) for condition, _ in theirs]:
            return False
        pairs += [(mine, other) for (_, mine), (_, other) in zip(ours, theirs, strict=True)]
    proved.skips_exceptions = not any(expr.has(IS_ZERO) for expr in typed.formula.expressions)
    sides = ((proved.whole(mine), typed.whole(other)) for mine, other in pairs)
    return all(mine == other or _factored(mine - other) == 0 for mine, other in sides)


def is_identity(
    proved: IndexedFormula,
    typed: IndexedFormula,
    values: Mapping[str, sympy.Expr],
    sizes: Collection[str],
    slacks: Sequence[sympy.Expr],
) -> bool:
    """Whether `typed`, with `values` put in, is shown to be `proved`. None of `slacks` is ever negative."""
    if proved == typed:
        return True
    ties = {sympy.Symbol(name): value for name, value in values.items()}
    try:
        return _are_equal(*(_Normaliser(_with_outer_cases(each), ties, sizes, slacks) for each in (proved, typed)))
    except (_TooHard, RecursionError, sympy.PolynomialError):
        return False
