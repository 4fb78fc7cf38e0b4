"""Declare the family of a standby system whose numbers of units are expressions in sizes."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, cast

import networkx as nx
import sympy

from sojourn.algebra.indices import Wholes, as_replacements, spelled, whole
from sojourn.algebra.steps import fresh_name
from sojourn.errors import SojournError
from sojourn.laws.law import Law
from sojourn.model.family import Family, family_of, family_spec_of
from sojourn.model.standby_system import Count, How, State, System, laws_on
from sojourn.spec import variants
from sojourn.spec.families.patterns import name_text
from sojourn.spec.families.reading import sample_of
from sojourn.spec.families.sizes import Bound, Sizes, read_sizes
from sojourn.spec.reading import by_parameter
from sojourn.spec.record import ModelSpec

LEAST = {"operating": 1, "warm": 0, "cold": 0, "required": 1, "repairmen": 0}
_CREWS = "each repairman has a clock of his own, so a level has no fixed number of states; give `repair` as a rate"


def sizes_of_counts(counts: Mapping[str, sympy.Expr], stated: object) -> Sizes:
    """The `stated` ranges, with what the counts demand. A repairman is demanded unless his number has a range."""
    ranges = by_parameter("sizes", stated)
    names = [symbol.name for count in counts.values() for symbol in sorted(count.free_symbols, key=str)]
    own = read_sizes({name: "0.." for name in names if name not in ranges} | ranges)
    least = LEAST | {"repairmen": int(ranges.keys().isdisjoint(map(str, counts["repairmen"].free_symbols)))}
    bounds = list(own.bounds)
    for name, count in counts.items():
        if not count.is_number:
            bounds.append(Bound(f"{spelled(count)} must be at least {least[name]}", count - least[name]))
    operating, required = counts["operating"], counts["required"]
    if (operating - required).is_negative:
        raise SojournError(f"required must be at most {spelled(operating)}, not {spelled(required)}")
    if not (operating - required).is_number:
        rule = f"{spelled(required)} must be at most {spelled(operating)}"
        if required.is_number:
            rule = f"{spelled(operating)} must be at least {required}"
        bounds.append(Bound(rule, operating - required))
    strongest: dict[sympy.Expr, Bound] = {}
    for bound in bounds:
        terms = bound.slack.as_coeff_Add()[1]
        if terms not in strongest or bound.slack - strongest[terms].slack < 0:
            strongest[terms] = bound
    order = own.names if ranges.keys() >= set(names) else tuple(dict.fromkeys([*names, *own.names]))
    return Sizes(order, tuple(strongest.values()))


def _name(state: State) -> str:
    count = str(state.failed) if sympy.sympify(state.failed).is_number else name_text(state.failed)
    return str(state._replace(failed=count).key())


def _free_index(system: System, options: Mapping[str, Any]) -> sympy.Symbol:
    """A letter that stands nowhere in what the user gave."""
    words = set(re.findall(r"[A-Za-z_]\w*", f"{system} {options}"))
    return sympy.Symbol(next((letter for letter in "ijm" if letter not in words), fresh_name("i", words)))


def _stretches(system: System) -> Iterator[tuple[Count, Count]]:
    breaks = system.breaks()
    for low, following in zip(breaks, [*breaks[1:], system.tolerated + 1], strict=True):
        if low != following:
            yield low, following - 1


def _indexed_graph(system: System, index: sympy.Symbol) -> nx.MultiDiGraph:
    graph = nx.MultiDiGraph()

    def scope(low: Count, high: Count) -> tuple[Count, dict[str, str]]:
        ends = "..".join(spelled(sympy.sympify(end)) for end in (low, high))
        return (low, {}) if low == high else (index, {"for_": f"{index} in {ends}"})

    def add(source: State, target: State, how: How, within: Mapping[str, str]) -> None:
        graph.add_edge(_name(source), _name(target), **(how if isinstance(how, dict) else {"rate": how}), **within)

    top = system.tolerated if "overhaul" in system.durations else system.tolerated + 1
    failed, within = scope(0, top)
    units = _name(State(system.operating + system.spares))
    description = f"{_name(State(failed))} of {units} units failed"
    up = True if top == system.tolerated else index <= system.tolerated
    graph.add_node(_name(State(failed)), up=up, description=description, **within)

    #: For each thing to wait for, the most failed units with which the wait begins.
    waits: dict[str, Count] = {}
    for low, high in _stretches(system):
        failed, within = scope(low, high)
        for target, rate in system.failures(State(failed), low, high):
            add(State(failed), target, rate, within)
            if target.waits:
                waits[target.waits] = high + 1
    if top != 0:
        failed, within = scope(1, top)
        for target, how in system.repairs(State(failed), top):
            add(State(failed), target, how, within)
    for what, most in waits.items():
        failed, within = scope(1, most) if what == "reboot" else (0, {})
        waiting = State(failed, waits=what)
        graph.add_node(_name(waiting), up=False, description=what, **within)
        add(waiting, *system.recovery(waiting), within)
    return graph


def _at(system: System, sizes: Wholes) -> System:
    values = as_replacements(sizes)

    def put(item: Any) -> Any:
        if isinstance(item, list):
            return list(map(put, item))
        return item.substitute(values) if isinstance(item, Law) else item.xreplace(values)

    counts: dict[str, Any] = {name: whole(sympy.sympify(getattr(system, name)), sizes) for name in LEAST}
    return System(
        **counts,
        numbers={name: put(number) for name, number in system.numbers.items()},
        common_cause=put(system.common_cause),
        durations={name: put(duration) for name, duration in system.durations.items()},
    )


def _over_crews(declared: Any, graph: nx.MultiDiGraph) -> object:
    """A measure that names states by their failed units, for all the crews that may be at work on them."""
    if not isinstance(declared, Mapping):
        return declared
    [(kind, items)] = declared.items()
    names = {state: _name(state._replace(busy=())) for state in graph}
    if kind == "frequency":
        counted = {tuple(item[:2]) for item in items}
        edges = dict.fromkeys(edge for edge in graph.edges() if (names[edge[0]], names[edge[1]]) in counted)
        return {kind: [(source.key(), target.key()) for source, target in edges]}
    states = [state for state in graph if names[state] in items]
    if kind == "reward":
        return {kind: {state.key(): items[names[state]] for state in states}}
    return {kind: [state.key() for state in states]}


def _with_crews(system: System, build_alone: Callable[[Wholes], ModelSpec], sizes: Wholes) -> ModelSpec:
    """The member that `build_alone` gives with one repairman, with a clock for each of its own."""
    alone, graph = build_alone(sizes), _at(system, sizes).graph()
    crewed = variants.redeclared(
        alone,
        graph=nx.relabel_nodes(graph, State.key),
        initial=0,
        clocks=laws_on(graph, alone.clocks),
        cases={name: laws_on(graph, laws) for name, laws in alone.cases.items()},
        measures={name: _over_crews(declared, graph) for name, declared in variants.declared_measures(alone).items()},
    )
    return replace(crewed, origin=None)


def standby_family(system: System, sizes: Sizes, options: Mapping[str, Any]) -> Family:
    system = replace(system, slacks=tuple(bound.slack for bound in sizes.bounds))
    is_timed = isinstance(system.durations["repair"], Law) and system.repairmen != 0
    ruled = replace(system, repairmen=1) if is_timed else system
    graph = _indexed_graph(ruled, _free_index(system, options))
    family = Family(graph, 0, laws_on(graph, system.durations), sizes=cast(Any, sizes), **options)
    if not is_timed or (not system.has_crew_clocks and system.surely(system.repairmen - 1)):
        return family
    alone = family_spec_of(family)
    build = partial(_with_crews, system, alone.build)
    sample = sample_of(build, _CREWS, sizes, alone.sample.sizes)
    return family_of(replace(alone, build=build, rules=_CREWS, sample=sample))
