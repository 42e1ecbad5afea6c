"""Every file that we may fetch: its address, checksum, publisher and terms."""

from typing import Literal, NamedTuple, TypeAlias

from .._errors import InputError, did_you_mean
from ._remote import Publication, RemoteFile
from .converters import (
    _censuses,
    _china,
    _siblings,
    _undercounts,
    _wpp2019,
    _wpp2024,
    _wpp2024_abridged,
)

Priors: TypeAlias = Literal["wpp2024-abridged", "wpp2019", "wpp2024"]
DEFAULT_PRIORS: Priors = "wpp2024-abridged"

_GITHUB = "https://raw.githubusercontent.com"
_UN = "United Nations, Department of Economic and Social Affairs, Population Division"
_CLOSED_2019, _CLOSED_2024 = 2018.0, 2023.5


def _from_2019(name: str, holds: str, size: int, sha256: str) -> RemoteFile:
    url = f"{_GITHUB}/PPgp/wpp2019/d0c446dbf61f5fa23d3e7fb89253ff7616ef71ca/data/{name}.txt"
    return RemoteFile(f"wpp2019_{name}.txt", holds, url, size, sha256)


def _packaged_2024(name: str, holds: str, size: int, sha256: str) -> RemoteFile:
    # Only a side branch has the populations by five-year age.
    commit = (
        "33717a3954eb204bbe3045fac19db275f81e5ad2"
        if name.startswith("pop")
        else "2da7768ae64fc74105d3f9e98f9a74d37b62f99a"
    )
    url = f"{_GITHUB}/PPgp/wpp2024/{commit}/data/{name}"
    return RemoteFile(f"wpp2024_{name}", holds, url, size, sha256)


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
    closed=_CLOSED_2019,
    layout=2,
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
    closed=_CLOSED_2024,
)
WPP2024_ABRIDGED = Publication(
    "wpp2024-abridged",
    f"{_UN} (2024). World Population Prospects 2024, as packaged in PPgp/wpp2024.",
    "CC BY 3.0 IGO.",
    (
        _packaged_2024(
            "UNlocations.txt",
            "Names, codes and regions",
            48_400,
            "9d8cc77383c4dbd368a4c2cbbeeeff9dfc7037ace7c8ecb709ff17a0786be6eb",
        ),
        _packaged_2024(
            "popAge5dt.rda",
            "Population, to 2020",
            835_930,
            "def756fd8119b0cf3130905f267606fdcccc34e3170de93fb5e202d00ec9e86a",
        ),
        _packaged_2024(
            "popprojAge5dt.rda",
            "Population, projected",
            2_878_235,
            "7281d7501e193418cbdd6451648c362fe12065caf8695aa794ceb0acfb0dd6fc",
        ),
        _packaged_2024(
            "mx5dt.rda",
            "Death rates",
            3_899_658,
            "30a58cd3030eebdff5c72c4dbdfa7c4d10a1da6b776652f09f1f0e3ca61d457c",
        ),
        _packaged_2024(
            "percentASFR5dt.rda",
            "Shares of fertility by age",
            481_779,
            "77159a855bde6c039df33b196d1458c60c54da13da279b8386f86237e620cb1a",
        ),
        _packaged_2024(
            "tfr1dt.rda",
            "Total fertility, to 2023",
            123_640,
            "b48ae026ccf489892c69564bc243a1535464085e5801eea13584c62ea7a89fa9",
        ),
        _packaged_2024(
            "tfrproj1dt.rda",
            "Total fertility, projected",
            462_491,
            "e8ddfe823843ffd90e9a610fe66ae8f925477c762e6efad8e5426e1cdefbc5e3",
        ),
        _packaged_2024(
            "sexRatio1dt.rda",
            "Sex ratio at birth",
            21_360,
            "88bab48c8c80e8116ba53b967e2965dcfbeaef458b33ecd44067d54cb23bebe8",
        ),
        _packaged_2024(
            "misc1dt.rda",
            "Births and deaths, to 2023",
            464_506,
            "bde4c18dd0d9e0d615745ea31100f4f9a19740e46c6fac167b0a385df8895252",
        ),
        _packaged_2024(
            "miscproj1dt.rda",
            "Births and deaths, projected",
            445_188,
            "36072bac3e2b4af22bddf9f69009979d9a8ab8d43179b5c826952d0cd614c1c5",
        ),
        _packaged_2024(
            "mig1dt.rda",
            "Net migrants, to 2023",
            70_797,
            "88fa78f6b23c4e18af7716ac7b1ec84bea0f191fac958c066ef48ed6fae97db9",
        ),
        _packaged_2024(
            "migproj1dt.rda",
            "Net migrants, projected",
            344_209,
            "62418fb608d8240a1f41baef874be2a019f91763024f7a734b220d4ecb3ce972",
        ),
    ),
    _wpp2024_abridged.convert,
    closed=_CLOSED_2024,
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
    layout=2,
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
UNDERCOUNTS = Publication(
    "undercounts",
    "The UN Population Division's measured and modelled net errors of censuses, in "
    "sarahertog/censusAdjust.",
    "The repository is GPL-3.",
    (
        RemoteFile(
            "census_errors.rda",
            "Undercounts of censuses, 1946-2021",
            f"{_GITHUB}/sarahertog/censusAdjust/949e7949eef117c8de1207db27d6310f77e9ce73/data/"
            "TotNetEnum.rda",
            416_505,
            "6042e7d2510830fa3fc609fbf16f7bbba8d0d6677159e48c43b3e7e04dc7804b",
        ),
    ),
    _undercounts.convert,
)
CHINA = Publication(
    "china",
    "United Nations Statistics Division, Demographic Yearbook, from UNdata; in "
    "bayesiandemography/marital.",
    "Free to copy with citation.",
    (
        RemoteFile(
            "censuses_china.csv",
            "China's censuses of 1990, 2000 and 2010",
            f"{_GITHUB}/bayesiandemography/marital/464bb7596c27b266d274fb313952bc9a377664cd/"
            "data-raw/UNdata_Export_20180121_001507260.csv",
            93_077,
            "0405c87d5c4c0187e6560ae764bddaea9ddc9e1f4caf8220d68082d891f9bc99",
        ),
    ),
    _china.convert,
)


class Publications(NamedTuple):
    """All that goes into a country's configuration."""

    priors: Publication
    censuses: Publication
    siblings: Publication
    undercounts: Publication
    china: Publication

    def can_do_without(self, publication: Publication) -> bool:
        """A mirror or a data folder that was filled for other priors may lack the last two."""
        return publication in (self.undercounts, self.china) and self.priors.name != DEFAULT_PRIORS


def publications(priors: str) -> Publications:
    """The priors of that name, and the observations."""
    sets = {each.name: each for each in (WPP2024_ABRIDGED, WPP2019, WPP2024)}
    if priors not in sets:
        advice = did_you_mean(str(priors), sets) or f" Choose {' or '.join(sets)}."
        raise InputError(f"There are no priors called {priors!r}.{advice}")
    return Publications(sets[priors], CENSUSES, SIBLINGS, UNDERCOUNTS, CHINA)
