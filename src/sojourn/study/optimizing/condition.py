"""The first-order condition of an interior optimum, as an equation in the model's symbols.

It is the factor of the derivative that changes its sign at the optimum, with the terms that are free of the parameter
on the right. A density is written as hazard rate times survival function, so that the latter can cancel. A named law
that races the varied clock is left unspecified for this, and named afterwards.
"""

import contextlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from sojourn.algebra.factoring import factors
from sojourn.algebra.integrals import CDF, PDF, SF, SPELLED, law_call, laws_in, spelled, variable_names
from sojourn.algebra.steps import fresh_name, operations
from sojourn.algebra.term import ONE, ZERO, Term, call, fold, from_sympy, names_in, rebuild, symbol, symbols_in, walk
from sojourn.algebra.text import text
from sojourn.errors import SojournError
from sojourn.formula.compact import compact
from sojourn.formula.solved_model import SolvedModel
from sojourn.laws.deterministic import Deterministic
from sojourn.laws.law import General, Law
from sojourn.solve.field import Field, Polynomial, Ratio
from sojourn.solve.infinities import is_singular
from sojourn.spec import variants
from sojourn.spec.record import ModelSpec
from sojourn.study.designs import fixed, needed_shapes, with_phases
from sojourn.study.finding import Displayed, LawFunction, Line, Piece, joined
from sojourn.study.optimizing.problem import Problem
from sojourn.study.optimizing.section import MOST_STATES, slope_ratio
from sojourn.study.optimizing.witness import HAZARD, Witness

#: The most characters of a condition that is shown, and the most terms of one that is tried.
LONGEST, _MOST_TERMS = 200, 120
_FUNCTIONS = {HAZARD: ("h", "hazard rate"), SF: ("R", "survival function"), CDF: ("F", "distribution function")}


class Condition(NamedTuple):
    equation: Displayed
    #: What its functions stand for.
    legend: Sequence[Line]


def _rewritten(term: Term, kind: str) -> Term:
    """Outside integrals: each density by its hazard rate, or each survival function by the distribution function."""

    def visit(node: Term, args: list[Term]) -> Term:
        name = law_call(node.value) if node.op == "call" else None
        if name is None or name.kind != kind or name.order:
            return rebuild(node, args)
        if kind == PDF:
            return call(f"{name.law}.{HAZARD}", *args) * call(f"{name.law}.{SF}", *args)
        return ONE - call(f"{name.law}.{CDF}", *args)

    return fold([term], visit)[0]


def _on_this_piece(term: Term, witness: Witness) -> Term:
    """With each step as it is at the optimum."""

    def visit(node: Term, args: list[Term]) -> Term:
        if node.op == "call" and node.value == "step":
            return ONE if witness.value(args[0]) >= 0 else ZERO
        return rebuild(node, args)

    return fold([term], visit)[0]


def _sides(term: Term, name: str, witness: Witness) -> Displayed:
    """The equation `term` = 0, divided by all that the terms with the parameter have in common."""
    field = Field([term])
    moving = [name in symbols_in([atom]) for atom in field.atoms]
    parts: dict[tuple[int, ...], Polynomial] = defaultdict(lambda: field.one * 0)
    for powers, coefficient in field(term).numerator.terms():
        own = tuple(power if moves else 0 for power, moves in zip(powers, moving, strict=True))
        rest = tuple(power - part for power, part in zip(powers, own, strict=True))
        parts[own] += field.context.from_dict({rest: coefficient})
    constant, common = parts.pop((0,) * len(moving), field.one * 0), field.one * 0
    for part in parts.values():
        common = common.gcd(part)
    left = field.whole((field(term).numerator - constant) / common)
    right = field.whole(-constant) / field.whole(common)

    def sign(polynomial: Polynomial) -> int:
        return -1 if witness.value(field.term(polynomial)) < 0 else 1

    signs = {coefficient > 0 for coefficient in left.numerator.coeffs()}
    if signs == {False} or (signs != {True} and witness.value(right.term()) < 0):
        left, right = -left, -right
    turn = sign(right.denominator)
    above, below = compact(Ratio(field, right.numerator * turn, right.denominator * turn), (), sign)
    sides = [compact(side, (), sign)[0] for side in ([left] if right else [left, -left])]
    return Displayed(min(sides, key=lambda side: (text(side).startswith("-"), operations(side))), above / below)


def _size(equation: Displayed) -> int:
    return sum(map(operations, spelled([equation.name, equation.value])))


def _equation(model: ModelSpec, measure: str, name: str, witness: Witness) -> Displayed | None:
    solved = SolvedModel(model)
    if solved.solution.size > MOST_STATES or not solved[measure].small_ratio or is_singular(solved[measure].trace()):
        return None
    slope = slope_ratio(_on_this_piece(solved[measure].shortest(), witness), name)
    if not slope:
        return None
    numerator = _rewritten(slope.field.term(slope.numerator), PDF)
    field = Field([numerator])
    short = [field.term(factor) for factor, _ in factors(field(numerator).numerator)[1] if len(factor) <= _MOST_TERMS]
    vanishing = [term for term in short if name in symbols_in([term]) and witness.changes_sign(term, name)]
    if len(vanishing) != 1:
        return None
    equation = min((_sides(term, name, witness) for term in (_rewritten(vanishing[0], SF), *vanishing)), key=_size)
    is_right = witness.changes_sign(equation.name - equation.value, name)
    return equation if is_right and len(text(equation.name) + text(equation.value)) <= LONGEST else None


