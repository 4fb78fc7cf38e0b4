"""The method of balance equations, for Markov chains, whose lack of memory allows one linear equation a state."""

from collections.abc import Mapping

import sympy

from sojourn.algebra.term import ONE, ZERO, to_sympy
from sojourn.explain.final_steps import conclude, normalise, solve_for
from sojourn.explain.record import Equation
from sojourn.explain.solved_process import SolvedProcess, weight_of, with_weights
from sojourn.explain.writer import Unknown
from sojourn.laws.law import Law
from sojourn.runtime.elimination import DOWN, UP, censor
from sojourn.runtime.rows import STOP


def obstacle(laws: Mapping[str, Law]) -> str | None:
    for clock, law in laws.items():
        if not law.phases:
            return f"clock {clock!r} is neither exponential nor Erlang with a numeric shape"
    return None


def _generator(solved: SolvedProcess) -> sympy.ImmutableMatrix:
    def entry(i: int, j: int) -> sympy.Expr:
        return -solved.exit_rate(i) if i == j else to_sympy(solved.layout.leaving[i].get(j, ZERO))

    return sympy.ImmutableMatrix([[entry(i, j) for j in solved.states] for i in solved.states])


def _matrix_letter(solved: SolvedProcess, letters: str) -> str:
    """A bold letter for a matrix, whose entries bear subscripts where it is too wide to print."""
    choices = [f"\\mathbf{{{letter}}}" for letter in letters]
    latex = solved.writer.table.claim(*choices)
    while solved.writer.table.has_subscripts(latex):
        latex = solved.writer.table.claim(*choices)
    return latex


def net_flow(solved: SolvedProcess, state: int, probabilities: dict[int, sympy.Expr]) -> sympy.Expr:
    leaving = solved.layout.leaving
    inflows = (to_sympy(row[state]) * probabilities[i] for i, row in leaving.items() if state in row and i != state)
    return sympy.Add(*inflows) - solved.exit_rate(state) * probabilities[state]


def long_run(solved: SolvedProcess) -> None:
    writer, states = solved.writer, solved.states
    letter = solved.letter
    names = {i: f"P[{solved.names[i]}]" for i in states}
    latex = {i: f"{letter}_{{{solved.subscript(i)}}}" for i in states}
    last = censor(with_weights(solved.discounted.rows), 0)
    transforms = {i: last.rewards[weight_of(i)] / last.transitions[STOP] for i in states}
    timed = {i: writer.in_time(names[i] + "(t)", latex[i], transforms[i], ZERO if i else ONE) for i in states}
    prose = ["Let ", writer.mention(f"{letter}_{{{writer.i}}}({writer.latex(writer.t)})")]
    prose += [" be the probability of state ", writer.mention(writer.i)]
    prose += [" at time ", writer.t, ". The system starts in ", *solved.listed([0]), ", and"]
    writer.step(
        *prose, equations=[Equation(sympy.Derivative(timed[i], writer.t), net_flow(solved, i, timed)) for i in states]
    )
    size = len(states)
    generator = writer.matrix("Q", _matrix_letter(solved, "QG"), size, size)
    order = ["With the ", *solved.listed(states), " in this order, the generator matrix is"]
    writer.step(*order, equations=[Equation(generator, _generator(solved))])
    limits = {i: writer.constant(names[i], latex[i], solved.probability(i)) for i in states}
    bold = writer.table.claim(r"\mathbf{P}", r"\boldsymbol{\pi}")
    vector = writer.matrix("P", bold, 1, size, [[solved.probability(i) for i in states]])
    prose = ["In the long run the derivatives vanish, so the row vector ", vector, " of the limits satisfies"]
    writer.step(*prose, equations=[Equation(vector * generator, sympy.ZeroMatrix(1, size))])
    flows = [net_flow(solved, i, limits) for i in states]
    writer.steps_if_any("that is,", equations=[Equation(sympy.S.Zero, flow) for flow in flows if flow != 0])
    normalise(solved, limits)
    solve_for(solved, {i: [Unknown(limits[i], solved.probability(i))] for i in states})
    conclude(solved, limits, {})


def passage(solved: SolvedProcess) -> None:
    writer, states, size = solved.writer, solved.states, len(solved.states)
    assert solved.passage
    matrix = writer.matrix("A", _matrix_letter(solved, "ASC"), size, size)
    prose = ["Deleting the rows and columns of the absorbing states from the generator leaves, for the "]
    prose += [*solved.listed(states), ","]
    writer.step(*prose, equations=[Equation(matrix, _generator(solved))])
    bold = writer.table.claim(r"\mathbf{p}", r"\mathbf{v}")
    start = writer.matrix("P(0)", f"{bold}(0)", 1, size, [[ZERO if i else ONE for i in states]])
    ones = writer.matrix("1", r"\mathbf{1}", size, 1, [[ONE]] * size)
    mean = solved.measure(solved.passage)
    prose = ["With the initial distribution ", start, " and a column of ones,"]
    writer.step(*prose, equations=[Equation(mean, sympy.MatMul(start, sympy.MatMul(-1, sympy.Inverse(matrix)), ones))])
    letter = solved.letter
    values = {}
    for i in states:
        exits, earned = censor(solved.rows, i)
        values[i] = sum((earned[k] for k in (UP, DOWN) if k in earned), ZERO) / exits[STOP]
    times = {
        i: writer.constant(f"T[{solved.names[i]}]", f"{letter}_{{{solved.subscript(i)}}}", values[i]) for i in states
    }
    onward = {
        i: [to_sympy(r) * times[j] for j, r in solved.layout.leaving[i].items() if j not in (i, STOP)] for i in states
    }
    mean_times = sympy.MatMul(-1, sympy.Inverse(matrix), ones)
    prose = ["The entries of ", mean_times, " are the mean times from each state, and solve"]
    writer.step(*prose, equations=[Equation(solved.exit_rate(i) * times[i], 1 + sympy.Add(*onward[i])) for i in states])
    writer.step("The first of them is the result:", equations=[Equation(mean, times[0])])
