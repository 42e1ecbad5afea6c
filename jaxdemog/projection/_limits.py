"""Limits from draws, and tables that hold them."""

import numbers
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from .._errors import InputError
from ..laplace.execution import map_on_spare_core
from ..reconstruction.models import cross, sex_labels

# So many columns are turned into rows at a time, which then stay within the processor's cache.
_COLUMNS_AT_ONCE = 128
# Fewer give no 95% limits, and more take many gigabytes.
_FEWEST_DRAWS, _MOST_DRAWS = 40, 10_000


def check_draws(draws: int, seed: int) -> None:
    if not isinstance(draws, numbers.Integral) or not _FEWEST_DRAWS <= draws <= _MOST_DRAWS:
        raise InputError(
            f"The limits take {_FEWEST_DRAWS} to {_MOST_DRAWS:,} draws, not {draws!r}."
        )
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"The seed must be a whole number from 0, not {seed!r}.")


def limits_of_draws(chunks: Sequence[np.ndarray], level: float) -> np.ndarray:
    """The lower and upper quantile of some arrays' first axes together, as `numpy.quantile` has it.

    Sorting whole rows is several times as quick as that function's selection.
    """
    flat = [each.reshape(len(each), -1) for each in chunks]
    count = sum(map(len, flat))
    below, share = np.divmod((count - 1) * np.array([1 - level, 1 + level]) / 2, 1)
    below = below.astype(int)

    def of_columns(start: int) -> np.ndarray:
        columns = np.vstack([each[:, start : start + _COLUMNS_AT_ONCE] for each in flat])
        rows = np.ascontiguousarray(columns.T)
        rows.sort()
        low, high = rows[:, below], rows[:, np.minimum(below + 1, count - 1)]
        # NaN sorts last, and must not pass for a large number.
        return np.where(np.isnan(rows[:, -1:]), np.nan, low + share * (high - low))

    found = map_on_spare_core(of_columns, range(0, flat[0].shape[1], _COLUMNS_AT_ONCE))
    return np.vstack(found).T.reshape(2, *chunks[0].shape[1:])


def with_limits(labels: pd.DataFrame, values: np.ndarray) -> pd.DataFrame:
    """The first axis of `values` has the estimate, the lower limit and the upper."""
    estimate, lower, upper = values.reshape(3, -1)
    return labels.assign(estimate=estimate, lower=lower, upper=upper)


def indicator_table(
    values: Mapping[str, np.ndarray], years: np.ndarray, sexes: Sequence[str]
) -> pd.DataFrame:
    """From arrays `[3, years, sexes]` as for `with_limits`, which may lack the last of either."""
    dates, with_both = pd.DataFrame({"year": years}), sex_labels(sexes)
    tables = [
        with_limits(
            cross(dates[: each.shape[1]], with_both[: each.shape[2]]).assign(indicator=name), each
        )
        for name, each in values.items()
    ]
    return pd.concat(tables, ignore_index=True)


def stacked_by_scenario(
    tables: Mapping[str, Mapping[str, pd.DataFrame]],
) -> dict[str, pd.DataFrame]:
    """From each scenario's tables to tables with the column `scenario` first."""
    return {
        key: pd.concat({name: own[key] for name, own in tables.items()}, names=["scenario"])
        .reset_index("scenario")
        .reset_index(drop=True)
        for key in next(iter(tables.values()))
    }
