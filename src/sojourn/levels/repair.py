"""One general repair with single failures, by the chain of the levels that the repairs leave behind.

That chain falls by one level at most, so the flows across a cut give each of its weights q(j) by those below it. As
many failures leave level j as repairs lead to it, so the time there is q(j) over its failure rate.
"""

from collections.abc import Callable
from typing import NamedTuple

import sympy

from sojourn.laws.law import General, Law
from sojourn.levels import regions
from sojourn.levels.identities import vanishes
from sojourn.levels.method import Method, Reward, SomeSizesError
from sojourn.levels.parts import Parts, at_indices, without_part
from sojourn.levels.pieces import as_expression, at, resolved, summed, tabulated, value_in
from sojourn.levels.rational import factored, shortest
from sojourn.levels.record import Definition, Ladder, Piece, Region
from sojourn.levels.sums import Summer
from sojourn.levels.vocabulary import derivative_at, divided
from sojourn.spec.families.patterns import Range

Chance = Callable[[sympy.Expr, sympy.Expr], sympy.Expr]
#: The meaning of the part that stands for a named law.
TRANSFORM = "the transform of the repair time"
_ZERO, _ONE = sympy.S.Zero, sympy.S.One


class Queue(NamedTuple):
    """With one failure rate during repairs: the sum of q up to `last`, and the mean failures during a repair."""

    repairs: sympy.Symbol
    last: sympy.Expr
    load: sympy.Expr


