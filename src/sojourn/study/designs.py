"""Prepare several models for one question, in which each takes the laws and values that concern it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real

import sympy

from sojourn.algebra.parser import expression
from sojourn.algebra.term import names_in
from sojourn.errors import SojournError, UnknownNameError, excerpt, list_of, located, table_of, unknown
from sojourn.laws.law import Gamma, General
from sojourn.model.model import Model, spec_of
from sojourn.spec import variants
from sojourn.spec.measures import TIME_ONLY, Combination, find_measure
from sojourn.spec.reading import by_parameter
from sojourn.spec.record import ModelSpec
from sojourn.spec.ties import in_order_of_ties


def designs_of(models: Model | Iterable[Model]) -> list[ModelSpec]:
    """The records of what a user passed as `models`, under distinct names."""
    found = [models] if isinstance(models, Model) else list_of("models", models)
    if not found or not all(isinstance(model, Model) for model in found):
        raise SojournError(f"expected one or more sojourn.Model objects, not {excerpt(models)}")
    return distinctly_named(list(map(spec_of, found)))


def distinctly_named(models: Sequence[ModelSpec]) -> list[ModelSpec]:
    """With a number after each name that occurs twice."""
    names = [model.name for model in models]
    designs = []
    for i, model in enumerate(models, 1):
        is_ambiguous = names.count(model.name) > 1
        designs.append(variants.redeclared(model, name=f"{model.name} ({i})") if is_ambiguous else model)
    return designs


def with_laws(
    models: Sequence[ModelSpec], laws: Mapping[str, object] | None, case: str | None = None
) -> list[ModelSpec]:
    """Each model in the special `case`, and then with those of `laws` whose clocks it has."""
    if case is not None:
        if not any(case in model.cases for model in models):
            raise unknown("case", case, [name for model in models for name in model.cases])
        models = [variants.with_laws(model, model.cases[case]) if case in model.cases else model for model in models]
    clocks = [clock for model in models for clock in model.clocks]
    for clock in table_of("laws", laws or {}):
        if clock not in clocks:
            raise unknown("clock", clock, clocks)
    own = [{clock: law for clock, law in (laws or {}).items() if clock in model.clocks} for model in models]
    return [variants.with_laws(model, table) if table else model for model, table in zip(models, own, strict=True)]


def _is_expression(model: ModelSpec, text: str) -> bool:
    """A hyphen may also join the words of a misspelt name. It is a minus if all that it joins are operands."""
    if re.search(r"[+*/^(−]|\W-|-\W|\d-|-\d", text):
        return True
    names = {name.lower() for name in (*model.measures, *model.accepted, *model.values)}
    words = text.strip().lower().split("-")
    return len(words) > 1 and all(word in names or re.fullmatch(r"(\w(_\w+|\d*))?", word) for word in words)


def with_measures(model: ModelSpec, asked: Iterable[str], timed: bool = False) -> tuple[ModelSpec, list[str]]:
    """The names that `asked` stand for. An expression such as `cost/mttf` is added to the model as a measure."""
    names = []
    added: dict[str, str] = {}
    for text in asked:
        try:
            names.append(find_measure(text, [*model.measures, *TIME_ONLY]))
        except UnknownNameError as error:
            if not isinstance(text, str) or not _is_expression(model, text):
                raise UnknownNameError(f"{model.name}: {error}") from None
            added.setdefault(text.strip(), text)
            names.append(text.strip())
        if names[-1] in TIME_ONLY and not timed:
            raise SojournError(f"{names[-1]} depends on the time; evaluate it with --time")
    if added:
        model = variants.redeclared(model, measures=variants.declared_measures(model) | added)
    return model, list(dict.fromkeys(names))


def with_measure(models: Sequence[ModelSpec], measure: str) -> tuple[list[ModelSpec], list[str]]:
    """The models, and each one's name for `measure`."""
    pairs = [with_measures(model, [measure]) for model in models]
    return [model for model, _ in pairs], [name for _, [name] in pairs]


