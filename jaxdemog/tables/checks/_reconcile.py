"""Checks between rows and between files: duplicates, overlaps, totals and exposures."""

import numpy as np
import pandas as pd

from jaxdemog._errors import InputError
from jaxdemog.tables._kinds import Kind
from jaxdemog.tables.checks._overlaps import adds_up, redundant_ages, rounding_unit, where
from jaxdemog.tables.meaning._text import listed

_FLAGS = ("dated", "windowed")
_MOST_NOTES = 8


def reconcile(parts: list[pd.DataFrame], kind: Kind, notes: list[str]) -> pd.DataFrame:
    """The rows of several files as one sorted table in which nobody is counted twice."""
    exposures = [part for part in parts if kind.name == "deaths" and part["deaths"].isna().all()]
    others = [part for part in parts if not any(part is exposure for exposure in exposures)]
    if not others:
        raise InputError(
            f"{parts[0]['file'].iloc[0]}: the column 'deaths' is missing. These are exposures."
        )
    rows = pd.concat(
        [_reconcile(each, kind, notes) for each in _totals_apart(others, kind)], ignore_index=True
    )
    if exposures:
        exposure = _reconcile(pd.concat(exposures, ignore_index=True), kind, notes)
        rows = _with_exposure(rows, exposure, notes)
    if "dated" in rows:  # Of a base population's files, only some may have it.
        rows = rows.assign(dated=rows["dated"].eq(True))
    rows = rows.sort_values(list(kind.keys), ignore_index=True).drop(columns="part")
    return _sexes_together(rows, kind) if kind.sums_sexes else rows


def _sexes_together(rows: pd.DataFrame, kind: Kind) -> pd.DataFrame:
    keys, value = [key for key in kind.keys if key != "sex"], kind.values[0]
    cell = rows.groupby(keys, dropna=False).ngroup()
    has_both = (rows["sex"] == "both").groupby(cell).transform("any")
    for _, row in rows[~has_both & ~cell.duplicated(keep=False)][:1].iterrows():
        raise InputError(
            f"{where(row)}: these {value} are {row['sex']}, and the others are missing."
        )
    rows, cell = (each[(rows["sex"] == "both") | ~has_both] for each in (rows, cell))
    rows = rows.assign(**{value: rows[value].groupby(cell).transform("sum")})[~cell.duplicated()]
    return rows.drop(columns="sex").sort_values(keys, ignore_index=True)


def _totals_apart(parts: list[pd.DataFrame], kind: Kind) -> list[pd.DataFrame]:
    """A register's totals may stand beside another file's rows by age, which may lack some ages."""
    rows = pd.concat(parts, ignore_index=True)
    if not kind.calendar or "age_start" not in kind.keys:
        return [rows]
    by_age = (rows["part"] == "data") & ((rows["age_start"] > 0) | rows["age_end"].notna())
    series = ["file", "year_start", *(key for key in kind.texts if key in kind.keys)]
    apart = ~by_age.groupby([rows[key] for key in series], dropna=False).transform("any")
    apart &= (rows["part"] == "data") | ~by_age.groupby(rows["file"]).transform("any")
    return [each for each in (rows[apart], rows[~apart]) if len(each)]


def _reconcile(everything: pd.DataFrame, kind: Kind, notes: list[str]) -> pd.DataFrame:
    rows = everything[everything["part"] == "data"]
    if kind.estimates:
        rows = _without_copies(rows, kind, notes)
    else:
        _refuse_duplicates(rows, kind)
    if "year_start" in kind.keys and "tips_start" not in kind.keys and not kind.estimates:
        _refuse_overlapping_periods(rows)
    if {"age_start", "age_end"} <= {*kind.keys} and kind.name != "sibling_probabilities":
        aside = redundant_ages(rows.drop_duplicates(list(kind.keys)), kind)
        _note_rows(notes, rows.loc[aside], "Set aside: age groups that other groups cover")
        rows = rows.drop(aside)
    unstated = everything[everything["part"] == "unstated"]
    totals = everything[everything["part"] == "total"]
    if kind.additive:
        _note_unstated(unstated, kind, notes)
        _check_totals(totals, pd.concat([rows, unstated]), kind, notes)
    else:
        _note_rows(notes, pd.concat([totals, unstated]), "Set aside: totals and unstated ages")
    return _without_both_sexes(rows, kind, notes) if "sex" in kind.keys else rows


def _without_copies(rows: pd.DataFrame, kind: Kind, notes: list[str]) -> pd.DataFrame:
    """An estimate that is given twice is still one piece of evidence."""
    copies = rows.duplicated([*kind.keys, *kind.values])
    _note_rows(notes, rows[copies], "Set aside: exact copies of other estimates")
    return rows[~copies]


