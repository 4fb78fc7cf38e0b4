"""Whether floats cancel on the way to a measure. The elimination never subtracts, so only the user's own sums can."""

from collections.abc import Iterable, Mapping

import numpy as np

from sojourn.algebra.term import ONE, Term, from_sympy, walk
from sojourn.formula.points import Point
from sojourn.formula.runtime_binding import combinations_of, run
from sojourn.runtime.evaluator import Evaluator
from sojourn.runtime.numeric_types import Numbers
from sojourn.solve.lumping import terms_of
from sojourn.solve.solution import Solution

#: A larger model is not solved again in fractions because a decimal such as p = 0.999999 has no exact float.
_MOST_STATES_TO_REDO = 200


def loses_digits(solution: Solution, name: str, evaluator: Evaluator, point: Point) -> bool:
    """Whether floats cancel in a probability such as 1 - p, or in an expression such as 1 - availability."""
    values = evaluator.complete(point.numbers)
    if solution.size <= _MOST_STATES_TO_REDO:
        nodes = walk(terms_of(solution.process))
        differences = [node for node in nodes if node.op == "add" and any(part.op == "neg" for part in node.args)]
        differences += _logarithms(nodes)
        # The floats 1/3 and 2/3 are meant to add up to 1, which their decimals do not.
        if _cancels(differences, values, 1e-5) and not (point.rounded and _cancels(differences, values, 1e-15)):
            return True
    combinations = combinations_of(solution)
    for combination in (combinations[used] for used in solution.used_by(name) if used in combinations):
        operands = zip(combination.uses, evaluator.solve(combination.uses, point.numbers), strict=True)
        nodes = walk([from_sympy(combination.expr)])
        if has_cancelling_sum(nodes, values | {used: operand[0] for used, operand in operands}, 1e-3):
            return True
    return False


def has_cancelling_sum(nodes: list[Term], values: Mapping[str, Numbers], share: float) -> bool:
    """Whether a sum or a logarithm among `nodes` comes to less than this share of its largest part."""
    return _cancels([*(node for node in nodes if node.op == "add"), *_logarithms(nodes)], values, share)


def _logarithms(nodes: list[Term]) -> list[Term]:
    """For each log(x), the difference x - 1, with which it loses its digits."""
    return [Term("add", (node.args[0], -ONE)) for node in nodes if node.op == "call" and node.value == "log"]


def _cancels(sums: Iterable[Term], values: Mapping[str, Numbers], share: float) -> bool:
    """Whether one of `sums` comes to less than this share of its largest part."""
    with np.errstate(all="ignore"):
        for node in sums:
            whole, *parts = map(np.abs, run([node, *node.args], values))
            if whole < share * max(parts):
                return True
    return False
