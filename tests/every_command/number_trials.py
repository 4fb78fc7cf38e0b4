"""Trials of the commands that give numbers: eval, sweep, check --table, sensitivity, simulate and verify."""

import csv
import math
import re
import warnings
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from pathlib import Path

import sojourn
from every_command import reference
from every_command.attempts import MODEL
from every_command.expressions import formula_value
from every_command.formula_trials import derived, measure_at, printed, right_formula, some_time
from every_command.generator import Scale, decimal, draw_law
from every_command.outcomes import Inapplicable, Unjudged, as_float, hold, hold_all, is_special, require, settled
from every_command.questions import Question, resolve
from sojourn.errors import TooLargeError
from sojourn.independent import matrices, refinement
from sojourn.independent.numeric_model import instantiate
from sojourn.model.model import spec_of

#: The relative error that the manual allows in the long run, and the absolute ones in time for chains and with clocks.
LONG_RUN_ERROR, CHAIN_ERROR, CLOCK_ERROR = 1e-10, 1e-9, 1e-6
#: The relative error in the long run where clocks race.
RACE_ERROR = 1e-9
_UNDERFLOW = 1e-290


def hold_number(design, name, point, found):
    relative = RACE_ERROR if design.has_races else LONG_RUN_ERROR
    allowed = relative * reference.terms_size(design, name, point)
    allowed = allowed if math.isfinite(allowed) else 0
    hold(name, float(found), partial(reference.value, design, name, point), relative, allowed + _UNDERFLOW)


def hold_in_time(design, name, point, time, found, warned=""):
    if "estimated error" in warned:
        raise Unjudged("Sojourn warns that a value in time is inaccurate")
    allowed = CLOCK_ERROR if design.has_races or reference.aging_times(design, point) else CHAIN_ERROR
    expected = partial(reference.at_time, design, name, point, Fraction(time))
    hold(f"{name} at time {time}", float(found), expected, allowed, allowed)


def hold_slope(design, name, point, parameter, found, relative=False):
    """To 8 digits, or to 11 digits of the slope that an elasticity of 1 would give."""
    value = as_float(settled(partial(reference.value, design, name, point)))
    if not 1e-250 < abs(value) < 1e250 and (relative or value != 0):
        raise Unjudged("the slope of what is 0, or beyond the range of floats")
    terms = max(abs(value), reference.terms_size(design, name, point))
    unit = terms / abs(value) if relative else terms / float(abs(point[parameter]) or 1)
    expected = partial(reference.slope, design, partial(reference.value, design, name), parameter, point)
    if math.isnan(float(found)) and is_special(settled(expected)):  # The measure jumps at this edge.
        return
    what = f"the {'elasticity' if relative else 'derivative'} of {name} in {parameter}"
    hold(what, float(found), partial(expected, relative=relative), 1e-8, 1e-11 * unit + _UNDERFLOW)


def _assignments(out):
    return dict(line.split(" = ") for line in out.splitlines())


def evaluate(attempt):
    question = attempt.numeric()
    if attempt.rng.random() < 0.5:
        found = attempt.json("eval", MODEL, *question.options)
        found.pop("refused", None)
    else:
        found = _assignments(attempt.run("eval", MODEL, *question.options))
    hold_all(partial(hold_number, question.design, name, question.point, value) for name, value in found.items())
    if not (question.free or question.design.unspecified):
        attempt.account_for(question.design.measures.keys() - found.keys(), "eval")


def general_formula(attempt):
    """Laws that the reference cannot race are judged by the formula for any laws, once that is found right."""
    rng, sample = attempt.rng, attempt.sample
    clocks = {clock: replace(law, arguments={}) if law.symbol else law for clock, law in sample.design.clocks.items()}
    design = replace(sample.design, clocks=clocks, values={}, cases={}, domains={})
    if len(clocks) < 2 or not design.unspecified:
        raise Inapplicable
    Path(MODEL).write_text(design.toml())
    given = {name: sample.chosen[name] for name in design.parameters}
    general = attempt.question = Question(design, [], given, sample.chosen, [], resolve(given))
    name = attempt.measure("probability", "frequency", "time_to")
    text = derived(attempt, name)
    hold(name, printed(general, text), measure_at(general, name))
    families = ["weibull", "weibull", "gamma", "lognormal", "rayleigh", "inverse_gaussian"]
    families += [] if re.search("_pdf|_sf", text) else ["deterministic", "uniform", "mixture", "sum"]
    laws = {
        clock: draw_law(rng, Scale.of_number(sample.scales[clock].value), rng.choice(families))
        for clock in design.unspecified
    }
    options = [word for clock, law in laws.items() for word in ("--law", f"{clock}={law}")]
    named = attempt.question = replace(general, design=design.with_laws(laws), law_options=options)
    transforms = {design.clocks[clock].symbol: law.at({}) for clock, law in laws.items()}
    expected = cache(partial(formula_value, text, {}, transforms))
    found = attempt.json("eval", MODEL, "-m", name, *named.options)[name]
    hold(name, float(found), expected, RACE_ERROR, _UNDERFLOW)
    hold(f"the formula of {name}", printed(named, derived(attempt, name)), expected)


