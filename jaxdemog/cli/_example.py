"""`jaxdemog example`."""

import os
import shlex
from pathlib import Path
from typing import Annotated, Literal

import typer

from .._errors import InputError
from . import _options as options
from . import _published as published
from ._terminal import console

_OF_REGIONS = ("regions.csv", "boundaries.csv", "regions.geojson")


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
        config = _write_simulated(folder, kind or "spline")
    elif kind not in (None, "cohort"):
        raise InputError("--country writes the cohort model. Change kind in the file afterwards.")
    else:
        from ..downloads import write_country

        with published.progress() as on_download:
            config = write_country(folder, country, on_download=on_download, **chosen)
    console.print(f"Wrote {country or 'a simulated country'} to {folder}. To fit it:")
    console.print(f"  jaxdemog fit {shlex.quote(str(config))} --out results")
    if country is None:
        table, changes, shapes = (shlex.quote(str(folder / name)) for name in _OF_REGIONS)
        console.print("And then to share it out among its simulated provinces and districts:")
        console.print(
            f"  jaxdemog regions results {table} --boundaries {changes} --geojson {shapes} "
            "--out regions"
        )


def _write_simulated(folder: Path, kind: Literal["spline", "cohort"]) -> Path:
    from ..reconstruction import write_example
    from ..regions import example_regions
    from ..tables import write_file

    contents = {folder / name: content for name, content in example_regions(kind).files().items()}
    for path, content in contents.items():
        if os.path.lexists(path) and not (path.is_file() and path.read_bytes() == content):
            raise InputError(f"{path} exists, and is not the example's. Choose another folder.")
    config = write_example(folder, kind=kind)
    for path, content in contents.items():
        write_file(path, content)
    return config
