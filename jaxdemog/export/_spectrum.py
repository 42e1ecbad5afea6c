"""Spectrum's demographic input, a `.upd` file. A year's population is that of its 31 December."""

import datetime
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from .._errors import InputError
from ..reconstruction.specification import FERTILE_AGES
from ._request import Format, Request, one_cell
from ._residual import end_of_year_migrants, life_table_of, survival_into

_FIRST_YEAR, _LAST_YEAR, _OPEN_AGE = 1970, 2049, 80
_BASE_YEARS = np.arange(0, 20, 5)
_AGES_WITH_SURVIVORS = (1, 5)
_MALE_THEN_FEMALE = {1: 1, 2: 0}  # Spectrum's number, and our index.
_FIELDS, _MARK = 6, "Software=jaxdemog"


def _files(request: Request) -> dict[str, bytes]:
    detailed = request.calendar_series(_OPEN_AGE + 1, at_least_to=_LAST_YEAR + 2)
    series, table = detailed.with_open_age(_OPEN_AGE), life_table_of(detailed)
    people, births, _, _, fertility, _ = series.accounts
    survival = survival_into(table, _OPEN_AGE)
    migrants = end_of_year_migrants(series, survival)
    years = {
        int(year): t
        for t, year in enumerate(series.years[:-1])
        if _FIRST_YEAR <= year <= _LAST_YEAR
    }
    if not years:
        raise InputError(
            f"Spectrum's years are {_FIRST_YEAR} to {_LAST_YEAR}, and these have none of them."
        )
    if len(years) <= _LAST_YEAR - _FIRST_YEAR:
        request.notes.append(
            f"The file has the years {min(years)} to {max(years)}, and Spectrum usually wants "
            f"{_FIRST_YEAR} to {_LAST_YEAR}. For those, fit from {_FIRST_YEAR - 1} and project to "
            f"{_LAST_YEAR + 1}."
        )

    def cells(
        ages: int, chosen: Iterable[int] = years
    ) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
        for year, sex, age in itertools.product(chosen, _MALE_THEN_FEMALE, range(ages)):
            yield (year, sex, age), (years[year], _MALE_THEN_FEMALE[sex], age)

    total = fertility.sum(axis=1)
    base_years = [year for year in (min(years) + _BASE_YEARS).tolist() if year in years]
    header = [
        ("UPD Version", 2024),
        (f"Country={one_cell(request.name, ',')}",),
        (_MARK,),
        ("RevisionYear=2024",),
        (f"Variant={one_cell(request.chosen_scenario or 'medium', ',')}",),
        (f"Date={datetime.date.today()}",),
    ]
    by_cell = "year", "sex", "age", "value"
    blocks: dict[str, Iterable[tuple]] = {
        "header": header,
        "basepop": [
            by_cell,
            *((*key, people[1:][at]) for key, at in cells(_OPEN_AGE + 1, base_years)),
        ],
        "lfts": [
            ("year", "sex", "age", "lx", "ex", "Sx"),
            *(
                (
                    *key,
                    table["lx"][at] if at[-1] in _AGES_WITH_SURVIVORS else "",
                    table["ex"][at],
                    survival[at],
                )
                for key, at in cells(_OPEN_AGE + 2)
            ),
        ],
        "tfr": [("year", "value"), *((year, total[t]) for year, t in years.items())],
        "srb": [
            ("year", "value"),
            *((year, 100 * births[t, 1] / births[t, 0]) for year, t in years.items()),
        ],
        "pasfrs": [
            ("year", "age", "value"),
            *(
                (year, age, share)
                for year, t in years.items()
                for age, share in zip(FERTILE_AGES, fertility[t] / total[t], strict=True)
            ),
        ],
        "migration": [by_cell, *((*key, migrants[at]) for key, at in cells(_OPEN_AGE + 1))],
    }
    rows = (row for tag, own in blocks.items() for row in [(f"<{tag}>",), *own, (f"</{tag}>",)])
    return {"spectrum.upd": "".join(map(_line, rows)).encode("utf-8-sig")}


def _line(row: tuple) -> str:
    cells = [
        f"{each:.9f}".rstrip("0").rstrip(".") if isinstance(each, float) else str(each)
        for each in row
    ]
    return ",".join([*cells, *[""] * (_FIELDS - len(row))]) + "\n"


SPECTRUM = Format(_files, ".upd", lambda content: _MARK.encode() in content)
