"""The input files of bayesPop, by single year and age. A population is that of 31 December."""

from collections.abc import Sequence

import numpy as np

from ..reconstruction.specification import FERTILE_AGES
from ._request import Format, Request, one_cell
from ._residual import end_of_year_migrants, life_table_of, survival_into

_OPEN_AGE, _LAST_YEAR, _THOUSAND = 100, 2100, 1000
_MOTHERS_AGES = range(10, 55)


def _files(request: Request) -> dict[str, bytes]:
    detailed = request.calendar_series(_OPEN_AGE + 1, at_least_to=_LAST_YEAR)
    series = detailed.with_open_age(_OPEN_AGE)
    people, births, _, _, fertility, mortality = series.accounts
    migrants = end_of_year_migrants(series, survival_into(life_table_of(detailed), _OPEN_AGE))
    place, years = [str(request.codes().number), one_cell(request.name, "#")], series.years[:-1]

    def table(values: np.ndarray, ages: Sequence[int] | None = range(_OPEN_AGE + 1)) -> bytes:
        rows = [["country_code", "name", *["age"] * bool(ages), *map(str, years)]]
        for age, row in zip(ages or [0], np.atleast_2d(values.T), strict=True):
            rows.append([*place, *[str(age)] * bool(ages), *(f"{each:.9g}" for each in row)])
        return "".join("\t".join(row) + "\n" for row in rows).encode()

    total = fertility.sum(axis=1)
    beyond = FERTILE_AGES.start - _MOTHERS_AGES.start, _MOTHERS_AGES.stop - FERTILE_AGES.stop
    files = {
        "pasfr.txt": table(
            np.pad(100 * fertility / total[:, None], ((0, 0), beyond)), _MOTHERS_AGES
        ),
        "srb.txt": table(births[:, 1] / births[:, 0], None),
        "tfr.txt": table(total, None),
    }
    for index, letter in enumerate("FM"):
        files[f"pop{letter}.txt"] = table(people[1:, index] / _THOUSAND)
        files[f"mx{letter}.txt"] = table(mortality[:, index])
        files[f"mig{letter}.txt"] = table(migrants[:, index] / _THOUSAND)
    return files


BAYESPOP = Format(_files, options=("code",))
