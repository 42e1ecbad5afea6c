"""What a title, a heading or an indicator says that a table's numbers are."""

import re
from functools import lru_cache

from jaxdemog.tables.meaning._text import fold
from jaxdemog.tables.meaning._units import fraction_in
from jaxdemog.tables.meaning._words import either, meanings, mentions

COUNTS = frozenset({"population", "births", "deaths"})
_OF_DYING = ("death_rates", "probabilities_of_dying", "life_expectancy")
_OTHERS = ("fertility", "migration", "something_else", "the_sex_ratio_at_birth", *COUNTS)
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
    "srb": (
        "the_sex_ratio_at_birth",
        {"fertility", "something_else", "the_sex_ratio_of_the_population", *_OF_DYING},
    ),
}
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


def ages_estimated(text: str, role: str) -> str | None:
    """The ages that total fertility, under-five mortality or infant mortality covers, if named."""
    if role == "rate":
        return "total" if mentions(text, "heading.tfr") else None
    named = quantities_in(text)
    if role != "q" or named & {*COUNTS, "neonatal_mortality", "mortality_at_other_ages"}:
        return None
    ages = [age for name, age in _CHILDHOOD.items() if name in named]
    return ages[0] if len(ages) == 1 else None


def mismatch(others: frozenset[str], role: str) -> str:
    """Such as "births, which are counts, not rates"."""
    other = min(others, key=lambda name: (name in COUNTS, name))
    wanted = _QUANTITIES[role][0]
    if other in COUNTS and wanted not in (*COUNTS, "migration"):
        return f"{other}. These are counts, not rates"
    return f"{other}, not {wanted}".replace("_", " ").replace(", not", " and not")
