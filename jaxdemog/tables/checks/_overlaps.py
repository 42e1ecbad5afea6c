"""Choosing among age groups that overlap, as when a table gives single ages and groups too."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxdemog._errors import InputError
from jaxdemog.tables._kinds import Kind

_MOST_GROUPS = 1000


class _Group(NamedTuple):
    start: float
    end: float
    value: float
    position: int


def where(row: pd.Series, beside: pd.Series | None = None) -> str:
    """A row's place in its file, which is not named again if another row has just named it."""
    same_file = beside is not None and beside["file"] == row["file"]
    return f"row {row['row']}" if same_file else f"{row['file']}, row {row['row']}"


def adds_up(parts: float, whole: float, count: int, unit: float = 1) -> bool:
    """Whether a sum matches, allowing for rounding and the noise that offices add to counts."""
    return abs(parts - whole) <= max(0.005 * abs(whole), 3 * unit * count**0.5)


def rounding_unit(values: np.ndarray) -> float:
    """The power of ten that every value is a multiple of, up to a thousand."""
    return next((unit for unit in (1000, 100, 10) if not (values % unit).any()), 1)


def redundant_ages(rows: pd.DataFrame, kind: Kind) -> list[int]:
    """The rows to set aside so that each series keeps its finest set of ages without overlap."""
    keys = [key for key in kind.keys if not key.startswith("age")]
    series = rows.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()
    start, end = rows["age_start"].to_numpy(), rows["age_end"].fillna(np.inf).to_numpy()
    order = np.lexsort((end, start, series))
    clashes = (np.diff(series[order]) == 0) & (start[order][1:] < end[order][:-1])
    values = rows[kind.values[0]].fillna(rows[kind.values[-1]]).to_numpy()
    aside = []
    members = np.split(order, np.flatnonzero(np.diff(series[order])) + 1)
    for code in np.unique(series[order][1:][clashes]):
        groups = [_Group(start[i], end[i], values[i], i) for i in members[code]]
        for cluster in _clusters(groups):
            kept = _finest(cluster, rows)
            if kind.additive and not kind.signed:
                _check_sums(cluster, rows, rounding_unit(values[members[code]]))
            aside += [group.position for group in cluster if group not in kept]
    return list(rows.index[aside])


def _clusters(groups: list[_Group]) -> list[list[_Group]]:
    """Runs of sorted groups that are linked by overlaps."""
    clusters: list[list[_Group]] = []
    reach = -np.inf
    for group in groups:
        if group.start >= reach:
            clusters.append([])
        clusters[-1].append(group)
        reach = max(reach, group.end)
    return [cluster for cluster in clusters if len(cluster) > 1]


def _chains(groups: list[_Group], first: float) -> dict[float, list[_Group]]:
    """For each age that groups can reach end to end from `first`, the chain with most groups."""
    chains: dict[float, list[_Group]] = {first: []}
    for group in groups:
        if group.start in chains and len(chains[group.start]) >= len(chains.get(group.end, [])):
            chains[group.end] = [*chains[group.start], group]
    return chains


def _finest(cluster: list[_Group], rows: pd.DataFrame) -> list[_Group]:
    last = max(group.end for group in cluster)
    chains = _chains(cluster, cluster[0].start)
    kept = chains.get(last, []) if len(cluster) <= _MOST_GROUPS else []
    # One row with its ages across the columns is a publisher's menu of groups, which may cross.
    is_menu = len(set(rows["row"].to_numpy()[[group.position for group in cluster]])) == 1
    for group in cluster[::-1]:
        crossed = [other for other in kept or cluster if _crosses(group, other)]
        in_another_chain = group.start in chains and last in _chains(cluster, group.end)
        if crossed and not (kept and (is_menu or in_another_chain)):
            raise _overlap(group, crossed[0], rows, "so that neither can be chosen")
    if not kept:
        raise _overlap(cluster[1], cluster[0], rows, "so that neither can be chosen")
    return kept


def _crosses(a: _Group, b: _Group) -> bool:
    return a.start < b.start < a.end < b.end or b.start < a.start < b.end < a.end


def _check_sums(cluster: list[_Group], rows: pd.DataFrame, unit: float) -> None:
    """A group must equal the groups that make it up, and exceed those that fill part of it."""
    for whole in cluster:
        inside = [
            g for g in cluster if g != whole and whole.start <= g.start and g.end <= whole.end
        ]
        chain = _chains(inside, whole.start).get(whole.end)
        parts = chain or _disjoint(inside)
        total = sum(part.value for part in parts)
        if (chain or total > whole.value) and not adds_up(total, whole.value, len(parts), unit):
            cause = f"but it has {whole.value:,.10g} and those within it add up to {total:,.10g}"
            raise _overlap(whole, parts[0], rows, cause)


def _disjoint(groups: list[_Group]) -> list[_Group]:
    chosen: list[_Group] = []
    for group in groups:
        if not chosen or group.start >= chosen[-1].end:
            chosen.append(group)
    return chosen


def _overlap(group: _Group, other: _Group, rows: pd.DataFrame, cause: str) -> InputError:
    row = rows.iloc[group.position]
    return InputError(
        f"{where(row)}: ages {_label(group)} overlap ages {_label(other)} "
        f"({where(rows.iloc[other.position], row)}), {cause}."
    )


def _label(group: _Group) -> str:
    if group.end == np.inf:
        return f"{group.start:g}+"
    return f"{group.start:g}" + (f"-{group.end - 1:g}" if group.end > group.start + 1 else "")
