"""Closed forms in time: Laplace transforms, their inverses, and the variance of a first passage."""

import math
from collections.abc import Mapping

import sympy

from sojourn.algebra.derivative import differentiate
from sojourn.algebra.steps import fresh_name
from sojourn.algebra.term import ONE, ZERO, Term, symbol, symbols_in
from sojourn.errors import SojournError
from sojourn.formula.calculus import put
from sojourn.formula.formula import Formula
from sojourn.model.laws import Law
from sojourn.model.measures import Combination, Measure, TimeTo
from sojourn.model.model import Model
from sojourn.runtime.process import Block, Expectations
from sojourn.solve.budget import Budget, generous
from sojourn.solve.field import Ratio
from sojourn.solve.solution import Solution, block_expectations, is_singular
from sojourn.solve.spectrum import in_time, signal_of


class Transform(Formula):
    """The Laplace transform of a measure's value in time. Its variable is s, or s_1 if the model has its own s."""

    def __init__(self, model: Model, name: str, measures: Mapping[str, Measure]) -> None:
        self._subject = name
        self._base = "mttf" if name == "reliability" else name
        if name != "reliability" and isinstance(measures[name], Combination | TimeTo):
            raise SojournError(f"{name} has no transform; ask for reliability, a probability, a frequency or a reward")
        s = fresh_name("s", model.parameters)
        super().__init__(Solution(model, measures, discount=s), f"transform of {name}", variables=(s,))

    def _trace(self) -> Term:
        return self._solution.trace(self._base)

    def _solve(self, budget: Budget) -> Ratio:
        return self._solution.ratio(self._base, budget)

    def _spellings(self) -> list[Term]:
        return []


class _InTime(Formula):
    """A sum of exponentials, which is printed as it stands."""

    def _layout(self) -> tuple[Term, Term]:
        return self._trace(), ONE

    def _form(self, form: str | None) -> str:
        return super()._form(form or "compact")

    def _shortest(self) -> Term:
        return self._trace()


def inverted(transform: Formula, budget: Budget | None = None) -> Formula:
    assert isinstance(transform, Transform)
    [s] = transform._variables
    ratio = transform._ratio(budget)
    if any(atom.op != "symbol" and s in symbols_in([atom]) for atom in ratio.field.atoms):
        raise SojournError(
            f"{transform._subject} has no closed form in time, because a clock's transform is not rational; use "
            "exponential or Erlang laws with numeric shapes, or get numbers from eval --time or at_time"
        )
    t = fresh_name("t", transform.model.parameters)
    term = in_time(signal_of(ratio.term(), s, budget or generous()), symbol(t))
    return _InTime(transform._solution, f"{transform._subject} in time", term, (t,))


class _NearZero(Law):
    """A law whose transform at s itself is its series in the moments, so that (1 - B(s))/s can be taken at s = 0."""

    def __init__(self, law: Law, s: str) -> None:
        self.law, self.s = law, sympy.Symbol(s)

    def _transform(self, s: sympy.Expr, order: int) -> sympy.Expr:
        if s != self.s:
            return self.law.transform(s, order)
        return sympy.Add(*(self.law.transform(sympy.S.Zero, order + k) * s**k / math.factorial(k) for k in range(3)))


def variance(mean: Formula) -> Formula:
    model, name = mean.model, f"variance of {mean.name}"
    if not isinstance(model._measures[mean.name], TimeTo):
        raise SojournError(f"{mean.name} is not a first-passage time, so it has no variance here")
    if is_singular(mean._trace()):
        return mean._derived(name, mean._trace())
    s = fresh_name("s", model.parameters)

    def expect(block: Block) -> Expectations:
        law = model.clocks[block.clock]
        return block_expectations(law if law.phases else _NearZero(law, s), block)

    solution = Solution(model, discount=s, expect=expect)
    removable = any(not model.clocks[clock].phases for clock in solution.process.clocks.values())
    survival = solution.ratio(mean.name, generous()).term() if removable else solution.trace(mean.name)
    second_moment = -2 * put(model, differentiate(survival, s), {s: ZERO})
    return mean._derived(name, second_moment - put(model, mean._shortest(), {}) ** 2)
