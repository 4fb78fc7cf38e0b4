"""Trials of the commands that set two designs against each other: compare, rank and sweep --best."""

import itertools
import re
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

from every_command import reference
from every_command.attempts import MODEL
from every_command.designs import Law
from every_command.expressions import names_in
from every_command.generator import decimal
from every_command.number_trials import hold_number, swept_parameter
from every_command.outcomes import Unjudged, as_float, hold_all, is_special, require, settled

RIVAL = "rival.toml"


def _write_rival(attempt, parameter=None):
    """The model with one rate changed. With `parameter`, the two are the same where that is 1.37 times its value."""
    design = attempt.sample.design
    rates = [k for k, edge in enumerate(design.edges) if edge.is_rate]
    k = attempt.pick([k for k in rates if not parameter or parameter in names_in(design.edges[k].weight)])
    old = design.edges[k].weight
    if parameter:
        new = re.sub(rf"(?<![\w.]){parameter}\b", decimal(1.37 * float(attempt.sample.inside[parameter])), old)
    else:
        others = [name for name in design.parameters if attempt.sample.kinds[name] == "rate"]
        new = attempt.rng.choice([f"2*({old})", f"0.999999*({old})", old, *others[:2]])
    edges = (*design.edges[:k], replace(design.edges[k], weight=new), *design.edges[k + 1 :])
    rival = replace(design, name="rival", edges=edges)
    domains = {name: domain for name, domain in design.domains.items() if name in rival.parameters}
    Path(RIVAL).write_text(replace(rival, domains=domains).toml())
    attempt.rival = replace(attempt.question.design, name="rival", edges=edges)


def sign_of_gap(designs, name, point):
    """Of the first design's measure less the second's."""

    def gap(digits):
        first, second = (reference.value(design, name, point, digits) for design in designs)
        if not (is_special(first) or is_special(second)):
            return first - second
        return 0 if first == second else as_float(first) - as_float(second)

    value = settled(gap, 1e-3)
    if str(value) == "nan":
        raise Unjudged("the order of what is undefined")
    real = value if is_special(value) else value.real.mid()
    return int(real > 0) - int(real < 0)


def _require_sign(attempt, name, point, allowed, kind, laws=None):
    designs = [design.with_laws(laws) for design in (attempt.question.design, attempt.rival)]
    sign = sign_of_gap(designs, name, point)
    if sign == 0 and 0 not in allowed and reference.aging_times(designs[0], point):
        raise Unjudged("a gap too small for the reference")
    place = ", ".join(f"{key}={float(point[key]):.10g}" for key in designs[0].parameters)
    require(sign in allowed, kind, f"model {'=><'[sign]} rival at {place}; but: {attempt.reply.out[:300]}")


def _scattered(attempt):
    """A point at which the free parameters have moved, and a cost that may be negative perhaps is."""
    question, changes = attempt.question, {}
    for name in question.free:
        if attempt.sample.kinds[name] in ("rate", "speed", "time", "cost"):
            sign = attempt.rng.choice([1, -1]) if name in question.design.domains else 1
            changes[name] = sign * question.point[name] * Fraction(attempt.rng.choice(["0.031", "0.53", "1.9", "29"]))
    return question.moved(changes)


def _require_witness(attempt, name, order, witness):
    laws = {}
    for clock, law in attempt.question.design.unspecified.items():
        if law.symbol in witness:
            family, arguments = witness[law.symbol].removesuffix(")").split("(", 1)
            laws[clock] = Law(family, dict(argument.split("=") for argument in arguments.split(", ")))
    point = attempt.question.moved({key: str(value) for key, value in witness.items() if not isinstance(value, str)})
    _require_sign(attempt, name, point, [1 if order == ">" else -1], "a witness that shows no such order", laws)


