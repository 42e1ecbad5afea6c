"""Evidence that cannot all be right, and what the user can do about it."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ....laplace import Fit

# A census conflicts with the rest when so much of its total is beyond the usual undercount, or
# when the priors have not seen it and it moves the population so far from them.
_OF_ITS_TOTAL = 0.08
_AT_A_TYPICAL_AGE = 0.2
# Today's population rests on the last census, so less is enough if that is said to count too many.
_OF_THE_LAST_TOTAL = 0.05


def conflicts(
    censuses: pd.DataFrame,
    fit: Fit,
    tables: Mapping[str, pd.DataFrame],
    total_if: Callable[[str, Any], float],
) -> Iterator[str]:
    """A warning for each census that disagrees with the other evidence.

    `total_if` gives the population on a census's day if the "census" or the "others" are believed.
    """
    if censuses.empty:
        return
    quality = tables["census_quality"].query("indicator == 'coverage'")
    coverage = quality.drop_duplicates("year", keep="last")["estimate"].to_numpy()
    totals = tables["indicators"].query("indicator == 'population' and sex == 'both'")
    estimate, prior = (
        np.interp(censuses["position"], np.arange(len(totals)), totals[name])
        for name in ("estimate", "prior")
    )
    censuses = censuses.assign(total=estimate, coverage=coverage).loc[~censuses["held_out"]]
    moved = np.diff(np.log(estimate / prior)[censuses.index], prepend=0)
    for census, since_the_last in zip(censuses.itertuples(), moved, strict=True):
        unusual = math.log(census.coverage / (1 - census.usual_undercount))
        gap = unusual + (since_the_last if census.unseen else 0)
        is_overruled = (
            census.Index == censuses.index[-1]
            and census.coverage > 1
            and unusual > _OF_THE_LAST_TOTAL
        )
        disagrees = is_overruled or max(abs(unusual), abs(gap)) > _OF_ITS_TOTAL
        if disagrees and not census.believe and fit.converged:
            yield _two_readings(census, total_if("census", census), total_if("others", census))
        elif math.exp(fit.hyper[f"log_sd_disorder_{census.name}"]) > _AT_A_TYPICAL_AGE:
            yield (
                f"The census of {int(census.year)} cannot be reconciled with the other data: its "
                "shape by age and sex is unlike theirs, and the fit has given it little weight. "
                "Either its table is wrong, or the prior's migration is; if so, the estimates for "
                "those years are wrong too."
            )


def _two_readings(census: Any, if_census: float, if_others: float) -> str:
    year = int(census.year)
    return (
        f"The census of {year} cannot be reconciled with the other evidence. If it is right, the "
        f"population on its day was {_people(if_census)}, and the prior lacks a large migration. "
        f"If the other evidence is right, it was {_people(if_others)}, and the census miscounted "
        f"or covered another territory. The estimate is {_people(census.total)}, of which the "
        f'census counted {census.coverage:.0%}. To decide, set believe = {{ {year} = "census" }} '
        f'or {{ {year} = "others" }} under [model].'
    )


def _people(count: float) -> str:
    return (
        f"{float(f'{count:.4g}'):,.0f}" if math.isfinite(count) else "a number that was not found"
    )
