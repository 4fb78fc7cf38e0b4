"""Each refusal that a valid model may meet, and whether its cause is true.

A predicate gets the attempt and the groups of the pattern. It answers None where the harness cannot tell.
"""

import itertools
import re
from functools import partial

import networkx as nx

from every_command import laws, reference
from every_command.designs import Law
from every_command.expressions import evaluate, names_in
from every_command.families import FamilySample
from every_command.outcomes import as_float, is_special, settled


def _designs(attempt):
    return [design for design in (attempt.question.design, attempt.rival) if design]


def _solved_at(attempt):
    """The point, with generic values for what is not put in before solving."""
    question = attempt.question
    if attempt.commands[-1][0] in ("derive", "export", "check", "compare") and question.fixed.keys() & question.given:
        return question.moved({name: x for name, x in attempt.sample.inside.items() if name not in question.given})
    return question.moved(attempt.sample.inside)


def _running(attempt, design):
    """The clocks of each state that can be reached."""
    return design.running(_solved_at(attempt))


def _without_phases(attempt, design):
    """By state, the running clocks that are neither exponential nor Erlang with a numeric shape."""
    aging = {clock for clock, law in design.clocks.items() if not law.has_phases(attempt.question.fixed)}
    return {str(design.labels[state]): clocks & aging for state, clocks in _running(attempt, design).items()}


def _any_without_phases(attempt):
    return any(any(_without_phases(attempt, design).values()) for design in _designs(attempt))


def _clock_has_no_phases(attempt, clock):
    return any(clock in clocks for clocks in _without_phases(attempt, attempt.question.design).values())


def _aging(attempt, design):
    """The clocks without phases. Only some commands put the values in before they look for phases."""
    fixed = attempt.question.fixed if attempt.commands[-1][0] in ("derive", "export", "check") else {}
    return {clock for clock, law in design.clocks.items() if not law.has_phases(fixed)}


def _moves_with_ages(design, point, clocks, stop):
    """The graph of the states that take time, each with those of `clocks` that enter it with an age.

    A move has the clocks that it `ends` by a firing or otherwise.
    """
    edges, present, running = design.live_edges(point, stop), design.present(point, stop), design.running(point, stop)

    def landings(state, lost):
        if state in stop or state not in design.instant_states:
            yield state, lost
        else:
            for edge, _ in edges[state]:
                yield from landings(edge.target, lost | design.restarted_by(edge))

    graph = nx.MultiDiGraph()
    nodes = list({(state, frozenset()) for state, _ in landings(design.initial, set())})
    for state, aged in nodes:
        begun = (aged | running[state]) & clocks
        for edge, _ in edges[state]:
            for target, lost in landings(edge.target, {edge.clock, *design.restarted_by(edge)}):
                node = (target, frozenset((begun - lost) & present[target]))
                graph.add_edge((state, aged), node, ends=begun - node[1])
                if node not in nodes:
                    nodes.append(node)
    return graph


def _overlaps_for_ever(attempt, design, name, clocks, cycle):
    """Whether, on a cycle through these states, the clocks end again and again while one always has an age."""
    if not clocks <= _aging(attempt, design):
        return False
    kind, content = design.measure("mttf" if name == "reliability" else name)
    graph = _moves_with_ages(design, _solved_at(attempt), clocks, content if kind == "time_to" else ())
    aged = graph.subgraph((state, ages) for state, ages in graph if ages)
    cycle = cycle - {str(design.labels[state]) for state in design.instant_states}
    for members in nx.strongly_connected_components(aged):
        moves = aged.subgraph(members).edges(data="ends")
        if any(ends for *_, ends in moves) and {str(design.labels[state]) for state, _ in members} >= cycle:
            return True
    return False


def _is_sensitive(attempt, design):
    """Whether other laws with the same means give another long run. The same one proves nothing."""
    point = _solved_at(attempt)
    means = {clock: as_float(laws.typical_time(*design.clocks[clock].at(point))) for clock in _aging(attempt, design)}
    exponential, erlang = (
        design.with_laws({clock: Law("erlang", {"shape": k, "rate": f"{k}/{mean}"}) for clock, mean in means.items()})
        for k in "12"
    )
    for label in design.labels:
        first, second = (partial(reference.value, each, f"P({label})", point) for each in (exponential, erlang))
        if settled(lambda digits, first=first, second=second: first(digits) - second(digits), 1e-3) != 0:
            return True
    return None


def _never_regenerates(attempt, name, cycle, clocks, means=None):
    clocks, cycle = set(re.findall(r"\w+", clocks)) - {"and"}, set(re.findall(r"\w+", cycle))
    for design in _designs(attempt):
        if _overlaps_for_ever(attempt, design, name, clocks, cycle):
            return _is_sensitive(attempt, design) if means else True
    return False


def _overlap_again(attempt, name, passage, clocks, means):
    """Said when numbers are computed. Which first passage is meant, it does not say."""
    names = attempt.question.design.measures_of("time_to") if passage else [name or "availability"]
    verdicts = [_never_regenerates(attempt, each, "", clocks, means) for each in names]
    return any(verdicts) or (None if None in verdicts else False)


def _may_tie(attempt, first, second):
    """Fixed times that are equal tie if they start together. Of others, the harness cannot tell."""
    for design, point in itertools.product(_designs(attempt), [attempt.question.point, _solved_at(attempt)]):
        times = [laws.atoms(*design.clocks[clock].at(point)) for clock in (first, second)]
        if all(times) and any({first, second} <= clocks for clocks in design.running(point).values()):
            graph = _moves_with_ages(design, point, {first, second}, ())
            together = any(not aged and {first, second} <= design.running(point)[state] for state, aged in graph)
            return True if together and times[0] & times[1] else None
    return False


