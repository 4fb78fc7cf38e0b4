"""The frame that every method fills: the laws, the long run, and a section for each first passage."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import sympy

from sojourn.explain import insensitivity, races
from sojourn.explain.general_laws import generalised, introduce_laws
from sojourn.explain.solved_process import Solved, SolvedProcess, SolvedRaces, phased_clocks
from sojourn.explain.writer import Writer, listed, refusal
from sojourn.formula.solved_model import SolvedModel
from sojourn.laws.law import General, Law
from sojourn.runtime.elimination import UP
from sojourn.runtime.graphs import reachable
from sojourn.runtime.rows import STOP
from sojourn.solve.overlaps import Overlaps
from sojourn.solve.phase_expansion import Expansion, expand
from sojourn.spec.record import ModelSpec

#: Beyond this many states nobody reads the working, and a record holds the results alone.
MAX_STATES = 64


@dataclass(frozen=True)
class Method:
    title: str
    #: What writes the working of the long run, and of one first passage.
    long_run: Callable[[SolvedProcess], None]
    passage: Callable[[SolvedProcess], None]
    #: Why the method does not fit a model whose running clocks have these laws, if it does not.
    obstacle: Callable[[Mapping[str, Law]], str | None] = lambda laws: None
    #: Whether every clock is followed phase by phase. Otherwise the laws are left general.
    all_phases: bool = False
    uses_hazard_rates: bool = False
    #: Whether the letter of a state's probability also stands for a density in a clock's time.
    uses_state_densities: bool = False


def _absorbs(solved: Solved, measure: sympy.Symbol) -> bool:
    """Whether the passage ends. The working then goes on."""
    if solved.is_finite:
        names = solved.target_names()
        opening, verb = ("Here state ", " is") if len(names) == 1 else ("Here states ", " are")
        solved.writer.step(opening, *listed(names), verb, " made absorbing.")
    else:
        solved.writer.step("The system may never reach the target set, so ", measure, " is infinite.")
    return solved.is_finite


def _passage(writer: Writer, method: Method, model: ModelSpec, expansion: Expansion, name: str) -> None:
    process, measure = expansion.process, writer.mention(writer.measure(name))
    stop = process.targets[name]
    if 0 in stop:
        writer.step("The system starts in the target set, so ", measure, " is zero.")
    elif not process.has_events:
        solved = SolvedProcess(writer, model, expansion, name)
        if _absorbs(solved, measure):
            method.passage(solved)
    elif STOP not in reachable(process.successors(stop), [0]):
        writer.step("The system never reaches the target set, so ", measure, " is infinite.")
    else:
        raced = SolvedRaces(writer, model, expansion, name)
        if _absorbs(raced, measure):
            races.passage(raced)


def _long_run(writer: Writer, method: Method, model: ModelSpec, expansion: Expansion) -> None:
    overlaps = Overlaps(model, expansion)
    if not expansion.process.has_events:
        method.long_run(SolvedProcess(writer, model, expansion))
    elif overlaps.endless():
        chain = Expansion(overlaps.with_means(), expansion.origins)
        insensitivity.long_run(SolvedProcess(writer, model, chain), expansion.process)
    else:
        races.long_run(SolvedRaces(writer, model, expansion))


def _working(
    writer: Writer, method: Method, model: ModelSpec, expansion: Expansion, refusals: Mapping[str, str]
) -> None:
    phased = phased_clocks(expansion)
    if phased:
        phase = writer.symbols.index("any phase", "kvz")
        prose = ["The time of ", *listed(phased), " passes through exponential phases; "]
        prose += [writer.mention(f"{writer.i}.{phase}"), " is phase ", writer.mention(phase)]
        prose += [" of state ", writer.mention(writer.i), "."]
        writer.step(*prose)
    if any(edge.immediate for edge in model.edges):
        writer.step("A state that is left at once takes no time, so its edges are joined to those that lead into it.")

    def expanded_for(passage: str | None) -> Expansion:
        """Without the copies of states that only remember the end of another passage."""
        if not any(origin.passed for origin in expansion.origins):
            return expansion
        others = expansion.process.targets.keys() - {passage}
        measures = {name: measure for name, measure in model.measures.items() if name not in others}
        return expand(model, measures, all_phases=method.all_phases)

    if UP in refusals:
        writer.step(f"The long run has no closed form: {refusal(model, refusals[UP])}.")
    else:
        with writer.unless_too_long():
            _long_run(writer, method, model, expanded_for(None))
    for name in expansion.process.targets:
        writer.section("Mean time to failure" if name == "mttf" else f"First passage: {name}", model)
        if name in refusals:
            writer.step(f"This has no closed form: {refusal(model, refusals[name])}.")
            continue
        with writer.unless_too_long():
            _passage(writer, method, model, expanded_for(name), name)


def write(writer: Writer, method: Method, results: SolvedModel, races_in_cases: bool) -> dict[str, General]:
    """The working of the measures that have a closed form. Returns the general law of each clock in it."""
    model = writer.model if method.all_phases else generalised(writer, writer.model)
    expansion = expand(model, model.measures, all_phases=method.all_phases)
    general = {clock: law for clock, law in model.unspecified.items() if clock in expansion.process.clock_names()}
    has_races = expansion.process.has_events
    is_insensitive = has_races and UP not in results.refusals and Overlaps(model, expansion).endless()
    writer.section(f"Derivation by {'insensitivity' if is_insensitive else method.title}", model)
    introduce_laws(writer, general, method.uses_hazard_rates, has_races or races_in_cases)
    if any(map(results.solution.doubtful_regions, results)):
        writer.step(
            "The working takes every outcome of a race between clocks to be possible. Fixed or bounded times can rule "
            "some out, and the closed forms below say where that matters."
        )
    size = len(expansion.origins)
    if size <= MAX_STATES:
        _working(writer, method, model, expansion, results.refusals)
    else:
        writer.step(f"With {size:,} states the working is too long to print; the limit is {MAX_STATES}.")
    return general
