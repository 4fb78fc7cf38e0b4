"""Prove the sign of a rational function wherever its parameters are admissible.

Changes of variable map the admissible region into the region where all variables are positive. There a polynomial
whose coefficients have one sign has that sign. A function value counts as a variable of its own, bound only by facts
that hold for every law, so a proof covers more than it claims and never less.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy
from flint import fmpq_poly

from sojourn.algebra.functions import split_primes
from sojourn.algebra.steps import fresh_name, fresh_names
from sojourn.algebra.term import ONE, Term, call, from_sympy, symbol, symbols_in, to_sympy
from sojourn.algebra.text import text
from sojourn.errors import TooLargeError
from sojourn.model.model import Model
from sojourn.model.sampling import joint_domains
from sojourn.solve.budget import modest
from sojourn.solve.field import Field, Polynomial, Ratio, by_powers
from sojourn.study.crossings import real_roots, used_atoms
from sojourn.study.designs import unspecified_laws
from sojourn.study.finding import Definition, Line

_MOST_MULTIPLIERS = 60
_MOST_FACTORED, _MOST_PRINTED = 5000, 600


@dataclass(frozen=True)
class Proof:
    sign: int
    #: Whether the function is never zero inside the region.
    strict: bool
    certificate: list[Line]


def _plain_sign(polynomial: Polynomial) -> int:
    signs = {1 if coefficient > 0 else -1 for coefficient in polynomial.coeffs()}
    return signs.pop() if len(signs) == 1 else 0


def _range_of(atom: Term, models: Sequence[Model]) -> str | None:
    """positive, negative or probability, where that is certain."""
    domains = joint_domains(models)
    if atom.op == "symbol":
        return "probability" if domains.get(atom.value) == "probability" else "positive"
    name, order = split_primes(atom.value or "")
    if name in ("weibull_transform", "lognormal_transform") and all(arg.equals(0) for arg in atom.args[4:]):
        order = int(atom.args[3].value)
    elif name not in unspecified_laws(models):
        positive = {name: sympy.Dummy(positive=True) for name in symbols_in([atom])}
        put = {sympy.Symbol(n): 1 / (1 + x) if domains.get(n) == "probability" else x for n, x in positive.items()}
        expr = to_sympy(atom).xreplace(put)
        base, exponent = expr.as_base_exp()
        if base.is_positive and (sympy.factor(base - 1) * sympy.factor(exponent)).is_negative:
            return "probability"
        return "positive" if expr.is_positive else None
    return "negative" if order % 2 else "positive" if order else "probability"


def _facts(atoms: Sequence[Term], models: Sequence[Model]) -> Iterator[Term]:
    """Expressions in transform values that no law makes negative."""
    laws, present = unspecified_laws(models), set(map(text, atoms))
    values = [atom for atom in atoms if atom.op == "call" and atom.value in laws]
    for value in values:
        [point] = value.args
        for other in values:
            gap = sympy.expand(to_sympy(other.args[0] - point))
            if other.value == value.value and gap != 0 and all(c > 0 for c in gap.as_coefficients_dict().values()):
                yield value - other
        if text(slope := call(value.value + "'", point)) in present:
            yield ONE - value + point * slope
        yield value - 1 + point * from_sympy(laws[value.value].moment(1))


class _Region:
    """Polynomials under changes of variable. Each is multiplied only by what is positive, so it keeps its sign."""

    def __init__(self, field: Field, polynomials: list[Polynomial], taken: set[str]) -> None:
        self.field, self.polynomials = field, polynomials
        self.names = fresh_names("u", taken)
        self.changes: list[Line] = []

    def change(self, variable: int, above: Polynomial, below: Polynomial) -> None:
        field, old = self.field, self.field.atoms[variable]
        for k, polynomial in enumerate(self.polynomials):
            result, scale = field.one * 0, field.one
            for coefficient in reversed(by_powers(polynomial, variable)):
                result = field.multiply(result, above) + field.multiply(coefficient, scale)
                scale = field.multiply(scale, below)
            self.polynomials[k] = result
        field.atoms[variable] = symbol(next(self.names))
        self.changes.append(Definition(old, field.factored(field.whole(above) / field.whole(below))))

    def assume(self, polynomial: Polynomial) -> None:
        """Make `polynomial` > 0 hold for all positive variables, if it is linear in one. Otherwise it goes unused."""
        content, factors = polynomial.factor()
        rest = self.field.one * content
        for factor, power in factors:
            rest *= (_plain_sign(factor) or factor) if power % 2 else 1
        for variable in reversed(range(len(self.field.atoms))):
            if len(parts := by_powers(rest, variable)) == 2 and _plain_sign(parts[0]) * _plain_sign(parts[1]) < 0:
                (constant, slope), new = parts, self.field.context.gen(variable)
                if _plain_sign(slope) > 0:
                    return self.change(variable, new - constant, slope)
                return self.change(variable, constant, -slope * (1 + new))

    def factor_sign(self, factor: Polynomial, notes: list[Line]) -> int:
        if sign := _plain_sign(factor):
            return sign
        field, used = self.field, [i for i, degree in enumerate(factor.degrees()) if degree]
        if len(used) == 1:
            single = fmpq_poly([sum(part.coeffs()) for part in by_powers(factor, used[0])])
            if any(root > 0 for root in real_roots(single)):
                return 0
            notes.append(("The factor ", field.term(factor), " has no positive root, by exact root isolation."))
            return 1 if single(1) > 0 else -1
        homogeneous = len({sum(powers) for powers in factor.monoms()}) == 1
        multiplier, widened = sum(map(field.context.gen, used)) + int(not homogeneous), factor
        for power in range(1, _MOST_MULTIPLIERS + 1):
            if sign := _plain_sign(widened := widened * multiplier):
                times = field.term(multiplier) ** power
                notes.append(("The factor ", field.term(factor), " times ", times, " has coefficients of one sign."))
                return sign
            if len(widened) > _MOST_FACTORED:
                break
        return 0

    def sign(self, polynomial: Polynomial, notes: list[Line]) -> tuple[int, bool]:
        """The sign, or 0 if it is not proved, and whether it is strict."""
        if _plain_sign(polynomial) or len(polynomial) > _MOST_FACTORED or polynomial.is_zero():
            return _plain_sign(polynomial), True
        content, factors = polynomial.factor()
        sign, strict = 1 if content > 0 else -1, True
        for factor, power in factors:
            own = self.factor_sign(factor, notes)
            if not own and power % 2 == 0:
                notes.append(("The factor ", self.field.term(factor), " has an even power, and may be zero."))
                own, strict = 1, False
            sign *= own ** int(power)
        return sign, strict


def _attempt(ratio: Ratio, models: Sequence[Model], assumptions: list[Term], facts: list[Term]) -> Proof | None:
    sides = [ratio.field.term(ratio.numerator), ratio.field.term(ratio.denominator)]
    field = Field([*sides, *assumptions, *facts], modest())
    ranges = [_range_of(atom, models) for atom in field.atoms]
    conditions = [(value := field(term)).numerator * value.denominator for term in [*assumptions, *facts]]
    polynomials = [field(side).numerator for side in sides]

    def is_bounded(polynomial: Polynomial) -> bool:
        return all(kind or degree <= 0 for kind, degree in zip(ranges, polynomial.degrees(), strict=False))

    if not all(map(is_bounded, polynomials)):
        return None
    taken = {name for model in models for name in model._accepted}
    region = _Region(field, polynomials + list(filter(is_bounded, conditions)), taken)
    for variable, kind in enumerate(ranges):
        new = field.context.gen(variable)
        if kind in ("probability", "negative") and any(p.degrees()[variable] > 0 for p in region.polynomials):
            region.change(variable, *((field.one, 1 + new) if kind == "probability" else (-new, field.one)))
    while len(region.polynomials) > 2:
        region.assume(region.polynomials.pop(2))
    notes: list[Line] = []
    (top, strict), (bottom, _) = (region.sign(polynomial, notes) for polynomial in region.polynomials)
    if not top * bottom:
        return None
    lines: list[Line] = [("For every law, ", fact, " is not negative.") for fact in facts]
    lines += [("Every admissible point is reached with positive new variables by",), *region.changes] * bool(
        region.changes
    )
    above, below = (symbol(fresh_name(name, taken)) for name in "ND")
    lines.append((f"The difference {'then has the sign of' if region.changes else 'is'} ", above / below, ", where"))
    for name, polynomial in zip((above, below), region.polynomials, strict=True):
        if len(polynomial) <= _MOST_PRINTED:
            lines.append(Definition(name, field.factored(field.whole(polynomial * bottom))))
        else:
            lines.append((name, f" is a polynomial of {len(polynomial):,} terms."))
    lines += [*notes, (f"In each {'other ' * bool(notes)}factor, all coefficients are positive.",)]
    return Proof(top * bottom, strict, lines)


def prove(ratio: Ratio, models: Sequence[Model], assumptions: Sequence[Term] = ()) -> Proof | None:
    """The sign of `ratio` for positive parameters, probabilities below 1, and positive `assumptions`."""
    stated = [*assumptions, *(from_sympy(c.expr) for model in models for c in model._constraints[1])]
    facts = list(_facts(used_atoms(ratio), models))
    for known, lawful in [([], []), *[(stated, [])] * bool(stated), *[(stated, facts)] * bool(facts)]:
        try:
            if proof := _attempt(ratio, models, known, lawful):
                return proof
        except TooLargeError:
            pass
    return None
