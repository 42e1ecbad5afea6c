"""`jaxdemog example`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from . import _options as options
from ._terminal import console


def example(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the files.")],
    kind: options.Kind = None,
) -> None:
    """Write a simulated example's configuration and tables, to edit."""
    from ..reconstruction import write_example

    config = write_example(folder, kind=kind or "spline")
    console.print(f"Wrote a simulated country to {folder}. To fit it:")
    console.print(f"  jaxdemog fit {shlex.quote(str(config))} --out results")
