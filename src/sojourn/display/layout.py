"""Place the states and arrows of a diagram. Lengths are in centimetres, and a point is a complex number.

A diagram is small and must be the same in every build, so the tidiest of a few fixed arrangements is taken, with no
random search and no outside program.
"""

import cmath
import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import networkx as nx

RADIUS = 0.36
#: The room that a diagram can have without being shrunk much in one column of two.
_ROOM_WIDTH, _ROOM_HEIGHT = 11.0, 17.0
_LABEL_HEIGHT = 0.36
#: The source and the target of an arrow.
Pair = tuple[int, int]
#: The states that an arrow joins, and whether a clock drives it.
Link = tuple[int, int, bool]
#: The control points of a cubic Bezier curve.
Curve = tuple[complex, complex, complex, complex]


@dataclass(frozen=True)
class Arrow:
    curve: Curve
    #: The middle of its label.
    label: complex


def _layers(graph: nx.Graph, start: int) -> list[list[int]]:
    """States by their distance from the start, each layer ordered under its neighbours in the one before.

    Barycentres avoid most crossings at the cost of one sort (Sugiyama, Tagawa and Toda, "Methods for Visual
    Understanding of Hierarchical System Structures").
    """
    layers: list[list[int]] = []
    for root in [start, *graph]:
        if not any(root in layer for layer in layers):
            layers += [sorted(layer) for layer in nx.bfs_layers(graph, root)]
    for above, layer in itertools.pairwise(layers):
        places = {state: [above.index(other) for other in graph[state] if other in above] for state in layer}
        barycentres = {state: sum(found) / max(len(found), 1) for state, found in places.items()}
        layer.sort(key=barycentres.__getitem__)
    return layers


def _combs(graph: nx.Graph, across: float) -> Iterator[dict[int, complex]]:
    """A path with dead ends beside it, as up states often have their down states: lying, and standing."""
    spine = graph.subgraph(state for state in graph if graph.degree[state] > 1)
    if len(spine) < 2 or not nx.is_tree(graph) or max(degree for _, degree in spine.degree) > 2:
        return
    grid = {}
    for step, state in enumerate(nx.dfs_preorder_nodes(spine, min(s for s in spine if spine.degree[s] == 1))):
        grid[state] = step, 0
        sides = [(step, 1), (step, -1), (step + 1 if step else -1, 0)][: 4 - spine.degree[state]]
        grid |= zip(sorted(set(graph[state]) - set(spine)), sides, strict=False)
    if len(grid) == len(graph):
        yield {state: complex(step * across, -side * 2.1) for state, (step, side) in grid.items()}
        yield {state: complex(side * across, -step * 2.0) for state, (step, side) in grid.items()}


def _candidates(graph: nx.Graph, start: int, across: float) -> Iterator[dict[int, complex]]:
    layers = _layers(graph, start)
    grid = {s: (depth, i - (len(layer) - 1) / 2) for depth, layer in enumerate(layers) for i, s in enumerate(layer)}
    yield {state: complex(depth * across, -place * 2.1) for state, (depth, place) in grid.items()}
    yield {state: complex(place * across, -depth * 2.2) for state, (depth, place) in grid.items()}
    yield from _combs(graph, across)
    order = list(dict.fromkeys([*nx.dfs_preorder_nodes(graph, start), *graph]))
    for columns in (4, 5, 3):
        places = {state: divmod(i, columns) for i, state in enumerate(order)}
        yield {s: complex((columns - 1 - c if r % 2 else c) * across, -r * 2.1) for s, (r, c) in places.items()}
    if len(order) > 2:
        radius = across * 0.6 / math.sin(math.pi / len(order))
        yield {state: cmath.rect(radius, math.pi * (1 - 2 * i / len(order))) for i, state in enumerate(order)}


def _side(a: complex, b: complex, point: complex) -> float:
    return round(((point - a) / (b - a)).imag, 6)


def _untidiness(graph: nx.Graph, places: Mapping[int, complex]) -> float:
    lines = [(places[i], places[j]) for i, j in graph.edges if i != j]
    crossings = sum(
        _side(a, b, c) * _side(a, b, d) < 0 and _side(c, d, a) * _side(c, d, b) < 0
        for (a, b), (c, d) in itertools.combinations(lines, 2)
    )
    blocked = sum(
        0.01 < ((p - a) / (b - a)).real < 0.99 and abs(_side(a, b, p) * (b - a)) < 0.6
        for a, b in lines
        for p in places.values()
    )
    narrow = sum(
        abs(cmath.phase((places[j] - places[i]) / (places[k] - places[i]))) < math.radians(50)
        for i in graph
        for j, k in itertools.combinations(set(graph[i]) - {i}, 2)
    )
    xs, ys = [p.real for p in places.values()], [p.imag for p in places.values()]
    wide, high = max(xs) - min(xs) + 1, max(ys) - min(ys) + 1
    excess = max(1, wide / _ROOM_WIDTH, high / _ROOM_HEIGHT)
    return round(crossings + 2 * blocked + 0.2 * narrow + 12 * (excess - 1) + 0.03 * high, 6)


