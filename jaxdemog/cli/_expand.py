"""`jaxdemog expand`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from .._errors import InputError
from . import _options as options
from ._terminal import console


def expand(
    folder: Annotated[Path, typer.Argument(metavar="FIT", help="The folder of a stored fit.")],
    out: options.Out,
    rates: Annotated[
        Literal["constant", "interpolated"], typer.Option(help="Rates within groups and periods.")
    ] = "interpolated",
) -> None:
    """Project a fit in steps of 2 or 5 years again, at single ages and years."""
    from ..reconstruction import Reconstruction, write_table
    from ..tables import publish

    if (out / "summary.json").exists():
        raise InputError(f"{out} holds a fit, which the expansion would replace. Choose another.")
    tables = Reconstruction.load(folder).expand(rates)
    with publish(out) as staging:
        for name, table in tables.items():
            write_table(table, staging / f"{name}.csv")
    console.print(f"The tables are in {out}.")
