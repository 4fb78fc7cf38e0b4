"""Build the model or the family of a standby system from its numbers of units."""

import re
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, overload

import networkx as nx
import sympy

from sojourn.algebra.indices import compiled, indexed_expression
from sojourn.algebra.parser import expression
from sojourn.errors import SojournError, excerpt, located
from sojourn.laws.law import Law
from sojourn.laws.reading import as_law, law_named
from sojourn.model.family import Family
from sojourn.model.model import Model
from sojourn.model.standby_family import LEAST, sizes_of_counts, standby_family
from sojourn.model.standby_system import Count, Duration, State, System, laws_on
from sojourn.spec.graph import MAX_STATES

Units: TypeAlias = int | str | sympy.Expr
Reader: TypeAlias = Callable[[object], sympy.Expr]


def _duration(name: str, value: object, read: Reader) -> Duration:
    with located(name):
        called = re.match(r"\s*([A-Za-z][A-Za-z_]*)\s*\(", value) if isinstance(value, str) else None
        if isinstance(value, Law | dict) or (called and law_named(called[1])):
            return as_law(value)
        return read(value)


def _count(name: str, value: Any, most: Count) -> Count:
    """A whole number, or an expression in sizes that is one."""
    most = most if isinstance(most, int) else MAX_STATES
    if hasattr(value, "__index__") and LEAST[name] <= value <= most:
        return int(value)
    with located(name):
        expr = indexed_expression(value) if isinstance(value, str | sympy.Expr) else sympy.S.Zero
        if expr.free_symbols:
            compiled(expr)
            is_whole = all(number.is_Integer for number in expr.atoms(sympy.Number))
            if not is_whole or not all(power.exp.is_positive for power in expr.atoms(sympy.Pow)):
                raise SojournError(f"{excerpt(value)} need not be a whole number; write it without division")
            return expr
    raise SojournError(f"{name} must be a whole number from {LEAST[name]} to {most:,}, not {excerpt(value)}")


def _shocks(value: object, spares: Count, tolerated: Count, read: Reader) -> sympy.Expr | list[sympy.Expr]:
    if not isinstance(value, list | tuple):
        return read(value)
    if sympy.Tuple(spares, tolerated).free_symbols:
        raise SojournError("give one rate, since the number of units that may fail depends on the sizes")
    if len(value) != tolerated + 1:
        raise SojournError(f"give one rate, or one for each number of failed units from 0 to {tolerated}")
    return list(map(read, value))


@overload
def standby(
    operating: int = ...,
    *,
    warm: int = ...,
    cold: int = ...,
    required: int | None = ...,
    repairmen: int = ...,
    sizes: None = ...,
    **options: Any,
) -> Model: ...


@overload
def standby(
    operating: Units = ...,
    *,
    warm: Units = ...,
    cold: Units = ...,
    required: Units | None = ...,
    repairmen: Units = ...,
    sizes: Mapping[Any, Any] | None = ...,
    **options: Any,
) -> Family: ...


def standby(
    operating: Units = 1,
    *,
    warm: Units = 0,
    cold: Units = 0,
    required: Units | None = None,
    repairmen: Units = 1,
    failure: Any = "lambda",
    warm_failure: Any = "alpha",
    repair: Any = "mu",
    switching_failure: Any = 0,
    coverage: Any = 1,
    reboot: Any = "beta",
    overhaul: Any = None,
    common_cause: Any = 0,
    common_cause_repair: Any = "mu_C",
    sizes: Mapping[Any, Any] | None = None,
    **options: Any,
) -> Model | Family:
    """Identical units, of which `required` must work; by default all `operating` ones. A state counts failed units.

    A warm spare replaces a failed operating unit, and a cold spare a warm one. No unit fails while the system is down.
    `repair`, `reboot`, `overhaul` and `common_cause_repair` are each a rate or a law. The `options` are those of Model.

    With probability 1 - `coverage` a failure stops the system, and its repairs, until a reboot. So does a switch to a
    spare, with probability `switching_failure`. If there is an `overhaul`, it follows a failed switch or the last
    failure instead, and makes all units new. `common_cause` is a rate, or a list of rates by failed units.

    If a number of units is an expression such as "n - k", its names are the sizes of the Family that is returned.
    `sizes` may give their ranges, and further sizes.
    """
    units = {"operating": operating, "warm": warm, "cold": cold, "required": required, "repairmen": repairmen}
    counts: dict[str, Any] = {}
    for name, value in (units | {"required": operating if required is None else required}).items():
        counts[name] = _count(name, value, counts["operating"] if name == "required" else MAX_STATES)
    is_family = sizes is not None or not all(isinstance(count, int) for count in counts.values())
    read = indexed_expression if is_family else expression
    given = {"failure": failure, "warm_failure": warm_failure, "switching_failure": switching_failure}
    numbers = {}
    for name, value in (given | {"coverage": coverage}).items():
        with located(name):
            numbers[name] = expr = read(value)
            if name in ("switching_failure", "coverage") and expr.is_number and not 0 <= expr <= 1:
                raise SojournError(f"a probability must be in [0, 1], not {value}")
    with located("common_cause"):
        spares = counts["warm"] + counts["cold"]
        shocks = _shocks(common_cause, spares, spares + counts["operating"] - counts["required"], read)
    times = {"repair": repair, "reboot": reboot, "overhaul": overhaul, "common_cause_repair": common_cause_repair}
    durations = {
        name: _duration(name, value, read) for name, value in times.items() if name != "overhaul" or value is not None
    }
    system = System(**counts, numbers=numbers, common_cause=shocks, durations=durations)
    if is_family:
        exprs = {name: sympy.sympify(count) for name, count in counts.items()}
        return standby_family(system, sizes_of_counts(exprs, sizes), options)
    graph = system.graph()
    return Model(nx.relabel_nodes(graph, State.key), 0, laws_on(graph, durations), **options)
