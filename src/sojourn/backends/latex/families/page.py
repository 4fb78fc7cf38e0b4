"""What the parts of a family's fragment share: its symbols, its labels, and the paragraphs written so far."""

import re
from collections.abc import Iterable, Sequence

import sympy

from sojourn.algebra.latex import escape
from sojourn.backends.latex.column import COLUMN, breakable, folded
from sojourn.backends.latex.fragment import Display, Paragraph, Subsection
from sojourn.display.notation import Notation
from sojourn.formula.families.printing import span_latex
from sojourn.formula.families.spelling import Speller
from sojourn.formula.families.typeset import LevelTypesetter, claim_indices, claim_letter
from sojourn.levels.record import Definition
from sojourn.levels.repair import TRANSFORM
from sojourn.spec.families.patterns import Name
from sojourn.spec.families.record import FamilySpec

#: amsmath sets at most this many columns.
_MOST_COLUMNS = 10
GAP = r",\sojourngap "


def in_words(items: Iterable[str]) -> str:
    """With commas and a last "and"."""
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def reference(label: str) -> str:
    return f"\\eqref{{{label}}}"


def references(displays: Sequence[Display]) -> str:
    labels = [reference(display["label"]) for display in displays]
    return in_words(labels) if len(labels) < 3 else f"{labels[0]}--{labels[-1]}"


