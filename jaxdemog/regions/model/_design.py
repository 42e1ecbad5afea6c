"""How latents become log shares, and log shares a census's rows. It is the same in every region.

With z the log of a region's share of its parent, by sex, age group a and date t:

    z[a + 1, t + 1] = z[a, t] + migration[a, t]
    z[0, t + 1]     = sum over a of mothers[a, t] z[women, a, t] + births[t]

The open group is a mean of itself and the group below, weighted by their people. All of it is
linear, so each part has one covariance among the rows, which is built once.
"""

import dataclasses
import functools
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ._parts import PARTS, CountError, Departure, Part


@dataclasses.dataclass(frozen=True, eq=False)
class Lexis:
    """The dates and age groups of the model, with the nation's people as weights.

    Attributes:
        start: The first date, as a decimal year.
        step: The years between dates, and the width of a group.
        people: `[dates, sexes, groups]`. The last group is open.
        mothers: `[dates - 1, groups]`, the share of each period's births by the mother's age.
    """

    start: float
    step: int
    people: np.ndarray
    mothers: np.ndarray

    @property
    def ages(self) -> np.ndarray:
        """Where each group starts."""
        return self.step * np.arange(self.people.shape[-1], dtype=np.float64)

    def within(self, age_start: np.ndarray, age_end: np.ndarray) -> np.ndarray:
        """`[ranges, groups]`, the share of each group in each range of ages. NaN ends none."""
        end = np.nan_to_num(age_end, nan=np.inf)[:, None]
        overlap = np.minimum(end, self.ages + self.step) - np.maximum(age_start[:, None], self.ages)
        return np.maximum(overlap, 0) / self.step

    def counted(self, rows: pd.DataFrame) -> np.ndarray:
        """`[dates, rows, sexes, groups]`, the nation's people that each row counts on its day."""
        position = np.round((rows["date"].to_numpy() - self.start) / self.step, 9)
        dates = np.maximum(1 - np.abs(np.arange(len(self.people))[:, None] - position), 0)
        sexes = np.stack([rows["sex"].isin([sex, "both"]) for sex in ("female", "male")], axis=1)
        ages = self.within(rows["age_start"].to_numpy(), rows["age_end"].to_numpy())
        cells = sexes[:, :, None] * ages[:, None]
        return dates[:, :, None, None] * cells * self.people[:, None]


