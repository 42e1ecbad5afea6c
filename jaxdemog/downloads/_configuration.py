"""A country's configuration, from the downloaded tables and the user's."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from .._errors import InputError
from ._library import Country, Library
from ._own import MODEL, OwnTables
from ._own_censuses import MID_YEAR, join_censuses
from ._own_tables import join_tables
from ._store import revised_files
from .converters import _china

_FIRST_YEAR, _LAST_YEAR = 1960, 2025
_NEEDED_PRIORS = {"base_population", "fertility", "mortality"}


class NoFit(InputError):
    """A country lacks the priors for a fit."""


def configuration_of(library: Library, country: Country, own: OwnTables) -> dict[str, Any]:
    """The cohort model's configuration for a country.

    Raises:
        NoFit: If it has no priors.
    """
    chosen = library.publications
    priors, censuses, siblings, undercounts, of_china = (
        library.tables(publication, country) for publication in chosen
    )
    if not priors.keys() >= _NEEDED_PRIORS:
        advice = " Those of wpp2024-abridged cover smaller places." * (library.priors == "wpp2019")
        raise NoFit(f"{library.priors} has no priors for {country.name}.{advice}")
    published = pd.read_csv(priors["base_population"], usecols=["year"])["year"]
    first_year = max(_FIRST_YEAR, int(published.min()))
    notes = [*library.notes, *_left_out(censuses), *[_china.NOTE] * bool(of_china)]
    counted = join_censuses(censuses | of_china, own.get("census", ()), notes)
    has_census = any(year >= first_year + MID_YEAR for year in counted.years)
    if not has_census and "census" in own:
        raise InputError(f"Your censuses of {country.name} are all before mid-{first_year}.")

    # The last population is that of the middle of the year after `last_year`.
    last_year = max(_LAST_YEAR, math.ceil(max(counted.years, default=0) - 1 - MID_YEAR))
    model: dict[str, Any] = {"kind": MODEL, "first_year": first_year, "last_year": last_year}
    model["priors_closed"] = chosen.priors.closed
    data: dict[str, Any] = {"country": country.name}
    if has_census:
        data["census"] = counted.sources
        model |= {"census_dates": counted.dates} if counted.dates else {}
    else:
        model["prior_only"], undercounts = True, {}
        notes.append(
            f"There is no census of {country.name} since mid-{first_year}. Add your own with "
            "--census FILE."
        )
    others = {key: listed for key, listed in own.items() if key != "census"}
    data |= join_tables(priors | siblings | undercounts, others, notes)

    revised = revised_files(library.folders[chosen.priors])
    notes += [file.unknown_checksum for file in chosen.priors.files if file.name in revised]
    used = [
        (f"Priors ({library.priors})", chosen.priors, True),
        (
            "Censuses",
            chosen.china if of_china else chosen.censuses,
            has_census and counted.uses_ours,
        ),
        ("Undercounts", chosen.undercounts, undercounts),
        ("Sibling estimates", chosen.siblings, siblings),
    ]
    citations = [f"{what}: {each.citation} {each.terms}" for what, each, is_used in used if is_used]
    return {
        "name": country.name,
        "citations": citations,
        "notes": notes,
        "model": model,
        "data": data,
    }


def _left_out(tables: Mapping[str, Path]) -> list[str]:
    groups = (
        pd.read_csv(tables["left_out"]).groupby("reason")["year"] if "left_out" in tables else []
    )
    return [
        f"Downloaded censuses left out as {reason}: {', '.join(str(int(year)) for year in years)}."
        for reason, years in groups
    ]
