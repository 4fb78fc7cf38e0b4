"""Explore a PRISM file with Storm, and write its chain as JSON: `python storm_reader.py IN OUT MOST_STATES SECONDS`.

This runs as a process of its own, because Storm logs to standard output and cannot be interrupted.
"""

import json
import re
import signal
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import stormpy

_GIVE_A_VALUE = "give it a value in the file"
#: The characters that conditionals may add to a file, in place of min and max.
_MOST_ADDED = 1_000_000


class Refusal(Exception):
    """The file is one that Storm would read wrongly, or that is no Markov chain."""


def _operator(part: Any) -> str:
    try:
        return part.operator.name
    except ValueError:  # stormpy has no name for some, such as the logarithm.
        return ""


def _parts(expressions: Iterable[Any], stop_at: Iterable[str] = ()) -> Iterator[Any]:
    """Each operation in the expressions, apart from those under an operator named in `stop_at`."""
    waiting = list(expressions)
    while waiting:
        part = waiting.pop()
        if part.is_function_application and _operator(part) not in stop_at:
            yield part
            waiting += [part.get_operand(i) for i in range(part.arity)]


def _parsed(path: Path, source: str, simplify: bool = True) -> Any:
    path.write_text(source)
    return stormpy.parse_prism_program(str(path), prism_compatibility=True, simplify=simplify)


def _unused_word(source: str) -> str:
    word = "extra"
    while word in source:
        word += "_"
    return word


def _as_conditional(item: str) -> str:
    """The reward `[action] guard : value` as one expression."""
    item = re.sub(r"^\s*\[.*?\]", "", item, flags=re.DOTALL)
    if "->" in item:
        raise Refusal(f"the reward {item.strip()} names a target state; write it as [action] guard : value")
    colons = (match.start() for match in re.finditer(":", item))
    split = next(i for i in colons if item.count("?", 0, i) == item.count(":", 0, i))
    return f"(({item[:split]}) ? ({item[split + 1 :]}) : 0)"


def _with_rewards_as_labels(source: str, prefix: str) -> str:
    """stormpy does not give out the expressions of a reward, but it does those of a label."""
    unquoted = re.sub('".*?"', "", source)
    blocks = re.findall(r"\brewards\b(.*?)\bendrewards\b", unquoted, re.DOTALL)
    items = [item for block in blocks for item in block.split(";") if item.strip()]
    return source + "".join(f'\nlabel "{prefix}{i}" = {_as_conditional(item)} > 0;' for i, item in enumerate(items))


def _rewards(program: Any, prefix: str) -> list[Any]:
    return [label.expression for label in program.labels if label.name.startswith(prefix)]


def _updates(program: Any) -> list[Any]:
    commands = [command for module in program.modules for command in module.commands]
    return [update for command in commands for update in command.updates]


def _check_integers(written: Any, program: Any) -> None:
    """Storm works out the integers of a rate in 64 bits, as it turns the program `written` into `program`."""
    remedy = "write one of its numbers with a decimal point"
    constants: dict[Any, Any] = {}
    for constant in written.constants:
        if constant.defined:
            constants[constant.expression_variable] = constant.definition.substitute(constants)
    for before, after in zip(_updates(written), _updates(program), strict=True):
        rate = before.probability_expression
        for part in _parts([rate.substitute(constants)]):
            if part.has_integer_type() and not part.contains_variables() and abs(part.evaluate_as_double()) >= 2**63:
                raise Refusal(f"{part} overflows as an integer; {remedy}")
        if str(-(2**63)) in str(after.probability_expression):  # What any power that is too large becomes.
            raise Refusal(f"the rate {rate} overflows as an integer; {remedy}")


def _check_starts(program: Any) -> None:
    if program.has_initial_states_expression:
        return
    own = [variable for module in program.modules for variable in module.integer_variables]
    for variable in [*program.global_integer_variables, *own]:
        given = (variable.lower_bound_expression, variable.initial_value_expression, variable.upper_bound_expression)
        if ".." in str(variable):  # It has a range.
            low, start, high = (expression.evaluate_as_int() for expression in given)
            if not low <= start <= high:
                raise Refusal(f"{variable.name} starts at {start}, outside its range [{low}..{high}]")


def _check_extremes(program: Any, prefix: str) -> None:
    """Which operand of min or max counts must not depend on a symbol. Parameters are named before sizes."""
    rates = [update.probability_expression for update in _updates(program)]
    extremes = [part for part in _parts([*rates, *_rewards(program, prefix)]) if _operator(part) in ("MIN", "MAX")]
    used = {variable.name for part in extremes for variable in part.get_variables()}
    undefined = [(c.type.is_integer, c.name) for c in program.constants if not c.defined and c.name in used]
    if undefined:
        name = min(undefined)[1]
        raise Refusal(f"the undefined constant {name} is inside min or max, in a rate or a reward; {_GIVE_A_VALUE}")


