"""Trials of derive, check --formula and verify on a family whose sizes are open, and of its mistakes."""

import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

from random_families import PHASE_RATE, filled

from every_command import reference
from every_command.attempts import MODEL
from every_command.designs import Law
from every_command.family_formulas import PrintedFormula
from every_command.formula_trials import checked
from every_command.number_trials import verified
from every_command.outcomes import Failed, Inapplicable, Unjudged, as_float, hold, hold_all, require, settled
from every_command.questions import Question

#: The law that the exact solver of `random_families.py` takes for the repair, and its measures.
TWO_PHASES = Law("erlang", {"shape": "2", "rate": str(PHASE_RATE)})
EXACT_MEASURES = ("availability", "failure_frequency", "mttf", "load", "idle", "profit")
#: The text in the file, and what a mistake makes of it.
_SLIPS = {
    "a negative index": (r"transitions = \[", r'\g<0>{for = "i in 0..n", from = "S{i}", to = "S{i - 1}", rate = 1},'),
    "a state that nothing joins": (r"up = \[", r'\g<0>"Z{0..n}", '),
    "an index without its range": (r"transitions = \[", r'\g<0>{from = "S0", to = "S1", rate = "i*mu"},'),
    "a range without its end": (r"i in 0\.\.[^\"]*", "i in 0.."),
}
_WRONG_SIZES = {"a size that is not whole": {"n": "1.5", "R": 1}, "a size below its bound": {"n": 1, "R": 0}}


def _ask(attempt):
    """A question that leaves one size open, or both."""
    some = attempt.sample.some_sizes(attempt.rng)
    given = attempt.rng.choice([[], [], ["R"], ["R"], ["n"]])
    return attempt.symbolic({name: some[name] for name in given}, share=attempt.rng.choice([0, 0, 0.3, 1]))


def _members(attempt):
    """The two smallest sizes, and others."""
    low, rng = attempt.sample.family.sizes, attempt.rng
    choices = [low, low | {"n": low["n"] + 1}, attempt.sample.some_sizes(rng), attempt.sample.some_sizes(rng, 6)]
    return [sizes | attempt.question.sizes for sizes in choices]


def _points(question):
    """A generic point, and one at which rates that are still free coincide, as special values do."""
    equal = {name: 1 for name in ("lam", "alpha", "mu") if name in question.free}
    return [question.point, question.moved(equal)]


def _printed(question, formula, point, indices):
    values = {name: point[name] for name in question.free}
    values |= {name: value for name, value in indices.items() if name not in question.sizes}
    return partial(formula.value, values, question.design.transforms(point))


def _hold_formula(attempt, name, text):
    question, formula = attempt.question, PrintedFormula(text)
    require(formula.is_for({"n": 9, "R": 5} | question.sizes) or question.sizes, "a formula for no large sizes", text)
    checks = []
    for sizes in filter(formula.is_for, _members(attempt)):
        for point in _points(question):
            expected = partial(reference.value, attempt.member(sizes), name, point)
            what = f"{name} at {sizes} and { ({key: str(point[key]) for key in question.free}) }"
            checks.append(partial(hold, what, _printed(question, formula, point, sizes), expected))
    if not checks:
        raise Unjudged("the formula is for none of the members that were tried")
    hold_all(checks)


def _derived(attempt, name, *options):
    out = attempt.run("derive", MODEL, "-m", name, *options, *attempt.question.options)
    return re.split(r" = |:\n", out, maxsplit=1)[1]


def one_measure(attempt):
    _, name = _ask(attempt), attempt.measure()
    _hold_formula(attempt, name, _derived(attempt, name))


def every_measure(attempt):
    question = _ask(attempt)
    formulas = attempt.json("derive", MODEL, *question.options)
    formulas.pop("refused", None)
    hold_all(partial(_hold_formula, attempt, name, forms["text"]) for name, forms in formulas.items())
    attempt.account_for(question.design.measures.keys() - formulas.keys(), "derive")


def states(attempt):
    """Each formula is right wherever it claims to hold, and together they leave out no probability."""
    question = _ask(attempt)
    found = attempt.json("derive", MODEL, "--states", *question.options)
    formulas = {name: PrintedFormula(forms["text"]) for name, forms in found.items()}
    for sizes in _members(attempt)[::2]:
        design, covered, point = attempt.member(sizes), set(), attempt.rng.choice(_points(question))
        for name, formula in formulas.items():
            index = set(re.findall(r"[a-z]\w*", name)) - sizes.keys()
            for indices in [sizes | dict.fromkeys(index, k) for k in range(len(design.labels) if index else 1)]:
                if formula.is_for(indices):
                    state = filled(name, indices)
                    exists = state[2:-1] in design.labels
                    expected = partial(reference.value, design, state, point) if exists else 0
                    hold(f"{name} at {indices}", _printed(question, formula, point, indices), expected)
                    covered.add(state)
        for state in sorted({f"P({label})" for label in design.labels} - covered) if covered else ():
            hold(f"{state}, which is left out at {sizes},", 0, partial(reference.value, design, state, point))