def _note_rows(notes: list[str], rows: pd.DataFrame, what: str) -> None:
    for file, numbers in rows.groupby("file", sort=False)["row"] if len(rows) else []:
        where = listed([str(number) for number in np.unique(numbers)], 4)
        notes.append(f"{file}: {what} ({len(numbers):,}, in rows {where}).")


def _describe(row: pd.Series) -> str:
    """A row's labels, such as "2011, female"."""
    labels = [row.get("survey"), row.get("year", row.get("year_start")), row.get("sex")]
    shown = [label for label in labels if pd.notna(label) and label != ""]
    return ", ".join(label if isinstance(label, str) else f"{label:.7g}" for label in shown)


def _refuse_duplicates(rows: pd.DataFrame, kind: Kind) -> None:
    keys = [key for key in kind.keys if key not in _FLAGS]
    repeated = rows.duplicated(keys)
    if repeated.any():
        series = rows.groupby(keys, dropna=False).ngroup()
        first, second = (row for _, row in rows[series == series[repeated].iloc[0]][:2].iterrows())
        unsexed = (
            " Is the column 'sex' missing?"
            if first.get("sex") == "both" and 2 * repeated.sum() >= len(rows)
            else ""
        )
        raise InputError(
            f"{where(second)}: this is a duplicate of {where(first, second)}, "
            f"with the same {', '.join(kind.dimensions)}.{unsexed}"
        )


def _refuse_overlapping_periods(rows: pd.DataFrame) -> None:
    keys = [key for key in ("sex", "age_start") if key in rows]
    periods = rows.drop_duplicates([*keys, "year_start", "year_end"]).sort_values(
        [*keys, "year_start"]
    )
    earlier = periods.shift()
    # Decimal years are rounded, so windows that meet may seem to overlap by a few days.
    clash = (periods[keys] == earlier[keys]).all(axis=1) & (
        periods["year_start"] < earlier["year_end"] - 0.02
    )
    if clash.any():
        other, row = (periods.iloc[clash.argmax() + step] for step in (-1, 0))
        raise InputError(
            f"{where(row)}: the period {row['year_start']:g}-{row['year_end']:g} overlaps "
            f"{other['year_start']:g}-{other['year_end']:g} ({where(other, row)})."
        )


def _value_of(rows: pd.DataFrame, kind: Kind) -> str:
    return next((name for name in kind.values if rows[name].notna().any()), kind.values[0])


def _note_unstated(unstated: pd.DataFrame, kind: Kind, notes: list[str]) -> None:
    for file, rows in unstated.groupby("file", sort=False) if len(unstated) else []:
        value = _value_of(rows, kind)
        found = [
            f"{row[value]:,.10g} (row {row['row']}: {_describe(row)})"
            for row in rows.to_dict("records")
        ]
        notes.append(
            f"{file}: Left out because age or sex is not stated: {listed(found, _MOST_NOTES)}."
        )


def _check_totals(totals: pd.DataFrame, rows: pd.DataFrame, kind: Kind, notes: list[str]) -> None:
    """Compare each total with its rows, with or without those of unstated age."""
    if "sex" not in kind.keys:
        totals, rows = totals.assign(sex="both"), rows.assign(sex="both")
    keys = [key for key in ("file", *kind.keys) if key not in (*_FLAGS, "sex", "age_end")]
    every = {name: rows[name].to_numpy() for name in (*keys, *kind.values, "sex", "part")}
    # Thousands of districts each have totals, which should not each search the whole table.
    regions = rows.groupby("region").indices if kind.regional and len(totals) else {}
    wrong, right = [], []
    for index, total in totals.to_dict("index").items():
        near = regions.get(total["region"], []) if kind.regional else slice(None)
        columns = {name: column[near] for name, column in every.items()}
        same = [
            columns[key] == total[key]
            for key in keys
            if pd.notna(total[key]) and total[key] != "total"
        ]
        mine = np.all(same, axis=0)
        if total["sex"] != "both" or (mine & (columns["sex"] == "both")).any():
            mine &= columns["sex"] == total["sex"]
        value = next(name for name in kind.values if pd.notna(total[name]))
        values = columns[value][mine]
        sums = (values.sum(), values[columns["part"][mine] == "data"].sum())
        tolerance = rounding_unit(values) * max(len(values), 1) ** 0.5 * 3
        if any(abs(found - total[value]) <= tolerance for found in sums):
            right.append(index)
        else:
            wrong.append(
                f"{where(total)}: the total of {total[value]:,.10g} ({_describe(total)}) does not "
                f"match its rows, which add up to {sums[0]:,.10g}. The rows were used."
            )
    _note_rows(notes, totals.loc[right], "Set aside: totals, which match their rows")
    notes += wrong[:_MOST_NOTES]
    if len(wrong) > _MOST_NOTES:
        notes.append(f"{len(wrong) - _MOST_NOTES:,} more totals do not match their rows.")


