"""A formula in the sizes as one SymPy expression, which `subs` and `doit` bring to that of a member."""

from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from sojourn.algebra.functions import with_derivatives
from sojourn.algebra.indices import with_sympy_extremes
from sojourn.algebra.term import names_in
from sojourn.errors import SojournError
from sojourn.levels.parts import needs_a_name, without_part
from sojourn.levels.record import Definition, LevelFormula
from sojourn.levels.unrolling import Unrolling, with_cases
from sojourn.levels.vocabulary import derivative_at, divided, opened
from sojourn.spec.families.patterns import Range
from sojourn.spec.families.record import FamilySpec


def _out_of_the_way(node: sympy.Expr, bound: set[sympy.Symbol], new: sympy.Basic) -> sympy.Expr | None:
    """`node` with other names for those of its `bound` indices that `new` holds, if it holds any."""
    return (
        node.xreplace({name: sympy.Dummy(name.name) for name in bound & new.free_symbols})
        if bound & new.free_symbols
        else None
    )


class _TermByTerm(sympy.Expr):
    """SymPy's own `doit` tries to close the inner ranges first, which can take minutes, fail, or give NaN later."""

    def doit(self, **_: Any) -> sympy.Expr:
        try:
            return Unrolling((), {})(self)
        except SojournError:  # A size is still open.
            return self

    def _eval_subs(self, old: sympy.Basic, new: sympy.Basic) -> sympy.Expr | None:
        renamed = _out_of_the_way(self, set(self.variables) - self.free_symbols, new)
        return super()._eval_subs(old, new) if renamed is None else renamed.subs(old, new)

    def _eval_evalf(self, precision: int) -> sympy.Expr | None:
        value = self.doit()
        if value == self and self.free_symbols:
            return None
        if value == self:  # An infinite series.
            value = (sympy.Sum if isinstance(self, sympy.Sum) else sympy.Product)(*self.args)
        return value.evalf(_digits(precision))


class Sum(_TermByTerm, sympy.Sum):
    pass


class Product(_TermByTerm, sympy.Product):
    def _eval_derivative(self, x: sympy.Symbol) -> sympy.Expr | None:
        term, index, low, high = opened(self)
        return None if (low + high).has(x) else self * Sum(term.diff(x) / term, (index, low, high))

    def _pythoncode(self, printer: Any) -> str:
        """For `lambdify`, which knows Sum but not Product."""
        term, index, low, high = map(printer.doprint, opened(self))
        return f"__import__('math').prod({term} for {index} in range({low}, {high} + 1))"

    _numpycode = _mpmathcode = _pythoncode


def _digits(precision: int) -> int:
    return int(precision * 0.302) + 1


def _term_by_term(expr: sympy.Expr) -> sympy.Expr:
    for plain, own in ((sympy.Sum, Sum), (sympy.Product, Product)):
        expr = expr.replace(lambda part, plain=plain: type(part) is plain, lambda part, own=own: own(*part.args))
    return expr


class Where(sympy.Expr):
    """Where(result, (left, right, span), ...): a result in parts that recurrences or matrices define.

    Once the sizes are numbers, `doit` writes it out.
    """

    is_commutative = True

    @property
    def definitions(self) -> list[Definition]:
        return [Definition(left, right, span=Range(*span) if span else None) for left, right, span in self.args[1:]]

    @property
    def free_symbols(self) -> set[sympy.Symbol]:
        found = set(self.args[0].free_symbols)
        for part in self.definitions:
            found |= part.right.free_symbols - set(part.left.args)
        variables = {node.args[1] for node in self.atoms(derivative_at, divided)}
        variables |= {node.args[3] for node in self.atoms(divided)}
        return found - variables - {part.left for part in self.definitions}

    def _eval_subs(self, old: sympy.Basic, new: sympy.Basic) -> sympy.Expr | None:
        if not old.is_Symbol:
            return None
        if old not in self.free_symbols:
            return self
        renamed = _out_of_the_way(self, self.atoms(sympy.Symbol) - self.free_symbols, new)
        if renamed is not None:
            return renamed.subs(old, new)
        parts = (part if old in part[0].args else _with_value(part, old, new) for part in self.args[1:])
        return Where(self.args[0].subs(old, new), *parts)

    def doit(self, **_: Any) -> sympy.Expr:
        try:
            return Unrolling(self.definitions, {})(self.args[0])
        except ZeroDivisionError:
            return sympy.nan
        except SojournError:  # A size is still open.
            return self

    def _eval_evalf(self, precision: int) -> sympy.Expr | None:
        value = self.doit()
        return None if isinstance(value, Where) else value.evalf(_digits(precision))

    def _eval_derivative(self, x: sympy.Symbol) -> sympy.Expr:
        value = self.doit()
        if isinstance(value, Where):
            raise SojournError("a formula with a recurrence has a derivative only once its sizes are numbers")
        return value.diff(x)

    def _sympystr(self, printer: Any) -> str:
        parts = (f"{printer.doprint(part.left)} = {printer.doprint(part.right)}" for part in self.definitions)
        return f"Where({printer.doprint(self.args[0])}, {', '.join(parts)})"

    def _latex(self, printer: Any) -> str:
        parts = (f"{printer.doprint(part.left)} = {printer.doprint(part.right)}" for part in self.definitions)
        return printer.doprint(self.args[0]) + r",\quad " + r",\quad ".join(parts)


def _with_value(part: sympy.Tuple, old: sympy.Symbol, new: sympy.Expr) -> sympy.Tuple:
    return sympy.Tuple(*(item.subs(old, new) for item in part))


def _span(definition: Definition) -> sympy.Tuple:
    span = definition.span
    return sympy.Tuple(span.index, span.low, span.high) if span else sympy.Tuple()


def as_sympy(formula: LevelFormula, family: FamilySpec) -> sympy.Expr:
    """Sums and products stand in it as they are. Only a formula with a recurrence is a `Where`."""
    expr = with_cases(formula)
    if any(map(needs_a_name, formula.definitions)):
        expr = Where(expr, *(sympy.Tuple(part.left, part.right, _span(part)) for part in formula.definitions))
    else:
        for definition in reversed(formula.definitions):
            expr = without_part(expr, definition)
        expr = _term_by_term(expr)
    own = {
        sympy.Symbol(name): symbol
        for name, symbol in family.own_symbols.items()
        if sympy.Symbol(name) in expr.free_symbols
    }
    # To SymPy 3.0 is not equal to 3, but it is both at least and at most that.
    of_wholes = (x for x in expr.atoms(sympy.Eq) if names_in([x]).isdisjoint(family.parameters))
    expr = expr.xreplace({x: sympy.And(x.lhs >= x.rhs, x.lhs <= x.rhs) for x in of_wholes})
    primed = {call: with_derivatives(call) for call in expr.atoms(AppliedUndef) if call.name.endswith("'")}
    return with_sympy_extremes(expr).xreplace(primed).xreplace(own)
