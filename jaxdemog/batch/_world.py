"""Every country that the downloads cover."""

import os
from collections.abc import Iterable
from typing import Any

import pandas as pd

from ..downloads import DEFAULT_PRIORS, OnDownload, Priors, World, unwatched
from ..tables import Source
from ._run import reconstruct_many


def reconstruct_world(
    out: str | os.PathLike[str],
    *,
    countries: Iterable[str] | None = None,
    priors: Priors = DEFAULT_PRIORS,
    census: Source = (),
    on_download: OnDownload = unwatched,
    **options: Any,
) -> pd.DataFrame:
    """Reconstruct every country as `reconstruct_country` would, and draw the atlas.

    A place without priors or a census gets the status "no_data", and its reason in `message`.

    Args:
        out: The folder for the results.
        countries: Only these names or ISO codes.
        priors: As in `download`.
        census: Your own censuses, with a column for the country. Each replaces ours of its year.
        on_download: As in `download`.
        **options: Those of `reconstruct_many`.

    Returns:
        The rows of `summary.csv` for these countries.
    """
    world = World(priors, census, on_download)
    return reconstruct_many(world, out, countries=countries, **options)
