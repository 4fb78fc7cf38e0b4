"""A small solver in high precision, which works from the harness's own description of a model.

Erlang clocks become phases. Any other clock enters by its transform at the eigenvalues of the rate matrix of the states
where it runs. Derivatives, limits and variances are differences with tiny steps, which shrink as `digits` grows.
"""

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import networkx as nx
from flint import acb, acb_mat, arb, ctx

from every_command import laws
from every_command.designs import RATIOS
from every_command.expressions import evaluate, names_in
from every_command.outcomes import LEVELS, Unjudged, as_float, ball, is_special


class _Event(NamedTuple):
    """Between nodes. Its kind is "fires" for the aging clock, "ages" if that clock goes on, or else "leaves"."""

    source: int
    target: int
    weight: Fraction
    kind: str
    #: The states at the ends of the model's edge, or None for a step from phase to phase.
    ends: tuple | None


class _Process:
    """A design at one point. A node is a state with the phases of its Erlang clocks, and node 0 is initial."""

    def __init__(self, design, point):
        self.design, self.point = design, point
        self.laws = {clock: law.at(point) for clock, law in design.clocks.items()}
        self.running = design.running(point)
        self.phased = {
            clock: given
            for clock, (family, given) in self.laws.items()
            if family == "gamma" and given["shape"].denominator == 1
        }
        if any(len(clocks - self.phased.keys()) > 1 for clocks in self.running.values()):
            raise Unjudged("two clocks without phases run at once")
        self.nodes, self.events, self._solved = [], [], {}
        self._node(0, {})
        for i, (state, phases) in enumerate(self.nodes):
            self._add_events(i, state, phases)

    def _node(self, state, phases):
        node = (state, {clock: phases.get(clock, 1) for clock in sorted(self.running[state] & self.phased.keys())})
        if node not in self.nodes:
            self.nodes.append(node)
        return self.nodes.index(node)

    def _aging(self, state):
        return min(self.running[state] - self.phased.keys(), default=None)

    def _add_events(self, i, state, phases):
        aging = self._aging(state)
        for clock, phase in phases.items():
            if phase < self.phased[clock]["shape"]:
                following = self._node(state, phases | {clock: phase + 1})
                self.events.append(
                    _Event(i, following, self.phased[clock]["rate"], "ages" if aging else "leaves", None)
                )
        for edge in self.design.edges:
            weight = evaluate(edge.weight, self.point) if edge.source == state else 0
            if not weight or (edge.clock and edge.clock not in self.running[state]):
                continue
            kept = {} if edge.restart else phases
            kind = "ages" if aging and aging == self._aging(edge.target) and not edge.restart else "leaves"
            if edge.clock in phases:
                if phases[edge.clock] < self.phased[edge.clock]["shape"]:
                    continue
                weight, kept = weight * self.phased[edge.clock]["rate"], phases | {edge.clock: 1}
            elif edge.clock:
                kind = "fires"
            self.events.append(_Event(i, self._node(edge.target, kept), weight, kind, (state, edge.target)))

    @property
    def aging_clocks(self):
        return sorted({self._aging(state) for state in self.running} - {None})

    def _once(self, compute, *arguments):
        key = (compute.__name__, *arguments, ctx.prec)
        if key not in self._solved:
            self._solved[key] = compute(*arguments)
        return self._solved[key]

    def _rates(self, stop):
        """A matrix for each kind of event, and the rate out of each node. Nothing leaves the states in `stop`."""
        count = len(self.nodes)
        matrices = {kind: acb_mat(count, count) for kind in ("fires", "ages", "leaves")}
        exits = [acb(0)] * count
        for source, target, weight, kind, _ in self.events:
            if self.nodes[source][0] not in stop:
                ended = kind == "ages" and self.nodes[target][0] in stop
                matrices["leaves" if ended else kind][source, target] += ball(weight)
                if kind != "fires":
                    exits[source] += ball(weight)
        return matrices, exits

    def _spectrum(self, clock, stop, digits):
        """The nodes of a clock, the pairs of them that a path joins, and the eigensystem of their negated rates."""
        matrices, exits = self._once(self._rates, stop)
        members = [i for i, (state, _) in enumerate(self.nodes) if self._aging(state) == clock and state not in stop]
        block = acb_mat([[-matrices["ages"][i, j] for j in members] for i in members])
        graph = nx.DiGraph()
        nudge = acb(10) ** -digits / laws.typical_time(*self.laws[clock])
        for a, i in enumerate(members):
            block[a, a] += exits[i] + nudge * acb(a + 2).sqrt()  # So that no eigenvalue is 0, and no two are equal.
            graph.add_edges_from((a, b) for b in range(len(members)) if block[a, b] != 0 or a == b)
        if not members:
            return [], [], [], None, None
        values, right = block.mid().eig(right=True, algorithm="approx")
        left = right.solve(_diagonal([1] * len(members)), algorithm="approx")
        return members, list(nx.transitive_closure(graph).edges), values, right, left

    def _transform(self, clock, digits):
        return laws.transform_of(*self.laws[clock], digits)

    def _kernel(self, stop, s, digits):
        """From a fresh start in each node, discounted by `s`: the firings, the times held, and the next fresh start."""
        matrices, exits = self._once(self._rates, stop)
        fired = acb_mat(len(exits), len(exits))
        held = _diagonal([1 if rate + s == 0 else 1 / (rate + s) for rate in exits])
        for clock in self.aging_clocks:
            members, joined, values, right, left = self._once(self._spectrum, clock, stop, digits)
            if members:
                transforms = [self._once(self._transform, clock, digits)(z + s).mid() for z in values]
                at_firing = right * _diagonal(transforms) * left
                until = right * _diagonal([(1 - b) / (z + s) for b, z in zip(transforms, values, strict=True)]) * left
                for a, b in joined:
                    fired[members[a], members[b]] = _nonzero(at_firing[a, b])
                    held[members[a], members[b]] = _nonzero(until[a, b])
        return fired, held, (fired * matrices["fires"] + held * matrices["leaves"]).mid()

    def _long_run(self, digits):
        """The rate of firing in each node, and its probability."""
        fired, held, jumps = self._kernel(frozenset(), 0, digits)
        transient, closed = _classes(jumps)
        start = _unit(0, jumps.nrows())
        entries = _visits(jumps, transient, start) * jumps if transient else start
        weights = acb_mat(1, jumps.nrows())
        for group in closed:
            first = _unit(group[0], jumps.nrows())
            cycle = first + _visits(jumps, group[1:], first * jumps)
            share = sum(entries[0, i] for i in group) if len(closed) > 1 else 1
            weights += cycle * (share / sum((cycle * held).entries()))
        return weights * fired, weights * held

    def _earned(self, kind, content, firings, times):
        if kind == "frequency":
            counted = [event for event in self.events if event.ends in content]
            parts = [ball(e.weight) * (firings if e.kind == "fires" else times)[0, e.source] for e in counted]
        else:
            rates = content if kind == "reward" else dict.fromkeys(content, "1")
            paying = [(i, rates[state]) for i, (state, _) in enumerate(self.nodes) if state in rates]
            parts = [ball(evaluate(rate, self.point)) * times[0, i] for i, rate in paying]
        return sum(parts, acb(0)).mid()

    def long_run(self, kind, content, digits):
        return self._earned(kind, content, *self._once(self._long_run, digits))

    def _mean_time(self, stop, digits):
        _, held, jumps = self._kernel(stop, 0, digits)
        transient, closed = _classes(jumps)
        if any(self.nodes[group[0]][0] not in stop for group in closed):
            return math.inf
        return sum((_visits(jumps, transient, _unit(0, jumps.nrows())) * held).entries()).mid()

    def mean_time(self, stop, digits):
        return self._once(self._mean_time, frozenset(stop), digits)

    def discounted(self, kind, content, stop, s, digits):
        """The Laplace transform of what is earned until a state in `stop` is entered."""
        fired, held, jumps = self._kernel(frozenset(stop), s, digits)
        transient, closed = _classes(jumps)
        reached = [i for group in [transient, *closed] for i in group if self.nodes[i][0] not in stop]
        leaks = [s * sum(row) for row in held.tolist()]
        visits = _visits(jumps, reached, _unit(0, jumps.nrows()), leaks)
        return self._earned(kind, content, visits * fired, visits * held)

    def chain_at(self, kind, content, stop, time, averaged):
        """By the exponential of [[Q, I], [0, 0]] t, whose top holds the probabilities and their integrals."""
        matrices, exits = self._once(self._rates, frozenset(stop))
        count, generator = len(exits), matrices["leaves"] - _diagonal(exits)
        extra = count if averaged else 0
        whole = acb_mat(count + extra, count + extra)
        for i in range(count):
            for j in range(count):
                whole[i, j] = generator[i, j] * ball(time)
        for i in range(extra):
            whole[i, count + i] = 1
        top = whole.exp().tolist()[0]
        return self._earned(kind, content, None, acb_mat([top[extra:]]))


