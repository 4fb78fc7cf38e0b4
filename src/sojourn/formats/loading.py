"""Load the models and studies that files declare, and export a model as text."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sojourn.errors import SojournError, excerpt, list_of, located, repeats, unknown
from sojourn.formats.catalogue import READ, WRITTEN
from sojourn.formats.python import run_file
from sojourn.formats.toml_reader import model_from_toml, read_toml
from sojourn.formats.toml_study import is_study, study_from_toml
from sojourn.model.family import Family, name_family_if_unnamed, one_model
from sojourn.model.model import Model, model_of, name_if_unnamed, spec_of
from sojourn.study.declaration import Study, set_origin
from sojourn.study.designs import design_of, member_named

SUFFIXES = (".py", *READ)


@dataclass(frozen=True)
class Contents:
    models: Sequence[Model | Family] = ()
    studies: Sequence[Study] = ()


def _declared(names: Mapping[str, object], single: str, plural: str, *kinds: type) -> list[Any]:
    if plural in names:
        found = list_of(plural, names[plural])
    elif single in names:
        found = [names[single]]
    else:
        return []
    for item in found:
        if not isinstance(item, kinds):
            raise SojournError(
                f"`{single}` and `{plural}` must hold sojourn.{kinds[0].__name__} objects, not {excerpt(item)}"
            )
    return found


def _read_python(path: Path) -> Contents:
    names = run_file(path)
    models = _declared(names, "model", "models", Model, Family)
    studies = _declared(names, "study", "studies", Study)
    if not models and not studies:
        raise SojournError("the file defines neither `model` nor `models`, and no `study`")
    for i, model in enumerate(models, 1):
        name = path.stem if len(models) == 1 else f"{path.stem}_{i}"
        if isinstance(model, Family):
            name_family_if_unnamed(model, name)
        else:
            name_if_unnamed(model, name)
    for i, study in enumerate(studies, 1):
        set_origin(study, path.parent, path.stem if len(studies) == 1 else f"{path.stem}_{i}")
    if twice := repeats([model.name for model in models]):
        raise SojournError(f"two models are named {twice[0]!r}; give each its own name")
    return Contents(models, studies)


def _read_toml(path: Path) -> Contents:
    data = read_toml(path)
    if is_study(data):
        return Contents(studies=[study_from_toml(data, path)])
    return Contents([model_from_toml(data, path.stem)])


def read_file(path: Path) -> Contents:
    """Python and TOML files may hold studies. A file of any other format holds one model."""
    with located(path):
        suffix = path.suffix.lower()
        if suffix == ".py":
            return _read_python(path)
        if suffix == ".toml":
            return _read_toml(path)
        if suffix in READ:
            return Contents([READ[suffix].read(path)])
        cause = "unknown kind of file" if path.exists() else "no such file"
        if path.is_dir():
            cause = "this is a folder"
        raise SojournError(f"{cause}; a model file ends in {', '.join(SUFFIXES)}")


def load_all(path: str | os.PathLike[str]) -> list[Any]:
    """The models and families in a file. `file.py:name` picks one, a case or a member.

    `file.prism:name` picks the up label.
    """
    if not isinstance(path, str | os.PathLike):
        raise SojournError(f"expected the path of a model file, not {excerpt(path)}")
    file, colon, name = os.fspath(path).rpartition(":")
    if not (colon and file.lower().endswith(SUFFIXES)) or os.path.exists(path):
        return list(read_file(Path(path)).models)
    for suffix, format in READ.items():
        if format.reader_takes_name and file.lower().endswith(suffix):
            with located(file):
                return [format.read(Path(file), name)]
    models = read_file(Path(file)).models
    cases = {f"{model.name}_{case}": (model, case) for model in models for case in model.cases}
    for model in models:
        if model.name == name:
            return [model]
    with located(file):
        member = None if name in cases else member_named(map(design_of, models), name)
    if member is not None:
        return [model_of(member)]
    if name not in cases:
        raise SojournError(f"{file}: {unknown('model', name, [*(model.name for model in models), *cases])}")
    model, case = cases[name]
    return [model.case(case)]


def load(path: str | os.PathLike[str]) -> Any:
    """The Model or Family in a TOML, Python or PRISM file. From a file with several, `family.py:name` picks one."""
    models = load_all(path)
    if len(models) != 1:
        choices = ", ".join(model.name for model in models)
        remedy = f" ({choices}); pick one, as in {path}:{models[0].name}" if models else ""
        raise SojournError(f"{path}: the file holds {len(models)} models{remedy}")
    return models[0]


def export(model: Model | Family, format: str, values: Mapping[Any, Any] | None = None) -> str:
    """The model as `prism`, `dot` or `toml` text. A warning names whatever the format leaves out.

    `values` are fixed first. A family needs its sizes among them, or among its defaults.
    """
    if str(format).lower() not in WRITTEN:
        raise unknown("format", format, WRITTEN)
    return WRITTEN[format.lower()].write(spec_of(one_model(model, values, "export")))


def find_files(paths: Iterable[Path], skip: Path) -> list[Path]:
    """The files given, and the model files under the folders given, apart from helpers (`_name`) and from `skip`."""
    found: dict[Path, Path] = {}
    for path in paths:
        if not path.exists():
            raise SojournError(f"{path}: there is no such file or folder")
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            hidden = any(part[0] in "._" for part in file.relative_to(path).parts)
            output = skip.resolve() in file.resolve().parents and skip.resolve() != path.resolve()
            if file == path or (file.suffix.lower() in SUFFIXES and file.is_file() and not hidden and not output):
                found.setdefault(file.resolve(), file)
    return list(found.values())
