"""Publishers' codes for their indicators, put into the words that we know."""

import re
from functools import lru_cache

_SEXES = {"FE": " female", "MA": " male"}
_WORLD_BANK_POPULATION = re.compile(
    r"SP POP (?:(?P<start>\d\d)(?P<end>\d\d|UP)|AG(?P<age>\d\d)|TOTL)"
    r"(?: (?P<sex>FE|MA|TO))?(?: IN)?(?P<share> ZS| 5Y)?"
)
# With spaces for points and underscores. A World Bank code may go on to name a sex.
_CODES = {
    # The World Bank
    r"SH DYN MORT": "under-five mortality rate (per 1,000)",
    r"SP DYN IMRT": "infant mortality rate (per 1,000)",
    r"SH DYN NMRT": "neonatal mortality rate",
    r"SP DYN AMRT": "adult mortality rate",
    r"SP DYN TFRT": "total fertility rate",
    r"SP DYN CBRT|GBIRTHRT": "crude birth rate",
    r"SP DYN CDRT|GDEATHRT": "crude death rate",
    r"SP DYN LE00": "life expectancy",
    r"SP POP BRTH MF": "sex ratio at birth",
    r"SM POP NETM|CNMIGRAT": "net migration",
    r"SM POP TOTL": "migrant stock",
    # Eurostat
    r"LBIRTH": "live births",
    r"CNMIGRATRT": "net migration rate (per 1,000)",
    r"TOTFERRT": "total fertility rate",
    r"INFMORRT": "infant mortality rate (per 1,000)",
    r"NATGROW|GROW": "population growth",
    # UN IGME, and the DHS Program
    r"(CME )?MRY0T4|CM ECM[RT] C U5M": "under-five mortality rate (per 1,000)",
    r"(CME )?MRY0|CM ECM[RT] C IMR": "infant mortality rate (per 1,000)",
    r"(CME )?MRM0|CM ECM[RT] C NNR": "neonatal mortality rate",
    r"FE FRTR W TFR": "total fertility rate",
}
# As headings, these could mean something else.
_INDICATOR_CODES = {"JAN": "population on 1 January", "DEATH": "deaths", "NET": "net migration"}


@lru_cache(maxsize=4096)
def spelt_out(text: str, *, is_indicator: bool = False) -> str:
    """The words for a code such as `SP.POP.0004.FE`. Any other text is returned as it is."""
    if " " in text:
        return text
    code = re.sub(r"[._]", " ", text.upper())
    if match := _WORLD_BANK_POPULATION.fullmatch(code):
        return _population(match)
    if match := re.fullmatch(r"FE FRTR W A(\d[05])", code):
        return f"fertility rate {match[1]}-{int(match[1]) + 4} (per 1,000)"
    for pattern, words in _CODES.items():
        if match := re.fullmatch(rf"(?:{pattern})(?: (?P<sex>FE|MA))?(?: IN)?", code):
            name, bracket, units = words.partition(" (")
            return f"{name}{_SEXES.get(match['sex'], '')}{bracket}{units}"
    return _INDICATOR_CODES.get(code, text) if is_indicator else text


def _population(match: re.Match[str]) -> str:
    ages = f" age {int(match['age'])}" if match["age"] else ""
    if match["start"]:
        end = "+" if match["end"] == "UP" else f"-{int(match['end'])}"
        ages = f" {int(match['start'])}{end}"
    return f"population{ages}{_SEXES.get(match['sex'], '')}{' (%)' if match['share'] else ''}"
