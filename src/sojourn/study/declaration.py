"""`Study`, the public face of a `StudySpec`: the tables, figures and comparisons that `build` regenerates."""

from collections.abc import Iterable, Mapping
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from sojourn.errors import SojournError, list_of, located, name_of, table_of
from sojourn.model.family import Family
from sojourn.model.model import Model
from sojourn.spec.reading import by_parameter
from sojourn.study.designs import design_of, designs_of
from sojourn.study.record import KINDS, Item, StudySpec

Items = Mapping[str, Mapping[str, Any]]


def _read_item(kind: type[Item], name: str, table: object) -> Item:
    written = {str(key).lower(): value for key, value in table_of("it", table).items()}
    keys = [field for field in fields(kind) if field.kw_only]
    table_of("it", written, [key.name for key in keys])
    for key in keys:
        if key.default is MISSING and key.name not in written:
            raise SojournError(f"the key {key.name!r} is missing")
    return kind(name, frozenset(written), **written)


class Study:
    """Each kind of item maps a name to the arguments of `sweep`, `rank`, `compare`, `break_even` or `optimize`.

    An item may also have a `caption`, and pick some `models` by name. `values` hold for every item but comparisons,
    and `labels` are short names for the models in tables and figures.
    """

    def __init__(
        self,
        models: Model | Family | Iterable[Model | Family],
        *,
        name: str | None = None,
        title: str | None = None,
        labels: Mapping[str, str] | None = None,
        values: Mapping[Any, Any] | None = None,
        tables: Items | None = None,
        figures: Items | None = None,
        rankings: Items | None = None,
        comparisons: Items | None = None,
        break_evens: Items | None = None,
        optima: Items | None = None,
    ) -> None:
        self._name = name_of("study", name)
        self.title = None if title is None else str(title)
        self.models = [models] if isinstance(models, Model | Family) else list_of("models", models)
        designs_of(self.models)
        self._labels = {key: str(label) for key, label in table_of("labels", labels or {}).items()}
        self._values = by_parameter("values", values)
        self._folder = Path()
        self._items: list[Item] = []
        for kind, items in zip(KINDS, (tables, figures, rankings, comparisons, break_evens, optima), strict=True):
            for key, table in table_of(kind, items or {}).items():
                with located(f"{kind}: {key}"):
                    self._items.append(_read_item(KINDS[kind], str(key), table))

    @property
    def name(self) -> str:
        return self._name or "study"

    def __repr__(self) -> str:
        return f"<Study {self.name}: {len(self.models)} models, {len(self._items)} items>"


def study_spec_of(study: Study) -> StudySpec:
    """The record is made on demand, since a Python file's models get their names after its study is made."""
    designs_of(study.models)  # The list is the user's to change.
    models, items = tuple(map(design_of, study.models)), tuple(study._items)
    return StudySpec(study.name, study.title, models, study._labels, study._values, study._folder, items)


def set_origin(study: Study, folder: Path, name: str) -> None:
    """Tell a study the `folder` of its file, and the `name` to go by if it has none."""
    study._folder = folder
    study._name = study._name or name
