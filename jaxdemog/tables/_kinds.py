"""The kinds of table, and the tidy columns of each."""

from dataclasses import dataclass, replace
from typing import Literal

from jaxdemog._errors import InputError, did_you_mean


@dataclass(frozen=True)
class Kind:
    """What a table must hold.

    Attributes:
        name: As messages call it.
        keys: The tidy columns that tell rows apart, in the order they are sorted by: any of
            `survey`, `sex`, `year`, the starts and ends of `age`, `year` and `tips`, and `texts`.
        values: The tidy columns of numbers. The first is what an unnamed column holds.
        measure: Counts add up over ages and sexes; "people" are counts that are mostly whole.
        optional: The dimensions that a file may leave out.
        optional_values: The columns of numbers that may be absent or have empty cells.
        signed: Whether the first column of numbers may be negative.
        texts: The tidy columns of text, which are empty where a file lacks them.
        calendar: Whether a whole year is January to December, and not a model's period.
        sums_sexes: Whether the sexes are added up, so that the tidy rows have none.
        estimates: Whether rows are estimates, of which one date may have several. A file may
            give their 95% limits in place of `sd`.
    """

    name: str
    keys: tuple[str, ...]
    values: tuple[str, ...]
    measure: Literal["people", "count", "rate"]
    optional: tuple[str, ...] = ()
    optional_values: tuple[str, ...] = ()
    signed: bool = False
    texts: tuple[str, ...] = ()
    calendar: bool = False
    estimates: bool = False
    sums_sexes: bool = False

    @property
    def dimensions(self) -> tuple[str, ...]:
        """Those of survey, sex, age, year and tips that the table has."""
        present = {key.removesuffix("_start") for key in self.keys}
        present |= {"age"} if "age_end" in self.keys else set()
        return tuple(name for name in ("survey", "sex", "age", "year", "tips") if name in present)

    @property
    def regional(self) -> bool:
        """Whether the parts of a country are what is wanted, and not set aside for the whole."""
        return "region" in self.keys

    @property
    def additive(self) -> bool:
        return self.measure != "rate"

    @property
    def numbers(self) -> tuple[str, ...]:
        """The columns of numbers that a file may have."""
        return (*self.values, "lower", "upper") if self.estimates else self.values


# Columns that say how uncertain another is, in its units.
UNCERTAINTY = ("sd", "lower", "upper")
EVENTS = ("births", "deaths", "net_migrants")


_AGES, _YEARS = ("age_start", "age_end"), ("year_start", "year_end")
_TIPS, _EXPOSED = ("tips_start", "tips_end"), ("deaths", "person_years")
_ORIGIN = ("source", "method")
_THIELE = ("phi", "psi", "lambda", "delta", "epsilon", "A", "B")
_KINDS = {
    kind.name: kind
    for kind in [
        Kind(
            "census",
            ("year", "dated", "sex", *_AGES),
            ("count",),
            "people",
            ("sex", "age"),
            texts=("basis",),
        ),
        Kind("base_population", ("year", "sex", *_AGES), ("count",), "people", ("sex", "year")),
        Kind(
            "siblings",
            ("survey", "sex", *_AGES, *_YEARS, "windowed", *_TIPS),
            _EXPOSED,
            "count",
            ("survey",),
        ),
        Kind(
            "sibling_probabilities",
            ("survey", "sex", *_AGES, *_YEARS, *_TIPS),
            ("q", "q_lower", "q_upper"),
            "rate",
            ("survey",),
        ),
        Kind("deaths", ("sex", *_AGES, *_YEARS, "windowed"), _EXPOSED, "count", ("sex",)),
        Kind("fertility", (*_YEARS, *_AGES), ("rate",), "rate"),
        Kind("srb", _YEARS, ("srb",), "rate"),
        Kind("under5", (*_YEARS, "sex"), ("q5",), "rate", ("sex",)),
        Kind("mortality", (*_YEARS, "sex", *_AGES), ("mx",), "rate", ("sex",)),
        Kind("thiele", ("sex", "year"), _THIELE, "rate"),
        Kind("survival", (*_YEARS, "sex", "age_start"), ("survival",), "rate"),
        Kind("migration", (*_YEARS, "sex", *_AGES), ("proportion",), "rate", signed=True),
        Kind(
            "net_migrants",
            (*_YEARS, "sex", *_AGES),
            ("net_migrants",),
            "count",
            ("sex", "age"),
            signed=True,
        ),
        Kind(
            "undercount",
            ("year", "sex", "method"),
            ("undercount", "sd"),
            "rate",
            ("sex",),
            optional_values=("sd",),
            signed=True,
            texts=("method",),
        ),
        Kind(
            "births",
            (*_YEARS, "windowed", "sex", *_AGES),
            ("births",),
            "count",
            ("sex", "age"),
            calendar=True,
            sums_sexes=True,
        ),
        Kind(
            "fertility_estimates",
            (*_YEARS, *_AGES, *_ORIGIN),
            ("rate", "sd"),
            "rate",
            ("age",),
            optional_values=UNCERTAINTY,
            texts=_ORIGIN,
            calendar=True,
            estimates=True,
        ),
        Kind(
            "child_mortality",
            (*_YEARS, "sex", "age_end", *_ORIGIN),
            ("q", "sd"),
            "rate",
            ("sex", "age"),
            optional_values=UNCERTAINTY,
            texts=_ORIGIN,
            calendar=True,
            estimates=True,
        ),
        Kind("yearly", _YEARS, EVENTS, "count", optional_values=EVENTS, calendar=True),
        Kind("curve", _AGES, ("value",), "count"),
    ]
}
_KINDS["death_counts"] = replace(
    _KINDS["deaths"], optional=("sex", "age"), optional_values=("person_years",), calendar=True
)
_KINDS["observed_migrants"] = replace(
    _KINDS["net_migrants"], values=("net_migrants", "sd"), optional_values=("sd",), calendar=True
)

REGIONAL_CENSUS = replace(
    _KINDS["census"],
    name="regions",
    keys=("year", "dated", "region", "sex", *_AGES),
    texts=("region",),
)

# A life table's survivors, which serve as an under-five table.
LIFE_TABLE = Kind("life_table", (*_YEARS, "sex", "age_start"), ("lx",), "count", ("sex",))


def as_kind(kind: str | Kind) -> Kind:
    if isinstance(kind, Kind):
        return kind
    if kind not in _KINDS:
        raise InputError(f"There is no kind of table called {kind!r}.{did_you_mean(kind, _KINDS)}")
    return _KINDS[kind]
