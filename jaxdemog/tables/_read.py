"""The one door for tables: pick each country's rows from its files, then make them tidy."""

import contextlib
import functools
import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from operator import iadd
from pathlib import Path

import pandas as pd

from jaxdemog._errors import InputError, did_you_mean
from jaxdemog.tables._kinds import Kind, as_kind
from jaxdemog.tables._source import OneSource, Source, TableFile
from jaxdemog.tables.checks._reconcile import reconcile
from jaxdemog.tables.layout._body import Body, find_body
from jaxdemog.tables.layout._scan import Scan, scan
from jaxdemog.tables.layout._stack import stack
from jaxdemog.tables.meaning._countries import (
    Place,
    UnknownCountry,
    countries_titled,
    is_among,
    iso_code,
    names_for,
    spelling,
)
from jaxdemog.tables.meaning._text import as_toml, listed, quote
from jaxdemog.tables.meaning._words import is_total
from jaxdemog.tables.rows._curve import tidy_curves
from jaxdemog.tables.rows._tidy import tidy

# Enough to show that a table has several countries, without keeping all of a bulk file.
_PLACES_TO_SAMPLE = 12
_HINTS = "|".join(TableFile.model_fields.keys() - {"file"})
_ADVISES_A_HINT = re.compile(rf"\b[Ss]et ({_HINTS})\b|\b({_HINTS}) = |`({_HINTS})`")


@dataclass(frozen=True, eq=False)
class Table:
    """A table that has been read and checked.

    Attributes:
        rows: The tidy columns of its kind, sorted, and the `file` and `row` that each came from.
        notes: Sentences on how it was understood, what was checked and what was set aside.
        country: The country as the table spells it, or None if it names none.
    """

    rows: pd.DataFrame
    notes: tuple[str, ...] = ()
    country: str | None = None


def read_table(
    kind: str | Kind, source: Source, *, country: str | None = None, by: str | None = None
) -> Table:
    """Read one country's table from files in any of the usual layouts.

    Args:
        kind: Such as `"census"` or `"fertility"`, or a `Kind` of your own.
        source: A path, a `TableFile`, a DataFrame, or a list of these.
        country: A name or ISO code. A file that names no country is taken whole.
        by: For curves, the column that says which curve a row belongs to. It becomes `curve`,
            and what is wrong with a row goes in the column `problem` instead of being raised.

    Raises:
        UnknownCountry: If no file has rows for the country.
        InputError: For anything else that is wrong, with the file, row and cause.
    """
    kind = as_kind(kind)
    if by is not None and kind.name != "curve":
        raise InputError("Only curves can be read by a column.")
    with advice_on_hints(source):
        return _read_table(kind, source, country, by)


@contextlib.contextmanager
def advice_on_hints(source: Source) -> Iterator[None]:
    """Tell the owner of a bare path where to put the hint that an error asks for."""
    try:
        yield
    except InputError as error:
        if isinstance(source, str | os.PathLike) and _ADVISES_A_HINT.search(str(error)):
            error.args = (f"{error}{_how_to_hint(Path(source))}",)
        raise


def _how_to_hint(path: Path) -> str:
    """A command's option takes only a path, so its hints need a file of their own."""
    if path.suffix.lower() == ".toml":
        return ""
    return (
        f" Put that in {path.with_suffix('.toml')}, with file = {as_toml(path.name)}, and give "
        "that file in place of this one."
    )


def _read_table(kind: Kind, source: Source, country: str | None, by: str | None) -> Table:
    if country is not None:
        scans = scan_countries(kind, source, [country], by)
        return _country_table(kind, scans, country)
    scans, only = scan_one_country(kind, source, by)
    return _country_table(kind, scans, only)


def scan_one_country(
    kind: Kind, source: Source, by: str | None = None
) -> tuple[list[Scan], str | None]:
    """Scan files that should hold one country, and return it too if they name it."""
    seen = count()
    scans = _scan_all(
        kind,
        source,
        lambda _: next(seen) < _PLACES_TO_SAMPLE * len(listed_sources(source)),
        by,
    )
    countries = _countries_in(scans)
    if len(countries) > 1:
        files = listed([each.grid.name for each in scans if each.has_places])
        raise InputError(
            f"There are several countries in {files}, such as "
            f"{', '.join(map(quote, countries[:3]))}. Choose one with `country`."
        )
    return scans, countries[0] if countries else None


def read_countries(
    kind: str | Kind, source: Source, countries: Sequence[str] | None = None
) -> dict[str, Table | InputError]:
    """Read many countries' tables in one pass over the files.

    Args:
        kind: As in `read_table`.
        source: As in `read_table`.
        countries: Names or ISO codes. None is every country that the files name, without the
            UN's groups of countries.

    Returns:
        For each country as it was asked for, its table or what is wrong with its rows.

    Raises:
        InputError: If a file cannot be read at all.
    """
    kind = as_kind(kind)
    if countries is None:
        scans = _scan_all(kind, source, lambda place: not place.is_aggregate)
        countries = _countries_in(scans)
    else:
        scans = scan_countries(kind, source, countries)
    tables: dict[str, Table | InputError] = {}
    for country in countries:
        try:
            tables[country] = _country_table(kind, scans, country)
        except InputError as error:
            tables[country] = error.with_traceback(None)
    return tables


def listed_sources(source: Source) -> list[OneSource]:
    is_one = isinstance(source, str | os.PathLike | TableFile | pd.DataFrame)
    sources = [source] if is_one else list(source)  # type: ignore[arg-type]
    if not sources:
        raise InputError("The list of files is empty.")
    return sources  # type: ignore[return-value]


