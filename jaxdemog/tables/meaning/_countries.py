"""Telling when two names or codes mean the same country."""

import gettext
import re
from collections.abc import Iterable
from functools import cache, lru_cache
from typing import NamedTuple

from jaxdemog._errors import InputError
from jaxdemog.tables.meaning._text import fold
from jaxdemog.tables.meaning._words import meanings, mentions, starts_note

_ABBREVIATIONS = {"st": "saint", "dem": "democratic", "rep": "republic", "fed": "federated"}
# Usual names that the ISO list lacks.
_OTHER_NAMES = {
    "BRN": ["Brunei"],
    "CIV": ["Ivory Coast"],
    "COD": ["DR Congo", "DRC", "Congo-Kinshasa", "Zaire"],
    "COG": ["Congo-Brazzaville"],
    "CPV": ["Cape Verde"],
    "EGY": ["Egypt, Arab Rep."],
    "GBR": ["UK"],
    "GRC": ["EL"],
    "HKG": ["China, Hong Kong SAR"],
    "LAO": ["Lao PDR"],
    "MAC": ["China, Macao SAR", "Macau"],
    "MKD": ["Macedonia", "TFYR Macedonia"],
    "MMR": ["Burma"],
    "PSE": ["Palestine", "West Bank and Gaza"],
    "RUS": ["Russia", "Russie", "Rusia", "Russland", "Россия"],
    "SWZ": ["Swaziland"],
    "TLS": ["East Timor"],
    "TUR": ["Turkey"],
    "TWN": ["China, Taiwan Province of China"],
    "VIR": ["United States Virgin Islands"],
}
_LANGUAGES = ("fr", "es", "pt", "pt_BR", "de", "ru")
_FIRST_UN_AGGREGATE = 900


class UnknownCountry(InputError):
    """The tables hold no rows for the country that was asked for."""


class Place(NamedTuple):
    """A country or region as one table gives it. Both parts are empty if it gives none."""

    name: str = ""
    codes: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return self.name or next(iter(self.codes), "")

    @property
    def spellings(self) -> set[str]:
        return {spelling(text) for text in (self.name, *self.codes) if text}

    @property
    def is_aggregate(self) -> bool:
        """Whether its code is one that the UN gives to groups of countries."""
        return any(code.isdecimal() and int(code) >= _FIRST_UN_AGGREGATE for code in self.codes)

    @property
    def identity(self) -> str:
        """The ISO code where it can be found, and otherwise the name."""
        if self.is_aggregate and iso_code(self.name):
            return f"{spelling(self.name)} aggregate"
        letters = [code for code in self.codes if not (self.name and code.isdecimal())]
        own = [code for code in letters if len(code) == 3 and code.isalpha()]
        found = map(iso_code, [*own, self.name, *letters])
        return next(filter(None, found), spelling(self.label))


@lru_cache(maxsize=4096)
def spelling(name: str) -> str:
    """A name without what varies: case, accents, punctuation, small words and their order."""
    words = re.findall(r"[^\W_]+", re.sub("['\u2019]", "", fold(name)))
    kept = [_ABBREVIATIONS.get(word, word) for word in words if word not in ("of", "the", "and")]
    return " ".join(sorted(word.lstrip("0") or word for word in kept or words))


def iso_code(name: str) -> str | None:
    """The three-letter code of a country's name or code, in lower case."""
    return _iso_codes().get(spelling(name)) or _translated_names().get(spelling(name))


@cache
def _iso_codes() -> dict[str, str]:
    import pycountry

    fields = ("name", "official_name", "common_name", "alpha_2", "alpha_3", "numeric")
    return {
        spelling(name): country.alpha_3.lower()
        for country in pycountry.countries
        for name in [*map(dict(country).get, fields), *_OTHER_NAMES.get(country.alpha_3, [])]
        if name
    }


@cache
def _translated_names() -> dict[str, str]:
    import pycountry

    catalogues = [
        gettext.translation("iso3166-1", pycountry.LOCALES_DIR, [language], fallback=True)
        for language in _LANGUAGES
    ]
    return {
        spelling.__wrapped__(catalogue.gettext(name)): country.alpha_3.lower()
        for country in pycountry.countries
        for name in filter(None, map(dict(country).get, ("name", "common_name", "official_name")))
        for catalogue in catalogues
    }


def countries_titled(titles: Iterable[str]) -> dict[str, str]:
    """By ISO code, the countries that titles name between punctuation or after "of" or "in"."""
    parts = [
        part.strip()
        for title in titles
        if not starts_note(title)
        for clause in re.split(r"[,:;.()|/\d]| - ", title)
        for part in _places_for_a_name(clause.strip())
    ]
    # Shorter words would be taken for codes.
    return {code: part for part in parts if len(spelling(part)) > 3 and (code := iso_code(part))}


def _places_for_a_name(clause: str) -> list[str]:
    """The whole, what follows "of" or "in", and a name that opens or closes words about a table."""
    words = re.sub("['\u2019]s\\b", "", clause).split()
    cuts = [(" ".join(words[:at]), " ".join(words[at:])) for at in range(1, min(len(words), 12))]
    opening = [name for name, rest in cuts[::-1] if _is_about_a_table(rest.split()[0])]
    closing = [name for rest, name in cuts if _is_about_a_table(rest.split()[-1])]
    after = re.split(r" (?:of|in|for|de|du|del|do|da|en|em) | (?:by|par|por|nach) .*", clause)
    return [clause, *[*filter(None, after[1:])][-1:], *opening, *closing]


def _is_about_a_table(word: str) -> bool:
    subjects = [f"quantity.{name}" for name in meanings("quantity")]
    return mentions(word, *subjects, "title.census", "heading.age", "heading.sex", "label.total")


def names_for(asked: str, places: Iterable[Place] = ()) -> set[str]:
    """Every spelling of a country, by the ISO list and by tables that pair a name with a code."""
    own = {spelling(asked), iso_code(asked) or spelling(asked)}
    places = list(places)
    named = [place for place in places if spelling(place.name) == spelling(asked)]
    if named and iso_code(asked) and all(place.is_aggregate for place in named):
        return {named[0].identity}
    same = named or [place for place in places if is_among(place, own)]
    # Codes that are numbers or two letters mean different things in different tables.
    linked = {
        text for place in same for text in place.spellings if len(text) > 2 and not text.isdecimal()
    }
    return own | linked | {place.identity for place in same}


def is_among(place: Place, names: set[str]) -> bool:
    return place.identity in names or not names.isdisjoint(place.spellings)
