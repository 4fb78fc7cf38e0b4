"""The working of a long run in which only the means of the laws matter."""

import sympy

from sojourn.algebra.term import Term, to_sympy
from sojourn.explain.balance import net_flow
from sojourn.explain.final_steps import conclude, normalise, solve_for
from sojourn.explain.record import Equation
from sojourn.explain.solved_process import SolvedProcess
from sojourn.explain.writer import Unknown
from sojourn.runtime.insensitive import flows
from sojourn.runtime.regenerative import Process


def long_run(solved: SolvedProcess, process: Process[Term]) -> None:
    """`solved` is the chain in which each clock of `process` is exponential, with its own mean."""
    writer, states = solved.writer, solved.states
    shares = {
        i: writer.constant(f"P[{solved.names[i]}]", f"{solved.letter}_{{{solved.subscript(i)}}}", solved.probability(i))
        for i in states
    }
    writer.step(
        "The clocks can overlap for ever, so the system need not regenerate. Let each law be exponential for now, ",
        *[
            "with its own mean. The long-run probability ",
            writer.mention(f"{solved.letter}_{{{writer.i}}}"),
            " of state ",
        ],
        *[writer.mention(writer.i), " then satisfies"],
        equations=[Equation(sympy.S.Zero, flow) for i in states if (flow := net_flow(solved, i, shares)) != 0],
    )
    normalise(solved, shares)
    solve_for(solved, {i: [Unknown(shares[i], solved.probability(i))] for i in states})
    [lasting] = solved.classes
    balances = []
    for sides in flows(process, solved.process, lasting).values():
        starting, firing = (sympy.Add(*(shares[i] * to_sympy(rate) for i, rate in side)) for side in sides)
        if starting != firing and Equation(starting, firing) not in balances:
            balances.append(Equation(firing, starting))
    writer.step(
        "No clock is cancelled or restarted, and no event starts two. In each state, the flow by which a clock fires ",
        "equals the flow that starts it" + (":" if balances else "."),
        equations=dict.fromkeys(balances),
    )
    writer.step(
        "By the theorem of Matthes (see Schassberger, “Insensitivity of steady-state distributions of generalized ",
        "semi-Markov processes”), these probabilities and the frequencies of the edges then hold for all laws with ",
        "those means.",
    )
    conclude(solved, shares, {})
