"""Models as Python files. Such a file is a program, and loading it runs it."""

import contextlib
import hashlib
import re
import sys
import tokenize
import traceback
import types
from pathlib import Path
from typing import Any

from sojourn.errors import SojournError
from sojourn.formats.files import read_bytes, read_text


def _source(path: Path) -> str:
    if re.match(rb"(?:.*\n)?[ \t]*#.*coding[:=]", read_bytes(path)[:400]):
        with contextlib.suppress(SyntaxError, UnicodeError), tokenize.open(path) as file:
            return file.read()
    return read_text(path)


def _describe(error: BaseException, path: Path, source: str) -> str:
    numbers = [line for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_code.co_filename == str(path)]
    cause = str(error) if isinstance(error, SojournError) else f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError) and error.filename == str(path):
        numbers, cause = [error.lineno or 1], f"{type(error).__name__}: {error.msg}"
    if not numbers:
        return cause
    return f"line {numbers[-1]}: {cause}\n    " + "".join(source.split("\n")[numbers[-1] - 1 :][:1]).strip()[:200]


def run_file(path: Path) -> dict[str, Any]:
    """The names that the file defines. It may import its neighbours, and what it prints goes to standard error."""
    source = _source(path)
    module = types.ModuleType("_sojourn_file_" + hashlib.sha256(bytes(path.resolve())).hexdigest()[:12])
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # Dataclasses look their module up.
    folder = str(path.resolve().parent)
    sys.path.append(folder)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise SojournError(_describe(error, path, source)) from error
    finally:
        sys.path.remove(folder)
    return vars(module)
