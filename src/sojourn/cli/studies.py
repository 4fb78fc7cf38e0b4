"""The commands that question designs: sweep, rank, optimize, compare and check."""

from functools import partial
from pathlib import Path

import click

import sojourn
from sojourn.cli import options
from sojourn.cli.answers import answer, show_table
from sojourn.cli.options import Setting
from sojourn.cli.refusals import first_that_exists
from sojourn.errors import SojournError, located
from sojourn.text_files import read_text

_BEST = options.choice("max", "min")


@click.command()
@options.models
@options.measures
@click.option("--over", multiple=True, metavar="NAME=RANGE", help='As in mu="0.1..1 step 0.1" or mu=1,2,5; repeats.')
@click.option("--points", metavar="FILE", help="A CSV file with a column for each parameter.")
@click.option("--time", metavar="RANGE", help="Give the values at these times.")
@options.values
@options.laws
@click.option("--case", "cases", multiple=True, metavar="NAME", help="A special case; repeats, as --law may.")
@click.option("--best", type=_BEST, help="Name the design with the highest or lowest value at each point.")
@click.option("--digits", type=click.IntRange(1, 17), metavar="N", help="Significant digits in text and LaTeX.")
@click.option("--plot", metavar="FILE", help="Also draw a .pdf, .svg or .png file.")
@click.option("--logx", is_flag=True, help="A log scale across the plot.")
@click.option("--logy", is_flag=True, help="A log scale up the plot.")
@options.formats("csv", "latex")
def sweep(
    paths: list[str],
    measures: list[str],
    over: list[str],
    points: str | None,
    time: str | None,
    sets: list[str],
    laws: list[str],
    cases: list[str],
    best: str | None,
    digits: int | None,
    plot: str | None,
    style: str,
    **scales: bool,
) -> None:
    """Tabulate or plot measures over ranges of parameters and sizes."""
    from sojourn.cli import models

    tabulate = partial(
        sojourn.sweep,
        models.load(paths, Setting(), whole=True),
        over=options.table("--over", over),
        values=options.table("--set", sets),
        points=points,
        time=time,
        laws=options.law_lists(laws),
        cases=cases or None,
        best=best,
    )
    table = tabulate(measures) if measures else first_that_exists(["availability", "mttf"], tabulate)
    if plot:
        table.plot(plot, **scales)
    show_table(style, table, digits)


@click.command()
@options.models
@options.measure
@click.option(
    "--over", multiple=True, required=True, metavar="NAME=LOW..HIGH", help="One parameter, or sizes; repeats."
)
@click.option("--best", type=_BEST, required=True, help="Whether the highest or the lowest value wins.")
@options.setting
@options.formats()
def rank(paths: list[str], measure: str, over: list[str], best: str, setting: Setting, style: str) -> None:
    """Find the intervals on which each design is best."""
    from sojourn.cli import models

    designs, values = models.load(paths, setting, whole=True), setting.values()
    has_family = any(isinstance(design, sojourn.Family) for design in designs)
    ranges = options.table("--over", over if has_family else over[-1:])  # Without sizes, the last one counts.
    found = sojourn.rank(designs, measure, ranges, best=best, values=values)
    data = {"intervals": [part._asdict() for part in found.intervals], "exact": found.exact}
    if has_family:
        data["best"] = [dict(zip(("low", "high", "name"), part, strict=True)) for part in found.best]
    if found.undecided:
        data["undecided"] = found.undecided
    answer(style, data, found)


@click.command()
@options.model
@options.measure
@click.option("--over", multiple=True, required=True, metavar="NAME=LOW..HIGH", help="A parameter or size; repeats.")
@click.option("--best", type=_BEST, required=True, help="Whether the highest or the lowest value is sought.")
@click.option("--subject-to", multiple=True, metavar="INEQUALITY", help='As in "availability >= 0.99"; repeats.')
@options.setting
@options.formats()
def optimize(
    path: str, measure: str, over: list[str], best: str, subject_to: list[str], setting: Setting, style: str
) -> None:
    """Find the best values of parameters and sizes, within bounds and constraints."""
    from sojourn.cli import models

    [model], ranges = models.load([path], setting), options.table("--over", over)
    with located(path):
        found = sojourn.optimize(model, measure, ranges, best=best, subject_to=subject_to, values=setting.values())
    keys = ("optimum", "value", "position", "active", "proved", "conditions")
    rivals = {key: getattr(found, key) for key in ("tied", "undecided") if getattr(found, key)}
    answer(style, {key: getattr(found, key) for key in keys} | rivals, found)


@click.command()
@click.argument("first", metavar="A")
@click.argument("second", metavar="B")
@options.measure
@click.option("--assume", multiple=True, metavar="INEQUALITY", help='As in "alpha < lambda"; repeats.')
@click.option("--break-even", "parameter", metavar="NAME", help="Find where this parameter makes the two equal.")
@click.option("--within", metavar="LOW..HIGH", help="Look for a break-even here only.")
@options.setting
@options.formats()
def compare(
    first: str,
    second: str,
    measure: str,
    assume: list[str],
    parameter: str | None,
    within: str | None,
    setting: Setting,
    style: str,
) -> None:
    """Prove which of two models is higher, or find their break-even."""
    from sojourn.cli import models

    if (parameter and assume) or (within and not parameter):
        raise SojournError("--within goes with --break-even, and --assume without it")
    a, b = models.load([first, second], setting)
    data: dict[str, object]
    if parameter:
        even = sojourn.break_even(a, b, measure, parameter, setting.values(), within=within)
        data = {"break_even": even.values}
        if even.values is None:
            data["formula"] = even.formula
        if even.undecided:
            data["undecided"] = even.undecided
        if not even.exact:
            data["exact"] = False
        answer(style, data, even)
    else:
        found = sojourn.compare(a, b, measure, values=setting.values(), assume=assume)
        data = {"order": found.order}
        if found.witnesses:
            data["witnesses"] = found.witnesses
        if found.order in ("<", ">") and not found.strict:
            data["strict"] = False
        answer(style, data, found)


@click.command()
@options.models
@click.option("-m", "--measure", metavar="MEASURE", help="For a formula, the default is availability.")
@click.option("--formula", metavar="TEXT", help="The formula, or @FILE for a file that holds it.")
@click.option("--table", metavar="FILE", help="A CSV file of printed values.")
@options.setting
@options.formats()
def check(
    paths: list[str], measure: str | None, formula: str | None, table: str | None, setting: Setting, style: str
) -> int:
    """Check a printed formula or table against the model.

    The exit status is 1 if it is not right.
    """
    from sojourn.cli import models

    if (formula is None) == (table is None) or (table is None and len(paths) > 1):
        raise SojournError("give one MODEL and --formula, or one or more and --table")
    designs, values = models.load(paths, setting, whole=table is not None), setting.values()
    if table is not None:
        cells = sojourn.check_table(designs, table, measure, values)
        differences = [cell._asdict() for cell in cells.differences]
        answer(style, {"equal": bool(cells), "cells": cells.cells, "differences": differences}, cells)
        return int(not cells)
    assert formula is not None
    if formula.startswith("@"):
        with located(formula[1:]):
            formula = read_text(Path(formula[1:]))
    with located(paths[0]):
        found = sojourn.check(designs[0], measure or "availability", formula, values)
    data: dict[str, object] = {"equal": found.equal}
    if not found.proved:
        data["proved"] = False
    if not found:
        data |= {"point": found.point, "model": found.expected, "formula": found.found}
    answer(style, data, found)
    return int(not found)


COMMANDS = [sweep, rank, optimize, compare, check]
