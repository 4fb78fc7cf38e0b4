"""The classical systems: the time to derive them, and their generated functions beside the textbook's formulas.

The peer is each formula as one would type it, with `scipy.integrate.quad` for its integral, point by point.
"""

import importlib
import inspect
import math
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import families
import numpy as np
import scipy.integrate
import scipy.stats
from harness import classical, isolated, markdown

import sojourn

POINTS = 10_000
#: The relative difference that the module and the peer may have.
AGREEMENT = 1e-9


def quad(function: Callable[[float], float], low: float, high: float) -> float:
    return scipy.integrate.quad(function, low, high, epsabs=0, epsrel=1e-11)[0]


def gnedenko(beta: float, eta: float, d: float) -> float:
    """The mean life, over the mean of the longer of life and repair."""
    return eta * math.gamma(1 + 1 / beta) / (d + quad(lambda t: math.exp(-((t / eta) ** beta)), d, math.inf))


def gnedenko_with_lognormal_repair(beta: float, eta: float) -> float:
    """As above. The logarithm of the repair time is standard normal."""

    def both_last(t: float) -> float:
        return math.exp(-((t / eta) ** beta)) * math.erfc(math.log(t) / math.sqrt(2)) / 2

    life = eta * math.gamma(1 + 1 / beta)
    return life / (life + math.exp(0.5) - quad(both_last, 0, math.inf))


def age_replacement(beta: float, eta: float, T: float, c_f: float, c_p: float) -> float:
    survives = math.exp(-((T / eta) ** beta))
    return (c_f * (1 - survives) + c_p * survives) / quad(lambda t: math.exp(-((t / eta) ** beta)), 0, T)


def repair_limit(lambda_: float, mu: float, sigma: float, T: float, r: float) -> float:
    def lasts(t: float) -> float:
        return math.erfc((math.log(t) - mu) / (sigma * math.sqrt(2))) / 2

    return 1 / (1 + lambda_ * (quad(lasts, 0, T) + r * lasts(T)))


def priority_repair(lambda_1: float, lambda_2: float, r_1: float, r_2: float) -> float:
    """A cycle holds one failure in state a, and with some chance a slow repair with all its interruptions."""
    spare_fails = -math.expm1(-lambda_2 * r_1)
    up = 1 / lambda_1 + spare_fails / lambda_2 + spare_fails * r_2
    return up / (1 / lambda_1 + r_1 + spare_fails * r_2 * (1 + lambda_1 * r_1))


def two_crews(lambda_1: float, lambda_2: float, r_1: float, r_2: float) -> float:
    return 1 - lambda_1 * r_1 / (1 + lambda_1 * r_1) * lambda_2 * r_2 / (1 + lambda_2 * r_2)


class Task(NamedTuple):
    model: str
    #: The special case, or None for the model itself with frozen laws.
    case: str | None
    measure: str
    peer: Callable[..., float]


TASKS = [
    Task("gnedenko", "weibull", "availability", gnedenko),
    Task("gnedenko", None, "availability", gnedenko_with_lognormal_repair),
    Task("age_replacement", "weibull", "cost_rate", age_replacement),
    Task("repair_limit", "lognormal", "availability", repair_limit),
    Task("priority_repair", "deterministic", "availability", priority_repair),
    Task("two_crews", "deterministic", "availability", two_crews),
]


def model_for(task: Task) -> sojourn.Model:
    return classical()[task.model].case(task.case) if task.case else classical()[task.model]


def derivation_seconds(name: str, case: str | None) -> float:
    """Every measure as text. Imports are not timed."""
    model = classical()[name].case(case) if case else classical()[name]
    sojourn.derive(families.spares(1))["mttf"].text()
    start = time.process_time()
    for formula in sojourn.derive(model).values():
        formula.text()
    return time.process_time() - start


def arguments(task: Task, point: Mapping[str, Any]) -> Mapping[str, Any]:
    if task.case:
        return point
    return {"life": scipy.stats.weibull_min(point["beta"], scale=point["eta"]), "repair": scipy.stats.lognorm(1)}


def row(task: Task, ours: Callable[..., Any]) -> list[Any]:
    """Each parameter varies by a tenth about its default value."""
    rng, defaults = np.random.default_rng(0), classical()[task.model].values
    names = inspect.signature(task.peer).parameters
    many = {name: float(defaults[name.removesuffix("_")]) * rng.uniform(0.9, 1.1, POINTS) for name in names}
    each = [dict(zip(many, values, strict=True)) for values in np.transpose(list(many.values())).tolist()]
    one, together = arguments(task, each[0]), arguments(task, many)
    scalar = min(timeit.repeat(lambda: ours(**one), timer=time.process_time, number=20, repeat=5)) / 20
    peer_scalar = min(timeit.repeat(lambda: task.peer(**each[0]), timer=time.process_time, number=20, repeat=5)) / 20
    start = time.process_time()
    found = ours(**together)
    middle = time.process_time()
    expected = np.array([task.peer(**point) for point in each])
    end = time.process_time()
    difference = float(np.max(abs(found / expected - 1)))
    if not difference <= AGREEMENT:
        sys.exit(f"the module and the hand formula disagree on {task.model}, by {difference:.1e}")
    label = f"{task.model}, {task.case or 'frozen laws'}"
    return [label, 1e3 * scalar, 1e3 * peer_scalar, middle - start, end - middle, f"{difference:.0e}"]


def main() -> None:
    rows = []
    for name, model in classical().items():
        runs = [isolated(derivation_seconds, name, case) for case in (None, *model.cases)]
        general, *cases = (run.result if run else math.inf for run in runs)
        rows.append([name, general, max(cases)])
    print(markdown(["derive every measure", "unspecified laws, seconds", "slowest special case, seconds"], rows))

    with tempfile.TemporaryDirectory() as folder:
        sojourn.build(classical().values(), Path(folder, "textbook"))
        sys.path.insert(0, folder)
        modules = [importlib.import_module(f"textbook.{model_for(task).name}") for task in TASKS]
        rows = [row(task, getattr(module, task.measure)) for task, module in zip(TASKS, modules, strict=True)]
    header = ["scalar call, ms", "by hand, ms", f"{POINTS:,} points, seconds", "by hand, seconds", "largest difference"]
    print(markdown(["model", *header], rows))


if __name__ == "__main__":
    main()
