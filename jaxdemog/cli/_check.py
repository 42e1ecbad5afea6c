"""`jaxdemog check`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from .._errors import InputError
from . import _options as options
from . import _published as published


def check(
    config: Annotated[
        Path | None, typer.Argument(metavar="CONFIG", help="A TOML configuration.")
    ] = None,
    data: options.Data = None,
    country: published.Country = None,
    priors: published.Priors = None,
    census: published.Census = None,
    add: published.Add = None,
) -> None:
    """Say what was read, used and left out, without fitting."""
    chosen = published.choices(priors, census, add, "--country", country is not None)
    configuration = published.configuration(config, country, chosen, data)
    if configuration is None:
        raise InputError("Give a configuration file or --country.")
    from ..reconstruction import check

    text = str(check(configuration, data_folder=data))
    # A name that the terminal's encoding lacks must not cost the user the whole report.
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))
