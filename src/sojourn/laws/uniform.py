"""The uniform law."""

import sympy

from sojourn.errors import SojournError
from sojourn.laws.deterministic import Deterministic
from sojourn.laws.law import Law, surely_negative


class Uniform(Law):
    """The uniform law between `low` and `high`."""

    name = "uniform"
    domains = {"low": "nonnegative", "high": "positive"}

    def __init__(self, *, low: object, high: object) -> None:
        super().__init__(low=low, high=high)

    @classmethod
    def with_mean(cls, mean: sympy.Expr) -> Law:
        return cls(low=mean / 2, high=3 * mean / 2)

    @property
    def takes_any_time(self) -> bool:
        return False

    def conditions(self) -> dict[str, sympy.Expr]:
        return {"range": self.parameters["high"] - self.parameters["low"]}

    def require_conditions(self) -> None:
        low, high = self.parameters.values()
        if surely_negative(high - low):
            raise SojournError(f"uniform: low ({low}) must not be above high ({high})")

    def density(self, x: sympy.Expr) -> sympy.Expr:
        low, high = self.parameters.values()
        if self.has_atoms:
            return Deterministic(value=high).density(x)
        return (sympy.Heaviside(x - low) - sympy.Heaviside(x - high)) / (high - low)

    def survival(self, x: sympy.Expr) -> sympy.Expr:
        low, high = self.parameters.values()
        if self.has_atoms:
            return Deterministic(value=high).survival(x)
        return ((high - x) * sympy.Heaviside(high - x) - (low - x) * sympy.Heaviside(low - x)) / (high - low)

    @property
    def has_atoms(self) -> bool:
        low, high = self.parameters.values()
        return bool(sympy.expand(high - low) == 0)

    def moment(self, order: int) -> sympy.Expr:
        low, high = self.parameters.values()
        return sympy.Add(*(low**i * high ** (order - i) for i in range(order + 1))) / (order + 1)

    def transform_off_zero(self, s: sympy.Expr, order: int) -> sympy.Expr:
        low, high = self.parameters.values()
        if self.has_atoms:
            return Deterministic(value=high).transform(s, order)

        def tail(x: sympy.Expr) -> sympy.Expr:  # The integral of t^order exp(-s t) from x upwards.
            powers = (sympy.ff(order, i) * x ** (order - i) / s ** (i + 1) for i in range(order + 1))
            return sympy.exp(-s * x) * sympy.Add(*powers)

        return (-1) ** order * (tail(low) - tail(high)) / (high - low)
