"""Doing one thing for a folder of results, or for each country of a batch."""

import dataclasses
import functools
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from .._errors import InputError
from ..publication import Result, open_result
from ..reconstruction import write_table
from ..reconstruction.results import BATCH, FIT, in_words, kind_of, refuse_another_kind
from ..report import render_index
from ..tables import as_published, check_destination, publish, read_csv_written

Folder: TypeAlias = str | os.PathLike[str]
OnProgress: TypeAlias = Callable[[str], None]

DONE, SKIPPED, FAILED = "done", "skipped", "failed"
_INDEX, _SUMMARY = "index.html", "summary.csv"


@dataclasses.dataclass(frozen=True)
class Task:
    """What is to be done for one country.

    Attributes:
        source: A result, or its folder.
        country: Its name, if it is in a batch.
    """

    source: Result | Folder
    out: Path
    on_progress: OnProgress
    country: str | None = None

    @functools.cached_property
    def result(self) -> Result:
        return open_result(self.source)

    @property
    def index(self) -> str | None:
        """The address of the batch's page, from this country's."""
        return None if self.country is None else f"../{_INDEX}"


class Outcome(NamedTuple):
    """What came of a task.

    Attributes:
        headline: Its main figure, for the batch's page.
        notes: What the user should be told.
        indicators: Rows for the batch's own table of them.
    """

    name: str
    path: Path
    headline: str = ""
    notes: Iterable[str] = ()
    indicators: pd.DataFrame | None = None


def is_batch(source: Result | Folder) -> bool:
    return isinstance(source, str | os.PathLike) and kind_of(source) == BATCH


def countries_of(batch: Folder) -> dict[str, Path | None]:
    """Each one's folder, or None if it has no sound results."""
    summary = read_csv_written(as_published(Path(batch), _SUMMARY))
    if not {"country", "folder", "status"} <= set(summary):
        raise InputError(f"{batch} holds no fit, projection or batch of them.")
    sound = summary["status"].isin([DONE, "converged", "not_optimised"])
    return {
        str(country): Path(batch, Path(str(folder)).name) if is_sound else None
        for country, folder, is_sound in zip(
            summary["country"], summary["folder"], sound, strict=True
        )
    }


def for_each(
    source: Result | Folder,
    out: Folder,
    do: Callable[[Task], Outcome],
    *,
    kind: str | None,
    title: str,
    on_progress: OnProgress,
) -> pd.DataFrame:
    """A row for each country. In a batch, one that fails does not stop the others.

    Args:
        source: A result, its folder, or a batch of them.
        out: Where `do` is to write, or the folder of those places.
        do: Writes one country's files.
        kind: That of the folders that it writes, which alone it may replace.
        title: Of a batch's page.
        on_progress: Called with a phrase as each stage begins.
    """
    out = Path(out)
    if not is_batch(source):
        done = do(Task(source, out, on_progress))
        return pd.DataFrame([_row(done.name, DONE, " ".join(done.notes), done, str(done.path))])
    assert isinstance(source, str | os.PathLike)
    countries, rows, indicators = countries_of(source), [], dict[str, pd.DataFrame]()
    _check_batch_destination(out, kind)
    for number, (name, folder) in enumerate(countries.items(), 1):

        def report(phrase: str, start: str = f"{name} ({number} of {len(countries)})") -> None:
            on_progress(f"{start}: {phrase}")

        if folder is None:
            rows.append(_row(name, SKIPPED, "It has no sound results."))
            continue
        try:
            done = do(Task(folder, out / folder.name, report, name))
        except InputError as error:
            rows.append(_row(name, FAILED, str(error)))
            continue
        rows.append(
            _row(name, DONE, " ".join(done.notes), done, done.path.relative_to(out).as_posix())
        )
        indicators |= {} if done.indicators is None else {name: done.indicators}
    summary = pd.DataFrame(rows)
    if DONE not in set(summary["status"]):
        first = summary.sort_values("status").iloc[0]
        raise InputError(
            f"Nothing could be done for any country. {first['country']}: {first['message']}"
        )
    _write_index(out, title, summary, indicators)
    return summary


def _row(
    country: str, status: str, message: str, done: Outcome | None = None, path: str = ""
) -> dict[str, str]:
    headline = done.headline if done else ""
    return {
        "country": country,
        "status": status,
        "folder": path,
        "headline": headline,
        "message": message,
    }


def _check_batch_destination(out: Path, kind: str | None) -> None:
    refuse_another_kind(out, BATCH)
    for found in {kind_of(each) for each in out.glob("[!.]*/")} - {None, kind}:
        held = "a batch" if found == FIT else f"{in_words(str(found))} for each country"
        raise InputError(f"{out} holds {held}, which would be lost. Choose another folder.")
    check_destination(out, [_SUMMARY, _INDEX])


def _write_index(
    out: Path, title: str, summary: pd.DataFrame, indicators: Mapping[str, pd.DataFrame]
) -> None:
    def link(path: str) -> str:
        return f"{path}/report.html" if path and (out / path / "report.html").is_file() else path

    page = render_index(title, summary.assign(link=summary["folder"].map(link)), bool(indicators))
    with publish(out) as staging:
        write_table(summary, staging / _SUMMARY)
        (staging / _INDEX).write_text(page, encoding="utf-8")
        if indicators:
            every = pd.concat(indicators, names=["country"]).reset_index("country")
            write_table(every, staging / "indicators.csv")
