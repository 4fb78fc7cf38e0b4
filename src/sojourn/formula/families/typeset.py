"""The terms of `spelling` as LaTeX."""

import re
from collections import ChainMap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import sympy

from sojourn.algebra.latex import Typesetter, starred, symbol_latex, width
from sojourn.algebra.symbols import SymbolTable
from sojourn.algebra.term import Term, substitute, walk
from sojourn.algebra.text import ATOM, POWER, PRODUCT, SUM, flatten, signed_parts
from sojourn.formula.families.spelling import Speller, own, word_of
from sojourn.levels.record import Definition
from sojourn.levels.repair import TRANSFORM

_SIGNS = {"<": "<", "<=": r"\le", ">": ">", ">=": r"\ge", "==": "=", "!=": r"\ne"}
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_OPERATORS = {"sum": r"\sum", "product": r"\prod"}
_FORMS = {"binomial": r"\binom{{{}}}{{{}}}", "floor": r"\lfloor {} \rfloor", "abs": r"\lvert {} \rvert"}
_FORMS |= {"indicator": r"\mathbf{{1}}\{{{}\}}", "row": ""}
_FORMS |= {"sign": r"\operatorname{{sgn}}({})", "true": r"\text{{always}}", "false": r"\text{{never}}"}


def claim_indices(table: SymbolTable, indices: Iterable[str]) -> None:
    for name in sorted(set(indices) - set(table.notation)):
        table.notation[name] = table.claim(symbol_latex(name))


def claim_letter(table: SymbolTable, part: Definition) -> str:
    """A letter that no other symbol has. A matrix is bold. Where indices take the subscript, a number goes above."""
    if part.meaning == TRANSFORM:
        return table.claim(symbol_latex(part.left.name), transformed=True)
    head, _, script = symbol_latex(part.left.name).partition("_{")
    script = script.removesuffix("}")
    if not part.left.is_commutative:
        head = f"\\mathbf{{{head}}}" if head.isalpha() else f"\\boldsymbol{{{head}}}"
    if part.left.args and not script:
        return table.claim_family(head)
    scripts = [script, *map(str, range(1, 10))]
    if part.left.args:
        return table.claim(*(f"{head}^{{({each})}}" for each in scripts))
    return table.claim(*(f"{head}_{{{each}}}" if each else head for each in scripts))


def _is_open(term: Term) -> bool:
    """Whether it ends in a sum or product that would reach over what follows."""
    if term.op in ("mul", "neg"):
        return _is_open(term.args[-1])
    return word_of(term) in _OPERATORS


