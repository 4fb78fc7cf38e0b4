"""Measures as functions of time.

A Markov chain is uniformized, which is exact; under a clock only the transform is known, so it is inverted.
"""

import math
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from .arithmetic import add_to
from .elimination import DOWN, UP
from .evaluator import Evaluator, Result
from .excursions import NoRegenerationError
from .features import Features, is_continuous, layers, periods
from .graphs import reachable
from .inputs import (
    ParameterError,
    arrays_in,
    as_numbers,
    blocks,
    common_shape,
    is_interior,
    select,
)
from .inversion import TOLERANCE, Estimate, in_bands, invert
from .laplace import Transform
from .laws import Law
from .numeric_process import System
from .numeric_types import Numbers
from .quadrature import AccuracyWarning
from .regenerative import Block, Matrix
from .rows import STOP
from .slices import TooDeepError, apart
from .uniformization import Uniformized

RELIABILITY, INTERVAL = "reliability", "interval_availability"
MAX_CHAIN_STATES = 4000
#: The key of the time among the inputs. No parameter has an empty name.
_TIME = ""


class NoTransformError(ParameterError):
    """A measure has no values in time, whatever the others have."""


def _first_states(system: System[Numbers], stop: Collection[int]) -> dict[int, Numbers]:
    """The probability of each state at time 0, but for the states `stop`."""
    first: dict[int, Numbers] = {} if system.instant_start else {0: 1.0}
    for source, target, probability in system.edges():
        if system.instant_start and source == 0:
            add_to(first, target, probability)
    return {state: probability for state, probability in first.items() if state not in stop}


def _counted(system: System[Numbers], reward: str) -> list[tuple[int, str, Numbers]]:
    """The state, clock and amount of each firing that earns some of the reward."""
    alone = [(state, system.clocks[state], count) for state, count in system.counts.get(reward, {}).items()]
    return alone + [(i, clock, share) for i, _, share, clock, _, names in system.events if clock and reward in names]


def _reward_at_start(system: System[Numbers], reward: str, first: Mapping[int, Numbers]) -> Numbers:
    counted = _counted(system, reward)
    rates = [first[state] * count * system.laws[clock].pdf(0.0) for state, clock, count in counted if state in first]
    return sum([*rates, *(share * system.rewards[reward].get(state, 0) for state, share in first.items())])


def _as_block(system: System[Numbers], states: Sequence[int], stop: Collection[int]) -> Block[Numbers]:
    """`states`, in which no clock runs."""
    rates: Matrix[Numbers] = {state: {} for state in sorted(states)}
    leaks: dict[int, Numbers] = {}
    for source, target, rate in system.edges():
        if source in rates and target in stop:
            add_to(leaks, source, rate)
        elif source in rates and target != source:
            add_to(rates[source], target, rate)
    return Block("", list(rates), [], rates, leaks)


def _chain(
    block: Block[Numbers],
    first: Mapping[int, Numbers],
    earnings: Mapping[int, Numbers],
    times: np.ndarray,
    averaged: bool,
) -> np.ndarray:
    """For a Markov chain: each time is a sum of powers of two, and each power is one squaring."""
    states = block.states
    if len(states) > MAX_CHAIN_STATES:
        raise ParameterError(f"results in time are limited to {MAX_CHAIN_STATES} states, and there are {len(states)}")
    chain = Uniformized(block, 1, relative=False)
    reward = np.array([*(earnings.get(state, 0) for state in states), 0], float)
    rest, steps = np.modf(times * chain.rate[0])
    jumps = np.array(list(chain.poisson(rest[:, None])))
    where, spent = np.zeros((2, len(times), len(reward)))
    for state, probability in first.items():
        for whole, part in zip((where, spent), chain.series(jumps, [states.index(state)]), strict=True):
            whole += probability * part[:, 0, :, 0]
    earned = spent @ reward
    step, per_step = (part[0, 0] for part in chain.propagate(1 / chain.rate[None]))
    per_step = per_step @ reward
    while steps.any():
        steps, odd = np.divmod(steps, 2)
        earned[odd > 0] += where[odd > 0] @ per_step
        where[odd > 0] = where[odd > 0] @ step
        per_step, step = per_step + step @ per_step, step @ step
        step /= step.sum(axis=1, keepdims=True)
    return earned / times if averaged else where @ reward


