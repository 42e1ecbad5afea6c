"""What a title, a heading or an indicator says that a table's numbers are."""

import re
from functools import lru_cache

from jaxdemog.tables.meaning._text import fold
from jaxdemog.tables.meaning._units import fraction_in
from jaxdemog.tables.meaning._words import either, meanings, mentions

_SOME = ("only_some_deaths", "only_some_births", "only_some_people")
COUNTS = frozenset({"population", "births", "deaths", *_SOME})
# Whatever its numbers look like, a table that is titled so does not hold the counts wanted.
OTHER_COUNTS = frozenset({*COUNTS, "migration", "migration_in_one_direction", "something_else"})
_OF_DYING = ("death_rates", "probabilities_of_dying", "life_expectancy")
_OTHERS = ("fertility", "another_measure_of_fertility", "the_sex_ratio_at_birth", *OTHER_COUNTS)
_BY_AGE = ("infant_mortality", "neonatal_mortality", "adult_mortality", "mortality_at_other_ages")
_CHILDHOOD = {"under-five_mortality": "under 5", "infant_mortality": "under 1"}

# For each tidy column: the quantity that it holds, and those that it certainly does not.
_QUANTITIES = {
    "count": ("population", {*_OTHERS, *_OF_DYING}),
    "deaths": ("deaths", {*_OTHERS, *_OF_DYING}),
    "births": ("births", {*_OTHERS, *_OF_DYING}),
    "person_years": ("population", {*_OTHERS, *_OF_DYING}),
    "net_migrants": ("migration", {*_OTHERS, *_OF_DYING}),
    "rate": ("fertility", {*_OTHERS, *_OF_DYING}),
    "mx": ("death_rates", {*_OTHERS, *_OF_DYING}),
    "q5": ("under-five_mortality", {*_OTHERS, *_BY_AGE, "life_expectancy"}),
    "q": ("child_mortality", {*_OTHERS, *_BY_AGE, "life_expectancy"}),
    "undercount": ("an_undercount", {"an_overcount", "coverage"}),
    "proportion": ("migration", {"migration_in_one_direction"}),
    "srb": (
        "the_sex_ratio_at_birth",
        {"fertility", "something_else", "the_sex_ratio_of_the_population", *_OF_DYING},
    ),
}
_NARROWER = {"migration_in_one_direction": "migration", "another_measure_of_fertility": "fertility"}
# "Births per 1,000 women" are a rate.
_AS_RATES = {"births": "fertility", "deaths": "death_rates"}


@lru_cache(maxsize=1024)
def quantities_in(text: str) -> frozenset[str]:
    """Those of `[quantity]` in the table of words, and "rate" for anything "per" something."""
    folded = fold(text)
    if is_rate := fraction_in(text) not in (None, 1e-2):
        folded = re.sub(rf"{either('unit.per')}\.? ?1[\d,. ]*00[^),;]*", " ", folded)
    matches = [
        (match.start(), -match.end(), name)
        for name in meanings("quantity")
        for match in re.finditer(either(f"quantity.{name}"), folded)
    ]
    found, reach = set(), 0
    for start, end, name in sorted(matches):
        if start >= reach:
            found.add(name)
            reach = -end
    if is_rate:
        found = {_AS_RATES.get(name, name) for name in found} | {"rate"}
    # The narrower name wins, as in "International migration: departures".
    if "a_balance" in found:
        found = found - {"a_balance", "migration_in_one_direction"} | {"migration"}
    for narrow, wide in _NARROWER.items():
        found -= {wide} if narrow in found else set()
    return frozenset(found - {"nothing"})


def speaks_for(text: str, role: str) -> bool:
    """Whether a text names what a tidy column holds."""
    if ages_estimated(text, role):
        return True
    return role in _QUANTITIES and _QUANTITIES[role][0] in quantities_in(text)


def speaks_against(text: str, role: str) -> frozenset[str]:
    """The quantities that a text names in place of what a tidy column holds."""
    if role not in _QUANTITIES or speaks_for(text, role):
        return frozenset()
    return quantities_in(text) & _QUANTITIES[role][1]


def is_relative(text: str) -> bool:
    """Whether a text speaks of rates or of percentages."""
    return mentions(text, "quantity.rate") or fraction_in(text) is not None or text == "PC"


def ages_in(text: str, role: str) -> str | None:
    """The age group in an indicator such as "Population ages 00-04, female"."""
    if (estimated := ages_estimated(text, role)) or role not in ("count", "rate", "deaths", "mx"):
        return estimated
    over = rf"\+| {either('age.and')} {either('age.over')}"
    group = rf"(?<![\d.,-])\d\d?(?:-\d\d?(?!\d)|{over})|(?<=\bage )\d\d?(?![\d-])"
    found = re.findall(group, re.sub(r"\(.*?\)", "", fold(text)))
    return found[0] if len(found) == 1 else None


def ages_estimated(text: str, role: str) -> str | None:
    """The ages that total fertility, under-five mortality or infant mortality covers, if named."""
    if role == "rate":
        is_another = "another_measure_of_fertility" in quantities_in(text)
        return "total" if mentions(text, "heading.tfr") and not is_another else None
    named = quantities_in(text)
    if role != "q" or named & {*COUNTS, "neonatal_mortality", "mortality_at_other_ages"}:
        return None
    ages = [age for name, age in _CHILDHOOD.items() if name in named]
    return ages[0] if len(ages) == 1 else None


def mismatch(others: frozenset[str], role: str) -> str:
    """Such as "births, which are counts, not rates"."""
    other = min(others, key=lambda name: (name in COUNTS, name))
    wanted = _QUANTITIES[role][0]
    if other in COUNTS and wanted not in OTHER_COUNTS:
        return f"{other}. These are counts, not rates".replace("_", " ")
    wanted = "net migration" if wanted == "migration" else wanted
    return f"{other}, not {wanted}".replace("_", " ").replace(", not", " and not")
