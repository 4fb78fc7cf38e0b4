"""The best sizes of a family. Each combination is tried, and with it any other parameters are optimized."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from sojourn.algebra.indices import Wholes, listed
from sojourn.algebra.text import decimal
from sojourn.errors import SojournError, located
from sojourn.progress import report
from sojourn.spec.families.record import FamilySpec
from sojourn.study.deciding.exact_members import ExactSolver
from sojourn.study.deciding.scores import Score, Scores
from sojourn.study.designs import member_and_values, share_out
from sojourn.study.optimizing.outcome import InfeasibleError, Outcome, solve
from sojourn.study.optimizing.problem import Constraint, Problem, read_problem, with_constraints, with_objective
from sojourn.study.optimizing.search import MOST_MIXED, MOST_WHOLE
from sojourn.study.ranges import read_interval
from sojourn.study.sizing import Bounds, combinations, size_runs
from sojourn.study.sweeps import direction


class Inner(NamedTuple):
    """The optimum of one member in the parameters that are no sizes."""

    problem: Problem
    outcome: Outcome


@dataclass(frozen=True)
class SizedOutcome:
    #: With a measure for the objective, and the values of what does not vary.
    family: FamilySpec
    values: Mapping[str, object]
    measure: str
    runs: Mapping[str, Sequence[int]]
    #: The best sizes, and the best values of the other parameters.
    optimum: Mapping[str, float]
    value: float
    #: The value, as text if no float holds it.
    shown: float | str
    #: By size: "interior", "lower bound", "upper bound", "edge" or "any".
    positions: Mapping[str, str]
    #: The sizes that are, or may be, at an end of their runs, beyond which the family goes on.
    open_ended: Sequence[str]
    constraints: Sequence[Constraint]
    active: Sequence[str]
    #: Other sizes that are exactly as good, and those that may be as good or better.
    tied: Sequence[Wholes]
    undecided: Sequence[Wholes]
    #: The sizes at which the measure or a constraint is undefined, and those at which a search met no constraint.
    undefined: Sequence[Wholes]
    unmet: Sequence[Wholes]
    #: That of the best member, and those of all.
    inner: Inner | None
    inners: Sequence[Inner]


class _Contest:
    """A row is one combination of sizes."""

    def __init__(
        self,
        family: FamilySpec,
        measure: str,
        over: Mapping[str, object],
        best: str,
        subject_to: object,
        values: object,
    ) -> None:
        self.best, self.better = best, direction(best)
        family, self.measure = with_objective(family, measure)
        self.family, self.constraints = with_constraints(family, subject_to)
        [self.values] = share_out([self.family], values)
        self.runs = size_runs(over, family.sizes.names)
        self.others = {name: interval for name, interval in over.items() if name not in self.runs}
        self._require_others()
        self.points = combinations(self.family, self.runs, self.values, MOST_MIXED if self.others else MOST_WHOLE)
        self._solver = ExactSolver()
        self._scores = Scores(self.family, self.values, self.points, self._solver, self.others)
        #: With other parameters, each row has its own values of them, and so its own scores.
        self.settings: dict[int, dict[str, float]] = {}
        self._own_scores: dict[int, Scores] = {}
        self.inners: dict[int, Inner] = {}
        self.unmet: dict[int, InfeasibleError] = {}
        self.undefined: list[int] = []
        self.broken: dict[int, list[Constraint]] = {}

    def _require_others(self) -> None:
        for name in self.others:
            if name in self.values:
                raise SojournError(f"{name} is both varied and set; leave one out")
        share_out([self.family], self.values | dict.fromkeys(self.others, 1))

    def _place(self, row: int) -> tuple[Scores, int]:
        return (self._own_scores[row], 0) if row in self._own_scores else (self._scores, row)

    def score(self, row: int, name: str | None = None) -> Score:
        scores, index = self._place(row)
        return scores(name or self.measure, index)

    def value(self, row: int, name: str) -> float:
        scores, index = self._place(row)
        return scores.value(name, index)

    def order(self, row: int, other: int) -> int | None:
        """1 if `row` is better. The optimum of a member is known only to some digits, so it is not solved exactly."""
        first, second = self.score(row), self.score(other)
        if self.inners.keys().isdisjoint([row, other]) or not self._scores.needs_solution(self.measure):
            sign = first.order(second)
        elif self._place(row)[0].needs_solution(self.measure):
            sign = first.rough_order(second)
        else:  # Such a score has no error of its own that would cover that of the search.
            is_close = math.isclose(self.value(row, self.measure), self.value(other, self.measure), rel_tol=1e-9)
            sign = None if is_close else first.rough_order(second)
        return sign and sign * self.better

    def meets(self, row: int, constraints: Iterable[Constraint]) -> bool | None:
        """None if that is undecided."""
        broken, is_decided = [], True
        for constraint in constraints:
            score = self.score(row, constraint.measure)
            if score.is_undefined:
                self.undefined.append(row)
                return False
            sign = score.sign()
            is_decided &= sign is not None
            if sign == -1 or (sign == 0 and constraint.strict):
                broken.append(constraint)
        if broken:
            self.broken[row] = broken
            return False
        return True if is_decided else None

    def optimize_members(self) -> list[int]:
        """The rows that have an optimum in the other parameters."""
        plain = [own for own in self.constraints if not self._scores.needs_solution(own.measure)]
        texts = [own.text for own in self.constraints if own not in plain]
        for row, sizes in enumerate(self.points):
            report("optimizing each size", row, len(self.points))
            if self.meets(row, plain) is not False:
                with located(f"at {listed(sizes)}"):
                    self._optimize_member(row, texts)
        return list(self.settings)

    def _optimize_member(self, row: int, texts: Sequence[str]) -> None:
        """A small member may lack a parameter, as one without spares lacks their failure rate."""
        model, values = member_and_values(self.family, {**self.values, **self.points[row]})
        setting = {}
        for name, interval in self.others.items():
            with located(name):
                setting[name] = read_interval(interval)[0]
        try:
            problem = read_problem(model, self.measure, self.others, self.best, texts, values, lenient=True)
            if problem.ranges:
                self.inners[row] = Inner(problem, solve(problem))
                setting |= self.inners[row].outcome.optimum
        except InfeasibleError as error:
            self.unmet[row] = error
            if not self._scores.needs_solution(self.measure):
                self.broken[row] = [own for own in self.constraints if own.text in error.missed]
            return
        self.settings[row] = setting
        self._own_scores[row] = Scores(self.family, self.values | setting, [self.points[row]], self._solver)

    def leaders(self, rows: Iterable[int]) -> tuple[int, list[int], list[int]]:
        """The best row, those tied with it, and those that are undecided. Constraints are tried from the best down."""
        hopes = {}
        for row in rows:
            score = self.score(row)
            if score.is_undefined:
                self.undefined.append(row)
            else:
                hopes[row] = score.hope(self.better)
        champion, verdicts = None, {}
        for row in sorted(hopes, key=hopes.__getitem__, reverse=True):
            if champion is not None and self.score(row).rough_order(self.score(champion)) == -self.better:
                continue
            verdicts[row] = row in self.inners or self.meets(row, self.constraints)
            if verdicts[row] and (champion is None or self._displaces(row, champion)):
                champion = row
        if champion is None:
            raise self._failure([row for row in verdicts if verdicts[row] is None])
        orders = {row: self.order(row, champion) for row in verdicts if verdicts[row] is not False and row != champion}
        first, *tied = sorted([champion, *(row for row in orders if orders[row] == 0 and verdicts[row])])
        return first, tied, sorted(row for row in orders if orders[row] != -1 and row not in {first, *tied})

    def _displaces(self, row: int, champion: int) -> bool:
        """Whether `row` is better, or if that is undecided, better at the worst."""
        if (order := self.order(row, champion)) is not None:
            return order == 1
        first, second = self.score(row), self.score(champion)
        return bool(first.low > second.low if self.better > 0 else first.high < second.high)

    def _failure(self, doubtful: Sequence[int]) -> SojournError:
        if doubtful:
            place = listed(self.points[doubtful[0]])
            return SojournError(f"no sizes are sure to meet the constraints: at {place} it is too close to decide")
        if self.unmet:
            row = max(self.unmet)
            return SojournError(
                f"no sizes were found that meet the constraints; at {listed(self.points[row])}: {self.unmet[row]}"
            )
        if not self.broken:
            return SojournError(f"{self.measure} or a constraint is undefined throughout the range")
        gaps = {row: [self.score(row, own.measure).high for own in broken] for row, broken in self.broken.items()}
        row = max(gaps, key=lambda row: (-len(gaps[row]), min(gaps[row])))
        missed = [f"{own.text} is missed by {self._gap(row, own)}" for own in self.broken[row]]
        return SojournError(
            f"no sizes in the range meet the constraints: at the nearest, {listed(self.points[row])}, "
            f"{' and '.join(missed)}; widen a range or loosen a constraint"
        )

    def _gap(self, row: int, broken: Constraint) -> str:
        digits = self.score(row, broken.measure).beyond_floats()
        return digits.lstrip("-") if digits else decimal(0 - self.value(row, broken.measure), 3)

    def active(self, best: int) -> list[str]:
        """The constraints that a better neighbour breaks, or that alone rule out better sizes."""
        found = set(self.inners[best].outcome.active if best in self.inners else ())
        for row, broken in self.broken.items():
            texts = {own.text for own in broken}
            if not texts <= found and (len(texts) == 1 or self._are_neighbours(row, best)):
                is_untried = self.others and row not in self.settings and self._scores.needs_solution(self.measure)
                if self._are_neighbours(row, best) if is_untried else self.order(row, best) == 1:
                    found |= texts
        return [own.text for own in self.constraints if own.text in found]

    def _are_neighbours(self, row: int, other: int) -> bool:
        return sum(abs(self.points[row][name] - self.points[other][name]) for name in self.runs) == 1


def _is_open(name: str, run: Sequence[int], point: Wholes, bounds: Bounds) -> bool:
    """Whether one size is at an end of its run, beyond which the family goes on."""
    ends = (run[0], -1), (run[-1], 1)
    return any(point[name] == end and not bounds.objection({**point, name: end + step}) for end, step in ends)


def _position(name: str, contest: _Contest, best: int, tied: Sequence[int], bounds: Bounds) -> str:
    point, run = contest.points[best], contest.runs[name]
    value = point[name]
    in_line = {row for row, other in enumerate(contest.points) if {**other, name: value} == point}
    if len(in_line) > 1 and in_line <= {best, *tied}:
        return "any"
    below, above = (not bounds.objection({**point, name: value + step}) for step in (-1, 1))
    if value in (run[0], run[-1]):
        return "lower bound" if value == run[0] else "upper bound"
    return "interior" if below and above else "edge"


def best_sizes(
    family: FamilySpec, measure: str, over: Mapping[str, object], best: str, subject_to: object, values: object
) -> SizedOutcome:
    contest = _Contest(family, measure, over, best, subject_to, values)
    row, tied, undecided = contest.leaders(contest.optimize_members() if contest.others else range(len(contest.points)))
    digits = contest.score(row).beyond_floats()
    inner = contest.inners.get(row)
    if digits and inner and inner.outcome.proof is None:
        raise SojournError(
            f"at {listed(contest.points[row])}: {contest.measure} reaches {digits}, beyond the range of floats, in "
            f"which {' and '.join(contest.others)} cannot be searched; narrow the sizes, or vary them alone"
        )
    if digits and inner:  # To floats it only seems flat.
        inner = Inner(inner.problem, replace(inner.outcome, flat=[]))
    bounds = Bounds(contest.family, contest.values, contest.runs)
    positions = {name: _position(name, contest, row, tied, bounds) for name in contest.runs}
    rivals = [contest.points[other] for other in (row, *undecided)]
    value = contest.value(row, contest.measure)
    found = {**contest.points[row], **contest.settings.get(row, {})}

    def points(rows: Iterable[int]) -> list[Wholes]:
        return [contest.points[row] for row in sorted(rows)]

    return SizedOutcome(
        family=contest.family,
        values=contest.values,
        measure=contest.measure,
        runs=contest.runs,
        optimum={name: found[name] for name in over},
        value=value,
        shown=digits or value,
        positions=positions,
        open_ended=[
            name for name, run in contest.runs.items() if any(_is_open(name, run, point, bounds) for point in rivals)
        ],
        constraints=contest.constraints,
        active=contest.active(row),
        tied=points(tied),
        undecided=points(undecided),
        undefined=points(contest.undefined),
        unmet=points(contest.unmet),
        inner=inner,
        inners=list(contest.inners.values()),
    )
