"""`build`: from model and study files to the generated package."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

from sojourn.backends.files import Drawn, Files
from sojourn.backends.identifiers import file_names
from sojourn.backends.latex.families.fragment import family_fragment_source
from sojourn.backends.latex.fragment import fragment_source, staged_source
from sojourn.backends.latex.pdf import compile_appendix, require_tex
from sojourn.backends.latex.study import study_files
from sojourn.backends.python.family_module import family_module_source
from sojourn.backends.python.module import module_source
from sojourn.backends.python.runtime_copy import runtime_files
from sojourn.backends.templating import render
from sojourn.builder import output
from sojourn.builder.jobs import Job, run_all
from sojourn.builder.sources import Declared, Source, Subject, gather, source_files
from sojourn.errors import SojournError, warn
from sojourn.explain.methods import record
from sojourn.formula.families.solved_family import SolvedFamily
from sojourn.formula.solved_model import SolvedModel
from sojourn.spec.families import variants
from sojourn.spec.families.record import FamilySpec
from sojourn.spec.reading import find_method
from sojourn.spec.record import ModelSpec
from sojourn.study.record import StudySpec

_PDF = "latex/appendix.pdf"


@dataclass(frozen=True)
class _Plan:
    """What all jobs share. A key names the files of a model, a special case or a study, and is found by its name."""

    model_keys: Mapping[str, str]
    study_keys: Mapping[str, str]
    method: str | None
    templates: Path | None


def _plan(subjects: Sequence[Subject], method: str | None, templates: str | os.PathLike[str] | None) -> _Plan:
    models = [name for subject in subjects if subject.kind == "models" for name in subject.names]
    studies = [subject.spec.name for subject in subjects if isinstance(subject.spec, StudySpec)]
    folder = None if templates is None else Path(templates).resolve()
    keys = file_names(models, reserved=["appendix", "latex", "studies"])
    return _Plan(keys, file_names(studies), find_method(method) if method else None, folder)


def _model_files(model: ModelSpec, plan: _Plan) -> Files:
    """Solve the model and its cases, write the derivation down, and let each back end add its files."""
    solved = SolvedModel(model)
    cases = solved.solve_cases()
    derivation = record(solved, cases, plan.method)
    key, files = plan.model_keys[model.name], {}
    for results in [solved, *cases.values()]:
        files[f"{plan.model_keys[results.model.name]}.py"] = module_source(results, plan.templates)
    files[f"latex/{key}.tex"] = fragment_source(derivation, key, plan.templates)
    if derivation.staged:
        files[f"latex/{key}.staged.txt"] = staged_source(derivation)
    return files


def _warn_of_no_formula(solved: SolvedFamily) -> None:
    family = solved.family
    reason = next(iter(solved.refusals.values()))
    sizes = ", ".join(f"{name!r}: {family.sample.sizes[name]}" for name in family.sizes.names)
    warn(
        f"{family.name} gets no module and no derivation, as it has no formula in its sizes: {reason}. "
        f"Build its members, as in a Python file with model = family.fix({{{sizes}}}), or sweep its sizes in a study"
    )


def _family_files(family: FamilySpec, plan: _Plan) -> Files:
    """A family or special case without any formula gets no module. With none in any of them, there is no fragment."""
    solved = SolvedFamily(family)
    cases = {name: SolvedFamily(variants.case(family, name)) for name in family.cases}
    key, files = plan.model_keys[family.name], {}
    for results in [solved, *cases.values()]:
        if results:
            files[f"{plan.model_keys[results.family.name]}.py"] = family_module_source(results, plan.templates)
    if files:
        files[f"latex/{key}.tex"] = family_fragment_source(solved, cases, key, plan.templates)
    for results in [solved, *cases.values()] if files else [solved]:
        if not results:
            _warn_of_no_formula(results)
    return files


def _job(subject: Subject, plan: _Plan) -> Job:
    if isinstance(subject.spec, FamilySpec):
        return Job(subject.place, partial(_family_files, subject.spec, plan))
    if isinstance(subject.spec, ModelSpec):
        return Job(subject.place, partial(_model_files, subject.spec, plan))
    return Job(subject.place, partial(study_files, subject.spec, plan.study_keys[subject.spec.name], plan.templates))


def _with_shared_files(parts: Sequence[Files], subjects: Sequence[Subject], plan: _Plan) -> Files:
    """The files of all jobs, and what each back end needs once: the package with its runtime, and the appendix."""
    files = {name: file for part in parts for name, file in part.items()}
    built = [key for key in plan.model_keys.values() if f"{key}.py" in files]
    files["__init__.py"] = render("package.py.jinja", plan.templates, modules=built)
    keys = [
        f"studies/{plan.study_keys[spec.name]}" if isinstance(spec, StudySpec) else plan.model_keys[spec.name]
        for spec in (subject.spec for subject in subjects)
    ]
    fragments = [key for key in keys if f"latex/{key}.tex" in files]
    files["latex/appendix.tex"] = render("appendix.tex.jinja", plan.templates, fragments=fragments)
    modules = [file for name, file in files.items() if name.endswith(".py") and isinstance(file, str)]
    return {**runtime_files(modules), **files}


def _in_stock_style(draw: Callable[[], bytes]) -> bytes:
    from sojourn.tables import plots  # matplotlib is slow to import.

    with plots.stock_style():
        return draw()


def _drawn_once(files: Files) -> Files:
    return {
        name: Drawn(file.source, cache(partial(_in_stock_style, file.draw))) if isinstance(file, Drawn) else file
        for name, file in files.items()
    }


def _pdf(files: Files) -> Drawn:
    parts = {name.removeprefix("latex/"): file for name, file in files.items() if name.startswith("latex/")}

    def draw() -> bytes:
        return compile_appendix({n: f.draw() if isinstance(f, Drawn) else f.encode() for n, f in parts.items()})

    return Drawn("".join(f.source if isinstance(f, Drawn) else f for f in parts.values()), draw)


def _with_pdf(files: Files, folder: Path, wanted: bool) -> Files:
    """A PDF from an earlier build stays, unasked, for as long as it is true to the sources."""
    pdf = {_PDF: _pdf(files)}
    return {**files, **pdf} if wanted or _PDF not in output.stale(folder, pdf) else files


def _require_sources_spared(read: Sequence[Path], files: Files, folder: Path) -> None:
    targets = {os.path.realpath(folder / name) for name in files}
    for file in read:
        if os.path.realpath(file) in targets:
            raise SojournError(f"{file} is a source, and its module would be written over it; choose another --out")


def build(
    sources: Source | Iterable[Source] = "models",
    out: str | os.PathLike[str] = "generated",
    *,
    check: bool = False,
    pdf: bool = False,
    method: str | None = None,
    templates: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
) -> list[str]:
    """Write modules, LaTeX and studies for `sources`: files, folders, models, families or studies.

    Returns what changed. With `check` nothing is written, and the result is what is stale. An `executor` takes one
    task per model, family or study.
    """
    if pdf and not check:
        require_tex()
    folder = Path(out)
    listed = [sources] if isinstance(sources, str | os.PathLike | Declared) else list(sources)
    read = source_files(listed, folder)
    subjects = gather(listed, read)
    plan = _plan(subjects, method, templates)
    parts = run_all([_job(subject, plan) for subject in subjects], executor)
    files = _drawn_once(_with_shared_files(parts, subjects, plan))
    _require_sources_spared(read, files, folder)
    files = _with_pdf(files, folder, wanted=pdf and not check)
    return output.stale(folder, files) if check else output.write(folder, files)
