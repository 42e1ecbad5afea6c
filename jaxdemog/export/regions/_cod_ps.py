"""COD-PS tables of the nation and of every level of its regions, which all add up."""

import io

import pandas as pd

from ..._dates import year_to_show
from ..._errors import InputError
from ...regions.results import bare_codes
from ...tables import write_csv
from .._cod_ps import OPEN_AGE, count_columns
from .._request import Format
from ._request import RegionsRequest


def _files(request: RegionsRequest) -> dict[str, bytes]:
    request.require_five_year_groups()
    scenario, codes = request.one_scenario(), request.codes()
    people = [request.people(n, scenario, "count").in_fives(OPEN_AGE) for n in request.levels]
    years = people[0].years.tolist()
    year = year_to_show(years) if request.year is None else request.year
    if year not in years:
        raise InputError(f"The populations are of {years[0]} to {years[-1]}, and not of {year}.")
    if not request.pcode:
        request.notes.append(
            f"The nation's P-code is taken to be {codes.two_letters}. Give OCHA's with --pcode."
        )
    nation = {"year": year, "ISO3": codes.letters, "ADM0_EN": request.name}
    places = [pd.DataFrame([nation | {"ADM0_PCODE": request.pcode or codes.two_letters}], [""])]
    for level in request.levels:
        places.append(_places(request, level, places[-1]))
    counts = [each.values[:, years.index(year)] for each in people]
    files = {}
    for level, groups in enumerate([counts[0].sum(axis=0, keepdims=True), *counts]):
        names = places[level].iloc[:, 1:].apply(bare_codes)
        table = places[level].assign(**names, **count_columns(groups, people[0].starts))
        write_csv(table, text := io.StringIO())
        files[f"{codes.letters.lower()}_admpop_adm{level}_{year}.csv"] = text.getvalue().encode()
    return files


def _places(request: RegionsRequest, level: int, above: pd.DataFrame) -> pd.DataFrame:
    """The columns that name each region and those that it lies in, indexed by its label."""
    regions = request.regions(level)
    if (regions["code"] == "").any():
        request.notes.append(
            f"Some regions of level {level} have no P-code, so those cells are empty. Give the "
            f"table of censuses a column ADM{level}_PCODE beside ADM{level}_EN."
        )
    own = {f"ADM{level}_EN": regions["name"], f"ADM{level}_PCODE": regions["code"]}
    return (
        above.loc[regions["parent"]]
        .reset_index(drop=True)
        .assign(**own)
        .set_axis(regions["region"])
    )


COD_PS = Format(_files, options=("year", "code", "pcode"))
