"""The rows that a fit uses of each of its model's sources."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from ..specification import Grid, Hump, ModelSettings
from ._left_out import LeftOut
from ._source import Selection, Source
from ._surveys import RECALLED_CELL, has_single_tips
from ._windows import WINDOW

_ADULT_AGE = 15
_COLUMNS_OF_ANY = (*RECALLED_CELL, *WINDOW, "deaths", "person_years")
_WHY_HUMP: dict[Hump, str] = {
    "walk": "there are adult deaths by age",
    "level": "adult deaths are known only as probabilities",
    "prior": "there are no data on adult deaths, whose rates are mostly the prior's",
}


@dataclass(frozen=True, eq=False)
class Observations:
    """The rows that a fit uses.

    Attributes:
        sources: Those of the model, by name.
        rows: By the name of each source that has any, in the columns that it describes.
        left_out: `source` (the `[data]` key), `what` (the census or survey), `rows` and `reason`.
    """

    sources: Mapping[str, Source]
    rows: Mapping[str, pd.DataFrame]
    left_out: pd.DataFrame

    def of(self, name: str) -> pd.DataFrame:
        """A source's rows, or an empty table with its columns."""
        if name in self.rows:
            return self.rows[name]
        columns = self.sources[name].columns if name in self.sources else _COLUMNS_OF_ANY
        types = {key: str if key in ("survey", "sex") else float for key in columns}
        return pd.DataFrame(columns=list(types)).astype(types)

    def by_source(self) -> Iterator[tuple[Source, pd.DataFrame]]:
        """Each source that has rows, with them."""
        return ((each, self.rows[name]) for name, each in self.sources.items() if name in self.rows)

    def title(self, name: str) -> str:
        """A source's name in words."""
        return self.sources[name].title if name in self.sources else name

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
        return has_single_tips(self.siblings)

    def with_rows(self, **rows: pd.DataFrame) -> "Observations":
        """These observations, with other rows for some sources."""
        kept = {name: each for name, each in {**self.rows, **rows}.items() if len(each)}
        return Observations(self.sources, kept, self.left_out)


def observe(
    sources: Mapping[str, Source],
    tables: Mapping[str, pd.DataFrame],
    model: ModelSettings,
    grid: Grid,
    notes: list[str],
) -> Observations:
    """Choose the rows to use. A source may leave out rows because of those before it."""
    used: dict[str, pd.DataFrame] = {}
    selection = Selection(model, grid, LeftOut(), tables, used, notes)
    for name, source in sources.items():
        if name in tables and len(rows := source.select(tables[name], selection)):
            used[name] = rows[list(source.columns)].reset_index(drop=True)
    return Observations(sources, used, selection.left_out.table())


def default_hump(observations: Observations) -> tuple[Hump, str]:
    """The freedom of the mortality hump that the data can identify, and why."""
    identified = {"prior"} | {
        source.hump
        for source, rows in observations.by_source()
        if source.hump != "prior" and (rows["age_end"] > _ADULT_AGE).any()
    }
    return next((hump, why) for hump, why in _WHY_HUMP.items() if hump in identified)
