"""Random models with several clocks, and their exact solution for Erlang laws. That shares no code with Sojourn."""

import itertools
import random
from dataclasses import dataclass, field
from fractions import Fraction

import networkx as nx
from flint import fmpq, fmpq_mat

import sojourn

RATES = {"a": Fraction(3, 7), "b": Fraction(5, 4), "c": Fraction(2, 9), "p": Fraction(2, 7)}
WEIGHTS = {**RATES, "1": Fraction(1), "1 - p": 1 - RATES["p"]}
#: The shape and the rate of each clock.
ERLANGS = {
    "F": (2, Fraction(2, 3)),
    "G": (3, Fraction(7, 3)),
    "H": (2, Fraction(11, 5)),
    "K": (2, Fraction(13, 11)),
    "L": (1, Fraction(1, 2)),
    "M": (2, Fraction(9, 2)),
}


@dataclass
class Sketch:
    """An edge is (source, target, attributes). State 0 is initial."""

    edges: list
    down: set
    paused: dict = field(default_factory=dict)

    @property
    def clocks(self):
        named = {data["clock"] for *_, data in self.edges if "clock" in data}
        return sorted(named.union(*self.paused.values()))

    def model(self, laws=None):
        graph = nx.MultiDiGraph()
        for state in dict.fromkeys([0, *(state for edge in self.edges for state in edge[:2])]):
            graph.add_node(state, up=state not in self.down, paused=self.paused.get(state, []))
        graph.add_edges_from(self.edges)
        return sojourn.Model(graph, 0, laws or {clock: f"general({clock})" for clock in self.clocks})

    def _present(self, state):
        running = {data["clock"] for source, _, data in self.edges if source == state and "clock" in data}
        return running.union(self.paused.get(state, []))

    def _land(self, source, target, phases):
        """The states that take time, each with its probability, the failures on the way, and whether it was down."""
        fails = int(source is not None and source not in self.down and target in self.down)
        onward = [edge for edge in self.edges if edge[0] == target and not {"rate", "clock"} & edge[2].keys()]
        if not onward:
            node = target, tuple((clock, phases.get(clock, 0)) for clock in sorted(self._present(target)))
            yield node, Fraction(1), fails, target in self.down
        for _, following, data in onward:
            for node, share, more, was_down in self._land(target, following, _kept(phases, data)):
                yield node, share * WEIGHTS[data["prob"]], fails + more, was_down or target in self.down

    def _moves(self, node):
        state, phases = node[0], dict(node[1])
        for clock, phase in phases.items():
            if clock not in self.paused.get(state, []) and phase + 1 < ERLANGS[clock][0]:
                yield (state, tuple((phases | {clock: phase + 1}).items())), ERLANGS[clock][1], 0, False
        for source, target, data in self.edges:
            clock = data.get("clock")
            if source != state or (clock and phases[clock] + 1 < ERLANGS[clock][0]):
                continue
            rate = ERLANGS[clock][1] * WEIGHTS[str(data.get("prob", 1))] if clock else WEIGHTS[data["rate"]]
            for following, share, fails, was_down in self._land(source, target, _kept(phases, data)):
                yield following, rate * share, fails, was_down

    def solve(self):
        """The availability, the failure frequency and the MTTF, which is None if it is infinite."""
        first = list(self._land(None, 0, {}))
        moves = {}
        pending = [node for node, *_ in first]
        for node in pending:
            if node not in moves:
                moves[node] = list(self._moves(node))
                pending += [move[0] for move in moves[node]]
        return {
            "availability": _long_run(first, moves, lambda node: int(node[0] not in self.down)),
            "failure_frequency": _long_run(first, moves, lambda node: sum(m[1] * m[2] for m in moves[node])),
            "mttf": _mean_time(first, moves),
        }


def _kept(phases, data):
    restart = data.get("restart", [])
    lost = {data.get("clock"), *(phases if restart is True else restart)}
    return {clock: phase for clock, phase in phases.items() if clock not in lost}


def _solution(entries, right):
    index = {node: i for i, node in enumerate(right)}
    matrix = fmpq_mat(len(index), len(index))
    for row, column, value in entries:
        matrix[index[row], index[column]] += fmpq(*Fraction(value).as_integer_ratio())
    found = matrix.solve(fmpq_mat([[fmpq(*Fraction(value).as_integer_ratio())] for value in right.values()]))
    return {node: Fraction(int(found[i, 0].p), int(found[i, 0].q)) for node, i in index.items()}


