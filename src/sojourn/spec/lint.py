"""Find what is legal in a model but is probably a slip."""

import difflib
import re
from collections.abc import Collection, Iterable, Iterator

import sympy

from sojourn.algebra.characters import GREEK_NAMES, LOOK_ALIKES
from sojourn.algebra.term import names_in
from sojourn.algebra.tokens import factors_of
from sojourn.errors import located, unknown
from sojourn.runtime.graphs import reachable
from sojourn.spec.clock_lint import clock_slips
from sojourn.spec.graph import Edge, State
from sojourn.spec.measures import TIME_ONLY, Combination
from sojourn.spec.record import ModelSpec

_MODEL_KEYS = ("name", "title", "method", "down", "states", "clocks", "measures", "values", "cases", "domains")


def _state_slips(states: tuple[State, ...], edges: tuple[Edge, ...], initial: int) -> Iterator[str]:
    successors: dict[int, list[int]] = {i: [] for i in range(len(states))}
    for edge in edges:
        if edge.weight != 0:
            successors[edge.source].append(edge.target)
    reached = set(reachable(successors, [initial]))
    lost = [repr(state.label) for i, state in enumerate(states) if i not in reached]
    if lost:
        listed = ", ".join(lost[:10]) + (f" and {len(lost) - 10} more" if len(lost) > 10 else "")
        yield f"unreachable from the initial state: {listed}"
    live = [state.label for i, state in enumerate(states) if successors[i]][:500]
    dead_ends = [i for i in sorted(reached) if not successors[i] and states[i].label.isidentifier()]
    for i in dead_ends[:20]:
        if close := difflib.get_close_matches(states[i].label, live, n=1, cutoff=0.8):
            yield f"state {states[i].label!r} has no way out; is it a misspelling of {close[0]!r}?"


def _parameter_slips(parameters: Collection[str]) -> Iterator[str]:
    seen: dict[str, str] = {}
    for name in parameters:
        twin = seen.setdefault(name.translate(LOOK_ALIKES).lower().replace("_", ""), name)
        if twin != name and twin.translate(LOOK_ALIKES) == name.translate(LOOK_ALIKES):
            yield f"the parameters {twin!a} and {name!a} look alike but are in two alphabets, and are treated as two"
        elif twin != name:
            how = "letter case" if twin.lower() == name.lower() else "spelling"
            yield f"the parameters {twin!r} and {name!r} differ only in {how}, and are treated as two"
        factors = None if name in GREEK_NAMES else factors_of(name, {*parameters, *GREEK_NAMES})
        if factors:
            yield f"{name!r} is taken as one parameter; for a product, write {'*'.join(factors)}"


def _constant_slips(exprs: Iterable[sympy.Expr], declared: Collection[str]) -> Iterator[str]:
    """Parameters that look like constants, and that no value or domain has `declared` to be parameters."""
    found = {}
    for expr in exprs:
        for power in expr.atoms(sympy.Pow):
            if power.base == sympy.Symbol("e") and not (power.exp.is_Integer and power.exp > 0):
                found["e"] = "exp(...)"
        for symbol in expr.free_symbols:
            if call := re.fullmatch("(ln|log|sqrt|exp)([0-9]+)", symbol.name):
                found[symbol.name] = f"{call[1]}({call[2]})"
    for name in sorted(found.keys() - set(declared)):
        yield f"{name!r} is taken as a parameter; for the function, write {found[name]}"


def _superscript_slips(exprs: Collection[sympy.Expr], declared: Collection[str]) -> Iterator[str]:
    """Powers such as lambda^c that may be labels: the exponent is used for nothing else, and is not `declared`."""
    powers = {p for expr in exprs for p in expr.atoms(sympy.Pow) if p.base.is_Symbol and p.exp.is_Symbol}
    if not powers:
        return
    bases = {power: power.base for power in powers}
    elsewhere = names_in(expr.xreplace(bases) for expr in exprs)
    for power in sorted(powers, key=str):
        base, exponent = power.base.name, power.exp.name
        if base.split("_")[0] in GREEK_NAMES and exponent not in elsewhere and exponent not in declared:
            yield f"{base}^{exponent} is taken as a power; for one parameter, write {base}_{exponent}"


def _label_slips(key: str, labelled: Collection[str], names: Collection[str]) -> Iterator[str]:
    """An entry of `notation` or `meanings` for nothing in the model may be meant for a sister model, or be a slip."""
    wanting = [name for name in names if name not in labelled]
    for stray in [name for name in labelled if name not in names]:
        if stray in (*_MODEL_KEYS, "restart"):
            yield f"{key}: {stray!r} names nothing here; in TOML, a key of the model goes above the first [table]"
        elif difflib.get_close_matches(stray.lower(), [name.lower() for name in wanting], cutoff=0.75):
            yield f"{key}: {unknown('name', stray, wanting)}"


def _value_slips(strays: Collection[str], parameters: Collection[str], valued: Collection[str]) -> Iterator[str]:
    """A value for no parameter may be meant for a sister model. One that misspells a parameter is an error."""
    for name in strays:
        wanting = [p for p in parameters if p not in valued and p.rstrip("0123456789") != name.rstrip("0123456789")]
        if difflib.get_close_matches(name, wanting, cutoff=0.8):
            with located("values"):
                raise unknown("parameter", name, wanting)
        yield f"values: {unknown('parameter', name, parameters)}"


def slips(model: ModelSpec) -> list[str]:
    """A sentence for each."""
    found = [*_state_slips(model.states, model.edges, model.start), *_parameter_slips(model.parameters)]
    running = {edge.clock for edge in model.edges}
    found += [f"clock {clock!r} is on no edge" for clock in model.clocks if clock not in running]
    found += clock_slips(model)

    tied = names_in(model.values.values())
    strays = [name for name in model.values if name not in model.accepted and name not in tied]
    found += _value_slips(strays, model.parameters, model.values)

    exprs = model.graph_expressions()
    exprs |= {measure.expr for measure in model.measures.values() if isinstance(measure, Combination)}
    declared = {*model.values, *model.stated_domains}
    found += _constant_slips(exprs, declared)
    found += _superscript_slips(exprs, declared)

    named = {*model.accepted, *model.values, *tied, *model.measures, *TIME_ONLY, *model.clocks}
    named |= {law.symbol for law in model.unspecified.values()}.union(*model.fractions.values())
    found += _label_slips("notation", model.notation, sorted(named))
    found += _label_slips("meanings", model.meanings, sorted(named))
    return found
