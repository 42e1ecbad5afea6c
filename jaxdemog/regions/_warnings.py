"""What a reader must know before trusting a region's estimates."""

from collections.abc import Iterator

import numpy as np

from ..tables.meaning._text import listed
from ._nation import Nation
from ._prepare import Prepared
from ._shares import Shares, dates_with_ages

_MOST_MISSES_LISTED = 20


def warnings_of(prepared: Prepared, shares: Shares, nation: Nation) -> Iterator[str]:
    misses = list(_misses(prepared, shares))
    yield from misses[:_MOST_MISSES_LISTED]
    if len(misses) > _MOST_MISSES_LISTED:
        yield f"{len(misses) - _MOST_MISSES_LISTED} more counts are doubtful. See censuses.csv."
    yield from prepared.places.warnings
    by_age = len(dates_with_ages(prepared.counts, prepared.used))
    if prepared.used.sum() == 1:
        yield (
            "One census cannot show which regions are growing, so their trends are inferred from "
            "their ages alone. Add an earlier census, even one of totals only."
        )
    if not by_age:
        yield "No census gives the regions' ages, so each has about the nation's age structure."
    if not nation.has_limits:
        yield "The national fit has no limits, so these leave out the nation's own uncertainty."


def _misses(prepared: Prepared, shares: Shares) -> Iterator[str]:
    tree, regions = shares.tree, prepared.places.directory.regions
    of_census = prepared.counts.rows["census"].to_numpy()
    for miss in shares.misses:
        inside = [miss.node]
        while inside[-1] >= tree.regions:
            inside = sorted([*inside[:-1], *np.flatnonzero(tree.above == inside[-1])])
        name = listed([regions[node - 1].label for node in inside], 4)
        year = prepared.places.censuses[miss.census].label
        implied = (tree.members[[miss.node]] @ shares.people[:, of_census == miss.census]).sum()
        roughly = float(f"{implied:.3g}")
        if not miss.is_set_aside:
            yield (
                f"{name} has {miss.counted:,.0f} people in {year}, which means a steep rise at "
                "all ages alike. This was taken for growth. If a census miscounted it, give it a "
                "count of 0 there; if its boundary moved, say so with --boundaries."
            )
        elif miss.counted == 0:
            yield (
                f"The census of {year} missed {name}: it has no count there. Its other censuses "
                f"imply about {roughly:,.0f} people, and the estimates rest on them."
            )
        else:
            fault = "missed much of" if miss.counted < implied else "overcounted"
            yield (
                f"The census of {year} seems to have {fault} {name}: it has {miss.counted:,.0f} "
                f"people, where the other censuses imply about {roughly:,.0f}. That "
                "count was set aside. If the change was real, name the region with --believe; if "
                "its boundary moved, say so with --boundaries."
            )
