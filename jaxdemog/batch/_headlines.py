"""What a country's row of `summary.csv` says of its fit, for comparison with the others."""

import numpy as np
import pandas as pd

from ..reconstruction import Reconstruction


def headlines(result: Reconstruction) -> dict[str, float]:
    """Those that this model and these data can give."""
    return _last_census(result) | _beside_the_published(result)


def whole_population(indicators: pd.DataFrame) -> pd.DataFrame:
    """By year: of both sexes, or of the only sex of the model."""
    rows = indicators[indicators["indicator"] == "population"]
    both = rows[rows["sex"] == "both"]
    return (both if len(both) else rows).set_index("year")


def _last_census(result: Reconstruction) -> dict[str, float]:
    if not len(result.tables.get("census_quality", ())):
        return {}
    quality = result.tables["census_quality"]
    last = quality[quality["year"] == quality["year"].max()]
    # Both sexes come after each alone.
    last = last.drop_duplicates("indicator", keep="last").set_index("indicator")
    coverage = last.loc["coverage"]
    counts = result.tables["censuses"]
    counted = counts["counted"][counts["year"] >= coverage["year"]].sum()
    return {
        "census_year": float(coverage["year"]),
        "census_coverage": float(coverage["estimate"]),
        "census_coverage_lower": float(coverage["lower"]),
        "census_coverage_upper": float(coverage["upper"]),
        "census_missed": float(round(counted / coverage["estimate"] - counted)),
        "census_heaping": float(last["estimate"].get("heaping", np.nan)),
    }


def _beside_the_published(result: Reconstruction) -> dict[str, float]:
    """Our total against the latest in the table of base populations, if that is not the base."""
    grid, rows = result.inputs.grid, result.inputs.tables["base_population"].rows
    ours = whole_population(result.indicators)["estimate"]
    rows = rows[rows["year"].isin(ours.index[1:]) & rows["sex"].isin([*grid.sexes, "both"])]
    if rows.empty or "dated" in rows or result.inputs.settings.model.prior_only:
        return {}
    year = rows["year"].max()
    published = rows["count"][rows["year"] == year].sum()
    return {
        "published_year": float(year),
        "published_population": float(published),
        "distance_from_published": float(ours[year] / published - 1),
    }
