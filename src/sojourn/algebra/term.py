"""Terms: expressions that keep the shape and the sharing that they were built with.

SymPy rewrites what it is given and takes a hundred microseconds a node. A Term does neither, so the solver can record
a hundred thousand operations in one, and every back end (polynomials, numbers, text, LaTeX, Python) reads the same.
Terms compare by identity, and nothing here recurses on their depth.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any, Literal, TypeVar

import sympy

from sojourn.algebra.functions import FUNCTIONS

T = TypeVar("T")
Op = Literal["number", "symbol", "call", "add", "mul", "div", "neg", "pow"]
#: The name of the call that `group` makes.
GROUP = ""


class Term:
    """`value` is the int or Fraction of a number, the name of a symbol or of a called function, and otherwise None.

    The Python back end has leaves and calls of its own, whose `value` is a record.
    """

    __slots__ = ("op", "args", "value")

    def __init__(self, op: Op, args: tuple[Term, ...] = (), value: Any = None) -> None:
        self.op = op
        self.args = args
        self.value = value

    @property
    def is_group(self) -> bool:
        return self.op == "call" and self.value == GROUP

    def equals(self, constant: int) -> bool:
        return self.op == "number" and self.value == constant

    def __add__(self, other: Term | int) -> Term:
        other = as_term(other)
        if self.op == other.op == "number":
            return number(self.value + other.value)
        if self.equals(0):
            return other
        return self if other.equals(0) else Term("add", (self, other))

    def __mul__(self, other: Term | int) -> Term:
        other = as_term(other)
        if self.op == other.op == "number":
            return number(self.value * other.value)
        if self.equals(0) or other.equals(1):
            return self
        if other.equals(0) or self.equals(1):
            return other
        if self.op == "neg":
            return -(self.args[0] * other)
        if other.op == "neg":
            return -(self * other.args[0])
        if other.op == "div" and other.args[0].equals(1):
            return self / other.args[1]
        if self.op == "div" and self.args[0].equals(1):
            return other / self.args[1]
        return Term("mul", (other, self) if other.op == "number" else (self, other))

    def __truediv__(self, other: Term | int) -> Term:
        other = as_term(other)
        if self.op == other.op == "number" and other.value:
            return number(Fraction(self.value) / other.value)
        if self is other and not self.equals(0):
            return ONE
        if self.op == "neg":
            return -(self.args[0] / other)
        if other.op == "neg":
            return -(self / other.args[0])
        if other.equals(1) or (self.equals(0) and not other.equals(0)):
            return self
        return Term("div", (self, other))

    def __neg__(self) -> Term:
        if self.op == "neg":
            return self.args[0]
        return self if self.equals(0) else Term("neg", (self,))

    def __sub__(self, other: Term | int) -> Term:
        return self + -as_term(other)

    def __pow__(self, other: Term | int) -> Term:
        other = as_term(other)
        if self.equals(0) and other.op == "number" and other.value:
            return self
        if other.equals(0):
            return ONE
        return self if other.equals(1) else Term("pow", (self, other))

    def __radd__(self, other: int) -> Term:
        return as_term(other) + self

    def __rmul__(self, other: int) -> Term:
        return as_term(other) * self

    def __rtruediv__(self, other: int) -> Term:
        return as_term(other) / self


def number(value: int | Fraction) -> Term:
    """A constant. A number node is never negative: its sign is a neg node."""
    return Term("neg", (number(-value),)) if value < 0 else Term("number", (), value)


def symbol(name: str) -> Term:
    return Term("symbol", (), name)


def call(name: str, *args: Term) -> Term:
    return Term("call", args, name)


def group(term: Term) -> Term:
    """`term` as one atom to polynomial arithmetic. To everything else it is a pair of parentheses."""
    return call(GROUP, term)


def as_term(value: Term | int) -> Term:
    return value if isinstance(value, Term) else number(value)


ZERO, ONE = number(0), number(1)
INFINITY, UNDEFINED = call("inf"), call("undefined")
#: A parameter may be named pi, so the constant has no name in text.
ROOT_OF_PI = call("Gamma", number(Fraction(1, 2)))
_CONSTANTS = {"inf": sympy.oo, "undefined": sympy.nan}


def total(terms: Iterable[Term]) -> Term:
    """A sum as one node, however long."""
    parts = tuple(term for term in terms if not term.equals(0))
    if len(parts) > 1:
        return Term("add", parts)
    return parts[0] if parts else ZERO


def product(terms: Iterable[Term]) -> Term:
    return reduce(operator.mul, terms, ONE)


def walk(roots: Iterable[Term], opaque: Callable[[Term], bool] | None = None) -> list[Term]:
    """Every node once, each after its arguments. The arguments of an `opaque` node are left out."""
    seen: set[Term] = set()
    order = []
    # Each entry is a node, and those of its arguments that are still to be visited.
    stack: list[tuple[Term | None, Iterator[Term]]] = [(None, iter(roots))]
    while stack:
        for node in stack[-1][1]:
            if node not in seen:
                seen.add(node)
                if node.args and not (opaque and opaque(node)):
                    stack.append((node, iter(node.args)))
                    break
                order.append(node)
        else:
            finished = stack.pop()[0]
            if finished is not None:
                order.append(finished)
    return order


def fold(roots: Sequence[Term], visit: Callable[[Term, list[T]], T], known: Mapping[Term, T] | None = None) -> list[T]:
    """The value of each root, where a node's value is `visit(node, values of its arguments)` unless it is `known`."""
    values: dict[Term, T] = dict(known or {})
    for node in walk(roots, values.__contains__ if known else None):
        if node not in values:
            values[node] = visit(node, [values[arg] for arg in node.args])
    return [values[root] for root in roots]


