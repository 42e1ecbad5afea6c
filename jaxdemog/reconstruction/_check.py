"""What a configuration's tables hold and how a fit would use them, without fitting."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._errors import InputError
from ..demography import (
    SEXES,
    Projection,
    myers_index,
    project,
    whipple_index,
)
from ..tables import TableFile
from .inputs import Configuration, ConfigurationLike, Grid, Inputs, load_inputs, read_configuration
from .models import Model, build_model, model_named
from .sources import census_label
from .specification import span

# Beyond this factor, data and priors are too far apart for error in the priors to be likely.
_FAR_POPULATION = 2


@dataclass(frozen=True, eq=False)
class Check:
    """The findings of `check`. Print it to read them.

    Attributes:
        inputs: What a fit would be given; its `notes` say how the priors were made.
        tables: What was read: `table`, `rows`, `years`, `ages`, `sexes` and `files`.
        used: The observations: `source`, `what` (the census or survey), `rows`, `years` and `ages`.
        left_out: `source`, `what`, `rows` and `reason`.
        censuses: By `year` and `sex`: the `total` counted; `ratio_to_prior`, of the rows used to
            the projection of the priors; and the `whipple` and `myers` indices of age heaping.
            A figure that the census cannot give is NaN.
        warnings: Signs of wrong units, or of priors that cannot be right.
    """

    inputs: Inputs
    tables: pd.DataFrame
    used: pd.DataFrame
    left_out: pd.DataFrame
    censuses: pd.DataFrame
    warnings: tuple[str, ...]

    def __str__(self) -> str:
        understood = [
            f"{key}: {note}" for key, table in self.inputs.tables.items() for note in table.notes
        ]
        censuses = self.censuses.assign(year=self.censuses["year"].map(census_label))
        formats = {"total": ",.0f", "ratio_to_prior": ".2f", "whipple": ".0f", "myers": ".1f"}
        key = "Without age heaping, Whipple's index is 100 and Myers' is 0."
        sections = {
            "Read": _aligned(self.tables),
            "Understood as": understood,
            "Model and priors": list(self.inputs.notes),
            "Used": _aligned(self.used),
            "Left out": _aligned(_by_reason(self.left_out)) or ["Nothing."],
            "Censuses": [*_aligned(censuses, formats), key],
            "Sources": list(self.inputs.settings.citations),
            "Warnings": list(self.warnings) or ["None."],
        }
        lines = [_headline(self.inputs)]
        for title, body in sections.items():
            lines += ["", title, *(f"  {line}" for line in body)] if body else []
        return "\n".join(map(_printable, lines))


def check(
    configuration: ConfigurationLike, *, data_folder: str | os.PathLike[str] | None = None
) -> Check:
    """Read a configuration's tables and say how a fit would use them. Nothing is compiled.

    Args:
        configuration: A TOML file, or a mapping of the same shape whose tables may be DataFrames.
        data_folder: Where the tables are, if not where the configuration says.

    Raises:
        InputError: Where a fit would.
    """
    configuration = read_configuration(configuration, data_folder=data_folder)
    inputs = load_inputs(configuration)
    model = build_model(inputs)
    model.hyperparameters  # noqa: B018  It refuses a name that the model lacks.
    censuses = _censuses(inputs, _prior_projection(inputs).population)
    warnings = tuple(input_warnings(model))
    tables, left_out = _tables(configuration, inputs), inputs.observations.left_out
    return Check(inputs, tables, _used(inputs), left_out, censuses, warnings)


def input_warnings(model: Model) -> Iterator[str]:
    """Signs of wrong units, or of priors that cannot be right. A fit repeats them."""
    projection = _prior_projection(model.inputs)
    censuses = _censuses(model.inputs, projection.population)
    yield from _population_warnings(model.inputs.grid, projection, censuses)
    yield from model.input_warnings()


def _tables(configuration: Configuration, inputs: Inputs) -> pd.DataFrame:
    def name(source: TableFile | pd.DataFrame) -> str:
        return source.file.name if isinstance(source, TableFile) else "(in the configuration)"

    return pd.DataFrame(
        {"table": key, **_extent(table.rows)}
        | {"sexes": ", ".join(sorted(set(table.rows.get("sex", ()))))}
        | {"files": ", ".join(map(name, configuration.sources[key]))}
        for key, table in inputs.tables.items()
    )


def _used(inputs: Inputs) -> pd.DataFrame:
    return pd.DataFrame(
        {"source": source.name, "what": what, **_extent(part)}
        for source, rows in inputs.observations.by_source()
        for what, part in rows.groupby(source.occasions(rows))
    )


def _extent(rows: pd.DataFrame) -> dict[str, object]:
    years = ages = ""
    if "year_start" in rows:
        years = span(rows["year_start"].min(), rows["year_end"].max())
    elif rows["year"].notna().any():
        years = "-".join(dict.fromkeys(f"{int(year)}" for year in rows["year"].agg(["min", "max"])))
    if "age_start" in rows:
        end = rows["age_end"].max(skipna=False) if "age_end" in rows else np.nan
        last = rows["age_start"].max()
        ages = f"{rows['age_start'].min():g}-" + (f"{last:g}+" if np.isnan(end) else f"{end - 1:g}")
    return {"rows": len(rows), "years": years, "ages": ages}


def _prior_projection(inputs: Inputs) -> Projection:
    grid, priors = inputs.grid, inputs.priors
    return project(priors.base_population, *priors.rates(grid), step=grid.step)


def _censuses(inputs: Inputs, population: np.ndarray) -> pd.DataFrame:
    if "census" not in inputs.tables:
        return pd.DataFrame(columns=["year", "sex", "total", "ratio_to_prior", "whipple", "myers"])
    used = dict(iter(inputs.observations.census.groupby(["year", "sex"])))
    dates = inputs.settings.model.census_dates
    undated = set(inputs.tables["census"].rows.query("not dated")["year"])
    found = []
    for (year, dated, sex), rows in inputs.tables["census"].rows.groupby(["year", "dated", "sex"]):
        year = dates.get(int(year), year) if int(year) not in undated or not dated else year
        ratio = np.nan
        if (year, sex) in used:
            ratio = _ratio_to_prior(used[year, sex], inputs.grid, population)
        heaping = {"whipple": _heaping(whipple_index, rows), "myers": _heaping(myers_index, rows)}
        total = rows["count"].sum()
        found.append({"year": year, "sex": sex, "total": total, "ratio_to_prior": ratio} | heaping)
    return pd.DataFrame(found)


def _ratio_to_prior(rows: pd.DataFrame, grid: Grid, population: np.ndarray) -> float:
    sex, position = rows["sex"].iloc[0], rows["position"].iloc[0]
    people = population.sum(axis=1) if sex == "both" else population[:, SEXES.index(sex)]
    totals = people @ grid.shares(rows["age_start"], rows["age_end"]).sum(axis=0)
    return rows["count"].sum() / np.interp(position, np.arange(len(totals)), totals)


def _heaping(index: Callable[..., np.ndarray], rows: pd.DataFrame) -> float:
    """An index of heaping, or NaN for a census without the single ages that it needs."""
    singles = rows[rows["age_end"] - rows["age_start"] == 1].sort_values("age_start")
    # The indices take the last group to be open, so give them an empty one.
    ages = np.append(singles["age_start"], singles["age_end"].max())
    try:
        return float(index(np.append(singles["count"], 0), ages))
    except InputError:
        return np.nan


def _population_warnings(grid: Grid, prior: Projection, censuses: pd.DataFrame) -> Iterator[str]:
    for year, sex, age in prior.negative_cells(first_year=grid.first_year, step=grid.step)[:1]:
        yield (
            f"The priors project a negative population, first for {sex}s aged {age} in {year}. "
            "Check that migration is a proportion of the population."
        )
    for year, ratios in censuses.dropna(subset="ratio_to_prior").groupby("year")["ratio_to_prior"]:
        for ratio in ratios[~ratios.between(1 / _FAR_POPULATION, _FAR_POPULATION)][:1]:
            yield (
                f"The census of {census_label(year)} counts {ratio:,.4g} times as many people as "
                "the priors project. Unless migration was heavy, check the units of the census, "
                "the base population (thousands?), fertility and mortality."
            )


def _headline(inputs: Inputs) -> str:
    grid, model = inputs.grid, model_named(inputs.settings.model.kind).title
    return (
        f"{inputs.settings.name}: the {model} model, "
        f"{span(grid.first_year, grid.years[-1])}, ages 0-{grid.open_age}+, "
        f"in {grid.step}-year steps"
    )


def _by_reason(left_out: pd.DataFrame) -> pd.DataFrame:
    reasons = left_out.groupby(["source", "reason"], as_index=False)
    return reasons.agg(rows=("rows", "sum"), of=("what", ", ".join))


def _aligned(table: pd.DataFrame, formats: dict[str, str] | None = None) -> list[str]:
    """A table's lines, with numbers to the right and text to the left. None if it is empty."""
    columns = []
    for name, values in table.items():
        form = (formats or {}).get(name, "")
        cells = [name, *("-" if pd.isna(value) else format(value, form) for value in values)]
        justify = str.rjust if pd.api.types.is_numeric_dtype(values) else str.ljust
        columns.append([justify(cell, max(map(len, cells))) for cell in cells])
    return ["  ".join(line).rstrip() for line in zip(*columns, strict=True)] if len(table) else []


def _printable(line: str) -> str:
    """Keep control characters in users' text from acting on a terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in line)
