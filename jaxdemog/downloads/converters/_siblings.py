"""Direct estimates of 35q15 from sibling histories, each dated at the middle of its window.

The file's dates count back from the end of a survey's fieldwork, and so do our windows.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd
import pycountry

from ...tables import names_for


def convert(paths: Mapping[str, Path]) -> Iterator[tuple[str, pd.DataFrame]]:
    given = pd.read_csv(paths["siblings_35q15.csv"], keep_default_na=False)
    date = pd.to_datetime(given["Reference_period"]).dt
    middle = date.year + (date.day_of_year - 0.5) / 365.25  # Noon of that day.
    tips = given["tips"].str.split("-", expand=True).astype(int)
    half = (tips[1] + 1 - tips[0]) / 2
    rows = pd.DataFrame(
        {
            "code": given["CountryName"].map(
                {name: _code(name) for name in set(given["CountryName"])}
            ),
            "survey": given["SurveyId"],
            "sex": given["Sex"].str.lower().str.removesuffix("s"),
            "age_start": 15,
            "age_end": 50,
            "year_start": (middle - half).round(2),
            "year_end": (middle + half).round(2),
            "tips_start": tips[0],
            "tips_end": tips[1] + 1,
            "q": given["est"].round(6),
            "q_lower": given["ci_l"].round(6),
            "q_upper": given["ci_u"].round(6),
        }
    )
    yield "sibling_probabilities", rows.sort_values(["code", "survey", "sex", "tips_start"])


def _code(name: str) -> int:
    found = (pycountry.countries.get(alpha_3=spelling) for spelling in names_for(name))
    (code,) = {int(country.numeric) for country in found if country}
    return code
