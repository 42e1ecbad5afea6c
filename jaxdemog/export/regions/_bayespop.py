"""bayesPop's files for the smallest regions. A population is that of 31 December."""

import itertools
from collections.abc import Iterable

import numpy as np

from ..._errors import InputError
from .._request import Format, one_cell
from ._request import People, RegionsRequest

_OPEN_AGE, _THOUSAND, _GROUP_WIDTH = 100, 1000, 5
_COUNTRY, _REGION = "0", "4"  # bayesPop's types of location.
_MOST_DIGITS = 9  # R's integers end above two billion.


def _files(request: RegionsRequest) -> dict[str, bytes]:
    request.require_five_year_groups()
    level, country = request.levels[-1], str(request.codes().number)
    people = request.people(level, request.one_scenario(), "estimate")
    width = 1 if (np.diff(people.starts) == 1).all() else _GROUP_WIDTH
    people = people if width == 1 else people.in_fives()
    people = _to_the_open_age(people, width, request.notes)
    people = _at_ends_of_years(people, width, request.result.summary["reference"])

    regions = request.regions(level)
    codes = _numbers(regions["code"].tolist(), country, request.notes)
    names = [one_cell(name, "#") for name in regions["region"]]
    ages = [str(a) if width == 1 else f"{a}-{a + width - 1}" for a in people.starts[:-1]]
    ages.append(f"{_OPEN_AGE}{'+' * (width > 1)}")
    dates = list(map(str, people.years))
    periods = dates[1:] if width == 1 else list(map("-".join, itertools.pairwise(dates)))

    def table(values: np.ndarray, columns: list[str]) -> bytes:
        rows = (
            [code, name, age, *(f"{each:.9g}" for each in row)]
            for code, name, own in zip(codes, names, values / _THOUSAND, strict=True)
            for age, row in zip(ages, own.T, strict=True)
        )
        return _text(itertools.chain([["reg_code", "name", "age", *columns]], rows))

    locations = [
        ["country_code", "reg_code", "name", "location_type"],
        [country, country, one_cell(request.name, "#"), _COUNTRY],
        *([country, code, name, _REGION] for code, name in zip(codes, names, strict=True)),
    ]
    files, migrants = {"locations.txt": _text(locations)}, _internal_migrants(people.values)
    for index, letter in enumerate("FM"):
        files[f"pop{letter}.txt"] = table(people.values[:, :, index], dates)
        if periods:
            files[f"mig{letter}.txt"] = table(migrants[:, :, index], periods)
    request.notes.append(
        "Migration is relative to the nation's, and sums to zero. For rates, export the nation."
    )
    return files


def _text(rows: Iterable[list[str]]) -> bytes:
    return "".join("\t".join(row) + "\n" for row in rows).encode()


def _numbers(codes: list[str], country: str, notes: list[str]) -> list[str]:
    """The user's codes, if they are distinct whole numbers."""
    are_numbers = all(c.isascii() and c.isdecimal() and len(c) <= _MOST_DIGITS for c in codes)
    numbers = [str(int(code)) for code in codes] if are_numbers else []
    if len({*numbers, country}) > len(codes):
        return numbers
    notes.append("bayesPop needs numbers for codes, so the regions were numbered in locations.txt.")
    return [f"{country}{number:04}"[-_MOST_DIGITS:] for number in range(1, len(codes) + 1)]


def _to_the_open_age(people: People, width: int, notes: list[str]) -> People:
    """A younger open group thins out at the steady rate that its size implies."""
    starts = np.arange(0, _OPEN_AGE + 1, width)
    if people.starts[-1] >= _OPEN_AGE:
        sums = np.add.reduceat(people.values, np.arange(len(starts)), axis=-1)
        return People(sums, people.years, starts)
    notes.append(f"The ages from {people.starts[-1]} on were spread out to {_OPEN_AGE}.")
    closed, oldest = people.values[..., :-1], people.values[..., -1:]
    kept = oldest.sum(axis=0) / people.values[..., -2:].sum(axis=(0, -1))[..., None]
    reaching = kept ** np.arange(len(starts) - closed.shape[-1])
    spread = oldest * -np.diff(reaching, append=0)
    return People(np.concatenate([closed, spread], axis=-1), people.years, starts)


def _at_ends_of_years(people: People, width: int, reference: float) -> People:
    dates = people.years + reference
    years = np.arange(people.years[0] - 1, people.years[-1] + 1)
    years = years[(years + 1 >= dates[0]) & (years + 1 <= dates[-1]) & (years % width == 0)]
    if not len(years):
        raise InputError(
            "The regions' years hold no 31 December for bayesPop. Estimate more years."
        )
    weights = np.array([np.interp(years + 1, dates, unit) for unit in np.eye(len(dates))])
    return People(np.einsum("rtsa,ty->rysa", people.values, weights), years, people.starts)


def _internal_migrants(people: np.ndarray) -> np.ndarray:
    """Who must arrive at each period's end, if each cohort otherwise changes as the nation's."""
    cohorts = people[:, :-1, :, :-1].copy()
    cohorts[..., -1] += people[:, :-1, :, -1]
    later = people[:, 1:, :, 1:]
    migrants = later - cohorts / cohorts.sum(axis=0) * later.sum(axis=0)
    return np.pad(migrants, ((0, 0), (0, 0), (0, 0), (1, 0)))


BAYESPOP = Format(_files, options=("code",))
