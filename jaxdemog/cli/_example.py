"""`jaxdemog example`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from .._errors import InputError
from . import _options as options
from . import _published as published
from ._terminal import console


def example(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the files.")],
    kind: options.Kind = None,
    country: published.Country = None,
    priors: published.Priors = None,
    census: published.Census = None,
    add: published.Add = None,
) -> None:
    """Write a configuration and its tables, to edit: a simulated country's, or a real one's."""
    chosen = published.choices(priors, census, add, "--country", country is not None)
    if country is None:
        from ..reconstruction import write_example

        config = write_example(folder, kind=kind or "spline")
    elif kind not in (None, "cohort"):
        raise InputError("--country writes the cohort model. Change kind in the file afterwards.")
    else:
        from ..downloads import write_country

        with published.progress() as on_download:
            config = write_country(folder, country, on_download=on_download, **chosen)
    console.print(f"Wrote {country or 'a simulated country'} to {folder}. To fit it:")
    console.print(f"  jaxdemog fit {shlex.quote(str(config))} --out results")
