"""The named parts and the indices that the formulas of one family share."""

import copy
from collections.abc import Callable, Collection, Iterable

import sympy
from sympy.core.function import AppliedUndef

from sojourn.algebra.steps import fresh_name
from sojourn.levels.record import Definition
from sojourn.levels.vocabulary import with_short_ranges_written_out
from sojourn.spec.families.patterns import Range


def at_indices(definition: Definition, call: sympy.Expr) -> sympy.Expr:
    return definition.right.xreplace(dict(zip(definition.left.args, call.args, strict=True)))


class Parts:
    """No part or index has one of the names that are `taken`, and a part that is asked for twice has one name."""

    def __init__(self, taken: Collection[str], level: sympy.Symbol) -> None:
        self.taken = {*taken, level.name}
        self.definitions: dict[str, Definition] = {}
        self._known: dict[tuple[str, sympy.Basic], sympy.Expr] = {}
        #: Three more indices, for ranges within ranges.
        self.second, self.third, self.fourth = self.index("j"), self.index("klm"), self.index("lmp")
        #: That of a transform.
        self.variable = self.index("sz")

    def index(self, letters: str) -> sympy.Symbol:
        name = next((letter for letter in letters if letter not in self.taken), fresh_name(letters[0], self.taken))
        self.taken.add(name)
        return sympy.Symbol(name)

    def copy(self) -> "Parts":
        """For an attempt that may fail."""
        other = copy.copy(self)
        other.taken, other.definitions, other._known = set(self.taken), dict(self.definitions), dict(self._known)
        return other

    def value(self, wanted: str, right: sympy.Expr, meaning: str) -> sympy.Symbol:
        if (wanted, right) not in self._known:
            left = sympy.Symbol(fresh_name(wanted, self.taken), commutative=not _is_matrix(right))
            self._known[wanted, right] = left
            self.define(Definition(left, right, meaning))
        return self._known[wanted, right]

    def sequence(
        self,
        wanted: str,
        indices: tuple[sympy.Symbol, ...],
        right: sympy.Expr | Callable[[sympy.FunctionClass], sympy.Expr],
        meaning: str,
        span: Range | None = None,
        of_matrices: bool = False,
    ) -> sympy.FunctionClass:
        """For a recurrence, `right` is given the sequence itself."""

        def written(name: str) -> tuple[sympy.FunctionClass, sympy.Expr]:
            function = sympy.Function(name, commutative=False) if of_matrices else sympy.Function(name)
            return function, right if isinstance(right, sympy.Basic) else right(function)

        key = wanted, sympy.Tuple(written("# itself")[1], *((span.low, span.high) if span else ()))
        if key not in self._known:
            function, own = written(fresh_name(wanted, self.taken))
            self._known[key] = function(*indices)
            self.define(Definition(function(*indices), own, meaning, span))
        return self._known[key].func

    def define(self, definition: Definition) -> None:
        self.definitions[definition.left.name] = definition
        self.taken.add(definition.left.name)

    def used_by(self, exprs: Iterable[sympy.Basic]) -> tuple[Definition, ...]:
        """Each after those that it uses."""
        used = [part.name for expr in exprs for part in expr.atoms(sympy.Symbol, AppliedUndef)]
        for name in used:
            if name in self.definitions:
                inner = {part.name for part in self.definitions[name].right.atoms(sympy.Symbol, AppliedUndef)}
                used += inner.difference(used)
        return tuple(definition for name, definition in self.definitions.items() if name in used)

    def with_first_values(self, expr: sympy.Expr) -> sympy.Expr:
        """With 1 for w(0), and so on."""
        values = {}
        for call in expr.atoms(AppliedUndef):
            if call.name in self.definitions and call.is_commutative and all(arg.is_Integer for arg in call.args):
                value = with_short_ranges_written_out(at_indices(self.definitions[call.name], call))
                if not value.has(sympy.Sum, sympy.Product, sympy.Piecewise, AppliedUndef):
                    values[call] = value
        return expr.xreplace(values)

    def written_out(self, expr: sympy.Expr, chosen: Callable[[Definition], bool] = bool) -> sympy.Expr:
        """With the `chosen` parts put in, but for matrices and recurrences."""
        for definition in reversed(self.definitions.values()):
            expr = without_part(expr, definition) if chosen(definition) else expr
        return expr


def _is_matrix(expr: sympy.Expr) -> bool:
    return isinstance(expr, sympy.MatrixBase) or not expr.is_commutative


def is_recurrence(definition: Definition) -> bool:
    return any(call.name == definition.left.name for call in definition.right.atoms(AppliedUndef))


def needs_a_name(definition: Definition) -> bool:
    """A matrix or a recurrence cannot be put into a formula."""
    return not definition.left.is_commutative or is_recurrence(definition)


def without_part(expr: sympy.Expr, definition: Definition) -> sympy.Expr:
    """`expr` with the definition put in, unless that is of a matrix or a recurrence."""
    if needs_a_name(definition):
        return expr
    if definition.left.is_Symbol:
        return expr.xreplace({definition.left: definition.right})
    calls = (call for call in expr.atoms(AppliedUndef) if call.name == definition.left.name)
    return expr.xreplace({call: at_indices(definition, call) for call in calls})