def _diagonal(entries):
    matrix = acb_mat(len(entries), len(entries))
    for i, entry in enumerate(entries):
        matrix[i, i] = entry
    return matrix


def _unit(index, count):
    return acb_mat([[int(i == index) for i in range(count)]])


def _nonzero(entry):
    """Rounding must not close a path that the graph has."""
    return acb(2) ** -ctx.prec if entry.mid() == 0 else entry.mid()


def _classes(jumps):
    """The transient nodes and the closed classes that node 0 leads to."""
    graph = nx.DiGraph((i, j) for i, row in enumerate(jumps.tolist()) for j, entry in enumerate(row) if entry != 0)
    graph.add_node(0)
    reached = {0, *nx.descendants(graph, 0)}
    closed = [sorted(group) for group in nx.attracting_components(graph) if group <= reached]
    return sorted(reached.difference(*closed)), closed


def _visits(jumps, members, inflow, leaks=None):
    """The mean number of stays in each of `members` until they are left, as a row."""
    visits, rows = acb_mat(1, jumps.nrows()), jumps.tolist()
    if not members:
        return visits
    balance = acb_mat([[-rows[j][i] for j in members] for i in members])
    for a, i in enumerate(members):
        balance[a, a] = sum(rows[i][:i] + rows[i][i + 1 :], leaks[i] if leaks else acb(0))
    solved = balance.solve(acb_mat([[inflow[0, i]] for i in members]), algorithm="approx")
    for a, i in enumerate(members):
        visits[0, i] = solved[a, 0]
    return visits