def _against_grids(numeric, found, names):
    try:
        solved = refinement.solve(numeric, names)
    except TooLargeError:
        solved = {}
    for name, (value, error) in solved.items():
        allowed = error / abs(value) if error else 0
        hold(f"{name} against the grids", float(found[name]), value, allowed)
    if not solved:
        raise Unjudged("no value settles on the grids of the independent solver")


def independent_solver(attempt):
    """`eval` against the solver behind `verify`. Where they differ, the reference says which is wrong."""
    question = attempt.numeric(complete=True)
    design, point = question.design, question.point
    names = design.measures_of("probability", "frequency", "reward", "time_to")
    found = attempt.json("eval", MODEL, *(word for name in names for word in ("-m", name)), *question.options)
    with warnings.catch_warnings(action="ignore"):
        model = sojourn.load(MODEL).with_laws(**{clock: str(law) for clock, law in design.clocks.items()})
        numeric = instantiate(spec_of(model), {name: float(value) for name, value in point.items()})
        try:
            solved = matrices.solve(numeric, names)
        except TooLargeError:
            return _against_grids(numeric, found, names)
    for name in names:
        if not math.isclose(float(found[name]), solved[name], rel_tol=1e-7, abs_tol=1e-250):
            hold_number(design, name, point, found[name])
            if not 1e-100 < abs(float(found[name])) < 1e100:
                raise Unjudged("the value is beyond the range of the independent solver")
            hold(f"the independent solver's {name}", solved[name], measure_at(question, name), 1e-7)


def digits(attempt):
    question, name = attempt.numeric(), attempt.measure()
    count = attempt.rng.choice([5, 18, 25])
    text = attempt.json("eval", MODEL, "-m", name, "--digits", count, *question.options)[name]
    if re.search(r"e[-+]\d{5}", text):
        raise Unjudged("the value is too large or too small to judge")
    found = float(text) if text.lstrip("-") in ("inf", "nan") else Fraction(text)
    hold(name, found, measure_at(question, name), 10.0 ** (1 - count))


def _timed_measure(attempt):
    return attempt.rng.choice(["reliability", "interval_availability", attempt.measure("probability", "reward")])


def at_time(attempt):
    question, name = attempt.numeric(), _timed_measure(attempt)
    time = some_time(attempt)
    found = attempt.json("eval", MODEL, "-m", name, "--time", time, *question.options)
    hold_in_time(question.design, name, question.point, time, found[name], attempt.reply.err)


def swept_parameter(attempt, kinds=("rate", "speed", "time", "cost")):
    return attempt.pick([name for name in attempt.sample.design.parameters if attempt.sample.kinds[name] in kinds])


def _range(attempt, parameter):
    """A range in one of its spellings, and the values that it stands for."""
    low = Fraction(decimal(float(attempt.sample.inside[parameter]), 2))
    first, second, third, fourth = (decimal(float(k * low), 6) for k in (1, 2, 3, 4))
    ranges = [
        (f"{first},{third}", [1, 3]),
        (f"{first}..{third} step {first}", [1, 2, 3]),
        (f"{second}..{fourth} points 3", [2, 3, 4]),
        (f"{first}..{fourth} log 3", [1, 2, 4]),
    ]
    if attempt.sample.kinds[parameter] == "rate":
        ranges.append((f"0,{first}", [0, 1]))
    text, multiples = attempt.rng.choice(ranges)
    return text, [k * low for k in multiples]


def table_rows(attempt, *arguments, styles=("text", "json", "csv", "latex")):
    """The rows of a table below its header, whichever format it is asked for in."""
    style = attempt.rng.choice(styles)
    if style == "json":
        return [list(row.values()) for row in attempt.json(*arguments)]
    out = attempt.run(*arguments, "--format", style)
    if style == "latex":
        body = out.split(r"\midrule")[1].split(r"\bottomrule")[0].replace(r"\infty", "inf")
        body = re.sub(r"\s*\\times 10\^\{(-?\d+)\}", r"e\1", body).replace("$", "")
        return [[cell.strip() for cell in row.split("&")] for row in body.split("\\\\")[:-1]]
    lines = out.splitlines()[1:]
    return list(csv.reader(lines)) if style == "csv" else [re.split(r"\s{2,}", line.strip()) for line in lines]


