"""Giving each column under a header its role."""

import re
from dataclasses import replace

from jaxdemog.tables._kinds import EVENTS, UNCERTAINTY
from jaxdemog.tables._source import TableFile
from jaxdemog.tables.files._grids import Grid
from jaxdemog.tables.layout._areas import regions_across
from jaxdemog.tables.layout._headings import (
    ValueColumn,
    implied_ages,
    key_roles,
    role_of,
    value_column,
)
from jaxdemog.tables.layout._layout import Layout, NoLayout, missing_column
from jaxdemog.tables.meaning._codes import spelt_out
from jaxdemog.tables.meaning._countries import iso_code
from jaxdemog.tables.meaning._labels import read_age, read_sex, read_time, reads_as
from jaxdemog.tables.meaning._numbers import is_number
from jaxdemog.tables.meaning._quantities import ages_in, mismatch, quantities_in, speaks_against
from jaxdemog.tables.meaning._text import clean, fold, listed, quote, squash
from jaxdemog.tables.meaning._times import names_survey, years_of_survey
from jaxdemog.tables.meaning._words import SEXES, either, sex_of, spellings, squashed

_NEVER_AGES = ("indicator", "unit", "month", "source", "method", "preferred", "footnote", "scale")


def with_keys(layout: Layout, stacks: list[list[str]], chosen: dict[str, int]) -> Layout:
    roles = key_roles(layout.kind)
    found = []
    for position, stack in enumerate(stacks):
        names = filter(None, (role_of(text, roles) for text in (" ".join(stack), stack[-1])))
        # A name above a label, such as Age above 0-4, heads a group of columns of numbers.
        name = next(names, None) or (
            None if stack[-1] else role_of(layout.headings[position], roles)
        )
        if name and position not in chosen.values():
            found.append((name[1], position, name[0]))
    keys = {role: position for _, position, role in sorted(found, reverse=True)}
    keys.pop("code", None)
    keys.pop("area", None)
    if any(squash(cell) in squashed("label.part") for cell in layout.cells(keys.get("country", 0))):
        keys.pop("country", None)
    for dimension in ("age", "year", "tips"):
        if dimension in chosen:
            keys = {role: at for role, at in keys.items() if not role.startswith(f"{dimension}_")}
    keys |= {role: at for role, at in chosen.items() if role in (*roles, "curve")}
    codes = [position for _, position, role in sorted(found) if role == "code"]
    codes += [keys.pop("code")] if "code" in keys else []
    layout = replace(layout, keys=keys, codes=codes)
    for position in range(len(stacks)):
        if position not in (*keys.values(), *codes, *chosen.values()):
            role = _role_by_content(layout, position)
            if role == "code":
                codes.append(position)
            elif role:
                keys[role] = position
    if "age" in keys and "age" not in chosen and keys.keys().isdisjoint(("age_end", "age_width")):
        keys["age"] = _labels_of_ages(layout, len(stacks))
    return layout


def _labels_of_ages(layout: Layout, width: int) -> int:
    """A column of labels such as 0-4 and 85+ says more than one of their starts or their codes."""
    plain = layout.keys["age"]
    if layout.kind.name == "curve" or not all(map(is_number, layout.cells(plain))):
        return plain
    for position in (at for at in range(width) if at not in layout.keys.values()):
        pairs = {(row[position], row[plain]) for row in layout.sample}
        labels = {label for label, _ in pairs}
        is_as_fine = len(labels) == len(pairs) > 1
        has_groups = any(not is_number(c) and re.search(r"\d", str(c)) for c in labels)
        if is_as_fine and has_groups and all(reads_as(read_age, cell) for cell in labels):
            return position
    return plain


def with_indicators(layout: Layout) -> Layout:
    """Find a column such as "Flow", whose cells say what the numbers of a register are."""
    kind = layout.kind
    if not (kind.estimates or kind.values[0] in EVENTS) or layout.headed("indicator"):
        return layout
    known = {*layout.keys.values(), *layout.headed(*_NEVER_AGES, "survey", "basis")}
    found = []
    for position in sorted({*range(len(layout.headings))} - known):
        texts = {spelt_out(clean(cell), is_indicator=True) for cell in layout.cells(position)}
        named = {quantities_in(text) - {"rate"} for text in texts}
        # A column of remarks may mention a quantity here and there.
        if len(named - {frozenset()}) > (frozenset() in named):
            found.append(position)
    return replace(layout, indicators=tuple(found))


