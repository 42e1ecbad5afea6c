"""The one list of parts, and which of them a fit has."""

from collections.abc import Collection, Iterator, Mapping

from ..._errors import InputError, did_you_mean
from ..specification import PartSettings
from ._census import CENSUS_ERRORS
from ._migration import MIGRATION
from ._natural_change import NATURAL_CHANGE
from ._part import Circumstance, Part
from ._records import PUBLISHED_TOTALS, REGISTER_ERRORS, SURVEY_ERRORS

PARTS: dict[str, Part] = {
    part.name: part
    for part in (
        *NATURAL_CHANGE,
        *MIGRATION,
        *CENSUS_ERRORS,
        *SURVEY_ERRORS,
        *REGISTER_ERRORS,
        PUBLISHED_TOTALS,
    )
}


def check_parts(chosen: Mapping[str, PartSettings]) -> None:
    """Refuse a part that does not exist, or a number that a part does not have."""
    for name, settings in chosen.items():
        if name not in PARTS:
            raise InputError(f"model.parts: there is no part {name!r}.{did_you_mean(name, PARTS)}")
        known = PARTS[name].defaults.given()
        for key in settings.given().keys() - known:
            raise InputError(
                f"model.parts: {key} has no meaning for {name}, which has {', '.join(known)}."
            )


def resolve_parts(
    chosen: Mapping[str, PartSettings], circumstances: Collection[Circumstance]
) -> dict[str, PartSettings]:
    """Every number of every part, as the circumstances and then the user change the defaults."""
    resolved = {}
    for name, part in PARTS.items():
        numbers = part.defaults.given()
        for circumstance, variant in part.variants.items():
            numbers |= variant.given() if circumstance in circumstances else {}
        resolved[name] = PartSettings(**numbers | chosen.get(name, PartSettings()).given())
    return resolved


def parts_in_use(
    resolved: Mapping[str, PartSettings], circumstances: Collection[Circumstance]
) -> Iterator[tuple[Part, PartSettings]]:
    """The parts of a fit, with their numbers. One that a stored fit lacks is off."""
    for name in resolved.keys() - PARTS.keys():
        raise InputError(f"This fit has the part {name!r}, which this jaxdemog lacks. Upgrade it.")
    for name, part in PARTS.items():
        if name in resolved and part.only_where in (None, *circumstances):
            yield part, resolved[name]
