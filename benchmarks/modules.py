"""The generated `availability` on a million points, beside `sympy.lambdify(cse=True)` of the expanded form."""

import functools
import importlib
import sys
import tempfile
import timeit
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import families
import numpy as np
import scipy.special
import sympy
from harness import markdown, shipped

import sojourn

POINTS = 10**6
#: For the parameters to which a model gives no value.
VALUES = {"lambda": 0.03, "alpha": 0.006, "mu": 0.1, "beta": 0.07, "k": 3}
#: The failure rates are scaled by this for the rare-failure range.
RARE = 1e-6


def models() -> Iterator[sojourn.Model]:
    yield from (families.spares(10), families.pools(3))
    for model in shipped().values():
        yield from map(model.case, model.cases) if model.cases else [model]
    for law in ("deterministic(value=1/mu)", "erlang(shape=3, rate=3*mu)"):
        spares = families.spares(2, law)
        yield sojourn.Model(spares.graph, 0, spares.clocks, name=f"spares_2_{law.partition('(')[0]}")


def points(model: sojourn.Model, names: list[str], count: int, scale: float = 1) -> dict[str, Any]:
    """Each parameter but Erlang's shape varies by a tenth about its value."""
    rng, found, values = np.random.default_rng(0), {}, VALUES | dict(model.values)
    for name in names:
        value = sympy.S(values[name])
        value = float(value.subs({tie: values[tie.name] for tie in value.free_symbols}))
        fails = name.startswith(("beta_", "lambda")) or name == "alpha"
        spread = 1 if name == "k" else rng.uniform(0.9, 1.1, count)
        found["lambda_" if name == "lambda" else name] = value * spread * (scale if fails else 1)
    return found


def row(model: sojourn.Model, ours: Callable[..., Any]) -> list[Any]:
    expr = sojourn.derive(model)["availability"].expr
    symbols = sorted(expr.free_symbols, key=str)
    theirs = sympy.lambdify(symbols, expr, [{"gamma": scipy.special.gamma}, "numpy"], cse=True)
    names = list(map(str, symbols))
    ordinary, rare = points(model, names, POINTS), points(model, names, POINTS, RARE)
    calls = (lambda: ours(**ordinary), lambda: theirs(*ordinary.values()), lambda: ours(**rare))
    if not np.allclose(calls[0](), calls[1](), rtol=1e-7):
        sys.exit(f"the module and lambdify disagree on {model.name}")
    # They take turns, so that all three meet the same noise.
    own, peer, when_rare = np.min([[timeit.timeit(call, number=1) for call in calls] for _ in range(9)], axis=0)
    scalar = functools.partial(ours, **{name: float(np.ravel(value)[0]) for name, value in ordinary.items()})
    call = min(timeit.repeat(scalar, number=100, repeat=5)) / 100
    many = points(model, names, 10 * POINTS)
    tracemalloc.start()
    beyond = -ours(**many).nbytes + tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [
        model.name,
        1e3 * own,
        1e3 * peer,
        peer / own,
        when_rare / own,
        f"{1e6 * call:.0f}",
        beyond / 2**20,
    ]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        sojourn.build(chosen := list(models()), Path(folder, "timed"))
        sys.path.insert(0, folder)
        rows = [row(model, importlib.import_module(f"timed.{model.name}").availability) for model in chosen]
    header = ["module, ms", "lambdify, ms", "lambdify/module", "rare/ordinary", "scalar call, µs", "MB at 10⁷"]
    print(markdown(["model", *header], rows))


if __name__ == "__main__":
    main()
