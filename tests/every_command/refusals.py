"""Each refusal that a valid model may meet, and whether its cause is true.

A predicate gets the attempt and the groups of the pattern. It answers None where the harness cannot tell.
"""

import re

from every_command import reference
from every_command.expressions import names_in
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


def _is_zero(attempt, name):
    """For generic values of what is swept."""
    question = attempt.question
    swept = attempt.commands[-1][attempt.commands[-1].index("--over") + 1].split("=")[0]
    point = question.moved({swept: attempt.sample.inside[swept]})
    return as_float(settled(lambda digits: reference.value(question.design, name, point, digits))) == 0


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
    r"the formula has no power series there": _has_no_series,
    r"is too large as one fraction|passes the budget of|cannot be told from zero": _cannot_tell,
}
