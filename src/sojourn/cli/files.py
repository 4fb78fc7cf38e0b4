"""The commands that write files: init, build and export."""

from importlib import resources
from pathlib import Path

import click

import sojourn
from sojourn.cli import options
from sojourn.cli.answers import save
from sojourn.cli.options import Setting
from sojourn.cli.terminal import note, show, show_file
from sojourn.errors import SojournError, located, warn
from sojourn.formats.catalogue import WRITTEN


@click.command()
@click.argument("path", default="models/starter.toml", type=click.Path(path_type=Path))
def init(path: Path) -> None:
    """Write a starter model.

    PATH is a .toml or .py file, or a folder; the default is models/starter.toml. No file is overwritten.
    """
    path = path / "starter.toml" if path.is_dir() or not path.suffix else path
    if path.suffix.lower() not in (".toml", ".py"):
        raise SojournError(f"{path}: a starter model ends in .toml or .py")
    starter = resources.files(__package__).joinpath(f"starter{path.suffix.lower()}.txt").read_bytes()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(starter)
    except OSError as error:
        raise SojournError(f"cannot write {path}: {error.strerror}; choose another name") from None
    note(f"wrote {path}; next, try: sojourn derive {path}")


@click.command()
@click.argument("paths", metavar="[PATH]...", nargs=-1)
@click.option("--out", default="generated", metavar="DIR", help="Default: generated.")
@click.option("--check", is_flag=True, help="Write nothing, and exit with 1 if DIR is stale.")
@click.option("--pdf", is_flag=True, help="Also compile the appendix with latexmk.")
@click.option("--method", metavar="METHOD", help="balance, remaining, elapsed or regenerative, for all but families.")
@click.option("--templates", metavar="DIR", help="A folder of templates that replace the stock ones.")
@click.option("-j", "--jobs", type=click.IntRange(1, 256), default=1, metavar="N", help="The number of processes.")
def build(
    paths: list[str], out: str, check: bool, pdf: bool, method: str | None, templates: str | None, jobs: int
) -> int:
    """Write NumPy modules and the LaTeX appendix.

    Each PATH is a model or study file, or a folder of them; the default is models.
    """
    from sojourn.cli.processes import orderly_termination, workers

    with orderly_termination(), workers(jobs) as executor:
        changed = sojourn.build(
            paths or "models", out, check=check, pdf=pdf, method=method, templates=templates, executor=executor
        )
    if check and changed:
        show("\n".join(f"stale: {Path(out, name)}" for name in changed))
        note("run `sojourn build` to bring them up to date")
        return 1
    files = "files" if len(changed) > 1 else "file"
    note(f"{out}: {len(changed)} {files} changed" if changed else f"{out} is up to date")
    return 0


def _format_of(out: str | None) -> str:
    suffix = Path(out or "").suffix.lower()
    if not suffix[1:]:
        *others, last = WRITTEN
        raise SojournError(f"choose a format: --format {', '.join(others)} or {last}")
    return next((name for name, format in WRITTEN.items() if suffix in format.suffixes), suffix[1:])


@click.command()
@options.model
@click.option("--format", "--to", "style", type=options.choice(*WRITTEN), help="Default: as FILE ends.")
@click.option("-o", "--out", metavar="FILE", help="Write here, and not to standard output.")
@options.setting
def export(path: str, style: str | None, out: str | None, setting: Setting) -> None:
    """Write a model as PRISM, DOT or TOML."""
    from sojourn.cli import models

    style = style or _format_of(out)
    [model] = models.load([path], setting)
    cases = models.cases_of_origin(model)
    if setting.laws and not setting.case and cases:
        warn(f"{model.name}: with --law, the export leaves out the cases {', '.join(cases)}")
    with located(path):
        text = sojourn.export(models.with_values(model, setting.values()), style)
    if out:
        save(out, text, [path])
    else:
        show_file(text)


COMMANDS = [init, build, export]
