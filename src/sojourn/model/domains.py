"""Work out which values each parameter may take, from where the model uses it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import sympy

from sojourn.algebra.term import from_sympy
from sojourn.algebra.text import text
from sojourn.model.graph import Edge, State
from sojourn.model.laws import Law, Uniform

#: From the widest to the narrowest.
DOMAINS = ("real", "nonnegative", "positive", "probability", "count")


@dataclass(frozen=True)
class Condition:
    """An expression that must lie in `domain`, where the domains of its parameters do not ensure it."""

    what: str
    expr: sympy.Expr
    domain: str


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


def _sign_is_ensured(expr: sympy.Expr, domains: Mapping[str, str], strict: bool) -> bool:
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
    stated: Mapping[str, str],
) -> tuple[dict[str, str], tuple[Condition, ...]]:
    """Each parameter's domain, and the conditions that remain. A `stated` domain is taken as it is."""
    demands: dict[tuple[sympy.Expr, str], str] = {}
    for edge in edges:
        kind = "rate" if edge.clock is None else "probability"
        place = f"the {kind} of edge {states[edge.source].label} -> {states[edge.target].label}"
        demands.setdefault((edge.weight, "nonnegative" if edge.clock is None else "probability"), place)
    for clock, law in clocks.items():
        for key, expr in law.parameters.items():
            demands.setdefault((expr, law.domains[key]), f"the {key} of clock {clock}")
        if isinstance(law, Uniform):
            demands[law.parameters["high"] - law.parameters["low"], "nonnegative"] = f"the range of clock {clock}"

    domains = dict.fromkeys(parameters, "real")

    def narrow(symbol: sympy.Symbol, domain: str) -> None:
        domains[symbol.name] = max(domains[symbol.name], domain, key=DOMAINS.index)

    for expr, domain in demands:
        if domain != "real":
            monomial = domain == "positive" and not expr.has(sympy.Add)
            for symbol in _bare_symbols(expr):
                narrow(symbol, domain if expr.is_Symbol or monomial else "nonnegative")
            for symbol in _complemented(expr):
                narrow(symbol, "probability")
    domains |= {name: domain for name, domain in stated.items() if name in domains}

    def ensured(expr: sympy.Expr, domain: str) -> bool:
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
