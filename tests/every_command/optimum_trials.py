"""Trials of optimize. The reference must find the value at the optimum right, and no better point that is allowed."""

import itertools
import math
from fractions import Fraction
from functools import partial

from every_command import reference
from every_command.attempts import MODEL
from every_command.generator import decimal
from every_command.number_trials import hold_number, swept_parameter
from every_command.outcomes import Unjudged, as_float, require, settled

#: What is better by less than this share of its terms is as good.
_TIE = 1e-9


def _value(attempt, name, changes):
    question = attempt.question
    return as_float(settled(partial(reference.value, question.design, name, question.moved(changes))))


def _ranges(attempt, parameters):
    attempt.numeric(swept=parameters, complete=True, puts_in=True)
    ranges = {}
    for name in parameters:
        usual, is_count = float(attempt.sample.inside[name]), attempt.sample.kinds[name] == "count"
        ranges[name] = ("1", "4") if is_count else (decimal(usual / 4), decimal(usual * 5))
    return ranges


def _others(attempt, ranges, optimum):
    """The corners, a point inside, and the neighbours of the optimum."""
    ends = {name: tuple(map(Fraction, pair)) for name, pair in ranges.items()}
    yield from (dict(zip(ends, corner, strict=True)) for corner in itertools.product(*ends.values()))
    for name, (low, high) in ends.items():
        if attempt.sample.kinds[name] == "count":
            values = range(int(low), int(high) + 1)
        else:
            inside = Fraction(decimal(float(low) * float(high / low) ** attempt.rng.random()))
            values = [inside, *(Fraction(decimal(float(optimum[name]) * share, 6)) for share in (0.999, 1.001))]
        yield from (optimum | {name: x} for x in values if low <= x <= high)


def _optimize(attempt, name, ranges, limited=None, limit=None):
    """The measure `limited` must be at most `limit`."""
    question, best = attempt.question, attempt.rng.choice(["max", "min"])
    options = [word for key, (low, high) in ranges.items() for word in ("--over", f"{key}={low}..{high}")]
    options += ["--subject-to", f"{limited} <= {limit!r}"] if limited else []
    found = attempt.json("optimize", MODEL, "-m", name, *options, "--best", best, *question.options)
    optimum = {key: Fraction(repr(x)) for key, x in found["optimum"].items()}
    for key, (low, high) in ranges.items():
        require(Fraction(low) <= optimum[key] <= Fraction(high), "an optimum outside its range", found)
        bounds = {"lower bound": [Fraction(low)], "upper bound": [Fraction(high)], "any": [optimum[key]]}
        on_bound = bounds.get(found["position"][key])
        is_placed = optimum[key] in on_bound if on_bound else Fraction(low) < optimum[key] < Fraction(high)
        require(is_placed, "a wrong position", found)
    hold_number(question.design, name, question.moved(optimum), found["value"])
    if limited:
        require(_value(attempt, limited, optimum) <= limit * (1 + _TIE), "an optimum that breaks its constraint", found)
    value, sign = float(found["value"]), 1 if best == "min" else -1
    size = max(abs(value), reference.terms_size(question.design, name, question.moved(optimum)))
    for other in _others(attempt, ranges, optimum):
        if question.design.admits(question.moved(other)) and (not limited or _value(attempt, limited, other) < limit):
            there = _value(attempt, name, other)
            gain = 0 if there == value or math.isnan(there) else sign * (value - there)
            allowed = _TIE * size if math.isfinite(size) else 0
            require(gain <= allowed, "a better point is missed", f"{there} at {other}; but: {found}")


def optimize(attempt):
    parameters = {swept_parameter(attempt, ["rate", "speed", "time", "cost", "count"]) for _ in range(2)}
    ranges = _ranges(attempt, sorted(parameters)[: attempt.rng.choice([1, 1, 2])])
    _optimize(attempt, attempt.measure(), ranges)


def optimize_a_trade_off(attempt):
    """With a price on the parameter, so that the optimum is often in the interior."""
    parameter = swept_parameter(attempt, ["rate", "speed", "time"])
    ranges, name = _ranges(attempt, [parameter]), attempt.measure("probability", "frequency")
    usual = attempt.sample.inside[parameter]
    before, after = (_value(attempt, name, {parameter: Fraction(usual) * share}) for share in (1, 2))
    price = decimal(abs(before - after) / float(usual))
    _optimize(attempt, f"{name} {'-' if before < after else '+'} {price}*{parameter}", ranges)


def optimize_within_a_limit(attempt):
    """The limit is met at the parameter's usual value."""
    parameter = swept_parameter(attempt, ["rate", "speed", "time"])
    ranges, limited = _ranges(attempt, [parameter]), attempt.measure("probability", "frequency")
    limit = 1.0001 * _value(attempt, limited, {parameter: attempt.sample.inside[parameter]})
    if not 1e-250 < limit < 1e250:
        raise Unjudged("a limit that is 0, or beyond the range of floats")
    _optimize(attempt, attempt.measure(), ranges, limited, limit)
