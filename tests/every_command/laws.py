"""What the harness knows of each law, in high precision: its transform, density, survival and phases."""

import math

from flint import acb, arb, ctx

from every_command.outcomes import Unjudged, ball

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


def _in_balls(family, parameters):
    given = {name: ball(value) for name, value in parameters.items()}
    if family == "rayleigh":
        return "weibull", {"shape": acb(2), "scale": acb(2).sqrt() * given["scale"]}
    return family, given


def _parts(parameters):
    return parameters["first"], parameters["second"]


def transform_of(family, parameters, digits, order=0):
    """The function s -> E[(-X)^order exp(-s X)]."""
    if family in ("mixture", "sum") and not order:
        first, second = (transform_of(*part, digits) for part in _parts(parameters))
        if family == "sum":
            return lambda s: first(s) * second(s)
        return lambda s: ball(parameters["p"]) * first(s) + ball(1 - parameters["p"]) * second(s)
    if order and family in ("mixture", "sum", "uniform", "inverse_gaussian"):
        return _differentiated(family, parameters, digits, order)
    family, given = _in_balls(family, parameters)
    if family == "inverse_gaussian":
        mean, shape = given["mean"], given["shape"]
        return lambda s: (shape / mean * (1 - (1 + 2 * mean**2 * s / shape).sqrt())).exp()
    if family in ("weibull", "lognormal"):
        nodes = [(-x, weight * (-x) ** order) for x, weight in _discrete_law(family, given, digits)]
        return lambda s: sum((weight * (s * x).exp() for x, weight in nodes), acb(0))
    if family == "gamma":
        shape, rate = given["shape"], given["rate"]
        return lambda s: shape.rising(order) * (-1 / (rate + s)) ** order * (rate / (rate + s)) ** shape
    if family == "deterministic":
        return lambda s: (-given["value"]) ** order * (-s * given["value"]).exp()
    low, width = given["low"], ball(parameters["high"] - parameters["low"])
    if width == 0:
        return lambda s: (-s * low).exp()
    return lambda s: acb(1) if s == 0 else -(-s * low).exp() * (-s * width).expm1() / (s * width)


def _differentiated(family, parameters, digits, order):
    lower = transform_of(family, parameters, digits, order - 1)
    step = acb(10) ** -digits / typical_time(family, parameters)
    return lambda s: (lower((s + step).mid()) - lower((s - step).mid())) / (2 * step)


def transform(family, parameters, s, digits, order=0):
    return transform_of(family, parameters, digits, order)(s)


def typical_time(family, parameters):
    """A time within a small factor of the mean."""
    if family in ("mixture", "sum"):
        return sum(typical_time(*part) for part in _parts(parameters))
    family, given = _in_balls(family, parameters)
    if family == "gamma":
        return given["shape"] / given["rate"]
    if family == "lognormal":
        return given["mu"].exp()
    return given[{"weibull": "scale", "deterministic": "value", "uniform": "high"}.get(family, "mean")]


def density_and_survival(family, parameters):
    """Two functions of a positive time, for a law that has no jump and no corner."""
    if family == "mixture":
        p, (first, second) = ball(parameters["p"]), (density_and_survival(*part) for part in _parts(parameters))
        return [lambda t, f=f, g=g: p * f(t) + (1 - p) * g(t) for f, g in zip(first, second, strict=True)]
    if family in ("sum", "deterministic", "uniform"):
        raise Unjudged("an integral over a law whose density is not smooth, or not explicit")
    family, given = _in_balls(family, parameters)
    return _SMOOTH[family](**given)


def _gamma(shape, rate):
    factor = rate**shape / shape.gamma()
    return lambda t: factor * t ** (shape - 1) * (-rate * t).exp(), lambda t: (rate * t).gamma_upper(shape, 1)


def _weibull(shape, scale):
    def survival(t):
        return (-((t / scale) ** shape)).exp()

    return lambda t: shape / t * (t / scale) ** shape * survival(t), survival


def _normal_density(z):
    return (-z * z / 2).exp() / (2 * arb.pi()).sqrt()


def _normal_tail(z):
    return (z / arb(2).sqrt()).erfc() / 2


def _lognormal(mu, sigma):
    return lambda t: _normal_density((t.log() - mu) / sigma) / (sigma * t), lambda t: _normal_tail(
        (t.log() - mu) / sigma
    )


def _inverse_gaussian(mean, shape):
    def score(t, sign):
        return (shape / t).sqrt() * (t / mean + sign)

    return (
        lambda t: _normal_density(score(t, -1)) * (shape / t**3).sqrt(),
        lambda t: _normal_tail(score(t, -1)) - (2 * shape / mean).exp() * _normal_tail(score(t, 1)),
    )


_SMOOTH = {"gamma": _gamma, "weibull": _weibull, "lognormal": _lognormal, "inverse_gaussian": _inverse_gaussian}


def phases(family, parameters):
    """Pairs of a probability and the rates of phases in a row. None if the law is not of that kind."""
    if family == "gamma" and parameters["shape"].denominator == 1:
        return [(1, (parameters["rate"],) * int(parameters["shape"]))]
    if family not in ("mixture", "sum"):
        return None
    first, second = (phases(*part) for part in _parts(parameters))
    if not (first and second):
        return None
    if family == "sum":
        return [(p * q, before + after) for p, before in first for q, after in second]
    shares = ((parameters["p"], first), (1 - parameters["p"], second))
    return [(share * p, rates) for share, part in shares if share for p, rates in part]


def atoms(family, parameters):
    """The times that have a positive probability."""
    if family in ("mixture", "sum"):
        first, second = (atoms(*part) for part in _parts(parameters))
        return first | second if family == "mixture" else {x + y for x in first for y in second}
    return {parameters["value"]} if family == "deterministic" else set()
