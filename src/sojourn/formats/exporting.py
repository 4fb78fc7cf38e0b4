"""Write a model for other tools: PRISM, Graphviz, or Sojourn's own TOML."""

import json
import math
import re
from collections.abc import Iterable, Mapping

from sojourn.algebra.steps import fresh_name
from sojourn.algebra.term import Term, fold, symbols_in, to_sympy
from sojourn.algebra.text import text
from sojourn.errors import SojournError, unknown
from sojourn.formats.toml import to_toml
from sojourn.model.measures import BUILT_IN
from sojourn.model.model import Model
from sojourn.runtime.elimination import UP
from sojourn.solve.expansion import expand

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
        if node.op in ("pow", "neg"):
            return f"pow({args[0]}, {args[1].removesuffix('.0')})" if node.op == "pow" else f"(-{args[0]})"
        return "(" + {"add": " + ", "mul": "*", "div": "/"}[node.op].join(args) + ")"

    written = fold([term], visit)[0]
    return written[1:-1] if term.op in ("add", "mul", "div") else written


def to_prism(model: Model) -> str:
    """Erlang clocks become phases. Expressions in other measures have no counterpart, and are left out."""
    expansion = expand(model, model._measures, all_phases=True)
    process, size = expansion.process, len(expansion.origins)
    for clock in process.clocks.values():
        raise SojournError(
            f"PRISM takes Markov chains only, and clock {clock!r} is {model.clocks[clock]}; "
            "give it an exponential law, or an Erlang law with a numeric shape (--law, --set)"
        )
    names = _identifiers(model.parameters, _KEYWORDS.split())
    variable, module = (fresh_name(word, names.values()) for word in ("state", "chain"))
    flows: dict[int, list[str]] = {}
    for source, target, rate, _ in process.moves:
        flows.setdefault(source, []).append(f"({_expression(rate, names)}) : ({variable}'={target})")
    rewards = {
        name: rates for name, rates in process.rewards.items() if name == "failure_frequency" or name not in BUILT_IN
    }
    sets = {name: states for name, states in process.targets.items() if name != "mttf"}
    titles = _identifiers([*rewards, *sets], ["up", "down", "time", "deadlock", *_KEYWORDS.split()])
    labels = {"up": set(process.rewards[UP]), "down": process.targets["mttf"]} | {titles[n]: s for n, s in sets.items()}

    lines = [f"// {json.dumps(model.name)}", "ctmc", "", *(f"const double {name};" for name in names.values())]
    lines += ["", f"module {module}", f"  {variable} : [0..{max(size - 1, 1)}] init 0;"]
    for i, (state, _) in enumerate(expansion.origins):
        label = json.dumps(model._states[state].label)
        lines.append(f"  [] {variable}={i} -> {' + '.join(flows.get(i, ['1 : true']))}; // {label}")
    lines += ["endmodule", ""]
    for label, states in labels.items():
        lines.append(f'label "{label}" = {" | ".join(f"{variable}={i}" for i in sorted(states)) or "false"};')
    lines += ["", 'rewards "time"', "  true : 1;", "endrewards"]
    for name, rates in rewards.items():
        items = [f"  {variable}={i} : {_expression(rate, names)};" for i, rate in rates.items()]
        lines += ["", f'rewards "{titles[name]}"', *(items or ["  true : 0;"]), "endrewards"]
    return "\n".join(lines) + "\n"


def to_dot(model: Model) -> str:
    def quoted(words: str) -> str:
        return json.dumps("".join(filter(str.isprintable, words)).replace("&", "&amp;"), ensure_ascii=False)

    lines = [f"digraph {quoted(model.name)} {{", "  rankdir=LR;"]
    for i, state in enumerate(model._states):
        look = "shape=ellipse" if state.up else "shape=box, style=filled"
        lines.append(f"  {i} [label={quoted(state.label)}, {look}{', penwidth=2' * (i == model._start)}];")
    for edge in model._edges:
        label = text(edge.term) + " (restart)" * edge.restart
        label = label if edge.clock is None else edge.clock + f": {label}" * (edge.weight != 1)
        lines.append(f"  {edge.source} -> {edge.target} [label={quoted(label)}{', style=dashed' * bool(edge.clock)}];")
    return "\n".join([*lines, "}\n"])


def export(model: Model, format: str) -> str:
    """The model as `prism`, `dot` or `toml` text."""
    writers = {"prism": to_prism, "dot": to_dot, "toml": to_toml}
    if str(format).lower() not in writers:
        raise unknown("format", format, writers)
    return writers[format.lower()](model)
