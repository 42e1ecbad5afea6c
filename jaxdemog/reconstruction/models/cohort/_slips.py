"""Slips in the inputs that would give a believable but wrong fit. They need no fit to be seen."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...._errors import InputError
from ....demography import SEXES, mortality_indicators
from ...priors import CohortPriors
from .._inputs import Inputs
from ._rows import Rows

# No census misses or invents so many, and a table in thousands is far beyond it.
_IMPOSSIBLE_COVERAGE = 50
# Observed over prior. A register may catch few events, but a table in thousands catches fewer.
_USUAL_RATIOS = {
    "births": (0.003, 1.6),
    "deaths": (0.003, 2),
    "fertility_estimates": (0.5, 2),
    "child_mortality": (0.25, 4),
}
# Every census is this far from the prior, in the log of its total or of a typical age's share.
_FAR_IN_TOTAL, _FAR_IN_SHAPE = 0.25, 0.2
_GROUP, _CHILDHOOD, _OLD_AGE = 10, 15, 70
# Boys usually outnumber girls. Where many children die, girls can lead by this share, or by chance.
_MOST_EXTRA_GIRLS, _BEYOND_CHANCE = 0.012, 3
# Women have outlived men nearly everywhere, and men have never done so by this many years for long.
_MEN_OUTLIVE_BY = 2
_TOTAL_FERTILITY, _UNDER5 = (0.5, 10), (0.0008, 0.6)
_MOST_MIGRATION = 0.1  # Of the population in a year, on average over all years.


def refuse_impossible_coverage(rows: Rows, censuses: pd.DataFrame) -> None:
    if censuses.empty:
        return
    ratios = _ratios(_counts(rows), "census")
    for number in ratios.index[np.abs(np.log(ratios)) > np.log(_IMPOSSIBLE_COVERAGE)]:
        if censuses["believe"][number] != "others":
            raise InputError(
                f"The census of {int(censuses['year'][number])} counts {ratios[number]:,.4g} times "
                "as many people as the priors project, which no census can. Check the units of "
                "the census and of base_population (thousands?), and those of fertility."
            )


def slips(inputs: Inputs, rows: Rows, of_prior: np.ndarray) -> Iterator[str]:
    """A warning for each. `of_prior` is what each row would read from the priors alone."""
    assert isinstance(inputs.priors, CohortPriors)
    yield from _far_from_prior(inputs, rows, of_prior)
    yield from _unheard_of_priors(inputs.priors)
    yield from _swapped_priors(inputs.priors)
    if "census" in rows.terms:
        counts = _counts(rows)
        yield from _another_country(inputs, counts)
        yield from _swapped_census(counts)


def _counts(rows: Rows) -> pd.DataFrame:
    counts = rows.terms["census"].counts
    assert counts is not None
    return rows.of("census").assign(census=counts.numbers)


def _ratios(counts: pd.DataFrame, *keys: str | pd.Series) -> pd.Series:
    sums = counts.groupby(list(keys))[["observed", "expected"]].sum()
    return sums["observed"] / sums["expected"]


def _far_from_prior(inputs: Inputs, rows: Rows, of_prior: np.ndarray) -> Iterator[str]:
    expected = rows.to_natural(rows.on_model_scale(of_prior))
    for name in (name for name in _USUAL_RATIOS if name in rows.places):
        ratio = (rows.of(name)["observed"] / expected[rows.places[name]]).median()
        if not _USUAL_RATIOS[name][0] < ratio < _USUAL_RATIOS[name][1]:
            yield (
                f"The table {name} gives {ratio:,.3g} times what the priors lead one to expect. "
                f"Check its units, and that it is of {inputs.settings.name}."
            )
    if "net_migrants" in rows.places:
        rate = np.abs(rows.observed[rows.places["net_migrants"]]).mean()
        if rate > _MOST_MIGRATION:
            yield f"The table net_migrants moves {rate:.0%} of the people a year. Check its units."


def _another_country(inputs: Inputs, counts: pd.DataFrame) -> Iterator[str]:
    totals = _ratios(counts, "census")
    young = counts[(counts["age_end"] <= _OLD_AGE) & (counts["observed"] > 0)]
    by_age = np.log(_ratios(young, "census", young["age_start"] // _GROUP))
    shapes = by_age.groupby(level=0).agg(lambda logs: (logs - logs.mean()).abs().mean())
    is_far = (np.abs(np.log(totals)) > _FAR_IN_TOTAL) | (
        shapes.reindex(totals.index) > _FAR_IN_SHAPE
    )
    if is_far.all():
        yield (
            "No census is near the priors in both its size and its ages. Check that the table "
            f"census and the priors are both of {inputs.settings.name}, and in the right units."
        )


def _has_more_girls(girls: float, boys: float) -> bool:
    return girls - boys > max(_BEYOND_CHANCE * (girls + boys) ** 0.5, _MOST_EXTRA_GIRLS * boys)


def _swapped_census(counts: pd.DataFrame) -> Iterator[str]:
    """Girls outnumber boys, and the other ages fit the priors better with the sexes exchanged."""
    for _, rows in counts[counts["sex"] != "both"].groupby("census"):
        sums = rows.groupby([rows["age_start"] // _GROUP, "sex"])[["observed", "expected"]].sum()
        sums = sums.unstack().reindex(columns=SEXES, level=1).dropna() + 0.5
        children = rows[rows["age_end"] <= _CHILDHOOD].groupby("sex")["observed"].sum()
        if len(children) < len(SEXES) or sums.empty:
            continue
        counted, expected = (
            np.log(sums[name, "male"] / sums[name, "female"]) for name in ("observed", "expected")
        )
        more_girls = _has_more_girls(children["female"], children["male"])
        if more_girls and 2 * (counted + expected).abs().sum() < (counted - expected).abs().sum():
            yield (
                f"The census of {int(rows['year'].min())} has more girls than boys, and would fit "
                "the priors with its sexes exchanged. Check that they are not swapped."
            )


def _unheard_of_priors(priors: CohortPriors) -> Iterator[str]:
    under5 = mortality_indicators(priors.mortality, SEXES)["5q0"]
    for table, what, values, (lowest, highest) in [
        ("fertility", "total fertility", priors.fertility.sum(axis=1), _TOTAL_FERTILITY),
        ("mortality", "5q0", under5, _UNDER5),
    ]:
        if not lowest < (typical := np.median(values)) < highest:
            yield (
                f"The prior {table} gives a {what} of {typical:.2g} in a typical year, which no "
                "country has had. Check its units."
            )


def _swapped_priors(priors: CohortPriors) -> Iterator[str]:
    girls, boys = priors.base_population[:, :_CHILDHOOD].sum(axis=1)
    women, men = priors.base_population[:, _OLD_AGE:].sum(axis=1)
    if _has_more_girls(girls, boys) and men > women:
        yield (
            "The table base_population has more girls than boys, and more old men than old women. "
            "Check that its sexes are not swapped."
        )
    female, male = mortality_indicators(priors.mortality, SEXES)["life_expectancy"].T
    if (gap := np.median(male - female)) > _MEN_OUTLIVE_BY:
        yield (
            f"In the prior mortality, men outlive women by {gap:.1f} years. Check that its sexes "
            "are not swapped."
        )