def _starts_by_chance(attempt):
    design, point = attempt.question.design, _solved_at(attempt)
    draws = [laws.phases(*design.clocks[clock].at(point)) or () for clock in design.clocks]
    if design.initial in design.instant_states or any(len(draw) > 1 for draw in draws):
        edges = design.live_edges(point)[design.initial]
        return True if design.initial in design.instant_states and len({e.target for e, _ in edges}) > 1 else None
    return False


def _needs_several_ages(attempt):
    for design in _designs(attempt):
        aging = _aging(attempt, design)
        present = design.present(_solved_at(attempt))
        if any(
            len(clocks & aging) > 1 or aging.intersection(design.paused.get(i, ())) for i, clocks in present.items()
        ):
            return True
    return _starts_by_chance(attempt)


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
    texts += [text for law in design.clocks.values() for text in law.texts]
    if any(evaluate(text, points[0]) != evaluate(text, points[1]) for text in texts):
        return False
    return True if name in design.graph_parameters else None


def _is_undefined(attempt, name, design_name):
    design = attempt.rival if design_name == "rival" else attempt.question.design
    return str(settled(partial(reference.value, design, name, _on_the_sweep(attempt)))) == "nan"


def _sign_is_open(attempt):
    """Only a cost may be negative, or be subtracted."""
    return None if any(attempt.sample.kinds[name] == "cost" for name in attempt.question.design.parameters) else False


def _of_a_family(predicate):
    """The cause is false of an ordinary model."""
    return lambda attempt, *groups: isinstance(attempt.sample, FamilySample) and predicate(attempt, *groups)


def _transitions(attempt):
    """Of a member that is large enough to show each rule."""
    return list(attempt.sample.family.transitions({"n": 6, "R": 3}))


def _jumps(attempt, levels):
    steps = [target[1] - source[1] for source, target, *_ in _transitions(attempt) if source[0] == target[0]]
    return int(levels) > 1 and int(levels) in steps


def _has_two_indices(attempt):
    return any(rule.deepest for rule in attempt.sample.family.rules)


def _is_no_plain_repair(attempt, clock):
    """Whether the clock is not exponential, and something but a single failure can happen while it runs."""
    law, transitions = attempt.question.design.clocks.get(clock), _transitions(attempt)
    if not law or law.family == "exponential":
        return False
    timed = {source for source, _, rule, _ in transitions if rule.clock}
    return any(a in timed and not rule.clock and b != (a[0], a[1] + 1) for a, b, rule, _ in transitions)


def _has_a_zero_rate(attempt):
    """The generator's own rates leave no state without a way back, and its families have levels."""
    point = _solved_at(attempt)
    return any(evaluate(edge.weight, point) == 0 for edge in attempt.question.design.edges)


def _is_one_wide_level(attempt, count):
    """With n set, the states may not grow in number with R, and then they are all on one level."""
    sizes = attempt.question.sizes
    return "n" in sizes and all(len(attempt.sample.member(sizes | {"R": x}).labels) >= int(count) for x in (1, 2))


def _are_open(attempt, listed):
    return set(re.findall(r"\w+", listed)) - {"and"} == attempt.sample.family.sizes.keys() - attempt.question.sizes


def _was_planted(mistake):
    return _of_a_family(lambda attempt: attempt.mistake == mistake)


def _cannot_tell(attempt):
    return None


CAUSES = {
    r"jumps by (\d+) levels; only steps of one level": _of_a_family(_jumps),
    r"has two indices that grow with the sizes": _of_a_family(_has_two_indices),
    r"other transitions can happen while '(\w+)' runs": _of_a_family(_is_no_plain_repair),
    r"may be 0.*, counting the levels|not shown to balance|would divide by 0": _of_a_family(_has_a_zero_rate),
    r"a level has (\d+) kinds of state": _of_a_family(_is_one_wide_level),
    r"is a family, so give (.+?) a value": _of_a_family(_are_open),
    r"no closed form was found for the limit of": _of_a_family(_cannot_tell),
    r"leaves the states.*'S-1'": _was_planted("a negative index"),
    r"the listed states leave those of the transitions": _was_planted("a state that nothing joins"),
    r"\bi is an index elsewhere": _was_planted("an index without its range"),
    r"is no range; give both ends": _was_planted("a range without its end"),
    r"n is a size, so it must be a whole number": _was_planted("a size that is not whole"),
    r"R must be at least 1": _was_planted("a size below its bound"),
    r"(\S+) has no (?:transform in )?closed form: the cycle (.+) never regenerates, as one of the clocks (.+) always "
    r"has an age on it(, and the test)?": _never_regenerates,
    r"(?:(\S+) has no values in time: |(before it ends, ))?the clocks (.+) can overlap again and again, so the system "
    r"does not regenerate(, and the test)?": _overlap_again,
    r"clocks '?(\w+)'? and '?(\w+)'? (?:start together and would|would|can) fire at the same instant": _may_tie,
    r"a PRISM chain starts in one state": _starts_by_chance,
    r"method does not fit: clocks overlap or are paused, or the start is left to chance": _needs_several_ages,
    r"no value for (.+?)(?:, needed by|;|$)": _are_missing,
    r"is given in terms of '(\w+)', which has no value": _are_missing,
    r"clock '(\w+)' has an unspecified law": _is_unspecified,
    r"(\w+) sets the mean of the unspecified law of clock '(\w+)'": _sets_the_mean,
    r"(\w+) has no transform(?! in closed form)": _has_no_transform,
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
    r"which is the limit|nests its integrals too deeply": _cannot_tell,
    r"cannot be told from zero|arithmetic cannot tell": _cannot_tell,
}
