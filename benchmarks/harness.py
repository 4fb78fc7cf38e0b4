"""What the benchmarks share: the shipped models, isolated runs and tables."""

import functools
import multiprocessing
import resource
from collections.abc import Callable, Iterable, Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import sojourn

ROOT = Path(__file__).parent.parent
CLASSICAL = ROOT / "models" / "classical.py"
#: The files of the five papers.
PAPERS = sorted(set((ROOT / "models").glob("*.py")) - {CLASSICAL})


@functools.cache
def shipped() -> dict[str, sojourn.Model]:
    """The fifteen systems by name."""
    return {model.name: model for file in PAPERS for model in sojourn.load_all(file)}


@functools.cache
def classical() -> dict[str, sojourn.Model]:
    """The five classical systems by name."""
    return {model.name: model for model in sojourn.load_all(CLASSICAL)}


class Run(NamedTuple):
    result: Any
    #: The peak resident memory of the whole process, imports included.
    megabytes: float


def _child(pipe: Connection, work: Callable[..., Any], arguments: Sequence[Any]) -> None:
    pipe.send("started")
    result = work(*arguments)
    pipe.send(Run(result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024))


def isolated(work: Callable[..., Any], *arguments: Any, limit: float = 300) -> Run | None:
    """Run `work` in a new process, so that it finds no cache warm. None if it passes `limit` seconds."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_child, args=(theirs, work, arguments))
    process.start()
    theirs.close()
    try:
        ours.recv()
        return ours.recv() if ours.poll(limit) else None
    finally:
        process.kill()
        process.join()


def markdown(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ([f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)
