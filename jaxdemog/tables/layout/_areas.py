"""Finding the regions in a table of them: in columns down the side, or across the top."""

import re
from dataclasses import replace
from typing import NamedTuple

from jaxdemog.tables._source import Cell
from jaxdemog.tables.layout._headings import ValueColumn, role_of, value_column
from jaxdemog.tables.layout._layout import AREA, Layout
from jaxdemog.tables.meaning._labels import read_age, read_sex, reads_as
from jaxdemog.tables.meaning._numbers import is_number
from jaxdemog.tables.meaning._text import fold, is_missing, squash
from jaxdemog.tables.meaning._words import either, is_total, mentions, sex_of, spellings, squashed

HINTED_AREAS = ("parent", "region", "region_code")
# These take the number of a level. "Region 1" is one region among others.
_NUMBERED = re.compile(r"(adm|admin|nuts|sa)(level)?\d")
_SUBDIVISION_CODE = re.compile(r"[A-Z]{2}-[A-Z0-9]{1,3}")
_NEVER_AREAS = ("indicator", "unit", "month", "source", "method", "footnote", "scale", "basis")


class AreaHeading(NamedTuple):
    """What a heading such as "District code" says: the level, if any, and whether it is codes."""

    level: str
    is_code: bool


def area_heading(heading: str) -> AreaHeading:
    words = fold(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", heading))
    words = re.sub(r"(?<!\d)(19|20)\d\d(?!\d)", " ", words)
    words, codes = re.subn(either("heading.area_code"), " ", words)
    if squash(words) not in spellings("area"):
        words = re.sub(either("heading.area_name"), " ", words)
    return AreaHeading(squash(words), codes > 0)


def headed_areas(layout: Layout, stacks: list[list[str]], chosen: dict[str, int]) -> dict[str, int]:
    """The columns that a hint or their heading gives to regions."""
    found = [chosen[role] for role in HINTED_AREAS if role in chosen]
    if "region" not in chosen:
        free = (at for at in range(len(stacks)) if at not in chosen.values())
        found += [at for at in free if _heads_areas(layout.headings[at], layout.cells(at))]
    return {f"{AREA}{number}": at for number, at in enumerate(sorted(found), 1)}


def _heads_areas(heading: str, cells: list[Cell]) -> bool:
    if _are_urban_and_rural(cells) or not re.search(r"[^\W\d]", heading):
        return False
    if role_of(heading, ["code"]) and cells and _SUBDIVISION_CODE.fullmatch(str(cells[-1])):
        return True
    level, is_code = area_heading(heading)
    if level == "area" and not is_code and any(is_number(c) and "." in str(c) for c in cells):
        return False  # In square kilometres.
    return level in ("", *spellings("area"), *spellings("parent")) or bool(
        _NUMBERED.fullmatch(level)
    )


def _are_urban_and_rural(cells: list[Cell]) -> bool:
    others = [squash(cell) for cell in cells if not is_total(cell)]
    return bool(others) and {*others} <= {*squashed("label.part")}


def with_areas(layout: Layout, stacks: list[list[str]], chosen: dict[str, int]) -> Layout:
    """Add the keys of regions. Without a known heading, they are the columns of other text."""
    areas = headed_areas(layout, stacks, chosen)
    if not areas:
        taken = {*layout.keys.values(), *layout.codes, *chosen.values()}
        free = [at for at in range(len(stacks)) if at not in taken]
        texts = [at for at in free if _may_name_areas(layout.headings[at], layout.cells(at))]
        numbers = [at for at in free if at not in texts]
        if any(len(set(layout.cells(at))) > 1 for at in texts) or not regions_across(
            layout, stacks, numbers
        ):
            areas = {f"{AREA}{number}": at for number, at in enumerate(texts, 1)}
    return replace(layout, keys=layout.keys | areas)


def _may_name_areas(heading: str, cells: list[Cell]) -> bool:
    if not cells or role_of(heading, _NEVER_AREAS) or _are_urban_and_rural(cells):
        return False
    if area_heading(heading).is_code:
        return not mentions(heading.replace("_", " "), "heading.age", "heading.sex", "heading.year")
    names = [cell for cell in cells if not (is_number(cell) or is_missing(cell))]
    are_labels = all(reads_as(read_age, cell) or reads_as(read_sex, cell) for cell in names)
    return 2 * len(names) > len(cells) and not (are_labels and not all(map(is_total, names)))


def regions_across(layout: Layout, stacks: list[list[str]], free: list[int]) -> list[ValueColumn]:
    """The columns of numbers, each with its region, if the headings name two or more."""
    numeric = (at for at in free if any(map(is_number, layout.cells(at))))
    columns = [column for at in numeric if (column := _of_a_region(layout, at, stacks[at]))]
    names = {column.labels[f"{AREA}1"] for column in columns}
    return columns if len([name for name in names if not is_total(name)]) > 1 else []


def _of_a_region(layout: Layout, position: int, stack: list[str]) -> ValueColumn | None:
    """Whatever in a heading is not a label that the rows lack, or a word for people, is a name."""
    lacking = [name for name in layout.kind.dimensions if not layout.down(name)]
    labels: dict[str, str] = {}
    names, is_total_of_all = [], False
    for text in filter(None, stack):
        if re.search(r"%", text) or role_of(text, _NEVER_AREAS):
            return None
        understood = value_column(position, [text], layout.kind)
        found = understood.labels if understood else {}
        # Codes such as 01 could pass for ages, and Male is a city.
        if understood and (found.keys() <= {*lacking} or is_total(text)):
            is_total_of_all |= is_total(text)
            labels |= {} if is_total(text) else found
        else:
            name, said = _without_labels(text, lacking)
            names.append(name)
            labels |= said
    if not names and not is_total_of_all:
        return None
    # The regions of each province may stand under its name.
    labels |= {f"{AREA}{number}": name for number, name in enumerate(names or ["Total"], 1)}
    return ValueColumn(position, " ".join(filter(None, stack)), "", 0, labels)


def _without_labels(heading: str, lacking: list[str]) -> tuple[str, dict[str, str]]:
    """Take a sex or a year from either end of a heading such as "North_female"."""
    labels = {}
    for pattern in (
        r"(?P<name>.+?)[ _,:]+(?P<label>[^ _,:]+)",
        r"(?P<label>[^ _,:]+)[ _,:]+(?P<name>.+)",
    ) * 2:
        if not (match := re.fullmatch(pattern, heading)):
            break
        label = match["label"].strip("()")
        is_year = re.fullmatch(r"(19|20)\d\d", label)
        dimension = "year" if is_year else "sex" if sex_of(label) else None
        if dimension in lacking and dimension not in labels:
            heading, labels[dimension] = match["name"], label
    return heading, labels
