"""A small solver in high precision, which works from the harness's own description of a model.

Phase-type clocks become phases, and immediate edges are followed to their ends. One other clock in a state enters by
its transform at the eigenvalues of the rate matrix of the states where it runs. Where it is paused, it runs at a tiny
speed. Derivatives, limits and variances are differences with tiny steps, which shrink as `digits` grows.
"""

import itertools
import math
from collections import Counter
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import networkx as nx
from flint import acb, acb_mat, arb, ctx

from every_command import laws
from every_command.designs import RATIOS
from every_command.expressions import evaluate, names_in
from every_command.outcomes import LEVELS, Unjudged, as_float, ball, is_special

_MOST_NODES = 60


class _Event(NamedTuple):
    """Between nodes. Its kind is "fires" for the aging clock, "ages" if that clock goes on, or else "leaves"."""

    source: int
    target: int
    weight: Fraction
    kind: str
    #: The states at the ends of each of the model's edges that it takes. A step from phase to phase takes none.
    ends: tuple


class _Process:
    """A design at one point, until a state in `stop`. A node is a state, with the phases that its clocks have left."""

    def __init__(self, design, point, stop):
        self.design, self.point, self.stop = design, point, stop
        self.laws = {clock: law.at(point) for clock, law in design.clocks.items()}
        self.edges = design.live_edges(point, stop)
        self.running, self.present = design.running(point, stop), design.present(point, stop)
        self.phased = {clock: phases for clock, law in self.laws.items() if (phases := laws.phases(*law))}
        if any(len(clocks - self.phased.keys()) > 1 for clocks in self.present.values()):
            raise Unjudged("two clocks without phases have an age at once")
        self.nodes, self.events, self._solved = [], [], {}
        self.first = [
            (node, p * q) for p, state, _, _ in self._landings(design.initial) for q, node in self._entries(state, {})
        ]
        for i, (state, phases) in enumerate(self.nodes):
            self._add_events(i, state, phases)

    def _landings(self, state):
        """Through immediate edges: a probability, the state reached, the edges' ends and the clocks restarted."""
        if state in self.stop or state not in self.design.instant_states:
            yield 1, state, (), set()
            return
        for edge, weight in self.edges[state]:
            for p, *rest in self._ways(edge):
                yield weight * p, *rest

    def _ways(self, edge):
        for p, state, ends, restarted in self._landings(edge.target):
            yield p, state, ((edge.source, edge.target), *ends), restarted | self.design.restarted_by(edge)

    def _entries(self, state, kept):
        """The probability of each node, as the clocks that are not `kept` draw their phases."""
        clocks = sorted(self.present[state] & self.phased.keys())
        for draws in itertools.product(*([(1, kept[c])] if c in kept else self.phased[c] for c in clocks)):
            node = (state, {clock: rates for clock, (_, rates) in zip(clocks, draws, strict=True)})
            if node not in self.nodes:
                self.nodes.append(node)
            if len(self.nodes) > _MOST_NODES:
                raise Unjudged("too many phases for the reference")
            yield math.prod(p for p, _ in draws), self.nodes.index(node)

    def _aging(self, state):
        return min(self.present[state] - self.phased.keys(), default=None)

    def _is_paused(self, node):
        state, _ = self.nodes[node]
        return self._aging(state) not in {None, *self.running[state]}

    def _add_events(self, i, state, phases):
        aging = self._aging(state)
        if self._is_paused(i):  # The clock hardly ever fires here, and then it only starts anew.
            self.events.append(_Event(i, i, Fraction(1), "fires", ()))
        for clock, rates in phases.items():
            if len(rates) > 1 and clock in self.running[state]:
                [(_, following)] = self._entries(state, phases | {clock: rates[1:]})
                self.events.append(_Event(i, following, rates[0], "ages" if aging else "leaves", ()))
        for edge, weight in self.edges[state]:
            rate, *others = phases.get(edge.clock, [1])
            for p, target, ends, restarted in () if others else self._ways(edge):
                kept = {clock: rates for clock, rates in phases.items() if clock not in {edge.clock, *restarted}}
                kind = "ages" if aging and aging == self._aging(target) and aging not in restarted else "leaves"
                if aging and edge.clock == aging:
                    kind = "fires"
                self.events += [_Event(i, j, weight * rate * p * q, kind, ends) for q, j in self._entries(target, kept)]

    @property
    def aging_clocks(self):
        return sorted({self._aging(state) for state, _ in self.nodes} - {None})

    def _start(self):
        row = acb_mat(1, len(self.nodes))
        for node, p in self.first:
            row[0, node] += ball(p)
        return row

    def _once(self, compute, *arguments):
        key = (compute.__name__, *arguments, ctx.prec)
        if key not in self._solved:
            self._solved[key] = compute(*arguments)
        return self._solved[key]

    def _rates(self):
        """A matrix for each kind of event, and the rate out of each node."""
        count = len(self.nodes)
        matrices = {kind: acb_mat(count, count) for kind in ("fires", "ages", "leaves")}
        exits = [acb(0)] * count
        for source, target, weight, kind, _ in self.events:
            matrices[kind][source, target] += ball(weight)
            if kind != "fires":
                exits[source] += ball(weight)
        return matrices, exits

    def _members(self, clock):
        return [i for i, (state, _) in enumerate(self.nodes) if self._aging(state) == clock]

    def _slowness(self, node, digits):
        """The time that passes for each unit of the aging clock's."""
        return 10**digits if self._is_paused(node) else 1

    def _spectrum(self, clock, s, digits):
        """Of the nodes of a clock: the pairs that a path joins, and the eigensystem of `s` less their rates."""
        matrices, exits = self._once(self._rates)
        members = self._members(clock)
        block = acb_mat([[-matrices["ages"][i, j] * self._slowness(i, digits) for j in members] for i in members])
        # Each further node with the same rate takes `digits` of the 8*digits that there are.
        if max(Counter(str(exits[i].mid()) for i in members).values(), default=0) > 8:
            raise Unjudged("too many equal rates under one clock for the reference")
        graph = nx.DiGraph()
        nudge = acb(10) ** -digits / laws.typical_time(*self.laws[clock])
        for a, i in enumerate(members):
            block[a, a] += (exits[i] + s) * self._slowness(i, digits)
            block[a, a] += nudge * acb(a + 2).sqrt()  # So that no eigenvalue is 0, and no two are equal.
            graph.add_edges_from((a, b) for b in range(len(members)) if block[a, b] != 0 or a == b)
        values, right = block.mid().eig(right=True, algorithm="approx")
        left = right.solve(_diagonal([1] * len(members)), algorithm="approx")
        return list(nx.transitive_closure(graph).edges), values, right, left

    def _transform(self, clock, digits):
        return laws.transform_of(*self.laws[clock], digits)

    def _kernel(self, s, digits):
        """From a fresh start in each node, discounted by `s`: the firings, the times held, and the next fresh start."""
        matrices, exits = self._once(self._rates)
        fired = acb_mat(len(exits), len(exits))
        held = _diagonal([1 if rate + s == 0 else 1 / (rate + s) for rate in exits])
        for clock in self.aging_clocks:
            members = self._members(clock)
            if s != 0 and any(map(self._is_paused, members)):
                joined, values, right, left = self._spectrum(clock, s, digits)
            else:
                joined, values, right, left = self._once(self._spectrum, clock, 0, digits)
                values = [z + s for z in values]
            transforms = [self._once(self._transform, clock, digits)(z).mid() for z in values]
            at_firing = right * _diagonal(transforms) * left
            until = right * _diagonal([(1 - b) / z for b, z in zip(transforms, values, strict=True)]) * left
            for a, b in joined:
                fired[members[a], members[b]] = _nonzero(at_firing[a, b])
                held[members[a], members[b]] = _nonzero(until[a, b]) * self._slowness(members[b], digits)
        return fired, held, (fired * matrices["fires"] + held * matrices["leaves"]).mid()

    def _long_run(self, digits):
        """The rate of firing in each node, and its probability."""
        fired, held, jumps = self._kernel(0, digits)
        start = self._start()
        transient, closed = _classes(jumps, start)
        entries = start + _visits(jumps, transient, start) * jumps
        weights = acb_mat(1, jumps.nrows())
        for group in closed:
            first = _unit(group[0], jumps.nrows())
            cycle = first + _visits(jumps, group[1:], first * jumps)
            share = sum(entries[0, i] for i in group) if len(closed) > 1 else 1
            weights += cycle * (share / sum((cycle * held).entries()))
        return weights * fired, weights * held

    def _earned(self, kind, content, firings, times):
        if kind == "frequency":
            counted = [event for event in self.events for ends in event.ends if ends in content]
            parts = [ball(e.weight) * (firings if e.kind == "fires" else times)[0, e.source] for e in counted]
        else:
            rates = content if kind == "reward" else dict.fromkeys(content, "1")
            paying = [(i, rates[state]) for i, (state, _) in enumerate(self.nodes) if state in rates]
            parts = [ball(evaluate(rate, self.point)) * times[0, i] for i, rate in paying]
        return sum(parts, acb(0)).mid()

    def long_run(self, kind, content, digits):
        return self._earned(kind, content, *self._once(self._long_run, digits))

    def _mean_time(self, digits):
        _, held, jumps = self._kernel(0, digits)
        transient, closed = _classes(jumps, self._start())
        if any(self.nodes[group[0]][0] not in self.stop for group in closed):
            return math.inf
        return sum((_visits(jumps, transient, self._start()) * held).entries()).mid()

    def mean_time(self, digits):
        return self._once(self._mean_time, digits)

    def discounted(self, kind, content, s, digits):
        """The Laplace transform of what is earned until the stop."""
        fired, held, jumps = self._kernel(s, digits)
        transient, closed = _classes(jumps, self._start())
        reached = [i for group in [transient, *closed] for i in group if self.nodes[i][0] not in self.stop]
        leaks = [s * sum(row) for row in held.tolist()]
        visits = _visits(jumps, reached, self._start(), leaks)
        return self._earned(kind, content, visits * fired, visits * held)

    def at_start(self, kind, content):
        return self._earned(kind, content, None, self._start())

    def chain_at(self, kind, content, time, averaged):
        """By the exponential of [[Q, I], [0, 0]] t, whose top holds the probabilities and their integrals."""
        matrices, exits = self._once(self._rates)
        count, generator = len(exits), matrices["leaves"] - _diagonal(exits)
        extra = count if averaged else 0
        whole = acb_mat(count + extra, count + extra)
        for i in range(count):
            for j in range(count):
                whole[i, j] = generator[i, j] * ball(time)
        for i in range(extra):
            whole[i, count + i] = 1
        top = acb_mat([row[extra:] for row in whole.exp().tolist()[:count]])
        return self._earned(kind, content, None, self._start() * top)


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


