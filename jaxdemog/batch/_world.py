"""Every country that the downloads cover."""

import os
from collections.abc import Iterable
from typing import Any

import pandas as pd

from ..downloads import Additions, OnDownload, Priors, World, unwatched
from ..tables import Source
from ._run import reconstruct_many


def reconstruct_world(
    out: str | os.PathLike[str],
    *,
    countries: Iterable[str] | None = None,
    priors: Priors | None = None,
    census: Source = (),
    add: Additions | None = None,
    on_download: OnDownload = unwatched,
    **options: Any,
) -> pd.DataFrame:
    """Reconstruct every country as `reconstruct_country` would, and draw the atlas.

    A place without a census gets its prior, and `prior_only` in its row. One without priors gets
    the status "no_data", and its reason in `message`.

    Args:
        out: The folder for the results.
        countries: Only these names or ISO codes.
        priors: As in `country_configuration`.
        census: Your own censuses, with a column for the country. Each replaces ours of its year.
        add: Your own tables by `[data]` key, each with a column for the country.
        on_download: As in `download`.
        **options: Those of `reconstruct_many`.

    Returns:
        The rows of `summary.csv` for these countries.
    """
    world = World(priors, census, on_download, add)
    return reconstruct_many(world, out, countries=countries, **options)
