"""The definitions of the formulas that follow from another one: slopes, leading terms and limits."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import sympy

from sojourn.algebra.parser import expression
from sojourn.algebra.term import Term, from_sympy, symbols_in
from sojourn.errors import SojournError, unknown
from sojourn.formula import calculus
from sojourn.formula.boundary import keeps_its_classes
from sojourn.formula.forms import Definition, Forms, Recipe
from sojourn.solve.infinities import is_singular
from sojourn.spec import variants
from sojourn.spec.reading import by_parameter


def read_parameter(formula: Forms, parameter: object) -> str:
    """The name of a parameter or a variable that `formula` can be varied in."""
    model = formula.model
    [name] = by_parameter("parameter", {parameter: None})
    if name not in (*model.parameters, *formula.variables):
        if name in model.accepted:
            raise SojournError(f"{name} no longer occurs in the model, with the values and laws that are put in")
        raise unknown("parameter", name, model.parameters)
    calculus.require_free_of_laws(model, formula.shortest(), name)
    return name


def read_end(formula: Forms, parameter: object, value: object) -> sympy.Expr:
    """The value that `parameter` comes to in a limit."""
    end = expression(value)
    strangers = symbols_in([from_sympy(end)]).difference(formula.model.parameters)
    if strangers:
        raise SojournError(f"the limit of {parameter} holds {min(strangers)!r}, which is not a parameter")
    return end


def slope(formula: Forms, name: str, relative: bool) -> Definition:
    """The derivative, or if `relative` the elasticity."""
    found = calculus.slope(formula.region, formula.handiest(), name, relative)
    title = f"{'elasticity' if relative else 'derivative'} of {formula.name} in {name}"
    definition = _following(formula, title, found, lambda other: slope(other, name, relative), [name])
    return replace(definition, slope_of=formula, slope_in=name, is_elasticity=relative)


def leading_term(formula: Forms, rates: Sequence[str]) -> Definition:
    found = calculus.leading_term(formula.region, formula.ratio(), formula.shortest(), rates)
    title = f"leading term of {formula.name}"
    return _following(formula, title, found, lambda other: leading_term(other, rates), rates)


def limit(formula: Forms, name: str, end: sympy.Expr, title: str) -> Definition:
    """Where the formula is continuous, the model is solved with `end` put in, which needs no lowest terms."""
    region, definition = formula.region, formula.definition
    path = calculus.approach(region, name, end)
    held = {name, *symbols_in([from_sympy(end)])}
    there = _if_continuous(formula, name, end) if held.isdisjoint(definition.recipe.held) else None
    if there is not None:
        found = calculus.limit_is(region, there, formula.shortest(), path)
    else:
        found = calculus.limit(region, formula.ratio(), formula.shortest(), path, definition.is_nonnegative())
    return _following(formula, title, found, lambda other: limit(other, name, end, title), held)


def _if_continuous(formula: Forms, name: str, end: sympy.Expr) -> Term | None:
    """The formula of the model with `end` put in for `name`, if that is sure to be the limit."""
    if formula.region.paths or name not in formula.model.parameters:
        return None
    if formula.region.holes():  # Fixed times cut states off somewhere, and the measure may jump there.
        return None
    try:
        fixed = variants.fix(formula.model, {name: end})
        if not keeps_its_classes(formula.model, fixed):
            return None
        there = Forms(formula.definition.recipe.redo(fixed))
        if there.region.holes():
            return None
        term = there.handiest()
    except SojournError:  # The model cannot take that value itself, as with a fixed time of 0.
        return None
    return None if is_singular(term) else term


def _following(
    formula: Forms,
    name: str,
    found: calculus.Derived,
    step: Callable[[Forms], Definition],
    held: Iterable[str],
) -> Definition:
    """`found`, which `step` makes of `formula` by acting on the parameters `held`."""
    before = formula.definition.recipe
    return Definition(
        name=name,
        solution=formula.solution,
        region=found.region,
        recipe=Recipe(lambda model: step(Forms(before.redo(model))), before.held.union(held)),
        trace=lambda: found.term,
        test=found.test,
    )
