"""Predicting the regions of a census that the fit has not seen, beside the usual methods."""

from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError
from .._levels import HALF_A_PERSON
from .._shares import Shares
from ..areas import Census, Counts, Directory

# Older groups are few, and wide, and their ages are often wrong.
_SCORED_BELOW = 75
# The groups of Hamilton and Perry's method, and the mothers of their child-woman ratio.
_STARTS = np.arange(0.0, 85, 5)
_MOTHERS = (_STARTS >= 20) & (_STARTS < 45)


def chosen_census(censuses: list[Census], which: str | float) -> int:
    """`middle` is the last but one."""
    labels = [census.label for census in censuses]
    if len(censuses) < 2:
        raise InputError(f"The census of {labels[0]} cannot be held out: it is the only one.")
    if which in ("last", "middle"):
        return len(censuses) - (1 if which == "last" else 2)
    if (year := str(int(float(which)))) not in labels:
        raise InputError(f"There is no census of {which} to hold out, only {', '.join(labels)}.")
    return labels.index(year)


def predictions(
    shares: Shares, counts: Counts, directory: Directory, census: int, level: float
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Each of the census's national counts, shared out among the smallest regions; and scores.

    A region is left out if that census, or every other, did not count it apart.
    """
    tree, mine = shares.tree, (counts.rows["census"] == census).to_numpy()
    nodes = np.arange(tree.regions - len(counts.people), tree.regions)
    observed, is_apart = counts.people[:, mine], tree.is_whole[nodes]
    is_scored = is_apart[:, census] & (is_apart.sum(axis=1) > 1) & ~np.isnan(observed).any(axis=1)
    is_scored &= observed.sum(axis=1) > 0
    if is_scored.sum() < 2:
        raise InputError("The held-out census has too few regions in common with the others.")
    observed, nodes = observed[is_scored], nodes[is_scored]
    totals = observed.sum(axis=0)

    def shared_out(weights: np.ndarray) -> np.ndarray:
        return weights / weights.sum(axis=0) * totals

    rows = np.eye(len(mine))[mine]
    sums = np.vstack([rows, totals / totals.sum() @ rows])
    weights, variances = (
        each[nodes] for each in shares.of_rows(sums, np.append(totals, totals.sum()))
    )
    predicted = shared_out(weights[:, :-1])
    margins = np.exp(NormalDist().inv_cdf((1 + level) / 2) * np.sqrt(variances))
    lower, upper = (
        np.maximum((predicted + HALF_A_PERSON) * margins[:, :-1] ** sign - HALF_A_PERSON, 0)
        for sign in (-1, 1)
    )
    usual = _usual_methods(shares, counts, census, is_scored, is_apart[is_scored].all(axis=0))
    columns = {"observed": observed, "predicted": predicted, "lower": lower, "upper": upper}
    columns |= {name: shared_out(each) for name, each in usual.items()}

    labels = counts.rows.loc[mine, ["sex", "age_start", "age_end"]]
    regions = pd.DataFrame({"region": [directory.regions[node - 1].label for node in nodes]})
    table = regions.merge(labels, how="cross").assign(**{k: v.ravel() for k, v in columns.items()})
    is_young = (labels["age_end"] <= _SCORED_BELOW).to_numpy()
    scored = (observed > 0) & (is_young | ~is_young.any())
    misses = np.abs(np.log(observed.sum(axis=1) / predicted.sum(axis=1)))
    scores = {
        "coverage": ((lower <= observed) & (observed <= upper))[scored].mean(),
        "coverage_of_totals": (misses <= np.log(margins[:, -1])).mean(),
    }
    for name in ("predicted", *usual):
        suffix = "" if name == "predicted" else f"_{name}"
        scores[f"error{suffix}"] = np.abs(columns[name][scored] / observed[scored] - 1).mean()
        ratios = columns[name].sum(axis=1) / observed.sum(axis=1)
        scores[f"error_of_totals{suffix}"] = np.abs(ratios - 1).mean()
    return table, {name: float(x) if np.isfinite(x) else None for name, x in scores.items()}


def _usual_methods(
    shares: Shares, counts: Counts, census: int, is_scored: np.ndarray, is_usable: np.ndarray
) -> dict[str, np.ndarray]:
    """Weights `[regions, the census's rows]` by each method, or NaN if it lacks a census."""
    lexis, of_census = shares.design.lexis, counts.rows["census"].to_numpy()
    groups = lexis.within(_STARTS, np.append(_STARTS[1:], np.nan))
    cells = (lexis.counted(counts.rows).sum(axis=0) @ groups.T).reshape(len(of_census), -1)
    cells /= cells.sum(axis=1, keepdims=True)
    people = np.where(np.isnan(counts.people), shares.people, counts.people)[is_scored]
    dates = counts.rows.groupby("census")["date"].first().to_numpy()

    def log_shares(number: int) -> np.ndarray:
        mine = of_census == number
        grouped = (people[:, mine] @ cells[mine] + HALF_A_PERSON).reshape(len(people), 2, -1)
        return np.log(grouped / grouped.sum(axis=0))

    before = np.flatnonzero(is_usable[:census])[-2:]
    after = census + 1 + np.flatnonzero(is_usable[census + 1 :])[:1]
    found = dict.fromkeys(("from_previous", "interpolated"), log_shares(census) * np.nan)
    if len(before):
        found["from_previous"] = log_shares(before[-1])
    if len(before) == 2:
        gaps = np.diff(dates[[*before, census]])
        found["from_previous"] = hamilton_perry(log_shares(before[0]), log_shares(before[1]), *gaps)
    if len(before) and len(after):
        passed = np.interp(dates[census], dates[[before[-1], after[0]]], [0, 1])
        found["interpolated"] = (1 - passed) * log_shares(before[-1]) + passed * log_shares(
            after[0]
        )
    mine = cells[of_census == census]
    return {name: np.exp(each).reshape(len(people), -1) @ mine.T for name, each in found.items()}


def hamilton_perry(
    earlier: np.ndarray, latest: np.ndarray, between: float, ahead: float
) -> np.ndarray:
    """Log shares `[regions, sexes, five-year groups]`, some years ahead of the latest.

    Each cohort's log share changes as the same ages' did between the two censuses, scaled to the
    years ahead. Children keep their ratio to the women of 20 to 44.
    """

    def aged(log_shares: np.ndarray, years: float) -> np.ndarray:
        units = np.eye(len(_STARTS))
        return log_shares @ np.array([np.interp(_STARTS - years, _STARTS, one) for one in units])

    found = aged(latest, ahead) + (latest - aged(earlier, between)) * ahead / between
    mothers = (found - latest)[:, :1, _MOTHERS].mean(axis=-1, keepdims=True)
    return np.where(max(between, ahead) > _STARTS + 2.5, latest + mothers, found)