def _number(cell):
    return math.nan if cell in ("", "--", "undefined", r"\text{undefined}") else float(cell)


def _hold_rows(question, name, parameter, values, rows, columns):
    """`columns` has the design that each column after the first is for."""
    require(len(rows) == len(values), "another number of rows than points", rows)
    for row, value in zip(rows, values, strict=True):
        hold(f"the point {parameter}", _number(row[0]), value)
    hold_all(
        partial(hold_number, design, name, question.moved({parameter: value}), _number(row[k]))
        for row, value in zip(rows, values, strict=True)
        for k, design in enumerate(columns, 1)
    )


def sweep(attempt):
    parameter, name = swept_parameter(attempt), attempt.measure()
    question = attempt.numeric(swept=[parameter])
    text, values = _range(attempt, parameter)
    points = ["--over", f"{parameter}={text}"]
    if attempt.rng.random() < 0.3:
        Path("points.csv").write_text("\n".join([parameter, *(decimal(float(value), 6) for value in values)]) + "\n")
        points = ["--points", "points.csv"]
    rows = table_rows(attempt, "sweep", MODEL, "-m", name, *points, "--digits", 14, *question.options)
    _hold_rows(question, name, parameter, values, rows, [question.design])


def sweep_laws(attempt):
    """A column for each of two laws."""
    parameter, name = swept_parameter(attempt), attempt.measure()
    question = attempt.numeric(swept=[parameter], complete=True)
    clock = attempt.pick([clock for clock in question.design.clocks if f"{clock}=" not in str(question.law_options)])
    laws = [draw_law(attempt.rng, attempt.sample.scales[clock], family) for family in ("erlang", "deterministic")]
    if not laws[0].parameters <= set(attempt.sample.design.parameters):
        raise Inapplicable
    columns = [question.design.with_laws({clock: law}) for law in laws]
    attempt.rival = columns[1]
    text, values = _range(attempt, parameter)
    options = [
        "--over",
        f"{parameter}={text}",
        *question.options,
        *(w for x in laws for w in ("--law", f"{clock}={x}")),
    ]
    rows = table_rows(attempt, "sweep", MODEL, "-m", name, *options, styles=["json"])
    _hold_rows(question, name, parameter, values, rows, columns)


def sweep_in_time(attempt):
    question, name = attempt.numeric(), _timed_measure(attempt)
    times = ["0", some_time(attempt)]
    rows = table_rows(attempt, "sweep", MODEL, "-m", name, "--time", ",".join(times), *question.options, styles=["csv"])
    require(len(rows) == 2, "another number of rows than points", rows)
    hold(f"{name} at time 0", float(rows[0][1]), lambda _: reference.at_start(question.design, name, question.point))
    hold_in_time(question.design, name, question.point, times[1], rows[1][1], attempt.reply.err)


def plot(attempt):
    parameter, name = swept_parameter(attempt), attempt.measure("probability")
    question = attempt.numeric(swept=[parameter], complete=True)
    text, values = _range(attempt, parameter)
    file, signature = attempt.rng.choice([("plot.pdf", b"%PDF"), ("plot.svg", b"<svg"), ("plot.png", b"PNG")])
    scales = attempt.rng.choice([[], ["--logx"], ["--logy"], ["--logx", "--logy"]])
    options = ["--over", f"{parameter}={text}", "--plot", file, *scales, *question.options]
    rows = table_rows(attempt, "sweep", MODEL, "-m", name, *options, styles=["json"])
    require(signature in Path(file).read_bytes()[:1000], "a plot that is not in its format")
    _hold_rows(question, name, parameter, values, rows, [question.design])


