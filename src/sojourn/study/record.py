"""The records of a study and of its items."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import ClassVar

from sojourn.study.designs import Design


@dataclass(frozen=True)
class Item:
    """The keyword fields are the keys that a user may write, and those without a default must be written.

    They hold what was written. The function that works the item out checks it.
    """

    kind: ClassVar[str]
    name: str
    written_keys: frozenset[str]
    _: KW_ONLY
    caption: object = None
    models: Iterable[str] = ()
    values: Mapping[str, object] | None = None
    laws: Mapping[str, object] | None = None

    @property
    def place(self) -> str:
        return f"{self.kind}: {self.name}"


@dataclass(frozen=True, kw_only=True)
class SweepItem(Item):
    measure: str = "availability"
    measures: str | Iterable[str] = ()
    over: Mapping[str, object] | None = None
    points: str | os.PathLike[str] | Mapping[str, object] | None = None
    time: object = None
    cases: str | Iterable[str] | None = None


@dataclass(frozen=True, kw_only=True)
class TableItem(SweepItem):
    kind = "tables"
    best: str | None = None
    digits: int = 6


@dataclass(frozen=True, kw_only=True)
class FigureItem(SweepItem):
    kind = "figures"
    logx: bool = False
    logy: bool = False


@dataclass(frozen=True, kw_only=True)
class _QuestionItem(Item):
    measure: str
    case: str | None = None


@dataclass(frozen=True, kw_only=True)
class RankingItem(_QuestionItem):
    kind = "rankings"
    over: Mapping[str, object]
    best: str


@dataclass(frozen=True, kw_only=True)
class ComparisonItem(_QuestionItem):
    kind = "comparisons"
    assume: str | Iterable[str] = ()


@dataclass(frozen=True, kw_only=True)
class BreakEvenItem(_QuestionItem):
    kind = "break_evens"
    parameter: str
    within: object = None


@dataclass(frozen=True, kw_only=True)
class OptimumItem(_QuestionItem):
    kind = "optima"
    over: Mapping[str, object]
    best: str
    subject_to: str | Iterable[str] = ()


FindingItem = RankingItem | ComparisonItem | BreakEvenItem | OptimumItem
#: In the order in which a study sets them out.
KINDS = {item.kind: item for item in (TableItem, FigureItem, RankingItem, ComparisonItem, BreakEvenItem, OptimumItem)}


@dataclass(frozen=True)
class StudySpec:
    name: str
    title: str | None
    models: Sequence[Design]
    labels: Mapping[str, str]
    values: Mapping[str, object]
    #: Where a file of points is looked for.
    folder: Path
    items: Sequence[Item]
