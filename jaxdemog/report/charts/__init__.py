"""What each figure shows, as a `Chart` that is not yet drawn."""

from ._census_quality import (
    birth_completeness_chart,
    completeness_chart,
    coverage_chart,
    exaggeration_chart,
    heaping_chart,
    miscount_chart,
    quality,
)
from ._diagnostics import (
    census_residuals_chart,
    death_residuals_chart,
    optimisation_chart,
    recall_chart,
)
from ._indicators import (
    adult_mortality_chart,
    births_chart,
    child_mortality_chart,
    deaths_chart,
    indicator,
    life_expectancy_chart,
    migration_by_year_chart,
    projected,
    projection_chart,
    telling_years,
    total_fertility_chart,
    totals_chart,
)
from ._mortality import components_chart, mortality_chart, thiele_chart
from ._population import censuses_chart, pyramids_chart
from ._rates import fertility_chart, migration_by_age_chart, migration_surface_chart
from ._side_by_side import ages_chart, paths_chart

__all__ = [
    "adult_mortality_chart",
    "ages_chart",
    "birth_completeness_chart",
    "births_chart",
    "census_residuals_chart",
    "censuses_chart",
    "child_mortality_chart",
    "completeness_chart",
    "components_chart",
    "coverage_chart",
    "death_residuals_chart",
    "deaths_chart",
    "exaggeration_chart",
    "fertility_chart",
    "heaping_chart",
    "indicator",
    "life_expectancy_chart",
    "migration_by_age_chart",
    "migration_by_year_chart",
    "migration_surface_chart",
    "miscount_chart",
    "mortality_chart",
    "optimisation_chart",
    "paths_chart",
    "projected",
    "projection_chart",
    "pyramids_chart",
    "quality",
    "recall_chart",
    "telling_years",
    "thiele_chart",
    "total_fertility_chart",
    "totals_chart",
]
