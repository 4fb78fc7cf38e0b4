"""The inverse Gaussian law."""

import sympy

from sojourn.laws.law import Law


class InverseGaussian(Law):
    """The inverse Gaussian law, with variance mean^3/shape."""

    name = "inverse_gaussian"
    prose_name = "inverse Gaussian"
    domains = {"mean": "positive", "shape": "positive"}

    def __init__(self, *, mean: object, shape: object) -> None:
        super().__init__(mean=mean, shape=shape)

    @classmethod
    def with_mean(cls, mean: sympy.Expr) -> Law:
        return cls(mean=mean, shape=2 * mean)

    def density(self, x: sympy.Expr) -> sympy.Expr:
        mean, shape = self.parameters.values()
        factor = sympy.sqrt(shape / (2 * sympy.pi)) / x ** sympy.Rational(3, 2)
        return factor * sympy.exp(-shape * (x - mean) ** 2 / (2 * mean**2 * x))

    def survival(self, x: sympy.Expr) -> sympy.Expr:
        mean, shape = self.parameters.values()
        below, above = (sympy.erfc(sympy.sqrt(shape / (2 * x)) * (x / mean + sign)) for sign in (-1, 1))
        return (below - sympy.exp(2 * shape / mean) * above) / 2

    def moment(self, order: int) -> sympy.Expr:
        return _moment(self.parameters["mean"], self.parameters["shape"], order)

    def transform_off_zero(self, s: sympy.Expr, order: int) -> sympy.Expr:
        """The density times exp(-s x) is a multiple of that with a smaller mean."""
        mean, shape = self.parameters.values()
        shrink = sympy.sqrt(1 + 2 * mean**2 * s / shape)
        return (-1) ** order * _moment(mean / shrink, shape, order) * sympy.exp(shape / mean * (1 - shrink))


def _moment(mean: sympy.Expr, shape: sympy.Expr, order: int) -> sympy.Expr:
    terms = (sympy.ff(order - 1 + k, 2 * k) / sympy.factorial(k) * (mean / (2 * shape)) ** k for k in range(1, order))
    return mean**order * sympy.Add(1, *terms)
