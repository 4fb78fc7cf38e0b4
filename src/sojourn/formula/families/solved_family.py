"""All that can be asked of a family whose sizes are open."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial

import sympy

from sojourn.algebra.indices import as_replacements, compiled
from sojourn.algebra.term import to_sympy
from sojourn.errors import NoClosedFormError, UndecidedError
from sojourn.formula.families import limits, states
from sojourn.formula.families.comparison import trials_of
from sojourn.formula.solved_model import SolvedModel
from sojourn.levels.ladders import combinations_of, ladders_of, taken_names, with_their_users
from sojourn.levels.method import Method
from sojourn.levels.parts import Parts
from sojourn.levels.record import TIME, Definition, Ladder, LevelFormula, Working
from sojourn.levels.repair import Repair
from sojourn.levels.solution import formula_of, live_sizes, solve, working_of
from sojourn.levels.unrolling import with_cases
from sojourn.spec.families.members import member
from sojourn.spec.families.record import FamilySpec
from sojourn.spec.measures import Combination, find_measure

#: The key of the long run, among those of the passages.
LONG_RUN = ""


class SolvedFamily(Mapping[str, LevelFormula]):
    """Those of a family's measures that have a formula in its sizes, by name. Each is proved, and then compared."""

    def __init__(self, family: FamilySpec) -> None:
        self.family, self.ladders = family, ladders_of(family)
        self._methods: dict[str, Method] = {}
        self._formulas: dict[str, LevelFormula] = {}
        #: Why each of the other measures has none.
        self.refusals = dict(self.ladders.refusals)
        ladders = {LONG_RUN: self.ladders.long_run, **self.ladders.passages}
        found = {key: ladder for key, ladder in ladders.items() if ladder is not None}
        if found:
            self._trials = trials_of(family, found.values())
            self._parts = Parts(taken_names(family), next(iter(found.values())).level)
        for key, ladder in found.items():
            self._solve(key, ladder)
        self.refusals = with_their_users(self.refusals, combinations_of(family))
        for name in list(self.ladders.combinations):
            self._combine(name)

    def _solve(self, key: str, ladder: Ladder) -> None:
        names = {key: TIME} if key else {name: name for name in ladder.rewards}
        if not live_sizes(ladder, self.family):
            self._formulas[key] = LevelFormula(key, sympy.S.Zero)
            return
        if key and all(move.target is not None for move in ladder.moves):
            self._formulas[key] = LevelFormula(key, sympy.oo)
            return
        try:
            method = solve(ladder, self.family, self._parts, is_passage=bool(key))
        except (NoClosedFormError, UndecidedError) as error:
            self.refusals |= dict.fromkeys(names, str(error))
            return
        self._parts = method.parts
        for name, reward in names.items():
            try:
                formula = formula_of(method, name, partial(method.total, method.ladder.rewards[reward]), self.family)
                for trial in self._trials:
                    trial.compare(formula)
            except NoClosedFormError as error:
                self.refusals[name] = str(error)
                continue
            self._methods[key], self._formulas[name] = method, self._with_smallest_members(formula)

    def _with_smallest_members(self, formula: LevelFormula) -> LevelFormula:
        """With one size, the few members that the formula leaves out are special values."""
        if len(self.family.sizes.names) > 1:
            return formula
        special = []
        for sizes in self.family.sizes.smallest(3):
            stated = (
                sympy.sympify(condition.xreplace(as_replacements(sizes))) == sympy.true
                for condition, _ in formula.special
            )
            if not compiled(formula.holds)(sizes) and not any(stated):
                value = to_sympy(SolvedModel(member(self.family, sizes))[formula.name].shortest())
                special += [(sympy.Eq(sympy.Symbol(name), size), value) for name, size in sizes.items()]
        return replace(formula, special=(*special, *formula.special), holds=sympy.true)

    def _combine(self, name: str) -> None:
        """The measures that it uses are its parts."""
        if name in self._formulas or name in self.refusals:
            return
        combination: Combination = self.ladders.combinations[name]
        for used in combination.uses:
            self._combine(used)
        if reason := next((self.refusals[used] for used in combination.uses if used in self.refusals), None):
            self.refusals[name] = reason
            return
        parts = [self._formulas[used] for used in combination.uses]
        constants = {sympy.Symbol(part.name): part.result for part in parts if with_cases(part).is_number}
        result = combination.expr.xreplace(constants)
        if result.has(sympy.zoo, sympy.nan) or (result.has(sympy.oo, -sympy.oo) and not result.is_number):
            self.refusals[name] = (
                f"it is not finite, since {' and '.join(f'{key} is {x}' for key, x in constants.items())}"
            )
            return
        definitions = []
        for part in (part for part in parts if result.has(sympy.Symbol(part.name))):
            value = with_cases(replace(part, holds=sympy.true))
            definitions += [*part.definitions, Definition(sympy.Symbol(part.name), value, "a measure")]
        holds = sympy.And(*(part.holds for part in parts))
        self._formulas[name] = LevelFormula(name, result, tuple(dict.fromkeys(definitions)), holds=holds)

    def refusal(self, name: str, reason: str) -> NoClosedFormError:
        sizes = self.family.sizes.names
        example = ", ".join(f"{size}={self.family.sample.sizes[size]}" for size in sizes)
        return NoClosedFormError(
            f"{name} has no formula in {', '.join(sizes)}: {reason}. It works size by size, as with {example}"
        )

    def __getitem__(self, name: str) -> LevelFormula:
        name = find_measure(name, self.family.sample.measures)
        if name in self.refusals:
            raise self.refusal(name, self.refusals[name])
        return self._formulas[name]

    def __iter__(self) -> Iterator[str]:
        return (name for name in self.family.sample.measures if name not in self.refusals)

    def __len__(self) -> int:
        return len(self.family.sample.measures) - len(self.refusals)

    @cached_property
    def states(self) -> states.StateFormulas:
        if LONG_RUN not in self._methods:
            raise self.refusal("the probability of a state", self.refusals["availability"])
        method = self._methods[LONG_RUN]
        method.parts = self._parts  # The passages have named more parts since.
        return states.StateFormulas(self.family, method, self._trials)

    def probabilities(self) -> dict[str, LevelFormula]:
        """One for each kind of state, by its name."""
        return {str(name): self.states.of(name) for name in self.states.names()}

    def workings(self) -> dict[str, Working]:
        """That of the long run, and of each passage by its measure."""
        return {key: working_of(method, self.family) for key, method in self._methods.items()}

    def limit(self, name: str, size: str) -> LevelFormula:
        return self.limit_of(self[name], size)

    def limit_of(self, formula: LevelFormula, size: str) -> LevelFormula:
        method = self._methods.get(LONG_RUN)
        return limits.as_size_grows(formula, size, self.family, method.queue if isinstance(method, Repair) else None)
