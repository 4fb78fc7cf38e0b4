"""`simulate`, and `verify`, which holds the closed forms against the numerical solver and the simulator.

Neither shares an equation with the derivation, so a fault in it is unlikely to be repeated in them.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import sympy

from sojourn.algebra.indices import Wholes, listed
from sojourn.algebra.term import Term, names_in, walk
from sojourn.errors import (
    MissingValueError,
    SojournError,
    TieError,
    TooLargeError,
    UndecidedError,
    located,
    table_of,
    warn,
)
from sojourn.formula.boundary import is_on_edge, with_implied
from sojourn.formula.closed_form import ClosedForm
from sojourn.formula.points import read_point
from sojourn.formula.runtime_binding import law_inputs
from sojourn.formula.solved_model import SolvedModel
from sojourn.independent import matrices, refinement
from sojourn.independent.numeric_model import NumericModel, instantiate
from sojourn.independent.refinement import MOST_ERROR, Bounded
from sojourn.independent.simulation import Estimate, estimates
from sojourn.laws.table import RACING_FAMILIES, VERIFIED_FAMILIES
from sojourn.model.family import Family
from sojourn.model.model import Model
from sojourn.progress import report
from sojourn.solve.cuts import Region
from sojourn.spec.families.members import sizes_in
from sojourn.spec.families.record import FamilySpec, Rules
from sojourn.spec.measures import BUILT_IN, TIME_ONLY, Combination, parameters_of
from sojourn.spec.reading import by_parameter
from sojourn.spec.record import ModelSpec
from sojourn.spec.sampling import RationalPoint, value_at
from sojourn.study.deciding.region import region_of
from sojourn.study.deciding.signs import rationals, solved_at
from sojourn.study.deciding.trials import Trial, described, trials
from sojourn.study.designs import (
    SomeDesign,
    design_of,
    member_and_values,
    needed_shapes,
    resolved,
    sample_of,
    share_out,
    stand_in,
    with_measures,
    with_phases,
)
from sojourn.study.family_routes import FamilyRoutes
from sojourn.study.finding import Finding, Line, Piece
from sojourn.study.ranges import exact
from sojourn.study.small_members import few_sizes, open_sizes_of
from sojourn.study.typed import is_for, typed_formula
from sojourn.tables.table import Table

#: The dense solver must agree to this relative error. A simulation must come within this many standard errors, plus a
#: share for the bias that is left from its start.
TOLERANCE, ERRORS, BIAS = 1e-7, 5, 0.002
_MOST_PARSED = 5000
#: Of a family: the small members that are tried, the states of any but the first, and the default sizes that are too.
_MEMBERS, _MOST_STATES, _LARGEST_DEFAULT = 4, 200, 12
_TIED, _CUT_OFF = "where fixed times tie", "where fixed times cut states off"


def _asked(
    model: SomeDesign, measures: str | Iterable[str] | None, timed: bool = False
) -> tuple[SomeDesign, list[str]]:
    everything = [*sample_of(model).measures, *(TIME_ONLY if timed else ())]
    return with_measures(model, [measures] if isinstance(measures, str) else measures or everything, timed)


def _missing(model: ModelSpec, name: str, given: Iterable[str]) -> list[str]:
    """What the definition of a measure needs beyond `given`."""
    measure = model.measures[name]
    uses = measure.uses if isinstance(measure, Combination) else ()
    inherited = [_missing(model, used, given) for used in uses]
    return sorted(parameters_of(measure).union(*inherited).difference(given))


def simulate(
    model: Model | Family,
    values: Mapping[Any, Any] | None = None,
    measures: str | Iterable[str] | None = None,
    *,
    time: float | None = None,
    events: int = 1_000_000,
    seed: int = 0,
) -> dict[str, Estimate]:
    """Estimates with 95% confidence intervals, in the long run or at `time`. Any clocks may run at once."""
    spec, values = member_and_values(model, values, "simulate")
    spec, names = _asked(spec, measures, time is not None)
    point = read_point(spec, values)
    if not point.is_single:
        raise SojournError("simulate needs one finite value for each parameter, not arrays")
    if time is not None and not 0 <= time < math.inf:
        raise SojournError(f"time must be finite and not negative, but is {time}")
    spec.require_admissible(point.exact)
    if not measures:
        for name in spec.measures:
            if name not in BUILT_IN and (missing := _missing(spec, name, point.numbers)):
                warn(f"{name} is left out: no value for {', '.join(missing)}")
                names.remove(name)
    laws = {clock: point.laws[name] for clock, name in law_inputs(spec).items() if name in point.laws}
    numeric = instantiate(spec, point.exact, laws)
    return estimates(numeric, names, seed, events, time)


@dataclass(frozen=True, repr=False)
class Verification(Finding):
    #: One row for each measure.
    table: Table
    #: Whether nothing disagreed. `table` says what could not be checked.
    agrees: bool

    def __bool__(self) -> bool:
        return self.agrees


def _printed(formula: ClosedForm) -> Term:
    """The formula as a reader gets it: printed, and read back."""
    if formula.small_ratio is None and len(walk([formula.trace()])) > _MOST_PARSED:
        return formula.trace()
    return typed_formula(formula.model, formula.text("staged" if formula.small_ratio is None else "compact")).term


def _trials(model: ModelSpec, values: Mapping[Any, Any] | None, count: int, seed: int) -> Iterator[Trial]:
    """Points near 1, where no event is rare, apart from what `values` sets. The last one takes the defaults too."""
    [own] = share_out([model], values)

    def pinned(point: RationalPoint, ties: Mapping[str, sympy.Expr]) -> RationalPoint:
        usable = {name: tie for name, tie in ties.items() if names_in([tie]) <= point.keys()}
        return point | {name: exact(value_at(tie, point)) for name, tie in usable.items()}

    given, usual = (with_implied(model, resolved(model, own, defaults=defaults)) for defaults in (False, True))
    model.require_admissible(given)
    region = region_of([model], [{}], [model])
    families = RACING_FAMILIES if model.has_races else VERIFIED_FAMILIES
    drawn = trials([model], [0.4] * count, families=families, seed=seed, region=region)
    for k, trial in enumerate(drawn, 1):
        is_last = k == count
        point = pinned(trial.point, usual if is_last and count > 1 else given)
        if not is_last:
            model.require_admissible({name: sympy.Rational(point[name]) for name in given})
        if _admits(model, point) or point.keys() == given.keys():
            yield replace(trial, point=point)


def _admits(model: ModelSpec, point: RationalPoint) -> bool:
    """Whether `point` is inside the domain, or on its edge."""
    try:
        model.require_admissible(rationals(point))
    except SojournError:
        return False
    return True


def _on_edge(model: ModelSpec, names: Collection[str], point: RationalPoint) -> dict[str, Term]:
    """On an edge of the domain, where the generic formulas need not hold, those of the graph as it is there."""
    if not names or not is_on_edge(model, rationals(point)):
        return {}
    results = solved_at(model, point)
    return {name: _printed(results[name]) for name in names if name not in results.refusals}


class _Solved(NamedTuple):
    bases: dict[str, Bounded]
    #: Why any other has no value.
    note: str = ""
    by_grids: bool = False

    def values_for(self, numeric: NumericModel, name: str) -> dict[str, float] | None:
        """Of the bases of a measure, or None if one of them has no value."""
        if any(base not in self.bases for base in numeric.bases(name)):
            return None
        return {base: self.bases[base].value for base in numeric.bases(name)}


def _solve(numeric: NumericModel, names: Iterable[str]) -> _Solved:
    """The bases of `names`, from dense matrices where they serve, and else from grids."""
    bases = sorted({base for name in names for base in numeric.bases(name)})
    numeric = numeric.without_losers()
    with suppress(TooLargeError):
        return _Solved({base: Bounded(x, TOLERANCE * abs(x)) for base, x in matrices.solve(numeric, bases).items()})
    try:
        return _Solved(refinement.solve(numeric, bases), "unsettled on grids", by_grids=True)
    except TooLargeError:
        return _Solved({}, "too large to solve")


def _solver_says(numeric: NumericModel, solved: _Solved, name: str, value: float) -> tuple[str, list[Piece]]:
    """A word for the table, and what speaks against `value`. It may be as far off as the errors of the bases allow."""
    bases = solved.values_for(numeric, name)
    if bases is None:
        return solved.note, []
    expected = float(numeric.combine(name, bases))
    if math.isfinite(expected):
        moved = (bases | {base: x + solved.bases[base].error} for base, x in bases.items())
        allowed = sum(abs(numeric.combine(name, other) - expected) for other in moved)
        agrees = abs(value - expected) <= allowed + 1e-12 * abs(expected) + 1e-280
    else:
        agrees = repr(expected) == repr(value)
    return ("agree", []) if agrees else ("DISAGREE", [", the solver ", expected])


def _simulator_says(estimate: Estimate, value: float) -> tuple[str, list[Piece]]:
    if estimate.note:
        return estimate.note, []
    if math.isfinite(estimate.value) and math.isfinite(value):
        agrees = abs(value - estimate.value) <= ERRORS * estimate.standard_error + BIAS * abs(value)
    else:
        agrees = repr(estimate.value) == repr(value)
    return ("agree", []) if agrees else ("DISAGREE", [", the simulation ", estimate.low, " to ", estimate.high])


def _value(trial: Trial, term: Term) -> float | str:
    """Or a word on why the formula has none that could be checked."""
    try:
        return _TIED if trial.is_tie([term]) else trial.value(term)
    except (TooLargeError, UndecidedError):
        return "beyond the formula's precision"


def _values(model: ModelSpec, terms: dict[str, Term], derived: Collection[str], trial: Trial) -> dict[str, float | str]:
    try:
        return {name: _value(trial, term) for name, term in (terms | _on_edge(model, derived, trial.point)).items()}
    except TieError:
        return dict.fromkeys(terms, _TIED)


def _divides_by_zero(numeric: NumericModel, solved: _Solved, name: str, value: float | str) -> bool:
    """Whether the formula is undefined where the measure is infinite, or has a value where the measure is 0/0."""
    bases = solved.values_for(numeric, name)
    if isinstance(value, str) or bases is None:
        return False
    expected = float(numeric.combine(name, bases))
    return not math.isfinite(expected) and math.isnan(expected) != math.isnan(value)


def _place(model: ModelSpec, trial: Trial) -> list[Piece]:
    """With every value and law, since a formula may be wrong just because it leaves one out."""
    pairs = [*model.sizes.items(), *trial.point.items()]
    numbers: dict[str, float | str] = {name: float(value) for name, value in pairs}
    return described(numbers | {name: repr(law) for name, law in trial.laws.items()})


def _summary(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {word}" for word, count in sorted(counts.items())) or "no closed form"


class _Tally:
    """What the solver and the simulator said of each measure, by the row of each route to it."""

    def __init__(self, names: Iterable[str]) -> None:
        self.rows = {name: {name: (Counter[str](), Counter[str]())} for name in names}
        self.lines: list[Line] = []
        self.points = self.by_grids = 0

    def add(
        self, name: str, route: str, place: list[Piece], value: float | str, says: Sequence[tuple[str, list[Piece]]]
    ) -> None:
        row = f"{name} ({route})" if route else name
        for counts, (word, _) in zip(self.rows[name].setdefault(row, (Counter(), Counter())), says, strict=True):
            counts[word] += 1
        if against := [piece for _, pieces in says for piece in pieces]:
            self.lines.append((f"{row} at ", *place, ": the formula gives ", value, *against, "."))

    def verification(self, subject: ModelSpec, notes: Sequence[Line] = (), is_whole: bool = True) -> Verification:
        counted = [item for rows in self.rows.values() for item in rows.items()]
        table = Table(("measure", "solver", "simulator"), [(row, *map(_summary, pair)) for row, pair in counted])
        agrees = not self.lines
        lines = [*self.lines, *notes]
        if self.by_grids:
            share = f"{self.by_grids} of {self.points} points"
            lines.append(
                (f"At {share} the solver used grids, with an estimated relative error of at most {MOST_ERROR}.",)
            )
        if not agrees:
            ending = "a disagreement"
        elif not is_whole or any(set(counts) - {"agree"} for _, pair in counted for counts in pair):
            ending = "no disagreement, but not every check could be made"
        else:
            ending = "all agree"
        return Verification([(table.text(),), *lines, (subject, f": {ending}.")], table, agrees)


class _Request(NamedTuple):
    names: list[str]
    #: Whether the user named them, so that each must have a closed form.
    are_named: bool
    formulas: Mapping[str, str]
    points: int
    events: int
    seed: int


def _try_model(
    spec: ModelSpec, values: Mapping[Any, Any] | None, request: _Request, tally: _Tally, routes: FamilyRoutes | None
) -> None:
    names, are_named, formulas, points, events, seed = request
    typed = {name: typed_formula(spec, text).term for name, text in formulas.items()}
    derived: dict[str, Term] = {}
    doubtful: dict[str, list[Region]] = {}
    if asked := [name for name in names if name not in typed]:
        # The formulas are for these numbers of phases, so each point must have them.
        values = {**by_parameter("values", values), **needed_shapes(spec, values)}
        results = SolvedModel(with_phases(spec, values))
        derived = {name: _printed(results[name]) for name in asked if are_named or name not in results.refusals}
        doubtful = {name: results.solution.doubtful_regions(name) for name in derived}
    terms = {name: term for name in names if (term := typed.get(name) or derived.get(name))}
    if not (chosen := list(_trials(spec, values, points, seed))):
        raise SojournError("found no admissible point to try; check the values, and ask for one point or more")
    for k, trial in enumerate(chosen):
        report(f"verifying {spec.name}", k, len(chosen))
        numeric = instantiate(trial.specified(spec), trial.point)
        solved, simulated = _solve(numeric, terms), estimates(numeric, list(terms), seed + k, events)
        tally.points += 1
        tally.by_grids += solved.by_grids and bool(solved.bases)
        found = [(name, "", value) for name, value in _values(spec, terms, derived, trial).items()]
        found += [item for item in routes.values(spec, trial) if item[0] in terms] if routes else []
        for name, route, value in found:
            regions = filter(None, doubtful.get(name, ()))
            is_doubtful = any(all(trial.value(side) > 0 for side in region) for region in regions)
            if is_doubtful or (spec.has_races and _divides_by_zero(numeric, solved, name, value)):
                value = _CUT_OFF
            says: list[tuple[str, list[Piece]]]
            if isinstance(value, str):
                says = [(value, [])] * 2
            else:
                says = [_solver_says(numeric, solved, name, value), _simulator_says(simulated[name], value)]
            tally.add(name, route, _place(spec, trial), value, says)


def _try_family(family: FamilySpec, values: Mapping[str, object], request: _Request, tally: _Tally) -> Verification:
    """The member that `values` give, or else some small ones and that of the default sizes."""
    opened = open_sizes_of(family, values)
    points: list[Wholes] = few_sizes(opened.sizes, _MEMBERS) if opened.rest else [{}]
    with suppress(MissingValueError):
        usual = {name: size for name, size in sizes_in(family, values).items() if name in opened.sizes.names}
        if usual not in points and opened.sizes.admits(usual) and max(usual.values()) <= _LARGEST_DEFAULT:
            points.append(usual)
    routes = FamilyRoutes(family, [name for name in request.names if name not in request.formulas])
    tried: list[ModelSpec] = []
    errors = []
    for point in points:
        try:
            member, own = member_and_values(family, {**values, **point})
        except SojournError as error:
            if isinstance(family.rules, Rules):
                raise
            errors.append(error)  # A PRISM file does not say which sizes make sense.
            continue
        if tried and len(member.states) > _MOST_STATES:
            continue
        if all(is_for(member, text) for text in request.formulas.values()):
            with located(f"at {listed(member.sizes)}"):
                _try_model(member, own, request, tally, routes)
            tried.append(member)
    if not tried:
        raise errors[0] if errors else SojournError("the formula is meant for none of the sizes that are tried")
    if not opened.rest:
        return tally.verification(tried[0])
    notes: list[Line] = [(f"The members are those with {'; '.join(listed(member.sizes) for member in tried)}.",)]
    notes += [(f"There is no member {error}.",) for error in errors]
    return tally.verification(stand_in(family), notes, is_whole=not errors)


def verify(
    model: Model | Family,
    measures: str | Iterable[str] | None = None,
    *,
    values: Mapping[Any, Any] | None = None,
    formulas: Mapping[str, str] | None = None,
    points: int = 5,
    events: int = 200_000,
    seed: int = 0,
) -> Verification:
    """Try each closed form at several points and laws. `formulas` are tried in place of the derived ones.

    A family is tried at several sizes, unless `values` give them, with its formulas in the sizes and its numbers.
    """
    own = table_of("formulas", formulas or {})
    design, names = _asked(design_of(model, "verify"), measures or list(own))
    typed = {}
    for text, formula in own.items():
        design, [name] = with_measures(design, [text])
        typed[name] = formula
    request = _Request(list(dict.fromkeys([*names, *typed])), bool(measures), typed, points, events, seed)
    tally = _Tally(request.names)
    if isinstance(design, FamilySpec):
        return _try_family(design, share_out([design], values)[0], request, tally)
    _try_model(design, values, request, tally, None)
    return tally.verification(design)
