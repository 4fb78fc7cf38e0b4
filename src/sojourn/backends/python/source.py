"""Pieces of Python source: literals, docstrings and expressions."""

import json
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from sojourn.algebra.term import Term, fold, group, walk
from sojourn.algebra.text import flatten, infix

WIDTH = 120
#: Python's compiler recurses on the operands of a sum or a product, so longer ones are put in groups.
_LONGEST_RUN = 100


@dataclass(frozen=True)
class _Code:
    text: str


def verbatim(code: str) -> Term:
    """A leaf that `expression` writes as `code`, which must bind as tightly as a name."""
    return Term("symbol", (), _Code(code))


def string(text: str) -> str:
    return json.dumps(text) if text.isascii() else ascii(text)


def long_string(text: str, indent: int) -> str:
    """A literal, which takes lines of its own if it is long."""
    lines = textwrap.wrap(text, WIDTH - 40 - indent, drop_whitespace=False, break_on_hyphens=False)
    if len(lines) < 2:
        return string(text)
    return "(" + "".join(f"\n{' ' * (indent + 4)}{string(line)}" for line in lines) + f"\n{' ' * indent})"


def comment(text: str) -> str:
    """`text` made safe inside a docstring."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    return printable.replace("\\", "\\\\").replace('"', '\\"')


def paragraph(text: str, indent: int = 0, hang: int = 4) -> list[str]:
    """Docstring lines for `text`. Escapes are put in after wrapping, so that none is cut in two."""
    lines = textwrap.wrap(text, WIDTH - 16 - indent, subsequent_indent=" " * hang, break_on_hyphens=False)
    return [" " * indent + comment(line) for line in lines]


def packed(items: Iterable[str], opening: str, closing: str, indent: int, used: int = 0) -> str:
    """A bracketed list: on one line if it fits after `used` more columns, or else filled over several."""
    items = list(items)
    line = opening + ", ".join(items) + closing
    if indent + used + len(line) < WIDTH - 1 and "\n" not in line:
        return line
    apart = any("\n" in item or item[-1] in "]}" for item in items)
    lines = [""]
    for item in items:
        if lines[-1] and (apart or indent + 4 + len(lines[-1]) + len(item) + 2 > WIDTH):
            lines.append("")
        lines[-1] += f"{' ' if lines[-1] else ''}{item},"
    return opening + "".join(f"\n{' ' * (indent + 4)}{line}" for line in lines) + f"\n{' ' * indent}{closing}"


def table(entries: Mapping[int, str] | Mapping[str, str], indent: int, used: int = 0) -> str:
    pairs = (f"{string(key) if isinstance(key, str) else key}: {value}" for key, value in entries.items())
    return packed(pairs, "{", "}", indent, used)


def signature(function: str, parameters: Sequence[str], returns: str) -> str:
    """All parameters are keywords."""
    if parameters and not parameters[0].startswith("*"):
        parameters = ["*", *parameters]
    return packed(parameters, f"def {function}(", f") -> {returns}:", 0)


def lambda_of(parameters: Iterable[str], body: str) -> str:
    listed = ", ".join(parameters)
    return f"lambda {listed}: {body}" if listed else f"lambda: {body}"


def assignment(variable: str, code: str) -> str:
    """A statement in the body of a function, folded if it is long."""
    if len(code) < WIDTH - 14:
        return f"{variable} = {code}"
    lines = textwrap.wrap(code, WIDTH - 10, break_long_words=False, break_on_hyphens=False)
    return f"{variable} = (" + "".join(f"\n        {line}" for line in lines) + "\n    )"


def number(value: int | Fraction) -> str:
    """A rational as a literal. Raises OverflowError if a float cannot hold it."""
    if isinstance(value, int) and value < 2**53 or value == 0:
        return str(value)
    rounded = float(value)
    if not 1e-300 < rounded < 1e300:
        raise OverflowError
    return repr(rounded).removesuffix(".0")


def _in_groups(term: Term) -> Term:
    """`term` with each long sum or product cut into runs."""
    runs = [node for node in walk([term]) if node.op in ("add", "mul")]
    outermost = set(runs) - {arg for node in runs for arg in node.args if arg.op == node.op}

    def visit(node: Term, args: list[Term]) -> Term:
        rebuilt = Term(node.op, tuple(args), node.value)
        if node not in outermost:
            return rebuilt
        operands = flatten(rebuilt, node.op)
        while len(operands) > _LONGEST_RUN:
            starts = range(0, len(operands), _LONGEST_RUN)
            operands = [group(Term(node.op, tuple(operands[i : i + _LONGEST_RUN]))) for i in starts]
        return Term(node.op, tuple(operands))

    return fold([term], visit)[0]


def expression(term: Term, names: Mapping[str, str], function: Callable[[str], str]) -> str:
    """`term` in Python, where `names` spells its symbols and `function` its functions."""

    def leaf(node: Term) -> str:
        if node.op == "number":
            return number(node.value)
        if isinstance(node.value, _Code):
            return node.value.text
        if node.op == "symbol":
            return names.get(node.value, node.value)
        return function(node.value) if node.value else ""  # A group is a call without a name.

    return infix(_in_groups(term), leaf, power=" ** ", times=" * ", over=" / ")
