"""The template of an integral, made ready for numbers."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple, TypeAlias, TypeVar

from sojourn.algebra.functions import FUNCTIONS
from sojourn.algebra.integrals import SF, VARIABLE, Parts, is_integral, is_template, law_call, template, template_name
from sojourn.algebra.term import ONE, ZERO, Term, call, calls_in, fold, rebuild, share, symbol, symbols_in, total, walk
from sojourn.algebra.text import flatten

T = TypeVar("T")
#: The number of phases of the Erlang law that stands for each unspecified one, by its symbol.
Shapes: TypeAlias = tuple[tuple[str, int], ...]

#: A node of a quadrature is the nearer limit and a distance from it, so that T - t keeps its digits beside T.
ANCHOR, OFFSET = "#anchor", "#offset"
#: The call of c + m t, whose arguments are c, m, the anchor and the offset.
AFFINE = "#affine"
_MOST_SUMMANDS = 16


def rate_name(law: str) -> str:
    """The symbol for the rate of the Erlang law that stands for `law`."""
    return f"#rate {law}"


def of_erlang(name: str, x: Term, shape: int) -> Term:
    """The call `name` of an unspecified law, if that law is Erlang."""
    law, kind, order = law_call(name)
    rate = symbol(rate_name(law))
    if not kind:
        return (-1) ** order * math.perm(shape + order - 1, order) * rate**shape / (rate + x) ** (shape + order)
    if kind == SF:
        weights = dict.fromkeys(range(shape), 1)
    else:
        weights = {shape - 1 - k: (-1) ** (order - k) * math.comb(order, k) for k in range(min(order + 1, shape))}
    scaled = rate * x
    phases = total(weight * scaled**k / math.factorial(k) for k, weight in weights.items())
    return (ONE if kind == SF else rate ** (order + 1)) * phases * call("exp", -scaled)


@lru_cache(maxsize=4096)
def explicit(name: str, shapes: Shapes) -> Parts:
    """The template `name` with Erlang laws put in. Their rates are symbols."""

    def visit(node: Term, args: list[Term]) -> Term:
        if node.op == "call" and node.args and node.value not in FUNCTIONS and not is_integral(node):
            return of_erlang(node.value, args[0], dict(shapes)[law_call(node.value).law])
        return rebuild(node, args)

    return Parts(*share(fold(template(name), visit)))


@lru_cache(maxsize=4096)
def erlang_template(name: str, count: int, shapes: Shapes) -> str:
    """The template `name`, of `count` arguments, with Erlang laws in it. Their rates are its further arguments."""
    rates = {rate_name(law): symbol(f"#{count + i}") for i, (law, _) in enumerate(shapes)}

    def visit(node: Term, args: list[Term]) -> Term:
        if is_integral(node):
            return call(erlang_template(node.value, len(args), shapes), *args, *rates.values())
        return rates.get(node.value, node) if node.op == "symbol" else rebuild(node, args)

    return template_name(fold(explicit(name, shapes), visit))


def is_elementary(name: str) -> bool:
    """Whether the template `name` has only polynomials and exponentials beside its unspecified laws."""
    nodes = walk(template(name))
    exponents = walk(node.args[0] for node in nodes if node.op == "call" and node.value == "exp")
    powers = [node.args[1] for node in nodes if node.op == "pow"]
    return (
        calls_in(nodes) & FUNCTIONS.keys() <= {"exp"}
        and all(node.op not in ("pow", "call") for node in exponents)
        and all(power.op == "number" and power.value.denominator == 1 for power in powers)
        and all(is_elementary(node.value) for node in nodes if is_integral(node))
    )


@lru_cache(maxsize=4096)
def depth_of(name: str) -> int:
    """1 for a single integral, 2 for a double one, and so on."""
    return 1 + max((depth_of(inner) for inner in calls_in(template(name)) if is_template(inner)), default=0)


def _affine_parts(body: Term) -> dict[Term, tuple[Term, Term]]:
    """c and m for each node that is c + m t. Of a constant, m is 0."""
    found: dict[Term, tuple[Term, Term]] = {}
    for node in walk([body]):
        if not all(arg in found for arg in node.args):
            continue
        constants, slopes = [found[arg][0] for arg in node.args], [found[arg][1] for arg in node.args]
        moving = [not slope.equals(0) for slope in slopes]
        if node.op == "symbol" and node.value == VARIABLE:
            found[node] = ZERO, ONE
        elif not any(moving):
            found[node] = node, ZERO
        elif node.op == "add":
            found[node] = total(constants), total(slopes)
        elif node.op == "neg":
            found[node] = -constants[0], -slopes[0]
        elif node.op == "mul" and not all(moving):
            found[node] = constants[0] * constants[1], constants[0] * slopes[1] + slopes[0] * constants[1]
        elif node.op == "div" and not moving[1]:
            found[node] = constants[0] / constants[1], slopes[0] / constants[1]
    return found


def _summands(term: Term) -> list[Term]:
    """`term` with the sums of functions multiplied out, as the density of a mixture is. Each then has one hump."""
    if term.op == "neg":
        return [-part for part in _summands(term.args[0])]
    if term.op == "div":
        return [part / term.args[1] for part in _summands(term.args[0])]
    found = [term]
    if term.op == "mul":
        found = [first * second for first in _summands(term.args[0]) for second in _summands(term.args[1])]
    elif term.op == "add" and all(calls_in([part]) - {"log"} for part in flatten(term, "add")):
        found = [summand for part in term.args for summand in _summands(part)]
    return found if len(found) <= _MOST_SUMMANDS else [term]


class Integrand(NamedTuple):
    """The nodes of an integrand in the order of evaluation, apart by whether they hold the variable."""

    fixed: list[Term]
    moving: list[Term]
    result: Term

    def bound(self, visit: Callable[[Term, list[T]], T], values: Mapping[str, T]) -> Callable[[T, T], T]:
        """The function of the anchor and the offset. `visit` gives a node that is no symbol."""
        known: dict[Term, T] = {}
        for node in self.fixed:
            known[node] = values[node.value] if node.op == "symbol" else visit(node, [known[a] for a in node.args])

        def at(anchor: T, offset: T) -> T:
            found = known | {_ANCHOR: anchor, _OFFSET: offset}
            for node in self.moving:
                found[node] = visit(node, [found[arg] for arg in node.args])
            return found[self.result]

        return at


_ANCHOR, _OFFSET = symbol(ANCHOR), symbol(OFFSET)


def _integrand(body: Term) -> Integrand:
    written = {}
    for node, (constant, slope) in _affine_parts(body).items():
        if node.op == "symbol" and node.value == VARIABLE:
            written[node] = _ANCHOR + _OFFSET
        elif node.op == "add" and not slope.equals(0):
            written[node] = call(AFFINE, constant, slope, _ANCHOR, _OFFSET)
    [result] = fold([body], rebuild, written)
    nodes = [node for node in walk([result]) if node not in (_ANCHOR, _OFFSET)]
    moving = [node for node in nodes if OFFSET in symbols_in([node])]
    return Integrand([node for node in nodes if node not in moving], moving, result)


@lru_cache(maxsize=4096)
def integrands(name: str, shapes: Shapes, apart: bool) -> list[Integrand]:
    """The integrand of the template `name`, or if `apart` its summands."""
    body = explicit(name, shapes).body
    return [_integrand(part) for part in (_summands(body) if apart else [body])]


def is_infinite(limit: Term) -> bool:
    return limit.op == "call" and limit.value == "inf"


def with_arguments(values: Mapping[str, T], args: list[T]) -> dict[str, T]:
    """The rates of the Erlang laws among `values`, and `args` for the free parts of a template."""
    rates = {name: value for name, value in values.items() if name.startswith(rate_name(""))}
    return rates | {f"#{i}": arg for i, arg in enumerate(args)}
