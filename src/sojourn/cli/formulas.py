"""The commands about one model: derive, eval, sensitivity, simulate and verify."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

import click

import sojourn
from sojourn.cli import options
from sojourn.cli.answers import answer, show_table
from sojourn.cli.options import Setting
from sojourn.cli.refusals import Gathered
from sojourn.cli.terminal import show
from sojourn.errors import MissingValueError, SojournError, located, warn

if TYPE_CHECKING:
    from sojourn.formula.families.faces import FamilyFormula

#: The methods of `Results` that a flag of derive stands for, each with the measures that it takes by default.
_USUAL = {
    "transform": ["reliability", "availability"],
    "in_time": ["reliability", "availability"],
    "variance": ["mttf"],
}


def _formulas(
    model: sojourn.Model | sojourn.Family, asked: Sequence[str], states: bool, kind: str | None
) -> Gathered[sojourn.Formula | FamilyFormula]:
    from sojourn.cli import models

    usual = [] if states else _USUAL[kind] if kind else model.measures
    model, names = models.with_measures(model, asked or usual, timed=kind in ("transform", "in_time"))
    results = sojourn.derive(model)
    formulas: Gathered[sojourn.Formula | FamilyFormula] = Gathered(names if asked else ())
    for name in names:
        formulas.add(name, getattr(results, kind or "__getitem__"))
    formulas.report()
    if states:
        if kind == "variance":
            raise SojournError("--variance is for first-passage times, not for --states")
        keys = list(results.probabilities if isinstance(model, sojourn.Family) else model.states)
        for state, label in zip(
            keys, keys if isinstance(model, sojourn.Family) else models.state_labels(model), strict=True
        ):
            formulas.found[f"P({label})"] = getattr(results, kind or "probability")(state=state)
    return formulas


def _with_name(name: str, printed: str, style: str) -> str:
    if style == "latex":
        return f"% {name!r}\n{printed}"
    is_staged = "\n" in printed and "\n  where " not in printed
    # A staged form ends in its result, where the others start with it.
    return f"{name}:\n  " + printed.replace("\n", "\n  ") if is_staged else f"{name} = {printed}"


@click.command()
@options.model
@options.measures
@click.option("--form", type=options.choice("compact", "expanded", "staged"), help="Default: compact, if it fits.")
@options.setting
@click.option("--states", is_flag=True, help="The probability of each state.")
@click.option("--transform", is_flag=True, help="The Laplace transform, in s.")
@click.option("--in-time", is_flag=True, help="The closed form in t.")
@click.option("--variance", is_flag=True, help="The variance of a first-passage time.")
@click.option("--derivative", metavar="NAME", help="The derivative in this parameter.")
@click.option("--elasticity", metavar="NAME", help="The elasticity in this parameter.")
@click.option("--limit", "limits", multiple=True, metavar="NAME=VALUE", help="The exact limit, as in n=inf; repeats.")
@click.option("--rare", multiple=True, metavar="NAME", help="The leading term as this rate goes to 0; repeats.")
@click.option("--names", metavar="N,D", help="Names for the numerator and the denominator.")
@options.formats("latex")
def derive(
    path: str,
    measures: list[str],
    form: str | None,
    setting: Setting,
    states: bool,
    derivative: str | None,
    elasticity: str | None,
    limits: list[str],
    rare: list[str],
    names: str | None,
    style: str,
    **flags: bool,
) -> None:
    """Print closed forms."""
    from sojourn.cli import models

    kinds = [kind for kind in _USUAL if flags[kind]]
    if len(kinds) > 1:
        raise SojournError("give only one of --transform, --in-time and --variance")
    parts = tuple(name.strip() for name in names.replace("/", ",").split(",")) if names else None
    rates = [rate for item in rare for rate in item.split(",")]
    [model] = models.load([path], setting)
    printed, lines = {}, []
    with located(path):
        formulas = _formulas(models.with_values(model, setting.values()), measures, states, next(iter(kinds), None))
        for key, formula in formulas.found.items():
            if derivative:
                formula = formula.derivative(derivative)
            if elasticity:
                formula = formula.elasticity(elasticity)
            formula = formula.limit(options.table("--limit", limits))
            if rates:
                formula = formula.leading_term(*rates)
            styles = ("text", "latex") if style == "json" else (style,)
            printed[key] = {each: getattr(formula, each)(form, names=parts) for each in styles}
            lines.append(_with_name(formula.name, printed[key].get(style, ""), style))
    answer(style, formulas.with_reasons(printed, model.measures), "\n".join(lines))


def _each(names: Sequence[str], asked: Sequence[str], value_of: Callable[[str], float | str]) -> Gathered[float | str]:
    """Where no measure was asked for by name, one of the model's own that lacks a value is left out."""
    from sojourn.spec.measures import BUILT_IN

    values: Gathered[float | str] = Gathered(asked)
    for name in names:
        try:
            values.add(name, value_of)
        except MissingValueError as error:
            if asked or name in BUILT_IN:
                raise MissingValueError(
                    f"{error}; give it with {'--law' if 'the law' in str(error) else '--set'}"
                ) from None
            warn(f"{name} is left out: {error}")
    values.report()
    return values


