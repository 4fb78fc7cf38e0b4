"""Read a CTMC in the PRISM language, through stormpy, whose builder keeps undefined constants as symbols."""

import importlib.util
import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import sympy

from sojourn.algebra.indices import Wholes, listed
from sojourn.algebra.parser import expression, parameter_name
from sojourn.algebra.steps import fresh_name
from sojourn.errors import SojournError, TooLargeError, located, unknown, warn
from sojourn.model.family import Family, family_of
from sojourn.model.model import Model, spec_of
from sojourn.spec.families.reading import programmed_family
from sojourn.spec.families.sizes import read_sizes
from sojourn.spec.graph import MAX_STATES
from sojourn.spec.measures import BUILT_IN, TIME_ONLY
from sojourn.spec.record import ModelSpec
from sojourn.text_files import read_text

_SECONDS = 30
#: The labels that say, in any letter case, which states are up and which are down.
UP_LABELS, DOWN_LABELS = ("up", "operational", "working"), ("down", "failed")
_NAME = re.compile("[A-Za-z_][A-Za-z0-9_]*")
_UNDEFINED_INT = re.compile(rf"\b(const\s+(?:int\s+)?({_NAME.pattern})\s*);")
_UNDEFINED_DOUBLE = re.compile(rf"\bconst\s+double\s+({_NAME.pattern})\s*;")
#: The sizes at which a first member is looked for.
_FIRST_SIZES = (1, 2, 3, 5, 10, 20, 100, 0)
_NO_RULES = "Storm explores a PRISM file for given values of its int constants"


class _Chain(NamedTuple):
    """The answer of `storm_reader`. States go by index, and rates are expressions as text."""

    warnings: list[str]
    #: The value of each variable, or None if the model has no variable.
    states: list[dict[str, object] | None]
    initial: list[int]
    edges: list[tuple[int, int, str]]
    labels: dict[str, list[int]]
    #: The reward rate in each state, by the name of the structure.
    rewards: dict[str, list[str]]


def _plain(source: str) -> str:
    """`source` in ASCII and without comments, line for line."""
    source = re.sub(r"[^\S\n]", " ", re.sub("//.*", "", source))
    if not source.strip():
        raise SojournError("the file holds no model")
    if stray := re.search(r"[^\n -~]", source):
        line = source.count("\n", 0, stray.start()) + 1
        raise SojournError(f"line {line}: {stray[0]!r} is not in the PRISM language, which is ASCII outside comments")
    return source


def _with_named_rewards(source: str) -> str:
    """Storm keeps only the first of the reward structures that have no name."""
    taken = set(re.findall(r'\brewards\s*"(.*?)"', source))

    def named(match: re.Match[str]) -> str:
        if match[0].startswith('"'):
            return match[0]
        name = fresh_name("reward", taken)
        taken.add(name)
        return f'rewards "{name}"'

    return re.sub(r'"[^"\n]*"|\brewards\b(?!\s*")', named, source)


def _explore(source: str) -> _Chain:
    if importlib.util.find_spec("stormpy") is None:
        raise SojournError("reading PRISM files needs stormpy: pip install stormpy (the `prism` extra)")
    with tempfile.TemporaryDirectory() as folder:
        given, answer = Path(folder, "model.prism"), Path(folder, "chain.json")
        given.write_text(_with_named_rewards(source), "ascii")
        reader = Path(__file__).with_name("storm_reader.py")
        command = [sys.executable, "-P", str(reader), str(given), str(answer), str(MAX_STATES), str(_SECONDS)]
        try:
            done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_SECONDS)
        except subprocess.TimeoutExpired:
            raise TooLargeError(f"Storm did not explore it in {_SECONDS} seconds; is a variable unbounded?") from None
        if not answer.exists():
            last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
            raise SojournError(f"Storm stopped without an answer: {last or 'does the file divide by zero?'}")
        chain = json.loads(answer.read_text())
    if "error" in chain:
        kind = TooLargeError if "passes the limit" in chain["error"] else SojournError
        raise kind(" ".join(chain["error"].replace(str(given), "the file").split())[:400])
    return _Chain(**chain)


def _no_label(chain: _Chain) -> SojournError:
    message = 'no label says which states are up; add label "up" or label "down"'
    at_start = [name for name, states in chain.labels.items() if chain.initial[0] in states]
    later = [name for name in chain.labels if name not in at_start]
    if at_start:
        message += f". If {' or '.join(at_start)} marks the up states, pick it as in FILE:LABEL"
    if later:
        message += f'. If {" or ".join(later)} marks the down states, rename it "down"'
    return SojournError(message)


def _up_states(path: Path, chain: _Chain, keys: list[str], label: str | None) -> set[int]:
    labels = chain.labels

    def up_by(name: str) -> set[int]:
        return set(range(len(keys))).difference(labels[name]) if name.lower() in DOWN_LABELS else set(labels[name])

    usual = [name for word in UP_LABELS + DOWN_LABELS for name in labels if name.lower() == word]
    if label is not None:
        if label not in labels:
            raise unknown("label", label, labels)
        if label not in usual and chain.initial[0] not in labels[label]:
            warn(
                f'{path}: label "{label}" is taken to mark the up states, so the system starts down; '
                'if it marks the down states, rename it "down"'
            )
        return up_by(label)
    if not usual:
        raise _no_label(chain)
    first, up = usual[0], up_by(usual[0])
    for other in usual[1:]:
        if disputed := up ^ up_by(other):
            alike = (first.lower() in DOWN_LABELS) == (other.lower() in DOWN_LABELS)
            warn(
                f'{path}: label "{other}" is not the {"same as" if alike else "complement of"} label "{first}" '
                f'(see the state {keys[min(disputed)]}); "{first}" is followed, and {path}:{other} follows the other'
            )
    return up


