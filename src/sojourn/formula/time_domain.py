"""Closed forms in time: Laplace transforms, their inverses, and the variance of a first passage."""

import math
from collections.abc import Mapping
from functools import partial

import sympy
from flint import fmpq

from sojourn.algebra.balls import Enclosure
from sojourn.algebra.derivative import differentiate
from sojourn.algebra.steps import fresh_name
from sojourn.algebra.term import ONE, ZERO, Term, symbol, symbols_in, walk
from sojourn.errors import SojournError
from sojourn.formula.calculus import Derived, as_limit
from sojourn.formula.closed_form import ClosedForm
from sojourn.formula.forms import Definition, Forms, Recipe
from sojourn.formula.measure import measure_of, measures_in
from sojourn.formula.probes import Probe, ProbeRegion
from sojourn.formula.reference import invert, is_solution, solve_exactly
from sojourn.formula.self_check import Verdict, equal
from sojourn.formula.series import first_coefficients, put
from sojourn.laws.law import Law
from sojourn.runtime.regenerative import Block, Expectations
from sojourn.solve.budget import generous
from sojourn.solve.field import Field, is_atom
from sojourn.solve.infinities import is_singular
from sojourn.solve.partial_fractions import signal_of
from sojourn.solve.solution import Solution, block_expectations, goes_by_phases
from sojourn.solve.spectrum import expectations, in_time, signals, until_firing
from sojourn.spec.measures import Measure, TimeTo
from sojourn.spec.record import ModelSpec


def transform(model: ModelSpec, name: str, measures: Mapping[str, Measure], s: str | None = None) -> Definition:
    """The Laplace transform of a measure's value in time. Its variable is s, or s_1 if the model has its own s.

    For a first passage, it is the transform of the probability that the passage has not yet ended.
    """
    base = "mttf" if name == "reliability" else name
    s = s or fresh_name("s", model.parameters)
    solution, region = Solution(model, measures, discount=s), ProbeRegion(model, (s,))
    return Definition(
        name=f"transform of {name}",
        solution=solution,
        region=region,
        recipe=Recipe(lambda other: transform(other, name, measures_in(other, measures), s)),
        trace=partial(solution.trace, base),
        test=partial(is_solution, solution, base, region),
        ratio=partial(solution.ratio, base),
        exact_value=partial(solve_exactly, solution, base),
        spellings=lambda forms: [],
        is_nonnegative=partial(solution.is_nonnegative, base),
        transform_of=name,
    )


def inverted(transform: Forms, averaged: bool = False) -> ClosedForm:
    """The function of time with this transform, or if `averaged` its mean from time 0."""
    return ClosedForm(_inverse(transform, averaged, fresh_name("t", transform.model.parameters)))


def _inverse(transform: Forms, averaged: bool, t: str) -> Definition:
    """By partial fractions, since they give the sum of exponentials that a reader expects."""
    [s], subject = transform.variables, transform.definition.transform_of
    assert subject is not None
    if averaged:
        subject = f"interval_{subject}"
    if any(is_atom(node) and node.op != "symbol" and s in symbols_in([node]) for node in walk([transform.shortest()])):
        raise SojournError(
            f"{subject} has no closed form in time, because a clock's transform is not rational; use "
            "exponential or Erlang laws with numeric shapes, or get numbers from eval --time or at_time"
        )
    ratio, divisor = transform.ratio(), ONE
    if averaged:
        ratio, divisor = ratio / ratio.field(symbol(s)), symbol(t)
    term = in_time(signal_of(ratio.term(), s, generous()), symbol(t)) / divisor
    region = ProbeRegion(transform.model, (t,), time=t)

    def test(probe: Probe) -> Verdict:
        return equal(region, lambda: probe(term), lambda: invert(ratio, s, probe, probe.point[t]) / probe(divisor))

    return Definition(
        name=f"{subject} in time",
        solution=transform.solution,
        region=region,
        recipe=Recipe(lambda other: _inverse(Forms(transform.definition.recipe.redo(other)), averaged, t)),
        trace=lambda: term,
        test=test,
        as_it_stands=True,
    )


class _NearZero(Law):
    """A law whose transform at s itself is its series in the moments, so that (1 - B(s))/s can be taken at s = 0."""

    def __init__(self, law: Law, s: str) -> None:
        self.law, self.s = law, sympy.Symbol(s)

    def transform_off_zero(self, s: sympy.Expr, order: int) -> sympy.Expr:
        if s != self.s:
            return self.law.transform(s, order)
        return sympy.Add(*(self.law.transform(sympy.S.Zero, order + k) * s**k / math.factorial(k) for k in range(3)))


def _second_moment(model: ModelSpec, name: str, s: str) -> Term:
    """From the slope at s = 0 of the transform of the probability that the passage `name` has not yet ended."""

    def until(law: Law, pole: sympy.Expr, order: int) -> Term:
        held = until_firing(law, pole, order)
        return Field([held])(held).term() if pole == sympy.Symbol(s) else held  # This cancels the s of (1 - B(s))/s.

    def expect(block: Block[Term]) -> Expectations[Term]:
        law = model.clocks[block.clock]
        if goes_by_phases(law, block):
            return block_expectations(law, block)
        return expectations(_NearZero(law, s), signals(block), until)

    survival = Solution(model, discount=s, expect=expect).trace(name)
    return -2 * put(model, differentiate(survival, s), {s: ZERO})


def variance(passage: Forms) -> Definition:
    model, region = passage.model, ProbeRegion(passage.model)
    if not isinstance(model.measures[passage.name], TimeTo):
        raise SojournError(f"{passage.name} is not a first-passage time, so it has no variance here")
    found = _variance(passage, region)
    return Definition(
        name=f"variance of {passage.name}",
        solution=passage.solution,
        region=region,
        recipe=Recipe(lambda other: variance(Forms(measure_of(Solution(other), passage.name)))),
        trace=lambda: found.term,
        test=found.test,
    )


def _variance(passage: Forms, region: ProbeRegion) -> Derived:
    """It is tested against a difference quotient of the checked transform, near s = 0."""
    model, mean = passage.model, passage.handiest()
    if is_singular(mean) or mean.equals(0):
        return Derived(mean, region)
    transformed = Forms(transform(model, passage.name, model.measures))
    [s], survival = transformed.variables, transformed.trace()

    def near(probe: Probe, small: fmpq) -> Enclosure:
        first = probe(mean)
        second = 2 * first * (first - probe.moved({s: small / first})(survival)) / small
        return second - first**2

    if passage.solution.process.has_events:
        second_moment = -2 * first_coefficients(region, transformed.ratio(), s, 2)[1]
    else:
        second_moment = _second_moment(model, passage.name, s)
    term = second_moment - put(model, mean, {}) ** 2
    return as_limit(region, term, mean, near)
