"""The Human Mortality Database's files of single ages and years."""

from collections.abc import Mapping

import numpy as np

from ..demography import with_total
from ._request import Format, Request, one_cell
from ._residual import life_table_of

_SEXES = ("Female", "Male", "Total")
_LIFE_TABLES = {"fltper": "Females", "mltper": "Males", "bltper": "Total"}
_DECIMALS = {"mx": 8, "qx": 8, "ax": 2, "lx": 0, "dx": 0, "Lx": 0, "Tx": 0, "ex": 2}


def _files(request: Request) -> dict[str, bytes]:
    series = request.calendar_series()
    ages = [*map(str, series.ages[:-1]), f"{series.ages[-1]}+"]

    def table(title: str, columns: Mapping[str, tuple[np.ndarray, int]]) -> bytes:
        def line(year: object, age: str, cells: list[str]) -> str:
            return f"{year:>6} {age:>5} " + " ".join(f"{cell:>14}" for cell in cells) + "\n"

        lines = [f"{one_cell(request.name)}, {title}\n\n", line("Year", "Age", list(columns))]
        for at in np.ndindex(next(iter(columns.values()))[0].shape):
            cells = [f"{values[at]:.{decimals}f}" for values, decimals in columns.values()]
            lines.append(line(series.years[at[0]], ages[at[1]], cells))
        return "".join(lines).encode()

    def by_sex(title: str, values: np.ndarray, decimals: int = 2) -> bytes:
        return table(title, {sex: (values[:, i], decimals) for i, sex in enumerate(_SEXES)})

    people = series.accounts.population
    exposure = (people[:-1] + people[1:]) / 2
    deaths, exposure = (
        with_total(each, axis=1) for each in (series.accounts.mortality * exposure, exposure)
    )
    files = {
        "Population.txt": by_sex(
            "Population size (1 January)", with_total(people.round(2), axis=1)
        ),
        "Exposures_1x1.txt": by_sex("Exposure to risk (period 1x1)", exposure),
        "Deaths_1x1.txt": by_sex("Deaths (period 1x1)", deaths),
        "Mx_1x1.txt": by_sex("Death rates (period 1x1)", deaths / exposure, _DECIMALS["mx"]),
    }
    life = life_table_of(series)
    for index, (name, who) in enumerate(_LIFE_TABLES.items()):
        columns = {
            column: (life[column][:, index], decimals) for column, decimals in _DECIMALS.items()
        }
        files[f"{name}_1x1.txt"] = table(f"Life tables (period 1x1), {who}", columns)
    return files


HMD = Format(_files)
