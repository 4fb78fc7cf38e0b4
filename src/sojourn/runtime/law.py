"""What a clock's law, with numbers or arrays for parameters, says about itself."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from .numeric_types import Frozen, Numbers
from .quadrature import TINY, Grid, trapezoid
from .regenerative import Block, Expectations, standing
from .uniformization import WORKSPACE, Uniformized, start_rows

#: The class of each family of scipy.stats that has one.
BY_FAMILY: dict[str, type["Law"]] = {}
#: The probability below each landmark, and that above it.
LEVELS = [(p, 1 - p) for p in (1e-12, 1e-6, 1e-2, 0.2, 0.5)] + [(1 - q, q) for q in (0.2, 1e-2, 1e-6, 1e-16)]


class Branch(NamedTuple):
    """With that probability, a time is `delay` plus independent continuous times that have no parts."""

    probability: Numbers
    delay: Numbers
    summands: tuple["Law", ...]


@dataclass(frozen=True)
class Law:
    """A new law is a frozen dataclass whose fields are its parameters, in the order of its symbolic twin.

    A field needs another name where a method has its own, as `mean` has.

    It must write `mean`, `frozen`, `pdf`, `tails`, `landmarks`, `grid` and `nodes`; a subclass of `ByQuantile` writes
    `quantile` for the last three. Times broadcast against the parameters, and may be negative or complex.
    To be recognised in a caller's distribution, it names its `families` and writes `from_family`. All else has a
    default that is right, and is overridden for speed or accuracy. Parameters may be complex, so only their real parts
    may be compared.
    """

    #: The names in scipy.stats of the families that `from_family` takes.
    families: ClassVar[Sequence[str]] = ()
    #: Whether the time is always the mean. Such a law has no `frozen`, and writes `integrate` in place of the grid.
    is_fixed: ClassVar[bool] = False
    #: Whether `mean` uses only + - * /, so that a parameter can be seen to cancel from it.
    has_rational_mean: ClassVar[bool] = False
    #: The points that are integrated at a time.
    batch: ClassVar[int] = 256
    #: The trapezoid rule squares its error when the step is halved, so this much change leaves twelve digits.
    tolerance: ClassVar[float] = 1e-6

    def __init_subclass__(cls) -> None:
        BY_FAMILY.update(dict.fromkeys(vars(cls).get("families", ()), cls))

    @classmethod
    def from_family(cls, shapes: Sequence[Numbers], shift: Numbers, scale: Numbers) -> "Law | None":
        """The law with SciPy's shape parameters, `loc` and `scale`, or None to leave it a `Distribution`."""
        raise NotImplementedError

    def mean(self) -> Numbers:
        raise NotImplementedError

    def frozen(self) -> Frozen:
        """The same law from scipy.stats."""
        raise NotImplementedError

    def pdf(self, t: Numbers) -> np.ndarray:
        """The density of the continuous part. At a jump it is the limit from the right."""
        raise NotImplementedError

    def tails(self, t: Numbers) -> tuple[np.ndarray, np.ndarray]:
        """P(X <= t) and P(X > t), each with all its digits."""
        raise NotImplementedError

    def cdf(self, t: Numbers) -> np.ndarray:
        return self.tails(t)[0]

    def sf(self, t: Numbers) -> np.ndarray:
        return self.tails(t)[1]

    def atoms(self) -> list[tuple[Numbers, Numbers]]:
        """The fixed times and their probabilities. A time may come twice, and a probability be 0 at some points."""
        return []

    def corners(self) -> list[Numbers]:
        """The atoms, and the times where the density starts, ends or is not smooth, in no order."""
        return [0.0]

    def landmarks(self) -> list[Numbers]:
        """Rough quantiles, real and rising. A continuous law without parts has one for each of `LEVELS`."""
        raise NotImplementedError

    def shortest_phase(self) -> Numbers:
        """The mean time of its fastest exponential phase, which may be too short or too rare to move a landmark."""
        return np.inf

    def branches(self) -> list[Branch]:
        """The law as a mixture of delayed sums."""
        return [Branch(1.0, 0.0, (self,))]

    def mirrored(self) -> "Law | None":
        """The law of what a bounded time lacks of its bound, if that is known. It keeps the digits near the bound."""
        return None

    def by_parts(self, block: Block[Numbers], expect: "ExpectPart") -> Expectations[Numbers]:
        """The block's expectations, put together from those that `expect` gives for the laws that have no parts."""
        return expect(self, block)

    def plain_parts(self) -> list["Law"]:
        return [self]

    def grid(self) -> Grid:
        """The range of a variable t in which the density is smooth, and has vanished at both ends."""
        raise NotImplementedError

    def nodes(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The time at each `t`, and the logarithm of the density in `t`, up to a constant."""
        raise NotImplementedError

    def simplest(self) -> "Law":
        """At one point: a simpler law that equals this one there, or else itself."""
        return self

    def as_erlang(self) -> tuple[int, Numbers] | None:
        """At one point: the number of phases and their rate, if the law is an Erlang law with few enough."""
        return None

    def kind(self) -> str:
        """What tells this law from another that has the same parameters."""
        return type(self).__name__

    def parameters(self) -> Mapping[str, Numbers]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def transformed(self, function: Callable[[Any], Any]) -> "Law":
        """The law with `function` applied to each parameter."""
        return replace(self, **{name: function(value) for name, value in self.parameters().items()})

    def at_points(self, shape: tuple[int, ...], points: np.ndarray) -> "Law":
        """The law at some points of the flattened array of that shape, to which its parameters broadcast."""
        return self.transformed(lambda x: np.broadcast_to(x, shape).flat[points] if np.ndim(x) else x)

    def integrate(self, chain: Uniformized) -> np.ndarray:
        """`chain.mix` over this law."""
        return trapezoid(chain, self.grid(), self.nodes, self.tolerance)

    def expect(self, block: Block[Numbers], strict: bool = True) -> Any:
        """The block's Expectations. If `strict`, an entry that has underflowed raises FloatingPointError.

        They are untyped because a generated kernel reuses their variable for numbers, and must pass a user's mypy.
        """
        if block.is_still:
            return standing(block, self.mean())
        shape = np.broadcast_shapes(*{np.shape(value) for value in [*block.all_rates(), *self.parameters().values()]})
        points = math.prod(shape)
        batch = max(1, min(self.batch, WORKSPACE // (len(block.states) + 1) ** 2))
        parts = []
        with np.errstate(all="ignore"):
            for first in range(0, points, batch):
                law, part = _select(self, block, slice(first, first + batch))
                parts.append(law.integrate(Uniformized(part, min(batch, points - first))))
        stacked = np.concatenate(parts, axis=-1)
        fired, held = (start_rows(block, part) for part in stacked.reshape(*stacked.shape[:-1], *shape))
        rows = [*fired.values(), *held.values()]
        if strict and any(entry.real.min() < TINY for row in rows for entry in row.values()):
            raise FloatingPointError
        return Expectations(fired, held)


ExpectPart: TypeAlias = Callable[[Law, Block[Numbers]], Expectations[Numbers]]


def _select(law: Law, block: Block[Numbers], points: slice) -> tuple[Law, Block[Numbers]]:
    def pick(value: Numbers) -> Numbers:
        return value[points] if isinstance(value, np.ndarray) and value.ndim else value

    rates = {i: {j: pick(rate) for j, rate in row.items()} for i, row in block.rates.items()}
    return law.transformed(pick), replace(block, rates=rates, leaks={i: pick(r) for i, r in block.leaks.items()})


@dataclass(frozen=True)
class ByQuantile(Law):
    """Integrated over the probability, with nodes that crowd towards 0 and 1 (the tanh-sinh rule).

    That copes with a density that is singular at its ends (Takahasi and Mori, "Double exponential formulas for
    numerical integration").
    """

    tolerance = 1e-8

    def quantile(self, below: np.ndarray, above: np.ndarray) -> np.ndarray:
        """The time with probability `below` before it and `above` after it. Only the smaller has all its digits."""
        raise NotImplementedError

    def landmarks(self) -> list[Numbers]:
        return [np.real(self.quantile(np.array(below), np.array(above))) for below, above in LEVELS]

    def grid(self) -> Grid:
        return Grid(-6, 6, 1 / 8)

    def nodes(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        below, above = 1 / (1 + np.exp(-np.pi * np.sinh(t))), 1 / (1 + np.exp(np.pi * np.sinh(t)))
        return self.quantile(below, above), np.log(below * above * np.cosh(t))
