"""Everything that the likelihood sees."""

from dataclasses import dataclass

import pandas as pd

from ._census import census_rows
from ._deaths import death_rows
from ._grid import Grid
from ._left_out import LeftOut
from ._settings import Hump, ModelSettings

_ADULT_AGE = 15


@dataclass(frozen=True, eq=False)
class Observations:
    """The rows that a fit uses. An absent source has an empty table with the same columns.

    Times are in steps after N(0), between 0 and T. The three tables of deaths are by sex, have
    `sex`, `age_start`, `age_end` (at most `oldest_age + 1`), `year_start` and `year_end`, and give
    their window as `period_start` and `period_end`.

    Attributes:
        census: `year`, `sex` (which may be "both"), `age_start`, `age_end` (NaN if open), `count`
            (above zero) and `position`, the time. `Grid.shares` gives the groups that a row covers.
        siblings: Also `survey`, `tips_start`, `tips_end` (at most 15), `deaths` and `person_years`
            (above zero).
        probabilities: Also `survey`, `tips_start`, `tips_end`, `q`, `q_lower` and `q_upper`.
        deaths: Registered deaths; also `deaths` and `person_years` (above zero).
        left_out: `source` (the `[data]` key), `what` (the census or survey), `rows` and `reason`.
    """

    census: pd.DataFrame
    siblings: pd.DataFrame
    probabilities: pd.DataFrame
    deaths: pd.DataFrame
    left_out: pd.DataFrame

    @property
    def single_tips(self) -> bool:
        """Whether any sibling row has a single tips, so that the 15 recall effects are used."""
        return bool((self.siblings["tips_end"] - self.siblings["tips_start"] == 1).any())


def observe(tables: dict[str, pd.DataFrame], model: ModelSettings, grid: Grid) -> Observations:
    """Choose the rows to use. It is an error if no census remains."""
    left_out = LeftOut()
    census = census_rows(tables["census"], model, grid, left_out)
    return Observations(census, *death_rows(tables, grid, left_out), left_out.table())


def default_hump(observations: Observations) -> tuple[Hump, str]:
    """The freedom of the mortality hump that the data can identify, and why."""

    def has_adults(rows: pd.DataFrame) -> bool:
        return bool((rows["age_end"] > _ADULT_AGE).any())

    if has_adults(observations.siblings) or has_adults(observations.deaths):
        return "walk", "there are adult deaths by age"
    if has_adults(observations.probabilities):
        return "level", "adult deaths are known only as probabilities"
    return "prior", "there are no data on adult deaths, whose rates are mostly the prior's"
