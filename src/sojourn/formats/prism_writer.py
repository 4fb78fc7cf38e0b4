"""Write a model as a CTMC in the PRISM language."""

import json
import math
import re
from collections.abc import Iterable, Mapping

from sojourn.algebra.steps import fresh_name
from sojourn.algebra.term import Term, fold, symbols_in, to_sympy, walk
from sojourn.algebra.text import text
from sojourn.errors import SojournError, warn
from sojourn.formats.losses import annotations_of, warn_of
from sojourn.formats.prism_reader import DOWN_LABELS, UP_LABELS
from sojourn.runtime.elimination import UP
from sojourn.runtime.regenerative import Process
from sojourn.solve.immediate import Landings
from sojourn.solve.phase_expansion import expand
from sojourn.spec.measures import BUILT_IN, Combination
from sojourn.spec.record import ModelSpec

_KEYWORDS = """A bool C ceil clock const csg ctmc ctmdp double dtmc E endinit endinvariant endmodule endobservables
endrewards endsystem F false filter floor formula func G global I init int invariant label log ma max mdp min mod module
nondeterministic observable observables of P Pmax Pmin pomdp popta pow prob probabilistic pta R rate rewards Rmax Rmin
round S smg stochastic system true U W X"""


def _identifiers(names: Iterable[str], reserved: Iterable[str]) -> dict[str, str]:
    names, taken = list(names), set(reserved)
    spelled = {name: name for name in names if re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name) and name not in taken}
    for name in [name for name in names if name not in spelled]:
        word = re.sub("[^A-Za-z0-9_]", "_", name)
        spelled[name] = fresh_name(word if word[0].isalpha() else f"x{word}", {*taken, *spelled.values()})
    return spelled


def _expression(term: Term, names: Mapping[str, str]) -> str:
    def visit(node: Term, args: list[str]) -> str:
        if node.op == "symbol":
            return names[node.value]
        if node.op == "number":  # Written as reals, since PRISM's integers overflow and Storm's divide as integers.
            above, below = node.value.numerator, node.value.denominator
            return f"({above}.0/{below}.0)" if below > 1 else f"{above}.0"
        if node.op == "call":
            forms = {"exp": f"pow({math.e}, {args[0]})", "log": f"log({args[0]}, {math.e})"}
            forms["sqrt"] = f"pow({args[0]}, 0.5)"
            if node.value not in forms and symbols_in([node]):
                raise SojournError(f"PRISM has no function for {text(node)}; fix its parameters with --set")
            return forms.get(node.value) or repr(float(to_sympy(node)))
        if node.op == "pow":
            return f"pow({args[0]}, {args[1].removesuffix('.0')})"
        if node.op == "neg":
            return f"(-{args[0]})"
        return "(" + {"add": " + ", "mul": "*", "div": "/"}[node.op].join(args) + ")"

    written = fold([term], visit)[0]
    return written[1:-1] if term.op in ("add", "mul", "div") else written


def _require_chain(model: ModelSpec, process: Process[Term]) -> None:
    if clocks := process.clock_names():
        raise SojournError(
            f"PRISM takes Markov chains only, and clock {clocks[0]!r} is {model.clocks[clocks[0]]}; "
            "give it an exponential law, or an Erlang law with a numeric shape (--law, --set); "
            "Lindley and phase-type laws, and mixtures and sums of all these, will do too"
        )
    if process.instant_start:
        raise SojournError(
            f"a PRISM chain starts in one state, but the initial state {model.states[model.start].label!r} draws among "
            "several, by its immediate edges or the first phase of a clock; start in a state that makes no such draw"
        )


def _has_hidden_failures(model: ModelSpec) -> bool:
    """Whether states that take no time hold a failure that is no step from an up state of the chain to a down one."""
    if not model.instant_states:
        return False
    landings = Landings(model, {name: model.measures[name] for name in ("mttf", "failure_frequency")})
    for k, edge in enumerate(model.edges):
        for landing in () if edge.immediate else landings.of_edge(k):
            if len(landing.counted) > (model.states[edge.source].up and not model.states[landing.state].up):
                return True
    return any(landing.passed for landing in landings.of_entry(model.start))