def limit(attempt):
    """Against members so large that doubling them changes nothing, or makes the measure grow as before."""
    sample, name = attempt.sample, attempt.rng.choice(EXACT_MEASURES)
    if sample.flaw or sample.family.kind == "phases":
        raise Inapplicable
    question = attempt.symbolic({"R": attempt.rng.randint(1, 2)}, share=0)
    if sample.clocks:
        Path(MODEL).write_text(replace(sample, clocks={"repair": Law("general", {}, "G")}).toml())
    given = {key: text for key, text in question.given.items() if "nu" not in key + text}
    question = attempt.question = replace(question, law_options=[], given=given, texts=sample.inside | given)
    formula, point = PrintedFormula(_derived(attempt, name, "--limit", "n=inf")), question.point
    found = as_float(settled(partial(formula.value, point, {"G": TWO_PHASES.at({})})))
    try:
        small, middle, large = (sample.family.measures(question.sizes | {"n": n}, point)[name] for n in (15, 30, 60))
    except ZeroDivisionError:
        raise Unjudged("the exact solver needs a start that is left and entered again") from None
    detail = f"{found}, but the members tend to {float(large) if abs(large) < 1e300 else 'no end'} at {question.texts}"
    if abs(large - middle) < 1e-7 * min(abs(large), 1e300) or abs(large) < 1e-9 * min(abs(middle), 1e300):
        require(abs(found - large) <= 1e-6 * abs(large) + 2 * abs(large - middle), "a wrong limit", detail)
    elif abs(large) > 1.9 * abs(middle) > 3.5 * abs(small) and math.isinf(found):
        require((found > 0) == (large > 0), "a wrong limit", detail)
    elif abs(large) > 10**6 * abs(middle) > 10**9 * abs(small):
        raise Failed("a wrong limit", detail)
    else:
        raise Unjudged("the members do not settle")


def _must_refuse(attempt, *arguments):
    attempt.run(*arguments, *attempt.question.options, statuses=(0, 1))
    raise Failed("an answer to what must be refused", attempt.reply.out[:300])


def _as_in_the_file(attempt, sizes):
    attempt.question = Question(attempt.sample.design, [], {}, attempt.sample.inside, [], {}, sizes)


def beyond_levels(attempt):
    if not attempt.sample.flaw:
        raise Inapplicable
    _as_in_the_file(attempt, {})
    _must_refuse(attempt, "derive", MODEL, "-m", "availability")


def needs_a_member(attempt):
    attempt.numeric(attempt.rng.choice([{}, {"R": 1}]), complete=True)
    commands = [["eval"], ["simulate"], ["sensitivity"], ["export", "--format", "dot"]]
    if not attempt.sample.flaw:
        commands += [["derive", "-m", "mttf", "--variance"], ["derive", "-m", "availability", "--transform"]]
    command, *options = attempt.rng.choice(commands)
    _must_refuse(attempt, command, MODEL, *options)


def mistake(attempt):
    """Each command names it, whether the sizes are open or set."""
    attempt.mistake = attempt.pick([*_SLIPS, *_WRONG_SIZES])
    sizes = attempt.sample.some_sizes(attempt.rng)
    command, *options = attempt.rng.choice([["derive"], ["eval"], ["verify"], ["export", "--format", "toml"]])
    if attempt.mistake in _SLIPS:
        Path(MODEL).write_text(re.sub(*_SLIPS[attempt.mistake], attempt.sample.toml(), count=1))
        sizes = attempt.rng.choice([sizes, {}]) if command in ("derive", "verify") else sizes
    attempt.numeric(_WRONG_SIZES.get(attempt.mistake, sizes), complete=True)
    _must_refuse(attempt, command, MODEL, *options)


def _right_formula(attempt, name):
    """The result and the other lines, once they are found right. One with matrices does not parse back."""
    text = _derived(attempt, name)
    if "[[" in text:
        raise Inapplicable
    _hold_formula(attempt, name, text)
    return text.strip().splitlines()


def _positive_formula(attempt):
    """A measure, and its formula. No parameter is set, so that a factor makes it wrong."""
    attempt.symbolic({"R": attempt.rng.randint(1, 2)}, share=0)
    name = attempt.rng.choice(["availability", "mttf", "idle"])
    return name, _right_formula(attempt, name)


def check_right(attempt):
    _, name = _ask(attempt), attempt.measure()
    require(checked(attempt, name, _right_formula(attempt, name)), "a right formula is called wrong", attempt.reply.out)


def check_wrong(attempt):
    """It is wrong from some size on. Beyond the sizes that `check` must try, it may only not be called proved."""
    name, (result, *lines) = _positive_formula(attempt)
    first = attempt.rng.choice([2, 3, 4, 5, 5000])
    factor = attempt.rng.choice([f"cases(1 if n < {first}, 1.001 otherwise)", f"(1 + max(n + 1 - {first}, 0))"])
    is_equal = checked(attempt, name, [f"{factor}*({result})", *lines])
    is_hedged = first > 5 and re.search('no proof|"proved": false', attempt.reply.out)
    require(not is_equal or is_hedged, "a wrong formula is called right", attempt.reply.out[:400])


def verify(attempt):
    _, name = _ask(attempt), attempt.measure()
    require(verified(attempt, name), "verify fails a family", attempt.reply.out[-400:])


def verify_wrong(attempt):
    name, (result, *lines) = _positive_formula(attempt)
    wrong = "\n".join([f"cases(1 if n < 2, 1.01 otherwise)*({result})", *lines])
    require(not verified(attempt, name, "--formula", wrong), "verify passes a wrong formula", attempt.reply.out[-400:])
