"""The kinds of table, and the tidy columns of each."""

from dataclasses import dataclass
from typing import Literal

from jaxdemog._errors import InputError, did_you_mean


@dataclass(frozen=True)
class Kind:
    """What a table must hold.

    Attributes:
        name: As callers know it.
        keys: The tidy columns that tell rows apart, in the order they are sorted by.
        values: The tidy columns of numbers. The first is what an unnamed column holds.
        measure: Counts add up over ages and sexes; "people" are counts that are mostly whole.
        optional: The dimensions that a file may leave out.
    """

    name: str
    keys: tuple[str, ...]
    values: tuple[str, ...]
    measure: Literal["people", "count", "rate"]
    optional: tuple[str, ...]

    @property
    def dimensions(self) -> tuple[str, ...]:
        """Those of survey, sex, age, year and tips that the table has."""
        present = {key.removesuffix("_start") for key in self.keys}
        return tuple(name for name in ("survey", "sex", "age", "year", "tips") if name in present)

    @property
    def additive(self) -> bool:
        return self.measure != "rate"


_AGES, _YEARS, _TIPS = "age_start age_end", "year_start year_end", "tips_start tips_end"
_KINDS = {
    name: Kind(name, tuple(keys.split()), tuple(values.split()), measure, tuple(optional.split()))  # type: ignore[arg-type]
    for name, keys, values, measure, optional in [
        ("census", f"year dated sex {_AGES}", "count", "people", "sex"),
        ("base_population", f"year sex {_AGES}", "count", "people", "sex year"),
        (
            "siblings",
            f"survey sex {_AGES} {_YEARS} windowed {_TIPS}",
            "deaths person_years",
            "count",
            "survey",
        ),
        (
            "sibling_probabilities",
            f"survey sex {_AGES} {_YEARS} {_TIPS}",
            "q q_lower q_upper",
            "rate",
            "survey",
        ),
        ("deaths", f"sex {_AGES} {_YEARS} windowed", "deaths person_years", "count", "sex"),
        ("fertility", f"{_YEARS} {_AGES}", "rate", "rate", ""),
        ("srb", _YEARS, "srb", "rate", ""),
        ("under5", f"{_YEARS} sex", "q5", "rate", "sex"),
        ("mortality", f"{_YEARS} sex {_AGES}", "mx", "rate", "sex"),
        ("thiele", "sex year", "phi psi lambda delta epsilon A B", "rate", ""),
        ("survival", f"{_YEARS} sex age_start", "survival", "rate", ""),
        ("migration", f"{_YEARS} sex {_AGES}", "proportion", "rate", ""),
        ("curve", _AGES, "value", "count", ""),
    ]
}

# A life table's survivors, which serve as an under-five table.
LIFE_TABLE = Kind(
    "life_table", ("year_start", "year_end", "sex", "age_start"), ("lx",), "count", ("sex",)
)


def kind_named(name: str) -> Kind:
    if name not in _KINDS:
        raise InputError(f"There is no kind of table called {name!r}.{did_you_mean(name, _KINDS)}")
    return _KINDS[name]