#: The arithmetic nodes, for any number type with Python's operators.
ARITHMETIC: dict[Op, Callable[..., Any]] = {
    "add": lambda *args: reduce(operator.add, args),
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "pow": operator.pow,
}


def rebuild(node: Term, args: list[Term]) -> Term:
    """`node` with other arguments."""
    if all(new is old for new, old in zip(args, node.args, strict=True)):
        return node
    if node.op == "call":
        return call(node.value, *args)
    return total(args) if node.op == "add" and len(args) > 2 else ARITHMETIC[node.op](*args)


def substitute(roots: Sequence[Term], values: Mapping[str, Term]) -> list[Term]:
    return fold(roots, lambda node, args: values.get(node.value, node) if node.op == "symbol" else rebuild(node, args))


def share(roots: Sequence[Term]) -> list[Term]:
    """The same terms, with equal nodes made one.

    This is hash consing: the arguments are shared first, so their identities make the key and no subtree is compared.
    """
    table: dict[tuple[Hashable, ...], Term] = {}

    def visit(node: Term, args: list[Term]) -> Term:
        if node.op == "div" and args[0] is args[1]:
            return visit(ONE, [])
        if node.op == "div" and args[0].op == args[1].op == "div" and args[0].args[1] is args[1].args[1]:
            args = [args[0].args[0], args[1].args[0]]  # (a/c)/(b/c) is a/b.
        node = rebuild(node, args)
        ids = [id(arg) for arg in node.args]
        if node.op in ("add", "mul"):
            ids.sort()
        return table.setdefault((node.op, node.value, *ids), node)

    return fold(roots, visit)


def symbols_in(roots: Iterable[Term]) -> set[str]:
    return {node.value for node in walk(roots) if node.op == "symbol"}


def names_in(exprs: Iterable[sympy.Expr]) -> set[str]:
    """As `symbols_in`, for SymPy's expressions."""
    return {free.name for expr in exprs for free in expr.free_symbols}


def calls_in(roots: Iterable[Term]) -> set[str]:
    return {node.value for node in walk(roots) if node.op == "call"}


@lru_cache(maxsize=65536)
def from_sympy(expr: sympy.Expr) -> Term:
    """`expr` as a term, with the positive parts of a sum first."""
    if expr.is_Rational:
        return number(expr.p if expr.q == 1 else Fraction(expr.p, expr.q))
    if expr.is_Symbol:
        return symbol(expr.name)
    if expr.is_Add:
        return total(sorted(map(from_sympy, expr.as_ordered_terms()), key=lambda term: term.op == "neg"))
    if expr.is_Mul or (expr.is_Pow and expr.exp.is_Rational and expr.exp < 0):
        coefficient, rest = expr.as_coeff_Mul(rational=True)
        above, below = [number(abs(coefficient.p))], [number(coefficient.q)]
        for factor in sorted(rest.as_ordered_factors(), key=lambda f: (not f.as_base_exp()[0].is_Symbol, not f.is_Add)):
            if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                below.append(from_sympy(factor.base**-factor.exp))
            else:
                above.append(from_sympy(factor))
        quotient = product(above) / product(below)
        return -quotient if coefficient < 0 else quotient
    if expr.is_Pow and expr.base == sympy.pi and (2 * expr.exp).is_Integer:
        return ROOT_OF_PI ** int(2 * expr.exp)
    if expr.is_Pow:
        base = from_sympy(expr.base)
        return call("sqrt", base) if expr.exp == sympy.S.Half else base ** from_sympy(expr.exp)
    if expr.is_Atom:
        constants = {sympy.E: call("exp", ONE), sympy.pi: ROOT_OF_PI**2}
        constants |= {sympy.oo: INFINITY, sympy.zoo: INFINITY, -sympy.oo: -INFINITY, sympy.nan: UNDEFINED}
        constants |= {sympy.I: call("sqrt", number(-1)), sympy.EulerGamma: -call("polygamma", ZERO, ONE)}
        return constants[expr]
    name = "Gamma" if isinstance(expr, sympy.gamma) else type(expr).__name__
    return call(name, *map(from_sympy, expr.args))


def _sympy_node(node: Term, args: list[sympy.Expr]) -> sympy.Expr:
    if node.op == "number":
        return sympy.Rational(node.value)
    if node.op == "symbol":
        return sympy.Symbol(node.value)
    if node.is_group:
        return args[0]
    if node.op == "call" and not args:
        return _CONSTANTS[node.value]
    if node.op == "call":
        function = FUNCTIONS[node.value].in_sympy if node.value in FUNCTIONS else sympy.Function(node.value)
        return function(*args)
    return sympy.Add(*args) if node.op == "add" else ARITHMETIC[node.op](*args)


def to_sympy(term: Term) -> sympy.Expr:
    return fold([term], _sympy_node)[0]
