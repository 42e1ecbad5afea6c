"""The tables to publish, as one workbook."""

from collections.abc import Iterator

import pandas as pd

from .._dates import day_in_words
from ..projection import Projection
from ..publication import fit_of, official_tables
from ..reconstruction.results import on_its_data
from ._request import Format, Request
from ._workbook import is_our_workbook, workbook

_SHEETS = {
    "Age groups": ("age_groups", "People in five-year groups."),
    "Broad ages": ("age_ranges", "Children, adults and the old."),
    "Single ages": ("whole_population", "People at each age, in whole numbers that add up."),
    "On 1 January": ("population_on_dates", "People at the start of each calendar year."),
    "Indicators": (
        "indicators",
        "Fertility, life expectancy, median age and others. Dependency ratios and growth are per "
        "100, and crude rates and infant mortality per 1,000.",
    ),
    "Components": (
        "components",
        "Births, deaths and net migrants from each population to the next.",
    ),
    "Calendar components": ("calendar_components", "The same by calendar year, from 1 January."),
    "Calendar events": (
        "calendar_events",
        "Births, deaths and net migrants by calendar year, with limits.",
    ),
    "Abridged life tables": ("abridged_life_tables", "For 100,000 births, in age groups."),
    "Life tables": ("life_tables", "The same at single ages."),
    "Census quality": (
        "census_quality",
        "Each census's count over the true population, and its faults.",
    ),
    "Additions": ("additions", "The people that each source added to the starting estimate."),
    "Published": ("published", "The publisher's own totals, beside ours."),
}
_OF_THE_FIT = ("census_quality", "additions", "published")


def _files(request: Request) -> dict[str, bytes]:
    result, fit = request.result, fit_of(request.result)
    chosen = None if request.scenario is None else request.chosen_scenario
    tables = official_tables(result, scenario=chosen, on_progress=request.on_progress)
    tables |= {
        name: fit.tables[name].drop(columns="rests_on_prior", errors="ignore")
        for name in _OF_THE_FIT
        if name in fit.tables
    }
    sheets = {
        "Population": (
            "People by five-year group and year, in whole numbers that add up.",
            _across(tables),
        )
    }
    sheets |= {
        name: (about, tables[key])
        for name, (key, about) in _SHEETS.items()
        if len(tables.get(key, ()))
    }
    request.on_progress("writing the workbook")
    return {"tables.xlsx": workbook(request.name, _about(request), sheets)}


def _across(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """With the years across the top, as in a yearbook."""
    rows, groups = tables["whole_population"], tables["age_groups"].drop_duplicates("age_start")
    names = [
        f"{start}+" if pd.isna(end) else f"{start}-{end - 1:.0f}"
        for start, end in zip(groups["age_start"], groups["age_end"], strict=True)
    ]
    ages = pd.cut(
        rows["age_start"], [*groups["age_start"], float("inf")], right=False, labels=names
    )
    rows = pd.concat([rows.assign(ages="All ages"), rows.assign(ages=ages.astype(str))])
    keys = [key for key in ("scenario", "sex") if key in rows]
    across = rows.pivot_table("population", [*keys, "ages"], "year", aggfunc="sum", sort=False)
    order = pd.MultiIndex.from_product(
        [*(rows[key].unique() for key in keys), ["All ages", *names]], names=[*keys, "ages"]
    )
    return across.reindex(order).reset_index()


def _about(request: Request) -> Iterator[str]:
    result, fit = request.result, fit_of(request.result)
    day = day_in_words(2001 + fit.inputs.grid.reference).rpartition(" ")[0]
    yield f"Populations are of {day}, and years run from that day, unless a sheet says otherwise."
    yield on_its_data(fit.inputs)
    yield f"lower and upper are {100 * result.summary['level']:g}% limits."
    yield "age_end is excluded: 5 and 10 mean the ages 5 to 9. Empty, it means all older ages."
    if isinstance(result, Projection):
        yield from (
            f"Scenario {name}: {about}" for name, about in result.summary["scenarios"].items()
        )
        yield from result.summary["notes"]
    yield from (f"Warning: {warning}" for warning in fit.summary["warnings"])
    yield from fit.inputs.settings.citations


XLSX = Format(_files, ".xlsx", is_our_workbook)
