"""`jaxdemog compare`."""

import os
from pathlib import Path

import pandas as pd

from .._errors import InputError
from ..publication import COMPARISON, Result, compare, open_result
from ..reconstruction.results import refuse_another_kind
from ..report import comparison_headline, render_comparison
from ._each import Folder, OnProgress, Outcome, Task, countries_of, for_each, is_batch
from ._files import report_or_note, write_folder


def write_comparison(
    first: Result | Folder,
    second: Result | Folder,
    out: Folder,
    *,
    on_progress: OnProgress = lambda _: None,
) -> pd.DataFrame:
    """Write the tables and the report of `compare` to `out`. Two batches go country by country.

    Returns:
        A row for each country, with its `status` and any `message`.
    """
    if is_batch(first) != is_batch(second):
        raise InputError(
            "A batch can be compared only with another. Name the folder of one of its countries."
        )
    others = (
        countries_of(second) if isinstance(second, str | os.PathLike) and is_batch(second) else {}
    )
    names = _names(first, second)

    def do(task: Task) -> Outcome:
        refuse_another_kind(task.out, COMPARISON)
        other = second if task.country is None else others.get(task.country)
        if other is None:
            raise InputError(f"{names[1]} has no sound results for it.")
        task.on_progress("comparing")
        found = compare(task.result, open_result(other), names=names)
        notes = list(found.summary["notes"])
        pages = report_or_note(lambda: render_comparison(found, atlas=task.index), notes)
        write_folder(task.out, found.summary, found.tables, pages)
        return Outcome(
            found.summary["name"],
            task.out,
            comparison_headline(found),
            notes,
            found.tables["indicators"],
        )

    return for_each(
        first, out, do, kind=COMPARISON, title=" against ".join(names), on_progress=on_progress
    )


def _names(first: Result | Folder, second: Result | Folder) -> tuple[str, str]:
    """The first parts in which their paths differ, counting from the end."""
    if isinstance(first, str | os.PathLike) and isinstance(second, str | os.PathLike):
        parts = (Path(each).resolve().parts[::-1] for each in (first, second))
        for one, other in zip(*parts, strict=False):
            if one != other:
                return one, other
    return "First", "Second"