def _with_open_rivals(model: ModelSpec, name: str) -> tuple[ModelSpec, dict[str, Law]]:
    """The model without the named laws that race a fixed time which holds `name`, and those laws by their symbols."""
    timers = {c for c, law in model.clocks.items() if isinstance(law, Deterministic) and name in _names(law)}
    states = {edge.source for edge in model.edges if edge.clock in timers}
    rivals = {edge.clock for edge in model.edges if edge.source in states}
    taken = {*model.accepted, *(law.symbol for law in model.unspecified.values())}
    opened: dict[str, Law] = {}
    named: dict[str, Law] = {}
    for clock, law in model.clocks.items():
        is_plain = isinstance(law, General | Deterministic) or law.phases == 1
        if clock in rivals and not is_plain and name not in _names(law):
            letter = fresh_name("G", {*taken, *named})
            opened[clock], named[letter] = General(letter), law
    return variants.with_laws(model, opened) if opened else model, named


def _names(law: Law) -> set[str]:
    return names_in(law.parameters.values())


def _in_words(equation: Displayed, model: ModelSpec, named: Mapping[str, Law]) -> Condition:
    """With the customary letters for the functions of each law."""
    taken = {*model.accepted, *(law.symbol for law in model.unspecified.values() if law.symbol not in named)}
    sides = spelled([equation.name, equation.value], taken)
    calls = {node.value for node in walk(sides) if node.op == "call" and node.value != SPELLED}
    clocks = {law.symbol: clock for clock, law in reversed(model.unspecified.items())}
    laws = sorted({law_call(name).law for name in calls if law_call(name).kind in _FUNCTIONS})
    time = symbol(next(variable_names(taken)))
    letters: dict[str, str] = {}
    functions: list[LawFunction] = []
    legend: list[Line] = []
    for law in laws:
        shown: list[Piece] = []
        words = []
        for kind, (letter, noun) in _FUNCTIONS.items():
            if f"{law}.{kind}" in calls:
                wanted = letter if len(laws) == 1 and letter not in taken else f"{letter}_{clocks[law]}"
                letters[f"{law}.{kind}"] = fresh_name(wanted, {*taken, *letters.values()})
                functions.append(LawFunction(letters[f"{law}.{kind}"], clocks[law], kind == CDF))
                shown.append(call(letters[f"{law}.{kind}"], time))
                words.append(f"the {noun}")
        which: list[Piece] = []
        if law in named:
            prose = named[law].parameters_in_prose()
            which = [
                f", which is {named[law].prose_name}",
                *(p if isinstance(p, str) else from_sympy(p) for p in prose),
            ]
        verb = " are " if len(shown) > 1 else " is "
        legend.append(("Here ", *_listed(shown), verb, *_listed(words), f" of the clock {clocks[law]}", *which, "."))

    def visit(node: Term, args: list[Term]) -> Term:
        return call(letters[node.value], *args) if node.op == "call" and node.value in letters else rebuild(node, args)

    left, right = fold(sides, visit)
    return Condition(Displayed(left, right, tuple(functions)), legend)


def _listed(items: Sequence[Piece]) -> list[Piece]:
    return [*joined(items[:-1], ", "), " and ", items[-1]] if len(items) > 1 else list(items)


def _is_told(equation: Displayed, named: Mapping[str, Law]) -> bool:
    """Whether the laws that were left open show only in the functions that the legend explains."""
    calls = [law_call(node.value) for node in walk(spelled([equation.name, equation.value])) if node.op == "call"]
    own = [name for name in calls if name.law in named]
    return all(name.kind in _FUNCTIONS and not name.order for name in own)


def _models(problem: Problem, optimum: Mapping[str, float]) -> Iterator[ModelSpec]:
    """First in as many symbols as can be kept, and then with all values put in."""
    design, values = problem.design, problem.values
    needed = dict(problem.ties) | needed_shapes(design, values)
    for name, value in values.items():
        if value == 0 or (value == 1 and design.domains[name] == "probability"):
            needed[name] = value
    whole = {part.name: optimum[part.name] for part in problem.ranges if part.is_whole}
    yield with_phases(fixed(design, needed), whole)
    if len(needed) < len(values):
        yield with_phases(problem.model, whole)


def condition_for(problem: Problem, optimum: Mapping[str, float], name: str) -> Condition | None:
    """None unless a short one is found, whose two sides are seen to cross at the optimum."""
    for model in _models(problem, optimum):
        with contextlib.suppress(SojournError):
            opened, named = _with_open_rivals(model, name)
            equation = named and _equation(opened, problem.measure, name, Witness(problem, optimum, named))
            if equation and laws_in([equation.name]) and _is_told(equation, named):
                return _in_words(equation, opened, named)
        with contextlib.suppress(SojournError):
            if equation := _equation(model, problem.measure, name, Witness(problem, optimum, {})):
                return _in_words(equation, model, {})
    return None
