"""The arguments of the runtime's System and Evaluator, as source code. `formula.runtime_binding` has them in memory."""

from collections.abc import Iterable, Mapping, Sequence

from sojourn.algebra.term import Term, from_sympy, symbols_in
from sojourn.backends.identifiers import Namespace
from sojourn.backends.python.names import Names
from sojourn.backends.python.source import lambda_of, long_string, packed, string, table
from sojourn.formula.runtime_binding import combinations_of, needs_in_time, unspecified_means
from sojourn.formula.solved_model import SolvedModel
from sojourn.runtime.regenerative import Event
from sojourn.solve.solution import Solution


def _name_tuple(names: Sequence[str]) -> str:
    return f"({', '.join(map(string, names))}{',' if len(names) == 1 else ''})"


def system_arguments(solution: Solution, names: Names) -> dict[str, str]:
    process, write = solution.process, names.expression

    def amounts(tables: Mapping[str, Mapping[int, Term]]) -> dict[str, str]:
        written = {name: {i: write(term) for i, term in row.items()} for name, row in tables.items()}
        return {name: table(row, 12, len(name) + 5) for name, row in written.items()}

    def combination(uses: Sequence[str], term: Term) -> str:
        local = Namespace([*names.parameters.values(), *names.imports.values()]).take_all(uses)
        function = lambda_of(local.values(), write(term, local))
        return packed([packed(map(string, uses), "[", "]", 16), function], "(", ")", 12, 30)

    def event(fields: Event[Term]) -> str:
        source, target, weight, clock, kept, counted = fields
        fired = "None" if clock is None else string(clock)
        return f"({source}, {target}, {write(weight)}, {fired}, {_name_tuple(kept)}, {_name_tuple(counted)})"

    moves = [f"({i}, {j}, {write(rate)}, {keeps})" for i, j, rate, keeps in process.moves]
    firings = [f"({i}, {j}, {write(probability)})" for i, j, probability in process.firings]
    arguments = {"moves": packed(moves, "[", "]", 8, 10)}
    if firings:
        arguments["firings"] = packed(firings, "[", "]", 8, 10)
    if process.events:
        arguments["events"] = packed(map(event, process.events), "[", "]", 8, 10)
    if process.instant_start:
        arguments["instant_start"] = "True"
    tables: dict[str, Mapping[int, str] | Mapping[str, str]] = {
        "clocks": {i: string(clock) for i, clock in process.clocks.items()},
        "running": {i: _name_tuple(clocks) for i, clocks in process.running.items()},
        "paused": {i: _name_tuple(clocks) for i, clocks in process.paused.items()},
        "laws": {clock: names.law(clock) for clock in process.clock_names()},
        "rewards": amounts(process.rewards),
        "counts": amounts(process.counts),
        "targets": {
            name: packed(map(str, sorted(states)), "{", "}", 12, len(name) + 5) if states else "set()"
            for name, states in process.targets.items()
        },
        "combinations": {
            name: combination(measure.uses, from_sympy(measure.expr))
            for name, measure in combinations_of(solution).items()
        },
    }
    return arguments | {key: table(entries, 8, 14) for key, entries in tables.items() if entries}


def evaluator_arguments(results: SolvedModel, names: Names) -> dict[str, str]:
    model = results.model

    def needs(by_measure: Mapping[str, Iterable[str]]) -> str:
        return table({name: names.parameter_list(used, 8, len(name) + 5) for name, used in by_measure.items()}, 4, 16)

    def as_function(term: Term) -> list[str]:
        """The parameters of `term`, and a function of them."""
        used = symbols_in([term])
        identifiers = sorted(names.parameters[name] for name in used)
        return [names.parameter_list(used, 12), lambda_of(identifiers, names.expression(term))]

    arguments = {
        "states": str(results.solution.size),
        "domains": table({names.parameters[name]: string(domain) for name, domain in model.domains.items()}, 4, 10),
        "needs": needs({name: formula.needs for name, formula in results.items()}),
        "needs_in_time": needs(needs_in_time(results.solution)),
    }
    conditions, laws = [], {}
    for condition in model.conditions:
        fields = [string(condition.what), string(condition.domain), *as_function(from_sympy(condition.expr))]
        conditions.append(packed(fields, f"{names.imported('Condition')}(", ")", 8))
    for name, (mean, waived) in unspecified_means(model).items():
        fields = [*as_function(mean), names.parameter_list(waived, 12)] if mean else []
        laws[names.parameters[name]] = packed(fields, f"{names.imported('Unspecified')}(", ")", 8, 20)
    if conditions:
        arguments["conditions"] = packed(conditions, "[", "]", 4, 12)
    if laws:
        arguments["laws"] = table(laws, 4, 6)
    if results.refusals:
        arguments["refusals"] = table(
            {name: long_string(reason, 8) for name, reason in results.refusals.items()}, 4, 10
        )
    return arguments
