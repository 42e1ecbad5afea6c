"""Following a former region to its successors, through a table of old and new names."""

import collections
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from ..._errors import InputError, did_you_mean
from ...tables.meaning._text import quote
from ._directory import Directory
from ._names import plain


class Piece(NamedTuple):
    """A share of a former region's people, who now live somewhere among some smallest regions."""

    members: frozenset[int]
    share: float = 1.0


class _Change(NamedTuple):
    old: str
    new: str
    year: float
    share: float
    place: str


class Boundaries:
    """The changes between censuses.

    A change without a year is dated by the names: it is still to come in a census that has the old
    name and lacks the new one.

    Args:
        changes: As from `read_boundaries`.
        listed: For each census, the plain names of the regions that it has.
    """

    def __init__(
        self, changes: pd.DataFrame | None, directory: Directory, listed: Sequence[set[str]]
    ) -> None:
        self._directory, self._listed = directory, listed
        self._from: dict[str, list[_Change]] = collections.defaultdict(list)
        for row in [] if changes is None else changes.itertuples(index=False):
            self._from[plain(row.old)].append(_Change(*row))
        for rows in list(self._from.values()):
            self._check(rows)

    def _check(self, rows: list[_Change]) -> None:
        for row in rows:
            regions = [self._directory.regions[n] for n in self._directory.called(row.new)]
            if len(regions) > 1:
                labels = " or ".join(quote(region.label) for region in regions[:3])
                raise InputError(
                    f"{row.place}: {quote(row.new)} is not one region. Write {labels}."
                )
            if not regions and plain(row.new) not in self._from:
                labels = did_you_mean(row.new, (each.label for each in self._directory.regions))
                raise InputError(
                    f"{row.place}: {quote(row.new)} is not a region of the latest census, and no "
                    f"row says what became of it.{labels}"
                )
        moves = [row for row in rows if plain(row.new) != plain(row.old)]
        is_undated = moves and all(math.isnan(row.year) for row in moves)
        if is_undated and all(self._is_always_there(name) for row in moves for name in row[:2]):
            raise InputError(
                f"{moves[0].place}: {quote(moves[0].old)} and {quote(moves[0].new)} are both in "
                "every census, so nothing shows when the boundary moved. Add a column 'year'."
            )

    def _is_always_there(self, name: str) -> bool:
        return all(plain(name) in names for names in self._listed)

    def successors(
        self, names: set[str], region: int | None, census: int, date: float
    ) -> list[Piece] | None:
        """Where the people of a census's area are now, or None if the table does not say.

        Args:
            names: Its plain names.
            region: Today's region that has its name, if any.
        """
        pieces = list(self._follow(names, region, census, date, frozenset()))
        return pieces or None

    def _follow(
        self,
        names: set[str],
        region: int | None,
        census: int,
        date: float,
        seen: frozenset[str],
    ) -> Iterator[Piece]:
        own = [] if region is None else [Piece(frozenset(self._directory.regions[region].members))]
        rows = [row for name in sorted(names) for row in self._from.get(name, [])]
        rows = self._next_change(
            [row for row in rows if row.place not in seen], own != [], census, date
        )
        if not rows:
            yield from own
            return
        pieces, seen = [], seen | {row.place for row in rows}
        for row in rows:
            heir = next(iter(self._directory.called(row.new)), None)
            later = date if math.isnan(row.year) else max(date, math.floor(row.year) - 1)
            found = self._follow({plain(row.new)}, heir, census, later, seen)
            pieces += [Piece(piece.members, piece.share * row.share) for piece in found]
        if all(math.isfinite(piece.share) for piece in pieces):
            yield from pieces
        else:
            # A region that keeps its name need not be listed as its own successor.
            stays = self._follow(names, region, census, date, seen) if own else []
            yield Piece(frozenset().union(*(piece.members for piece in (*pieces, *stays))))

    def _next_change(
        self, rows: list[_Change], lasts: bool, census: int, date: float
    ) -> list[_Change]:
        """The rows of the first change that a region has still to go through."""
        here = self._listed[census]
        by_year = collections.defaultdict(list)
        for row in rows:
            by_year[row.year if math.isfinite(row.year) else math.inf].append(row)
        for year, change in sorted(by_year.items()):
            if year < math.floor(date):
                continue
            is_clearly_later = date < year < math.inf
            absent = [row for row in change if plain(row.new) not in here]
            if is_clearly_later or not lasts:
                return change
            if any(plain(row.new) != plain(row.old) for row in absent):
                # A successor that is here already, but not in every census, left earlier.
                kept = [row for row in change if row in absent or self._is_always_there(row.new)]
                total = sum(row.share for row in kept)
                return [row._replace(share=row.share / total) for row in kept] if total else kept
        return []
