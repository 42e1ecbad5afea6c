"""What one column holds, going by its heading."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import product

from jaxdemog.tables._kinds import Kind
from jaxdemog.tables.meaning._codes import spelt_out
from jaxdemog.tables.meaning._labels import read_age, read_time, reads_as
from jaxdemog.tables.meaning._text import fold, squash
from jaxdemog.tables.meaning._times import names_survey
from jaxdemog.tables.meaning._words import (
    LETTER,
    SEXES,
    either,
    is_total,
    mentions,
    sex_of,
    spellings,
)

_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")
_YEAR = re.compile(r"(?<!\d)(?:1[89]|2[01])\d\d(?:[-. ]\d{4}|\.\d)?(?!\d)")
_SHARE = re.compile(r"%|per ?cent|\bshare\b|\bratio\b", re.IGNORECASE)
_UNNAMED = 100
_ESTIMATED_AGES = {"rate": {"tfr": "total"}, "q": {"q5": "under 5", "q1": "under 1"}}


@dataclass(frozen=True)
class ValueColumn:
    """A column of numbers.

    Attributes:
        position: Its place in a row.
        heading: Its heading, with those above it.
        role: The tidy column that it fills, or "" if the heading does not say.
        rank: Of two columns that hold the same, the lower rank is read.
        labels: The sex, year or age that its heading gives to all its numbers.
    """

    position: int
    heading: str
    role: str = ""
    rank: int = _UNNAMED
    labels: dict[str, str] = field(default_factory=dict)


@cache
def _units() -> re.Pattern[str]:
    multiple = rf"({either('unit.in')} )?{either('unit.thousand', 'unit.million')}\.?"
    people = rf"({multiple} |, ){either('heading.count')}\.?$"
    digits = rf"'000s?|\b000s\b|{either('unit.in')} 1[,. ]?000\b"
    per = rf"{either('unit.per')} (\d|{either('unit.thousand')}).*"
    return re.compile(rf"{per}|{people}|{multiple}|{digits}")


@cache
def _age_units() -> re.Pattern[str]:
    return re.compile(rf"(?<=.)({either('unit.in')} )?{either('age.unit')}$")


def _without_units(heading: str) -> str:
    return _units().sub("", _BRACKETS.sub("", fold(heading)))


def key_roles(kind: Kind) -> list[str]:
    """The roles of the columns that may label a kind's rows."""
    if kind.name == "curve":
        return ["age", "age_start", "age_end", "age_width", "use"]
    forms = {
        "age": ["age", "age_start", "age_end", "age_width"],
        "year": ["year", "date", "year_start", "year_end"],
        "tips": ["tips", "tips_start", "tips_end"],
    }
    forms["year"] += ["year_width"] if kind.estimates else []
    return [
        "country",
        "code",
        *(["area"] if kind.regional else []),
        *(role for name in kind.dimensions for role in forms.get(name, [name])),
    ]


def implied_ages(kind: Kind) -> dict[str, str]:
    """The names, such as `tfr`, that stand for a kind's first column at certain ages."""
    return _ESTIMATED_AGES[kind.values[0]] if kind.estimates else {}


def role_of(heading: str, roles: list[str] | tuple[str, ...]) -> tuple[str, int] | None:
    """The role that a heading names, and the rank of that spelling."""
    for text in map(squash, _plainer(heading, "age" in roles)):
        for role in roles:
            if text in spellings(role):
                return role, spellings(role).index(text)
    return None


def _plainer(heading: str, may_be_age: bool) -> Iterator[str]:
    yield heading
    if not heading.isalnum():
        yield (bare := _without_units(heading))
        if may_be_age and squash(age := _age_units().sub("", bare)) in spellings("age"):
            yield age


def value_column(position: int, stack: list[str], kind: Kind) -> ValueColumn | None:
    """The column of numbers under a stack of headings, top first; None if it is something else."""
    heading, texts = " ".join(filter(None, stack)), list(map(spelt_out, filter(None, stack)))
    parts = [_understand(text, kind) for text in texts]
    if not parts or (kind.measure == "people" and _is_share(" ".join(texts))):
        return None
    understood = [part for part in parts if part is not None]
    if not understood or (parts[-1] is None and not _units().search(fold(texts[-1]))):
        return None
    role, rank = next(((role, rank) for role, rank, _ in understood[::-1] if role), ("", _UNNAMED))
    if not role:
        rank = min(rank for _, rank, _ in understood)
    labels = {name: text for _, _, found in understood for name, text in found.items()}
    # Under Urban, Rural and Total, the columns under Total are the ones to read.
    return ValueColumn(position, heading, role, rank + _UNNAMED * (None in parts), labels)