@dataclass(frozen=True)
class LevelTypesetter(Typesetter):
    """A sum or a product reaches to the end of its term, and is put in brackets if more follows."""

    #: The letter of each part that takes indices.
    letters: Mapping[str, str] = field(default_factory=dict)
    spell: Speller = Speller((), frozenset())

    def with_parts(self, letters: Mapping[Definition, str]) -> "LevelTypesetter":
        """One for which the name of each part stands for its letter."""
        indexed = [part for part in letters if part.left.args and part.meaning != TRANSFORM]
        plain = {part.left.name: letter for part, letter in letters.items() if part not in indexed}
        subscripted = {part.left.name: letters[part] for part in indexed}
        return replace(self, notation=ChainMap(plain, self.notation), letters=subscripted)  # type: ignore[arg-type]

    def of(self, expr: sympy.Basic, inline: bool = False) -> str:
        return self(self.spell(expr), inline=inline)

    def outermost(self, expr: sympy.Basic) -> str:
        """As `of`, for the whole side of an equation. The caller sees to it that cases or a matrix fit the line."""
        term = self.spell(expr)
        if word_of(term) == "cases":
            return self.cases(term)
        return self.matrix(term) if word_of(term) == "matrix" else self(term)

    def unbreakable(self, latex: str) -> str:
        """On a page, the appendix's macro shrinks it if it is wider than the line."""
        return f"\\sojournbreak\\sojournnarrow{{{latex}}}" if self.limit else latex

    def gap(self, latex: str) -> str:
        """Where a line may break before `latex`, if that is long."""
        return r"\sojournbreak " if self.limit and width(latex) > self.limit else " "

    def __call__(self, term: Term, level: int = SUM, inline: bool = False) -> str:
        word = word_of(term)
        if term.op == "add":
            return self.terms(term, level, inline)
        if word in _OPERATORS:
            body, index, low, high = term.args
            limits = f"_{{{self(index)}={self(low, inline=True)}}}^{{{self(high, inline=True)}}}"
            operand = self(body, PRODUCT, inline)
            written = _OPERATORS[word] + limits + self.gap(limits + operand) + operand
            return self.fence(written) if level >= POWER else written
        if word == "cases":
            return self.inner_cases(term, level, inline)
        written = super().__call__(term, level, inline)
        is_raised = term.op == "call" and "^" in self.letters.get(term.value, "")
        needs_fence = level == ATOM and (is_raised or word in ("factorial", "dot", "derivative_at"))
        return self.fence(written) if needs_fence else written

    def fence(self, inside: str) -> str:
        if r"\begin{" in inside:
            return f"\\Biggl({inside}\\Biggr)"
        if re.search(r"\\sum|\\prod|\\binom", inside):
            return f"\\biggl({inside}\\biggr)"
        return super().fence(inside)

    def terms(self, term: Term, level: int, inline: bool) -> str:
        parts, written = signed_parts(term), ""
        for place, (sign, part) in enumerate(parts, 1):
            latex = self(part, PRODUCT, inline)
            if _is_open(part) and place < len(parts) and word_of(parts[place][1]) != "sum":
                latex = self.fence(latex)
            written += sign + latex
        return self.fence(written) if level > SUM else written

    def product(self, term: Term, inline: bool) -> str:
        *first, last = flatten(term, "mul")
        if word_of(last) not in _OPERATORS:
            return re.sub(r"(?<!\\)!(?= [^+-]|\\sojournbreak)", r"!\\,", super().product(term, inline))
        factors, operator = super().product(Term("mul", tuple(first)), inline), self(last, SUM, inline)
        return factors + self.gap(factors + operator) + operator

    def fraction(self, above: Term, below: Term, inline: bool) -> str:
        if inline and _is_open(above):
            return f"{self.fence(self(above, inline=True))}/{self(below, POWER, True)}"
        if _is_open(above):
            top, bottom = self(above, inline=True), self(below, inline=True)
            is_wide = self.limit and max(width(top), width(bottom)) > self.limit
            return f"\\{'sojournfrac' if is_wide else 'frac'}{{{top}}}{{{bottom}}}"
        return super().fraction(above, below, inline)

    def inner_cases(self, term: Term, level: int, inline: bool) -> str:
        """A value that is always defined, or else 0, is that value times an indicator."""
        if len(term.args) == 4 and word_of(term.args[3]) == "true":
            value, condition, other, _ = term.args
            if value.equals(0) and word_of(condition) == "compare" and len(condition.args) == 3:
                left, sign, right = condition.args
                value, condition, other = other, own("compare", left, own(_OPPOSITES[word_of(sign)]), right), value
            if other.equals(0) and all(node.op in ("number", "symbol", "add", "neg", "mul") for node in walk([value])):
                return self(value * own("indicator", condition), level, inline)
        return self.unbreakable(self.fence(self.cases(term)) if level > SUM else self.cases(term))

    def matrix(self, term: Term) -> str:
        rows = (" & ".join(self(entry, inline=True) for entry in row.args) for row in term.args)
        return r"\begin{pmatrix} " + r" \\ ".join(rows) + r" \end{pmatrix}"

    def cases(self, term: Term) -> str:
        values, conditions = term.args[::2], term.args[1::2]
        rows = []
        for value, condition in zip(values, conditions, strict=True):
            when = r"\text{otherwise}" if word_of(condition) == "true" else rf"\text{{if }} {self(condition)}"
            latex = self(value)
            rows.append((r"\displaystyle " if re.search(r"\\(frac|sum|prod)", latex) else "") + f"{latex} & {when}")
        gap = r" \\[1.5ex] " if any(row.startswith(r"\displaystyle") or "frac" in row for row in rows) else r" \\ "
        return r"\begin{cases} " + gap.join(rows) + r" \end{cases}"

    def call(self, term: Term) -> str:
        word = word_of(term)
        args = [self(arg, inline=True) for arg in term.args]
        if term.value in self.letters:
            subscript = ",".join(args).replace(" + ", "+").replace(" - ", "-")
            return f"{self.letters[term.value]}_{{{subscript}}}"
        if word in _FORMS:
            return _FORMS[word].format(*args)
        if word in _SIGNS:
            return _SIGNS[word]
        match word:
            case "min" | "max":
                return f"\\{word}({', '.join(args)})"
            case "factorial":
                return self(term.args[0], ATOM, True) + "!"
            case "compare":
                return " ".join(args)
            case "and" | "or":
                joined = [f"({self(arg)})" if word_of(arg) in ("and", "or") else self(arg) for arg in term.args]
                return f" \\text{{ {word} }} ".join(joined)
            case "matrix":
                return self.unbreakable(self.matrix(term))
            case "dot":
                return r"\,".join(self(arg, POWER if _is_open(arg) else PRODUCT) for arg in term.args)
            case "derivative_at":
                return self.derivative(*term.args)
            case "divided":
                return self.divided(*term.args)
        return super().call(term)

    def _transform(self, function: Term, variable: Term) -> str | None:
        """The letter of the law, if `function` is just its transform."""
        is_plain = function.op == "call" and [arg.value for arg in function.args] == [variable.value]
        return self.name(function.value) if is_plain and function.value in self.notation else None

    def derivative(self, function: Term, variable: Term, point: Term, order: Term) -> str:
        letter = self._transform(function, variable)
        s, x, k = self(variable), self(point, inline=True), self(order, inline=True)
        if letter:
            return f"{starred(letter).removesuffix('}')}({k})}}({x})"
        operator = f"\\frac{{\\mathrm{{d}}^{{{k}}}}}{{\\mathrm{{d}}{s}^{{{k}}}}}"
        return f"\\biggl[{operator} {self(function, POWER)}\\biggr]_{{{s} = {x}}}"

    def divided(self, function: Term, variable: Term, point: Term, index: Term, low: Term, high: Term) -> str:
        letter = self._transform(function, variable)
        head = starred(letter) if letter else self.fence(f"{self(variable)} \\mapsto {self(function)}")
        first, last = (self(substitute([point], {index.value: end})[0], inline=True) for end in (low, high))
        return f"{head}[{first}, \\dots, {last}]"
