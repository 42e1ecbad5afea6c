"""What is to be exported, and what a format is."""

import dataclasses
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from .._errors import InputError
from ..projection import Projection, project
from ..publication import Result, Series, fit_of, scenarios_of
from ..tables import names_for

_FEWEST_DRAWS = 40


class Codes(NamedTuple):
    """A country's codes in ISO 3166. The defaults are free there, for a place that has none."""

    letters: str = "XXX"
    two_letters: str = "XX"
    number: int = 999


@dataclasses.dataclass(frozen=True)
class Request:
    """The options are those of `write_export`. `notes` gains what the user should be told."""

    result: Result
    scenario: str | None = None
    year: int | None = None
    code: str | None = None
    pcode: str | None = None
    on_progress: Callable[[str], None] = lambda _: None
    notes: list[str] = dataclasses.field(default_factory=list)

    @property
    def name(self) -> str:
        return self.result.summary["name"]

    @property
    def chosen_scenario(self) -> str:
        known = scenarios_of(self.result)
        if self.scenario is not None and known == [""]:
            raise InputError("A fit has no scenarios. Name one only for a projection.")
        return known[0] if self.scenario is None else self.scenario

    def series(self, at_least_to: int = 0) -> Series:
        """The fit's years and the scenario's. A fit that ends sooner gets the medium variant."""
        result, scenario, past = self.result, self.chosen_scenario, Series.of(fit_of(self.result))
        if isinstance(result, Projection):
            self.notes.extend([f"The scenario is {scenario}."] * (len(result.scenarios) > 1))
        elif past.years[-1] < at_least_to:
            self.on_progress("projecting the medium variant")
            result, scenario = (
                project(result, at_least_to, variants="medium", draws=_FEWEST_DRAWS),
                "medium",
            )
            self.notes.extend(
                [
                    f"The years after {past.years[-1]} are the medium variant's.",
                    *result.summary["notes"],
                ]
            )
        return past.followed_by(Series.of(result, scenario)) if scenario else past

    def calendar_series(self, open_age: int | None = None, at_least_to: int = 0) -> Series:
        """By calendar year and single age."""
        grid = fit_of(self.result).inputs.grid
        if grid.step > 1 or len(grid.sexes) == 1:
            raise InputError(
                "This format has single ages and years for both sexes, and the fit does not. "
                'Fit again with step = 1 or kind = "cohort" under [model], or export xlsx.'
            )
        return self.series(at_least_to).with_open_age(open_age or grid.open_age).by_calendar_year()

    def codes(self) -> Codes:
        """Those of the code that was given, or of the fit's country."""
        tables = fit_of(self.result).inputs.tables.values()
        return codes_of([self.name, *(table.country for table in tables)], self.code, self.notes)


def codes_of(names: list[str | None], code: str | None, notes: list[str]) -> Codes:
    """Those of a code if one is given, or else of the first of some names that is a country's."""
    import pycountry

    for name in filter(None, [code] if code else names):
        for spelling in sorted(names_for(name)):
            if found := pycountry.countries.get(alpha_3=spelling.upper()):
                return Codes(found.alpha_3, found.alpha_2, int(found.numeric))
    if not code:
        notes.append(f"{names[0]} has no ISO code, so XXX and 999 stand in. Give one with --code.")
        return Codes()
    if re.fullmatch(r"[0-9]{1,6}", code):
        return Codes(number=int(code))
    if re.fullmatch(r"[A-Za-z]{3}", code):
        return Codes(code.upper(), code.upper()[:2])
    raise InputError(f"A country's code is three letters or a number, and not {code!r}.")


class Format(NamedTuple):
    """Another program's files.

    Attributes:
        files: Gives their contents by name, from a request.
        suffix: That of its file if it has only one, which can then be given any name.
        is_ours: Whether such a file's content is an earlier export, which may be replaced.
        options: Those of the request that it reads, beside the scenario.
    """

    files: Callable[[Any], dict[str, bytes]]
    suffix: str = ""
    is_ours: Callable[[bytes], bool] = lambda _: False
    options: tuple[str, ...] = ()


def one_cell(text: str, separators: str = "") -> str:
    """Text on one line, which a reader will not split and a spreadsheet will not compute."""
    plain = "".join(
        each if each.isprintable() and each not in f'";{separators}' else " " for each in text
    )
    return re.sub(r"^(?=[=+@-])", "'", " ".join(plain.split()))
