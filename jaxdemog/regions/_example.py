"""Invented provinces and districts. They come from a projection, not from the regions' model."""

import io
import json
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..demography import SEXES
from ..reconstruction.example import cohort_example_truth, example_truth
from ..reconstruction.priors import migration_schedule
from ..tables import write_csv

_FIRST_YEAR, _CENSUS_YEARS = 1960, (1982, 1994, 2006, 2018)
_PROVINCES = {
    "North West": (0, 2),
    "North East": (2, 2),
    "South West": (0, 0),
    "South East": (2, 0),
}
_DISTRICTS = (
    *("Amber Coast", "Birch Vale", "Cedar Hills", "Dune Point"),
    *("Elm Ridge", "Fern Lake", "Granite Peak", "Heron Marsh"),
    *("Iris Plain", "Juniper Bay", "Kestrel Ford", "Larch Town"),
    *("Maple Falls", "Nettle Moor", "Oak Harbour", "Pine River"),
)
_SPLIT, _FORMER_NAME, _YEAR_OF_SPLIT = ("Oak Harbour", "Pine River"), "Lower Rivers", 2000
_MISSED, _YEAR_MISSED, _SHARE_COUNTED = "Granite Peak", 2006, 0.55
_GROUP_STARTS = np.arange(0, 85, 5)
# Each year's migration keeps this much of the last's.
_PERSISTENCE = 0.93
_SEED = 24


def simulate_regions(nation: np.ndarray, regions: int, seed: int) -> np.ndarray:
    """`[years, regions, sexes, ages]`, which add up to a nation's people by single year and age.

    Regions differ in size, fertility, survival and their pull on the young, and migration drifts.
    """
    random, ages = np.random.default_rng(seed), np.arange(nation.shape[-1], dtype=np.float64)
    size, fertility, frailty, pull, drift = random.standard_normal((5, regions, 1, 1))
    students = 0.012 * (np.exp(-(((ages - 19) / 3) ** 2)) - 0.6 * np.exp(-(((ages - 26) / 4) ** 2)))
    lasting = pull * students - 0.003 * frailty * (ages / 70) ** 4
    mothers = np.exp(-(((ages - 28) / 9) ** 2))
    people = [np.exp(0.6 * size - 0.003 * fertility * ages) * nation[0]]
    people[0] *= nation[0] / people[0].sum(axis=0)
    for total in nation[1:]:
        drift = _PERSISTENCE * drift + random.normal(0, np.sqrt(1 - _PERSISTENCE**2), drift.shape)
        moved = people[-1] * np.exp(lasting + 0.008 * drift * migration_schedule(ages))
        born = (people[-1][:, :1] @ mothers)[..., None] * np.exp(0.12 * fertility)
        later = np.concatenate([born.repeat(2, axis=1), moved[..., :-1]], axis=-1)
        later[..., -1] += moved[..., -1]
        people.append(later * total / later.sum(axis=0))
    return np.array(people)


def count_regions(
    people: np.ndarray, names: pd.DataFrame, years: dict[int, int], seed: int
) -> pd.DataFrame:
    """Censuses in five-year groups, each with a small error in each region's coverage.

    Args:
        people: As from `simulate_regions`.
        names: The columns that name each region.
        years: Each census's year, with its place in `people`.
    """
    random = np.random.default_rng(seed)
    true = np.add.reduceat(people[list(years.values())], _GROUP_STARTS, axis=-1)
    counts = random.poisson(true * random.lognormal(0, 0.004, (*true.shape[:2], 1, 1)))
    ages = pd.DataFrame({"age_start": _GROUP_STARTS, "age_end": [*_GROUP_STARTS[1:], np.nan]})
    rows = pd.DataFrame({"year": list(years)}).merge(names, how="cross")
    rows = rows.merge(pd.DataFrame({"sex": SEXES}), how="cross").merge(ages, how="cross")
    return rows.assign(count=counts.ravel())


class Example(NamedTuple):
    """Censuses in which one district is split and another is missed, and the truth behind them."""

    table: pd.DataFrame
    boundaries: pd.DataFrame
    geojson: dict[str, Any]
    truth: np.ndarray

    def files(self) -> dict[str, bytes]:
        contents = {"regions.geojson": json.dumps(self.geojson).encode()}
        for name, table in {"regions": self.table, "boundaries": self.boundaries}.items():
            write_csv(table.assign(source="simulated").convert_dtypes(), text := io.StringIO())
            contents[f"{name}.csv"] = text.getvalue().encode()
        return contents


def example_regions(kind: str = "spline") -> Example:
    """Those of the simulated country of one model. The truth's years start in 1960."""
    nation = cohort_example_truth() if kind == "cohort" else example_truth()
    truth = simulate_regions(nation.population, len(_DISTRICTS), _SEED)
    provinces = np.repeat(list(_PROVINCES), len(_DISTRICTS) // len(_PROVINCES))
    names = pd.DataFrame({"province": provinces, "district": _DISTRICTS})
    table = count_regions(truth, names, {year: year - _FIRST_YEAR for year in _CENSUS_YEARS}, _SEED)
    is_missed = (table["district"] == _MISSED) & (table["year"] == _YEAR_MISSED)
    table["count"] = (table["count"] * np.where(is_missed, _SHARE_COUNTED, 1)).round()
    is_former = table["district"].isin(_SPLIT) & (table["year"] < _YEAR_OF_SPLIT)
    table["district"] = table["district"].mask(is_former, _FORMER_NAME)
    table = table.groupby(list(table.columns[:-1]), dropna=False, sort=False, as_index=False).sum()
    boundaries = pd.DataFrame({"old": _FORMER_NAME, "new": _SPLIT})
    return Example(table, boundaries, _geojson(), truth)


def _geojson() -> dict[str, Any]:
    """A patchwork in the open ocean, with each province's districts in a block of four."""
    corners = np.stack(np.meshgrid(*[np.arange(5.0)] * 2, indexing="ij"), axis=-1)
    corners = (corners + np.random.default_rng(_SEED).uniform(-0.3, 0.3, corners.shape)).round(2)
    places = [np.add(corner, divmod(at, 2)) for corner in _PROVINCES.values() for at in range(4)]
    around = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
    features = [
        {
            "type": "Feature",
            "properties": {"district": name, "source": "simulated"},
            "geometry": {"type": "Polygon", "coordinates": [corners[*(place + around).T].tolist()]},
        }
        for name, place in zip(_DISTRICTS, places, strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}
