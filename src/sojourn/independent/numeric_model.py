"""A model with numbers for its parameters and scipy.stats distributions for its clocks."""

import graphlib
import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy
from scipy import stats

from sojourn.algebra.term import ARITHMETIC, Term, fold, from_sympy
from sojourn.errors import SojournError
from sojourn.independent.arrays import ClockTime, Distribution, FloatOrArray, Floats
from sojourn.independent.phase_times import Chain, PhaseTime
from sojourn.independent.times import Bisected, added, atoms_of, mixed
from sojourn.laws.composite import Mixture, Sum
from sojourn.laws.law import Law
from sojourn.laws.phase_type import PhaseType
from sojourn.spec.measures import Combination, Frequency, Reward
from sojourn.spec.record import ModelSpec

_FUNCTIONS: dict[str, Callable[..., object]] = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "Gamma": np.vectorize(math.gamma),
}
_FAMILIES: dict[str, Callable[..., ClockTime]] = {
    "exponential": lambda rate: stats.gamma(1, scale=1 / rate),
    "erlang": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    "uniform": lambda low, high: stats.uniform(low, high - low) if high > low else float(high),
    "deterministic": float,
    "rayleigh": lambda scale: stats.rayleigh(scale=scale),
    "inverse_gaussian": lambda mean, shape: Bisected(stats.invgauss(mean / shape, scale=shape)),
    "lindley": lambda rate: mixed([(w / (1 + rate), stats.gamma(k, scale=1 / rate)) for w, k in ((rate, 1), (1, 2))]),
}


class Arc(NamedTuple):
    """An edge that can fire. `weight` is its rate, or its probability if it has a `clock` or is immediate."""

    edge: int
    target: int
    weight: float
    clock: str | None
    restart: frozenset[str]


