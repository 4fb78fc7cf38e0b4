"""A ladder as a diagram with ellipses: its first levels, a general one with its neighbours, and its last.

Nothing is guessed. A state or a rate that is not the same for all large sizes is marked so, or bears a name.
"""

import itertools
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy

from sojourn.algebra.latex import escape, width
from sojourn.backends.latex.families.page import Page
from sojourn.backends.latex.families.verdicts import Verdicts
from sojourn.backends.latex.fragment import Display
from sojourn.display.diagram import EM, WIDEST
from sojourn.levels.record import Ladder, Move, Piece, Region

MAX_PHASES = 6
#: The least top level at which the levels that are drawn are distinct, with one behind each ellipsis.
_LEAST_TOP = 8
#: In centimetres: between two rows, from a row to its lane, and the widest state that is a circle.
_ROW, _LANE, _CIRCLE = 2.5, 1.7, 1.35
#: The widest label of an arrow along one of several rows, and of one that leaves its row.
_ALONG, _ACROSS = 1.9, 1.5
_RATE_LETTERS = {1: (r"\lambda", "u", "v"), -1: (r"\mu", "d", "g")}
_OTHER_LETTERS = ("q", r"\eta", r"\kappa", r"\xi", r"\chi", r"\omega")


class Place(NamedTuple):
    row: int
    column: int

    def __str__(self) -> str:
        return f"s{self.row}-{self.column}"


class Node(NamedTuple):
    place: Place
    x: float
    y: float
    latex: str
    #: "up", "down", "either" or "dots".
    kind: str
    is_certain: bool = True
    is_start: bool = False


class Arrow(NamedTuple):
    source: Place
    target: Place
    latex: str
    clocked: bool
    #: The angle by which it bends to its left.
    bend: int = 0

    @property
    def is_slanted(self) -> bool:
        return self.source.row != self.target.row and self.source.column != self.target.column

    @property
    def placement(self) -> str:
        """That of its label, in TikZ."""
        if self.is_slanted:
            return "sloped, pos=.3, fill=white"
        if self.source.row == self.target.row:
            return "above" if self.source.column < self.target.column else "below"
        side = "right" if self.source.row < self.target.row or not self.bend else "left"
        return side if abs(self.source.row - self.target.row) == 1 else f"{side}, pos=.2"


class Lane(NamedTuple):
    """Each of `risers` leads straight up or down to the height `y`. From there one line leads to the target."""

    risers: Sequence[Arrow]
    y: float
    #: Where it starts, and its way from there in TikZ.
    x: float
    route: str


@dataclass
class LadderDiagram:
    nodes: list[Node] = field(default_factory=list)
    arrows: list[Arrow] = field(default_factory=list)
    lanes: list[Lane] = field(default_factory=list)
    #: The definitions of the rates that bear a name.
    legend: list[Display] = field(default_factory=list)
    #: Of a state, in centimetres.
    diameter: float = 0.72
    #: Whether some arrows found no room.
    is_partial: bool = False
    has_ellipsis: bool = True
    #: Whether the names of the states fit into circles.
    is_round: bool = True
    is_passage: bool = False


def _centimetres(latex: str) -> float:
    return EM * width(latex.replace(r"\min", "min").replace(r"\max", "max"))


def _bent(arrow: Arrow, ends: Collection[tuple[Place, Place]]) -> Arrow:
    """Around a state that is in its way, or away from the arrow that leads back."""
    source, target = arrow.source, arrow.target
    if source.column == target.column and abs(source.row - target.row) > 1:
        return arrow._replace(bend=35)
    if (target, source) not in ends:
        return arrow
    return arrow._replace(bend=35 if source.row == target.row else 12)


def _rows(ladder: Ladder) -> list[int]:
    """The row of each phase, so that arrows are short."""
    links = {(move.source, move.target) for move in ladder.moves if move.target is not None}
    orders = itertools.permutations(range(len(ladder.phases)))
    return list(min(orders, key=lambda rows: sum(max(abs(rows[a] - rows[b]) - 1, 0) for a, b in links)))


