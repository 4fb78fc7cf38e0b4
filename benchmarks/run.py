"""Run every benchmark, or those that are named, and print the tables of docs/performance.md."""

import importlib
import sys

BENCHMARKS = ("derivation", "operation_counts", "modules", "in_time", "several_clocks", "sizes", "solvers")

if __name__ == "__main__":
    for name in sys.argv[1:] or BENCHMARKS:
        if name not in BENCHMARKS:
            sys.exit(f"unknown benchmark {name!r}; choose from {', '.join(BENCHMARKS)}")
        print(f"## {name}\n", flush=True)
        importlib.import_module(name).main()