class Page:
    """All prose here is LaTeX, so users' text must come through `breakable`."""

    def __init__(self, family: FamilySpec, key: str, parameters: Iterable[str], indices: Iterable[str]) -> None:
        self.family, self.key = family, key
        self.symbols = Notation([family.sample], [*family.accepted, *parameters])
        self.table = self.symbols.table
        spell = Speller(family.sizes.names, frozenset(indices) - family.accepted)
        claim_indices(self.table, spell.indices)
        self.typeset = self._without_parts = LevelTypesetter(self.table.notation, COLUMN, spell=spell)
        self.sections: list[Subsection] = []
        #: The equations of the parts and the measures that have been stated, each under its left side.
        self.stated: dict[str, str] = {}
        self._explained: set[str] = set()
        self._labels: set[str] = set()
        self._letters: dict[tuple[object, ...], str] = {}
        self._paragraphs: list[Paragraph] = []

    def of(self, expr: sympy.Basic, inline: bool = False) -> str:
        return self.typeset.of(expr, inline)

    def math(self, expr: sympy.Basic) -> str:
        return f"${self.of(expr, True)}$"

    def subscript(self, index: sympy.Expr) -> str:
        return self.of(index, True).replace(" + ", "+").replace(" - ", "-")

    def measure(self, name: str) -> str:
        return self.symbols.measure(self.family.sample, name)

    def unknown(self, latex: str) -> sympy.Symbol:
        """A symbol that is printed as `latex`, last in its product."""
        name = f"[{latex}]"
        self.table.notation[name] = latex
        return sympy.Symbol(name)

    def state_name(self, name: Name) -> str:
        """An index that follows a letter is its subscript."""
        if not name.slots and re.fullmatch("[A-Za-z][0-9]+", name.texts[0]):
            return f"\\mathrm{{{name.texts[0][0]}}}_{{{name.texts[0][1:]}}}"
        written = _state_text(name.texts[0])
        for before, slot, after in zip(name.texts, name.slots, name.texts[1:], strict=False):
            index = self.of(slot, True)
            if re.search("[A-Za-z]$", before):
                written += f"_{{{self.subscript(slot)}}}"
            else:
                is_apart = re.search(r"(^|[(\[,;] ?)$", before) and re.match(r"$|[)\],;]", after)
                written += index if is_apart or slot.is_Atom else f"({index})"
            written += _state_text(after)
        return written

    def name_parts(self, definitions: Iterable[Definition], transform: str | None = None) -> None:
        """From now on the names of parts stand for these. One that meant something else before gets another letter.

        `transform` is the user's symbol for the law of the repair, if there is one.
        """
        letters = {}
        for part in definitions:
            name, meaning = part.left.name, (part.left.name, part.meaning, len(part.left.args))
            if name in self.family.sample.measures:
                self._letters[meaning] = self.measure(name)
            elif transform and part.meaning == TRANSFORM:
                self._letters[meaning] = self.table.notation[transform]
            elif meaning not in self._letters:
                self._letters[meaning] = claim_letter(self.table, part)
            letters[part] = self._letters[meaning]
        self.typeset = self._without_parts.with_parts(letters)

    def label(self, *words: object) -> str:
        stem = ":".join(["sojourn", self.key, *(re.sub("[^A-Za-z0-9]+", "-", str(word)) for word in words)])
        label, count = stem, 1
        while label in self._labels:
            count += 1
            label = f"{stem}:{count}"
        self._labels.add(label)
        return label

    def display(self, label: str, latex: str) -> Display:
        return Display(label=label, latex=folded(latex), fallback="")

    def equation(self, label: str, left: str, right: sympy.Basic, remark: str = "", sign: str = "=") -> Display:
        """Cases and matrices that are too wide for the line are listed one by one."""
        tail = GAP + remark if remark else ""
        listed = []
        if isinstance(right, sympy.Piecewise):
            for value, condition in right.args:
                when = r"\text{otherwise}" if condition == sympy.true else rf"\text{{if }} {self.of(condition)}"
                listed.append(rf"{left} {sign} {self.of(value)} \sojournbreak\quad {when}")
        elif isinstance(right, sympy.MatrixBase):
            listed = [f"({left})_{{{i + 1},{j + 1}}} = {self.of(x)}" for (i, j), x in sorted(right.todok().items())]
            listed.append(r"\text{all other entries } 0" if listed else rf"{left} = \mathbf{{0}}")
            if right.cols > _MOST_COLUMNS:
                return self.display(label, GAP.join(listed) + tail)
        whole = f"{left} {sign} {self.typeset.outermost(right)}"
        if listed:
            whole = f"\\sojournfit{{{whole}}}{{{GAP.join(listed)}}}"
        return self.display(label, whole + tail)

    def state_once(self, left: str, right: sympy.Basic, remark: str, *place: str) -> list[Display]:
        """The equation, unless the reader has seen it as it is."""
        seen = self.of(right) + remark
        if self.stated.get(left) == seen:
            return []
        self.stated[left] = seen
        return [self.equation(self.label(*place), left, right, remark)]

    def define(self, definitions: Iterable[Definition], *place: str, lead: str = "where") -> None:
        """Those that are new, with what they mean."""
        parts, displays = [], []
        for part in definitions:
            span = span_latex(part, self.typeset)
            if found := self.state_once(self.of(part.left), part.right, span, *place, part.left.name):
                parts.append(part)
                displays += found
        if displays:
            meanings = self.meanings(parts)
            self.say(f"{lead} {meanings}:" if meanings else lead, displays)

    def meanings(self, parts: Iterable[Definition]) -> str:
        """As in "r is the load and w_i is the weight of a level", for those that have not been explained."""
        alike: dict[str, list[str]] = {}
        for part in parts:
            if part.meaning and self.math(part.left) not in self._explained:
                self._explained.add(self.math(part.left))
                alike.setdefault(breakable(part.meaning), []).append(self.math(part.left))
        clauses = [f"{in_words(own)} {'are each' if own[1:] else 'is'} {meaning}" for meaning, own in alike.items()]
        if any("," in clause for clause in clauses):
            return "; ".join(clauses)
        return in_words(clauses) if clauses else ""

    def section(self, title: str) -> None:
        self._paragraphs = []
        self.sections.append(Subsection(title=title, steps=self._paragraphs))

    def say(self, prose: str, equations: Sequence[Display] = ()) -> None:
        self._paragraphs.append(Paragraph(prose=folded(prose), equations=equations))


def _state_text(text: str) -> str:
    if re.fullmatch(r"[0-9(), ]*", text):
        return text
    return f"\\mathrm{{{text}}}" if re.fullmatch("[A-Za-z0-9]+", text) else f"\\text{{{escape(text)}}}"
