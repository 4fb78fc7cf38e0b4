"""Tell the user what an export leaves out."""

from sojourn.errors import warn
from sojourn.spec.graph import EDGE_KEYS
from sojourn.spec.record import ModelSpec

#: What a format leaves out: for each kind of thing, the names of the things.
Losses = dict[str, list[str]]
_STATE_KEYS = {"up", "label", "description", "pos", "paused"}


def _foreign_attributes(model: ModelSpec) -> Losses:
    """What a networkx graph carries beside the model, which no format keeps."""
    of_states = {key for _, data in model.graph.nodes(data=True) for key in data} - _STATE_KEYS
    of_edges = {key for *_, data in model.graph.edges(data=True) for key in data} - set(EDGE_KEYS)
    return {
        "the graph's attributes": sorted(map(str, model.graph.graph)),
        "the states' attributes": sorted(map(str, of_states)),
        "the edges' attributes": sorted(map(str, of_edges)),
    }


def annotations_of(model: ModelSpec) -> Losses:
    """What only TOML keeps."""
    given = {
        "title": model.title,
        "method": model.method,
        "description": any(state.description for state in model.states),
        "pos": any(state.position for state in model.states),
    }
    return {
        "the values of": list(model.values),
        "the cases": list(model.cases),
        "the domains of": list(model.stated_domains),
        "the notation of": list(model.notation),
        "the meanings of": list(model.meanings),
        "the fractions of": list(model.fractions),
        "the keys": [key for key, value in given.items() if value],
    }


def warn_of(losses: Losses, format: str, model: ModelSpec) -> None:
    parts = [f"{kind} {', '.join(names)}" for kind, names in (losses | _foreign_attributes(model)).items() if names]
    if parts:
        warn(f"{model.name}: the {format} export leaves out {'; '.join(parts)}")
