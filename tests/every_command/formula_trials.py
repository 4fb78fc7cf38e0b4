"""Trials of `derive`, and of `check --formula`."""

import re
from fractions import Fraction
from functools import partial
from pathlib import Path

from every_command import reference, typeset
from every_command.attempts import MODEL
from every_command.expressions import formula_value, names_in, statements
from every_command.generator import decimal
from every_command.outcomes import (
    Failed,
    Inapplicable,
    ball,
    hold,
    hold_all,
    is_special,
    require,
    settled,
    size,
)

LONG_RUN = ("probability", "frequency", "reward")
_FORMS = ([], [], ["--form", "compact"], ["--form", "expanded"], ["--form", "staged"])


def printed(question, text, point=None, gone=(), **variables):
    """The value of a printed formula, as a function of the digits. It may hold only parameters that are still free."""
    point = point or question.point
    values = {name: point[name] for name in question.free if name not in gone}
    for variable, value in variables.items():  # Such as s, or s_1 if the model has an s of its own.
        values |= {name: value for name in (variable, f"{variable}_1") if name not in values}
    for name, _ in statements(text)[0]:
        if name not in question.free:
            values.pop(name, None)
    return partial(formula_value, text, values, question.design.transforms(point))


def measure_at(question, name, point=None):
    return partial(reference.value, question.design, name, point or question.point)


def derived(attempt, name, *options):
    """The text of one formula, in any form."""
    form = attempt.rng.choice(_FORMS)
    out = attempt.run("derive", MODEL, "-m", name, *options, *form, *attempt.question.options)
    return re.split(r" = |:\n", out, maxsplit=1)[1]


def some_time(attempt):
    """A time at which things are happening: a small multiple of the shortest clock, or of the inverse of some rate."""
    question = attempt.question
    rates = [value for name, value in question.point.items() if attempt.sample.kinds[name] in ("rate", "speed")]
    clocks = reference.aging_times(question.design, question.point)
    scale = min(clocks) if clocks else 1 / float(attempt.rng.choice([rate for rate in rates if rate] or [1]))
    return decimal(scale * attempt.rng.choice([0.37, 0.81, 1.63, 2.71]))


def _hold_measures(question, formulas):
    hold_all(
        partial(hold, name, printed(question, forms["text"]), measure_at(question, name))
        for name, forms in formulas.items()
    )


def every_measure(attempt):
    question = attempt.symbolic()
    formulas = attempt.json("derive", MODEL, *question.options)
    formulas.pop("refused", None)
    require(formulas.keys() <= question.design.measures.keys(), "other measures than were asked for", list(formulas))
    _hold_measures(question, formulas)
    attempt.account_for(question.design.measures.keys() - formulas.keys(), "derive")


def one_measure(attempt):
    question = attempt.symbolic()
    name = attempt.rng.choice([attempt.measure()] * 5 + ["1000*availability", "mttf/8760"])
    hold(name, printed(question, derived(attempt, name)), measure_at(question, name))


def states(attempt):
    question = attempt.symbolic()
    formulas = attempt.json("derive", MODEL, "--states", *attempt.rng.choice(_FORMS), *question.options)
    require(len(formulas) == len(question.design.labels), "other states than the model has", list(formulas))
    _hold_measures(question, formulas)


def latex(attempt):
    question, name = attempt.symbolic(share=attempt.rng.choice([0, 0, 0.3])), attempt.measure()
    form = attempt.rng.choice(_FORMS)
    out = attempt.run("derive", MODEL, "-m", name, "--format", "latex", *form, *question.options)
    failures = []
    for text in typeset.readings(out.split("\n", 1)[1], question.free):
        try:
            return hold(f"the LaTeX of {name}", printed(question, text), measure_at(question, name))
        except Failed as failure:
            failures.append(failure)
    raise failures[0]


def names(attempt):
    question, name = attempt.symbolic(), attempt.measure()
    pair = attempt.pick([pair for pair in ("N,D", "H,Q", "x1,x2") if not {*pair.split(",")} & {*question.texts}])
    text = attempt.json("derive", MODEL, "-m", name, "--names", pair, *question.options)[name]["text"]
    hold(name, printed(question, text), measure_at(question, name))


def _in_time_subject(attempt, *more):
    """The options that ask for something that has a value in time, and its name."""
    if attempt.rng.random() < 0.15:
        return ["--states"], f"P({attempt.rng.choice(attempt.sample.design.labels)})"
    name = attempt.rng.choice(["reliability", "reliability", attempt.measure(*LONG_RUN), "availability", *more])
    return ["-m", name], name


def transform(attempt):
    question = attempt.symbolic()
    options, name = _in_time_subject(attempt)
    text = attempt.json("derive", MODEL, *options, "--transform", *question.options)[name]["text"]
    s = 1 / Fraction(some_time(attempt))
    expected = partial(reference.transform, question.design, name, question.point, s)
    hold(f"the transform of {name} at s = {s}", printed(question, text, s=s), expected)


def in_time(attempt):
    """Symbols stay only in small models. In a larger one they are the coefficients of a polynomial of high degree."""
    is_small = len(attempt.sample.design.labels) <= 3
    question = attempt.symbolic(share=attempt.rng.choice([0, 0.5, 1] if is_small else [0.8, 1, 1, 1]))
    options, name = _in_time_subject(attempt, "interval_availability")
    text = attempt.json("derive", MODEL, *options, "--in-time", *question.options)[name]["text"]
    time = Fraction(some_time(attempt))
    expected = partial(reference.at_time, question.design, name, question.point, time)
    exact = not reference.aging_times(question.design, question.point)
    hold(f"{name} at t = {time}", printed(question, text, t=time), expected, absolute=0 if exact else 1e-7)


