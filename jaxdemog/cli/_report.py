"""`jaxdemog report`."""

from pathlib import Path
from typing import Annotated

import typer

from ._terminal import console


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a stored fit.")],
) -> None:
    """Write the report again, from a stored fit."""
    from ..report import write_report

    console.print(f"The report is {write_report(folder)}.")
