"""Prepare several models or families for one question, in which each takes the laws and values that concern it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import TypeAlias, TypeVar, cast

import sympy

from sojourn.algebra.indices import Wholes, as_replacements, indexed_expression
from sojourn.algebra.parser import expression, parameter_name
from sojourn.algebra.term import names_in
from sojourn.errors import (
    MissingValueError,
    SojournError,
    UnknownNameError,
    excerpt,
    list_of,
    located,
    table_of,
    unknown,
)
from sojourn.laws.law import Gamma, General
from sojourn.model.family import Family, family_spec_of
from sojourn.model.model import Model, spec_of
from sojourn.spec import variants
from sojourn.spec.families import variants as family_variants
from sojourn.spec.families.members import member, sizes_in
from sojourn.spec.families.record import FamilySpec
from sojourn.spec.measures import TIME_ONLY, Combination, find_measure
from sojourn.spec.reading import by_parameter
from sojourn.spec.record import ModelSpec
from sojourn.spec.ties import in_order_of_ties

Design: TypeAlias = ModelSpec | FamilySpec
SomeDesign = TypeVar("SomeDesign", bound=Design)


def design_of(model: Model | Family, caller: str = "this") -> Design:
    """The record behind what a user passed to the public function `caller`."""
    return family_spec_of(model) if isinstance(model, Family) else spec_of(model, caller)


def sample_of(design: Design) -> ModelSpec:
    """A model that has the measures, the notation and the meanings of `design`."""
    return design.sample if isinstance(design, FamilySpec) else design


def sizes_of(design: Design) -> tuple[str, ...]:
    """The sizes that are open."""
    return design.sizes.names if isinstance(design, FamilySpec) else ()


def all_sizes(designs: Iterable[Design]) -> set[str]:
    return {size for design in designs for size in sizes_of(design)}


def stand_in(design: Design) -> ModelSpec:
    """What speaks for `design` in a table or a finding."""
    if isinstance(design, ModelSpec):
        return design
    return replace(design.sample, given_name=design.name, accepted=design.accepted, sizes={})


def member_name(design: Design, values: Mapping[str, object]) -> str:
    sizes = sizes_in(design, values) if isinstance(design, FamilySpec) else {}
    return "_".join([design.name, *(f"{size}{value}" for size, value in sizes.items())])


def member_named(designs: Iterable[Design], name: str) -> ModelSpec | None:
    """The member that is called as in spares_n3, if there is one."""
    for family in (design for design in designs if isinstance(design, FamilySpec)):
        numbers = "".join(f"_{re.escape(size)}(0|[1-9][0-9]{{0,17}})" for size in family.sizes.names)
        if match := re.fullmatch(re.escape(family.name) + numbers, name):
            return member(family, dict(zip(family.sizes.names, map(int, match.groups()), strict=True)))
    return None


def designs_of(models: Model | Family | Iterable[Model | Family]) -> list[Design]:
    """The records of what a user passed as `models`, under distinct names."""
    found = [models] if isinstance(models, Model | Family) else list_of("models", models)
    if not found or not all(isinstance(model, Model | Family) for model in found):
        raise SojournError(f"expected one or more sojourn.Model objects, not {excerpt(models)}")
    return distinctly_named(list(map(design_of, found)))


def distinctly_named(models: Sequence[SomeDesign]) -> list[SomeDesign]:
    """With a number after each name that occurs twice."""
    names = [model.name for model in models]
    designs = []
    for i, model in enumerate(models, 1):
        is_ambiguous = names.count(model.name) > 1
        designs.append(_renamed(model, f"{model.name} ({i})") if is_ambiguous else model)
    return designs


def _renamed(model: SomeDesign, name: str) -> SomeDesign:
    renamed = variants.redeclared(model, name=name) if isinstance(model, ModelSpec) else replace(model, given_name=name)
    return cast(SomeDesign, renamed)


def _under(model: SomeDesign, laws: Mapping[str, object]) -> SomeDesign:
    changed = (
        variants.with_laws(model, laws) if isinstance(model, ModelSpec) else family_variants.with_laws(model, laws)
    )
    return cast(SomeDesign, changed)


def with_laws(
    models: Sequence[SomeDesign], laws: Mapping[str, object] | None, case: str | None = None
) -> list[SomeDesign]:
    """Each model in the special `case`, and then with those of `laws` whose clocks it has."""
    if case is not None:
        if not any(case in model.cases for model in models):
            raise unknown("case", case, [name for model in models for name in model.cases])
        models = [_under(model, model.cases[case]) if case in model.cases else model for model in models]
    clocks = [clock for model in models for clock in model.clocks]
    for clock in table_of("laws", laws or {}):
        if clock not in clocks:
            raise unknown("clock", clock, clocks)
    own = [{clock: law for clock, law in (laws or {}).items() if clock in model.clocks} for model in models]
    return [_under(model, table) if table else model for model, table in zip(models, own, strict=True)]


def _is_expression(model: Design, text: str) -> bool:
    """A hyphen may also join the words of a misspelt name. It is a minus if all that it joins are operands."""
    if re.search(r"[+*/^(−]|\W-|-\W|\d-|-\d", text) or text.strip() in sample_of(model).sizes:
        return True
    names = {name.lower() for name in (*sample_of(model).measures, *model.accepted, *model.values)}
    words = text.strip().lower().split("-")
    return len(words) > 1 and all(word in names or re.fullmatch(r"(\w(_\w+|\d*))?", word) for word in words)


def with_expressions(model: SomeDesign, added: Mapping[str, str | sympy.Expr]) -> SomeDesign:
    """`model` with further measures, each an expression in its measures, parameters and sizes."""
    if isinstance(model, FamilySpec):
        return cast(SomeDesign, family_variants.with_expressions(model, added))
    own = {}
    for name, text in added.items():
        with located(f"measure {name!r}"):
            own[name] = _with_sizes(model, text)
    return cast(SomeDesign, variants.redeclared(model, measures=variants.declared_measures(model) | own))


def with_measures(model: SomeDesign, asked: Iterable[str], timed: bool = False) -> tuple[SomeDesign, list[str]]:
    """The names that `asked` stand for. An expression such as `cost/mttf` is added to the model as a measure."""
    names = []
    added: dict[str, str] = {}
    for text in asked:
        try:
            names.append(find_measure(text, [*sample_of(model).measures, *TIME_ONLY]))
        except UnknownNameError as error:
            if not isinstance(text, str) or not _is_expression(model, text):
                raise UnknownNameError(f"{model.name}: {error}") from None
            name = text.strip()
            names.append(f"size {name}" if name in sample_of(model).sizes else name)
            added.setdefault(names[-1], text)
        if names[-1] in TIME_ONLY and not timed:
            raise SojournError(f"{names[-1]} depends on the time; evaluate it with --time")
    if added:
        model = with_expressions(model, added)
    return model, list(dict.fromkeys(names))


def with_measure(models: Sequence[SomeDesign], measure: str) -> tuple[list[SomeDesign], list[str]]:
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


def _uses_with_sizes(value: object) -> set[str]:
    return names_in([indexed_expression(value)]) if isinstance(value, str | sympy.Expr) else set()


def _with_sizes(model: ModelSpec, value: object) -> object:
    """`value` with the sizes of a member put in."""
    if not model.sizes or _uses_with_sizes(value).isdisjoint(model.sizes):
        return value
    return indexed_expression(value).xreplace(as_replacements(model.sizes))


def _known(model: Design, values: Mapping[str, object]) -> set[str]:
    """The names that `model` can use, directly or through ties."""
    known = {*model.accepted, *model.values, *model.unspecified, *(law.symbol for law in model.unspecified.values())}
    uses = _uses_with_sizes if sample_of(model).sizes else _uses
    pending = list(known)
    for name in pending:
        with located(name):
            fresh = uses(values.get(name, model.values.get(name))) - known
        known |= fresh
        pending += fresh
    return known


def share_out(models: Sequence[Design], values: object) -> list[dict[str, object]]:
    """The values that concern each model. One that concerns none is an error."""
    given = by_parameter("values", values)
    known = [_known(model, given) for model in models]
    for name in given:
        if not any(name in names for names in known):
            choices = {name for model in models for name in (*model.parameters, *sizes_of(model))}
            raise unknown("parameter", name, sorted(choices))
    for model, names in zip(models, known, strict=True):  # Beside a family, a member keeps its own sizes.
        names -= all_sizes(models).intersection(sample_of(model).sizes).difference(sizes_of(model))
    return [{name: value for name, value in given.items() if name in names} for names in known]


def member_and_values(
    model: Model | Family | Design, values: object, caller: str = "this"
) -> tuple[ModelSpec, dict[str, object]]:
    """One model, and the values that remain for it, with its sizes put into their ties.

    A family's sizes come from `values`, or else from its defaults.
    """
    design = model if isinstance(model, ModelSpec | FamilySpec) else design_of(model, caller)
    given = by_parameter("values", values)
    spec = member(design, sizes_in(design, given)) if isinstance(design, FamilySpec) else design
    if not spec.sizes:
        return spec, given
    rest = {}
    for name, value in given.items():
        with located(name):
            if name not in sizes_of(design):
                rest[name] = _with_sizes(spec, value)
    for name in rest.keys() & spec.sizes.keys():
        value = rest.pop(name)
        with located(name):
            spec.require_own_sizes({name: expression(value) if isinstance(value, str) else value})
    only_for_sizes = _known(design, given) - _known(spec, rest)
    return spec, {name: value for name, value in rest.items() if name not in only_for_sizes}


def members_and_values(
    designs: Sequence[Design], values: object, sizes: Sequence[Wholes] = ()
) -> tuple[list[ModelSpec], dict[str, object]]:
    """One model for each design, which may have `sizes` of its own, and the values that still concern any of them."""
    if not all_sizes(designs):
        return list(map(sample_of, designs)), by_parameter("values", values)
    shares = zip(designs, share_out(designs, values), sizes or [{}] * len(designs), strict=True)
    pairs = [member_and_values(design, {**own, **chosen}) for design, own, chosen in shares]
    needed = {name for _, own in pairs for name in own}
    rest = {name: value for name, value in by_parameter("values", values).items() if name in needed}
    return [model for model, _ in pairs], rest


def pair_of(
    first: Model | Family, second: Model | Family, measure: str, values: object, free: object = None
) -> tuple[list[ModelSpec], list[str], dict[str, object]]:
    """Two models to compare, their names for `measure`, and the values that remain. `free` is to vary between them."""
    designs, names = with_measure(designs_of([first, second]), measure)
    if free is not None and any(parameter_name(str(free)) in sample_of(design).sizes for design in designs):
        raise SojournError(f"{free} is a size, so nothing breaks even along it; rank the families over it")
    try:
        models, rest = members_and_values(designs, values)
    except MissingValueError as error:
        raise MissingValueError(f"{error}; two designs are compared at one size, and rank ranges over sizes") from None
    return models, names, rest


def resolved(
    model: ModelSpec, values: Mapping[str, object], free: str = "", defaults: bool = True
) -> dict[str, sympy.Expr]:
    """Values for the model's parameters, with ties followed until only `free` and what has no value remain."""
    ties = dict(model.values) if defaults else {}
    for name, value in values.items():
        with located(name):
            ties[name] = expression(_with_sizes(model, value))
    ties.pop(free, None)
    done = as_replacements(model.sizes)
    for name in in_order_of_ties({name: _uses(expr) for name, expr in ties.items()}):
        done[sympy.Symbol(name)] = ties[name].xreplace(done)
    model.require_own_sizes({symbol.name: value for symbol, value in done.items()})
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


def with_phases(model: SomeDesign, values: object) -> SomeDesign:
    if isinstance(model, ModelSpec):
        return cast(SomeDesign, fixed(model, needed_shapes(model, values)))
    shapes = needed_shapes(replace(model.sample, sizes={}, values=model.values), values)
    return cast(SomeDesign, family_variants.fix(model, shapes) if shapes else model)


def unspecified_laws(models: Iterable[Design]) -> dict[str, General]:
    """By symbol. In a comparison, one symbol is one law."""
    laws: dict[str, General] = {}
    for model in models:
        for law in model.unspecified.values():
            if laws.setdefault(law.symbol, law) != law:
                raise SojournError(f"the law {law.symbol} has a different mean in each model; give it two symbols")
    return laws
