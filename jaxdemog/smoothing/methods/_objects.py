"""The populations and standards that a method names, at single ages."""

import dataclasses
from collections.abc import Callable, Mapping

import numpy as np

from jaxdemog._errors import InputError, did_you_mean
from jaxdemog.smoothing.methods._plan import Fits
from jaxdemog.smoothing.methods._regression import splitter
from jaxdemog.smoothing.request._curves import Curves, CurveTable, read_curves
from jaxdemog.smoothing.request._rows import OLDEST_AGE, Grouping
from jaxdemog.tables import Source

_AGES = np.arange(OLDEST_AGE + 1)
_END_OF_OPEN_POPULATION = 110
_USUALLY_OPEN = 100


class Objects:
    """Named tables. One that has the column `by` gives each curve its own."""

    def __init__(self, sources: Mapping[str, Source], by: str | None) -> None:
        self._sources, self._by = sources, by
        self._tables: dict[tuple[str, str], CurveTable] = {}

    def load(self, name: str, kind: str) -> CurveTable:
        """The table of that name, in any letter case."""
        if (name, kind) not in self._tables:
            source, role = self._source(name), "population" if kind == "population" else "standard"
            try:
                table = self._read(source, kind)
            except InputError as error:
                raise InputError(_naming(role, name, str(error))) from None
            refusals = {key: _naming(role, name, why) for key, why in table.refusals.items()}
            self._tables[name, kind] = dataclasses.replace(table, refusals=refusals)
        return self._tables[name, kind]

    def notes(self) -> list[str]:
        """How the tables were read."""
        return [note for table in self._tables.values() for note in table.notes]

    def population(self, name: str, curves: Curves, fits: Fits) -> np.ndarray:
        """The people at each age, spread evenly within rows; NaN where the table says nothing."""
        for part in self.load(name, "population").sets:
            last = part.rows.start[-1]
            if not part.rows.closed[-1] and last < min(curves.rows.start[-1] + 1, _USUALLY_OPEN):
                note = f"The last row of {name!r} is spread over ages {last}-109, as an open group."
                fits.notes[f"{note} To close it, add a row of zero for the next age."] = True
        return self._look_up(name, "population", curves, fits, _spread)

    def standard(self, name: str, curves: Curves, fits: Fits) -> np.ndarray:
        """The one-year value at each age; NaN where the table says nothing."""
        return self._look_up(name, curves.rows.kind, curves, fits, _split)

    def _source(self, name: str) -> Source:
        alike = [known for known in self._sources if known.casefold() == name.casefold()]
        if name not in self._sources and len(alike) != 1:
            hint = did_you_mean(name, self._sources) or f" Give it as --object {name}=FILE."
            raise InputError(f"The method names {name!r}, but there is no such object.{hint}")
        return self._sources[name if name in self._sources else alike[0]]

    def _read(self, source: Source, kind: str) -> CurveTable:
        grouping = Grouping(grouped=False)
        if self._by is not None:
            try:
                return read_curves(source, kind, self._by, grouping)
            except InputError as error:
                if self._by not in str(error):
                    raise
        table = read_curves(source, kind, None, grouping)
        for cause in table.refusals.values():
            raise InputError(cause)
        return table

    def _look_up(
        self,
        name: str,
        kind: str,
        curves: Curves,
        fits: Fits,
        at_single_ages: Callable[[Curves], np.ndarray],
    ) -> np.ndarray:
        table = self.load(name, kind)
        if table.labels == [None]:
            return np.broadcast_to(at_single_ages(table.sets[0]), (fits.count, len(_AGES)))
        position = {label: index for index, label in enumerate(curves.labels)}
        result, found = np.ones((fits.count, len(_AGES))), np.zeros(fits.count, dtype=bool)
        for part in table.sets:
            indices = np.array([position.get(label, -1) for label in part.labels])
            if (wanted := indices >= 0).any():
                result[indices[wanted]] = at_single_ages(part)[wanted]
                found[indices[wanted]] = True
        absent = f"The object {name!r} has no rows for this curve."
        fits.refuse(~found, lambda index: table.refusals.get(curves.labels[index], absent))
        return result


def _naming(role: str, name: str, cause: str) -> str:
    return f"The {role} {name!r}: {cause.replace('the curve DataFrame', 'its DataFrame')}"


def _spread(curves: Curves) -> np.ndarray:
    rows = curves.rows
    end = np.where(rows.closed, rows.end, np.maximum(rows.start + 1, _END_OF_OPEN_POPULATION))
    inside = (rows.start[:, None] <= _AGES) & (end[:, None] > _AGES)
    known = inside.any(axis=0) | (~rows.closed[-1] & (rows.start[-1] <= _AGES))
    return np.where(known, curves.values / (end - rows.start) @ inside, np.nan)


def _split(curves: Curves) -> np.ndarray:
    rows = curves.rows
    single = splitter(rows, exact=False)(curves.values)
    result = np.full((len(single), len(_AGES)), np.nan)
    result[:, rows.start[0] : rows.end.max()] = np.maximum(single, 0)[
        :, : len(_AGES) - rows.start[0]
    ]
    return result