def to_prism(model: ModelSpec) -> str:
    """Erlang clocks become phases, immediate edges are folded, and a first passage becomes a label of its target."""
    expansion = expand(model, model.measures, all_phases=True)
    process, size = expansion.process, len(expansion.origins)
    _require_chain(model, process)
    names = _identifiers(model.parameters, _KEYWORDS.split())
    variable, module = (fresh_name(word, names.values()) for word in ("state", "chain"))
    flows: dict[int, list[str]] = {}
    for source, target, rate, _ in process.moves:
        flows.setdefault(source, []).append(f"({_expression(rate, names)}) : ({variable}'={target})")
    rewards = {
        name: rates for name, rates in process.rewards.items() if name == "failure_frequency" or name not in BUILT_IN
    }
    sets = {name: states for name, states in process.targets.items() if name != "mttf"}
    up = set(process.rewards[UP])
    down = set(range(size)) - up
    if process.targets["mttf"] != down:
        sets["mttf"] = process.targets["mttf"]
    telling = [name for name in sets if name.lower() in UP_LABELS + DOWN_LABELS]
    titles = _identifiers([*rewards, *sets], ["up", "down", "time", "deadlock", *telling, *_KEYWORDS.split()])
    labels = {"up": up, "down": down} | {titles[name]: states for name, states in sets.items()}

    lines = [f"// {json.dumps(model.name)}", "ctmc", "", *(f"const double {name};" for name in names.values())]
    lines += ["", f"module {module}", f"  {variable} : [0..{max(size - 1, 1)}] init 0;"]
    for i, (state, *_) in enumerate(expansion.origins):
        label = json.dumps(model.states[state].label)
        lines.append(f"  [] {variable}={i} -> {' + '.join(flows.get(i, ['1 : true']))}; // {label}")
    lines += ["endmodule", ""]
    for label, states in labels.items():
        lines.append(f'label "{label}" = {" | ".join(f"{variable}={i}" for i in sorted(states)) or "false"};')
    lines += ["", 'rewards "time"', "  true : 1;", "endrewards"]
    for name, rates in rewards.items():
        items = [f"  {variable}={i} : {_expression(rate, names)};" for i, rate in rates.items()]
        lines += ["", f'rewards "{titles[name]}"', *(items or ["  true : 0;"]), "endrewards"]

    reached = {origin.state for origin in expansion.origins} | model.instant_states
    own = {name: measure for name, measure in model.measures.items() if name not in BUILT_IN}
    losses = {
        "the measures": [name for name, measure in own.items() if isinstance(measure, Combination)],
        "the first-passage times": [f'{name} (its target is the label "{titles[name]}")' for name in sets],
        "the unreachable states": [state.label for i, state in enumerate(model.states) if i not in reached],
        "the instantaneous states": [model.states[i].label for i in sorted(model.instant_states)],
    }
    warn_of(losses | annotations_of(model), "PRISM", model)
    if _has_hidden_failures(model):
        warn(
            f'{model.name}: the labels "up" and "down" of the PRISM export miss the failures within states that take '
            'no time; the reward "failure_frequency" counts them, but Sojourn does not when it reads the file back'
        )
    renamed = [f"{old} as {new}" for old, new in [*names.items(), *titles.items()] if old != new]
    if renamed:
        warn(f"{model.name}: PRISM does not take every name, so the export writes {', '.join(renamed)}")
    terms = [*(rate for _, _, rate, _ in process.moves), *(r for rates in rewards.values() for r in rates.values())]
    if rounded := sorted({text(node) for node in walk(terms) if node.op == "call" and node.value != "sqrt"}):
        warn(f"{model.name}: the PRISM export has {', '.join(rounded)} to 16 digits only")
    return "\n".join(lines) + "\n"
