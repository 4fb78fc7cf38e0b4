"""The method of regenerative points.

Between regenerations only one clock ages, so renewal equations serve any law without a supplementary variable (Çinlar,
"Markov renewal theory").
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import sympy

from sojourn.algebra.functions import canonical
from sojourn.algebra.term import ONE, ZERO, Term, as_term, call, from_sympy, symbol, to_sympy, total
from sojourn.display.meanings import measure_meaning
from sojourn.errors import TooLargeError
from sojourn.explain.final_steps import absorption
from sojourn.explain.record import Convolution, Equation, Piece
from sojourn.explain.solved_process import SolvedProcess
from sojourn.explain.writer import small_budget, spelled
from sojourn.runtime.arithmetic import add_to
from sojourn.runtime.elimination import DOWN, UP, censor
from sojourn.runtime.graphs import reachable, reverse
from sojourn.runtime.rows import STOP, Column, ExtraColumn, Row
from sojourn.solve import fraction_free
from sojourn.solve.field import Field
from sojourn.solve.partial_fractions import Mode
from sojourn.solve.spectrum import expectations, in_time, until_firing

_CYCLE = ExtraColumn("cycle")


@dataclass(frozen=True)
class _Flow:
    """Something that accrues between two regenerations: its density in time, transform, total and first moment."""

    density: Term
    transform: Term
    total: Term
    moment: Term


class _Route(NamedTuple):
    """From one regeneration to the next."""

    start: int
    end: int
    #: The states that are passed on the way.
    via: tuple[int, ...]


class _Regenerative:
    def __init__(self, solved: SolvedProcess) -> None:
        self.solved, self.writer = solved, solved.writer
        self.t = from_sympy(self.writer.t)
        self.starts = solved.layout.regenerating
        #: A passage has a kernel of its own, whose symbols are marked.
        self.mark = r"\tilde" if solved.passage else ""
        #: The symbols that `kernel` introduces: q(t) and p of each route, and m of each start that is ever left.
        self.densities: dict[_Route, sympy.Expr] = {}
        self.probabilities: dict[_Route, sympy.Symbol] = {}
        self.cycles: dict[int, sympy.Symbol] = {}

    def head(self, stems: str, *states: int, via: tuple[int, ...] = (), script: str = "") -> tuple[str, str]:
        """The name and the LaTeX of an unknown."""
        solved = self.solved
        names = ",".join(solved.names.get(state, "f") for state in states)
        through = ",".join(solved.subscript(state) for state in via)
        script = f"({through})" if via else script
        latex = f"{self.solved.marked(stems)}_{{{solved.subscript(*states)}}}" + (f"^{{{script}}}" if script else "")
        return f"{stems.split()[0]}[{names}]" + (f"({through})" if via else ""), latex

    def mention(self, stems: str, subscript: str, timed: bool = False) -> sympy.Symbol:
        latex = f"{self.solved.marked(stems)}_{{{subscript}}}"
        return self.writer.mention(f"{latex}({self.writer.latex(self.writer.t)})" if timed else latex)

    def flow(self, start: int, per_time: Mapping[int, Term], per_firing: Mapping[int, Term]) -> _Flow:
        solved = self.solved
        if start not in solved.process.clocks:
            rate, amount = self.exit(start), per_time.get(start, ZERO)
            decay = in_time({Mode(rate, 0): amount}, self.t)
            out = from_sympy(rate)
            return _Flow(decay, amount / (out + from_sympy(self.writer.s)), amount / out, amount / out**2)
        density, survival, _ = (call(name, self.t) for name in solved.law_functions(start))
        signals = {j: signal for j, signal in solved.signals[start].items() if j in per_time or j in per_firing}

        def weighted(fired: Mapping[int, Term | int], held: Mapping[int, Term | int]) -> list[Term]:
            pairs = ((fired, per_firing), (held, per_time))
            return [total(as_term(row[j]) * amounts[j] for j in row if j in amounts) for row, amounts in pairs]

        paths = {j: in_time(signal, self.t) for j, signal in signals.items()}
        firing, waiting = map(self.writer.tidy, weighted(paths, paths))
        later = {
            j: {Mode(m.pole, m.order + 1, m.power): (m.order + 1) * c for m, c in f.items()} for j, f in signals.items()
        }
        return _Flow(
            firing * density + waiting * survival,
            total(weighted(*(matrix[start] for matrix in solved.discounted.expectations[start]))),
            total(weighted(solved.fired[start], solved.held[start])),
            total(weighted(*(matrix[start] for matrix in expectations(solved.law(start), {start: later})))),
        )

    def exit(self, state: int) -> sympy.Expr:
        layout = self.solved.layout
        return canonical(to_sympy(total([*layout.leaving[state].values(), *layout.keeping.get(state, {}).values()])))

    def routes(self) -> dict[_Route, _Flow]:
        layout = self.solved.layout
        sources = reverse(layout.keeping)
        # By the last state of each route: the rate at which it ends there, and the probability that a firing ends it.
        found: dict[_Route, tuple[dict[int, Term], dict[int, Term]]] = {}
        for start in self.starts:
            reach = reachable(layout.keeping, [start])
            for last in reach:
                via = tuple(sorted(set(reach).intersection(reachable(sources, [last])) - {start}))
                for end, rate in layout.leaving.get(last, {}).items():
                    per_time, _ = found.setdefault(_Route(start, end, via), ({}, {}))
                    per_time[last] = rate
                for end, probability in layout.branches.get(last, {}).items():
                    _, per_firing = found.setdefault(_Route(start, end, via), ({}, {}))
                    per_firing[last] = probability
        return {route: self.flow(route.start, *amounts) for route, amounts in found.items()}

    def integral(self, integrand: Term) -> Term:
        return call("Integral", integrand, self.t)

    def introduction(self, routes: Iterable[_Route]) -> list[Piece]:
        writer, solved = self.writer, self.solved
        passed = [state for state in solved.states if state not in self.starts]
        prose = ["The process regenerates on entering ", *solved.listed(self.starts)]
        prose += [" other than under a running clock" if solved.layout.blocks else ""]
        if passed:
            prose += ["; it never does in ", *solved.listed(passed)]
        origin, end = writer.i, writer.symbols.index("next state", "jlrn")
        pair = origin + end if origin.isalpha() else f"{origin} {end}"
        prose += [". Let ", self.mention("q k", pair, True), " be the density of the time from a regeneration in "]
        prose += [writer.mention(origin), " to the next one, in ", writer.mention(end), "."]
        if solved.passage:
            prose += [" The index ", writer.mention(solved.absorbed), " stands for absorption."]
        if any(route.via for route in routes):
            prose += [" A superscript lists the states passed on the way."]
        return prose

    def kernel(self) -> None:
        writer, flows = self.writer, self.routes()

        def head(stems: str, route: _Route) -> tuple[str, str]:
            return self.head(stems, route.start, route.end, via=route.via)

        def by_integral(stems: str, weight: Term) -> dict[_Route, sympy.Symbol]:
            return {r: writer.constant(*head(stems, r), self.integral(weight * f.density)) for r, f in flows.items()}

        prose = self.introduction(flows)
        self.densities = {route: writer.in_time(*head("q k", route), f.transform, ZERO) for route, f in flows.items()}
        writer.step(*prose, equations=[spelled(self.densities[route], flow.density) for route, flow in flows.items()])
        self.probabilities, moments = by_integral("p rho", ONE), by_integral("m kappa", self.t)
        writer.steps_if_any(
            "Their integrals are the transition probabilities",
            equations=[spelled(self.probabilities[route], writer.tidy(flow.total)) for route, flow in flows.items()],
        )
        writer.steps_if_any(
            "and their first moments are",
            equations=[spelled(moments[route], writer.tidy(flow.moment)) for route, flow in flows.items()],
        )
        moving = dict.fromkeys(route.start for route in flows)
        lengths = {i: self.flow(i, dict.fromkeys(self.solved.states, ONE), {}).total for i in moving}
        self.cycles = {i: writer.constant(*self.head("m kappa", i), lengths[i]) for i in moving}
        equations = [self.sojourn(i) for i in moving]
        for i, cycle in self.cycles.items():
            equations += [Equation(cycle, sympy.Add(*(moments[route] for route in flows if route.start == i)))]
        prose = ["The mean sojourn time ", self.mention("mu tau eta", writer.i), " in a state, and the mean time "]
        prose += [self.mention("m kappa", writer.i), " from a regeneration there to the next, are"]
        writer.steps_if_any(*prose, equations=equations)

    def sojourn(self, state: int) -> Equation:
        rate = self.exit(state)
        staying = in_time({Mode(rate, 0): ONE}, self.t)
        mean = ONE / from_sympy(rate)
        if state in self.solved.process.clocks:
            staying *= call(self.solved.law_functions(state).survival, self.t)
            mean = until_firing(self.solved.law(state), rate, 0)
        return spelled(self.writer.constant(*self.head("mu tau eta", state), self.integral(staying)), mean)

    def renewals(self, functions: Mapping[int, sympy.Expr], direct: Mapping[int, sympy.Expr]) -> list[Equation]:
        onward: dict[int, list[sympy.Expr]] = {i: [] for i in functions}
        for route, density in self.densities.items():
            if route.end != STOP:
                onward[route.start].append(Convolution(density, functions[route.end]))
        return [Equation(functions[i], direct.get(i, 0) + sympy.Add(*onward[i])) for i in functions]

    def transform_from(self, start: int, rewards: list[str]) -> Term:
        last = censor(self.solved.discounted.rows, start)
        return total(last.rewards[name] for name in rewards if name in last.rewards) / last.transitions[STOP]

    def limits(self, states: list[int], columns: Mapping[Column, Mapping[int, sympy.Expr]]) -> Row[Term] | None:
        """The last row of the elimination, in the symbols of this derivation; None if it is too long to print."""
        rows = {
            i: Row({}, {name: from_sympy(column[i]) for name, column in columns.items() if i in column}) for i in states
        }
        for (start, end, _), probability in self.probabilities.items():
            if start in rows and end != start:
                is_certain = sum(route.start == start for route in self.probabilities) == 1
                add_to(rows[start].transitions, end, ONE if is_certain else from_sympy(probability))
        field = Field([entry for row in rows.values() for entry in row.entries()], small_budget())
        try:
            last = fraction_free.censor(field, {i: row.transformed(field) for i, row in rows.items()}, states[0])
            # The writer's search for short spellings runs out, and the rewards have the first call on it.
            rewards = {column: self.writer.compacted(ratio) for column, ratio in last.rewards.items()}
            return Row({target: self.writer.compacted(ratio) for target, ratio in last.transitions.items()}, rewards)
        except TooLargeError:
            self.writer.step("Their solution is too long to print in these symbols; the closed form is given below.")
            return None

    def define(self, stem: str, term: Term, numbered: bool = False) -> tuple[sympy.Symbol, Equation]:
        """A numerator or a denominator, under the letter `stem` if that is free, and otherwise with a number."""
        table = self.writer.table
        marked = f"{self.mark}{{{stem}}}"
        if not numbered and table.is_free(marked):
            latex = table.claim(marked)
        else:
            latex = table.notation[next(table.numbered(stem))]
        name = self.writer.constant(f"{stem}[]", latex, term)
        return name, spelled(name, term)

    def passage(self) -> None:
        writer, solved = self.writer, self.solved
        assert solved.passage
        s = symbol(writer.s.name)
        densities = {
            i: writer.in_time(*self.head("phi chi", i), ONE - s * self.transform_from(i, [UP, DOWN]), ZERO)
            for i in self.starts
        }
        absorbing = {route: density for route, density in self.densities.items() if route.end == STOP}
        direct = {i: sympy.Add(*(q for route, q in absorbing.items() if route.start == i)) for i in self.starts}
        typical = self.mention("phi chi", writer.i, True)
        prose = ["The density ", typical, " of the time to absorption from a regeneration in "]
        prose += [writer.mention(writer.i), " satisfies the renewal equations"]
        writer.step(*prose, equations=self.renewals(densities, direct))
        last = self.limits(self.starts, {_CYCLE: self.cycles})
        if last is not None and last.entries():
            above, first = self.define("N", last.rewards[_CYCLE])
            below, second = self.define("D", last.transitions[STOP])
            prose = ["Taking Laplace transforms, and their slope at ", sympy.Eq(writer.s, 0), ","]
            writer.step(*prose, equations=[Equation(solved.measure(solved.passage), above / below), first, second])

    def measure(self, name: str) -> dict[int, sympy.Expr]:
        """The renewal equations of one long-run measure. Returns what each regeneration earns."""
        writer, solved = self.writer, self.solved
        latex, letter = writer.measure(name), writer.symbols.measure_from_state(writer.model, name)
        rewards, counts = solved.process.rewards[name], solved.process.counts.get(name, {})
        flows = {i: self.flow(i, rewards, counts) for i in self.starts}
        flows = {i: flow for i, flow in flows.items() if not flow.density.equals(0)}
        head = partial(self.head, "M W Y", script=latex)
        direct = {i: writer.in_time(*head(i), flow.transform, ZERO) for i, flow in flows.items()}
        timed = {}
        for i in self.starts:
            printed = f"{{{letter}}}_{{{solved.subscript(i)}}}"
            timed[i] = writer.in_time(f"{name}[{solved.names[i]}]", printed, self.transform_from(i, [name]), ZERO)
        meaning = measure_meaning(solved.model, name).removeprefix("long-run ")
        prose = ["Let ", writer.mention(f"{{{letter}}}_{{{writer.i}}}({writer.latex(writer.t)})")]
        prose += [f" be the {meaning} at time ", writer.t]
        prose += [" after a regeneration in ", writer.mention(writer.i), ". Then"]
        writer.step(*prose, equations=self.renewals(timed, direct))
        earned = {i: writer.constant(*head(i), self.integral(flows[i].density)) for i in flows if i in self.cycles}
        writer.steps_if_any(
            "where the parts before the next regeneration, and their integrals over time, are",
            equations=[spelled(direct[i], flow.density) for i, flow in flows.items()]
            + [spelled(amount, writer.tidy(flows[i].total)) for i, amount in earned.items()],
        )
        return earned

    def long_run(self) -> None:
        writer, solved = self.writer, self.solved
        columns = {name: self.measure(name) for name in solved.process.rewards if name != DOWN}
        with_cycles: dict[Column, Mapping[int, sympy.Expr]] = dict([*columns.items(), (_CYCLE, self.cycles)])
        values = dict.fromkeys(columns, sympy.S.Zero)
        definitions = []
        for closed, share in zip(solved.classes, absorption(solved), strict=True):
            if closed[0] not in self.cycles:
                for name in columns:
                    values[name] += share * to_sympy(solved.process.rewards[name].get(closed[0], ZERO))
                continue
            last = self.limits(closed, with_cycles)
            if last is None:
                return
            below, equation = self.define("D", last.rewards[_CYCLE], numbered=len(solved.classes) > 1)
            definitions.append(equation)
            for name in columns:
                above, equation = self.define("N", last.rewards.get(name, ZERO), numbered=True)
                values[name] += share * above / below
                definitions.append(equation)
        writer.step(
            *["Taking Laplace transforms, multiplying by ", writer.s],
            " and letting it go to 0 gives the long-run values",
            equations=[Equation(solved.measure(name), value) for name, value in values.items()],
        )
        writer.steps_if_any("where", equations=definitions)


def long_run(solved: SolvedProcess) -> None:
    method = _Regenerative(solved)
    method.kernel()
    method.long_run()


def passage(solved: SolvedProcess) -> None:
    method = _Regenerative(solved)
    method.kernel()
    method.passage()
