"""The numbers that the page draws from, as lists. Larger tables keep fewer years, to stay small."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._dates import year_to_show

if TYPE_CHECKING:
    from ...regions import Regions

# Each takes about seven bytes of the page.
_MOST_NUMBERS = 1_200_000
_GROUP_WIDTH, _OPEN_AGE = 5, 85
_YEARS_BETWEEN = (1, 5, 10, 25, 50, 1000)
_PEOPLE, _RATE = 0, 1  # Decimal places.
_COLUMNS = {
    "population": ("population", "both", "estimate", _PEOPLE),
    "lower": ("population", "both", "lower", _PEOPLE),
    "upper": ("population", "both", "upper", _PEOPLE),
    "infants": ("aged_0", "both", "estimate", _PEOPLE),
    "under5": ("aged_0_4", "both", "estimate", _PEOPLE),
    "school": ("aged_5_14", "both", "estimate", _PEOPLE),
    "women": ("aged_15_49", "female", "estimate", _PEOPLE),
    "old": ("aged_65_plus", "both", "estimate", _PEOPLE),
    "median": ("median_age", "both", "estimate", _RATE),
    "growth": ("growth_rate", "both", "estimate", 2),
    "migration": ("net_migration_rate", "both", "estimate", _RATE),
    "migrationLower": ("net_migration_rate", "both", "lower", _RATE),
    "migrationUpper": ("net_migration_rate", "both", "upper", _RATE),
}


def page_data(result: Regions) -> dict[str, Any]:
    """The regions of all levels in the order of their table, and each scenario's numbers.

    Numbers are flat lists over regions and years, and for pyramids also over sexes and groups.
    """
    summary, regions = result.summary, result.tables["regions"]
    levels = range(1, len(summary["levels"]) + 1)
    indicators, people = (
        [result._at_level(name, level) for level in levels] for name in ("indicators", "population")
    )
    past = [
        result._at_level("past_indicators", n) for n in levels if "past_indicators" in result.tables
    ]
    own_years = indicators[0]["year"].unique()
    past_years = np.setdiff1d(past[0]["year"], own_years) if past else own_years[:0]
    past_years = past_years[past_years < own_years[0]]
    starts = _group_starts(people[0]["age_start"].unique())
    scenarios = summary["scenarios"] or [""]
    shown, series = year_to_show(own_years.tolist()), len(scenarios) * len(regions)
    years = _thinned(np.append(past_years, own_years), shown, series * len(_COLUMNS))
    pyramid_years = _thinned(np.intersect1d(years, own_years), shown, series * 2 * len(starts))

    def of_scenario(name: str) -> dict[str, list[float | None]]:
        own, by_age = (
            [table[table["scenario"] == name] if name else table for table in tables]
            for tables in (indicators, people)
        )
        own = [
            pd.concat([*(each[each["year"].isin(past_years)] for each in past[at : at + 1]), table])
            for at, table in enumerate(own)
        ]
        found = {key: _column(own, years, *which) for key, which in _COLUMNS.items()}
        return found | {"pyramid": _pyramids(by_age, pyramid_years, starts)}

    return {
        "regions": _regions(regions, result.tables["censuses"]),
        "censuses": [census["date"] for census in summary["censuses"]],
        "reference": summary["reference"],
        "years": years.tolist(),
        "pyramidYears": pyramid_years.tolist(),
        "ages": starts.tolist(),
        "year": shown,
        "scenarios": [of_scenario(name) for name in scenarios],
    }


def _group_starts(ages: np.ndarray) -> np.ndarray:
    return ages[(ages % _GROUP_WIDTH == 0) & (ages <= _OPEN_AGE)]


def _thinned(years: np.ndarray, shown: int, numbers_a_year: int) -> np.ndarray:
    """Every year, or else round years with the first, the last and the one that is shown."""
    for gap in _YEARS_BETWEEN:
        kept = years[(years % gap == 0) | np.isin(years, [years[0], years[-1], shown])]
        if len(kept) * numbers_a_year <= _MOST_NUMBERS:
            break
    return kept


def _column(
    tables: list[pd.DataFrame], years: np.ndarray, name: str, sex: str, column: str, places: int
) -> list[float | None]:
    parts = []
    for table in tables:
        rows = table[(table["indicator"] == name) & (table["sex"] == sex)]
        wide = rows.pivot(index="region", columns="year", values=column)
        parts.append(wide.reindex(index=table["region"].unique(), columns=years).to_numpy(float))
    return _listed(np.concatenate(parts), places)


def _pyramids(
    tables: list[pd.DataFrame], years: np.ndarray, starts: np.ndarray
) -> list[float | None]:
    parts = []
    for table in tables:
        ages = table["age_start"].unique()
        counts = table["count"][table["year"].isin(years)].to_numpy().reshape(-1, len(ages))
        parts.append(np.add.reduceat(counts, np.searchsorted(ages, starts), axis=1))
    return np.concatenate(parts).ravel().tolist()


def _listed(values: np.ndarray, places: int = _PEOPLE) -> list[float | None]:
    rounded = np.round(values, places).ravel().tolist()
    return [None if value != value else value if places else int(value) for value in rounded]


def _regions(regions: pd.DataFrame, censuses: pd.DataFrame) -> list[dict[str, Any]]:
    numbers = {
        key: at for at, key in enumerate(zip(regions["region"], regions["level"], strict=True))
    }
    counted, adjusted, use = (
        censuses[name].to_numpy().reshape(len(regions), -1)
        for name in ("counted", "adjusted", "use")
    )
    return [
        {
            "name": row.region,
            "code": row.code,
            "level": row.level,
            "parent": numbers.get((row.parent, row.level - 1)),
            "counted": _listed(counted[at]),
            "adjusted": _listed(adjusted[at]),
            "use": use[at].tolist(),
        }
        for at, row in enumerate(regions.itertuples())
    ]