def _is_share(heading: str) -> bool:
    return bool(_SHARE.search(heading)) or mentions(heading, "unit.percent")


def _understand(heading: str, kind: Kind) -> tuple[str, int, dict[str, str]] | None:
    """The role, rank and labels in a heading such as `PopMale`, `X1950.5` or `Deaths 0-4`."""
    if heading in ("Lx", "nLx"):  # person-years lived, which only the capital tells from lx
        return None
    if kind.estimates and (estimate := _estimate(heading, kind)):
        return estimate
    if named := _named(heading, kind):
        bracketed = " ".join(_BRACKETS.findall(fold(heading)))
        return (*named, _take_labels(bracketed, kind)[1] if "per" not in bracketed else {})
    if is_total(heading):
        return "", _UNNAMED, {}
    if "year_start" in kind.keys and not kind.additive and names_survey(heading):
        return "", _UNNAMED, dict.fromkeys(["year", *kind.texts[:1]], heading)
    if (
        "year" in kind.dimensions
        and reads_as(read_time, heading)
        and not re.fullmatch(r"X?\d{4}\.[12]\d{3}", heading)
    ):
        return "", _UNNAMED, {"year": heading, **_take_labels(fold(heading), kind, year=False)[1]}
    words = _units().sub("", fold(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", heading)))
    for text in (re.sub(r"[()\[\]]", " ", words), _BRACKETS.sub(" ", words)):
        rest, labels = _take_labels(text, kind)
        name = re.sub(either("heading.filler"), "", rest)
        if named := _named(name, kind) or role_of(_without_central(name), kind.numbers):
            return (*named, labels)
        if labels and not squash(name):
            return "", _UNNAMED, labels
        if "age" in kind.dimensions and (found := _with_age(rest.strip(" ,;:"), kind)):
            return *found[:2], labels | {"age": found[2]}
    return None


def _without_central(heading: str) -> str:
    """The name in a heading such as "U5MR median"."""
    return re.sub(either("heading.central"), "", heading)


def _estimate(heading: str, kind: Kind) -> tuple[str, int, dict[str, str]] | None:
    """A heading such as `tfr`, `IMR male` or `q5_lower`, whose quantity implies its ages."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", heading)
    # Brackets may hold a sex or a limit, or else only units.
    readings = _units().sub("", re.sub(r"[()\[\]]", " ", fold(spaced))), _without_units(spaced)
    for words, (name, ages) in product(readings, implied_ages(kind).items()):
        rest, found = re.subn(either(f"heading.{name}"), " ", words, count=1)
        rest, labels = _take_labels(rest, kind)
        rest = re.sub(either("heading.filler"), "", _without_central(rest))
        named = _named(rest, kind) if squash(rest) else ("", 0)
        if found and named:
            return named[0] or kind.values[0], 0, labels | {"age": ages}
    return None


def _with_age(text: str, kind: Kind) -> tuple[str, int, str] | None:
    """The role, rank and age in a heading such as `fertility rate 15 19`, `pop85` or `0-4`."""
    cuts = [match.end() for match in re.finditer(rf" |{LETTER}(?=\d)", text)]
    for before, after in ((text[:cut], text[cut:]) for cut in cuts):
        for name, age in ((before, after), (after, before)):
            if (named := _named(name, kind)) and reads_as(read_age, age):
                return *named, age.strip()
    return ("", _UNNAMED, text) if reads_as(read_age, text) else None


def _named(text: str, kind: Kind) -> tuple[str, int] | None:
    generic = role_of(text, ["any_value"])
    return role_of(text, kind.numbers) or (generic and ("", _UNNAMED // 2 + generic[1]))


def _take_labels(text: str, kind: Kind, *, year: bool = True) -> tuple[str, dict[str, str]]:
    """Take a sex and a year out of a heading."""
    labels = {}
    if "sex" in kind.dimensions:
        words = either(*(f"sex.{sex}" for sex in SEXES))
        found = list(re.finditer(rf"{words}|(?:fe)?males?(?!{LETTER})", text))
        found.sort(key=lambda match: sex_of(match[0]) == "both")
        if found:
            # What an initial stands for depends on the others.
            word = found[0][0]
            labels["sex"] = word if len(word) == 1 else str(sex_of(word))
            text = f"{text[: found[0].start()]} {text[found[0].end() :]}"
    if year and "year" in kind.dimensions and (match := _YEAR.search(text)):
        labels["year"] = re.sub(r"[. ](?=\d{4})", "-", match[0])
        text = text.replace(match[0], " ")
    return text, labels