def _classes(jumps, start):
    """The transient nodes and the closed classes that the row `start` leads to."""
    graph = nx.DiGraph((i, j) for i, row in enumerate(jumps.tolist()) for j, entry in enumerate(row) if entry != 0)
    first = {i for i, entry in enumerate(start.entries()) if entry != 0}
    graph.add_nodes_from(first)
    reached = first.union(*(nx.descendants(graph, i) for i in first))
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
def _cached_process(design, items, stop):
    return _Process(design, dict(items), stop)


def _process(design, point, stop=()):
    return _cached_process(design, tuple(sorted(point.items())), frozenset(stop))


def tiny(digits):
    return Fraction(1, 10 ** (digits // 2))


def value(design, name, point, digits):
    """A long-run measure or a mean time. It is a float only if it is infinite or undefined."""
    kind, content = design.measure(name)
    if kind == "time_to":
        return _process(design, point, content).mean_time(digits)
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


def _in_time(design, name, point):
    """The process, and the kind and content of what it earns."""
    stop = design.measure("mttf")[1] if name == "reliability" else ()
    earned = design.measure("availability" if name in ("reliability", "interval_availability") else name)
    return _process(design, point, stop), earned


def transform(design, name, point, s, digits):
    process, earned = _in_time(design, name, point)
    return process.discounted(*earned, ball(s), digits)


def at_start(design, name, point):
    process, earned = _in_time(design, name, point)
    return process.at_start(*earned)


def variance(design, name, point, digits):
    mean = value(design, name, point, digits)
    if is_special(mean) or mean == 0:
        return mean
    s, everywhere = ball(tiny(digits)) / mean, range(len(design.labels))
    survival = _process(design, point, design.measure(name)[1]).discounted("probability", everywhere, s, digits)
    return 2 * (mean - survival) / s - mean**2


def aging_times(design, point):
    """The typical time of each clock that runs and has no phases."""
    running = [design.clocks[clock].at(point) for clock in sorted(set().union(*design.running(point).values()))]
    return [as_float(laws.typical_time(*law)) for law in running if not laws.phases(*law)]


def at_time(design, name, point, time, digits):
    """Exact for a chain. Otherwise by a Fourier series with Euler's summation, which has more terms for more digits."""
    (process, earned), averaged = _in_time(design, name, point), name == "interval_availability"
    if not process.aging_clocks:
        return process.chain_at(*earned, time, averaged)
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
