"""A measure at a sample point, by routes that share no elimination on polynomials and no partial fractions.

They are the plainest methods that are fast enough, since a check is worth only what its own route can be trusted for.
"""

import itertools
import math
import warnings
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, arb, fmpq, fmpq_mat

from sojourn.algebra.balls import Enclosure
from sojourn.algebra.precision import working_precision
from sojourn.algebra.term import INFINITY, from_sympy
from sojourn.formula.probes import Probe, ProbeRegion
from sojourn.formula.runtime_binding import evaluator, law_inputs
from sojourn.formula.self_check import Verdict, equal, equal_to_float
from sojourn.laws.corners import corners
from sojourn.runtime import laws
from sojourn.runtime.elimination import DOWN, UP, until_stop
from sojourn.runtime.excursions import embed
from sojourn.runtime.graphs import reachable
from sojourn.runtime.quadrature import AccuracyWarning
from sojourn.runtime.timers import SAME
from sojourn.solve.field import Ratio, by_powers
from sojourn.solve.solution import Solution
from sojourn.spec.record import ModelSpec

#: A chain of up to this many states is solved as a dense system of rationals.
_MOST_EXACT_STATES = 100
#: The most fixed times in a sum that is compared with others, and the most such sums.
_MOST_SUMMANDS, _MOST_SUMS = 12, 2000


class FloatValue(NamedTuple):
    value: float
    #: The size of the terms that it was summed from, if they differ in sign.
    scale: float = 0


def solve_exactly(solution: Solution, name: str, probe: Probe) -> fmpq | None:
    """A reward or a first passage of a small chain, before lumping if it can be. None where that does not apply."""
    process, size = solution.unlumped
    if size > _MOST_EXACT_STATES:
        process, size = solution.process, solution.size
    stop = process.targets.get(name, ())
    if process.clocks or process.has_events or size > _MOST_EXACT_STATES or 0 in stop:
        return None
    successors: dict[int, list[int]] = {}
    for source, target, *_ in process.moves:
        if target not in stop:
            successors.setdefault(source, []).append(target)
    index = {state: i for i, state in enumerate(reachable(successors, [0]))}
    moves = [move for move in process.moves if move[0] in index]
    rewards = process.rewards.get(name, {})
    terms = [*(rate for _, _, rate, _ in moves), *rewards.values()]
    if solution.discount is not None:
        terms.append(solution.discount)
    values = dict(zip(terms, probe.exactly(terms), strict=True))
    if not all(type(value) is fmpq for value in values.values()):
        return None

    # (sI - Q) x = r. In the long run, g - Q h = r with h = 0 in the initial state, whose column then holds g.
    long_run = name in process.rewards and solution.discount is None
    matrix, earned = fmpq_mat(len(index), len(index)), fmpq_mat(len(index), 1)
    discount = 0 if solution.discount is None else values[solution.discount]
    entries = {(i, i): discount for i in index.values()}
    for source, target, rate, _ in moves:
        i, j = index[source], index.get(target)
        entries[i, i] += values[rate]
        if j is not None:
            entries[i, j] = entries.get((i, j), 0) - values[rate]
    if long_run:
        entries |= {(i, 0): 1 for i in index.values()}
    for position, entry in entries.items():
        matrix[position] = entry
    for state, i in index.items():
        if name in process.targets or state in rewards:
            earned[i, 0] = values[rewards[state]] if rewards else 1
    try:
        return matrix.solve(earned)[0, 0]
    except ZeroDivisionError:  # Several closed classes, or a passage that may never end.
        return None


def _float(value: Enclosure) -> np.float64:
    return np.float64(float(acb(value).real))


def _blurs_times(model: ModelSpec, probe: Probe) -> bool:
    """Whether two sums of fixed times differ, but by so little that floats take them as equal."""
    terms = [from_sympy(time) for time in set().union(*map(corners, model.clocks.values()))]
    with working_precision(256):
        times = [arb(0), *(acb(time).real.mid() for time in probe.all(terms))]
        count = max(k for k in range(1, _MOST_SUMMANDS + 1) if k == 1 or math.comb(len(terms) + k, k) <= _MOST_SUMS)
        sums = sorted(sum(chosen, arb(0)).mid() for chosen in itertools.combinations_with_replacement(times, count))
        return any(2.0**-230 * high < high - low < 8 * SAME * high for low, high in itertools.pairwise(sums))


def solve_in_floats(solution: Solution, name: str, probe: Probe) -> FloatValue:
    """A reward or a first passage by uniformization and quadrature. It is NaN where floats cannot tell."""
    model = solution.model
    if solution.process.has_events and _blurs_times(model, probe):
        return FloatValue(math.nan)
    with working_precision(128), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("error", AccuracyWarning)
        values: dict[str, object] = {parameter: _float(probe.point[parameter]) for parameter in model.parameters}
        for clock, law_input in law_inputs(model).items():
            shape, mean = probe.examples[model.unspecified[clock].symbol]
            values[law_input] = laws.Gamma(np.float64(shape), shape / _float(probe(mean)))
        system = evaluator(solution, {}).system(**values).pruned()
        rates = system.rewards.get(name, {}).values()
        scale = max(map(abs, rates)) if any(rate < 0 for rate in rates) else 0
        try:
            if solution.discount is None:
                return FloatValue(float(system.solve([name])[0]), scale)
            stop, s = system.targets.get(name, ()), _float(probe(solution.discount))
            rewards = [UP, DOWN] if name in system.targets else [name]
            if 0 in stop:
                return FloatValue(0)
            integrator = system.integrator(strict=False)
            rows = embed(system, stop, s, integrator.expect, integrator.contest, rewards)
            return FloatValue(float(until_stop(rows, rewards)), scale / s)
        except AccuracyWarning:
            return FloatValue(math.nan)


def is_solution(solution: Solution, name: str, region: ProbeRegion, probe: Probe) -> Verdict:
    """Whether the trace of the reward or the first passage `name` is right at `probe`."""
    trace, exact = solution.trace(name), solve_exactly(solution, name, probe)
    if trace is INFINITY:
        value = solve_in_floats(solution, name, probe).value if exact is None else 0
        return Verdict.OPEN if math.isnan(value) else Verdict.of(value == math.inf)
    if exact is not None:
        return equal(region, lambda: probe(trace), lambda: exact)
    expected, scale = solve_in_floats(solution, name, probe)
    return equal_to_float(region, lambda: probe(trace), expected, scale)


def invert(transform: Ratio, variable: str, probe: Probe, time: Enclosure) -> Enclosure:
    """The function of time with this rational transform, from the exponential of its companion matrix.

    That needs no roots, so it shares nothing with the partial fractions that it checks.
    """
    field = transform.field
    if not transform:
        return fmpq(0)
    above, below = (by_powers(side, field.index(variable)) for side in (transform.numerator, transform.denominator))
    *lower, leading = probe.polynomials(field, below)
    companion = acb_mat(len(lower), len(lower))
    for i, coefficient in enumerate(lower):
        companion[len(lower) - 1, i] = -coefficient / leading * time
        if i:
            companion[i - 1, i] = time
    state = companion.exp()
    return sum(c * state[i, len(lower) - 1] for i, c in enumerate(probe.polynomials(field, above))) / leading
