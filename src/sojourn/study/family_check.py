"""Hold a formula in the sizes against a family.

It is written out for many sizes, and each is checked exactly. That can refute it. Only an identity with Sojourn's own
formula proves it for all sizes.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import cast

import sympy

from sojourn.algebra.functions import step
from sojourn.algebra.indexed_formula import (
    ABS,
    BINOMIAL,
    FACTORIAL,
    FLOOR,
    IS_NEGATIVE,
    IS_ZERO,
    PRODUCT,
    SIGN,
    SUM,
    IndexedFormula,
)
from sojourn.algebra.indexed_identity import is_identity
from sojourn.algebra.indices import Extreme, Wholes, indexed_expression, listed, spelled
from sojourn.algebra.term import names_in
from sojourn.algebra.writing_out import is_meant_for
from sojourn.errors import SojournError, TooLargeError, UndecidedError, located
from sojourn.formula.families import printing
from sojourn.formula.families.solved_family import SolvedFamily
from sojourn.progress import report
from sojourn.spec.families import variants
from sojourn.spec.families.members import sizes_in
from sojourn.spec.families.record import FamilySpec
from sojourn.spec.families.sizes import Sizes
from sojourn.spec.record import ModelSpec
from sojourn.spec.ties import follow_ties
from sojourn.study.designs import member_and_values, resolved
from sojourn.study.finding import Line, lines_of
from sojourn.study.model_check import FormulaCheck, check_model
from sojourn.study.small_members import OpenSizes, breaks_of, open_sizes_of, telling_sizes
from sojourn.study.typed import in_sizes, typed_formula

#: Limits on the members that are checked, and on the states and the sizes of each but the first.
MAX_MEMBERS, MAX_STATES, MAX_SIZE = 150, 60, 2_000
#: The members that are checked before a proof is sought, which spares the others.
_BEFORE_PROOF = 6
_MOST_LISTED = 12


def _ties(member: ModelSpec, values: Mapping[str, object]) -> dict[str, sympy.Expr]:
    """Also of the parameters that only other members have."""
    return resolved(replace(member, parameters=tuple(member.accepted.difference(member.sizes))), values, defaults=False)


def _tie_for(gap: sympy.Expr, member: ModelSpec) -> dict[str, sympy.Expr]:
    """A parameter's value at which `gap` is zero, if it has one such value that is not plainly negative."""
    above = sympy.numer(gap)
    for symbol in sorted(above.free_symbols, key=lambda symbol: (symbol.name not in member.parameters, symbol.name)):
        slope = above.diff(symbol)
        if not slope.has(symbol):
            value = sympy.cancel(-above.xreplace({symbol: 0}) / slope)
            if not value.xreplace({other: sympy.Dummy(positive=True) for other in value.free_symbols}).is_negative:
                return {symbol.name: value}
    return {}


@dataclass
class _Trial:
    """The check of one formula, member by member."""

    name: str
    formula: IndexedFormula | str | sympy.Expr
    is_exact: bool = True
    #: What is zero in each special case that could not be checked.
    unchecked: list[sympy.Expr] = field(default_factory=list)

    def at(self, member: ModelSpec, values: Mapping[str, object], with_cases: bool = True) -> FormulaCheck:
        """Also where a condition on the parameters holds."""
        ties = _ties(member, values)
        term, assumed = typed_formula(member, self.formula, ties)
        found = check_model(member, self.name, {k: tie for k, tie in ties.items() if k in member.parameters}, term)
        self.is_exact &= found.proved
        for gap in assumed if found and with_cases else ():
            tie, special = _tie_for(gap, member), None
            with suppress(SojournError):
                special = self.at(member, {**values, **tie}, with_cases=False) if tie else None
            if special is None:
                self.unchecked.append(gap)
            elif not special:
                [(name, value)] = tie.items()
                return replace(special, _lines=[*lines_of(special), (f"That is with {name} = {spelled(value)}.",)])
        return found

    def notes(self) -> list[Line]:
        return [(f"The special case {spelled(gap)} = 0 was not checked.",) for gap in self.unchecked[:1]]