def variance(attempt):
    question, name = attempt.symbolic(), attempt.measure("time_to")
    text = derived(attempt, name, "--variance")
    hold("the variance", printed(question, text), partial(reference.variance, question.design, name, question.point))


def _movable(attempt, *kinds):
    """A parameter that is still free."""
    question = attempt.question
    return attempt.pick([name for name in question.free if attempt.sample.kinds[name] in kinds])


def _slope(attempt, option):
    question, name = attempt.symbolic(share=attempt.rng.choice([0, 0.3, 0.6])), attempt.measure()
    parameter = _movable(attempt, "rate", "speed", "time", "probability", "shape", "real", "cost")
    text = derived(attempt, name, option, parameter)

    def quantity(point, digits):
        return reference.value(question.design, name, question.moved({parameter: point[parameter]}), digits)

    relative = option == "--elasticity"
    expected = partial(reference.slope, question.design, quantity, parameter, question.point, relative=relative)
    hold(f"the {option[2:]} in {parameter}", printed(question, text), expected)


def derivative(attempt):
    _slope(attempt, "--derivative")


def elasticity(attempt):
    _slope(attempt, "--elasticity")


def limit(attempt):
    question, name = attempt.symbolic(share=attempt.rng.choice([0, 0.3, 0.6])), attempt.measure()
    parameter = _movable(attempt, "rate", "speed", "time", "probability")
    kind = attempt.sample.kinds[parameter]
    ends = ["0", "0"]
    if kind == "probability" and question.design.admits(question.moved({parameter: 1})):
        ends += ["1", "1"]
    if kind in ("rate", "speed"):
        ends += [other for other in question.free if other != parameter and attempt.sample.kinds[other] == "rate"][:1]
    end = attempt.rng.choice(ends)
    text = derived(attempt, name, "--limit", f"{parameter}={end}")
    at = question.point[end] if names_in(end) else Fraction(end)
    step = -1 if end == "1" else question.point[parameter]

    def expected(digits):
        near = question.moved({parameter: at + step * reference.tiny(digits)})
        return reference.value(question.design, name, near, digits)

    hold(f"the limit at {parameter} = {end}", printed(question, text, gone=[parameter]), expected)


def rare(attempt):
    question, name = attempt.symbolic(share=attempt.rng.choice([0, 0.3, 0.6])), attempt.measure()
    rates = sorted({_movable(attempt, "rate") for _ in range(attempt.rng.choice([1, 1, 2]))})
    text = derived(attempt, name, *(word for rate in rates for word in ("--rare", rate)))

    def scaled(factor):
        return question.moved({rate: question.point[rate] * factor for rate in rates})

    def term(factor, digits):
        return printed(question, text, scaled(factor))(digits)

    usual = settled(measure_at(question, name))
    if is_special(usual) or usual == 0:
        return hold("the leading term", printed(question, text), usual)

    def share(digits):
        small = reference.tiny(digits)
        return term(small, digits) / reference.value(question.design, name, scaled(small), digits)

    hold("the leading term over the measure, in the limit", share, 1)
    # The whole formula would pass that too, but it is no single power of the common factor.
    hold("a leading term's f(2x)^2/(f(x) f(4x))", lambda d: term(2, d) ** 2 / (term(1, d) * term(4, d)), 1)


def right_formula(attempt, name):
    """Definitions and a result that Sojourn printed, once the harness has found them right; and their value."""
    question = attempt.question
    text = derived(attempt, name)
    hold(name, printed(question, text), measure_at(question, name))
    definitions, result = statements(text)
    return [" = ".join(pair) for pair in definitions], result, settled(measure_at(question, name))


def checked(attempt, name, lines):
    """Whether `check` calls the formula equal. It is given in a file, or as an argument."""
    formula = "\n".join(lines)
    if attempt.rng.random() < 0.5 or formula.startswith("-"):
        Path("formula.txt").write_text(formula + "\n")
        formula = "@formula.txt"
    arguments = ["check", MODEL, "-m", name, "--formula", formula, *attempt.question.options]
    if attempt.rng.random() < 0.5:
        equal = attempt.json(*arguments, statuses=(0, 1))["equal"]
    else:
        equal = attempt.run(*arguments, "--format", "text", statuses=(0, 1)).startswith("Equal")
    require(equal == (attempt.reply.status == 0), "an exit status that contradicts the answer")
    return equal


def check_right_formula(attempt):
    _, name = attempt.symbolic(), attempt.measure()
    definitions, result, value = right_formula(attempt, name)
    spellings = [result] if is_special(value) else [result, f"({result})/4\n + 0.75*({result})", f"({result}) - 1\n+ 1"]
    equal = checked(attempt, name, [*definitions, attempt.rng.choice(spellings)])
    require(equal, "a right formula is called wrong", attempt.reply.out[:400])


def check_wrong_formula(attempt):
    question, name = attempt.symbolic(), attempt.measure()
    definitions, result, value = right_formula(attempt, name)
    if is_special(value) or value == 0:
        lines = [attempt.rng.choice(["1", "1e-30", *question.free])]
    elif not 1e-20 < size(ball(value)) < 1e20:
        raise Inapplicable
    else:
        slips = [f"1.000000001*({result})", f"{result}\n + ({result})/1000", f"({result})/2\n+ ({result})"]
        lines = [*definitions, attempt.rng.choice(slips + [f"{x}*({result})" for x in question.free[:1]])]
    require(not checked(attempt, name, lines), "a wrong formula is called right", attempt.reply.out[:400])
