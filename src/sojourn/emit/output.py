"""Put generated files into a folder: all or none, and never over a file that someone else wrote.

A manifest lists what was written. It is first widened to cover old and new files and only then narrowed, so whenever
a build is cut short, the next one still knows every file as its own.
"""

import contextlib
import hashlib
import json
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from sojourn.emit.render import MARK
from sojourn.errors import SojournError, warn

MANIFEST = ".sojourn-manifest.json"
_STAGE = ".sojourn-stage-"


@dataclass(frozen=True)
class Drawn:
    """A file whose bytes depend on the tool that draws it. It is current while its `source` is unchanged."""

    source: str
    draw: Callable[[], bytes]


Files = Mapping[str, str | Drawn]
#: For each file, the digests that its content may have, and the digest of its source if it is drawn.
_Manifest = dict[str, dict[str, list[str]]]


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:20]


def _read_manifest(folder: Path) -> _Manifest:
    path = folder / MANIFEST
    if not path.exists():
        return {}
    try:
        entries = json.loads(path.read_bytes())["files"]
        manifest = {name: {key: list(entry[key]) for key in ("content", "source")} for name, entry in entries.items()}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise SojournError(f"{path} is damaged; delete it and build again") from None
    return {name: entry for name, entry in manifest.items() if _is_inside(folder, name)}


def _manifest_bytes(manifest: _Manifest) -> bytes:
    lines = (f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in sorted(manifest.items()))
    return ('{"files": {\n' + ",\n".join(lines) + "\n}}\n").encode()


def _is_inside(folder: Path, name: str) -> bool:
    """Whether `name` stays in `folder`, links included."""
    path = PurePosixPath(name)
    return not path.is_absolute() and ".." not in path.parts and (folder / name).resolve() == folder.resolve() / name


def _content(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def _is_current(file: str | Drawn, content: bytes | None, entry: Mapping[str, list[str]]) -> bool:
    if isinstance(file, str) or content is None:
        return isinstance(file, str) and content == file.encode()
    return entry.get("source") == [_digest(file.source.encode())] and entry.get("content") == [_digest(content)]


def stale(folder: Path, files: Files) -> list[str]:
    """The files that a build would write or remove."""
    manifest = _read_manifest(folder)
    changed = [
        name for name, file in files.items() if not _is_current(file, _content(folder / name), manifest.get(name, {}))
    ]
    return sorted(changed + [name for name in manifest if name not in files and (folder / name).exists()])


def _require_ours(folder: Path, name: str, manifest: _Manifest) -> None:
    path = folder / name
    if not _is_inside(folder, name):
        raise SojournError(f"{path} is, or lies behind, a symbolic link; build does not write through links")
    for parent in path.parents:
        if parent.exists() and not parent.is_dir():
            raise SojournError(f"{parent} is a file, where build needs a folder; move it or choose another --out")
    if path.exists():
        content = _content(path) or b""
        intact = _digest(content) in manifest.get(name, {}).get("content", ())
        marked = MARK.encode() in content.partition(b"\n")[0] and (name in manifest or not manifest)
        if not (path.is_file() and (intact or marked)):
            raise SojournError(f"{path} is not as sojourn build wrote it, so nothing was changed; move or delete it")


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and termination back until the block is done."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handlers = {
        kind: signal.signal(kind, lambda kind, _: caught.append(kind)) for kind in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for kind, handler in handlers.items():
            signal.signal(kind, handler)
        for number in caught:
            signal.raise_signal(number)


def _swap(folder: Path, changes: list[tuple[str, bytes | None]]) -> None:
    """Write or remove each file in turn. All is written aside first, and a failure undoes what was done."""
    folder.mkdir(parents=True, exist_ok=True)
    stage = Path(tempfile.mkdtemp(prefix=_STAGE, dir=folder))
    done: list[tuple[Path, Path]] = []
    try:
        for i, (_, content) in enumerate(changes):
            if content is not None:
                (stage / f"new{i}").write_bytes(content)
        with _uninterrupted():
            try:
                for i, (name, content) in enumerate(changes):
                    path, backup = folder / name, stage / f"old{i}"
                    path.parent.mkdir(parents=True, exist_ok=True)
                    if path.exists():
                        shutil.copy2(path, backup)
                    path.unlink() if content is None else os.replace(stage / f"new{i}", path)
                    done.append((path, backup))
            except BaseException:
                for path, backup in reversed(done):
                    backup.replace(path) if backup.exists() else path.unlink()
                raise
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def write(folder: Path, files: Files) -> list[str]:
    """Bring `folder` up to date, and return the names of the files that changed."""
    try:
        old = _read_manifest(folder)
        new: _Manifest = {}
        changes: list[tuple[str, bytes | None]] = []
        for name, file in files.items():
            content = _content(folder / name)
            if content is None or not _is_current(file, content, old.get(name, {})):
                _require_ours(folder, name, old)
                content = file.encode() if isinstance(file, str) else file.draw()
                changes.append((name, content))
            new[name] = {
                "content": [_digest(content)],
                "source": [] if isinstance(file, str) else [_digest(file.source.encode())],
            }
        for name in sorted(old.keys() - new.keys()):
            if (content := _content(folder / name)) is not None and _digest(content) in old[name]["content"]:
                changes.append((name, None))
            elif content is not None:
                warn(f"{folder / name} is no longer generated, but was edited and so is kept")
        if changes or old != new:
            both = {
                n: {"content": [*old.get(n, {}).get("content", ()), *e["content"]], "source": []}
                for n, e in new.items()
            }
            _swap(folder, [(MANIFEST, _manifest_bytes(old | both)), *changes, (MANIFEST, _manifest_bytes(new))])
    except OSError as error:
        raise SojournError(f"cannot write {error.filename or folder}: {error.strerror}; nothing was changed") from None
    return [name for name, _ in changes]
