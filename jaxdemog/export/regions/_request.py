"""What is to be exported of some regions."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import InputError, did_you_mean
from ...regions import Regions
from .._request import Codes, codes_of

_GROUP_WIDTH = 5


class People(NamedTuple):
    """One level's population: `values` is `[regions, years, sexes, groups]`."""

    values: np.ndarray
    years: np.ndarray
    starts: np.ndarray

    def in_fives(self, open_age: float = np.inf) -> "People":
        """From single ages or five-year groups. Steps of two years give groups of ten."""
        kept = (self.starts % _GROUP_WIDTH == 0) & (self.starts <= open_age)
        sums = np.add.reduceat(self.values, np.flatnonzero(kept), axis=-1)
        return People(sums, self.years, self.starts[kept])


@dataclasses.dataclass(frozen=True)
class RegionsRequest:
    """The options are those of `write_export`. `notes` gains what the user should be told."""

    result: Regions
    scenario: str | None = None
    year: int | None = None
    code: str | None = None
    pcode: str | None = None
    notes: list[str] = dataclasses.field(default_factory=list)

    def __post_init__(self) -> None:
        known = self.result.summary["scenarios"]
        if self.scenario is not None and self.scenario not in known:
            advice = (
                did_you_mean(self.scenario, known) or f" They have {', '.join(known) or 'none'}."
            )
            raise InputError(f"The regions have no scenario {self.scenario!r}.{advice}")

    @property
    def name(self) -> str:
        return self.result.summary["name"]

    @property
    def levels(self) -> range:
        return range(1, len(self.result.summary["levels"]) + 1)

    def codes(self) -> Codes:
        return codes_of([self.name], self.code, self.notes)

    def one_scenario(self) -> str | None:
        """The one that was asked for, or else the first. None if the nation was a fit."""
        known = self.result.summary["scenarios"]
        scenario = self.scenario or next(iter(known), None)
        self.notes.extend([f"The scenario is {scenario}."] * (len(known) > 1))
        return scenario

    def regions(self, level: int) -> pd.DataFrame:
        table = self.result.tables["regions"]
        return table[table["level"] == level].astype(object).reset_index(drop=True)

    def table(self, name: str, level: int, scenario: str | None) -> pd.DataFrame:
        table = self.result._at_level(name, level)
        return table if scenario is None else table[table["scenario"] == scenario]

    def people(self, level: int, scenario: str | None, column: str) -> People:
        table = self.table("population", level, scenario)
        years, starts = table["year"].unique(), table["age_start"].unique()
        return People(
            table[column].to_numpy().reshape(-1, len(years), 2, len(starts)), years, starts
        )

    def require_five_year_groups(self) -> None:
        if _GROUP_WIDTH % self.result.summary["step"]:
            raise InputError(
                "This format has five-year groups, and the fit has steps of two years."
            )
