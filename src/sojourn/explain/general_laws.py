"""The working leaves the laws of the clocks general, and introduces the functions of each."""

from collections.abc import Mapping

import sympy

from sojourn.algebra.integrals import PDF, SF
from sojourn.algebra.latex import starred
from sojourn.explain.record import LawFunctions
from sojourn.explain.writer import Writer, listed
from sojourn.laws.law import General
from sojourn.solve.phase_expansion import expand
from sojourn.spec import variants
from sojourn.spec.record import ModelSpec


def running_clocks(model: ModelSpec) -> dict[str, set[int]]:
    """The reachable states in which each clock runs."""
    reached = {origin.state for origin in expand(model, {}).origins}
    found: dict[str, set[int]] = {}
    for edge in model.edges:
        if (
            edge.clock
            and edge.source in reached
            and edge.weight != 0
            and model.clocks[edge.clock].moment(1).is_finite is not False
        ):
            found.setdefault(edge.clock, set()).add(edge.source)
    return found


def _stand_in(writer: Writer) -> General:
    """A general law with a symbol and a mean of its own."""
    table = writer.table
    symbol = table.fresh("B")
    while not table.is_free(starred(table.notation[symbol])):
        symbol = table.fresh("B")
    own = table.notation[symbol]
    table.reserve(starred(own))
    mean = table.claim(r"\bar{b}" + own[1:] if own.startswith("B") else r"\bar{b}", f"\\bar{{m}}_{{{own}}}")
    return General(symbol, sympy.Symbol(writer.declare(f"mean[{symbol}]", mean)))


def _law_letters(writer: Writer, symbol: str, alone: bool) -> list[str]:
    """The LaTeX of the density, the survival function and the hazard rate of a general law."""
    own = writer.table.notation[symbol]
    densities, survivals = [f"f_{{{own}}}"], [f"\\bar{{F}}_{{{own}}}"]
    if own[0].isalpha():
        densities.insert(0, own[0].lower() + own[1:])
        survivals.insert(0, f"\\bar{{{own[0].upper()}}}{own[1:]}")
    hazards = ["h", f"h_{{{own}}}"] if alone else [f"h_{{{own}}}"]
    # The density of g^* is g, a letter that was kept for it.
    density = own if densities[0] == own and symbol in writer.symbols.unstarred else writer.table.claim(*densities)
    return [density, writer.table.claim(*survivals), writer.table.claim(*hazards)]


def _left_general(model: ModelSpec) -> list[str]:
    process = expand(model, {}).process
    if process.has_events:
        return [clock for clock in model.clocks if clock in process.clock_names()]
    paused = {clock for state in model.states for clock in state.paused}
    running = running_clocks(model)
    found: list[str] = []
    occupied: set[int] = set()

    def turn(clock: str) -> tuple[bool, bool, bool]:
        phases = model.clocks[clock].phases
        return phases is not None, phases == 1, clock not in process.clock_names()

    for clock in sorted(running, key=turn):
        if occupied.isdisjoint(running[clock]) and (clock not in paused or clock in process.clock_names()):
            occupied |= running[clock]
            found.append(clock)
    return found


def generalised(writer: Writer, model: ModelSpec) -> ModelSpec:
    """`model` with a general law for each clock, apart from phase-type clocks that run beside another."""
    laws = {clock: model.clocks[clock] for clock in _left_general(model)}
    return variants.with_laws(
        model, {c: law if isinstance(law, General) else _stand_in(writer) for c, law in laws.items()}
    )


def introduce_laws(writer: Writer, general: Mapping[str, General], hazards: bool, in_races: bool) -> None:
    symbols = list(dict.fromkeys(law.symbol for law in general.values()))
    for symbol in symbols:
        letters = _law_letters(writer, symbol, alone=len(symbols) == 1)
        roles = zip(LawFunctions._fields, letters, strict=True)
        names = [writer.declare(f"{role}[{symbol}]", f"{latex}(#)") for role, latex in roles]
        writer.laws[symbol] = LawFunctions(*names)
        if in_races:
            writer.notation |= {
                f"{symbol}.{kind}": f"{latex}(#)" for kind, latex in zip((PDF, SF), letters, strict=False)
            }
        clocks = [clock for clock, law in general.items() if law.symbol == symbol]
        density, survival, hazard = (sympy.Function(name)(writer.t) for name in names)
        law = general[clocks[0]]
        writer.step(
            *["The time of ", *listed(clocks), " has density ", density, ", survival function ", survival],
            *([", hazard rate ", hazard] if hazards else []),
            *[", Laplace transform ", law.transform(writer.s), " and mean ", law.moment(1), "."],
        )
