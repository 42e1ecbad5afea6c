"""The record of observations that a fit does not use."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..specification import Grid


class LeftOut:
    """Drops rows and remembers why.

    The rows carry two working columns: `what`, the census or survey that each belongs to, and
    `rows`, how many of the user's rows it stands for.
    """

    def __init__(self) -> None:
        self._entries: list[tuple[str, str, int, str]] = []

    def drop(
        self, source: str, rows: pd.DataFrame, unwanted: ArrayLike, reason: str
    ) -> pd.DataFrame:
        """The rows that are not `unwanted`."""
        unwanted = np.asarray(unwanted, dtype=bool)
        if not unwanted.any():
            return rows
        for what, count in rows[unwanted].groupby("what")["rows"].sum().items():
            self._entries.append((source, str(what), int(count), reason))
        return rows[~unwanted]

    def table(self) -> pd.DataFrame:
        """One row for each source, census or survey (`what`) and reason, with a count of `rows`."""
        table = pd.DataFrame(self._entries, columns=["source", "what", "rows", "reason"])
        return table.astype({"rows": int}).sort_values(["source", "what"], ignore_index=True)


def outside_years(grid: Grid) -> str:
    """The reason for leaving out what does not lie wholly between N(0) and N(T)."""
    first, last = grid.years[[0, -1]] + grid.reference
    return f"not within the model's dates, {first:g} to {last:g}"
