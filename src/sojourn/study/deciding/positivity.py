"""Prove the sign of a rational function wherever its parameters are admissible.

Changes of variable map the admissible region into the region where all variables are positive. There a polynomial
whose coefficients have one sign has that sign. A variable that may still be negative must come in even powers. A
function value counts as a variable of its own, bound only by facts that hold for every law, so a proof covers more
than it claims and never less.

This test of coefficients is chosen because it is exact, and leaves a certificate that a reader can check by hand.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import sympy
from flint import fmpq_poly

from sojourn.algebra.factoring import factors
from sojourn.algebra.functions import INTEGRALS, split_primes
from sojourn.algebra.integrals import all_calls_in, is_of_a_race, is_template
from sojourn.algebra.steps import fresh_name, fresh_names
from sojourn.algebra.term import ONE, Term, call, from_sympy, symbol, to_sympy, walk
from sojourn.algebra.text import text
from sojourn.errors import TooLargeError
from sojourn.solve.budget import modest
from sojourn.solve.field import Field, Polynomial, Ratio, by_powers
from sojourn.spec.record import ModelSpec
from sojourn.study.deciding.integral_ranges import is_positive, is_probability
from sojourn.study.deciding.region import Inequality, Region
from sojourn.study.deciding.roots import rational_roots
from sojourn.study.designs import unspecified_laws
from sojourn.study.finding import Displayed, Line

_MOST_MULTIPLIERS = 60
#: The size of a value whose range SymPy is asked for. On more, or on a sum over roots, it takes minutes.
_LARGEST_ATOM = 40
_MOST_FACTORED, _MOST_PRINTED = 5000, 600
#: With more weak inequalities than this, their boundaries are not examined, and a proof is not strict.
_MOST_WEAK = 4


@dataclass(frozen=True)
class Change:
    """A change of variable, as it is printed, and solved for the new variable."""

    printed: Displayed
    inverse: Displayed


@dataclass(frozen=True)
class Proof:
    sign: int
    #: Whether the function is never zero inside the region.
    strict: bool
    certificate: Sequence[Line]
    changes: Sequence[Change]
    #: The N/D of the certificate. It has the function's sign, and without `changes` its value.
    quotient: Term


class _Range(Enum):
    POSITIVE = auto()
    NEGATIVE = auto()
    PROBABILITY = auto()
    REAL = auto()


class _Sign(NamedTuple):
    #: 0 if it is not proved.
    value: int
    strict: bool


def _with_signs(expr: sympy.Expr, region: Region) -> sympy.Expr:
    """`expr` in variables that tell SymPy the domains."""
    put = {}
    for old in expr.free_symbols:
        new = sympy.Dummy(real=True) if old.name in region.signed else sympy.Dummy(positive=True)
        put[old] = 1 / (1 + new) if region.domains.get(old.name) == "probability" else new
    return expr.xreplace(put)


def _range_of(atom: Term, models: Sequence[ModelSpec], region: Region) -> _Range | None:
    """None where it is not certain."""
    if atom.op == "symbol":
        if atom.value in region.signed:
            return _Range.REAL
        return _Range.PROBABILITY if region.domains.get(atom.value) == "probability" else _Range.POSITIVE
    if atom.op == "call" and (is_of_a_race(atom.value) or atom.value in ("erfc", "uppergamma")):
        if len(walk([atom])) > 5 * _LARGEST_ATOM:
            return None
        expr = _with_signs(to_sympy(atom), region)
        if is_probability(expr):
            return _Range.PROBABILITY
        return _Range.POSITIVE if is_positive(expr) else None
    name, order = split_primes(atom.value or "")
    integral = INTEGRALS[name].split(atom.args) if name in INTEGRALS else None
    if integral is not None and all(count.equals(0) for count in integral.parameter_orders):
        order = int(integral.order.value)
    elif name not in unspecified_laws(models):
        if atom.is_group or len(walk([atom])) > _LARGEST_ATOM:
            return None
        expr = _with_signs(to_sympy(atom), region)
        base, exponent = expr.as_base_exp()
        if base.is_positive and (sympy.factor(base - 1) * sympy.factor(exponent)).is_negative:
            return _Range.PROBABILITY
        if expr.is_positive:
            return _Range.POSITIVE
        return _Range.REAL if expr.is_real else None
    # A transform outside a sum over roots is taken at a real rate of decay, which is positive.
    if order == 0:
        return _Range.PROBABILITY
    return _Range.NEGATIVE if order % 2 else _Range.POSITIVE


def _facts(atoms: Sequence[Term], models: Sequence[ModelSpec], region: Region) -> Iterator[Term]:
    """Expressions in transform values that are positive for every law."""
    laws, present = unspecified_laws(models), set(map(text, atoms))
    values = [atom for atom in atoms if atom.op == "call" and atom.value in laws]
    for value in values:
        [point] = value.args
        for other in values:
            gap = sympy.expand(to_sympy(other.args[0] - point))
            if other.value == value.value and sympy.factor(_with_signs(gap, region)).is_positive:
                yield value - other
        if text(slope := call(value.value + "'", point)) in present:
            yield ONE - value + point * slope
        yield value - 1 + point * from_sympy(laws[value.value].moment(1))


class _Orthant:
    """Polynomials under changes of variable. Each is multiplied only by what is positive, so it keeps its sign."""

    def __init__(
        self, field: Field, sides: list[Polynomial], constraints: list[Polynomial], signed: set[int], taken: set[str]
    ) -> None:
        self.field = field
        #: The numerator and the denominator, and the equations and inequalities that are still to be used.
        self.sides, self.constraints = sides, constraints
        #: The variables that may be negative or zero.
        self.signed = signed
        self.names = fresh_names("u", taken)
        self.changes: list[Change] = []

    def uses(self, variable: int) -> bool:
        return any(polynomial.degrees()[variable] > 0 for polynomial in [*self.sides, *self.constraints])

    def plain_sign(self, polynomial: Polynomial) -> int:
        """The sign that the coefficients show, or 0. The polynomial is then never zero."""
        signs = {1 if coefficient > 0 else -1 for coefficient in polynomial.coeffs()}
        if len(signs) != 1:
            return 0
        if self.signed:
            powers = [[monomial[i] for i in self.signed] for monomial in polynomial.monoms()]
            if any(power % 2 for row in powers for power in row) or all(map(any, powers)):
                return 0
        return signs.pop()

    def substitute(self, variable: int, above: Polynomial, below: Polynomial) -> None:
        field = self.field

        def substituted(polynomial: Polynomial) -> Polynomial:
            result, scale = field.one * 0, field.one
            for coefficient in reversed(by_powers(polynomial, variable)):
                result = field.multiply(result, above) + field.multiply(coefficient, scale)
                scale = field.multiply(scale, below)
            return result

        self.sides = list(map(substituted, self.sides))
        self.constraints = list(map(substituted, self.constraints))

    def change(self, variable: int, above: Polynomial, below: Polynomial) -> None:
        """Put above/below for the variable. Both are linear in the new, positive variable that takes its place."""
        field, old, new = self.field, self.field.atoms[variable], self.field.context.gen(variable)
        self.substitute(variable, above, below)
        (a1, a0), (b1, b0) = divmod(above, new), divmod(below, new)
        inverse = field.term(a0 - new * b0) / field.term(new * b1 - a1)
        field.atoms[variable] = symbol(next(self.names))
        self.signed.discard(variable)
        printed = Displayed(old, field.factored(field.whole(above) / field.whole(below)))
        self.changes.append(Change(printed, Displayed(field.atoms[variable], inverse)))

    def _linear(self, polynomial: Polynomial) -> tuple[int, Polynomial, Polynomial] | None:
        """A variable that `polynomial` > 0 bounds, with the constant and the slope in it."""
        for variable in sorted(range(len(self.field.atoms)), key=lambda i: (i in self.signed, i), reverse=True):
            parts = by_powers(polynomial, variable)
            slope = self.plain_sign(parts[1]) if len(parts) == 2 else 0
            if slope and (variable in self.signed or self.plain_sign(parts[0]) == -slope):
                return variable, parts[0], parts[1]
        return None

    def assume(self, polynomial: Polynomial) -> None:
        """Make `polynomial` > 0 hold for all positive variables, if it is linear in one. Otherwise it goes unused."""
        content, found = factors(polynomial)
        rest = self.field.one * content
        for factor, power in found:
            if power % 2:
                sign = self.plain_sign(factor)
                rest *= sign if sign else factor
        if (linear := self._linear(rest)) is None:
            return
        variable, constant, slope = linear
        new = self.field.context.gen(variable)
        if self.plain_sign(slope) > 0:
            self.change(variable, new - constant, slope)
        elif variable in self.signed:
            self.change(variable, constant - new, -slope)
        else:
            self.change(variable, constant, -slope * (1 + new))

    def equate(self, polynomial: Polynomial) -> None:
        """Make `polynomial` = 0 hold, if it is linear in a variable. Otherwise it goes unused."""
        if (linear := self._linear(polynomial)) is not None:
            variable, constant, slope = linear
            self.substitute(variable, -constant * self.plain_sign(slope), slope * self.plain_sign(slope))

    def factor_sign(self, factor: Polynomial, notes: list[Line]) -> int:
        """The sign of an irreducible factor, or 0 if it is not proved.

        In several variables it is multiplied by powers of their sum, since for a form that is positive on the simplex
        some power leaves only positive coefficients (Pólya, "Über positive Darstellung von Polynomen").
        """
        if sign := self.plain_sign(factor):
            return sign
        field, used = self.field, [i for i, degree in enumerate(factor.degrees()) if degree]
        is_signed = not self.signed.isdisjoint(used)
        if len(used) == 1:
            single = fmpq_poly([sum(part.coeffs()) for part in by_powers(factor, used[0])])
            if any(is_signed or root.value > 0 for root in rational_roots(single)):
                return 0
            kind = "real" if is_signed else "positive"
            notes.append(("The factor ", field.term(factor), f" has no {kind} root, by exact root isolation."))
            return 1 if single(1) > 0 else -1
        if is_signed:
            return 0
        multiplier, widened = sum(map(field.context.gen, used)), factor
        if len({sum(powers) for powers in factor.monoms()}) > 1:  # The 1 stands for a variable that makes it a form.
            multiplier = multiplier + 1
        for power in range(1, _MOST_MULTIPLIERS + 1):
            widened = widened * multiplier
            if sign := self.plain_sign(widened):
                times = field.term(multiplier) ** power
                notes.append(("The factor ", field.term(factor), " times ", times, " has coefficients of one sign."))
                return sign
            if len(widened) > _MOST_FACTORED:
                break
        return 0

    def sign(self, polynomial: Polynomial, notes: list[Line]) -> _Sign:
        if self.plain_sign(polynomial) or len(polynomial) > _MOST_FACTORED or polynomial.is_zero():
            return _Sign(self.plain_sign(polynomial), True)
        content, found = factors(polynomial)
        sign, strict = 1 if content > 0 else -1, True
        for factor, power in found:
            own = self.factor_sign(factor, notes)
            if not own and power % 2 == 0:
                notes.append(("The factor ", self.field.term(factor), " has an even power, and may be zero."))
                own, strict = 1, False
            sign *= own**power
        return _Sign(sign, strict)

    def written(self, polynomial: Polynomial) -> Term:
        """Factored, unless that would hide its sign: x^3 + 1 has a factor with a negative coefficient."""
        if len(polynomial) > _MOST_PRINTED:
            return self.field.term(polynomial)
        sign = self.plain_sign(polynomial)
        if sign and not all(self.plain_sign(factor) for factor, _ in factors(polynomial)[1]):
            return self.field.term(polynomial * sign) * sign
        return self.field.factored(self.field.whole(polynomial))


def _mapped(
    ratio: Ratio, models: Sequence[ModelSpec], region: Region, positives: Sequence[Term], zeros: Sequence[Term] = ()
) -> _Orthant | None:
    """The numerator and denominator where `positives` are positive and `zeros` are zero, in positive variables."""
    sides = [ratio.field.term(ratio.numerator), ratio.field.term(ratio.denominator)]
    field = Field([*sides, *zeros, *positives], modest())
    ranges = [_range_of(atom, models, region) for atom in field.atoms]

    def is_bounded(polynomial: Polynomial) -> bool:
        return all(kind or degree <= 0 for kind, degree in zip(ranges, polynomial.degrees(), strict=False))

    polynomials = [field(side).numerator for side in sides]
    if not all(map(is_bounded, polynomials)):
        return None
    equations = [field(term).numerator for term in zeros if is_bounded(field(term).numerator)]
    conditions = filter(is_bounded, (field(term).numerator * field(term).denominator for term in positives))
    signed = {variable for variable, kind in enumerate(ranges) if kind is _Range.REAL}
    orthant = _Orthant(field, polynomials, [*equations, *conditions], signed, _taken(models))
    for variable, kind in enumerate(ranges):
        if kind is _Range.PROBABILITY and orthant.uses(variable):
            orthant.change(variable, field.one, 1 + field.context.gen(variable))
        elif kind is _Range.NEGATIVE and orthant.uses(variable):
            orthant.change(variable, -field.context.gen(variable), field.one)
    for _ in equations:
        equation = orthant.constraints.pop(0)
        if orthant.plain_sign(equation) and any(equation.monoms()[-1]):
            return None  # It holds only on an edge of the orthant, of which a proof says nothing.
        orthant.equate(equation)
    while orthant.constraints:
        condition = orthant.constraints.pop(0)
        if not condition.is_zero():
            orthant.assume(condition)
    return orthant


def _taken(models: Sequence[ModelSpec]) -> set[str]:
    return {name for model in models for name in model.accepted} | unspecified_laws(models).keys()


def _proof(orthant: _Orthant | None, facts: Sequence[Term], taken: set[str]) -> Proof | None:
    if orthant is None:
        return None
    notes: list[Line] = []
    top, bottom = (orthant.sign(side, notes) for side in orthant.sides)
    sign = top.value * bottom.value
    if not sign:
        return None
    lines: list[Line] = [("For every law, ", fact, " is not negative.") for fact in facts]
    if orthant.changes:
        lines.append(("Every admissible point is reached with positive new variables by",))
        lines += [change.printed for change in orthant.changes]
    above, below = (symbol(fresh_name(name, taken)) for name in "ND")
    lines.append((f"The difference {'then has the sign of' if orthant.changes else 'is'} ", above / below, ", where"))
    sides = [orthant.written(polynomial * bottom.value) for polynomial in orthant.sides]
    for name, side, polynomial in zip((above, below), sides, orthant.sides, strict=True):
        if len(polynomial) <= _MOST_PRINTED:
            lines.append(Displayed(name, side))
        else:
            lines.append((name, f" is a polynomial of {len(polynomial):,} terms."))
    lines += [*notes, (f"In each {'other ' if notes else ''}factor, all coefficients are positive.",)]
    if any(side.degrees()[variable] > 0 for side in orthant.sides for variable in orthant.signed):
        lines.append(("What may be negative comes in even powers there.",))
    return Proof(sign, top.strict and bottom.strict, lines, orthant.changes, sides[0] / sides[1])


def _is_strict_on_boundaries(
    ratio: Ratio, models: Sequence[ModelSpec], region: Region, positives: list[Term], weak: list[Term]
) -> bool:
    """Whether the function is not zero either where some of the inequalities `weak` hold as equations."""
    if len(weak) > _MOST_WEAK:
        return False
    for count in range(1, len(weak) + 1):
        for zeros in itertools.combinations(weak, count):
            orthant = _mapped(ratio, models, region, [term for term in positives if term not in zeros], zeros)
            if orthant is None:
                return False
            signs = (orthant.sign(side, []) for side in orthant.sides)
            if not all(sign.value and sign.strict for sign in signs):
                return False
    return True


def prove(ratio: Ratio, models: Sequence[ModelSpec], region: Region) -> Proof | None:
    """The sign of `ratio` in `region`, off the edges where a rate or a probability is 0."""
    counts = [Inequality(sympy.Symbol(name) - 1, True) for name, domain in region.domains.items() if domain == "count"]
    stated = [*region.assumptions, *(Inequality(condition.expr) for condition in region.conditions)]
    facts = list(_facts(ratio.used_atoms(), models, region))
    # A step is 0 or 1, and so are the chances in a race of fixed times. There, the proof holds only in the limit.
    may_be_on_edge = any(is_of_a_race(name) and not is_template(name) for name in all_calls_in(ratio.used_atoms()))
    attempts: list[tuple[list[Inequality], list[Term]]] = [([], [])]
    for attempt in [(stated, []), (stated, facts), (stated + counts, []), (stated + counts, facts)]:
        if attempt not in attempts:
            attempts.append(attempt)
    for known, lawful in attempts:
        terms = {item: from_sympy(item.expr) for item in known}
        positives, weak = [*terms.values(), *lawful], [term for item, term in terms.items() if item.weak]
        try:
            if proof := _proof(_mapped(ratio, models, region, positives), lawful, _taken(models)):
                strict = proof.strict and not may_be_on_edge
                strict = strict and _is_strict_on_boundaries(ratio, models, region, positives, weak)
                return replace(proof, strict=strict)
        except TooLargeError:
            pass
    return None