def _constants(formula: IndexedFormula) -> Iterator[sympy.Basic]:
    """The places of a formula that hold whole numbers."""
    for expr in formula.expressions:
        yield from expr.atoms(Extreme, IS_ZERO, IS_NEGATIVE, FACTORIAL, BINOMIAL, FLOOR, ABS, SIGN, step)
        yield from (end for large in expr.atoms(SUM, PRODUCT) for end in large.args[2:])
    yield from (offset for clauses in formula.parts.values() for clause in clauses for _, offset in clause.arguments)


def _runs(numbers: Sequence[int]) -> str:
    """As in "0 to 6, 9"."""
    runs = [[x for _, x in run] for _, run in itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs)


def _named(sizes: Sizes, points: Sequence[Wholes]) -> str:
    rows = [tuple(point[name] for name in sizes.names) for point in points]
    if len(sizes.names) == 1:
        return f"{sizes.names[0]} = {_runs([size for (size,) in rows])}"
    more = f" and {len(rows) - _MOST_LISTED} more" if len(rows) > _MOST_LISTED else ""
    return f"({', '.join(sizes.names)}) = {', '.join(map(str, rows[:_MOST_LISTED]))}{more}"


def _covered(sizes: Sizes, points: Sequence[Wholes]) -> str:
    """As `_named`, with all the sizes up to some bound in a few words."""
    complete = 0
    for top in range(1, 5 if 1 < len(sizes.names) < 6 else 0):
        rows = itertools.product(range(top + 1), repeat=len(sizes.names))
        box = (dict(zip(sizes.names, row, strict=True)) for row in rows)
        complete = top if all(point in points for point in box if sizes.admits(point)) else complete
    others = [point for point in points if max(point.values()) > complete]
    if not complete or len(others) > len(points) - 2:
        return _named(sizes, points)
    return f"all sizes up to {complete}" + (f", and for {_named(sizes, others)}" if others else "")


def _is_proved(opened: OpenSizes, name: str, formula: IndexedFormula, names: set[str]) -> bool:
    """Whether it is Sojourn's own formula, as derived with the values, or without them if they give only sizes."""
    family, values = opened.family, opened.values
    given = {sympy.Symbol(key): indexed_expression(value) for key, value in {**opened.ties, **values}.items()}
    ties = {symbol.name: tie for symbol, tie in follow_ties(given, indexed_expression).items()}
    slacks = [bound.slack for bound in opened.sizes.bounds]
    choices = [{key: tie for key, tie in ties.items() if key in family.accepted}]
    if choices[0] and choices[0].keys() <= set(family.sizes.names):
        choices.append({})
    for fixed in choices:
        with suppress(SojournError):  # There may be no formula in the sizes, or one with matrices.
            derived = cast(FamilySpec, variants.fix(family, fixed)) if fixed else family
            own = in_sizes(family.sample, printing.text(SolvedFamily(derived)[name], derived), names)
            if is_identity(own, formula, ties, opened.sizes.names, slacks):
                return True
    return False


def _with_sizes(found: FormulaCheck, family: FamilySpec, name: str, sizes: Wholes) -> FormulaCheck:
    """A difference at one member, as that of the family."""
    first = (f"Not equal: the formula is not the {name} of {family.name} for {listed(sizes)}.",)
    return replace(found, _lines=[first, *lines_of(found)[1:]], point={**sizes, **(found.point or {})})


