"""The measures of a model: the built-in ones, and those that it declares."""

import graphlib
import unicodedata
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from sojourn.algebra.parser import expression
from sojourn.algebra.term import names_in
from sojourn.errors import SojournError, excerpt, list_of, located, table_of, unknown
from sojourn.spec.graph import Edge, State, StateIndex


@dataclass(frozen=True)
class Reward:
    """The long-run mean of a reward rate per state. A probability is the reward rate 1."""

    rates: Mapping[int, sympy.Expr]


@dataclass(frozen=True)
class Frequency:
    """Firings per unit time of the edges with these indices."""

    edges: frozenset[int]


@dataclass(frozen=True)
class TimeTo:
    """The mean time from the initial state to the first of these states."""

    states: frozenset[int]


@dataclass(frozen=True)
class Combination:
    """An expression in parameters and in the measures that it `uses`."""

    expr: sympy.Expr
    uses: tuple[str, ...]


Measure = Reward | Frequency | TimeTo | Combination

BUILT_IN = ("availability", "unavailability", "mttf", "failure_frequency", "mean_up_time", "mean_down_time")
#: Measures that exist only as functions of time.
TIME_ONLY = ("reliability", "interval_availability")
_KINDS = ("probability", "frequency", "reward", "time_to")


def find_measure(name: object, names: Collection[str]) -> str:
    """The measure that `name` means, in any letter case."""
    if isinstance(name, str):
        if name in names:
            return name
        wanted = unicodedata.normalize("NFKC", name).strip().lower().replace("-", "_").replace(" ", "_")
        wanted = "mttf" if wanted == "mtsf" else wanted
        found = [known for known in names if unicodedata.normalize("NFKC", known).lower() == wanted]
        if len(found) == 1:
            return found[0]
    raise unknown("measure", name, names)


def probability(states: Collection[int]) -> Reward:
    return Reward(dict.fromkeys(sorted(states), sympy.S.One))


def _built_in(states: tuple[State, ...], edges: tuple[Edge, ...]) -> dict[str, Measure]:
    down = frozenset(i for i, state in enumerate(states) if not state.up)
    failures = frozenset(k for k, edge in enumerate(edges) if edge.source not in down and edge.target in down)

    def per_failure(name: str) -> Combination:
        return Combination(sympy.Symbol(name) / sympy.Symbol("failure_frequency"), (name, "failure_frequency"))

    return {
        "availability": probability(set(range(len(states))) - down),
        "unavailability": probability(down),
        "mttf": TimeTo(down),
        "failure_frequency": Frequency(failures),
        "mean_up_time": per_failure("availability"),
        "mean_down_time": per_failure("unavailability"),
    }


def _frequency(items: object, index: StateIndex, edges: tuple[Edge, ...]) -> Frequency:
    between: dict[tuple[int, int], list[int]] = {}
    for k, edge in enumerate(edges):
        between.setdefault((edge.source, edge.target), []).append(k)
    counted = set()
    for item in list_of("frequency", items):
        if not isinstance(item, list | tuple) or len(item) not in (2, 3):
            raise SojournError(f"frequency takes a list of [from, to] or [from, to, clock], not {excerpt(item)}")
        found = between.get((index(item[0]), index(item[1])), [])
        found = [k for k in found if len(item) == 2 or edges[k].clock == (item[2] or None)]
        if not found:
            on_clock = f" on {item[2]!r}" if len(item) == 3 else ""
            raise SojournError(f"there is no edge {item[0]} -> {item[1]}{on_clock}")
        counted.update(found)
    return Frequency(frozenset(counted))


def kind_of(table: Mapping[Any, object]) -> tuple[str, object]:
    """The one key of a measure's table, and its value."""
    lowered = table_of("a measure", {str(key).lower(): value for key, value in table.items()}, _KINDS)
    if len(table) != 1:
        raise SojournError(f"give exactly one of {', '.join(_KINDS)}")
    return next(iter(lowered.items()))


def _declared(table: Mapping[object, object], index: StateIndex, edges: tuple[Edge, ...]) -> Measure:
    kind, value = kind_of(table)
    if kind == "frequency":
        return _frequency(value, index, edges)
    if kind == "reward":
        rates = {}
        for state, rate in table_of("reward", value).items():
            if index(state) in rates:
                raise SojournError(f"state {index.labels[index(state)]!r} is given two rewards")
            rates[index(state)] = expression(rate)
        return Reward(rates)
    states = frozenset(map(index, [value] if isinstance(value, str | int) else list_of(kind, value)))
    return probability(states) if kind == "probability" else TimeTo(states)


