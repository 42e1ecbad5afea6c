"""The regions as one workbook, with the same sheets for each level."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._dates import day_in_words
from ..._errors import InputError
from ...demography import SEXES, with_total
from .._request import Format
from .._workbook import is_our_workbook, workbook
from ._request import RegionsRequest

_MOST_CELLS = 15_000_000  # They take about a minute to write.
_ABOUT = {
    "Totals": "Each region's people by year, in whole numbers that add up.",
    "Age groups": "The same by sex and five-year group.",
    "Indicators": "The population with its limits, and others. Ratios, shares and growth are per "
    "100, and the rate of migration per 1,000.",
    "Components": "Births, deaths at the nation's rates, and the net migrants that they imply.",
}


def _files(request: RegionsRequest) -> dict[str, bytes]:
    summary, sheets = request.result.summary, {}
    scenarios = [request.scenario] if request.scenario else summary["scenarios"] or [None]
    for level in request.levels:
        suffix = f", level {level}" * (len(request.levels) > 1)
        each = [_tables(request, level, scenario) for scenario in scenarios]
        for name, about in _ABOUT.items():
            sheets[name + suffix] = about, pd.concat([tables[name] for tables in each])
    sheets["Regions"] = "Names, codes and parents.", request.result.tables["regions"]
    sheets["Censuses"] = (
        "Each count, and its share of the census times the nation's estimate.",
        request.result.tables["censuses"].drop(columns="date"),
    )
    if (cells := sum(table.size for _, table in sheets.values())) > _MOST_CELLS:
        raise InputError(
            f"The workbook would have {cells:,} cells, and the limit is {_MOST_CELLS:,}. Export "
            "one --year or one --scenario."
        )
    # The workbook sizes a column to its text only if that is held as objects.
    sheets = {
        name: (about, table.astype(dict.fromkeys(table.select_dtypes(exclude="number"), object)))
        for name, (about, table) in sheets.items()
    }
    return {"regions.xlsx": workbook(f"{request.name} by region", _about(request), sheets)}


def _tables(request: RegionsRequest, level: int, scenario: str | None) -> dict[str, pd.DataFrame]:
    people = request.people(level, scenario, "count").in_fives()
    if request.year is not None and request.year not in people.years:
        years = f"{people.years[0]} to {people.years[-1]}"
        raise InputError(f"The populations are of {years}, and not of {request.year}.")
    is_wanted = (people.years == request.year) | (request.year is None)
    counts, years = with_total(people.values[:, is_wanted], axis=-2), people.years[is_wanted]
    regions = request.regions(level)
    names = regions[["region", *(key for key in ("code", "parent") if (regions[key] != "").any())]]
    names = names.assign(scenario=scenario) if scenario else names
    by_year = names.merge(pd.DataFrame({"year": years}), how="cross")
    by_sex = by_year.merge(pd.DataFrame({"sex": [*SEXES, "both"]}), how="cross")

    ends = [f"-{end - 1}" for end in people.starts[1:]] + ["+"]
    groups = {
        f"{a}{end}": counts[..., at].ravel()
        for at, (a, end) in enumerate(zip(people.starts, ends, strict=True))
    }
    components = request.table("components", level, scenario)
    events = components.loc[components["year"].isin(years), "population":"net_migrants"]
    totals = pd.DataFrame(counts[:, :, -1].sum(axis=-1), columns=years)
    return {
        "Totals": pd.concat([names, totals], axis=1),
        "Age groups": by_sex.assign(**{"All ages": counts.sum(axis=-1).ravel()}, **groups),
        "Indicators": by_year.assign(
            **_indicators(request.table("indicators", level, scenario), by_year)
        ),
        "Components": pd.concat([by_sex, events.reset_index(drop=True)], axis=1),
    }


def _indicators(table: pd.DataFrame, rows: pd.DataFrame) -> dict[str, np.ndarray]:
    columns, index = {}, pd.MultiIndex.from_frame(rows[["region", "year"]])
    for (name, sex), own in table.groupby(["indicator", "sex"], sort=False, observed=True):
        own = own.astype({"region": object}).set_index(["region", "year"]).reindex(index)
        heading = name if sex == "both" else f"{name}_{sex}"
        columns[heading] = own["estimate"].to_numpy()
        if heading in ("population", "net_migrants"):
            columns |= {f"{name}_{limit}": own[limit].to_numpy() for limit in ("lower", "upper")}
    return columns


def _about(request: RegionsRequest) -> Iterator[str]:
    summary = request.result.summary
    day = day_in_words(2001 + summary["reference"]).rpartition(" ")[0]
    yield f"Populations are of {day}, and years run from that day."
    yield "The regions of each level add up to the nation at every age and in every year."
    used = (str(census["year"]) for census in summary["censuses"] if not census["held_out"])
    yield f"Their shares rest on the counts of {', '.join(used)}."
    yield f"lower and upper are {100 * summary['level']:g}% limits."
    yield from (f"Warning: {warning}" for warning in summary["warnings"])


XLSX = Format(_files, ".xlsx", is_our_workbook, ("year",))
