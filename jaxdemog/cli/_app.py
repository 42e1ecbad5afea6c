"""The `jaxdemog` command. Each subcommand imports what it needs when it runs."""

import io
import sys
from typing import Annotated

import typer

from .._errors import InputError
from .._runtime.process import collect_less_often
from ._batch import batch
from ._check import check
from ._download import download
from ._example import example
from ._expand import expand
from ._fit import fit
from ._publish import compare, export, project, tables
from ._regions import regions
from ._report import report
from ._smooth import smooth
from ._terminal import console

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"jaxdemog {version('jaxdemog')}")
        raise typer.Exit


@app.callback()
def describe(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Reconstruct and project populations, and smooth age curves."""


app.command()(example)
app.command()(check)
app.command()(fit)
app.command()(batch)
app.command()(project)
app.command()(regions)
app.command()(tables)
app.command()(export)
app.command()(compare)
app.command()(download)
app.command()(report)
app.command()(expand)
app.command()(smooth)


def main() -> None:
    """Exit with 0 on success, 1 if a fit did not converge, and 2 on bad input or usage."""
    collect_less_often()
    # A name that the terminal's encoding lacks must not cost the user the whole output.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except (InputError, OSError) as error:
        console.print(f"Error: {error}")
        sys.exit(2)