@dataclass(frozen=True)
class NumericModel:
    model: ModelSpec
    values: Mapping[str, float]
    #: The arcs out of each state.
    arcs: Sequence[Sequence[Arc]]
    #: The time of each clock that can fire.
    times: Mapping[str, ClockTime]

    def running(self, state: int) -> list[str]:
        return list(dict.fromkeys(arc.clock for arc in self.arcs[state] if arc.clock is not None))

    def has_atoms(self, clock: str) -> bool:
        return bool(atoms_of(self.times[clock]))

    def present(self, state: int) -> list[str]:
        """The clocks that run or are paused."""
        return [*self.running(state), *sorted(self.model.states[state].paused & self.times.keys())]

    @cached_property
    def instant(self) -> list[int]:
        """The states that are left at once, each after those of them that it leads to."""
        states = self.model.instant_states
        successors = {state: [arc.target for arc in self.arcs[state] if arc.target in states] for state in states}
        return list(graphlib.TopologicalSorter(successors).static_order())

    def landed(self, stop: Collection[int]) -> tuple[dict[int, float], list[list[Arc]]]:
        """The chance of each first state, and the arcs, each followed to a state that takes time or is in `stop`."""
        ways: dict[int, list[Arc]] = {}

        def followed(arc: Arc) -> list[Arc]:
            if arc.target not in ways:
                return [arc]
            ahead = ways[arc.target]
            return [Arc(arc.edge, a.target, arc.weight * a.weight, arc.clock, arc.restart | a.restart) for a in ahead]

        for state in (state for state in self.instant if state not in stop):
            chances: dict[tuple[int, frozenset[str]], float] = defaultdict(float)
            for way in (way for arc in self.arcs[state] for way in followed(arc)):
                chances[way.target, way.restart] += way.weight
            ways[state] = [Arc(-1, target, chance, None, restart) for (target, restart), chance in chances.items()]
        starts: dict[int, float] = defaultdict(float)
        for way in followed(Arc(-1, self.model.start, 1.0, None, frozenset())):
            starts[way.target] += way.weight
        timed = (() if state in self.model.instant_states else arcs for state, arcs in enumerate(self.arcs))
        return starts, [[way for arc in arcs for way in followed(arc)] for arcs in timed]

    def counts(self, measure: Frequency) -> Floats:
        """For each edge, the mean count on it and on the immediate edges that follow it."""
        ahead = np.zeros(len(self.arcs))
        for state in self.instant:
            ahead[state] = sum(a.weight * ((a.edge in measure.edges) + ahead[a.target]) for a in self.arcs[state])
        return np.array([(k in measure.edges) + ahead[edge.target] for k, edge in enumerate(self.model.edges)])

    def at_start(self, worth: Floats, factors: Floats | None = None) -> float:
        """The mean `worth` of the first state that takes time, times the `factors` of the states before it."""
        worth = worth.copy()
        for state in self.instant:
            mean = sum(arc.weight * worth[arc.target] for arc in self.arcs[state])
            worth[state] = mean if factors is None else mean * factors[state]
        return float(worth[self.model.start])

    def until(self, horizon: float) -> "NumericModel":
        """The same up to that time, without the clocks that cannot fire by then.

        Dijkstra's search bounds each clock's first firing from below, which is all that dropping a clock needs.
        """
        shortest = {c: time if isinstance(time, float) else time.support()[0] for c, time in self.times.items()}
        earliest: dict[str | None, float] = {None: 0.0}
        queue, reached = [(0.0, self.model.start)], set()
        while queue:
            now, state = heapq.heappop(queue)
            if state in reached:
                continue
            reached.add(state)
            for clock in self.running(state):
                earliest.setdefault(clock, now + shortest[clock])
            for arc in self.arcs[state]:
                heapq.heappush(queue, (max(now, earliest[arc.clock]), arc.target))
        in_time = {clock for clock, time in earliest.items() if time <= horizon * (1 + 1e-9)}
        return replace(self, arcs=[[arc for arc in arcs if arc.clock in in_time] for arcs in self.arcs])

    def kept(self, state: int, arc: Arc) -> list[str]:
        """The clocks that keep their age on a `landed` arc."""
        ahead = self.present(arc.target)
        return [c for c in self.present(state) if c in ahead and c != arc.clock and c not in arc.restart]

    def without_losers(self) -> "NumericModel":
        """The same without each clock that is never older than a certain other one, and always takes longer."""
        spans = {c: (time, time) if isinstance(time, float) else time.support() for c, time in self.times.items()}
        beaten = {(c, rival) for c in spans for rival in spans if spans[c][0] > spans[rival][1] * (1 + 1e-9)}
        for state, arcs in enumerate(self.landed(())[1] if beaten else ()):
            for together in [self.running(state), *(self.kept(state, arc) for arc in arcs)]:
                beaten = {(c, rival) for c, rival in beaten if c not in together or rival in together}
        losers = {clock for clock, _ in beaten}
        times = {clock: time for clock, time in self.times.items() if clock not in losers}
        return replace(self, arcs=[[arc for arc in arcs if arc.clock not in losers] for arcs in self.arcs], times=times)

    def rewards(self, measure: Reward) -> Floats:
        rates = {rate: _number(rate, self.values) for rate in set(measure.rates.values())}
        return np.array([rates[measure.rates[i]] if i in measure.rates else 0.0 for i in range(len(self.arcs))])

    def bases(self, name: str) -> list[str]:
        measure = self.model.measures.get(name)
        if not isinstance(measure, Combination):
            return [name]
        return list(dict.fromkeys(base for used in measure.uses for base in self.bases(used)))

    def combine(self, name: str, bases: Mapping[str, FloatOrArray]) -> FloatOrArray:
        """A measure, from the values of its bases."""
        measure = self.model.measures.get(name)
        if not isinstance(measure, Combination):
            return bases[name]
        return _number(measure.expr, {**self.values, **{used: self.combine(used, bases) for used in measure.uses}})


