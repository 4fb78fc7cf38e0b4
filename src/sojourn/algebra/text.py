"""Terms as plain text that the parser reads back."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache

import mpmath
from flint import fmpq

from sojourn.algebra.integrals import is_integral, public_name, spelled
from sojourn.algebra.steps import Steps
from sojourn.algebra.term import Term
from sojourn.algebra.tokens import is_plain_name

#: How tightly an operator binds.
SUM, PRODUCT, POWER, ATOM = range(4)
_BINDINGS = {"add": SUM, "neg": SUM, "mul": PRODUCT, "div": PRODUCT, "pow": POWER}
#: Text, or an operand with the binding that it needs.
_Piece = str | tuple[Term, int]


def binding(term: Term) -> int:
    """How tightly the outermost operator of `term` binds."""
    if term.op == "number":
        return ATOM if term.value.denominator == 1 else PRODUCT
    return _BINDINGS.get(term.op, ATOM)


def flatten(term: Term, op: str) -> list[Term]:
    """The operands of a nested sum or product."""
    operands, stack = [], [term]
    while stack:
        node = stack.pop()
        if node.op == op:
            stack += reversed(node.args)
        else:
            operands.append(node)
    return operands


def signed_parts(term: Term) -> list[tuple[str, Term]]:
    """The parts of a sum, each with the sign that is written before it."""
    parts = [(" - ", part.args[0]) if part.op == "neg" else (" + ", part) for part in flatten(term, "add")]
    sign, first = parts[0]
    parts[0] = "-" if sign == " - " else "", first
    return parts


@lru_cache(maxsize=4096)
def quote(name: str) -> str:
    """A parameter's name, in backquotes if it would not be read as one name."""
    return name if is_plain_name(name) else "`" + name.replace("`", "``") + "`"


def infix(term: Term, leaf: Callable[[Term], str], power: str = "^", times: str = "*", over: str = "/") -> str:
    """`term` with the fewest parentheses. `leaf` writes a number, a symbol or the name of a function."""

    def pieces(node: Term) -> list[_Piece]:
        match node.op:
            case "add" | "neg":
                return [piece for sign, part in signed_parts(node) for piece in (sign, (part, PRODUCT))]
            case "mul":
                return _apart(times, flatten(node, "mul"), PRODUCT)
            case "div":
                return [(node.args[0], PRODUCT), over, (node.args[1], POWER)]
            case "pow":
                return _apart(power, node.args, ATOM)
        if is_integral(node):
            [node] = spelled([node])
        return [leaf(node), "(", *_apart(", ", node.args, SUM), ")"]

    written = []
    pending: list[_Piece] = [(term, SUM)]
    while pending:
        piece = pending.pop()
        if isinstance(piece, str):
            written.append(piece)
            continue
        node, level = piece
        if binding(node) < level:
            pending += [")", (node, SUM), "("]
        elif node.args:
            pending += reversed(pieces(node))
        else:
            written.append(leaf(node))
    return "".join(written)


def _apart(separator: str, operands: Sequence[Term], level: int) -> list[_Piece]:
    return [piece for operand in operands for piece in (separator, (operand, level))][1:]


def digits(value: int | Fraction) -> str:
    """A rational number of any length. Python's own `str` stops at 4,300 digits."""
    return str(fmpq(value.numerator, value.denominator))


def leaf_text(node: Term) -> str:
    if node.op == "number":
        return digits(node.value)
    return quote(node.value) if node.op == "symbol" else public_name(node.value)


def text(term: Term) -> str:
    return infix(term, leaf_text) if term.op != "symbol" else quote(term.value)


def steps_text(steps: Steps, result_first: bool) -> str:
    lines = [f"{quote(name)} = {text(term)}" for name, term in steps.definitions]
    result = text(steps.results[0])
    if result_first and lines:
        return f"{result}\n  where " + "\n        ".join(lines)
    return "\n".join([*lines, result])


def decimal(value: float, digits: int = 10) -> str:
    return f"{value + 0.0:.{digits}g}"


def scientific(mantissa: float, exponent: int, digits: int = 10) -> str:
    """mantissa * 2**exponent, which is too large or too small for a float."""
    return str(mpmath.nstr(mpmath.ldexp(mantissa, exponent), digits)).replace(".0e", "e")
