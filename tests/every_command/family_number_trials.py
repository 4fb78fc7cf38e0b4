"""Trials of the commands that give numbers for many members: eval, sweep, rank, optimize, compare, check and build."""

import itertools
import re
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

from every_command import reference
from every_command.attempts import MODEL
from every_command.family_formula_trials import EXACT_MEASURES, TWO_PHASES
from every_command.file_trials import call_generated, imported
from every_command.number_trials import LONG_RUN_ERROR, hold_number, table_rows
from every_command.outcomes import Inapplicable, Unjudged, as_float, hold, hold_all, require, settled
from every_command.questions import Question
from every_command.study_trials import sign_of_gap

_DEFINED = ("availability", "unavailability", "mttf", "failure_frequency", "load", "idle", "profit")


def _over_sizes(attempt, **settings):
    """The options that vary n, and perhaps R, and the sizes that they stand for."""
    low = attempt.sample.family.sizes["n"]
    ranges = {"n": range(low, low + attempt.rng.randint(2, 4)), "R": range(1, 3)}
    fixed = attempt.rng.choice([{}, {"R": 1}, {"R": 2}])
    question = attempt.numeric(fixed, complete=True, **settings)
    ranges = {name: values for name, values in ranges.items() if name not in fixed}
    options = [word for name, values in ranges.items() for word in ("--over", f"{name}={values[0]}..{values[-1]}")]
    grid = [dict(zip(ranges, values, strict=True)) | fixed for values in itertools.product(*ranges.values())]
    return [*options, *question.options], grid


def _value(attempt, name, sizes):
    return as_float(settled(partial(reference.value, attempt.member(sizes), name, attempt.question.point)))


def _require_order(attempt, name, pair, allowed, kind, point=None):
    """`allowed` has the signs that the measure at the first sizes less that at the second may have."""
    designs, point = list(map(attempt.member, pair)), point or attempt.question.point
    sign = sign_of_gap(designs, name, point)
    if sign == 0 and 0 not in allowed and reference.aging_times(designs[0], point):
        raise Unjudged("a gap too small for the reference")
    require(sign in allowed, kind, f"{pair[0]} {'=><'[sign]} {pair[1]}; but: {attempt.reply.out[:600]}")


def evaluate_large(attempt):
    """A member with dozens of levels, against the exact solver."""
    sample, rng = attempt.sample, attempt.rng
    sizes = {"n": rng.randint(5, 8 if sample.flaw else 40), "R": rng.randint(1, 9)}
    laws = ["--law", f"repair={TWO_PHASES}"] if sample.clocks else []
    given = {name: sample.inside[name] for name in sample.design.parameters}
    question = attempt.question = Question(sample.design, laws, given, sample.inside, [], {}, sizes)
    found = attempt.json("eval", MODEL, *question.options)
    right = sample.family.measures(sizes, question.point)
    terms = {"profit": LONG_RUN_ERROR * float(question.point["beta"] + sizes["n"] * right["load"])}
    hold_all(partial(hold, x, float(found[x]), right[x], LONG_RUN_ERROR, terms.get(x, 1e-290)) for x in EXACT_MEASURES)


def sweep(attempt):
    (options, grid), name = _over_sizes(attempt), attempt.measure()
    rows = table_rows(attempt, "sweep", MODEL, "-m", name, "--digits", 14, *options, styles=("text", "json", "csv"))
    varied = [[value for key, value in sizes.items() if key not in attempt.question.sizes] for sizes in grid]
    require([list(map(int, row[:-1])) for row in rows] == varied, "other rows than sizes", rows)
    point = attempt.question.point
    hold_all(
        partial(hold_number, attempt.member(sizes), name, point, row[-1]) for sizes, row in zip(grid, rows, strict=True)
    )


def _sizes_in(attempt, label):
    return attempt.question.sizes | {name: int(x) for name, x in re.findall(r"(?<![a-z])([nR])(?: = )?(\d+)", label)}


def _require_ranking(attempt, name, best, part, grid, point=None):
    order = [_sizes_in(attempt, label) for label in part["order"]]
    require(len(order) == len(grid) and all(sizes in order for sizes in grid), "other members than sizes", part)
    if part.get("undecided"):
        raise Unjudged("Sojourn does not know the order")
    allowed = [0, 1 if best == "max" else -1]
    pairs = itertools.pairwise(order)
    hold_all(partial(_require_order, attempt, name, pair, allowed, "a wrong ranking", point) for pair in pairs)


def rank(attempt):
    (options, grid), name, best = _over_sizes(attempt), attempt.pick(_DEFINED), attempt.pick(["max", "min"])
    [part] = attempt.json("rank", MODEL, "-m", name, "--best", best, *options)["intervals"]
    _require_ranking(attempt, name, best, part, grid)


