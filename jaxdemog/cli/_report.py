"""`jaxdemog report`."""

from pathlib import Path
from typing import Annotated

import typer

from ._terminal import console


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder of a fit, a projection or regions.")
    ],
) -> None:
    """Write the report again, from stored results."""
    from ..reconstruction.results import kind_of
    from ..report import write_report
    from ..report.regions import write_regions_report

    write = write_regions_report if kind_of(folder) == "regions" else write_report
    console.print(f"The report is {write(folder)}.")