def _with_one_letter_less(word: str) -> set[str]:
    """`word`, and each way to leave one letter out of it."""
    return {word, *(word[:i] + word[i + 1 :] for i in range(len(word)))}


def _is_slip(word: str, name: str) -> bool:
    """Whether one slip of the fingers turns `name` into `word`."""
    word, name = word.lower(), name.lower()
    if len(name) < 4 or not word.replace("_", "").isalpha() or word == name:
        return False
    return not _with_one_letter_less(word[:80]).isdisjoint(_with_one_letter_less(name[:80]))


def read_combination(
    expr: sympy.Expr, names: Collection[str], parameters: Collection[str], valued: Collection[str]
) -> Combination:
    """`expr`, in which what is none of the graph's `parameters` may be one of the `names` of measures."""
    renamed = {}
    for symbol in sorted(expr.free_symbols, key=str):
        word = symbol.name
        if word in parameters and word in names:
            raise SojournError(f"{word!r} is both a parameter and a measure; rename one of them")
        if word not in names and (word in parameters or word in valued or len(word) < 3):
            continue
        try:
            renamed[symbol] = sympy.Symbol(find_measure(word, names))
        except SojournError as error:
            if any(_is_slip(word, name) for name in names):
                raise SojournError(f"{error} (if it is a parameter, give it a default under values)") from None
    return Combination(expr.xreplace(renamed), tuple(sorted({symbol.name for symbol in renamed.values()})))


def read_measures(
    declared: Mapping[str, object],
    states: tuple[State, ...],
    edges: tuple[Edge, ...],
    parameters: Collection[str],
    valued: Collection[str],
) -> dict[str, Measure]:
    """All measures, given the names that the graph uses as `parameters` and the names that have default values."""
    measures = _built_in(states, edges)
    index = StateIndex(states)
    for name in declared:
        if not isinstance(name, str) or not name.strip():
            raise SojournError(f"a measure's name must be text, not {excerpt(name)}")
        if name.lower() in (*BUILT_IN, *TIME_ONLY, "mtsf"):
            raise SojournError(f"measure {name!r} is built in; give yours another name")
    names = [*measures, *declared]
    for name, value in declared.items():
        with located(f"measure {name!r}"):
            if isinstance(value, Mapping):
                measures[name] = measure = _declared(value, index, edges)
                rates = measure.rates.values() if isinstance(measure, Reward) else ()
                for word in names_in(rates):
                    if word in names and word not in parameters:
                        raise SojournError(f"a reward rate cannot use the measure {word!r}")
            else:
                measures[name] = read_combination(expression(value), names, parameters, valued)
    try:
        graphlib.TopologicalSorter({n: m.uses for n, m in measures.items() if isinstance(m, Combination)}).prepare()
    except graphlib.CycleError as error:
        circle = " -> ".join(reversed(error.args[1]))
        raise SojournError(f"measures refer to each other in a circle: {circle}; define one without the rest") from None
    return measures


def parameters_of(measure: Measure) -> set[str]:
    """The parameters that the measure's own definition names."""
    if isinstance(measure, Reward):
        return names_in(set(measure.rates.values()))
    if isinstance(measure, Combination):
        return names_in([measure.expr]).difference(measure.uses)
    return set()


def declaration(
    measure: Measure, keys: Sequence[Hashable], edges: tuple[Edge, ...], spell: Callable[[sympy.Expr], sympy.Expr]
) -> sympy.Expr | dict[str, object]:
    """What would declare `measure`, with `keys` for the states and `spell` applied to each expression."""
    if isinstance(measure, Combination):
        return spell(measure.expr)
    if isinstance(measure, TimeTo):
        return {"time_to": [keys[i] for i in sorted(measure.states)]}
    if isinstance(measure, Reward):
        if all(rate == 1 for rate in measure.rates.values()):
            return {"probability": [keys[i] for i in measure.rates]}
        return {"reward": {keys[i]: spell(rate) for i, rate in measure.rates.items()}}
    not_counted = {(edge.source, edge.target) for k, edge in enumerate(edges) if k not in measure.edges}
    items: list[tuple[Hashable, ...]] = []
    for edge in (edges[k] for k in sorted(measure.edges)):
        ends = keys[edge.source], keys[edge.target]
        items.append((*ends, edge.clock) if (edge.source, edge.target) in not_counted else ends)
    return {"frequency": [list(item) for item in dict.fromkeys(items)]}
