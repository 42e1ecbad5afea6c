"""Published priors and observations: fetched once, made tidy, and put in a configuration."""

from ._countries import NoFit, open_library
from ._country import country_configuration, reconstruct_country, write_country
from ._download import download
from ._publications import DEFAULT_PRIORS, Priors
from ._remote import OnDownload, unwatched
from ._world import World

__all__ = [
    "DEFAULT_PRIORS",
    "NoFit",
    "OnDownload",
    "Priors",
    "World",
    "country_configuration",
    "download",
    "open_library",
    "reconstruct_country",
    "unwatched",
    "write_country",
]
