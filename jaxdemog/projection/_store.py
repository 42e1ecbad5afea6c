"""A projection's folder. docs/projections.md gives the format, which every later release opens.

It holds the fit and every array of its scenarios, so that its draws outlive any default.
"""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError
from ..demography import Accounts
from ..reconstruction import Reconstruction, write_table
from ..reconstruction.priors import CohortPriors
from ..reconstruction.results import in_words, kind_of, refuse_another_kind
from ..tables import as_published, publish, read_csv_written
from ._trajectories import Assumptions, Rates
from ._uncertainty import Spread

KIND, FORMAT = "projection", 1
TABLES = ("population", "age_groups", "indicators", "components")
FILES = ("summary.json", *(f"{name}.csv" for name in TABLES))

_INDEX, _ARRAYS, _FIT = "stored/projection.json", "stored/arrays.npz", "stored/fit"
_RATES = ("fertility", "mortality", "migration")


class Stored(NamedTuple):
    """All that gives the trajectories again, to a year past the last. Lists are by scenario."""

    priors: CohortPriors
    spread: Spread
    assumptions: list[Assumptions]
    central: list[Accounts]


Contents = tuple[dict[str, Any], dict[str, pd.DataFrame], Reconstruction, Stored]


def write_projection(
    folder: Path,
    summary: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    fit: Reconstruction,
    stored: Stored,
    extra_files: Mapping[str, str],
) -> None:
    refuse_another_kind(folder, KIND)
    named = {"prior": vars(stored.priors), "spread": stored.spread._asdict()}
    for number, (assumed, central) in enumerate(
        zip(stored.assumptions, stored.central, strict=True)
    ):
        own = assumed._asdict()
        named |= {f"{name}{number}": own.pop(name)._asdict() for name in _RATES}
        named |= {f"assumed{number}": own, f"central{number}": central._asdict()}
    arrays = {
        f"{group}_{name}": array for group, own in named.items() for name, array in own.items()
    }
    with publish(folder) as staging:
        fit.save(staging / _FIT)
        np.savez_compressed(staging / _ARRAYS, **arrays)
        for name, table in tables.items():
            write_table(table, staging / f"{name}.csv")
        index = {"sha256": {name: _digest(staging / name) for name in (*FILES[1:], _ARRAYS)}}
        for name, content in (("summary.json", summary), (_INDEX, index)):
            (staging / name).write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")
        for name, text in extra_files.items():
            if Path(name).name != name or (staging / name).exists():
                raise InputError(f"{name!r} cannot be the name of an extra file of a projection.")
            (staging / name).write_text(text, encoding="utf-8")


def read_projection(folder: Path) -> Contents:
    if (kind := kind_of(folder)) != KIND:
        holds = f"it holds {in_words(kind)}" if kind else "it has no summary.json"
        raise InputError(f"{folder} is not a stored projection: {holds}.")
    try:
        return _contents(folder)
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise _damaged(folder, f"{error} cannot be read") from error


def _contents(folder: Path) -> Contents:
    summary = json.loads(as_published(folder, "summary.json").read_bytes())
    if summary["format_version"] > FORMAT:
        raise InputError(f"{folder} is from a newer jaxdemog. Upgrade jaxdemog to open it.")
    digests = json.loads(as_published(folder, _INDEX).read_bytes())["sha256"]

    def checked(name: str) -> Path:
        if _digest(path := as_published(folder, name)) != digests[name]:
            raise _damaged(folder, f"{name} has changed since it was written")
        return path

    with np.load(checked(_ARRAYS), allow_pickle=False) as file:
        arrays = dict(file)

    def group(name: str) -> dict[str, Any]:
        return {
            key.partition("_")[2]: each
            for key, each in arrays.items()
            if key.startswith(f"{name}_")
        }

    numbers = range(len(summary["scenarios"]))
    stored = Stored(
        CohortPriors(**group("prior")),
        Spread(**group("spread")),
        [
            Assumptions(
                **{name: Rates(**group(f"{name}{n}")) for name in _RATES}, **group(f"assumed{n}")
            )
            for n in numbers
        ],
        [Accounts(**group(f"central{n}")) for n in numbers],
    )
    tables = {name: read_csv_written(checked(f"{name}.csv")) for name in TABLES}
    tables["components"] = tables["components"].astype({"population": float})
    # If an exchange is half done, the earlier fit has been set aside with the rest.
    fit = Reconstruction.load(as_published(folder, f"{_FIT}/summary.json").parent)
    return summary, tables, fit, stored


def _digest(path: Path) -> str:
    """Of the content, whatever version control has done to its line ends."""
    content = path.read_bytes()
    return hashlib.sha256(
        content.replace(b"\r\n", b"\n") if path.suffix == ".csv" else content
    ).hexdigest()


def _damaged(folder: Path, cause: str) -> InputError:
    return InputError(f"The projection in {folder} is damaged: {cause}. Project its fit again.")
