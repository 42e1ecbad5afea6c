"""Everything in which the Osier program departs from its documentation."""

from dataclasses import dataclass

from jaxdemog._errors import InputError


@dataclass(frozen=True)
class Conventions:
    """The documented behaviour, unless a field says otherwise.

    Attributes:
        splits_first: Spline and kernel regression split rows into single ages and then smooth.
            Otherwise they smooth the rows' raw values, placed at their first ages, and then split.
        equal_intervals: Spline regression has as many equal intervals as fit in its range.
            Otherwise knots step up by the spacing, and the last interval may be short.
        fits_last_age: Spline regression of migration takes data from MaxAge itself.
        knots_set_min_age: A list of knots starts spline regression at the first of them.
        kernel_keeps_input: Kernel regression leaves ages outside its range as they were.
            Otherwise it ignores MinAge, except for mortality, and extrapolates past MaxAge.
        fertility_kernel_degree: The default degree.
        mortality_kernel_probabilities: It smooths log probabilities of dying, and not log rates.
        selectors_use_inner_points: FG_ROT and the CV family leave out both ends of the range.
        migration_max_age: The default MaxAge of migration PTOPALS.
        migration_spacing: Its default KnotSpacing.
        migration_infant_knot: Its knots are 0, 1 and upwards from 1.
        averages_logs: Its score for age groups is approximate.
        has_fertility_standard: Fertility PTOPALS without a standard takes a typical one.
            Otherwise it is flat, so that children have births.
        extrapolates: Results that have a tail run ten years past their range, and migration to 120.
    """

    splits_first: bool = True
    equal_intervals: bool = False
    fits_last_age: bool = True
    knots_set_min_age: bool = True
    kernel_keeps_input: bool = True
    fertility_kernel_degree: int = 1
    mortality_kernel_probabilities: bool = True
    selectors_use_inner_points: bool = False
    migration_max_age: int = 110
    migration_spacing: float = 2.0
    migration_infant_knot: bool = True
    averages_logs: bool = False
    has_fertility_standard: bool = True
    extrapolates: bool = False

    def last_age(self, kind: str, max_age: int) -> int:
        """The last age of a result that is fitted up to `max_age`."""
        if not self.extrapolates or kind == "mortality":
            return max_age
        return max(max_age + 10, 120 if kind == "migration" else 0)


_OSIER = Conventions(
    splits_first=False,
    equal_intervals=True,
    fits_last_age=False,
    knots_set_min_age=False,
    kernel_keeps_input=False,
    fertility_kernel_degree=3,
    mortality_kernel_probabilities=False,
    selectors_use_inner_points=True,
    migration_max_age=90,
    migration_spacing=3.0,
    migration_infant_knot=False,
    averages_logs=True,
    has_fertility_standard=False,
    extrapolates=True,
)


def conventions_of(compat: str | None) -> Conventions:
    """The conventions that `compat` names."""
    if compat is None:
        return Conventions()
    if str(compat).casefold() != "osier":
        raise InputError(f"The only program that compat can name is 'osier', not {compat!r}.")
    return _OSIER