class Repair(Method):
    queue: Queue | None = None
    #: The failure rate during a repair.
    busy: sympy.Expr

    def __init__(self, ladder: Ladder, domain: Region, parts: Parts, is_passage: bool, law: Law) -> None:
        super().__init__(ladder, domain, parts, is_passage)
        level = self.level
        if not is_passage and not regions.surely(domain, self.top - 1):
            raise SomeSizesError("it may have no state in which a repair runs")
        #: The levels at which a failure can happen.
        self.failing, self.last = (self.context, self.top) if is_passage else (self.below_top, self.top - 1)
        self.failures = [Piece(move.where, move.rate) for move in ladder.moves if move.rate is not None]
        self.rate = self._rate(self.failing)
        self.require_nonzero(self.rate, self.failing, "the failure rate")
        self.s = parts.variable
        self.B, self.mean = transform_and_mean(law, self.s, parts)
        self.unit_rate = factored(self.rate / (self.top - level))
        if not is_passage and not self.unit_rate.has(level):
            self._by_binomial_moments()
        else:
            self._by_cuts()
        self.solution = (self._mean_time() if is_passage else self.weight(0, Summer(parts, closing=False)),)

    def _rate(self, context: Region) -> sympy.Expr:
        return as_expression(summed(self.failures, context), self.level)

    def _chances(self) -> tuple[Chance, Chance]:
        """That a repair which starts at one level ends at another, and that it ends there or higher."""
        parts, i, k, m = self.parts, self.level, self.parts.third, self.parts.fourth
        busy = self._rate((*self.failing, i - 1)) if not regions.is_empty((*self.failing, i - 1)) else self.rate
        self.busy = busy
        if not busy.has(i):
            derivative = (-busy) ** k / sympy.factorial(k) * derivative_at(self.B(self.s), self.s, busy, k)
            a = parts.sequence("a", (k,), derivative, "the chance that a repair sees a given number of failures")
            t = parts.sequence(
                "t",
                (m,),
                1 - sympy.Sum(a(k), (k, 0, m - 1)),
                "the chance that a repair sees at least a given number of failures",
            )
            self.none = lambda _: self.B(busy)
            return lambda start, end: a(end - start), lambda start, end: t(end - start)
        f = parts.sequence("f", (i,), busy, "the failure rate at a level")
        difference = sympy.Product(-f(m), (m, i, k - 1)) * divided(self.B(self.s), self.s, f(m), m, i, k)
        a = parts.sequence(
            "a", (i, k), difference, "the chance that a repair which starts at one level ends at another"
        )
        t = parts.sequence(
            "t",
            (i, m),
            1 - sympy.Sum(a(i, k), (k, i, m - 1)),
            "the chance that a repair which starts at one level ends at another or higher",
        )
        self.none = lambda level: self.B(f(level))
        return a, t

    def _by_cuts(self) -> None:
        self.name, self.equations = "repair", ()
        self.a, self.t = self._chances()
        self.q = self._cut_solution(
            "q", "the weight of a level at the ends of repairs", lambda j: self.t(_ONE, j + 1), self.a
        )
        if self.is_passage:
            meaning = "a second solution of the same equations, for a unit flow across each cut"
            self.u = self._cut_solution("u", meaning, lambda _: _ONE, lambda *_: _ZERO)
        else:
            total = sympy.Sum(self.q(self.level), (self.level, 0, self.last))
            self.repairs = self.parts.value("Q", total, "the mean number of repairs between two idle spells")
            if not self.busy.has(self.level):
                self.queue = Queue(self.repairs, self.last, self.busy * self.mean)

    def _cut_solution(
        self, letter: str, meaning: str, from_0: Callable[[sympy.Expr], sympy.Expr], first: Chance
    ) -> sympy.FunctionClass:
        """`from_0` is the flow from level 0 across a cut, and `first` that to one level."""
        i, j = self.level, self.parts.second

        def crossing(y: sympy.FunctionClass, level: sympy.Expr) -> sympy.Expr:
            return from_0(level) + sympy.Sum(y(i) * self.t(i, level + 1), (i, 1, level - 1))

        y = self.parts.sequence(
            letter, (j,), lambda y: sympy.Piecewise((1, sympy.Eq(j, 0)), (crossing(y, j) / self.none(j), True)), meaning
        )
        inflow = first(_ONE, j + 1) + sympy.Sum(y(i) * self.a(i, j + 1), (i, 1, j + 1))
        words = "the balance of the chain at the ends of repairs" + ("" if letter == "q" else ", without the start")
        self.equations += (Definition(y(j), inflow, words, Range(j, _ZERO, self.last - 1)),)

        def cut(level: sympy.Expr) -> sympy.Expr:
            """It is 0 by the recurrence, since B at a level's rate is the chance of no failure."""
            step = at_indices(self.parts.definitions[y.name], y(level))
            return y(level) * self.a(level, level) - resolved(step, (j - 1,)) * self.none(level)

        general, boundary = y(j) - inflow + cut(j + 1) - cut(j), 1 - inflow.xreplace({j: 0}) + cut(_ONE)
        tail = self.parts.definitions[self.t(i, j).name]
        self.require_proved(all(vanishes(without_part(each, tail), (j - 1,)) for each in (general, boundary)), 0)
        return y

    def _by_binomial_moments(self) -> None:
        """Takacs's way, where each of the units that work fails at one rate."""
        self.name, parts, last = "takacs", self.parts, self.last
        i, j, k, m = self.level, parts.second, parts.third, parts.fourth
        survives = self.B(m * self.unit_rate)
        h = parts.sequence("h", (j,), sympy.Product((1 - survives) / survives, (m, 1, j)), "a product of odds")
        terms = sympy.binomial(last, j) * h(j)
        self.repairs = parts.value(
            "Q", sympy.Sum(terms, (j, 0, last)), "the mean number of repairs between two idle spells"
        )
        meaning = "a binomial moment of the number of units that work just before a repair ends"
        self.moment = parts.sequence("y", (k,), sympy.Sum(terms, (j, k, last)) / h(k), meaning)
        inverse = sympy.Sum((-1) ** (k - last + i) * sympy.binomial(k, last - i) * self.moment(k), (k, last - i, last))
        self.q = parts.sequence("q", (i,), inverse, "the weight of a level at the ends of repairs")
        thinned = self.B(k * self.unit_rate) * (self.moment(k) + self.moment(k - 1) - sympy.binomial(last, k - 1))
        self.equations = (
            Definition(self.moment(k), thinned, "the balance of the binomial moments", Range(k, _ONE, last)),
            Definition(self.moment(last), _ONE, "the weight of level 0"),
        )
        for equation in self.equations:
            residual = equation.left - equation.right
            for name in (self.moment.name, h.name):
                residual = without_part(residual, parts.definitions[name])
            self.require_proved(vanishes(residual, (*self.domain, k - 1)), 0)

    def _mean_time(self) -> sympy.Expr:
        """Each level is left upwards once more than it is entered from above, and the last one just once."""
        i, last = self.level, self.last
        return (1 + self.u(last) * self.q(i) / self.q(last) - self.u(i)) / self.rate

    def _sum_of_weights(self, factor: sympy.Expr, where: Region, summer: Summer) -> sympy.Expr:
        """The sum of `factor` times q over the levels in `where`."""
        i, k = self.level, self.parts.third
        if regions.pinned(where, i, self.failing) == 0:
            return summer.total([Piece(where, factor)], i, self.failing)
        missing = regions.without([()], [where], self.failing)
        if not factor.has(i) and all(regions.pinned(part, i, self.failing) == 0 for part in missing):
            return factor * self.repairs - summer.total([Piece(part, factor) for part in missing], i, self.failing)
        per_unit = factored(factor * (self.top - i))
        if self.name == "takacs" and not missing and not per_unit.has(i):
            return per_unit * sympy.Sum((-1) ** k * self.moment(k) / (k + 1), (k, 0, self.last))
        return summer.total([Piece(where, factor * self.q(i))], i, self.failing)

    def total(self, reward: Reward, summer: Summer) -> sympy.Expr:
        i, earned = self.level, summed(reward.get(0, ()), self.context)
        if self.is_passage:
            return summer.total([Piece(where, value * self._mean_time()) for where, value in earned], i, self.context)
        # The time at the top is what the other levels leave of a cycle.
        at_top = at(as_expression(earned, i), i, self.top, self.domain)

        def factor(cell: Region) -> sympy.Expr:
            quotient = resolved((value_in(earned, cell) - at_top) / value_in(self.failures, cell), self.failing)
            return quotient if factored(quotient).has(i) else shortest(factored(quotient))

        pieces = tabulated(factor, [slack for where, _ in earned + self.failures for slack in where], self.failing)
        sums = (self._sum_of_weights(value, where, summer) for where, value in pieces if value != 0)
        return at_top * self.divisor(summer) + sympy.Add(*sums)

    def divisor(self, summer: Summer) -> sympy.Expr:
        if self.is_passage:
            return _ONE
        cycle = 1 / at(self.rate, self.level, _ZERO, self.domain) + self.mean * self.repairs
        return self.parts.value("D", cycle, "the mean time between the starts of two idle spells")

    def weight(self, phase: int, summer: Summer) -> sympy.Expr:
        i = self.level
        at_top = self.total(
            {0: [Piece(where, _ONE) for where in regions.union(regions.nonnegative(i - self.top), self.context)]},
            summer,
        )
        return sympy.Piecewise(
            (at_top.xreplace({i: self.parts.second}), sympy.Eq(i, self.top)), (self.q(i) / self.rate, True)
        )


def transform_and_mean(law: Law, s: sympy.Symbol, parts: Parts) -> tuple[sympy.FunctionClass, sympy.Expr]:
    """The transform of a named law is a part, so that the formulas are the same for all laws."""
    if isinstance(law, General):
        return sympy.Function(law.symbol), law.moment(1)
    return parts.sequence("B", (s,), law.transform(s), TRANSFORM), law.moment(1)
