"""The sizes of the spline bases, and the limit on the number of latents."""

import dataclasses

from ...._errors import InputError
from ...specification import Grid, ModelSettings

_MOST_LATENTS = 12_000
_CUBIC_BASES = 4
_THIELE_PARAMETERS = 7


def with_bases(grid: Grid, model: ModelSettings, notes: list[str]) -> Grid:
    """The bases asked for, but no more than there are points."""
    if grid.periods < _CUBIC_BASES:
        raise InputError(
            f"The spline model needs at least {_CUBIC_BASES} periods, and {model.first_year} to "
            f"{model.last_year} in steps of {model.step} makes {grid.periods}."
        )

    def at_most(name: str, most: int, what: str) -> int:
        if (asked := getattr(model, name)) > most:
            notes.append(f"{name} is {most}, not {asked}, since there are only {most} {what}.")
        return min(asked, most)

    return dataclasses.replace(
        grid,
        age_bases=at_most("age_bases", grid.groups, "age groups"),
        time_bases=at_most("time_bases", grid.periods, "periods"),
        fertility_bases=at_most("fertility_bases", grid.fertile_groups, "fertile groups"),
    )


def refuse_too_many_latents(grid: Grid) -> Grid:
    sexes = len(grid.sexes)
    if grid.time_bases:
        of_a_sex = grid.age_bases + _THIELE_PARAMETERS
        over_time = grid.time_bases * (grid.fertility_bases + sexes * of_a_sex)
    else:
        over_time = grid.periods * (grid.fertile_groups + sexes * (2 * grid.groups + 1))
    if (latents := sexes * grid.groups + over_time) > _MOST_LATENTS:
        raise InputError(
            f"The model would have about {latents:,} latents, and the limit is {_MOST_LATENTS:,}. "
            f"Use {'fewer bases' if grid.time_bases else 'fewer years'} or a longer step."
        )
    return grid
