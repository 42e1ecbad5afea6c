"""What the examples share: an invented country's published estimates."""

import tomllib
from typing import Any

import numpy as np
import pandas as pd

from ...demography import SEXES


def configured(text: str, tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    """A configuration with these tables in place of its files."""
    configuration = tomllib.loads(text)
    given = {key: table.copy() for key, table in tables.items()}
    configuration["data"] = given | {"srb": configuration["data"]["srb"]}
    return configuration


def prior_tables() -> dict[str, pd.DataFrame]:
    """Five-year estimates of a young population whose fertility and child mortality fall."""
    base = cells(year=[1960], sex=SEXES, age_start=range(0, 95, 5))
    age = base["age_start"]
    base["age_end"] = (age + 5).where(age < age.max())
    base["count"] = (420_000 * np.exp(-0.033 * age - (age / 68) ** 5)).round()

    fertility = cells(year_start=range(1960, 2025, 5), age_start=range(15, 50, 5))
    year, age = fertility["year_start"], fertility["age_start"]
    fertility.insert(1, "year_end", year + 5)
    fertility["age_end"] = age + 5
    total = 3.2 + 3.6 / (1 + np.exp((year - 1992) / 8))
    shares = np.array([0.11, 0.23, 0.24, 0.2, 0.135, 0.065, 0.02])
    fertility["rate"] = (total * shares[(age - 15) // 5] / 5).round(5)

    under5 = cells(sex=SEXES, year_start=range(1960, 2025, 5))
    under5["year_end"] = under5["year_start"] + 5
    level = np.where(under5["sex"] == "female", 0.18, 0.2)
    under5["q5"] = (level * np.exp(-0.022 * (under5["year_start"] - 1960))).round(5)
    return {"base_population": base, "fertility": fertility, "under5": under5}


def cells(**margins: Any) -> pd.DataFrame:
    """Every combination of the margins, the last running fastest."""
    index = pd.MultiIndex.from_product(list(margins.values()), names=list(margins))
    return index.to_frame(index=False)


def bell(x: Any, centre: float, width: float) -> Any:
    return np.exp(-0.5 * ((x - centre) / width) ** 2)
