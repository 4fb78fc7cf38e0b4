"""Work out which values each parameter may take, from where the model uses it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import get_args

import sympy

from sojourn.algebra.constants import Domain
from sojourn.algebra.term import from_sympy
from sojourn.algebra.text import text
from sojourn.laws.law import Law
from sojourn.spec.graph import Edge, State

DOMAINS: tuple[Domain, ...] = get_args(Domain)


@dataclass(frozen=True)
class Condition:
    """An expression that must lie in `domain`, where the domains of its parameters do not ensure it."""

    what: str
    expr: sympy.Expr
    domain: Domain


@dataclass(frozen=True)
class Inheritance:
    """What a model's graph demanded before some parameters were fixed, and may no longer show."""

    #: The domains of the parameters that were left alone.
    domains: Mapping[str, Domain] = field(default_factory=dict)
    #: What the replacements of the others must satisfy.
    conditions: tuple[Condition, ...] = ()


def inherit(
    domains: Mapping[str, Domain], earlier: Inheritance, replacements: Mapping[sympy.Symbol, sympy.Expr]
) -> Inheritance:
    """What remains of `domains`, and of the `earlier` conditions, after `replacements`."""
    kept = {name: domain for name, domain in domains.items() if sympy.Symbol(name) not in replacements}
    conditions = [Condition(c.what, c.expr.xreplace(replacements), c.domain) for c in earlier.conditions]
    for symbol, value in replacements.items():
        domain = domains.get(symbol.name, "real")
        conditions.append(Condition(symbol.name, value, domain))
        if domain == "probability":
            conditions.append(Condition(f"1 - {symbol.name}", 1 - value, "nonnegative"))
    return Inheritance(kept, tuple(c for c in conditions if c.domain != "real" and not c.expr.is_number))


def _bare_symbols(expr: sympy.Expr) -> Iterator[sympy.Symbol]:
    """The parameters outside exponents and function calls, whose sign carries over to `expr`."""
    if expr.is_Symbol:
        yield expr
    elif expr.is_Add or expr.is_Mul or expr.is_Pow:
        for part in expr.args[:1] if expr.is_Pow else expr.args:
            yield from _bare_symbols(part)


def _complemented(expr: sympy.Expr) -> Iterator[sympy.Symbol]:
    """The parameters p of each part 1 - p or 1 - p - q."""
    for part in sympy.preorder_traversal(expr):
        if part.is_Add:
            rest = sympy.Add.make_args(1 - part.primitive()[1])
            if all(item.is_Symbol for item in rest):
                yield from set(rest).intersection(_bare_symbols(expr))


def _sign_is_ensured(expr: sympy.Expr, domains: Mapping[str, Domain], strict: bool) -> bool:
    if expr.is_Symbol:
        return domains[expr.name] in ("positive", "count") or (not strict and domains[expr.name] != "real")
    if expr.is_number:
        return True
    if expr.is_Add and (1 - expr).is_Symbol:
        return not strict and domains[(1 - expr).name] == "probability"
    if expr.is_Add or expr.is_Mul:
        return all(not part.is_negative and _sign_is_ensured(part, domains, strict) for part in expr.args)
    return isinstance(expr, sympy.exp) or (expr.is_Pow and _sign_is_ensured(expr.base, domains, strict))


def infer_domains(
    parameters: tuple[str, ...],
    states: tuple[State, ...],
    edges: tuple[Edge, ...],
    clocks: Mapping[str, Law],
    stated: Mapping[str, Domain],
    inherited: Inheritance,
) -> tuple[dict[str, Domain], tuple[Condition, ...]]:
    """Each parameter's domain, and the conditions that remain. A `stated` domain is taken as it is."""
    demands: dict[tuple[sympy.Expr, Domain], str] = {}
    for edge in edges:
        kind = "rate" if edge.is_rate else "probability"
        place = f"the {kind} of edge {states[edge.source].label} -> {states[edge.target].label}"
        demands.setdefault((edge.weight, "nonnegative" if edge.is_rate else "probability"), place)
    for condition in inherited.conditions:
        if all(symbol.name in parameters for symbol in condition.expr.free_symbols):
            demands.setdefault((condition.expr, condition.domain), condition.what)
    of_laws = set()
    for clock, law in clocks.items():
        for key, expr in law.parameters.items():
            of_laws.add(expr)
            demands.setdefault((expr, law.domains[key]), f"the {key} of clock {clock}")
        for noun, expr in law.conditions().items():
            demands[expr, "nonnegative"] = f"the {noun} of clock {clock}"

    domains = {name: inherited.domains.get(name, "real") for name in parameters}
    for expr, domain in demands:
        if domain == "real":
            continue
        monomial = domain == "positive" and not expr.has(sympy.Add)
        found = [(symbol, domain if expr.is_Symbol or monomial else "nonnegative") for symbol in _bare_symbols(expr)]
        for symbol, narrower in found + [(symbol, "probability") for symbol in _complemented(expr)]:
            # A rate such as (b - a)^2 does not make a probability of a when b is fixed at 1.
            if symbol.name not in inherited.domains or expr.is_Symbol or expr in of_laws:
                domains[symbol.name] = max(domains[symbol.name], narrower, key=DOMAINS.index)
    domains |= {name: domain for name, domain in stated.items() if name in domains}

    def ensured(expr: sympy.Expr, domain: Domain) -> bool:
        if domain == "count":
            return expr.is_number or (expr.is_Symbol and domains[expr.name] == "count")
        # Branch probabilities add up to 1, so none is above 1 if none is negative.
        return domain == "real" or _sign_is_ensured(expr, domains, domain == "positive")

    conditions = (
        Condition(f"{place}, {text(from_sympy(expr))},", expr, domain)
        for (expr, domain), place in demands.items()
        if not ensured(expr, domain)
    )
    return domains, tuple(conditions)
