import importlib
import itertools
import os
import sys
from typing import NamedTuple

import pytest
from hypothesis import settings

# Test processes run side by side, and threads within each would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from support import ONE_SPARE  # noqa: E402

import sojourn  # noqa: E402
from sojourn.cli import run  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

_PACKAGES = itertools.count()


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder that holds spare.toml."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "spare.toml").write_text(ONE_SPARE)

    def command(*arguments):
        return Outcome(run(list(map(str, arguments))), *capsys.readouterr())

    return command


@pytest.fixture(scope="session")
def module_of(tmp_path_factory):
    """Builds a model, and imports its module."""
    folder = tmp_path_factory.mktemp("packages")
    sys.path.insert(0, str(folder))

    def build(model):
        package = folder / f"built_{next(_PACKAGES)}"
        sojourn.build(model, package)
        importlib.invalidate_caches()
        [path] = package.glob("[!_]*.py")
        return importlib.import_module(f"{package.name}.{path.stem}")

    return build
