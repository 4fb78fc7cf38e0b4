"""Choose a method that fits a model, and write the derivation."""

from collections.abc import Mapping

import sympy

from sojourn.algebra.latex import symbol_latex
from sojourn.algebra.steps import fresh_name
from sojourn.errors import SojournError
from sojourn.explain import balance, closed_forms, elapsed, regenerative, remaining
from sojourn.explain.record import Derivation
from sojourn.explain.regime import Regime
from sojourn.explain.writer import Writer, listed, measure_latex
from sojourn.formula.results import Results, derive
from sojourn.model.laws import General
from sojourn.model.model import METHODS, Model, find_method
from sojourn.solve.expansion import Expansion, expand

#: Beyond this many states nobody reads the working, and a record holds the results alone.
MAX_STATES = 64
TITLES = {
    "balance": "balance equations",
    "remaining": "supplementary variable (remaining time)",
    "elapsed": "supplementary variable (elapsed time)",
    "regenerative": "regenerative points",
}
_WRITERS = {"remaining": remaining.write, "elapsed": elapsed.write, "regenerative": regenerative.write}


def _running(model: Model) -> dict[str, set[int]]:
    """The reachable states in which each clock runs."""
    reached = {state for state, _ in expand(model, {}).origins}
    found: dict[str, set[int]] = {}
    for edge in model._edges:
        if (
            edge.clock
            and edge.source in reached
            and edge.weight != 0
            and model.clocks[edge.clock].moment(1).is_finite is not False
        ):
            found.setdefault(edge.clock, set()).add(edge.source)
    return found


def _choose(model: Model, asked: str | None) -> str:
    running = _running(model)
    obstacles = {}
    if aging := [clock for clock in running if not model.clocks[clock].phases]:
        obstacles["balance"] = f"clock {aging[0]!r} is neither exponential nor Erlang with a numeric shape"
    if not running:
        obstacles |= dict.fromkeys(["remaining", "elapsed"], "there is no clock whose time could be the variable")
    if asked is None:
        return "regenerative" if any(model.clocks[clock].phases != 1 for clock in running) else "balance"
    if asked in obstacles:
        fitting = ", ".join(method for method in METHODS if method not in obstacles)
        raise SojournError(f"the {asked} method does not fit: {obstacles[asked]}; the methods that fit are {fitting}")
    return asked


def _generalised(writer: Writer, model: Model) -> Model:
    """`model` with a general law for each clock, apart from phase-type clocks that run beside another."""
    laws: dict[str, General] = {}
    occupied: set[int] = set()
    running = _running(model)
    for clock in sorted(
        running, key=lambda clock: (model.clocks[clock].phases is not None, model.clocks[clock].phases == 1)
    ):
        law = model.clocks[clock]
        if occupied.isdisjoint(running[clock]):
            occupied |= running[clock]
            if not isinstance(law, General):
                symbol = fresh_name("B", writer.taken)
                writer.taken.add(symbol)
                mean = sympy.Symbol(f"mean[{symbol}]")
                writer.record.notation[mean.name] = symbol_latex(symbol).replace("B", r"\bar{b}", 1)
                law = General(symbol, mean)
            laws[clock] = law
    return model.with_laws(**laws)


def _introduce_laws(writer: Writer, general: Mapping[str, General], hazards: bool) -> None:
    symbols = list(dict.fromkeys(law.symbol for law in general.values()))
    for symbol in symbols:
        own = writer.record.notation.get(symbol) or symbol_latex(symbol)
        plain = own[0].isalpha() and sum(other.lower() == symbol.lower() for other in symbols) == 1
        density = own[0].lower() + own[1:] if plain else f"f_{{{own}}}"
        survival = f"\\bar{{{own[0].upper()}}}{own[1:]}" if plain else f"\\bar{{F}}_{{{own}}}"
        hazard = "h" if len(symbols) == 1 and density != "h" else f"h_{{{own}}}"
        names = (f"density[{symbol}]", f"survival[{symbol}]", f"hazard[{symbol}]")
        writer.unknowns.laws[symbol] = names
        writer.record.notation |= {
            name: f"{latex}(#)" for name, latex in zip(names, (density, survival, hazard), strict=True)
        }
        clocks = [clock for clock, law in general.items() if law.symbol == symbol]
        functions = [sympy.Function(name)(writer.t) for name in names]
        law = general[clocks[0]]
        writer.step(
            *["The time of ", *listed(clocks), " has density ", functions[0], ", survival function ", functions[1]],
            *([", hazard rate ", functions[2]] if hazards else []),
            *[", Laplace transform ", law.transform(writer.s), " and mean ", law.moment(1), "."],
        )


def _working(writer: Writer, model: Model, expansion: Expansion) -> None:
    method = writer.record.method
    regime = Regime(writer, model, expansion)
    if regime.phased:
        writer.step(
            "The time of ", *listed(regime.phased), " passes through exponential phases; i.k is phase k of state i."
        )
    _WRITERS.get(method, balance.long_run)(regime)
    for name, stop in expansion.process.targets.items():
        writer.section("Mean time to failure" if name == "mttf" else f"First passage: {name}", model)
        measure = writer.mention(measure_latex(model, name))
        if 0 in stop:
            writer.step("The system starts in the target set, so ", measure, " is zero.")
        elif not (regime := Regime(writer, model, expansion, name)).is_finite:
            writer.step("The system may never reach the target set, so ", measure, " is infinite.")
        else:
            writer.step("Here ", *regime.listed(sorted(stop)), " is" if len(stop) == 1 else " are", " made absorbing.")
            _WRITERS.get(method, balance.passage)(regime)


def record(results: Results, cases: Mapping[str, Results], method: str | None = None) -> Derivation:
    model = results.model
    writer = Writer(model, _choose(model, find_method(method) if method else model.method))
    method = writer.record.method
    subject = model if method == "balance" else _generalised(writer, model)
    expansion = expand(subject, subject._measures, all_phases=method == "balance")
    general = {clock: law for clock, law in subject._general.items() if clock in expansion.process.clocks.values()}
    writer.section(f"Derivation by {TITLES[method]}", subject)
    _introduce_laws(writer, general, hazards=method == "elapsed")
    if len(expansion.origins) <= MAX_STATES:
        _working(writer, subject, expansion)
    else:
        writer.step(
            f"With {len(expansion.origins):,} states the working is too long to print; the limit is {MAX_STATES}."
        )
    closed_forms.write(writer, results, general, cases)
    return writer.record


def derivation(model: Model, method: str | None = None) -> Derivation:
    """The working of `model` by `balance`, `remaining`, `elapsed` or `regenerative`; by default the model's own."""
    return record(derive(model), {name: derive(model.case(name)) for name in model.cases}, method)
