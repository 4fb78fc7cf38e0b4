"""Terms as plain text that the parser reads back."""

from collections.abc import Callable

from sojourn.algebra.parser import parameter_name
from sojourn.algebra.steps import Steps
from sojourn.algebra.term import Term

SUM, PRODUCT, POWER, ATOM = range(4)


def binding(term: Term) -> int:
    """How tightly the outermost operator of `term` binds."""
    if term.op == "number":
        return ATOM if term.value.denominator == 1 else PRODUCT
    return {"add": SUM, "neg": SUM, "mul": PRODUCT, "div": PRODUCT, "pow": POWER}.get(term.op, ATOM)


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
    return [("-" if parts[0][0] == " - " else "", parts[0][1]), *parts[1:]]


def quote(name: str) -> str:
    """A parameter's name, in backquotes if it would not be read as one name."""
    plain = name.isidentifier() and (name.isascii() or parameter_name(name) == name and name.isalnum())
    return name if plain else "`" + name.replace("`", "``") + "`"


def infix(term: Term, leaf: Callable[[Term], str], power: str = "^", times: str = "*", over: str = "/") -> str:
    """`term` with the fewest parentheses. `leaf` writes a number, a symbol or the name of a function."""

    def write(node: Term, level: int = SUM) -> str:
        if binding(node) < level:
            return f"({write(node)})"
        match node.op:
            case "add" | "neg":
                return "".join(sign + write(part, PRODUCT) for sign, part in signed_parts(node))
            case "mul":
                return times.join(write(factor, PRODUCT) for factor in flatten(node, "mul"))
            case "div":
                return write(node.args[0], PRODUCT) + over + write(node.args[1], POWER)
            case "pow":
                return write(node.args[0], ATOM) + power + write(node.args[1], ATOM)
        return f"{leaf(node)}({', '.join(map(write, node.args))})" if node.args else leaf(node)

    return write(term)


def text(term: Term) -> str:
    return infix(term, lambda node: quote(node.value) if node.op == "symbol" else str(node.value))


def steps_text(steps: Steps, result_first: bool) -> str:
    lines = [f"{quote(name)} = {text(term)}" for name, term in steps.definitions]
    result = text(steps.results[0])
    if result_first and lines:
        return f"{result}\n  where " + "\n        ".join(lines)
    return "\n".join([*lines, result])
