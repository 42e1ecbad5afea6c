"""Two fits or projections, side by side."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from .._dates import census_in_words, day_of
from .._errors import InputError
from ..projection import Projection, stacked_by_scenario
from ..reconstruction.results import age_groups, censuses_used
from ._series import Result, fit_of, scenarios_of

KIND = "comparison"

_LABELS = {
    "indicators": ["year", "sex", "indicator"],
    "age_groups": ["year", "sex", "age_start", "age_end"],
}
_SIDES = ("first", "second")
_OF_A_PERIOD = ["births", "deaths", "net_migrants"]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What two results say of the years that both cover.

    Attributes:
        summary: What each one is, and `notes` on how they differ in their data and dates.
        tables: `indicators` and `age_groups`, with `first` and `second`, each with its limits,
            and the second's `difference` from the first, also in `percent`.
    """

    summary: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]


def compare(
    first: Result, second: Result, *, names: tuple[str, str] = ("First", "Second")
) -> Comparison:
    """Set two fits or projections side by side. A projection brings its fit's years too.

    Scenarios are paired by name. If they share none, the first of one goes with each of the other.

    Args:
        first: A fit or a projection, like `second`.
        second: Its differences are from `first`.
        names: What a report calls them.
    """
    for each in (first, second):
        fit_of(each)._require_success("cannot be compared")
    ours, theirs = scenarios_of(first), scenarios_of(second)
    pairs = {name: (name, name) for name in ours if name in theirs}
    if not pairs:
        pairs = (
            {name: (name, "") for name in ours}
            if theirs == [""]
            else {name: (ours[0], name) for name in theirs}
        )
    same_step = fit_of(first).inputs.grid.step == fit_of(second).inputs.grid.step
    by_pair = {}
    for name, (one, other) in pairs.items():
        tables = {
            key: _beside(key, _rows(first, one, key), _rows(second, other, key)) for key in _LABELS
        }
        if tables["indicators"].empty:
            raise InputError(f"They have no year in common: {_years(first)}, and {_years(second)}.")
        if not same_step:
            tables["indicators"] = tables["indicators"].query("indicator not in @_OF_A_PERIOD")
        by_pair[name] = tables
    sides = zip(_SIDES, names, (first, second), strict=True)
    summary = {
        "kind": KIND,
        "name": " and ".join(dict.fromkeys(each.summary["name"] for each in (first, second))),
        **{side: {"name": name, **_described(result)} for side, name, result in sides},
        "pairs": {name: list(pair) for name, pair in pairs.items()},
        "notes": list(_cautions(first, second)),
    }
    return Comparison(summary, by_pair.get("") or stacked_by_scenario(by_pair))


def _rows(result: Result, scenario: str, key: str) -> pd.DataFrame:
    fit = fit_of(result)
    rows = age_groups(fit.inputs, fit.tables) if key == "age_groups" else fit.tables[key]
    if isinstance(result, Projection):
        future = result.tables[key]
        rows = pd.concat([rows, future[future["scenario"] == scenario]]).drop_duplicates(
            _LABELS[key]
        )
    return rows[[*_LABELS[key], "estimate", "lower", "upper"]]


def _beside(key: str, first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    one, other = (
        rows.rename(columns={"estimate": side, "lower": f"{side}_lower", "upper": f"{side}_upper"})
        for side, rows in zip(_SIDES, (first, second), strict=True)
    )
    rows = one.merge(other, on=_LABELS[key])
    rows = rows.sort_values(
        [*_LABELS[key][2:3] * (key == "indicators"), "year"], kind="stable", ignore_index=True
    )
    difference = rows["second"] - rows["first"]
    # A percentage of a net figure, which can be zero or less, means nothing.
    is_net = rows.get("indicator", pd.Series("", rows.index)).str.contains("net_|growth")
    return rows.assign(
        difference=difference, percent=100 * difference / rows["first"].where(~is_net)
    )


def _years(result: Result) -> str:
    grid = fit_of(result).inputs.grid
    last = result.years[-1] if isinstance(result, Projection) else grid.years[-1]
    return f"{grid.first_year} to {last}" + f" in steps of {grid.step}" * (grid.step > 1)


def _described(result: Result) -> dict[str, Any]:
    fit = fit_of(result)
    observed = fit.inputs.observations
    return {
        "place": result.summary["name"],
        "result": "projection" if isinstance(result, Projection) else "fit",
        "model": fit.model.title,
        "years": _years(result),
        "level": result.summary["level"],
        "censuses": list(dict.fromkeys(map(census_in_words, censuses_used(fit.inputs)))),
        "other_data": [
            source.title for source, _ in observed.by_source() if source.name != "census"
        ],
        "sources": list(fit.inputs.settings.citations),
        "warnings": list(fit.summary["warnings"]),
    }


def _cautions(first: Result, second: Result) -> Iterator[str]:
    one, other = (fit_of(each).inputs.grid for each in (first, second))
    if first.summary["name"] != second.summary["name"]:
        yield "They have different names, and may be of different places."
    if one.reference != other.reference:
        days = " and ".join(
            f"{day.day} {day:%B}"
            for day in (day_of(2001 + each.reference) for each in (one, other))
        )
        yield f"Their populations are those of {days}, so part of the difference is growth."
    if one.step != other.step:
        yield "Their periods differ in length, so births, deaths and migrants are left out."
    if first.summary["level"] != second.summary["level"]:
        yield "Their limits are of different levels."
