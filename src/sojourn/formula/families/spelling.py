"""The SymPy expressions of a family as terms, in the order in which a person would write them."""

from collections.abc import Iterable
from dataclasses import dataclass

import sympy
from sympy.core.function import AppliedUndef

from sojourn.algebra.indices import maximum, minimum
from sojourn.algebra.term import Term, call, from_sympy, number, product, total
from sojourn.levels.record import Definition, LevelFormula
from sojourn.levels.repair import TRANSFORM
from sojourn.levels.vocabulary import derivative_at, divided, dot

#: Starts the name of each call that only the formulas of families hold. No name of a user's does.
OWN = "#"
_WORDS = {sympy.Sum: "sum", sympy.Product: "product", minimum: "min", maximum: "max", sympy.Min: "min"}
_WORDS |= {sympy.Max: "max", sympy.factorial: "factorial", sympy.binomial: "binomial", sympy.sign: "sign"}
_WORDS |= {sympy.floor: "floor", sympy.Abs: "abs", dot: "dot", derivative_at: "derivative_at", divided: "divided"}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_LARGE = (sympy.Sum, sympy.Product, sympy.Piecewise)


def own(word: str, *args: Term) -> Term:
    return call(OWN + word, *args)


def word_of(term: Term) -> str:
    """The word of a call that `own` made, and otherwise nothing."""
    return term.value[1:] if term.op == "call" and term.value.startswith(OWN) else ""


def expressions_of(formula: LevelFormula) -> list[sympy.Basic]:
    special = [side for case in formula.special for side in case]
    return [formula.result, formula.holds, *special, *(part.right for part in formula.definitions)]


def indices_in(exprs: Iterable[sympy.Basic], definitions: Iterable[Definition] = ()) -> set[str]:
    """The names that sums and products run over, and that parts take."""
    found: set[sympy.Symbol] = set()
    for expr in exprs:
        found.update(index for large in expr.atoms(sympy.Sum, sympy.Product) for index in large.variables)
        found.update(difference.args[3] for difference in expr.atoms(divided))
    for part in definitions:
        arguments = () if part.meaning == TRANSFORM else part.left.args
        found.update(symbol for argument in arguments for symbol in argument.free_symbols)
    return {symbol.name for symbol in found}


