"""The length of the compact form beside that of each right formula in the papers."""

import ast
import re

from harness import markdown, shipped
from printed import PRINTED, Printed

import sojourn


def count(formula: str) -> int:
    """Operators and function calls as written, so a named part counts once. Python's parser does the reading."""
    total = 0
    for statement in filter(str.strip, re.split(r"\bwhere\b|[;\n]", formula)):
        source = statement.rpartition("=")[2].replace("lambda", "lam").replace("'", "_").replace("^", "**")
        nodes = ast.walk(ast.parse(source.strip(), mode="eval"))
        total += sum(isinstance(node, ast.BinOp | ast.UnaryOp | ast.Call) for node in nodes)
    return total


def operation_counts(printed: Printed, model: sojourn.Model) -> tuple[int, int]:
    """Ours, and the paper's."""
    return count(sojourn.derive(model)[printed.measure].text("compact")), count(printed.formula)


def main() -> None:
    rows = []
    for printed in PRINTED:
        ours, theirs = operation_counts(printed, shipped()[printed.model])
        rows.append([printed.model, printed.measure, printed.source, theirs, ours, f"{ours / theirs:.2f}"])
    print(markdown(["model", "measure", "in the paper", "printed", "compact", "ratio"], rows))


if __name__ == "__main__":
    main()
