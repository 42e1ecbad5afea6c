"""Every file that we may fetch: its address, checksum, publisher and terms."""

from typing import Literal, TypeAlias

from .._errors import InputError, did_you_mean
from ._remote import Publication, RemoteFile
from .converters import _censuses, _siblings, _wpp2019, _wpp2024

Priors: TypeAlias = Literal["wpp2019", "wpp2024"]
DEFAULT_PRIORS: Priors = "wpp2019"

_GITHUB = "https://raw.githubusercontent.com"
_UN = "United Nations, Department of Economic and Social Affairs, Population Division"


def _from_2019(name: str, holds: str, size: int, sha256: str) -> RemoteFile:
    url = f"{_GITHUB}/PPgp/wpp2019/d0c446dbf61f5fa23d3e7fb89253ff7616ef71ca/data/{name}.txt"
    return RemoteFile(f"wpp2019_{name}.txt", holds, url, size, sha256)


def _from_2024(name: str, holds: str, size: int, sha256: str | None) -> RemoteFile:
    folder = "https://population.un.org/wpp/assets/Excel%20Files/1_Indicator%20(Standard)/CSV_FILES"
    # The UN has replaced a file in place before.
    return RemoteFile(name, holds, f"{folder}/{name}", size, sha256, pinned=False)


WPP2019 = Publication(
    "wpp2019",
    f"{_UN} (2019). World Population Prospects 2019, as packaged in PPgp/wpp2019.",
    "CC BY 3.0 IGO.",
    (
        _from_2019(
            "UNlocations",
            "Names, codes and regions",
            37_494,
            "94b98973a1976d5076e7a90b388b2dcaef845c24616390681dedf83a07b59bb5",
        ),
        _from_2019(
            "popF",
            "Female population",
            692_310,
            "5ddbfbd2bb9fd0d314ccf54ad1d9ecbd2a676c2f3bd5258ff902da4938a1cf89",
        ),
        _from_2019(
            "popM",
            "Male population",
            687_860,
            "b2e643e8929424309176c5a21b0d18eeba2ade375d2b2270fefb3e233176e8e0",
        ),
        _from_2019(
            "mxF",
            "Female death rates",
            1_959_330,
            "73da1c60e4bc3b893d44712cf3a8314a427809ae694d20bf1960b41600e48ebd",
        ),
        _from_2019(
            "mxM",
            "Male death rates",
            1_967_267,
            "1be5a0188c2158bc2318936cf0600748f3fb9933e4f15842eb45931203d5d22b",
        ),
        _from_2019(
            "tfr",
            "Total fertility, to 2020",
            29_528,
            "b2e762ec4706d7676a10b52c51a26a99574a4147b7a95b3c7280a54906523de2",
        ),
        _from_2019(
            "tfrprojMed",
            "Total fertility, projected",
            35_615,
            "32b6e9df7fcb7b726708a2f08b892edbb129582894c6fcbd53bca7f76fb7a04a",
        ),
        _from_2019(
            "percentASFR",
            "Shares of fertility by age",
            474_585,
            "e0b53accd1f4ea397a8fc66d8b72955bbca6ddabd86df6a4239997976bbb623e",
        ),
        _from_2019(
            "sexRatio",
            "Sex ratio at birth",
            44_414,
            "0a78b9d7ce34767f4cdcc4e9c7a4d63c6cef4caf2c9bb2ffc99a43adaf737ecc",
        ),
    ),
    _wpp2019.convert,
)
WPP2024 = Publication(
    "wpp2024",
    f"{_UN} (2024). World Population Prospects 2024.",
    "CC BY 3.0 IGO.",
    (
        _from_2024(
            _wpp2024.POPULATION,
            "Population",
            62_082_217,
            "f84c75789ccbd385122ad19bac70026d6306878442afbaa24e8e50a23b4bee2f",
        ),
        _from_2024(
            _wpp2024.LIFE_TABLES,
            "Death rates",
            144_479_958,
            "3d6e82f23023b5f20e1c190752758f637599974fdcac02d38b94c80c4081f982",
        ),
        _from_2024(_wpp2024.FERTILITY, "Fertility rates", 82_864_610, None),
        _from_2024(
            _wpp2024.INDICATORS,
            "Sex ratio at birth",
            16_557_272,
            "286ac36bb1415e2e1ade03acfef0a29f0e4c087e2f78e38c48f50c5df89082bc",
        ),
    ),
    _wpp2024.convert,
)
CENSUSES = Publication(
    "censuses",
    "An extract of the UN Population Division's DemoData, in IvanWilli/MortIndEst.",
    "The repository is GPL-3, and the figures' own terms are not stated. Those from IPUMS "
    "International's samples are for research and teaching only.",
    (
        RemoteFile(
            "all_censuses.rda",
            "Censuses by sex and five-year age, 1946-2021",
            f"{_GITHUB}/IvanWilli/MortIndEst/22962074de10b0b213d2200b766468478348624f/data/"
            "all_censuses.rda",
            832_107,
            "16c4fcb0304c2aaeafd7cfd4eb27a56e2d6e1b3bac1064d84be7b11b652d55d0",
        ),
    ),
    _censuses.convert,
)
SIBLINGS = Publication(
    "siblings",
    "Masquelier, Menashe-Oren, Reniers and others (2024), doi:10.21203/rs.3.rs-4460057/v1, from "
    "the Demographic and Health Surveys; in brunomasquelier/SummarySSH.",
    "No terms are stated.",
    (
        RemoteFile(
            "siblings_35q15.csv",
            "Adult mortality (35q15) from sibling histories",
            f"{_GITHUB}/brunomasquelier/SummarySSH/c29e429e819861de2778946b40fa350ae5769946/"
            "Results/Direct%20estimates%20of%2035q15%20for%20various%20reference%20periods.csv",
            109_398,
            "9f9f7a34c5439f8062a470fb13f0fe44295c941eecbb2aba8ecdfd57fa1f0678",
        ),
    ),
    _siblings.convert,
)


def publications(priors: str) -> tuple[Publication, Publication, Publication]:
    """The priors of that name, the censuses and the sibling estimates."""
    sets = {"wpp2019": WPP2019, "wpp2024": WPP2024}
    if priors not in sets:
        advice = did_you_mean(str(priors), sets) or f" Choose {' or '.join(sets)}."
        raise InputError(f"There are no priors called {priors!r}.{advice}")
    return sets[priors], CENSUSES, SIBLINGS
