"""Bind a model to the NumPy runtime, in memory. A generated module spells out the same binding as source code."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from sojourn.algebra.integrals import laws_in
from sojourn.algebra.term import ARITHMETIC, Term, fold, from_sympy, names_in, symbols_in
from sojourn.errors import MissingValueError, NoClosedFormError, SojournError
from sojourn.runtime import laws
from sojourn.runtime.evaluator import Evaluator, Unspecified
from sojourn.runtime.graphs import reachable
from sojourn.runtime.inputs import Condition, MissingParameterError, ParameterError
from sojourn.runtime.numeric_process import PER_FAILURE, System
from sojourn.runtime.numeric_types import Numbers
from sojourn.runtime.rows import STOP
from sojourn.runtime.transient import NoTransformError
from sojourn.solve.lumping import terms_of
from sojourn.solve.solution import Solution
from sojourn.spec.measures import Combination, parameters_of
from sojourn.spec.record import ModelSpec

_FUNCTIONS: dict[str, Callable[..., Numbers]] = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "Gamma": laws.gamma_function,
    "minimum": lambda *args: reduce(np.minimum, args),
    "maximum": lambda *args: reduce(np.maximum, args),
}


class StatedMean(NamedTuple):
    """What a model says of an unspecified law."""

    mean: Term | None
    #: The parameters that it uses for nothing else, so that a given law can stand in for them.
    waived: Sequence[str]


@contextmanager
def parameter_errors() -> Iterator[None]:
    """Raise the runtime's errors, which know nothing of Sojourn, as Sojourn's."""
    try:
        yield
    except MissingParameterError as error:
        raise MissingValueError(str(error)) from None
    except NoTransformError as error:
        raise NoClosedFormError(str(error)) from None
    except ParameterError as error:
        raise SojournError(str(error)) from None


def _as_float(constant: int | Fraction) -> np.float64:
    try:
        return np.float64(constant)
    except OverflowError:
        raise SojournError("a constant is outside the range of floating-point numbers") from None


def run(terms: Sequence[Term], values: Mapping[str, Numbers]) -> list[Numbers]:
    def visit(node: Term, args: list[Numbers]) -> Numbers:
        if node.op in ("number", "symbol"):
            return values[node.value] if node.op == "symbol" else _as_float(node.value)
        return (_FUNCTIONS[node.value] if node.op == "call" else ARITHMETIC[node.op])(*args)

    return fold(terms, visit)


def _function_of(term: Term, names: Sequence[str], others: Mapping[str, Numbers]) -> Callable[..., Numbers]:
    return lambda *args: run([term], {**others, **dict(zip(names, args, strict=True))})[0]


def law_inputs(model: ModelSpec) -> dict[str, str]:
    """The name under which the caller gives each unspecified clock's law: that of the first clock with its symbol."""
    first: dict[str, str] = {}
    for clock, law in model.unspecified.items():
        first.setdefault(law.symbol, clock if clock not in model.parameters else law.symbol)
    return {clock: first[law.symbol] for clock, law in model.unspecified.items()}


def unspecified_means(model: ModelSpec) -> dict[str, StatedMean]:
    """By law input."""
    inputs = law_inputs(model)
    found = {}
    for clock, name in inputs.items():
        law = model.clocks[clock]
        if not law.parameters:
            found[name] = StatedMean(None, [])
            continue
        exprs = {edge.weight for edge in model.edges}
        for other_clock, other_law in model.clocks.items():
            if inputs.get(other_clock) != name:
                exprs.update(other_law.parameters.values())
        elsewhere = names_in(exprs)
        elsewhere.update(*map(parameters_of, model.measures.values()))
        mean = from_sympy(law.moment(1))
        found[name] = StatedMean(mean, sorted(symbols_in([mean]) - elsewhere))
    return found


def needs_of(model: ModelSpec, terms: Sequence[Term]) -> set[str]:
    """The parameters and law inputs that `terms` depend on."""
    functions = laws_in(terms)
    inputs = {name for clock, name in law_inputs(model).items() if model.unspecified[clock].symbol in functions}
    return symbols_in(terms) | inputs


