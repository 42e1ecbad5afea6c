"""Population statistics for the humanitarian Common Operational Datasets."""

import io
import itertools

import numpy as np
import pandas as pd

from .._dates import year_to_show
from .._errors import InputError
from ..demography import whole_numbers, with_total
from ..tables import write_csv
from ._request import Format, Request

OPEN_AGE, _WIDTH = 80, 5
_LETTERS = "FMT"


def count_columns(groups: np.ndarray, starts: np.ndarray) -> dict[str, np.ndarray]:
    """From whole numbers `[areas, 2, groups]`. The names of groups include both of their ends."""
    groups = with_total(groups.astype(int), axis=1)
    closed = (f"{start:02}_{end - 1:02}" for start, end in itertools.pairwise(starts))
    names = [*closed, f"{starts[-1]}Plus"]
    columns = {f"{letter}_TL": groups[:, i].sum(axis=-1) for i, letter in enumerate(_LETTERS)}
    for i, letter in enumerate(_LETTERS):
        columns |= {f"{letter}_{name}": groups[:, i, j] for j, name in enumerate(names)}
    return columns


def _files(request: Request) -> dict[str, bytes]:
    series, codes = request.series(), request.codes()
    years = series.years.tolist()
    year = year_to_show(years) if request.year is None else request.year
    if year not in years:
        steps = f", in steps of {series.step}" * (series.step > 1)
        raise InputError(
            f"The populations are of {years[0]} to {years[-1]}{steps}, and not of {year}."
        )
    if len(series.sexes) == 1 or _WIDTH % series.step:
        raise InputError("COD-PS has five-year groups of both sexes, which this fit cannot give.")
    if not request.pcode:
        request.notes.append(
            f"The P-code is taken to be {codes.two_letters}. Give OCHA's with --pcode."
        )
    people = series.accounts.population[years.index(year)]
    starts = np.arange(0, min(OPEN_AGE, series.ages[-1]) + 1, _WIDTH)
    groups = whole_numbers(
        np.add.reduceat(people, starts // series.step, axis=-1), whole_numbers(people.sum(axis=-1))
    )
    place = {
        "year": year,
        "ISO3": codes.letters,
        "ADM0_EN": request.name,
        "ADM0_PCODE": request.pcode or codes.two_letters,
    }
    write_csv(pd.DataFrame(place | count_columns(groups[None], starts)), text := io.StringIO())
    return {f"{codes.letters.lower()}_admpop_adm0_{year}.csv": text.getvalue().encode()}


COD_PS = Format(
    _files,
    ".csv",
    lambda content: content.startswith(b"year,ISO3,ADM0_EN,ADM0_PCODE,F_TL"),
    ("year", "code", "pcode"),
)
