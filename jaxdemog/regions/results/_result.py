"""Finished estimates for regions."""

import dataclasses
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._runtime.precision import in_float64
from ._store import read_regions_folder, write_regions
from ._tables import table_name


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Regions:
    """A nation's people, shared out among its regions. docs/regions.md describes the tables.

    Attributes:
        summary: The content of `summary.json`: the levels, the censuses and any warnings.
        tables: By name, as the CSV files are.
    """

    summary: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    _shapes: Mapping[str, Any] | None = None
    _draw: Callable[[int, str | None, int], np.ndarray] | None = None

    @property
    def population(self) -> pd.DataFrame:
        """That of the smallest regions."""
        return self.tables["population"].copy()

    @property
    def indicators(self) -> pd.DataFrame:
        """Those of the smallest regions."""
        return self.tables["indicators"].copy()

    def __repr__(self) -> str:
        counts = " and ".join(f"{level['regions']:,}" for level in self.summary["levels"])
        return f"<Regions of {self.summary['name']!r}: {counts}>"

    @in_float64
    def population_draws(
        self, draws: int = 100, *, scenario: str | None = None, seed: int = 0
    ) -> np.ndarray:
        """Joint draws, `[draws, regions, years, sexes, ages]`, in the order of the table `regions`.

        In each, the regions of every level add up to the nation's draw of the same number. Ages
        are the nation's own. Estimates that were opened from a folder have no draws.

        Args:
            scenario: Of a projection. By default, its first.
            seed: That of the shares. The nation's draws have the seed of the estimates.
        """
        if draws < 1:
            raise InputError(f"The number of draws must be at least 1, not {draws}.")
        if self._draw is None:
            raise InputError("A folder of regions keeps no draws. Call reconstruct_regions again.")
        return self._draw(draws, scenario, seed)

    def save(
        self, folder: str | os.PathLike[str], *, extra_files: Mapping[str, str] | None = None
    ) -> None:
        """Write them whole or not at all. They replace earlier regions, and no other file.

        Args:
            folder: Where to. It need not exist.
            extra_files: The text of more files to write with them, by name.
        """
        write_regions(Path(folder), self.summary, self.tables, self._shapes, extra_files or {})

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Open saved regions. They need neither the nation's folder nor any computation."""
        return cls(*read_regions_folder(Path(folder)))

    def _at_level(self, table: str, level: int) -> pd.DataFrame:
        return self.tables[table_name(table, level, len(self.summary["levels"]))]
