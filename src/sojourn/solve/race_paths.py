"""The exact outcomes of a race, as sums over its paths.

Within a stage the process moves by a sum of modes, as under one clock. A path picks one mode for each of its stages.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from sojourn.algebra.term import ONE, Term, from_sympy, total, walk
from sojourn.errors import TooLargeError
from sojourn.runtime.arithmetic import add_to
from sojourn.runtime.stages import Outcome, Race, Stage
from sojourn.solve.budget import modest
from sojourn.solve.by_parts import MAX_INTEGRALS, Gap, Integrals, Path, Run
from sojourn.solve.field import Field
from sojourn.solve.spectrum import signals


class _History(NamedTuple):
    """A way into or through a stage."""

    gaps: tuple[Gap, ...] = ()
    ended: tuple[Run, ...] = ()
    #: The clocks that have an age, each with the gaps in which it ran.
    ages: tuple[tuple[str, tuple[int, ...]], ...] = ()

    def through(self, stage: Stage[Term], gap: Gap) -> "_History":
        ages = dict(self.ages)
        for clock in stage.running:
            ages[clock] = (*ages.get(clock, ()), len(self.gaps))
        return _History((*self.gaps, gap), self.ended, tuple(sorted(ages.items())))

    def after(self, integrals: Integrals, fired: str | None, kept: frozenset[str] = frozenset()) -> "_History":
        runs = [Run(integrals.rank(clock), gaps, clock == fired) for clock, gaps in self.ages if clock not in kept]
        ages = tuple((clock, gaps) for clock, gaps in self.ages if clock in kept)
        return _History(self.gaps, tuple(sorted([*self.ended, *runs])), ages)


def _by_state(stage: Stage[Term], entries: Mapping[_History, Term]) -> Iterator[tuple[int, dict[_History, Term]]]:
    [row] = signals(stage.block).values()
    for state, signal in row.items():
        histories: dict[_History, Term] = {}
        for mode, coefficient in signal.items():
            for pole in mode.poles():
                for history, weight in entries.items():
                    share = weight * coefficient * from_sympy(pole) ** mode.power
                    add_to(histories, history.through(stage, Gap(pole, mode.order)), share)
        if len(histories) > MAX_INTEGRALS:
            raise TooLargeError(f"they pass the limit of {MAX_INTEGRALS:,} integrals")
        yield state, histories


def tidied(term: Term) -> Term:
    """In lowest terms if that is no longer, so that zero shows."""
    try:
        lowest = Field([term], modest())(term).term()
    except TooLargeError:
        return term
    return lowest if len(walk([lowest])) <= len(walk([term])) else term


def outcomes(integrals: Integrals, race: Race[Term]) -> list[Outcome[Term]]:
    entries: list[dict[_History, Term]] = [{_History(): ONE}, *({} for _ in race[1:])]
    found = []
    for stage, entered in zip(race, entries, strict=True):
        tables: dict[str | None, dict[int, Term]] = {clock: {} for clock in (None, *stage.running)}
        for state, histories in _by_state(stage, entered):
            for clock, table in tables.items():
                ends = [(history.after(integrals, clock), weight) for history, weight in histories.items()]
                value = tidied(total(weight * integrals(Path(end.gaps, end.ended)) for end, weight in ends))
                if not value.equals(0):
                    table[state] = value
            for link in stage.links:
                if link.source == state and state in tables[link.clock]:
                    for history, weight in histories.items():
                        add_to(
                            entries[link.stage], history.after(integrals, link.clock, link.kept), weight * link.weight
                        )
        found.append(Outcome({clock: tables[clock] for clock in stage.running}, tables[None]))
    return found
