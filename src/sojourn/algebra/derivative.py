"""Differentiate a term.

Forward accumulation over the shared nodes keeps the derivative's size proportional to the term's, where a derivative
of the written-out tree can grow exponentially (Griewank and Walther, "Evaluating Derivatives").
"""

import sympy

from sojourn.algebra.functions import FUNCTIONS
from sojourn.algebra.integrals import PDF, SF, Parts, density, integral, is_integral, law_call, parts_of, settled
from sojourn.algebra.steps import fresh_name
from sojourn.algebra.term import (
    ONE,
    UNDEFINED,
    ZERO,
    Term,
    call,
    fold,
    from_sympy,
    substitute,
    symbol,
    symbols_in,
    to_sympy,
    total,
    walk,
)


def _partial(node: Term, position: int) -> Term:
    if node.is_group:
        return ONE
    if node.value == "exp":
        return node
    if node.value == "sqrt":
        return node / (2 * node.args[0])
    if node.value == "uppergamma" and position == 0:
        y, shape, low = sympy.Dummy(), *map(to_sympy, node.args)
        return from_sympy(integral(sympy.log(y) * y ** (shape - 1) * sympy.exp(-y), (y, low, sympy.oo)))
    if law_call(node.value).kind == SF:
        return -from_sympy(density(law_call(node.value).law, to_sympy(node.args[0])))
    if node.value not in FUNCTIONS:  # The transform or the density of an unspecified law.
        return call(node.value + "'", *node.args)
    unevaluated = FUNCTIONS[node.value].in_sympy(*map(to_sympy, node.args), evaluate=False)
    return from_sympy(unevaluated.fdiff(position + 1))


def _singular_arguments(node: Term) -> tuple[Term, ...]:
    """Those at whose zero `node` may have no value."""
    if node.op == "pow":
        return () if node.args[1].op == "number" and node.args[1].value.denominator == 1 else node.args[:1]
    if node.op == "div":
        return node.args[1:]
    if node.op == "call" and (is_integral(node) or law_call(node.value).kind == PDF):
        return node.args
    return node.args if node.op == "call" and node.value in ("log", "sqrt", "uppergamma") else ()


def _may_be_singular(body: Term, variable: str, limit: Term) -> bool:
    arguments = [arg for node in walk([body]) for arg in _singular_arguments(node) if variable in symbols_in([arg])]
    return any(sympy.expand(to_sympy(arg)) == 0 for arg in substitute(arguments, {variable: limit}))


def _with_density_at_rest(parts: Parts, variable: str, name: str) -> Parts:
    """Over u = t + d, if the one unspecified density that moves with `name` is f(t + d). It may have no derivative."""
    densities = [node for node in walk([parts.body]) if node.op == "call" and law_call(node.value).kind == PDF]
    ages = [node.args[0] for node in densities if variable in symbols_in([node])]
    if len(ages) != 1 or name not in symbols_in(ages):
        return parts
    x = sympy.Symbol(variable)
    shift, rest = to_sympy(ages[0]).as_independent(x, as_Add=True)
    body, low, high = map(to_sympy, parts)
    if rest == x:
        return Parts(
            *map(from_sympy, (body.xreplace({x: x - shift}), low + shift, high if high == sympy.oo else high + shift))
        )
    if rest == -x and high != sympy.oo:
        return Parts(*map(from_sympy, (body.xreplace({x: shift - x}), shift - high, shift - low)))
    return parts


def _of_integral(atom: Term, name: str) -> Term:
    """By Leibniz's rule. If a limit moves where a density may be infinite, the range is first made a fixed one."""
    variable = symbol(fresh_name("#u", symbols_in([atom])))
    body, low, high = _with_density_at_rest(parts_of(atom, variable), variable.value, name)
    moving = [(limit, sign) for limit, sign in ((high, 1), (low, -1)) if name in symbols_in([limit])]
    if any(_may_be_singular(body, variable.value, limit) for limit, _ in moving):
        length = ONE if to_sympy(high) == sympy.oo else high - low
        [body] = substitute([body], {variable.value: low + length * variable})
        (body, low, high), moving = Parts(body * length, ZERO, high if length is ONE else ONE), []
    inside = sympy.factor_terms(to_sympy(differentiate(body, name)))
    factor, inside = inside.as_independent(to_sympy(variable), as_Add=False)
    found = from_sympy(factor * integral(inside, (to_sympy(variable), to_sympy(low), to_sympy(high))))
    for limit, sign in moving:
        [there] = settled(substitute([body], {variable.value: limit}))
        found += from_sympy(sign * to_sympy(there)) * differentiate(limit, name)
    return found


def differentiate(term: Term, name: str) -> Term:
    def visit(node: Term, derivatives: list[Term]) -> Term:
        if node.op == "symbol":
            return ONE if node.value == name else ZERO
        if all(derivative.equals(0) for derivative in derivatives):
            return UNDEFINED if node.op == "call" and not derivatives else ZERO
        if is_integral(node):
            return _of_integral(node, name)
        match node.op:
            case "add":
                return total(derivatives)
            case "neg":
                return -derivatives[0]
            case "mul":
                return derivatives[0] * node.args[1] + node.args[0] * derivatives[1]
            case "div":
                return (derivatives[0] - node * derivatives[1]) / node.args[1]
            case "pow":
                base, exponent = node.args
                if exponent.op == "number" and exponent.value.denominator == 1:
                    return exponent * base ** (int(exponent.value) - 1) * derivatives[0]
                return node * (exponent * derivatives[0] / base + derivatives[1] * call("log", base))
        return total(
            _partial(node, i) * derivative for i, derivative in enumerate(derivatives) if not derivative.equals(0)
        )

    return fold([term], visit)[0]
