"""exp(Qt) for a block, as a sum of modes c t^k exp(-a t) / k!, and its expectations under any law.

The expectation of a mode is a derivative of the law's transform, so one decomposition serves every law.
"""

import math
from collections.abc import Callable
from functools import cache

import sympy

from sojourn.algebra.functions import canonical
from sojourn.algebra.steps import fresh_name
from sojourn.algebra.term import ONE, Term, call, from_sympy, symbol, symbols_in, to_sympy, total
from sojourn.laws.law import Law
from sojourn.runtime.arithmetic import add_to
from sojourn.runtime.graphs import components
from sojourn.runtime.phases import erlang_expectations
from sojourn.runtime.regenerative import Block, Expectations, Matrix
from sojourn.solve.budget import generous
from sojourn.solve.partial_fractions import Mode, Roots, Signal, signal_of


def over_poles(signal: Signal, function: Callable[[sympy.Expr, int], Term]) -> Term:
    """`signal` with `function(pole, order)` in place of each t^order exp(-pole t) / order!."""
    weights: dict[tuple[sympy.Expr, int], Term] = {}
    for mode, coefficient in signal.items():
        for pole in mode.poles():
            add_to(weights, (pole, mode.order), coefficient * from_sympy(pole) ** mode.power)
    return total(weight * function(*key) for key, weight in weights.items())


def in_time(signal: Signal, time: Term) -> Term:
    def mode(pole: sympy.Expr, order: int) -> Term:
        decay = call("exp", -(from_sympy(pole) * time)) if pole != 0 else ONE
        return time**order * decay / math.factorial(order)

    return over_poles(signal, mode)


def exit_rates(block: Block[Term]) -> dict[int, sympy.Expr]:
    leaks = {state: [block.leaks[state]] if state in block.leaks else [] for state in block.states}
    return {state: canonical(to_sympy(total([*block.rates[state].values(), *leaks[state]]))) for state in block.states}


@cache
def pole_gap(first: sympy.Expr, second: sympy.Expr) -> Term:
    return from_sympy(sympy.factor_terms(canonical(first - second)))


def _decay(inflow: Signal, pole: sympy.Expr) -> Signal:
    """The convolution of `inflow` with exp(-pole t)."""
    result: Signal = {}
    for mode, coefficient in inflow.items():
        gap = pole_gap(pole, mode.pole)
        if gap.equals(0):
            add_to(result, Mode(pole, mode.order + 1), coefficient)
            continue
        for order in range(mode.order, -1, -1):
            add_to(result, Mode(mode.pole, order), coefficient / gap)
            coefficient = -coefficient / gap
        add_to(result, Mode(pole, 0), coefficient)
    return result


def signals(block: Block[Term]) -> Matrix[Signal]:
    """The start rows of exp(Qt)."""
    if len(components(block.rates)) < len(block.states):
        # One exponential phase of rate s holds the process for (sI - Q)^-1, the transform of exp(Qt).
        s = fresh_name("s", symbols_in(block.all_rates()))
        resolvent = erlang_expectations(block, 1, symbol(s)).held
        budget = generous()
        return {i: {j: signal_of(entry, s, budget) for j, entry in row.items()} for i, row in resolvent.items()}
    exits = exit_rates(block)
    rows: Matrix[Signal] = {}
    for start in block.starts:
        inflows: dict[int, Signal] = {start: {}}
        rows[start] = row = {}
        for state in block.states:
            if state in inflows:
                row[state] = {Mode(exits[state], 0): ONE} if state == start else _decay(inflows[state], exits[state])
                for target, rate in block.rates[state].items():
                    for mode, coefficient in row[state].items():
                        add_to(inflows.setdefault(target, {}), mode, coefficient * rate)
    return rows


def at_firing(law: Law, pole: sympy.Expr, order: int) -> sympy.Expr:
    """E[X^order exp(-pole X)] / order!."""
    return (-1) ** order * law.transform(pole, order) / math.factorial(order)


def until_firing(law: Law, pole: sympy.Expr, order: int) -> Term:
    """E[integral from 0 to X of t^order exp(-pole t)] / order!."""
    if pole == 0:
        return from_sympy(at_firing(law, pole, order + 1))
    reached = (from_sympy(pole) ** k * from_sympy(at_firing(law, pole, k)) for k in range(order + 1))
    return total([ONE, *(-term for term in reached)]) / from_sympy(pole) ** (order + 1)


def expectations(
    law: Law, rows: Matrix[Signal], until: Callable[[Law, sympy.Expr, int], Term] = until_firing
) -> Expectations[Term]:
    def symmetric(roots: Roots, order: int, power: int) -> Term:
        return roots.trace(power, lambda pole: from_sympy(at_firing(law, pole, order)))

    @cache
    def fired(mode: Mode) -> Term:
        if isinstance(mode.pole, Roots):
            return symmetric(mode.pole, mode.order, mode.power)
        return from_sympy(at_firing(law, mode.pole, mode.order))

    @cache
    def held(mode: Mode) -> Term:
        if not isinstance(mode.pole, Roots):
            return until(law, mode.pole, mode.order)
        power = mode.power - mode.order - 1
        reached = (symmetric(mode.pole, k, power + k) for k in range(mode.order + 1))
        return mode.pole.power_sum(power) - total(reached)

    def matrix(value: Callable[[Mode], Term]) -> Matrix[Term]:
        def entry(signal: Signal) -> Term:
            return total(coefficient * value(mode) for mode, coefficient in signal.items())

        return {i: {j: entry(signal) for j, signal in row.items()} for i, row in rows.items()}

    return Expectations(matrix(fired), matrix(held))
