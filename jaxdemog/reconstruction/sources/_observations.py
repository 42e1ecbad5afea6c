"""The list of sources, and the rows that a fit uses of each."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from ..specification import Grid, Hump, ModelSettings
from ._census import CENSUS
from ._left_out import LeftOut
from ._registered_deaths import RegisteredDeaths
from ._sibling_probabilities import SiblingProbabilities
from ._siblings import Siblings
from ._source import Selection, Source
from ._undercount import Undercount

SOURCES: dict[str, Source] = {
    source.name: source
    for source in (CENSUS, Siblings(), SiblingProbabilities(), RegisteredDeaths(), Undercount())
}
"""Every source. One may leave out rows because of those before it."""

_ADULT_AGE = 15
_WHY_HUMP: dict[Hump, str] = {
    "walk": "there are adult deaths by age",
    "level": "adult deaths are known only as probabilities",
    "prior": "there are no data on adult deaths, whose rates are mostly the prior's",
}


@dataclass(frozen=True, eq=False)
class Observations:
    """The rows that a fit uses.

    Attributes:
        rows: By the name of each source that has any, in the columns that it describes.
        left_out: `source` (the `[data]` key), `what` (the census or survey), `rows` and `reason`.
    """

    rows: Mapping[str, pd.DataFrame]
    left_out: pd.DataFrame

    def of(self, name: str) -> pd.DataFrame:
        """A source's rows, or an empty table with its columns."""
        if name in self.rows:
            return self.rows[name]
        types = {key: str if key in ("survey", "sex") else float for key in SOURCES[name].columns}
        return pd.DataFrame(columns=list(types)).astype(types)

    def by_source(self) -> Iterator[tuple[Source, pd.DataFrame]]:
        """Each source that has rows, with them."""
        return ((source, self.rows[name]) for name, source in SOURCES.items() if name in self.rows)

    def occasions(self, name: str) -> pd.Series:
        """The census or survey that each of a source's rows belongs to."""
        return SOURCES[name].occasions(self.of(name))

    @staticmethod
    def title(name: str) -> str:
        """A source's name in words."""
        return SOURCES[name].title if name in SOURCES else name

    @property
    def census(self) -> pd.DataFrame:
        return self.of("census")

    @property
    def siblings(self) -> pd.DataFrame:
        return self.of("siblings")

    @property
    def probabilities(self) -> pd.DataFrame:
        return self.of("sibling_probabilities")

    @property
    def deaths(self) -> pd.DataFrame:
        return self.of("deaths")

    @property
    def single_tips(self) -> bool:
        """Whether any sibling row has a single tips, so that the 15 recall effects are used."""
        return Siblings.has_single_tips(self.siblings)

    def with_rows(self, **rows: pd.DataFrame) -> "Observations":
        """These observations, with other rows for some sources."""
        kept = {name: each for name, each in {**self.rows, **rows}.items() if len(each)}
        return Observations(kept, self.left_out)


def observe(
    tables: Mapping[str, pd.DataFrame], model: ModelSettings, grid: Grid, notes: list[str]
) -> Observations:
    """Choose the rows to use. It is an error if no census remains."""
    used: dict[str, pd.DataFrame] = {}
    selection = Selection(model, grid, LeftOut(), used, notes)
    for name, source in SOURCES.items():
        if name in tables and len(rows := source.select(tables[name], selection)):
            used[name] = rows[list(source.columns)].reset_index(drop=True)
    return Observations(used, selection.left_out.table())


def default_hump(observations: Observations) -> tuple[Hump, str]:
    """The freedom of the mortality hump that the data can identify, and why."""
    identified = {"prior"} | {
        source.hump
        for source, rows in observations.by_source()
        if source.hump != "prior" and (rows["age_end"] > _ADULT_AGE).any()
    }
    return next((hump, why) for hump, why in _WHY_HUMP.items() if hump in identified)