def check_table(attempt):
    """A table from the reference, in which one cell may be wrong in its last digit."""
    parameter, name = swept_parameter(attempt), attempt.measure()
    question = attempt.numeric(swept=[parameter], complete=True)
    _, values = _range(attempt, parameter)
    spoilt = attempt.rng.choice([None, 0, 1])
    lines = [f"{parameter},{name}"]
    for k, value in enumerate(values):
        right = as_float(settled(measure_at(question, name, question.moved({parameter: value}))))
        if not 1e-200 < abs(right) < 1e200 or reference.terms_size(question.design, name, question.point) > 0:
            raise Inapplicable
        lines.append(f"{decimal(float(value), 6)},{right * (1.00003 if k == spoilt else 1):.5e}")
    Path("table.csv").write_text("\n".join(lines) + "\n")
    found = attempt.json("check", MODEL, "--table", "table.csv", *question.options, statuses=(0, 1))
    wrong = [cell["line"] for cell in found["differences"]]
    require(wrong == ([] if spoilt is None else [spoilt + 2]), "other cells are called wrong than are", found)
    require(found["equal"] == (spoilt is None) == (attempt.reply.status == 0), "a wrong verdict on a table", found)


def sensitivity(attempt):
    question, name = attempt.numeric(), attempt.measure()
    design, point = question.design, question.point
    rows = table_rows(attempt, "sensitivity", MODEL, "-m", name, *question.options, styles=["json", "csv", "text"])
    listed = {row[0]: row for row in rows}
    checks = []
    for parameter in design.parameters:
        if attempt.sample.kinds[parameter] == "count" or f"{parameter} is left out" in attempt.reply.err:
            continue
        if parameter in listed:
            checks.append(partial(hold_slope, design, name, point, parameter, _number(listed[parameter][2])))
            checks.append(partial(hold_slope, design, name, point, parameter, _number(listed[parameter][3]), True))
        elif parameter not in question.free:  # No row says that the parameter has no effect.
            checks.append(partial(hold_slope, design, name, point, parameter, 0))
    hold_all(checks)


def sensitivity_in_latex(attempt):
    question = attempt.numeric(complete=True)
    rows = table_rows(attempt, "sensitivity", MODEL, *question.options, styles=["latex"])
    numbers = table_rows(attempt, "sensitivity", MODEL, *question.options, styles=["json"])
    require(len(rows) == len(numbers), "another number of rows than in JSON", rows)
    for row, right in zip(rows, numbers, strict=True):
        hold_all(partial(hold, right[0], _number(row[k]), float(right[k]), 1e-5) for k in (1, 2, 3))


def _hold_estimate(name, estimate, expected):
    """An interval is wrong if it would still miss at four times its width, which chance all but never does."""
    if estimate["note"]:
        raise Unjudged(f"no estimate: {re.sub('[0-9][0-9.,e+-]*', '_', estimate['note'])}")
    reach = 2 * (float(estimate["high"]) - float(estimate["low"]))
    reach = reach if math.isfinite(reach) else 0
    hold(f"the estimate of {name}, give or take {reach:.2g},", float(estimate["value"]), expected, 1e-6, reach)


def simulate(attempt):
    question, name = attempt.numeric(), attempt.measure()
    settings = ["--events", 20_000, "--seed", attempt.rng.randrange(100)]
    found = attempt.json("simulate", MODEL, "-m", name, *settings, *question.options)
    _hold_estimate(name, found[name], measure_at(question, name))


def simulate_in_time(attempt):
    question, name = attempt.numeric(), _timed_measure(attempt)
    time = some_time(attempt)
    found = attempt.json("simulate", MODEL, "-m", name, "--time", time, "--events", 20_000, *question.options)
    _hold_estimate(name, found[name], partial(reference.at_time, question.design, name, question.point, Fraction(time)))


def verified(attempt, name, *options):
    settings = ["--points", 2, "--events", 10_000, "--seed", attempt.rng.randrange(100)]
    arguments = ["verify", MODEL, "-m", name, *options, *settings, *attempt.question.options]
    if attempt.rng.random() < 0.2:
        [entry] = attempt.json(*arguments, statuses=(0, 1)).values()
        require(entry["agrees"] == (attempt.reply.status == 0), "an exit status that contradicts the answer")
    else:
        attempt.run(*arguments, statuses=(0, 1))
    return attempt.reply.status == 0


def verify(attempt):
    _, name = attempt.symbolic(), attempt.measure()
    right_formula(attempt, name)
    require(verified(attempt, name), "verify fails a right formula", attempt.reply.out[-400:])


def verify_wrong_formula(attempt):
    _, name = attempt.symbolic(share=0), attempt.measure("probability", "time_to")
    definitions, result, value = right_formula(attempt, name)
    wrong = "1/3" if is_special(value) or value == 0 else "\n".join([*definitions, f"1.001*({result})"])
    passes = verified(attempt, name, "--formula", wrong)
    if passes and "unsettled on grids" in attempt.reply.out:
        raise Unjudged("verify says that it could not check the formula")
    require(not passes, "verify passes a wrong formula", attempt.reply.out[-400:])
