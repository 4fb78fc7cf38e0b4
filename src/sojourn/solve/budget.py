"""Limits on exact arithmetic, so that nothing hangs."""

import math
import time
from dataclasses import dataclass, field

from sojourn.errors import TooLargeError


@dataclass
class Budget:
    """Sizes decide, so that output is repeatable. `seconds` is only for work that ends in a refusal."""

    #: The terms of one polynomial.
    terms: int
    #: Products of two terms, summed over all multiplications.
    products: int
    seconds: float = math.inf
    spent: int = 0
    started: float = field(default_factory=time.monotonic)

    def charge(self, products: int, terms: int) -> None:
        self.spent += products
        if terms > self.terms:
            raise TooLargeError(f"a polynomial passes the budget of {self.terms:,} terms")
        if self.spent > self.products:
            raise TooLargeError(f"the work passes the budget of {self.products:,} products of terms")
        if products > 1000 and time.monotonic() - self.started > self.seconds:
            raise TooLargeError(f"the work passes the budget of {self.seconds:g} seconds")


def modest() -> Budget:
    """For a form that nobody asked for by name."""
    return Budget(terms=20_000, products=20_000_000)


def generous() -> Budget:
    """For a form that was asked for."""
    return Budget(terms=500_000, products=5_000_000_000, seconds=30)