def dated_by_survey(layout: Layout) -> Layout:
    """Rates with no other time are dated by a column such as "Survey" that holds "2014 DHS"."""
    kind = layout.kind
    if layout.values and all(names_survey(each.labels.get("year", "")) for each in layout.values):
        return replace(layout, by_survey=True)
    if "year" not in kind.dimensions or "survey" in kind.dimensions or layout.has("year"):
        return layout
    # A name such as "2008-09 DHS" has both years, where a column of years has the first.
    for position in layout.headed("survey_years", "survey", "source") if not kind.additive else []:
        cells = layout.cells(position)
        if cells and all(years_of_survey(clean(cell)) for cell in cells):
            return replace(layout, keys=layout.keys | {"year": position}, by_survey=True)
    return layout


def _role_by_content(layout: Layout, position: int) -> str | None:
    """The role of a column whose heading is empty or unknown, if its cells leave no doubt."""
    heading, cells = squash(layout.headings[position]), set(layout.cells(position))
    lacking = [name for name in layout.kind.dimensions if not layout.down(name)]
    texts = [cell for cell in cells if not is_number(cell)]
    if (
        heading in spellings("perhaps_country")
        and layout.kind.name != "curve"
        and not layout.kind.regional
        and any(iso_code(str(t)) for t in texts)
    ):
        if heading == "code":
            return "code"
        return None if "country" in layout.keys else "country"
    if "sex" in lacking and any(
        len(squash(text)) > 2 and sex_of(text) in ("female", "male") for text in texts
    ):
        return "sex" if all(reads_as(read_sex, cell) for cell in cells) else None
    if "year" in lacking and cells and not heading and all(reads_as(read_time, c) for c in cells):
        return "year"
    # Beside a child's mortality, groups are of the mother's age or of years before a survey.
    may_be_age = "age" in lacking and layout.kind.name != "child_mortality"
    if (
        may_be_age
        and heading not in spellings("tips")
        and any(re.search(r"\d", str(text)) for text in texts)
    ):
        return "age" if all(reads_as(read_age, cell) for cell in cells) else None
    return None


def value_columns(
    layout: Layout, stacks: list[list[str]], chosen: dict[str, int], hints: TableFile, grid: Grid
) -> list[ValueColumn]:
    kind = layout.kind
    taken = {*layout.keys.values(), *layout.codes, *chosen.values()}
    free = [position for position in range(len(stacks)) if position not in taken]
    default = hints.values or _unnamed_role(layout, grid)
    implied = {sex: {"sex": sex} for sex in SEXES}
    implied |= {name: {"age": ages} for name, ages in implied_ages(kind).items()}
    given = [
        ValueColumn(
            at, " ".join(filter(None, stacks[at])), default if role in implied else role, 0, labels
        )
        for role, at in chosen.items()
        if ((labels := implied.get(role, {})) or role in kind.numbers) and at < len(stacks)
    ]
    if kind.name == "curve":
        return given or _curve_values(layout, free, grid)
    across = regions_across(layout, stacks, free) if kind.regional and not layout.areas else []
    found = across or filter(None, (value_column(at, stacks[at], kind) for at in free))
    columns = [replace(column, role=column.role or default) for column in found]
    columns = [column for column in columns if column.role not in {c.role for c in given}]
    estimates = [column for column in (*given, *columns) if column.role not in UNCERTAINTY]
    if len(estimates) == 1:  # A plain "sd" beside "q5" is of the same ages.
        columns = [replace(c, labels=estimates[0].labels | c.labels) for c in columns]
    for dimension in ("sex", "year", "age"):
        columns = _settle_labels(columns, dimension, layout)
    best: dict[tuple[str, ...], ValueColumn] = {}
    for column in sorted(columns, key=lambda column: column.rank):
        rival = best.setdefault((column.role, *map(str, sorted(column.labels.items()))), column)
        if rival is not column and rival.rank == column.rank:
            raise NoLayout(
                f"{grid.name}, row {layout.header_row}: columns {rival.position + 1} and "
                f"{column.position + 1} ({quote(column.heading)}) both seem to hold {column.role}. "
                "Remove or rename one.",
                progress=len(layout.keys) * 2,
            )
    return given + sorted(best.values(), key=lambda column: column.position)


def _unnamed_role(layout: Layout, grid: Grid) -> str:
    """What columns such as Male and Female hold: exposures, if a table of deaths says so."""
    if layout.kind.name == "deaths":
        deaths, people = either("quantity.deaths"), either("quantity.population")
        pattern = f"(death|{deaths})|exposure|population|{people}"
        for text in (*layout.titles, grid.sheet, re.split(r"[/\\]", grid.name)[-1]):
            if match := re.search(pattern, re.sub(either("quantity.nothing"), "", fold(text))):
                return "deaths" if match[1] else "person_years"
    return layout.kind.values[0]


