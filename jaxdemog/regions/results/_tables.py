"""Estimates as labelled tables, one for each level, so that each adds up to the nation."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ...demography import SEXES, with_total
from .._nation import Nation
from .._shares import Shares
from ..areas import Counts, Places
from ._estimates import Estimates, Limited
from ._indicators import AgeGroups


def table_name(table: str, level: int, levels: int) -> str:
    """The smallest regions have the plain names, such as `population`."""
    return table if level == levels else f"{table}_level_{level}"


def labelled_tables(
    directory: pd.DataFrame, every: Sequence[Estimates], groups: AgeGroups
) -> Iterator[tuple[str, pd.DataFrame]]:
    """`population`, `indicators` and `components`; and beside scenarios, `past_indicators`."""
    levels = directory["level"].max()
    scenarios = [each for each in every if each.series.scenario]
    ages = pd.DataFrame(
        {"age_start": groups.starts, "age_end": np.append(groups.starts[1:], np.nan)}
    )
    for level, regions in directory.groupby("level"):
        nodes = slice(regions.index[0] + 1, regions.index[-1] + 2)
        shown = scenarios or every
        tables = {
            "population": _long(
                regions,
                shown,
                [_sexes(SEXES), ages],
                [_limited(e.population, nodes) | {"count": e.whole[nodes]} for e in shown],
            ),
            "indicators": _indicators(regions, shown, nodes),
            "components": _long(
                regions,
                shown,
                [_sexes((*SEXES, "both"))],
                [{k: with_total(v[nodes]) for k, v in e.components.items()} for e in shown],
            ),
        }
        if scenarios and not every[0].series.scenario:
            tables["past_indicators"] = _indicators(regions, every[:1], nodes)
        yield from ((table_name(name, level, levels), table) for name, table in tables.items())


def _sexes(sexes: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame({"sex": list(sexes)})


def _limited(values: Limited, nodes: slice) -> dict[str, np.ndarray]:
    return {name: each[nodes] for name, each in values._asdict().items()}


def _indicators(regions: pd.DataFrame, every: Sequence[Estimates], nodes: slice) -> pd.DataFrame:
    keys = pd.DataFrame(list(every[0].indicators), columns=["indicator", "sex"])
    values = [
        _limited(Limited(*np.stack(list(each.indicators.values()), axis=-1)), nodes)
        for each in every
    ]
    table = _long(regions, every, [keys[["sex", "indicator"]]], values)
    return table[table["estimate"].notna()].reset_index(drop=True)


def _long(
    regions: pd.DataFrame,
    every: Sequence[Estimates],
    axes: list[pd.DataFrame],
    values: Sequence[Mapping[str, np.ndarray]],
) -> pd.DataFrame:
    """A row for each region, scenario, year and label of the axes, the last running fastest.

    Text is categorical, since there may be millions of rows.
    """
    names = [each.series.scenario for each in every]
    scenarios = [pd.DataFrame({"scenario": names})] if any(names) else []
    named = regions[["region", "parent"] if regions["level"].iloc[0] > 1 else ["region"]]
    axes = [named, *scenarios, pd.DataFrame({"year": every[0].series.years}), *axes]
    sizes, columns = [len(axis) for axis in axes], {}
    for number, axis in enumerate(axes):
        before, after = int(np.prod(sizes[:number])), int(np.prod(sizes[number + 1 :]))
        for name, column in axis.items():
            is_text = column.dtype.kind not in "if"
            codes, labels = pd.factorize(column) if is_text else (column.to_numpy(), None)
            spread = np.tile(np.repeat(codes.astype(np.int16) if is_text else codes, after), before)
            columns[name] = pd.Categorical.from_codes(spread, labels) if is_text else spread
    parent = {"parent": columns.pop("parent")} if "parent" in columns else {}
    for name in values[0]:
        arrays = [each[name] for each in values]
        columns[name] = (np.stack(arrays, axis=1) if len(arrays) > 1 else arrays[0]).ravel()
    return pd.DataFrame(columns | parent, copy=False)


def census_table(
    places: Places, counts: Counts, shares: Shares, nation: Nation, held_out: int | None
) -> pd.DataFrame:
    """Each region's total in each census: as counted, and as its share of the nation's estimate."""
    tree, directory = shares.tree, places.directory.table()
    of_census = np.eye(len(places.censuses))[counts.rows["census"]]
    raw, filled = (tree.members @ each @ of_census for each in (counts.people, shares.people))
    dates = np.array([census.date for census in places.censuses])
    everyone = pd.DataFrame({"sex": ["both"], "age_start": 0.0, "age_end": np.nan})
    estimated = [
        nation.counted(everyone, d) if abs(nation.beyond(d)) <= 1 else np.nan for d in dates
    ]

    use = np.where(np.isnan(raw), "incomplete", "used").astype(object)
    for miss in (miss for miss in shares.misses if miss.is_set_aside):
        outside = tree.members @ (1 - tree.members[[miss.node]].toarray()[0])
        use[outside == 0, miss.census] = "set_aside"
    if held_out is not None:
        use[:, held_out] = "held_out"
    use[: tree.regions][~tree.is_whole] = "joined"
    raw[use == "joined"] = np.nan
    regions = slice(1, tree.regions)
    table = directory[["region", "level"]].loc[directory.index.repeat(len(dates))]
    return table.reset_index(drop=True).assign(
        year=np.tile([int(census.label) for census in places.censuses], len(directory)),
        date=np.tile(dates, len(directory)),
        counted=raw[regions].ravel(),
        adjusted=(raw / filled[0] * estimated)[regions].ravel(),
        use=use[regions].ravel().astype(str),
    )
