"""The formats of model files. A format is a module with a reader or a writer, and a row of `FORMATS`.

Functions are given by name, so that the command line can list the formats without importing SymPy.
"""

from __future__ import annotations

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sojourn.model.family import Family
    from sojourn.model.model import Model
    from sojourn.spec.record import ModelSpec


@dataclass(frozen=True)
class Format:
    title: str
    suffixes: tuple[str, ...]
    #: From the path of a file to its one Model. It runs none of the file as code.
    reader: str | None = None
    #: From a ModelSpec to text. It warns of what it leaves out, through `losses`.
    writer: str | None = None
    #: Whether the NAME of FILE:NAME is a second argument of the reader. Otherwise it picks a model or a case.
    reader_takes_name: bool = False

    @property
    def read(self) -> Callable[..., Model | Family]:
        return pkgutil.resolve_name(f"{__package__}.{self.reader}")

    @property
    def write(self) -> Callable[[ModelSpec], str]:
        return pkgutil.resolve_name(f"{__package__}.{self.writer}")


FORMATS = (
    Format("PRISM", (".prism", ".sm"), "prism_reader:read_prism", "prism_writer:to_prism", reader_takes_name=True),
    Format("DOT", (".dot", ".gv"), writer="dot_writer:to_dot"),
    Format("TOML", (".toml",), "toml_reader:read_model", "toml_writer:to_toml"),
)
#: By the name that `export` takes.
WRITTEN = {format.title.lower(): format for format in FORMATS if format.writer}
_OWN_FIRST = sorted(FORMATS, key=lambda format: format.title != "TOML")
#: By suffix, in the order in which messages list them.
READ = {suffix: format for format in _OWN_FIRST if format.reader for suffix in format.suffixes}
