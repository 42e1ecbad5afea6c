"""What is asked of a worker, and what it sends back. Neither refers to any file."""

import dataclasses
import hashlib
import importlib.metadata
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..laplace import Status, Uncertainty
from ..reconstruction.inputs import Settings
from ..reconstruction.results import HoldOut
from ..tables import Table

SUCCESSES = tuple(status.value for status in Status if status.succeeded)
NO_DATA = "no_data"  # A place that the downloads do not cover, which is no failure.


@dataclasses.dataclass(frozen=True)
class Options:
    """The choices outside the configuration that shape a country's results."""

    optimise: bool
    uncertainty: Uncertainty
    hold_out: HoldOut | None
    report: bool
    draws: int
    seed: int


@dataclasses.dataclass(frozen=True, eq=False)
class Job:
    """One country's settings and tidy tables, with notes on the tables that lack it."""

    country: str
    settings: Settings
    tables: Mapping[str, Table]
    notes: tuple[str, ...]

    @property
    def kind(self) -> str:
        """Jobs of one kind mostly share their compiled programs."""
        return repr((self.settings.model.model_dump(exclude={"census_dates"}), sorted(self.tables)))

    def fingerprint(self, options: Options) -> str:
        """A digest of all that the results depend on, and not of where in which file it was."""
        content = [
            importlib.metadata.version("jaxdemog"),
            self.settings.model_dump(mode="json"),
            dataclasses.asdict(options),
            {
                key: table.rows.drop(columns=["file", "row"], errors="ignore").to_csv(index=False)
                for key, table in self.tables.items()
            },
        ]
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


class Outcome(NamedTuple):
    """A country's row of `summary.csv`, and the content of its folder if it has one."""

    row: dict[str, Any]
    files: Mapping[str, bytes] = {}


def failure(country: str, status: str, message: str) -> Outcome:
    """The outcome of a country that has no fit."""
    return Outcome({"country": country, "converged": False, "status": status, "message": message})
