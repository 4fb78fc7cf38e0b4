"""The steps with which the methods end: the shares of the closed classes, normalising, solving, and the measures."""

from collections.abc import Mapping, Sequence

import sympy

from sojourn.algebra.term import ZERO, to_sympy, total
from sojourn.explain.record import Equation
from sojourn.explain.solved_process import Solved, SolvedProcess
from sojourn.explain.writer import Unknown
from sojourn.runtime.elimination import censor, exit_into, transient_rows


def absorption(solved: Solved) -> list[sympy.Expr]:
    """The probability of ending in each closed class, with the steps that derive it if there are several."""
    if len(solved.classes) == 1:
        return [sympy.S.One]
    writer = solved.writer
    letter = writer.letter("absorption", "w omega W")
    home = {state: k for k, members in enumerate(solved.classes) for state in members}
    passing = [state for state in solved.rows if state not in home]
    jumps = {i: solved.rows[i].transitions for i in passing}
    exits = transient_rows(solved.rows, solved.classes)
    last = {i: censor(exits, i).transitions for i in passing}
    shares = []
    for k, closed in enumerate(solved.classes):
        chance = {i: last[i].get(exit_into(k), ZERO) / total(last[i].values()) for i in passing}
        ends = {
            i: writer.constant(
                f"w{k + 1}[{solved.names[i]}]", f"{letter}_{{{solved.subscript(i)}}}^{{({k + 1})}}", chance[i]
            )
            for i in passing
        }
        ends |= {j: sympy.Integer(int(home[j] == k)) for j in home}
        equations = [
            Equation(
                to_sympy(writer.tidy(total(row.values()))) * ends[i],
                sympy.Add(*(to_sympy(writer.tidy(weight)) * ends[j] for j, weight in row.items())),
            )
            for i, row in jumps.items()
        ]
        writer.step(
            *[f"Closed class {k + 1} consists of ", *solved.listed(solved.members(closed)), ". The probability "],
            writer.mention(f"{letter}_{{{writer.i}}}^{{({k + 1})}}"),
            " of ending in it from a transient state satisfies",
            equations=equations,
        )
        writer.solution(["so that"], [Unknown(ends[0], chance[0])])
        shares.append(ends[0])
    return shares


def conclude(solved: SolvedProcess, probabilities: Mapping[int, sympy.Expr], firings: Mapping[int, sympy.Expr]) -> None:
    """The measures in terms of the state probabilities and of the rate at which each state's clock fires."""
    if solved.passage:
        equation = Equation(solved.measure(solved.passage), sympy.Add(*probabilities.values()))
        solved.writer.step("The mean time is the sum of these:", equations=[equation])
        return
    equations = []
    for name, rewards in solved.process.rewards.items():
        parts = [to_sympy(rate) * probabilities[state] for state, rate in rewards.items()]
        parts += [to_sympy(count) * firings[state] for state, count in solved.process.counts.get(name, {}).items()]
        equations.append(Equation(solved.measure(name), sympy.Add(*parts)))
    solved.writer.step("The long-run measures are then", equations=equations)


def normalise(solved: SolvedProcess, probabilities: Mapping[int, sympy.Expr]) -> None:
    lasting = {state for closed in solved.classes for state in solved.members(closed)}
    transient = [Equation(probabilities[state], sympy.S.Zero) for state in solved.states if state not in lasting]
    solved.writer.steps_if_any("The system leaves the transient states for good:", equations=transient)
    shares = absorption(solved)
    equations = [
        Equation(sympy.Add(*(probabilities[state] for state in solved.members(closed))), share)
        for closed, share in zip(solved.classes, shares, strict=True)
    ]
    solved.writer.step(
        "The normalising condition is" if len(shares) == 1 else "Each class holds its share:", equations=equations
    )


def solve_for(solved: SolvedProcess, unknowns: Mapping[int, Sequence[Unknown]]) -> None:
    """Print the unknowns of each state: in the long run as multiples of one in their class, which comes last."""
    writer = solved.writer
    if solved.passage:
        writer.solution(["Solving,"], [unknown for of_state in unknowns.values() for unknown in of_state])
        return
    for closed in solved.classes:
        first, *others = (unknown for state in solved.members(closed) for unknown in unknowns[state])
        multiples = [Unknown(other.symbol, other.value / first.value) for other in others]
        writer.solution(["Solving in terms of ", first.symbol, ","], multiples, factor=first.symbol)
        writer.solution(["and by the normalising condition"], [first])
