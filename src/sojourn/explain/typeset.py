"""The SymPy objects of a derivation record as LaTeX, and a whole record as Markdown."""

import re
from collections.abc import Callable, Iterable

import sympy

from sojourn.algebra.latex import Typesetter
from sojourn.algebra.term import Term
from sojourn.algebra.text import POWER, PRODUCT, SUM
from sojourn.explain.record import DerivationRecord, Equation, Piece, side_as_term


class Mathematics(Typesetter):
    """Also writes what only derivations hold: integrals, derivatives, convolutions and matrices."""

    def __call__(self, term: Term, level: int = SUM, inline: bool = False) -> str:
        written = super().__call__(term, level, inline)
        return self.fence(written) if term.value == "Convolution" and term.op == "call" and level >= POWER else written

    def call(self, term: Term) -> str:
        if term.value == "Integral":
            return f"\\int_{{0}}^{{\\infty}} {self(term.args[0], PRODUCT)}\\,\\mathrm{{d}}{self(term.args[1])}"
        if term.value == "Derivative":
            return f"\\frac{{\\mathrm{{d}}}}{{\\mathrm{{d}}{self(term.args[1])}}}{self(term.args[0], POWER)}"
        if term.value == "Convolution":
            return r" \ast ".join(self(factor, POWER) for factor in term.args)
        return super().call(term)

    def of(self, expr: sympy.Basic | int, inline: bool = False) -> str:
        if isinstance(expr, sympy.Eq | sympy.StrictGreaterThan):
            sign = "=" if isinstance(expr, sympy.Eq) else ">"
            return f"{self.of(expr.lhs, inline)} {sign} {self.of(expr.rhs, inline)}"
        if isinstance(expr, sympy.MatrixBase):
            rows = (" & ".join(self.of(entry, True) for entry in row) for row in expr.tolist())
            return "\\begin{pmatrix} " + " \\\\ ".join(rows) + " \\end{pmatrix}"
        if isinstance(expr, sympy.MatrixSymbol):
            return self.name(expr.name)
        if isinstance(expr, sympy.ZeroMatrix):
            return r"\mathbf{0}"
        if isinstance(expr, sympy.Inverse):
            return f"{self.of(expr.arg)}^{{-1}}"
        if isinstance(expr, sympy.MatMul):
            factors = [f"({self.of(part)})" if part.is_MatMul else self.of(part) for part in expr.args if part != -1]
            sign = "-" if expr.args[0] == -1 else ""
            return sign + r"\,".join(factors)
        return self(side_as_term(sympy.Integer(expr) if isinstance(expr, int) else expr), inline=inline)

    def equation(self, equation: Equation) -> str:
        right = self.of(equation.rhs) if equation.spelling is None else self(equation.spelling)
        return f"{self.of(equation.lhs)} = {right}"

    def prose(self, pieces: Iterable[Piece], quote: Callable[[str], str]) -> str:
        return "".join(quote(piece) if isinstance(piece, str) else f"${self.of(piece, True)}$" for piece in pieces)


def markdown(record: DerivationRecord) -> str:
    def quote(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>$#&|]", lambda match: f"&#{ord(match[0])};", text)

    mathematics = Mathematics(record.notation)
    blocks = []
    for section in record.sections:
        blocks.append(f"#### {quote(section.title)}")
        for step in section.steps:
            blocks.append(mathematics.prose(step.prose, quote))
            blocks += [f"$${mathematics.equation(equation)}$$" for equation in step.equations]
    return "\n\n".join(blocks)