def _without_both_sexes(rows: pd.DataFrame, kind: Kind, notes: list[str]) -> pd.DataFrame:
    """Set aside a file's rows for both sexes where it also gives each sex at those ages."""
    if rows["sex"].nunique() < 3:
        return rows
    keys = ["file", *(key for key in kind.keys if key != "sex" and not key.startswith("age"))]
    keys += ["age_end"] if kind.name == "child_mortality" else []
    series = rows.groupby(keys, dropna=False).ngroup()
    ages = rows.reindex(columns=["age_start", "age_end"])
    start, end = ages["age_start"].fillna(0), ages["age_end"].fillna(np.inf)
    covered = rows["sex"] == "both"
    for sex in ("female", "male"):
        mine = rows["sex"] == sex
        covered &= start >= start.where(mine).groupby(series).transform("min")
        covered &= end <= end.where(mine).groupby(series).transform("max")
    # Part of a series for both sexes would pass for the whole, so it goes or stays as one.
    aside = covered & (covered | (rows["sex"] != "both")).groupby(series).transform("all")
    _note_rows(notes, rows[aside], "Set aside: values for both sexes, as each sex is given")
    if kind.additive:
        _check_both_sexes(rows, aside, [series, start, end], _value_of(rows, kind), notes)
    return rows[~aside]


def _check_both_sexes(
    rows: pd.DataFrame, aside: pd.Series, cell: list[pd.Series], value: str, notes: list[str]
) -> None:
    by_sex = rows[value].where(rows["sex"] != "both").groupby(cell)
    sums = by_sex.transform("sum")
    suspects = rows[aside & (by_sex.transform("count") == 2) & ((sums - rows[value]).abs() > 1)]
    unit = rounding_unit(rows[value].to_numpy())
    wrong = [not adds_up(sums[at], both, 2, unit) for at, both in suspects[value].items()]
    _note_rows(
        notes,
        suspects[np.array(wrong, bool)],
        "Some values for both sexes do not match female plus male",
    )


def _with_exposure(rows: pd.DataFrame, exposure: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Give rows of deaths the person-years of another table, whose groups may be finer."""
    keys = ["sex", "age_start", "age_end", "year_start", "year_end"]
    matched = rows[keys].merge(exposure[[*keys, "person_years"]], how="left")["person_years"]
    found = rows["person_years"].fillna(pd.Series(matched.to_numpy(), rows.index))
    cells = {key: exposure[key].to_numpy() for key in keys}
    cells["age_end"] = np.nan_to_num(cells["age_end"], nan=1000)
    area = (cells["age_end"] - cells["age_start"]) * (cells["year_end"] - cells["year_start"])
    years = exposure["person_years"].to_numpy()
    lacking = rows.loc[found.isna(), keys].fillna({"age_end": 1000})
    for index, sex, youngest, oldest, first, last in lacking.itertuples():
        inside = (cells["year_start"] >= first) & (cells["year_end"] <= last)
        inside &= (cells["age_start"] >= youngest) & (cells["age_end"] <= oldest)
        inside[inside] = (cells["sex"][inside] == sex) | (sex == "both")
        sexes = 2 if sex == "both" and "both" not in cells["sex"][inside] else 1
        if np.isclose(area[inside].sum(), sexes * (oldest - youngest) * (last - first)):
            found[index] = years[inside].sum()
    name = exposure["file"].iloc[0]
    if found.isna().all():
        raise InputError(
            f"{where(rows.iloc[0])}: {name} has no exposure for this row's sex, age and period."
        )
    _note_rows(notes, rows[found.isna()], f"Some deaths have no exposure in {name}")
    # The Human Mortality Database has a few deaths at the highest ages with no exposure.
    unexposed = (rows["deaths"] > 0) & (found == 0)
    for _, row in rows[unexposed & (rows["age_start"] < 100)][:1].iterrows():
        raise InputError(f"{where(row)}: there are deaths but {name} has no person_years.")
    _note_rows(notes, rows[unexposed], "Set aside: deaths from age 100 whose exposure is zero")
    return rows.assign(person_years=found)[~unexposed]