def _check(path: Path, source: str) -> list[str]:
    """Refuse what Storm would change in silence, and return warnings about the rest."""
    program = _parsed(path, source)
    if program.model_type.name != "CTMC":
        raise Refusal(f"the model is of type {program.model_type.name.lower()}; only a ctmc can be read")
    _check_extremes(program.substitute_formulas().substitute_constants(), _unused_word(source))
    if not program.undefined_constants_are_graph_preserving:
        raise Refusal(f"an undefined constant is in a guard, a bound or an update; {_GIVE_A_VALUE}")
    if re.search(r"\bendsystem\s*$", source):
        raise Refusal("a system ... endsystem block cannot be read; without it, modules synchronise on shared actions")
    prefix = _unused_word(source)
    written = _parsed(path, _with_rewards_as_labels(source, prefix), simplify=False)
    program = written.substitute_formulas().substitute_constants()
    _check_integers(written, program)
    _check_starts(program)
    _check_extremes(program, prefix)
    undefined = {constant.name for constant in program.constants if not constant.defined}
    for part in _parts(_rewards(program, prefix)):
        if _operator(part) == "ITE":
            tested = undefined & {variable.name for variable in part.get_operand(0).get_variables()}
            if tested:
                raise Refusal(f"the undefined constant {min(tested)} is in a condition of a reward; {_GIVE_A_VALUE}")
    assigned = [item.expression for update in _updates(program) for item in update.assignments]
    whole = [expression for expression in assigned if not expression.has_boolean_type()]
    for part in _parts(whole, stop_at=("FLOOR", "CEIL")):
        if _operator(part) == "DIVIDE":
            return [f"an update divides, in {part}, and Storm drops any remainder; write floor or ceil around it"]
    return []


def _without_deadlocks(source: str) -> str:
    """Storm gives a state with no way out the reward 0. A self-loop in every state changes nothing else."""
    word = _unused_word(source)
    return f"{source}\nmodule {word}module\n  [{word}] true -> 1 : true;\nendmodule\n"


def _chosen(operands: list[str], relation: str) -> str:
    """The least or the greatest of `operands`, as a conditional."""
    first, *others = operands
    if not others:
        return f"({first})"
    test = " & ".join(f"({first}){relation}({other})" for other in others)
    return f"({test} ? ({first}) : {_chosen(others, relation)})"


def _without_extremes(source: str) -> str:
    """With conditionals for min and max, which Storm cannot work out in a rate or a reward."""
    calls: list[tuple[str, list[str]]] = [("", [""])]
    for token in re.split(r'("[^"\n]*"|\b(?:min|max)\s*\(|[(),])', source):
        opening, operands = calls[-1]
        if token.endswith("("):
            calls.append((token, [""]))
        elif token == ",":
            operands.append("")
        elif token == ")":
            calls.pop()
            relation = {"min": "<=", "max": ">="}.get(opening[:3])
            calls[-1][1][-1] += _chosen(operands, relation) if relation else f"({','.join(operands)})"
            if len(calls[-1][1][-1]) > len(source) + _MOST_ADDED:
                raise Refusal("min and max are nested too deeply; write them as conditionals, such as (a<b ? a : b)")
        else:
            operands[-1] += token
    return ",".join(calls[0][1])


def _built(path: Path, source: str) -> tuple[Any, Any]:
    program = _parsed(path, _without_deadlocks(source))
    options = stormpy.BuilderOptions(build_full=True)
    options.set_exploration_checks()
    return program, stormpy.build_model[stormpy.RationalFunction](program, options=options)


def _reward_rates(rewards: Any, exits: list[Any]) -> list[str]:
    """Storm holds a transition reward as its mean per jump, so times the exit rate it is a reward rate."""
    parts = [list(rewards.state_rewards)] if rewards.has_state_rewards else []
    if rewards.has_state_action_rewards:
        parts.append([amount * rate for amount, rate in zip(rewards.state_action_rewards, exits, strict=True)])
    return [str(sum(rest, first).rational_function()) for first, *rest in zip(*parts, strict=True)]


def explore(path: Path, most_states: int) -> dict[str, Any]:
    source = path.read_text()
    warnings = _check(path, source)
    try:
        program, chain = _built(path, source)
    except RuntimeError as error:
        if "bad_any_cast" not in str(error):
            raise
        program, chain = _built(path, _without_extremes(source))
    if chain.nr_states > most_states:
        raise Refusal(f"the model has {chain.nr_states:,} states, which passes the limit of {most_states:,}")
    states = range(chain.nr_states)
    rows = [[(entry.column, entry.value) for entry in chain.transition_matrix.get_row(i)] for i in states]
    exits = [sum((rate for _, rate in row[1:]), row[0][1]) for row in rows]
    return {
        "warnings": warnings,
        "states": [json.loads(str(chain.state_valuations.to_json(i))) for i in states],
        "initial": list(chain.initial_states),
        "edges": [(i, j, str(rate.rational_function())) for i in states for j, rate in rows[i] if i != j],
        "labels": {label.name: list(chain.labeling.get_states(label.name)) for label in program.labels},
        "rewards": {name: _reward_rates(rewards, exits) for name, rewards in chain.reward_models.items()},
    }


if __name__ == "__main__":
    if hasattr(signal, "alarm"):  # Whoever waits for the answer may be killed, and an exploration may be endless.
        signal.alarm(int(sys.argv[4]) + 5)
    try:
        found = explore(Path(sys.argv[1]), int(sys.argv[3]))
    except Refusal as refusal:
        found = {"error": str(refusal)}
    except Exception as error:
        found = {"error": f"Storm cannot read it: {error}"}
    Path(sys.argv[2]).write_text(json.dumps(found))
