"""Explore a PRISM file with Storm, and write its chain as JSON: `python storm_reader.py IN OUT MOST_STATES`.

This runs as a process of its own, because Storm logs to standard output and cannot be interrupted.
"""

import json
import sys
from pathlib import Path
from typing import Any

import stormpy


def _reward_rates(rewards: Any, exits: list[Any]) -> list[str]:
    """Storm holds a transition reward as its mean per jump, so times the exit rate it is a reward rate."""
    parts = [list(rewards.state_rewards)] if rewards.has_state_rewards else []
    if rewards.has_state_action_rewards:
        parts.append([amount * rate for amount, rate in zip(rewards.state_action_rewards, exits, strict=True)])
    return [str(sum(rest, first).rational_function()) for first, *rest in zip(*parts, strict=True)]


def explore(path: str, most_states: int) -> dict[str, Any]:
    program = stormpy.parse_prism_program(path, prism_compatibility=True)
    if program.model_type.name != "CTMC":
        return {"error": f"the model is of type {program.model_type.name.lower()}; only a ctmc can be read"}
    if not program.undefined_constants_are_graph_preserving:
        return {"error": "an undefined constant is in a guard, a bound or an update; give it a value in the file"}
    options = stormpy.BuilderOptions(build_full=True)
    options.set_exploration_checks()
    chain = stormpy.build_model[stormpy.RationalFunction](program, options=options)
    if chain.nr_states > most_states:
        return {"error": f"the model has {chain.nr_states:,} states, which passes the limit of {most_states:,}"}
    states = range(chain.nr_states)
    rows = [[(entry.column, entry.value) for entry in chain.transition_matrix.get_row(i)] for i in states]
    exits = [sum((rate for _, rate in row[1:]), row[0][1]) for row in rows]
    return {
        "states": [json.loads(str(chain.state_valuations.to_json(i))) for i in states],
        "initial": list(chain.initial_states),
        "edges": [(i, j, str(rate.rational_function())) for i in states for j, rate in rows[i] if i != j],
        "labels": {label.name: list(chain.labeling.get_states(label.name)) for label in program.labels},
        "rewards": {name: _reward_rates(rewards, exits) for name, rewards in chain.reward_models.items()},
    }


if __name__ == "__main__":
    try:
        found = explore(sys.argv[1], int(sys.argv[3]))
    except Exception as error:
        found = {"error": f"Storm cannot read it: {error}"}
    Path(sys.argv[2]).write_text(json.dumps(found))
