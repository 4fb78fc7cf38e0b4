"""Laws that are made of two others: a choice between them, and their sum."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from .arithmetic import add_to
from .bounded_laws import Deterministic
from .convolution import Convolution
from .graphs import reachable
from .law import Branch, ExpectPart, Law
from .numeric_types import Numbers, real
from .phase_laws import PhaseType, in_phases
from .regenerative import Block, Expectations, Matrix, standing
from .special import quietly

#: An Erlang law with more phases is quicker to add by a quadrature.
_MOST_PHASES = 12


@dataclass(frozen=True)
class Composite(Law):
    """Some of its fields are laws, whose parameters count as its own."""

    def _fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _parts(self) -> list[Law]:
        return [value for value in self._fields().values() if isinstance(value, Law)]

    @property
    def has_rational_mean(self) -> bool:  # type: ignore[override]
        return all(part.has_rational_mean for part in self._parts())

    def kind(self) -> str:
        return f"{type(self).__name__}({', '.join(part.kind() for part in self._parts())})"

    def plain_parts(self) -> list[Law]:
        return [law for part in self._parts() for law in part.plain_parts()]

    def parameters(self) -> Mapping[str, Numbers]:
        found: dict[str, Numbers] = {}
        for name, value in self._fields().items():
            if isinstance(value, Law):
                found |= {f"{name} {key}": inner for key, inner in value.parameters().items()}
            else:
                found[name] = value
        return found

    def transformed(self, function: Callable[[Any], Any]) -> Law:
        values = self._fields().values()
        return type(self)(*(x.transformed(function) if isinstance(x, Law) else function(x) for x in values))

    def expect(self, block: Block[Numbers], strict: bool = True) -> Any:
        if block.is_still:
            return standing(block, self.mean())
        return self.by_parts(block, lambda law, part: law.expect(part, strict))

    @cached_property
    def _pieces(self) -> list[tuple[Numbers, Numbers, Law]]:
        """The probability and the delay of each continuous branch, and the law of the time beyond that delay."""
        return [(share, delay, _added(summands)) for share, delay, summands in self.branches() if summands]

    def atoms(self) -> list[tuple[Numbers, Numbers]]:
        return [(delay, share) for share, delay, summands in self.branches() if not summands]

    def corners(self) -> list[Numbers]:
        within = [delay + corner for _, delay, law in self._pieces for corner in law.corners()]
        return [*(time for time, _ in self.atoms()), *within]

    def landmarks(self) -> list[Numbers]:
        marks = [delay + mark for _, delay, law in self._pieces for mark in law.landmarks()]
        marks += [time for time, _ in self.atoms()]
        return list(np.sort(real(np.array(np.broadcast_arrays(*marks))), axis=0))

    @quietly
    def _mixed(self, t: Numbers, function: Callable[[Law, Numbers], np.ndarray]) -> np.ndarray:
        """`function` of the continuous branches. One that has probability 0 may have an infinite density."""
        terms = [np.where(share == 0, 0, share * function(law, t - delay)) for share, delay, law in self._pieces]
        return sum(terms, np.zeros(np.broadcast_shapes(np.shape(t), *map(np.shape, self.parameters().values()))))

    def pdf(self, t: Numbers) -> np.ndarray:
        return self._mixed(t, lambda law, x: law.pdf(x))

    def cdf(self, t: Numbers) -> np.ndarray:
        fixed = (share * (real(t) >= real(time)) for time, share in self.atoms())
        return sum(fixed, self._mixed(t, lambda law, x: law.cdf(x)))

    def sf(self, t: Numbers) -> np.ndarray:
        fixed = (share * (real(t) < real(time)) for time, share in self.atoms())
        return sum(fixed, self._mixed(t, lambda law, x: law.sf(x)))

    def tails(self, t: Numbers) -> tuple[np.ndarray, np.ndarray]:
        return self.cdf(t), self.sf(t)


def _added(summands: tuple[Law, ...]) -> Law:
    """The law of a sum of continuous times. Those that have phases are joined without a quadrature."""
    if len(summands) == 1:
        return summands[0]
    chains = [in_phases(law, _MOST_PHASES) for law in summands]
    known = [chain for chain in chains if chain]
    laws = list(summands)
    if len(known) > 1:
        others = [law for law, chain in zip(summands, chains, strict=True) if not chain]
        laws = [reduce(PhaseType.then, known), *others]
    return reduce(Convolution, laws)


@dataclass(frozen=True)
class Mixture(Composite):
    """`first` with probability `p`, and `second` with probability `q`. Both are given, as 1 - p may cancel."""

    p: Numbers
    q: Numbers
    first: Law
    second: Law

    def mean(self) -> Numbers:
        return self.p * self.first.mean() + self.q * self.second.mean()

    def simplest(self) -> Law:
        first, second = self.first.simplest(), self.second.simplest()
        if self.p == 0 or self.q == 0:
            return second if self.p == 0 else first
        return replace(self, first=first, second=second)

    def branches(self) -> list[Branch]:
        parts = ((self.p, self.first), (self.q, self.second))
        return [Branch(p * q, delay, summands) for p, law in parts for q, delay, summands in law.branches()]

    def by_parts(self, block: Block[Numbers], expect: ExpectPart) -> Expectations[Numbers]:
        fired: Matrix[Numbers] = {i: {} for i in block.starts}
        held: Matrix[Numbers] = {i: {} for i in block.starts}
        for share, law in ((self.p, self.first), (self.q, self.second)):
            for whole, part in zip((fired, held), law.by_parts(block, expect), strict=True):
                for i, row in part.items():
                    for j, value in row.items():
                        add_to(whole[i], j, share * value)
        return Expectations(fired, held)


@dataclass(frozen=True)
class Sum(Composite):
    first: Law
    second: Law

    def mean(self) -> Numbers:
        return self.first.mean() + self.second.mean()

    def simplest(self) -> Law:
        first, second = self.first.simplest(), self.second.simplest()
        return Deterministic(self.mean()) if first.is_fixed and second.is_fixed else Sum(first, second)

    def mirrored(self) -> Law | None:
        first, second = self.first.mirrored(), self.second.mirrored()
        return Sum(first, second) if first and second else None

    def branches(self) -> list[Branch]:
        later = self.second.branches()
        return [Branch(p * q, a + b, early + late) for p, a, early in self.first.branches() for q, b, late in later]

    def by_parts(self, block: Block[Numbers], expect: ExpectPart) -> Expectations[Numbers]:
        """The second time starts wherever the first has ended."""
        first = self.first.by_parts(block, expect)
        second = self.second.by_parts(replace(block, starts=list(reachable(block.rates, block.starts))), expect)
        fired: Matrix[Numbers] = {i: {} for i in block.starts}
        held = {i: dict(row) for i, row in first.held.items()}
        for whole, later in zip((fired, held), second, strict=True):
            for i, row in first.fired.items():
                for k, share in row.items():
                    for j, value in later[k].items():
                        add_to(whole[i], j, share * value)
        return Expectations(fired, held)