def _inverted(
    transform: Transform, states: Collection[int], laws: Sequence[Law], times: np.ndarray, averaged: bool
) -> Estimate:
    system, reward = transform.system, transform.reward
    transform((5 + 1j * np.arange(2)) / times.max())  # This meets every race, over more time than an inversion needs.
    least = 1e-14 * max(float(law.mean()) for law in laws)
    delays = list(apart([corner for corner in transform.corners if corner > least]))
    is_smooth = averaged or (not _counted(system, reward) and is_continuous(system, reward, transform.stop))
    swings = sorted({period for law in laws for period in periods(law)})
    features = Features(delays, swings, layers(system, set(states), laws), is_smooth)

    def average(band: np.ndarray) -> Estimate:
        """Inverted as an integral, scaled so that its error is judged like any other."""
        scale = band.max()
        values, errors = invert(lambda s: transform(s) / (s * scale), band, features, transform.most)
        return Estimate(values * (scale / band), errors * (scale / band))

    found = in_bands(average, times) if averaged else invert(transform, times, features, transform.most)
    return Estimate(found.values, np.maximum(found.errors, transform.error))


def _reward_in_time(system: System[Numbers], name: str, times: np.ndarray) -> Estimate:
    stop = system.targets["mttf"] if name == RELIABILITY else set()
    reward = UP if name in (RELIABILITY, INTERVAL) else name
    values, errors = np.zeros((2, len(times)))
    first = {} if 0 in stop else _first_states(system, stop)
    if not first:
        return Estimate(values, errors)
    values += _reward_at_start(system, reward, first)
    later, averaged = times > 0, name == INTERVAL
    states = [state for state in reachable(system.successors(stop), first) if state != STOP]
    laws = [system.laws[clock].simplest() for clock in {clock for i in states for clock in system.clocks_in(i)}]
    if later.any() and laws:
        transform = Transform(system, reward, stop, times[later].min())
        try:
            values[later], errors[later] = _inverted(transform, states, laws, times[later], averaged)
        except NoRegenerationError as error:
            raise NoTransformError(
                f"{name} has no values in time: {error} and there is no Laplace transform (the means of the laws give "
                "at most the long run); make all but one of the clocks exponential or Erlang in the model, or simulate"
            ) from None
        except TooDeepError as error:
            raise NoTransformError(f"{name} has no values in time: {error}; estimate them with simulate") from None
    elif later.any():
        values[later] = _chain(_as_block(system, states, stop), first, system.rewards[reward], times[later], averaged)
    if reward in (UP, DOWN):
        values = np.clip(values, 0, 1)
    return Estimate(values, errors)


def _measure_in_time(system: System[Numbers], name: str, times: np.ndarray) -> Estimate:
    """A measure at one parameter point. A mean first-passage time does not depend on the time."""
    system = system.pruned()
    if name in (RELIABILITY, INTERVAL):
        return _reward_in_time(system, name, times)
    values: dict[str, Numbers] = {}
    worst = np.zeros(len(times))
    for base in system.bases([name]):
        if base in system.targets:
            [values[base]] = system.solve([base])
        else:
            values[base], errors = _reward_in_time(system, base, times)
            worst = np.maximum(worst, errors / np.maximum(1, np.abs(values[base])))
    return Estimate(np.asarray(system.combine(name, values)), worst)


def in_time(evaluator: Evaluator, name: str, time: object, given: Mapping[str, object]) -> Result:
    """`name` at `time`, which broadcasts with the parameters."""
    if time is None:
        raise ParameterError(f"no value for time, needed by {name}")
    if name not in evaluator.needs_in_time:
        raise ParameterError(f"unknown measure {name!r}; choose from {', '.join(evaluator.needs_in_time)}")
    values = replace(evaluator, needs=evaluator.needs_in_time).read([name], given)
    time = as_numbers("time", time)
    if time.size:
        is_interior("time", np.ravel(time), "nonnegative")
    if np.isinf(time).any():
        raise ParameterError("time must be finite; the long-run value is the measure itself")
    shape = common_shape({**values, "(time)": time})
    result = np.full(math.prod(shape), np.nan)
    worst = 0.0
    for where, timed in blocks({**values, _TIME: time}, shape, 1 << 16):
        block = dict(timed)
        times = np.broadcast_to(block.pop(_TIME), where.stop - where.start)
        evaluator.check(block)
        arrays = arrays_in(block)
        kinds = np.unique(arrays, axis=1, return_inverse=True)[1].ravel() if arrays else np.zeros(len(times), int)
        order = np.argsort(kinds, kind="stable")
        for points in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1):
            points = points[~np.isnan(times[points])]
            if not len(points):
                continue
            # What was left out is in no part of the graph that `name` reaches, so its placeholders are never read.
            for _, system in evaluator.groups({**evaluator.placeholders, **select(block, points[0])}):
                with np.errstate(all="ignore"):
                    result[where.start + points], errors = _measure_in_time(system, name, times[points])
                worst = np.maximum(worst, errors.max())
    if not worst <= TOLERANCE:
        warnings.warn(f"{name} in time has an estimated error of up to {worst:.1e}", AccuracyWarning, stacklevel=3)
    return result.reshape(shape) if shape else float(result[0])
