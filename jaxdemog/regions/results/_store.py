"""The regions' folder. docs/regions.md gives the format, which every later release must open."""

import dataclasses
import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError
from ...reconstruction.results import in_words, kind_of, refuse_another_kind
from ...tables import as_published, publish, write_csv

KIND, FORMAT = "regions", 1
FILES = (
    *("summary.json", "population.csv", "indicators.csv", "components.csv"),
    *("regions.csv", "censuses.csv", "stored/regions.json"),
)
"""Those that every folder of regions has."""

_INDEX, _MAP = "stored/regions.json", "stored/map.json"
_NAMES = ("region", "parent", "name", "code")
_TEXTS = (*_NAMES, "scenario", "sex", "indicator", "use")
_WHOLE_NUMBERS = ("age_end", "births", "deaths", "net_migrants")
# Later versions read every digit unasked, and deprecate the option.
_IS_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS = {"float_precision": "round_trip"} if _IS_OLD_PANDAS else {}
_CODE = re.compile(r"[0-9]+")


def write_regions(
    folder: Path,
    summary: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    shapes: Mapping[str, Any] | None,
    extra_files: Mapping[str, str],
) -> None:
    refuse_another_kind(folder, KIND)
    with publish(folder) as staging:
        (staging / _INDEX).parent.mkdir()
        for name, table in tables.items():
            write_csv(_as_written(table), staging / f"{name}.csv")
        if shapes is not None:
            (staging / _MAP).write_text(json.dumps(shapes), encoding="utf-8")
        names = [f"{name}.csv" for name in tables] + [_MAP] * (shapes is not None)
        index = {
            "tables": list(tables),
            "sha256": {name: _digest(staging / name) for name in names},
        }
        for name, content in (("summary.json", summary), (_INDEX, index)):
            text = json.dumps(content, indent=2, allow_nan=False)
            (staging / name).write_text(text + "\n", encoding="utf-8")
        for name, text in extra_files.items():
            if Path(name).name != name or (staging / name).exists():
                raise InputError(f"{name!r} cannot be the name of an extra file of the regions.")
            (staging / name).write_text(text, encoding="utf-8")


def _as_written(table: pd.DataFrame) -> pd.DataFrame:
    whole = {name: table[name].astype("Int64") for name in _WHOLE_NUMBERS if name in table}
    names = {name: bare_codes(table[name]) for name in _NAMES if name in table}
    return table.assign(**whole, **names)


def bare_codes(column: pd.Series) -> pd.Series:
    """Text that `write_csv` will write as 007 and not '007, so that programs can join on it."""
    codes, labels = pd.factorize(column)
    if not any(map(_CODE.fullmatch, labels)):
        return column
    # Only a `str` that looks like a number is given the apostrophe.
    bare = np.empty(len(labels), dtype=object)
    for at, label in enumerate(labels):
        bare[at] = _Code(label) if _CODE.fullmatch(label) else label
    return pd.Series(bare[codes], column.index, dtype=object)


@dataclasses.dataclass(frozen=True, eq=False)
class _Code:
    digits: str

    def __str__(self) -> str:
        return self.digits


class StoredTables(Mapping[str, pd.DataFrame]):
    """A folder's tables. Each is read on first use, since some have millions of rows."""

    def __init__(self, folder: Path, index: Mapping[str, Any]) -> None:
        self._folder, self._digests = folder, index["sha256"]
        self._tables: dict[str, pd.DataFrame | None] = dict.fromkeys(index["tables"])

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def __getitem__(self, name: str) -> pd.DataFrame:
        if self._tables[name] is None:
            self._tables[name] = _read_table(self.checked(f"{name}.csv"))
        return self._tables[name]

    def checked(self, name: str) -> Path:
        path = as_published(self._folder, name)
        if not path.is_file():
            raise _damaged(self._folder, f"{name} is missing")
        if _digest(path) != self._digests.get(name):
            raise _damaged(self._folder, f"{name} has changed since it was written")
        return path


def _read_table(path: Path) -> pd.DataFrame:
    names = pd.read_csv(path, nrows=0).columns
    texts = [name for name in names if name in _TEXTS]
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys(texts, "category") | dict.fromkeys(_WHOLE_NUMBERS, np.float64),
        keep_default_na=False,
        na_values={name: [""] for name in names if name not in texts},
        **_EXACT_FLOATS,
    )
    for name in texts:
        codes, labels = pd.factorize(table[name])
        table[name] = pd.Categorical.from_codes(codes, [x.removeprefix("'") for x in labels])
    return table


def read_regions_folder(folder: Path) -> tuple[dict[str, Any], StoredTables, dict[str, Any] | None]:
    """The summary, the tables, and the shapes of any map."""
    if (kind := kind_of(folder)) != KIND:
        holds = f"it holds {in_words(kind)}" if kind else "it has no summary.json"
        raise InputError(f"{folder} does not hold estimates for regions: {holds}.")
    try:
        summary = json.loads(as_published(folder, "summary.json").read_bytes())
        if summary["format_version"] > FORMAT:
            raise InputError(f"{folder} is from a newer jaxdemog. Upgrade jaxdemog to open it.")
        index = json.loads(as_published(folder, _INDEX).read_bytes())
        tables = StoredTables(folder, index)
        shapes = json.loads(tables.checked(_MAP).read_bytes()) if _MAP in index["sha256"] else None
        for key in ("name", "levels", "scenarios", "censuses", "warnings", "notes", "level"):
            if key not in summary:
                raise KeyError(key)
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise _damaged(folder, f"summary.json or {_INDEX} cannot be read ({error})") from error
    return summary, tables, shapes


def _digest(path: Path) -> str:
    """Of the content, whatever version control has done to its line ends."""
    digest = hashlib.sha256()
    with path.open("rb") as stream:
        while piece := stream.read(1 << 20):
            digest.update(piece.replace(b"\r", b""))
    return digest.hexdigest()


def _damaged(folder: Path, cause: str) -> InputError:
    return InputError(f"The regions in {folder} are damaged: {cause}. Estimate them again.")
