"""The symbols of one fragment: the user's first, then the measures, then what the working introduces."""

import itertools
import re
from collections.abc import Hashable, Iterable, Sequence

from sojourn.algebra.appearance import look
from sojourn.algebra.latex import escape, starred, symbol_latex
from sojourn.algebra.symbols import SymbolTable, warn_of_notation
from sojourn.laws.law import General
from sojourn.spec.measures import BUILT_IN
from sojourn.spec.record import ModelSpec

_CUSTOMARY = {"availability": "A", "unavailability": "U", "failure_frequency": r"\nu"}
_CUSTOMARY |= {"mttf": r"\mathrm{MTTF}", "mean_up_time": r"\mathrm{MUT}", "mean_down_time": r"\mathrm{MDT}"}
#: The letters of named parts, steps, numerators, denominators and short labels, which need their subscripts.
_NUMBERED = {look(letter) for letter in "axNDe"}


def state_names(model: ModelSpec) -> list[str]:
    """Subscripts for the states: their own names if all are short, or else numbers.

    A state whose name is a number keeps it, so that a number never stands for two states.
    """
    labels = [state.label for state in model.states]
    if len(set(labels)) == len(labels) and all(re.fullmatch("[A-Za-z0-9]{1,3}", label) for label in labels):
        return labels
    owners = {label: i for i, label in enumerate(labels) if re.fullmatch("[0-9]{1,6}", label)}
    names = {i: label for label, i in owners.items()}
    free = (str(number) for number in itertools.count() if str(number) not in owners)
    return [names[i] if i in names else next(free) for i in range(len(labels))]


def state_latex(name: str) -> str:
    return name if name[0].isdigit() or len(name) == 1 else f"\\mathrm{{{name}}}"


def _transform_symbols(model: ModelSpec) -> set[str]:
    """The symbols of the unspecified laws, in the model and in its cases."""
    tables = [model.clocks, *model.cases.values()]
    return {law.symbol for laws in tables for law in laws.values() if isinstance(law, General)}


class Notation:
    """Hands out LaTeX by meaning: asking twice for one meaning gives one symbol, and two meanings never share one.

    `names` are further names of the user's, beside those in `models`.
    """

    def __init__(self, models: Sequence[ModelSpec], names: Iterable[str] = ()) -> None:
        stated = {name: latex for model in models for name, latex in model.notation.items()}
        parameters = {name for model in models for name in model.accepted}
        transforms = {symbol for model in models for symbol in _transform_symbols(model)}
        #: The symbols of the laws that the user left unspecified.
        self.users_laws = transforms
        self.table = SymbolTable([*parameters, *names], stated, transforms - parameters)
        pairs = [pair for model in models for pair in model.fractions.values()]
        fractions = {name for pair in pairs for name in pair}
        self._unused_fractions = {name for name in fractions if name not in self.table.notation}
        self.table.admit(fractions)
        self._states = {name for model in models for name in state_names(model)}
        self._given: dict[Hashable, str] = {}
        measures = [(model, name) for model in models for name in model.measures]
        for model, name in measures:
            if name in model.notation or name not in BUILT_IN:
                self.measure(model, name)
        # B is not B^*, but a reader who meets both takes the one for the transform of the other.
        #: The transforms whose letter, without its star, stands for nothing else.
        self.unstarred = {symbol for symbol in transforms if self.table.is_free(self.table.notation[symbol])}
        for symbol in transforms:
            self.table.reserve(self.table.notation[symbol])
        for model, name in measures:
            self.measure(model, name)

    def measure(self, model: ModelSpec, name: str) -> str:
        stated = model.notation.get(name) if name not in model.accepted else None
        meaning = ("measure", name, stated)
        if meaning not in self._given:
            words = escape(name.replace("_", " "))
            choices = [f"\\text{{{words}}}", f"\\text{{measure {escape(name)}}}"]
            if name in _CUSTOMARY:
                choices.insert(0, _CUSTOMARY[name])
            elif len(name) < 4 or name[1] == "_":
                choices.insert(0, symbol_latex(name))
            if stated:
                choices.insert(0, stated)
            latex = self.symbol(meaning, *choices)
            if stated and latex != stated:
                warn_of_notation(name, stated, latex)
        return self._given[meaning]

    def measure_from_state(self, model: ModelSpec, name: str) -> str:
        """The letter of a measure that bears the state in which the system starts as a subscript."""
        own = self.measure(model, name)
        spare = [f"\\bar{{{own}}}", f"\\hat{{{own}}}"]
        choices = spare if look(own)._replace(above=()) in _NUMBERED else [own, *spare]
        return self.family(("from a state", name), *choices)

    def measure_in_time(self, model: ModelSpec, name: str) -> str:
        """The letter of a measure as a function of time, whose transform bears a star."""
        own = self.measure(model, name)
        if not self.table.is_free(starred(own)):
            return self.table.claim(own, transformed=True)
        self.table.reserve(starred(own))
        return own

    def symbol(self, meaning: Hashable, *choices: str) -> str:
        if meaning not in self._given:
            self._given[meaning] = self.table.claim(*choices)
        return self._given[meaning]

    def family(self, meaning: Hashable, *choices: str) -> str:
        """A letter that may bear any subscript."""
        if meaning not in self._given:
            self._given[meaning] = self.table.claim_family(*choices)
        return self._given[meaning]

    def numbered(self, meaning: Hashable, prefix: str) -> str:
        """`prefix` with the next free number."""
        if meaning not in self._given:
            self._given[meaning] = self.table.notation[next(self.table.numbered(prefix))]
        return self._given[meaning]

    def index(self, meaning: str, letters: str) -> str:
        """A letter that stands in a subscript where a state does, and so is not the name of one."""
        choices = [letter for letter in letters if letter not in self._states]
        return self.symbol(("index", meaning), *choices, r"\iota", r"\ell")

    def fraction(self, wanted: tuple[str, str] | None = None) -> tuple[str, ...]:
        """Names for a numerator and a denominator. The user's go to the first fraction that asks for them."""
        if wanted is None:
            return self.table.fresh_together("N", "D")
        if self._unused_fractions.issuperset(wanted):
            self._unused_fractions.difference_update(wanted)
            return wanted
        return self.table.fresh_together(*wanted)
