"""What can be said at given numbers of a process whose clocks overlap for ever, and so has no embedded chain."""

from collections.abc import Collection, Mapping
from itertools import combinations, product
from typing import Any

import numpy as np

from .excursions import NoRegenerationError
from .extended_range import rounded
from .graphs import reachable, reverse
from .inputs import ParameterError
from .insensitive import balances, breach
from .laws import Law
from .regenerative import Process
from .rows import STOP
from .timers import gap

#: Flows that differ by a smaller share count as balanced.
_BALANCED = 1e-10
_REMEDY = "make all but one of them exponential or Erlang in the model, restart them on the cycle, or simulate"


def tie(first: str, second: str) -> ParameterError:
    return ParameterError(
        f"the clocks {min(first, second)!r} and {max(first, second)!r} fire at the same instant with positive "
        "probability at these values; make one of their times a little longer, to say which comes first"
    )


def _atoms(law: Law) -> list[Any]:
    """The fixed times, each NaN at the points where it has no probability."""
    return [np.where(mass == 0, np.nan, time) for time, mass in law.atoms() if np.any(mass)]


def _is_balanced(process: Process[Any], chain: Process[Any]) -> bool:
    """With a complex step, the flows must also change alike."""
    rates = [rounded(rate) for rate in chain.weights()]
    for _, _, starting, firing in balances(process, chain, np.float64(1)):
        if isinstance(starting, int) or isinstance(firing, int):
            return False
        ratio = rounded(starting / firing)
        if not np.all(abs(ratio.real - 1) <= _BALANCED):
            return False
        if np.iscomplexobj(ratio):
            step = sum(np.abs(rate.imag) / (np.abs(rate) + 1e-300) for rate in rates)
            if np.any(np.abs(ratio.imag) > _BALANCED * step):
                return False
    return True


def require_insensitive(
    process: Process[Any], laws: Mapping[str, Law], chain: Process[Any], endless: NoRegenerationError
) -> None:
    """Raise ParameterError unless the long run of `process` is that of its `chain`, which has only the means."""
    for state in process.successors()[0] if process.instant_start else [0]:
        for first, second in combinations(process.clocks_in(state), 2):
            if any(np.any(gap(*pair).real == 0) for pair in product(_atoms(laws[first]), _atoms(laws[second]))):
                raise tie(first, second)
    found = breach(process, [clock for clock in process.clock_names() if _atoms(laws[clock])])
    if found:
        cause = found.what.format(*(f"(state {state})" for state in found.states))
    elif not all(np.all(laws[clock].mean()) for clock in process.clock_names()):
        cause = "one of the times is zero"
    elif not _is_balanced(process, chain):
        cause = "the flow that starts a clock in a state is not the flow by which it fires there"
    else:
        return
    raise ParameterError(f"{endless}, and the test of insensitivity fails at these values: {cause}; {_REMEDY}")


def require_infinite(
    process: Process[Any], laws: Mapping[str, Law] | None, stop: Collection[int], endless: NoRegenerationError
) -> None:
    """Raise ParameterError unless the graph shows that the states `stop` may never be reached.

    Every path of the graph can be taken if each law has a density at all times. Without `laws`, that is assumed.
    """
    graph = process.successors(stop)
    states = reachable(graph, [0])
    if STOP not in states:
        return
    is_open = laws is None or not any(np.any(time) for c in process.clock_names() for time in laws[c].corners())
    if not is_open or set(reachable(reverse(graph), [STOP])).issuperset(states):
        raise ParameterError(f"a first passage has no value here: before it ends, {endless}; {_REMEDY}")
