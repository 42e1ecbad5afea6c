"""Which kind of result a folder holds, so that one kind never replaces or passes for another."""

import json
import os
from pathlib import Path

from ..._errors import InputError
from ...tables import as_published

FIT, BATCH = "fit", "batch"
_IN_WORDS = {
    FIT: "a fit",
    BATCH: "a batch",
    "regions": "estimates for regions",
    "tables": "tables to publish",
}


def kind_of(folder: str | os.PathLike[str]) -> str | None:
    """The `kind` in its summary, which a fit's lacks; or a batch; or None for no result."""
    summary = as_published(Path(folder), "summary.json")
    if not summary.is_file():
        return BATCH if as_published(Path(folder), "summary.csv").is_file() else None
    try:
        return str(json.loads(summary.read_bytes()).get("kind", FIT))
    except (OSError, ValueError, AttributeError):
        return FIT  # Opening it says how it is damaged.


def in_words(kind: str) -> str:
    return _IN_WORDS.get(kind, f"a {kind}")


def refuse_another_kind(folder: str | os.PathLike[str], *kinds: str) -> None:
    """Raise if writing to this folder would replace a result that is of none of these kinds."""
    if (found := kind_of(folder)) not in (None, *kinds):
        raise InputError(
            f"{folder} holds {in_words(str(found))}, which would be lost. Choose another folder."
        )
