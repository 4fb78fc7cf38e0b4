"""The long-run probabilities of a family's states."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import sympy

from sojourn.algebra.indices import Wholes, as_replacements, compiled
from sojourn.errors import SojournError, unknown
from sojourn.formula.families.comparison import Trial
from sojourn.levels import regions
from sojourn.levels.method import Method
from sojourn.levels.pieces import at
from sojourn.levels.record import LevelFormula, Region
from sojourn.levels.solution import formula_of
from sojourn.levels.strands import index_in
from sojourn.levels.sums import Summer
from sojourn.levels.vocabulary import with_short_ranges_written_out
from sojourn.spec.families.patterns import Name, read_states
from sojourn.spec.families.record import FamilySpec


class StateFormulas:
    def __init__(self, family: FamilySpec, method: Method, trials: Sequence[Trial]) -> None:
        self.family, self.method, self.trials = family, method, trials
        self.ladder, self.index = method.ladder, method.level

    def _weight(self, phase: int, level: sympy.Expr, context: Region, summer: Summer) -> sympy.Expr:
        weight = at(self.method.weight(phase, summer), self.index, level, context)
        return self.method.parts.with_first_values(with_short_ranges_written_out(weight))

    def _formula(self, name: Name, phase: int, level: sympy.Expr, is_alias: bool = False) -> LevelFormula:
        own, domain = self.ladder.phases[phase], self.method.domain
        aliases = [] if is_alias else [regions.equal(self.index, other) for other in own.aliases]
        present = (
            regions.shifted(region, self.index, level) for region in regions.without(own.present, aliases, domain)
        )
        found = regions.union(present, domain)
        if not found:
            raise SojournError(f"{self.family.name} has no state {name}, whatever its sizes")
        context = domain + found[0] if len(found) == 1 else domain
        formula = formula_of(self.method, f"P({name})", partial(self._weight, phase, level, context), self.family)
        where = sympy.Or(*(regions.as_condition(region, self.index) for region in found))
        formula = replace(formula, holds=formula.holds & where)
        for trial in self.trials[-2:]:
            self._compare(formula, name, trial)
        return formula

    def _compare(self, formula: LevelFormula, name: Name, trial: Trial) -> None:
        most = len(trial.model.states) + sum(trial.sizes.values())
        indices: list[Wholes] = [{self.index.name: k} for k in range(most)] if formula.holds.has(self.index) else [{}]
        labels = {state.key for state in trial.model.states}
        points = [{**trial.sizes, **index} for index in indices]
        points = [point for point in points if compiled(formula.holds)(point) and name.at(point) in labels]
        for point in points[:2] + points[2:][-2:]:
            found = trial.value(formula, as_replacements(point))
            trial.require_same(formula.name, found, float(trial.solved.probability(name.at(point)).evaluate()))

    def of(self, name: Name) -> LevelFormula:
        """`name` may hold the sizes, and the index of the levels."""
        known = []
        for phase, own in enumerate(self.ladder.phases):
            known += [own.name, *own.aliases.values()]
            for level, alias in own.aliases.items():
                if alias == name:
                    return self._formula(name, phase, level, is_alias=True)
            if not own.name.slots and own.name == name:
                return self._formula(name, phase, regions.pinned(own.present[0], self.index, self.method.domain))
            index = _index_of(name, own.name)
            if index is not None:
                [slot] = own.name.slots
                return self._formula(name, phase, sympy.expand(self.index + (index - slot) * slot.coeff(self.index)))
        raise unknown("state", str(name), known)

    def read(self, state: object) -> Name:
        states = read_states(state, [*self.family.sizes.symbols, self.index])
        if states.scope.ranges:
            raise SojournError(f"{state} is a range of states; ask for one, as with the index {self.index}")
        return states.name.with_numbers_as_text()

    def names(self) -> list[Name]:
        """One for each kind of state."""
        names = []
        for own in self.ladder.phases:
            names += [Name(own.name.texts, (self.index,) * len(own.name.slots)), *own.aliases.values()]
        return names


def _index_of(name: Name, kind: Name) -> sympy.Expr | None:
    if not kind.slots:
        return None
    if name.slots:
        return name.slots[0] if name.texts == kind.texts else None
    number = index_in(name.texts[0], kind.texts)
    return None if number is None else sympy.Integer(number)