def _settle_labels(columns: list[ValueColumn], dimension: str, layout: Layout) -> list[ValueColumn]:
    """Have a dimension either down the rows or across all the columns of numbers."""
    labelled = [column for column in columns if dimension in column.labels]
    others = [column for column in columns if dimension not in column.labels]
    if layout.down(dimension):
        # Such a label is a caption, as in "Census 2011" or "Persons", if every column has the same.
        if others or len({column.labels[dimension] for column in labelled}) > 1:
            return others
        return [
            replace(c, labels={k: v for k, v in c.labels.items() if k != dimension})
            for c in labelled
        ]
    if not labelled:
        return others
    if dimension == "year":
        return labelled
    whole = {dimension: "both" if dimension == "sex" else "total"}
    others = [column for column in others if column.role not in UNCERTAINTY]
    return labelled + [replace(c, labels=c.labels | whole, rank=c.rank + 1) for c in others]


def _curve_values(layout: Layout, free: list[int], grid: Grid) -> list[ValueColumn]:
    """A curve's one column of numbers, whatever its name."""
    named = [at for at in free if layout.headings[at] and not is_number(layout.headings[at])]
    numeric = [at for at in named if any(map(is_number, layout.cells(at)))]
    known = [at for at in named if role_of(layout.headings[at], ["value"])]
    unknown = [at for at in numeric if not role_of(layout.headings[at], ["year", "sex", "code"])]
    candidates = known or unknown or named[:1]
    if len(candidates) > 1:
        names = [quote(layout.headings[at]) for at in candidates]
        raise NoLayout(
            f"{grid.name}: the values could be in {listed(names)}. Keep one of these columns, "
            'or name the one to smooth: columns = { value = "NAME" }.',
            progress=len(layout.keys) * 2,
        )
    return [ValueColumn(at, layout.headings[at], "value") for at in candidates]


def check_complete(layout: Layout, grid: Grid, hints: TableFile, absent: list[str]) -> None:
    kind, keys = layout.kind, layout.keys
    roles = {column.role for column in layout.values}
    # A sex or a year may yet come from a hint, a title or the headings of sections.
    lacking: list[str] = [
        name
        for name in ("age", "tips")
        if name in kind.dimensions and name not in kind.optional and not layout.has(name)
    ]
    indicators = (cell for at in layout.headed("indicator") for cell in layout.cells(at))
    if any(ages_in(spelt_out(clean(cell)), kind.values[0]) for cell in indicators):
        lacking = [name for name in lacking if name != "age"]
    for name in ("age", "year", "tips"):
        start, end = f"{name}_start", f"{name}_end"
        closed = (
            end in keys or f"{name}_width" in keys or end not in kind.keys or kind.name == "curve"
        )
        if start in keys and not closed and name not in keys:
            lacking.append(end)
        if end in keys and start not in keys and start in kind.keys:
            lacking = [start if role == name else role for role in lacking] or [start]
    if not (kind.name == "deaths" and roles):
        lacking += [role for role in kind.values if role not in (*roles, *kind.optional_values)]
    if roles.issubset(UNCERTAINTY):
        lacking.append(kind.values[0])
    named = len(keys) + sum(column.rank < 100 for column in layout.values[:7])
    if not (keys or (layout.across("year") and layout.sample)):
        lacking = lacking or [kind.dimensions[-1]]
    if (
        absent
        or lacking
        or (not named and any(is_number(h) and not reads_as(read_time, h) for h in layout.headings))
    ):
        wanted = (absent or lacking or kind.values)[0]
        _refuse_other_columns(layout, grid, wanted, named)
        raise NoLayout(missing_column(grid.name, layout, wanted, hinted=bool(absent)), named)


def may_hide_ages(layout: Layout) -> bool:
    """Whether a column that we do not understand tells rows apart as their ages would."""
    read = [*layout.keys.values(), *layout.codes]
    labels = [tuple(row[at] for at in read) for row in layout.sample]
    if len(set(labels)) == len(labels):
        return False
    read += [column.position for column in layout.values]
    for at, heading in enumerate(layout.headings):
        cells = set(map(str, layout.cells(at)))
        short = [cell for cell in cells if re.search(r"(?<!\d)\d\d?(?!\d)", cell)]
        is_known = at in read or role_of(heading, _NEVER_AGES)
        if not is_known and len(short) > 1 and 3 * len(short) > len(cells):
            return True
    return False


def _refuse_other_columns(layout: Layout, grid: Grid, role: str, progress: int) -> None:
    """Where all the numbers are of something else, naming their column would not help."""
    headings = [
        heading
        for at, heading in enumerate(layout.headings)
        if at not in (*layout.keys.values(), *layout.codes)
        and any(map(is_number, layout.cells(at)))
    ]
    if headings and layout.keys and all(speaks_against(text, role) for text in headings):
        raise NoLayout(
            f"{grid.name}, row {layout.header_row}: the column {role!r} is missing. "
            f"{quote(headings[0])} holds {mismatch(speaks_against(headings[0], role), role)}.",
            progress,
        )
