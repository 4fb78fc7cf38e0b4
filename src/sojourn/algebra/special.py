"""Special functions in ball arithmetic, at FLINT's current precision."""

import math
from collections.abc import Callable
from typing import Any

from flint import acb, acb_poly, arb, ctx

from sojourn.errors import SojournError


def _integral(integrand: Callable[[Any], Any], low: float, high: float) -> Any:
    cuts = [low, *(cut for cut in (-64, -16, -4, 0, 4, 16) if low < cut < high), high]
    rough = sum(abs(integrand(acb(low + (high - low) * k / 400))) for k in range(400)) * (high - low) / 400
    tolerance = (rough * arb(2) ** -(ctx.prec + 8)).upper()
    pieces = zip(cuts, cuts[1:], strict=False)
    return sum(acb.integral(lambda t, _: integrand(t), a, b, abs_tol=tolerance) for a, b in pieces)


def _weibull(s: Any, shape: Any, scale: Any, order: Any, by_shape: Any) -> Any:
    n, m, beta = int(order.real.unique_fmpz()), int(by_shape.real.unique_fmpz()), float(shape.real)
    if m > 1:
        raise SojournError("second derivatives in a Weibull shape cannot be evaluated")

    def integrand(t: Any) -> Any:
        x = scale * (t / shape).exp()
        return (-x) ** n * (t - t.exp() - s * x).exp() * ((1 + t * (1 - t.exp())) / shape if m else 1)

    reach = 0.7 * ctx.prec + 30
    return _integral(integrand, -reach - beta * math.log1p(float(abs(s * scale))), math.log(2 * reach + 10 * n / beta))


def _lognormal(s: Any, mu: Any, sigma: Any, order: Any) -> Any:
    n, spread, load = int(order.real.unique_fmpz()), float(sigma.real), float(abs(s * mu.exp()))

    def integrand(t: Any) -> Any:
        x = (mu + sigma * t).exp()
        return (-x) ** n * (-t * t / 2 - s * x).exp()

    reach = math.sqrt(1.4 * ctx.prec + 60)
    return (
        _integral(integrand, -reach - math.log1p(load * spread**2) / spread, reach + n * spread) / (2 * arb.pi()).sqrt()
    )


def _root(index: Any, *coefficients: Any) -> Any:
    try:
        roots = acb_poly([*reversed(coefficients), 1]).roots(tol=arb(2) ** (-3 * ctx.prec // 4), maxprec=4 * ctx.prec)
    except ValueError:  # Not yet told apart at this precision.
        return acb("nan")
    return sorted(roots, key=lambda z: (float(z.real), float(z.imag)))[int(index.real.unique_fmpz()) - 1]


IN_BALLS: dict[str, Callable[..., Any]] = {
    "log": acb.log,
    "sqrt": acb.sqrt,
    "Gamma": acb.gamma,
    "polygamma": lambda order, x: x.polygamma(order),
    "weibull_transform": _weibull,
    "lognormal_transform": _lognormal,
    "root": _root,
}
#: Those of them that take a quadrature.
INTEGRALS = frozenset({"weibull_transform", "lognormal_transform"})
