"""Laws that are made of exponential phases."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from .arithmetic import add_to, total
from .continuous_laws import Gamma
from .law import LEVELS, Law
from .numeric_types import Numbers, real
from .phases import Transient
from .regenerative import Block, Expectations, Matrix, standing
from .special import quietly
from .uniformization import WORKSPACE, Uniformized

#: From a phase to a phase. The time starts from None, and ends in None.
Edge: TypeAlias = tuple[int | None, int | None]


@dataclass(frozen=True)
class PhaseType(Law):
    """The phases are numbered from 0."""

    initial: Mapping[int, Numbers]
    rates: Mapping[tuple[int, int], Numbers]
    exits: Mapping[int, Numbers]
    has_rational_mean = True

    def kind(self) -> str:
        return f"PhaseType{list(self.parameters())}"

    def parameters(self) -> Mapping[str, Numbers]:
        tables: dict[str, Mapping[Any, Numbers]] = {"initial": self.initial, "rate": self.rates, "exit": self.exits}
        return {f"{name} {key}": value for name, table in tables.items() for key, value in table.items()}

    def transformed(self, function: Callable[[Any], Any]) -> Law:
        def changed(table: Mapping[Any, Numbers]) -> dict[Any, Numbers]:
            return {key: function(value) for key, value in table.items()}

        return PhaseType(changed(self.initial), changed(self.rates), changed(self.exits))

    def rows(self) -> Matrix[Numbers]:
        rows: Matrix[Numbers] = {i: {} for i in sorted({*self.exits, *(i for i, _ in self.rates)})}
        for (i, j), rate in self.rates.items():
            rows[i][j] = rate
        return rows

    def mean(self) -> Numbers:
        return total(Transient(self.rows(), self.exits).times(self.initial).values())

    def then(self, other: "PhaseType") -> "PhaseType":
        """The sum of both times."""
        n = len(self.rows())
        links = {(i, j + n): rate * share for i, rate in self.exits.items() for j, share in other.initial.items()}
        later = {(i + n, j + n): rate for (i, j), rate in other.rates.items()}
        return PhaseType(self.initial, {**self.rates, **links, **later}, {i + n: r for i, r in other.exits.items()})

    @quietly
    def _where(self, t: Numbers) -> np.ndarray:
        """On the first axis, the probability of each phase at these times, and last that of having ended."""
        own = np.broadcast_shapes(*map(np.shape, self.parameters().values()))
        shape = np.broadcast_shapes(np.shape(t), own)
        times = np.broadcast_to(np.where(real(t) < 0, 0.0, t), shape).ravel()
        size = len(self.rows()) + 1
        found = []
        for points in np.array_split(np.arange(len(times)), 1 + len(times) * size**2 // WORKSPACE):
            law: Any = self.at_points(shape, points) if own else self
            rows = law.rows()
            chain = Uniformized(Block("", list(rows), list(rows), rows, law.exits), len(points) if own else 1)
            part = times[points].reshape((1, -1) if own else (-1, 1))
            part = np.where(part.real * chain.rate > 1e100, 1e100 / chain.rate, part)
            where = chain.propagate(part)[0].reshape(len(points), size, size)
            found.append(total(share * where[:, i].T for i, share in law.initial.items()))
        return np.concatenate(found, axis=1).reshape(size, *shape)

    @quietly
    def pdf(self, t: Numbers) -> np.ndarray:
        where = self._where(t)
        return np.where(real(t) < 0, 0, total(where[i] * rate for i, rate in self.exits.items()))

    def tails(self, t: Numbers) -> tuple[np.ndarray, np.ndarray]:
        where = self._where(t)
        return where[-1], where[:-1].sum(axis=0)

    def landmarks(self) -> list[Numbers]:
        """Those of a gamma law with its mean and variance, stretched to the fastest phase and to the slowest."""
        law: Any = self.transformed(np.real)
        rows = law.rows()
        chain = Transient(rows, law.exits)
        spent = chain.times(law.initial)
        mean, square = total(spent.values()), 2 * total(chain.times(spent).values())
        shape = np.maximum(mean**2 / (square - mean**2), 1)
        marks = Gamma(shape, shape / mean).landmarks()
        longest = reduce(np.maximum, [total(chain.times({i: 1.0}).values()) for i in rows])
        marks[2] = np.clip(self.shortest_phase(), marks[1], marks[2])
        marks[-2:] = [np.maximum(marks[k], -np.log(LEVELS[k][1]) * longest) for k in (-2, -1)]
        return marks

    def shortest_phase(self) -> Numbers:
        return 1 / reduce(np.maximum, map(real, [*self.rates.values(), *self.exits.values()]))

    def expect(self, block: Block[Numbers], strict: bool = True) -> Any:
        """From the mean times in the pairs of a state and a phase."""
        if block.is_still:
            return standing(block, self.mean())
        phases = self.rows()
        n = len(phases)
        rates: Matrix[Numbers] = {}
        leaks: dict[int, Numbers] = {}
        for i in block.states:
            for k, onward in phases.items():
                rates[i * n + k] = {j * n + k: rate for j, rate in block.rates[i].items()}
                rates[i * n + k] |= {i * n + later: rate for later, rate in onward.items()}
                lost = [table[key] for table, key in ((block.leaks, i), (self.exits, k)) if key in table]
                if lost:
                    leaks[i * n + k] = total(lost)
        chain = Transient(rates, leaks)
        fired: Matrix[Numbers] = {i: {} for i in block.starts}
        held: Matrix[Numbers] = {i: {} for i in block.starts}
        for i in block.starts:
            for pair, time in chain.times({i * n + k: share for k, share in self.initial.items()}).items():
                state, k = divmod(pair, n)
                add_to(held[i], state, time)
                if k in self.exits:
                    add_to(fired[i], state, time * self.exits[k])
        return Expectations(fired, held)


def phase_type(edges: Sequence[Edge], *weights: Numbers) -> PhaseType:
    """Each edge has a weight, which is a probability if it starts the time and otherwise a rate."""
    table = dict(zip(edges, weights, strict=True))
    return PhaseType(
        {j: weight for (i, j), weight in table.items() if i is None and j is not None},
        {(i, j): weight for (i, j), weight in table.items() if i is not None and j is not None},
        {i: weight for (i, j), weight in table.items() if i is not None and j is None},
    )


@dataclass(frozen=True)
class Lindley(Law):
    """One exponential phase with probability rate/(1 + rate), and otherwise two."""

    rate: Numbers
    has_rational_mean = True

    def mean(self) -> Numbers:
        return (self.rate + 2) / (self.rate * (self.rate + 1))

    def in_phases(self) -> PhaseType:
        rate = self.rate
        return PhaseType({0: 1 / (1 + rate), 1: rate / (1 + rate)}, {(0, 1): rate}, {1: rate})

    @quietly
    def _mixed(self, function: Callable[[Gamma, Numbers], np.ndarray], t: Numbers) -> np.ndarray:
        one, two = (function(Gamma(shape, self.rate), t) for shape in (1.0, 2.0))
        return (self.rate * one + two) / (1 + self.rate)

    def pdf(self, t: Numbers) -> np.ndarray:
        return self._mixed(Gamma.pdf, t)

    def tails(self, t: Numbers) -> tuple[np.ndarray, np.ndarray]:
        return self._mixed(Gamma.cdf, t), self._mixed(Gamma.sf, t)

    def landmarks(self) -> list[Numbers]:
        return Gamma(self.rate * self.mean(), self.rate).landmarks()

    def expect(self, block: Block[Numbers], strict: bool = True) -> Any:
        return self.in_phases().expect(block, strict)


def in_phases(law: Law, most: int) -> PhaseType | None:
    """The phases of a law without parts, if it has the same ones at all points. An Erlang law may have `most`."""
    if isinstance(law, Lindley):
        return law.in_phases()
    if isinstance(law, Gamma):
        shape = np.ravel(law.shape)[0].real
        if np.all(law.shape == shape) and shape % 1 == 0 and shape <= most:
            last = int(shape) - 1
            return PhaseType({0: 1.0}, {(i, i + 1): law.rate for i in range(last)}, {last: law.rate})
    return law if isinstance(law, PhaseType) else None
