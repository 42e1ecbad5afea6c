"""The cases that the benchmarks fit."""

import os
import re
from pathlib import Path

import jaxdemog as jd

SHARED = Path(os.environ.get("JAXDEMOG_SHARED", Path(__file__).parents[3] / "shared"))
KENYA = SHARED / "reference" / "kenya" / "medium.toml"


def write_example(folder: Path, **model: int) -> Path:
    """The simulated example's configuration, with other values for some of its model's settings."""
    path = jd.write_example(folder)
    text = path.read_text()
    for name, value in model.items():
        text, found = re.subn(rf"^{name} = \d+", f"{name} = {value}", text, flags=re.MULTILINE)
        assert found, name
    path.write_text(text)
    return path
