"""The formula of one of a model's measures."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from sojourn.algebra.term import ARITHMETIC, Term, calls_in, from_sympy, substitute, walk
from sojourn.formula import precise
from sojourn.formula.formula import Formula
from sojourn.formula.numeric import combinations_of, parameter_errors, run
from sojourn.formula.points import Point
from sojourn.model.measures import Combination
from sojourn.solve.budget import Budget
from sojourn.solve.field import Ratio
from sojourn.solve.solution import Solution, is_singular


class MeasureFormula(Formula):
    """A measure of the model. Its numbers come from the elimination itself, which never subtracts."""

    def __init__(self, solution: Solution, name: str, operands: Mapping[str, Formula] | None = None) -> None:
        super().__init__(solution, name)
        self._results = operands

    def _trace(self) -> Term:
        return self._solution.trace(self.name)

    def _solve(self, budget: Budget) -> Ratio:
        return self._solution.ratio(self.name, budget)

    def _spellings(self) -> list[Term]:
        measure = self._solution.measures[self.name]
        if isinstance(measure, Combination) and self._results is not None:
            parts = [self._results[used] for used in measure.uses]
            if all(part._small_ratio and not is_singular(part._trace()) for part in parts):
                spelled = {part.name: ARITHMETIC["div"](*part._compact) for part in parts}
                return substitute([from_sympy(measure.expr)], spelled)
        # With transform values in it, a formula reads better collected by them than as a trace.
        collected = calls_in([self._trace()]) - {"exp", "Gamma"} or any(n.op == "pow" for n in walk([self._trace()]))
        return [] if collected and self._solution.process.clocks else [self._trace()]

    def _exactly(self, point: Point, digits: int) -> Any:
        """Solve again with numbers for rates, so that rates that vanish or coincide at this point are seen to."""
        domains = self.model._constraints[0]
        values = {name: sympy.S.One if domains[name] == "count" else sympy.S.Half for name in self.model.parameters}
        model = self.model.with_laws(**point.named_laws(self.model)) if point.laws else self.model
        model = model.fix(values | point.exact)
        stand_ins = {c: f"exponential(rate=1/({law.parameters.get('mean', 1)}))" for c, law in model._general.items()}
        measures = {name: model._measures.get(name, measure) for name, measure in self._solution.measures.items()}
        solution = Solution(model.with_laws(**stand_ins), measures if self._results is None else None)
        return precise.value(solution.trace(self.name), {}, digits, point.rational)

    def _floats(self, point: Point) -> Any:
        combination = combinations_of(self._solution).get(self.name)
        with parameter_errors():
            evaluator = self._evaluator(point)
            [result] = evaluator([self.name], point.numbers | point.laws)
            if not point.is_single or point.laws:
                return result
            doubtful = math.isnan(result)
            if combination:
                values = evaluator.complete(point.numbers)
                doubtful |= _cancels(combination, values, evaluator.solve(combination.uses, point.numbers))
        return float(self._exactly(point, 17)) if doubtful else result


def _cancels(combination: Combination, values: dict[str, Any], operands: list[Any]) -> bool:
    """Whether a sum in an expression such as 1 - availability loses more than three digits."""
    sums = [node for node in walk([from_sympy(combination.expr)]) if node.op == "add"]
    values = values | {name: operand[0] for name, operand in zip(combination.uses, operands, strict=True)}
    with np.errstate(all="ignore"):
        return any(abs(run([node], values)[0]) < 1e-3 * max(map(abs, run(node.args, values))) for node in sums)