class _Drawing:
    def __init__(self, page: Page, ladder: Ladder, levels: Sequence[sympy.Expr | None], verdicts: Verdicts) -> None:
        self.page, self.ladder, self.levels, self.verdicts = page, ladder, levels, verdicts
        self.rows = _rows(ladder)
        self.diagram = LadderDiagram(has_ellipsis=None in levels, is_passage="availability" not in ladder.rewards)
        self.nodes: dict[Place, Node] = {}
        self.end = Place(self.rows[0], len(levels))
        self.letters: dict[tuple[Move, ...], str] = {}

    def add_node(self, place: Place, latex: str, kind: str, is_certain: bool = True, is_start: bool = False) -> None:
        self.nodes.setdefault(place, Node(place, 0.0, -_ROW * place.row, latex, kind, is_certain, is_start))

    def add_states(self) -> None:
        ladder, ups = self.ladder, self.ladder.rewards.get("availability")
        for (number, phase), (column, level) in itertools.product(enumerate(ladder.phases), enumerate(self.levels)):
            exists = False if level is None else self.verdicts.within(phase.present, level)
            if level is None or exists is False:
                continue
            up: bool | None = True
            if ups is not None:
                up = self.verdicts.within([piece.where for piece in ups.get(number, ())], level, phase.present)
            latex = self.page.state_name(phase.name_at(ladder.level, level))
            kind = "either" if up is None else "up" if up else "down"
            is_start = number == 0 and level == ladder.start
            self.add_node(Place(self.rows[number], column), latex, kind, bool(exists), is_start)

    def clock_of(self, move: Move) -> str:
        if move.rate is None:
            return self.ladder.repair or ""
        return next((clock for mean, clock in self.ladder.means.items() if move.rate.has(mean)), "")

    def weight(self, move: Move) -> sympy.Expr:
        """Its rate, or its probability once its clock has ended."""
        return sympy.S.One if move.rate is None else move.rate.xreplace(dict.fromkeys(self.ladder.means, sympy.S.One))

    def named(self, moves: tuple[Move, ...]) -> str:
        """The letter of the sum of `moves`, which the legend defines for every level."""
        page, first = self.page, moves[0]
        if moves not in self.letters:
            own = _RATE_LETTERS.get(first.step or 0, ()) if first.source == first.target else ()
            self.letters[moves] = page.table.claim_family(*(("p",) if self.clock_of(first) else own), *_OTHER_LETTERS)
            value = self.verdicts.total([Piece(move.where, self.weight(move)) for move in moves])
            left = f"{self.letters[moves]}_{{{page.of(self.ladder.level)}}}"
            self.diagram.legend.append(page.equation(page.label("rate"), left, value))
        return self.letters[moves]

    def weight_at(self, moves: tuple[Move, ...], level: sympy.Expr) -> sympy.Expr | None:
        """None if it depends on the sizes which of `moves` apply."""
        verdicts = [self.verdicts.within([move.where], level) for move in moves]
        weights = [self.weight(move) for move, applies in zip(moves, verdicts, strict=True) if applies]
        weight = sympy.Add(*weights).xreplace({self.ladder.level: level})
        return None if None in verdicts else self.verdicts.settled(weight)

    def cause(self, moves: tuple[Move, ...], level: sympy.Expr) -> str:
        """The label of `moves`, which share a clock or have none. A long one bears its name at all levels."""
        page, clock, weight = self.page, self.clock_of(moves[0]), self.weight_at(moves, level)
        is_along = moves[0].source == moves[0].target and moves[0].step
        room = _ACROSS if not is_along else WIDEST if len(self.rows) == 1 else _ALONG
        usual = [self.weight_at(moves, each) for each in (level, self.ladder.level - 1)]
        if weight is None or any(each is not None and _centimetres(page.of(each, True)) > room for each in usual):
            weight, latex = None, f"{self.named(moves)}_{{{page.subscript(level)}}}"
        else:
            latex = page.of(weight, True)
        if not clock:
            return latex
        return f"\\text{{{escape(clock)}}}" if weight == 1 else f"\\text{{{escape(clock)}: }}{latex}"

    def arrow(self, source: Place, target: Place, moves: Sequence[Move], level: sympy.Expr) -> Arrow | None:
        groups: dict[tuple[int | None, str], list[Move]] = {}
        for move in moves:
            groups.setdefault((move.step, self.clock_of(move)), []).append(move)
        live = [g for g in groups.values() if self.verdicts.within([move.where for move in g], level) is not False]
        if not live or source == target:
            return None
        dots = [end for end in (source, target) if end != self.end and self.levels[end.column] is None]
        for end in dots:
            self.add_node(end, r"\cdots", "dots")
        if target == self.end:
            self.add_node(target, r"\text{end}", "down")
        if source not in self.nodes or target not in self.nodes:
            return None
        latex = "" if dots else r";\ ".join(self.cause(tuple(group), level) for group in live)
        clocked = all(self.clock_of(group[0]) for group in live)
        return Arrow(source, target, latex, clocked)

    def target(self, move: Move, column: int) -> Place:
        if move.target is None:
            return self.end
        return Place(self.rows[move.target], 0 if move.step is None else column + move.step)

    def all_arrows(self) -> Iterable[Arrow | None]:
        for column, level in enumerate(self.levels):
            links: dict[tuple[Place, Place], list[Move]] = {}
            for move in self.ladder.moves:
                target = self.target(move, column)
                is_near = move.target is not None and move.step in (1, -1)
                if (level is not None or is_near) and (0 <= target.column < len(self.levels) or move.target is None):
                    links.setdefault((Place(self.rows[move.source], column), target), []).append(move)
            for (source, target), moves in links.items():
                # From an ellipsis, the arrow is that of the level next to its target.
                start = level if level is not None else sympy.Add(self.levels[target.column], column - target.column)
                yield self.arrow(source, target, moves, start)

    def place_columns(self, far: Sequence[Arrow]) -> None:
        """Two columns are as far apart as the labels between them need."""
        diagram = self.diagram
        widths = {place: 0.75 * _centimetres(node.latex) + 0.1 for place, node in self.nodes.items()}
        diagram.is_round = max(widths.values()) <= _CIRCLE
        if diagram.is_round:
            diagram.diameter = max(diagram.diameter, *widths.values())
        columns = range(len(self.levels) + 1)
        halves = [
            max([diagram.diameter, *(x + 0.2 for at, x in widths.items() if at.column == k)]) / 2 for k in columns
        ]
        xs = [0.0]
        for column in columns[:-1]:
            pair, states = {column, column + 1}, halves[column] + halves[column + 1]
            across = [arrow for arrow in diagram.arrows if {arrow.source.column, arrow.target.column} == pair]
            upright = [arrow for arrow in diagram.arrows if {arrow.source.column, arrow.target.column} < pair]
            beside = max((_centimetres(a.latex) for a in [*upright, *far] if a.source.column in pair), default=0)
            needs = [states + 0.6, beside + (1.2 if any(arrow.is_slanted for arrow in across) else 0.4)]
            needs += [_centimetres(arrow.latex) + (0.3 if arrow.bend else states + 0.2) for arrow in across]
            needs += [2 * beside + 1.4] if any(arrow.bend for arrow in upright) else []
            xs.append(xs[-1] + (states + 0.4 if None in self.levels[column : column + 2] else max(needs)))
        self.nodes = {place: node._replace(x=xs[place.column]) for place, node in self.nodes.items()}

    def add_lanes(self, far: Sequence[Arrow]) -> None:
        """A lane lies above or below its row, on a side where no state is in the way."""
        groups: dict[tuple[int, Place], list[Arrow]] = {}
        for arrow in far:
            groups.setdefault((arrow.source.row, arrow.target), []).append(arrow)
        taken = set()
        for (row, place), risers in groups.items():
            target, columns = self.nodes[place], {arrow.source.column for arrow in risers}
            blocked = {(other.row > row) - (other.row < row) for other in self.nodes if other.column in columns}
            sides = [side for side in ((1, -1) if place.row > row else (-1, 1)) if side not in blocked]
            side = next((side for side in sides if (row, side) not in taken), None)
            if side is None:
                self.diagram.is_partial = True
                continue
            taken.add((row, side))
            xs = [self.nodes[arrow.source].x for arrow in risers]
            is_alone = [other for other in self.nodes if other.row == place.row] == [place]
            if is_alone and (place.row - row) * side > 0:
                self.diagram.lanes.append(Lane(risers, target.y, max(xs), "--"))
                continue
            y, margin = -_ROW * row - side * _LANE, -self.diagram.diameter / 2 - 0.9 - 0.3 * len(taken)
            route = "-|" if place == self.end or place.row == row else f"-- ({margin:.2f},{y:.2f}) |-"
            self.diagram.lanes.append(Lane(risers, y, min(xs) if place == self.end else max(xs), route))

    def draw(self) -> LadderDiagram:
        self.add_states()
        arrows = [arrow for arrow in self.all_arrows() if arrow]
        far = [arrow for arrow in arrows if abs(arrow.source.column - arrow.target.column) > 1]
        ends = {(arrow.source, arrow.target) for arrow in arrows}
        self.diagram.arrows = [_bent(arrow, ends) for arrow in arrows if arrow not in far]
        self.place_columns(far)
        self.add_lanes(far)
        self.diagram.nodes = list(self.nodes.values())
        return self.diagram


def diagram_of(page: Page, ladder: Ladder) -> LadderDiagram | None:
    """None if a level has too many states, or if there are too few levels for an ellipsis."""
    level, top = ladder.level, ladder.top
    if len(ladder.phases) > MAX_PHASES:
        return None
    if top.is_Integer and top < _LEAST_TOP:
        return _Drawing(
            page, ladder, list(map(sympy.Integer, range(top + 1))), Verdicts(page.family, ladder, ())
        ).draw()
    middle: Region = (level - 4, top - 4 - level)
    verdicts = Verdicts(page.family, ladder, middle)
    levels = [sympy.S.Zero, sympy.S.One, None, level - 1, level, level + 1, None, top - 1, top]
    return _Drawing(page, ladder, levels, verdicts).draw() if verdicts.contexts else None
