"""The working precision of ball arithmetic."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from flint import ctx

_LOCK = threading.RLock()


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    """Compute with balls of this many bits. FLINT has one precision for the whole process, so threads take turns."""
    with _LOCK, ctx.workprec(bits):
        yield
