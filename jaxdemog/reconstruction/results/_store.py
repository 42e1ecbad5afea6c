"""A fit's folder. docs/results.md gives the format, which every later release must open.

The priors and the rows used are stored as they were, and not made again from the tidy tables,
since the mode belongs to them.
"""

import dataclasses
import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ..._errors import InputError
from ...laplace import Fit
from ...tables import Table, as_published, publish, read_csv_written, write_csv
from ..inputs import Grid, Inputs, Settings
from ..models import REVISION, Latents, latents_by_name, model_named
from ..sources import Observations

Tables = Mapping[str, pd.DataFrame]

RESULT_FILES = (
    "summary.json",
    *("population.csv", "mortality.csv", "fertility.csv", "migration.csv", "indicators.csv"),
    *("migrants.csv", "deaths.csv", "residuals.csv", "history.csv", "stored/fit.json"),
    *("age_groups.csv", "components.csv", "published.csv"),
)
"""The files that every fit writes."""

_INDEX = "stored/fit.json"
_ARRAYS = "stored/arrays.npz"
_LEFT_OUT = "stored/used/left_out.csv"
# Format 1 has a file for each of these sources, even without rows.
_USED_IN_FORMAT_1 = {
    "census": "census",
    "siblings": "siblings",
    "sibling_probabilities": "probabilities",
    "deaths": "deaths",
}
_WHOLE_NUMBERS = ("age_start", "age_end", "tips_start", "tips_end")
_COUNTS = ("population", "births", "deaths", "net_migrants")


class Optimum(NamedTuple):
    """All that is needed to expand around a fit again.

    Attributes:
        hyper_covariance: Over the hyperparameters in the order of their sorted names.
    """

    latent: Latents
    hyper: Mapping[str, float]
    hyper_covariance: np.ndarray

    @classmethod
    def of(cls, fit: Fit) -> Self:
        known = np.zeros((len(fit.hyper),) * 2)
        return cls(
            latents_by_name(fit.latent),
            {name: float(value) for name, value in fit.hyper.items()},
            fit.hyper_covariance if fit.uncertainty == "full" else known,
        )


def write_fit(
    folder: str | os.PathLike[str],
    summary: Mapping[str, Any],
    tables: Tables,
    inputs: Inputs,
    optimum: Optimum,
    extra_files: Mapping[str, str],
) -> None:
    frames = {f"{name}.csv": table for name, table in tables.items()}
    frames |= {f"stored/read/{key}.csv": table.rows for key, table in inputs.tables.items()}
    frames |= {f"stored/used/{key}.csv": rows for key, rows in inputs.observations.rows.items()}
    frames[_LEFT_OUT] = inputs.observations.left_out
    arrays = {f"prior_{name}": array for name, array in vars(inputs.priors).items()}
    arrays |= {f"latent_{name}": array for name, array in optimum.latent.items()}
    with publish(folder) as staging:
        for name, frame in frames.items():
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            write_table(frame, staging / name)
        np.savez(staging / _ARRAYS, hyper_covariance=optimum.hyper_covariance, **arrays)
        _write_json(staging / "summary.json", {**summary, "format_version": REVISION})
        index = {
            "settings": inputs.settings.model_dump(mode="json"),
            "grid": dataclasses.asdict(inputs.grid),
            "hump": inputs.hump,
            "revision": inputs.revision,
            "tables": list(tables),
            "used": list(inputs.observations.rows),
            "read": {
                key: {"country": table.country, "notes": table.notes}
                for key, table in inputs.tables.items()
            },
            "types": {name: _column_kinds(frame) for name, frame in frames.items()},
            "sha256": {name: _digest(staging / name) for name in (*frames, _ARRAYS)},
        }
        _write_json(staging / _INDEX, index)
        for name, text in extra_files.items():
            if Path(name).name != name or (staging / name).exists():
                raise InputError(f"{name!r} cannot be the name of an extra file in a fit's folder.")
            (staging / name).write_text(text, encoding="utf-8")


def read_fit(folder: str | os.PathLike[str]) -> tuple[dict[str, Any], Tables, Inputs, Optimum]:
    folder = Path(folder)
    if not as_published(folder, "summary.json").is_file():
        raise InputError(f"{folder} is not a stored fit: it has no summary.json.")
    try:
        summary = _read_json(folder, "summary.json")
        if summary["format_version"] > REVISION:
            raise InputError(
                f"{folder} is in format {summary['format_version']}, from a newer jaxdemog; this "
                f"one reads up to format {REVISION}. Upgrade jaxdemog to open it."
            )
        return summary, *_read_contents(folder, summary, _read_json(folder, _INDEX))
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else "a value is wrong"
        raise _damaged(folder, f"in summary.json or {_INDEX}, {cause}") from error


