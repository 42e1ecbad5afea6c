"""A batch's configuration: a fit's, with a list of countries and overrides for some of them."""

import dataclasses
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .._errors import InputError, did_you_mean
from ..reconstruction.inputs import Configuration, Settings, read_configuration
from ..tables import names_for, read_toml

_BATCH_KEYS = ("countries", "overrides")


@dataclasses.dataclass(frozen=True, eq=False)
class BatchConfiguration:
    """Checked settings and sources, whose tables have not been read.

    Attributes:
        countries: As listed. None stands for all in the census table.
        overridden: The whole configuration of each country that has overrides.
    """

    shared: Configuration
    countries: list[str] | None
    overridden: Mapping[str, Configuration]

    def of(self, country: str) -> Configuration:
        name = find_country(country, self.overridden)
        return self.shared if name is None else self.overridden[name]


def read_batch_configuration(
    configuration: str | os.PathLike[str] | Mapping[str, Any],
    data_folder: str | os.PathLike[str] | None,
) -> BatchConfiguration:
    if isinstance(configuration, Mapping):
        content, home, place = configuration, Path(), "The configuration"
    else:
        content, home = read_toml(configuration), Path(configuration).parent
        place = os.fspath(configuration)

    def checked(content: Mapping[str, Any], place: str) -> Configuration:
        try:
            return read_configuration(content, data_folder=data_folder, relative_to=home)
        except InputError as error:
            cause = str(error).removeprefix("The configuration: ")
            raise InputError(f"{place}: {cause}") from None

    _check_batch_keys(content, place)
    shared = {key: value for key, value in content.items() if key not in _BATCH_KEYS}
    base = checked(shared, place)
    if base.country is not None:
        raise InputError(
            f"{place}: a batch has no country under [data]. Remove it, and choose countries with "
            'countries = ["..."] at the top, or with --countries.'
        )
    overridden: dict[str, Configuration] = {}
    for country, changes in content.get("overrides", {}).items():
        if (twin := find_country(country, overridden)) is not None:
            raise InputError(f"{place}: {twin!r} and {country!r} in overrides are one country.")
        merged = _merged(shared | {"name": ""}, changes)
        overridden[country] = checked(merged, f"{place}: overrides for {country}")
    # The shared name is the batch's. Each fit takes its country's.
    base = dataclasses.replace(base, settings=base.settings.model_copy(update={"name": ""}))
    listed = content.get("countries")
    return BatchConfiguration(
        base, None if listed is None else checked_names(listed, f"{place}: countries"), overridden
    )


def checked_names(countries: Any, place: str) -> list[str]:
    if isinstance(countries, Iterable) and not isinstance(countries, str | Mapping):
        names = list(countries)
        if names and all(isinstance(name, str) and name.strip() for name in names):
            return [name.strip() for name in names]
    raise InputError(f'{place} must be a list of names or ISO codes, such as ["Kenya", "PER"].')


def find_country(country: str, among: Iterable[str]) -> str | None:
    """The name or code in `among` that means this country."""
    names = names_for(country)
    return next((other for other in among if names & names_for(other)), None)


def _check_batch_keys(content: Mapping[str, Any], place: str) -> None:
    for key in content.keys() - {*_BATCH_KEYS, *Settings.model_fields, "data"}:
        if advice := did_you_mean(str(key), _BATCH_KEYS):
            raise InputError(f"{place}: unknown key {key!r}.{advice}")
    for section, values in content.items():
        if section != "overrides" and isinstance(values, Mapping) and "countries" in values:
            raise InputError(f"{place}: countries belongs at the top, above [{section}].")
    if isinstance(content.get("countries"), Mapping):
        raise InputError(f"{place}: a country's own settings go under [overrides.NAME].")
    overrides = content.get("overrides", {})
    if not isinstance(overrides, Mapping) or not all(
        isinstance(name, str) and isinstance(changes, Mapping)
        for name, changes in overrides.items()
    ):
        raise InputError(f"{place}: overrides are tables by country, as [overrides.Kenya.model].")


def _merged(
    shared: Mapping[str, Any], changes: Mapping[str, Any], depth: int = 2
) -> dict[str, Any]:
    """Sections merge key by key. A table's source, or a hyperparameter's prior, is replaced."""
    merged = dict(shared)
    for key, value in changes.items():
        if depth and isinstance(value, Mapping) and isinstance(shared.get(key), Mapping):
            value = _merged(shared[key], value, 0 if key == "data" else depth - 1)
        merged[key] = value
    return merged
