"""The working leaves the laws of the clocks general, and introduces the functions of each."""

from collections.abc import Mapping

import sympy

from sojourn.algebra.integrals import CDF, PDF, SF
from sojourn.algebra.latex import starred
from sojourn.explain.record import LawFunctions, Piece
from sojourn.explain.writer import Writer, listed
from sojourn.laws.deterministic import Deterministic
from sojourn.laws.law import General, Law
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
    writer.symbols.unstarred.add(symbol)
    mean = table.claim(r"\bar{b}" + own[1:] if own.startswith("B") else r"\bar{b}", f"\\bar{{m}}_{{{own}}}")
    return General(symbol, sympy.Symbol(writer.declare(f"mean[{symbol}]", mean)))


def _distribution_letter(writer: Writer, symbol: str) -> str:
    """The law's own letter if that is a capital. A small one is kept for the density."""
    own = writer.table.notation[symbol]
    if own[0].isupper() and symbol in writer.symbols.unstarred:
        return own
    capitals = [own[0].upper() + own[1:]] if own[0].islower() else []
    return writer.table.claim(*capitals, f"F_{{{own}}}")


def _law_letters(writer: Writer, symbol: str, alone: bool, distribution: str | None) -> list[str]:
    """The LaTeX of the density, the survival function and the hazard rate of a general law."""
    own = writer.table.notation[symbol]
    densities, survivals = [f"f_{{{own}}}"], [f"\\bar{{F}}_{{{own}}}"]
    if own[0].isalpha():
        densities.insert(0, own[0].lower() + own[1:])
        if distribution in (None, own[0].upper() + own[1:]):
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


def _without_density(law: Law, density: sympy.Expr) -> list[Piece]:
    """What stands for the density of a law with atoms."""
    if isinstance(law, Deterministic):
        prose = [" It is fixed, and so has no density: ", density, " stands for a unit mass at ", law.moment(1)]
    else:
        prose = [" It has no density: ", density, " includes a point mass at each fixed time that it can take"]
    return [*prose, ", and an integral that holds ", density, " is a Stieltjes integral."]


def introduce_laws(writer: Writer, general: Mapping[str, General], hazards: bool, in_races: bool) -> None:
    """Those that are new to the fragment. The integrals of races also need a distribution function."""
    symbols = [symbol for symbol in dict.fromkeys(law.symbol for law in general.values()) if symbol not in writer.laws]
    for symbol in symbols:
        distribution = _distribution_letter(writer, symbol) if in_races else None
        letters = _law_letters(writer, symbol, len(symbols) == 1, distribution)
        roles = zip(LawFunctions._fields, letters, strict=True)
        names = [writer.declare(f"{role}[{symbol}]", f"{latex}(#)") for role, latex in roles]
        writer.laws[symbol] = LawFunctions(*names)
        clocks = [clock for clock, law in general.items() if law.symbol == symbol]
        density, survival, hazard = (sympy.Function(name)(writer.t) for name in names)
        law, given = general[clocks[0]], writer.model.clocks[clocks[0]]
        has_atoms = given.has_atoms and law.symbol not in writer.symbols.users_laws
        prose: list[Piece] = ["The time of ", *listed(clocks), " has "]
        if distribution:
            kinds = zip((CDF, PDF, SF), [distribution, *letters], strict=False)
            writer.notation |= {f"{symbol}.{kind}": f"{latex}(#)" for kind, latex in kinds}
            name = writer.declare(f"distribution[{symbol}]", f"{distribution}(#)")
            prose += ["distribution function ", sympy.Function(name)(writer.t), ", "]
        if not has_atoms:
            prose += ["density ", density, ", "]
        prose += ["survival function ", survival]
        if hazards and not has_atoms:
            prose += [", hazard rate ", hazard]
        prose += [", Laplace transform ", law.transform(writer.s), " and mean ", law.moment(1), "."]
        if has_atoms:
            prose += _without_density(given, density)
            if hazards:
                prose += [" The hazard rate ", hazard, " is formal: ", hazard * survival, " stands for ", density, "."]
        writer.step(*prose)