class Design:
    """The response of the log shares, and of some rows, to latents of standard deviation 1.

    The latents are those of the start, and then for each period the shocks to the coefficients of
    the patterns of change. The log shares of a date are flat, over sexes and then groups.

    Args:
        rows: Of all censuses: `census` (its number), `date`, `sex`, `age_start` and `age_end`.

    Attributes:
        parts: The departures, and then the errors.
        part_of: The number of each latent's part.
        to_rows: `[rows, latents]`. A row is the mean of its cells, weighted by their people.
    """

    def __init__(self, lexis: Lexis, rows: pd.DataFrame, parts: Sequence[Part] = PARTS) -> None:
        self.lexis, self.rows = lexis, rows
        self.departures = [part for part in parts if isinstance(part, Departure)]
        self.errors = [part for part in parts if isinstance(part, CountError)]
        self.parts: list[Part] = [*self.departures, *self.errors]
        self._ages = lexis.ages + (lexis.step - 1) / 2

        roots = [part.over_cells(self._ages) for part in self.departures]
        numbers = np.repeat(np.arange(len(roots)), [root.shape[-1] for root in roots])
        patterns = np.concatenate(roots, axis=-1)
        moves = np.array([part.moves for part in self.departures])[numbers]
        starts, changes = moves == "start", moves != "start"
        self._start = patterns[..., starts].reshape(-1, starts.sum())
        # By the age that a cohort reaches, the newborn first.
        newborn = patterns[:, :1] * (moves == "births")
        migrants = patterns * (moves == "migration") * lexis.step
        self._changes = np.concatenate([newborn, migrants], axis=1)[..., changes]
        kept = np.array([part.persistence(lexis.step) for part in self.departures])
        self._persistence = kept[numbers[changes]]
        self._until = np.array([part.until for part in self.departures])[numbers[changes]]
        self.part_of = np.append(numbers[starts], np.tile(numbers[changes], len(lexis.mothers)))

        weights = lexis.counted(rows)
        weights /= weights.sum(axis=(0, 2, 3), keepdims=True)
        self._cells = weights.sum(axis=0)
        self.to_rows = self._slopes(weights.reshape(*weights.shape[:2], -1))

    def _period(self, period: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The next log shares' slopes in the last and in the coefficients, and the shocks' sd."""
        people, groups = self.lexis.people[period], len(self._ages)
        last = np.eye(2 * groups).reshape(2, groups, -1)
        newborn = np.broadcast_to(self.lexis.mothers[period] @ last[0], (2, 1, 2 * groups))
        moved = np.concatenate([np.concatenate([newborn, last], axis=1), self._changes], axis=-1)
        oldest = people[:, -2:] / people[:, -2:].sum(axis=1, keepdims=True)
        moved[:, -2] = np.einsum("sa,sal->sl", oldest, moved[:, -2:])
        ageing, inflow = np.split(moved[:, :-1].reshape(2 * groups, -1), [2 * groups], axis=1)
        inflow = inflow * (self.lexis.start + (period + 0.5) * self.lexis.step < self._until)
        # The coefficients start with their stationary variance, and keep it.
        return ageing, inflow, np.sqrt(1 - self._persistence**2 * (period > 0))

    def log_shares(self, latents: np.ndarray) -> Iterator[np.ndarray]:
        """For each date in turn, `[cells, columns]` from `[latents, columns]`."""
        first, shocks = np.split(latents, [self._start.shape[1]])
        shocks = shocks.reshape(len(self.lexis.mothers), len(self._persistence), latents.shape[1])
        state, coefficients = self._start @ first, np.zeros_like(shocks[0])
        yield state
        for period, shock in enumerate(shocks):
            ageing, inflow, scale = self._period(period)
            coefficients = self._persistence[:, None] * coefficients + scale[:, None] * shock
            yield (state := ageing @ state + inflow @ coefficients)

    def _slopes(self, weights: np.ndarray) -> np.ndarray:
        """The transpose of `log_shares`, for sums with the weights `[dates, sums, cells]`."""
        state, coefficients = weights[-1], np.zeros((weights.shape[1], len(self._persistence)))
        shocks = []
        for period in range(len(weights) - 1)[::-1]:
            ageing, inflow, scale = self._period(period)
            coefficients = self._persistence * coefficients + state @ inflow
            shocks.append(scale * coefficients)
            state = state @ ageing + weights[period]
        return np.hstack([state @ self._start, *shocks[::-1]])

    def prior_covariances(self, sds: np.ndarray) -> Iterator[np.ndarray]:
        """For each date in turn, `[cells, cells]`, from each part's standard deviation."""
        first, later = np.split(sds[self.part_of] ** 2, [self._start.shape[1]])
        variances = later[: len(self._persistence)]
        among = self._start * first @ self._start.T
        with_coefficients = np.zeros((len(among), len(variances)))
        yield among
        for period in range(len(self.lexis.mothers)):
            ageing, inflow, _ = self._period(period)
            carried = ageing @ with_coefficients * self._persistence
            with_coefficients = carried + inflow * variances
            among = ageing @ among @ ageing.T + with_coefficients @ inflow.T + inflow @ carried.T
            yield among

    @functools.cached_property
    def covariances(self) -> np.ndarray:
        """`[parts, rows, rows]`, each part's for a standard deviation of 1."""
        roots = (self.to_rows[:, self.part_of == n] for n in range(len(self.departures)))
        errors = (part.covariance(self.rows, self._cells, self._ages) for part in self.errors)
        return np.stack([*(root @ root.T for root in roots), *errors])
