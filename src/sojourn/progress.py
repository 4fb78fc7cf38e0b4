"""A way to watch long work."""

from collections.abc import Callable
from contextvars import ContextVar

#: Is told (task, steps done, steps in all) while long work runs.
watcher: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("watcher", default=None)


def report(task: str, done: int, total: int) -> None:
    if watch := watcher.get():
        watch(task, done, total)