def in_base_measures(model: ModelSpec, name: str) -> sympy.Expr:
    """A measure as an expression in parameters and in the measures that are not expressions themselves."""
    exprs = {sympy.Symbol(key): m.expr for key, m in model.measures.items() if isinstance(m, Combination)}
    expr = sympy.Symbol(name)
    while not expr.free_symbols.isdisjoint(exprs):
        expr = expr.xreplace(exprs)
    return expr


def _uses(value: object) -> set[str]:
    return names_in([expression(value)]) if isinstance(value, str | sympy.Expr) else set()


def _known(model: ModelSpec, values: Mapping[str, object]) -> set[str]:
    """The names that `model` can use, directly or through ties."""
    known = {*model.accepted, *model.values, *model.unspecified, *(law.symbol for law in model.unspecified.values())}
    pending = list(known)
    for name in pending:
        with located(name):
            fresh = _uses(values.get(name, model.values.get(name))) - known
        known |= fresh
        pending += fresh
    return known


def share_out(models: Sequence[ModelSpec], values: object) -> list[dict[str, object]]:
    """The values that concern each model. One that concerns none is an error."""
    given = by_parameter("values", values)
    known = [_known(model, given) for model in models]
    for name in given:
        if not any(name in names for names in known):
            raise unknown("parameter", name, sorted({name for model in models for name in model.parameters}))
    return [{name: value for name, value in given.items() if name in names} for names in known]


def resolved(
    model: ModelSpec, values: Mapping[str, object], free: str = "", defaults: bool = True
) -> dict[str, sympy.Expr]:
    """Values for the model's parameters, with ties followed until only `free` and what has no value remain."""
    ties = dict(model.values) if defaults else {}
    for name, value in values.items():
        with located(name):
            ties[name] = expression(value)
    ties.pop(free, None)
    done: dict[sympy.Symbol, sympy.Expr] = {}
    for name in in_order_of_ties({name: _uses(expr) for name, expr in ties.items()}):
        done[sympy.Symbol(name)] = ties[name].xreplace(done)
    return {symbol.name: value for symbol, value in done.items() if symbol.name in model.parameters}


def fixed(model: ModelSpec, values: Mapping[str, sympy.Expr]) -> ModelSpec:
    """`model` with admissible `values` put in."""
    model.require_admissible(values)
    return variants.fix(model, values) if values else model


def needed_shapes(model: ModelSpec, values: object) -> dict[str, sympy.Expr]:
    """The whole numbers that `values` give the Erlang shapes of `model`, if several of its clocks have an age at once.

    Phases make such a model solvable in full, whatever its graph.
    """
    aging = {clock for clock, law in model.clocks.items() if not law.phases}
    shapes = names_in(law.shape for law in model.clocks.values() if isinstance(law, Gamma))
    present = (running | state.paused for running, state in zip(model.running, model.states, strict=True))
    if not shapes or all(len(clocks & aging) < 2 for clocks in present):
        return {}
    given = by_parameter("values", values)
    single = {name: value for name, value in given.items() if isinstance(value, str | Real | sympy.Expr)}
    defaults = {name: value for name, value in model.values.items() if name not in given}
    known = resolved(model, defaults | single, defaults=False)
    return {name: known[name] for name in shapes & known.keys() if known[name].is_Integer}


def with_phases(model: ModelSpec, values: object) -> ModelSpec:
    return fixed(model, needed_shapes(model, values))


def unspecified_laws(models: Iterable[ModelSpec]) -> dict[str, General]:
    """By symbol. In a comparison, one symbol is one law."""
    laws: dict[str, General] = {}
    for model in models:
        for law in model.unspecified.values():
            if laws.setdefault(law.symbol, law) != law:
                raise SojournError(f"the law {law.symbol} has a different mean in each model; give it two symbols")
    return laws