def place_states(
    given: Sequence[tuple[float, float] | None], start: int, widths: Mapping[Pair, float]
) -> dict[int, complex]:
    """The centre of each state. Given positions keep their proportions; `widths` are those of the edges' labels."""
    graph = nx.Graph()
    graph.add_nodes_from(range(len(given)))
    graph.add_edges_from(widths)
    across = max([2.1, *(width + 1.0 for width in widths.values())])
    places = min(_candidates(graph, start, across), key=lambda places: _untidiness(graph, places))
    fixed = {i: complex(*position) for i, position in enumerate(given) if position is not None}
    if not fixed:
        return places
    gaps = [abs(a - b) for a, b in itertools.combinations(set(fixed.values()), 2)]
    scale = min(across / min(gaps), 60 / max(gaps)) if gaps else 1
    origin = next(iter(fixed.values()))
    fixed = {i: (point - origin) * scale for i, point in fixed.items()}
    # States without a position, or on top of another, go in rows below.
    first = {(round(point.real, 2), round(point.imag, 2)): i for i, point in reversed(fixed.items())}
    fixed = {i: fixed[i] for i in first.values()}
    corner = complex(min(p.real for p in fixed.values()), min(p.imag for p in fixed.values()))
    rest = [i for i in graph if i not in fixed]
    return fixed | {i: corner + complex(k % 5 * across, -2.2 * (1 + k // 5)) for k, i in enumerate(rest)}


def _point(curve: Curve, t: float) -> complex:
    return sum(math.comb(3, k) * t**k * (1 - t) ** (3 - k) * control for k, control in enumerate(curve))


def _samples(curve: Curve) -> list[complex]:
    return [_point(curve, k / 20) for k in range(21)]


def _curves(source: complex, target: complex, two_way: bool) -> Iterator[Curve]:
    """The ways to draw an arrow, plainest first."""
    if source == target:
        for degrees in (90, -90, 180, 0, 45, 135, -45, -135):
            out, back = (cmath.rect(1, math.radians(degrees + turn)) for turn in (25, -25))
            yield source + RADIUS * out, source + 1.2 * out, source + 1.2 * back, source + RADIUS * back
        return
    heading, reach = (target - source) / abs(target - source), max(abs(target - source) / 3, RADIUS + 0.1)
    for degrees in (16, 32, 48, 64) if two_way else (0, 20, -20, 36, -36, 54, -54):
        turn = cmath.rect(1, math.radians(degrees))
        out, back = heading * turn, -heading / turn
        yield source + RADIUS * out, source + 1.2 * reach * out, target + 1.2 * reach * back, target + RADIUS * back


def _label_places(curve: Curve, width: float) -> Iterator[complex]:
    for side, t in itertools.product((1, -1), (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8)):
        ahead = _point(curve, t + 0.01) - _point(curve, t)
        normal = side * 1j * ahead / (abs(ahead) or 1)
        yield _point(curve, t) + normal * (abs(normal.real) * width / 2 + abs(normal.imag) * _LABEL_HEIGHT / 2 + 0.05)


def _overlap(offset: complex, width: float, height: float) -> bool:
    return abs(offset.real) < width / 2 and abs(offset.imag) < height / 2


def _clearest_curves(places: Mapping[int, complex], links: Collection[Link]) -> dict[Link, Curve]:
    """Loops come last, since they also keep clear of the other arrows."""
    curves: dict[Link, Curve] = {}
    drawn: list[complex] = []
    pairs = {link[:2] for link in links}
    for i, j, clocked in sorted(links, key=lambda link: link[0] == link[1]):
        obstacles = [(point, 0.62) for state, point in places.items() if state not in (i, j)]
        obstacles += [(point, 0.35) for point in drawn if i == j and abs(point - places[i]) < 2]
        options = list(_curves(places[i], places[j], (j, i) in pairs))
        if beside := curves.get((i, j, not clocked)):  # Room is left for a label between the two.
            gaps = [abs(_point(curve, 0.5) - _point(beside, 0.5)) for curve in options]
            options = [curve for curve, gap in zip(options, gaps, strict=True) if gap >= min(0.55, max(gaps))]
        hits = [sum(abs(p - q) < room for p in _samples(curve)[3:-3] for q, room in obstacles) for curve in options]
        curves[i, j, clocked] = options[hits.index(min(hits))]
        drawn += _samples(curves[i, j, clocked])
    return curves


def route(places: Mapping[int, complex], widths: Mapping[Link, float]) -> dict[Link, Arrow]:
    """Arrows that keep clear of the states, with labels that keep clear of everything, as far as they can."""
    curves = _clearest_curves(places, widths)
    drawn = [point for curve in curves.values() for point in _samples(curve)]
    labels: dict[Link, complex] = {}
    for link, width in sorted(widths.items(), key=lambda item: -item[1]):
        spots = list(_label_places(curves[link], width))
        hits = [
            sum(_overlap(spot - point, width + 0.04, _LABEL_HEIGHT) for point in drawn)
            + 9 * sum(_overlap(spot - point, width + 1.8 * RADIUS, 0.3 + 1.8 * RADIUS) for point in places.values())
            + 9 * sum(_overlap(spot - p, width + widths[o] + 0.4, 2 * _LABEL_HEIGHT) for o, p in labels.items())
            for spot in spots
        ]
        labels[link] = spots[hits.index(min(hits))]
    return {link: Arrow(curves[link], labels[link]) for link in widths}