def _scan_all(
    kind: Kind, source: Source, wanted: Callable[[Place], bool], by: str | None = None
) -> list[Scan]:
    sources = listed_sources(source)
    name = f"the {kind.name} DataFrame"
    return [
        scan(one, f"{name} {number}" if len(sources) > 1 else name, kind, wanted, by)
        for number, one in enumerate(sources, 1)
    ]


def _places(scans: list[Scan]) -> list[Place]:
    return [place for each in scans if each.has_places for place in each.places]


def scan_countries(
    kind: Kind, source: Source, countries: Sequence[str], by: str | None = None
) -> list[Scan]:
    names = set().union(*map(names_for, countries))
    scans = _scan_all(kind, source, lambda place: is_among(place, names), by)
    # One table may pair a name with the code that is all another has, whose rows we passed over.
    names = names.union(*(names_for(country, _places(scans)) for country in countries))
    if any(
        rows is None and is_among(place, names)
        for each in scans
        for place, rows in each.places.items()
    ):
        return _scan_all(kind, source, lambda place: is_among(place, names), by)
    return scans


def _countries_in(scans: list[Scan]) -> list[str]:
    """One name for each country that has rows of data. Notes under a table are not countries."""
    places = _places(scans)
    names: set[str] = set()
    countries = []
    kept = [
        (each, place, rows)
        for each in scans
        if each.has_places
        for place, rows in each.places.items()
        if rows
    ]
    for each, place, rows in sorted(kept, key=lambda item: not item[1].name):
        if not is_among(place, names) and not is_total(place.label) and each.has_numbers(rows):
            countries.append(place.label)
            names |= names_for(place.label, places)
    return countries


def _country_table(kind: Kind, scans: list[Scan], country: str | None) -> Table:
    notes: list[str] = []
    bodies, names, spelt = country_bodies(scans, country, notes)
    rows = _table(kind, bodies, names, notes)
    return Table(rows, tuple(notes), spelt)


def country_bodies(
    scans: list[Scan], country: str | None, notes: list[str]
) -> tuple[list[Body], set[str], str | None]:
    """A country's rows in each file, all its spellings, and the one that the files use."""
    names = names_for(country, _places(scans)) if country is not None else set()
    bodies, spelt = [], None
    for each in scans:
        mine = [
            place
            for place, rows in each.places.items()
            if rows is not None and (not each.has_places or is_among(place, names))
        ]
        if each.has_places and not mine and country is not None and each.layout.sample:
            notes.append(f"{each.grid.name} has no rows for {quote(country)}.")
            continue
        if other := _another_country(each, names):
            notes.append(f"{each.grid.name} was not used, since its title names {quote(other)}.")
            continue
        body = find_body(each, functools.reduce(iadd, (each.places[p] or [] for p in mine), []))
        if not len(body.rows):
            chosen = " that match `where`" if each.hints.where else ""
            raise InputError(f"{each.grid.name} has no rows of data{chosen}.")
        bodies.append(body)
        spelt = spelt or mine[0].label or None
    if not bodies and not _places(scans) and notes:
        raise UnknownCountry(
            f"There are no rows for the country {quote(country or '')}. {notes[0]} If it is meant "
            "to serve all the same, set trust = true."
        )
    if not bodies:
        raise _unknown(country or "", scans)
    return bodies, names, spelt


def _another_country(scan: Scan, names: set[str]) -> str | None:
    """The country in the title of a file that has no column for one, unless it is ours."""
    titles = [*scan.layout.titles, *filter(None, [scan.grid.sheet])]
    if scan.has_places or scan.hints.trust or not titles or not any(map(iso_code, names)):
        return None
    titled = countries_titled(titles)
    words = set(spelling(" ".join(titles)).split())
    is_ours = names & titled.keys() or any(len(n) > 3 and {*n.split()} <= words for n in names)
    return None if is_ours else next(iter(titled.values()), None)


def _table(kind: Kind, bodies: list[Body], names: set[str], notes: list[str]) -> pd.DataFrame:
    parts = []
    for body in bodies:
        cells = stack(body, names)
        parts.append((tidy_curves if kind.name == "curve" else tidy)(cells, body.scan))
        notes += [f"{cells.file}: {note}" for note in cells.notes if note]
    parts = [
        part
        for part in parts
        if len(part) and ("part" not in part or (part["part"] == "data").any())
    ]
    if not parts:
        error = UnknownCountry if bodies[0].scan.has_places else InputError
        raise error(
            f"{bodies[0].scan.grid.name}, row {bodies[0].rows[0]}: these rows have no values."
        )
    return (
        pd.concat(parts, ignore_index=True)
        if kind.name == "curve"
        else reconcile(parts, kind, notes)
    )


def _unknown(country: str, scans: list[Scan]) -> UnknownCountry:
    labels = list(dict.fromkeys(place.label for place in _places(scans)))
    within = [
        label for label in labels if len(country) > 3 and country.casefold() in label.casefold()
    ]
    advice = (
        f" Did you mean {' or '.join(map(quote, within[:3]))}?"
        if within
        else did_you_mean(country, labels, most=3)
    )
    files = listed([each.grid.name for each in scans])
    return UnknownCountry(
        f"There are no rows for the country {quote(country)} in {files}."
        f"{advice or f' There are rows for {listed([quote(label) for label in labels])}.'}"
    )
