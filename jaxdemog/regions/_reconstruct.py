"""Sharing out a nation among its regions."""

import functools
import time
from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np

from .._errors import InputError, did_you_mean
from .._runtime.precision import in_float64
from ..laplace import Status, Step
from ..laplace.hessian import one_blas_thread
from ..reconstruction.results._hold_out import HoldOut, check_hold_out
from ..tables import Source
from ..tables._source import OneSource
from ._nation import Nation, National, Series
from ._prepare import Prepared, prepare
from ._shapes import GeoJSON, match_shapes, read_features
from ._shares import Shares, fit_shares
from ._warnings import warnings_of
from .results import (
    FORMAT,
    KIND,
    AgeGroups,
    Regions,
    census_table,
    labelled_tables,
    predictions,
    share_out,
)

MOST_ROWS = 20_000_000
"""Of all levels' tables of population together, which then take about 2 GB of disk."""
_MOST_ROWS_BY_DEFAULT = 5_000_000
_MOST_NUMBERS_DRAWN = 250_000_000


class NotConverged(RuntimeError):
    """The search for the regions' standard deviations failed, so there are no estimates."""


@in_float64
def reconstruct_regions(
    nation: National,
    table: Source,
    *,
    boundaries: OneSource | None = None,
    geojson: GeoJSON | None = None,
    first_year: int | None = None,
    last_year: int | None = None,
    ages: Literal["single", "groups"] | None = None,
    hold_out: HoldOut | None = None,
    believe: Iterable[str] = (),
    rescale: bool = False,
    seed: int = 0,
    on_progress: Callable[[str], None] = lambda _: None,
) -> Regions:
    """Estimate regions by sex, age and year, so that they add up to the nation.

    Args:
        nation: A fit or a projection, or its folder.
        table: Censuses with a column `region`: a DataFrame, a path, or a list of these.
        boundaries: A table with the columns `old` and `new`, where regions have changed.
        geojson: The regions' shapes for the report's map, as a path or a parsed dict.
        first_year: Of the results. By default, that of the first census or of the projection.
        last_year: Of the results. By default, the nation's last.
        ages: Of the table `population`. By default single, unless that makes over 5 million rows.
        hold_out: A census to predict and not use: "last", "middle" (the last but one) or a year.
        believe: Regions whose sudden changes are real, and not a census's fault.
        rescale: Accept a table whose total is far from the nation's, such as a sample.
        seed: Of the draws behind the limits.
        on_progress: Called with a phrase at each stage.

    Raises:
        InputError: If a table cannot be used, or the results would pass a limit on their size.
        RuntimeError: If the fit does not converge.
    """
    started = time.perf_counter()
    check_hold_out(hold_out)
    if ages not in (None, "single", "groups"):
        raise InputError(f'ages is "single" or "groups", not {ages!r}.')
    on_progress("reading")
    features = None if geojson is None else read_features(geojson)
    whole = Nation.of(nation, seed)
    prepared = prepare(
        whole, table, boundaries, hold_out=hold_out, believe=believe, rescale=rescale
    )
    places, counts, tree = prepared[:3]
    shapes = features and match_shapes(features, places.directory, places.warnings)
    every = _series_wanted(whole, places.censuses[0].date, first_year, last_year)
    groups = _age_groups(whole, every, tree.regions - 1, ages, places.notes)

    def on_step(level: int, step: Step) -> None:
        which = f"level {level}, " if places.directory.depth > 1 else ""
        on_progress(f"{which}step {step.number}, objective {step.objective:.2f}")

    with one_blas_thread():
        shares = fit_shares(
            whole,
            tree,
            counts,
            used=prepared.used,
            last_date=every[-1].years[-1] + whole.grid.reference,
            believed=prepared.believed,
            on_step=on_step,
        )
        if shares.status != Status.CONVERGED:
            raise NotConverged(
                f"The regions' fit did not converge ({shares.status.replace('_', ' ')}). Look for "
                "counts that are far out of line, and join regions that have only a few people."
            )
        summary, directory = _summary(whole, prepared, shares, every), places.directory.table()
        tables = {
            "regions": directory,
            "censuses": census_table(places, counts, shares, whole, prepared.held_out),
        }
        if (held := prepared.held_out) is not None:
            tables["holdout"], scores = predictions(
                shares, counts, places.directory, held, summary["level"]
            )
            summary["holdout"] = {"year": int(places.censuses[held].label), **scores}
        estimates = share_out(shares, whole, every, groups, seed, on_progress)
    tables |= labelled_tables(directory, estimates, groups)
    summary |= {"seed": seed, "seconds": time.perf_counter() - started}
    return Regions(summary, tables, shapes or None, functools.partial(_draw, shares, every))


