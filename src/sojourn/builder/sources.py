"""Find and read what a build is given."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from sojourn.builder.output import is_marked
from sojourn.errors import SojournError, located, warn
from sojourn.formats.loading import find_files, read_file
from sojourn.model.family import Family, family_spec_of
from sojourn.model.model import Model, spec_of
from sojourn.spec.families.record import FamilySpec
from sojourn.spec.record import ModelSpec
from sojourn.study.declaration import Study, study_spec_of
from sojourn.study.record import StudySpec

Declared = Model | Family | Study
Source = str | os.PathLike[str] | Declared


@dataclass(frozen=True)
class Subject:
    """A model, a family or a study to build. `file` is None for one that was passed as an object."""

    spec: ModelSpec | FamilySpec | StudySpec
    file: Path | None
    #: What its errors name.
    place: str

    @property
    def kind(self) -> str:
        return "studies" if isinstance(self.spec, StudySpec) else "models"

    @property
    def names(self) -> list[str]:
        """Its own, and those of its special cases."""
        cases = () if isinstance(self.spec, StudySpec) else self.spec.cases
        return [self.spec.name, *(f"{self.spec.name}_{case}" for case in cases)]


def source_files(sources: Sequence[Source], out: Path) -> list[Path]:
    """The files to read. Under a folder, generated modules are passed over, and so is `out` if it lies inside."""
    files: dict[Path, Path] = {}
    out = Path(os.path.realpath(out))
    for path in [Path(source) for source in sources if not isinstance(source, Declared)]:
        for file in find_files([path], skip=path):
            if file != path and is_marked(file):
                continue
            if path.resolve() in out.parents and out in file.resolve().parents:
                warn(f"{file} is not read, because it lies in the output folder; to build it, name it as a source")
            else:
                files.setdefault(file.resolve(), file)
    return list(files.values())


def _subject(declared: Declared, file: Path | None) -> Subject:
    place = f"{file}: {declared.name}" if file else declared.name
    with located(place):
        if isinstance(declared, Family):
            return Subject(family_spec_of(declared), file, place)
        return Subject(spec_of(declared) if isinstance(declared, Model) else study_spec_of(declared), file, place)


def gather(sources: Sequence[Source], files: Sequence[Path]) -> list[Subject]:
    """The models and studies among `sources`, and then those in `files`. Two of a kind may not share a name."""
    found: dict[Path | None, list[Declared]] = {None: [s for s in sources if isinstance(s, Declared)]}
    for path in files:
        contents = read_file(path)
        found[path] = [*contents.models, *contents.studies]
    subjects = [_subject(declared, file) for file in found for declared in found[file]]
    if not subjects:
        raise SojournError(f"no model in {', '.join(map(str, sources))}; `sojourn init` writes one to start from")
    seen: dict[tuple[str, str], Path | None] = {}
    for subject in subjects:
        for name in subject.names:
            if (subject.kind, name) in seen:
                earlier = seen[subject.kind, name]
                where = f", in {earlier} and {subject.file}" if earlier and subject.file else ""
                raise SojournError(f"two {subject.kind} are named {name!r}{where}; rename one")
            seen[subject.kind, name] = subject.file
    return subjects