def _long_run(first, moves, reward):
    graph = nx.DiGraph((node, move[0]) for node in moves for move in moves[node])
    graph.add_nodes_from(moves)
    means = {}
    for members in map(sorted, nx.attracting_components(graph)):
        entries = [(members[0], node, 1) for node in members]
        for node in members:
            for target, rate, *_ in moves[node]:
                flows = [(target, node, rate), (node, node, -rate)]
                entries += [flow for flow in flows if flow[0] != members[0]]
        shares = _solution(entries, {node: int(node == members[0]) for node in members})
        means |= dict.fromkeys(members, sum(share * reward(node) for node, share in shares.items()))
    entries = [(node, node, 1) for node in means]
    for node in moves.keys() - means.keys():
        for target, rate, *_ in moves[node]:
            entries += [(node, node, rate), (node, target, -rate)]
    means = _solution(entries, {node: means.get(node, 0) for node in moves})
    return sum(share * means[node] for node, share, *_ in first)


def _mean_time(first, moves):
    alive = list(dict.fromkeys(node for node, _, _, was_down in first if not was_down))
    entries = []
    for node in alive:
        for target, rate, _, was_down in moves[node]:
            entries.append((node, node, rate))
            if not was_down:
                entries.append((node, target, -rate))
                if target not in alive:
                    alive.append(target)
    try:
        times = _solution(entries, dict.fromkeys(alive, 1)) if alive else {}
    except ZeroDivisionError:
        return None
    return sum(share * times[node] for node, share, _, was_down in first if not was_down)


def any_sketch(rng):
    """A few states with up to three clocks, in no pattern."""
    size, clocks = rng.randint(3, 5), "FGH"[: rng.choice([2, 2, 3])]
    edges, paused = [], {}
    instant = rng.randrange(size) if rng.random() < 0.25 else None
    pausing = rng.choice([0, 0.7])

    def add(source, data):
        restart = rng.choice([{}, {}, {}, {}, {"restart": True}, {"restart": [rng.choice(clocks)]}])
        ahead = (source + 1) % size if rng.random() < 0.5 else rng.randrange(size)
        edges.append((source, (source + 1) % size if ahead == source == instant else ahead, data | restart))

    for state in range(size):
        if state == instant:
            add(state, {"prob": "p"})
            add(state, {"prob": "1 - p"})
            continue
        running = [clock for clock in clocks if rng.random() < 0.5]
        paused[state] = [clock for clock in clocks if clock not in running and rng.random() < pausing]
        for clock in running:
            for share in ["p", "1 - p"] if rng.random() < 0.15 else ["1"]:
                add(state, {"clock": clock, "prob": share})
        for _ in range(rng.choice([0, 1, 1, 2]) or not running):
            add(state, {"rate": rng.choice("abc")})
    sketch = Sketch(edges, {size - 1}, paused)
    named = all(set(data["restart"]) <= {*sketch.clocks} for *_, data in edges if type(data.get("restart")) is list)
    return sketch if named and sketch.clocks else any_sketch(rng)


def units_with_crews(rng):
    """Two or three units that fail and are repaired on their own. Those that work may rest while the system is down."""
    count = rng.choice([2, 2, 3])
    needed, resting = rng.randint(1, count), rng.random() < 0.5
    lives = [{"clock": clock} if rng.random() < 0.7 else {"rate": rng.choice("abc")} for clock in "FHL"]
    repairs = [{"clock": clock} for clock in "GKM"]
    states = [frozenset(failed) for n in range(count + 1) for failed in itertools.combinations(range(count), n)]
    down = {i for i, failed in enumerate(states) if count - len(failed) < needed}
    edges, paused = [], {}
    for i, failed in enumerate(states):
        for unit in range(count):
            if unit in failed or not (resting and i in down):
                edges.append((i, states.index(failed ^ {unit}), (repairs if unit in failed else lives)[unit]))
            elif "clock" in lives[unit]:
                paused.setdefault(i, []).append(lives[unit]["clock"])
    return Sketch(edges, down, paused)


def sketches(make, seed, count):
    rng = random.Random(seed)
    return [make(rng) for _ in range(count)]
