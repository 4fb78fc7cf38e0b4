"""Birth and death, with side states and returns to the start: sums and products over the censored chain."""

import sympy

from sojourn.levels import regions
from sojourn.levels.balances import jumps_into, outflows, steps_into
from sojourn.levels.censoring import Censored
from sojourn.levels.identities import vanishes
from sojourn.levels.method import Method, Reward
from sojourn.levels.parts import Parts
from sojourn.levels.pieces import as_expression, at, only_within, resolved, where_it_may_vanish
from sojourn.levels.products import closed_product
from sojourn.levels.rational import shortest
from sojourn.levels.record import Definition, Ladder, Piece, Region
from sojourn.levels.sums import Summer
from sojourn.spec.families.patterns import Range


class Chain(Method):
    """With `fraction`, it takes the continued fraction that fits every chain, and looks for nothing simpler."""

    def __init__(self, ladder: Ladder, domain: Region, parts: Parts, is_passage: bool, fraction: bool = False) -> None:
        super().__init__(ladder, domain, parts, is_passage)
        self.censored = Censored(self)
        self.above_0 = (*self.context, self.level - 1)
        #: The parts that stand within the product of the weights.
        self.factors: list[Definition] = []
        #: The flow out of the chain, to the start or to the end, when the main states have the weights `main`.
        self.flow = sympy.S.One
        if is_passage:
            self._require_an_end()
        if fraction:
            self.main = self._fraction()
        elif not is_passage and self.censored.rate(("home",), self.above_0) == 0:
            self.main = self._product()
        elif self.censored.rate(("down",), self.above_0) == 0:
            self.main = self._renewal()
        elif self.censored.rate(("home", "end"), self.below_top) == 0:
            self.main = self._flux()
        else:
            self.main = self._fraction()
        self.returns = self.censored.rate(("home",), self.context) != 0
        self.times = [self._time(phase) for phase in range(len(ladder.phases))]
        self._prove()
        plain = Summer(parts, closing=False)
        divisor = self.divisor(plain) if is_passage else 1
        self.solution = tuple(self.weight(phase, plain) / divisor for phase in range(len(ladder.phases)))

    def _require_an_end(self) -> None:
        """That the chain can climb to a level at which the passage may end."""
        level, up = self.level, self.censored.rate(("up",), self.below_top)
        ends = self.censored.pieces(("end",), self.context)
        for first in (low for where, _ in ends for low in regions.bounds(self.context + where, level)[0]):
            there = (*self.context, *regions.equal(level, first))
            exists = regions.surely(self.domain, first) and regions.surely(self.domain, self.top - first)
            rates = ((as_expression(ends, level), there), (up, (*self.below_top, first - 1 - level)))
            if exists and all(where_it_may_vanish(*rate) is None for rate in rates):
                return
        what = "the system may never get past a level, as the rate onwards"
        self.require_nonzero(self.censored.rate(("up", "end"), self.context), self.context, what)

    def _time(self, phase: int) -> sympy.Expr:
        present = self.ladder.phases[phase].present
        is_own_range = len(present) == 1 and phase not in self.censored.hubs
        return self.censored.rate(((phase,),), self.context + present[0] if is_own_range else self.context)

    def _named(self, letter: str, rate: sympy.Expr, meaning: str) -> sympy.Expr:
        """A rate with cases gets a name, since SymPy would multiply the cases out within a product."""
        if not rate.has(sympy.Piecewise):
            return rate
        function = self.parts.sequence(letter, (self.level,), rate, meaning)
        self.factors.append(self.parts.definitions[function.name])
        return function(self.level)

    def _weights(self, below: sympy.Expr, more: sympy.Expr = sympy.S.Zero) -> sympy.Expr:
        """The product, up to a level, of the rate into each level over `below` + `more` there."""
        level, index = self.level, self.parts.second
        context, up = regions.shifted(self.above_0, level, index), self.censored.rate(("up",), self.below_top)
        if regions.is_empty(context) or up == 0:
            return resolved(only_within((-level,), sympy.S.One), self.context)
        factors = [at(up, level, index - 1, context), 1 / at(below, level, index, context)]
        product = closed_product(factors, index, level, context, self.parts) if more == 0 else None
        if product is None:
            up = at(self._named("f", up, "the rate one level up"), level, index - 1, context)
            below = at(self._named("d", below, "the rate that ends a stay at a level") + more, level, index, context)
            product = sympy.Product(shortest(up / below), (index, 1, level))
        # The factors for single levels stay in sight, so that a sum can set those levels apart.
        odd, usual = sympy.sift(sympy.Mul.make_args(product), lambda part: isinstance(part, sympy.Piecewise), True)
        weight = resolved(sympy.Mul(*usual), self.context)
        if not (weight.is_Pow or weight == 1):
            weight = self.parts.sequence("w", (level,), weight, "the weight of a level")(level)
        return weight * sympy.Mul(*odd)

    def _product_weights(self) -> sympy.Expr:
        down = self.censored.rate(("down",), self.above_0)
        self.require_nonzero(down, self.above_0, "the system may never come back from a level, as the rate down")
        return self._weights(down)

    def _product(self) -> sympy.Expr:
        self.name = "product"
        return self._product_weights()

    def _flux(self) -> sympy.Expr:
        self.name, level, index = "flux", self.level, self.parts.third
        onward = self.censored.rate(("up", "home", "end"), self.context)
        self.require_nonzero(onward, self.context, "the rate that leads on from a level")
        self.w = self._product_weights()
        self.term = (1 / (onward * self.w)).xreplace({level: index})
        return self.w * sympy.Sum(self.term, (index, level, self.top))

    def _renewal(self) -> sympy.Expr:
        self.name = "renewal"
        leaving = ("up", "home", "end")
        self.require_nonzero(self.censored.rate(leaving, self.context), self.context, "the rate out of a level")
        self.flow = at(self.censored.rate(leaving, self.context), self.level, sympy.S.Zero, self.domain)
        return self._weights(self.censored.rate(leaving, self.above_0))

    def _fraction(self) -> sympy.Expr:
        self.name, level = "fraction", self.level
        up = self._named("f", self.censored.rate(("up",), self.below_top), "the rate one level up")
        down = self._named("d", self.censored.rate(("down",), self.above_0), "the rate one level down")
        away = ("home", "end")
        if where_it_may_vanish(self.censored.rate(("up", *away), self.context), self.context) is not None:
            what = "the system may never come back from a level, as the rate down"
            self.require_nonzero(self.censored.rate(("down", *away), self.above_0), self.above_0, what)
        last = at(self.censored.rate(away, self.context), level, self.top, self.domain)

        def escape(g: sympy.FunctionClass) -> sympy.Expr:
            later = up * g(level + 1) / (at(down, level, level + 1, self.below_top) + g(level + 1))
            return sympy.Piecewise(
                (last, sympy.Eq(level, self.top)), (self.censored.rate(away, self.below_top) + later, True)
            )

        meaning = "the rate at which a level is left for good, other than downwards"
        g = self.parts.sequence("g", (level,), escape, meaning, Range(level, sympy.S.Zero, self.top))
        self.factors.insert(0, self.parts.definitions[g.name])
        self.flow = g(0)
        return self._weights(down, g(level))

    def _main(self, summer: Summer) -> sympy.Expr:
        if self.name != "flux":
            return self.main
        index = self.parts.third
        context = (*self.context, index - self.level, *regions.shifted(self.context, self.level, index))
        return self.w * summer.total([Piece((), self.term)], index, context)

    def _prove(self) -> None:
        """The start's own equation is left out if anything returns to it from afar, as the others add up to it."""
        level, hubs = self.level, self.censored.hubs
        main = self.parts.written_out(self.main, lambda part: part not in self.factors)
        for phase in sorted(set(range(len(self.times))) - hubs):
            flows = [
                only_within(where, -rate * main * self.times[phase]) for where, rate in outflows(self.ladder, phase)
            ]
            for where, flow in steps_into(self.ladder, phase):
                flows.append(
                    only_within(where, flow.rate * (main * self.times[flow.phase]).xreplace({level: flow.level}))
                )
            if phase == 0 and self.is_passage:
                flows.append(only_within((-level,), self.flow))
            is_implied = phase == 0 and (hubs or jumps_into(self.ladder, 0))
            for present in self.ladder.phases[phase].present:
                region = self.domain + present + ((level - 1,) if is_implied else ())
                self.require_proved(
                    regions.is_empty(region) or vanishes(sympy.Add(*flows), region, self.factors, peel=True), phase
                )
        for hub in hubs:  # Each level's share of its flows balances.
            flows = []
            for source, way, (where, rate) in self.censored.moves:
                if (source == hub) != (way == hub):
                    flows.append(only_within(where, rate * self.times[source] * (1 if way == hub else -1)))
            self.require_proved(vanishes(sympy.Add(*flows), self.context), hub)

    def _total(self, earned: list[Piece], summer: Summer) -> sympy.Expr:
        main = self._main(summer)
        return summer.total([Piece(where, value * main) for where, value in earned], self.level, self.context)

    def total(self, reward: Reward, summer: Summer) -> sympy.Expr:
        return self._total(self.censored.earned(reward), summer)

    def divisor(self, summer: Summer) -> sympy.Expr:
        if not self.is_passage:
            return self.total(self.everywhere(), summer)
        return self._total(self.censored.pieces(("end",), self.context), summer) if self.returns else self.flow

    def weight(self, phase: int, summer: Summer) -> sympy.Expr:
        if phase in self.censored.hubs:
            return self.total({phase: self.everywhere()[phase]}, summer)
        return self._main(summer) * self.times[phase]