@lru_cache(maxsize=64)
def _cached_process(design, items):
    return _Process(design, dict(items))


def _process(design, point):
    return _cached_process(design, tuple(sorted(point.items())))


def tiny(digits):
    return Fraction(1, 10 ** (digits // 2))


def value(design, name, point, digits):
    """A long-run measure or a mean time. It is a float only if it is infinite or undefined."""
    kind, content = design.measure(name)
    if kind == "time_to":
        return _process(design, point).mean_time(content, digits)
    if kind != "expression":
        return _process(design, point).long_run(kind, content, digits)
    operands = {used: value(design, used, point, digits) for used in names_in(content) & design.measures.keys()}
    if name in RATIOS and operands["failure_frequency"] == 0:
        return math.nan if all(operand == 0 for operand in operands.values()) else math.inf
    if any(map(is_special, operands.values())):
        result = evaluate(content, point | {used: as_float(x) for used, x in operands.items()}, float)
        return ball(result)
    result = evaluate(content, {key: ball(x) for key, x in point.items()} | operands, ball)
    if not result.is_finite():
        raise Unjudged("an expression in measures divides by zero")
    return result.mid()


def terms_size(design, name, point):
    """For a measure that subtracts, the sum of its terms, to which its accuracy is relative. Otherwise 0."""
    kind, content = design.measure(name)
    if kind != "expression" or "-" not in content:
        return 0
    with ctx.workdps(8 * LEVELS[0]):
        return abs(as_float(value(design, content.replace("-", "+"), point, LEVELS[0])))


def slope(design, quantity, parameter, point, digits, relative=False):
    """The derivative of `quantity(point, digits)`, from the side that the design admits; or its elasticity."""
    step = tiny(digits) * (abs(point[parameter]) or Fraction(1, 10**12))
    steps = [move for move in (step, -step) if design.admits(point | {parameter: point[parameter] + move})]
    if not steps:
        raise Unjudged("the parameter cannot move alone")
    here, there = quantity(point, digits), quantity(point | {parameter: point[parameter] + steps[0]}, digits)
    if is_special(here) or is_special(there):
        raise Unjudged("the slope of what is not finite")
    if relative and here == 0:
        return math.nan
    derivative = (there - here) / ball(steps[0])
    return derivative * ball(point[parameter]) / here if relative else derivative


def _in_time_parts(design, name):
    """The kind and content of what is earned, and the states that end it."""
    if name == "reliability":
        return *design.measure("availability"), design.measure("mttf")[1]
    return *design.measure("availability" if name == "interval_availability" else name), ()


def transform(design, name, point, s, digits):
    return _process(design, point).discounted(*_in_time_parts(design, name), ball(s), digits)


def variance(design, name, point, digits):
    mean = value(design, name, point, digits)
    if is_special(mean) or mean == 0:
        return mean
    s, everywhere = ball(tiny(digits)) / mean, range(len(design.labels))
    survival = _process(design, point).discounted("probability", everywhere, design.measure(name)[1], s, digits)
    return 2 * (mean - survival) / s - mean**2


def aging_times(design, point):
    """The typical time of each clock that runs and has no phases."""
    process = _process(design, point)
    return [as_float(laws.typical_time(*process.laws[clock])) for clock in process.aging_clocks]


def at_time(design, name, point, time, digits):
    """Exact for a chain. Otherwise by a Fourier series with Euler's summation, which has more terms for more digits."""
    process, averaged = _process(design, point), name == "interval_availability"
    if not process.aging_clocks:
        return process.chain_at(*_in_time_parts(design, name), time, averaged)
    damping, averaged_terms, t = 23, 12, ball(time)
    with ctx.workdps(8 * LEVELS[0]):
        total, sums = arb(0), []
        for k in range(digits // 2 + averaged_terms):
            s = (acb(damping, 2 * k * arb.pi()) / (2 * t)).mid()
            term = transform(design, name, point, s, digits) / (s * t if averaged else 1)
            total += term.real * (-1) ** k / (1 if k else 2)
            sums.append(total)
        weighted = sum(math.comb(averaged_terms, k) * sums[-1 - k] for k in range(averaged_terms + 1))
        return (weighted / 2**averaged_terms * arb(damping / 2).exp() / t).mid()