def compare(attempt):
    question, name = attempt.symbolic(), attempt.measure()
    _write_rival(attempt)
    rates = [x for x in question.free if attempt.sample.kinds[x] in ("rate", "speed")]
    assumed = sorted(attempt.rng.sample(rates, 2), key=question.point.get) if len(rates) > 1 else []
    assumed = attempt.rng.choice([[], assumed])
    options = ["--assume", " < ".join(assumed)] if assumed else []
    found = attempt.json("compare", MODEL, RIVAL, "-m", name, *options, *question.options)
    if found["order"] == "unknown":
        raise Unjudged("Sojourn does not know the order")
    if found["order"] == "depends":
        for order in "<>":
            witness = found["witnesses"][order]
            if assumed and witness.keys() >= {*assumed}:
                require(witness[assumed[0]] < witness[assumed[1]], "a witness outside the assumption", witness)
            _require_witness(attempt, name, order, witness)
        return
    allowed = [{">": 1, "<": -1, "=": 0}[found["order"]], *([] if found.get("strict", True) else [0])]
    points = [question.point, _scattered(attempt), _scattered(attempt)]
    points = [point for point in points if not assumed or point[assumed[0]] < point[assumed[1]]]
    hold_all(partial(_require_sign, attempt, name, point, allowed, "a proof of a false order") for point in points)


def _along_a_rate(attempt):
    """Two designs that cross along a parameter, and an interval around the crossing."""
    parameter = swept_parameter(attempt, ["rate", "speed"])
    attempt.numeric(swept=[parameter], complete=True, puts_in=True)
    _write_rival(attempt, parameter)
    usual = float(attempt.sample.inside[parameter])
    return parameter, decimal(usual / 4), decimal(usual * 5)


def break_even(attempt):
    parameter, low, high = _along_a_rate(attempt)
    question, name = attempt.question, attempt.measure()
    within = attempt.rng.choice([[], ["--within", f"{low}..{high}"]])
    found = attempt.json("compare", MODEL, RIVAL, "-m", name, "--break-even", parameter, *within, *question.options)
    require(found["break_even"] is not None, "no break-even, though every value is given", found)
    roots = [Fraction(root) for root in found["break_even"]]

    def sign(x):
        return sign_of_gap([question.design, attempt.rival], name, question.moved({parameter: x}))

    for root in roots:
        sides = [sign(root * (1 + Fraction(side, 10**7))) for side in (-1, 1)]
        if sides[0] == sides[1] != 0:
            require(sign(Fraction(decimal(float(root), 10))) == 0, "a break-even at which the designs differ", found)
    grid = [Fraction(low), Fraction(decimal(float(low) * 4.3)), Fraction(decimal(float(low) * 9.1)), Fraction(high)]
    for (left, before), (right, after) in itertools.pairwise(zip(grid, map(sign, grid), strict=True)):
        if before * after < 0 and not any(left <= root <= right for root in roots):
            if not within and not found.get("exact", True):
                raise Unjudged("a search, whose range Sojourn chose, found no break-even")
            require(False, "a break-even is missed", f"between {float(left)} and {float(right)}; but: {found}")


def rank(attempt):
    parameter, low, high = _along_a_rate(attempt)
    question, name, best = attempt.question, attempt.measure(), attempt.rng.choice(["max", "min"])
    options = ["-m", name, "--over", f"{parameter}={low}..{high}", "--best", best, *question.options]
    intervals = attempt.json("rank", MODEL, RIVAL, *options)["intervals"]
    ends = [float(low), *(end for part in intervals for end in (part["low"], part["high"])), float(high)]
    require(ends[::2] == ends[1::2], "intervals that do not cover the range", intervals)
    for part in intervals:
        ahead = 1 if best == "max" else -1
        allowed = [ahead, 0] if part["order"][0] == "model" else [-ahead]
        for share in (1e-5, 1 - 1e-5):
            point = question.moved({parameter: part["low"] + share * (part["high"] - part["low"])})
            _require_sign(attempt, name, point, allowed, "a wrong ranking")


def sweep_best(attempt):
    parameter, low, high = _along_a_rate(attempt)
    question = attempt.question = replace(attempt.question, fixed={})
    name, best = attempt.measure("probability", "frequency", "time_to"), attempt.rng.choice([max, min])
    options = ["-m", name, "--over", f"{parameter}={low},{high}", "--best", best.__name__, *question.options]
    for row in attempt.json("sweep", MODEL, RIVAL, *options):
        values = {design: float(row[f"{design.name}:{name}"]) for design in (question.design, attempt.rival)}
        point = question.moved({parameter: str(row[parameter])})
        ahead = 1 if best is max else -1
        allowed = {"model": [ahead], "rival": [-ahead], "model = rival": [0], "model or rival": [-1, 0, 1]}
        _require_sign(attempt, name, point, allowed[row["best"]], "another design is called best than is")
        hold_all(partial(hold_number, design, name, point, value) for design, value in values.items())
