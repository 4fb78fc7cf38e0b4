"""Take laws apart into pieces: mixtures and sums into their parts, fixed and uniform times into cuts of the range."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import sympy

from sojourn.errors import TieError
from sojourn.laws.closing.pieces import Curve, Piece, Pieces, in_order, merged, pieces_of, put, require_few
from sojourn.laws.closing.polyhedra import Linear, Region, Variable, is_inhabited, linear, region_of, variable
from sojourn.laws.composite import Mixture, Sum
from sojourn.laws.deterministic import Deterministic
from sojourn.laws.law import General, Law
from sojourn.laws.uniform import Uniform


class Factor(NamedTuple):
    """The density of a clock's time at `age` if it `fires`, and otherwise the chance that it lasts longer."""

    clock: str
    law: Law
    fires: bool
    age: sympy.Expr


class Bound(NamedTuple):
    """A form that must be positive."""

    form: Linear
    #: Whether it holds if the form is identically zero. With None, that is a tie of `clocks`.
    at_zero: bool | None = None
    clocks: frozenset[str] = frozenset()

    def put(self, x: Variable, value: Linear, clocks: frozenset[str]) -> "Bound":
        return Bound(self.form.put(x, value), self.at_zero, self.clocks | clocks) if self.form.slope(x) else self


@dataclass(frozen=True)
class _Part:
    """A product of `body`, curves, the indicators of bounds, and a delta function of the form of each of `instants`."""

    body: sympy.Expr = sympy.S.One
    curves: tuple[Curve, ...] = ()
    bounds: tuple[Bound, ...] = ()
    instants: tuple[Bound, ...] = ()

    def __mul__(self, other: "_Part") -> "_Part":
        return _Part(
            self.body * other.body,
            self.curves + other.curves,
            self.bounds + other.bounds,
            self.instants + other.instants,
        )


def _fixed_time(law: Law) -> sympy.Expr | None:
    if isinstance(law, Deterministic):
        return law.parameters["value"]
    if isinstance(law, Uniform) and law.has_atoms:
        return law.parameters["high"]
    return None


def times_of(law: Law) -> list[sympy.Expr]:
    """The times at which `law` or a part of it has a jump, and their distances. None is negative."""
    if isinstance(law, Mixture | Sum):
        return times_of(law.first) + times_of(law.second)
    if isinstance(law, Uniform):
        low, high = law.parameters.values()
        return [low, high, high - low]
    return [law.parameters["value"]] if isinstance(law, Deterministic) else []


@lru_cache(maxsize=1024)
def _elementary(law: Law, fires: bool) -> sympy.Expr | None:
    """The density or survival function at the first variable, if it is made of polynomials and exponentials."""
    expr = law.density(variable(0)) if fires else law.survival(variable(0))
    return expr if all(piece.other == 1 for _, piece in pieces_of(expr)) else None


def _parts(clock: str, law: Law, fires: bool, age: Linear, fresh: Iterator[Variable]) -> list[_Part]:
    value = _fixed_time(law)
    if value is not None:
        left = Bound(linear(value) - age, None, frozenset([clock]))
        return [_Part(instants=(left,)) if fires else _Part(bounds=(left,))]
    if isinstance(law, Uniform):
        low, high = law.parameters.values()
        within = (Bound(age - linear(low), True), Bound(linear(high) - age, False))
        if fires:
            return [_Part(1 / (high - low), bounds=within)]
        before = _Part(bounds=(Bound(linear(low) - age, False),))
        return [before, _Part((high - age.expr) / (high - low), bounds=within)]
    if isinstance(law, Mixture):
        branches = [(chance, part) for chance, part in ((law.p, law.first), (1 - law.p, law.second)) if chance != 0]
        return [_Part(chance) * part for chance, law in branches for part in _parts(clock, law, fires, age, fresh)]
    if isinstance(law, Sum):
        return _parts_of_sum(clock, law, fires, age, fresh)
    expr = None if isinstance(law, General) else _elementary(law, fires)
    if expr is None:
        return [_Part(curves=(Curve(repr(law), fires, age, law),))]
    return [_Part(expr.xreplace({variable(0): age.expr}))]


def _parts_of_sum(clock: str, law: Sum, fires: bool, age: Linear, fresh: Iterator[Variable]) -> list[_Part]:
    first, second = (law.first, law.second) if _fixed_time(law.second) is None else (law.second, law.first)
    switch = linear(next(fresh))
    within = _Part(bounds=(Bound(switch, False), Bound(age - switch, True)))
    ended, running = _parts(clock, first, True, switch, fresh), _parts(clock, second, fires, age - switch, fresh)
    parts = [within * before * after for before in ended for after in running]
    if not fires:
        for part in _parts(clock, first, False, age, fresh):
            # The end of the first part is no event, so it ties with nothing.
            bounds = tuple(bound._replace(at_zero=bool(bound.at_zero)) for bound in part.bounds)
            parts.append(replace(part, bounds=bounds))
    return parts


def _tie(clocks: frozenset[str]) -> TieError:
    *others, last = sorted(clocks)
    if others:
        return TieError(
            f"clocks {', '.join(others)} and {last} would fire at the same instant with positive probability; "
            "make their fixed times differ, or let one clock stand for both"
        )
    return TieError(
        f"a time of the law {last} would end at the same instant as another clock's with positive probability; "
        "make the fixed times differ, or state that law in the model and derive again"
    )


def _smooth(part: _Part, facts: Region) -> Pieces:
    """`part` with a variable integrated out for each delta function."""
    bounds, instants = part.bounds, part.instants
    ties, fixed = [], []
    while instants:
        (form, _, clocks), instants = instants[0], instants[1:]
        if not form.variables:
            if form:
                return []
            ties.append(clocks)
            continue
        x = form.variables[-1]
        value = form.solved(x)
        fixed.append((x, value, sympy.Rational(abs(form.slope(x)))))
        bounds = tuple(bound.put(x, value, clocks) for bound in bounds)
        instants = tuple(instant.put(x, value, clocks) for instant in instants)
    region = region_of(bound.form for bound in bounds if bound.form or bound.at_zero is False)
    if not is_inhabited(region | facts):
        return []
    ties += [bound.clocks for bound in bounds if not bound.form and bound.at_zero is None]
    if ties:
        raise _tie(ties[0])
    pieces = [(c, replace(piece, curves=in_order(part.curves), region=region)) for c, piece in pieces_of(part.body)]
    for x, value, slope in fixed:
        pieces = merged([(c * factor / slope, new) for c, piece in pieces for factor, new in put(piece, x, value)])
    return pieces


def split(count: int, body: sympy.Expr, factors: Sequence[Factor], bounds: Sequence[Bound], facts: Region) -> Pieces:
    """The integral of `body` and `factors` over the first `count` variables within `bounds`, as smooth pieces."""
    fresh = map(variable, itertools.count(count))
    choices = [_parts(clock, law, fires, linear(age), fresh) for clock, law, fires, age in factors]
    require_few(math.prod(map(len, choices)))
    names = [curve.name for parts in choices for part in parts for curve in part.curves]
    pieces: list[tuple[sympy.Expr, Piece]] = []
    for chosen in itertools.product(*choices):
        part = _Part(body, bounds=tuple(bounds))
        for choice in chosen:
            part *= choice
        curves = tuple(replace(curve, rank=names.index(curve.name)) for curve in part.curves)
        pieces += _smooth(replace(part, curves=curves), facts)
    return merged(pieces)
