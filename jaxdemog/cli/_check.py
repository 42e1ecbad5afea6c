"""`jaxdemog check`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def check(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="A TOML configuration.")],
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder that holds the tables.")
    ] = None,
) -> None:
    """Say what was read, used and left out, without fitting."""
    from ..reconstruction import check

    text = str(check(config, data_folder=data))
    # A name that the terminal's encoding lacks must not cost the user the whole report.
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))
