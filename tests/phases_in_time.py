"""A sketch with Erlang laws as a Markov chain, and its values in time from matrix exponentials."""

import numpy as np
from clock_models import ERLANGS, WEIGHTS
from scipy.sparse.linalg import expm_multiply


def _entered(sketch, state, phases, was_down):
    """Each node in which time next passes, with its probability, the failures on the way and whether it met any."""
    is_down = state in sketch.down
    failures = int(is_down and not was_down)
    edges = [(target, data) for source, target, data in sketch.edges if source == state]
    if any("rate" in data or "clock" in data for _, data in edges) or not edges:
        present = {data["clock"] for _, data in edges if "clock" in data}.union(sketch.paused.get(state, []))
        yield (state, frozenset((clock, phases.get(clock, 0)) for clock in present)), 1.0, failures
        return
    for target, data in edges:
        for node, share, more in _entered(sketch, target, _surviving(phases, data), is_down):
            yield node, share * float(WEIGHTS[data["prob"]]), failures + more


def _surviving(phases, data):
    if data.get("restart") is True:
        return {}
    return {
        clock: phase for clock, phase in phases.items() if clock not in [data.get("clock"), *data.get("restart", [])]
    }


def _moves(sketch, node):
    state, phases = node[0], dict(node[1])
    for clock, phase in phases.items():
        shape, rate = ERLANGS[clock]
        if phase < shape - 1 and clock not in sketch.paused.get(state, []):
            yield (state, frozenset((phases | {clock: phase + 1}).items())), float(rate), 0
    for source, target, data in sketch.edges:
        clock = data.get("clock")
        if source == state and (clock is None or phases[clock] == ERLANGS[clock][0] - 1):
            rate = ERLANGS[clock][1] * WEIGHTS[data.get("prob", "1")] if clock else WEIGHTS[data["rate"]]
            for following, share, failures in _entered(sketch, target, _surviving(phases, data), state in sketch.down):
                yield following, float(rate) * share, failures


def values_in_time(sketch, times):
    first = list(_entered(sketch, 0, {}, False))
    nodes = list(dict.fromkeys(node for node, *_ in first))
    moves = []
    for i, node in enumerate(nodes):
        for following, rate, failures in _moves(sketch, node):
            if following not in nodes:
                nodes.append(following)
            moves.append((i, nodes.index(following), rate, failures))
    size = len(nodes)
    start, safe_start, failing = np.zeros((3, size))
    for node, share, failures in first:
        start[nodes.index(node)] += share
        safe_start[nodes.index(node)] += 0 if failures else share
    every, safe = np.zeros((2, size, size))
    for i, j, rate, failures in moves:
        every[i, j] += rate
        safe[i, j] += 0 if failures else rate
        failing[i] += rate * failures
    leaving = np.diag(every.sum(axis=1))
    up = np.array([state not in sketch.down for state, _ in nodes], float)
    # One more column gathers the time that is spent up.
    gathering = np.block([[every - leaving, up[:, None]], [np.zeros(size + 1)]])
    later = np.array([expm_multiply(gathering.T * t, np.append(start, 0)) for t in times])
    return {
        "reliability": np.array([expm_multiply((safe - leaving).T * t, safe_start).sum() for t in times]),
        "availability": later[:, :-1] @ up,
        "interval_availability": later[:, -1] / times,
        "failure_frequency": later[:, :-1] @ failing,
    }
