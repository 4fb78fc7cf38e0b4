"""The member of a family that has given sizes."""

from collections.abc import Mapping
from dataclasses import replace

import sympy

from sojourn.algebra.indices import Wholes, indexed_expression, listed
from sojourn.algebra.term import names_in
from sojourn.errors import MissingValueError, located
from sojourn.spec.families.record import FamilySpec
from sojourn.spec.families.sizes import size_value
from sojourn.spec.reading import by_parameter
from sojourn.spec.record import ModelSpec
from sojourn.spec.ties import in_order_of_ties


def member(family: FamilySpec, sizes: Wholes) -> ModelSpec:
    """It is named after its sizes, as in spares_n3, and accepts the parameters of the whole family."""
    sizes = {name: sizes[name] for name in family.sizes.names}
    family.sizes.require(sizes)
    with located(f"at {listed(sizes)}"):
        model = family.build(sizes)
    name = "_".join([family.name, *(f"{size}{value}" for size, value in sizes.items())])
    accepted = model.accepted | family.accepted
    return replace(model, given_name=name, sizes={**model.sizes, **sizes}, accepted=accepted)


def open_sizes(family: FamilySpec, missing: tuple[str, ...] = ()) -> MissingValueError:
    """The error for a request that needs one member."""
    names = missing or family.sizes.names
    example = ", ".join(f"{name}={family.sample.sizes[name]}" for name in names)
    wanted = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    return MissingValueError(f"{family.name} is a family, so give {wanted} a value, such as {example}")


def sizes_in(family: FamilySpec, values: object) -> dict[str, int]:
    """The sizes that single `values` and the family's defaults settle, through any ties. All must be settled."""
    given: Mapping[str, object] = {**family.values, **by_parameter("values", values)}
    ties: dict[str, sympy.Expr] = {}
    wanted = list(family.sizes.names)
    for name in wanted:
        if name in given and name not in ties:
            with located(name):
                ties[name] = indexed_expression(given[name])
            wanted += names_in([ties[name]])
    done: dict[sympy.Symbol, sympy.Expr] = {}
    for name in in_order_of_ties({name: names_in([expr]) for name, expr in ties.items()}):
        done[sympy.Symbol(name)] = ties[name].xreplace(done)
    found = {size.name: done.get(size, size) for size in family.sizes.symbols}
    if missing := names_in(found.values()):
        raise open_sizes(family, tuple(name for name in family.sizes.names if name in missing))
    return {name: size_value(name, value) for name, value in found.items()}
