"""The Laplace transform of each law, in high precision."""

import math

from flint import acb, arb, ctx

from every_command.outcomes import ball

_RULES = {}


def _standard_rule(family, digits):
    """The trapezoid rule for the logarithm of a unit exponential time, or for a standard normal one."""
    key = (family, digits, ctx.prec)
    if key not in _RULES:
        step, reach = 1.6 / digits, 2.3 * digits
        nodes = []
        if family == "weibull":
            for k in range(int(-math.log(1.5 * reach) / step), int(math.log(2 * reach) / step)):
                u = k * arb(step)
                t = u - (-u).exp()
                nodes.append((t, (t - t.exp()).exp() * (1 + (-u).exp())))
        else:
            count = int((math.sqrt(2 * reach) + 4) / (3 * step))
            nodes = [(t, (-t * t / 2).exp()) for t in (k * arb(3 * step) for k in range(-count, count + 1))]
        total = sum(weight for _, weight in nodes)
        _RULES[key] = [(t, weight / total) for t, weight in nodes]
    return _RULES[key]


def _discrete_law(family, parameters, digits):
    """Times and weights. They make up a law of their own, so differences of its transform keep their digits."""
    if family == "weibull":
        location, spread = parameters["scale"].real.log(), 1 / parameters["shape"].real
    else:
        location, spread = parameters["mu"].real, parameters["sigma"].real
    return [((location + spread * t).exp(), weight) for t, weight in _standard_rule(family, digits)]


def transform_of(family, parameters, digits, order=0):
    """The function s -> E[(-X)^order exp(-s X)]. Only a law that formulas write as a function takes an `order`."""
    given = {name: ball(value) for name, value in parameters.items()}
    if family in ("weibull", "lognormal"):
        nodes = [(-x, weight * (-x) ** order) for x, weight in _discrete_law(family, given, digits)]
        return lambda s: sum((weight * (s * x).exp() for x, weight in nodes), acb(0))
    if family == "gamma":
        shape, rate = given["shape"], given["rate"]
        return lambda s: shape.rising(order) * (-1 / (rate + s)) ** order * (rate / (rate + s)) ** shape
    if family == "deterministic":
        return lambda s: (-s * given["value"]).exp()
    low, width = given["low"], ball(parameters["high"] - parameters["low"])
    if width == 0:
        return lambda s: (-s * low).exp()
    return lambda s: -(-s * low).exp() * (-s * width).expm1() / (s * width)


def transform(family, parameters, s, digits, order=0):
    return transform_of(family, parameters, digits, order)(s)


def typical_time(family, parameters):
    """A time within a small factor of the mean."""
    given = {name: ball(value) for name, value in parameters.items()}
    if family == "gamma":
        return given["shape"] / given["rate"]
    if family == "lognormal":
        return given["mu"].exp()
    return given[{"weibull": "scale", "deterministic": "value", "uniform": "high"}[family]]
