"""The law of a fixed time."""

import sympy

from sojourn.laws.law import Law


class Deterministic(Law):
    """A fixed time."""

    name = "deterministic"
    domains = {"value": "positive"}

    def __init__(self, *, value: object) -> None:
        super().__init__(value=value)

    @classmethod
    def with_mean(cls, mean: sympy.Expr) -> Law:
        return cls(value=mean)

    def density(self, x: sympy.Expr) -> sympy.Expr:
        return sympy.DiracDelta(x - self.parameters["value"])

    def survival(self, x: sympy.Expr) -> sympy.Expr:
        return sympy.Heaviside(self.parameters["value"] - x, 0)

    @property
    def has_atoms(self) -> bool:
        return True

    def moment(self, order: int) -> sympy.Expr:
        return self.parameters["value"] ** order

    def transform_off_zero(self, s: sympy.Expr, order: int) -> sympy.Expr:
        value = self.parameters["value"]
        return (-value) ** order * sympy.exp(-s * value)
