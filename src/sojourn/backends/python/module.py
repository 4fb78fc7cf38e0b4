"""A model as a Python module that needs only NumPy and SciPy. The template puts its parts in order."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict

from sojourn.backends.python.binding import evaluator_arguments, system_arguments
from sojourn.backends.python.docstrings import (
    formula_lines,
    module_docstring,
    needs_lines,
    refusal_lines,
    summary_lines,
)
from sojourn.backends.python.kernel_source import Kernel, KernelWriter
from sojourn.backends.python.names import Names
from sojourn.backends.python.source import WIDTH, packed, string
from sojourn.backends.templating import render
from sojourn.errors import SojournError
from sojourn.formula.solved_model import SolvedModel


class DocumentedFunction(TypedDict):
    #: The measure's name as a string literal.
    key: str
    signature: str
    summary: Sequence[str]
    formula: Sequence[str]
    needs: Sequence[str]


class MeasureFunction(DocumentedFunction):
    kernel: Kernel | None


def _measure_function(results: SolvedModel, name: str, names: Names, kernels: KernelWriter) -> MeasureFunction:
    exists = name not in results.refusals
    return MeasureFunction(
        key=string(name),
        signature=names.public_signature(names.measures[name]),
        summary=summary_lines(results.model, name),
        formula=formula_lines(results[name], results.solution.doubtful_regions(name)) if exists else [],
        needs=needs_lines(results[name], names) if exists else refusal_lines(results.refusals[name]),
        kernel=kernels.kernel(names.measures[name], [name]) if exists else None,
    )


def _extra_signatures(names: Names) -> dict[str, str]:
    time = f"{names.arguments['time']}: {names.imports['Value']}"
    measure, parameter = f"{names.arguments['measure']}: str", f"{names.arguments['parameter']}: str"
    own = {"reliability": [time], "interval_availability": [time], "at_time": [measure, time]}
    own |= {"derivative": [measure, parameter], "elasticity": [measure, parameter]}
    signatures = {key: names.public_signature(names.extras[key], first) for key, first in own.items()}
    by_name = f"dict[str, {names.imports['Result']}]"
    return signatures | {"all_measures": names.public_signature(names.extras["all_measures"], returns=by_name)}


def with_waivers(code: str, names: Names) -> str:
    """Users' own names and rates can break some rules of style, which are then waived for the file."""
    waived = []
    if {"l", "I", "O"} & {*names.parameters.values(), *names.measures.values()}:
        waived += ["E741", "E743"]
    if any(len(line) > WIDTH for line in code.split("\n")):
        waived.append("E501")
    if any(names.imports[name] != name for name in names.used):
        waived.append("I001")
    return code.replace("\n", f"\n# ruff: noqa: {', '.join(waived)}\n", 1) if waived else code


def module_source(results: SolvedModel, templates: Path | None = None) -> str:
    """The template's variables and their fields keep their names and types, since users' copies of it refer to them."""
    names = Names(results.model, results.model.measures)
    kernels = KernelWriter(results, names)
    signatures = _extra_signatures(names)
    try:
        system, evaluator = system_arguments(results.solution, names), evaluator_arguments(results, names)
        measures = [_measure_function(results, name, names, kernels) for name in results.model.measures]
        together = kernels.kernel(names.extras["all_measures"], list(results))
    except OverflowError:
        raise SojournError("a constant is outside the range of floating-point numbers") from None
    code = render(
        "module.py.jinja",
        templates,
        doc=module_docstring(results, names),
        names=names.imports,
        imports=names.import_clauses(),
        system=system,
        system_signature=names.private_signature("_system", names.parameters, names.imports["System"]),
        evaluator=evaluator,
        keys=packed(map(string, results), "[", "]", 0, 12),
        measures=measures,
        together=together,
        complete=not results.refusals,
        arguments=names.arguments,
        signatures=signatures,
    )
    return with_waivers(code, names)
