"""The UN's list of countries and areas, as its R packages have it."""

from pathlib import Path

import pandas as pd
import pycountry

_COUNTRY = 4  # Of `location_type`; the others are groups of countries.
_CODES_OUTSIDE_ISO = {830: "CHI", 412: "XKX"}


def read_locations(path: Path) -> pd.DataFrame:
    """The `code`, `name`, `iso3` and `region` of each."""
    places = pd.read_csv(path, sep="\t", keep_default_na=False)
    places = places[places["location_type"] == _COUNTRY]
    codes = places["country_code"]
    return pd.DataFrame(
        {
            "code": codes,
            "name": places["name"],
            "iso3": codes.map(_iso3),
            "region": places["area_name"],
        }
    )


def _iso3(code: int) -> str:
    country = pycountry.countries.get(numeric=f"{code:03d}")
    return country.alpha_3 if country else _CODES_OUTSIDE_ISO.get(code, "")
