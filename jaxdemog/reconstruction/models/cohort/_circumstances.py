"""What about a country's data switches parts on, or changes their defaults."""

from ...parts import Circumstance
from ...sources.cohort import is_total
from .._inputs import Inputs


def circumstances(inputs: Inputs) -> set[Circumstance]:
    used, model = inputs.observations.rows, inputs.settings.model
    given = {key for key, table in inputs.tables.items() if len(table.rows)}

    def by_age(*sources: str) -> bool:
        return any(not is_total(used[name]).all() for name in sources if name in used)

    holds = {
        Circumstance.INCOMPLETE_DEATHS: "deaths" in used and not model.deaths_complete,
        Circumstance.INCOMPLETE_BIRTHS: "births" in used and not model.births_complete,
        Circumstance.REGISTERED_DEATHS: "deaths" in used,
        Circumstance.DEATHS_BY_AGE: by_age("deaths"),
        Circumstance.CHILD_MORTALITY: "child_mortality" in used,
        Circumstance.FERTILITY_BY_AGE: by_age("births", "fertility_estimates"),
        Circumstance.PUBLISHED_POPULATIONS: inputs.settings.residual_migration,
        Circumstance.NO_PRIOR_MIGRATION: not (
            inputs.settings.residual_migration or "migration" in given
        ),
        Circumstance.NO_PRIOR_SCHEDULE: "under5" in given,
    }
    return {circumstance for circumstance, is_so in holds.items() if is_so}
