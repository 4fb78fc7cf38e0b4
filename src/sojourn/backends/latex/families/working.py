"""The equations of the long run or of one passage, their solution, and how that was proved."""

import re

import sympy

from sojourn.algebra.term import Term, total
from sojourn.backends.latex.column import breakable
from sojourn.backends.latex.families.page import GAP, Page, in_words, references
from sojourn.backends.latex.fragment import Display
from sojourn.formula.families.printing import span_latex
from sojourn.formula.families.spelling import own
from sojourn.levels import regions
from sojourn.levels.ladders import domain_of
from sojourn.levels.pieces import at
from sojourn.levels.record import Balance, Flow, Ladder, Working

_METHODS = {
    "product": "Adding the equations up to any level shows that the flows across the cut above it balance. So each "
    "level follows from the one below it.",
    "flux": "Adding the equations up to any level shows that a net flow of one crosses the cut above it. So each "
    "level follows from the one above it.",
    "renewal": "No transition leads just one level down, so each level follows from the one below it.",
    "fraction": "Eliminating the levels one by one from the top gives the ratio of each level to the one below it, "
    "as a continued fraction.",
    "matrices": "Take the states of a level as a row vector, in that order. Eliminating the levels one by one "
    "gives each vector as that of a neighbouring level times a matrix, and a recurrence for those matrices.",
    "repair": "The flows of this chain across the cut between two levels balance, which gives a recurrence.",
    "takacs": "The binomial moments of this chain obey a recurrence of the first order, as in "
    r"Tak\'acs's method.",
}


class _Unknowns:
    """The probabilities of the states, or the mean times spent in them."""

    def __init__(self, page: Page, ladder: Ladder, passage: str) -> None:
        self.page, self.ladder, self.domain = page, ladder, domain_of(page.family)
        self.sign = "=" if passage else r"\propto"
        choices = ("T", r"\tau", r"\theta") if passage else ("P", r"\pi", r"\Pi")
        self.letter = page.symbols.family(("unknown", passage), *choices)

    def latex(self, phase: int, level: sympy.Expr) -> str:
        if len(self.ladder.phases) == 1:
            return f"{self.letter}_{{{self.page.subscript(level)}}}"
        state = self.state(phase, level)
        return self.letter + (state if re.fullmatch(r"\([^()]*\)", state) else f"({state})")

    def state(self, phase: int, level: sympy.Expr) -> str:
        return self.page.state_name(self.ladder.phases[phase].name_at(self.ladder.level, level))

    def only_level(self, phase: int) -> sympy.Expr | None:
        """The level of a lone state."""
        own = self.ladder.phases[phase]
        levels = {regions.pinned(region, self.ladder.level, self.domain) for region in own.present}
        return levels.pop() if len(levels) == 1 and not own.name.slots else None

    def solution(self, phase: int, value: sympy.Expr, label: str) -> Display:
        level, only = self.ladder.level, self.only_level(phase)
        if only is not None:
            value, where = at(value, level, only, self.domain), ""
        else:
            present = self.ladder.phases[phase].present
            where = self.page.of(sympy.Or(*(regions.as_condition(region, level) for region in present)))
        return self.page.equation(label, self.latex(phase, level), value, where, self.sign)

    def flow(self, flow: Flow) -> Term:
        spell = self.page.typeset.spell
        unknown = self.latex(flow.phase, flow.level)
        is_breakable = re.search(r"\([^{]*[-+]", unknown)
        term = spell(flow.rate) * spell(self.page.unknown(f"{{{unknown}}}" if is_breakable else unknown))
        if flow.span is None:
            return term
        return own("sum", term, *map(spell, (flow.span.index, flow.span.low, flow.span.high)))

    def balance(self, balance: Balance, label: str) -> Display:
        page = self.page
        into = total(map(self.flow, sorted(balance.into, key=lambda flow: flow.span is not None)))
        latex = f"{page.typeset(self.flow(balance.out))} = {page.typeset(int(balance.is_start) + into)}"
        if balance.holds != sympy.true:
            latex += GAP + ("" if balance.holds.has(self.ladder.level) else r"\text{if } ") + page.of(balance.holds)
        return page.display(label, latex)

    def introduction(self, passage: str) -> str:
        ladder, page = self.ladder, self.page
        level = page.math(ladder.level)
        if len(ladder.phases) == 1:
            unknown, state = self.latex(0, ladder.level), f"level {level}"
        else:
            unknown, state = rf"{self.letter}(\cdot)", "a state"
        states = []
        for phase in range(len(ladder.phases)):
            only = self.only_level(phase)
            states.append(
                f"${self.state(phase, ladder.level)}$" + ("" if only is None else f" (at level {page.math(only)})")
            )
        words = f"Level {level}, from 0 to {page.math(ladder.top)}, "
        words += f"holds {in_words(states)}, as far as they exist" if states[1:] else f"is the state {states[0]}"
        aliases = [
            f"${page.state_name(phase.name.substitute({ladder.level: value}))}$ stands for ${page.state_name(name)}$"
            for phase in ladder.phases
            for value, name in phase.aliases.items()
        ]
        words += f", where {in_words(aliases)}. " if aliases else ". "
        if not passage:
            return f"{words}Let ${unknown}$ be the long-run probability of {state}."
        end = "the system first fails" if passage == "mttf" else "the passage ends"
        return f"{words}Let ${unknown}$ be the mean time spent in {state} before {end}."


def _equations(page: Page, working: Working, unknowns: _Unknowns, passage: str) -> list[Display]:
    place, ladder = passage or "long-run", working.ladder
    if ladder.repair is None:
        words = "What flows out of a state flows into it" + (", and the start adds 1" if passage else "")
        if ladder.means:
            clocks = breakable(in_words(dict.fromkeys(ladder.means.values())))
            words = f"Nothing can interrupt the time of {clocks}, so only its mean counts. {words}"
        displays = [unknowns.balance(balance, page.label(place, "balance")) for balance in working.balances]
        page.say(f"{unknowns.introduction(passage)} {words}:", displays)
        return displays
    sides = sympy.Tuple(*(side for equation in working.equations for side in (equation.left, equation.right)))
    meanings = page.meanings(part for part in working.definitions if part.left.args and sides.has(part.left.func))
    words = f"{unknowns.introduction(passage)} Watch the system each time that {breakable(ladder.repair)} ends."
    page.say(f"{words} Here {meanings}." if meanings else words)
    displays = []
    for equation in working.equations:
        span = span_latex(equation, page.typeset)
        displays.append(page.equation(page.label(place, "chain"), page.of(equation.left), equation.right, span))
        subject = breakable(equation.meaning[0].upper() + equation.meaning[1:])
        page.say(f"{subject}{',' if ',' in subject else ''} is", displays[-1:])
    return displays


def write(page: Page, working: Working, passage: str) -> None:
    """`passage` is the name of its measure, and empty for the long run."""
    place = passage or "long-run"
    titles = {"": "The long run", "mttf": "The time to failure"}
    page.section(titles.get(passage) or f"The passage for {breakable(passage.replace('_', ' '))}")
    unknowns = _Unknowns(page, working.ladder, passage)
    equations = _equations(page, working, unknowns, passage)
    solution = [
        unknowns.solution(phase, value, page.label(place, "solution")) for phase, value in enumerate(working.solution)
    ]
    page.say(f"{_METHODS[working.method]} The solution is", solution)
    page.define(working.definitions)
    page.say(
        f"This solution was put into {references(equations)} in symbols, for the general level and for each boundary. "
        "The measures were also compared with those of the ordinary solver at small sizes."
    )
