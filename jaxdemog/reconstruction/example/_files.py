"""An example as a configuration, in memory or in files."""

import io
import os
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from ..._errors import InputError
from ...tables import write_csv, write_file
from . import _cohort, _spline
from ._invented import configured

ExampleKind = Literal["spline", "cohort"]


def example_configuration(*, kind: ExampleKind = "spline") -> dict[str, Any]:
    """A simulated example's configuration, with DataFrames as its tables.

    Args:
        kind: The model. The censuses of the cohort model's example have the faults of real ones.
    """
    return configured(*_example(kind))


def write_example(folder: str | os.PathLike[str], *, kind: ExampleKind = "spline") -> Path:
    """Write the simulated example's configuration and tables, and return the former's path.

    Raises:
        InputError: Before writing anything, if a different file has one of their names.
    """
    folder = Path(folder)
    text, tables = _example(kind)
    contents = {folder / "config.toml": text.encode()}
    for key, table in tables.items():
        write_csv(table.assign(source="simulated").convert_dtypes(), csv := io.StringIO())
        contents[folder / f"{key}.csv"] = csv.getvalue().encode()
    for path, content in contents.items():
        if os.path.lexists(path) and not (path.is_file() and path.read_bytes() == content):
            raise InputError(f"{path} exists, and is not the example's. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be made: {error.strerror}.") from error
    for path, content in contents.items():
        write_file(path, content)
    return folder / "config.toml"


def _example(kind: ExampleKind) -> tuple[str, dict[str, pd.DataFrame]]:
    if kind == "spline":
        return _spline.CONFIGURATION, _spline.simulate()[0]
    if kind == "cohort":
        return _cohort.CONFIGURATION, _cohort.simulate()[0]
    raise InputError(f'The kind of an example is "spline" or "cohort", not {kind!r}.')
