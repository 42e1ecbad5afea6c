"""Projecting one fit."""

import importlib.metadata
import numbers
import os
import time
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from .._errors import InputError
from .._runtime.precision import in_float64
from ..reconstruction import Reconstruction
from ._assumptions import assumptions, refuse_missed_migrants
from ._draws import Tabulator
from ._future_priors import future_priors
from ._limits import check_draws, stacked_by_scenario
from ._result import Projection, future_of
from ._scenarios import Scenarios, chosen_scenarios
from ._store import FORMAT, KIND, Stored
from ._uncertainty import MOST_YEARS, Spread

LAST_YEAR = 2100
_LIMITS = ["lower", "upper"]


@in_float64
def project(
    fit: Reconstruction | str | os.PathLike[str],
    to: int,
    *,
    variants: str | Iterable[str] | None = None,
    scenarios: Scenarios | None = None,
    draws: int = 1000,
    seed: int = 0,
    on_progress: Callable[[str], None] = lambda _: None,
) -> Projection:
    """Project a fit from joint draws of its last population and rates. The fit is not changed.

    Args:
        fit: A reconstruction, or its folder.
        to: The year of the last population, up to 2100.
        variants: The UN's, by name. By default medium, low and high; or with `scenarios`, medium.
        scenarios: Your own, as a TOML file or a mapping of the same shape.
        draws: How many trajectories give the limits.
        seed: Of their random numbers, which all scenarios share.
        on_progress: Called with a phrase as each stage begins.

    Raises:
        InputError: For bad input, or a scenario that cannot be met.
    """
    began, chosen = time.perf_counter(), chosen_scenarios(variants, scenarios)
    check_request(to, draws, seed)
    fit = fit if isinstance(fit, Reconstruction) else Reconstruction.load(fit)
    fit._require_success("cannot be projected")
    first = int(fit.inputs.grid.years[-1])
    if not first < to < first + MOST_YEARS:
        raise InputError(
            f"The fit's last population is that of {first}, so project to a year from {first + 1} "
            f"to {min(LAST_YEAR, first + MOST_YEARS - 1)}, not {to}."
        )
    on_progress("drawing the last population and rates")
    notes: list[str] = []
    # It runs for a year more, so that the last year has its rates too.
    priors, fitted = future_priors(fit.inputs, to + 1, notes), fit._accounts()
    crude = fitted.net_migrants.sum(axis=1) / fitted.population[:-1].sum(axis=(1, 2))
    if (fitted.population[-1] < 0).any():
        raise InputError("The fit ends with a negative population, and cannot be projected.")
    spread = Spread.of(priors, fitted.population[-1], crude)
    future = future_of(fit, priors, spread, draws, seed)
    medium, years = future.central(future.medium), future.years + 1

    # Every scenario is checked before the long work on any.
    assumed = [assumptions(name, each, future, fitted, medium) for name, each in chosen.items()]
    central = list(map(future.central, assumed))
    for each in zip(chosen, assumed, central, strict=True):
        refuse_missed_migrants(*each, years)
    tables, tabulate = {}, Tabulator(future.draws, years, fit.summary["level"])
    for number, name in enumerate(chosen):
        on_progress(f"{name}, scenario {number + 1} of {len(chosen)}")
        tables[name] = _from_the_fit_to(to, fit, tabulate(assumed[number], central[number]))
    summary = {
        "kind": KIND,
        "format_version": FORMAT,
        "jaxdemog_version": importlib.metadata.version("jaxdemog"),
        "name": fit.summary["name"],
        "first_year": first,
        "last_year": int(to),
        "reference": fit.inputs.grid.reference,
        "scenarios": {name: each.in_words() for name, each in chosen.items()},
        "draws": int(draws),
        "seed": int(seed),
        "level": fit.summary["level"],
        "seconds": time.perf_counter() - began,
        "notes": notes,
        "warnings": list(fit.summary["warnings"]),
    }
    return Projection(
        summary, stacked_by_scenario(tables), fit, Stored(priors, spread, assumed, central)
    )


def _from_the_fit_to(
    last: int, fit: Reconstruction, tables: dict[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    """The first populations keep the limits that the fit has published."""
    cut = {name: rows[rows["year"] <= last].copy() for name, rows in tables.items()}
    cut["components"].loc[
        cut["components"]["year"] == last, ["births", "deaths", "net_migrants"]
    ] = np.nan
    for name in cut.keys() & fit.tables.keys() - {"components"}:
        rows, known = cut[name], fit.tables[name].dropna(subset="lower")
        labels = [each for each in rows if each not in ("estimate", *_LIMITS)]
        limits = rows[labels].merge(known, how="left")[_LIMITS].to_numpy()
        rows[_LIMITS] = np.where(np.isnan(limits), rows[_LIMITS], limits)
    return cut


def check_request(to: int, draws: int, seed: int) -> None:
    check_draws(draws, seed)
    if not isinstance(to, numbers.Integral) or to > LAST_YEAR:
        raise InputError(f"A projection ends in a whole year up to {LAST_YEAR}, and not in {to!r}.")
