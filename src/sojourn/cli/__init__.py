"""The command line. Each command imports what it needs when it runs, so that --help answers at once."""

import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from sojourn import __version__
from sojourn.cli import files, formulas, studies
from sojourn.cli.terminal import reporting
from sojourn.errors import SojournError


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="sojourn")
def sojourn() -> None:
    """Closed forms, LaTeX and NumPy modules for repairable systems, from a state graph.

    MODEL is a .toml, .py or .prism file. From a file with several models, FILE:NAME picks one.
    The exit status is 0 when done, 1 when a check fails, and 2 for bad input.
    """


for _command in [*files.COMMANDS, *formulas.COMMANDS, *studies.COMMANDS]:
    sojourn.add_command(_command)


def run(arguments: Sequence[str] | None = None) -> int:
    try:
        with reporting():
            return sojourn.main(arguments, "sojourn", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
    except SojournError as error:
        click.echo(f"error: {error}", err=True)
    except (RecursionError, MemoryError) as error:
        cause = "nested too deeply" if isinstance(error, RecursionError) else "too large for the memory"
        click.echo(f"error: the input is {cause}", err=True)
    except (click.Abort, KeyboardInterrupt):
        click.echo("interrupted", err=True)
        return 130
    return 2


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    sys.exit(run())
