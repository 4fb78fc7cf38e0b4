"""The Rayleigh law."""

import sympy

from sojourn.laws.law import Law, Twin
from sojourn.laws.weibull import Weibull, weibull_transform


class Rayleigh(Law):
    """The Rayleigh law, with survival function exp(-x^2/(2 scale^2))."""

    name = "rayleigh"
    prose_name = "Rayleigh"
    domains = {"scale": "positive"}
    integral = weibull_transform

    def __init__(self, *, scale: object) -> None:
        super().__init__(scale=scale)

    @classmethod
    def with_mean(cls, mean: sympy.Expr) -> Law:
        return cls(scale=mean * sympy.sqrt(2 / sympy.pi))

    def as_weibull(self) -> Weibull:
        return Weibull(shape=2, scale=sympy.sqrt(2) * self.parameters["scale"])

    def density(self, x: sympy.Expr) -> sympy.Expr:
        return x / self.parameters["scale"] ** 2 * self.survival(x)

    def survival(self, x: sympy.Expr) -> sympy.Expr:
        return sympy.exp(-((x / self.parameters["scale"]) ** 2) / 2)

    def moment(self, order: int) -> sympy.Expr:
        return self.as_weibull().moment(order)

    def transform_off_zero(self, s: sympy.Expr, order: int) -> sympy.Expr:
        return self.as_weibull().transform(s, order)

    def twin(self) -> Twin:
        return self.as_weibull().twin()

    def parameters_in_prose(self) -> list[str | sympy.Expr]:
        return [*super().parameters_in_prose(), ", or Weibull", *self.as_weibull().parameters_in_prose()]
