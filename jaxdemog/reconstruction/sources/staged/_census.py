"""Censuses, as observations of the projection's state."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from ...._runtime.arrays import AnyArray
from ....laplace import StateObservations
from ...specification import Grid
from ._likelihood import AbstractLogNormal

# Censuses are padded to a multiple of this, so that most countries share a compiled program.
_CENSUSES = 6


class CensusRows(AbstractLogNormal):
    """A count between two steps, where its log is interpolated linearly with `time_weights`."""

    time_weights: AnyArray

    def predict(self, values: Array) -> Array:
        # Masking before the log keeps an end that is not used from spoiling the gradient.
        logs = jnp.log(jnp.where(self.time_weights > 0, values, 1))
        return (self.time_weights * logs).sum()


class Censuses(eqx.Module):
    """Census rows in padded slots: one block of equal length for each date.

    Rows marked in an optional column `held_out` are predicted, but do not enter the likelihood.

    Attributes:
        sex_weights: The share of each sex's log precision in a row's.
    """

    steps: np.ndarray
    design: np.ndarray
    weight: np.ndarray
    log_count: np.ndarray
    time_weights: np.ndarray
    sex_weights: np.ndarray

    def __init__(self, rows: pd.DataFrame, grid: Grid) -> None:
        slot, censuses, length = census_slots(rows, grid)

        def padded(values: np.ndarray) -> np.ndarray:
            result = np.zeros((censuses * length, *values.shape[1:]), dtype=values.dtype)
            result[slot] = values
            return result

        position = rows["position"].to_numpy()
        step = np.minimum(position.astype(int), grid.periods - 1)
        design = grid.cells(rows)
        sexes = design.any(axis=-1)
        self.steps = padded(step)[::length].copy()
        self.design = padded(design).reshape(censuses, length, -1)
        self.weight = padded(1.0 - np.broadcast_to(rows.get("held_out", False), len(rows)))
        self.log_count = padded(np.log(rows["count"].to_numpy(dtype=np.float64)))
        self.time_weights = padded(np.stack([step + 1 - position, position - step], axis=1))
        self.sex_weights = padded(sexes / sexes.sum(axis=1, keepdims=True))

    def observe(self, log_precision_by_sex: Array) -> StateObservations:
        log_precision = jnp.matmul(self.sex_weights, log_precision_by_sex)
        rows = CensusRows(self.weight, self.log_count, log_precision, self.time_weights)
        return StateObservations(self.steps, self.design, rows)


def census_slots(rows: pd.DataFrame, grid: Grid) -> tuple[np.ndarray, int, int]:
    """Each row's slot, the padded number of censuses, and the number of slots for each."""
    dates = rows.groupby("position")
    length = max(len(grid.sexes) * grid.groups, int(dates.size().max()))
    slot = dates.ngroup().to_numpy() * length + dates.cumcount().to_numpy()
    return slot, -(-dates.ngroups // _CENSUSES) * _CENSUSES, length
