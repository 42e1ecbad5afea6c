"""Published priors and observations: fetched once, made tidy, and put in a configuration."""

from ._countries import NoFit
from ._country import country_configuration, reconstruct_country, write_country
from ._download import download
from ._publications import DEFAULT_PRIORS, Priors
from ._remote import OnDownload, unwatched
from ._world import world_configurations

__all__ = [
    "DEFAULT_PRIORS",
    "NoFit",
    "OnDownload",
    "Priors",
    "country_configuration",
    "download",
    "reconstruct_country",
    "unwatched",
    "world_configurations",
    "write_country",
]
