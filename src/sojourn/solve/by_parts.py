"""The integrals of a race, reduced by integration by parts to few that are independent of each other.

Probabilities that add up to 1 then do so as polynomials, so that a result collapses as it would by hand. Each gap
between two clock events is a variable, and moving the event between two gaps gives one relation.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy

from sojourn.algebra.functions import canonical
from sojourn.algebra.term import ONE, ZERO, Term, from_sympy, number, total
from sojourn.errors import TooLargeError
from sojourn.laws.expectations import Factor, expectation
from sojourn.laws.law import Law
from sojourn.runtime.arithmetic import add_to
from sojourn.solve.spectrum import pole_gap

#: The most integrals that the reduction of one model may meet, and the most variables of one.
MAX_INTEGRALS, MAX_GAPS = 5_000, 8


class Gap(NamedTuple):
    """The factor u^order exp(-pole u) / order! of one variable u."""

    pole: sympy.Expr
    order: int


class Run(NamedTuple):
    """One run of a clock: its density if it `fires`, and else its survival, at the sum of these gaps."""

    #: The clock's place in the model.
    rank: int
    gaps: tuple[int, ...]
    fires: bool

    def slope(self, event: int) -> int:
        """How the age changes as the event at the end of the gap `event` comes later."""
        return (event in self.gaps) - (event + 1 in self.gaps)


class Path(NamedTuple):
    """The integral of a product over all positive gaps. Its runs are sorted."""

    gaps: tuple[Gap, ...]
    runs: tuple[Run, ...]

    def with_run(self, old: Run, fires: bool) -> "Path":
        runs = list(self.runs)
        runs[runs.index(old)] = old._replace(fires=fires)
        return Path(self.gaps, tuple(sorted(runs)))

    def with_order(self, gap: int, order: int) -> "Path":
        return Path((*self.gaps[:gap], Gap(self.gaps[gap].pole, order), *self.gaps[gap + 1 :]), self.runs)

    def only(self, kept: Sequence[int]) -> "Path":
        """With the other gaps at zero, where a survival is 1."""
        runs = [run._replace(gaps=tuple(kept.index(gap) for gap in run.gaps if gap in kept)) for run in self.runs]
        return Path(tuple(self.gaps[gap] for gap in kept), tuple(sorted(run for run in runs if run.gaps)))

    def without(self, gap: int) -> "Path":
        return self.only([other for other in range(len(self.gaps)) if other != gap])

    def drop(self, event: int) -> Term:
        """By how much the pole rises at that event."""
        after = self.gaps[event + 1].pole if event + 1 < len(self.gaps) else sympy.S.Zero
        return pole_gap(after, self.gaps[event].pole)


def _relation(path: Path, event: int) -> dict[Path, Term]:
    """Integrals that add up to zero, from the derivative of the integrand in the time of an event.

    No run of `path` that starts or ends at that event may fire.
    """
    terms = {path: path.drop(event)}
    for gap, sign in ((event, 1), (event + 1, -1)):
        if gap < len(path.gaps):
            order = path.gaps[gap].order
            add_to(terms, path.with_order(gap, order - 1) if order else path.without(gap), number(sign))
    for run in path.runs:
        if run.slope(event):
            add_to(terms, path.with_run(run, fires=True), number(-run.slope(event)))
    return terms


class Integrals:
    """The values of the paths of one model."""

    def __init__(self, clocks: Mapping[str, Law]) -> None:
        self._clocks, self._laws = list(clocks), list(clocks.values())
        self._values: dict[Path, Term] = {Path((), ()): ONE}

    def rank(self, clock: str) -> int:
        """Clocks with one law count as one, unless they may tie and must then be named."""
        own = self._clocks.index(clock)
        return own if self._laws[own].has_atoms else self._laws.index(self._laws[own])

    def __call__(self, path: Path) -> Term:
        if path not in self._values:
            if len(self._values) > MAX_INTEGRALS:
                raise TooLargeError(f"they pass the limit of {MAX_INTEGRALS:,} integrals")
            if len(path.gaps) > MAX_GAPS:
                raise TooLargeError(f"they pass the limit of {MAX_GAPS} clock events between two regenerations")
            self._values[path] = self._reduced(path) or self._closed(path)
        return self._values[path]

    def _reduced(self, path: Path) -> Term | None:
        """Each rule lowers the gaps or their orders, or else gains a density, or moves one to an earlier clock."""
        count = len(path.gaps)
        for cut in range(1, count):
            if not any(run.gaps[0] < cut <= run.gaps[-1] for run in path.runs):
                return self(path.only(range(cut))) * self(path.only(range(cut, count)))
        if any(run.gaps[-1] - run.gaps[0] >= len(run.gaps) for run in path.runs):
            return None  # Under a clock that was paused, the rules could give two densities at one instant.
        meeting = {event: [run for run in path.runs if run.slope(event)] for event in range(count)}
        for event in sorted(meeting, key=lambda event: (len(meeting[event]), -event)):
            # A law with bounded times is left alone, so that what cannot happen stays plainly zero.
            if all(self._laws[run.rank].takes_any_time for run in meeting[event]):
                found = self._at_event(path, event, meeting[event])
                if found is not None:
                    return found
        return None

    def _at_event(self, path: Path, event: int, runs: Sequence[Run]) -> Term | None:
        firing = [run for run in runs if run.fires]
        if not path.drop(event).equals(0):
            return None if firing else self._solved_for(path, _relation(path, event))
        if not runs:
            order = path.gaps[event].order + path.gaps[event + 1].order + 1
            return self(path.with_order(event, order).without(event + 1))
        # One of the clocks that compete to end here fires, so the last of them can be written through the others.
        if firing == [max(runs)] and (len(runs) == 1 or all(run.slope(event) > 0 for run in runs)):
            return self._solved_for(path, _relation(path.with_run(firing[0], fires=False), event))
        return None

    def _solved_for(self, path: Path, relation: Mapping[Path, Term]) -> Term:
        others = [(other, c) for other, c in relation.items() if other != path and not c.equals(0)]
        parts = [-coefficient * self(other) for other, coefficient in others]
        return total(sorted(parts, key=lambda part: part.op == "neg")) / relation[path] if parts else ZERO

    def _closed(self, path: Path) -> Term:
        variables = _VARIABLES[: len(path.gaps)]
        weight = sympy.Mul(
            *(
                u**order * sympy.exp(-canonical(pole) * u) / math.factorial(order)
                for u, (pole, order) in zip(variables, path.gaps, strict=True)
            )
        )
        factors = [
            Factor(self._clocks[rank], self._laws[rank], fires, sympy.Add(*(variables[gap] for gap in gaps)))
            for rank, gaps, fires in path.runs
        ]
        return from_sympy(expectation(variables, weight, factors))


_VARIABLES = [sympy.Dummy(f"u_{i + 1}") for i in range(MAX_GAPS)]
