"""The UN's variants and the user's scenarios, read and checked."""

import math
import os
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

from .._errors import InputError, did_you_mean
from ..demography import SEXES
from ..tables import read_toml

Path: TypeAlias = dict[int, float]
Scenarios: TypeAlias = Mapping[str, Mapping[str, Any]] | str | os.PathLike[str]

VARIANTS = {
    "medium": "The assumed rates, with the fit's last departures from them fading.",
    "low": "Women have 0.25 fewer children for five years, then 0.4, and after ten years 0.5.",
    "high": "Women have 0.25 more children for five years, then 0.4, and after ten years 0.5.",
    "constant-fertility": "Fertility stays as in the fit's last year.",
    "constant-mortality": "Death rates stay as in the fit's last year.",
    "zero-migration": "There is no net migration at any age.",
}
_USUAL_VARIANTS = ("medium", "low", "high")
_MOST_SCENARIOS = 30
_RANGES = {
    "total_fertility": (0.1, 10, "children per woman"),
    "life_expectancy": (20, 110, "years"),
    "net_migrants": (-1e8, 1e8, "people a year"),
}


class Scenario(NamedTuple):
    """A variant, or the paths that a user gives in place of the medium's. A path is by year."""

    variant: str = "medium"
    total_fertility: Path | None = None
    life_expectancy: Mapping[str, Path] | None = None
    net_migrants: Path | None = None

    def in_words(self) -> str:
        def listed(path: Path, form: str) -> str:
            return " and ".join(f"{value:{form}} in {year}" for year, value in path.items())

        said = [
            f"Children per woman: {listed(path, 'g')}." for path in [self.total_fertility] if path
        ]
        for sex, path in (self.life_expectancy or {}).items():
            said.append(f"{sex.capitalize()} life expectancy: {listed(path, 'g')}.")
        said += [
            f"Net migrants a year: {listed(path, ',.0f')}." for path in [self.net_migrants] if path
        ]
        return " ".join(said) or VARIANTS[self.variant]


def chosen_scenarios(
    variants: str | Iterable[str] | None, own: Scenarios | None
) -> dict[str, Scenario]:
    """By name: the variants, and then the user's."""
    if variants is None:
        variants = _USUAL_VARIANTS if own is None else ["medium"]
    names = variants.split(",") if isinstance(variants, str) else variants
    chosen = {}
    for name in filter(None, (name.strip().lower().replace("_", "-") for name in names)):
        if name not in VARIANTS:
            advice = did_you_mean(name, VARIANTS)
            raise InputError(
                f"There is no variant {name!r}.{advice} They are {', '.join(VARIANTS)}."
            )
        chosen[name] = Scenario(name)
    chosen |= {} if own is None else _own_scenarios(own)
    if not 0 < len(chosen) <= _MOST_SCENARIOS:
        raise InputError(
            f"Ask for 1 to {_MOST_SCENARIOS} variants and scenarios, not {len(chosen)}."
        )
    return chosen


def _own_scenarios(own: Scenarios) -> dict[str, Scenario]:
    tables, source = (own, "scenarios") if isinstance(own, Mapping) else (read_toml(own), own)
    if not tables:
        raise InputError(f"{source} has no scenario. Start one with its name, as in [plan].")
    try:
        return {name: _scenario(name, table) for name, table in tables.items()}
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _scenario(name: str, table: Any) -> Scenario:
    if name in _RANGES or not isinstance(table, Mapping):
        raise InputError(f"{name} must stand under the name of a scenario, such as [plan].")
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        raise InputError(f"{name!r} cannot be the name of a scenario.")
    if name.lower() in VARIANTS:
        raise InputError(f"{name} is the name of one of the UN's variants. Choose another.")
    for key in (key for key in table if key not in _RANGES):
        advice = did_you_mean(str(key), _RANGES) or f" The keys are {', '.join(_RANGES)}."
        raise InputError(f"{name} has the unknown key {key!r}.{advice}")
    if not table:
        raise InputError(f"{name} gives none of {', '.join(_RANGES)}.")
    paths: dict[str, Any] = {
        key: _path(f"{name}.{key}", key, given)
        for key, given in table.items()
        if key != "life_expectancy"
    }
    if "life_expectancy" in table:
        by_sex, where = table["life_expectancy"], f"{name}.life_expectancy"
        if not isinstance(by_sex, Mapping) or not by_sex or not set(by_sex) <= set(SEXES):
            raise InputError(
                f"{where} is by sex, as {{ female = {{ 2050 = 74 }}, male = {{ 2050 = 68 }} }}."
            )
        paths["life_expectancy"] = {
            sex: _path(f"{where}.{sex}", "life_expectancy", by_sex[sex])
            for sex in SEXES
            if sex in by_sex
        }
    return Scenario(**paths)


def _path(where: str, quantity: str, given: Any) -> Path:
    lowest, highest, unit = _RANGES[quantity]
    if not isinstance(given, Mapping) or not given:
        raise InputError(
            f"{where} needs years and values, as in {{ 2050 = value }}, not {given!r}."
        )
    path = {}
    for year, value in given.items():
        if not (str(year).isdecimal() and len(str(year)) == 4) or isinstance(value, Mapping):
            raise InputError(f"{where} needs whole years such as 2050, and has {year!r}.")
        try:
            number = math.nan if isinstance(value, bool | str) else float(value)
        except (TypeError, OverflowError):
            number = math.nan
        if not lowest <= number <= highest:
            raise InputError(
                f"{where} in {year} must be a number from {lowest:,.9g} to {highest:,.9g} {unit}, "
                f"not {value!r}."
            )
        path[int(year)] = number
    return dict(sorted(path.items()))
