"""The lognormal law, and the integral that is its transform."""

import math

import sympy
from flint import acb, arb, ctx
from sympy.core.function import ArgumentIndexError

from sojourn.algebra.special import TransformIntegral, integrate
from sojourn.laws.law import Law


class lognormal_transform(TransformIntegral):
    """lognormal_transform(s, mu, sigma, n) is the n-th derivative in s of E[exp(-s X)]."""

    parameter_count = 2
    letter, word = r"\mathcal{L}", "lognormal"

    @classmethod
    def eval(cls, s: sympy.Expr, mu: sympy.Expr, sigma: sympy.Expr, n: sympy.Expr) -> sympy.Expr | None:
        if sigma == 0:  # A fixed time, which is where a limit in sigma ends.
            return (-1) ** n * sympy.exp(n * mu - s * sympy.exp(mu))
        return (-1) ** n * sympy.exp(n * mu + n**2 * sigma**2 / 2) if s == 0 else None

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        s, mu, sigma, n = self.args
        if argindex == 1:
            return self.func(s, mu, sigma, n + 1)
        if argindex == 2:
            return n * self + s * self.fdiff(1)
        if argindex == 3:  # A normal density obeys the heat equation: d/dsigma = sigma d^2/dmu^2.
            return sigma * (n**2 * self + (2 * n + 1) * s * self.fdiff(1) + s**2 * self.func(s, mu, sigma, n + 2))
        raise ArgumentIndexError(self, argindex)

    @staticmethod
    def in_balls(s: acb, mu: acb, sigma: acb, order: acb) -> acb:
        """Over t = (log(x) - mu)/sigma, in which the density is the standard normal one."""
        n, spread, load = int(order.real.unique_fmpz()), float(sigma.real), float(abs(s * mu.exp()))

        def integrand(t: acb, _analytic: bool) -> acb:
            x = (mu + sigma * t).exp()
            return (-x) ** n * (-t * t / 2 - s * x).exp()

        reach = math.sqrt(1.4 * ctx.prec + 60)
        low = -reach - math.log1p(load * spread**2) / spread
        return integrate(integrand, low, reach + n * spread) / (2 * arb.pi()).sqrt()


class Lognormal(Law):
    """The law of exp(Y), where Y is normal with mean `mu` and standard deviation `sigma`."""

    name = "lognormal"
    domains = {"mu": "real", "sigma": "positive"}
    integral = lognormal_transform

    def __init__(self, *, mu: object, sigma: object) -> None:
        super().__init__(mu=mu, sigma=sigma)

    @classmethod
    def with_mean(cls, mean: sympy.Expr) -> Law:
        return cls(mu=sympy.log(mean) - sympy.Rational(1, 8), sigma="1/2")

    def density(self, x: sympy.Expr) -> sympy.Expr:
        mu, sigma = self.parameters.values()
        return sympy.exp(-(((sympy.log(x) - mu) / sigma) ** 2) / 2) / (x * sigma * sympy.sqrt(2 * sympy.pi))

    def survival(self, x: sympy.Expr) -> sympy.Expr:
        mu, sigma = self.parameters.values()
        return sympy.erfc((sympy.log(x) - mu) / (sigma * sympy.sqrt(2))) / 2

    def moment(self, order: int) -> sympy.Expr:
        mu, sigma = self.parameters.values()
        return sympy.exp(order * mu + order**2 * sigma**2 / 2)

    def transform_off_zero(self, s: sympy.Expr, order: int) -> sympy.Expr:
        return lognormal_transform(s, *self.parameters.values(), order)
