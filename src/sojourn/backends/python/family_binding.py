"""The arguments of the runtime's FamilyEvaluator, as source code. `formula.families.binding` has them in memory."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import TypedDict

import sympy

from sojourn.algebra.term import Term, call, fold, from_sympy, names_in, symbols_in
from sojourn.backends.identifiers import Namespace
from sojourn.backends.python.names import Names
from sojourn.backends.python.source import lambda_of, long_string, packed, string, table
from sojourn.formula.families.binding import FamilyBinding
from sojourn.levels.record import Ladder, Region
from sojourn.spec.measures import Combination


class LadderSource(TypedDict):
    variable: str
    arguments: Mapping[str, str]


def _in_pairs(node: Term, args: list[Term]) -> Term:
    """NumPy's minimum and maximum take two arguments."""
    if node.op == "call" and node.value in ("minimum", "maximum"):
        return reduce(lambda first, second: call(node.value, first, second), args)
    return Term(node.op, tuple(args), node.value) if args else node


class BindingWriter:
    def __init__(self, binding: FamilyBinding, names: Names) -> None:
        self.binding, self.names = binding, names
        self._levels = {ladder.level.name for _, ladder in binding.ladders}
        #: The identifiers of the level and of the mean times, and then those of all that a function may take.
        self._own = Namespace(names.taken).take_all([*sorted(self._levels), *binding.means])
        self._identifiers = {**names.parameters, **self._own}

    def _write(self, term: Term, local: Mapping[str, str] | None = None) -> str:
        return self.names.expression(fold([term], _in_pairs)[0], {**self._own, **(local or {})})

    def _taken(self, names: Iterable[str]) -> list[str]:
        """The level comes first."""
        return [self._identifiers[name] for name in sorted(names, key=lambda name: (name not in self._levels, name))]

    def _function(self, expr: sympy.Expr) -> str:
        return lambda_of(self._taken(names_in([expr])), self._write(from_sympy(expr)))

    def _comparison(self, slack: sympy.Expr, level: sympy.Symbol) -> str:
        if not slack.has(level):
            return f"{self._write(from_sympy(slack))} >= 0"
        rest, part = slack.as_independent(level, as_Add=True)
        left, sign, right = (-part, "<=", rest) if part.could_extract_minus_sign() else (part, ">=", -rest)
        return f"{self._write(from_sympy(left))} {sign} {self._write(from_sympy(right))}"

    def _test(self, region: Region, level: sympy.Symbol) -> str:
        parts = []
        for slack in region:
            if -slack not in region:
                parts.append(self._comparison(slack, level))
            elif region.index(slack) < region.index(-slack):
                parts.append(re.sub("[<>]=", "==", self._comparison(slack, level)))
        parts.sort(key=lambda part: "<=" in part)
        body = " & ".join(f"({part})" for part in parts) if len(parts) > 1 else "".join(parts) or "True"
        return lambda_of(self._taken(names_in(region)), body)

    def _call(self, name: str, fields: Iterable[object], indent: int) -> str:
        return packed(map(str, fields), f"{self.names.imported(name)}(", ")", indent)

    def _rewards(self, ladder: Ladder) -> str:
        written = {}
        for name, pieces in ladder.rewards.items():
            rewards = [
                self._call("Reward", [phase, self._test(where, ladder.level), self._function(value)], 12)
                for phase in pieces
                for where, value in pieces[phase]
            ]
            written[name] = _listed(rewards, 8, len(name) + 5)
        return table(written, 4, 10)

    def ladders(self) -> list[LadderSource]:
        found, variables = [], Namespace()
        for passage, ladder in self.binding.ladders:
            moves = [
                self._call(
                    "Move", [m.source, m.target, m.step, self._test(m.where, ladder.level), self._function(m.rate)], 8
                )
                for m in ladder.moves
                if m.rate is not None
            ]
            arguments = {"level": string(self._own[ladder.level.name]), "top": self._function(ladder.top)}
            arguments |= {"moves": _listed(moves, 4, 8), "rewards": self._rewards(ladder)}
            if passage is not None:
                arguments["is_passage"] = "True"
            if ladder.start != 0:
                arguments["start"] = self._function(ladder.start)
            if ladder.repair:
                arguments["repair"] = string(ladder.repair)
            word = "long_run" if passage is None else f"until_{self.names.measures[passage]}"
            found.append(LadderSource(variable=f"_{variables.take(word.upper())}", arguments=arguments))
        return found

    def _derived(self, measure: Combination) -> str:
        local = Namespace([*self.names.parameters.values(), *self.names.imports.values()]).take_all(measure.uses)
        others = self._taken(names_in([measure.expr]).difference(measure.uses))
        function = lambda_of([*local.values(), *others], self._write(from_sympy(measure.expr), local))
        return packed(
            [packed(map(string, measure.uses), "[", "]", 12), function],
            f"{self.names.imported('Derived')}(",
            ")",
            8,
            30,
        )

    def _with_names(self, term: Term) -> list[str]:
        used = symbols_in([term])
        return [self.names.parameter_list(used, 12), lambda_of(sorted(self._taken(used)), self._write(term))]

    def _law(self, clock: str) -> str:
        arguments = [self._identifiers[name] for name in self.binding.law_names(clock)]
        return lambda_of(arguments, self.names.law(clock))

    def evaluator_arguments(self, ladders: Sequence[LadderSource]) -> dict[str, str]:
        binding, names, sizes = self.binding, self.names, self.binding.family.sizes
        bounds = [self._call("Bound", [string(bound.rule), self._function(bound.slack)], 8) for bound in sizes.bounds]
        domains = {
            name: domain for name, domain in binding.domains.items() if name not in sizes.names or domain != "real"
        }
        arguments = {
            "sizes": packed((string(names.parameters[name]) for name in sizes.names), "[", "]", 4, 8),
            "bounds": _listed(bounds, 4, 8),
            "domains": table({names.parameters[name]: string(domain) for name, domain in domains.items()}, 4, 10),
            "ladders": packed((ladder["variable"] for ladder in ladders), "[", "]", 4, 10),
        }
        conditions = [
            self._call("Condition", [string(c.what), string(c.domain), *self._with_names(from_sympy(c.expr))], 8)
            for c in binding.conditions
        ]
        if conditions:
            arguments["conditions"] = _listed(conditions, 4, 12)
        laws = {}
        for name, (mean, waived) in binding.stated_means.items():
            fields = [*self._with_names(mean), names.parameter_list(waived, 12)] if mean else []
            laws[names.parameters[name]] = self._call("Unspecified", fields, 8)
        tables = {
            "derived": {name: self._derived(measure) for name, measure in binding.combinations.items()},
            "clocks": {clock: self._law(clock) for clock in binding.clocks},
            "means": {self._own[name]: string(clock) for name, clock in binding.means.items()},
            "laws": laws,
            "refusals": {name: long_string(reason, 8) for name, reason in binding.refusals.items()},
        }
        return arguments | {key: table(entries, 4, 12) for key, entries in tables.items() if entries}


def _listed(items: Sequence[str], indent: int, used: int) -> str:
    """Several items take a line each."""
    if len(items) < 2:
        return packed(items, "[", "]", indent, used)
    return "[" + "".join(f"\n{' ' * (indent + 4)}{item}," for item in items) + f"\n{' ' * indent}]"