def _number(expr: sympy.Expr, values: Mapping[str, float | Floats]) -> Any:
    """A float, or an array if one of the `values` in `expr` is."""

    def visit(node: Term, args: list[object]) -> object:
        if node.op == "symbol" and node.value not in values:
            raise SojournError(f"no value for {node.value}")
        if node.op in ("number", "symbol"):
            return np.float64(1) * (values[node.value] if node.op == "symbol" else float(node.value))
        return (_FUNCTIONS[node.value] if node.op == "call" else ARITHMETIC[node.op])(*args)

    with np.errstate(all="ignore"):
        return fold([from_sympy(expr)], visit)[0]


def _meant(value: float | Fraction | sympy.Expr) -> sympy.Expr:
    """A float as the short fraction or the decimal that it stands for."""
    if not isinstance(value, float):
        return value if isinstance(value, sympy.Expr) else sympy.Rational(value)
    short = Fraction(value).limit_denominator(10_000)
    return sympy.Rational(short if float(short) == value else repr(float(value)))


def _exactly(expr: sympy.Expr, values: Mapping[str, sympy.Expr]) -> float:
    """Rounded only at the end, so that 1 - p - q is 0 where it should be, and opens no edge."""
    if missing := [symbol.name for symbol in expr.free_symbols if symbol.name not in values]:
        raise SojournError(f"no value for {min(missing)}")
    value = expr.xreplace({symbol: values[symbol.name] for symbol in expr.free_symbols})
    if not value.is_real:
        raise SojournError(f"{expr} is not a finite real number at these values")
    return float(value if value.is_Rational else value.evalf(20))


def _time(clock: str, law: Law, values: Mapping[str, sympy.Expr]) -> ClockTime | None:
    """None for a clock that never fires."""
    if law.name not in _FAMILIES and not isinstance(law, Mixture | Sum | PhaseType):
        raise SojournError(f"clock {clock!r} has an unspecified law; choose one (--law, or Model.with_laws)")
    is_idle = "rate" in law.parameters and _exactly(law.parameters["rate"], values) == 0
    return None if is_idle else _named_time(law, values)


def _named_time(law: Law, values: Mapping[str, sympy.Expr]) -> ClockTime:
    if isinstance(law, Mixture):
        parts = ((law.p, law.first), (1 - law.p, law.second))
        return mixed([(_exactly(share, values), _named_time(part, values)) for share, part in parts])
    if isinstance(law, Sum):
        return added(_named_time(law.first, values), _named_time(law.second, values))
    if isinstance(law, PhaseType):
        phases = law.phase_type()
        chain = Chain(np.zeros(phases.count), np.zeros((phases.count, phases.count)), np.zeros(phases.count))
        tables: list[Mapping[Any, sympy.Expr]] = [phases.initial, phases.rates, phases.exits]
        for array, entries in zip(chain, tables, strict=True):
            for place, expr in entries.items():
                array[place] = _exactly(expr, values)
        return PhaseTime(chain)
    return _FAMILIES[law.name](*(_exactly(expr, values) for expr in law.parameters.values()))


def instantiate(
    model: ModelSpec,
    values: Mapping[str, float | Fraction | sympy.Expr],
    laws: Mapping[str, Distribution] | None = None,
) -> NumericModel:
    """`values` must be admissible. `laws` are frozen distributions for the unspecified clocks."""
    used = {edge.clock for edge in model.edges}
    given, exact = laws or {}, {name: _meant(value) for name, value in values.items()}
    given = {c: Bisected(time) if time.dist.name == "invgauss" else time for c, time in given.items()}
    times = {c: given.get(c) or _time(c, law, exact) for c, law in model.clocks.items() if c in used}
    weight_of = cache(lambda expr: _exactly(expr, exact))
    arcs: list[list[Arc]] = [[] for _ in model.states]
    for k, edge in enumerate(model.edges):
        weight = weight_of(edge.weight)
        if weight > 0 and (edge.clock is None or times[edge.clock] is not None):
            arcs[edge.source].append(Arc(k, edge.target, weight, edge.clock, edge.restart))
    floats = {name: float(value) for name, value in values.items()}
    return NumericModel(model, floats, arcs, {clock: time for clock, time in times.items() if time is not None})
