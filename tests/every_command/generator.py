"""Seeded random models, as people write them."""

import math
import random
from dataclasses import dataclass, replace
from fractions import Fraction

from every_command.designs import Design, Edge, Law
from every_command.several_clocks import CLASSES

#: Names for each kind of parameter. A rate may be 0, but a speed, which is a rate inside a law, may not.
_NAMES = {
    "rate": "lambda lambda mu alpha beta a1 a_1 a1 a_1 a2 x1 x2 N D T s t lambda_1 lambda1 b theta E gamma",
    "speed": "mu nu mu_1 a1 s r D x1 eta",
    "time": "T T tau D t d x1 T_0",
    "probability": "p q c c a1 a_1 p1 p_1 x2",
    "count": "k N n",
    "shape": "k beta a2 kappa",
    "real": "m m_1 z",
    "cost": "C_0 C1 K N D w x3",
}
_NAMED_LAWS = ("exponential", "erlang", "gamma", "weibull", "lognormal", "deterministic", "uniform")
#: The more usual ones are drawn more often.
_FAMILIES = (*_NAMED_LAWS, "erlang", "deterministic", "general", "general")
FURTHER_LAWS = ("rayleigh", "inverse_gaussian", "lindley", "mixture", "sum")
#: The reference expands each of these into phases. Sojourn does not see the phases of a disguised law, and races it.
_WITH_PHASES = ("erlang", "lindley", "disguised", "disguised", "disguised")
_AMONG_SEVERAL = (*_NAMED_LAWS, *FURTHER_LAWS, *_WITH_PHASES * 3)
_WORDS = ("ok", "worn", "failed", "waiting", "testing", "lost", "held", "spare")


def decimal(value, digits=3):
    """As people type it: 0.0123, or 1.23e-8."""
    return f"{value:.{digits}g}".replace("e+", "e").replace("e0", "e").replace("e-0", "e-")


@dataclass(frozen=True)
class Scale:
    """The size of a clock's time, as an expression for a time and one for its inverse."""

    time: str
    speed: str
    value: float

    @classmethod
    def of_number(cls, value):
        return cls(decimal(value, 2), decimal(1 / value, 2), value)


@dataclass(frozen=True)
class Sample:
    """A design, and values that go with it. Values are text, as they would be typed."""

    design: Design
    kinds: dict
    scales: dict
    #: A value for each parameter, away from every edge and coincidence.
    inside: dict
    #: The same, with some on an edge or equal to another.
    chosen: dict
    #: The families that another law for a clock is drawn from.
    families: tuple


def draw_law(rng, scale, family=None, new_parameter=None, symbol="B"):
    """A law whose mean is about `scale`. `new_parameter(kind, value)` may turn a number into a parameter."""
    family = family or rng.choice(_NAMED_LAWS)

    def perhaps_named(kind, value):
        return new_parameter(kind, value) if new_parameter and rng.random() < 0.25 else value

    if family == "general":
        if rng.random() < 0.5:
            return Law(family, {"mean": scale.time}, symbol, scale.time)
        return Law(family, {}, symbol, decimal(scale.value))
    if family in ("exponential", "lindley"):
        return Law(family, {"rate": scale.speed})
    if family == "rayleigh":
        return Law(family, {"scale": scale.time})
    if family == "inverse_gaussian":
        return Law(family, {"mean": scale.time, "shape": rng.choice([scale.time, f"3*{scale.time}"])})
    if family in ("mixture", "sum", "disguised"):
        return _draw_composite(rng, scale, family)
    if family == "erlang":
        shape = perhaps_named("count", rng.choice("223"))
        return Law(family, {"shape": shape, "rate": rng.choice([scale.speed, f"{shape}*{scale.speed}"])})
    if family == "gamma":
        return Law(family, {"shape": perhaps_named("shape", rng.choice(["0.5", "1.5", "2.7"])), "rate": scale.speed})
    if family == "weibull":
        return Law(family, {"shape": perhaps_named("shape", rng.choice(["0.8", "1.5", "2"])), "scale": scale.time})
    if family == "lognormal":
        mu = perhaps_named("real", decimal(math.log(scale.value) + 0.01))
        return Law(family, {"mu": mu, "sigma": rng.choice(["0.25", "0.5", "1"])})
    if family == "deterministic":
        return Law(family, {"value": scale.time})
    return Law(family, {"low": rng.choice(["0", f"0.5*{scale.time}"]), "high": f"1.5*{scale.time}"})


