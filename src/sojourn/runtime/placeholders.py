"""Numbers for the parameters that were left out, so that the elimination has something to compute with.

They never reach a result: `dependence` decides whether they could, and then the parameters are asked for instead.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .inputs import Condition
from .rounding import careful_value

_FACTORS = [10.0**power for size in (1, 2, 4, 8, 16, 32) for power in (-size, size)]


def first_choice(domains: Mapping[str, str]) -> dict[str, Any]:
    """Values inside the domains that differ from each other, with probabilities that add up to less than 1."""
    shares = max(1, sum(domain == "probability" for domain in domains.values()))
    chosen = {}
    for i, (name, domain) in enumerate(domains.items()):
        value = 0.5 + 0.4 * ((i + 1) * math.sqrt(2) % 1)
        chosen[name] = np.float64(2 if domain == "count" else value / shares if domain == "probability" else value)
    return chosen


def faults(conditions: Sequence[Condition], values: Mapping[str, Any]) -> Any:
    """At each point, 1 for each condition that is broken, and so little for each on its edge that all stay below 1."""
    count: Any = np.float64(0)
    for _, domain, names, function in conditions:
        value = np.real(careful_value(function, [np.real(values[name]) for name in names]))
        inside = np.isfinite(value) & (value >= 0 if domain in ("nonnegative", "probability") else value > 0)
        if domain == "probability":
            inside &= value <= 1
        elif domain == "count":
            inside &= value % 1 == 0
        count = count + np.where(inside, (value == 0) / (len(conditions) + 1), 1)
    return count


def _moved(value: Any, domain: str, factor: float) -> Any:
    if domain == "count":
        return value + 1 if factor > 1 else np.maximum(value - 1, 1)
    if domain == "probability" and factor > 1:
        return 1 - (1 - value) / min(factor, 1e12)
    return value * factor if factor or domain != "positive" else value


def _moves(names: Sequence[str]) -> Iterator[tuple[Sequence[str], float]]:
    """Which placeholders to scale, and by what. Zero comes last: it is all that p = 1 leaves for q in 1 - p - q."""
    groups = [names, *([name] for name in names)] if len(names) > 1 else [names]
    for factor in [*_FACTORS, 0.0]:
        for group in groups:
            yield group, factor


def admissible_choice(
    values: Mapping[str, Any], missing: Mapping[str, str], conditions: Sequence[Condition]
) -> dict[str, Any]:
    """`values`, with the placeholders of the parameters `missing` moved until they meet `conditions`, if they can."""
    values = dict(values)
    with np.errstate(all="ignore"):
        best = faults(conditions, values)
        while best.any():
            before = best
            failing = [condition for condition in conditions if faults([condition], values).any()]
            for group, factor in _moves([name for name in missing if any(name in c.names for c in failing)]):
                trial = {name: _moved(values[name], missing[name], factor) for name in group}
                found = faults(conditions, values | trial)
                better = found < best - 1e-9
                if better.any():
                    values |= {name: np.where(better, value, values[name])[()] for name, value in trial.items()}
                    best = np.where(better, found, best)
                if not best.any():
                    break
            if best is before:
                break
    return values
