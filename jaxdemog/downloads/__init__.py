"""Published priors and observations: fetched once, made tidy, and put in a configuration."""

from ._configuration import NoFit
from ._country import country_configuration, reconstruct_country, write_country
from ._download import download
from ._library import open_library
from ._own import Additions
from ._publications import DEFAULT_PRIORS, Priors
from ._remote import OnDownload, unwatched
from ._world import World

__all__ = [
    "DEFAULT_PRIORS",
    "Additions",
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
