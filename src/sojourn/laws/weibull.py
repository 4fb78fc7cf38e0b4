"""The Weibull law, and the integral that is its transform."""

import math

import sympy
from flint import acb, ctx
from sympy.core.function import ArgumentIndexError

from sojourn.algebra.special import TransformIntegral, integrate
from sojourn.errors import SojournError
from sojourn.laws.law import Law


class weibull_transform(TransformIntegral):
    """weibull_transform(s, shape, scale, n, m) is the n-th derivative in s and m-th in shape of E[exp(-s X)]."""

    parameter_count = 2
    letter, word = r"\mathcal{W}", "Weibull"
    singular_arguments = (1, 2)

    @classmethod
    def eval(
        cls, s: sympy.Expr, shape: sympy.Expr, scale: sympy.Expr, n: sympy.Expr, m: sympy.Expr
    ) -> sympy.Expr | None:
        return (-scale) ** n * sympy.gamma(1 + n / shape) if s == 0 and m == 0 else None

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        s, shape, scale, n, m = self.args
        if argindex == 1:
            return self.func(s, shape, scale, n + 1, m)
        if argindex == 2:
            return self.func(s, shape, scale, n, m + 1)
        if argindex == 3:
            return (n * self + s * self.fdiff(1)) / scale
        raise ArgumentIndexError(self, argindex)

    @staticmethod
    def in_balls(s: acb, shape: acb, scale: acb, order: acb, by_shape: acb) -> acb:
        """Over t = shape log(x/scale), in which the density has no singularity whatever the shape."""
        n, m, beta = int(order.real.unique_fmpz()), int(by_shape.real.unique_fmpz()), float(shape.real)
        if m > 1:
            raise SojournError("second derivatives in a Weibull shape cannot be evaluated")

        def integrand(t: acb, _analytic: bool) -> acb:
            x = scale * (t / shape).exp()
            return (-x) ** n * (t - t.exp() - s * x).exp() * ((1 + t * (1 - t.exp())) / shape if m else 1)

        reach = 0.7 * ctx.prec + 30
        low = -reach - beta * math.log1p(float(abs(s * scale)))
        return integrate(integrand, low, math.log(2 * reach + 10 * n / beta))


class Weibull(Law):
    """The Weibull law, with survival function exp(-(x/scale)^shape)."""

    name = "weibull"
    prose_name = "Weibull"
    domains = {"shape": "positive", "scale": "positive"}
    integral = weibull_transform

    def __init__(self, *, shape: object, scale: object) -> None:
        super().__init__(shape=shape, scale=scale)

    @classmethod
    def with_mean(cls, mean: sympy.Expr) -> Law:
        return cls(shape=2, scale=mean / sympy.gamma(sympy.Rational(3, 2)))

    def density(self, x: sympy.Expr) -> sympy.Expr:
        shape, scale = self.parameters.values()
        return shape / scale * (x / scale) ** (shape - 1) * sympy.exp(-((x / scale) ** shape))

    def survival(self, x: sympy.Expr) -> sympy.Expr:
        shape, scale = self.parameters.values()
        return sympy.exp(-((x / scale) ** shape))

    def moment(self, order: int) -> sympy.Expr:
        shape, scale = self.parameters.values()
        return scale**order * sympy.gamma(1 + order / shape)

    def transform_off_zero(self, s: sympy.Expr, order: int) -> sympy.Expr:
        return weibull_transform(s, *self.parameters.values(), order, 0)