def _series_wanted(
    nation: Nation, first_date: float, first_year: int | None, last_year: int | None
) -> list[Series]:
    """No census says where people lived before the first, so results start there."""
    shown = (nation.scenarios or (nation.past,))[0].years
    counted = nation.year_before(first_date)
    earliest = max(counted, shown[0])
    first = earliest if first_year is None else first_year
    last = shown[-1] if last_year is None else last_year
    if first < earliest or last > shown[-1] or not ((shown >= first) & (shown <= last)).any():
        raise InputError(
            f"Regions can be estimated from {earliest} to {shown[-1]}, where both their censuses "
            f"and the nation's figures reach, and not from {first} to {last}."
        )
    if not nation.scenarios:
        return [nation.past.between(first, last)]
    every = [
        nation.past.between(counted, np.inf),
        *(s.between(first, last) for s in nation.scenarios),
    ]
    return [series for series in every if len(series.years)]


def _age_groups(
    nation: Nation, every: list[Series], regions: int, ages: str | None, notes: list[str]
) -> AgeGroups:
    years = sum(len(each.years) for each in every if each.scenario or not nation.scenarios)
    groups = AgeGroups.of(nation.grid, abridged=ages == "groups")
    abridged = AgeGroups.of(nation.grid, abridged=True)
    rows, fewest = (2 * regions * years * len(each.starts) for each in (groups, abridged))
    if ages is None and rows > max(_MOST_ROWS_BY_DEFAULT, fewest):
        notes.append(
            f"Single ages would make {rows:,} rows, so the population is in age groups. For single "
            "ages, use --ages single, with fewer years if need be."
        )
        groups, rows = abridged, fewest
    if rows > MOST_ROWS:
        raise InputError(
            f"The population would have {rows:,} rows, and the limit is {MOST_ROWS:,}. Ask for "
            "fewer years with --from and --to, for --ages groups, or project fewer scenarios."
        )
    return groups


def _summary(
    nation: Nation, prepared: Prepared, shares: Shares, every: list[Series]
) -> dict[str, Any]:
    places, tree = prepared.places, prepared.tree
    levels: list[dict[str, Any]] = [
        {"name": name, "regions": int((tree.level[: tree.regions] == number).sum())}
        for number, name in enumerate(prepared.levels, 1)
    ]
    for level in shares.levels:
        problem, point = level.posterior.problem, level.posterior.point
        sds = np.exp(problem.scales(point.position).shared).tolist()
        levels[tree.level[level.nodes[0]] - 1] |= {
            "objective": point.objective,
            "steps": level.steps,
            "sds": {part.name: sd for part, sd in zip(problem.parts, sds, strict=False)},
        }
    return {
        "kind": KIND,
        "format_version": FORMAT,
        "name": nation.name,
        "converged": True,
        "status": str(shares.status),
        "level": nation.fit.inputs.settings.fit.level,
        "reference": nation.grid.reference,
        "step": nation.grid.step,
        "first_year": int(every[-1].years[0]),
        "last_year": int(every[-1].years[-1]),
        "scenarios": [series.scenario for series in nation.scenarios],
        "levels": levels,
        "censuses": [
            {
                "year": int(census.label),
                "date": census.date,
                "counted": float(sum(census.people[key] for key in census.areas)),
                "national_estimate": None
                if abs(nation.beyond(census.date)) > 1
                else census.expected,
                "held_out": number == prepared.held_out,
            }
            for number, census in enumerate(places.censuses)
        ],
        "warnings": list(warnings_of(prepared, shares, nation)),
        "notes": places.notes,
    }


def _draw(
    shares: Shares, every: list[Series], draws: int, scenario: str | None, seed: int
) -> np.ndarray:
    names = [series.scenario for series in every if series.scenario] or [""]
    if scenario is not None and scenario not in names:
        raise InputError(f"There is no scenario {scenario!r}.{did_you_mean(scenario, names)}")
    series = next(each for each in every if each.scenario == (scenario or names[0]))
    regions, random = shares.tree.regions, np.random.default_rng(seed)
    if draws * regions * series.people.size > _MOST_NUMBERS_DRAWN:
        most = _MOST_NUMBERS_DRAWN // (regions * series.people.size)
        raise InputError(f"At most {most} draws of these regions and years fit in 2 GB.")
    with one_blas_thread():
        viewed = shares.view(series.years[0], None, draws, random)
        dates = range(len(viewed.views[0].variance))
        central = np.stack([shares.of_nation(viewed, date) for date in dates], axis=1)
        found = np.empty((draws, regions - 1, *series.people.shape))
        pairs = zip(series.draw(draws), shares.draws(viewed, central, random), strict=True)
        for draw, (nation, drawn) in enumerate(pairs):
            found[draw] = drawn[1:regions, : len(nation)] * nation
    return found
