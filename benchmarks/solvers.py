"""Availability and MTTF in lowest terms, from a loaded model to text, beside Storm and SymPy's DomainMatrix.

Each solver has a process of its own and a time limit. Its answer is evaluated exactly at one point, and all must agree.
"""

import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any

import families
import flint
import sympy
from harness import Run, isolated, markdown
from sympy.polys.matrices import DomainMatrix

import sojourn

LIMIT = 25
CASES = {"spares": (10, 20, 60), "series_parallel": (5, 10, 20), "priority": (3, 4), "pools": (3, 4, 7)}
#: Solves a loaded model, and gives a function that evaluates the answer at a point.
Solve = Callable[[], Callable[[dict[str, int]], Fraction]]


def ours(model: sojourn.Model, measure: str) -> Solve:
    def solve() -> Any:
        text = sojourn.derive(model)[measure].text(form="expanded")

        def value(point: dict[str, int]) -> Fraction:
            context = flint.fmpz_mpoly_ctx.get(tuple(point), "lex")
            return Fraction(*(int(flint.fmpz_mpoly(side, context)(*point.values())) for side in text.split("/")))

        return value

    return solve


def storm(model: sojourn.Model, measure: str, elimination: bool = False) -> Solve:
    import stormpy
    from stormpy.numbers.developer import cln

    stormpy.developer.set_log_level(stormpy.developer.LogLevel.ERR)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.prism")
        path.write_text(sojourn.export(model, "prism"))
        program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
    properties = stormpy.parse_properties('LRA=? ["up"]' if measure == "availability" else 'T=? [F "down"]', program)
    chain = stormpy.build_model[stormpy.RationalFunction](program, properties)
    environment = stormpy.environments.default(chain)
    if elimination:
        environment.solver().set_linear_equation_solver_type(stormpy.environments.EquationSolverType.ELIMINATION)

    def solve() -> Any:
        result = stormpy.model_checking(chain, properties[0], only_initial_states=True, environment=environment)
        function = result.get_value(chain.initial_states[0])
        str(function.rational_function())
        return lambda point: Fraction(
            str(function.evaluate({v: cln.Rational(point[v.name]) for v in function.gather_variables()}))
        )

    return solve


def storm_elimination(model: sojourn.Model, measure: str) -> Solve:
    return storm(model, measure, elimination=True)


def domain_matrix(model: sojourn.Model, measure: str) -> Solve:
    ring = sympy.ZZ[sympy.symbols(model.parameters)]
    names = {name.replace("lambda", "lam"): x for name, x in zip(model.parameters, ring.gens, strict=True)}
    states = {state: i for i, state in enumerate(model.graph)}
    up = [i for state, i in states.items() if model.graph.nodes[state]["up"]]
    rows = [[ring.zero] * len(states) for _ in states]
    for source, target, rate in model.graph.edges(data="rate"):
        value = eval(rate.replace("lambda", "lam"), names)
        rows[states[source]][states[target]] += value
        rows[states[source]][states[source]] -= value
    generator = DomainMatrix(rows, (len(states), len(states)), ring).to_sparse()

    def solve() -> Any:
        if measure == "availability":
            weights = generator.transpose().nullspace().to_list_flat()
            above, below = sum(weights[i] for i in up), sum(weights)
        else:
            times, below = generator.extract(up, up).solve_den(-DomainMatrix.ones((len(up), 1), ring).to_sparse())
            above = times.to_list_flat()[0]
        above, below = above.cancel(below)
        str(above), str(below)
        return lambda point: Fraction(int(above(*point.values())), int(below(*point.values())))

    return solve


def timed(solver: Callable[..., Solve], family: str, size: int, measure: str) -> tuple[float, Fraction] | None:
    """The best of up to five runs, each on a model loaded afresh, and the answer's value."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 2:
        solve = solver(model := getattr(families, family)(size), measure)
        start = time.perf_counter()
        try:
            value = solve()
        except sojourn.TooLargeError:
            return None
        times.append(time.perf_counter() - start)
    return min(times), value({name: 3 + 2 * i for i, name in enumerate(model.parameters)})


def _seconds(run: Run | None) -> Any:
    return f"> {LIMIT}" if run is None else run.result[0] if run.result else "refused"


def compare(measure: str) -> None:
    rows, ratios = [], []
    for family, size in ((family, size) for family, sizes in CASES.items() for size in sizes):
        solvers = (ours, storm, storm_elimination, domain_matrix)
        own, *storms, matrix = runs = [isolated(timed, s, family, size, measure, limit=LIMIT) for s in solvers]
        if len({run.result[1] for run in runs if run and run.result}) > 1:
            sys.exit(f"the solvers disagree on the {measure} of {family}({size})")
        peer = min(filter(None, storms), key=lambda run: run.result[0], default=None)
        ratio = [peer.result[0] / own.result[0]] if peer and own and own.result else []
        ratios += ratio
        model = getattr(families, family)(size)
        rows.append(
            [f"{family}({size})", len(model.states), len(model.parameters), *map(_seconds, (own, peer, matrix))]
        )
        rows[-1] += [f"{ratio[0]:.0f}" if ratio else "", *(f"{r.megabytes:.0f}" if r else "" for r in (own, peer))]
    header = ["states", "symbols", "Sojourn, s", "Storm, s", "DomainMatrix, s", "Storm/Sojourn", "MB", "Storm, MB"]
    print(markdown([measure, *header], rows))
    print(f"Storm/Sojourn: geometric mean {statistics.geometric_mean(ratios):.0f}, least {min(ratios):.0f}.\n")


def main() -> None:
    for measure in ("availability", "mttf"):
        compare(measure)


if __name__ == "__main__":
    main()
