"""All that a model is built from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np

from ...tables import Table
from ..sources import Observations
from ..specification import Grid, Hump, Settings

REVISION = 3
"""The format of a stored fit, and with it the layout of a new fit's tables."""


class Priors(Protocol):
    """A model's prior means: a dataclass of arrays, which is stored field by field."""

    @property
    def base_population(self) -> np.ndarray: ...

    @property
    def srb(self) -> np.ndarray: ...

    def rates(self, grid: Grid) -> tuple[np.ndarray, ...]:
        """Survival, fertility, migration and sex ratio at birth, as `project` takes them."""


@dataclass(frozen=True, eq=False)
class Inputs:
    """A reconstruction's checked inputs. `prepare(settings, tables)` makes the rest again.

    Attributes:
        settings: As configured, with a `name` and the model's defaults.
        tables: The tidy tables that were read, by `[data]` key.
        grid: Ages, periods and sexes.
        priors: The prior means, of the model's own type.
        observations: The rows used, and what was left out.
        hump: The setting, or its default for these data. Only the spline model reads it.
        notes: Sentences on how the grid and the priors were made.
        advice: Those of the notes that a user should see without looking for them.
        revision: The format in which the fit was first stored. Its tables keep that layout.
    """

    settings: Settings
    tables: Mapping[str, Table]
    grid: Grid
    priors: Priors
    observations: Observations
    hump: Hump
    notes: tuple[str, ...]
    advice: tuple[str, ...] = ()
    revision: int = REVISION

    def with_model_settings(self, **changes: Any) -> Self:
        """The same priors and observations, under other settings of `[model]`."""
        model = self.settings.model.model_copy(update=changes)
        return replace(self, settings=self.settings.model_copy(update={"model": model}))