@click.command("eval")
@options.model
@options.measures
@options.setting
@click.option("--time", metavar="T", help="Give the values at this time, and the reliability.")
@click.option("--digits", type=int, metavar="N", help="Compute this many right digits.")
@options.formats()
def evaluate(
    path: str, measures: list[str], setting: Setting, time: str | None, digits: int | None, style: str
) -> None:
    """Print the values of measures."""
    from sojourn.cli import models
    from sojourn.spec.measures import TIME_ONLY

    if time is not None and digits is not None:
        raise SojournError("--digits is for long-run values; values in time have an absolute error of about 1e-9")
    [model] = models.load([path], setting)
    values = setting.values()
    moment = None if time is None else options.number("--time", time)
    usual = [*model.measures, *TIME_ONLY] if time else model.measures
    with located(path):
        model, names = models.with_measures(model, measures or usual, timed=bool(time))
        asked = list(names) if measures else []
        if time and "reliability" not in names:
            names.append("reliability")
        number = models.numbers_of(model, values)

        def value_of(name: str) -> float | str:
            value = number(name, moment, digits)
            return str(value).replace("oo", "inf") if digits else value

        numbers = _each(names, asked, value_of)
    found = numbers.found
    lines = (f"{name} = {value}" if digits else f"{name} = {value:.12g}" for name, value in found.items())
    answer(style, numbers.with_reasons(found, model.measures), "\n".join(lines))


@click.command()
@options.model
@options.measure
@options.setting
@options.formats("csv", "latex")
def sensitivity(path: str, measure: str, setting: Setting, style: str) -> None:
    """Rank the parameters by their effect on a measure."""
    from sojourn.cli import models

    [model] = models.load([path], setting)
    with located(path):
        table = sojourn.sensitivity(model, measure, setting.values())
    show_table(style, table)


@click.command()
@options.model
@options.measures
@options.setting
@click.option("--time", metavar="T", help="Estimate the values at this time, and the reliability.")
@click.option("--events", type=int, default=1_000_000, show_default=True, help="About how many to simulate.")
@options.seed
@options.formats()
def simulate(
    path: str, measures: list[str], time: str | None, events: int, seed: int, style: str, setting: Setting
) -> None:
    """Estimate measures by discrete-event simulation."""
    from sojourn.cli import models
    from sojourn.tables.table import Table

    [model] = models.load([path], setting)
    values, moment = setting.values(), None if time is None else options.number("--time", time)
    with located(path):
        found = sojourn.simulate(model, values, measures, time=moment, events=events, seed=seed)
    rows = [(name, *(("", "", "") if e.note else (e.value, e.low, e.high)), e.note) for name, e in found.items()]
    table = Table(("measure", "estimate", "95% from", "to", ""), rows)
    answer(style, {name: asdict(estimate) for name, estimate in found.items()}, table.text(6))


@click.command()
@options.models
@options.measures
@click.option("--formula", metavar="TEXT", help="Try this in place of the derived formula of the one MEASURE.")
@options.setting
@click.option("--points", type=click.IntRange(1, 1000), default=5, show_default=True, help="How many to try.")
@click.option("--events", type=int, default=200_000, show_default=True, help="To simulate at each point.")
@options.seed
@options.formats()
def verify(
    paths: list[str], measures: list[str], formula: str | None, setting: Setting, style: str, **effort: int
) -> int:
    """Hold closed forms against a numerical solver and a simulation.

    A MODEL may also be a folder. The exit status is 1 on a disagreement.
    """
    from sojourn.cli import models

    if formula is not None and len(measures) != 1:
        raise SojournError("--formula needs exactly one -m MEASURE")
    data = {}
    for model, values in models.with_shares(models.load(paths, setting, whole=True), setting.values()):
        with located(model.name):
            formulas = None if formula is None else {measures[0]: formula}
            found = sojourn.verify(model, measures, values=values, formulas=formulas, **effort)
        rows = {name: {"solver": solver, "simulator": simulator} for name, solver, simulator in found.table.rows}
        data[model.name] = {"agrees": found.agrees, "measures": rows}
        if style == "text":
            show(f"\n{found}" if len(data) > 1 else found)
    if style == "json":
        answer(style, data, "")
    return int(not all(entry["agrees"] for entry in data.values()))


COMMANDS = [derive, evaluate, sensitivity, simulate, verify]
