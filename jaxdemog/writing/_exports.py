"""`jaxdemog export`."""

import os
from pathlib import Path
from typing import cast

import pandas as pd

from .._errors import InputError, did_you_mean
from ..export import FORMATS, REGIONAL_FORMATS, Format, RegionsRequest, Request
from ..publication import Result, fit_of
from ..reconstruction.results import kind_of, refuse_another_kind
from ..regions import KIND as REGIONS
from ..regions import Regions
from ..tables import check_destination, publish, write_file
from ._each import Folder, OnProgress, Outcome, Task, for_each

_HMD_PATH = (
    'The path holds "pop", so HMDHFDplus::readHMD will take every file for one of populations. '
    "Move the folder before you read rates or life tables with it."
)


def write_export(
    result: Result | Regions | Folder,
    format: str,
    out: Folder,
    *,
    scenario: str | None = None,
    year: int | None = None,
    code: str | None = None,
    pcode: str | None = None,
    on_progress: OnProgress = lambda _: None,
) -> pd.DataFrame:
    """Write a fit, a projection or regions, or each country of a batch, for another program.

    Args:
        result: One of those, or its folder.
        format: "xlsx", "spectrum", "bayespop", "hmd" or "cod-ps". Regions have no rates for
            Spectrum or the HMD.
        out: A folder; or for a format of one file, a path that ends in .xlsx, .upd or .csv.
        scenario: Of a projection. By default a workbook has all, and the others the first.
        year: That of a COD-PS table. By default, this year.
        code: The country's ISO code or UN number, if its name does not give them.
        pcode: The country's P-code, for COD-PS.
        on_progress: Called with a phrase as each stage begins.

    Returns:
        A row for each country, with its `status`, any `message`, and in `folder` what was written.
    """
    if format not in FORMATS:
        advice = did_you_mean(format, FORMATS) or f" They are {', '.join(FORMATS)}."
        raise InputError(f"There is no format {format!r}.{advice}")
    if isinstance(result, str | os.PathLike) and kind_of(result) == REGIONS:
        result = Regions.load(result)
    if isinstance(result, Regions) and format not in REGIONAL_FORMATS:
        raise InputError(
            f"{format} needs death and fertility rates, which regions do not have. Export the "
            f"nation's folder, or the regions as {', '.join(REGIONAL_FORMATS)}."
        )
    chosen = (REGIONAL_FORMATS if isinstance(result, Regions) else FORMATS)[format]
    for name, value in {"year": year, "code": code, "pcode": pcode}.items():
        if value is not None and name not in chosen.options:
            raise InputError(f"--{name} has no meaning for {format}.")

    def do(task: Task) -> Outcome:
        if task.country is not None and (code or pcode):
            raise InputError("A code is of one country. Export that country's folder alone.")
        is_file = task.country is None and _names_a_file(task.out, chosen, format)
        _check(task.out, chosen) if is_file else _check_folder(task.out)
        request: Request | RegionsRequest
        if isinstance(result, Regions):
            request = RegionsRequest(result, scenario, year, code, pcode)
            warnings = result.summary["warnings"]
        else:
            fit_of(task.result)._require_success("cannot be exported")
            request = Request(task.result, scenario, year, code, pcode, task.on_progress)
            warnings = fit_of(task.result).summary["warnings"]
        task.on_progress("exporting")
        files, notes = chosen.files(request), [*request.notes, *warnings]
        if format == "hmd" and "pop" in str(task.out.resolve()).lower():
            notes.append(_HMD_PATH)
        if is_file:
            task.out.parent.mkdir(parents=True, exist_ok=True)
            write_file(task.out, *files.values())
            return Outcome(request.name, task.out, notes=notes)
        for name in files if chosen.suffix else ():
            _check(task.out / name, chosen)
        with publish(task.out, keep_earlier=True) as staging:
            for name, content in files.items():
                (staging / name).write_bytes(content)
        return Outcome(
            request.name, task.out / next(iter(files)) if len(files) == 1 else task.out, notes=notes
        )

    source = cast(Result | Folder, result)  # Regions are never a batch, and `do` has them.
    return for_each(
        source, out, do, kind=None, title=f"Exports for {format}", on_progress=on_progress
    )


def _names_a_file(out: Path, chosen: Format, format: str) -> bool:
    suffix = "" if out.is_dir() else out.suffix.lower()
    if suffix != chosen.suffix and suffix in (".xlsx", ".xls", ".upd", ".csv", ".txt"):
        wanted = (
            f"a file that ends in {chosen.suffix}, or a folder" if chosen.suffix else "a folder"
        )
        raise InputError(f"{format} needs {wanted}, and not {out.name}.")
    return bool(suffix) and suffix == chosen.suffix


def _check(file: Path, chosen: Format) -> None:
    if file.is_file() and not chosen.is_ours(file.read_bytes()):
        raise InputError(
            f"{file} is not an export of ours, or has been saved since. Choose another name."
        )


def _check_folder(out: Path) -> None:
    refuse_another_kind(out)
    check_destination(out)