def _read_contents(
    folder: Path, summary: Mapping[str, Any], index: Mapping[str, Any]
) -> tuple[Tables, Inputs, Optimum]:
    def checked(name: str) -> Path:
        if not (path := as_published(folder, name)).is_file():
            raise _damaged(folder, f"{name} is missing")
        if _digest(path) != index["sha256"][name]:
            raise _damaged(folder, f"{name} has changed since it was written")
        return path

    def frame(name: str) -> pd.DataFrame:
        return _with_column_kinds(read_csv_written(checked(name)), index["types"][name])

    for key in ("name", "method", "converged", "status", "message", "uncertainty", "warnings"):
        if key not in summary:
            raise KeyError(key)
    with np.load(checked(_ARRAYS), allow_pickle=False) as stored:
        arrays = dict(stored)
    settings = Settings.model_validate(index["settings"])
    model = model_named(settings.model.kind)
    priors = model.priors_type
    is_first_format = summary["format_version"] == 1
    stems = _USED_IN_FORMAT_1 if is_first_format else {name: name for name in index["used"]}
    used = {name: frame(f"stored/used/{stem}.csv") for name, stem in stems.items()}
    inputs = Inputs(
        settings=settings,
        tables={
            key: Table(frame(f"stored/read/{key}.csv"), tuple(about["notes"]), about["country"])
            for key, about in index["read"].items()
        },
        grid=Grid(**index["grid"] | {"sexes": tuple(index["grid"]["sexes"])}),
        priors=priors(*(arrays[f"prior_{field.name}"] for field in dataclasses.fields(priors))),
        observations=Observations(model.sources, {}, frame(_LEFT_OUT)).with_rows(**used),
        hump=index["hump"],
        notes=tuple(summary["notes"]),
        revision=index.get("revision", summary["format_version"]),
    )
    optimum = Optimum(
        {key.removeprefix("latent_"): arrays[key] for key in arrays if key.startswith("latent_")},
        {name: float(about["estimate"]) for name, about in summary["hyperparameters"].items()},
        arrays["hyper_covariance"],
    )
    return {name: frame(f"{name}.csv") for name in index["tables"]}, inputs, optimum


def write_table(frame: pd.DataFrame, path: Path) -> None:
    """As CSV. Ages are floats only to hold NaN, and should not be written as 5.0."""
    counts = [name for name in _COUNTS if name in frame and _is_whole(frame[name])]
    whole = [*(name for name in _WHOLE_NUMBERS if name in frame), *counts]
    write_csv(frame.astype(dict.fromkeys(whole, "Int64")), path)


def _is_whole(column: pd.Series) -> bool:
    known = column.dropna()
    return column.dtype.kind == "f" and bool(((known % 1 == 0) & (known.abs() < 2**53)).all())


def _column_kinds(frame: pd.DataFrame) -> dict[str, str]:
    """CSV cannot tell an empty column of text from one of numbers, nor 5 from 5.0."""
    kinds = {"f": "float64", "i": "int64", "b": "bool"}
    return {str(name): kinds.get(column.dtype.kind, "str") for name, column in frame.items()}


def _with_column_kinds(frame: pd.DataFrame, kinds: Mapping[str, str]) -> pd.DataFrame:
    text = {name: frame[name].astype(object).fillna("") for name in kinds if kinds[name] == "str"}
    return frame.assign(**text).astype(kinds)


def _digest(path: Path) -> str:
    """Of the content, whatever version control has done to its line ends."""
    content = path.read_bytes()
    is_text = path.suffix == ".csv"
    return hashlib.sha256(content.replace(b"\r\n", b"\n") if is_text else content).hexdigest()


def _write_json(path: Path, content: Mapping[str, Any]) -> None:
    path.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def _read_json(folder: Path, name: str) -> Any:
    try:
        return json.loads(as_published(folder, name).read_bytes())
    except FileNotFoundError:
        raise _damaged(folder, f"{name} is missing") from None
    except ValueError:
        raise _damaged(folder, f"{name} is not valid JSON") from None


def _damaged(folder: Path, cause: str) -> InputError:
    return InputError(f"The fit in {folder} is damaged: {cause}. Restore it, or fit again.")
