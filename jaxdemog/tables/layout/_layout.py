"""Where everything is in a table."""

from dataclasses import dataclass

from jaxdemog._errors import InputError, did_you_mean
from jaxdemog.tables._kinds import Kind
from jaxdemog.tables._source import Cell
from jaxdemog.tables.layout._headings import ValueColumn
from jaxdemog.tables.meaning._text import clean, listed, quote, squash
from jaxdemog.tables.meaning._words import spellings

AREA = "area "
"""What the role of each column of regions starts with. Its number follows."""
_INDICATOR = ("indicator", "indicatorname")


@dataclass(frozen=True)
class Layout:
    """Where everything is in a grid.

    Attributes:
        kind: What the grid holds.
        header_row: The number of the header's last row.
        body_row: That of the first row that may hold data.
        headings: Each column's name.
        keys: The position of each column that labels rows, by role.
        codes: The positions of the columns of country codes.
        values: The columns of numbers.
        titles: The text above the header.
        sample: The first rows below the header.
        panels: Where the table goes on to the right: how far each later panel is from the first.
        panel: The positions of the first, if there are any such.
        indicators: Columns whose cells name quantities, though their heading does not say so.
        by_survey: Whether the column of years is that of a survey's name or year.
    """

    kind: Kind
    header_row: int
    body_row: int
    headings: list[str]
    keys: dict[str, int]
    codes: list[int]
    values: list[ValueColumn]
    titles: list[str]
    sample: list[list[Cell]]
    panels: tuple[int, ...] = ()
    panel: range = range(0)
    indicators: tuple[int, ...] = ()
    by_survey: bool = False

    @property
    def areas(self) -> dict[str, int]:
        """In a table of regions, the keys that name or code them, from left to right."""
        return {role: at for role, at in self.keys.items() if role.startswith(AREA)}

    def across(self, dimension: str) -> bool:
        """Whether a dimension runs across the columns."""
        return any(dimension in column.labels for column in self.values)

    def down(self, dimension: str) -> bool:
        """Whether a dimension has a column of its own."""
        roles = {dimension, f"{dimension}_start", "date" if dimension == "year" else ""}
        roles |= {"age_end"} if dimension == "age" and "age_start" not in self.kind.keys else set()
        return not roles.isdisjoint(self.keys)

    def has(self, dimension: str) -> bool:
        """Whether a dimension runs down the rows or across the columns."""
        return self.down(dimension) or self.across(dimension)

    def cells(self, position: int) -> list[Cell]:
        """The sample's cells in one column, from rows that hold a number."""
        return [row[position] for row in self.sample if row[position] != ""]

    def headed(self, *roles: str) -> list[int]:
        """The columns with a heading of roles such as "indicator" or "unit", the best first."""
        known = [word for role in roles for word in spellings(role)]
        headings = list(map(squash, self.headings))
        if (
            "indicator" in roles
            and "source" not in roles
            and not {*headings}.isdisjoint(_INDICATOR)
        ):
            # The World Bank's series are its indicators, and UN IGME's are its surveys.
            known = [word for word in known if not word.startswith("series")]
        found = [at for at, heading in enumerate(headings) if heading in known]
        found.sort(key=lambda at: known.index(headings[at]))
        return [*found, *(self.indicators if "indicator" in roles else ())]

    def column_name(self, position: int) -> str:
        """As a message shows it."""
        heading = self.headings[position]
        return quote(heading) if heading else f"column {position + 1}"

    def position(self, heading: str) -> int | None:
        """The column with a heading, spelt exactly or loosely."""
        for spell in (clean, squash):
            names = [spell(name) for name in self.headings]
            if spell(heading) and spell(heading) in names:
                return names.index(spell(heading))
        return None


class NoLayout(InputError):
    """A grid does not hold the table. `progress` says how close it came."""

    def __init__(self, message: str, progress: int = 0) -> None:
        super().__init__(message)
        self.progress = progress


def missing_column(name: str, layout: Layout, column: str, *, hinted: bool = False) -> str:
    """The message for a column that a table lacks."""
    used = {*layout.keys.values(), *(value.position for value in layout.values)}
    unused = [
        text for at, text in enumerate(layout.headings) if text and (hinted or at not in used)
    ]
    headings = listed([quote(text) for text in layout.headings if text], 12)
    advice = "" if hinted else f' If it has another name, set columns = {{ {column} = "NAME" }}.'
    return (
        f"{name}, row {layout.header_row}: the column {column!r} is missing."
        f"{did_you_mean(column, unused)} The columns are {headings}.{advice}"
    )
