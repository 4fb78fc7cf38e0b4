"""Numbers for terms in a model's symbols at the optimum, by which a condition is checked before it is shown."""

import contextlib
import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np
import sympy
from flint import acb, arb
from scipy.integrate import quad

from sojourn.algebra.balls import Enclosure, balls
from sojourn.algebra.integrals import CDF, PDF, SF, is_integral, law_call, laws_in, parts_of
from sojourn.algebra.precision import working_precision
from sojourn.algebra.term import (
    INFINITY,
    ONE,
    Term,
    call,
    fold,
    from_sympy,
    rebuild,
    substitute,
    symbol,
    symbols_in,
    walk,
)
from sojourn.errors import SojournError, UndecidedError
from sojourn.formula.high_precision import specialise
from sojourn.formula.points import Point
from sojourn.formula.runtime_binding import law_inputs, unspecified_means
from sojourn.laws.law import Law
from sojourn.study.optimizing.problem import Problem

#: A kind of function that only a condition holds.
HAZARD = "hazard"
#: The two sides of a condition must cross within this share of the parameter.
_REACH = 1e-6
_TIME = "#time"


def _plain(node: Term, args: list[Term]) -> Term:
    """In densities and survival functions alone."""
    law, kind, _ = law_call(node.value if node.op == "call" else "")
    if kind == HAZARD:
        return call(f"{law}.{PDF}", *args) / call(f"{law}.{SF}", *args)
    return ONE - call(f"{law}.{SF}", *args) if kind == CDF else rebuild(node, args)


class Witness:
    """`named` holds laws by the symbols that stand for them. What has no number raises UndecidedError."""

    def __init__(self, problem: Problem, optimum: Mapping[str, float], named: Mapping[str, Law]) -> None:
        self._problem, self._optimum, self._named = problem, optimum, dict(named)
        self._ties = {name: from_sympy(value) for name, value in problem.values.items()}
        #: The distributions that are none of the named laws, by symbol.
        self._frozen = {}
        design, means = problem.design, unspecified_means(problem.design)
        for clock, name in law_inputs(design).items():
            if name in problem.laws:
                law, distribution = design.unspecified[clock], problem.laws[name]
                try:
                    self._named[law.symbol] = Point({}, {}, {name: distribution}, False, False).named_laws(design)[
                        clock
                    ]
                except SojournError:
                    self._frozen[law.symbol] = distribution
                for waived in set(means[name].waived) - self._ties.keys():
                    mean = sympy.Rational(float(distribution.mean()))
                    with contextlib.suppress(IndexError, NotImplementedError):
                        solved = sympy.solve(law.moment(1) - mean, sympy.Symbol(waived))[0]
                        self._ties[waived] = from_sympy(solved)

    def _of_frozen(self, atom: Term, point: Mapping[str, Fraction]) -> float:
        """An integral over such a distribution, or one of its functions, in floats."""
        if is_integral(atom):
            body, low, high = parts_of(atom, symbol(_TIME))
            if any(is_integral(node) and _TIME in symbols_in([node]) for node in walk([body])):
                raise UndecidedError("an iterated integral takes too long")
            ends = [math.inf if _is_infinite(end) else float(self._ball(end, point).real) for end in (low, high)]
            marks = np.concatenate([self._frozen[law].ppf([0, 0.01, 0.5, 0.99, 1]) for law in laws_in([atom])])
            cuts = np.unique(np.append(ends, marks).clip(ends[0], ends[1]))

            def integrand(t: float) -> float:
                return float(self._ball(body, {**point, _TIME: Fraction(t)}).real)

            pieces = zip(cuts, cuts[1:], strict=False)
            return sum(quad(integrand, a, b, epsabs=0, epsrel=1e-11, full_output=True)[0] for a, b in pieces)
        law, kind, order = law_call(atom.value)
        distribution, x = self._frozen[law], float(self._ball(atom.args[0], point).real)
        if not kind:
            return float(distribution.expect(lambda t: (-t) ** order * np.exp(-x * t), epsabs=0, epsrel=1e-11))
        if order:
            raise UndecidedError("a distribution has no derivative of its density")
        return float(distribution.pdf(x) if kind == PDF else distribution.sf(x))

    def _ball(self, term: Term, point: Mapping[str, Fraction]) -> acb:
        def is_frozen(node: Term) -> bool:
            return node.op == "call" and (law_call(node.value).law in self._frozen or is_integral(node))

        atoms = [node for node in walk([term], is_frozen) if is_frozen(node) and laws_in([node])]
        known: dict[Term, Enclosure] = {atom: acb(self._of_frozen(atom, point)) for atom in atoms}
        return acb(balls([term], point, known=known)[0])

    def value(self, term: Term, moved: Mapping[str, float] | None = None) -> arb:
        """The value at the optimum, with some parameters `moved`."""
        [term] = substitute([specialise(fold([term], _plain)[0], self._named)], self._ties)
        point = {name: Fraction(x) for name, x in {**self._optimum, **(moved or {})}.items()}
        if not (symbols_in([term]) <= point.keys() and laws_in([term]) <= self._frozen.keys()):
            raise UndecidedError("a value or a law is missing")
        with working_precision(128):
            try:
                value = self._ball(term, point)
            except ZeroDivisionError:
                raise UndecidedError("the term divides by zero") from None
        if not value.imag.contains(0):
            raise UndecidedError("the term is not a real number")
        return value.real

    def changes_sign(self, term: Term, name: str) -> bool:
        """Whether `term` passes through 0. A jump across it, as at a corner of the measure, is as high from further."""
        x, part = self._optimum[name], self._problem.ranges[self._problem.names.index(name)]

        def around(reach: float) -> list[arb]:
            return [self.value(term, {name: x + side * reach * part.scale(x)}) for side in (-1, 1)]

        before, after = around(_REACH)
        if not (before < 0 < after or after < 0 < before):
            return False
        earlier, later = around(30 * _REACH)
        return bool(2 * abs(after - before) < abs(later - earlier))


def _is_infinite(term: Term) -> bool:
    return term.op == "call" and term.value == INFINITY.value
