"""Read the values at which something is evaluated."""

import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from sojourn.algebra.parser import expression
from sojourn.algebra.term import from_sympy, names_in
from sojourn.errors import SojournError, located, unknown
from sojourn.formula.runtime_binding import law_inputs, parameter_errors, run, unspecified_means
from sojourn.laws.law import Law
from sojourn.laws.table import law_of_twin
from sojourn.runtime import laws as numeric_laws
from sojourn.runtime.inputs import as_numbers
from sojourn.runtime.numeric_types import Numbers
from sojourn.spec.reading import by_parameter
from sojourn.spec.record import ModelSpec
from sojourn.spec.ties import in_order_of_ties


@dataclass(frozen=True)
class Point:
    """Parameter values, after defaults and ties are put in."""

    numbers: dict[str, Numbers]
    #: Those of `numbers` that are single and finite.
    exact: dict[str, sympy.Expr]
    #: Frozen scipy.stats distributions, by law input.
    laws: dict[str, Any]
    #: Whether the caller gave fractions and no floats.
    rational: bool
    #: Whether the caller gave a float, which may stand for a fraction such as 1/3.
    rounded: bool

    @property
    def is_single(self) -> bool:
        return len(self.exact) == len(self.numbers)

    @property
    def fits_floats(self) -> bool:
        """Whether no single value has underflowed or overflowed as a float."""
        return all(value == 0 or 1e-300 < abs(float(self.numbers[name])) < np.inf for name, value in self.exact.items())

    def named_laws(self, model: ModelSpec) -> dict[str, Law]:
        """The given distributions as laws with closed forms, by clock."""
        found = {}
        for clock, name in law_inputs(model).items():
            if name in self.laws:
                law = numeric_laws.from_scipy(self.laws[name])
                if isinstance(law, numeric_laws.Distribution):
                    raise SojournError(f"the law {name} must be one of the named laws here; see Model.with_laws")
                found[clock] = law_of_twin(type(law).__name__, {**law.parameters(), **_unrounded(law, self.laws[name])})
        return found


def _unrounded(law: numeric_laws.Law, frozen: Any) -> dict[str, sympy.Expr]:
    """Those parameters of `law` that floats have worked out from SciPy's, such as a rate of 1/3 from a scale of 3."""
    *shapes, shift, scale = numeric_laws.arguments_of(frozen).values()
    shift, scale = expression(shift), expression(scale)
    match type(law).__name__:
        case "Gamma":
            return {"rate": 1 / scale}
        case "Lognormal":
            return {"mu": sympy.log(scale)}
        case "Uniform":
            return {"high": shift + scale}
        case "Deterministic":
            return {"value": shift + scale}
        case "InverseGaussian" if shapes:
            return {"average": expression(shapes[0]) * scale}
        case "Weibull" if not shapes:
            return {"scale": sympy.sqrt(2) * scale}
    return {}


def _is_finite_number(value: object) -> bool:
    return isinstance(value, numbers.Real | Decimal) and value == value and value not in (np.inf, -np.inf)


def _is_rational(value: object) -> bool:
    return isinstance(value, Fraction | sympy.Rational)


def _law_aliases(model: ModelSpec) -> dict[str, str]:
    """The law input for each name under which a law may be given: its symbol, that input, or any of its clocks."""
    inputs = law_inputs(model)
    aliases = {law.symbol: inputs[clock] for clock, law in model.unspecified.items()}
    aliases |= {name: name for name in inputs.values()}
    return aliases | {clock: name for clock, name in inputs.items() if clock not in model.parameters}


def read_point(
    model: ModelSpec,
    values: Mapping[Any, Any] | None,
    extra: tuple[str, ...] = (),
    read: Callable[[object], sympy.Expr] = expression,
) -> Point:
    """`values` may hold numbers, arrays, expressions in other parameters, and distributions for unspecified laws."""
    given = by_parameter("values", values)
    aliases = _law_aliases(model)
    frozen = {aliases[name]: value for name, value in given.items() if name in aliases}
    given = {name: value for name, value in given.items() if name not in aliases}
    waived = {name for law, stated in unspecified_means(model).items() if law in frozen for name in stated.waived}
    rounded = any(isinstance(value, float) for value in given.values())
    rational = any(map(_is_rational, given.values())) and not rounded

    arrays: dict[str, Numbers] = {}
    ties = {name: value for name, value in model.values.items() if name not in waived}
    ties |= {name: sympy.Integer(size) for name, size in model.sizes.items()}
    for name, value in given.items():
        with located(name), parameter_errors():
            if isinstance(value, str | sympy.Expr) or _is_finite_number(value):
                ties[name] = read(value)
            else:
                arrays[name] = as_numbers("the value", value)
                ties.pop(name, None)
    uses = {name: names_in([expr]) for name, expr in ties.items()}
    known = {*model.accepted, *extra, *model.values}.union(*uses.values())
    for name in given:
        if name not in known:
            raise unknown("parameter", name, [*model.parameters, *extra])
        unset = uses.get(name, set()) - ties.keys() - arrays.keys()
        if unset:
            raise SojournError(f"{name} is given in terms of {min(unset)!r}, which has no value")

    exact: dict[str, sympy.Expr] = {}
    for name in in_order_of_ties(uses):
        if uses[name] <= exact.keys():
            with located(name):
                tied = {sympy.Symbol(used): exact[used] for used in uses[name]}
                exact[name] = read(ties[name].xreplace(tied)) if tied else ties[name]
            arrays[name] = np.float64(float(exact[name]))
        elif uses[name] <= arrays.keys():
            with np.errstate(all="ignore"):
                [arrays[name]] = run([from_sympy(ties[name])], arrays)
    model.require_own_sizes(arrays)
    wanted = {*model.parameters, *extra}
    return Point(
        numbers={name: value for name, value in arrays.items() if name in wanted},
        exact={name: value for name, value in exact.items() if name in wanted},
        laws=frozen,
        rational=rational,
        rounded=rounded,
    )
