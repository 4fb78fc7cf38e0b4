"""A family as a Python module that needs only NumPy and SciPy. The template puts its parts in order."""

from pathlib import Path

from sojourn.backends.python.family_binding import BindingWriter
from sojourn.backends.python.family_docstrings import formula_lines, module_docstring, needs_lines, summary_lines
from sojourn.backends.python.module import DocumentedFunction, with_waivers
from sojourn.backends.python.names import Names
from sojourn.backends.python.source import packed, string
from sojourn.backends.templating import render
from sojourn.errors import SojournError
from sojourn.formula.families.binding import FamilyBinding
from sojourn.formula.families.solved_family import SolvedFamily

#: What the module may import from each part of the runtime.
_RUNTIME = {
    "": ("laws",),
    ".evaluator": ("Result", "Unspecified", "Value"),
    ".inputs": ("Condition",),
    ".ladder": ("Ladder", "Move", "Reward"),
    ".ladder_evaluator": ("Bound", "Derived", "FamilyEvaluator"),
}


def _measure_function(solved: SolvedFamily, binding: FamilyBinding, name: str, names: Names) -> DocumentedFunction:
    return DocumentedFunction(
        key=string(name),
        signature=names.public_signature(names.measures[name]),
        summary=summary_lines(solved.family, name),
        formula=[] if name in binding.refusals else formula_lines(solved, name),
        needs=needs_lines(binding, name, names),
    )


def family_module_source(solved: SolvedFamily, templates: Path | None = None) -> str:
    """The template's variables and their fields keep their names and types, since users' copies of it refer to them."""
    binding, known = FamilyBinding(solved.family, solved.ladders), solved.family.sample.measures
    names = Names(binding.model, known, [*_RUNTIME[".ladder"], *_RUNTIME[".ladder_evaluator"]])
    names.used = {"FamilyEvaluator", "Result", *(["Ladder"] if binding.ladders else [])}
    writer = BindingWriter(binding, names)
    try:
        ladders = writer.ladders()
        evaluator = writer.evaluator_arguments(ladders)
    except OverflowError:
        raise SojournError("a constant is outside the range of floating-point numbers") from None
    measures = [_measure_function(solved, binding, name, names) for name in known]
    clauses = names.import_clauses()
    imports = {module: [clauses[name] for name in own if name in clauses] for module, own in _RUNTIME.items()}
    code = render(
        "family.py.jinja",
        templates,
        doc=module_docstring(binding, names),
        names=names.imports,
        imports=clauses,
        runtime_imports={module: own for module, own in imports.items() if own},
        ladders=ladders,
        evaluator=evaluator,
        keys=packed((string(name) for name in known if name not in binding.refusals), "[", "]", 0, 12),
        measures=measures,
        complete=not binding.refusals,
        all_measures=names.public_signature(
            names.extras["all_measures"], returns=f"dict[str, {names.imports['Result']}]"
        ),
    )
    return with_waivers(code, names)
