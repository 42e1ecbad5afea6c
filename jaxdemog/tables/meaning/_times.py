"""What a title or another caption says about time: a day, the end of its years, or an average."""

import re

from jaxdemog.tables.meaning._labels import read_month, read_time, reads_as
from jaxdemog.tables.meaning._text import fold
from jaxdemog.tables.meaning._words import LETTER, by_language, either, mentions

YEAR = r"(?<!\d)(?:1[89]|20)\d\d(?!\d)"
_DAYS = (
    rf"(?<!\d)(?P<day>\d\d?)(?:st|nd|rd|th|er|o|\.)? ?(?:de |of )?(?P<month>{LETTER}{{3,}})",
    rf"(?P<month>{LETTER}{{3,}})\.? (?P<day>\d\d?)(?!\d)(?:st|nd|rd|th)?",
)
_TURN_OF_THE_YEAR = (12, 31), (1, 1)
_MIDDLE_OF_THE_YEAR = (6, 30), (7, 1)  # Which a whole year means already.
# The populations of the Human Mortality Database and of Eurostat's `demo_pjan` are those of
# 1 January, which their files do not say.
_OF_1_JANUARY = re.compile(r", population size \((abridged|1-year)\)|\bdemo (r )?pjan")
_DAY_AND_MONTH = rf"(?:the )?(?:\d\d?(?:st|nd|rd|th|er|\.)? (?:de |of )?)?({LETTER}{{3,}})"


def without_publication(text: str) -> str:
    """Folded text, up to any words such as "last updated"."""
    return re.sub(f"{either('label.publication')}.*", "", fold(text))


def _words(text: str) -> str:
    return without_publication(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text))


def _with_months_named(said: str) -> str:
    """Write out dates such as 31.12.2014, "on 1.1." and 2016-01-01. "Table 1.1." is none."""
    said = re.sub(rf"({YEAR})-(\d\d)-(\d\d)", r"\3.\2.\1", said)
    said = re.sub(r"\b(0?1/0?1|31/12)/", lambda match: match[0].replace("/", "."), said)
    said = re.sub(r"\b12/31/", "31.12.", said)
    months = by_language("months")[0]

    def written(match: re.Match[str]) -> str:
        follows_at = re.search(rf"{either('time.as_at')} $", said[: match.start()])
        is_date = (match[3] or follows_at) and 1 <= int(match[2]) <= len(months)
        return f"{match[1]} {months[int(match[2]) - 1]} {match[3] or ''}" if is_date else match[0]

    return re.sub(rf"(?<![\d.])(\d\d?)\.(\d\d?)\.({YEAR})?", written, said)


def day_in(text: str, years: set[str]) -> str | None:
    """The month and day, as "12-31", to which a text dates the populations of some years."""
    said = _with_months_named(_words(text))
    if _OF_1_JANUARY.search(said) or mentions(said, "time.start_of_year"):
        return "01-01"
    if mentions(said, "time.end_of_year"):
        return "12-31"
    for match in (match for pattern in _DAYS for match in re.finditer(pattern, said)):
        day = read_month(match["month"]), int(match["day"])
        year = re.match(rf"[ ,.]*(?:de )?({YEAR})", said[match.end() :])
        if day in _TURN_OF_THE_YEAR:
            is_ours = not year or year[1] in years
        elif year:
            is_ours = years == {year[1]} and day not in _MIDDLE_OF_THE_YEAR
        else:
            is_ours = day not in _MIDDLE_OF_THE_YEAR and bool(
                re.search(rf"{either('time.as_at')} ?$", said[: match.start()])
            )
        if is_ours and reads_as(read_time, f"2000-{day[0]}-{day[1]}"):
            return f"{day[0]:02d}-{day[1]:02d}"
    return None


def months_of_shift(text: str) -> int | None:
    """How many months after January of its name a year starts: -6 in "year ended 30 June"."""
    said = _words(text)
    for match in re.finditer(
        rf"{either('time.ending')} (?:in |on |en |le |el )?{_DAY_AND_MONTH}", said
    ):
        if month := 6 if match[1] == "mid" else read_month(match[1]):
            return month - 12
    for match in re.finditer(rf"{either('time.starting')} (?:in |on )?{_DAY_AND_MONTH}", said):
        if month := read_month(match[1]):
            return month - 1
    for match in re.finditer(
        rf"(?=\b({LETTER}{{3,}})(?: \d+)? ?(?:-|/| {either('age.to')} ) ?{_DAY_AND_MONTH})", said
    ):
        first, last = read_month(match[1]), read_month(match[2])
        if first and last and first == last + 1:
            return last - 12
    for match in re.finditer(rf"\b({LETTER}{{3,}}) years?\b", said):
        if month := read_month(match[1]):
            return month - 12
    return -6 if re.search(r"\bmid[- ](year|\d{4}) to mid[- ](year|\d{4})", said) else None


def is_yearly_average(text: str) -> bool:
    """Whether a text says that its counts are of one year, on average, and not of a period."""
    of_people = rf"{either('time.yearly')} {either('quantity.population')}"
    said, annual = re.sub(of_people, "", _words(text)), either("time.annual")
    events = either(
        *(f"quantity.{name}" for name in ("births", "deaths", "migration", "a_balance"))
    )
    return mentions(said, "time.yearly") or bool(
        re.search(f"{annual} {events}|{events} {annual}", said)
    )


def years_before_survey(text: str) -> int | None:
    """The 5 of "five years preceding the survey"."""
    numerals = by_language("numerals")[0]
    number = "|".join([r"\d\d?", *numerals])
    match = re.search(
        rf"(?<![\w-])({number})[ -]years? (period )?(preceding|before|prior)", fold(text)
    )
    return match and (int(match[1]) if match[1].isdigit() else numerals.index(match[1]))


def names_survey(text: str) -> bool:
    """Whether a text is such as "2008-09 KDHS" or "MICS 2019"."""
    years, survey = rf"{YEAR}([-/]\d+)?", r"[a-z]{0,3}(dhs|mics|mis|eds|endes)"
    return bool(re.fullmatch(f"{years} ?{survey}|{survey} ?{years}", fold(text)))


def years_of_survey(name: str) -> tuple[int, int] | None:
    """The first and last years in a name such as "2008-09 DHS" or "GH2003DHS"."""
    match = re.search(rf"({YEAR})(?: ?[-/] ?(?:\d\d)?(\d\d)(?!\d))?", name)
    if not match:
        return None
    first = int(match[1])
    return first, first + ((int(match[2]) - first) % 100 if match[2] else 0)