class _Tour:
    """The members at which a formula was found right, and why others could not be checked."""

    def __init__(self, opened: OpenSizes, trial: _Trial) -> None:
        self.opened, self.trial = opened, trial
        self.shown: list[Wholes] = []
        self.too_large: list[Wholes] = []
        self.reasons: list[SojournError] = []

    def _leave_out(self, point: Wholes, reason: SojournError) -> None:
        self.reasons.append(reason)
        if isinstance(reason, TooLargeError):
            self.too_large.append(point)

    def _member(self, point: Wholes) -> tuple[ModelSpec, dict[str, object]]:
        if self.shown and max(point.values()) > MAX_SIZE:
            raise TooLargeError(f"the sizes pass the limit of {MAX_SIZE:,}")
        member, values = member_and_values(self.opened.family, {**self.opened.values, **point})
        if self.shown and len(member.states) > MAX_STATES:
            raise TooLargeError(f"at {listed(point)} it passes the limit of {MAX_STATES} states")
        return member, values

    def first_difference(self, points: Sequence[Wholes]) -> FormulaCheck | None:
        for count, point in enumerate(points):
            if any(all(point[size] >= other[size] for size in point) for other in self.too_large):
                continue
            report(f"checking {self.opened.family.name}", count, len(points))
            try:
                member, values = self._member(point)
            except SojournError as error:
                self._leave_out(point, error)
                continue
            try:
                with located(f"at {listed(member.sizes)}"):
                    found = self.trial.at(member, values)
            except (TooLargeError, UndecidedError) as error:
                self._leave_out(point, error)
                continue
            if not found:
                return _with_sizes(found, self.opened.family, self.trial.name, member.sizes)
            self.shown.append(point)
        return None

    def agreement(self, claim: str, points: Sequence[Wholes]) -> FormulaCheck:
        sizes, shown = self.opened.sizes, self.shown
        if not shown:
            raise self.reasons[0] if self.reasons else SojournError("no sizes were found that the formula is meant for")
        how = "by exact algebra" if self.trial.is_exact else "in part only at sample points"
        count = f"{len(shown)} choices" if len(shown) > 1 else "one choice"
        lines: list[Line] = [(f"Equal at {count} of sizes, {how}: {claim} for {_covered(sizes, shown)}.",)]
        if skipped := [point for point in points if point not in shown]:
            why = self.reasons[0] if self.reasons else f"at most {MAX_MEMBERS} members are checked"
            lines.append((f"It was not checked for {_named(sizes, skipped)}: {why}.",))
        return FormulaCheck([*lines, *self.trial.notes(), ("That is no proof for other sizes.",)], True, False)


def _check_all(opened: OpenSizes, name: str, formula: IndexedFormula, names: set[str]) -> FormulaCheck:
    family, tour = opened.family, _Tour(opened, _Trial(name, formula))
    points = telling_sizes(opened.sizes, breaks_of(opened.rest or family, _constants(formula)))
    points = [point for point in points if is_meant_for(formula, sizes_in(family, {**opened.values, **point}))]
    if (found := tour.first_difference(points[:_BEFORE_PROOF])) is not None:
        return found
    claim = f"the formula is the {name} of {family.name}"
    if tour.shown and _is_proved(opened, name, formula, names):
        scope = "all sizes that it is meant for" if formula.holds.args else "all sizes"
        if opened.values:
            scope += ", with " + ", ".join(f"{key} = {value}" for key, value in opened.values.items())
        words = f"Equal: {claim} for {scope}. It is Sojourn's own formula, by exact algebra."
        return FormulaCheck([(words,)], True, True)
    found = tour.first_difference(points[_BEFORE_PROOF:MAX_MEMBERS])
    return tour.agreement(claim, points) if found is None else found


def _check_one(family: FamilySpec, name: str, formula: str | sympy.Expr, values: Mapping[str, object]) -> FormulaCheck:
    member, own = member_and_values(family, values)
    trial = _Trial(name, formula)
    found = trial.at(member, own)
    if not found:
        return _with_sizes(found, family, name, member.sizes)
    return FormulaCheck([*lines_of(found), *trial.notes()], True, trial.is_exact and not trial.unchecked)


def check_family(
    family: FamilySpec, name: str, formula: str | sympy.Expr, values: Mapping[str, object]
) -> FormulaCheck:
    """A formula that names no open size, and is not right for all, is taken to be meant for the default sizes."""
    opened = open_sizes_of(family, values)
    if opened.rest is None:
        return _check_one(family, name, formula, values)
    names = {*family.accepted, *names_in(map(indexed_expression, values.values()))}
    indexed = in_sizes(family.sample, formula, names)
    found = _check_all(opened, name, indexed, names)
    has_defaults = family.values.keys() >= set(opened.sizes.names)
    if not found and has_defaults and names_in(indexed.expressions).isdisjoint(opened.sizes.names):
        return _check_one(family, name, formula, values)
    return found