def rank_along(attempt):
    """The members along a parameter."""
    (options, grid), best = _over_sizes(attempt, swept=["beta"]), attempt.pick(["max", "min"])
    found = attempt.json("rank", MODEL, "-m", "profit", "--best", best, "--over", "beta=0.1..20", *options)
    ends = [0.1, *(end for part in found["intervals"] for end in (part["low"], part["high"])), 20]
    require(ends[::2] == ends[1::2], "intervals that do not cover the range", found)
    for part in found["intervals"]:
        for share in (1e-3, 1 - 1e-3):
            point = attempt.question.moved({"beta": part["low"] + share * (part["high"] - part["low"])})
            _require_ranking(attempt, "profit", best, part, grid, point)


def optimize(attempt):
    """Now and then within a limit that some of the sizes meet."""
    (options, grid), name, best = _over_sizes(attempt), attempt.pick(_DEFINED), attempt.pick(["max", "min"])
    limit = 1.0001 * _value(attempt, "unavailability", attempt.rng.choice(grid))
    if limit > 0 and attempt.rng.random() < 0.5:
        options += ["--subject-to", f"unavailability <= {limit!r}"]
        grid = [sizes for sizes in grid if _value(attempt, "unavailability", sizes) <= limit]
    found = attempt.json("optimize", MODEL, "-m", name, "--best", best, *options)
    optimum = attempt.question.sizes | found["optimum"]
    require(optimum in grid, "an optimum that is not allowed", found)
    hold_number(attempt.member(optimum), name, attempt.question.point, found["value"])
    if found.get("undecided"):
        raise Unjudged("Sojourn does not know the order")
    allowed = [0, 1 if best == "max" else -1]
    hold_all(partial(_require_order, attempt, name, (optimum, x), allowed, "a better size is missed") for x in grid)


def compare(attempt):
    """Two members by name. They have the same parameters, which are all set."""
    sample, name = attempt.sample, attempt.pick(_DEFINED)
    pair = [{"n": n, "R": 2} for n in attempt.rng.sample([1, 2, 3], 2)]
    used = {parameter for sizes in pair for parameter in sample.member(sizes).parameters}
    question = attempt.numeric({}, complete=True, swept=sample.inside.keys() - used)
    if {word for text in question.given.values() for word in re.findall("[a-z]{2,}", text)} - used:
        raise Inapplicable
    members = [f"{MODEL}:model_n{sizes['n']}_R{sizes['R']}" for sizes in pair]
    found = attempt.json("compare", *members, "-m", name, *question.options)
    if found["order"] == "unknown":
        raise Unjudged("Sojourn does not know the order")
    allowed = [{">": 1, "<": -1, "=": 0}[found["order"]], *([] if found.get("strict", True) else [0])]
    _require_order(attempt, name, pair, allowed, "a proof of a false order")


def check_table(attempt):
    """A table from the reference with a column for each size, in which one cell may be wrong in its last digit."""
    question, name = attempt.numeric({}, complete=True), attempt.pick(_DEFINED[:-1])
    spoilt, lines = attempt.rng.choice([None, 0, 2]), [f"n,R,{name}"]
    for k in range(3):
        sizes = attempt.sample.some_sizes(attempt.rng)
        right = _value(attempt, name, sizes)
        if not 1e-200 < right < 1e200:
            raise Inapplicable
        lines.append(f"{sizes['n']},{sizes['R']},{right * (1.00003 if k == spoilt else 1):.5e}")
    Path("table.csv").write_text("\n".join(lines) + "\n")
    found = attempt.json("check", MODEL, "--table", "table.csv", *question.options, statuses=(0, 1))
    wrong = [cell["line"] for cell in found["differences"]]
    require(wrong == ([] if spoilt is None else [spoilt + 2]), "other cells are called wrong than are", found)
    require(found["equal"] == (spoilt is None) == (attempt.reply.status == 0), "a wrong verdict on a table", found)


def build(attempt):
    """The module's functions, on a column of one size against a row of the other."""
    sample = attempt.sample
    question = attempt.question = Question(sample.design, [], {}, sample.chosen, [], {})
    attempt.run("build", MODEL, "--out", "built")
    if not Path("built/model.py").exists():
        attempt.judge_refusal(attempt.reply.err or "(no module, and no warning)")
    point, low = question.point, sample.family.sizes["n"]
    values = {name: float(point[name]) for name in sample.design.parameters}
    for clock, law in sample.design.unspecified.items():
        given = law.at(point)[1]
        values[clock] = stats.gamma(float(given["shape"]), scale=float(1 / given["rate"]))
    column, row = [low, low + 1, 4], [1, 3]
    values |= {"n": np.array(column)[:, None], "R": np.array(row, float)}
    with imported("model") as module:
        name = attempt.measure()
        results = [(name, call_generated(attempt, module, name, **values)[0])]
        results += call_generated(attempt, module, "all_measures", **values)[0].items()
    for (i, n), (j, crew) in itertools.product(enumerate(column), enumerate(row)):
        design = sample.member({"n": n, "R": crew})
        hold_all(partial(hold_number, design, name, point, found[i, j]) for name, found in results)