def _draw_composite(rng, scale, family):
    if family == "disguised":
        family = rng.choice(["mixture", "sum"])
        first = Law("weibull", {"shape": "1", "scale": f"0.4*{scale.time}"})
        second = draw_law(rng, scale, "exponential")
    else:
        first = draw_law(rng, scale, rng.choice(["deterministic", "exponential", "uniform", "weibull"]))
        second = draw_law(rng, scale, rng.choice(["exponential", "erlang", "erlang", "gamma"]))
    share = {"p": rng.choice(["0.3", "0.9"])} if family == "mixture" else {}
    return Law(family, share | {"first": first, "second": second})


class _Author:
    """Writes one model, and keeps the parameters that it has made up so far."""

    def __init__(self, rng):
        self.rng = rng
        self.kinds, self.inside, self.scales, self.clocks = {}, {}, {}, {}
        self.edges = []
        self.initial, self.paused, self.restart = 0, {}, False
        self.size = rng.choice([2, 2, 3, 3, 3, 4, 4, 5, 6])
        # Powers of ten, for failures and for repairs.
        self.slow, self.fast = rng.choice(
            [((-1, 0), (-0.5, 1))] * 3
            + [((-5, -2), (-2, 1))] * 3
            + [((-12, -6), (-3, 1)), ((3, 6), (5, 8)), ((-12, -10), (-11, -8)), ((-12, 0), (0, 8))]
        )

    def parameter(self, kind, value):
        unused = [name for name in _NAMES[kind].split() if name not in self.kinds]
        name = self.rng.choice(unused) if unused else f"y_{len(self.kinds)}"
        while kind != "count" and Fraction(value) in map(Fraction, self.inside.values()):
            value = decimal(float(value) * 0.937, 4)
        self.kinds[name], self.inside[name] = kind, value
        return name

    def known(self, *kinds):
        return [name for name, kind in self.kinds.items() if kind in kinds]

    def number(self, powers):
        return decimal(10 ** self.rng.uniform(*powers), self.rng.choice([1, 2, 3, 5]))

    def symbol(self, powers):
        known = self.known("rate", "speed")
        if known and self.rng.random() < 0.17 * len(known):
            return self.rng.choice(known)
        return self.parameter("rate", decimal(10 ** self.rng.uniform(*powers), 4))

    def rate(self, powers):
        form = self.rng.choice(["x"] * 8 + ["2*x", "0.3*x", "x/3", "x + y", "x + n", "n + 2*x", "x + y + n", "n", "n"])
        parts = {"x": self.symbol, "y": self.symbol, "n": self.number}
        return "".join(parts[letter](powers) if letter in parts else letter for letter in form)

    def branches(self):
        """Probabilities that add up to 1."""
        form = self.rng.choice(["p", "p", "p", "pq", "numbers"])
        if form == "numbers":
            return self.rng.choice([["0.95", "0.05"], ["1", "0"], ["0.1", "0.2", "0.7"], ["1/3", "2/3"]])
        while len(self.known("probability")) < len(form):
            self.parameter("probability", decimal(self.rng.uniform(0.05, 0.45)))
        names = self.known("probability")[: len(form)]
        return [*names, " - ".join(["1", *names])]

    def other_than(self, state):
        return self.rng.choice([other for other in range(self.size) if other != state])

    def add_rate(self, source, target, powers):
        if self.size > 2 and self.rng.random() < 0.15:
            symbol = self.symbol(powers)
            for share in self.branches():
                self.edges.append(Edge(source, target, f"({share})*{symbol}" if " " in share else f"{share}*{symbol}"))
                target = self.other_than(source)
        else:
            self.edges.append(Edge(source, target, self.rate(powers)))

    def add_clock(self, clock, family, powers=None):
        rng, value = self.rng, 10 ** -self.rng.uniform(*powers or self.fast)
        form = rng.choice(["speed", "speed", "time", "time", "number"])
        if form == "number":
            self.scales[clock] = Scale.of_number(value)
        elif form == "time":
            time = self.parameter("time", decimal(value, 4))
            self.scales[clock] = Scale(time, f"1/{time}", value)
        else:
            speed = self.parameter("speed", decimal(1 / value, 4))
            self.scales[clock] = Scale(f"1/{speed}", speed, value)
        self.clocks[clock] = draw_law(rng, self.scales[clock], family, self.parameter, "BGFH"[len(self.clocks)])

    def add_any_clock(self, clock, powers, family=None):
        """One of several. Most have an unspecified law, behind which the reference sees an Erlang law."""
        family = family or ("general" if self.rng.random() < 0.6 else self.rng.choice(_AMONG_SEVERAL))
        self.add_clock(clock, family, powers)
        self.clocks[clock] = replace(self.clocks[clock], hidden_shape=self.rng.choice("223"))

    def choose_further_law(self, clock):
        self.clocks[clock] = draw_law(self.rng, self.scales[clock], self.rng.choice(FURTHER_LAWS))

    def add_firing(self, source, target, clock):
        for share in self.branches() if self.rng.random() < 0.2 else ["1"]:
            self.edges.append(Edge(source, target, share, clock))
            target = self.rng.randrange(self.size)

    def write_graph(self):
        """Failures lead away from state 0, and repairs lead back, except from the last states, if they are `kept`."""
        rng = self.rng
        shape = rng.choice(["repairable"] * 5 + ["absorbing", "absorbing", "classes"])
        kept = {"repairable": 0, "absorbing": 1, "classes": min(self.size - 1, rng.choice([2, 3]))}[shape]
        open_states = range(self.size - kept)
        if rng.random() < 0.6:
            self.add_clock("repair", rng.choice(_FAMILIES))
        for state in range(1, self.size):
            earlier = open_states[:state]
            self.add_rate(earlier[-1] if rng.random() < 0.7 else rng.choice(earlier), state, self.slow)
        for state in open_states[1:]:
            target = rng.choice([0, state - 1])
            if self.clocks and rng.random() < 0.75:
                self.add_firing(state, target, "repair")
            else:
                self.add_rate(state, target, self.fast)
        if kept == 3:  # A closed class of two states, beside an absorbing one.
            self.edges.append(Edge(self.size - 1, self.size - 2, self.rate(self.fast)))
            self.edges.append(Edge(self.size - 2, self.size - 1, self.rate(self.slow)))
        for _ in range(rng.choice([0, 0, 1, 1, 2])):
            source = rng.choice(open_states)
            self.add_rate(source, self.other_than(source), rng.choice([self.slow, self.fast]))
        if self.clocks:
            self.elaborate_clocks(open_states)

    def elaborate_clocks(self, open_states):
        rng = self.rng
        timed = sorted({edge.source for edge in self.edges if edge.clock})
        if not timed or rng.random() < 0.2:  # As a periodic test or a rejuvenation does.
            self.add_firing(0, rng.choice([0, self.other_than(0)]), "repair")
            timed.insert(0, 0)
        if len(timed) > 1 and rng.random() < 0.3:  # A cycle under the clock.
            self.edges.append(Edge(rng.choice(timed[1:]), timed[0], self.rate(self.fast)))
        if rng.random() < 0.25:
            self.add_clock("check", rng.choice(["erlang", "exponential", rng.choice(_FAMILIES)]))
            for source in rng.sample(open_states, min(len(open_states), rng.choice([1, 2]))):
                self.add_firing(source, self.other_than(source), "check")
        for k, edge in enumerate(self.edges):
            if not edge.clock and edge.source in timed and edge.target in timed and rng.random() < 0.2:
                self.edges[k] = replace(edge, restart=True)

    def some_states(self):
        return frozenset(self.rng.sample(range(self.size), self.rng.randint(1, max(1, self.size // 2))))

    def cost(self):
        known = self.known("cost")
        return self.rng.choice(known) if len(known) > 1 else self.parameter("cost", self.number((0, 4)))

    def write_measures(self):
        rng, measures = self.rng, {}
        if rng.random() < 0.4:
            measures["busy"] = ("probability", self.some_states())
        if rng.random() < 0.3:
            measures["visits"] = ("frequency", {(edge.source, edge.target) for edge in rng.choices(self.edges, k=2)})
        if rng.random() < 0.3:
            rates = {state: rng.choice([self.cost, lambda: "2.5"])() for state in sorted(self.some_states())}
            measures["output"] = ("reward", rates)
        if rng.random() < 0.3:
            measures["first_visit"] = ("time_to", self.some_states())
        if rng.random() < 0.35:
            spent = rng.choice(["unavailability", "failure_frequency", *sorted(measures.keys() - {"first_visit"})])
            forms = [f"{self.cost()}*availability - {self.cost()}*{spent}", "1 - availability", f"{self.cost()}/mttf"]
            measures["profit"] = ("expression", rng.choice([forms[0], *forms]))
        return measures

    def choose_values(self):
        rng, chosen = self.rng, dict(self.inside)
        rates, probabilities = self.known("rate"), self.known("probability")
        if rates and rng.random() < 0.2:
            chosen[rng.choice(rates)] = "0"
        if rates and rng.random() < 0.2:
            chosen[rng.choice(rates)] = chosen[rng.choice(self.known("rate", "speed"))]
        if rates and rng.random() < 0.2:
            chosen[rng.choice(self.known("rate", "speed", "time"))] = "1"
        if probabilities and rng.random() < 0.6:
            pairs = [("1", "0"), ("1", "0"), ("0", "1"), ("0", "0"), ("0", "0.4"), ("0.3", "0.7"), ("0.9", "0.1")]
            chosen |= dict(zip(probabilities, rng.choice(pairs), strict=False))
        return chosen


def tie(rng, sample, names):
    """Perhaps one rate among `names` in terms of another parameter."""
    rates = [name for name in names if sample.kinds[name] == "rate"]
    if not rates or rng.random() > 0.25:
        return {}
    name = rng.choice(rates)
    others = [other for other in sample.design.parameters if other != name and sample.kinds[other] in ("rate", "speed")]
    return {name: rng.choice(["{}", "0.2*{}", "{}/5", "2*{}"]).format(rng.choice(others))} if others else {}


def class_of(seed):
    """What writes the graph of a model with several clocks, which is every other one. None for the rest."""
    return CLASSES[seed // 2 % len(CLASSES)] if seed % 2 else None


def generate(seed):
    rng = random.Random(f"model {seed}")
    author = _Author(rng)
    write_graph = class_of(seed) or _Author.write_graph
    write_graph(author)
    size = author.size
    working = rng.randint(1, size - 1)
    up = rng.choice([range(working)] * 12 + [range(size), range(1, size), {0, *author.some_states()}])
    labels = rng.choice([tuple(range(size)), tuple(range(size)), _WORDS[:size], tuple(f"S{i}" for i in range(size))])
    design = Design("model", labels, frozenset(up), tuple(author.edges), author.clocks, author.write_measures())
    design = replace(design, initial=author.initial, paused=author.paused, restart=author.restart)
    design = replace(design, up=design.up | {state for state in sorted(design.instant_states) if rng.random() < 0.6})
    families = _AMONG_SEVERAL if class_of(seed) else _NAMED_LAWS
    cases = {}
    if author.clocks and rng.random() < 0.35:
        cases["special"] = {"repair": draw_law(rng, author.scales["repair"], rng.choice(families))}
    domains = {name: "real" for name in design.parameters if author.kinds[name] == "cost" and rng.random() < 0.3}
    sample = Sample(design, author.kinds, author.scales, author.inside, author.choose_values(), families)
    share = rng.choice([0, 0.5, 1, 1])
    values = {name: sample.chosen[name] for name in design.parameters if rng.random() < share}
    values |= tie(rng, sample, values)
    return replace(sample, design=replace(design, values=values, cases=cases, domains=domains))
