"""The tables that a statistics office publishes."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from .._errors import InputError
from .._runtime.precision import in_float64
from ..demography import group_starts, planning_indicators, whole_numbers, with_total
from ..projection import (
    check_draws,
    indicator_table,
    limits_of_draws,
    stacked_by_scenario,
    with_limits,
)
from ..reconstruction.models import age_labels, components, cross, sex_labels
from ._life_tables import life_tables
from ._requests import Ages, Dates, age_ranges, read_ages, read_dates
from ._series import Result, Series, fit_of, scenarios_of

_VALUES = ["estimate", "lower", "upper"]
_EVENTS = ("births", "deaths", "net_migrants")


@in_float64
def official_tables(
    result: Result,
    *,
    ages: Ages = None,
    dates: Dates = None,
    scenario: str | None = None,
    draws: int | None = None,
    seed: int = 0,
    on_progress: Callable[[str], None] = lambda _: None,
) -> dict[str, pd.DataFrame]:
    """The tables that offices publish, with limits, by name. docs/publishing.md describes them.

    Args:
        result: A fit or a projection. A projection's tables have the column `scenario` first.
        ages: Ranges such as "6-11" and "18+", which include both ends.
        dates: Days on which the population is wanted. By default, each 1 January.
        scenario: The only one of a projection that is wanted.
        draws: How many give the limits that the result does not have already. By default 1,000,
            or as many as a projection has.
        seed: Of a fit's draws. A projection has its own.
        on_progress: Called with a phrase as each stage begins.
    """
    asked, days = read_ages(ages), read_dates(dates)
    draws = result.summary.get("draws", 1000) if draws is None else draws
    check_draws(draws, seed)
    fit_of(result)._require_success("has no tables to publish")
    tables = {}
    if scenario is not None and scenarios_of(result) == [""]:
        raise InputError("A fit has no scenarios. Name one only for a projection.")
    for name in scenarios_of(result) if scenario is None else [scenario]:
        central = Series.of(result, name)
        ranges = age_ranges(asked, central.ages)
        chosen = days or {f"{year}-01-01": year for year in central.new_years}
        weights = central.weights_on(np.array([*chosen.values()], dtype=float))
        on_progress(f"{name}: making the tables".removeprefix(": "))
        maker = _Maker(central, Series.of(result, name, draws, seed), result.summary["level"])
        own = {key: _of_scenario(rows, name) for key, rows in result.tables.items()}
        tables[name] = maker.tables(own, ranges, pd.DataFrame({"date": [*chosen]}), weights)
    return tables.get("") or stacked_by_scenario(tables)


def _of_scenario(rows: pd.DataFrame, scenario: str) -> pd.DataFrame:
    rows = rows[rows["scenario"] == scenario] if scenario else rows
    return rows.drop(columns=["scenario", "prior", "rests_on_prior"], errors="ignore").reset_index(
        drop=True
    )


class _Maker:
    """Makes the tables of a fit or of one scenario. What that has already is kept as it is."""

    def __init__(self, central: Series, drawn: Series, level: float) -> None:
        self.central, self.drawn, self.level = central, drawn, level
        self.years, self.sexes = pd.DataFrame({"year": central.years}), sex_labels(central.sexes)

    def tables(
        self,
        own: Mapping[str, pd.DataFrame],
        ranges: pd.DataFrame,
        dates: pd.DataFrame,
        weights: np.ndarray,
    ) -> dict[str, pd.DataFrame]:
        central, on_own_dates = self.central, np.eye(len(self.years))
        groups = age_labels(group_starts(len(central.ages), central.step))
        everyone = age_labels(np.zeros(1, dtype=int))
        dated = pd.concat([everyone, groups, ranges]).drop_duplicates()
        life = life_tables(central, self.drawn, self.level)
        has_limits = "age_groups" in own and own["age_groups"]["lower"].notna().all()
        calendar = central.by_calendar_year() if len(central.calendar_shares()) else None
        tables = {
            "age_groups": own["age_groups"]
            if has_limits
            else self._people(self.years, on_own_dates, groups),
            "age_ranges": self._people(self.years, on_own_dates, ranges),
            "population_on_dates": self._people(dates, weights, dated),
            "whole_population": self._whole_population(),
            "indicators": self._indicators(own["indicators"], life["abridged_life_tables"]),
            **life,
            "components": components(central.accounts, central.years, central.sexes),
        }
        if calendar:
            tables["calendar_events"] = self._calendar_events()
            tables["calendar_components"] = components(
                calendar.accounts, calendar.years, central.sexes
            )
        return tables

    def _with_draws(self, function: Callable[[Series], np.ndarray]) -> np.ndarray:
        return np.stack(
            [function(self.central), *limits_of_draws([function(self.drawn)], self.level)]
        )

    def _people(
        self, times: pd.DataFrame, weights: np.ndarray, ranges: pd.DataFrame
    ) -> pd.DataFrame:
        ages = self.central.ages[:, None]
        starts, ends = ranges["age_start"].to_numpy(), ranges["age_end"].fillna(np.inf).to_numpy()
        members = 1.0 * ((starts <= ages) & (ages < ends))

        def summed(series: Series) -> np.ndarray:
            people = with_total(series.accounts.population @ members, axis=-2)
            return np.einsum("dt,...tsg->...dsg", weights, people, optimize=True)

        labels = cross(times, self.sexes, ranges)
        return with_limits(labels, self._with_draws(summed) if len(labels) else np.empty((3, 0)))

    def _whole_population(self) -> pd.DataFrame:
        """The sexes' totals are those of `components`, and each five-year group is near its own."""
        people, step = self.central.accounts.population, self.central.step
        starts = group_starts(people.shape[-1], step) // step
        totals = whole_numbers(people.sum(axis=-1))
        groups = whole_numbers(np.add.reduceat(people, starts, axis=-1), totals)
        by_group = np.split(people, starts[1:], axis=-1)
        whole = np.concatenate(
            [whole_numbers(each, groups[..., i]) for i, each in enumerate(by_group)], axis=-1
        )
        labels = cross(self.years, self.sexes, age_labels(self.central.ages))
        return labels.assign(population=with_total(whole, axis=-2).ravel().astype(int))

    def _indicators(self, own: pd.DataFrame, life_table: pd.DataFrame) -> pd.DataFrame:
        central, drawn = (
            planning_indicators(each.accounts, each.sexes, each.step)
            for each in (self.central, self.drawn)
        )
        values = {
            name: np.stack([each, *limits_of_draws([np.asarray(drawn[name])], self.level)])
            for name, each in central.items()
        }
        at_birth = life_table.query("sex == 'both' and age_start == 0")
        of_both = at_birth[["year", "sex"]].assign(indicator="life_expectancy")
        of_both[_VALUES] = at_birth[["ex", "ex_lower", "ex_upper"]].to_numpy()
        more = indicator_table(values, self.central.years, self.central.sexes)
        every = pd.concat([own, of_both, more])
        return every.drop_duplicates(["year", "sex", "indicator"], ignore_index=True)

    def _calendar_events(self) -> pd.DataFrame:
        shares = self.central.calendar_shares()

        def events(series: Series) -> np.ndarray:
            every = [shares @ with_total(getattr(series.accounts, name)) for name in _EVENTS]
            return np.stack(every, axis=-1)

        values = dict(zip(_EVENTS, np.moveaxis(self._with_draws(events), -1, 0), strict=True))
        return indicator_table(values, self.central.new_years, self.central.sexes)
