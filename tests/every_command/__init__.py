"""Seeded random models through every command and option. `trials.py` has the table, and `__main__.py` the long run."""

import os

# Models run side by side, and threads within each process would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
