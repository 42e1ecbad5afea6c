"""TOML files, as Windows editors save them too."""

import os
import tomllib
from pathlib import Path
from typing import Any

from jaxdemog._errors import InputError


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The settings in a TOML file."""
    try:
        return tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from error
