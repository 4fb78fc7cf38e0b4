"""The time and memory of whole derivations, each in a new process. SymPy solves the chains as a peer."""

import tempfile
import time
import warnings
from collections.abc import Callable
from typing import Any

import families
import sympy
from harness import PAPERS, isolated, markdown, shipped

import sojourn

LIMIT = 120


def fifteen_systems() -> None:
    for model in shipped().values():
        for formula in sojourn.derive(model).values():
            formula.text()


def with_special_cases() -> None:
    fifteen_systems()
    for case in (model.case(name) for model in shipped().values() for name in model.cases):
        for formula in sojourn.derive(case).values():
            formula.text()


def seven_chains() -> None:
    for model in shipped().values():
        if not model.clocks:
            sojourn.derive(model)["availability"].text("expanded")


def seven_chains_by_sympy() -> None:
    for model in shipped().values():
        if model.clocks:
            continue
        names = {name.replace("lambda", "lam"): sympy.Symbol(name) for name in model.parameters}
        unknowns = {state: sympy.Dummy() for state in model.graph}
        balance = dict.fromkeys(model.graph, 0)
        for source, target, rate in model.graph.edges(data="rate"):
            flow = unknowns[source] * sympy.sympify(rate.replace("lambda", "lam"), names)
            balance[source] -= flow
            balance[target] += flow
        [solved] = sympy.linsolve([*balance.values(), sum(unknowns.values()) - 1], [*unknowns.values()])
        str(sympy.cancel(sum(p for p, (_, up) in zip(solved, model.graph.nodes(data="up"), strict=True) if up)))


def general_spares() -> None:
    sojourn.derive(families.spares(10, sojourn.General("B")))["availability"].text("expanded")


def staged(family: str, size: int) -> None:
    sojourn.derive(getattr(families, family)(size))["availability"].text("staged")


def build(source: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:
        sojourn.build(source, folder)


def build_family(family: str, size: int) -> None:
    build(getattr(families, family)(size))


def _timed(work: Callable[..., None], *arguments: Any) -> float:
    warnings.simplefilter("ignore", sojourn.SojournWarning)
    sojourn.derive(families.spares(1))["mttf"].text()  # Imports are not timed.
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


TASKS: dict[str, tuple[Any, ...]] = {
    "fifteen systems, every measure, compact": (fifteen_systems,),
    "the same with all special cases": (with_special_cases,),
    "availability of the seven chains among them, expanded": (seven_chains,),
    "the same by `sympy.linsolve` and `cancel`": (seven_chains_by_sympy,),
    "spares(10) with an unspecified law, expanded": (general_spares,),
    "priority(10), staged": (staged, "priority", 10),
    "pools(31), staged": (staged, "pools", 31),
    "`build` of the fifteen systems and five studies": (build, PAPERS),
    "`build` of priority(10)": (build_family, "priority", 10),
    "`build` of pools(31)": (build_family, "pools", 31),
}


def main() -> None:
    rows = []
    for task, call in TASKS.items():
        run = isolated(_timed, *call, limit=LIMIT)
        rows.append([task, run.result, f"{run.megabytes:.0f}"] if run else [task, f"> {LIMIT}", ""])
    print(markdown(["task", "seconds", "peak MB"], rows))


if __name__ == "__main__":
    main()