def _names_in(formulas: Iterable[str]) -> set[str]:
    return {name for formula in set(formulas) for name in _NAME.findall(formula)}


def _check_constants(names: set[str]) -> None:
    """Each must be a parameter of its own in Sojourn's expressions, too."""
    seen: dict[sympy.Expr, str] = {}
    for name in sorted(names):
        with located(f"the constant {name} cannot be a parameter, so rename it"):
            symbol = expression(name)
            if not symbol.is_Symbol:
                raise SojournError(f"it is read as {symbol}")
            if seen.setdefault(symbol, name) != name:
                raise SojournError(f"it is another spelling of {seen[symbol]}")


def _counts_failures(chain: _Chain, up: set[int], rates: list[str]) -> bool:
    """Whether these reward rates give the built-in failure frequency, as those that `export` writes do."""
    gaps = [expression(rate) for rate in rates]
    for source, target, rate in chain.edges:
        if source in up and target not in up:
            gaps[source] -= expression(rate)
    return all(sympy.cancel(gap) == 0 for gap in set(gaps))


def _measures(path: Path, chain: _Chain, keys: list[str], up: set[int]) -> dict[str, object]:
    in_rates = _names_in(rate for *_, rate in chain.edges)
    in_rewards = _names_in(rate for rates in chain.rewards.values() for rate in rates)
    _check_constants(in_rates | in_rewards)
    measures: dict[str, object] = {}
    for title, rates in sorted(chain.rewards.items()):
        name = title
        built_in = title.lower() in (*BUILT_IN, *TIME_ONLY, "mtsf")
        if built_in or title in in_rewards - in_rates:
            name = fresh_name(f"{title}_reward", {*chain.rewards, *measures, *in_rewards})
            if not (title == "failure_frequency" and _counts_failures(chain, up, rates)):
                owner = "a built-in measure" if built_in else "a constant"
                warn(f'{path}: rewards "{title}" is the measure {name}, because {title} is {owner}')
        measures[name] = {"reward": dict(zip(keys, rates, strict=True))}
    return measures


def _model(path: Path, label: str | None, chain: _Chain) -> Model:
    for message in chain.warnings:
        warn(f"{path}: {message}")
    if len(chain.initial) != 1:
        raise SojournError(f"the model has {len(chain.initial)} initial states, and needs exactly one")
    keys = [",".join(f"{k}={json.dumps(v)}" for k, v in (state or {}).items()) or "0" for state in chain.states]
    up = _up_states(path, chain, keys, label)
    graph = nx.MultiDiGraph()
    graph.add_nodes_from((key, {"up": i in up}) for i, key in enumerate(keys))
    graph.add_edges_from((keys[i], keys[j], {"rate": rate}) for i, j, rate in chain.edges)
    return Model(graph, keys[chain.initial[0]], name=path.stem, measures=_measures(path, chain, keys, up))


def _with_sizes(source: str, sizes: Wholes) -> str:
    return _UNDEFINED_INT.sub(lambda match: f"{match[1]} = {sizes[parameter_name(match[2])]};", source)


#: A member is asked for again by each variant of its family.
_explore_member = lru_cache(maxsize=8)(_explore)


def _member(path: Path, label: str | None, source: str, sizes: Wholes) -> ModelSpec:
    return spec_of(_model(path, label, _explore_member(_with_sizes(source, sizes))))


def _candidates(names: Sequence[str]) -> Iterator[Wholes]:
    """Equal sizes, and then each in turn above the others."""
    for value in _FIRST_SIZES:
        yield dict.fromkeys(names, value)
        if len(names) > 1 and value in (1, 3):
            yield from (dict.fromkeys(names, value) | {name: 2 * value} for name in names)


def _first_sizes(source: str, names: Sequence[str], refusal: SojournError) -> Wholes:
    """Small sizes at which Storm builds a chain with a move. `refusal` is what it said without sizes."""
    errors, motionless = [], []
    for sizes in _candidates(names):
        try:
            if _explore_member(_with_sizes(source, sizes)).edges:
                return sizes
            motionless.append(sizes)
        except SojournError as error:
            if str(error) == str(refusal):
                raise
            errors.append(f"at {listed(sizes)}: {error}")
            if isinstance(error, TooLargeError):
                break
    if motionless:
        return motionless[0]
    raise SojournError(f"{errors[0]} (no other size that was tried does better; give {names[0]} a value in the file)")


def _family(path: Path, label: str | None, source: str, refusal: SojournError) -> Family:
    constants = [name for _, name in _UNDEFINED_INT.findall(source)]
    doubles = set(_UNDEFINED_DOUBLE.findall(source))
    _check_constants({*constants, *doubles})
    sizes = read_sizes(dict.fromkeys(constants, "0.."))
    first = _first_sizes(source, sizes.names, refusal)
    family = programmed_family(path.stem, sizes, partial(_member, path, label, source), _NO_RULES, first)
    return family_of(replace(family, parameters=tuple(sorted({*family.parameters, *map(parameter_name, doubles)}))))


def read_prism(path: Path, label: str | None = None) -> Model | Family:
    """Undefined constants become parameters, and each reward structure a measure: its long-run rate.

    If Storm needs the values of the undefined int constants, they are the sizes of a family.
    """
    source = _plain(read_text(path))
    try:
        chain = _explore(source)
    except SojournError as refusal:
        if isinstance(refusal, TooLargeError) or not _UNDEFINED_INT.search(source):
            raise
        return _family(path, label, source, refusal)
    return _model(path, label, chain)
