"""The sources of observations: one object for each, which says all that there is to know of it.

A model lists those that it takes. docs/contributing.md shows how to add one.
"""

from ._births import FertilityEstimates, RegisteredBirths, without_repeats
from ._census import CENSUS, census_label
from ._cohort_census import CohortCensus, list_censuses
from ._estimates import ChildMortality
from ._net_migrants import NetMigrants
from ._observations import Observations, default_hump, observe
from ._registered_deaths import DeathCounts, RegisteredDeaths
from ._sibling_probabilities import SiblingProbabilities
from ._siblings import Siblings
from ._source import Selection, Source
from ._undercount import Undercount
from ._windows import within_the_years

__all__ = [
    "CENSUS",
    "ChildMortality",
    "CohortCensus",
    "DeathCounts",
    "FertilityEstimates",
    "NetMigrants",
    "Observations",
    "RegisteredBirths",
    "RegisteredDeaths",
    "Selection",
    "SiblingProbabilities",
    "Siblings",
    "Source",
    "Undercount",
    "census_label",
    "default_hump",
    "list_censuses",
    "observe",
    "within_the_years",
    "without_repeats",
]