def combinations_of(solution: Solution) -> dict[str, Combination]:
    """The measures that are expressions, but for those that the runtime knows itself."""
    measures = solution.measures.items()
    return {name: measure for name, measure in measures if isinstance(measure, Combination) and name not in PER_FAILURE}


def in_order_of_use(solution: Solution, names: Iterable[str]) -> list[str]:
    """`Solution.used_by` for several measures."""
    order: dict[str, None] = {}
    for name in reversed(list(names)):  # Later measures tend to use earlier ones, which then need no walk of their own.
        if name not in order:
            order |= dict.fromkeys(solution.used_by(name))
    return list(order)


def needs_in_time(solution: Solution) -> dict[str, set[str]]:
    """What each measure depends on as a function of time: all that happens before it is settled."""
    model, process = solution.model, solution.process
    inputs = law_inputs(model)

    def before(stop: Collection[int]) -> set[str]:
        live = set(reachable(process.successors(stop), [0])) - {STOP} if 0 not in stop else set()
        clocks = {clock for state in live for clock in process.clocks_in(state)}
        terms = [weight for source, _, weight in process.edges() if source in live]
        terms += [term for clock in clocks - inputs.keys() for term in model.clocks[clock].twin().arguments]
        return symbols_in(terms) | {inputs[clock] for clock in clocks & inputs.keys()}

    everything = before(())
    found: dict[str, set[str]] = {}
    for name in in_order_of_use(solution, solution.measures):
        measure = solution.measures[name]
        if isinstance(measure, Combination):
            found[name] = parameters_of(measure).union(*(found[used] for used in measure.uses))
        elif name in process.targets:
            found[name] = before(process.targets[name])
        else:
            found[name] = everything | parameters_of(measure)
    in_time_only = {"reliability": found["mttf"], "interval_availability": everything}
    return in_time_only | {name: found[name] for name in solution.measures}


def evaluator(solution: Solution, needs: Mapping[str, Collection[str]]) -> Evaluator:
    """`needs` are the inputs that it demands for each measure."""
    model, process = solution.model, solution.process
    inputs = law_inputs(model)
    terms, clocks = list(dict.fromkeys(terms_of(process))), process.clock_names()

    def system(**values: Any) -> System[Numbers]:
        number = dict(zip(terms, run(terms, values), strict=True))

        def table(rewards: dict[str, dict[int, Term]]) -> dict[str, dict[int, Numbers]]:
            return {name: {i: number[term] for i, term in amounts.items()} for name, amounts in rewards.items()}

        def law(clock: str) -> laws.Law:
            twin = model.clocks[clock].twin()
            given = [values[inputs[clock]]] if clock in inputs else []
            return twin.assemble(lambda name, args: getattr(laws, name)(*args), [*given, *run(twin.arguments, values)])

        return System(
            moves=[(i, j, number[rate], keeps) for i, j, rate, keeps in process.moves],
            firings=[(i, j, number[probability]) for i, j, probability in process.firings],
            clocks=process.clocks,
            rewards=table(process.rewards),
            counts=table(process.counts),
            targets=process.targets,
            events=[(i, j, number[weight], c, kept, counted) for i, j, weight, c, kept, counted in process.events],
            running=process.running,
            paused=process.paused,
            instant_start=process.instant_start,
            laws={clock: law(clock) for clock in clocks},
            combinations={
                name: (measure.uses, _function_of(from_sympy(measure.expr), measure.uses, values))
                for name, measure in combinations_of(solution).items()
            },
        )

    def bound(term: Term) -> tuple[list[str], Callable[..., Numbers]]:
        names = sorted(symbols_in([term]))
        return names, _function_of(term, names, {})

    domains, conditions = model.domains, model.conditions
    return Evaluator(
        system,
        solution.size,
        domains,
        needs,
        [Condition(condition.what, condition.domain, *bound(from_sympy(condition.expr))) for condition in conditions],
        {
            name: Unspecified(*bound(mean), waived) if mean else Unspecified()
            for name, (mean, waived) in unspecified_means(model).items()
        },
    )