@dataclass(frozen=True)
class Speller:
    """Conditions become terms too: "compare" holds operands with a sign between each two, and "and" and "or" join."""

    sizes: tuple[str, ...]
    indices: frozenset[str]

    def __call__(self, expr: sympy.Basic) -> Term:
        if isinstance(expr, sympy.MatrixBase):
            return own("matrix", *(own("row", *map(self, row)) for row in expr.tolist()))
        if isinstance(expr, sympy.Rel | sympy.And | sympy.Or | sympy.Not) or expr in (sympy.true, sympy.false):
            return self._condition(expr)
        if expr.is_Atom:
            return from_sympy(expr)
        if expr.is_Add:
            return self._sum(expr)
        if expr.is_Mul or _is_divisor(expr):
            return self._quotient(expr)
        if expr.is_Pow:
            return self._power(expr)
        if isinstance(expr, sympy.Sum | sympy.Product):
            body = self(expr.function)
            for limits in expr.limits:
                body = own("sum" if isinstance(expr, sympy.Sum) else "product", body, *map(self, limits))
            return body
        if isinstance(expr, sympy.Piecewise):
            return own("cases", *(self(side) for case in expr.args for side in case))
        if isinstance(expr, minimum | maximum | sympy.Min | sympy.Max):
            ordered = sorted(expr.args, key=lambda arg: (arg.is_number, not self._has_index(arg), self._rank(arg)))
            return own(_WORDS[type(expr)], *map(self, ordered))
        if type(expr) in _WORDS:
            return own(_WORDS[type(expr)], *map(self, expr.args))
        return call("Gamma" if isinstance(expr, sympy.gamma) else type(expr).__name__, *map(self, expr.args))

    def _is_whole(self, expr: sympy.Expr) -> bool:
        names = {symbol.name for symbol in expr.free_symbols}
        return names <= {*self.sizes, *self.indices} and not expr.has(AppliedUndef, *_LARGE)

    def _has_index(self, expr: sympy.Expr) -> bool:
        return any(symbol.name in self.indices for symbol in expr.free_symbols)

    def _rank(self, expr: sympy.Expr) -> tuple[object, ...]:
        """Short before long, and the sizes in the order of their declaration before other names."""
        names = {symbol.name for symbol in expr.free_symbols}
        place = min((self.sizes.index(name) for name in names if name in self.sizes), default=len(self.sizes))
        length = sum(1 for _ in sympy.preorder_traversal(expr.as_coeff_Mul()[1]))
        return length, place, sympy.default_sort_key(expr.as_coeff_Mul()[1])

    def _sum(self, expr: sympy.Add) -> Term:
        """As in n - i + 1 and 1 - r^n."""
        constant, rest = expr.as_coeff_Add()
        parts = sorted(
            sympy.Add.make_args(rest), key=lambda part: (_is_negative(part), part.has(*_LARGE), self._rank(part))
        )
        is_last = constant.is_negative or (self._is_whole(rest) and not _is_negative(parts[0]))
        return total(map(self, [*parts, constant] if is_last else [constant, *parts]))

    def _place(self, factor: sympy.Expr) -> tuple[object, ...]:
        """As in (n - i) lambda r^i w(i), with sums and products last."""
        base = factor.base if factor.is_Pow else factor
        kind = 0 if base.is_Atom else 1 if base.is_Add else 2
        has_call = factor.has(AppliedUndef)
        is_part = has_call and all(map(self._is_whole, base.args))
        is_raised = factor.is_Pow and not factor.exp.is_number
        order = factor.has(*_LARGE), is_part, has_call, not self._is_whole(factor), kind, is_raised
        return factor == sympy.oo, *order, base.is_Symbol and base.name[0].isupper(), sympy.default_sort_key(base)

    def _quotient(self, expr: sympy.Expr) -> Term:
        coefficient, rest = expr.as_coeff_Mul(rational=True)
        factors = sympy.Mul.make_args(rest)
        scalars = sorted((factor for factor in factors if factor.is_commutative), key=self._place)
        last = [factor for factor in factors if not factor.is_commutative]
        if scalars and isinstance(scalars[-1], sympy.Sum | sympy.Product) and not last:
            is_ratio_of_sums = any(_is_divisor(factor) and factor.has(*_LARGE) for factor in scalars)
            last = [] if is_ratio_of_sums else [scalars.pop()]
        above, below = [number(abs(coefficient.p))], [number(coefficient.q)]
        for factor in scalars:
            if _is_divisor(factor):
                below.append(self(factor.base) ** self(-factor.exp))
            else:
                above.append(self(factor))
        quotient = product(above) / product(below)
        if last:
            terms = (*([] if quotient.equals(1) else [quotient]), *map(self, last))
            quotient = Term("mul", terms) if len(terms) > 1 else terms[0]
        return -quotient if coefficient < 0 else quotient

    def _power(self, expr: sympy.Pow) -> Term:
        if expr.is_number:
            return from_sympy(expr)
        return call("sqrt", self(expr.base)) if expr.exp == sympy.S.Half else self(expr.base) ** self(expr.exp)

    def _oriented(self, comparison: sympy.Rel) -> tuple[sympy.Expr, str, sympy.Expr]:
        """With an index alone on the left if that can be, or else a size."""
        left, sign, right = comparison.lhs, comparison.rel_op, comparison.rhs
        if left.is_number:
            left, sign, right = right, _MIRRORED[sign], left
        gap = left - right
        constant, rest = gap.as_coeff_Add()
        if self._is_whole(gap) and not self._has_index(gap) and _has_one_sign(rest):
            return (-rest, _MIRRORED[sign], constant) if rest.could_extract_minus_sign() else (rest, sign, -constant)
        if not self._is_whole(gap) or (left.is_Symbol and (left.name in self.indices or not self._has_index(right))):
            return left, sign, right
        order = [*sorted(self.indices), *reversed(self.sizes)]
        for subject in sorted(gap.free_symbols, key=lambda symbol: order.index(symbol.name)):
            slope = gap.coeff(subject)
            if slope in (1, -1) and not (gap - slope * subject).has(subject):
                return subject, sign if slope == 1 else _MIRRORED[sign], subject - slope * gap
        return left, sign, right

    def _condition(self, expr: sympy.Basic) -> Term:
        if expr in (sympy.true, sympy.false):
            return own("true" if expr else "false")
        if isinstance(expr, sympy.Not):
            return self(expr.to_nnf(simplify=False))
        if isinstance(expr, sympy.Or):
            return own("or", *map(self, expr.args))
        conjuncts = [part for part in sympy.And.make_args(expr) if not _is_trivial(part)]
        if not conjuncts:
            return own("true")
        found = [self._oriented(part) for part in sympy.ordered(conjuncts) if isinstance(part, sympy.Rel)]
        found.sort(key=lambda comparison: (not self._has_index(comparison[0]), self._rank(comparison[0])))
        parts = []
        while found:
            parts.append(self._chain(found))
        parts += [self(part) for part in sympy.ordered(conjuncts) if not isinstance(part, sympy.Rel)]
        return parts[0] if len(parts) == 1 else own("and", *parts)

    def _chain(self, found: list[tuple[sympy.Expr, str, sympy.Expr]]) -> Term:
        """Takes the first comparison out of `found`, and one that bounds its subject from the other side."""
        subject, sign, bound = first = found.pop(0)
        for other in found:
            if other[0] == subject and {sign[0], other[1][0]} == {"<", ">"}:
                found.remove(other)
                (_, above, low), (_, below, high) = (first, other) if sign[0] == ">" else (other, first)
                if low == high and (above, below) == (">=", "<="):
                    return own("compare", self(subject), own("=="), self(low))
                return own("compare", self(low), own(_MIRRORED[above]), self(subject), own(below), self(high))
        return own("compare", self(subject), own(sign), self(bound))


def _is_negative(expr: sympy.Expr) -> bool:
    return bool(expr.as_coeff_Mul()[0].is_negative)


def _is_trivial(condition: sympy.Basic) -> bool:
    """SymPy leaves n >= n as it is, since n might be infinite."""
    return isinstance(condition, sympy.Rel) and condition.func(condition.lhs - condition.rhs, 0) == sympy.true


def _has_one_sign(expr: sympy.Expr) -> bool:
    return bool(expr.is_Add) and len(set(map(_is_negative, expr.args))) == 1


def _is_divisor(expr: sympy.Expr) -> bool:
    """The inverse of a matrix is none."""
    return bool(expr.is_Pow and expr.is_commutative and all(map(_is_negative, sympy.Add.make_args(expr.exp))))
