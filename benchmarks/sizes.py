"""The generated functions of families at large sizes, beside SciPy's sparse solver and the textbook's sum."""

import importlib
import sys
import tempfile
import timeit
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from harness import markdown
from scipy import stats

import sojourn

#: The range of the level, the two states and the rate, which is also valid Python.
Edge = tuple[str, str, str, str]
BIRTH, DEATH = ("0..n-1", "S{i}", "S{i+1}", "a"), ("1..n", "S{i}", "S{i-1}", "b")
CHAINS: dict[str, list[Edge]] = {
    "birth and death": [BIRTH, DEATH],
    "returns to the start": [BIRTH, DEATH, ("1..n", "S{i}", "S0", "b/n**2")],
    "side states": [BIRTH, DEATH, ("0..n-1", "S{i}", "W{i}", "a"), ("0..n-1", "W{i}", "S{i}", "b")],
    "two phases": [
        *(BIRTH, DEATH, ("0..n-1", "W{i}", "W{i+1}", "a"), ("1..n", "W{i}", "W{i-1}", "b")),
        *(("0..n", "S{i}", "W{i}", "a"), ("0..n", "W{i}", "S{i}", "b")),
    ],
}
LAWS = {
    "Erlang, 3 phases": stats.erlang(3, scale=1 / 3),
    "fixed": stats.weibull_min(np.inf),
    "Weibull, shape 2": stats.weibull_min(2, scale=1.128),
    "lognormal, sigma 0.8": stats.lognorm(0.8, scale=0.726),
}


def family(name: str, edges: list[Edge]) -> sojourn.Family:
    graph = nx.MultiDiGraph()
    graph.add_node("S{0..n-1}", up=True)
    for span, source, target, rate in edges:
        graph.add_edge(source, target, for_=f"i in {span}", **({"clock": rate} if rate == "repair" else {"rate": rate}))
    clocks = {"repair": "general(B)"} if edges[-1][-1] == "repair" else None
    measures = {"full": {"probability": ["S{n}"]}}
    return sojourn.Family(graph, "S0", clocks, sizes={"n": "1.."}, name=name, measures=measures)


def module_of(edges: list[Edge], folder: str) -> Any:
    package = Path(tempfile.mkdtemp(prefix="built", dir=folder))
    sojourn.build(family("sized", edges), package)
    importlib.invalidate_caches()
    return importlib.import_module(f"{package.name}.sized")


def by_scipy(edges: list[Edge], n: int, a: float, b: float) -> float:
    """The balance equations, with the weight of the first state set to 1."""
    width = 1 + any("W" in edge[1] for edge in edges)
    sources, targets, rates = [], [], []
    for span, source, target, rate in edges:
        low, high = (eval(end, {"n": n}) for end in span.split(".."))
        names = {"i": np.arange(low, high + 1), "n": n, "a": a, "b": b}
        for found, state in ((sources, source), (targets, target)):
            found.append(width * eval(state[1:].strip("{}"), names) + (state[0] == "W") + 0 * names["i"])
        rates.append(np.full(high + 1 - low, eval(rate, names)))
    size = 1 + max(map(np.max, targets))
    flows = scipy.sparse.csc_array((np.hstack(rates), (np.hstack(targets), np.hstack(sources))), (size, size))
    balance = (scipy.sparse.diags_array(flows.sum(axis=0)) - flows).tocsc()
    weights = np.append(1, scipy.sparse.linalg.spsolve(balance[1:, 1:], flows[1:, [0]].toarray().ravel()))
    return weights[width * n] / weights.sum()


def by_sum(n: int, a: float, b: float) -> float:
    weights = np.cumprod(np.full(n, a / b))
    return weights[-1] / (1 + weights.sum())


def seconds(work: Callable[[], Any]) -> float:
    first = timeit.timeit(work, number=1)
    return min(timeit.repeat(work, number=1, repeat=3)) if first < 1 else first


def megabytes(work: Callable[[], Any]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def chains(folder: str) -> None:
    rows = []
    for name, edges in CHAINS.items():
        full = module_of(edges, folder).full
        small, large = ({"n": n, "a": 1 - 100 / n, "b": 1.0} for n in (10**5, 10**6))
        ours, theirs = ([partial(solve, **v) for v in (small, large)] for solve in (full, partial(by_scipy, edges)))
        gap = f"{abs(theirs[0]() / ours[0]() - 1):.0e}"
        rows.append([name, *map(seconds, ours), *map(megabytes, ours), *map(seconds, theirs), gap])
    header = [
        "chain",
        "n = 10^5, s",
        "10^6, s",
        "10^5, MB",
        "10^6, MB",
        "`spsolve` 10^5, s",
        "10^6, s",
        "its deviation",
    ]
    print(markdown(header, rows))
    full, rows = module_of([BIRTH, DEATH], folder).full, []
    tasks: dict[str, tuple[Any, Any]] = {"n = 10": (10, 0.999), "n = 100,000": (10**5, 0.999)}
    tasks |= {"n = 1 to 1,000": (np.arange(1, 1001), 0.999), "n = 10, 100,000 points": (10, np.linspace(0.1, 1, 10**5))}
    for name, (n, a) in tasks.items():
        by_hand = partial(np.vectorize(by_sum) if np.ndim(n) + np.ndim(a) else by_sum, n, a, 1.0)
        rows.append([name, seconds(partial(full, n=n, a=a, b=1.0)), seconds(by_hand)])
    print(markdown(["birth and death", "seconds", "`cumprod` for each point, seconds"], rows))


def repairs(folder: str) -> None:
    end = ("1..n", "S{i}", "S{i-1}", "repair")
    rates = {"constant, load 0.9": "a", "(n - i)λ, load nλ = 0.9": "(n - i)*a/n", "(n - i)λ, λ = 0.09": "(n - i)*a/10"}
    rows = []
    for rate, text in rates.items():
        module = module_of([(*BIRTH[:3], text), end], folder)
        for name, law in LAWS.items():
            cells = []
            for n in (10**3, 10**4, 10**5):
                times = []
                for measure in (module.full, module.mttf):
                    try:
                        times.append(f"{seconds(partial(measure, n=n, a=0.9, repair=law)):.2g}")
                    except ValueError:
                        times.append("refused")
                cells.append(" / ".join(times))
            rows.append([rate, name, *cells])
    print(markdown(["failures", "repair, mean 1", "n = 1,000", "10,000", "100,000"], rows))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sys.path.insert(0, folder)
        chains(folder)
        repairs(folder)


if __name__ == "__main__":
    main()
