"""Simulated regions of the small cohort fit, which runs from 2005 to 2020."""

import numpy as np
import pandas as pd

from jaxdemog.regions._example import count_regions, simulate_regions

FIRST_YEAR, YEARS = 2005, (2006, 2012, 2018)
NAMES = pd.DataFrame(
    {
        "province": np.repeat(["Norte", "São Paulo", "Sul"], [3, 4, 1]),
        "district": ["Alder", "Beech", "Central", "Central", "Damson", "Elder", "Fir", "Gorse"],
        "district code": ["011", "012", "013", "021", "022", "023", "024", "031"],
    }
)
LABELS = ["Alder", "Beech", "Central (Norte)", "Central (São Paulo)", *NAMES["district"][4:]]
KEYS = ["year", "sex", "age_start", "age_end"]


def truth(fit):
    """`[years, districts, sexes, ages]`."""
    people = fit.population["estimate"].to_numpy().reshape(-1, 2, fit.inputs.grid.groups)
    return simulate_regions(people, len(NAMES), seed=3)


def districts(fit):
    """With a column each for the province, the district and its code."""
    return count_regions(truth(fit), NAMES, {year: year - FIRST_YEAR for year in YEARS}, seed=4)


def flat(fit):
    """The same districts with only a column `region`, whose names are all different."""
    table = districts(fit)
    region = table["district"].mask(table["district code"] == "021", "Cedar")
    return table.assign(region=region)[["region", *KEYS, "count"]]


def summed(table):
    """After some rows have been given the same labels."""
    keys = [column for column in table if column != "count"]
    return table.groupby(keys, dropna=False, sort=False, as_index=False)["count"].sum()


def renamed(table, names, before):
    is_early = table["year"] < before
    return summed(
        table.assign(region=table["region"].mask(is_early, table["region"].replace(names)))
    )


def totals(result, column="estimate", table="indicators"):
    """Regions down and years across."""
    rows = result.tables[table].query("indicator == 'population' and sex == 'both'")
    return rows.astype({"region": str}).pivot(index="region", columns="year", values=column)


def squares(properties):
    """A GeoJSON row of squares with these properties."""
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    features = [
        {
            "type": "Feature",
            "properties": own,
            "geometry": {"type": "Polygon", "coordinates": [np.add(corners, (at, 0)).tolist()]},
        }
        for at, own in enumerate(properties)
    ]
    return {"type": "FeatureCollection", "features": features}
