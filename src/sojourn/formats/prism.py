"""Read a CTMC in the PRISM language, through stormpy."""

import importlib.util
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import networkx as nx

from sojourn.algebra.steps import fresh_name
from sojourn.errors import SojournError, unknown
from sojourn.formats.files import read_text
from sojourn.model.graph import MAX_STATES
from sojourn.model.measures import BUILT_IN, TIME_ONLY
from sojourn.model.model import Model

_SECONDS = 30
_UP, _DOWN = ("up", "operational", "working"), ("down", "failed")


def _explore(source: str) -> dict[str, Any]:
    if importlib.util.find_spec("stormpy") is None:
        raise SojournError("reading PRISM files needs stormpy: pip install stormpy (the `prism` extra)")
    with tempfile.TemporaryDirectory() as folder:
        given, answer = Path(folder, "model.prism"), Path(folder, "chain.json")
        given.write_text(re.sub("//.*", "", source).replace("\xa0", " "), "ascii", "replace")
        reader = Path(__file__).with_name("storm_reader.py")
        command = [sys.executable, "-P", str(reader), str(given), str(answer), str(MAX_STATES)]
        try:
            subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_SECONDS)
        except subprocess.TimeoutExpired:
            raise SojournError(f"Storm did not explore it in {_SECONDS} seconds; is a variable unbounded?") from None
        chain = json.loads(answer.read_text()) if answer.exists() else {"error": "Storm stopped without an answer"}
    if "error" in chain:
        raise SojournError(" ".join(chain["error"].replace(str(given), "the file").split())[:400])
    return chain


def _up_states(chain: dict[str, Any], label: str | None) -> set[int]:
    labels = chain["labels"]
    if label is not None and label not in labels:
        raise unknown("label", label, labels)
    usual = [name for word in _UP + _DOWN for name in labels if name.lower() == word]
    if label is None and not usual:
        found = f", or pick one of {', '.join(labels)} as in FILE:LABEL" if labels else ""
        raise SojournError(f'no label says which states are up; add label "up" or label "down"{found}')
    label = label or usual[0]
    return set(range(len(chain["states"]))).difference(labels[label]) if label.lower() in _DOWN else set(labels[label])


def read_prism(path: Path, label: str | None = None) -> Model:
    """Undefined constants become parameters, and each reward structure a measure: its long-run rate."""
    chain = _explore(read_text(path))
    if len(chain["initial"]) != 1:
        raise SojournError(f"the model has {len(chain['initial'])} initial states, and needs exactly one")
    up = _up_states(chain, label)
    keys = [",".join(f"{k}={json.dumps(v)}" for k, v in (state or {}).items()) or "0" for state in chain["states"]]
    graph = nx.MultiDiGraph()
    graph.add_nodes_from((key, {"up": i in up}) for i, key in enumerate(keys))
    graph.add_edges_from((keys[i], keys[j], {"rate": rate}) for i, j, rate in chain["edges"])
    measures: dict[str, Any] = {}
    for name, rates in sorted(chain["rewards"].items()):
        name = f"{name}_reward" if name.lower() in (*BUILT_IN, *TIME_ONLY, "mtsf") else name
        measures[name or fresh_name("reward", chain["rewards"])] = {"reward": dict(zip(keys, rates, strict=False))}
    return Model(graph, keys[chain["initial"][0]], name=path.stem, measures=measures)
