"""R(t) at 1,000 times up to five times the MTTF, for the fifteen systems, beside SciPy where the system is a chain."""

import sys
import time
from typing import Any

import numpy as np
import scipy.linalg
import sympy
from harness import markdown, shipped
from modules import VALUES

import sojourn

HARDER = ("weibull(shape=0.5, scale=5)", "lognormal(mu=0, sigma=2.5)", "deterministic(value=10)")


def by_scipy(model: sojourn.Model, values: dict[str, Any], times: Any) -> Any:
    graph = model.fix(values).graph
    up = sorted((state for state in graph if graph.nodes[state]["up"]), key=lambda state: state != model.initial)
    generator = np.zeros((len(up), len(up)))
    for source, target, rate in graph.out_edges(up, data="rate"):
        generator[up.index(source), up.index(source)] -= float(sympy.S(rate))
        if target in up:
            generator[up.index(source), up.index(target)] += float(sympy.S(rate))
    return scipy.linalg.expm(generator * times[:, None, None])[:, 0].sum(axis=1)


def row(name: str, model: sojourn.Model) -> list[Any]:
    values = {key: value for key, value in (VALUES | dict(model.values)).items() if key in model.parameters}
    times = np.linspace(0, 5 * sojourn.derive(model)["mttf"].evaluate(values), 1000)
    start = time.perf_counter()
    found = sojourn.derive(model).at_time("reliability", times, values)
    middle = time.perf_counter()
    if model.clocks:
        return [name, middle - start, ""]
    if not np.allclose(found, by_scipy(model, values, times), rtol=0, atol=1e-9):
        sys.exit(f"Sojourn and SciPy disagree on {name}")
    return [name, middle - start, time.perf_counter() - middle]


def main() -> None:
    slowest: dict[str, list[Any]] = {}
    for name, model in shipped().items():
        paper = name.rpartition("_")[0]
        variants = {paper: [model.case(case) for case in model.cases] or [model]}
        for law in HARDER if "repair" in model.clocks else ():
            variants[f"`{law}` repair"] = [model.with_laws(repair=law)]
        for label, chosen in variants.items():
            rows = [row(label, variant) for variant in chosen]
            slowest[label] = max([*rows, slowest.get(label, rows[0])], key=lambda found: found[1])
    print(
        markdown(["the slowest of", "seconds", "`scipy.linalg.expm`, seconds"], sorted(slowest.values(), reverse=True))
    )


if __name__ == "__main__":
    main()
