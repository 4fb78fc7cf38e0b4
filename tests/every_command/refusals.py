"""Each refusal that a valid model may meet, and whether its cause is true.

A predicate gets the attempt and the groups of the pattern. It answers None where the harness cannot tell.
"""

import itertools
import re
from functools import partial

from every_command import reference
from every_command.expressions import evaluate, names_in
from every_command.outcomes import as_float, is_special, settled


def _designs(attempt):
    return [design for design in (attempt.question.design, attempt.rival) if design]


def _running(attempt, design):
    """The clocks of each state that can be reached, for generic values of what is not put in before solving."""
    question = attempt.question
    solved_at = question.moved({name: x for name, x in attempt.sample.inside.items() if name not in question.given})
    if attempt.commands[-1][0] in ("derive", "export", "check", "compare") and question.fixed.keys() & question.given:
        return design.running(solved_at)
    return design.running(question.moved(attempt.sample.inside))


def _without_phases(attempt, design):
    """By state, the running clocks that are neither exponential nor Erlang with a numeric shape."""
    aging = {clock for clock, law in design.clocks.items() if not law.has_phases(attempt.question.fixed)}
    return {str(design.labels[state]): clocks & aging for state, clocks in _running(attempt, design).items()}


def _any_without_phases(attempt):
    return any(any(_without_phases(attempt, design).values()) for design in _designs(attempt))


def _clock_has_no_phases(attempt, clock):
    return any(clock in clocks for clocks in _without_phases(attempt, attempt.question.design).values())


def _run_at_once(attempt, state, *clocks):
    return any(set(clocks) <= _without_phases(attempt, design).get(state, set()) for design in _designs(attempt))


def _is_unspecified(attempt, name):
    return any(name in (clock, law.symbol) for clock, law in attempt.question.design.unspecified.items())


def _are_missing(attempt, listed):
    question = attempt.question
    lacking = {*question.free, *(name for name, text in question.texts.items() if names_in(text) & {*question.free})}
    items = re.sub(r" \(.*?\)", "", listed).split(", ")
    return all(item in lacking or _is_unspecified(attempt, item.removeprefix("the law ")) for item in items)


def _sets_the_mean(attempt, name, clock):
    question = attempt.question
    law = question.design.unspecified.get(clock)
    return bool(law) and any(name in names_in(question.given.get(used, used)) for used in law.parameters)


def _has_no_transform(attempt, name):
    return attempt.question.design.measure(name)[0] in ("expression", "time_to")


def _has_no_series(attempt):
    """A formula that is rational has one. Of the others, the harness cannot tell."""
    return None if attempt.question.design.clocks else False


def _divides_by_zero(attempt, name):
    question = attempt.question
    return is_special(settled(lambda digits: reference.value(question.design, name, question.point, digits)))


def _has_no_clock(attempt):
    return not any(_running(attempt, attempt.question.design).values())


def _on_the_sweep(attempt):
    """The point, with a generic value for what the command varies."""
    pairs = itertools.pairwise(attempt.commands[-1])
    swept = [value.split("=")[0] for option, value in pairs if option in ("--over", "--break-even")]
    return attempt.question.moved({name: attempt.sample.inside[name] for name in swept})


def _is_zero(attempt, name):
    return as_float(settled(partial(reference.value, attempt.question.design, name, _on_the_sweep(attempt)))) == 0


def _has_no_effect(attempt, name):
    """Whether every rate, law and measure stays as it is when the parameter moves."""
    question = attempt.question
    design, points = question.design, [question.point, question.moved({name: question.point[name] / 2})]
    texts = [edge.weight for edge in design.edges]
    texts += [text for law in design.clocks.values() for text in law.arguments.values()]
    if any(evaluate(text, points[0]) != evaluate(text, points[1]) for text in texts):
        return False
    return True if name in design.graph_parameters else None


def _is_undefined(attempt, name, design_name):
    design = attempt.rival if design_name == "rival" else attempt.question.design
    return str(settled(partial(reference.value, design, name, _on_the_sweep(attempt)))) == "nan"


def _sign_is_open(attempt):
    """Only a cost may be negative, or be subtracted."""
    return None if any(attempt.sample.kinds[name] == "cost" for name in attempt.question.design.parameters) else False


def _cannot_tell(attempt):
    return None


CAUSES = {
    r"state '(\w+)': the clocks '(\w+)' and '(\w+)' run at once": _run_at_once,
    r"no value for (.+?)(?:, needed by|;|$)": _are_missing,
    r"is given in terms of '(\w+)', which has no value": _are_missing,
    r"clock '(\w+)' has an unspecified law": _is_unspecified,
    r"(\w+) sets the mean of the unspecified law of clock '(\w+)'": _sets_the_mean,
    r"(\w+) has no transform": _has_no_transform,
    r"has no closed form in time, because a clock's transform is not rational": _any_without_phases,
    r"PRISM takes Markov chains only, and clock '(\w+)'": _clock_has_no_phases,
    r"the balance method does not fit: clock '(\w+)' is neither": _clock_has_no_phases,
    r"method does not fit: there is no clock": _has_no_clock,
    r"measure '(.+)' divides by zero": _divides_by_zero,
    r"(\w+) has no positive value to put on a log scale": _is_zero,
    r"(\w+) no longer occurs in the model": _has_no_effect,
    r"(\w+) is undefined for (model|rival)": _is_undefined,
    r"(\w+) is undefined throughout the range": partial(_is_undefined, design_name="model"),
    r"is infinite, with the sign of|with a sign that the parameters decide": _sign_is_open,
    r"the formula has no power series there": _has_no_series,
    r"is too large as one fraction|passes the budget of|beyond order": _cannot_tell,
    r"cannot be told from zero|arithmetic cannot tell": _cannot_tell,
}
